"""The warm dispatch of a whole scenario table, against the reference on small grids that are taken for large."""

from dataclasses import replace

import numpy as np
import pytest

import tepga
from tepga.evaluators.audit import whole_table
from tepga.evaluators.audit.checker import first_fault
from tepga.evaluators.checks import kept_scenarios as reduced_scenarios
from tepga.evaluators.dispatch.reference.evaluator import Reference
from tepga.evaluators.dispatch.support import left_out
from tepga.evaluators.dispatch.warm import hour_by_hour
from tepga.formulation import states
from tepga.formulation.states import scenario_states
from tepga.model.system.engine import Engine
from tests.grids import awkward_case, random_case, warm, with_scenarios, with_study


def take_for_large(monkeypatch):
    monkeypatch.setattr(whole_table, "MOST_COLD_HOURS", 1)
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


@pytest.mark.parametrize("sections", [{}, {"security": {"mode": "preventive"}}, {"stages": {"years": [1, 6]}}])
def test_a_large_grid_gets_the_same_cost_on_the_whole_table(monkeypatch, sections):
    most = reduced(1).candidates.most
    plan = ",".join(f"#{row}:{count}" for row, count in enumerate(most, 1))
    expected = tepga.evaluate(reduced(1, **sections), plan)
    take_for_large(monkeypatch)
    result = tepga.evaluate(warm(reduced(1, **sections)), plan)
    assert result.holds
    assert result.scenarios.costs_on_all.model_dump() == pytest.approx(
        expected.scenarios.costs_on_all.model_dump(), rel=1e-6, abs=1e-3
    )
    assert any("the fast evaluator has priced them" in note for note in result.notes)


def test_quadratic_costs_come_out_a_little_high_at_most(monkeypatch):
    case = reduced(1)
    units = replace(case.grid.generators, cost_per_mw2h=np.array([0.05, 0.1, 0.2]))
    case = replace(case, grid=replace(case.grid, generators=units))
    expected = tepga.evaluate(case, case.candidates.most).scenarios.objective_on_all
    take_for_large(monkeypatch)
    assert (
        expected - 1e-4
        <= tepga.evaluate(warm(case), case.candidates.most).scenarios.objective_on_all
        <= 1.001 * expected
    )


@pytest.mark.parametrize("sections", [{}, {"stages": {"years": [1, 6]}}])
def test_a_study_that_it_cannot_take_is_checked_on_the_kept_scenarios_and_says_so(monkeypatch, sections):
    take_for_large(monkeypatch)
    case = warm(reduced(1, security={"mode": "corrective"}, **sections))
    result = tepga.evaluate(case, ",".join(f"#{row}:2" for row in range(1, 7)))
    assert result.scenarios.only_kept_checked
    assert (result.scenarios.checked, result.scenarios.objective_on_all) == (4, None)
    assert any("on the kept scenarios only" in note for note in result.notes)


def test_a_large_grid_keeps_the_same_hours_of_most_shedding(monkeypatch):
    expected = reduced_scenarios.kept_problem(reduced(2, {"keep_shedding": 2}).problem)[0].scenarios.names
    take_for_large(monkeypatch)
    assert reduced_scenarios.kept_problem(warm(reduced(2, {"keep_shedding": 2})).problem)[0].scenarios.names == expected
