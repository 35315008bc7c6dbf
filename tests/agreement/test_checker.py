"""The independent checker accepts a point worked out by hand, and names the rule that each corruption of it breaks.

A and B are joined by two circuits of 1,000 MW/rad and a DC line that loses a tenth. B takes 100 MW: 18 from the DC
line, 10 from its farm, 12 from its unit, and 30 on each circuit.
"""

import numpy as np
import pytest

import tepga
from tepga.evaluators.audit.checker import first_fault
from tepga.evaluators.dispatch.operating_point import OperatingPoint, Policy, SolvedState
from tepga.evaluators.dispatch.reference.evaluator import Reference
from tepga.formulation.states import State, scenario_states
from tests.agreement.studies import case_of

LINK = {"from_bus": "A", "to_bus": "B", "p_min_mw": -25, "p_max_mw": 25, "loss_share": 0.1}
CIRCUITS = {"from_bus": "A", "to_bus": "B", "existing": 2, "max_new": 0, "cost": 1, "x_pu": 0.1, "rating_mw": 70}


def grid(line=None, link=None, local=None, town=None, tables=None, **study):
    return case_of(
        {
            "buses": [{"bus": "A", "load_mw": 0}, {"bus": "B", "load_mw": 100} | (town or {})],
            "generators": [{"bus": "A", "p_max_mw": 200}, {"bus": "B", "p_max_mw": 60} | (local or {})],
            "renewables": [{"name": "wind", "bus": "B", "capacity_mw": 10, "min_mw": 10}],
            "corridors": [CIRCUITS | (line or {})],
            "dc_lines": [LINK | (link or {})],
            "study": study,
        }
        | (tables or {})
    )


def point(*, circuits=2, local=12.0, sent=20.0, shed=0.0, spill=0.0, **wrong):
    """A point that balances, with the `wrong` fields put in afterwards."""
    carried = 100 - shed - (10 - spill) - local - 0.9 * sent
    fields = {
        "output_mw": [carried + sent, local],
        "shed_mw": [0, shed],
        "spill_mw": [spill],
        "taken_mw": [[sent], [-0.9 * sent]],
        "injection_mw": [carried, -carried],
        "flow_mw": [carried / circuits],
        "loss_mw": [0],
        "angle_rad": [0, -carried / circuits / 1000],
    }
    return OperatingPoint(**{name: np.array(values, float) for name, values in (fields | wrong).items()})


def fault(case, intact, after=None, *, priced=False):
    state = State("test", np.array([0, -90.0]), np.ones(2), np.array([10.0]), float(priced))
    moved = dict.fromkeys(case.system.security_outages, after) if after else {}
    return first_fault(case.system, [SolvedState(state, 0.0, 0.0, np.zeros(2), intact, moved)]) or "none"


def test_a_sound_point_passes():
    assert fault(grid(), point()) == "none"
    assert fault(grid(economics={"voll_per_mwh": 1000}), point(shed=5, spill=5), priced=True) == "none"


@pytest.mark.parametrize(
    ("changes", "corrupt", "rule"),
    [
        ({}, {"local": 61}, "an output is outside its limits by 1"),
        ({"local": {"p_min_mw": 14}}, {}, "an output is outside its limits by 2"),
        ({}, {"shed": 1}, "more load is shed than may be by 1"),
        ({}, {"spill": 1}, "more is spilled than may be by 1"),
        ({}, {"sent": 26}, "a DC line is outside its limits by 1"),
        ({"link": {"p_min_mw": 22}}, {}, "a DC line is outside its limits by 2"),
        ({}, {"taken_mw": [[20], [-20]]}, "a DC line's loss is wrong by 2"),
        ({}, {"sent": -10}, "a DC line's loss is wrong"),  # in reverse it would make power
        ({}, {"output_mw": [79, 12]}, "a bus's injection is misstated by 1"),
        ({}, {"angle_rad": [0, -0.031]}, "Kirchhoff's voltage law is broken by 1"),
        ({"line": {"shift_deg": 1}}, {}, "Kirchhoff's voltage law is broken by 17.5"),
        ({}, {"circuits": 3}, "Kirchhoff's current law is broken by 20"),
        ({"line": {"rating_mw": 29}}, {}, "a circuit is overloaded by 1"),
        ({"line": {"angle_max_deg": np.degrees(0.028)}}, {}, "a circuit is overloaded by 2"),
        ({}, {"loss_mw": [1]}, "a circuit's loss is wrong by 1"),
        ({"line": {"r_pu": 0.1}, "network": {"model": "lossy"}}, {}, "a circuit's loss is wrong by 0.45"),
        ({}, {"flow_mw": [np.nan]}, "Kirchhoff's voltage law is broken by nan"),
    ],
)
def test_a_corrupt_intact_point_is_rejected(changes, corrupt, rule):
    assert fault(grid(**changes), point(**corrupt)).startswith(rule)


