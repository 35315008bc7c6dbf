from dataclasses import replace

import numpy as np
import pytest

from tepga.evaluators.ac.confirm import disagreement
from tepga.evaluators.ac.flow import NoAcSolutionError
from tepga.evaluators.ac.network import solve_ac
from tests.grids import make_case


def solve(case, dispatch_mw):
    return solve_ac(case.system, case.grid.corridors.existing, np.array(dispatch_mw, float))


def random_ac_case(seed, size=7):
    """A meshed grid with every feature of MATPOWER's model. Buses 1 (the slack), 3 and 5 hold voltage."""
    rng = np.random.default_rng(seed)
    base_mva = float(rng.choice([1, 100, 1000]))
    ends = [(bus, int(rng.integers(1, bus))) for bus in range(2, size + 1)]
    ends += [tuple(rng.choice(size, 2, replace=False) + 1) for _ in range(4)]
    rows = len(ends)
    return make_case(
        {
            "load_mw": rng.uniform(-0.1, 0.3, size) * base_mva,
            "load_mvar": rng.uniform(-0.05, 0.1, size) * base_mva,
            "shunt_mw": rng.uniform(0, 0.03, size) * base_mva,
            "shunt_mvar": rng.uniform(-0.05, 0.05, size) * base_mva,
            "kv": rng.choice([0, np.nan, 138, 400], size),
        },
        {"bus": [1, 3, 3], "p_max_mw": np.array([9, 1, 1]) * base_mva, "v_set": [1.03, 1.01, 0.9]},
        {
            "from_bus": [start for start, _ in ends],
            "to_bus": [end for _, end in ends],
            "existing": [*rng.integers(1, 4, size - 1), 0, 1, 2, 1],
            "r_pu": rng.uniform(0, 0.03, rows),
            "x_pu": [*rng.uniform(0.05, 0.15, rows - 1), -0.9],
            "b_pu": rng.uniform(0, 0.05, rows),
            "tap": rng.choice([1, 0.96, 1.04], rows),
            "shift_deg": rng.choice([0, -4, 3], rows),
            "rating_mw": [0] * rows,
            "b_from_pu": rng.uniform(-0.03, 0.03, rows),
            "b_to_pu": rng.uniform(-0.03, 0.03, rows),
        },
        {"name": ["A", "B"], "bus": [4, 5], "capacity_mw": [0.3 * base_mva] * 2, "v_set": [np.nan, 1.02]},
        base_mva=base_mva,
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_solution_meets_matpowers_branch_equations_at_every_bus(seed):
    case = random_ac_case(seed)
    buses, lines, base_mva = case.grid.buses, case.grid.corridors, case.study.base_mva
    flow = solve(case, np.array([0.3, 0.1, 0.15]) * base_mva)
    v = flow.voltage_pu

    # What each bus sends away, circuit by circuit: an ideal transformer at the from end, then a pi section.
    drawn = buses.load_mw + 1j * buses.load_mvar + abs(v) ** 2 * (buses.shunt_mw - 1j * buses.shunt_mvar)
    for row, (start, end) in enumerate(zip(lines.from_bus, lines.to_bus, strict=True)):
        inner = v[start] / (lines.tap[row] * np.exp(1j * np.radians(lines.shift_deg[row])))
        series = (inner - v[end]) / (lines.r_pu[row] + 1j * lines.x_pu[row])
        charging, scale = 0.5j * lines.b_pu[row], base_mva * lines.existing[row]
        sent = scale * inner * np.conj(series + charging * inner)
        sent -= scale * 1j * lines.b_from_pu[row] * abs(v[start]) ** 2
        returned = scale * v[end] * np.conj(charging * v[end] - series)
        returned -= scale * 1j * lines.b_to_pu[row] * abs(v[end]) ** 2
        assert flow.circuit_mva[:, row] * lines.existing[row] == pytest.approx([sent, returned], abs=1e-6)
        drawn[start] += sent
        drawn[end] += returned

    assert drawn.real[1:] == pytest.approx(np.array([0, 0.25, 0.1, 0.1, 0, 0]) * base_mva, abs=1e-5)
    assert drawn.imag[[1, 3, 5, 6]] == pytest.approx(0, abs=1e-5)
    assert flow.reactive_mvar == pytest.approx(drawn.imag, abs=1e-5)
    assert v[0] == pytest.approx(1.03)
    assert abs(v[[2, 4]]) == pytest.approx([1.01, 1.02])
    unlimited = replace(case.grid.buses, v_min=0 * buses.v_min, v_max=9 * buses.v_max)
    case = replace(case, grid=replace(case.grid, buses=unlimited))
    assert disagreement(solve(case, np.array([0.3, 0.1, 0.15]) * base_mva)) is None


@pytest.mark.filterwarnings("ignore")
def test_the_solution_is_that_of_runpp_on_a_pandapower_net():
    import pandapower as pp

    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 4, vn_kv=[100, 100, 100, 20])  # 100 ohm is 1 p.u.
    pp.create_ext_grid(net, 0, vm_pu=1.04)
    pp.create_gen(net, 1, p_mw=60, vm_pu=1.01)
    pp.create_loads(net, [2, 3], p_mw=[120, 40], q_mvar=[30, 10])
    pp.create_shunt(net, 2, p_mw=2, q_mvar=-15)
    nanofarad = 1e9 * (0.04 / 100) / (2 * np.pi * net.f_hz)
    for start, end, parallel in [(0, 1, 1), (0, 2, 2), (1, 2, 1)]:
        pp.create_line_from_parameters(net, start, end, 1, 2, 15, nanofarad, 1, parallel=parallel)
    pp.create_transformer_from_parameters(net, 2, 3, 100, 95, 20, 0, 10, 0, 0, shift_degree=150)
    pp.runpp(net, numba=False, calculate_voltage_angles=True, init="dc")

    case = make_case(
        {
            "load_mw": [0, 0, 120, 40],
            "load_mvar": [0, 0, 30, 10],
            "shunt_mw": [0, 0, 2, 0],
            "shunt_mvar": [0, 0, 15, 0],
        },
        {"bus": [1, 2], "p_max_mw": [300, 100], "v_set": [1.04, 1.01]},
        {
            "from_bus": [1, 1, 2, 3],
            "to_bus": [2, 3, 3, 4],
            "existing": [1, 2, 1, 1],
            "r_pu": [0.02, 0.02, 0.02, 0],
            "x_pu": [0.15, 0.15, 0.15, 0.1],
            "b_pu": [0.04, 0.04, 0.04, 0],
            "tap": [1, 1, 1, 0.95],
            "shift_deg": [0, 0, 0, 150],
            "rating_mw": [0] * 4,
        },
    )
    flow = solve(case, [102, 60])
    expected = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    assert flow.voltage_pu == pytest.approx(expected.to_numpy(), abs=1e-7)
    assert flow.reactive_mvar[1] == pytest.approx(net.res_gen.q_mvar[0], abs=1e-4)


