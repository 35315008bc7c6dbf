import numpy as np
import pytest

import tepga
from tepga.operators.crossover import one_point_crossover, region_crossover
from tepga.operators.local_search import repair_and_prune
from tepga.operators.mutation import add_route, drop_or_add, redraw_genes
from tests.grids import make_case, random_case, random_plan
from tests.oracles import plain_holds


@pytest.mark.parametrize("cross", [one_point_crossover, region_crossover])
def test_a_child_takes_each_gene_from_a_parent_and_draws_on_both(cross):
    case, rng = tepga.load("ieee24"), np.random.default_rng(1)
    first, second = np.full(41, 1), np.full(41, 2)
    children = np.array([cross(case, first, second, rng) for _ in range(20)])
    assert set(children.ravel()) == {1, 2}
    assert (first == 1).all() and (second == 2).all()


def test_mutation_stays_within_max_new_and_leaves_its_input_alone():
    for seed in range(50):
        case, rng = random_case(seed), np.random.default_rng(seed)
        genes = random_plan(case, seed)
        for child in (drop_or_add(case.problem, genes, rng), redraw_genes(case.problem, genes, rng, 0.5)):
            assert ((child >= 0) & (child <= case.grid.corridors.max_new)).all()
        assert (genes == random_plan(case, seed)).all()


def test_a_route_through_empty_buses_is_added_whole():
    case = make_case(
        {"load_mw": [0, 0, 0, 10]},
        {"bus": [1], "p_max_mw": [20]},
        {"from_bus": [1, 2, 3], "to_bus": [2, 3, 4], "existing": [0, 0, 0], "rating_mw": [50] * 3},
    )
    assert all(add_route(case.problem, np.zeros(3, int), np.random.default_rng(seed)).all() for seed in range(10))


def test_an_improved_plan_holds_and_needs_each_of_its_circuits():
    improved = 0
    for seed in range(25):
        case = random_case(seed)
        judge, start = tepga.study_evaluator(case), random_plan(case, seed)
        genes = repair_and_prune(case.problem, start, judge, np.random.default_rng(seed))
        if judge.holds(genes):
            improved += 1
            assert plain_holds(case, genes)
            assert not any(plain_holds(case, genes - np.eye(6, dtype=int)[row]) for row in np.flatnonzero(genes))
    assert improved >= 12