def test_a_flow_within_its_rating_is_rejected_if_its_loss_takes_it_over():
    """g = 5, so each circuit loses 100 * 5 * 0.03^2 = 0.45 MW."""
    lossy = point(loss_mw=[0.45], output_mw=[80.45, 12.45], injection_mw=[60.45, -59.55])
    assert fault(grid({"r_pu": 0.1}, network={"model": "lossy"}), lossy) == "none"
    assert "with its loss by 0.45" in fault(grid({"r_pu": 0.1, "rating_mw": 30}, network={"model": "lossy"}), lossy)


def losing(element, mode, **keys):
    return {"mode": mode, "outages": [element]} | keys


def test_an_outage_with_no_point_of_its_own_is_checked_at_unchanged_injections():
    tight = {"rating_mw": 50}
    assert fault(grid(tight, security=losing("A-B", "preventive", emergency_rating=1.2)), point()) == "none"
    assert "overloaded by 10 after the loss of A-B" in fault(grid(tight, security=losing("A-B", "preventive")), point())
    assert "overloaded by 60" in fault(grid({"existing": 1}, security=losing("A-B", "preventive")), point(circuits=1))
    assert "no operating point" in fault(grid(security=losing("dc#1", "preventive")), point())


@pytest.mark.parametrize(
    ("changes", "after", "rule"),
    [
        ({"security": losing("A-B", "corrective")}, {"circuits": 1, "local": 30, "sent": 25, "spill": 3}, "none"),
        ({"security": losing("A-B", "corrective")}, {}, "Kirchhoff's current law is broken"),
        ({"security": losing("A-B", "corrective")}, {"circuits": 1, "shed": 5}, "load is shed by 5"),
        ({"security": losing("A-B", "corrective"), "local": {"flexible": 0}}, {"circuits": 1, "local": 13}, "a unit"),
        ({"security": losing("A-B", "preventive")}, {"circuits": 1, "local": 30}, "units are redispatched"),
        ({"security": losing("A-B", "preventive")}, {"circuits": 1, "sent": 25}, "a DC line moves by 5"),
        ({"security": losing("A-B", "preventive")}, {"circuits": 1, "spill": 3}, "spill moves by 3"),
        ({"security": losing("G2", "preventive")}, {"local": 0}, "none"),
        ({"security": losing("G2", "preventive")}, {}, "an output is outside its limits by 12"),
        ({"security": losing("dc#1", "corrective")}, {"sent": 0}, "none"),
        ({"security": losing("dc#1", "corrective")}, {}, "a DC line"),
        # The 2 MW that the DC line no longer loses are shared 200 to 60.
        ({"security": losing("dc#1", "preventive")}, {"sent": 0, "local": 12 - 2 * 60 / 260}, "none"),
        ({"security": losing("dc#1", "preventive")}, {"sent": 0, "local": 10}, "units are redispatched"),
    ],
)
def test_only_the_moves_that_the_mode_allows_pass_after_an_outage(changes, after, rule):
    case = grid(**changes, economics={"voll_per_mwh": 1000})
    assert fault(case, point(), point(**after), priced=True).startswith(rule)


@pytest.mark.parametrize(
    ("changes", "shares", "rule"),
    [
        ({}, [0.5, 0.5], "none"),
        ({}, [0.5, 0.4], "a deviation is not answered by 4"),
        ({}, [1.1, -0.1], "a unit answers a deviation that it cannot by 4"),
        ({"local": {"flexible": 0}}, [0.5, 0.5], "a unit answers a deviation that it cannot by 20"),
        ({}, [0, 1], "an output leaves its limits within the set by 8"),
        ({"line": {"rating_mw": 34}}, [0.5, 0.5], "a circuit is overloaded within the set by 1"),
        ({"security": losing("A-B", "preventive")}, [1, 0], "a circuit is overloaded within the set by 10 after"),
    ],
)
def test_a_policy_must_answer_a_swing_of_20_mw_within_all_limits(changes, shares, rule):
    policy = Policy(np.column_stack([shares, [0, 0]]).astype(float), np.arange(2))
    case = grid(**changes, uncertainty={"load_deviation": 0.2})
    assert fault(case, point()._replace(policy=policy)).startswith(rule)


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({}, "none"),
        ({"town": {"v_min": 1.01}}, "a voltage is outside its limits by 1"),
        ({"line": {"x_pu": 0.2}}, "a flow does not follow its voltages by 15"),
        ({"line": {"rating_mw": 35, "b_pu": 0.8}}, "a circuit is overloaded by 15"),
        ({"town": {"load_mvar": 10}, "local": {"q_max_mvar": 5}}, "a bus lacks reactive power by 5.9"),
    ],
)
def test_a_linear_ac_point_must_keep_to_voltages_and_reactive_power(changes, rule):
    assert fault(grid(**changes, network={"model": "linear-ac"}), point(voltage_pu=[1, 1])).startswith(rule)


