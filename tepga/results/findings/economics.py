"""What a plan costs and saves: in operation, over scenarios, by stage, by bus and by circuit."""

from __future__ import annotations

from typing import Literal

from tepga.model.planning.plan import Plan
from tepga.model.record import Record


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
    """The reduction `kept` so many of the scenarios for the search, and more `joined` it as a plan got them wrong.

    `value_of_stochastic_solution` is how much more `mean_plan`, the best found for the mean scenario alone, costs.
    The objective covers all the scenarios. In a stored result it may cover those that were kept, and with
    `only_kept_checked` no other was checked.
    """

    count: int
    kept: int
    objective_covers: Literal["all", "kept"]
    failing: int
    joined: int = 0
    distance_mw: float | None = None
    objective_on_all: float | None = None
    costs_on_all: OperatingCosts | None = None
    mean_plan: Plan | None = None
    value_of_stochastic_solution: float | None = None
    only_kept_checked: bool = False

    @property
    def checked(self) -> int:
        return self.kept if self.only_kept_checked else self.count


class Stage(Record):
    """`objective` is that of a static study of this stage, and counts with `weight`.

    With `stages.last_year`, that is the weight of its operating cost alone.
    """

    year: int
    future: str | None = None
    investment: float
    discounted_investment: float
    budget: float | None
    objective: float | None
    weight: float
    holds: bool
    co2_t: float | None = None
    co2_cap_price_per_t: float | None = None
    congestion_rent: float | None = None
    congestion_rent_before: float | None = None


class NodalPrice(Record):
    """The mean cost of one more MWh at a bus, without and with the plan. Without it there may be no dispatch.

    With firm load, a bus has no price if in some scenario one more MWh cannot reach it.
    """

    bus: str
    before_per_mwh: float | None
    after_per_mwh: float | None


class Worth(Record):
    """What happens with one new circuit fewer: the check that then `fails`, or else the `extra_cost`.

    The worst failure is after the outage `lost`, or in the intact grid if that is None. It loads `corridor` to
    `loading`, with `flow_mw`, or in AC may take `bus` to `v_pu`. `curtailment_mw` is the load to shed to avoid it.
    """

    element: str
    price: float
    fails: str | None = None
    violation: float | None = None
    extra_cost: float | None = None
    lost: str | None = None
    corridor: int | None = None
    scenario: str | None = None
    year: int | None = None
    future: str | None = None
    loading: float | None = None
    flow_mw: float | None = None
    curtailment_mw: float | None = None
    bus: str | None = None
    v_pu: float | None = None


class LoadShed(Record):
    """Load that a priced dispatch sheds in a stage: the energy in a year, and the most at one time, in `scenario`.

    `buses` are those that shed then, the most first.
    """

    year: int | None = None
    future: str | None = None
    energy_mwh: float
    peak_mw: float
    scenario: str | None = None
    buses: tuple[str, ...] = ()
