"""The warm engine gives the verdict and the cost of a hand calculation, or of the reference."""

from dataclasses import replace

import numpy as np
import pytest

import tepga
from tepga.evaluators.audit.checker import first_fault
from tepga.evaluators.dispatch.cold.dispatcher import ColdDispatcher
from tepga.evaluators.dispatch.pool_failures import PoolFailures
from tepga.evaluators.dispatch.reference.evaluator import Reference, ReferenceDispatcher
from tepga.evaluators.dispatch.warm.dispatcher import WarmDispatcher
from tepga.evaluators.dispatch.warm.hour_by_hour import dispatched_hours
from tepga.formulation.states import operating_states, priced_states, scenario_states
from tepga.model.deadline import Stopped, deadline
from tests.agreement.studies import case_of
from tests.grids import make_case, warm, with_scenarios, with_study
from tests.solvers.test_large_grids import CORRECTIVE, lattice, walk

FIRM = {"hours": 1}
SHEDDING = {"hours": 1, "voll_per_mwh": 1000}


def town(economics, p_max_mw=60, flexible=1, circuit_cost=1e6, **security):
    """150 MW at the end of two circuits of 100 MW, from a unit at 10 a MWh. The town has its own at 50."""
    return make_case(
        {"load_mw": [0, 150]},
        {"bus": [1, 2], "p_max_mw": [400, p_max_mw], "cost_per_mwh": [10, 50], "flexible": [1, flexible]},
        {"from_bus": [1], "to_bus": [2], "existing": [2], "rating_mw": [100], "cost": [circuit_cost]},
        economics=economics | {"annuity": 1},
        security={"mode": "corrective"} | security,
    )


def test_a_circuit_that_the_loss_of_a_dc_line_forces_has_a_benefit_and_is_named():
    """The DC line must carry the whole 100 MW, so the circuit of 60 MW beside it is idle until that is lost."""
    case = make_case(
        {"load_mw": [0, 100]},
        {"bus": [1], "p_max_mw": [200]},
        {"from_bus": [1], "to_bus": [2], "rating_mw": [60]},
        dc_lines={"from_bus": [2], "to_bus": [1], "p_min_mw": [-100], "p_max_mw": [-100]},
        security={"mode": "preventive", "exclude": ["1-2"]},
    )
    dispatcher = WarmDispatcher(case.system, operating_states(case.system))
    verdict = dispatcher(np.array([1]))
    assert verdict.violation == pytest.approx(40)
    assert verdict.benefit[0] > 0
    assert dispatcher(np.array([2])).holds
    broken = PoolFailures(case.system)(np.array([1]))
    assert (broken.outage.dc_lines, broken.corridor) == ((0,), 0)
    assert (broken.flow_mw, broken.loading) == pytest.approx((100, 100 / 60))


def verdict_of(engine, case):
    return engine(case.system, scenario_states(case.system))(case.grid.corridors.existing.copy())


@pytest.mark.parametrize(
    ("case", "cost"),
    [
        (town(FIRM), 150 * 10),
        (town(FIRM, flexible=0), 100 * 10 + 50 * 50),
        (town(SHEDDING, p_max_mw=30), 130 * 10 + 20 * 1000),
        (town(SHEDDING, p_max_mw=30, flexible=0), 100 * 10 + 30 * 50 + 20 * 1000),
    ],
    ids=["it starts after the outage", "it runs before", "the rest is shed before", "both"],
)
def test_what_cannot_move_after_an_outage_is_paid_for_before_it(case, cost):
    assert verdict_of(WarmDispatcher, case).operating_cost == pytest.approx(cost)
    (hour,) = dispatched_hours(case.system, priced_states(case.system))
    assert hour.cost_per_hour == pytest.approx(cost)
    assert first_fault(case.system, [hour]) is None


def test_firm_load_that_no_redispatch_serves_fails_and_asks_for_a_circuit():
    verdict = verdict_of(WarmDispatcher, town(FIRM, p_max_mw=30))
    assert verdict.violation == pytest.approx(150 - 100 - 30)
    assert verdict.benefit[0] > 0


def test_a_town_that_sheds_for_an_outage_has_the_price_of_lost_load():
    system = town(SHEDDING, p_max_mw=30).system
    (hour,) = dispatched_hours(system, priced_states(system))
    assert hour.price == pytest.approx([10, 1000])


@pytest.mark.slow
def test_a_priced_corrective_study_builds_nothing_that_a_redispatch_spares():
    result = tepga.plan(warm(town(SHEDDING, circuit_cost=400)))
    assert (result.investment, result.objective) == (0, pytest.approx(150 * 10))
    assert result.history[-1].objective == pytest.approx(result.objective)


@pytest.mark.slow
@pytest.mark.parametrize(("shed_per_mwh", "objective"), [(5, 1500 + 50 * 5), (20, 1500 + 400)])
def test_shedding_after_an_outage_is_weighed_against_a_circuit(shed_per_mwh, objective):
    case = town(SHEDDING, p_max_mw=0, circuit_cost=400, shed_per_mwh=shed_per_mwh)
    assert tepga.plan(warm(case)).objective == pytest.approx(objective)


