"""A grid as it stands, with its scenarios, as a CSV folder on which PyPSA's optimal cost is the operating cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tepga.io.folding import with_line_shunts_at_buses
from tepga.io.formats.pypsa.written_folder import WrittenFolder, varying
from tepga.io.formats.pypsa.written_plants import (
    add_fixed_cost,
    add_generators,
    add_links,
    add_loads,
    add_renewables,
    add_storage,
)
from tepga.model.system.snapshot import Snapshot
from tepga.model.system.system import System
from tepga.model.wording import listing

_NOT_ELECTRIC = "other energy"  # the carrier of a bus of fuel, heat or stored energy


def pypsa_files(name: str, system: System, snapshots: Sequence[Snapshot] = ()) -> tuple[dict[str, bytes], list[str]]:
    """The content of each file by its name for a system with no candidates, and notes on what PyPSA cannot hold.

    The `snapshots` of a dispatch give each plant, link and storage unit its `p_set`.
    """
    grid = with_line_shunts_at_buses(system.grid, system.grid.corridors.existing, system.study.base_mva)
    folder = WrittenFolder(name, replace(system, grid=grid), snapshots)
    _add_buses(folder)
    if folder.is_ac:
        _add_banks(folder)
    _add_branches(folder)
    fixed_cost = add_links(folder) + add_generators(folder) + add_renewables(folder)
    add_loads(folder)
    add_storage(folder)
    study = system.study
    if study.economics and study.economics.max_co2_t is not None:
        cap = {"carrier_attribute": "co2_emissions", "sense": "<=", "constant": study.economics.max_co2_t}
        folder.add("global_constraints", "cap on CO2", type="primary_energy", **cap)
    if fixed_cost and system.priced:
        add_fixed_cost(folder, fixed_cost)
    lacking = {
        "interfaces": len(system.grid.interfaces),
        "outages": study.security.mode != "none" or study.reliability,
        "the uncertainty set": study.uncertainty,
        "losses": study.network.model != "dc",
        "switched shunt banks": system.grid.shunts.existing.any() and not folder.is_ac,
    }
    if names := [name for name, applies in lacking.items() if applies]:
        folder.notes.append(f"the network is without {listing(names)}, so PyPSA may find a cheaper dispatch")
    if system.grid.corridors.b_from_pu.any() or system.grid.corridors.b_to_pu.any():
        folder.notes.append("b_from_pu and b_to_pu are written as shunts of the buses")
    if snapshots:
        folder.notes.append(
            "p_set is the plan's dispatch, which PyPSA's optimize keeps too; "
            "to free it, run for t in (n.generators_t, n.links_t, n.storage_units_t): t.p_set = t.p_set[[]]"
        )
    if 0 < len(snapshots) < len(folder.table):
        folder.notes.append("a scenario of weight 0 has no p_set")
    return folder.files(), folder.notes


def _add_buses(folder: WrittenFolder) -> None:
    buses, units = folder.grid.buses, folder.grid.generators
    x, y = np.nan_to_num([buses.x, buses.y] if np.isnan(buses.lon).all() else [buses.lon, buses.lat])
    v_set = folder.voltage_pu.copy()  # PyPSA has no reactive limits, so in AC a unit holds the voltage that it reaches
    if not folder.is_ac:
        v_set[:, units.bus] = units.v_set
    folder.add("carriers", "AC", co2_emissions=0.0)
    if not buses.electric.all():
        folder.add("carriers", _NOT_ELECTRIC, co2_emissions=0.0)
    for row, name in enumerate(buses.bus):
        limits = {"v_mag_pu_min": buses.v_min[row], "v_mag_pu_max": buses.v_max[row]}
        place = {"x": x[row], "y": y[row], "country": buses.zone[row]}
        set_pu = varying(v_set[:, row])
        carrier = "AC" if buses.electric[row] else _NOT_ELECTRIC
        folder.add("buses", name, v_nom=folder.kv[row], carrier=carrier, **place, v_mag_pu_set=set_pu, **limits)
        if buses.shunt_mvar[row]:
            folder.add("shunt_impedances", name, bus=name, b=buses.shunt_mvar[row] / folder.kv[row] ** 2)


def _add_banks(folder: WrittenFolder) -> None:
    """PyPSA's shunts cannot vary, so banks that are switched between snapshots are a load of what they give."""
    banks = folder.grid.shunts
    in_use = folder.operated(lambda snapshot: snapshot.grid.shunts.in_use, banks.written_in_use)
    for row in np.flatnonzero(in_use.any(axis=0)).tolist():
        bus = banks.bus[row]
        place = {"bus": folder.grid.buses.bus[bus]}
        mvar = in_use[:, row] * banks.size_mvar[row]
        if np.ptp(mvar):
            folder.add("loads", banks.name[row], **place, p_set=0.0, q_set=-mvar * folder.voltage_pu[:, bus] ** 2)
        else:
            folder.add("shunt_impedances", banks.name[row], **place, b=mvar[0] / folder.kv[bus] ** 2)


def _add_branches(folder: WrittenFolder) -> None:
    """One branch for all the circuits of a corridor. It is a transformer if it has a ratio or a phase shift."""
    grid, lines, base_mva = folder.grid, folder.grid.corridors, folder.system.study.base_mva
    factors = folder.table.rating_factors(grid)
    shift_deg = lines.shift_deg[None]
    if folder.snapshots:
        shift_deg = folder.operated(lambda snapshot: snapshot.grid.corridors.shift_deg, lines.shift_deg)
    standing = np.flatnonzero(lines.existing).tolist()
    for row in standing:
        count, kv = lines.existing[row], folder.kv[lines.from_bus[row]]
        mva = min(count * lines.rating_mw[row], 10 * grid.largest_mw)
        is_line = lines.tap[row] == 1 and not (lines.shift_deg[row] or lines.is_shifter[row])
        is_line = is_line and (kv == folder.kv[lines.to_bus[row]] or lines.length_km[row] > 0)
        scale = (kv**2 if is_line else mva) / base_mva / count
        start, end = grid.corridor_ends(row)
        limit = max(-lines.angle_min_deg[row], lines.angle_max_deg[row])
        share = np.ones(1) if factors is None else factors[:, row]
        if lines.x_pu[row] < 0:  # at which PyPSA's angle limit allows no flow at all, so the rating takes it in
            radians = np.radians(limit + abs(lines.shift_deg[row]))
            share = share.clip(None, count * base_mva * radians / -(lines.x_pu[row] * lines.tap[row]) / mva)
            limit = np.inf
        attributes = {
            "bus0": start,
            "bus1": end,
            "s_nom": mva,
            "num_parallel": count,
            "r": lines.r_pu[row] * scale,
            "x": lines.x_pu[row] * scale,
            "b": lines.b_pu[row] / scale,
            "s_max_pu": varying(share),
            "v_ang_max": limit if limit < 360 else np.inf,
        }
        name = lines.name[row] or grid.corridor_names[row]
        if is_line:
            folder.add("lines", name, **attributes, length=np.nan_to_num(lines.length_km[row]))
        else:
            low, high = (lines.shift_min_deg[row], lines.shift_max_deg[row]) if lines.is_shifter[row] else (0.0, 0.0)
            shifts = {"phase_shift": varying(shift_deg[:, row]), "phase_shift_min": low, "phase_shift_max": high}
            folder.add("transformers", name, **attributes, model="pi", tap_ratio=lines.tap[row], **shifts)
    if (lines.angle_min_deg != -lines.angle_max_deg)[standing].any():
        folder.notes.append("an angle limit that differs by direction is written as the wider of the two")
