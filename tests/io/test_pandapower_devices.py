"""Compensators, controls and costs of pandapower nets: each is read, or stops the studies that it could change."""

import copy

import pandapower as pp
import pytest
from pandapower.control import ConstControl, DiscreteTapControl

import tepga
from tepga.io.formats.pandapower.reader import source_of_net
from tepga.io.formats.pandapower.writer import net_of_grid, pandapower_notes
from tests.io.folders import write_case

AC = {"network.model": "ac"}
PRICED = {"economics.hours": 1}


@pytest.fixture(scope="module")
def feeder():
    """50 MW and 50 Mvar at the end of 0.25 p.u., which leaves 0.84 p.u. there."""
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 2, 100, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=200)
    pp.create_line_from_parameters(net, 0, 1, 1, 0, 25, 0, 2, max_loading_percent=100)
    pp.create_load(net, 1, 50, 50, controllable=False)
    pp.create_poly_cost(net, 0, "ext_grid", 10)
    return net


@pytest.fixture
def net(feeder):
    return copy.deepcopy(feeder)


def transformer(net, pfe_kw=0):
    return pp.create_transformer_from_parameters(net, 0, 1, 50, 100, 100, 0, 10, pfe_kw, 0.1, tap_side="hv", tap_pos=0)


@pytest.mark.parametrize(
    ("add", "holds"),
    [
        (lambda net: pp.create_svc(net, 1, 50, -100, 1, 140), True),
        (lambda net: pp.create_svc(net, 1, 250, -500, 1, 140), False),  # 20 Mvar at most
        (lambda net: pp.create_ssc(net, 1, 0, 5), True),
        (lambda net: pp.create_xward(net, 1, 0, 0, 0, 0, 0, 5, 1), True),
        (lambda net: pp.create_dcline(net, 0, 1, 5, 0, 0, 1, 1, min_q_to_mvar=0, max_q_to_mvar=60), True),
        (lambda net: pp.create_dcline(net, 0, 1, 5, 0, 0, 1, 1, min_q_to_mvar=0, max_q_to_mvar=10), False),
    ],
)
def test_a_device_gives_its_reactive_power_and_is_no_generator(net, add, holds):
    add(net)
    case = tepga.load(net, settings=AC)
    assert (tepga.evaluate(case, "").holds, len(case.grid.generators)) == (holds, 1)


def test_thyristors_at_a_fixed_angle_are_those_of_pandapower(net):
    pp.create_svc(net, 1, 50, -100, 1, 140, controllable=False)
    pp.create_tcsc(net, 0, 1, 10, -100, 0, 130, controllable=False)
    pp.runpp(net, numba=False)
    grid = source_of_net(net).grid
    assert -grid.buses.shunt_mvar[1] * net.res_bus.vm_pu[1] ** 2 == pytest.approx(net.res_svc.q_mvar[0])
    assert grid.corridors.x_pu[1] * 100 == pytest.approx(net.res_tcsc.x_ohm[0])


@pytest.mark.parametrize(
    ("ends", "set_mw", "price"), [((0, 1), 1, 3), ((1, 0), -1, -3), ((1, 0), 0, -3), ((0, 1), 1, -3)]
)
def test_a_dc_line_and_a_controllable_load_cost_what_they_do_in_pandapower(net, ends, set_mw, price):
    net.line["max_i_ka"] = 0.2
    reactive = {f"{limit}_q_{side}_mvar": 0 for limit in ("min", "max") for side in ("from", "to")}
    pp.create_poly_cost(net, pp.create_dcline(net, *ends, set_mw, 0, 0, 1, 1, max_p_mw=40, **reactive), "dcline", price)
    load = pp.create_load(net, 1, 5, controllable=True, min_p_mw=2, max_p_mw=12, min_q_mvar=0, max_q_mvar=0)
    pp.create_poly_cost(net, load, "load", -20)
    objective = tepga.evaluate(tepga.load(net, settings=PRICED), "").objective
    pp.rundcopp(net, numba=False)
    assert objective == pytest.approx(net.res_cost, rel=1e-5)


@pytest.mark.parametrize(
    ("word", "add", "harmless", "changed"),
    [
        ("slack_angles", lambda net: pp.create_ext_grid(net, 1), None, {}),
        ("flow_control", lambda net: pp.create_tcsc(net, 0, 1, 1, -10, 5, 140), None, {}),
        ("storage", lambda net: pp.create_storage(net, 1, 0, 9, controllable=True), None, {}),
        ("switch_ratings", lambda net: pp.create_switch(net, 1, 0, "l", in_ka=0.1), None, {}),
        ("set_points", lambda net: net.ext_grid.__setitem__("vm_pu", 0.0), {}, AC),
        ("controllers", lambda net: ConstControl(net, "load", "p_mw", 0), None, {}),
        ("tap_control", lambda net: DiscreteTapControl(net, transformer(net), 0.99, 1.01), {}, AC),
        ("shunt_losses", lambda net: transformer(net, 20), {}, {"network.model": "lossy"}),
        ("voltage_dependence", lambda net: pp.create_load(net, 1, 1, const_z_p_percent=50), {}, AC),
        ("voltage_control", lambda net: pp.create_ssc(net, 1, 0, 5), AC, {"voltage": "on"}),
        ("flow_options", lambda net: pp.set_user_pf_options(net, consider_line_temperature=True), {}, AC),
        ("reactive_costs", lambda net: net.poly_cost.__setitem__("cq1_eur_per_mvar", 1.0), PRICED, AC | PRICED),
    ],
)
def test_what_is_not_modelled_stops_the_studies_that_it_could_change(net, tmp_path, word, add, harmless, changed):
    add(net)
    if word == "tap_control":  # a file names a controller's class in its own way
        pp.to_json(net, str(tmp_path / "net.json"))
        tepga.load(tmp_path / "net.json", settings=harmless)
    if harmless is not None:
        tepga.load(net, settings=harmless)
    with pytest.raises(tepga.InputError, match=f"grid.ignore={word},"):
        tepga.load(net, settings=changed)


def test_a_written_net_holds_storage_and_the_prices_of_dc_lines(tmp_path):
    write_case(
        tmp_path,
        buses="bus,load_mw\n1,100\n2,0\n",
        generators="bus,p_max_mw,cost_per_mwh\n1,300,50\n2,300,10\n",
        corridors="from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost\n1,2,1,0,0.1,10,\n",
        dc_lines="from_bus,to_bus,p_min_mw,p_max_mw,cost_per_mwh,reverse_cost_per_mwh\n1,2,-60,60,2,7\n",
        storage="name,bus,power_mw,energy_mwh,charge_mw,inflow_mw,standing_loss\ndam,1,30,90,0,4,0.01\n",
    )
    grid = tepga.load(tmp_path).grid
    net = net_of_grid(grid, 100, "two")
    again = source_of_net(net).grid
    stores = again.storage
    assert (*stores.power_mw, *stores.charge_mw, *stores.inflow_mw, *stores.standing_loss) == (30, 0, 4, 0.01)
    assert again.dc_lines.cost_per_mwh.tolist() == [2, 7]
    assert all(any(name in note for note in pandapower_notes(grid)) for name in ("inflow_mw", "standing_loss"))
    pp.rundcopp(net, numba=False)
    assert net.res_cost == pytest.approx(30 * 50 + 70 * 10 + 60 * 7, rel=1e-5)
