"""Expected values are hand calculations on two or three buses, or pandapower's."""

from dataclasses import replace
from math import radians, sin, sqrt

import numpy as np
import pandapower as pp
import pytest

import tepga
from tepga.evaluators.ac import ipopt
from tepga.evaluators.ac.confirm import disagreement
from tepga.evaluators.ac.evaluator import AcDispatcher, AcState
from tepga.evaluators.audit import ac as ac_audit
from tepga.formulation.states import forecast_state, required_states, scenario_states
from tepga.io.formats.pandapower.writer import net_of_grid
from tepga.io.plans import read_genes
from tepga.model.errors import InputError
from tepga.model.grid.assets import DcLines, Shunts
from tepga.model.grid.table import Origin
from tepga.model.system.contingency import INTACT
from tests.grids import make_case

AC = {"model": "ac"}
BEST = "2-3:1,2-6:2,3-5:2,4-6:3"


def garver(**settings):
    return tepga.load("garver6", settings={"network.model": "ac"} | settings)


def feeder(mw=0, mvar=0, line=None, units=None, v_min=0.9, **study):
    """A load behind x = 0.2, from a bus held at 1 p.u."""
    buses = {"load_mw": [0, mw], "load_mvar": [0, mvar], "v_min": [1, v_min], "v_max": [1, 1.1]}
    line = {"from_bus": [1], "to_bus": [2], "x_pu": [0.2], "rating_mw": [500], "cost": [10]} | (line or {})
    return make_case(buses, units or {"bus": [1], "p_max_mw": [500]}, line, network=AC, **study)


def with_table(case, name, kind, **columns):
    return replace(case, grid=replace(case.grid, **{name: kind.build(Origin(name), columns, case.grid.buses.bus)}))


def verdict(case, new=0):
    return AcDispatcher(case.system, required_states(case.system))(case.grid.corridors.existing + new)


def audited(case):
    """The audit of the grid as it stands, and the state that it solved."""
    audit = ac_audit.AcAudit(case.system.with_circuits(case.grid.corridors.existing))
    return audit, audit.solve(scenario_states(case.system)[0])


def test_the_missing_reactive_power_is_what_the_voltage_limit_leaves():
    # At 0.9 p.u. the line delivers 0.9 * 0.1 / 0.2 = 45 Mvar.
    assert verdict(feeder(mvar=44.9)).holds
    result = tepga.evaluate(feeder(mvar=60), "")
    assert result.violation_mw == pytest.approx(15, abs=1e-3)
    assert "15 Mvar missing at bus 2" in result.reasons[0]
    assert not result.ac.confirmed


def test_voltage_l_index_and_collapse_of_two_buses():
    check, v = tepga.evaluate(feeder(mvar=40), "").ac, (1 + sqrt(1 - 4 * 0.2 * 0.4)) / 2
    assert check.confirmed
    assert (check.buses[1].v_pu, check.l_index) == pytest.approx((v, 1 / v - 1), abs=1e-6)
    assert check.collapse_margin == pytest.approx(125 / 40 - 1, abs=3e-3)  # the nose is at 1 / 4x
    assert tepga.evaluate(feeder(mw=100), "").ac.collapse_margin == pytest.approx(1.5, abs=3e-3)  # and at 1 / 2x


def test_a_reactive_limit_brings_the_collapse_nearer():
    limited = feeder(mvar=40, units={"bus": [1], "p_max_mw": [500], "q_max_mvar": [60]})
    # At 1 p.u. the unit's 60 Mvar deliver 60 - 0.2 * 60^2 / 100.
    assert tepga.evaluate(limited, "").ac.collapse_margin == pytest.approx(52.8 / 40 - 1, abs=3e-3)


def test_a_bank_is_an_admittance_and_has_a_benefit():
    case = with_table(feeder(mvar=70), "shunts", Shunts, bus=[2], size_mvar=[20], existing=[1], max_new=[0], cost=[1])
    found = verdict(case)
    assert (found.violation, found.benefit[1]) == pytest.approx((70 - 45 - 20 * 0.81, 20 * 0.81), abs=1e-3)
    assert found.benefit[0] == pytest.approx(45, abs=1e-2)
    assert str(tepga.plan(case).plan) == "1-2:1"
    offered = with_table(case, "shunts", Shunts, bus=[2], size_mvar=[20], max_new=[3], cost=[3])
    result = tepga.plan(offered)
    assert (result.investment, result.ac.confirmed, result.ac.banks[0].banks) == (6, True, 2)


