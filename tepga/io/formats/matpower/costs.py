"""MATPOWER's `gencost` rows to the cost columns of the generator table."""

from __future__ import annotations

from math import nan
from typing import Any

import numpy as np

from tepga.io.formats.matpower.columns import Matrix
from tepga.model.arrays import Bools, Floats

PIECEWISE, POLYNOMIAL = 1, 2
_SAMPLED_POINTS = 11


def cost_columns(gencost: Matrix, running: Bools, low_mw: Floats, high_mw: Floats, notes: list[str]) -> dict[str, Any]:
    """The costs of the `running` units, whose outputs lie between `low_mw` and `high_mw`."""
    units, rows = len(running), np.arange(len(gencost))
    if len(gencost) not in (units, 2 * units):
        cause = f"gencost has {len(gencost)} rows for {units} units; give one row a unit, or delete the table"
        if len(gencost) < units:
            raise gencost.origin.error(len(gencost) - 1, None, cause)
        notes += gencost.note(rows >= units, "gencost has more rows than there are units; these are not used")
    else:
        notes += gencost.note(rows >= units, "costs of reactive power are not modelled")
    gencost = gencost.only(np.isin(rows, np.flatnonzero(running)))
    gencost.refuse(
        ~np.isin(gencost["model"], (PIECEWISE, POLYNOMIAL)), "model", "write 1 (piecewise) or 2 (polynomial)"
    )
    switching = (gencost["startup"] > 0) | (gencost["shutdown"] > 0)
    notes += gencost.note(switching, "start-up and shut-down costs are not modelled; every unit in service runs")

    polynomials, curves = np.zeros((len(gencost), 3)), [""] * len(gencost)
    sampled = np.zeros(len(gencost), dtype=bool)
    for row, model in enumerate(gencost["model"]):
        terms = _terms(gencost, row)
        if model == POLYNOMIAL and not terms[:-3].any():
            polynomials[row] = np.concatenate([np.zeros(3), terms])[-3:]
            continue
        if model == POLYNOMIAL:
            sampled[row] = True
            outputs_mw = np.linspace(low_mw[row], high_mw[row], _SAMPLED_POINTS)
            terms = np.column_stack([outputs_mw, np.polyval(terms, outputs_mw)])
        points = _distinct(terms.reshape(-1, 2))
        if (np.diff(points[:, 0]) <= 0).any():
            raise gencost.origin.error(row, None, "the points of a piecewise cost must rise in MW; put them in order")
        if len(points) > 1:
            polynomials[row, 1] = nan
            curves[row] = " ".join(f"{output_mw!r}:{cost!r}" for output_mw, cost in points.tolist())
        else:
            polynomials[row, 2] = points[:, 1].sum()
    notes += gencost.note(sampled, f"a cost of degree 3 or more is read as a curve through {_SAMPLED_POINTS} points")
    square, linear, constant = polynomials.T
    return {"cost_per_mw2h": square, "cost_per_mwh": linear, "cost_per_hour": constant, "cost_curve": curves}


def _terms(gencost: Matrix, row: int) -> Floats:
    model, _, _, count = gencost.cells[row, :4]
    if not (count >= 0 and float(count).is_integer()):
        raise gencost.origin.error(row, "n", "write the number of coefficients or points as a whole number")
    size = int(count) * (2 if model == PIECEWISE else 1)
    terms = gencost.cells[row, 4 : 4 + size]
    if len(terms) < size or not np.isfinite(terms).all():
        raise gencost.origin.error(row, "n", f"{size} finite numbers must follow n; fill them in, or correct n")
    return terms


def _distinct(points: Floats) -> Floats:
    """Tools pad a short curve by repeating a point."""
    return np.asarray(points[np.diff(points, axis=0, prepend=nan).any(axis=1)])
