import numpy as np
import pandapower as pp
import pytest

from tepga.evaluators.ac.network import solve_ac
from tepga.evaluators.network.power_flow import DcPowerFlow
from tepga.io.formats.pandapower.reader import read_pandapower
from tepga.io.formats.pandapower.writer import net_of_grid, pandapower_json
from tepga.model.errors import InputError
from tepga.model.planning.investment import apply_plan
from tests.grids import make_case

NEW = np.array([1, 0, 2, 0, 0, 0, 0])


def mixed_case(kv):
    """Taps, a shift, charging, negative reactance, an unbuilt corridor and a second island."""
    return make_case(
        {
            "bus": list("abcdef"),
            "load_mw": [0, 60, 90, -10, 0, 20],
            "load_mvar": [0, 10, 20, 0, 0, 5],
            "shunt_mw": [0, 1, 0, 0, 0, 0],
            "shunt_mvar": [0, 0, 15, 0, 0, 0],
            "kv": kv,
            "v_min": [0.9] * 6,
            "v_max": [1.1] * 6,
        },
        {"bus": list("aae"), "p_max_mw": [150, 90, 50], "v_set": [1.03, 1.01, 1], "cost_per_mwh": [10, 20, 30]},
        {
            "from_bus": list("abacade"),
            "to_bus": list("bccddbf"),
            "existing": [1, 1, 0, 1, 0, 1, 1],
            "max_new": [2] * 7,
            "r_pu": [0.01, 0.005, 0.02, 0, 0.01, 0.01, 0.01],
            "x_pu": [0.1, 0.08, 0.2, -0.02, 0.1, 0.15, 0.1],
            "b_pu": [0.02, 0.04, 0.03, 0, 0.1, 0, 0],
            "tap": [1, 0.97, 1.02, 1, 1, 1, 1],
            "shift_deg": [0, 0, 3, 0, 0, 0, 0],
            "rating_mw": [100, 0, 100, 100, 100, 0, 100],
            "cost": [1] * 7,
        },
        {"name": ["sun", "wind"], "bus": list("bd"), "capacity_mw": [30, 45], "v_set": [np.nan, 1.01]},
    )


def flows_of(net):
    return [net.res_line.p_from_mw[k] if k in net.line.index else net.res_trafo.p_hv_mw[k] for k in range(len(NEW))]


@pytest.mark.parametrize("kv", [[0, np.nan, 0, 0, 0, 0], [138, 138, 345, 0, 20, 20]])
def test_pandapower_finds_our_flows(kv):
    case = mixed_case(kv)
    grid, circuits = case.grid, case.grid.corridors.existing + NEW
    net = net_of_grid(apply_plan(grid, NEW), 100, "mixed")
    dispatch = net.gen.p_mw[:3].to_numpy()

    pp.rundcpp(net, numba=False)
    injection = case.system.forecast_mw + grid.at_buses(grid.generators.bus, dispatch)
    ours = circuits * DcPowerFlow(case.problem.in_service(NEW), np.array([0, 4])).flows_mw(injection[:, None])[:, 0]
    assert flows_of(net) == pytest.approx(ours, abs=1e-6)

    pp.runpp(net, numba=False)
    flow = solve_ac(case.system, circuits, dispatch)
    assert net.res_bus.vm_pu.to_numpy() == pytest.approx(abs(flow.voltage_pu), abs=1e-7)
    assert flows_of(net) == pytest.approx(flow.from_mva.real, abs=1e-4)


def test_optimal_flows_run_on_every_island():
    net = net_of_grid(mixed_case([0] * 6).problem.in_service(NEW).grid, 100, "mixed")
    pp.rundcopp(net, numba=False)
    assert net.res_cost == pytest.approx(10 * (141 - 10 - 15) + 30 * 20)
    pp.runopp(net, numba=False)
    assert net.res_cost == pytest.approx(1760, rel=0.02)


def two_buses(generators, dc_lines=None, tap=1):
    corridor = {"from_bus": ["a"], "to_bus": ["b"], "existing": [1], "max_new": [1], "x_pu": [0.1], "tap": [tap]}
    units = {"bus": ["a", "b"], "p_max_mw": [200, 200]} | generators
    buses = {"bus": ["a", "b"], "load_mw": [0, 150]}
    return make_case(buses, units, corridor | {"rating_mw": [40], "cost": [1]}, dc_lines=dc_lines).grid


@pytest.mark.parametrize("tap", [1, 1.05])
def test_ratings_bind_and_curves_mix_with_polynomials(tap):
    costs = {"cost_curve": ["0:0 50:500 200:3500", ""], "cost_per_mwh": [np.nan, 50]}
    net = net_of_grid(apply_plan(two_buses(costs, tap=tap), np.array([1])), 100, "two")
    pp.rundcopp(net, numba=False)
    assert net.res_cost == pytest.approx(500 + 30 * 20 + 70 * 50, rel=1e-5)


@pytest.mark.parametrize("ends", ["ab", "ba"])
def test_a_dc_line_carries_power_either_way(ends):
    link = {"from_bus": [ends[0]], "to_bus": [ends[1]], "p_min_mw": [-30], "p_max_mw": [30]}
    net = net_of_grid(two_buses({"cost_per_mwh": [10, 50]}, link), 100, "two")
    pp.rundcopp(net, numba=False)
    assert net.res_gen.p_mw.tolist() == pytest.approx([70, 80], abs=1e-3)


def test_the_json_loads_in_pandapower_and_here_but_not_from_a_later_format(tmp_path):
    grid, path = mixed_case([138, 138, 345, 345, 20, 20]).grid, tmp_path / "net.json"
    text = pandapower_json(apply_plan(grid, NEW), 100, "mixed")
    assert pp.from_json_string(text).tepga_format == 1
    path.write_text(text)
    again = read_pandapower(path).grid
    assert again.buses.bus == grid.buses.bus
    order = [0, 3, 6, 1, 2, 4, 5]  # lines, then transformers
    assert again.corridors.existing.tolist() == (grid.corridors.existing + NEW)[order].tolist()
    for name in ("r_pu", "x_pu", "tap", "shift_deg", "rating_mw"):
        assert getattr(again.corridors, name) == pytest.approx(getattr(grid.corridors, name)[order])
    path.write_text(text.replace('"tepga_format": 1', '"tepga_format": 2'))
    with pytest.raises(InputError, match="upgrade"):
        read_pandapower(path)