def test_the_rating_holds_at_the_sending_end_and_the_angle_limit_binds():
    # 40 Mvar sent deliver 40 - 0.2 * 40^2 / 100.
    assert verdict(feeder(mvar=40, line={"rating_mw": [40]})).violation == pytest.approx(3.2, abs=1e-3)
    both = {"bus": [1, 2], "p_max_mw": [500, 0]}
    found = verdict(feeder(mw=100, line={"angle_max_deg": [5]}, units=both))
    assert found.violation == pytest.approx(100 - 110 * sin(radians(5)) / 0.2, abs=1e-3)


def test_an_island_misses_its_load_and_a_dc_line_serves_it():
    apart = feeder(mw=30, line={"existing": [0]}, units={"bus": [1, 2], "p_max_mw": [500, 0]})
    assert verdict(apart).violation == pytest.approx(30, abs=1e-3)
    assert verdict(apart).benefit[0] > 0
    linked = with_table(
        apart, "dc_lines", DcLines, from_bus=[1], to_bus=[2], p_min_mw=[0], p_max_mw=[50], loss_share=[0.25]
    )
    result = tepga.evaluate(linked, "")
    assert (result.ac.confirmed, result.transfers[0].transfer_mw) == (True, pytest.approx(40, abs=1e-3))
    assert tepga.evaluate(feeder(line={"existing": [0]}), "").ac.confirmed


@pytest.mark.parametrize("shift", [8, 150])
def test_taps_and_shifts_are_confirmed(shift):
    line = {"tap": [0.95], "shift_deg": [shift], "r_pu": [0.02], "b_pu": [0.1]}
    assert tepga.evaluate(feeder(80, 20, line), "").ac.confirmed
    assert tepga.evaluate(feeder(line={"tap": [0.95]}), "").ac.buses[1].v_pu == pytest.approx(1 / 0.95)


@pytest.mark.parametrize("cost", [{"cost_per_mwh": [10, 30]}, {"cost_curve": ["0:0 50:400 500:5800", "0:0 500:15000"]}])
def test_a_priced_state_runs_the_cheap_unit_to_the_rating(cost):
    case = feeder(100, line={"rating_mw": [60]}, units={"bus": [1, 2], "p_max_mw": [500, 500]} | cost, economics={})
    result, sent = tepga.evaluate(case, ""), 60 * sqrt(1 - 0.06**2)  # each end gives half of x I^2, at 1 p.u.
    own = 10 * sent if "cost_per_mwh" in cost else 400 + 12 * (sent - 50)
    assert result.ac.confirmed
    assert result.costs.generation_cost / 8760 == pytest.approx(own + 30 * (100 - sent), rel=1e-3)
    assert result.prices[1].after_per_mwh == pytest.approx(30, rel=1e-3)


def test_a_priced_state_sheds_beforehand_what_an_outage_would_lose():
    study = {"economics": {"voll_per_mwh": 1000}, "security": {"mode": "corrective"}}
    result = tepga.evaluate(feeder(100, line={"rating_mw": [60], "existing": [2]}, **study), "")
    assert (result.ac.confirmed, result.curtailment_mw) == (True, pytest.approx(100 - 60 * sqrt(1 - 0.12**2), abs=0.01))


def test_preventive_needs_one_dispatch_where_corrective_may_move():
    """Bus 2 draws 100 MW over two double lines. One circuit takes 40 MW, so only a redispatch survives each loss."""

    def case(mode, rating, flexible=1):
        units = {"bus": [1, 3], "p_max_mw": [500, 100], "flexible": [1, flexible]}
        lines = {"from_bus": [1, 3], "to_bus": [2, 2], "existing": [2, 2], "x_pu": [0.05] * 2, "cost": [1, 1]}
        lines["rating_mw"] = [rating] * 2
        return make_case({"load_mw": [0, 100, 0]}, units, lines, network=AC, security={"mode": mode})

    results = [
        tepga.evaluate(case(*given), "")
        for given in [("corrective", 40), ("preventive", 40), ("corrective", 40, 0), ("preventive", 51)]
    ]
    assert [result.holds for result in results] == [True, False, False, True]
    assert [result.security.passed for result in results] == [True, False, False, True]
    assert (results[1].security.failures, results[3].ac.flows) == ((), 3)
    assert [row.element for row in tepga.evaluate(case("corrective", 30), "").security.failures] == ["1-2", "3-2"]