BATTERY = {"name": "battery", "bus": "B", "power_mw": 15, "energy_mwh": 9}
BATTERY |= {"charge_efficiency": 0.8, "discharge_efficiency": 0.5}


def hours(**columns):
    rows = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
    return {"scenarios": [{"weight": 1 / len(rows), "wind": 1} | row for row in rows]}


def fault_in_hours(case, points, after=None):
    moved = dict.fromkeys(case.system.security_outages, after) if after else {}
    pairs = zip(scenario_states(case.system), points, strict=True)
    return (
        first_fault(case.system, [SolvedState(state, 0.0, 0.0, np.zeros(2), own, moved) for state, own in pairs])
        or "none"
    )


def storing(mw, mwh=0):
    """The battery injects this much and is left with that much, and the unit beside it makes as much less."""
    readings = {"storage_mw": np.array([mw], float), "stored_mwh": np.array([mwh], float)}
    return point(output_mw=[80, 12 - mw])._replace(readings=readings)


UNFOUNDED = "storage's energy does not follow its power by "


@pytest.mark.parametrize(
    ("store", "columns", "injected_mw", "stored_mwh", "rule"),
    [
        ({}, {}, [-10, 4], [8, 0], "none"),
        ({}, {}, [4, -10], [0, 8], "none"),
        ({}, {"duration_h": [0.5, 2]}, [-10, 1], [4, 0], "none"),
        ({}, {"duration_h": [0.5, 2]}, [-10, 4], [4, 0], UNFOUNDED + "12"),
        ({}, {}, [-10, 5], [8, 0], UNFOUNDED + "2"),
        ({}, {}, [-15, 6], [12, 0], "storage is outside its energy by 3"),
        ({}, {"duration_h": [0.5, 1]}, [-20, 4], [8, 0], "storage is outside its power by 5"),
        ({}, {"period": ["", ""]}, [-10, 4], [8, 0], "storage is outside its power by 10"),
        # Charging 10 MW and discharging 4 at once would leave the energy as it is.
        ({}, {}, [-6, 0], [0, 0], UNFOUNDED + "4.8"),
        ({"charge_mw": 7}, {}, [-10, 4], [8, 0], "storage is outside its power by 3"),
        ({"standing_loss": 0.5}, {}, [-10, 2], [8, 0], "none"),
        ({"standing_loss": 0.5}, {}, [-10, 4], [8, 0], UNFOUNDED + "4"),
        ({"inflow_mw": 10}, {"inflow:battery": [1, 0]}, [0, 4], [8, 0], "none"),
        ({"inflow_mw": 10}, {"inflow:battery": [0.5, 0]}, [0, 4], [8, 0], UNFOUNDED + "3"),
        ({"initial_mwh": 11}, {}, [4, 0], [3, 3], "none"),
        ({"initial_mwh": 9}, {}, [4, 0], [3, 3], UNFOUNDED + "2"),
    ],
)
def test_storage_must_keep_to_its_power_its_energy_and_one_direction(store, columns, injected_mw, stored_mwh, rule):
    case = grid(tables={"storage": [BATTERY | store]} | hours(**{"period": ["day", "day"]} | columns))
    assert fault_in_hours(case, map(storing, injected_mw, stored_mwh)) == rule


def test_a_period_that_recurs_must_end_at_the_first_charge():
    case = grid(tables={"storage": [BATTERY | {"initial_mwh": 5}]} | hours(period=["a", "a", "b", "b"]))
    assert fault_in_hours(case, [storing(0, 2)] * 4) == "storage does not end a period as it began by 3"


@pytest.mark.parametrize(("share", "rule"), [(1, "none"), (0, "an output is outside its limits by 80")])
def test_an_output_must_keep_to_the_limits_of_its_hour(share, rule):
    assert fault_in_hours(grid(tables=hours(**{"max:G1": [share]})), [point()]) == rule


