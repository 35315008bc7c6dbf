"""The years that a plan covers, as a tree of nodes: what stands in each, and what each counts for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid
from tepga.model.grid.table import scaled
from tepga.model.planning.investment import apply_plan, by_row, investments_of, most_by_year, without_candidates
from tepga.model.planning.years import within_their_years
from tepga.model.study.study import USUAL_DISCOUNT_RATE, Stages, Study
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.system.system import System
from tepga.model.wording import listing


@dataclass(frozen=True, eq=False)
class Node:
    """A stretch of years from `year` on, which follows its `parent` and is reached with this `probability`.

    `system` has the loads, plants, circuits and scenarios of those years, and offers what may be built by then. All
    that is built by the node counts in the objective with its `investment_weight`, and a year of its operation with its
    `operating_weight`. Both weights include the probability.
    """

    system: System
    year: int | None = None
    parent: int | None = None
    probability: float = 1.0
    investment_weight: float = 1.0
    operating_weight: float = 1.0
    budget: float = inf

    def in_service(self, layer: Ints) -> System:
        """The node's loads and plants with its layer of a plan built, and nothing more on offer."""
        grid = without_candidates(apply_plan(self.system.grid, layer))
        study = self.system.study.model_copy(update={"rules": []})  # they speak of what is on offer
        return replace(self.system, grid=grid, study=study, before_plan=self.system.todays_grid)


@dataclass(frozen=True, eq=False)
class Horizon:
    """The nodes, each after its parent. Stages are a chain of them, and a study without stages has one."""

    nodes: tuple[Node, ...]

    def __len__(self) -> int:
        return len(self.nodes)

    def __iter__(self) -> Iterator[Node]:
        return iter(self.nodes)

    def __getitem__(self, node: int) -> Node:
        return self.nodes[node]

    @cached_property
    def parents(self) -> Ints:
        """The parent of each node, or -1 where it has none."""
        return np.array([-1 if node.parent is None else node.parent for node in self], np.int64)

    @cached_property
    def operating_weights(self) -> Floats:
        return np.array([node.operating_weight for node in self])

    def up_to(self, node: int) -> list[int]:
        """The node and all that come before it, the earliest first."""
        parent = self[node].parent
        return [node] if parent is None else [*self.up_to(parent), node]

    def from_on(self, node: int) -> list[int]:
        """The node and all that follow from it."""
        return self._followers[node]

    def of_parents(self, layers: Ints) -> Ints:
        """For each node (rows), its parent's layer, or nothing where it has no parent."""
        return np.where(self.parents[:, None] < 0, 0, layers[self.parents])

    @cached_property
    def _followers(self) -> list[list[int]]:
        nodes = range(len(self))
        return [[later for later in nodes if node in self.up_to(later)] for node in nodes]


def horizon_of(system: System) -> Horizon:
    """One node for each of the study's stages, or else the system alone."""
    study, stages = system.study, system.study.stages
    if system.scenarios and system.scenarios.stage:
        _check_stages_of_rows(system.scenarios, stages)
    if stages is None:
        return Horizon((Node(system),))
    years = horizon_years(study)
    operating_weights = stages.weights if years is None else (years / years.sum()).tolist()
    recurs = stages.weight is None and stages.last_years[-1] > stages.years[0]
    nodes = []
    for stage, year in enumerate(stages.years):
        node_system = replace(
            system,
            grid=_stage_grid(system.grid, stages, stage),
            study=_study_of_a_node(study, stage),
            scenarios=system.scenarios and system.scenarios.of_stage(year),
            whole_table=system.whole_table and system.whole_table.of_stage(year),
            recurs_yearly=recurs,
        )
        node = Node(
            system=node_system,
            year=year,
            parent=stage - 1 if stage else None,
            investment_weight=stages.weights[stage],
            operating_weight=operating_weights[stage],
            budget=stages.budget[stage] if stages.budget else inf,
        )
        nodes.append(node)
    return Horizon(tuple(nodes))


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


def horizon_years(study: Study) -> Floats | None:
    """Each stage's discounted years of operation, or None unless its cost is discounted up to a `last_year`."""
    if study.economics and study.stages and study.stages.last_year is not None and study.stages.weight is None:
        return np.array(study.stages.discounted_years)
    return None


def annuity_of(study: Study) -> float:
    """The share of a present value that counts in the objective: the yearly payment that repays it.

    That is 1 / (the sum of the discounts of the horizon's years). For a horizon with no end it is the discount rate,
    unless the study gives `economics.annuity`. Where operation is not priced, the whole price counts.
    """
    if study.economics is None:
        return 1.0
    if (years := horizon_years(study)) is not None:
        return float(1 / years.sum())
    if study.economics.annuity is not None:
        return study.economics.annuity
    if study.stages is None:
        return USUAL_DISCOUNT_RATE
    if study.stages.discount_rate == 0:
        raise InputError(
            "with stages.discount_rate = 0 the last stage's operation, which counts for ever, outweighs any "
            "investment; give stages.last_year, economics.annuity or a rate above 0"
        )
    return study.stages.discount_rate


def _study_of_a_node(study: Study, stage: int) -> Study:
    """What each node must meet by itself."""
    economics = study.economics and study.economics.model_copy(update={"annuity": annuity_of(study)})
    if economics and study.stages and study.stages.max_co2_t:
        economics = economics.model_copy(update={"max_co2_t": study.stages.max_co2_t[stage]})
    return study.model_copy(update={"stages": None, "rules": [], "economics": economics})


def _stage_grid(grid: Grid, stages: Stages, stage: int) -> Grid:
    """The grid with that stage's loads, plants and circuits, and those that may be built by then."""
    load_scale = stages.load_scale[stage] if stages.load_scale else 1.0
    generation_scale = stages.generation_scale[stage] if stages.generation_scale else 1.0
    renewable_scale = stages.renewable_scale[stage] if stages.renewable_scale else 1.0
    grid = within_their_years(grid, stages, stage)
    investments = investments_of(grid)
    max_new = by_row(investments, most_by_year(investments, stages.years[stage]))[: len(grid.corridors)]
    return replace(
        grid,
        buses=scaled(grid.buses, load_scale, "load_mw", "load_mvar", "load_min_mw", "load_max_mw"),
        generators=grid.generators.scaled(np.full(len(grid.generators), generation_scale)),
        renewables=grid.renewables.scaled(np.full(len(grid.renewables), renewable_scale)),
        corridors=replace(grid.corridors, max_new=max_new),
    )
