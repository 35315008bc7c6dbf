from dataclasses import replace

import numpy as np
import pytest

import tepga
from tepga.evaluators.checks.kept_scenarios import kept_problem
from tepga.evaluators.dispatch.reference.evaluator import Reference
from tepga.formulation.states import scenario_states
from tepga.model.system.scenario_table import ScenarioTable
from tepga.scenarios.bundling import grouped_bundles
from tests.grids import awkward_case, make_case, random_case, random_plan, with_corridors, with_scenarios, with_study
from tests.oracles import all_plans, plain_holds, scenario_objective

METHODS = ["ga", "milp", "benders", "hedging", "hybrid"]
LINE = {"from_bus": [1], "to_bus": [2], "rating_mw": [50], "cost": [100], "max_new": [1]}


def small(seed, robust=False, **options):
    return with_scenarios(random_case(seed, robust, size=4, candidates=5, max_new=1), seed, **options)


def two_hours(**study):
    """Load of 40 MW for 9 hours in 10 and 100 MW for one, behind a 50 MW line, from a unit at 10 a MWh."""
    units = {"bus": [1], "p_max_mw": [200], "cost_per_mwh": [10]}
    case = make_case({"load_mw": [0, 100]}, units, LINE, **{"scenarios": {"file": "-"}, "cost_unit": 1e3} | study)
    return replace(case, scenarios=ScenarioTable(("load",), np.array([[0.4], [1]]), np.array([0.9, 0.1]), ("a", "b")))


def test_the_objective_and_the_value_of_the_stochastic_solution_match_a_hand_calculation():
    # Bare: 0.9 * 400 + 0.1 * (500 + 50 * 1000) = 5,410 an hour. Built: 460 an hour, and 10 of annuity.
    case = two_hours(economics={"hours": 1000, "voll_per_mwh": 1000})
    bare, result = tepga.evaluate(case, ""), tepga.plan(case)
    assert (bare.holds, bare.objective, bare.costs.shed_mwh) == (True, pytest.approx(5410), pytest.approx(5000))
    assert result.objective == pytest.approx(470)
    assert result.scenarios.value_of_stochastic_solution == pytest.approx(5410 - 470)


def test_hours_that_shed_can_be_kept_from_the_start():
    case = two_hours(
        economics={"hours": 1000, "voll_per_mwh": 1000}, scenarios={"file": "-", "keep": 2, "keep_shedding": 1}
    )
    table = ScenarioTable(("load",), np.array([[0.1], [0.4], [0.6]]), np.array([0.5, 0.49, 0.01]), ("a", "b", "c"))
    case = replace(case, scenarios=table)
    assert "c" in kept_problem(case.problem).problem.scenarios.names
    assert "c" not in kept_problem(with_study(case, scenarios={"file": "-", "keep": 2}).problem).problem.scenarios.names


@pytest.mark.parametrize(
    ("costs", "hourly"),
    [
        ({"cost_per_mwh": [10], "cost_per_mw2h": [0.1], "cost_per_hour": [7]}, 7 + 400 + 160),
        ({"cost_curve": ["0:5 30:305 100:1705"]}, 305 + 10 * 20),
        ({"cost_curve": ["0:5 10:105 20:305"], "p_min_mw": [15]}, 305 + 20 * 20),
    ],
)
def test_quadratic_and_piecewise_costs_at_40_mw(costs, hourly):
    case = make_case({"load_mw": [0, 40]}, {"bus": [1], "p_max_mw": [200]} | costs, LINE, economics={"hours": 1})
    assert tepga.plan(case, "milp").objective == pytest.approx(hourly)


