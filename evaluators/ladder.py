"""A study's evaluators from the cheapest to the dearest, behind the memo cache."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from tepga.evaluators.robust import RobustEvaluator, policy_of
from tepga.evaluators.screen import Screen
from tepga.evaluators.voltage import check_voltage
from tepga.formulation.states import operating_states
from tepga.model.arrays import Ints
from tepga.model.case import TOLERANCE_MW, Case
from tepga.model.verdict import Evaluator, Verdict

CACHE_BYTES = 100e6
KEY_BYTES = 12
HOLDS = Verdict(0.0)
AFFINE = 1  # the affine LP's place in the ladder


class Rung(NamedTuple):
    """`work` is roughly the microseconds of one call, worked out from the case's size so that it never varies."""

    evaluate: Evaluator
    work: float = 0.0


def study_evaluators(case: Case) -> list[Rung]:
    """A plan meets the study if it holds under all of these. Each may assume that it passed those before."""
    robust, states, size = RobustEvaluator(case), operating_states(case), len(case.grid.corridors)
    rungs = [Rung(Screen(case, robust.network, states), 0.15 * size * len(states)), Rung(robust, 250 * size)]
    if case.study.voltage:
        rungs.append(Rung(partial(_voltage_verdict, robust), 500 * size))
    return rungs


def _voltage_verdict(robust: RobustEvaluator, new: Ints) -> Verdict:
    """The violation is max(L - limit, 0) of equation 9; a flow that diverges counts as L one above the limit."""
    check = check_voltage(robust.case, new, policy_of(robust.operate(new)))
    if check.passed:
        return HOLDS
    if check.l_index is None:
        return Verdict(1.0)
    # A circuit helps most where it ties a bus that is near the limit to a strong one.
    corridors = robust.case.grid.corridors
    l_of = {bus.bus: bus.l_index or 0.0 for bus in check.buses}
    weakness = np.array([l_of.get(bus, 0.0) for bus in robust.case.grid.buses.bus]) / check.l_index
    start, end = weakness[corridors.from_bus], weakness[corridors.to_bus]
    benefit = np.abs(start - end) * np.maximum(start, end) ** 3 / np.abs(corridors.x_pu)
    return Verdict(max(check.l_index - check.limit, 2 * TOLERANCE_MW), benefit)


def plan_key(new: Ints) -> bytes:
    return blake2b(new.astype(np.uint8), digest_size=KEY_BYTES).digest()  # type: ignore[arg-type]


class Ladder:
    """Judges a plan on its first `depth` evaluators, stopping at the first that it fails.

    `asked` lists every plan that it was asked about, and `climbed` every time that one reached a later rung,
    with that rung as its key's first byte. `before_work` is called before any evaluator runs,
    and may raise to stop the search.
    """

    def __init__(self, rungs: Sequence[Rung]) -> None:
        self.rungs, self.depth, self.height = rungs, len(rungs), len(rungs)
        self.climbed: list[bytes] = []
        self.asked: list[bytes] = []
        self.before_work: Callable[[], None] = lambda: None
        self._verdicts: list[dict[bytes, Verdict]] = [{} for _ in rungs]
        self._refused: set[bytes] = set()  # failed the screen's quick test, with no verdict kept
        self._bytes = 0

    def __call__(self, new: Ints) -> Verdict:
        return self.first_failure(new)[1]

    def first_failure(self, new: Ints) -> tuple[int, Verdict]:
        """How many evaluators the plan passes, and the verdict of the one that it then fails."""
        self.asked.append(key := plan_key(new))
        return self._climb(new, key)

    def holds(self, new: Ints) -> bool:
        self.asked.append(key := plan_key(new))
        if key in self._refused:
            return False
        if key not in self._verdicts[0] and isinstance(screen := self.rungs[0].evaluate, Screen):
            self._make_room(0)
            if not screen.holds(new):
                self._refused.add(key)
                return False
            self._verdicts[0][key] = HOLDS
        return self._climb(new, key)[1].holds

    def _climb(self, new: Ints, key: bytes) -> tuple[int, Verdict]:
        for level in range(self.depth):
            if level:
                self.climbed.append(bytes([level]) + key[1:])
            verdict = self._verdicts[level].get(key)
            if verdict is None:
                self._make_room(new.nbytes)
                verdict = self.rungs[level].evaluate(new)
                self._verdicts[level][key] = HOLDS if verdict.holds else verdict
            if not verdict.holds:
                return level, verdict
        return self.depth, HOLDS

    def _make_room(self, size: int) -> None:
        self.before_work()
        self._bytes += size + 200
        if self._bytes > CACHE_BYTES:  # verdicts can be worked out again, so forgetting changes no result
            self._bytes = 0
            self._refused.clear()
            self._verdicts[0].clear()
