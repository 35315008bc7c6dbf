"""Plain power flows against hand calculations, the Newton flow in numpy, pandapower and finite differences."""

import sys
from dataclasses import replace
from math import asin, degrees, hypot, sqrt

import numpy as np
import pandapower as pp
import pytest

import tepga
from tepga.evaluators.ac.engine import outages
from tepga.evaluators.ac.engine.continuation import converged, followed
from tepga.evaluators.ac.engine.dispatcher import FlowDispatcher
from tepga.evaluators.ac.engine.flows import FlowEngine
from tepga.evaluators.ac.engine.limits import Limit, excess_mw, holds
from tepga.evaluators.ac.engine.outages import flows_after, standing_outages
from tepga.evaluators.ac.engine.sensitivity import FEWER, MORE, Sensitivity
from tepga.evaluators.ac.engine.set_points import Banks
from tepga.evaluators.ac.newton import rebalanced
from tepga.evaluators.ac.plain_points import given_flow
from tepga.evaluators.audit import one_fewer
from tepga.evaluators.audit.plan import checked_plan
from tepga.formulation.states import forecast_state
from tepga.model.deadline import deadline
from tepga.model.system.scenario_table import ScenarioTable
from tests.ac_grids import PREVENTIVE, feeder, given_case, meshed_case
from tests.grids import warm, with_corridors, with_study

EVERY_OUTAGE = PREVENTIVE | {"generators": True}


def intact_of(case):
    return given_flow(FlowEngine(case.system), forecast_state(case.system))


def after(case, name):
    intact = intact_of(case)
    return intact.engine.after(intact, next(each for each in standing_outages(intact) if each.name == name))


def far_pu(mw, mvar, x_pu=0.2):
    """Behind a reactance from 1 p.u., V^4 + (2 Q x - 1) V^2 + x^2 (P^2 + Q^2) = 0."""
    half = 0.5 - x_pu * mvar / 100
    return sqrt(half + sqrt(half**2 - (x_pu * hypot(mw, mvar) / 100) ** 2))


def sent_mva(mw, mvar, x_pu=0.2):
    return hypot(mw, mvar) / far_pu(mw, mvar, x_pu)


@pytest.mark.parametrize(("tap", "shift_deg"), [(1, 0), (0.95, 8), (1.05, 150), (1, -150)])
def test_two_buses_behind_a_tap_and_a_shift(tap, shift_deg):
    flow = intact_of(feeder(80, 20, {"tap": [tap], "shift_deg": [shift_deg]}))
    v_pu = far_pu(80, 20, 0.2 * tap**2) / tap
    across_deg = shift_deg + degrees(asin(0.8 * 0.2 * tap / v_pu))
    assert flow.voltage_pu[1] / flow.voltage_pu[0] == pytest.approx(v_pu * np.exp(-1j * np.radians(across_deg)))
    assert flow.output_mw == pytest.approx([80])


@pytest.mark.parametrize("x_pu", [(0.3, -0.1), (0.2, 1e-8), (1e-8, 0.2)])
def test_a_series_capacitor_or_a_bus_tie_adds_to_a_reactance(x_pu):
    buses = {"load_mw": [0, 0, 80], "load_mvar": [0, 0, 20]}
    flow = intact_of(given_case(buses, {"bus": [1]}, {"from_bus": [1, 2], "to_bus": [2, 3], "x_pu": x_pu}))
    assert flow.at.size[2] == pytest.approx(far_pu(80, 20), abs=1e-6)


def test_a_capacitor_that_cancels_its_line_is_no_collapse():
    lines = {"from_bus": [2, 1, 2], "to_bus": [1, 3, 3], "x_pu": [0.1, -0.1, 0.3]}
    flow = intact_of(given_case({"load_mw": [0, 0, 0], "load_mvar": [0, 0, 20]}, {"bus": [2]}, lines))
    assert flow.at.size == pytest.approx([0.98, 1, 1])


@pytest.mark.parametrize(("load_mw", "output_mw"), [(190, [65, 95, 30]), (100, [40, 30, 30]), (130, [50, 50, 30])])
def test_flexible_units_share_the_slack_by_their_room_that_way(load_mw, output_mw):
    units = {"bus": [1, 1, 1], "p_mw": [50, 50, 30], "p_min_mw": [30, 10, 0], "p_max_mw": [70, 110, 90]}
    case = feeder(load_mw, unit=units | {"flexible": [1, 1, 0]}, line={"x_pu": [0.05]})
    assert intact_of(case).output_mw == pytest.approx(output_mw)


