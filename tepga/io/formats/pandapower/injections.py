"""The loads, shunts, units, storage and DC lines of a pandapower net."""

from __future__ import annotations

from typing import Any

import numpy as np

from tepga.io.formats.pandapower.elements import Elements, Rows
from tepga.io.formats.pandapower.nodes import Nodes
from tepga.io.formats.pandapower.voltages import set_points
from tepga.io.unused_data import UNREAD_COSTS, UNUSABLE_SET_POINT, is_set_point
from tepga.model.arrays import Bools, Floats
from tepga.model.errors import InputError

_NO_LIMIT = 1e8  # pandapower and its converters write 1e9 for none
_COSTS = {"cost_per_mwh": "cp1_eur_per_mw", "cost_per_mw2h": "cp2_eur_per_mw2", "cost_per_hour": "cp0_eur"}
_UNITS = ("ext_grid", "gen", "sgen")


def add_demand(nodes: Nodes) -> None:
    """Add loads and shunts to their buses."""
    for kind in ("load", "storage"):
        load = nodes.table(kind)
        _add_load(nodes, load, _power_mva(load, "p_mw", "q_mvar"))
        nodes.note("held at p_mw, though controllable", load, load.flags("controllable", False))
    load = nodes.table("load")
    shares = [load.numbers(name, 0) != 0 for name in load.frame.columns if str(name).startswith("const_")]
    nodes.note("taken as constant power", load, np.any([np.zeros(len(load)), *shares], axis=0))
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


def _add_load(nodes: Nodes, elements: Elements, power_mva: Any) -> None:
    bus, running = nodes.at(elements), nodes.running(elements)
    # pandapower drops a load whose bus is out of service. Here it stays, so that it counts as not served.
    stranded = elements.flags("in_service", True) & ~running & (power_mva.real > 0)
    nodes.note("its bus is out of service, so it cannot be served; switch it off to leave it out", elements, stranded)
    np.add.at(nodes.load_mva, bus, power_mva * (running | stranded))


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
    ample_mw = np.ceil(10 * sum(np.abs(mw).sum() for mw in (nodes.load_mva, nodes.shunt_mva, gen_mw, sgen_mva)) + 1)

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
    nodes.note("controllable, so it holds its bus's voltage in an AC flow", sgen, free & nodes.running(sgen))

    fixed = ~free & nodes.running(sgen)
    output = dict.fromkeys(("capacity_mw", "min_mw", "mean_mw", "max_mw"), sgen_mva.real)
    makes = fixed & (sgen_mva.real > 0)
    names = [f"sgen_{index}" for index in sgen.index]
    renewables.add(sgen, makes, name=names, bus=nodes.names[nodes.at(sgen)], **output)
    np.add.at(nodes.load_mva, nodes.at(sgen), -(sgen_mva - sgen_mva.real * makes) * fixed)
    nodes.note("not controllable, so a renewable whose output is fixed at p_mw", sgen, makes)
    _note_unread_costs(nodes)
    return generators, renewables


def _limit(units: Elements, column: str) -> Floats:
    values = units.numbers(column, np.nan)
    return np.where(np.abs(values) < _NO_LIMIT, values, np.nan)


def _range(
    nodes: Nodes, units: Elements, set_mw: Floats, slack: Bools, ample_mw: float, free: Bools | None = None
) -> tuple[Floats, Floats]:
    """Output limits. A missing one is ample for a slack; other units run between 0 and their set point."""
    low, high = units.numbers("min_p_mw", np.nan), units.numbers("max_p_mw", np.nan)
    used = nodes.running(units) & (True if free is None else free)
    nodes.note("no max_p_mw, so p_mw is taken as its capacity", units, used & ~slack & np.isnan(high))
    low = np.where(np.isnan(low), np.where(slack, -np.inf, np.minimum(set_mw, 0)), low)
    high = np.where(np.isnan(high), np.where(slack, np.inf, np.fmax(set_mw.clip(0), low)), high)
    below, above = low <= -_NO_LIMIT, high >= _NO_LIMIT
    nodes.note(f"{ample_mw:g} MW stands for its missing output limit", units, used & (below | above))
    return np.where(below, np.minimum(-ample_mw, high), low), np.where(above, np.maximum(ample_mw, low), high)