def test_the_loss_of_a_unit_takes_its_reactive_power():
    units = {"bus": [1, 2], "p_max_mw": [500, 50]}
    case = feeder(mvar=60, units=units, security={"mode": "corrective", "circuits": False, "generators": True})
    failures = {row.element: row.violation_mw for row in tepga.evaluate(case, "").security.failures}
    assert failures == {"G2": pytest.approx(15, abs=1e-3)}


def test_every_corner_of_a_robust_study_is_checked():
    assert tepga.evaluate(feeder(1, 42), "").holds
    result = tepga.evaluate(feeder(1, 42, uncertainty={"load_deviation": 0.1}), "")
    assert (result.holds, result.ac.state) == (False, "high load")


def test_garver_fails_with_its_dc_plan_and_runpp_confirms_the_ac_plan():
    case = garver()
    assert not tepga.evaluate(case, "3-5:1,4-6:3").holds
    check, net = (
        tepga.evaluate(case, BEST).ac,
        net_of_grid(case.problem.in_service(read_genes(case, BEST)).grid, 100, ""),
    )
    net.gen["p_mw"], net.gen["vm_pu"] = zip(*((row.p_mw, row.v_pu) for row in check.set_points), strict=True)
    pp.runpp(net, numba=False)
    assert check.confirmed
    assert [row.v_pu for row in check.buses] == pytest.approx(net.res_bus.vm_pu.tolist(), abs=1e-6)
    assert [row.q_mvar for row in check.set_points] == pytest.approx(net.res_gen.q_mvar.tolist(), abs=1e-3)
    assert check.losses_mw == pytest.approx(net.res_line.pl_mw.sum(), abs=1e-4)


@pytest.mark.slow
def test_the_ga_finds_a_confirmed_plan_for_garver():
    result = tepga.plan(garver())
    assert result.ac.confirmed
    assert result.investment <= 210


def test_a_verdict_depends_on_the_plan_alone_and_plans_share_a_program(monkeypatch):
    case = garver()
    first, _, again = verdict(case), verdict(case, 1), verdict(case)
    assert (first.violation, first.benefit.tolist()) == (again.violation, again.benefit.tolist())
    monkeypatch.delattr(ipopt.Ipopt, "_derived")
    assert verdict(case, read_genes(case, BEST)).holds


def test_a_wrong_point_is_not_confirmed_and_the_plan_does_not_hold(monkeypatch):
    case = feeder(50, 10)
    point = AcState(case.problem.in_service(np.zeros(1, int)), forecast_state(case.system)).solution.points[INTACT].flow
    assert disagreement(point) is None
    assert disagreement(replace(point, output_mw=point.output_mw + 1))
    monkeypatch.setattr(ac_audit, "disagreement", lambda _: "a voltage differs")
    assert tepga.evaluate(case, "").status == "unknown"


def test_a_failed_solve_gets_a_second_start_and_proves_nothing(monkeypatch):
    starts = []
    gave_up = ipopt.LastPoint(np.zeros(0), np.zeros(0), converged=False)
    monkeypatch.setattr(ipopt.Ipopt, "solve", lambda _, start, options: starts.append(start) or gave_up)
    result = tepga.evaluate(feeder(50), "")
    assert (result.holds, len({start.tobytes() for start in starts})) == (False, 2)
    assert "does not prove" in result.reasons[0]
    assert result.status == "unknown"
    assert tepga.plan(feeder(50)).status == "unknown"


def test_a_missing_extra_gives_the_line_that_installs_it(monkeypatch):
    monkeypatch.setattr("tepga.model.extras.find_spec", lambda _: None)
    for work in (tepga.plan, lambda case: tepga.evaluate(case, "")):
        with pytest.raises(InputError, match=r'pip install ".\[ac\]"'):
            work(garver())


def test_end_shunts_switch_with_the_circuit_and_lie_on_the_bus_side_of_the_tap():
    # With no load, V = 1 / (tap * (1 - x b_to)). The unit takes b_from, and the to end's b V^2 less x (b V)^2.
    line = {"b_from_pu": [0.3], "b_to_pu": [0.1], "tap": [0.95], "existing": [2]}
    audit, _ = audited(feeder(line=line))
    check, v = audit.findings().ac, 1 / (0.95 * 0.98)
    assert (check.confirmed, check.buses[1].v_pu) == (True, pytest.approx(v))
    assert check.set_points[0].q_mvar == pytest.approx(-200 * (0.3 + 0.1 * v**2 * 0.98))
    assert audited(feeder(line=line | {"existing": [0]}))[0].findings().ac.set_points[0].q_mvar == pytest.approx(0)


