"""An expanded grid as a pandapower net."""

from __future__ import annotations

from typing import Any

import numpy as np

from tepga.io.folding import even_dispatch_mw, folding_notes, reactive_range_mvar, with_line_shunts_at_buses
from tepga.io.formats.pandapower.file import FORMAT, STORAGE_COLUMNS
from tepga.model.arrays import Floats, Ints
from tepga.model.grid.assets import Generators
from tepga.model.grid.grid import Grid

_UNKNOWN_KV = 100.0
_UNLIMITED_MVA = 99_999.0
_UNLIMITED_MVAR = 1e9
_UNLIMITED_MW = 1e9
_HERTZ = 50.0
_COST_PIECES = 20
_FORWARD_MW = 1e-9  # pandapower takes a DC line's direction from the sign of its set point


def net_of_grid(grid: Grid, base_mva: float, name: str) -> Any:
    """The grid as it stands. An element's index is its 0-based row in our table.

    `bus`, `load`, `shunt`: the bus. `gen`: the generator. `line`: the corridor, or `trafo` if it has a tap, a
    shift or two voltage levels; its from-bus is then `hv_bus`, whichever voltage is higher. `sgen`: the renewable,
    or `gen` at len(generators) + row if it holds voltage. `dcline`: the DC line, and len(dc_lines) + row for its
    reverse direction. Shunts from len(buses) on are the charging of corridors that became transformers, and
    then the banks that stand, by name, at their `in_use` or all switched in. `storage`: the storage unit, idle.
    """
    import pandapower as pp

    circuits = grid.corridors.existing
    grid = with_line_shunts_at_buses(grid, circuits, base_mva)
    buses = grid.buses
    kv = np.where(buses.kv > 0, buses.kv, _UNKNOWN_KV)
    net = pp.create_empty_network(name=name, f_hz=_HERTZ, sn_mva=float(base_mva))
    net["tepga_format"] = FORMAT
    pp.create_buses(net, len(buses), kv, name=list(buses.bus), min_vm_pu=buses.v_min, max_vm_pu=buses.v_max)
    if any(buses.zone):
        net.bus["zone"] = [zone or None for zone in buses.zone]
    if len(at := np.flatnonzero((buses.load_mw != 0) | (buses.load_mvar != 0))):
        pp.create_loads(net, at, buses.load_mw[at], buses.load_mvar[at], index=at, controllable=False)
    if len(at := np.flatnonzero((buses.shunt_mw != 0) | (buses.shunt_mvar != 0))):
        pp.create_shunts(net, at, -buses.shunt_mvar[at], buses.shunt_mw[at], index=at)
    _add_corridors(net, grid, circuits, kv)
    _add_banks(net, grid)
    v_set = _set_points(grid)
    _add_units(net, grid, circuits, v_set)
    _add_costs(net, grid.generators)
    _add_dc_lines(net, grid, v_set)
    _add_storage(net, grid)
    return net


def pandapower_json(grid: Grid, base_mva: float, name: str) -> str:
    """`net_of_grid` as the text that `pandapower.from_json` reads."""
    import pandapower as pp

    return str(pp.to_json(net_of_grid(grid, base_mva, name)))


def pandapower_notes(grid: Grid) -> list[str]:
    """Notes on what a net leaves out of this grid, or holds in another way."""
    lines = grid.corridors
    links = grid.dc_lines
    stores = grid.storage
    notes = folding_notes(grid, grid.generators.mvar_per_mw != 0)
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
        notes.append("storage is saved idle and not controllable, since pandapower's optimal flow ignores its energy")
    if ((links.p_min_mw < 0) & (links.p_max_mw > 0)).any():
        notes.append("a DC line that can reverse is written as two, and the forward one bears its loss_mw")
    if links.loss_mw.any():
        notes.append("the optimal flow of pandapower 3.5 multiplies a DC line's loss_mw by sn_mva; its flow does not")
    return notes


