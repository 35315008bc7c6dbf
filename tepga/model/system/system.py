"""One grid with what it must withstand: all that a dispatch needs to know."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.grid.assets import Generators
from tepga.model.grid.costs import CostBlocks, CostScaling, cost_blocks, with_convex_curves
from tepga.model.grid.grid import Grid
from tepga.model.planning.investment import SINGLE_PLANTS
from tepga.model.study.study import Security, Study
from tepga.model.system.contingency import INTACT, Contingency, contingencies_of
from tepga.model.system.engine import Engine
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.system.uncertainty import Deviations

# Above so many shares, generator buses times deviations, `load_response = "auto"` shares one response among them.
MOST_LOAD_SHARES = 1000
MOST_RENEWABLE_SHARES = 10_000
IMBALANCE_OVER_VOLL = 1e3
"""In a priced state, power that can be neither served nor shed costs this many times the `scarcity_per_mwh`."""
SCARCITY_OVER_DEAREST = 10.0
ROUNDED_HOURS = 1e-6  # the share by which the sum of a period's durations may miss `economics.hours`


@dataclass(frozen=True, eq=False)
class System:
    """A grid in one year, with its scenarios, uncertainty and outages. It knows no gene, stage or future.

    Its tables may have rows that a plan could add to. An engine is told which circuits are in service, and a planning
    program gives those rows its binaries.
    """

    grid: Grid
    study: Study
    scenarios: ScenarioTable | None = None
    engine: Engine | None = None  # to use wherever it can be, in place of the one of least work
    rating_factor: float | Floats = 1.0  # of every corridor, or of each
    before_plan: Grid | None = None  # today's grid, in a system that is derived for a plan or a year
    recurs_yearly: bool = False  # whether it is a node of a horizon of several years
    follows_priced_outage: bool = False  # whether it is the grid after an outage that may shed at `shed_per_mwh`
    is_redispatched: bool = False  # whether flexible units and DC lines have left a given dispatch, after an outage
    whole_table: ScenarioTable | None = None  # where `scenarios` only stand for the study's table

    @property
    def todays_grid(self) -> Grid:
        """The grid with nothing built, which decides what is radial whatever the plan."""
        return self.before_plan or self.grid

    @property
    def builds_plants(self) -> bool:
        """Whether anything but circuits is on offer."""
        return self.builds_generation or bool(self.grid.shunts.max_new.any())

    @property
    def builds_generation(self) -> bool:
        """Whether anything that gives or takes active power is on offer."""
        return any(getattr(self.grid, name).is_candidate.any() for name in SINGLE_PLANTS.values())

    @cached_property
    def storage_periods(self) -> dict[str, Ints]:
        """The rows of each period in which storage runs."""
        if self.scenarios is None or not self.grid.carries_energy:
            return {}
        return self.scenarios.storage_periods(self.grid)

    @property
    def is_chronological(self) -> bool:
        """Whether storage runs, which ties the dispatch of one hour of a period to that of the next."""
        return bool(self.storage_periods)

    @cached_property
    def storage_that_must_run(self) -> Bools:
        """The units that cannot stay idle: those that start above their size, or must make up a standing loss."""
        units = self.grid.storage
        recurs = bool(self.storage_periods.keys() - self.periods_met_once)
        must_recharge = recurs & (units.initial_mwh > 0) & (units.standing_loss > 0)
        must_discharge = self.is_chronological & (units.initial_mwh > units.energy_mwh)
        return np.asarray(units.in_service & (must_recharge | must_discharge))

    @cached_property
    def periods_met_once(self) -> frozenset[str]:
        """The periods in which storage may spend its first charge, since each is all the time that the study covers.

        Any other stands for more time than it lasts, or is one of several that must be served.
        """
        table, economics = self.scenarios, self.study.economics
        if table is None or self.recurs_yearly:
            return frozenset()
        if economics is None:
            periods = table.periods or table.named_periods
            return frozenset(periods if len(periods) == 1 else ())
        least_hours = (1 - ROUNDED_HOURS) * economics.hours
        return frozenset(period for period in table.named_periods if table.period_hours(period) >= least_hours)

    @cached_property
    def has_hourly_ratings(self) -> bool:
        return bool(self.scenarios and self.scenarios.rating_columns(self.grid).max(initial=-1) >= 0)

    @cached_property
    def has_hourly_costs(self) -> bool:
        if not (self.priced and self.scenarios):
            return False
        of_dc_lines = self.scenarios.dc_line_columns("cost", self.grid)
        return bool((self.scenarios.cost_columns(self.grid) >= 0).any() or (of_dc_lines >= 0).any())

    @cached_property
    def has_hourly_limits(self) -> bool:
        """Whether the range of any generator or DC line varies by hour."""
        return bool(self.scenarios and self.scenarios.limits_anything(self.grid))

    @property
    def surplus_is_fixed(self) -> bool:
        """Whether no plan can shrink a surplus of power, by losing it, storing it or not building its source."""
        return self.study.network.model == "dc" and not (self.builds_generation or self.is_chronological)

    @cached_property
    def contingencies(self) -> tuple[Contingency, ...]:
        """The study's outages, of what stands or may be built."""
        return contingencies_of(self.grid, self.study, self.todays_grid)

    @cached_property
    def security_outages(self) -> tuple[Contingency, ...]:
        """The outages that must be survived, less those of elements that can never be in service."""
        outages = () if self.study.reliability else self.contingencies
        return tuple(outage for outage in outages if outage.count(self.grid, self.grid.most_circuits))

    @cached_property
    def circuit_outages(self) -> dict[int, Contingency]:
        """The security outages of one circuit, by its corridor."""
        return {outage.circuits[0]: outage for outage in self.security_outages if outage.circuits}

    def redispatches_after(self, outage: Contingency) -> bool:
        """Whether flexible units, DC lines and spill are set afresh.

        If preventive, only a lost unit allows it, and at a given dispatch nothing does.
        """
        return self.study.security.mode != "preventive" or (bool(outage.generators) and self.study.dispatch == "free")

    def picks_up_after(self, outage: Contingency) -> bool:
        """Whether, with no redispatch, flexible units must make up a change in losses, or a lost unit or DC line."""
        changes_the_balance = bool(outage.generators or outage.dc_lines) or self.study.network.model != "dc"
        return changes_the_balance and not self.redispatches_after(outage)

    @cached_property
    def lost_transfers(self) -> tuple[Contingency, ...]:
        """The outages of DC lines after which, on the DC model, no unit moves and circuits carry the transfer.

        Such a line has no loss, and circuits join its ends under every plan.
        """
        links = self.grid.dc_lines
        outages = [outage for outage in self.security_outages if outage.kind == "dc_line"]
        if not outages or self.study.dispatch != "free" or self.sheds_after_outages or self.deviations.moves.any():
            return ()
        island = self._narrowest_islands
        is_plain = (links.loss_mw == 0) & (links.loss_share == 0) & (island[links.from_bus] == island[links.to_bus])
        return tuple(each for each in outages if is_plain[each.dc_lines[0]] and not self.redispatches_after(each))

    @cached_property
    def _narrowest_islands(self) -> Ints:
        """Each bus's island, by the circuits that every plan has."""
        return self.grid.islands(np.minimum(self.grid.least_circuits, self.todays_grid.least_circuits))

    @property
    def follows_given_dispatch(self) -> bool:
        """Whether flexible units start from their `p_mw`, and only share what that leaves unbalanced."""
        return self.study.dispatch == "given" and not self.is_redispatched

    @property
    def redispatches_from_given(self) -> bool:
        """Whether the intact grid is at the given dispatch, which it may leave after an outage."""
        return self.follows_given_dispatch and self.study.security.mode == "corrective"

    @cached_property
    def flexible_units_stay_joined(self) -> bool:
        """Whether the same flexible units share an island under every plan."""
        grid = self.grid
        bus = grid.generators.bus[grid.generators.can_move]
        return len(set(self._narrowest_islands[bus])) == len(set(grid.widest_islands[bus]))

    @property
    def sheds_after_outages(self) -> bool:
        """Whether each outage of a priced state has shedding of its own."""
        security = self.study.security
        return self.priced and security.mode != "none" and security.shed_per_mwh is not None

    @cached_property
    def rating_mw(self) -> Floats:
        """One circuit's rating in each corridor, which is infinite where the table has a placeholder."""
        rating_mw = self.grid.corridors.rating_mw
        return np.where(rating_mw > self.grid.largest_mw, np.inf, rating_mw * self.rating_factor)

    def rated(self, factor: Floats | None) -> System:
        """The system with each corridor's ratings times a factor, as in one hour."""
        if factor is None:
            return self
        rated = replace(self, rating_factor=self.rating_factor * factor)
        shared = (
            "contingencies",
            "security_outages",
            "circuit_outages",
            "cost_blocks",
            "priced_generators",
            "scarcity_per_mwh",
            "deviations",
        )
        vars(rated).update({name: value for name, value in vars(self).items() if name in shared})
        return rated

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

    @property
    def max_eens_mwh(self) -> float | None:
        """The cap on the expected energy not served, if there is one."""
        return self.study.reliability.max_eens_mwh if self.study.reliability else None

    @property
    def max_co2_t_per_hour(self) -> float | None:
        """The cap on the mean CO2 of the priced states, if there is one."""
        economics = self.study.economics
        return None if economics is None or economics.max_co2_t is None else economics.max_co2_t / economics.hours

    @property
    def voll_per_mwh(self) -> float | None:
        """The value of lost load, or None where load is firm."""
        return self.study.economics.voll_per_mwh if self.study.economics else None

    @property
    def may_shed(self) -> bool:
        """Whether a priced state may shed load. It may only at a price that the study gives."""
        return self.voll_per_mwh is not None or self.follows_priced_outage

    @cached_property
    def scarcity_per_mwh(self) -> float:
        """The scale of the solvers' prices: the value of lost load, or with firm load a price above every other.

        It only keeps their numbers ordinary. Firm load is never shed at this price, and no cost includes it.
        """
        if self.voll_per_mwh:
            return self.voll_per_mwh
        economics, grid = self.study.economics, self.grid
        table = self.scenarios
        highest_factors = table.highest_factors(table.cost_columns(grid)) if table else None
        highest_of_dc_lines = table.highest_factors(table.dc_line_columns("cost", grid)) if table else 1.0
        prices = [
            *self.cost_blocks_at(highest_factors).cost_per_mwh,
            *grid.renewables.cost_per_mwh,
            *grid.storage.cost_per_mwh,
            *np.ravel(highest_of_dc_lines * grid.dc_lines.prices_per_mwh),
            economics.spill_per_mwh if economics else 0,
            self.study.security.shed_per_mwh or 0,
        ]
        return float(SCARCITY_OVER_DEAREST * np.abs(prices).max()) or 1.0

    @property
    def imbalance_per_mwh(self) -> float:
        """What a solver is charged in a priced state for power that can be neither served nor taken."""
        return IMBALANCE_OVER_VOLL * self.scarcity_per_mwh

    @cached_property
    def priced_generators(self) -> Generators:
        """The generators, with their curves as `with_convex_curves` has them, and the price of their CO2."""
        units = with_convex_curves(self.grid.generators) if self.priced else self.grid.generators
        return units.with_co2_price(self.study.economics.co2_per_t if self.study.economics else 0)

    @cached_property
    def cost_blocks(self) -> CostBlocks:
        grid = replace(self.grid, generators=self.priced_generators)
        return cost_blocks(grid, self.study.economics.cost_blocks if self.study.economics else 1)

    def cost_scaling(self, factor: Floats | None) -> CostScaling:
        """The generators' costs with each unit's own times a factor, as in one hour. The price of CO2 stays."""
        units, economics = self.grid.generators, self.study.economics
        factor = np.ones(len(units)) if factor is None else factor
        return CostScaling(factor, (1 - factor) * units.co2_t_per_mwh * (economics.co2_per_t if economics else 0))

    def cost_blocks_at(self, factor: Floats | None) -> CostBlocks:
        if factor is None:
            return self.cost_blocks
        return self.cost_scaling(factor).of_blocks(self.cost_blocks, self.grid.output_range_mw[0])

    @cached_property
    def deviations(self) -> Deviations:
        return Deviations.of(self.grid, self.study.uncertainty)

    @cached_property
    def forecast_mw(self) -> Floats:
        """What each bus injects at the forecast before any dispatch: renewables less load and shunts."""
        grid, buses, farms = self.grid, self.grid.buses, self.grid.renewables
        return grid.at_buses(farms.bus, farms.mean_mw) - grid.load_mw() - buses.shunt_mw

    @cached_property
    def loads_share_a_response(self) -> bool:
        """Whether generators answer all loads of an island with one set of shares."""
        choice = self.study.uncertainty.load_response if self.study.uncertainty else "each"
        moving = int(self.deviations.moves[: self.deviations.load_count].sum())
        shares = len(np.unique(self.grid.generators.bus)) * moving
        return (
            choice == "shared" or (choice == "auto" and shares > MOST_LOAD_SHARES) or self.renewables_share_the_response
        )

    @cached_property
    def renewables_share_the_response(self) -> bool:
        """Whether renewables are so many that generators answer them with the same shares as the loads."""
        shares = len(np.unique(self.grid.generators.bus)) * len(self.grid.renewables)
        is_auto = self.study.uncertainty is not None and self.study.uncertainty.load_response == "auto"
        return is_auto and shares > MOST_RENEWABLE_SHARES

    @property
    def shares_a_response_unasked(self) -> bool:
        """Whether the response is shared only to save work, so that the study allows more than is tried."""
        uncertainty = self.study.uncertainty
        return uncertainty is not None and uncertainty.load_response == "auto" and self.loads_share_a_response

    @property
    def with_own_shares(self) -> System:
        """The system in which generators answer each deviation with shares of its own, if the study allows it."""
        if self.study.uncertainty is None or self.study.uncertainty.load_response == "shared":
            return self
        uncertainty = self.study.uncertainty.model_copy(update={"load_response": "each"})
        return replace(self, study=self.study.model_copy(update={"uncertainty": uncertainty}))

    @property
    def has_one_response(self) -> bool:
        """Whether each island has one set of shares for all its deviations."""
        return self.renewables_share_the_response or (self.loads_share_a_response and not len(self.grid.renewables))

    @property
    def preventive(self) -> System:
        """The system with no redispatch after the loss of a circuit."""
        security = self.study.security.model_copy(update={"mode": "preventive"})
        return replace(self, study=self.study.model_copy(update={"security": security}))

    def response_groups(self, island: Ints) -> Ints:
        """A number for each deviation, which is the same for those that are answered with one set of shares."""
        deviations = self.deviations
        group = len(island) + np.arange(len(deviations))
        if self.loads_share_a_response:
            shared = slice(None if self.renewables_share_the_response else deviations.load_count)
            group[shared] = island[deviations.bus[shared]]
        return np.unique(group, return_inverse=True)[1]

    @cached_property
    def lowest_load_mw(self) -> Floats:
        """The most that can be curtailed at each bus (Han et al. 2017, equation 21)."""
        deviations = self.deviations
        loads = slice(deviations.load_count)
        fall_mw = self.grid.at_buses(deviations.bus[loads], (deviations.high_mw * deviations.reach)[loads])
        return (self.grid.load_mw() - fall_mw).clip(0)

    def after(self, outage: Contingency = INTACT) -> System:
        """The system at its emergency limits after this outage, with no interfaces and no further outage to survive."""
        security = self.study.security
        grid = outage.applied_to(self.grid)
        study = self.study.model_copy(update={"security": Security(), "reliability": None})
        if self.study.reliability:  # any unit may move, and one whose minimum output has nowhere to go trips
            study = study.model_copy(update={"dispatch": "free"})
            units = grid.generators
            units = replace(
                units, p_min_mw=units.p_min_mw.clip(None, 0), cost_per_mwh=np.nan_to_num(units.cost_per_mwh)
            )
            grid = replace(grid, generators=units)
        v_min = (grid.buses.v_min - security.emergency_voltage_drop).clip(0)
        lines = grid.corridors
        rating_mw = np.where(
            np.isnan(lines.emergency_mw), security.emergency_rating * lines.rating_mw, lines.emergency_mw
        )
        return replace(
            self,
            grid=replace(
                grid.without_interfaces(),
                buses=replace(grid.buses, v_min=v_min),
                corridors=replace(lines, rating_mw=rating_mw, emergency_mw=rating_mw),
            ),
            study=study,
            follows_priced_outage=self.sheds_after_outages,
            is_redispatched=self.is_redispatched or self.redispatches_from_given,
        )

    @cached_property
    def in_dc(self) -> System:
        """The system on the lossless DC model."""
        network = self.study.network.model_copy(update={"model": "dc"})
        return replace(self, study=self.study.model_copy(update={"network": network}))

    @property
    def unrated(self) -> System:
        """The system with no limit on any one corridor."""
        unlimited = np.full(len(self.grid.corridors), np.inf)
        return self.with_corridors(
            rating_mw=unlimited, emergency_mw=unlimited, angle_min_deg=-unlimited, angle_max_deg=unlimited
        )

    @property
    def intact(self) -> System:
        """The system with no outage to survive."""
        return replace(self, study=self.study.model_copy(update={"security": Security()}))

    def with_circuits(self, circuits: Ints, most: Ints | None = None) -> System:
        """The system with so many circuits in service in each corridor, and on offer only what makes up the `most`."""
        max_new = 0 * circuits if most is None else most - circuits
        lines = replace(self.grid.corridors, existing=circuits.copy(), max_new=max_new)
        return replace(self, grid=replace(self.grid, corridors=lines), before_plan=self.todays_grid)

    @cached_property
    def from_least_circuits(self) -> System:
        """The system in which circuits are only ever added: those that an upgrade may replace are on offer too."""
        grid = self.grid
        return self.with_circuits(grid.least_circuits, grid.most_circuits) if grid.upgrades.size else self

    def with_corridors(self, **columns: Any) -> System:
        return replace(self, grid=replace(self.grid, corridors=replace(self.grid.corridors, **columns)))

    def __repr__(self) -> str:
        return f"System({len(self.grid.buses)} buses, {len(self.grid.corridors)} corridors)"
