"""Corridors as pandapower's lines and transformers."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tepga.io.folding import bus_set_points_pu, charging_mvar, is_transformer
from tepga.io.formats.pandapower.file import AFTER_OUTAGE, RATED_VOLTAGE
from tepga.model.arrays import Floats, Ints
from tepga.model.grid.grid import Grid
from tepga.model.system.snapshot import Snapshot
from tepga.model.system.system import System

HERTZ = 50.0
_UNLIMITED_MVA = 99_999.0
_UNLIMITED_MW = 1e9

Columns = dict[str, Any]


class Circuits(NamedTuple):
    """How many circuits of each corridor are `new`, and whether each is written `apart`, as an element of its own."""

    new: Ints | int = 0
    apart: bool = False


def add_corridors(net: Any, grid: Grid, kv: Floats, snapshot: Snapshot | None, circuits: Circuits) -> None:
    import pandapower as pp

    lines = grid.corridors
    rating_mva = np.where(np.isfinite(lines.rating_mw), lines.rating_mw, _UNLIMITED_MVA)
    row, of_elements = (_each_circuit if circuits.apart else _each_corridor)(grid, circuits.new)
    of_corridors = _limits(grid, snapshot) | _tepgas_columns(grid)
    has_windings = is_transformer(grid, kv)

    def add(create: Any, at: Ints, own: Columns) -> None:
        if len(at):
            columns = {name: values[row[at]] for name, values in (own | of_corridors).items()}
            columns |= {name: values[at] for name, values in of_elements.items()}
            create(net, lines.from_bus[row[at]], lines.to_bus[row[at]], index=at, **columns)

    add(pp.create_lines_from_parameters, np.flatnonzero(~has_windings[row]), _line(grid, kv, rating_mva, net.sn_mva))
    transformer = _transformer(grid, kv, rating_mva, net.sn_mva)
    add(pp.create_transformers_from_parameters, np.flatnonzero(has_windings[row]), transformer)
    # A pandapower transformer can only absorb reactive power, so its charging stands beside it.
    if (at := has_windings & (lines.b_pu * lines.existing != 0)).any():
        bus = np.r_[lines.from_bus[at], lines.to_bus[at]]
        mvar = charging_mvar(lines, net.sn_mva)[:, at].ravel()
        pp.create_shunts(net, bus, -mvar, index=len(kv) + np.arange(len(bus)), name="charging")


def _each_corridor(grid: Grid, new: Ints | int) -> tuple[Ints, Columns]:
    """The corridor of each element, and the columns that say which circuits it stands for."""
    lines = grid.corridors
    names = [name or "-".join(grid.corridor_ends(row)) for row, name in enumerate(lines.name)]
    return np.arange(len(lines)), {
        "name": np.array(names, object),
        "parallel": np.maximum(lines.existing, 1),
        "in_service": lines.existing > 0,
        "new_circuits": np.broadcast_to(new, len(lines)),
    }


def _each_circuit(grid: Grid, new: Ints | int) -> tuple[Ints, Columns]:
    """The same with an element for each circuit. The first circuits keep their rows, and the new ones come last."""
    lines = grid.corridors
    numbers = np.arange(max(lines.existing.max(initial=0), 1))[:, None]
    before, row = np.nonzero(numbers < np.maximum(lines.existing, 1))
    names = [f"{lines.name[at] or grid.corridor_names[at]} circuit {k + 1}" for k, at in zip(before, row, strict=True)]
    in_service = lines.existing[row] > 0
    return row, {
        "name": np.array(names, object),
        "in_service": in_service,
        "corridor": row + 1,
        "new_circuits": 1 * (in_service & (before >= (lines.existing - new)[row])),
    }


def _line(grid: Grid, kv: Floats, rating_mva: Floats, base_mva: float) -> Columns:
    lines = grid.corridors
    km = np.where(lines.length_km > 0, lines.length_km, 1.0)
    base_ohm = kv[lines.from_bus] ** 2 / base_mva
    return {
        "length_km": km,
        "r_ohm_per_km": lines.r_pu * base_ohm / km,
        "x_ohm_per_km": lines.x_pu * base_ohm / km,
        "c_nf_per_km": lines.b_pu / base_ohm / km / (2e-9 * np.pi * HERTZ),
        "max_i_ka": rating_mva / (np.sqrt(3) * kv[lines.from_bus]),
    }


def _transformer(grid: Grid, kv: Floats, rating_mva: Floats, base_mva: float) -> Columns:
    """The tap is one step of a tap changer, since a rated voltage off the bus's would change the loading."""
    lines = grid.corridors
    percent = 100 * rating_mva / base_mva
    zeros = np.zeros(len(lines))
    return {
        "sn_mva": rating_mva,
        "vn_hv_kv": kv[lines.from_bus],
        "vn_lv_kv": kv[lines.to_bus],
        "vkr_percent": lines.r_pu * percent,
        "vk_percent": np.copysign(np.hypot(lines.r_pu, lines.x_pu), lines.x_pu) * percent,
        "pfe_kw": zeros,
        "i0_percent": zeros,
        "shift_degree": lines.shift_deg,
        "tap_changer_type": np.full(len(lines), "Ratio", object),
        "tap_side": np.full(len(lines), "hv", object),
        "tap_neutral": zeros,
        "tap_min": zeros - 1,
        "tap_max": zeros + 1,
        "tap_pos": np.sign(lines.tap - 1),
        "tap_step_percent": 100 * np.abs(lines.tap - 1),
    }