@pytest.mark.parametrize(
    ("costs", "cause"), [({"cost_per_mwh": [5, np.nan]}, "blank"), ({"cost_per_mw2h": [-1, 1]}, "convex")]
)
def test_costs_that_cannot_be_used_are_refused(costs, cause):
    case = make_case({"load_mw": [0, 40]}, {"bus": [1, 1], "p_max_mw": [99, 99]} | costs, LINE, economics={})
    with pytest.raises(tepga.InputError, match=cause):
        tepga.plan(case)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_every_method_gives_a_true_objective_and_a_valid_bound(seed):
    case = small(
        seed,
        robust=seed % 3 == 0,
        hedging={"bundle_size": 1 + seed % 2},
        benders={"groups": 1 + seed % 4, "prescreen": seed > 5},
    )
    plans = [new for new in all_plans(case) if not case.study.uncertainty or plain_holds(case, new)]
    optimum = min((scenario_objective(case, new) for new in plans), default=np.inf)
    for method in METHODS:
        result = tepga.plan(case, method)
        assert result.holds == (optimum < np.inf)
        if result.holds:
            assert result.objective == pytest.approx(optimum, rel=1e-6) == tepga.evaluate(case, result.plan).objective
            assert result.lower_bound is None or result.lower_bound <= optimum * (1 + 1e-6)
            assert result.status == "optimal" or method not in ("milp", "benders")


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.slow
def test_the_exact_methods_find_the_optimum_with_no_start(method, monkeypatch):
    monkeypatch.setattr("tepga.methods.quick_plan", lambda *_: tepga.solvers.runtime.run.Outcome([], "finished", []))
    for case in map(small, (1, 2, 4)):
        optimum = min(scenario_objective(case, new) for new in all_plans(case))
        assert tepga.plan(case, method).objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_without_economics_every_scenario_must_be_served(seed):
    case = small(seed, count=24, priced=False)
    ranked = sorted(all_plans(case), key=case.candidates.investment)
    optimum = next((case.candidates.investment(new) for new in ranked if scenario_objective(case, new) < np.inf), None)
    for method in ("ga", "milp"):
        result = tepga.plan(case, method)
        assert (result.investment if result.holds else None) == optimum


@pytest.mark.parametrize("seed", range(12))
def test_the_kernel_agrees_with_highs_over_many_scenarios_and_gives_up_only_on_dearer_plans(seed):
    case = with_scenarios(awkward_case(seed, robust=False), seed, count=30)
    new = random_plan(case, seed)
    rows = list(map(Reference(case.problem.in_service(new)).solve, scenario_states(case.system)))
    verdict = tepga.study_evaluator(case)(new)
    assert verdict.holds == all(solved.holds for solved in rows)
    if verdict.holds:
        cost = sum(solved.state.weight * solved.cost_per_hour for solved in rows)
        assert verdict.operating_cost == pytest.approx(cost, rel=1e-7)
        assert [tepga.study_evaluator(case).holds(new, cost * share) for share in (0.9999, 1.0001)] == [False, True]


def test_bundles_take_one_scenario_of_each_cluster_and_have_level_sums():
    attribute = np.array([8.0, 1, 6, 3, 5, 4, 7, 2])
    assert [attribute[rows].sum() for rows in grouped_bundles(np.zeros(8, int), attribute, 4)] == [18, 18]


def test_benders_copes_with_unlimited_ratings_and_costs_in_plain_currency():
    line = {"from_bus": [1], "to_bus": [2], "rating_mw": [0], "existing": [0], "cost": [1e6]}
    unit = {"bus": [1], "p_max_mw": [200], "cost_per_mwh": [10]}
    result = tepga.plan(make_case({"load_mw": [0, 90]}, unit, line, economics={}), "benders")
    assert (result.status, result.objective) == ("optimal", pytest.approx(1e5 + 8760 * 900))
    case = with_scenarios(
        random_case(61, False, size=4, candidates=4, max_new=1), 61, 2, security={"mode": "preventive"}
    )
    case = with_corridors(
        with_study(case, cost_unit=1, economics={"voll_per_mwh": 1000}), cost=case.grid.corridors.cost * 1e6
    )
    result = tepga.plan(case, "benders")
    assert (result.status, result.objective) == ("optimal", pytest.approx(tepga.plan(case, "milp").objective))


def test_a_rare_hour_in_which_a_minimum_output_cannot_get_out_is_kept():
    # At 0.55 the unit's 100 MW exceed its bus's load by 45 MW, which takes a second circuit of 30 MW.
    units = {"bus": [1, 2], "p_min_mw": [100, 0], "p_max_mw": [200, 200], "cost_per_mwh": [10, 10]}
    case = make_case(
        {"load_mw": [100, 100]}, units, LINE | {"rating_mw": [30]}, economics={}, scenarios={"file": "-", "keep": 2}
    )
    table = ScenarioTable(
        ("load",), np.array([[1.3], [1.25], [0.8], [0.55]]), np.array([0.4, 0.3, 0.29, 0.01]), tuple("abcd")
    )
    assert tepga.plan(replace(case, scenarios=table)).investment == 100
