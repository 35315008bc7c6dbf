"""What a solver is given: the candidates, with their rules and costs, over a horizon."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tepga.model.arrays import Ints
from tepga.model.grid.grid import Grid
from tepga.model.planning.candidates import Candidates
from tepga.model.planning.horizon import Horizon, Node, annuity_of, horizon_of
from tepga.model.planning.rules import limits_of
from tepga.model.study.study import Study
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.system.system import System
from tepga.model.verdict import Verdict


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise the outlay on the candidates plus the weighted operating cost, such that each node's system holds.

    `system` is the grid as it is written, with all that is ever on offer and in no particular year.
    """

    system: System
    candidates: Candidates

    @classmethod
    def of(cls, system: System) -> Problem:
        return cls(system, Candidates.of(system.grid, system.study, horizon_of(system)))

    @property
    def horizon(self) -> Horizon:
        return self.candidates.horizon

    @property
    def grid(self) -> Grid:
        return self.system.grid

    @property
    def study(self) -> Study:
        return self.system.study

    @property
    def scenarios(self) -> ScenarioTable | None:
        return self.system.scenarios

    @property
    def priced(self) -> bool:
        return self.system.priced

    @cached_property
    def by_node(self) -> tuple[Problem, ...]:
        """Each node as a problem of its own, whose chromosome is that node's layer."""
        if self.study.stages is None and len(self.horizon) == 1:
            return (self,)
        return tuple(map(self._of_node, self.horizon))

    def _of_node(self, node: Node) -> Problem:
        """A project keeps its whole price where some of its parts are outside their years."""
        own = Problem.of(node.system)
        price = self.candidates.price
        return replace(own, candidates=replace(own.candidates, price=price, cost=annuity_of(own.study) * price))

    def in_service(self, layer: Ints, node: int = 0) -> System:
        """What stands in a node under its layer of a plan."""
        return self.horizon[node].in_service(layer)

    def objective(self, genes: Ints, verdict: Verdict) -> float:
        return self.candidates.outlay(genes) + (verdict.operating_cost or 0.0)

    def with_scenarios(self, table: ScenarioTable) -> Problem:
        """The problem on a table that stands for its own."""
        return Problem.of(replace(self.system, scenarios=table, whole_table=self.system.whole_table or self.scenarios))

    def unrestricted(self) -> Problem:
        """The problem without its budgets and rules. Upgrades still compete for the circuits that they replace."""
        years = self.study.stages.years if self.study.stages else ()
        of_upgrades = limits_of(self.grid, self.candidates.investments, [], years)
        no_budget = np.full(len(self.horizon), np.inf)
        return replace(self, candidates=replace(self.candidates, budget=no_budget, limits=of_upgrades))

    def capped(self, gene: int, most: int) -> Problem:
        """The problem with one gene no higher than `most`."""
        return replace(self, candidates=self.candidates.capped(gene, most))
