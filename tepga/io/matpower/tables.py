"""MATPOWER's numeric tables to a grid, whichever file they came from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import inf, nan
from typing import Any

import numpy as np

from tepga.io.grid_changes.emergency import RatedSource
from tepga.io.matpower.columns import COLUMNS, REQUIRED_TABLES, REVERSE_LOSS, Matrix, is_dispatchable_load
from tepga.io.matpower.costs import cost_columns
from tepga.io.tabular.tables import AnyTable
from tepga.io.zones import zone_names
from tepga.model.arrays import Bools, Floats
from tepga.model.assets import UNIT_LIMITS, Buses, Corridors, DcLines, Generators, Renewables
from tepga.model.errors import InputError
from tepga.model.grid import Grid
from tepga.model.source import Source
from tepga.model.table import Origin

_LOAD_BUS, _REFERENCE, _ISOLATED = 1, 3, 4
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
) -> Source:
    """The grid in `bus`, `gen`, `branch` and, if present, `gencost`, `ne_branch` and `dcline`.

    `origins` gives each table's file and lines for messages; without it, rows are counted within the table.
    """
    for name in REQUIRED_TABLES:
        if name not in tables:
            raise InputError(f"there is no {name} table; a MATPOWER case needs bus, gen and branch", file)
    if not 0 < base_mva < inf:
        raise InputError(f"baseMVA is {base_mva:g}; give a positive number, usually 100", file)
    bus, gen, branch, gencost, ne_branch, dcline = (
        Matrix.checked(name, tables.get(name, np.zeros(0)), (origins or {}).get(name, Origin(f"{file} ({name})")))
        for name in COLUMNS
    )
    remarks = list(notes)
    buses = _buses(bus, remarks)
    isolated = bus["bus_i"][bus["type"] == _ISOLATED]
    # More than all the demand there can be: it stands in for an infinite limit.
    ample_mw = 10 * float(np.abs(buses.load_mw).sum() + np.abs(gen["Pmin"][np.isfinite(gen["Pmin"])]).sum() + 1)
    grid = Grid(
        buses,
        _generators(gen, gencost, bus, buses.bus, ample_mw, remarks),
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
    return RatedSource(grid, tuple(remarks), float(base_mva), ratings_mw=ratings_mw)


def _buses(bus: Matrix, notes: list[str]) -> Buses:
    bus.refuse(~np.isin(bus["type"], (1, 2, 3, 4)), "type", "write 1 (PQ), 2 (PV), 3 (reference) or 4 (isolated)")
    isolated = bus["type"] == _ISOLATED
    values: dict[str, Any] = _columns(bus, _BUS) | {"bus": bus.bus_names("bus_i")}
    values["kv"][values["kv"] == 0] = nan
    values["zone"] = zone_names(f"{zone:.15g}" for zone in bus["zone"])
    values["shunt_mw"][isolated] = values["shunt_mvar"][isolated] = 0
    notes += bus.note(isolated, "an isolated bus (type 4) has its branches, units and shunts out of service")
    notes += bus.note(
        isolated & (bus["Pd"] != 0),
        "load at an isolated bus is unserved until a circuit reaches it; set Pd to 0 to leave it out",
    )
    return _build(Buses, bus, values, _BUS)


def _generators(
    gen: Matrix, gencost: Matrix, bus: Matrix, names: Sequence[str], ample_mw: float, notes: list[str]
) -> Generators:
    running = (gen.filled("status") > 0) & ~np.isin(gen["bus"], bus["bus_i"][bus["type"] == _ISOLATED])
    notes += gen.note(~running, "units out of service are left out")
    gen = gen.only(running)
    values: dict[str, Any] = _columns(gen, _GEN) | {"bus": gen.bus_names("bus")}
    values["name"] = [f"G{row + 1}" for row in np.flatnonzero(running)]
    values |= _finite_limits(gen, ample_mw, notes)
    if len(gencost):
        values |= cost_columns(gencost, running, values["p_min_mw"], values["p_max_mw"], notes)
    values |= _dispatchable_loads(gen, notes)
    idle = ~np.any([values[limit] for limit in UNIT_LIMITS], axis=0)
    at_load_bus = np.isin(gen["bus"], bus["bus_i"][bus["type"] == _LOAD_BUS])
    notes += gen.note(at_load_bus & ~idle, "a unit at a PQ bus holds its voltage at Vg in AC checks")
    notes += gen.note(idle & ~at_load_bus, "a unit whose limits are all 0 holds no voltage in AC checks")
    notes += gen.note(gen["Pc2"] > gen["Pc1"], "PQ capability curves are not modelled")
    return _build(Generators, gen, values, _GEN, names)


def _dispatchable_loads(gen: Matrix, notes: list[str]) -> dict[str, Floats]:
    """The reactive columns of all units. A load keeps Q / P = Qlim / Pmin, as in MATPOWER's makeAvl.

    Qlim is whichever of Qmin and Qmax is not 0.
    """
    low, high = gen["Qmin"], gen["Qmax"]
    load = is_dispatchable_load(gen["Pmin"], gen["Pmax"])
    tied = load & ((low == 0) | (high == 0)) & (low <= high) & np.isfinite([low, high, gen["Pmin"]]).all(axis=0)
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
    live, offered = _in_service(branch, isolated), _offered(ne_branch, notes)
    notes += branch.note(~live, "a branch out of service is a corridor with no circuit")
    standing = _circuits(branch, live, notes)
    standing |= {"existing": live, "max_new": np.zeros(len(branch)), "cost": np.full(len(branch), nan)}
    candidates = _circuits(ne_branch, offered, notes)
    candidates |= {"existing": np.zeros(len(ne_branch)), "max_new": offered, "cost": ne_branch["construction_cost"]}
    # Each table is checked alone first, so that an error names its own file.
    corridors = _build(Corridors, branch, standing, _BRANCH, names)
    if not len(ne_branch):
        return corridors
    _build(Corridors, ne_branch, candidates, _BRANCH | {"cost": "construction_cost"}, names)
    files = " and ".join(dict.fromkeys([branch.origin.file, ne_branch.origin.file]))
    both = {name: [*standing[name], *candidates[name]] for name in standing}
    return Corridors.build(Origin(files, (*branch.origin.rows, *ne_branch.origin.rows)), both, names)


def _offered(ne_branch: Matrix, notes: list[str]) -> Bools:
    """PowerModels skips a candidate of status 0. Other tools give all of them 0, for "not built yet"."""
    offered: Bools = ne_branch.filled("status") != 0
    if not offered.any():
        notes += ne_branch.note(
            ~offered, "every candidate has status 0, which is read as not yet built: all are offered"
        )
        return ~offered
    notes += ne_branch.note(~offered, "a candidate of status 0 is not offered; set it to 1 to offer it")
    return offered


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
    return _build(DcLines, dcline, values, _DCLINE, names)


def _finite_limits(matrix: Matrix, ample_mw: float, notes: list[str]) -> dict[str, Floats]:
    low, high = matrix.filled("Pmin"), matrix.filled("Pmax")
    remark = f"an infinite Pmin or Pmax is read as {ample_mw:,.0f} MW, ten times all demand"
    notes += matrix.note((low == -inf) | (high == inf), remark)
    return {"p_min_mw": np.where(low == -inf, -ample_mw, low), "p_max_mw": np.where(high == inf, ample_mw, high)}


def _in_service(links: Matrix, isolated: Floats) -> Bools:
    return (links.filled("status") > 0) & ~np.isin(links["fbus"], isolated) & ~np.isin(links["tbus"], isolated)


def _columns(matrix: Matrix, names: Mapping[str, str]) -> dict[str, Any]:
    return {ours: matrix[theirs] for ours, theirs in names.items()}


def _build(
    kind: type[AnyTable], matrix: Matrix, values: Mapping[str, Any], names: Mapping[str, str], buses: Sequence[str] = ()
) -> AnyTable:
    """Build a table, with any error in the column names that the file uses."""
    try:
        return kind.build(matrix.origin, values, buses)
    except InputError as error:
        cause = " ".join(names.get(word, word) if "_" in word else word for word in error.cause.split(" "))
        raise InputError(cause, error.file, error.row, names.get(error.column or "", error.column)) from None
