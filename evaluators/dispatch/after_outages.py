"""An evaluator for the grid after each outage."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Generic, TypeVar

from tepga.model.arrays import Ints
from tepga.model.system.contingency import Contingency
from tepga.model.system.system import System
from tepga.model.verdict import Evaluator

Made = TypeVar("Made", bound=Evaluator)


class AfterOutages(Generic[Made]):
    """Makes evaluators once. The loss of circuits needs none of its own, and like units at one bus share one."""

    def __init__(self, system: System, outages: Iterable[Contingency], make: Callable[[System], Made]) -> None:
        self._system, self.outages, self._make = system, tuple(outages), make
        self._made: dict[object, Made] = {}

    def __call__(self, circuits: Ints) -> Iterator[tuple[Contingency, Made, Ints]]:
        """Each outage that can happen with these circuits in service, its evaluator, and the circuits left."""
        for outage in self.outages:
            if outage.count(self._system.grid, circuits):
                yield outage, self.evaluator(outage), outage.circuits_left(circuits)

    def evaluator(self, outage: Contingency) -> Made:
        units = self._system.grid.generators
        likeness = (
            "bus",
            "p_min_mw",
            "p_max_mw",
            "p_mw",
            "flexible",
            "cost_per_mwh",
            "cost_per_mw2h",
            "cost_per_hour",
            "cost_curve",
            "co2_t_per_mwh",
        )
        key = outage.dc_lines, *(str(getattr(units, name)[row]) for row in outage.generators for name in likeness)
        if outage.generators and self._system.has_hourly_limits:  # which may tell like units apart
            key = (outage.generators,)
        if key not in self._made:
            self._made[key] = self._make(self._system.after(replace(outage, circuits=(), corridors=())))
        return self._made[key]
