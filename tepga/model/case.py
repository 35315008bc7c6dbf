"""A grid with its study."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.candidates import Candidates
from tepga.model.costs import CostBlocks, cost_blocks
from tepga.model.grid import Grid
from tepga.model.outages import outages_of, without
from tepga.model.plants import Plant, plants_of, with_plants
from tepga.model.reliability import outage_rates
from tepga.model.scenarios import ScenarioTable
from tepga.model.source import Source
from tepga.model.stages import stage_grid
from tepga.model.study import Security, Study
from tepga.model.uncertainty import Deviations
from tepga.model.verdict import Verdict

MOST_LOAD_SHARES = 1000


@dataclass(frozen=True, eq=False)
class Case:
    """A grid, its candidate circuits and a study. `notes` says what reading it assumed or left out.

    `source` is what the files held, before the study's `[grid]` section changed it.
    """

    name: str
    grid: Grid
    study: Study
    notes: tuple[str, ...] = ()
    source: Source | None = None
    scenarios: ScenarioTable | None = None
    rating_factor: float = 1.0
    plant_outlay: float = 0.0  # of the plants that `with_plants` has built
    cap: tuple[int, int] | None = None  # a gene, and the most that a search may give it

    @cached_property
    def candidates(self) -> Candidates:
        return Candidates.of(self.grid, self.study, self.cap)

    @cached_property
    def plants(self) -> tuple[Plant, ...]:
        return plants_of(self.grid)

    @property
    def builds_generation(self) -> bool:
        return any(plant.kind != "shunt" for plant in self.plants)

    @property
    def surplus_is_fixed(self) -> bool:
        """Whether no plan can shrink a surplus of power, by losing it or by not building its source."""
        return self.study.network.model == "dc" and not self.builds_generation

    def with_plants(self, layer: Ints) -> tuple[Case, Ints]:
        """A static case with a layer's plants standing and no others on offer, and the layer's circuits."""
        if not self.plants:
            return self, layer
        size = len(self.grid.corridors)
        outlay = float(self.candidates.cost[size:] @ layer[size:])
        standing = replace(self, grid=with_plants(self.grid, layer[size:]), plant_outlay=outlay, cap=None)
        return standing, layer[:size].copy()

    @cached_property
    def stages(self) -> tuple[Case, ...]:
        """Each stage as a static case of its own."""
        if (stages := self.study.stages) is None:
            return (self,)
        study, layers = self.study.model_copy(update={"stages": None}), self.candidates.layers(self.candidates.most)
        grids = (stage_grid(self.grid, stages, stage, most) for stage, most in enumerate(layers))
        return tuple(replace(self, grid=grid, study=study, cap=None) for grid in grids)

    @cached_property
    def outages(self) -> Ints:
        return outages_of(self.grid, self.study.security)

    def outages_with(self, new: Ints) -> Ints:
        """The study's outages, less those of corridors that this plan leaves empty."""
        standing = np.append(self.grid.corridors.existing + new, np.ones(len(self.grid.generators)))
        return np.asarray(self.outages[standing[self.outages] > 0])

    @cached_property
    def outage_rates(self) -> Floats:
        return outage_rates(self.grid, self.study)

    @property
    def needs_affine_rule(self) -> bool:
        """The rule is one of the DC model. With other physics it still stands for an uncertainty set."""
        return self.study.uncertainty is not None or (self.holds_the_forecast and self.study.network.model == "dc")

    @property
    def priced(self) -> bool:
        return self.study.economics is not None

    @property
    def holds_every_scenario(self) -> bool:
        return self.scenarios is not None and not self.priced

    @property
    def holds_the_forecast(self) -> bool:
        """Whether the forecast, and any uncertainty set around it, must be served in full."""
        return self.study.uncertainty is not None or not (self.priced or self.scenarios)

    @property
    def hourly_weight(self) -> float:
        """What a cost of 1 in every hour adds to the objective."""
        return self.study.economics.hours / self.study.cost_unit if self.study.economics else 0.0

    @cached_property
    def cost_blocks(self) -> CostBlocks:
        return cost_blocks(self.grid.generators, self.study.economics.cost_blocks if self.study.economics else 1)

    @cached_property
    def deviations(self) -> Deviations:
        return Deviations.of(self.grid, self.study.uncertainty)

    @cached_property
    def forecast_mw(self) -> Floats:
        """What each bus injects at the forecast before any dispatch: renewables less load and fixed losses."""
        grid, buses, farms = self.grid, self.grid.buses, self.grid.renewables
        return grid.at_buses(farms.bus, farms.mean_mw) - buses.load_mw - grid.fixed_losses_mw

    @cached_property
    def loads_share_a_response(self) -> bool:
        """Whether generators answer all loads of an island with one set of shares."""
        choice = self.study.uncertainty.load_response if self.study.uncertainty else "each"
        moving = int(self.deviations.moves[: self.deviations.load_count].sum())
        shares = len(np.unique(self.grid.generators.bus)) * moving
        return choice == "shared" or (choice == "auto" and shares > MOST_LOAD_SHARES)

    @cached_property
    def lowest_load_mw(self) -> Floats:
        """The most that can be curtailed at each bus (Han et al. 2017, equation 21)."""
        deviations, loads = self.deviations, slice(0, self.deviations.load_count)
        fall_mw = self.grid.at_buses(deviations.bus[loads], (deviations.high_mw * deviations.reach)[loads])
        return (self.grid.buses.load_mw - fall_mw).clip(0)

    def objective(self, genes: Ints, verdict: Verdict) -> float:
        return self.candidates.outlay(genes) + (verdict.operating_cost or 0.0)

    def after(self, outage: int | None) -> Case:
        """The case at its emergency ratings after this outage, or after none, with no further one to survive."""
        study = self.study.model_copy(update={"security": Security(), "reliability": None})
        grid = self.grid if outage is None else without(self.grid, outage)
        if self.study.reliability:  # a unit whose minimum output has nowhere to go trips
            grid = replace(grid, generators=replace(grid.generators, p_min_mw=grid.generators.p_min_mw.clip(None, 0)))
        margin = self.study.security.emergency_voltage_drop
        grid = replace(grid, buses=replace(grid.buses, v_min=(grid.buses.v_min - margin).clip(0))) if margin else grid
        return replace(
            self, grid=grid, study=study, rating_factor=self.rating_factor * self.study.security.emergency_rating
        )

    def as_built(self, new: Ints) -> Case:
        """A static case's grid with these circuits standing, and no candidates."""
        return self.with_corridors(existing=self.grid.corridors.existing + new, max_new=0 * new)

    def with_corridors(self, **columns: Any) -> Case:
        return replace(self, grid=replace(self.grid, corridors=replace(self.grid.corridors, **columns)))

    def __repr__(self) -> str:
        return f"Case({self.name!r}, {len(self.grid.buses)} buses, {len(self.grid.corridors)} corridors)"
