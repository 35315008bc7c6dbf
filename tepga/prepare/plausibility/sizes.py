"""Loads and plants whose power does not seem to be in MW."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tepga.model.grid.grid import Grid
from tepga.prepare.plausibility.rows import are_most, is_placeholder, note_on

LARGEST_LOAD_MW = 30_000  # at one bus
LARGEST_PLANT_MW = 10_000
LOAD_OVER_SUPPLY = 20
SUPPLY_OVER_LOAD = 50
PLANT_OVER_LOAD = 15


def typical_load_mw(grid: Grid) -> float:
    """The median load of the buses that have one, or 0."""
    load_mw = grid.buses.load_mw
    return float(np.median(load_mw[load_mw > 0])) if (load_mw > 0).any() else 0.0


def load_notes(grid: Grid) -> Iterator[str]:
    """At most one note, on loads that are too large for any grid or out of scale with the generation."""
    buses, units = grid.buses, grid.generators
    load_mw = buses.load_mw.clip(0).sum()
    file = buses.origin.file
    sizes_mw = np.concatenate([units.p_max_mw, grid.renewables.capacity_mw, -buses.load_mw]).clip(0)
    supply_mw = sizes_mw.sum()
    # The largest unit may stand for the grid outside, at any size.
    stated_mw = np.sort(sizes_mw[~is_placeholder(sizes_mw) & (sizes_mw < LARGEST_PLANT_MW)])[:-1].sum()
    if are_most(huge := buses.load_mw > LARGEST_LOAD_MW, buses.load_mw > 0):
        remark = (
            f"a load of {buses.load_mw[huge][0]:,.6g} MW at one bus is implausible; powers in kW or W must be in MW"
        )
        yield note_on(buses, huge, "load_mw", remark)
    elif 0 < supply_mw * LOAD_OVER_SUPPLY < load_mw:
        yield (
            f"{file}: the load of {load_mw:,.6g} MW is {load_mw / supply_mw:,.0f} times all generation; if loads are "
            "in kW, or generators in per unit or GW, convert them to MW"
        )
    elif 0 < load_mw * SUPPLY_OVER_LOAD < stated_mw:
        yield (
            f"{file}: generation is {supply_mw / load_mw:,.0f} times the load of {load_mw:,.6g} MW; if loads are in "
            "per unit or GW, or generators in kW, convert them to MW"
        )


def plant_notes(grid: Grid) -> Iterator[str]:
    """A note for each table with a plant that is larger than any real one, and far larger than the load."""
    for table, column in (
        (grid.generators, "p_max_mw"),
        (grid.renewables, "capacity_mw"),
        (grid.storage, "power_mw"),
        (grid.dc_lines, "p_max_mw"),
    ):
        mw = getattr(table, column)
        huge = (mw > max(LARGEST_PLANT_MW, PLANT_OVER_LOAD * grid.demand_mw)) & ~is_placeholder(mw)
        if grid.demand_mw and huge.any():
            remark = f"{mw[huge][0]:,.6g} MW is {mw[huge][0] / grid.demand_mw:,.0f} times the whole load"
            yield note_on(table, huge, column, f"{remark}; if it is in kW or W, convert it to MW")
