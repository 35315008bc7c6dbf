import copy
import json

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest
from pandapower.converter.pypower import to_ppc

import tepga
from tepga.evaluators.ac.network import solve_ac
from tepga.evaluators.network.power_flow import DcPowerFlow
from tepga.io.formats.pandapower.reader import read_pandapower, source_of_net
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.study.study import Study

LINE = {"length_km": 20, "r_ohm_per_km": 0.1, "x_ohm_per_km": 0.4, "c_nf_per_km": 10, "max_i_ka": 0.5}


def case_of(net):
    source = source_of_net(net)
    return Case("net", source.grid, Study(base_mva=source.base_mva))


def dispatch_of(net, grid):
    """What pandapower's solved flow takes from each of our generators."""
    output = {}
    for kind in ("ext_grid", "gen"):
        output |= {f"{kind}_{index}": mw for index, mw in net[f"res_{kind}"].p_mw.items()}
    return np.array([output.get(name, 0.0) for name in grid.generators.name])


@pytest.fixture(scope="module")
def substation():
    net = pp.create_empty_network(sn_mva=50)
    pp.create_buses(net, 8, [110, 110, 110, 110, 20, 20, 10, 110], index=[1, 2, 3, 4, 5, 6, 7, 9])
    pp.create_ext_grid(net, 1, 1.02, max_p_mw=300, min_p_mw=0)
    pp.create_lines_from_parameters(net, [1, 1, 3, 1], [2, 4, 4, 9], **LINE, parallel=[2, 1, 1, 1])
    pp.create_line_from_parameters(net, 2, 4, **LINE, in_service=False)
    pp.create_line_from_parameters(net, 9, 4, **LINE)
    pp.create_switch(net, 2, 3, "b")
    pp.create_switch(net, 1, 4, "b", closed=False)
    pp.create_switch(net, 4, 5, "l", closed=False)
    pp.create_switch(net, 9, 3, "b", z_ohm=3)
    taps = {"tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    for side, degree in (("hv", 0), ("lv", 20), ("hv", 0)):
        more = {"tap_side": side, "tap_pos": 2, "tap_step_degree": degree, "parallel": 2}
        pp.create_transformer_from_parameters(net, 4, 5, 40, 115, 21, 0.3, 12, 0, 0, 3, **taps, **more)
    pp.create_switch(net, 5, 2, "t", closed=False)
    windings = 110, 20, 10, 60, 30, 30, 10, 11, 12, 0.3, 0.3, 0.3, 0, 0.1
    pp.create_transformer3w_from_parameters(net, 3, 6, 7, *windings, tap_side="mv", tap_pos=-2, **taps)
    pp.create_impedance(net, 5, 6, 0.02, 0.3, 30, bf_pu=0.01, bt_pu=0.02)
    pp.create_loads(net, [3, 5, 6, 7], [10, 30, 12, 8], [2, 8, 3, 1], scaling=0.9)
    pp.create_load(net, 5, 500, in_service=False)
    pp.create_gen(net, 4, 15, 1.01, min_p_mw=5, max_p_mw=40)
    pp.create_sgen(net, 6, 4, 1)
    pp.create_storage(net, 7, 2, 10)
    pp.create_motor(net, 7, 1, 0.9, efficiency_percent=90)
    pp.create_shunt(net, 5, -2, 0.1, vn_kv=21, step=2, max_step=2)
    pp.create_ward(net, 9, 3, 1, 0.5, 0.2)
    pp.create_xward(net, 2, 2, 1, 0.3, 0.1, 0, 40, 1.01)
    return net


@pytest.fixture
def net(substation):
    return copy.deepcopy(substation)


@pytest.mark.parametrize("name", ["substation", "case14", "case24_ieee_rts", "case300"])
def test_flows_are_those_of_pandapower(name, net):
    net = net if name == "substation" else getattr(networks, name)()
    net.gen["name"] = net.ext_grid["name"] = None
    net.sgen["controllable"] = net.xward["in_service"] = False  # this AC flow sets no bank, as an xward needs
    case = case_of(net)
    grid, lines = case.grid, len(net.line)
    circuits, transformers = grid.corridors.existing, slice(lines, lines + len(net.trafo))

    pp.rundcpp(net, numba=False)
    injection = case.system.forecast_mw + grid.at_buses(grid.generators.bus, dispatch_of(net, grid))
    flows = circuits * DcPowerFlow(case.system, np.array([0])).flows_mw(injection[:, None])[:, 0]
    assert flows[:lines] == pytest.approx(net.res_line.p_from_mw.to_numpy(), abs=1e-6)
    assert flows[transformers] == pytest.approx(net.res_trafo.p_hv_mw.to_numpy(), abs=1e-6)

    pp.runpp(net, numba=False)
    voltage = solve_ac(case.system, circuits, dispatch_of(net, grid)).voltage_pu
    ours = {int(bus): abs(value) for bus, value in zip(grid.buses.bus, voltage, strict=True) if bus.isdigit()}
    tolerance = 1e-4 if name == "case300" else 1e-6  # its transformers lose 0.16 MW that we leave out
    assert np.array([*ours.values()]) == pytest.approx(net.res_bus.vm_pu[list(ours)].to_numpy(), abs=tolerance)


def test_switches_statuses_and_parallel_circuits_shape_the_corridors(net):
    before = pp.to_json(net)
    grid = source_of_net(net).grid
    assert pp.to_json(net) == before
    assert grid.buses.bus == ("1", "2", "4", "5", "6", "7", "9", "trafo3w_0", "xward_0")
    corridors = grid.corridors
    assert corridors.existing.tolist() == [2, 1, 1, 1, 0, 0, 2, 2, 0, 1, 1, 1, 1, 1, 1]
    assert not corridors.max_new.any() and np.isnan(corridors.cost).all()
    assert corridors.rating_mw[[0, 6]] == pytest.approx([3**0.5 * 110 * 0.5, 40])
    assert corridors.length_km[0] == 20


@pytest.mark.parametrize(("cut", "unserved_mw"), [("switch", 8 * 0.9), ("bus", 0)])
def test_an_islanded_load_is_not_served_and_one_on_a_dead_bus_is_out_of_service(net, cut, unserved_mw):
    net.storage["in_service"] = net.motor["in_service"] = False
    if cut == "switch":
        pp.create_switch(net, 7, 0, "t3", closed=False)
    else:
        net.bus.loc[7, "in_service"] = False
    assert tepga.evaluate(case_of(net), "").curtailment_mw == pytest.approx(unserved_mw)


def test_units_costs_and_dc_lines(net):
    pp.create_sgen(net, 5, 1, controllable=True, min_p_mw=0, max_p_mw=9)
    pp.create_gen(net, 9, 7, controllable=False)
    pp.create_poly_cost(net, 0, "gen", 20, cp0_eur=100, cp2_eur_per_mw2=0.1)
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 100, 10], [100, 300, 30]])
    pp.create_dcline(net, 1, 9, -5, 2, 0.1, 1, 1, max_p_mw=25)
    grid = source_of_net(net).grid
    units, link = grid.generators, grid.dc_lines
    assert units.name == ("ext_grid_0", "gen_0", "gen_1", "sgen_1")
    assert (units.p_min_mw.tolist(), units.p_max_mw.tolist()) == ([0, 5, 7, 0], [300, 40, 7, 9])
    assert (units.cost_per_hour[1], units.cost_per_mwh[1], units.cost_per_mw2h[1]) == (100, 20, 0.1)
    assert units.cost_curve[0] == "0:0 100:1000 300:7000" and units.cost_per_mwh[2:].tolist() == [0, 0]
    assert (grid.renewables.min_mw.tolist(), grid.renewables.max_mw.tolist()) == ([4], [4])
    assert grid.buses.bus[link.from_bus[0]] == "9"
    assert (link.p_min_mw[0], link.p_max_mw[0], link.loss_mw[0], link.loss_share[0]) == (0, 25, 0.1, 0.02)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_file_reads_as_the_live_net_and_nothing_that_it_names_is_run(net, tmp_path, encoding):
    saved = json.loads(pp.to_json(net))
    saved["_object"]["extra"] = {"_module": "os", "_class": "mkdir", "_object": str(tmp_path / "made")}
    (tmp_path / "net.json").write_text(json.dumps(saved), encoding)
    read, live = read_pandapower(tmp_path / "net.json").grid, source_of_net(net).grid
    assert not (tmp_path / "made").exists()
    assert read.corridors.x_pu == pytest.approx(live.corridors.x_pu)
    assert read.corridors.tap == pytest.approx(live.corridors.tap)
    assert read.buses.load_mw == pytest.approx(live.buses.load_mw)


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("line", "to_bus", 77, "table line, row 0, column to_bus: the bus table has no such index"),
        ("line", "x_ohm_per_km", "high", "column x_ohm_per_km: 'high' is not a number"),
        ("line", "parallel", 0, "column parallel: .* above 0"),
        ("load", "p_mw", np.nan, "table load, row 0, column p_mw: .* blank"),
        ("gen", "min_p_mw", 99, "table gen, row 0, column p_min_mw: 99 is above"),
        ("trafo", "vkr_percent", 50, "column vkr_percent: it is above vk_percent"),
        ("impedance", "xtf_pu", 0.5, "column xtf_pu: .* both directions"),
    ],
)
def test_a_fault_is_named_by_table_index_and_column(net, table, column, value, message):
    net[table][column] = value
    with pytest.raises(InputError, match=message):
        source_of_net(net)


