"""Evaluators from the cheapest to the dearest, behind the memo cache."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from hashlib import blake2b
from math import inf
from typing import NamedTuple

import numpy as np

from tepga.model.arrays import Ints
from tepga.model.verdict import Evaluator, Verdict

CACHE_BYTES = 100e6
KEY_BYTES = 12
HOLDS = Verdict(0.0)


class Rung(NamedTuple):
    """`work` is roughly the microseconds of one call, worked out from the case's size so that it never varies.

    `quick` gives the verdict of a plan that holds below some operating cost, and gives up early on any other.
    """

    evaluate: Evaluator
    work: float = 0.0
    name: str = ""
    quick: Callable[[Ints, float], Verdict | None] | None = None
    prices: bool = False
    guide: bool = False  # it steers a search, and has no say on whether a plan meets the study


def plan_key(new: Ints) -> bytes:
    return blake2b(new.astype(np.uint8), digest_size=KEY_BYTES).digest()  # type: ignore[arg-type]


class Ladder:
    """Judges a plan on its first `depth` rungs, stopping at the first that it fails. The last to price it wins.

    `asked` lists every plan that it was asked about, and `climbed` every time that one reached a later rung,
    with that rung as its key's first byte. `before_work` is called before any evaluator runs, and may raise
    to stop the search.
    """

    def __init__(self, rungs: Sequence[Rung]) -> None:
        self.rungs, self.depth, self.height = rungs, len(rungs), len(rungs)
        self.asked: list[bytes] = []
        self.climbed: list[bytes] = []
        self.before_work: Callable[[], None] = lambda: None
        self._verdicts: list[dict[bytes, Verdict]] = [{} for _ in rungs]
        self._refused: dict[bytes, float] = {}  # failed the first rung's quick test at this cost, with no verdict kept
        self._bytes = 0

    def __call__(self, new: Ints) -> Verdict:
        return self.first_failure(new)[1]

    def first_failure(self, new: Ints) -> tuple[int, Verdict]:
        """How many rungs the plan passes, and the verdict of the one that it then fails."""
        self.asked.append(key := plan_key(new))
        return self._climb(new, key, inf)

    def holds(self, new: Ints, below: float = inf) -> bool:
        self.asked.append(key := plan_key(new))
        if below <= self._refused.get(key, -inf):
            return False
        if key not in self._verdicts[0] and (quick := self.rungs[0].quick):
            self._make_room(0 if below == inf else new.nbytes)
            if (verdict := quick(new, below)) is None:
                self._refused[key] = below
                return False
            self._verdicts[0][key] = verdict
        verdict = self._climb(new, key, below)[1]
        return verdict.holds and (verdict.operating_cost or 0) < below

    def _climb(self, new: Ints, key: bytes, below: float) -> tuple[int, Verdict]:
        priced = HOLDS
        for level in range(self.depth):
            if level:
                self.climbed.append(bytes([level]) + key[1:])
            verdict = self._verdicts[level].get(key)
            if verdict is None:
                self._make_room(new.nbytes)
                verdict = self._verdicts[level][key] = self.rungs[level].evaluate(new)
            if not verdict.holds or (verdict.operating_cost or 0) >= below:
                return level, verdict
            if verdict.operating_cost is not None:
                priced = verdict._replace(violation=0.0)
        return self.depth, priced

    def _make_room(self, size: int) -> None:
        self.before_work()
        self._bytes += size + 200
        if self._bytes > CACHE_BYTES:  # verdicts can be worked out again, so forgetting changes no result
            self._bytes = 0
            self._refused.clear()
            self._verdicts[0].clear()
