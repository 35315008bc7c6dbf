"""One step in judging a plan."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from tepga.evaluators.dispatch.operating_point import BusPrices
from tepga.model.arrays import Ints
from tepga.model.verdict import Evaluator, Verdict


class CheckKind(Enum):
    """What a check asks of a plan. A proof learns from this what its relaxation lacked."""

    POOL = auto()  # the warm engine, on the limits that tend to bind
    EVERY_LIMIT = auto()  # the warm engine in full
    SCREEN = auto()  # the cold engine, on a few states and the priced ones
    EVERY_SCENARIO = auto()  # the cold engine, on all the scenarios that must be served
    REFERENCE = auto()  # the states that the other engines do not model exactly
    AC_FLOW = auto()  # plain power flows at the given dispatch
    AC = auto()  # optimal power flows
    AFFINE = auto()  # the affine rule over the uncertainty set
    AFFINE_AFTER_OUTAGES = auto()
    AFFINE_REFERENCE = auto()
    CO2 = auto()  # the priced states together, within the cap on CO2
    VOLTAGE = auto()
    LOST_ENERGY = auto()  # the cap on the expected energy not served
    OWN = auto()  # the caller's evaluator

    @property
    def is_affine(self) -> bool:
        return self in (CheckKind.AFFINE, CheckKind.AFFINE_AFTER_OUTAGES, CheckKind.AFFINE_REFERENCE)


class Check(NamedTuple):
    """`quick(new, below)` returns the verdict of a plan that holds below that operating cost, and else None.

    `up_to(new, most)` returns the verdict, but of a plan that costs that much or more it may give only a bound.
    """

    evaluate: Evaluator
    work: float = 0.0  # roughly the microseconds of one call, as in `work.py`
    kind: CheckKind = CheckKind.OWN
    quick: Callable[[Ints, float], Verdict | None] | None = None
    prices: bool = False  # its verdict has an operating cost
    guide: bool = False  # it steers a search, and has no say on whether a plan meets the study
    bus_prices: Callable[[Ints, Verdict], BusPrices] | None = None  # of the verdict that it has just given
    up_to: Callable[[Ints, float], Verdict] | None = None
