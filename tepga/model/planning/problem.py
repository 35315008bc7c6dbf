"""What a solver is given: the candidates, with their rules and costs, over a horizon."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.grid.grid import Grid
from tepga.model.planning.candidates import Candidates
from tepga.model.planning.horizon import Future, Horizon, Node, horizon_of
from tepga.model.planning.plan import Plan
from tepga.model.planning.rules import limits_of
from tepga.model.study.study import Study
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.system.system import System
from tepga.model.verdict import Verdict


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise the outlay on the candidates plus the weighted operating cost, such that each node's system holds.

    `system` is the grid as it is written, with all that is ever on offer and in no particular year or future. Where the
    worst future decides, what it costs above the expected outlay counts as operating cost.
    """

    system: System
    candidates: Candidates

    @classmethod
    def of(cls, system: System, futures: Sequence[Future] = ()) -> Problem:
        return cls(system, Candidates.of(system.grid, system.study, horizon_of(system, futures)))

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

    @property
    def is_outlay_alone(self) -> bool:
        """Whether the objective is the outlay, with no operating cost in any verdict."""
        return not (self.priced or self.horizon.is_minimax)

    @property
    def is_static(self) -> bool:
        """Whether the study has neither stages nor futures."""
        return self.horizon[0].system is self.system

    @property
    def futures(self) -> tuple[Future, ...]:
        """Those that the study names."""
        return self.horizon.futures if self.horizon.futures[0].name else ()

    @property
    def systems(self) -> tuple[System, ...]:
        """That of each future, in no particular year. They may differ from `system` in what they must withstand."""
        return tuple(future.system for future in self.horizon.futures)

    @cached_property
    def by_node(self) -> tuple[Problem, ...]:
        """Each node as a problem of its own, whose chromosome is that node's layer."""
        if self.is_static:
            return (self,)
        return tuple(map(self._of_node, self.horizon, self.candidates.layers(self.candidates.least)))

    def _of_node(self, node: Node, least: Ints) -> Problem:
        """A project keeps its whole price where some of its parts are outside their years."""
        own = Problem.of(node.system)
        price = self.candidates.price
        payment = self.candidates.payment
        return replace(own, candidates=replace(own.candidates, least=least, price=price, payment=payment, cost=payment))

    def plan_of(self, genes: Ints) -> Plan:
        return Plan.buying(self.grid, self.candidates.purchases(genes))

    def in_service(self, layer: Ints, node: int = 0) -> System:
        """What stands in a node under its layer of a plan."""
        return self.horizon[node].in_service(layer)

    def objective(self, genes: Ints, verdict: Verdict) -> float:
        return self.candidates.outlay(genes) + (verdict.operating_cost or 0.0)

    def with_scenarios(self, table: ScenarioTable) -> Problem:
        """The problem on a table that stands for its own, in every future."""
        return self.changed(lambda own: replace(own, scenarios=table, whole_table=own.whole_table or own.scenarios))

    @property
    def has_one_table(self) -> bool:
        """Whether every future has the study's own scenarios."""
        return all(each.scenarios is self.scenarios for each in self.systems)

    def on_rows(self, rows: Ints, weight: Floats) -> Problem:
        """The problem on these rows of each future's table, at these weights."""
        assert self.scenarios is not None
        if self.has_one_table:
            return self.with_scenarios(self.scenarios.take(rows, weight))

        def reduced(own: System) -> System:
            table = own.scenarios and own.scenarios.take(rows, weight)
            return replace(own, scenarios=table, whole_table=own.whole_table or own.scenarios)

        return self.changed(reduced)

    def changed(self, change: Callable[[System], System]) -> Problem:
        """The problem with this change to its system, in every future."""
        futures = [replace(each, system=change(each.system)) for each in self.futures]
        return Problem.of(change(self.system), futures).on_top_of(self.candidates.least)

    def known_to_be(self, future: int) -> Problem:
        """The problem if that future were known from the start. Its chromosome has that future's layers."""
        return Problem.of(self.system, [replace(self.futures[future], probability=1.0)])

    def with_best_objectives(self, objectives: Sequence[float]) -> Problem:
        """The problem whose regrets are measured from these."""
        pairs = zip(self.futures, objectives, strict=True)
        futures = [replace(future, best_objective=best) for future, best in pairs]
        return Problem.of(self.system, futures).on_top_of(self.candidates.least)

    def unrestricted(self) -> Problem:
        """The problem without its budgets and rules. Upgrades still compete for the circuits that they replace."""
        years = self.study.stages.years if self.study.stages else ()
        of_upgrades = limits_of(self.grid, self.candidates.investments, [], years)
        no_budget = np.full(len(self.horizon), np.inf)
        return replace(self, candidates=replace(self.candidates, budget=no_budget, limits=of_upgrades))

    def on_top_of(self, genes: Ints) -> Problem:
        """The problem in which every plan has all of this one, and has it no later."""
        return replace(self, candidates=replace(self.candidates, least=genes))

    def capped(self, gene: int, most: int) -> Problem:
        """The problem with one gene no higher than `most`."""
        return replace(self, candidates=self.candidates.capped(gene, most))
