"""MATPOWER's numeric tables to a grid, whichever file they came from."""

from __future__ import annotations

from math import inf, nan

import numpy as np

from tepga.io.formats.matpower.branches import corridors_of, interfaces_of
from tepga.io.formats.matpower.case_tables import ISOLATED, CaseTables
from tepga.io.formats.matpower.columns import OTHER_NAMES, REQUIRED_TABLES
from tepga.io.formats.matpower.dc_grid import with_dc_grid
from tepga.io.formats.matpower.dc_lines import dc_lines_of, with_converters
from tepga.io.formats.matpower.storage import with_storage
from tepga.io.formats.matpower.units import REFERENCE, candidate_units, generators_of, held_mvar, with_costs
from tepga.io.unused_data import UNREAD_COSTS
from tepga.io.zones import zone_names
from tepga.model.errors import InputError
from tepga.model.grid.assets import Buses, Renewables
from tepga.model.grid.grid import Grid
from tepga.model.grid.table import Origin
from tepga.model.source import Source
from tepga.model.unmodelled import Affects
from tepga.prepare.emergency import RatedSource
from tepga.prepare.rows import joined

_V_MIN_PU = 0.95
_V_MAX_PU = 1.05

# Our columns, each with MATPOWER's name for it.
_DRAWN = {"load_mw": "Pd", "load_mvar": "Qd", "shunt_mw": "Gs", "shunt_mvar": "Bs"}
_BUS = _DRAWN | {"bus": "bus_i", "kv": "baseKV", "v_min": "Vmin", "v_max": "Vmax"}


def source_of_tables(case: CaseTables, base_mva: float, cost_fault: InputError | None = None) -> Source:
    """The grid in all of the case's tables. `cost_fault` says why a file's `gencost` is not among them."""
    for name in REQUIRED_TABLES:
        if name not in case.cells:
            raise InputError(f"there is no {name} table; a MATPOWER case needs bus, gen and branch", case.file)
    if not 0 < base_mva < inf:
        raise InputError(f"baseMVA is {base_mva:g}; give a positive number, usually 100", case.file)
    for other, name in OTHER_NAMES.items():
        if np.size(case.cells.get(other, ())) and np.size(case.cells.get(name, ())):
            raise InputError(f"{name} and {other} are two names of one table; keep one", case.file)

    buses = _buses(case)
    units = generators_of(case, buses.bus)
    try:
        units = with_costs(case, units, buses.bus)
    except InputError as error:
        cost_fault = error
    if cost_fault:
        case.notes.append(f"{cost_fault}. {UNREAD_COSTS}")
    if len(case["gen_candidate"]):
        units = joined(units, candidate_units(case, units, buses.bus))
    corridors, ratings_mw = corridors_of(case, buses.bus)
    grid = Grid(
        buses,
        with_converters(case, units, buses.bus),
        corridors,
        Renewables.build(Origin(case.file), {}),
        dc_lines_of(case, buses.bus),
        interfaces=interfaces_of(case),
    )
    _check_reference_buses(case, grid)
    grid = with_dc_grid(case, with_storage(case, grid))
    return RatedSource(
        grid,
        tuple(case.notes),
        float(base_mva),
        ratings_mw=ratings_mw,
        unmodelled=tuple(case.unmodelled),
        held_mvar=held_mvar(case, units),
        cost_fault=str(cost_fault or ""),
    )


def _buses(case: CaseTables) -> Buses:
    bus = case["bus"]
    values = bus.columns(_BUS) | bus.buses({"bus": "bus_i"})
    values["zone"] = zone_names(f"{zone:.15g}" for zone in bus["zone"])
    remark = "a type other than 1 (PQ), 2 (PV), 3 (reference) or 4 (isolated) is read as 1"
    case.note(bus, ~np.isin(bus["type"], (1, 2, 3, 4)), remark)
    values["kv"][values["kv"] <= 0] = nan
    case.note(bus, bus["baseKV"] < 0, "a negative baseKV is read as unknown")

    low = bus["Vmin"]
    high = bus["Vmax"]
    not_given = (low == 0) & (high == 0)
    no_range = (low < 0) | (high <= 0) | (low > high) | (high == inf)
    no_range |= (np.isnan(low) & (high < _V_MIN_PU)) | (np.isnan(high) & (low > _V_MAX_PU))
    values["v_min"][no_range] = _V_MIN_PU
    values["v_max"][no_range] = _V_MAX_PU
    instead = f"AC checks use {_V_MIN_PU} to {_V_MAX_PU} p.u."
    case.note(bus, not_given, f"Vmin and Vmax are both 0, so {instead}")
    what = "Vmin and Vmax are no finite range of voltage"
    case.leave_out(bus, no_range & ~not_given, "voltage_limits", what, instead.rstrip("."), Affects.VOLTAGES)

    isolated = bus["type"] == ISOLATED
    for name in _DRAWN:
        values[name][isolated] = 0
    remark = "an isolated bus (type 4) is out of service with its load, branches, units and shunts, as in MATPOWER"
    case.note(bus, isolated, f"{remark}; give it type 1 if a plan must reach it")
    return bus.build(Buses, values, _BUS)


def _check_reference_buses(case: CaseTables, grid: Grid) -> None:
    bus = case["bus"]
    island = grid.islands(grid.corridors.existing)
    reference = bus["type"] == REFERENCE
    shared = reference & (np.bincount(island, reference)[island] > 1)
    what = "these reference buses (type 3) share an island, and MATPOWER holds each at its angle Va"
    case.leave_out(bus, shared, "reference_angles", what, "their angles are free")
