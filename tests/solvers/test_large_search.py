"""The parts of the search on a large grid: its start, its crossover, and the cores that it uses."""

from dataclasses import replace

import numpy as np
import pytest

import tepga
from tepga.evaluators.checks.cascade import Cascade
from tepga.evaluators.checks.study_checks import study_checks
from tepga.model.errors import SolverError
from tepga.operators.iterated_search import _IteratedSearch
from tepga.operators.places import Places
from tepga.solvers.pool_search import pool_search
from tepga.solvers.runtime import cores
from tests.evaluators.test_sparse_simplex import congested
from tests.grids import make_case, warm


def two_feeders():
    """Buses 1 to 9 in a row, fed in the middle. Each end can be reinforced by either of two rows, at 10 or at 30."""
    lines = {
        "from_bus": [1, 1, 2, 3, 4, 5, 6, 7, 8, 8],
        "to_bus": [2, 2, 3, 4, 5, 6, 7, 8, 9, 9],
        "rating_mw": [40, 40, *[500] * 6, 40, 40],
        "cost": [10, 30, *[99] * 6, 10, 30],
    }
    return warm(make_case({"load_mw": [100, *[0] * 7, 100]}, {"bus": [5], "p_max_mw": [300]}, lines))


def search_of(problem):
    cascade = Cascade(study_checks(problem))
    return _IteratedSearch(problem, cascade.screen, cascade.core, np.random.default_rng(1))


@pytest.mark.parametrize(("reach", "groups"), [(0, [[0, 1], [8]]), (5, [[0, 1], [8]]), (6, [[0, 1, 8]])])
def test_genes_are_grouped_by_the_corridors_between_them(reach, groups):
    found = Places(two_feeders().problem).groups(np.array([0, 1, 8]), reach)
    assert [group.tolist() for group in found] == groups


def test_a_plan_takes_over_only_the_places_in_which_another_is_better():
    problem = two_feeders().problem
    search = search_of(problem)
    first, second = np.eye(10, dtype=np.int64)[[[0, 9], [1, 8]]].sum(axis=1)
    assert np.flatnonzero(search.with_the_best_of(second, first)).tolist() == [0, 8]


def test_a_dear_circuit_gives_way_to_those_of_the_other_plan_that_do_its_work():
    """120 MW go from bus 1 to bus 3, where 50 MW fit through bus 2. The other plan also has a needless circuit."""
    lines = {
        "from_bus": [1, 2, 1, 3],
        "to_bus": [2, 3, 3, 4],
        "existing": [1, 1, 0, 1],
        "max_new": [2, 2, 1, 1],
        "rating_mw": [50, 50, 200, 50],
        "cost": [5, 5, 30, 20],
    }
    problem = warm(make_case({"load_mw": [0, 0, 120, 0]}, {"bus": [1], "p_max_mw": [300]}, lines)).problem
    search = search_of(problem)
    dear, other = np.array([[0, 0, 1, 0], [2, 2, 0, 1]])
    assert search.with_the_best_of(other, dear).tolist() == dear.tolist()
    assert search.with_replacements_from(other, dear).tolist() == [2, 2, 0, 0]


def test_no_crossover_tears_down_a_circuit_that_a_falling_load_no_longer_needs():
    lines = {"from_bus": [1, 1], "to_bus": [2, 2], "rating_mw": [40, 40], "cost": [10, 10]}
    stages = {"years": [2030, 2040], "load_scale": [1, 0.5], "discount_rate": 0.05}
    case = warm(make_case({"load_mw": [0, 100]}, {"bus": [1], "p_max_mw": [300]}, lines, stages=stages))
    search = search_of(case.problem)
    first, second = np.array([[1, 0, 1, 0], [0, 1, 0, 1]])
    assert search.with_replacements_from(second, first).tolist() in (first.tolist(), second.tolist())
    assert tepga.plan(case, jobs=1).objective == pytest.approx(10)


def test_the_first_plan_of_a_congested_grid_beats_building_nothing_and_building_everything():
    case = warm(congested(3))
    problem = case.problem
    cascade = Cascade(study_checks(problem))
    first = next(pool_search(problem, problem.candidates.least, cascade, np.random.default_rng(1)))
    judge = tepga.study_evaluator(case)
    others = problem.candidates.least, problem.candidates.most
    assert problem.objective(first, judge(first)) < min(problem.objective(new, judge(new)) for new in others)


@pytest.mark.parametrize("ends_the_search", [False, True])
def test_a_dispatch_that_does_not_settle_does_not_lose_the_plans_so_far(monkeypatch, ends_the_search):
    searches = []

    def failing(*arguments):
        searches.append(arguments)
        if len(searches) == 1 or not ends_the_search:
            yield next(pool_search(*arguments))
        raise SolverError("it did not settle")

    monkeypatch.setattr("tepga.solvers.ga.evaluation.pool_search", failing)
    result = tepga.plan(two_feeders(), jobs=1)
    assert result.holds
    assert result.stopped == ("solver_failed" if ends_the_search else "finished")


def test_a_connection_says_so_too(monkeypatch):
    def failing(*_):
        raise SolverError("it did not settle")

    case = two_feeders()
    plan = tepga.plan(case, jobs=1).plan
    monkeypatch.setattr("tepga.solvers.ga.loop._select_and_advance", failing)
    monkeypatch.setattr("tepga.solvers.reinforcement.LARGEST_PROOF", 0)
    assert tepga.connect(case, buses=["1"], mw=60, plan=plan, jobs=1).stopped == "solver_failed"


def test_the_plan_stands_if_that_with_a_circuit_fewer_does_not_settle(monkeypatch):
    def failing(*_):
        raise SolverError("it did not settle")

    monkeypatch.setattr("tepga.evaluators.audit.worth.with_one_fewer", failing)
    result = tepga.plan(two_feeders(), jobs=1)
    assert result.holds
    assert "the worth of some circuits is left out: it did not settle" in result.notes


def test_only_the_ga_on_a_large_study_takes_every_core_unasked(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 3)
    large = congested(1, side=12).problem
    assert cores.default_workers(large, "ga", None) == 3
    assert cores.default_workers(large, "milp", None) == 1
    assert cores.default_workers(large, "ga", tepga.Operators()) == 1
    assert cores.default_workers(tepga.load("ieee24-wind").problem, "ga", None) == 1


@pytest.mark.slow
def test_a_priced_search_gives_the_same_plan_on_one_core_and_on_two():
    case = warm(congested(4, side=5, ga={"generations": 2}))
    assert tepga.plan(case, jobs=1).plan == tepga.plan(replace(case), jobs=2).plan
