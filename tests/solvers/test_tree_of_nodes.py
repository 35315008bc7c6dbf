"""The solvers take their nodes from the horizon, which need not be a chain of stages."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from tepga.evaluators.checks.study_checks import study_cascade
from tepga.methods import search_by
from tepga.model.planning.candidates import Candidates
from tepga.model.planning.horizon import Horizon, Node
from tepga.model.planning.problem import Problem
from tepga.solvers.runtime.run import Run
from tests.grids import make_case

PRICE = np.array([11.0, 24.0])
RATING_MW = 40
LOAD_MW = np.array([[50.0, 30.0], [115.0, 30.0], [50.0, 95.0]])  # today, and then in each of two futures
PROBABILITY = np.array([1, 0.7, 0.3])
WEIGHT = PROBABILITY * [0.2, 0.8, 0.8]
LOST_LOAD = {"economics": {"voll_per_mwh": 1000, "annuity": 1}, "cost_unit": 8760 * 1000}  # so a MW lost costs 1


def feeders(load_mw, **study):
    lines = {"from_bus": [1, 1], "to_bus": [2, 3], "rating_mw": [RATING_MW] * 2, "cost": PRICE}
    return make_case({"load_mw": [0, *load_mw]}, {"bus": [1], "p_max_mw": [500]}, lines, ga={"restarts": 2}, **study)


def forked(budgets, **study):
    """One parent with two children, each of which needs another feeder."""
    case = feeders(LOAD_MW[0], **study)
    nodes = tuple(
        Node(
            system=replace(case.system, grid=feeders(LOAD_MW[node]).grid),
            year=2035 if node else 2030,
            parent=0 if node else None,
            probability=PROBABILITY[node],
            investment_weight=WEIGHT[node],
            operating_weight=WEIGHT[node],
            budget=budgets[node],
        )
        for node in range(3)
    )
    return case, Problem(case.system, Candidates.of(case.grid, case.study, Horizon(nodes)))


def brute_force(budgets, is_priced):
    plans = []
    for layers in map(np.array, itertools.product(np.ndindex(3, 3), repeat=3)):
        bought = layers - [[0, 0], layers[0], layers[0]]
        lost_mw = (LOAD_MW - RATING_MW * (1 + layers)).clip(0).sum(axis=1)
        if (bought >= 0).all() and (bought @ PRICE <= budgets).all() and (is_priced or not lost_mw.any()):
            plans.append((WEIGHT @ (layers @ PRICE + lost_mw), layers.ravel().tolist()))
    return min(plans)


@pytest.mark.parametrize("method", ["ga", "milp"])
@pytest.mark.parametrize("study", [{}, LOST_LOAD], ids=["firm", "priced"])
@pytest.mark.parametrize("budgets", [[np.inf] * 3, [50, 10, 24]], ids=["free", "budgets"])
def test_a_parent_with_two_children_gets_the_optimum_of_brute_force(method, study, budgets):
    case, problem = forked(budgets, **study)
    outcome = search_by(case, method, False, None, None)(problem, Run())
    objective, genes = brute_force(budgets, bool(study))
    assert outcome.plans[0].tolist() == genes
    assert problem.objective(outcome.plans[0], study_cascade(problem)(outcome.plans[0])) == pytest.approx(objective)
    assert outcome.lower_bound == (pytest.approx(objective) if method == "milp" else None)
