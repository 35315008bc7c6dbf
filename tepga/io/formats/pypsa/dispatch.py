"""Limits and costs that may vary by snapshot, and the generators and DC lines that have them."""

from __future__ import annotations

from math import nan
from typing import Any, NamedTuple

import numpy as np

from tepga.io.formats.pypsa.frames import HAS_DISPATCH
from tepga.io.formats.pypsa.network import Components, Network
from tepga.model.arrays import Floats
from tepga.model.unmodelled import Affects

_SET_POINT_TOLERANCE_MW = 1e-6
BLANK = np.full(1, nan)
ZERO = np.zeros(1)


class Dispatch(NamedTuple):
    """A range of power and its cost a MWh. Each has a value for each snapshot, or one for all."""

    low: Floats
    high: Floats
    cost: Floats = ZERO

    def times(self, factor: float) -> Dispatch:
        """The range of `factor` times the power, at the same cost a MWh."""
        ends = (self.low, self.high) if factor > 0 else (self.high, self.low)
        return Dispatch(factor * ends[0], factor * ends[1], self.cost)

    def held_at(self, set_mw: Floats, components: Components, row: int, attribute: str = "p_set") -> Dispatch:
        """The range narrowed to a set point, in the snapshots that have one."""
        is_free = np.isnan(set_mw)
        if is_free.all():
            return self
        if (np.fmax(self.low - set_mw, set_mw - self.high) > _SET_POINT_TOLERANCE_MW).any():
            raise components.frame.error(row, attribute, "this is outside the limits, so PyPSA has no solution")
        return Dispatch(np.where(is_free, self.low, set_mw), np.where(is_free, self.high, set_mw), self.cost)


def read_dispatch(units: Components, scale: Floats) -> dict[int, Dispatch]:
    """For each used generator, link or process, the range of `scale` * p for each MW of p_nom, and its cost."""
    low = units.hourly("p_min_pu", 0)
    high = units.hourly("p_max_pu", 1)
    cost = units.hourly("marginal_cost", 0)
    for row in np.flatnonzero(units.flags("committable")).tolist():
        low[row] = low[row].clip(None, 0)
        high[row] = high[row].clip(0)
    crossed = units.marked(row for row in units.rows if (low[row] > high[row]).any())
    units.refuse(crossed, "p_min_pu", "this is above p_max_pu in a snapshot, so PyPSA has no solution")
    return {row: Dispatch(low[row], high[row], cost[row] / scale[row]).times(scale[row]) for row in units.rows}


def read_set_points(units: Components, attribute: str, *, needs_fixed_size: bool = True) -> list[Floats]:
    """What each is held to, with NaN where it is free. Candidates cannot share a set point among them."""
    values = units.hourly(attribute, nan, may_be_blank=True)
    is_free = np.zeros(len(units), np.bool_)
    if attribute == "p_set" and units.network.files.written.get(HAS_DISPATCH):
        is_free = ~is_free
        units.note(units.differs(attribute, nan), "p_set is the dispatch of a plan that tepga wrote, and no limit")
        varies = units.marked(row for row, mw in units.series(attribute, may_be_blank=True).items() if np.ptp(mw))
        what = "the dispatch of a plan as a series of p_set"
        units.unmodelled(varies, "set_points", what, "they are given its mean", Affects.GIVEN_DISPATCH)
    elif attribute == "p_set" and not units.network.follows_set_points:
        is_free = ~units.marked(units.series(attribute, may_be_blank=True))
        units.note(is_free & units.differs(attribute, 0), "p_set is for the power flow only, as before PyPSA 1.0")
    if needs_fixed_size:
        shared = units.flags("p_nom_extendable") & units.differs(attribute, nan) & ~is_free
        units.unmodelled(shared, "set_points", f"a {attribute} beside p_nom_extendable", "they are dispatched freely")
        is_free |= shared
    return [BLANK if free else own for own, free in zip(values, is_free, strict=True)]


def read_given_mw(units: Components, blank_mw: float = nan) -> Floats:
    """Each one's `p_set` for a given dispatch, which candidates cannot share among them.

    A series already holds the range, so only its blanks need a value, which is 0 as in PyPSA's power flow.
    """
    values = units.hourly("p_set", blank_mw, may_be_blank=True)
    given_mw = np.array([mw.mean() if len(mw) == 1 or not np.isnan(mw).any() else 0.0 for mw in values])
    return np.where(units.flags("p_nom_extendable") & units.differs("p_set", 0), nan, given_mw)


def add_generator(components: Components, row: int, name: str, dispatch: Dispatch, **cells: Any) -> None:
    network = components.network
    name = network.generators.add(components, row, name, **_cells(dispatch), **cells)
    _add_columns(network, name, dispatch)


def add_dc_line(components: Components, row: int, name: str, dispatch: Dispatch, **cells: Any) -> None:
    """The cost is on the signed flow, as PyPSA's is. The columns go by row, as a generator may have the same name."""
    network = components.network
    reverse_cost = -_usual_cost(dispatch) or nan
    network.dc_lines.add(components, row, name, **_cells(dispatch), reverse_cost_per_mwh=reverse_cost, **cells)
    _add_columns(network, f"dc#{len(network.dc_lines)}", dispatch)


def _usual_cost(dispatch: Dispatch) -> float:
    """The cost that a column's factors multiply."""
    return float(np.abs(dispatch.cost).max() if np.ptp(dispatch.cost) else dispatch.cost[0])


def _cells(dispatch: Dispatch) -> dict[str, float]:
    return {
        "p_min_mw": dispatch.low.min() + 0.0,  # which turns -0 into 0
        "p_max_mw": dispatch.high.max() + 0.0,
        "cost_per_mwh": _usual_cost(dispatch),
    }


def _add_columns(network: Network, name: str, dispatch: Dispatch) -> None:
    capacity_mw = max(abs(dispatch.low.min()), abs(dispatch.high.max()))
    for prefix, values, unit in (
        ("min", dispatch.low, capacity_mw),
        ("max", dispatch.high, capacity_mw),
        ("cost", dispatch.cost, _usual_cost(dispatch)),
    ):
        if np.ptp(values):
            network.add_column(f"{prefix}:{name}", values / unit)
