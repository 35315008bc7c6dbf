"""What every engine offers: a dispatcher, which runs some states of one system with any circuits in service."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from enum import StrEnum
from math import inf
from typing import ClassVar, NamedTuple, Self

import numpy as np

from tepga.evaluators.dispatch.operating_point import BusPrices, SolvedState
from tepga.model.arrays import Floats, Ints
from tepga.model.system.system import System
from tepga.model.verdict import Verdict


class Violation(StrEnum):
    """What the MW of a verdict measure. Engines agree on whether they are 0, but two measures cannot be compared."""

    IMBALANCE = "power that buses can neither get nor give, with every line within its limits"
    OVERLOAD = "power by which lines pass their limits with all firm load served, and what islands lack"
    AC_LIMITS = "MVA by which a plain AC flow passes its ratings, with 10 for each 0.01 p.u. beyond a voltage limit"


class Dispatcher(ABC):
    """Each method takes the circuits in service in each corridor. The system's plants stand as they are."""

    violation: ClassVar[Violation]

    @abstractmethod
    def __call__(self, circuits: Ints) -> Verdict:
        """Whether the states hold through the system's outages, at what cost, and which circuits would help."""

    def quick(self, circuits: Ints, below: float = inf) -> Verdict | None:
        """The verdict if they hold at an operating cost `below` this. An engine may give up early on any other."""
        verdict = self(circuits)
        return verdict if verdict.holds and (verdict.operating_cost or 0) < below else None

    def bus_prices(self, circuits: Ints, verdict: Verdict) -> BusPrices:
        """Where the system is tightest, by the prices behind the verdict just given. Empty if the engine has none."""
        return []


class Totals(NamedTuple):
    """One value for each priced state. `violation_mw` is in the dispatcher's measure of `Violation`."""

    violation_mw: Floats
    cost_per_hour: Floats
    shed_mw: Floats
    spill_mw: Floats
    co2_t_per_hour: Floats

    @classmethod
    def of(cls, system: System, operation: Iterable[SolvedState]) -> Self:
        co2_t_per_mwh = system.grid.generators.co2_t_per_mwh
        rows = [
            (
                solved.violation_mw,
                solved.cost_per_hour,
                solved.point.shed_mw.sum(),
                solved.point.spill_mw.sum(),
                solved.point.output_mw @ co2_t_per_mwh,
            )
            for solved in operation
        ]
        return cls._make(np.array(rows).reshape(-1, len(cls._fields)).T)


class LinearDispatcher(Dispatcher):
    """A dispatcher of a linear model, which can also say how each of its priced states is run."""

    @abstractmethod
    def totals(self, circuits: Ints) -> Totals:
        """Those of the cheapest dispatch of each state, whether it holds or not."""

    def violations_mw(self, circuits: Ints) -> Floats:
        """That of each state, in a system with no outages. Any that must be served come before the priced ones."""
        return self.totals(circuits).violation_mw
