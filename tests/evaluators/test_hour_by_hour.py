"""The warm dispatch of a whole scenario table, against the reference on small grids that are taken for large."""

from dataclasses import replace

import numpy as np
import pytest

import tepga
from tepga.evaluators.audit.checker import first_fault
from tepga.evaluators.checks import kept_scenarios as reduced_scenarios
from tepga.evaluators.dispatch.reference.evaluator import Reference
from tepga.evaluators.dispatch.support import left_out
from tepga.evaluators.dispatch.warm import hour_by_hour
from tepga.formulation import states
from tepga.formulation.states import scenario_states
from tepga.model.grid.assets import DcLines
from tepga.model.grid.table import Origin
from tepga.model.system.engine import Engine
from tests.grids import awkward_case, make_case, random_case, warm, with_corridors, with_scenarios, with_study


def take_for_large(monkeypatch):
    monkeypatch.setattr(hour_by_hour, "HOURS_A_BATCH", 7)
    monkeypatch.setattr(reduced_scenarios, "HOURS_A_BATCH", 7)
    monkeypatch.setattr(states, "HOURS_A_BATCH", 7)


def reduced(seed, options=None, **sections):
    case = with_scenarios(random_case(seed, robust=False), seed, 20, **sections)
    return with_study(case, scenarios={"file": "-", "keep": 4} | (options or {}))


@pytest.mark.parametrize("mode", ["none", "preventive"])
@pytest.mark.parametrize("make", [random_case, awkward_case])
@pytest.mark.parametrize("seed", range(8))
def test_each_hour_costs_what_the_reference_finds(monkeypatch, seed, make, mode):
    take_for_large(monkeypatch)
    monkeypatch.setattr("tepga.evaluators.dispatch.warm.sensitivities.OUTAGES_A_CORRIDOR", 1)
    case = with_scenarios(make(seed, robust=False), seed, 16, security={"mode": mode})
    if len(case.grid.dc_lines):
        case = with_study(case, security={"mode": mode, "exclude": ["dc#1"]})
    built = case.problem.in_service(np.minimum(case.candidates.most, 1))
    assert not left_out(Engine.WARM, built, priced=True)
    hours = list(hour_by_hour.dispatched_hours(built))
    for hour, expected in zip(hours, map(Reference(built).solve, scenario_states(built)), strict=True):
        assert hour.holds == expected.holds
        if hour.holds:
            assert hour.cost_per_hour == pytest.approx(expected.cost_per_hour, rel=1e-6, abs=1e-3)
            assert first_fault(built, [hour]) is None


@pytest.mark.parametrize(("p_min_mw", "cost_per_mwh"), [(-100, 0), (-100, 2), (20, 0)])
def test_circuits_must_carry_the_transfer_of_a_lost_dc_line(p_min_mw, cost_per_mwh):
    """Two circuits of 40 MW, or 60 in an emergency, run beside the DC line, so 120 MW of the cheap unit get through."""
    case = make_case(
        {"load_mw": [0, 200]},
        {"bus": [1, 2], "p_max_mw": [300, 300], "cost_per_mwh": [10, 50]},
        {"from_bus": [1], "to_bus": [2], "existing": [2], "rating_mw": [40], "emergency_mw": [60]},
        dc_lines={
            "from_bus": [1],
            "to_bus": [2],
            "p_min_mw": [p_min_mw],
            "p_max_mw": [100],
            "cost_per_mwh": [cost_per_mwh],
        },
        security={"mode": "preventive", "exclude": ["1-2"]},
        economics={},
    )
    system = case.system
    assert not left_out(Engine.WARM, system, priced=True)
    (hour,) = hour_by_hour.dispatched_hours(system, scenario_states(system))
    assert hour.cost_per_hour == pytest.approx(120 * 10 + 80 * 50 + 40 * cost_per_mwh)
    assert hour.price == pytest.approx([10, 50])
    assert first_fault(system, [hour]) is None


@pytest.mark.parametrize("seed", range(6))
def test_the_loss_of_a_dc_line_costs_what_the_reference_finds(seed):
    case = with_scenarios(random_case(seed, robust=False), seed, 8, security={"mode": "preventive"})
    case = with_corridors(case, existing=case.grid.corridors.existing.clip(1))
    link = {"from_bus": [1, 2], "to_bus": [4, 5], "p_min_mw": [-60, 5], "p_max_mw": [60, 40]}
    case = replace(case, grid=replace(case.grid, dc_lines=DcLines.build(Origin("dc_lines"), link, case.grid.buses.bus)))
    built = case.problem.in_service(np.minimum(case.candidates.most, 1))
    hours = list(hour_by_hour.dispatched_hours(built))
    assert len(built.lost_transfers) == 2
    for hour, expected in zip(hours, map(Reference(built).solve, scenario_states(built)), strict=True):
        assert hour.holds == expected.holds
        if hour.holds:
            assert hour.cost_per_hour == pytest.approx(expected.cost_per_hour, rel=1e-6, abs=1e-3)
            assert first_fault(built, [hour]) is None


@pytest.mark.parametrize(
    "sections",
    [{}, {"security": {"mode": "preventive"}}, {"security": {"mode": "corrective"}}, {"stages": {"years": [1, 6]}}],
)
@pytest.mark.parametrize("cost_per_mw2h", [0, 0.1])
@pytest.mark.slow
def test_the_whole_table_costs_the_same_on_either_engine(monkeypatch, sections, cost_per_mw2h):
    take_for_large(monkeypatch)
    case = reduced(1, **sections)
    units = replace(case.grid.generators, cost_per_mw2h=cost_per_mw2h * np.array([0.5, 1, 2]))
    case = replace(case, grid=replace(case.grid, generators=units))
    plan = ",".join(f"#{row}:2" for row in range(1, 7))
    result, expected = tepga.evaluate(warm(case), plan), tepga.evaluate(with_study(case, scenarios={"file": "-"}), plan)
    assert result.holds
    assert result.costs.model_dump() == pytest.approx(expected.costs.model_dump(), rel=1e-6, abs=1e-3)


def test_a_large_grid_keeps_the_same_hours_of_most_shedding(monkeypatch):
    take_for_large(monkeypatch)
    case = reduced(2, {"keep_shedding": 2})
    cold_kept, warm_kept = (reduced_scenarios.kept_problem(each.problem).problem for each in (case, warm(case)))
    assert warm_kept.scenarios.names == cold_kept.scenarios.names