def test_an_outage_turns_the_slack_and_then_finds_no_room():
    units = {"bus": [1, 1, 1], "p_mw": [70, 30, 20], "p_max_mw": [80, 50, 40]}
    case = feeder(100, unit=units, line={"existing": [2]}, security=EVERY_OUTAGE)
    assert intact_of(case).output_mw == pytest.approx(np.array([70, 30, 20]) * 100 / 120)
    assert after(case, "G3").output_mw == pytest.approx([70, 30, 0])
    assert after(case, "G2").output_mw == pytest.approx([70 + 10 / 3, 0, 20 + 20 / 3])
    (failure,) = tepga.evaluate(case, "").security.failures
    assert (failure.element, failure.violation_mw) == ("G1", pytest.approx(10, abs=1e-3))
    assert failure.cause == "the flexible units of the grid lack 10 MW"


def test_a_unit_at_its_reactive_limit_lets_its_voltage_go_and_holds_it_again_once_it_is_cut_off():
    case = feeder(0, 60, unit={"bus": [1, 2], "q_max_mvar": [500, 20]}, security=PREVENTIVE)
    assert intact_of(case).at.size[1] == pytest.approx(far_pu(0, 40))
    lines = {"from_bus": [1, 2], "to_bus": [2, 3]}
    units = {"bus": [1, 3], "q_max_mvar": [500, 20]}
    case = given_case({"load_mw": [0, 0, 0], "load_mvar": [0, 70, 0]}, units, lines, security=PREVENTIVE)
    assert intact_of(case).at.made[2] == pytest.approx(0.2)
    cut_off = after(case, "2-3")
    assert holds(cut_off)
    assert cut_off.at.size == pytest.approx([1, far_pu(0, 70, 0.1), 1])


def test_a_unit_at_its_ceiling_cannot_hold_more_than_its_set_point():
    # At 1 p.u. the unit's 60 Mvar deliver 52.8. The equations have a solution for 53.5 too, with the unit at 1.05 p.u.
    assert tepga.evaluate(feeder(0, 52.7, {"x_pu": [0.2]}, {"q_max_mvar": [60]}), "").ac.shortfalls == ()
    result = tepga.evaluate(feeder(0, 53.5, unit={"q_max_mvar": [60]}), "")
    assert result.status == "infeasible"
    assert "the voltage collapses" in result.reasons[0]


def test_units_and_farms_that_hold_no_voltage():
    units = {"bus": [1, 2], "p_mw": [0, 20], "flexible": [1, 0], "q_min_mvar": [-99, 5], "q_max_mvar": [99, 5]}
    farm = {"name": ["W"], "bus": [2], "capacity_mw": [60], "mean_mw": [30], "q_max_mvar": [12]}
    case = feeder(100, 40, unit=units | {"mvar_per_mw": [0, 0.25]}, renewables=farm)
    assert intact_of(case).at.size[1] == pytest.approx(far_pu(50, 30))
    case = feeder(100, 40, unit=units | {"mvar_per_mw": [0, 0.25]}, renewables=farm | {"v_set": [1]})
    assert intact_of(case).at.size[1] == pytest.approx(far_pu(50, 18))
    beside = tepga.evaluate(
        feeder(0, 20, unit={"q_min_mvar": [-50], "q_max_mvar": [50]}, renewables=farm | {"bus": [1], "mean_mw": [0]}),
        "",
    )
    assert [row.q_mvar for row in beside.ac.set_points] == pytest.approx([20 / far_pu(0, 20), 0])


def test_the_loss_of_a_dc_line_or_a_group_and_a_load_that_is_cut_off():
    link = {"from_bus": [1], "to_bus": [2], "p_min_mw": [0], "p_max_mw": [50], "p_mw": [40], "loss_share": [0.25]}
    case = feeder(80, 10, {"existing": [2], "outage_group": ["tower"]}, dc_lines=link, security=PREVENTIVE)
    intact = intact_of(case)
    assert (intact.at.size[1], intact.output_mw[0]) == pytest.approx((far_pu(50, 10, 0.1), 90))
    assert after(case, "DC line 1-2 (dc#1)").at.size[1] == pytest.approx(far_pu(80, 10, 0.1))
    (failure,) = tepga.evaluate(case, "").security.failures
    assert (failure.element, failure.splits_the_grid) == ("tower", True)
    assert failure.violation_mw == pytest.approx(hypot(50, 10), abs=1e-3)


