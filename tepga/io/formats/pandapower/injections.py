"""The loads, shunts, units and storage of a pandapower net."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from tepga.io.formats.pandapower.costs import unit_costs
from tepga.io.formats.pandapower.elements import NO_LIMIT, Elements, Rows
from tepga.io.formats.pandapower.file import SET_POINT, STORAGE_COLUMNS
from tepga.io.formats.pandapower.nodes import Nodes
from tepga.io.formats.pandapower.voltages import set_points
from tepga.io.unused_data import is_set_point, swapped_mvar_limits, unusable_set_point
from tepga.model.arrays import Bools, Floats
from tepga.model.grid.grid import Grid
from tepga.model.unmodelled import Affects, Unmodelled

_UNITS = ("ext_grid", "gen", "sgen")

_FREE_STORAGE = Unmodelled(
    "storage", "it is controllable, so the optimal flow runs it with no regard to its energy", "it stays at p_mw"
)
_VOLTAGE_DEPENDENCE = Unmodelled(
    "voltage_dependence",
    "it has a share of constant impedance or current (const_z, const_i)",
    "it takes its power at 1 p.u. at any voltage",
    Affects.VOLTAGES,
)
_CAPABILITY_CURVE = Unmodelled(
    "capability_curves",
    "it has a reactive_capability_curve",
    "min_q_mvar and max_q_mvar apply at any output",
    Affects.VOLTAGES,
)
_HOLDS_NO_VOLTAGE = Unmodelled(
    "voltage_control",
    "it is controllable, yet keeps to q_mvar in the power flow of [voltage]",
    "it holds its bus at 1 p.u. there",
    Affects.VOLTAGE_CHECK,
)


def add_demand(nodes: Nodes) -> None:
    """Add loads and shunts to their buses."""
    load = nodes.table("load")
    is_dispatched = _is_dispatched(load)
    _add_load(nodes, load, _power_mva(load, "p_mw", "q_mvar") * ~is_dispatched)
    remark = "controllable, but without both min_p_mw and max_p_mw, so held at p_mw as in pandapower's power flow"
    nodes.note(remark, load, load.flags("controllable", False) & ~is_dispatched)
    if nodes.flow_option("voltage_depend_loads", True):
        shares = [load.numbers(name, 0) != 0 for name in load.frame.columns if str(name).startswith("const_")]
        nodes.leave_out(_VOLTAGE_DEPENDENCE, load, nodes.running(load) & np.any(shares, axis=0))
    store = nodes.table("storage")
    _add_load(nodes, store, _power_mva(store, "p_mw", "q_mvar"))
    nodes.leave_out(_FREE_STORAGE, store, nodes.running(store) & store.flags("controllable", False))
    for kind, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        load = nodes.table(kind)
        _add_load(nodes, load, sign * sum(_power_mva(load, f"p_{phase}_mw", f"q_{phase}_mvar") for phase in "abc"))
        nodes.note("the three phases are added up", load)
    motor = nodes.table("motor")
    mw = motor.numbers("pn_mech_mw") * motor.numbers("loading_percent", 100) / motor.positive("efficiency_percent", 100)
    cos_phi = motor.positive("cos_phi")
    motor.refuse(cos_phi > 1, "cos_phi", "a power factor cannot be above 1")
    _add_load(nodes, motor, mw * motor.numbers("scaling", 1) * (1 + 1j * np.tan(np.arccos(cos_phi))))
    for kind in ("ward", "xward"):
        ward = nodes.table(kind)
        _add_load(nodes, ward, _power_mva(ward, "ps_mw", "qs_mvar"))
        np.add.at(nodes.shunt_mva, nodes.at(ward), _power_mva(ward, "pz_mw", "qz_mvar") * nodes.running(ward))
    _add_shunts(nodes)


def _power_mva(elements: Elements, active: str, reactive: str) -> Any:
    return (elements.numbers(active) + 1j * elements.numbers(reactive, 0)) * elements.numbers("scaling", 1)


def _is_dispatched(load: Elements) -> Bools:
    return load.flags("controllable", False) & ~np.isnan(load.limits("min_p_mw") + load.limits("max_p_mw"))


def _add_load(nodes: Nodes, elements: Elements, power_mva: Any) -> None:
    running = nodes.running(elements)
    stranded = elements.flags("in_service", True) & ~running
    nodes.note("its bus is out of service, so it is too, as in pandapower", elements, stranded)
    np.add.at(nodes.load_mva, nodes.at(elements), power_mva * running)


def _add_shunts(nodes: Nodes) -> None:
    shunt = nodes.table("shunt")
    bus, running = nodes.at(shunt), nodes.running(shunt)
    cause = "tables of shunt steps are not read; put the step's power in p_mw and q_mvar, with step 1"
    shunt.refuse(running & shunt.flags("step_dependency_table", False), "step_dependency_table", cause)
    ratio = np.nan_to_num(nodes.kv[bus] / shunt.positive("vn_kv", np.nan), nan=1)
    np.add.at(nodes.shunt_mva, bus, _power_mva(shunt, "p_mw", "q_mvar") * shunt.numbers("step", 1) * ratio**2 * running)


def unit_rows(nodes: Nodes) -> tuple[Rows, Rows]:
    """Generators and renewables. Call it after `add_demand`, since the load bounds a unit that has no limits."""
    generators, renewables = Rows(nodes.file), Rows(nodes.file)
    grid, gen, sgen = (nodes.table(kind) for kind in _UNITS)
    gen_mw, sgen_mva = gen.numbers("p_mw") * gen.numbers("scaling", 1), _power_mva(sgen, "p_mw", "q_mvar")
    load = nodes.table("load")
    is_dispatched = _is_dispatched(load)
    powers = nodes.load_mva, nodes.shunt_mva, gen_mw, sgen_mva, load.limits("max_p_mw")[is_dispatched]
    ample_mw = np.ceil(10 * sum(np.abs(mw).sum() for mw in powers) + 1)

    everything = np.ones(len(grid), dtype=np.bool_)
    _add_units(nodes, generators, grid, everything, *_range(nodes, grid, np.zeros(len(grid)), everything, ample_mw))
    slack = gen.flags("slack", False)
    free = gen.flags("controllable", True) | slack
    held = slack & ~gen.flags("controllable", True) & nodes.running(gen)
    nodes.note("a slack, so its output is free although it is not controllable", gen, held)
    low, high = _range(nodes, gen, gen_mw, slack, ample_mw, free)
    _add_units(nodes, generators, gen, np.ones_like(free), np.where(free, low, gen_mw), np.where(free, high, gen_mw))
    free = sgen.flags("controllable", False)
    _add_units(nodes, generators, sgen, free, *_range(nodes, sgen, sgen_mva.real, np.zeros_like(free), ample_mw, free))
    if is_dispatched.any():
        _add_units(nodes, generators, load, is_dispatched, -load.limits("max_p_mw"), -load.limits("min_p_mw"))
        nodes.note("controllable, so a generator whose output is negative", load, is_dispatched)

    fixed = ~free & nodes.running(sgen)
    output = dict.fromkeys(("capacity_mw", "min_mw", "mean_mw", "max_mw"), sgen_mva.real)
    makes = fixed & (sgen_mva.real > 0)
    names = [f"sgen_{index}" for index in sgen.index]
    renewables.add(sgen, makes, name=names, bus=nodes.names[nodes.at(sgen)], **output)
    np.add.at(nodes.load_mva, nodes.at(sgen), -(sgen_mva - sgen_mva.real * makes) * fixed)
    nodes.note("not controllable, so a renewable whose output is fixed at p_mw", sgen, makes)
    return generators, renewables


def _range(
    nodes: Nodes, units: Elements, set_mw: Floats, slack: Bools, ample_mw: float, free: Bools | None = None
) -> tuple[Floats, Floats]:
    """Output limits. A missing one is ample for a slack; other units run between 0 and their set point."""
    low, high = units.numbers("min_p_mw", np.nan), units.numbers("max_p_mw", np.nan)
    used = nodes.running(units) & (True if free is None else free)
    nodes.note("no max_p_mw, so p_mw is taken as its capacity", units, used & ~slack & np.isnan(high))
    low = np.where(np.isnan(low), np.where(slack, -np.inf, np.minimum(set_mw, 0)), low)
    high = np.where(np.isnan(high), np.where(slack, np.inf, np.fmax(set_mw.clip(0), low)), high)
    below, above = low <= -NO_LIMIT, high >= NO_LIMIT
    nodes.note(f"{ample_mw:g} MW stands for its missing output limit", units, used & (below | above))
    return np.where(below, np.minimum(-ample_mw, high), low), np.where(above, np.maximum(ample_mw, low), high)


def _add_units(nodes: Nodes, rows: Rows, units: Elements, chosen: Bools, low_mw: Floats, high_mw: Floats) -> None:
    """Add the chosen units that run. A load counts what it takes, so its signs are turned."""
    sign = -1 if units.kind == "load" else 1
    running = nodes.running(units)
    used = chosen & running
    nodes.note("out of service, so left out", units, chosen & ~running)
    nodes.leave_out(_CAPABILITY_CURVE, units, used & units.flags("reactive_capability_curve", False))
    unusable = ~is_set_point(units.numbers("vm_pu", 1))
    nodes.leave_out(unusable_set_point("vm_pu", Affects.VOLTAGES), units, used & unusable)
    held_mvar = np.full(len(units), np.nan)
    if units.kind in ("sgen", "load"):
        held_mvar = sign * _power_mva(units, "p_mw", "q_mvar").imag
        is_held = np.isin(nodes.leader[nodes.at(units)], _held_buses(nodes))
        nodes.leave_out(_HOLDS_NO_VOLTAGE, units, used & ~is_held)
    low_mvar = units.limits("min_q_mvar")
    high_mvar = units.limits("max_q_mvar")
    swapped = low_mvar > high_mvar
    nodes.leave_out(swapped_mvar_limits("min_q_mvar", "max_q_mvar"), units, used & swapped)
    turned = swapped ^ (sign < 0)
    rows.add(
        units,
        used,
        name=[name or f"{units.kind}_{index}" for name, index in zip(units.texts("name"), units.index, strict=True)],
        bus=nodes.names[nodes.at(units)],
        p_min_mw=low_mw,
        p_max_mw=high_mw,
        p_mw=_output_mw(units, sign),
        held_mvar=held_mvar,
        q_min_mvar=sign * np.where(turned, high_mvar, low_mvar),
        q_max_mvar=sign * np.where(turned, low_mvar, high_mvar),
        v_set=units.numbers(SET_POINT, set_points(units)) if nodes.is_from_tepga else set_points(units),
        co2_t_per_mwh=units.numbers("co2_t_per_mwh", 0) if nodes.is_from_tepga else 0,
        **unit_costs(nodes, units, used, sign),
    )


def _output_mw(units: Elements, sign: int) -> Floats:
    """It is blank for a slack, whose output only a power flow gives."""
    if units.kind == "ext_grid":
        return np.full(len(units), np.nan)
    output_mw = sign * units.numbers("p_mw") * units.numbers("scaling", 1)
    return np.where(units.flags("slack", False), np.nan, output_mw)


def with_slack_outputs(grid: Grid) -> Grid:
    """The grid with each slack that is alone in its island at what balances it without losses, within its limits."""
    units = grid.generators
    links = grid.dc_lines
    lack_mw = grid.buses.load_mw + grid.buses.shunt_mw - grid.at_buses(grid.renewables.bus, grid.renewables.mean_mw)
    lack_mw -= grid.at_buses(units.bus, np.nan_to_num(units.p_mw))
    lack_mw += grid.at_buses(links.from_bus, links.p_mw)
    lack_mw -= grid.at_buses(links.to_bus, (1 - links.loss_share) * links.p_mw - links.loss_mw)
    island = grid.islands(grid.corridors.existing)
    own = island[units.bus]
    is_slack = np.isnan(units.p_mw)
    is_alone = is_slack & (np.bincount(own, is_slack)[own] == 1)
    balancing_mw = np.bincount(island, lack_mw)[own].clip(units.p_min_mw, units.p_max_mw)
    return replace(grid, generators=replace(units, p_mw=np.where(is_alone, balancing_mw, units.p_mw)))


def _held_buses(nodes: Nodes) -> Any:
    """The buses whose voltage a unit holds in pandapower's power flow."""
    tables = nodes.table("ext_grid"), nodes.table("gen")
    return np.concatenate([nodes.leader[nodes.at(units)][nodes.running(units)] for units in tables])


def storage_rows(nodes: Nodes) -> Rows:
    """The storage that tepga wrote, which has efficiencies. Any other is only a load of `p_mw`."""
    store = nodes.table("storage")
    rows = Rows(nodes.file)
    if nodes.is_from_tepga and "charge_efficiency" in store:
        extra = {name: store.numbers(name, np.nan) for name in STORAGE_COLUMNS}
        power_mw = -store.numbers("min_p_mw", np.nan)  # pandapower counts charging as positive
        charge_mw = store.numbers("max_p_mw", np.nan)
        rows.add(
            store,
            nodes.running(store) & ~np.isnan(extra["charge_efficiency"]),
            name=store.texts("name"),
            bus=nodes.names[nodes.at(store)],
            power_mw=power_mw,
            charge_mw=np.where(charge_mw == power_mw, np.nan, charge_mw),
            energy_mwh=store.numbers("max_e_mwh", np.nan),
            **extra,
        )
    return rows
