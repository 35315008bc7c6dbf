"""The time by which long work must give up. Whoever starts the work sets it, and the loops far below look at it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from math import inf

_seconds_left: ContextVar[Callable[[], float]] = ContextVar("seconds_left", default=lambda: inf)


class Stopped(Exception):
    """The time is up, the evaluations are spent, or the user pressed Ctrl-C."""


@contextmanager
def deadline(seconds: Callable[[], float]) -> Iterator[None]:
    """Within the block, work stops once these `seconds` left are 0 or less. It replaces any deadline outside."""
    token = _seconds_left.set(seconds)
    try:
        yield
    finally:
        _seconds_left.reset(token)


def current_deadline() -> Callable[[], float]:
    """What tells the seconds that are left by the deadline at hand, even within another."""
    return _seconds_left.get()


def seconds_left() -> float:
    """Infinite where there is no deadline."""
    return _seconds_left.get()()


def check_time() -> None:
    """Raises `Stopped` once the deadline has passed."""
    if seconds_left() <= 0:
        raise Stopped


def share_of_the_time(share: float) -> AbstractContextManager[None]:
    """A deadline that leaves the rest of the time that there is now for what follows the block."""
    outer = _seconds_left.get()
    reserved = (1 - share) * max(outer(), 0) if outer() < inf else 0.0
    return deadline(lambda: outer() - reserved)