def test_each_island_takes_its_shortfall_from_its_bus_with_the_most_capacity():
    case = make_case(
        {"load_mw": [50, 0, 0, 30, 5]},
        {"bus": [1, 2, 2, 3, 4, 5], "p_max_mw": [90, 50, 50, 40, 40, 10]},
        {"from_bus": [1, 3], "to_bus": [2, 4], "rating_mw": [0, 0]},
    )
    flow = solve(case, [10, 0, 0, 0, 5, 5])
    assert flow.from_mva.real == pytest.approx([-40, 25], abs=1e-5)
    assert flow.voltage_pu[[1, 2, 4]] == pytest.approx([1, 1, 1])


def test_a_farm_that_holds_voltage_can_be_the_slack():
    case = make_case(
        {"load_mw": [30, 0]},
        {},
        {"from_bus": [1], "to_bus": [2], "rating_mw": [0]},
        {"name": ["A"], "bus": [2], "capacity_mw": [90], "v_set": [1.02]},
    )
    assert solve(case, []).voltage_pu[1] == pytest.approx(1.02)


@pytest.mark.parametrize(("load_mw", "capacity_mw", "cause"), [(10, 0, "has load"), (0, 10, "has renewable output")])
def test_an_island_in_use_needs_something_that_holds_its_voltage(load_mw, capacity_mw, cause):
    case = make_case(
        {"load_mw": [10, 0, load_mw]},
        {"bus": [1], "p_max_mw": [100]},
        {"from_bus": [1, 2], "to_bus": [2, 3], "existing": [0, 1], "rating_mw": [0, 0]},
        {"name": ["A"], "bus": [2], "capacity_mw": [capacity_mw]},
    )
    with pytest.raises(NoAcSolutionError, match=f"island of buses 2, 3 {cause}"):
        solve(case, [10])


def test_reactances_that_cancel_still_carry_power_through_their_resistance():
    case = make_case(
        {"load_mw": [0, 10]},
        {"bus": [1], "p_max_mw": [100]},
        {"from_bus": [1, 1], "to_bus": [2, 2], "r_pu": [0.1, 0.1], "x_pu": [0.1, -0.1], "rating_mw": [0, 0]},
    )
    # Together they are a resistance of 0.1, so V (1 - V) / 0.1 = 0.1.
    assert solve(case, [10]).voltage_pu[1] == pytest.approx((1 + np.sqrt(0.96)) / 2)


