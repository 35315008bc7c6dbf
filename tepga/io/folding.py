"""What the writers of network files put in the place of columns that those formats lack."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.grid.assets import Generators
from tepga.model.grid.grid import Grid
from tepga.model.wording import listing


def with_line_shunts_at_buses(grid: Grid, circuits: Ints, base_mva: float) -> Grid:
    """The grid with `b_from_pu` and `b_to_pu` of this many circuits moved into the buses' `shunt_mvar`."""
    lines = grid.corridors
    at_from = grid.at_buses(lines.from_bus, circuits * lines.b_from_pu)
    at_to = grid.at_buses(lines.to_bus, circuits * lines.b_to_pu)
    return replace(
        grid,
        buses=replace(grid.buses, shunt_mvar=grid.buses.shunt_mvar + base_mva * (at_from + at_to)),
        corridors=replace(lines, b_from_pu=np.zeros(len(lines)), b_to_pu=np.zeros(len(lines))),
    )


def reactive_range_mvar(units: Generators) -> tuple[Floats, Floats]:
    """The least and the most reactive power of each unit over all its outputs, `mvar_per_mw` included."""
    following = units.mvar_per_mw * np.array([units.p_min_mw, units.p_max_mw])
    return units.q_min_mvar + following.min(axis=0), units.q_max_mvar + following.max(axis=0)


def even_dispatch_mw(grid: Grid, island: Ints) -> Floats:
    """Every unit of an island at the same share of its range, so that a plain power flow starts balanced."""
    buses, units, farms = grid.buses, grid.generators, grid.renewables
    span_mw = units.p_max_mw - units.p_min_mw
    given_mw = grid.at_buses(farms.bus, farms.mean_mw) + grid.at_buses(units.bus, units.p_min_mw)
    needed_mw = np.bincount(island, buses.load_mw + buses.shunt_mw - given_mw)
    share = needed_mw / np.bincount(island, grid.at_buses(units.bus, span_mw)).clip(1e-9)
    return np.asarray(units.p_min_mw + span_mw * share.clip(0, 1)[island[units.bus]])


def folding_notes(grid: Grid, loses_power_factor: Bools) -> list[str]:
    """Notes on what the line shunts and `reactive_range_mvar` change in this grid, and on what neither format holds."""
    notes = []
    if grid.corridors.b_from_pu.any() or grid.corridors.b_to_pu.any():
        notes.append("b_from_pu and b_to_pu are written as shunts of the buses, which stay on when a circuit is out")
    if names := unit_names(grid.generators, loses_power_factor):
        notes.append(f"mvar_per_mw of {names} is written as wider reactive limits, which keep no power factor")
    if len(grid.interfaces):
        notes.append(f"the limits of interface {listing(grid.interfaces.name)} are left out")
    return notes


def unit_names(units: Generators, chosen: Bools) -> str:
    """The names of the chosen units as prose; empty if there are none."""
    return listing([units.name[row] for row in np.flatnonzero(chosen)])