@pytest.mark.parametrize(("seed", "economics"), [(0, {"voll_per_mwh": 300}), (1, {"spill_per_mwh": 4})])
def test_priced_corrective_security_costs_what_the_reference_finds(seed, economics):
    case = with_scenarios(lattice(seed, side=4, rating_mw=45), seed, 2, economics=economics, **CORRECTIVE)
    units = replace(case.grid.generators, flexible=np.arange(len(case.grid.generators)) % 3 != 0)
    system = replace(case, grid=replace(case.grid, generators=units)).system
    states = priced_states(system)
    engine, reference = WarmDispatcher(system, states), ReferenceDispatcher(system, states)
    for circuits in walk(case, seed, 4):
        expected = reference(circuits)
        assert engine.on_the_pool(circuits).holds or not expected.holds
        assert engine(circuits).operating_cost == pytest.approx(expected.operating_cost, rel=1e-6)


def test_the_checker_confirms_the_points_after_outages():
    case = with_scenarios(lattice(2, side=4, rating_mw=45), 2, 3, **CORRECTIVE)
    hours = list(dispatched_hours(case.system))
    expected = Reference(case.system).solve_all(priced_states(case.system))
    assert [hour.cost_per_hour for hour in hours] == pytest.approx([hour.cost_per_hour for hour in expected])
    assert all(hour.after for hour in hours)
    assert first_fault(case.system, hours) is None


def test_a_deadline_stops_a_verdict_and_leaves_the_next_one_right():
    system = town(SHEDDING, p_max_mw=30).system
    engine, looks = WarmDispatcher(system, priced_states(system)), iter([1, 1, 0])
    with deadline(lambda: next(looks)), pytest.raises(Stopped):
        engine(np.array([2]))
    assert engine(np.array([2])).operating_cost == pytest.approx(130 * 10 + 20 * 1000)


@pytest.mark.parametrize("engine", [WarmDispatcher, ColdDispatcher])
def test_firm_load_is_served_by_a_redispatch_that_has_little_effect(engine):
    """Two units are all but on one bus. The line 1-3 keeps its limit only if they share the load evenly."""
    case = make_case(
        {"load_mw": [0, 0, 1000]},
        {"bus": [1, 2], "p_max_mw": [1000, 1000], "cost_per_mwh": [10, 100]},
        {"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "x_pu": [4e-5, 1, 1], "rating_mw": [1000, 500, 1000]},
        economics=FIRM,
    )
    assert verdict_of(engine, case).operating_cost == pytest.approx(500 * 10 + 500 * 100)
    totals = engine(case.system, priced_states(case.system)).totals(np.ones(3, np.int64))
    assert totals.cost_per_hour == pytest.approx([500 * 10 + 500 * 100])


def windy(p_min_mw, hours, battery):
    """100 MW of load, a unit at 20 a MWh, and 200 MW of wind whose spill costs 50. A battery loses 20%."""
    return case_of(
        {
            "buses": [{"bus": 0, "load_mw": 0}, {"bus": 1, "load_mw": 100}],
            "corridors": [
                {"from_bus": 0, "to_bus": 1, "existing": 1, "max_new": 0, "x_pu": 0.1, "rating_mw": 200, "cost": 1}
            ],
            "generators": [{"bus": 0, "p_min_mw": p_min_mw, "p_max_mw": 300, "cost_per_mwh": 20}],
            "renewables": [{"name": "wind", "bus": 0, "capacity_mw": 200}],
            "storage": [{"name": "battery", "bus": 1, "power_mw": 50, "charge_efficiency": 0.8} | battery],
            "scenarios": [{"weight": 0.5, "period": "day", "load": load, "wind": wind} for load, wind in hours],
            "study": {"economics": {"hours": 2, "spill_per_mwh": 50}},
        }
    )


@pytest.mark.parametrize(
    ("case", "cost"),
    [
        (windy(50, [(0.4, 0), (0.6, 0.5)], {"energy_mwh": 20}), 100 * 20 + 98 * 50),
        (windy(40, [(1, 1), (0.8, 1)], {"energy_mwh": 100}), 80 * 20 + 290 * 50),
    ],
    ids=["it must take a surplus of 10 MW and gives 8", "it takes 50 MW and gives 40"],
)
def test_storage_that_would_gain_by_burning_power_gets_its_best_schedule(case, cost):
    assert verdict_of(WarmDispatcher, case).operating_cost == pytest.approx(cost)
    hours = list(dispatched_hours(case.system))
    assert sum(hour.cost_per_hour for hour in hours) == pytest.approx(cost)
    assert first_fault(case.system, hours) is None


def test_a_surplus_that_storage_could_only_burn_fails():
    assert not verdict_of(WarmDispatcher, windy(50, [(0.48, 0), (0.48, 0)], {"energy_mwh": 20})).holds


def test_storage_discharges_before_an_outage_that_needs_it():
    """One circuit of 60 MW is left for 100 MW, so the battery gives 40, for which it takes 50 in the light hour."""
    case = windy(0, [(0.1, 0), (1, 0)], {"energy_mwh": 100})
    lines = replace(case.grid.corridors, existing=np.array([2]), rating_mw=np.array([60.0]))
    case = with_study(replace(case, grid=replace(case.grid, corridors=lines)), security={"mode": "corrective"})
    assert verdict_of(WarmDispatcher, case).operating_cost == pytest.approx((60 + 60) * 20)
    assert verdict_of(WarmDispatcher, with_study(case, economics=None)).holds
