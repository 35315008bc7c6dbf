"""How far a plain power flow is from each of its limits, in one measure."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from tepga.evaluators.ac.engine.flows import PlainFlow
from tepga.model.arrays import Floats

ROUNDING = 1e-6  # of a rating, in p.u. of voltage or power, or in radians
MW_A_PU = 1000.0  # what a voltage of 1 p.u. beyond its limit counts for, and an angle of 1 radian
FAR_MW = 1e6  # within a limit that there is none of


class Limit(IntEnum):
    """A flow's limits are numbered kind by kind, each with a place for every corridor or bus, whichever are more."""

    RATING = 0  # of one circuit of a corridor
    ANGLE = 1  # across a corridor
    VOLTAGE = 2  # of a bus
    BALANCE = 3  # of an island, at the bus that names it
    COLLAPSE = 4  # in the first place


Place = tuple[Limit, int]
"""One limit: its kind, and its corridor or bus."""


def excess_mw(flow: PlainFlow) -> Floats:
    """By how much the flow passes each limit, as a row for each kind. It is below 0 within a limit."""
    grid = flow.limits.grid
    lines = grid.corridors
    buses = grid.buses
    is_live = flow.circuits > 0
    excess = np.full((len(Limit), max(len(lines), len(buses))), -FAR_MW)
    overload_mva = (flow.carried_mva - (1 + ROUNDING) * flow.limits.rating_mw).clip(-FAR_MW)
    excess[Limit.RATING, : len(lines)] = overload_mva
    if np.isfinite([lines.angle_min_deg, lines.angle_max_deg]).any():
        across_deg = angles_across_deg(flow)
        beyond_rad = np.radians(np.maximum(across_deg - lines.angle_max_deg, lines.angle_min_deg - across_deg))
        excess[Limit.ANGLE, : len(lines)] = np.where(is_live, MW_A_PU * (beyond_rad - ROUNDING), -FAR_MW).clip(-FAR_MW)
    beyond_pu = np.maximum(buses.v_min - flow.at.size, flow.at.size - buses.v_max)
    excess[Limit.VOLTAGE, : len(buses)] = np.where(flow.energised, MW_A_PU * (beyond_pu - ROUNDING), -FAR_MW)
    excess[Limit.BALANCE, : len(buses)] = _imbalance_mw(flow) - ROUNDING * flow.engine.base_mva
    if flow.collapse:
        excess[Limit.COLLAPSE, 0] = flow.engine.base_mva * max(ROUNDING, np.abs(flow.collapse.help).sum())
    return excess


class Tightest:
    """The highest excess of each limit over the outages that are entered, and the number of its outage."""

    def __init__(self, intact: PlainFlow) -> None:
        self.excess_mw = np.full(excess_mw(intact).shape, -np.inf)
        self.outage = np.zeros(self.excess_mw.shape, np.int64)

    def enter(self, number: int, excess: Floats) -> None:
        np.putmask(self.outage, excess > self.excess_mw, number)
        np.maximum(self.excess_mw, excess, out=self.excess_mw)


def violation_mw(excess: Floats) -> float:
    """The sum of all that is beyond the limits."""
    return float(excess[excess > 0].sum())


def worst_limits(excess: Floats, most: int) -> list[Place]:
    """The limits that are broken, the worst first."""
    kind, place = np.nonzero(excess > 0)
    order = np.argsort(-excess[kind, place], kind="stable")[:most]
    return [(Limit(kind[each]), int(place[each])) for each in order]


def holds(flow: PlainFlow) -> bool:
    return bool(excess_mw(flow).max() <= 0)


def angles_across_deg(flow: PlainFlow) -> Floats:
    lines = flow.limits.grid.corridors
    return np.asarray(np.angle(flow.voltage_pu[lines.from_bus] / flow.voltage_pu[lines.to_bus], deg=True))


def _imbalance_mw(flow: PlainFlow) -> Floats:
    """At the bus that names each island: its slack beyond its units' room, or all its power if it is not energised."""
    island = flow.sharing.island
    rise_mw, fall_mw = flow.sharing.room_mw
    slack_mw = flow.slack_mw
    imbalance_mw = np.maximum(slack_mw - rise_mw, -slack_mw - fall_mw)
    if not flow.energised.all():
        imbalance_mw = np.where(flow.energised, imbalance_mw, np.bincount(island, _cut_off_mva(flow))[island])
    return np.where(island == np.arange(len(island)), imbalance_mw, -FAR_MW)


def _cut_off_mva(flow: PlainFlow) -> Floats:
    """What each bus has that cannot be taken to 0: its loads, renewables and DC lines, and its units' least output."""
    grid = flow.engine.grid
    units = grid.generators
    set_points = flow.set_points
    nearest_mw = np.where(units.flexible, np.clip(0, *grid.output_range_mw), set_points.output_mw)
    stuck_mw = grid.at_buses(units.bus, np.abs(nearest_mw) * set_points.running)
    return np.asarray(np.abs(set_points.beside_generators_mva(grid) - grid.buses.shunt_mw) + stuck_mw)
