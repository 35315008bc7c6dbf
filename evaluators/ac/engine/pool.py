"""The limits that tend to bind, each of one state after one outage, and which of them a change of plan can break."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tepga.evaluators.ac.engine.flows import PlainFlow
from tepga.evaluators.ac.engine.limits import FAR_MW, Limit, Place, excess_mw, worst_limits
from tepga.evaluators.ac.engine.sensitivity import FEWER, MORE, Sensitivity
from tepga.model.arrays import Floats, Ints
from tepga.model.system.contingency import INTACT, Contingency

LIMITS_AN_OUTAGE = 3  # that join at one time, the worst first
LIMITS_INTACT = 24
DISTRUST = 3.0  # how many times its first-order effect a change may have
LEAST_CHANGE_MW = 0.02  # that is worth a flow
NEW_SLOPES_MW = 2.0  # by which an excess may move before its slopes are taken again
MARGIN_UNKNOWN = 0.1  # of its steepest slope: the margin of a limit that has none to show, as that of a collapse
FIRST_COLUMNS = 256
UNREAD = np.inf  # the excess at which a limit's slopes were taken, if it has none yet
EXPECTED, SOLVED, READ = 0, 1, 2  # an excess: along its slopes, as last solved, and when the slopes were taken

FlowKey = tuple[int, Contingency]  # a state's number and an outage


class Reading(NamedTuple):
    """A limit's excess, and maybe its `Sensitivity.of_limit`."""

    limit: Place
    excess_mw: float
    slopes: Floats | None


def readings(flow: PlainFlow, known: Mapping[Place, float]) -> list[Reading]:
    """Of the worst limits that are broken, and of those whose slopes are `known` from some excess.

    At the point of collapse, only the collapse itself has slopes that mean anything.
    """
    excess = excess_mw(flow)
    if flow.collapse:
        excess[: Limit.COLLAPSE] = -FAR_MW
    worst = worst_limits(excess, LIMITS_INTACT if flow.outage is INTACT else LIMITS_AN_OUTAGE)
    sensitivity = None
    found = []
    for limit, read_at_mw in (dict.fromkeys(worst, UNREAD) | dict(known)).items():
        slopes = None
        is_cut_off = limit[0] is Limit.BALANCE and excess[limit] > 0  # its island may have grown, with the same lack
        if is_cut_off or (excess[limit] > -FAR_MW and abs(excess[limit] - read_at_mw) > NEW_SLOPES_MW):
            sensitivity = sensitivity or Sensitivity(flow)
            slopes = np.nan_to_num(sensitivity.of_limit(*limit, excess[limit]), posinf=0, neginf=0)
        found.append(Reading(limit, excess[limit], slopes))
    return found


class Pool:
    """It follows each limit's excess along its slopes, from the last flow that was solved for it.

    `slopes` has, for one more and one fewer of each corridor's circuits and each row's banks, a column for each limit.
    """

    def __init__(self, in_service: Ints) -> None:
        self._in_service = in_service
        self._columns: dict[FlowKey, dict[Place, int]] = defaultdict(dict)
        self._flow_of: list[FlowKey] = []
        self._mw = np.zeros((3, FIRST_COLUMNS))
        self._slopes = np.zeros((2, len(in_service), FIRST_COLUMNS), np.float32)
        self.states: set[int] = set()  # that have a limit in the pool

    @property
    def excess_mw(self) -> Floats:
        return self._mw[EXPECTED, : len(self._flow_of)]

    @property
    def slopes(self) -> NDArray[np.float32]:
        return self._slopes[:, :, : len(self._flow_of)]

    def move_to(self, in_service: Ints) -> Ints:
        """Follow a change of the circuits and banks in service. Returns the places that have fewer."""
        step = in_service - self._in_service
        self._in_service = in_service
        more, fewer = np.flatnonzero(step > 0), np.flatnonzero(step < 0)
        self._mw[EXPECTED] += step[more] @ self._slopes[MORE, more] - step[fewer] @ self._slopes[FEWER, fewer]
        return fewer

    def to_solve(self, state: int) -> list[Contingency]:
        """The outages with a limit that has moved too far to tell on which side of it the flow is."""
        expected_mw, solved_mw, _ = self._mw
        moved_mw = np.abs(expected_mw - solved_mw)
        is_doubtful = (DISTRUST * moved_mw > np.abs(solved_mw)) & (moved_mw > LEAST_CHANGE_MW)
        is_doubtful |= (expected_mw > 0) != (solved_mw > 0)
        flows = dict.fromkeys(self._flow_of[column] for column in np.flatnonzero(is_doubtful).tolist())
        return [outage for own, outage in flows if own == state and outage is not INTACT]

    def outages_of(self, state: int) -> list[Contingency]:
        return [outage for own, outage in self._columns if own == state and outage is not INTACT]

    def known(self, flow: FlowKey, new: Collection[Place] = ()) -> dict[Place, float]:
        """The flow's limits, with these new ones, and the excess at which each had its slopes taken."""
        own = self._columns.get(flow, {})
        return dict.fromkeys(new, UNREAD) | {limit: self._mw[READ, column] for limit, column in own.items()}

    def enter(self, flow: FlowKey, found: list[Reading]) -> None:
        for limit, excess, slopes in found:
            if limit not in self._columns[flow]:
                self._columns[flow][limit] = self._new_column(flow)
            column = self._columns[flow][limit]
            if slopes is not None:
                self._slopes[:, :, column] = slopes
                self._mw[READ, column] = excess
            if excess <= -FAR_MW:
                excess = -MARGIN_UNKNOWN * float(np.abs(self._slopes[MORE, :, column]).max())
                self._mw[READ, column] = UNREAD
            self._mw[[EXPECTED, SOLVED], column] = excess

    def _new_column(self, flow: FlowKey) -> int:
        column = len(self._flow_of)
        if column == self._mw.shape[1]:
            self._mw = np.concatenate([self._mw, np.zeros_like(self._mw)], axis=-1)
            self._slopes = np.concatenate([self._slopes, np.zeros_like(self._slopes)], axis=-1)
        self._flow_of.append(flow)
        self.states.add(flow[0])
        return column
