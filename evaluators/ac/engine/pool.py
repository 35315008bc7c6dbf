"""The limits that tend to bind, each of one state after one outage, and which of them a change of plan can break."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from tepga.evaluators.ac.engine.flows import PlainFlow
from tepga.evaluators.ac.engine.limits import FAR_MW, Limit, Place, excess_mw, worst_limits
from tepga.evaluators.ac.engine.sensitivity import Sensitivity
from tepga.model.arrays import Floats, Ints
from tepga.model.system.contingency import INTACT, Contingency

LIMITS_AN_OUTAGE = 4  # that join at one time, the worst first
LIMITS_INTACT = 24
DISTRUST = 4.0  # how many times its first-order effect a change may have
DISTRUST_OF_A_REMOVAL = 12.0  # of a circuit, whose effect has no bound if it was the last
LEAST_CHANGE_MW = 0.02
MARGIN_UNKNOWN = 0.04  # of its steepest slope: the margin of a limit that has none to show, as that of a collapse
FIRST_ROWS = 256


class Reading(NamedTuple):
    """A limit's excess, and maybe its change for one more circuit in each corridor and one more bank in each row."""

    limit: Place
    excess_mw: float
    slopes: Floats | None


def readings(flow: PlainFlow, known: Collection[Place] = (), new: Collection[Place] = ()) -> list[Reading]:
    """Of these limits and of the worst that are broken. Those that are broken or `new` have slopes."""
    excess = excess_mw(flow)
    worst = worst_limits(excess, LIMITS_INTACT if flow.outage is INTACT else LIMITS_AN_OUTAGE)
    if flow.collapse:
        worst.append((Limit.COLLAPSE, 0))
    sensitivity = Sensitivity(flow) if worst or new else None
    found = []
    for limit in dict.fromkeys([*worst, *known, *new]):
        slopes = None
        if sensitivity and (excess[limit] > 0 or limit in new):
            slopes = np.nan_to_num(sensitivity.of_limit(*limit, excess[limit]), posinf=0, neginf=0)
        found.append(Reading(limit, excess[limit], slopes))
    return found


def benefit_of(excess: Floats, slopes: Floats) -> Floats:
    """How much of the excess of these limits (rows) each addition would remove."""
    broken = excess > 0
    return np.asarray(np.minimum(-slopes[broken], excess[broken, None]).sum(axis=0))


class Pool:
    """It follows each limit's excess along its slopes, from the last flow that was solved for it."""

    def __init__(self, in_service: Ints, corridors: int) -> None:
        self._in_service = in_service
        self._corridors = corridors
        self._rows: dict[tuple[int, Contingency], dict[Place, int]] = defaultdict(dict)
        self._flow_of_row: list[tuple[int, Contingency]] = []
        self._solved_mw = np.zeros(FIRST_ROWS)
        self._expected_mw = np.zeros(FIRST_ROWS)
        self._is_stale = np.zeros(FIRST_ROWS, bool)
        self._slopes = np.zeros((FIRST_ROWS, len(in_service)), np.float32)
        self.states: set[int] = set()  # that have a limit in the pool

    def move_to(self, in_service: Ints) -> Ints:
        """Follow a change of the circuits and banks in service. Returns the corridors that lose a circuit."""
        changed = np.flatnonzero(in_service != self._in_service)
        step = (in_service - self._in_service)[changed]
        self._in_service = in_service
        slopes = self._slopes[:, changed]
        self._expected_mw += slopes @ step
        loses = (step < 0) & (changed < self._corridors)
        by_removals_mw = (-slopes[:, loses]).clip(0).sum(axis=1)
        self._is_stale |= DISTRUST_OF_A_REMOVAL * by_removals_mw > np.abs(self._expected_mw).clip(LEAST_CHANGE_MW)
        return changed[loses]

    def to_solve(self, state: int) -> list[Contingency]:
        """The outages with a limit that has moved too far to tell on which side of it the flow is."""
        moved_mw = np.abs(self._expected_mw - self._solved_mw)
        is_doubtful = (DISTRUST * moved_mw > np.abs(self._solved_mw)) & (moved_mw > LEAST_CHANGE_MW)
        is_doubtful |= self._is_stale | ((self._expected_mw > 0) & (self._solved_mw <= 0))
        flows = dict.fromkeys(self._flow_of_row[row] for row in np.flatnonzero(is_doubtful).tolist())
        return [outage for own, outage in flows if own == state and outage is not INTACT]

    def limits_of(self, state: int, outage: Contingency) -> Collection[Place]:
        return list(self._rows.get((state, outage), ()))

    def enter(self, state: int, outage: Contingency, found: list[Reading]) -> None:
        for reading in found:
            rows = self._rows[state, outage]
            if reading.limit not in rows:
                rows[reading.limit] = self._new_row(state, outage)
            row = rows[reading.limit]
            if reading.slopes is not None:
                self._slopes[row] = reading.slopes
            excess = reading.excess_mw
            if excess <= -FAR_MW:
                excess = -MARGIN_UNKNOWN * float(np.abs(self._slopes[row]).max())
            self._solved_mw[row] = self._expected_mw[row] = excess
            self._is_stale[row] = False

    @property
    def violation_mw(self) -> float:
        return float(self._expected_mw.clip(0).sum())

    @property
    def benefit(self) -> Floats:
        return benefit_of(self._expected_mw, self._slopes)

    def _new_row(self, state: int, outage: Contingency) -> int:
        row = len(self._flow_of_row)
        if row == len(self._solved_mw):
            arrays = self._solved_mw, self._expected_mw, self._is_stale, self._slopes
            doubled = (np.concatenate([each, np.zeros_like(each)]) for each in arrays)
            self._solved_mw, self._expected_mw, self._is_stale, self._slopes = doubled
        self._flow_of_row.append((state, outage))
        self.states.add(state)
        return row
