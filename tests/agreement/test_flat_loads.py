"""A flat load gives what a table of each bus's whole load in each hour gives, whatever runs it."""

from dataclasses import replace

import numpy as np
import pytest

import tepga
from tepga.model.grid.loads import Loads
from tepga.model.grid.table import Origin
from tepga.model.system.engine import Engine
from tepga.model.system.scenario_table import ScenarioTable
from tests.grids import make_case, with_study

HOURS = np.array([0.5, 1.0, 1.25])
OWN_MW = np.array([0, 80, 0, 40.0])
FLAT_MW = np.array([0, 30, 45, -40.0])  # on top of a load, alone at its bus, and cancelling a load in one hour
PRICED = {"economics": {"voll_per_mwh": 500, "hours": 10}}


def ring(load_mw, columns, values, load_mvar=(0, 0, 0, 0), **study):
    case = make_case(
        {"load_mw": load_mw, "load_mvar": load_mvar},
        {"bus": [1, 3], "p_max_mw": [300, 20], "cost_per_mwh": [10, 90], "outage_probability": [0.02, 0.1]},
        {"from_bus": [1, 2, 3, 4], "to_bus": [2, 3, 4, 1], "rating_mw": [70] * 4, "r_pu": [0.01] * 4},
        scenarios={"file": "-"},
        **study,
    )
    names = tuple(map(str, range(len(values))))
    return replace(case, scenarios=ScenarioTable(columns, values, np.full(len(values), 1 / len(values)), names))


def with_flat_loads(**study):
    case = ring(OWN_MW, ("load",), HOURS[:, None], **study)
    grid = case.grid
    for bus in np.flatnonzero(FLAT_MW).tolist():
        grid = grid.with_flat_load(bus, FLAT_MW[bus])
    return replace(case, grid=grid)


def hour_by_hour(**study):
    """Each bus has a load of 100 MW, and a column of its own."""
    columns = tuple(f"load:{bus}" for bus in "1234")
    return ring([100] * 4, columns, (HOURS[:, None] * OWN_MW + FLAT_MW) / 100, **study)


@pytest.mark.parametrize("engine", list(Engine))
@pytest.mark.parametrize("study", [{}, PRICED, PRICED | {"security": {"mode": "corrective"}}])
def test_each_engine_gives_the_same_verdict_and_cost(engine, study):
    flat = tepga.study_evaluator(replace(with_flat_loads(**study), engine=engine))
    whole = tepga.study_evaluator(replace(hour_by_hour(**study), engine=Engine.REFERENCE))
    plans = np.array([[0, 0, 0, 0], [1, 0, 0, 0], [2, 1, 0, 1]])
    expected = [whole(plan) for plan in plans]
    assert len({(each.holds, each.operating_cost) for each in expected}) > 1
    for plan, verdict in zip(plans, expected, strict=True):
        assert flat(plan).holds == verdict.holds
        assert not verdict.holds or flat(plan).operating_cost == pytest.approx(verdict.operating_cost)


@pytest.mark.parametrize("more", [{}, {"network": {"model": "lossy"}}, {"reliability": {}}])
def test_the_audit_finds_the_same_cost_and_the_same_lost_energy(more):
    flat, whole = (tepga.evaluate(case(**PRICED | more), "") for case in (with_flat_loads, hour_by_hour))
    assert flat.holds
    assert whole.costs.shed_mwh > 0
    assert flat.costs.shed_mwh == pytest.approx(whole.costs.shed_mwh)
    assert flat.objective == pytest.approx(whole.objective)
    if not more:
        assert flat.zones[0].load_payment == pytest.approx(whole.zones[0].load_payment)
    if "reliability" in more:
        assert flat.adequacy.sampled.eens_mwh == pytest.approx(whole.adequacy.sampled.eens_mwh)


def test_the_program_finds_the_same_plan():
    flat, whole = (tepga.plan(case(**PRICED), "milp") for case in (with_flat_loads, hour_by_hour))
    assert flat.status == "optimal"
    assert str(flat.plan) == str(whole.plan)
    assert flat.objective == pytest.approx(whole.objective)


@pytest.mark.parametrize("model", ["linear-ac", pytest.param("ac", marks=pytest.mark.slow)])
def test_shed_load_takes_the_reactive_power_of_its_own_hour(model):
    """The bus's own load has 0.6 Mvar a MW and the flat one 0.1, so their mix changes by hour."""
    if model == "ac":
        pytest.importorskip("casadi")
    study = PRICED | {"network": {"model": model}}
    case = ring([0, 100, 0, 0], ("load",), HOURS[:, None], [0, 60, 0, 0], **study)
    row = {"bus": ["2"], "load_mw": [90], "load_mvar": [9], "flat": [1]}
    case = replace(case, grid=replace(case.grid, loads=Loads.build(Origin("loads"), row, case.grid.buses.bus)))
    alone = [
        tepga.evaluate(
            ring([0, 100 * hour + 90, 0, 0], ("load",), np.ones((1, 1)), [0, 60 * hour + 9, 0, 0], **study), ""
        )
        for hour in HOURS
    ]
    result = tepga.evaluate(case, "")
    assert result.holds
    assert all(each.costs.shed_mwh > 0 for each in alone)
    assert result.objective == pytest.approx(np.mean([each.objective for each in alone]), rel=1e-4)


def test_a_flat_load_has_no_range_in_an_uncertainty_set():
    """50 MW and a fifth more, and a flat 40, just fill the line."""
    case = make_case(
        {"load_mw": [0, 50]}, {"bus": [1], "p_max_mw": [300]}, {"from_bus": [1], "to_bus": [2], "rating_mw": [100]}
    )
    case = with_study(case, uncertainty={"load_deviation": 0.2}, monte_carlo={"samples": 0})
    holds = [tepga.evaluate(replace(case, grid=case.grid.with_flat_load(1, mw)), "").holds for mw in (40, 41)]
    assert holds == [True, False]