def test_storage_must_keep_its_set_point_after_an_outage():
    case = grid(tables={"storage": [BATTERY]} | hours(period=["day", "day"]), security=losing("A-B", "corrective"))
    after = point(circuits=1, output_mw=[80, 8])._replace(readings={"storage_mw": np.array([4.0])})
    assert fault_in_hours(case, [storing(0), storing(0)], point(circuits=1)) == "none"
    assert fault_in_hours(case, [storing(0), storing(0)], after).startswith("a bus's injection is misstated by 4")


def border(corridors="A-B", **limits):
    return {"interfaces": [{"name": "border", "corridors": corridors} | limits]}


@pytest.mark.parametrize(
    ("tables", "rule"),
    [
        (border(min_mw=60, max_mw=60), "none"),
        (border(max_mw=59), "an interface is outside its limits by 1"),
        (border(min_mw=62), "an interface is outside its limits by 2"),
        (border("B-A", max_mw=0), "none"),
        (border("B-A", min_mw=-57), "an interface is outside its limits by 3"),
    ],
)
def test_an_interface_limits_the_sum_of_its_circuits_flows(tables, rule):
    assert fault(grid(tables=tables), point()) == rule


def test_an_interface_binds_over_the_whole_set_but_not_after_an_outage():
    halves = Policy(np.array([[0.5, 0], [0.5, 0]]), np.arange(2))
    swinging = grid(tables=border(max_mw=66), uncertainty={"load_deviation": 0.2})
    assert fault(swinging, point()._replace(policy=halves)) == "an interface leaves its limits within the set by 4"
    secure = grid(tables=border(max_mw=60), security=losing("A-B", "corrective"))
    assert fault(secure, point(), point(circuits=1, local=5)) == "none"


def shifted(degrees, circuits=2):
    turned = point(circuits=circuits, angle_rad=[0, -0.06 / circuits - np.radians(degrees)])
    return turned._replace(readings={"shift_deg": np.array([degrees], float)})


def test_a_phase_shifter_must_keep_to_its_range_and_move_only_where_units_may():
    shifter = {"shift_min_deg": 1, "shift_max_deg": 3}
    assert fault(grid(shifter), shifted(2)) == "none"
    assert fault(grid(shifter), shifted(3.5)) == "a phase shifter is outside its range by 0.5"
    assert fault(grid(shifter), shifted(0)) == "a phase shifter is outside its range by 1"
    assert fault(grid(), shifted(2)) == "a phase shifter is outside its range by 2"
    assert fault(grid(shifter, security=losing("A-B", "corrective")), shifted(2), shifted(3, 1)) == "none"
    held = grid(shifter, security=losing("A-B", "preventive"))
    assert fault(held, shifted(2), shifted(3, 1)).startswith("a phase shifter moves by 1")


@pytest.mark.parametrize("after", [None, point(circuits=1)], ids=["by compensation", "with a point of its own"])
@pytest.mark.parametrize(
    ("line", "factor", "rule"),
    [
        ({"rating_mw": 40, "emergency_mw": 60}, 1, "none"),
        ({"rating_mw": 40, "emergency_mw": 55}, 1, "a circuit is overloaded by 5 after the loss of A-B"),
        ({"rating_mw": 28, "emergency_mw": 60}, 1, "a circuit is overloaded by 2"),
        ({"rating_mw": 20, "emergency_mw": 40}, 1.5, "none"),
        ({"rating_mw": 50, "emergency_mw": 200}, 0.5, "a circuit is overloaded by 5"),
        ({"rating_mw": 70, "emergency_mw": 100}, 0.5, "a circuit is overloaded by 10 after the loss of A-B"),
    ],
)
def test_emergency_mw_wins_over_the_studys_factor_and_an_hour_scales_both_ratings(line, factor, rule, after):
    case = grid(line, tables=hours(rating=[2, factor]), security=losing("A-B", "preventive", emergency_rating=3))
    assert fault_in_hours(case, [point(), point()], after) == rule


def test_a_plan_whose_point_the_checker_rejects_is_not_said_to_hold(monkeypatch):
    solve = Reference.solve
    assert tepga.evaluate(grid(), "").status == "feasible"
    monkeypatch.setattr(Reference, "solve", lambda *given: solve(*given)._replace(point=point(local=61)))
    result = tepga.evaluate(grid(), "")
    assert result.status == "unknown"
    assert "an output is outside its limits" in result.reasons[0]
