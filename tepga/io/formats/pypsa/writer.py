"""A grid as it stands, with its scenarios, as a CSV folder on which PyPSA's optimal cost is the operating cost."""

from __future__ import annotations

import numpy as np

from tepga.io.formats.pypsa.written_folder import WrittenFolder, varying
from tepga.io.formats.pypsa.written_plants import (
    add_fixed_cost,
    add_generators,
    add_links,
    add_loads,
    add_renewables,
    add_storage,
)
from tepga.model.system.system import System
from tepga.model.wording import listing

_NOT_ELECTRIC = "other energy"  # the carrier of a bus of fuel, heat or stored energy


def pypsa_files(name: str, system: System) -> tuple[dict[str, bytes], list[str]]:
    """The content of each file by its name for a system with no candidates, and notes on what PyPSA cannot hold."""
    folder = WrittenFolder(name, system)
    _add_buses(folder)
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
        "switched shunt banks": system.grid.shunts.existing.any(),
    }
    if names := [name for name, applies in lacking.items() if applies]:
        folder.notes.append(f"the network is without {listing(names)}, so PyPSA may find a cheaper dispatch")
    return folder.files(), folder.notes


def _add_buses(folder: WrittenFolder) -> None:
    buses, units = folder.grid.buses, folder.grid.generators
    x, y = np.nan_to_num([buses.x, buses.y] if np.isnan(buses.lon).all() else [buses.lon, buses.lat])
    v_set = np.ones(len(buses))
    v_set[units.bus] = units.v_set
    folder.add("carriers", "AC", co2_emissions=0.0)
    if not buses.electric.all():
        folder.add("carriers", _NOT_ELECTRIC, co2_emissions=0.0)
    for row, name in enumerate(buses.bus):
        limits = {"v_mag_pu_set": v_set[row], "v_mag_pu_min": buses.v_min[row], "v_mag_pu_max": buses.v_max[row]}
        place = {"x": x[row], "y": y[row], "country": buses.zone[row]}
        carrier = "AC" if buses.electric[row] else _NOT_ELECTRIC
        folder.add("buses", name, v_nom=folder.kv[row], carrier=carrier, **place, **limits)
        if buses.shunt_mvar[row]:
            folder.add("shunt_impedances", name, bus=name, b=buses.shunt_mvar[row] / folder.kv[row] ** 2)


def _add_branches(folder: WrittenFolder) -> None:
    """One branch for all the circuits of a corridor. It is a transformer if it has a ratio or a phase shift."""
    grid, lines, base_mva = folder.grid, folder.grid.corridors, folder.system.study.base_mva
    factors = folder.table.rating_factors(grid)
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
            shifts = {"phase_shift": lines.shift_deg[row], "phase_shift_min": low, "phase_shift_max": high}
            folder.add("transformers", name, **attributes, model="pi", tap_ratio=lines.tap[row], **shifts)
    if (lines.angle_min_deg != -lines.angle_max_deg)[standing].any():
        folder.notes.append("an angle limit that differs by direction is written as the wider of the two")
    if lines.b_from_pu[standing].any() or lines.b_to_pu[standing].any():
        folder.notes.append("b_from_pu and b_to_pu are left out")
