"""MATPOWER's numeric tables to a grid, whichever file they came from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import inf, nan
from typing import Any

import numpy as np

from tepga.io.formats.matpower.columns import OTHER_NAMES, REQUIRED_TABLES, REVERSE_LOSS, Matrix, is_dispatchable_load
from tepga.io.formats.matpower.costs import cost_columns
from tepga.io.formats.matpower.dc_grid import with_dc_grid
from tepga.io.unused_data import UNREAD_COSTS, UNUSABLE_SET_POINT, is_set_point
from tepga.io.zones import zone_names
from tepga.model.arrays import Bools, Floats
from tepga.model.errors import InputError
from tepga.model.grid.assets import UNIT_LIMITS, Buses, Corridors, DcLines, Generators, Renewables
from tepga.model.grid.grid import Grid
from tepga.model.grid.table import Origin
from tepga.model.source import Source
from tepga.prepare.emergency import RatedSource

_PV_BUS, _REFERENCE, _ISOLATED = 2, 3, 4
_V_MIN, _V_MAX = 0.95, 1.05
_SMALL_X_PU, _LEAST_X_PU = 1e-4, 1e-8

# Our columns, each with MATPOWER's name for it.
_BUS = {"load_mw": "Pd", "load_mvar": "Qd", "shunt_mw": "Gs", "shunt_mvar": "Bs", "kv": "baseKV"}
_BUS |= {"bus": "bus_i", "v_min": "Vmin", "v_max": "Vmax"}
_GEN = {"p_min_mw": "Pmin", "p_max_mw": "Pmax", "q_min_mvar": "Qmin", "q_max_mvar": "Qmax", "v_set": "Vg"}
_ENDS = {"from_bus": "fbus", "to_bus": "tbus"}
_BRANCH = _ENDS | {"r_pu": "r", "x_pu": "x", "b_pu": "b", "rating_mw": "rateA", "tap": "ratio", "shift_deg": "angle"}
_BRANCH |= {"angle_min_deg": "angmin", "angle_max_deg": "angmax"}
_DCLINE = _ENDS | {"p_min_mw": "Pmin", "p_max_mw": "Pmax", "loss_mw": "loss0", "loss_share": "loss1"}


def source_of_tables(
    tables: Mapping[str, Floats],
    base_mva: float,
    file: str,
    *,
    origins: Mapping[str, Origin] | None = None,
    notes: Sequence[str] = (),
    cost_fault: InputError | None = None,
) -> Source:
    """The grid in `bus`, `gen`, `branch` and, if present, `gencost`, `ne_branch`, `dcline` and the DC grids.

    `origins` gives each table's file and lines for messages; without it, rows are counted within the table.
    `cost_fault` says why a file's `gencost` is not among the tables.
    """
    for name in REQUIRED_TABLES:
        if name not in tables:
            raise InputError(f"there is no {name} table; a MATPOWER case needs bus, gen and branch", file)
    if not 0 < base_mva < inf:
        raise InputError(f"baseMVA is {base_mva:g}; give a positive number, usually 100", file)
    for other, name in OTHER_NAMES.items():
        if np.size(tables.get(other, ())) and np.size(tables.get(name, ())):
            raise InputError(f"{name} and {other} are two names of one table; keep one", file)

    def matrix(name: str) -> Matrix:
        name = next((other for other in tables if OTHER_NAMES.get(other) == name and tables[other].size), name)
        origin = (origins or {}).get(name, Origin(f"{file} ({name})"))
        return Matrix.checked(name, tables.get(name, np.zeros(0)), origin)

    bus, gen, branch, ne_branch, dcline = map(matrix, ("bus", "gen", "branch", "ne_branch", "dcline"))
    remarks = list(notes)
    buses = _buses(bus, remarks)
    isolated = bus["bus_i"][bus["type"] == _ISOLATED]
    # More than all the demand there can be: it stands in for an infinite limit.
    ample_mw = 10 * float(np.abs(buses.load_mw).sum() + np.abs(gen["Pmin"][np.isfinite(gen["Pmin"])]).sum() + 1)
    running = (gen.filled("status") > 0) & ~np.isin(gen["bus"], isolated)
    units = _generators(gen, running, bus, buses.bus, ample_mw, remarks)
    try:
        units = _with_costs(units, matrix("gencost"), running, buses.bus, remarks)
    except InputError as error:
        cost_fault = error
    if cost_fault:
        remarks.append(f"{cost_fault}. {UNREAD_COSTS}")
    grid = Grid(
        buses,
        units,
        _corridors(branch, ne_branch, isolated, buses.bus, remarks),
        Renewables.build(Origin(file), {}),
        _dc_lines(dcline.only(_in_service(dcline, isolated)), buses.bus, ample_mw, remarks),
    )
    island = grid.islands(grid.corridors.existing)
    reference = bus["type"] == _REFERENCE
    remarks += bus.note(
        reference & (np.bincount(island, reference)[island] > 1),
        "these reference buses share an island; MATPOWER holds each at its angle Va, and here the angles are free",
    )
    ratings_mw = {
        key: np.concatenate([branch[name], ne_branch[name]]) for key, name in (("rate_b", "rateB"), ("rate_c", "rateC"))
    }
    grid = with_dc_grid(grid, matrix, isolated, ample_mw, remarks)
    return RatedSource(grid, tuple(remarks), float(base_mva), ratings_mw=ratings_mw, cost_fault=str(cost_fault or ""))


def _buses(bus: Matrix, notes: list[str]) -> Buses:
    remark = "a type other than 1 (PQ), 2 (PV), 3 (reference) or 4 (isolated) is read as 1"
    notes += bus.note(~np.isin(bus["type"], (1, 2, 3, 4)), remark)
    isolated = bus["type"] == _ISOLATED
    values: dict[str, Any] = _columns(bus, _BUS) | {"bus": bus.bus_names("bus_i")}
    values["kv"][values["kv"] <= 0] = nan
    notes += bus.note(bus["baseKV"] < 0, "a negative baseKV is read as unknown")
    low, high = bus["Vmin"], bus["Vmax"]
    no_range = (low < 0) | (high <= 0) | (low > high) | (high == inf)
    no_range |= (np.isnan(low) & (high < _V_MIN)) | (np.isnan(high) & (low > _V_MAX))
    values["v_min"][no_range], values["v_max"][no_range] = _V_MIN, _V_MAX
    notes += bus.note(no_range, f"Vmin and Vmax are no range of voltage, so AC checks use {_V_MIN} to {_V_MAX} p.u.")
    values["zone"] = zone_names(f"{zone:.15g}" for zone in bus["zone"])
    values["shunt_mw"][isolated] = values["shunt_mvar"][isolated] = 0
    notes += bus.note(isolated, "an isolated bus (type 4) has its branches, units and shunts out of service")
    notes += bus.note(
        isolated & (bus["Pd"] != 0),
        "load at an isolated bus is unserved until a circuit reaches it; set Pd to 0 to leave it out",
    )
    return bus.build(Buses, values, _BUS)


def _generators(
    gen: Matrix, running: Bools, bus: Matrix, names: Sequence[str], ample_mw: float, notes: list[str]
) -> Generators:
    notes += gen.note(~running, "units out of service are left out")
    gen = gen.only(running)
    values: dict[str, Any] = _columns(gen, _GEN) | {"bus": gen.bus_names("bus")}
    values["name"] = [f"G{row + 1}" for row in np.flatnonzero(running)]
    values |= _finite_limits(gen, ample_mw, notes)
    unusable = ~is_set_point(gen["Vg"])
    values["v_set"][unusable] = 1
    notes += gen.note(unusable, f"Vg {UNUSABLE_SET_POINT}")
    values |= _dispatchable_loads(gen, notes)
    idle = ~np.any([values[limit] for limit in UNIT_LIMITS], axis=0)
    at_load_bus = np.isin(gen["bus"], bus["bus_i"][~np.isin(bus["type"], (_PV_BUS, _REFERENCE))])
    notes += gen.note(at_load_bus & ~idle, "a unit at a PQ bus holds its voltage at Vg in AC checks")
    notes += gen.note(idle & ~at_load_bus, "a unit whose limits are all 0 holds no voltage in AC checks")
    notes += gen.note(gen["Pc2"] > gen["Pc1"], "PQ capability curves are not modelled")
    return gen.build(Generators, values, _GEN, names)


def _with_costs(
    units: Generators, gencost: Matrix, running: Bools, names: Sequence[str], notes: list[str]
) -> Generators:
    """The units with their costs. If the table has a fault, `notes` stays as it is."""
    if not len(gencost):
        return units
    remarks: list[str] = []
    costs = cost_columns(gencost, running, units.p_min_mw, units.p_max_mw, remarks)
    values = {name: getattr(units, name) for name in units.columns()} | costs
    priced = Generators.build(units.origin, values | {"bus": [names[bus] for bus in units.bus]}, names)
    notes += remarks
    return priced


def _dispatchable_loads(gen: Matrix, notes: list[str]) -> dict[str, Floats]:
    """The reactive columns of all units. A load keeps Q / P = Qlim / Pmin, as in MATPOWER's makeAvl.

    Qlim is whichever of Qmin and Qmax is not 0.
    """
    swapped = gen["Qmin"] > gen["Qmax"]
    notes += gen.note(swapped, "Qmin is above Qmax, so AC checks take each for the other")
    low, high = np.where(swapped, [gen["Qmax"], gen["Qmin"]], [gen["Qmin"], gen["Qmax"]])
    load = is_dispatchable_load(gen["Pmin"], gen["Pmax"])
    tied = load & ((low == 0) | (high == 0)) & np.isfinite([low, high, gen["Pmin"]]).all(axis=0)
    notes += gen.note(
        load, "a dispatchable load may fall to 0 without counting as shed; move it to Pd if it must be served"
    )
    notes += gen.note(
        load & ~tied,
        "this dispatchable load keeps no power factor, which needs finite limits and one of Qmin and Qmax at 0",
    )
    mvar_per_mw = np.zeros(len(gen))
    mvar_per_mw[tied] = (low[tied] + high[tied]) / gen["Pmin"][tied] + 0.0  # adding 0 clears the sign of -0
    return {"q_min_mvar": np.where(tied, 0, low), "q_max_mvar": np.where(tied, 0, high), "mvar_per_mw": mvar_per_mw}


def _corridors(
    branch: Matrix, ne_branch: Matrix, isolated: Floats, names: Sequence[str], notes: list[str]
) -> Corridors:
    live, offered = _in_service(branch, isolated), ne_branch.offered(notes)
    notes += branch.note(~live, "a branch out of service is a corridor with no circuit")
    standing = _circuits(branch, live, notes)
    standing |= {"existing": live, "max_new": np.zeros(len(branch)), "cost": np.full(len(branch), nan)}
    candidates = _circuits(ne_branch, offered, notes)
    candidates |= {"existing": np.zeros(len(ne_branch)), "max_new": offered, "cost": ne_branch["construction_cost"]}
    # Each table is checked alone first, so that an error names its own file.
    corridors = branch.build(Corridors, standing, _BRANCH, names)
    if not len(ne_branch):
        return corridors
    ne_branch.build(Corridors, candidates, _BRANCH | {"cost": "construction_cost"}, names)
    files = " and ".join(dict.fromkeys([branch.origin.file, ne_branch.origin.file]))
    both = {name: [*standing[name], *candidates[name]] for name in standing}
    return Corridors.build(Origin(files, (*branch.origin.rows, *ne_branch.origin.rows)), both, names)


def _circuits(branch: Matrix, used: Bools, notes: list[str]) -> dict[str, Any]:
    values: dict[str, Any] = _columns(branch, _BRANCH) | {
        ours: branch.bus_names(theirs) for ours, theirs in _ENDS.items()
    }
    low, high = values["angle_min_deg"], values["angle_max_deg"]
    free = (low == 0) & (high == 0)
    low[free | (low <= -360)] = -inf
    high[free | (high >= 360)] = inf
    open_tie = ~used & (branch["x"] == 0)
    values["x_pu"][open_tie] = _SMALL_X_PU
    notes += branch.note(open_tie, f"a branch out of service with no reactance is given {_SMALL_X_PU} per unit")
    jumper = (branch["x"] != 0) & (np.abs(branch["x"]) < _LEAST_X_PU)
    values["x_pu"][jumper] = _LEAST_X_PU
    notes += branch.note(jumper, f"a reactance too small to compute with is read as {_LEAST_X_PU} per unit")
    return values


def _dc_lines(dcline: Matrix, names: Sequence[str], ample_mw: float, notes: list[str]) -> DcLines:
    values: dict[str, Any] = _columns(dcline, _DCLINE) | {
        ours: dcline.bus_names(theirs) for ours, theirs in _ENDS.items()
    }
    values |= _finite_limits(dcline, ample_mw, notes)
    notes += dcline.note(np.ones(len(dcline), dtype=bool), "the reactive power of DC lines is not modelled")
    notes += dcline.note((dcline["Pmin"] < 0) & (dcline["loss1"] > 0), REVERSE_LOSS)
    return dcline.build(DcLines, values, _DCLINE, names)


def _finite_limits(matrix: Matrix, ample_mw: float, notes: list[str]) -> dict[str, Floats]:
    low, high = matrix.filled("Pmin"), matrix.filled("Pmax")
    remark = f"an infinite Pmin or Pmax is read as {ample_mw:,.0f} MW, ten times all demand"
    notes += matrix.note((low == -inf) | (high == inf), remark)
    return {"p_min_mw": np.where(low == -inf, -ample_mw, low), "p_max_mw": np.where(high == inf, ample_mw, high)}


def _in_service(links: Matrix, isolated: Floats) -> Bools:
    return (links.filled("status") > 0) & ~np.isin(links["fbus"], isolated) & ~np.isin(links["tbus"], isolated)


def _columns(matrix: Matrix, names: Mapping[str, str]) -> dict[str, Any]:
    return {ours: matrix[theirs] for ours, theirs in names.items()}
