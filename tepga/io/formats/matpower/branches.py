"""The corridors of a case, from `branch`, `ne_branch`, `pst` and `switch` in that order, and its interfaces."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from math import inf, nan
from typing import Any

import numpy as np

from tepga.io.formats.matpower.case_tables import CaseTables
from tepga.io.formats.matpower.columns import Matrix
from tepga.model.arrays import Bools, Floats
from tepga.model.grid.assets import Corridors, Interfaces
from tepga.prepare.rows import joined

_OPEN_TIE_X_PU = 1e-4
_TIE_X_PU = 1e-6  # far below that of any line, so that both ends have one angle
_LEAST_X_PU = 1e-8

# Our columns, each with the file's name for it.
_ENDS = {"from_bus": "fbus", "to_bus": "tbus"}
_SERIES = {"r_pu": "r", "x_pu": "x", "b_pu": "b", "rating_mw": "rateA", "shift_deg": "angle"}
_BRANCH = _SERIES | {"tap": "ratio", "angle_min_deg": "angmin", "angle_max_deg": "angmax"}
_SHIFTER = _SERIES | {"shift_min_deg": "angmin", "shift_max_deg": "angmax"}


def corridors_of(case: CaseTables, buses: Sequence[str]) -> tuple[Corridors, dict[str, Floats]]:
    """The corridors, and the `rate_b` and `rate_c` of each."""
    branch = case["branch"]
    ne_branch = case["ne_branch"]
    shifters = _rated(case, case["pst"], "rateA")
    switches = case["switch"].only(case["switch"].filled("state") > 0)
    switches = _rated(case, switches, "thermal_rating")
    parts = [
        _standing(case, branch, buses),
        _candidates(case, ne_branch, buses),
        _phase_shifters(shifters, buses),
        _closed_switches(switches, buses),
    ]
    ratings_mw = {
        key: np.concatenate([branch[name], ne_branch[name], shifters[name], np.full(len(switches), nan)])
        for key, name in (("rate_b", "rateB"), ("rate_c", "rateC"))
    }
    return reduce(joined, filter(len, parts[1:]), parts[0]), ratings_mw


def interfaces_of(case: CaseTables) -> Interfaces:
    """Each row of `if.lims` limits the sum of the flows on its rows of `branch`, as in MATPOWER's toggle_iflims."""
    members = case["if.map"]
    limits = case["if.lims"]
    rows = members.filled("branch")
    unknown = ~np.isin(np.abs(rows), np.arange(len(case["branch"])) + 1)
    members.refuse(unknown, "branch", "write a row of the branch table, with a minus to count its flow backwards")
    corridors: dict[float, list[str]] = {}
    for place, (number, row) in enumerate(zip(members.filled("interface").tolist(), rows.tolist(), strict=True)):
        name = f"#{row:.0f}" if row > 0 else f"-#{-row:.0f}"
        if name in corridors.setdefault(number, []):
            raise members.origin.error(place, "branch", "the interface has this branch already; keep one")
        corridors[number].append(name)
    numbers = limits.filled("interface")
    limits.refuse(~np.isin(numbers, list(corridors)), "interface", "if.map gives this interface no branch")
    values = {
        "name": [f"if_{number:.15g}" for number in numbers],
        "corridors": [" ".join(corridors[number]) for number in numbers.tolist()],
        "min_mw": limits.filled("lower"),
        "max_mw": limits.filled("upper"),
    }
    return limits.build(Interfaces, values, {"name": "interface", "min_mw": "lower", "max_mw": "upper"})


def _standing(case: CaseTables, branch: Matrix, buses: Sequence[str]) -> Corridors:
    live = case.in_service(branch, "fbus", "tbus")
    case.note(branch, ~live, "a branch out of service is a corridor with no circuit")
    values = _circuits(case, branch, live) | _not_offered(branch) | {"existing": live}
    return branch.build(Corridors, values, _ENDS | _BRANCH, buses)


def _candidates(case: CaseTables, ne_branch: Matrix, buses: Sequence[str]) -> Corridors:
    offered = case.offered(ne_branch, "fbus", "tbus")
    values = _circuits(case, ne_branch, offered)
    values |= {"existing": np.zeros(len(ne_branch)), "max_new": offered, "cost": ne_branch["construction_cost"]}
    return ne_branch.build(Corridors, values, _ENDS | _BRANCH | {"cost": "construction_cost"}, buses)


def _circuits(case: CaseTables, branch: Matrix, used: Bools) -> dict[str, Any]:
    values = branch.columns(_BRANCH) | branch.buses(_ENDS)
    low_deg = values["angle_min_deg"]
    high_deg = values["angle_max_deg"]
    free = (low_deg == 0) & (high_deg == 0)
    low_deg[free | (low_deg <= -360)] = -inf
    high_deg[free | (high_deg >= 360)] = inf
    open_tie = ~used & (branch["x"] == 0)
    values["x_pu"][open_tie] = _OPEN_TIE_X_PU
    case.note(branch, open_tie, f"a branch out of service with no reactance is given {_OPEN_TIE_X_PU} per unit")
    resistor = used & (branch["x"] == 0) & (np.abs(branch["r"]) > 0)  # as a leg of a three-winding transformer may be
    values["x_pu"][resistor] = _TIE_X_PU
    case.note(branch, resistor, f"a branch with a resistance and no reactance is given {_TIE_X_PU} per unit")
    jumper = (branch["x"] != 0) & (np.abs(branch["x"]) < _LEAST_X_PU)
    values["x_pu"][jumper] = _LEAST_X_PU
    case.note(branch, jumper, f"a reactance too small to compute with is read as {_LEAST_X_PU} per unit")
    return values


def _rated(case: CaseTables, table: Matrix, rating: str) -> Matrix:
    """The rows in service. Only in `branch` and `ne_branch` does a rating of 0 mean no limit."""
    table = table.only(case.in_service(table, "fbus", "tbus"))
    blocked = table[rating] == 0
    what = f"a {table.table} with a {rating} of 0 carries nothing, yet ties the angles of its ends"
    case.leave_out(table, blocked, "zero_ratings", what, "it is out of service")
    return table.only(~blocked)


def _phase_shifters(pst: Matrix, buses: Sequence[str]) -> Corridors:
    """PowerModelsACDC's dispatch sets each shift between angmin and angmax."""
    values = pst.columns(_SHIFTER) | pst.buses(_ENDS) | _not_offered(pst)
    values |= {"existing": np.ones(len(pst)), "name": pst.row_names()}
    return pst.build(Corridors, values, _ENDS | _SHIFTER, buses)


def _closed_switches(switch: Matrix, buses: Sequence[str]) -> Corridors:
    values = switch.buses(_ENDS) | _not_offered(switch)
    values |= {"existing": np.ones(len(switch)), "name": switch.row_names()}
    values |= {"x_pu": np.full(len(switch), _TIE_X_PU), "rating_mw": switch["thermal_rating"]}
    return switch.build(Corridors, values, _ENDS | {"rating_mw": "thermal_rating"}, buses)


def _not_offered(table: Matrix) -> dict[str, Any]:
    return {"max_new": np.zeros(len(table)), "cost": np.full(len(table), nan)}
