"""MATPOWER's `gencost` rows to the cost columns of the generator table."""

from __future__ import annotations

from math import nan
from typing import Any

import numpy as np

from tepga.io.formats.matpower.case_tables import CaseTables
from tepga.io.formats.matpower.columns import Matrix
from tepga.model.arrays import Floats
from tepga.model.unmodelled import Affects

PIECEWISE, POLYNOMIAL = 1, 2
_SAMPLED_POINTS = 201  # the chords of a cubic are then within 0.002% of its cost at full output


def cost_columns(case: CaseTables, low_mw: Floats, high_mw: Floats) -> dict[str, Any]:
    """The costs of the units in service, whose outputs lie between `low_mw` and `high_mw`."""
    table = case["gencost"]
    running = np.flatnonzero(case.in_service(case["gen"], "bus"))
    units = len(case["gen"])
    rows = np.arange(len(table))
    if len(table) < units:
        cause = f"gencost has {len(table)} rows for {units} units; give one row a unit, or delete the table"
        raise table.origin.error(len(table) - 1, None, cause)
    gencost = table.only(np.isin(rows, running))

    polynomials = np.zeros((len(gencost), 3))
    curves = [""] * len(gencost)
    sampled = np.zeros(len(gencost), dtype=bool)
    for row, model in enumerate(gencost["model"]):
        terms = terms_of(gencost, row)
        if model == POLYNOMIAL and not terms[:-3].any():
            polynomials[row] = np.concatenate([np.zeros(3), terms])[-3:]
            continue
        if model == POLYNOMIAL:
            sampled[row] = True
            outputs_mw = np.linspace(low_mw[row], high_mw[row], _SAMPLED_POINTS)
            terms = np.column_stack([outputs_mw, np.polyval(terms, outputs_mw)])
        points = curve_points(gencost, row, terms)
        if len(points) > 1:
            polynomials[row, 1] = nan
            curves[row] = " ".join(f"{output_mw!r}:{cost!r}" for output_mw, cost in points.tolist())
        else:
            polynomials[row, 2] = points[:, 1].sum()
    case.note(gencost, sampled, f"a cost of degree 3 or more is read as a curve through {_SAMPLED_POINTS} points")
    switching = (gencost["startup"] > 0) | (gencost["shutdown"] > 0)
    remark = "every unit in service runs, as in an optimal power flow, so start-up and shut-down costs do not arise"
    case.note(gencost, switching, remark)
    if len(table) == 2 * units:
        _check_reactive_costs(case, table.only(np.isin(rows, units + running)))
    else:
        case.note(table, rows >= units, "gencost has more rows than there are units; these are not used")
    square, linear, constant = polynomials.T
    return {"cost_per_mw2h": square, "cost_per_mwh": linear, "cost_per_hour": constant, "cost_curve": curves}


def terms_of(table: Matrix, row: int) -> Floats:
    """A polynomial's coefficients from the highest degree down, or the MW and the cost of each point in turn."""
    model, _, _, count = table.cells[row, :4]
    if model not in (PIECEWISE, POLYNOMIAL):
        raise table.origin.error(row, "model", "write 1 (piecewise) or 2 (polynomial)")
    if not (count >= 0 and float(count).is_integer()):
        raise table.origin.error(row, "n", "write the number of coefficients or points as a whole number")
    size = int(count) * (2 if model == PIECEWISE else 1)
    terms = table.cells[row, 4 : 4 + size]
    if len(terms) < size or not np.isfinite(terms).all():
        raise table.origin.error(row, "n", f"{size} finite numbers must follow n; fill them in, or correct n")
    return terms


def curve_points(table: Matrix, row: int, terms: Floats) -> Floats:
    """Rows of MW and cost. Tools pad a short curve by repeating a point, which counts once."""
    points = terms.reshape(-1, 2)
    points = points[np.diff(points, axis=0, prepend=nan).any(axis=1)]
    if (np.diff(points[:, 0]) <= 0).any():
        raise table.origin.error(row, None, "the points of a piecewise cost must rise in MW; put them in order")
    return points


def _check_reactive_costs(case: CaseTables, table: Matrix) -> None:
    """`table` has the units' second rows, which MATPOWER's DC model does not use either."""
    terms = np.nan_to_num(table.cells[:, 4:])
    priced = np.where(table["model"] == PIECEWISE, terms[:, 1::2].any(axis=1), terms.any(axis=1))
    what = "gencost puts a price on reactive power"
    case.leave_out(table, priced, "mvar_costs", what, "reactive power is free", Affects.AC_COSTS)