@pytest.mark.parametrize("content", ["", "[]", '{"bus": 1}', "[" * 100_000, '{"_class": "pandapowerNet"}'], ids=len)
def test_other_json_is_refused_with_advice(tmp_path, content):
    (tmp_path / "net.json").write_text(content)
    with pytest.raises(InputError, match="to_json"):
        read_pandapower(tmp_path / "net.json")


def noted(net, words):
    source = source_of_net(net)
    return any(words in text for text in (*source.notes, *(each.what for each in source.unmodelled)))


def feeder(**limits):
    """50 MW and 50 Mvar at the end of 0.25 p.u., with no source yet."""
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 2, 100, **limits)
    pp.create_line_from_parameters(net, 0, 1, 1, 0, 25, 0, 2)
    pp.create_load(net, 1, 50, 50)
    return net


def holds_in_ac(net):
    return tepga.evaluate(tepga.load(net, settings={"network.model": "ac"}), "").holds


@pytest.mark.parametrize(
    ("create", "options", "limits"),
    [
        (pp.create_ext_grid, {"vm_pu": 1}, (1, 1)),
        (pp.create_ext_grid, {"vm_pu": 1.12}, (1.12, 1.12)),
        (pp.create_ext_grid, {"vm_pu": 1, "controllable": True}, (0.9, 1.1)),
        (pp.create_gen, {"p_mw": 50, "slack": True, "min_vm_pu": 0.98, "max_vm_pu": 1.02}, (0.98, 1.02)),
        (pp.create_gen, {"p_mw": 50, "slack": True, "min_vm_pu": 0.8, "max_vm_pu": 1.2}, (0.9, 1.1)),
        (pp.create_gen, {"p_mw": 50, "slack": True, "vm_pu": 1.01, "controllable": False}, (1.01, 1.01)),
    ],
)
def test_a_units_voltage_is_limited_as_in_pandapowers_optimal_flow(create, options, limits):
    net = feeder(min_vm_pu=0.9, max_vm_pu=1.1)
    create(net, 0, min_p_mw=0, max_p_mw=200, min_q_mvar=-200, max_q_mvar=200, **options)
    buses = source_of_net(net).grid.buses
    assert (buses.v_min[0], buses.v_max[0]) == limits
    theirs = to_ppc(copy.deepcopy(net), init="flat", mode="opf")["bus"][0]
    assert (theirs[12], theirs[11]) == pytest.approx(limits)
    assert holds_in_ac(net) == (limits[1] > 1.048)  # |0.9 + 0.25 * (0.5 + 0.5j) / 0.9| = 1.048