def _limits(grid: Grid, snapshot: Snapshot | None) -> Columns:
    lines = grid.corridors
    is_limited = np.isfinite(lines.rating_mw)
    columns = {"max_loading_percent": 100.0 * is_limited}  # 0 is no limit
    if not np.isnan(lines.emergency_mw).all():
        emergency_mw = np.fmax(lines.emergency_mw, lines.rating_mw).clip(max=_UNLIMITED_MW)
        columns[AFTER_OUTAGE] = 100 * emergency_mw / lines.rating_mw
    if snapshot and ((rated_pu := rated_voltages_pu(snapshot)) != 1).any():
        columns |= {"df": 1 / rated_pu, RATED_VOLTAGE: rated_pu}
    return columns


def rated_voltages_pu(snapshot: Snapshot) -> Floats:
    """The voltage V at which pandapower must take each corridor's rating for its `loading_percent` to be ours.

    Ours is max |S| / rating over the two ends, and pandapower's max (|S| / v) / (rating * df). With df = 1 / V they
    agree for V = max |S| / max (|S| / v). Its DC flow divides too, by the `vm_pu` of any unit at the bus. There V is
    never above 1, which would tighten the limits of its optimal flow.
    """
    grid = snapshot.grid
    ends = np.array([grid.corridors.from_bus, grid.corridors.to_bus])
    if snapshot.has_voltages and snapshot.ac is None:  # which are only approximate
        return np.ones(len(grid.corridors))
    if snapshot.ac is None:
        return np.asarray(bus_set_points_pu(grid, None)[ends].min(axis=0, initial=1))
    mva = snapshot.ac.end_mva
    current = np.divide(mva, snapshot.ac.voltage_pu[ends], out=np.zeros(mva.shape), where=mva > 0).max(axis=0)
    return np.asarray(np.divide(mva.max(axis=0), current, out=np.ones(len(current)), where=current > 0))


def _tepgas_columns(grid: Grid) -> Columns:
    """Those that only tepga reads, where they are in use."""
    lines = grid.corridors
    columns: Columns = {}
    for name in ("angle_min_deg", "angle_max_deg"):
        if np.isfinite(limit := getattr(lines, name)).any():
            columns[name] = np.where(np.isfinite(limit), limit, np.nan)
    for name in ("emergency_mw", "shift_min_deg", "shift_max_deg"):
        if not np.isnan(values := getattr(lines, name)).all():
            columns[name] = values.clip(max=_UNLIMITED_MW)
    if any(lines.outage_group):
        columns["outage_group"] = np.array(lines.outage_group, dtype=object)
    return columns


def branch_notes(system: System, snapshot: Snapshot | None, circuits: Circuits) -> list[str]:
    notes = []
    if snapshot and (rated_voltages_pu(snapshot) != 1).any():
        notes.append(
            "pandapower limits a current, so df turns each rating in MVA into one at this dispatch's voltage, and "
            "loading_percent is tepga's loading; where voltages move, as after an outage, compare MVA instead"
        )
    if system.contingencies and not circuits.apart and (system.grid.corridors.existing > 1).any():
        notes.append(
            "an element is all the circuits of its corridor, so lose one by lowering parallel; "
            "for pandapower's contingency analysis, --format pandapower-circuits writes each circuit apart"
        )
    return notes