def test_reactive_power_follows_the_output_of_a_unit_at_a_fixed_power_factor():
    # The unit at bus 2 must run at 40 MW, so it takes 20 Mvar. The line brings at most 45.
    units = {"bus": [1, 2], "p_min_mw": [0, 40], "p_max_mw": [500, 40], "mvar_per_mw": [0, -0.5]}
    units |= {"q_min_mvar": [-500, 0], "q_max_mvar": [500, 0]}
    assert verdict(feeder(40, 30, units=units)).violation == pytest.approx(5, abs=1e-2)
    check = audited(feeder(40, 20, units=units))[0].findings().ac
    assert (check.confirmed, check.set_points[1].q_mvar) == (True, pytest.approx(-20))
    assert check.buses[1].v_pu == pytest.approx((1 + sqrt(1 - 4 * 0.2 * 0.4)) / 2)


def linked(case, **columns):
    link = {"from_bus": [2], "to_bus": [1], "p_min_mw": [-50], "p_max_mw": [50], "loss_share": [0.25]}
    return with_table(case, "dc_lines", DcLines, **link | columns)


def test_a_dc_line_loses_power_in_reverse_and_never_sends_both_ways():
    # Bus 2 gets 30 MW of (30 + 3) / 0.75 sent.
    units = {"bus": [1, 2], "p_max_mw": [500, 0]}
    audit, solved = audited(linked(feeder(30, line={"existing": [0]}, units=units), loss_mw=[3]))
    assert (audit.holds, solved.point.taken_mw[:, 0]) == (True, pytest.approx([-30, 44], abs=1e-3))
    # Of 45 MW that must run, 40 are sent. Sending both ways would burn the other 5.
    must_run = feeder(30, line={"existing": [0]}, units=units | {"p_min_mw": [45, 0]})
    assert verdict(linked(must_run)).violation == pytest.approx(5 * 0.75, abs=1e-3)


@pytest.mark.parametrize("mode", ["corrective", "preventive"])
def test_a_dc_line_and_an_outage_group_can_fail(mode):
    def lost(case):
        return {failure.kind: failure.violation_mw for failure in audited(case)[0].evidence.failures}

    # Alone, the corridor delivers 60 sqrt(1 - 0.06^2) at best, or a little more with bus 2 above 1 p.u.
    units, line = {"bus": [1, 2], "p_max_mw": [500, 0]}, {"rating_mw": [60], "outage_group": ["tower"]}
    case = linked(feeder(70, line=line, units=units, security={"mode": mode, "exclude": ["1-2"]}))
    assert lost(case) == pytest.approx({"dc_line": 10, "group": 70 - 50 * 0.75}, abs=0.11)


def test_a_bus_tie_solves():
    # With 1 p.u. at bus 1 the load sees 0.984 p.u., and the tie carries its 51 MVA.
    def case(rating_mw):
        lines = {"from_bus": [1, 2], "to_bus": [2, 3], "x_pu": [0.1, 1e-9], "r_pu": [0.01, 0]}
        buses = {"load_mw": [0, 0, 50], "load_mvar": [0, 0, 10], "v_min": [1, 0.95, 0.95], "v_max": [1, 1.05, 1.05]}
        return make_case(buses, {"bus": [1], "p_max_mw": [200]}, lines | {"rating_mw": [200, rating_mw]}, network=AC)

    check = audited(case(60))[0].findings().ac
    assert (check.confirmed, check.buses[2].v_pu) == (True, pytest.approx(0.984, abs=1e-3))
    assert check.loadings[1].loading == pytest.approx(abs(50 + 10j) / 60, abs=1e-4)
    assert not audited(case(50))[0].holds


def test_a_pandapower_that_cannot_be_run_decides_nothing(monkeypatch):
    monkeypatch.setattr("pandapower.pypower.newtonpf.newtonpf", lambda: None)
    audit, _ = audited(feeder(50))
    assert (audit.holds, audit.findings().status) == (False, "unknown")
    assert "could not be run" in audit.findings().doubts[0]
