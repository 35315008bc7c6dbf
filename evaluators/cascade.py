"""Evaluators from the cheapest to the dearest, behind the memo cache."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from hashlib import blake2b
from math import inf
from typing import NamedTuple

import numpy as np

from tepga.model.arrays import Ints
from tepga.model.verdict import Evaluator, Verdict

CACHE_BYTES = 100e6
KEY_BYTES = 12
HOLDS = Verdict(0.0)


class Check(NamedTuple):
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


class Cascade:
    """Judges a plan on its first `depth` checks, stopping at the first that it fails. The last to price it wins.

    `asked` lists every plan that it was asked about, and `climbed` every time that one reached a later check,
    with that check as its key's first byte. `before_work` is called before any evaluator runs, and may raise
    to stop the search.
    """

    def __init__(self, checks: Sequence[Check]) -> None:
        self.checks, self.depth, self.height = checks, len(checks), len(checks)
        self.asked: list[bytes] = []
        self.climbed: list[bytes] = []
        self.before_work: Callable[[], None] = lambda: None
        self._verdicts: list[dict[bytes, Verdict]] = [{} for _ in checks]
        self._refused: list[dict[bytes, float]] = [{} for _ in checks]  # failed `quick` at this cost, with no verdict
        self._bytes = 0

    def __call__(self, new: Ints) -> Verdict:
        return self.first_failure(new)[1]

    def first_failure(self, new: Ints) -> tuple[int, Verdict]:
        """How many checks the plan passes, and the verdict of the one that it then fails."""
        priced = HOLDS
        for level, key in self._levels(new):
            if not (verdict := self._verdict(level, key, new)).holds:
                return level, verdict
            if verdict.operating_cost is not None:
                priced = verdict._replace(violation=0.0)
        return self.depth, priced

    def holds(self, new: Ints, below: float = inf) -> bool:
        for level, key in self._levels(new):
            if below <= self._refused[level].get(key, -inf):
                return False
            if key not in self._verdicts[level] and (quick := self.checks[level].quick):
                self._make_room(0 if below == inf else new.nbytes)
                if (found := quick(new, below)) is None:
                    self._refused[level][key] = below
                    return False
                self._verdicts[level][key] = found
            if not (verdict := self._verdict(level, key, new)).holds or (verdict.operating_cost or 0) >= below:
                return False
        return True

    def _levels(self, new: Ints) -> Iterator[tuple[int, bytes]]:
        self.asked.append(key := plan_key(new))
        for level in range(self.depth):
            if level:
                self.climbed.append(bytes([level]) + key[1:])
            yield level, key

    def _verdict(self, level: int, key: bytes, new: Ints) -> Verdict:
        if (verdict := self._verdicts[level].get(key)) is None:
            self._make_room(new.nbytes)
            verdict = self._verdicts[level][key] = self.checks[level].evaluate(new)
        return verdict

    def _make_room(self, size: int) -> None:
        self.before_work()
        self._bytes += size + 200
        if self._bytes > CACHE_BYTES:  # verdicts can be worked out again, so forgetting changes no result
            self._bytes = 0
            self._refused[0].clear()
            self._verdicts[0].clear()
