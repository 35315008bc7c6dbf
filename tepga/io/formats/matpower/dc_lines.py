"""MATPOWER's `dcline` and `dclinecost`, as its toggle_dcline applies them."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf, isclose, nan

import numpy as np

from tepga.io.formats.matpower.case_tables import CaseTables
from tepga.io.formats.matpower.columns import Matrix
from tepga.io.formats.matpower.costs import POLYNOMIAL, curve_points, terms_of
from tepga.io.unused_data import is_set_point, unusable_set_point
from tepga.model.arrays import Bools, Floats
from tepga.model.errors import InputError
from tepga.model.grid.assets import DcLines, Generators
from tepga.model.unmodelled import Affects
from tepga.prepare.rows import joined

# Our columns, each with MATPOWER's name for it.
_ENDS = {"from_bus": "fbus", "to_bus": "tbus"}
_DCLINE = {"p_min_mw": "Pmin", "p_max_mw": "Pmax", "loss_mw": "loss0", "loss_share": "loss1"}
_ROUNDING = 1e-9  # as a share of a price
_CONVERTERS = {
    "from": {"bus": "fbus", "q_min_mvar": "QminF", "q_max_mvar": "QmaxF", "v_set": "Vf"},
    "to": {"bus": "tbus", "q_min_mvar": "QminT", "q_max_mvar": "QmaxT", "v_set": "Vt"},
}


def dc_lines_of(case: CaseTables, buses: Sequence[str]) -> DcLines:
    live = case.in_service(case["dcline"], "fbus", "tbus")
    dcline = case["dcline"].only(live)
    values = dcline.columns(_DCLINE) | dcline.buses(_ENDS)
    low_mw, high_mw = case.finite_limits(dcline, "Pmin", "Pmax")
    values |= {"p_min_mw": low_mw, "p_max_mw": high_mw, "p_mw": _sent_mw(dcline)}
    what = "a dcline with a negative Pmin gains the share loss1 of what it carries in reverse"
    case.leave_out(dcline, (low_mw < 0) & (dcline["loss1"] > 0), "reverse_gain", what, "it loses that share")
    try:
        values |= _cost_columns(case, live, low_mw, high_mw)
    except InputError as error:
        what = f"dclinecost cannot be read ({error})"
        case.leave_out(dcline, live[live], "dclinecost", what, "DC lines carry power for nothing", Affects.COSTS)
    return dcline.build(DcLines, values, _ENDS | _DCLINE, buses)


def _sent_mw(dcline: Matrix) -> Floats:
    """Pf. Where the to end sends, it is minus what that end must send for -Pf to arrive."""
    from_mw = dcline.usable("Pf")
    loss_mw = np.nan_to_num(dcline.usable("loss0"))
    efficiency = 1 - np.nan_to_num(dcline["loss1"]).clip(0, 1)
    reverses = from_mw < np.where(dcline["Pmin"] < 0, loss_mw / (1 + efficiency), 0)
    return np.asarray(np.divide(from_mw - loss_mw, efficiency, out=from_mw, where=reverses & (efficiency > 0)))


def with_converters(case: CaseTables, units: Generators, buses: Sequence[str]) -> Generators:
    """The units, and then one with no active power at each end of a DC line that has a reactive range."""
    dcline = case["dcline"]
    dcline = dcline.only(case.in_service(dcline, "fbus", "tbus"))
    is_priced = (~np.isnan(units.cost_per_mwh) | ~units.is_linear).any()
    for end, names in _CONVERTERS.items():
        limits_mvar = np.nan_to_num([dcline[names["q_min_mvar"]], dcline[names["q_max_mvar"]]])
        swapped = limits_mvar[0] > limits_mvar[1]
        what = f"{names['q_min_mvar']} is above {names['q_max_mvar']}"
        case.leave_out(dcline, swapped, "mvar_limits", what, "that end has no reactive power", Affects.VOLTAGES)
        table = dcline.only(limits_mvar.any(axis=0) & ~swapped)
        if not len(table):
            continue
        values = table.columns(names) | table.buses({"bus": names["bus"]})
        values["name"] = [f"{name}_{end}" for name in table.row_names()]
        unusable = ~is_set_point(values["v_set"])
        values["v_set"][unusable] = 1
        case.record(table, unusable, unusable_set_point(names["v_set"]))
        values["p_max_mw"] = np.zeros(len(table))
        values["cost_per_mwh"] = np.full(len(table), 0 if is_priced else nan)
        units = joined(units, table.build(Generators, values, names, buses))
    return units


def _cost_columns(case: CaseTables, live: Bools, low_mw: Floats, high_mw: Floats) -> dict[str, Floats]:
    """MATPOWER's cost is on Pf, the signed flow at the from end. Ours is on what either end sends."""
    table = case["dclinecost"]
    if not len(table):
        return {}
    if len(table) < len(live):
        raise table.origin.error(len(table) - 1, None, f"it has {len(table)} rows for {len(live)} DC lines")
    table = table.only(np.isin(np.arange(len(table)), np.flatnonzero(live)))
    slopes = [_slopes(table, row, low_mw[row], high_mw[row]) for row in range(len(table))]
    below, above = np.reshape(slopes, (-1, 2)).T
    exact = below <= above
    # In reverse, what is sent is loss0 more than -Pf. Only one price on a flow that may go either way allows for that.
    is_signed = (below == above) & ((high_mw > 0) | (above == 0))
    exact &= is_signed | (low_mw >= 0) | ~(np.abs(case["dcline"]["loss0"][live]) > 0)
    what = "a dclinecost is other than one price for each MWh that an end sends"
    case.leave_out(table, ~exact, "dclinecost", what, "that line carries power for nothing", Affects.COSTS)
    forward = np.where(exact, above, 0)
    reverse = np.where(exact & (low_mw < 0) & (-below != forward), -below, nan)
    return {"cost_per_mwh": forward, "reverse_cost_per_mwh": reverse}


def _slopes(table: Matrix, row: int, low_mw: float, high_mw: float) -> tuple[float, float]:
    """The cost's slope below and above Pf = 0. NaN unless the cost is 0 there, and straight out to both limits."""
    terms = terms_of(table, row)
    if table.cells[row, 0] == POLYNOMIAL:
        *higher, linear, constant = [0.0, 0.0, *terms]
        return (nan, nan) if constant or any(higher) else (linear, linear)
    points = curve_points(table, row, terms)
    if len(points) < 2:
        return (nan, nan) if points[:, 1].any() else (0, 0)
    slope = np.diff(points[:, 1]) / np.diff(points[:, 0])
    cost_at_rest = points[:-1, 1] - slope * points[:-1, 0]
    starts_mw = np.r_[-inf, points[1:-1, 0]]
    ends_mw = np.r_[points[1:-1, 0], inf]
    used = np.flatnonzero((ends_mw > low_mw) & (starts_mw < high_mw)) if low_mw < high_mw else np.arange(len(slope))
    if not len(used) or np.abs(cost_at_rest[used]).max() > _ROUNDING * np.abs(points[:, 1]).max():
        return nan, nan
    below = float(slope[used[0]])
    above = float(slope[used[-1]])
    return (above if isclose(below, above, rel_tol=_ROUNDING) else below), above
