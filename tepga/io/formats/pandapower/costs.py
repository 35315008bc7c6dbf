"""The costs of a pandapower net's units and DC lines, as its optimal flow takes them."""

from __future__ import annotations

from typing import Any

import numpy as np

from tepga.io.formats.pandapower.elements import Elements
from tepga.io.formats.pandapower.nodes import Nodes
from tepga.io.unused_data import UNREAD_COSTS
from tepga.model.arrays import Bools, Floats
from tepga.model.errors import InputError
from tepga.model.unmodelled import Affects, Unmodelled

_POLYNOMIAL = {"cost_per_mwh": "cp1_eur_per_mw", "cost_per_mw2h": "cp2_eur_per_mw2", "cost_per_hour": "cp0_eur"}

_AC_COSTS = Unmodelled(
    "reactive_costs", "it puts a price on reactive power", "reactive power is free", Affects.AC_COSTS
)
_DC_COSTS = Unmodelled(
    "dc_costs",
    "its cost is not in proportion to the power that it sends",
    "only its cp1_eur_per_mw counts, on what it sends",
    Affects.COSTS,
)


def unit_costs(nodes: Nodes, units: Elements, used: Bools, sign: int) -> dict[str, Any]:
    """The cost columns of our generators. pandapower turns the `sign` of every term for a load, whose output is -p_mw.

    Costs that cannot be read are left unknown, which stops only a study that needs them.
    """
    try:
        costs: dict[str, Any] = {name: sign * _terms(nodes, units, column) for name, column in _POLYNOMIAL.items()}
        costs["cost_curve"] = _curves(nodes, units, sign)
    except InputError as error:
        nodes.cost_fault = str(error)
        nodes.notes.append(f"{error}. {UNREAD_COSTS}")
        return {}
    if _has_costs(nodes):
        missing = np.isnan(costs["cost_per_mwh"]) & (costs["cost_curve"] == "")
        costs["cost_per_mwh"][missing] = 0
        nodes.note("no row in poly_cost or pwl_cost, so it runs for nothing, as in pandapower", units, used & missing)
    return costs


def dc_line_prices(nodes: Nodes, line: Elements, live: Bools, is_reversed: Bools) -> Floats:
    """The price of each MWh that a line sends. pandapower prices the signed power that it takes from `from_bus`."""
    price = np.nan_to_num(_terms(nodes, line, "cp1_eur_per_mw"))
    has_losses = (line.numbers("loss_mw", 0) != 0) | (line.numbers("loss_percent", 0) != 0)
    unread = (price != 0) & is_reversed & has_losses
    for column in ("cp0_eur", "cp2_eur_per_mw2"):
        unread |= np.nan_to_num(_terms(nodes, line, column)) != 0
    pieces = nodes.table("pwl_cost")
    unread[pieces.rows_in(line, "element", _active_rows(pieces, line))] = True
    nodes.leave_out(_DC_COSTS, line, live & unread)
    return np.where(is_reversed & (price != 0), -price, price)


def check_reactive_costs(nodes: Nodes) -> None:
    for costs in (nodes.table("poly_cost"), nodes.table("pwl_cost")):
        priced = (costs.numbers("cq1_eur_per_mvar", 0) != 0) | (costs.numbers("cq2_eur_per_mvar2", 0) != 0)
        nodes.leave_out(_AC_COSTS, costs, priced | costs.equal("power_type", "q"))


def _has_costs(nodes: Nodes) -> bool:
    """Whether a unit with no cost row is free. tepga may have written the price of a DC line, and known no other."""
    poly = nodes.table("poly_cost")
    if nodes.is_from_tepga and poly.equal("et", "dcline").all():
        return len(nodes.table("pwl_cost")) > 0
    return len(poly) + len(nodes.table("pwl_cost")) > 0


def _active_rows(costs: Elements, elements: Elements) -> Bools:
    """The rows that price these elements' active power. Dropping an element often leaves its row behind."""
    own = costs.equal("et", elements.kind) & ~costs.equal("power_type", "q")
    return own & np.isin(costs.numbers("element", np.nan), elements.index)


def _terms(nodes: Nodes, elements: Elements, column: str) -> Floats:
    """A column of `poly_cost` for each element; NaN for one with no row."""
    terms = np.full(len(elements), np.nan)
    poly = nodes.table("poly_cost")
    if (own := _active_rows(poly, elements)).any():
        terms[poly.rows_in(elements, "element", own)] = poly.numbers(column, 0)[own]
    return terms


def _curves(nodes: Nodes, units: Elements, sign: int) -> Any:
    curves = np.full(len(units), "", dtype=object)
    pieces = nodes.table("pwl_cost")
    own = _active_rows(pieces, units)
    for unit, row in zip(pieces.rows_in(units, "element", own), np.flatnonzero(own), strict=True):
        curves[unit] = _curve(pieces, int(row), sign)
    return curves


def _curve(pieces: Elements, row: int, sign: int) -> str:
    """Pieces of (from MW, to MW, price) as points. As in pandapower, the first piece's line passes through 0."""
    try:
        start, end, price = np.array(pieces.frame["points"].iloc[row], dtype=np.float64, ndmin=2).T
        usable = start.ndim == 1 and np.allclose(start[1:], end[:-1])
    except (KeyError, TypeError, ValueError, OverflowError):
        usable = False
    if not usable:
        cause = "give [from MW, to MW, price] for each piece, each starting where the last one ends"
        raise InputError(cause, pieces.file, int(pieces.index[row]), "points")
    cost = sign * np.cumsum([start[0] * price[0], *(end - start) * price])
    return " ".join(f"{mw:.12g}:{total:.12g}" for mw, total in zip([start[0], *end], cost, strict=True))
