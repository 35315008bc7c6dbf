import tracemalloc
from dataclasses import replace
from math import asin, cos, degrees, sin, tan

import numpy as np
import pytest

from tepga.evaluators.ac.voltage import check_voltage
from tepga.evaluators.dispatch.operating_point import OperatingPoint
from tepga.formulation.states import forecast_state
from tests.grids import make_case

pytestmark = pytest.mark.filterwarnings("error")


def check(case, dispatch_mw, new=0, load_factor=1.0, shed_mw=0.0):
    """The check with these outputs, and with the same factor on every load and the same shedding at each."""
    grid, load_mw, output_mw = case.grid, case.grid.buses.load_mw, np.array(dispatch_mw, float)
    shed_mw = np.where(load_mw > 0, shed_mw, 0)
    state = replace(forecast_state(case.system), load_factor=np.full(len(load_mw), load_factor))
    injection_mw = case.system.forecast_mw + (1 - load_factor) * load_mw + shed_mw
    injection_mw += grid.at_buses(grid.generators.bus, output_mw)
    point = OperatingPoint(output_mw, shed_mw, None, None, injection_mw, None, None, None)
    return check_voltage(case.problem.in_service(np.full(len(grid.corridors), new)), state, point)


def two_buses(load_mw, limit=0.8, generator=None, line=None, renewables=None):
    """A load P at unity power factor behind x = 0.5: V = cos d and P x = sin d cos d, so L = tan d."""
    return make_case(
        {"load_mw": [0, load_mw]},
        {"bus": [1], "p_max_mw": [500]} | (generator or {}),
        {"from_bus": [1], "to_bus": [2], "x_pu": [0.5], "rating_mw": [0]} | (line or {}),
        renewables,
        voltage={"l_index_limit": limit},
    )


def test_the_l_index_of_two_buses_matches_the_hand_calculation():
    result = check(two_buses(80), [80])
    assert (result.passed, result.weakest_bus, result.failure) == (True, "2", None)
    assert result.l_index == pytest.approx(0.5)
    source, load = result.buses
    assert source.l_index is None
    angle = asin(0.8) / 2
    assert (load.v_pu, load.angle_deg, load.l_index) == pytest.approx((cos(angle), -degrees(angle), 0.5))


def test_the_l_index_nears_one_at_the_point_of_collapse():
    result = check(two_buses(100 * sin(2 * 0.78)), [100])
    assert result.l_index == pytest.approx(tan(0.78), abs=1e-5)
    assert not result.passed


def test_a_new_circuit_brings_the_l_index_under_the_limit():
    case = two_buses(80, limit=0.3)
    assert not check(case, [80]).passed
    assert check(case, [80], new=1).passed
    assert check(case, [80], new=1).l_index == pytest.approx(tan(asin(0.4) / 2))


def test_an_unloaded_bus_has_no_l_index_whatever_its_tap_shift_and_charging():
    case = two_buses(0, line={"tap": [0.9], "shift_deg": [30], "b_pu": [0.2]})
    assert check(case, [0]).l_index == pytest.approx(0, abs=1e-7)


def test_a_load_past_collapse_fails_quietly_and_leaves_no_trace(capfd):
    case = two_buses(150)
    before = check(case, [150], new=1)
    result = check(case, [150])
    assert (result.passed, result.l_index) == (False, None)
    assert "did not converge" in result.failure
    assert check(case, [150], new=1) == before
    assert capfd.readouterr() == ("", "")


def test_an_islanded_load_fails():
    result = check(two_buses(10, line={"existing": [0]}), [10])
    assert not result.passed
    assert "island of bus 2 has load" in result.failure


def test_an_empty_bus_may_stay_unconnected():
    result = check(two_buses(0, line={"existing": [0]}), [0])
    assert (result.passed, result.l_index, result.violations) == (True, 0, ())
    assert [bus.bus for bus in result.buses] == ["1"]


def test_the_l_index_is_zero_where_every_bus_holds_voltage():
    result = check(two_buses(80, generator={"bus": [1, 2], "p_max_mw": [500, 0]}), [80, 0])
    assert (result.passed, result.l_index, result.weakest_bus) == (True, 0, None)