def _add_units(nodes: Nodes, rows: Rows, units: Elements, chosen: Bools, low_mw: Floats, high_mw: Floats) -> None:
    running = nodes.running(units)
    nodes.note("out of service, so left out", units, ~running)
    curved = running & units.flags("reactive_capability_curve", False)
    nodes.note("its reactive capability curve is not read", units, curved)
    nodes.note(f"vm_pu {UNUSABLE_SET_POINT}", units, chosen & running & ~is_set_point(units.numbers("vm_pu", 1)))
    low_mvar, high_mvar = _limit(units, "min_q_mvar"), _limit(units, "max_q_mvar")
    swapped = low_mvar > high_mvar
    nodes.note(
        "min_q_mvar is above max_q_mvar, so AC checks take each for the other", units, chosen & running & swapped
    )
    try:
        costs = _costs(nodes, units, chosen & running)
    except InputError as error:
        costs, nodes.cost_fault = {}, str(error)
        nodes.notes.append(f"{error}. {UNREAD_COSTS}")
    rows.add(
        units,
        chosen & running,
        name=[name or f"{units.kind}_{index}" for name, index in zip(units.texts("name"), units.index, strict=True)],
        bus=nodes.names[nodes.at(units)],
        p_min_mw=low_mw,
        p_max_mw=high_mw,
        q_min_mvar=np.where(swapped, high_mvar, low_mvar),
        q_max_mvar=np.where(swapped, low_mvar, high_mvar),
        v_set=set_points(units),
        co2_t_per_mwh=units.numbers("co2_t_per_mwh", 0) if nodes.is_from_tepga else 0,
        **costs,
    )


def _missing_cost(nodes: Nodes) -> float:
    """The cost of a unit with no cost row: 0 as in pandapower, or unknown in a net that has no costs at all."""
    return 0.0 if len(nodes.table("poly_cost")) or len(nodes.table("pwl_cost")) else np.nan


def _costs(nodes: Nodes, units: Elements, used: Bools) -> dict[str, Any]:
    poly, pieces = nodes.table("poly_cost"), nodes.table("pwl_cost")
    # Dropping a unit often leaves its cost row behind.
    own = poly.equal("et", units.kind) & np.isin(poly.numbers("element"), units.index)
    costs: dict[str, Any] = {name: np.full(len(units), np.nan) for name in _COSTS}
    for name, column in _COSTS.items():
        costs[name][poly.rows_in(units, "element", own)] = poly.numbers(column, 0)[own]
    own = pieces.equal("et", units.kind) & ~pieces.equal("power_type", "q")
    own &= np.isin(pieces.numbers("element"), units.index)
    costs["cost_curve"] = [""] * len(units)
    for unit, row in zip(pieces.rows_in(units, "element", own), np.flatnonzero(own), strict=True):
        costs["cost_curve"][unit] = _curve(pieces, int(row))
    missing = np.isnan(costs["cost_per_mwh"]) & np.array([not curve for curve in costs["cost_curve"]], dtype=np.bool_)
    costs["cost_per_mwh"][missing] = _missing_cost(nodes)
    free = used & missing & (costs["cost_per_mwh"] == 0)
    nodes.note("no row in poly_cost or pwl_cost, so it runs for nothing, as in pandapower", units, free)
    return costs


def _curve(pieces: Elements, row: int) -> str:
    """Pieces of (from MW, to MW, price) as points. As in pandapower, the first piece's line passes through 0."""
    try:
        start, end, price = np.array(pieces.frame["points"].iloc[row], dtype=np.float64, ndmin=2).T
        usable = start.ndim == 1 and np.allclose(start[1:], end[:-1])
    except (KeyError, TypeError, ValueError, OverflowError):
        usable = False
    cause = "give [from MW, to MW, price] for each piece, each starting where the last one ends"
    pieces.refuse((np.arange(len(pieces)) == row) & (not usable), "points", cause)
    cost = np.cumsum([start[0] * price[0], *(end - start) * price])
    return " ".join(f"{mw:.12g}:{total:.12g}" for mw, total in zip([start[0], *end], cost, strict=True))


