"""Corrective N-1 for one state: one dispatch that survives as many outages as it can, and an LP for each other."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.warm.benefit import DUAL_OF_A_VIOLATION
from tepga.evaluators.dispatch.warm.rows import NONE
from tepga.evaluators.dispatch.warm.state_lp import StateLp
from tepga.model.arrays import Floats, Ints
from tepga.model.deadline import check_time

SLIGHT_DISTURBANCE = 0.03
SLIGHT_SHARE_OF_A_CONFLICT = 1e-8


class Survived(NamedTuple):
    """An outage that was survived is taken to be so until the `disturbance` of one of these corridors is passed."""

    corridors: Ints
    disturbance: Floats


class Redispatch:
    """The `shared` LP, which is not priced, is guarded against every outage but those that have one of their `own`."""

    def __init__(self, shared: StateLp) -> None:
        self.shared = shared
        self.own: dict[int, StateLp] = {}  # by lost corridor
        self._survived: dict[int, Survived] = {}

    def take_up_islands(self) -> None:
        for lp in (self.shared, *self.own.values()):
            lp.take_up_islands()

    def forget_survived_outages(self) -> None:
        self._survived.clear()

    def first_failures(self) -> list[StateLp]:
        """Some of the LPs that fail, if any does. The shared one is solved."""
        return next((list(failing.values()) for failing in self.failures() if failing), [])

    def failures(self) -> Iterator[dict[int, StateLp]]:
        """The LPs that fail, by lost corridor and a few at a time. That of `NONE` fails on the intact grid.

        The outages for which the shared dispatch fails are taken from its guard, until it holds.
        """
        older = dict(self.own)
        while self.shared.fails:
            if not len(outages := _binding_outages(self.shared)):
                yield {NONE: self.shared}
                return
            own = {lost: self.shared.after(lost) for lost in outages.tolist()}
            for lost in own:
                self._survived.pop(lost, None)
            yield self._failing(own)
            self.own |= own
            self.shared.guarded[outages] = False
            self.shared.solve()
        yield self._failing(older)

    def _failing(self, lps: dict[int, StateLp]) -> dict[int, StateLp]:
        """An LP that held is solved again only once a change of plan has come near its outage or one of its rows."""
        disturbance = self.shared.grid.disturbance
        failing = {}
        for lost, lp in lps.items():
            survived = self._survived.get(lost)
            if survived and (disturbance[survived.corridors] <= survived.disturbance).all():
                continue
            check_time()
            lp.move_to(self.shared.columns)
            lp.solve()
            if lp.fails:
                failing[lost] = lp
                continue
            watched = np.union1d(survived.corridors if survived else [lost], lp.rows.corridor[lp.rows.corridor != NONE])
            self._survived[lost] = Survived(watched, disturbance[watched] + SLIGHT_DISTURBANCE)
        return failing


class HeldRedispatch(Redispatch):
    """For a state in which some columns, such as shed load, are held after an outage where the `intact` LP has them.

    An outage that cannot be survived so gives the intact LP a feasibility cut on those columns (Benders decomposition).
    """

    def __init__(self, intact: StateLp) -> None:
        super().__init__(StateLp(intact.grid, intact.columns._replace(weight=0.0), intact.grid.outage_mask()))
        self.intact = intact
        self.start()

    def start(self) -> None:
        """Call for each plan or hour, since cuts do not outlast it."""
        self._cutting: dict[int, StateLp] = {}  # the outages that have given a cut
        self._tried_mw: Floats | None = None  # the held set points at which every outage was last tried
        self._must_try_again = True

    def try_again(self) -> None:
        """Call once the pool has grown."""
        self._must_try_again = True

    def add_cuts(self, *, in_full: bool) -> bool:
        """Cut off the intact dispatch if it fails some outage, and solve it again. Returns whether it did.

        Outages that have given a cut are tried first. Unless `in_full`, the others are tried once, and
        only if a change of plan has come near them.
        """
        held_mw = self.hold()
        failing = {}
        for lost, lp in self._cutting.items():
            check_time()
            if not np.array_equal(lp.columns.lower, self.shared.columns.lower):
                lp.move_to(self.shared.columns)
                lp.solve_again()
            if lp.fails:
                failing[lost] = lp
        is_untried = self._tried_mw is None or not np.array_equal(held_mw, self._tried_mw)
        if not failing and (self._must_try_again or (in_full and is_untried)):
            if in_full and is_untried:
                self.forget_survived_outages()
            self._tried_mw, self._must_try_again = held_mw, False
            failing = self.every_failure()
        for lp in failing.values():
            self.intact.add_cut(lp.violation_duals())
        self._cutting |= {lost: lp for lost, lp in failing.items() if lost != NONE}
        for lost in self._cutting:  # it is survived only by a cut, which the next plan will lack
            self._survived.pop(lost, None)
        if failing:
            self.intact.solve_again()
        return bool(failing)

    def hold(self) -> Floats:
        """Hold the columns at the intact LP's present set points, and return those."""
        columns = self.intact.columns
        held_mw = self.intact.x[columns.held]
        self.shared.move_to(columns._replace(weight=0.0).fixed_at(columns.held, held_mw))
        return held_mw

    def every_failure(self) -> dict[int, StateLp]:
        self.shared.solve()
        return {lost: lp for failing in self.failures() for lost, lp in failing.items()}


def _binding_outages(lp: StateLp) -> Ints:
    """The outages of the rows that are violated, or else that of the row which does most to keep others so.

    There is none if the intact grid's own limits conflict.
    """
    lost = lp.rows.lost
    if len(violated := np.unique(lost[(lost != NONE) & (lp.excess_mw > 0)])):
        return violated
    worth = np.where(lost != NONE, -lp.dual, 0)
    if worth.max() >= DUAL_OF_A_VIOLATION:
        return lost[[worth.argmax()]]
    conflict = lp.violation_duals()
    lost = conflict.rows.lost
    return np.unique(lost[(lost != NONE) & (-conflict.dual > SLIGHT_SHARE_OF_A_CONFLICT)])
