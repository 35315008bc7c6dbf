"""Counts and totals of what a case holds."""

from __future__ import annotations

import numpy as np

from tepga.model.arrays import Floats
from tepga.model.case import Case
from tepga.model.grid.assets import DcLines, Generators, Renewables, Storage
from tepga.model.grid.grid import Grid
from tepga.model.planning.investment import without_candidates
from tepga.model.system.scenario_table import ScenarioTable
from tepga.results.case_check import Contents, Hours, Island, TableTotal, VoltageLevel


def contents_of(case: Case) -> Contents:
    grid = case.grid.with_loads_at_buses(case.grid.loads.varies)
    lines = case.grid.corridors
    levels, counts = np.unique(np.nan_to_num(grid.buses.kv), return_counts=True)
    return Contents(
        tables=_tables(case.grid),
        unrated_circuits=lines.existing[np.isinf(case.system.rating_mw)].sum(),
        candidate_cost=case.candidates.investment(case.candidates.most),
        cost_unit=case.study.cost_unit,
        base_mva=case.study.base_mva,
        voltages=tuple(VoltageLevel(kv=kv or None, buses=n) for kv, n in zip(levels[::-1], counts[::-1], strict=True)),
        islands=_islands(without_candidates(grid)),
        hours=_hours(grid, case.scenarios) if case.scenarios else None,
        outages=sum(bool(outage.count(grid, grid.most_circuits)) for outage in case.system.contingencies),
    )


def _tables(grid: Grid) -> dict[str, TableTotal]:
    buses = grid.buses
    loads = grid.loads
    lines = grid.corridors
    banks = grid.shunts
    limits = grid.interfaces
    rating_mw = np.where(lines.rating_mw > grid.largest_mw, 0, lines.rating_mw)
    return {
        "buses": TableTotal(rows=len(buses), existing=len(buses), candidates=0, total=buses.load_mw.sum()),
        "loads": TableTotal(rows=len(loads), existing=len(loads), candidates=0, total=loads.load_mw.sum()),
        "corridors": TableTotal(
            rows=len(lines),
            existing=lines.existing.sum(),
            candidates=lines.max_new.sum(),
            total=(lines.existing * rating_mw).sum(),
        ),
        "generators": _plants(grid.generators, grid.generators.p_max_mw),
        "renewables": _plants(grid.renewables, grid.renewables.capacity_mw),
        "dc_lines": _plants(grid.dc_lines, np.maximum(grid.dc_lines.p_max_mw, -grid.dc_lines.p_min_mw)),
        "storage": _plants(grid.storage, grid.storage.power_mw),
        "shunts": TableTotal(
            rows=len(banks),
            existing=banks.existing.sum(),
            candidates=banks.max_new.sum(),
            total=(banks.existing * np.abs(banks.size_mvar)).sum(),
            unit="Mvar",
        ),
        "interfaces": TableTotal(
            rows=len(limits), existing=len(limits), candidates=0, total=limits.max_mw[np.isfinite(limits.max_mw)].sum()
        ),
    }


def _plants(table: Generators | Renewables | DcLines | Storage, size_mw: Floats) -> TableTotal:
    stands = ~table.is_candidate
    return TableTotal(rows=len(table), existing=stands.sum(), candidates=(~stands).sum(), total=size_mw[stands].sum())


def _islands(grid: Grid) -> tuple[Island, ...]:
    """The largest first."""
    island = grid.islands(grid.corridors.existing)
    units = grid.generators
    farms = grid.renewables
    _, first, size = np.unique(island, return_index=True, return_counts=True)
    load_mw = np.bincount(island, grid.load_mw())
    at_buses_mw = grid.at_buses(units.bus, units.p_max_mw) + grid.at_buses(farms.bus, farms.capacity_mw)
    capacity_mw = np.bincount(island, at_buses_mw)
    return tuple(
        Island(bus=grid.buses.bus[first[each]], buses=size[each], load_mw=load_mw[each], capacity_mw=capacity_mw[each])
        for each in np.argsort(-size, kind="stable")
    )


def _hours(grid: Grid, table: ScenarioTable) -> Hours:
    load_mw = table.total_load_mw(grid)
    return Hours(
        count=len(table),
        first=table.names[0],
        last=table.names[-1],
        periods=len(table.periods),
        columns=len(table.columns),
        lowest_load_mw=load_mw.min(),
        highest_load_mw=load_mw.max(),
    )
