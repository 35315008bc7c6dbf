"""An expanded grid as a pandapower net."""

from __future__ import annotations

from typing import Any

import numpy as np

from tepga.io.folding import (
    SLACK,
    bus_set_points_pu,
    bus_types,
    folding_notes,
    misses_set_point,
    one_way_transfers_mw,
    reactive_range_mvar,
    renewable_range_mvar,
    with_line_shunts_at_buses,
    written_dispatch_mw,
)
from tepga.io.formats.pandapower.file import FORMAT, SET_POINT, STORAGE_COLUMNS
from tepga.io.formats.pandapower.written_branches import HERTZ, Circuits, add_corridors
from tepga.model.arrays import Floats
from tepga.model.grid.assets import Generators
from tepga.model.grid.grid import Grid
from tepga.model.system.snapshot import AcSolution, Snapshot

_UNKNOWN_KV = 100.0
_UNLIMITED_MVAR = 1e9
_COST_PIECES = 20
_NONE_NEW = Circuits()
_LEAST_ROOM_MW = 1e-6  # of an island's units, for them to share its slack
_FORWARD_MW = 1e-9  # pandapower takes a DC line's direction from the sign of its set point


def net_of_grid(
    grid: Grid, base_mva: float, name: str, snapshot: Snapshot | None = None, circuits: Circuits = _NONE_NEW
) -> Any:
    """The grid as it stands. An element's index is its 0-based row in our table.

    `bus`, `load`, `shunt`: the bus. `gen`: the generator. `line`: the corridor, or `trafo` if it has a tap, a
    shift or two voltage levels; its from-bus is then `hv_bus`, whichever voltage is higher. `sgen`: the renewable,
    or `gen` at len(generators) + row if it holds voltage. `dcline`: the DC line, and len(dc_lines) + row for its
    reverse direction. Shunts from len(buses) on are the charging of corridors that became transformers, and
    then the banks that stand, by name, at their `in_use` or all switched in. `storage`: the storage unit.
    """
    import pandapower as pp

    grid = with_line_shunts_at_buses(grid, grid.corridors.existing, base_mva)
    ac = snapshot.ac if snapshot else None
    buses = grid.buses
    kv = np.where(buses.kv > 0, buses.kv, _UNKNOWN_KV)
    net = pp.create_empty_network(name=name, f_hz=HERTZ, sn_mva=float(base_mva))
    net["tepga_format"] = FORMAT
    pp.create_buses(net, len(buses), kv, name=list(buses.bus), min_vm_pu=buses.v_min, max_vm_pu=buses.v_max)
    if any(buses.zone):
        net.bus["zone"] = [zone or None for zone in buses.zone]
    if len(at := np.flatnonzero((buses.load_mw != 0) | (buses.load_mvar != 0))):
        pp.create_loads(net, at, buses.load_mw[at], buses.load_mvar[at], index=at, controllable=False)
    if len(at := np.flatnonzero((buses.shunt_mw != 0) | (buses.shunt_mvar != 0))):
        pp.create_shunts(net, at, -buses.shunt_mvar[at], buses.shunt_mw[at], index=at)
    if snapshot and snapshot.shed_mw.any():
        net.bus["shed_mw"] = snapshot.shed_mw
    if snapshot and snapshot.has_voltages:
        # runpp would take lightsim2grid wherever that is installed, which refuses a slack that units share.
        pp.set_user_pf_options(net, enforce_q_lims=True, lightsim2grid=False)
    add_corridors(net, grid, kv, snapshot, circuits)
    _add_banks(net, grid)
    v_set = bus_set_points_pu(grid, ac)
    vm_pu = np.where(misses_set_point(grid, ac), ac.voltage_pu, v_set) if ac else v_set
    _add_units(net, grid, vm_pu, ac)
    if (vm_pu != v_set).any():
        net.gen[SET_POINT] = v_set[net.gen.bus]
    _add_costs(net, grid.generators)
    _add_dc_lines(net, grid, vm_pu)
    _add_storage(net, grid, snapshot.storage_mw if snapshot else np.zeros(len(grid.storage)))
    return net


def pandapower_json(
    grid: Grid, base_mva: float, name: str, snapshot: Snapshot | None = None, circuits: Circuits = _NONE_NEW
) -> str:
    """`net_of_grid` as the text that `pandapower.from_json` reads."""
    import pandapower as pp

    return str(pp.to_json(net_of_grid(grid, base_mva, name, snapshot, circuits)))


