"""The audit of priced operation: the parts of the objective, prices, and what single outages add."""

from __future__ import annotations

from tepga.evaluators.audit.findings import Findings
from tepga.evaluators.audit.summary import Summary
from tepga.evaluators.audit.tables import curtailment_table
from tepga.evaluators.audit.zones import known
from tepga.evaluators.dispatch.expected_cost import ExpectedCost
from tepga.evaluators.dispatch.support import left_out
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.results.findings.economics import LoadShed, NodalPrice, OperatingCosts

MOST_OUTAGE_STATES = 20_000  # past so many, the states after outages go to the cold engine where it is exact
ON_THE_COLD_ENGINE = "the states after single outages are too many for HiGHS, so tepga's own simplex has priced them"


def cost_findings(summary: Summary, outlay: float) -> Findings:
    """objective = outlay + hours * (mean cost an hour of generation, lost load and spill) / cost_unit."""
    system = summary.system
    economics = system.study.economics
    assert economics is not None
    shed_mw = summary.mean["shed_mw"].sum()
    spill_mw = summary.mean["spill_mw"].sum()
    after_outages = (system.study.security.shed_per_mwh or 0.0) * float(summary.mean.get("more_shed_mw", 0.0))
    costs = OperatingCosts(
        investment_cost=outlay,
        generation_cost=system.hourly_weight
        * (summary.mean["cost_per_hour"].sum() + summary.mean["other_cost_per_hour"].sum()),
        shedding_cost=system.hourly_weight * (economics.voll_per_mwh or 0.0) * shed_mw,
        spill_cost=system.hourly_weight * economics.spill_per_mwh * spill_mw,
        shed_mwh=economics.hours * shed_mw,
        spill_mwh=economics.hours * spill_mw,
        outage_cost=system.hourly_weight * after_outages,
    )
    rates = system.grid.generators.co2_t_per_mwh
    has_co2 = rates.any() or economics.co2_per_t
    co2_t = float(economics.hours * rates @ summary.mean["output_mw"]) if has_co2 else None
    found = Findings(co2_t=co2_t, load_shed=_load_shed(summary, costs))
    if system.study.reliability:
        return found + _with_outages(system, costs)
    return found + Findings(costs=costs, objective=costs.total)


def _load_shed(summary: Summary, costs: OperatingCosts) -> list[LoadShed]:
    """One row if the intact grid sheds any load."""
    shed_mw, scenario = summary.peak_shed
    if not shed_mw.any():
        return []
    buses = tuple(row.bus for row in curtailment_table(summary.system, shed_mw))
    return [LoadShed(energy_mwh=costs.shed_mwh, peak_mw=shed_mw.sum(), scenario=scenario, buses=buses)]


def _with_outages(system: System, costs: OperatingCosts) -> Findings:
    """The costs with what single outages are expected to add."""
    states = len(system.scenarios) if system.scenarios else 1
    are_many = len(system.contingencies) * states > MOST_OUTAGE_STATES
    is_cold = are_many and not left_out(Engine.COLD, system, priced=True)
    expected = ExpectedCost(system, Engine.COLD if is_cold else Engine.REFERENCE)
    circuits = system.grid.corridors.existing.copy()
    verdict = expected(circuits)
    found = Findings(
        enumerated_outages=expected.enumerated(circuits), notes=[ON_THE_COLD_ENGINE] if is_cold else [], costs=costs
    )
    if not verdict.holds:
        worst_mw = expected.worst_violation_mw(circuits)
        reason = f"An outage leaves {worst_mw:,.5g} MW that can be neither served nor taken."
        return found + Findings(reasons=[reason], violation_mw=worst_mw)
    costs = costs.model_copy(
        update={"outage_cost": (verdict.operating_cost or 0) + costs.investment_cost - costs.total}
    )
    return found + Findings(costs=costs, objective=costs.total)


def price_findings(before: Summary | None, after: Summary) -> Findings:
    """Each bus's mean price and the congestion rent, without the plan if that is known and holds, and with it."""
    system = after.system
    buses = system.grid.buses.bus
    today = before.mean if before and before.has_a_dispatch else None
    before_per_mwh = map(known, today["price"]) if today else [None] * len(buses)
    prices = zip(buses, before_per_mwh, map(known, after.mean["price"]), strict=True)
    return Findings(
        prices=tuple(NodalPrice(bus=bus, before_per_mwh=old, after_per_mwh=now) for bus, old, now in prices),
        congestion_rent=known(system.hourly_weight * float(after.mean["rent_per_hour"])),
        congestion_rent_before=known(system.hourly_weight * float(today["rent_per_hour"])) if today else None,
    )
