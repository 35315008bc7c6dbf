"""The years and futures that a plan covers, as nodes: what stands in each, and what each counts for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.errors import InputError
from tepga.model.planning.investment import apply_plan, without_candidates
from tepga.model.planning.payments import annuity_of, stage_weights
from tepga.model.planning.stage_grid import stage_grid
from tepga.model.study.futures import Criterion
from tepga.model.study.study import Stages, Study
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.system.system import System
from tepga.model.wording import listing


@dataclass(frozen=True, eq=False)
class Future:
    """`system` has its rows and its study, in no particular year. A study without futures has one, with no name.

    A regret is measured from its `best_objective`, that of the best plan for it alone.
    """

    system: System
    name: str | None = None
    probability: float = 1.0
    best_objective: float = 0.0


@dataclass(frozen=True, eq=False)
class Node:
    """A stretch of years from `year` on, in the `future` of this number. It follows its `parent`.

    `system` has the loads, plants, circuits and scenarios of those years, and offers what may be built by then. All
    that is built by the node counts in the expected objective with its `investment_weight`, and a year of its operation
    with its `operating_weight`. Both include the future's probability.
    """

    system: System
    year: int | None = None
    parent: int | None = None
    future: int = 0
    investment_weight: float = 1.0
    operating_weight: float = 1.0
    budget: float = inf
    discount: float = 1.0  # what 1 paid at its start is worth at the start of the horizon

    def in_service(self, layer: Ints) -> System:
        """The node's loads and plants with its layer of a plan built, and nothing more on offer."""
        grid = without_candidates(apply_plan(self.system.grid, layer))
        study = self.system.study.model_copy(update={"rules": []})  # they speak of what is on offer
        return replace(self.system, grid=grid, study=study, before_plan=self.system.todays_grid)


@dataclass(frozen=True, eq=False)
class Horizon:
    """The stages of the first future, then those of the second, and so on. Which it is becomes known in `known_in`."""

    nodes: tuple[Node, ...]
    futures: tuple[Future, ...]
    criterion: Criterion = "expected"
    known_in: float = inf

    def __len__(self) -> int:
        return len(self.nodes)

    def __iter__(self) -> Iterator[Node]:
        return iter(self.nodes)

    def __getitem__(self, node: int) -> Node:
        return self.nodes[node]

    @property
    def stages(self) -> int:
        return len(self.nodes) // len(self.futures)

    @cached_property
    def parents(self) -> Ints:
        """The parent of each node, or -1 where it has none."""
        return np.array([-1 if node.parent is None else node.parent for node in self], np.int64)

    @cached_property
    def operating_weights(self) -> Floats:
        return np.array([node.operating_weight for node in self])

    @cached_property
    def probabilities(self) -> Floats:
        return np.array([future.probability for future in self.futures])

    @property
    def weights_in_own_future(self) -> Floats:
        """Each node's operating weight in its future's own objective, in which no probability counts."""
        return np.array([node.operating_weight / self.probabilities[node.future] for node in self])

    def of_future(self, future: int) -> range:
        """Its nodes, the earliest first."""
        return range(future * self.stages, (future + 1) * self.stages)

    def up_to(self, node: int) -> list[int]:
        """The node and all that come before it, the earliest first."""
        return list(range(self.of_future(self[node].future).start, node + 1))

    def from_on(self, node: int) -> list[int]:
        """The node and all that follow from it."""
        return list(range(node, self.of_future(self[node].future).stop))

    def of_parents(self, layers: Ints) -> Ints:
        """For each node (rows), its parent's layer, or nothing where it has no parent."""
        return np.where(self.parents[:, None] < 0, 0, layers[self.parents])

    def future_name(self, node: int) -> str | None:
        return self.futures[self[node].future].name

    def when(self, node: int) -> str:
        """Such as "2035", "the future green" or "2035 of the future green". It is empty for a study with neither."""
        year = self[node].year
        name = self.future_name(node)
        return " of ".join(filter(None, [None if year is None else str(year), name and f"the future {name}"]))

    def by_future(self, weighted: Floats) -> Floats:
        """Each future's own sum of its nodes' costs, which are weighted as in the expected objective."""
        return np.asarray(weighted.reshape(len(self.futures), -1).sum(axis=1) / self.probabilities)

    @property
    def is_minimax(self) -> bool:
        """Whether the objective is that of the worst future, and so no sum over the nodes."""
        return self.criterion != "expected" and len(self.futures) > 1

    @cached_property
    def handicaps(self) -> Floats:
        """What is added to each future's objective before the worst is taken: the expected best, less its own best.

        A search thus sees the largest regret plus a constant, which keeps it the size of a cost.
        """
        best = np.array([future.best_objective for future in self.futures])
        if self.criterion != "regret":
            return np.zeros(len(best))
        return np.asarray(self.probabilities @ best - best)

    def objective(self, by_future: Floats) -> float:
        """What a search minimises, from each future's own objective. It is never below their expected value."""
        return float((by_future + self.handicaps).max() if self.is_minimax else self.probabilities @ by_future)


