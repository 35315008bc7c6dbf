"""Costs by scenario, against the same scenarios one by one with their costs written into the generator table."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import tepga
from tepga.evaluators.checks.cost_floor import cost_floor
from tepga.evaluators.dispatch.reference.evaluator import ReferenceDispatcher
from tepga.formulation.states import priced_states
from tepga.model.system.scenario_table import ScenarioTable
from tests.grids import make_case, warm, with_study
from tests.io.folders import write_case

LOAD, WEIGHT = np.array([1, 0.8, 1]), np.array([0.5, 0.25, 0.25])
FACTORS = np.array([[0.2, 1.5, 1.5], [4, 0.3, 0.3], [1, 1, 1]])
PLANS = list(product(range(3), range(2), range(2)))


def three_buses(factor=(1, 1, 1), square=0.0, **study):
    factor = np.array(factor)
    return make_case(
        {"load_mw": [0, 150, 60]},
        {
            "name": ["coal", "gas", "oil"],
            "bus": [1, 2, 3],
            "p_min_mw": [10, 5, 0],
            "p_max_mw": [250, 160, 120],
            "cost_per_mwh": factor * [20, 40, 0],
            "cost_per_mw2h": factor * [square, 0, 0],
            "cost_per_hour": factor * [100, 50, 0],
            "cost_curve": ["", "", f"0:0 50:{1500 * factor[2]} 120:{5000 * factor[2]}"],
            "co2_t_per_mwh": [0.9, 0.4, 0.7],
        },
        {"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "max_new": [2, 1, 1], "rating_mw": [50] * 3, "cost": [30, 20, 9]},
        **{"economics": {"co2_per_t": 10, "voll_per_mwh": 1000}, "cost_unit": 1e6} | study,
    )


def with_table(case, columns, values, weight):
    table = ScenarioTable(columns, values, weight, tuple(map(str, range(len(weight)))))
    return with_study(replace(case, scenarios=table), scenarios={"file": "-"})


def varying(**keys):
    return with_table(three_buses(**keys), ("load", "cost:coal", "cost"), np.c_[LOAD, FACTORS[:, :2]], WEIGHT)


def objectives(**keys):
    alone = [
        with_table(three_buses(factor, **keys), ("load",), np.array([[load]]), np.ones(1))
        for factor, load in zip(FACTORS, LOAD, strict=True)
    ]
    judges = [ReferenceDispatcher(each.system, priced_states(each.system)) for each in alone]
    return {
        plan: 0.1 * np.dot(plan, [30, 20, 9]) + WEIGHT @ [judge(np.add(plan, 1)).operating_cost for judge in judges]
        for plan in PLANS
    }


@pytest.mark.parametrize(
    ("keys", "methods"),
    [
        ({}, ("ga", "milp", "benders", "hedging")),
        ({"square": 0.05}, ("milp",)),
        ({"security": {"mode": "corrective"}}, ("milp",)),
    ],
)
@pytest.mark.slow
def test_every_plan_and_the_optimum_agree_with_the_scenarios_alone(keys, methods):
    case, truth = varying(**keys), objectives(**keys)
    judge, best = tepga.study_evaluator(case), min(truth.values())
    for plan, objective in truth.items():
        assert case.problem.objective(np.array(plan), judge(np.array(plan))) == pytest.approx(objective, rel=1e-6)
    assert cost_floor(case.problem, priced_states(case.system)) <= best
    for method in methods:
        result = tepga.plan(case, method)
        assert result.objective == pytest.approx(best, rel=1e-6), method
        assert result.lower_bound is None or result.lower_bound <= best * (1 + 1e-6)
        assert method != "milp" or result.status == "optimal"


def test_the_evaluator_of_large_grids_agrees():
    truth = objectives()
    case = warm(varying())
    judge = tepga.study_evaluator(case)
    for plan, objective in truth.items():
        assert case.problem.objective(np.array(plan), judge(np.array(plan))) == pytest.approx(objective, rel=1e-6)
    assert tepga.evaluate(case, PLANS[-1]).objective == pytest.approx(truth[PLANS[-1]], rel=1e-6)


def test_a_candidate_plant_is_built_only_if_its_fuel_is_cheap_enough():
    """It saves 100 MW * 1,000 h * (50 - 20 * factor) in each half of the year, and costs 2 million a year."""
    units = {"name": ["old", "new"], "bus": [1, 2], "p_max_mw": [100] * 2, "cost_per_mwh": [50, 20]}
    line = {"from_bus": [1], "to_bus": [2], "rating_mw": [100]}
    study = {"economics": {"hours": 2000}, "cost_unit": 1e6}
    case = make_case({"load_mw": [0, 100]}, units | {"build_cost": [np.nan, 20]}, line, **study)
    for factors, objective in (([1, 3], 10 - 3 + 2), ([2, 3], 10)):
        priced = with_table(case, ("cost:new",), np.array(factors, float)[:, None], np.full(2, 0.5))
        for method in ("ga", "milp"):
            assert tepga.plan(priced, method).objective == pytest.approx(objective)


def load(folder, year, **settings):
    units = "name,bus,p_max_mw,cost_per_mwh,co2_t_per_mwh\nGas,7,900,30,0.5\nGas,7,900,40,0.5\nWaste,2,100,-5,0\n"
    study = '[economics]\nhours = 1\nco2_per_t = 10\n[scenarios]\nfile = "year.csv"\n'
    return tepga.load(write_case(folder, generators=units, study=study, year=year), settings=settings)


def test_a_unit_follows_its_own_name_then_a_shared_one_then_cost(tmp_path):
    case = load(tmp_path, "Cost: gas,cost:Gas#2,COST\n2,50%,3\n")
    tepga.convert(case, tmp_path / "out")
    for each in (case, tepga.load(tmp_path / "out")):
        assert each.scenarios.cost_factors(each.grid).tolist() == [[2, 0.5, 3]]
    assert case.notes == ()
    assert case.scenarios.following_mw(case.grid).tolist() == [900, 900, 100]
    # The second unit is now the cheaper, and neither's CO2 costs more.
    assert tepga.evaluate(case, "").objective == pytest.approx(900 * (20 + 5) + 300 * (60 + 5) - 80.5 * 15)


def test_the_floor_follows_a_negative_cost_down(tmp_path):
    case = load(tmp_path, "cost\n3\n1\n", **{"network.model": "lossy"})
    assert cost_floor(case.problem, priced_states(case.system)) == pytest.approx(-100 * (15 + 5) / 2)


@pytest.mark.parametrize(
    ("year", "settings", "cause"),
    [
        ("cost:Wast\n1\n", {}, "unknown generator or DC line 'Wast'.*Waste"),
        ("cost\n45\n", {}, "is no price"),
        ("cost:Gas,cost:gas\n1,1\n", {}, "keep one"),
        ("cost\n2\n", {"network.model": "ac"}, "cannot take costs that vary"),
        ("cost\n2\n", {"reliability": "on"}, "cannot take costs that vary"),
    ],
)
def test_what_cannot_be_taken_is_refused(tmp_path, year, settings, cause):
    with pytest.raises(tepga.InputError, match=cause):
        tepga.evaluate(load(tmp_path, year, **settings), "")


def test_an_idle_column_is_noted(tmp_path):
    assert "only with [economics]" in "".join(load(tmp_path, "cost\n2\n", economics="off").notes)
