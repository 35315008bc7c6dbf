"""A list of checks, the cheapest first, behind a memo cache."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from hashlib import blake2b
from math import inf

import numpy as np

from tepga.evaluators.dispatch.check import Check, CheckKind
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped, check_time
from tepga.model.verdict import HOLDS, Verdict

CACHE_BYTES = 100e6  # for each check
ENTRY_BYTES = 200  # of a verdict without its benefit, and of its place in the cache
KEY_BYTES = 12


@dataclass
class Tally:
    """What a cascade was asked. It does not depend on what was cached, so the tallies of workers add up."""

    evaluations: int = 0
    plans: set[bytes] = field(default_factory=set)  # the key of each distinct plan
    later_checks: set[bytes] = field(default_factory=set)  # for each later check reached: its index, then key[1:]
    most: float = inf  # evaluations, after which the next one raises `Stopped`

    @property
    def is_spent(self) -> bool:
        return self.evaluations >= self.most

    @property
    def cache_hits(self) -> int:
        return self.evaluations - len(self.plans)

    def add(self, other: Tally) -> None:
        self.evaluations += other.evaluations
        self.plans |= other.plans
        self.later_checks |= other.later_checks


@dataclass
class _Cache:
    verdicts: dict[bytes, Verdict] = field(default_factory=dict)
    refused_below: dict[bytes, float] = field(default_factory=dict)  # the cost at which `quick` returned None
    too_dear: dict[bytes, Verdict] = field(default_factory=dict)  # from `up_to`, and perhaps only bounds
    size_bytes: int = 0

    def make_room(self, size_bytes: int) -> None:
        self.size_bytes += size_bytes + ENTRY_BYTES
        if self.size_bytes > CACHE_BYTES:  # verdicts can be worked out again, so forgetting changes no result
            self.size_bytes = 0
            self.verdicts.clear()
            self.refused_below.clear()
            self.too_dear.clear()


class Cascade:
    """Judges a plan on each check in turn, up to the first that it fails. The last check to price it sets its cost."""

    def __init__(self, checks: Sequence[Check], tally: Tally | None = None) -> None:
        self.checks = checks
        self.tally = tally
        self._caches = [_Cache() for _ in checks]

    @property
    def has_pool(self) -> bool:
        """Whether the first check knows only a pool of limits, which grows with the plans that it has judged."""
        return bool(self.checks) and self.checks[0].kind is CheckKind.POOL

    @property
    def screen(self) -> Cascade:
        """The cheapest check alone."""
        return self.first(1)

    @property
    def core(self) -> Cascade:
        """The cheapest check, and after a pool the one that knows every limit."""
        return self.first(2 if self.has_pool else 1)

    def first(self, depth: int) -> Cascade:
        """The cascade of the first `depth` checks, with this one's cache and tally."""
        shorter = Cascade((), self.tally)
        shorter.checks = self.checks[:depth]
        shorter._caches = self._caches
        return shorter

    def __call__(self, new: Ints) -> Verdict:
        return self.first_failure(new)[1]

    def first_failure(self, new: Ints) -> tuple[int, Verdict]:
        """How many checks the plan passes, and the verdict of the one that it then fails, or else its last price."""
        priced = HOLDS
        key = self._counted_key(new)
        for index in range(len(self.checks)):
            if index:
                self._count_later_check(index, key)
            verdict = self._verdict(index, key, new)
            if not verdict.holds:
                return index, verdict
            if verdict.operating_cost is not None:
                priced = verdict._replace(violation=0.0)
        return len(self.checks), priced

    def holds(self, new: Ints, below: float = inf) -> bool:
        """Whether the plan passes every check, at an operating cost `below` this one."""
        key = self._counted_key(new)
        for index, check in enumerate(self.checks):
            if index:
                self._count_later_check(index, key)
            cache = self._caches[index]
            if below <= cache.refused_below.get(key, -inf):
                return False
            if key not in cache.verdicts and check.quick:
                check_time()
                cache.make_room(0 if below == inf else new.nbytes)
                if (found := check.quick(new, below)) is None:
                    cache.refused_below[key] = below
                    return False
                cache.verdicts[key] = found
            verdict = self._verdict(index, key, new)
            if not verdict.holds or (verdict.operating_cost or 0) >= below:
                return False
        return True

    def up_to(self, new: Ints, most_cost: float) -> Verdict:
        """The first check's verdict, which may be only a bound if the plan costs this much to operate, or more."""
        key = self._counted_key(new)
        cache = self._caches[0]
        if key in cache.verdicts or (up_to := self.checks[0].up_to) is None:
            return self._verdict(0, key, new)
        if (known := cache.too_dear.get(key)) and (known.operating_cost or 0) >= most_cost:
            return known
        check_time()
        cache.make_room(new.nbytes)
        verdict = up_to(new, most_cost)
        is_exact = not verdict.holds or verdict.operating_cost is None or verdict.operating_cost < most_cost
        (cache.verdicts if is_exact else cache.too_dear)[key] = verdict
        return verdict

    def _counted_key(self, new: Ints) -> bytes:
        """The plan's key, which is entered in the tally."""
        key = blake2b(new.astype(np.uint8).tobytes(), digest_size=KEY_BYTES).digest()
        if self.tally:
            if self.tally.is_spent:
                raise Stopped
            self.tally.evaluations += 1
            self.tally.plans.add(key)
        return key

    def _count_later_check(self, index: int, key: bytes) -> None:
        if self.tally:
            self.tally.later_checks.add(bytes([index]) + key[1:])

    def _verdict(self, index: int, key: bytes, new: Ints) -> Verdict:
        cache = self._caches[index]
        if (verdict := cache.verdicts.get(key)) is None:
            check_time()
            cache.make_room(new.nbytes)
            verdict = cache.verdicts[key] = self.checks[index].evaluate(new)
        return verdict