def test_voltage_limits_follow_merged_buses_and_skip_idle_units(net):
    pp.create_gen(net, 3, 1, max_vm_pu=1.04, min_vm_pu=0.97)
    pp.create_gen(net, 2, 1, max_vm_pu=1.01, in_service=False)
    buses = source_of_net(net).grid.buses
    limits = dict(zip(buses.bus, zip(buses.v_min, buses.v_max, strict=True), strict=True))
    assert (limits["2"], limits["xward_0"]) == ((0.97, 1.04), (1.01, 1.01))
    pp.create_gen(net, 2, 1, min_vm_pu=1.05)
    assert noted(net, "gen 3: its min_vm_pu and max_vm_pu allow no voltage")


def test_a_net_without_voltage_limits_gets_none():
    net = feeder()
    pp.create_ext_grid(net, 0, 1)
    assert holds_in_ac(net)  # runpp gives 0.84 p.u. at the load
    assert noted(net, "bus 1: no min_vm_pu")
    assert any("bus 0 is no longer held" in note for note in tepga.load(net, settings={"grid.v_min": 0.9}).notes)


@pytest.mark.parametrize("price", [pp.create_poly_cost, pp.create_pwl_cost])
def test_a_unit_with_no_cost_row_is_free(price):
    net = feeder()
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=30)
    pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=100, controllable=True)
    assert np.isnan(source_of_net(net).grid.generators.cost_per_mwh).all()
    price(net, 0, "gen", 10 if price is pp.create_poly_cost else [[0, 100, 10]])
    assert tepga.evaluate(tepga.load(net, settings={"economics.hours": 1}), "").objective == pytest.approx(20 * 10)
    assert noted(net, "ext_grid 0: no row in poly_cost")


def test_windings_fail_together_and_an_impedance_keeps_its_shunts(net):
    grid = source_of_net(net).grid
    lines, star = grid.corridors, grid.buses.bus.index("trafo3w_0")
    assert lines.outage_group == (*[""] * 9, *["trafo3w_0"] * 3, *[""] * 3)
    assert (grid.buses.load_mw[star], grid.buses.shunt_mw[star], grid.buses.shunt_mvar[star]) == (0, 0, 0)
    assert (lines.b_from_pu[12], lines.b_to_pu[12]) == pytest.approx((0.01 * 30 / 50, 0.02 * 30 / 50))


def test_the_magnetising_current_is_on_the_loss_side(net):
    net.trafo3w["loss_side"] = "lv"
    assert (source_of_net(net).grid.corridors.b_pu[9:12] < 0).tolist() == [False, False, True]