def test_a_dead_bus_with_nothing_on_it_and_a_grid_with_no_corridor_hold():
    assert tepga.evaluate(feeder(security=PREVENTIVE), "").holds
    alone = given_case({"load_mw": [30, 0], "load_mvar": [10, 0]}, {"bus": [1]}, {"from_bus": [], "to_bus": []})
    for case in (alone, warm(alone)):
        result = tepga.plan(case)
        assert (result.status, result.ac.set_points[0].q_mvar) == ("optimal", pytest.approx(10))


def test_a_flow_that_diverges_from_the_intact_grid_may_yet_have_a_solution():
    line = {"from_bus": [1, 1], "to_bus": [2, 2], "x_pu": [0.02, 0.2], "shift_deg": [0, 120], "cost": [1, 1]}
    flow = after(feeder(60, 0, line, security=PREVENTIVE), "1-2 (#1)")
    assert converged(flow.engine.network, flow.equations, flow.start) is None
    assert flow.at.size[1] == pytest.approx(far_pu(60, 0))


def test_a_continuation_goes_up_to_the_nose_on_the_upper_branch():
    flow = after(feeder(249, 0, {"existing": [2]}, security=PREVENTIVE), "1-2")  # the nose is at 1 / 2x
    at, collapse = followed(flow.engine.network, flow.equations, flow.start)
    assert (at.size[1], flow.at.size[1]) == pytest.approx([far_pu(249, 0)] * 2)
    assert collapse is None


def test_a_collapse_of_the_intact_grid_is_graded_and_says_what_would_help():
    case = feeder(600, unit={"p_max_mw": [999]}, line={"max_new": [3]})
    flows = FlowDispatcher(case.system, [forecast_state(case.system)])
    assert excess_mw(intact_of(case))[Limit.COLLAPSE, 0] == pytest.approx(350, abs=600 / 64)
    verdicts = [flows(np.array([circuits])) for circuits in (1, 2, 3, 4)]
    assert verdicts[0].violation > verdicts[1].violation > verdicts[2].violation > verdicts[3].violation == 0
    assert all(verdict.benefit[0] > 0 for verdict in verdicts[:3])


@pytest.mark.parametrize("seed", range(4))
def test_every_outage_agrees_with_the_newton_flow_in_numpy(seed):
    intact = intact_of(meshed_case(seed, security=EVERY_OUTAGE))
    for flow in (intact, *flows_after(intact, standing_outages(intact))):
        flat = np.where(flow.equations.most > flow.equations.least, flow.equations.v_set, 1).astype(complex)
        start = replace(
            flow.as_ac_flow(), voltage_pu=flat, output_mw=flow.set_points.output_mw, reactive_mvar=0 * flat.real
        )
        if (other := rebalanced(start, flow.unit_shares)) is None:
            assert flow.collapse
        else:
            assert flow.at.size == pytest.approx(np.abs(other.voltage_pu), abs=1e-6)
            assert flow.carried_mva == pytest.approx(other.carried_mva, abs=1e-4)


