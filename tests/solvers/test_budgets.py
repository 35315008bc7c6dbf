"""Where budgets or rules bind, each search still finds a plan that holds."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import tepga
from tepga.operators.rules import nearest_allowed
from tepga.operators.toolbox import Toolbox
from tepga.solvers.ga.loop import evolve
from tepga.solvers.quick_plan import quick_plan
from tepga.solvers.runtime.run import Run
from tests.grids import make_case, warm, with_study
from tests.solvers.test_large_grids import PREVENTIVE, lattice

LOAD_MW = np.array([50.0, 70.0, 90.0])
PRICE = np.array([10.0, 12.0, 25.0])
RATING_MW = 40
LOAD_SCALE = [0.75, 1.3]
LOST_LOAD = {"economics": {"voll_per_mwh": 1000, "annuity": 1}, "cost_unit": 8760 * 1000}  # so a MW lost costs 1


def star(budget, **study):
    """Three loads, each on a feeder of its own from one plant, so a feeder's flow is its load."""
    lines = {"from_bus": [1] * 3, "to_bus": [2, 3, 4], "rating_mw": [RATING_MW] * 3, "cost": PRICE}
    stages = {"years": [2030, 2031], "load_scale": LOAD_SCALE, "discount_rate": 0.25, "budget": budget}
    ga = {"generations": 4, "alternatives": 0}
    return make_case({"load_mw": [0, *LOAD_MW]}, {"bus": [1], "p_max_mw": [500]}, lines, stages=stages, ga=ga, **study)


def least_objective(case, most_circuits=6):
    """By brute force. The second stage counts 0.8, and so the first 0.2."""
    first_budget, second_budget = case.study.stages.budget
    objectives = []
    for first, second in itertools.product(np.array(list(np.ndindex(3, 3, 3))), repeat=2):
        is_affordable = PRICE @ first <= first_budget and PRICE @ (second - first) <= second_budget
        if (first <= second).all() and is_affordable and second.sum() <= most_circuits:
            lost_mw = (np.outer(LOAD_SCALE, LOAD_MW) - RATING_MW * (1 + np.array([first, second]))).clip(0).sum(axis=1)
            if case.study.economics or not lost_mw.any():
                objectives.append([0.2, 0.8] @ (np.array([first, second]) @ PRICE + lost_mw))
    return min(objectives)


def by_ga(problem, run):
    return evolve(problem, run, Toolbox(), None)


@pytest.mark.parametrize("is_warm", [False, True], ids=["cold", "warm"])
@pytest.mark.parametrize("search", [by_ga, quick_plan])
@pytest.mark.parametrize(
    ("budget", "study", "most_circuits"),
    [
        ([59, 25], {}, 6),  # the second stage needs 47, so exactly 10 and 12 of it must be bought early
        ([15, 30], LOST_LOAD, 6),
        ([0, 0], LOST_LOAD, 6),
        ([40, 40], LOST_LOAD | {"rules": [{"at_most": 2}]}, 2),
    ],
    ids=["buying early", "priced", "no money", "with a rule"],
)
def test_each_search_finds_the_best_plan_within_the_budgets(budget, study, most_circuits, search, is_warm, monkeypatch):
    monkeypatch.setattr("tepga.solvers.quick_plan.MOST_EVALUATIONS", 300)
    case = warm(star(budget, **study), is_warm)
    genes = search(case.problem, Run()).plans[0]
    verdict = tepga.study_evaluator(case)(genes)
    assert verdict.holds
    assert case.problem.objective(genes, verdict) == pytest.approx(least_objective(case, most_circuits))


def test_the_paper_preset_keeps_a_budget_that_no_random_plan_would():
    settings = {"stages.years": [2030, 2035], "stages.budget": [20, 20], "economics.voll_per_mwh": 1000}
    assert tepga.plan(tepga.load("garver6", settings=settings | {"ga.preset": "paper", "ga.generations": 1})).holds


def test_a_purchase_is_made_earlier_before_it_is_dropped_and_never_dropped_below_the_floor():
    candidates = star([25, 10]).candidates
    rng = np.random.default_rng(1)
    assert nearest_allowed(candidates, np.array([0, 0, 0, 0, 0, 1]), rng).tolist() == [0, 0, 1, 0, 0, 1]
    floor = np.array([0, 0, 1, 0, 0, 1])
    for _ in range(10):
        genes = nearest_allowed(replace(candidates, least=floor), candidates.most, rng)
        assert candidates.allows(genes)
        assert (genes >= floor).all()


@pytest.mark.slow
def test_a_budget_that_the_plan_of_a_free_search_just_keeps_is_met_on_a_meshed_grid():
    case = warm(lattice(1, side=6, rating_mw=35, **PREVENTIVE))
    budget = case.candidates.investment(quick_plan(case.problem, Run()).plans[0])
    tight = with_study(case, stages={"years": [2030], "budget": [budget]})
    assert tepga.study_evaluator(tight).holds(quick_plan(tight.problem, Run()).plans[0])


def test_repair_buys_early_what_a_later_budget_cannot_pay_for():
    # The loads of the second stage need 10 + 2 * 12 + 2 * 25, and those of the first 12 + 25.
    case = star([62, 25], network={"model": "linear-ac"})
    result = tepga.repair(case, "")
    assert result.holds
    assert result.investment == 84