def _add_corridors(net: Any, grid: Grid, circuits: Ints, kv: Floats) -> None:
    import pandapower as pp

    corridors = grid.corridors
    start, end = corridors.from_bus, corridors.to_bus
    limited = np.isfinite(corridors.rating_mw)
    rating = np.where(limited, corridors.rating_mw, _UNLIMITED_MVA)
    shared: dict[str, Any] = {
        "index": np.arange(len(corridors)),
        "name": np.array(
            [name or "-".join(grid.corridor_ends(row)) for row, name in enumerate(corridors.name)], object
        ),
        "parallel": np.maximum(circuits, 1),
        "in_service": circuits > 0,
        "max_loading_percent": 100.0 * limited,  # 0 is no limit
        "new_circuits": circuits - corridors.existing,
    }
    for side, limit in (("angle_min_deg", corridors.angle_min_deg), ("angle_max_deg", corridors.angle_max_deg)):
        if np.isfinite(limit).any():
            shared[side] = np.where(np.isfinite(limit), limit, np.nan)
    for name in ("emergency_mw", "shift_min_deg", "shift_max_deg"):
        if not np.isnan(values := getattr(corridors, name)).all():
            shared[name] = values.clip(max=_UNLIMITED_MW)
    if any(corridors.outage_group):
        shared["outage_group"] = np.array(corridors.outage_group, dtype=object)
    plain = (corridors.tap == 1) & (corridors.shift_deg == 0) & (kv[start] == kv[end])
    if (at := plain).any():
        km, base_ohm = np.where(corridors.length_km > 0, corridors.length_km, 1.0), kv[start] ** 2 / net.sn_mva
        own = {
            "length_km": km,
            "r_ohm_per_km": corridors.r_pu * base_ohm / km,
            "x_ohm_per_km": corridors.x_pu * base_ohm / km,
            "c_nf_per_km": corridors.b_pu / base_ohm / km / (2e-9 * np.pi * _HERTZ),
            "max_i_ka": rating / (np.sqrt(3) * kv[start]),
        }
        pp.create_lines_from_parameters(net, start[at], end[at], **_chosen(own | shared, at))
    if (at := ~plain).any():
        percent = 100 * rating / net.sn_mva
        own = {
            "sn_mva": rating,
            "vn_hv_kv": kv[start] * corridors.tap,
            "vn_lv_kv": kv[end],
            "vkr_percent": corridors.r_pu * percent,
            "vk_percent": np.copysign(np.hypot(corridors.r_pu, corridors.x_pu), corridors.x_pu) * percent,
            "shift_degree": corridors.shift_deg,
        }
        columns = _chosen(own | shared, at)
        pp.create_transformers_from_parameters(net, start[at], end[at], pfe_kw=0.0, i0_percent=0.0, **columns)
    # A pandapower transformer can only absorb reactive power, so its charging stands beside it.
    if (at := ~plain & (corridors.b_pu * circuits != 0)).any():
        half_mvar = (corridors.b_pu * circuits * net.sn_mva / 2)[at]
        bus, mvar = np.r_[start[at], end[at]], np.r_[half_mvar / corridors.tap[at] ** 2, half_mvar]
        pp.create_shunts(net, bus, -mvar, index=len(kv) + np.arange(len(bus)), name="charging")


def _add_banks(net: Any, grid: Grid) -> None:
    import pandapower as pp

    banks, first = grid.shunts, max([len(grid.buses) - 1, *net.shunt.index]) + 1
    if len(at := np.flatnonzero(banks.existing)):
        steps = {"step": banks.written_in_use[at], "max_step": banks.existing[at]}
        names = [banks.name[row] for row in at]
        pp.create_shunts(net, banks.bus[at], -banks.size_mvar[at], name=names, index=first + at, **steps)


def _chosen(columns: dict[str, Any], where: Any) -> dict[str, Any]:
    return {name: values[where] for name, values in columns.items()}


def _set_points(grid: Grid) -> Floats:
    """pandapower wants one set point a bus: the first generator's, else the first renewable's."""
    bus = np.r_[grid.generators.bus, grid.renewables.bus]
    v_set = np.r_[grid.generators.v_set, grid.renewables.v_set]
    held, first = np.unique(bus[~np.isnan(v_set)], return_index=True)
    points = np.ones(len(grid.buses))
    points[held] = v_set[~np.isnan(v_set)][first]
    return points


def _add_units(net: Any, grid: Grid, circuits: Ints, v_set: Floats) -> None:
    import pandapower as pp

    units, farms = grid.generators, grid.renewables
    holds, island = ~np.isnan(farms.v_set), grid.islands(circuits)
    names = np.array(farms.name, dtype=object)
    if len(at := np.flatnonzero(~holds)):
        pp.create_sgens(net, farms.bus[at], farms.mean_mw[at], index=at, name=names[at], controllable=False)
    bus, mean_mw = np.r_[units.bus, farms.bus[holds]], farms.mean_mw[holds]
    if not len(bus):
        return
    # Each island's slack is at the bus with the most capacity, as in our own AC flow.
    firm_mw, farm_mw = grid.at_buses(units.bus, units.p_max_mw), grid.at_buses(farms.bus, farms.capacity_mw)
    order = np.lexsort((bus, -farm_mw[bus], -firm_mw[bus]))
    slack = np.isin(np.arange(len(bus)), order[np.unique(island[bus[order]], return_index=True)[1]])
    reach_mvar = np.where(np.isnan(farms.q_max_mvar), np.inf, farms.q_max_mvar)[holds]
    least_mvar, most_mvar = reactive_range_mvar(units)
    pp.create_gens(
        net,
        bus,
        np.r_[even_dispatch_mw(grid, island), mean_mw],
        vm_pu=v_set[bus],
        index=np.r_[np.arange(len(units)), len(units) + np.flatnonzero(holds)],
        name=[*units.name, *names[holds]],
        min_p_mw=np.r_[units.p_min_mw, mean_mw],
        max_p_mw=np.r_[units.p_max_mw, mean_mw],
        min_q_mvar=np.r_[least_mvar, -reach_mvar].clip(-_UNLIMITED_MVAR),
        max_q_mvar=np.r_[most_mvar, reach_mvar].clip(max=_UNLIMITED_MVAR),
        slack=slack,
        controllable=True,
    )
    if units.co2_t_per_mwh.any():
        net.gen["co2_t_per_mwh"] = np.r_[units.co2_t_per_mwh, np.zeros(len(mean_mw))]


def _add_storage(net: Any, grid: Grid) -> None:
    import pandapower as pp

    stores = grid.storage
    for row in np.flatnonzero(stores.in_service).tolist():
        pp.create_storage(
            net,
            stores.bus[row],
            p_mw=0.0,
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

    def add(index: int, start: int, end: int, low_mw: float, high_mw: float, loss_mw: float, share: float) -> None:
        reactive = {f"{limit}_q_{side}_mvar": 0.0 for limit in ("min", "max") for side in ("from", "to")}
        arguments = start, end, max(low_mw, _FORWARD_MW), 100 * share, loss_mw, v_set[start], v_set[end]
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