def pandapower_notes(grid: Grid, snapshot: Snapshot | None = None) -> list[str]:
    """Notes on what a net leaves out of this grid, or holds in another way."""
    lines = grid.corridors
    links = grid.dc_lines
    stores = grid.storage
    notes = folding_notes(grid, grid.generators.mvar_per_mw != 0)
    if snapshot and snapshot.ac and misses_set_point(grid, snapshot.ac).any():
        notes.append(
            f"a unit at its reactive limit has its set point as {SET_POINT}, and the voltage that it reaches as vm_pu; "
            "from the set points runpp finds other voltages, as it never releases a unit from a limit"
        )
    extra = {
        "outage_group": any(lines.outage_group),
        "emergency_mw": not np.isnan(lines.emergency_mw).all(),
        "a phase shifter's range": lines.is_shifter.any(),
        "co2_t_per_mwh": grid.generators.co2_t_per_mwh.any(),
        "a storage unit's inflow_mw": stores.inflow_mw.any(),
        "a storage unit's standing_loss": stores.standing_loss.any(),
        "a storage unit's initial_mwh": not np.isnan(stores.initial_mwh).all(),
        "a storage unit's cost_per_mwh": stores.cost_per_mwh.any(),
    }
    notes += [
        f"{name} is saved as a column, which tepga reads and pandapower does not use"
        for name, is_given in extra.items()
        if is_given
    ]
    tables = lines, links, stores, grid.generators, grid.renewables
    if not all(np.isnan([table.first_year, table.last_year]).all() for table in tables):
        notes.append("first_year and last_year are left out, so the elements of all years stand together")
    if grid.renewables.cost_per_mwh.any():
        notes.append("the renewables' cost_per_mwh is left out, since their output is fixed")
    if grid.carries_energy:
        notes.append("storage is saved as not controllable, since pandapower's optimal flow ignores its energy")
    if ((links.p_min_mw < 0) & (links.p_max_mw > 0)).any():
        notes.append("a DC line that can reverse is written as two, and the forward one bears its loss_mw")
    if links.loss_mw.any():
        notes.append("the optimal flow of pandapower 3.5 multiplies a DC line's loss_mw by sn_mva; its flow does not")
    return notes


def _add_banks(net: Any, grid: Grid) -> None:
    import pandapower as pp

    banks, first = grid.shunts, max([len(grid.buses) - 1, *net.shunt.index]) + 1
    if len(at := np.flatnonzero(banks.existing)):
        steps = {"step": banks.written_in_use[at], "max_step": banks.existing[at]}
        names = [banks.name[row] for row in at]
        pp.create_shunts(net, banks.bus[at], -banks.size_mvar[at], name=names, index=first + at, **steps)


def _add_units(net: Any, grid: Grid, v_set: Floats, ac: AcSolution | None) -> None:
    import pandapower as pp

    units = grid.generators
    farms = grid.renewables
    holds = ~np.isnan(farms.v_set)
    names = np.array(farms.name, dtype=object)
    if len(at := np.flatnonzero(~holds)):
        pp.create_sgens(net, farms.bus[at], farms.mean_mw[at], index=at, name=names[at], controllable=False)
    bus = np.r_[units.bus, farms.bus[holds]]
    if not len(bus):
        return
    island = grid.islands(grid.corridors.existing)
    output_mw = written_dispatch_mw(grid, island)
    mean_mw = farms.mean_mw[holds]
    in_service = np.r_[units.in_service, holds[holds]]
    at_slack = np.flatnonzero(in_service & (bus_types(grid, island, ac)[bus] == SLACK))
    is_slack = np.isin(np.arange(len(bus)), at_slack[np.unique(bus[at_slack], return_index=True)[1]])
    weight = np.r_[units.room_mw(output_mw, *grid.output_range_mw)[0], 0 * mean_mw]
    island_weight = np.bincount(island[bus], weight)[island[bus]]
    reach_mvar = renewable_range_mvar(farms)[holds]
    least_mvar, most_mvar = reactive_range_mvar(units)
    pp.create_gens(
        net,
        bus,
        np.r_[output_mw, mean_mw],
        vm_pu=v_set[bus],
        index=np.r_[np.arange(len(units)), len(units) + np.flatnonzero(holds)],
        name=[*units.name, *names[holds]],
        min_p_mw=np.r_[units.p_min_mw, mean_mw],
        max_p_mw=np.r_[units.p_max_mw, mean_mw],
        min_q_mvar=np.r_[least_mvar, -reach_mvar].clip(-_UNLIMITED_MVAR),
        max_q_mvar=np.r_[most_mvar, reach_mvar].clip(max=_UNLIMITED_MVAR),
        slack=is_slack,
        slack_weight=np.divide(weight, island_weight, out=1.0 * is_slack, where=island_weight > _LEAST_ROOM_MW),
        in_service=in_service,
        controllable=True,
    )
    if units.co2_t_per_mwh.any():
        net.gen["co2_t_per_mwh"] = np.r_[units.co2_t_per_mwh, np.zeros(len(mean_mw))]


