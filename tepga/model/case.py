"""A grid and its study, as they were read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from tepga.model.grid.grid import Grid
from tepga.model.planning.candidates import Candidates
from tepga.model.planning.futures import in_future
from tepga.model.planning.horizon import Future
from tepga.model.planning.problem import Problem
from tepga.model.source import Source
from tepga.model.study.futures import probabilities
from tepga.model.study.study import Study
from tepga.model.system.engine import Engine
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.system.system import System


@dataclass(frozen=True, eq=False)
class Case:
    """A grid, its candidates and a study. `notes` says what reading it assumed or left out.

    `source` is what the files held, before the study's `[grid]` section changed it. `by_future` has the case of
    each future whose keys derive another grid or other scenarios from it.
    """

    name: str
    grid: Grid
    study: Study
    notes: tuple[str, ...] = ()
    source: Source | None = None
    scenarios: ScenarioTable | None = None
    engine: Engine | None = None  # for tests and benchmarks: it changes no answer
    by_future: Mapping[str, Case] = field(default_factory=dict)

    @cached_property
    def system(self) -> System:
        """The grid as it is written, in no particular year."""
        return System(self.grid, self.study, self.scenarios, self.engine)

    @cached_property
    def problem(self) -> Problem:
        options = self.study.futures
        names = [each.name for each in options]
        futures = []
        for each, probability in zip(options, probabilities(options), strict=True):
            own = self.by_future.get(each.name, self)
            grid = in_future(own.grid, each.name, names)
            system = System(grid, self.study.in_future(each), own.scenarios, self.engine)
            futures.append(Future(system, each.name, probability))
        return Problem.of(self.system, futures)

    @property
    def candidates(self) -> Candidates:
        return self.problem.candidates

    def __repr__(self) -> str:
        return f"Case({self.name!r}, {len(self.grid.buses)} buses, {len(self.grid.corridors)} corridors)"