def pandapower_net(grid):
    """At 100 kV and 100 MVA an impedance of 1 p.u. is 100 ohm. A corridor with a tap is a transformer."""
    net = pp.create_empty_network(sn_mva=100)
    buses, units, lines = grid.buses, grid.generators, grid.corridors
    pp.create_buses(net, len(buses), 100)
    pp.create_loads(net, net.bus.index, buses.load_mw, buses.load_mvar)
    limits = {"min_q_mvar": units.q_min_mvar, "max_q_mvar": units.q_max_mvar}
    pp.create_gens(net, units.bus, units.p_mw, units.v_set, slack=[True, False, False], slack_weight=1.0, **limits)
    own = lines.tap == 1
    nf = lines.b_pu[own] / 100 / (2 * np.pi * 50) * 1e9
    ends = lines.from_bus[own], lines.to_bus[own]
    pp.create_lines_from_parameters(net, *ends, 1, 100 * lines.r_pu[own], 100 * lines.x_pu[own], nf, 1)
    own = ~own
    ends = lines.from_bus[own], lines.to_bus[own]
    percent = 100 * lines.r_pu[own], 100 * np.hypot(lines.r_pu, lines.x_pu)[own]
    pp.create_transformers_from_parameters(
        net, *ends, 100, 100 * lines.tap[own], 100, *percent, 0, 0, shift_degree=lines.shift_deg[own]
    )
    return net


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_every_outage_agrees_with_pandapower(seed):
    case = meshed_case(seed, security=PREVENTIVE)
    units = case.grid.generators
    intact = intact_of(case)
    net = pandapower_net(case.grid)
    at_a_limit = 0
    for flow in (intact, *flows_after(intact, standing_outages(intact))):
        net.line.in_service, net.trafo.in_service = np.split(flow.circuits > 0, [len(net.line)])
        net.gen.slack_weight = units.p_max_mw - units.p_mw if flow.slack_mw[0] > 0 else units.p_mw
        pp.runpp(net, enforce_q_lims=True, distributed_slack=True, numba=False, lightsim2grid=False)
        assert flow.at.size == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)
        assert flow.output_mw == pytest.approx(net.res_gen.p_mw.to_numpy(), abs=1e-4)
        at_a_limit += (flow.at.size[units.bus] < units.v_set).any()
    assert at_a_limit


def test_threads_give_the_same_flows_in_the_same_order(monkeypatch):
    intact = intact_of(meshed_case(0, security=EVERY_OUTAGE))
    alone = [flow.voltage_pu for flow in flows_after(intact, standing_outages(intact))]
    monkeypatch.setattr(outages, "FEWEST_BUSES", 0)
    monkeypatch.setattr(outages, "TASKS_A_BATCH", 5)
    assert np.array_equal([flow.voltage_pu for flow in flows_after(intact, standing_outages(intact))], alone)


@pytest.mark.parametrize("kind", [Limit.RATING, Limit.ANGLE, Limit.VOLTAGE, Limit.BALANCE])
def test_prices_are_the_finite_differences(kind):
    case = with_corridors(meshed_case(1), angle_min_deg=np.full(10, -20.0), angle_max_deg=np.full(10, 20.0))
    flow = intact_of(case)
    load_bus = np.setdiff1d(np.arange(7), case.grid.generators.bus)[0]
    place = {Limit.VOLTAGE: load_bus, Limit.BALANCE: flow.sharing.island[0]}.get(kind, 2)
    price = Sensitivity(flow).prices(kind, place)
    for bus in range(7):
        for mva in (0.01, 0.01j):
            fixed = flow.equations.fixed + (np.arange(7) == bus) * mva / 100
            nudged = flow.engine.solved(replace(flow, equations=flow.equations._replace(fixed=fixed)))
            change = (excess_mw(nudged) - excess_mw(flow))[kind, place]
            assert (price[bus].conj() * mva).real == pytest.approx(change, rel=0.01, abs=2e-6)


def test_the_slopes_of_whole_circuits_and_banks_are_near_their_effects():
    case = with_corridors(meshed_case(1, offers=3), existing=np.full(10, 2))
    flow = intact_of(case)
    row = int(flow.carried_mva.argmax())
    before = excess_mw(flow)[Limit.RATING, row]
    slopes = Sensitivity(flow).of_limit(Limit.RATING, row, before)
    for way, step in ((MORE, 1), (FEWER, -1)):
        others = [flow.engine.intact(flow.set_points, 2 + step * one, flow.banks) for one in np.eye(10, dtype=int)]
        effects = [excess_mw(other)[Limit.RATING, row] - before for other in others]
        assert slopes[way, :10] == pytest.approx(effects, rel=0.15, abs=0.5)
    bus = int(flow.at.size.argmin())
    before = excess_mw(flow)[Limit.VOLTAGE, bus]
    effects = [100 * (excess_mw(flow.with_banks(one / 100))[Limit.VOLTAGE, bus] - before) for one in np.eye(2)]
    assert Sensitivity(flow).of_limit(Limit.VOLTAGE, bus, before)[MORE, 10:] == pytest.approx(effects, rel=0.01)