def horizon_of(system: System, futures: Sequence[Future] = ()) -> Horizon:
    """One node for each stage of each future, or else the system alone."""
    stages = system.study.stages
    decision = system.study.decision
    futures = tuple(futures) or (Future(system),)
    nodes: list[Node] = []
    for number, future in enumerate(futures):
        nodes += _nodes_of(future, number, first=len(nodes))
    years = stages.years if stages else []
    known_in = years[1] if len(years) > 1 else inf
    return Horizon(
        tuple(nodes), futures, decision.criterion, known_in if decision.known_in is None else decision.known_in
    )


def _nodes_of(future: Future, number: int, first: int) -> Iterator[Node]:
    system = future.system
    study = system.study
    stages = study.stages
    if system.scenarios and system.scenarios.stage:
        _check_stages_of_rows(system.scenarios, stages)
    if stages is None:
        yield Node(system, future=number, investment_weight=future.probability, operating_weight=future.probability)
        return
    weights = stage_weights(study)
    recurs = stages.weight is None and stages.last_years[-1] > stages.years[0]
    for stage, year in enumerate(stages.years):
        node_system = replace(
            system,
            grid=stage_grid(system.grid, stages, stage),
            study=_study_of_a_node(study, stage),
            scenarios=system.scenarios and system.scenarios.of_stage(year),
            whole_table=system.whole_table and system.whole_table.of_stage(year),
            recurs_yearly=recurs,
        )
        yield Node(
            system=node_system,
            year=year,
            parent=first + stage - 1 if stage else None,
            future=number,
            investment_weight=future.probability * weights.investment[stage],
            operating_weight=future.probability * weights.operation[stage],
            budget=stages.budget[stage] if stages.budget else inf,
            discount=weights.discount[stage],
        )


def _check_stages_of_rows(table: ScenarioTable, stages: Stages | None) -> None:
    """Each row's year must begin a stage, and each stage must have rows."""
    years = sorted(table.stages)
    if stages is None:
        raise InputError(
            "the scenario table has a column stage, and the study has no stages; "
            f"give stages.years = {years}, or leave the column out"
        )
    if strays := [str(year) for year in years if year not in stages.years]:
        raise InputError(
            f"the scenario table has rows for {listing(strays)} in its column stage, and stages.years is {stages.years}"
        )
    if missing := [str(year) for year in stages.years if year not in years]:
        raise InputError(
            f"stages.years has {listing(missing)}, and no row of the scenario table has that in its column stage"
        )


def _study_of_a_node(study: Study, stage: int) -> Study:
    """What each node must meet by itself."""
    rates = {"annuity": annuity_of(study) or None, "discount_rate": study.discount_rate}
    economics = study.economics and study.economics.model_copy(update=rates)
    if economics and study.stages and study.stages.max_co2_t:
        economics = economics.model_copy(update={"max_co2_t": study.stages.max_co2_t[stage]})
    return study.model_copy(update={"stages": None, "rules": [], "economics": economics})