def _note_unread_costs(nodes: Nodes) -> None:
    for costs in (nodes.table("poly_cost"), nodes.table("pwl_cost")):
        reactive = (costs.numbers("cq1_eur_per_mvar", 0) != 0) | (costs.numbers("cq2_eur_per_mvar2", 0) != 0)
        unread = reactive | costs.equal("power_type", "q") | ~np.isin(costs.texts("et"), _UNITS)
        nodes.note("only the cost of a generator's active power is read", costs, unread)


def add_ward_sources(nodes: Nodes, generators: Rows, corridors: Rows) -> None:
    """The voltage source of an extended ward: a unit of no output behind an impedance."""
    ward = nodes.table("xward")
    bus, running = nodes.at(ward), nodes.running(ward)
    set_pu = ward.numbers("vm_pu")
    inner = nodes.add_inner(ward, nodes.kv[bus], running, set_pu)
    generators.add(ward, running, name=inner, bus=inner, p_max_mw=0, v_set=set_pu, cost_per_mwh=_missing_cost(nodes))
    base_ohm = nodes.kv[bus] ** 2 / nodes.base_mva
    impedance = {"r_pu": ward.numbers("r_ohm") / base_ohm, "x_pu": ward.numbers("x_ohm") / base_ohm}
    fixed = {"existing": 1, "max_new": 0, "rating_mw": np.inf, "cost": np.nan}
    corridors.add(ward, running, from_bus=nodes.names[bus], to_bus=inner, **impedance, **fixed)


def storage_rows(nodes: Nodes) -> Rows:
    """The storage that tepga wrote, which has efficiencies. Any other is only a load of `p_mw`."""
    store, rows = nodes.table("storage"), Rows(nodes.file)
    if nodes.is_from_tepga and "charge_efficiency" in store:
        efficiency = {name: store.numbers(name, np.nan) for name in ("charge_efficiency", "discharge_efficiency")}
        rows.add(
            store,
            nodes.running(store) & ~np.isnan(efficiency["charge_efficiency"]),
            name=store.texts("name"),
            bus=nodes.names[nodes.at(store)],
            power_mw=store.numbers("max_p_mw", np.nan),
            energy_mwh=store.numbers("max_e_mwh", np.nan),
            **efficiency,
        )
    return rows


def dc_line_rows(nodes: Nodes) -> Rows:
    line, rows = nodes.table("dcline"), Rows(nodes.file)
    start, end = nodes.at(line, "from_bus"), nodes.at(line, "to_bus")
    live = line.flags("in_service", True) & nodes.live[start] & nodes.live[end]
    set_mw, most_mw = line.numbers("p_mw"), _limit(line, "max_p_mw")
    nodes.note("out of service, so left out", line, ~live)
    nodes.note("no max_p_mw, so held at p_mw", line, live & np.isnan(most_mw))
    remark = "p_mw is 0, so from_bus is taken to send; pandapower 3.5 lets only to_bus send then"
    nodes.note(remark, line, live & (set_mw == 0) & (most_mw > 0))
    nodes.note("its converters hold no voltage and give no reactive power here", line, live)
    rows.add(
        line,
        live,
        from_bus=nodes.names[np.where(set_mw < 0, end, start)],
        to_bus=nodes.names[np.where(set_mw < 0, start, end)],
        p_min_mw=np.where(np.isnan(most_mw), np.abs(set_mw), np.where(set_mw < 0, 0, line.numbers("min_p_mw", 0))),
        p_max_mw=np.where(np.isnan(most_mw), np.abs(set_mw), most_mw),
        name=line.texts("name") if nodes.is_from_tepga else "",
        loss_mw=line.numbers("loss_mw", 0),
        loss_share=line.numbers("loss_percent", 0) / 100,
    )
    return rows