def test_an_upgrade_takes_over_the_limit_of_the_circuit_that_it_replaces():
    line = {"from_bus": [1, 1], "to_bus": [2, 2], "existing": [1, 0], "x_pu": [0.2, 0.2], "cost": [10, 10]}
    flow = intact_of(feeder(80, 0, line | {"rating_mw": [70, 100], "replaces": ["", "#1"]}))
    sensitivity = Sensitivity(flow)
    assert sensitivity.of_limit(Limit.RATING, 0, sent_mva(80, 0) - 70)[MORE, 1] == pytest.approx(-30)
    assert sensitivity.of_limit(Limit.VOLTAGE, 1, -80)[MORE, 1] == pytest.approx(0, abs=1e-9)


def banks_of(size_mvar, existing, **more):
    return {"bus": [2], "size_mvar": [size_mvar], "existing": [existing], "max_new": [0], "cost": [1]} | more


def test_banks_stay_where_they_are_until_an_outage_needs_them():
    case = feeder(0, 60, {"existing": [2]}, banks=banks_of(10, 4, in_use=[0]), security=PREVENTIVE)
    intact = intact_of(case)
    (lost,) = flows_after(intact, standing_outages(intact))
    # At 0.9 p.u. one circuit delivers 45 Mvar, and a bank 8.1.
    assert (intact.banks.in_use[0], lost.banks.in_use[0]) == (0, 2)
    check = tepga.evaluate(case, "").ac
    assert (check.confirmed, check.moved.banks_mvar, check.moved_after_outages.banks_mvar) == (True, 0, 20)


@pytest.mark.parametrize("size_mvar", [100, 300, 490, 900, -100, -400, -3000])
def test_a_bank_or_a_reactor_that_is_too_large_is_switched_out_in_part(size_mvar):
    flow = intact_of(feeder(100, 10, banks=banks_of(size_mvar, 1)))
    assert holds(flow)
    assert flow.banks.in_use[0] < 1


def test_a_bank_is_switched_in_against_a_collapse():
    case = feeder(150, 110, banks=banks_of(50, 3, in_use=[0]))
    intact = intact_of(case)
    assert intact.engine.intact(intact.set_points, intact.circuits, Banks.of(case.grid.shunts)).collapse
    assert holds(intact)


