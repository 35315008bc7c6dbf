"""What a plan costs to run, and how it does over a table of scenarios."""

from __future__ import annotations

from typing import Literal

from tepga.model.plan import Plan, Record


class OperatingCosts(Record):
    """The parts of the objective, in the case's cost unit, and the energy expected to be shed and spilled."""

    investment_cost: float
    generation_cost: float
    shedding_cost: float
    spill_cost: float
    shed_mwh: float
    spill_mwh: float
    outage_cost: float = 0.0

    @property
    def total(self) -> float:
        return self.investment_cost + self.generation_cost + self.shedding_cost + self.spill_cost + self.outage_cost


class ScenarioCheck(Record):
    """`objective_covers` names the set that a result's objective, bound and status speak of.

    `value_of_stochastic_solution` is how much more `mean_plan`, the best found for the mean scenario alone,
    costs on that set.
    """

    count: int
    kept: int
    objective_covers: Literal["all", "kept"]
    failing: int
    distance_mw: float | None = None
    objective_on_all: float | None = None
    costs_on_all: OperatingCosts | None = None
    mean_plan: Plan | None = None
    value_of_stochastic_solution: float | None = None
