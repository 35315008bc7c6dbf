"""The band on net demand (Baharvandi et al., equation 53), worked into a case's loads and renewables."""

from dataclasses import replace

import numpy as np

from tepga.model.arrays import Floats
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid
from tepga.model.grid.table import scaled
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.wording import listing


def banded(case: Case) -> Case:
    """The case with each bus's net demand N, its load less its renewables, at N + margin * |N|.

    A load moves as if it stood alone, which holds whatever multiplies it. The bus's renewables make up the rest.
    """
    if case.study.band is None or not (margin := case.study.band.margin):
        return case
    _refuse_the_inexact(case)
    _refuse_opposed_loads(case.grid)
    grid = case.grid
    farms = case.grid.renewables
    load_mw = case.grid.buses.load_mw
    low, mean, high, capacity = (
        _output(grid, load_mw[farms.bus], mw, margin)
        for mw in (farms.min_mw, farms.mean_mw, farms.max_mw, farms.capacity_mw)
    )
    high = np.maximum(high, mean)
    farms = replace(
        farms, min_mw=np.minimum(low, mean), mean_mw=mean, max_mw=high, capacity_mw=np.maximum(capacity, high)
    )
    buses = scaled(grid.buses, 1 + margin * np.sign(load_mw), "load_mw", "load_min_mw", "load_max_mw")
    loads = scaled(grid.loads, 1 + margin * np.sign(grid.loads.load_mw), "load_mw")
    table = case.scenarios and _table(case.scenarios, grid, farms.capacity_mw, margin)
    if table:  # each renewable now has a column of its own
        farms = replace(farms, profile=("",) * len(farms))
    note = f"[band] moves each bus's net demand by {margin:+.2%} of its size; all figures are for the demand so moved"
    grid = replace(grid, buses=buses, loads=loads, renewables=farms)
    return replace(case, grid=grid, scenarios=table, notes=(*case.notes, note))


def _at_own_bus(grid: Grid, values: Floats) -> Floats:
    """For each renewable (the last axis), the sum over those at its bus."""
    bus = grid.renewables.bus
    return np.asarray(values @ (bus[:, None] == bus))


def _output(grid: Grid, load_mw: Floats, output_mw: Floats, margin: float) -> Floats:
    total = _at_own_bus(grid, output_mw)
    change = margin * (np.abs(load_mw) - np.abs(load_mw - total))
    return np.asarray(output_mw * (1 + change / np.where(total > 0, total, 1)))


def _loads_at_farms(table: ScenarioTable, grid: Grid) -> Floats:
    blocks = (slice(first, first + 1000) for first in range(0, len(table), 1000))
    return np.vstack([(table.load_factors(grid, rows) * grid.buses.load_mw)[:, grid.renewables.bus] for rows in blocks])


def _table(table: ScenarioTable, grid: Grid, capacity_mw: Floats, margin: float) -> ScenarioTable:
    output = _output(grid, _loads_at_farms(table, grid), table.renewable_mw(grid), margin)
    shares = output / np.where(capacity_mw > 0, capacity_mw, 1)
    columns = dict(zip(table.columns, table.values.T, strict=True))
    columns.update(zip(grid.renewables.name, shares.T, strict=True))
    return replace(table, columns=tuple(columns), values=np.column_stack(list(columns.values())))


def _refuse_opposed_loads(grid: Grid) -> None:
    """A load that is flat, or comes and goes, can move by itself only if nothing at its bus has the other sign."""
    loads = grid.loads
    bus = np.concatenate([np.arange(len(grid.buses)), loads.bus, grid.renewables.bus])
    load_mw = np.concatenate([grid.buses.load_mw, loads.load_mw, -grid.renewables.capacity_mw])
    is_opposed = np.isin(loads.bus, bus[load_mw > 0]) & np.isin(loads.bus, bus[load_mw < 0])
    for row in np.flatnonzero(is_opposed).tolist():
        cause = (
            "[band] cannot follow the net demand of a bus that has this load, and power that flows the other way; "
            "give the load a bus of its own, or set band=off"
        )
        raise loads.origin.error(row, "bus", cause)


def _refuse_the_inexact(case: Case) -> None:
    """|N| bends where a bus with load starts to export, and one figure for each renewable cannot always follow it."""
    grid = case.grid
    farms = case.grid.renewables
    stages = case.study.stages
    ranged = case.study.uncertainty is not None
    load = grid.buses.load_mw[farms.bus][None]
    output = (farms.max_mw if ranged else farms.mean_mw)[None]
    if case.scenarios:
        load = np.vstack([load, _loads_at_farms(case.scenarios, grid)])
        output = np.vstack([output, case.scenarios.renewable_mw(grid)])
    growth = np.ones(1)
    if stages:
        ones = [1.0] * len(stages.years)
        growth = np.divide(stages.renewable_scale or ones, [stages.load_scale or ones, *stages.zone_scale.values()])
    exports = ((load > 0) & (_at_own_bus(grid, output) * max(growth.max(), 1) > load)).any(axis=0)
    timed = ~(np.isnan(farms.first_year) & np.isnan(farms.last_year)) & (stages is not None)
    timed |= np.array([bool(names) for names in farms.future], bool)
    separate = (~np.isnan(farms.build_cost) | timed | ranged) & (_at_own_bus(grid, np.ones(len(farms))) > 1)
    faults = {
        "stages scale load and renewables differently": exports & (growth != 1).any(),
        "several renewables there are built, retired or uncertain separately": exports & separate,
    }
    for cause, faulty in faults.items():
        if faulty.any():
            names = listing([grid.buses.bus[bus] for bus in np.unique(farms.bus[faulty])])
            raise InputError(
                f"[band] cannot follow the net demand at bus {names}: renewables can exceed the load, and {cause}; "
                "give the renewables a bus of their own, or set band=off"
            )