def test_every_overload_and_voltage_is_listed_though_the_intact_grid_fails(monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    case = feeder(120, 40, {"existing": [2], "rating_mw": [60]}, security=PREVENTIVE | {"emergency_rating": 1.5})
    result = tepga.evaluate(case, "")
    (intact,) = result.ac.violations
    (overload,) = result.security.overloads
    (voltage,) = result.security.voltages
    assert (intact.kind, intact.value) == ("thermal", pytest.approx(sent_mva(60, 20)))
    assert (overload.lost, overload.lost_corridor, overload.corridor) == ("1-2", 1, 1)
    assert (overload.flow_mw, overload.loading) == pytest.approx((120, sent_mva(120, 40) / 90))
    assert (voltage.lost, voltage.bus, voltage.v_pu) == ("1-2", "2", pytest.approx(far_pu(120, 40)))
    assert (result.lines[0].worst_outage, result.lines[0].outage_loading) == ("1-2", overload.loading)
    assert (result.status, result.security.failures) == ("infeasible", ())
    assert tepga.plan(with_corridors(case, max_new=np.array([3]))).investment == 10


def test_a_collapse_and_an_angle_are_failures_with_their_scenario():
    table = ScenarioTable(("load",), np.array([[0.3], [1.0]]), np.full(2, 0.5), ("night", "peak"))
    case = feeder(270, 0, {"existing": [2]}, security=PREVENTIVE, scenarios={"file": "-"})
    (failure,) = tepga.evaluate(replace(case, scenarios=table), "").security.failures
    assert (failure.scenario, failure.cause) == ("peak", "the voltage collapses around bus 2")
    case = feeder(100, 0, {"existing": [2], "angle_max_deg": [10]}, security=PREVENTIVE)
    (failure,) = tepga.evaluate(case, "").security.failures
    assert f"is {degrees(asin(0.2 / far_pu(100, 0))):.1f} degrees" in failure.cause


def test_a_failure_stands_when_the_time_runs_out_among_the_outages():
    problem = meshed_case(0, rating_mw=20, security=PREVENTIVE).problem
    looks = iter(range(4, -99, -1))
    with deadline(lambda: next(looks)):
        findings = checked_plan(problem, problem.candidates.most).findings
    assert (findings.status, findings.security) == ("infeasible", None)


def test_the_cost_and_the_prices_are_those_of_the_units_that_share():
    units = {"bus": [1, 1], "p_mw": [40, 20], "p_max_mw": [70, 110], "cost_per_mwh": [10, 50]}
    case = feeder(100, unit=units, economics={"hours": 1})
    result = tepga.evaluate(case, "")
    assert result.objective == pytest.approx(50 * 10 + 50 * 50)
    assert [row.after_per_mwh for row in result.prices] == pytest.approx([40, 40])
    lossy = [tepga.evaluate(feeder(mw, 0, {"r_pu": [0.05]}, units, economics={"hours": 1}), "") for mw in (100, 100.01)]
    assert lossy[0].prices[1].after_per_mwh == pytest.approx((lossy[1].objective - lossy[0].objective) / 0.01, rel=1e-3)


def test_a_plain_flow_proves_a_free_dispatch_only_within_the_units_limits():
    units = {"bus": [1, 2], "p_mw": [0, 100], "p_max_mw": [500, 60]}
    result = tepga.evaluate(feeder(100, 0, {"rating_mw": [30]}, units, dispatch="free"), "")
    assert (result.status, result.violation_mw) == ("infeasible", pytest.approx(10, abs=0.1))


def test_only_a_corrective_study_may_leave_the_given_dispatch_after_an_outage():
    units = {"bus": [1, 2], "p_mw": [100, 0]}
    case = feeder(100, 0, {"existing": [2], "rating_mw": [60]}, units, security=PREVENTIVE)
    assert not tepga.evaluate(case, "").holds
    result = tepga.evaluate(with_study(case, security={"mode": "corrective"}), "")
    assert (result.holds, result.ac.set_points[0].p_mw) == (True, pytest.approx(100))
    assert result.ac.moved_after_outages.output_mw >= 40
    assert not tepga.evaluate(
        with_study(with_corridors(case, rating_mw=np.array([45.0])), security={"mode": "corrective"}), ""
    ).holds


@pytest.fixture(params=["in full", "by suspects"])
def worth_of(request, monkeypatch):
    if request.param == "by suspects":
        monkeypatch.setattr(one_fewer, "MOST_WORK", 0)
    return lambda case, plan: {row.element: row for row in tepga.evaluate(warm(case), plan).worth}


def test_the_worth_of_a_circuit_and_a_bank_is_what_fails_without_it(worth_of):
    banks = banks_of(20, 0, max_new=[1], name=["C"])
    case = feeder(100, 90, {"existing": [2], "rating_mw": [100]}, banks=banks, security=PREVENTIVE)
    rows = worth_of(case, "1-2:1,C:1")
    assert (rows["1-2"].lost, rows["1-2"].corridor, rows["1-2"].flow_mw) == ("1-2", 1, pytest.approx(100))
    assert (rows["C"].lost, rows["C"].bus, rows["C"].v_pu) == ("1-2", "2", pytest.approx(far_pu(100, 90, 0.1)))
    cut_off = worth_of(feeder(30, 40, security=PREVENTIVE), "1-2:1")["1-2"]
    assert (cut_off.lost, cut_off.curtailment_mw) == ("1-2", 30)


def test_no_item_is_blamed_for_what_banks_must_mend_with_it_too(worth_of):
    lines = {"from_bus": [1, 1], "to_bus": [2, 3], "existing": [2, 1], "x_pu": [0.2, 0.2]}
    case = given_case(
        {"load_mw": [0, 0, 0], "load_mvar": [0, 100, 0]},
        {"bus": [1]},
        lines,
        banks_of(30, 4, in_use=[0]),
        security=PREVENTIVE,
    )
    assert worth_of(case, "1-3:1")["1-3"].fails is None


def test_the_worth_from_plain_flows_alone_says_so_where_set_points_may_move(monkeypatch):
    monkeypatch.setattr(one_fewer, "MOST_WORK", 0)
    case = feeder(100, 0, {"rating_mw": [60]}, {"bus": [1, 2], "p_mw": [100, 0]}, dispatch="free")
    (row,) = tepga.evaluate(warm(case), "1-2:1").worth
    assert (row.fails, row.corridor) == ("the AC power flow, unless set points move", 1)
    assert tepga.evaluate(case, "").holds