def _add_storage(net: Any, grid: Grid, injected_mw: Floats) -> None:
    import pandapower as pp

    stores = grid.storage
    for row in np.flatnonzero(stores.in_service).tolist():
        pp.create_storage(
            net,
            stores.bus[row],
            p_mw=0 - injected_mw[row],
            max_e_mwh=stores.energy_mwh[row],
            name=stores.name[row],
            index=row,
            min_p_mw=-stores.power_mw[row],
            max_p_mw=stores.most_charge_mw[row],
            controllable=False,
        )
    if len(net.storage):
        for name in STORAGE_COLUMNS:
            net.storage[name] = getattr(stores, name)[net.storage.index]


def _add_dc_lines(net: Any, grid: Grid, v_set: Floats) -> None:
    """A pandapower DC line carries power one way, so a line that can reverse becomes two."""
    import pandapower as pp

    lines = grid.dc_lines
    prices = lines.prices_per_mwh.ravel()
    sent_mw = np.concatenate(one_way_transfers_mw(lines))

    def add(index: int, start: int, end: int, low_mw: float, high_mw: float, loss_mw: float, share: float) -> None:
        reactive = {f"{limit}_q_{side}_mvar": 0.0 for limit in ("min", "max") for side in ("from", "to")}
        arguments = start, end, max(sent_mw[index], _FORWARD_MW), 100 * share, loss_mw, v_set[start], v_set[end]
        limits = {"max_p_mw": high_mw, "min_p_mw": max(low_mw, 0.0)} | reactive
        pp.create_dcline(net, *arguments, index=index, name=lines.name[index % len(lines)] or None, **limits)
        if prices[index]:
            pp.create_poly_cost(net, index, "dcline", prices[index], check=False)

    for row in np.flatnonzero(lines.in_service).tolist():
        start, end, low, high = lines.from_bus[row], lines.to_bus[row], lines.p_min_mw[row], lines.p_max_mw[row]
        if high > 0 or low >= 0:
            add(row, start, end, low, high, lines.loss_mw[row], lines.loss_share[row])
    for row in np.flatnonzero(lines.p_min_mw < 0).tolist():
        start, end, low, high = lines.from_bus[row], lines.to_bus[row], lines.p_min_mw[row], lines.p_max_mw[row]
        loss_mw = 0.0 if high > 0 else lines.loss_mw[row]  # a forward line bears it for both
        add(len(lines) + row, end, start, -high, -low, loss_mw, lines.loss_share[row])


def _add_costs(net: Any, units: Generators) -> None:
    import pandapower as pp

    if any(units.cost_curve):
        # pandapower cannot mix polynomials with pieces.
        priced = [row for row in range(len(units)) if units.cost_curve[row] or not np.isnan(units.cost_per_mwh[row])]
        for row in priced:
            pp.create_pwl_cost(net, row, "gen", _pieces(units, row), check=False)
    elif len(at := np.flatnonzero(~np.isnan(units.cost_per_mwh))):
        others = {"cp2_eur_per_mw2": units.cost_per_mw2h[at], "cp0_eur": units.cost_per_hour[at]}
        pp.create_poly_costs(net, at, "gen", units.cost_per_mwh[at], **others, check=False)


def _pieces(units: Generators, row: int) -> list[list[float]]:
    if units.cost_curve[row]:
        mw, cost = units.curve(row).T
    else:
        low, square = units.p_min_mw[row], units.cost_per_mw2h[row]
        mw = np.linspace(low, max(units.p_max_mw[row], low + 1), _COST_PIECES + 1 if square else 2)
        cost = units.cost_per_mwh[row] * mw + square * mw**2
    return list(np.column_stack([mw[:-1], mw[1:], np.diff(cost) / np.diff(mw)]).tolist())
