"""Which plans no other is better than, in both investment and figure."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from math import isclose
from typing import TypeVar

from tepga.model.arrays import Ints

RELATIVE_ROUNDING = 1e-7  # figures that differ by no more than this, or by `ROUNDING`, are the same
ROUNDING = 1e-8


@dataclass(frozen=True, eq=False)
class Point:
    """A plan and its figure, turned so that less is better."""

    genes: Ints
    investment: float
    value: float


AnyPoint = TypeVar("AnyPoint", bound=Point)


def front_of(points: Iterable[AnyPoint]) -> list[AnyPoint]:
    """The points that no other dominates, the cheapest first. Of equals, the earliest stays."""
    front: list[AnyPoint] = []
    for point in sorted(points, key=lambda point: point.investment):
        if front and not _is_better(point.value, front[-1].value):
            continue
        if front and front[-1].investment == point.investment:
            front.pop()
        front.append(point)
    return front


def _is_better(value: float, other: float) -> bool:
    return value < other and not isclose(value, other, rel_tol=RELATIVE_ROUNDING, abs_tol=ROUNDING)