def test_a_unit_whose_limits_are_all_zero_holds_no_voltage():
    units = {"bus": [1, 2], "p_max_mw": [500, 0], "q_min_mvar": [-500, 0], "q_max_mvar": [500, 0]}
    assert check(two_buses(80, generator=units), [80, 0]).l_index == pytest.approx(0.5)


def test_losses_are_the_square_of_the_current_times_the_resistance():
    # With V = 0.9 and a current of 1 through r = 0.1, the load takes 90 MW and the line 10.
    result = check(two_buses(90, line={"r_pu": [0.1], "x_pu": [1e-6]}), [90])
    assert result.losses_mw == pytest.approx(10, abs=1e-4)


def test_violations_are_reported_without_failing_the_check():
    units = {"bus": [1, 1], "p_max_mw": [100, 100], "q_max_mvar": [10, 15]}
    case = two_buses(80, generator=units, line={"existing": [2], "x_pu": [1], "rating_mw": [40]})
    result = check(case, [40, 40])
    assert result.passed
    assert [(item.kind, item.element, item.value, item.limit) for item in result.violations] == [
        ("voltage", "2", pytest.approx(0.8**0.5), 0.95),
        ("reactive", "1", pytest.approx(40), 25),
        ("thermal", "1-2", pytest.approx(abs(80 + 40j) / 2), 40),
    ]


def test_a_farm_that_holds_voltage_lifts_the_reactive_limit_of_its_bus():
    farm = {"name": ["A"], "bus": [1], "capacity_mw": [30], "v_set": [1]}
    result = check(two_buses(80, generator={"q_max_mvar": [0]}, renewables=farm), [70])
    assert [item.kind for item in result.violations] == ["voltage"]


def test_a_farm_that_states_its_reactive_limit_adds_only_that():
    farm = {"name": ["A"], "bus": [1], "capacity_mw": [30], "v_set": [1], "q_max_mvar": [12]}
    reactive = check(two_buses(80, generator={"q_max_mvar": [5]}, renewables=farm), [70]).violations[1]
    assert (reactive.kind, reactive.value, reactive.limit) == ("reactive", pytest.approx(40), 17)


def test_the_worst_violation_of_each_kind_comes_first():
    case = make_case(
        {"load_mw": [0, 70, 80]},
        {"bus": [1], "p_max_mw": [500]},
        {"from_bus": [1, 1], "to_bus": [2, 3], "x_pu": [0.5, 0.5], "rating_mw": [60, 60]},
        voltage={},
    )
    assert [item.element for item in check(case, [150]).violations] == ["3", "2", "1-3", "1-2"]


def test_reactive_load_follows_the_state_and_what_is_shed():
    # Half of 160 MW, less 20 shed, is 60 MW with 15 Mvar. Then V^4 + (2 Q x - 1) V^2 + x^2 (P^2 + Q^2) = 0.
    case = two_buses(160)
    case = replace(case, grid=replace(case.grid, buses=replace(case.grid.buses, load_mvar=np.array([0, 40.0]))))
    square = (0.85 + (0.85**2 - 0.6**2 - 0.15**2) ** 0.5) / 2
    assert check(case, [60], load_factor=0.5, shed_mw=20).buses[1].v_pu == pytest.approx(square**0.5)


def test_a_unit_at_a_fixed_power_factor_holds_no_voltage():
    # It serves the load and absorbs 32 Mvar, so V (1 - V) / 0.5 = 0.32.
    units = {"bus": [1, 2], "p_max_mw": [500, 80], "q_min_mvar": [-99, 0], "q_max_mvar": [99, 0]}
    result = check(two_buses(80, generator=units | {"mvar_per_mw": [0, -0.4]}), [0, 80])
    assert result.buses[1].v_pu == pytest.approx(0.8)


def test_ten_thousand_buses_need_no_dense_matrix():
    # Each load hangs alone on the source, as in the case of two buses. A dense matrix of floats would take 800 MB.
    loads = 10_000
    case = make_case(
        {"load_mw": [0] + [80] * loads},
        {"bus": [1], "p_max_mw": [100 * loads]},
        {"from_bus": [1] * loads, "to_bus": range(2, loads + 2), "x_pu": [0.5] * loads, "rating_mw": [0] * loads},
        voltage={},
    )
    tracemalloc.start()
    try:
        result = check(case, [80 * loads])
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
    assert result.l_index == pytest.approx(0.5)
    assert peak_mb < 80