def receiving_voltage(source_pu, load_pu, x_pu):
    """The high root of V^4 - E^2 V^2 + (P x)^2 = 0: a load at unity power factor behind a reactance."""
    return np.sqrt((source_pu**2 + np.sqrt(source_pu**4 - 4 * (load_pu * x_pu) ** 2)) / 2)


@pytest.mark.parametrize("idle_buses", [0, 150], ids=["dense", "sparse"])
def test_a_bus_tie_at_a_high_set_point_is_solved(idle_buses):
    case = make_case(
        {"load_mw": [0, 0, 0, 80] + [0] * idle_buses},
        {"bus": [1, 2], "p_max_mw": [200, 100], "v_set": [1, 1.1]},
        {
            "from_bus": [1, 2, 3],
            "to_bus": [3, 3, 4],
            "r_pu": [0, 1e-4, 0],
            "x_pu": [0.3, 1e-4, 0.5],
            "rating_mw": [0] * 3,
        },
    )
    assert abs(solve(case, [80, 0]).voltage_pu[3]) == pytest.approx(receiving_voltage(1.1, 0.8, 0.5), abs=2e-4)


def test_a_tap_with_next_to_no_impedance_is_solved():
    case = make_case(
        {"load_mw": [0, 0, 80]},
        {"bus": [1], "p_max_mw": [100]},
        {"from_bus": [1, 2], "to_bus": [2, 3], "x_pu": [0.3, 1e-4], "tap": [1, 0.9], "rating_mw": [0, 0]},
    )
    assert abs(solve(case, [80]).voltage_pu[2]) == pytest.approx(receiving_voltage(1, 0.8, 0.3) / 0.9, abs=1e-4)


def test_the_solution_is_the_high_voltage_one_where_a_flat_start_finds_the_low_one():
    case = make_case(
        {"load_mw": [0, 0, 0, 80]},
        {"bus": [1, 2], "p_max_mw": [200, 100], "v_set": [1, 1.1]},
        {
            "from_bus": [1, 2, 3],
            "to_bus": [3, 4, 4],
            "r_pu": [0, 0, 1e-4],
            "x_pu": [0.3, 0.5, 1e-4],
            "tap": [1, 1, 0.9],
            "rating_mw": [0] * 3,
        },
    )
    # From PYPOWER 5.1.21, started at 1 p.u. at bus 3 and 1 / 0.9 at bus 4. The low solution has 0.25 p.u. at bus 3.
    assert abs(solve(case, [80, 0]).voltage_pu[2:]) == pytest.approx([0.9782009, 1.0868189], abs=1e-6)


@pytest.mark.parametrize(("x_pu", "sent_mw"), [(5, 10), (12.5, 6)])
def test_losses_that_the_slack_bus_cannot_send_are_shared_by_capacity(x_pu, sent_mw):
    # A current of 1 through r = 0.1 leaves 0.9 p.u. and loses 10 MW. Bus 1 can send 100 / x MW: 20, or only 8.
    # The second island has only a farm, which stays its slack.
    case = make_case(
        {"load_mw": [0, 0, 90, 0, 30]},
        {"bus": [1, 2], "p_max_mw": [150, 100]},
        {
            "from_bus": [1, 2, 4],
            "to_bus": [2, 3, 5],
            "r_pu": [0, 0.1, 0],
            "x_pu": [x_pu, 1e-6, 0.1],
            "rating_mw": [0] * 3,
        },
        {"name": ["A"], "bus": [4], "capacity_mw": [30], "v_set": [1]},
    )
    flow = solve(case, [0, 90])
    assert flow.from_mva.real == pytest.approx([sent_mw, 100, 30], abs=1e-4)
    assert flow.injection_mva.real == pytest.approx([sent_mw, 100 - sent_mw, -90, 30, -30], abs=1e-4)
    assert abs(flow.voltage_pu[2]) == pytest.approx(0.9)


def test_a_distributed_slack_does_not_redispatch_a_transfer_that_is_past_collapse():
    case = make_case(
        {"load_mw": [0, 250]},
        {"bus": [1, 2], "p_max_mw": [300, 280]},
        {"from_bus": [1], "to_bus": [2], "r_pu": [0.01], "x_pu": [0.5], "rating_mw": [0]},
    )
    with pytest.raises(NoAcSolutionError, match="did not converge"):
        solve(case, [250, 0])
