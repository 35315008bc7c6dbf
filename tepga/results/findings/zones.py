"""Who gains from a plan, and from each of its projects."""

from __future__ import annotations

from tepga.model.record import Record


class ZoneAccount(Record):
    """A year of one zone in the intact grid, with the plan and `_before` it. Buses with no zone are in the zone "".

    Money is in the case's cost unit. A figure is None where the grid has no dispatch or no price for it.
    """

    zone: str
    year: int | None = None
    future: str | None = None
    consumer_gain: float | None = None
    producer_gain: float | None = None
    load_payment: float | None = None
    load_payment_before: float | None = None
    generation_cost: float | None = None
    generation_cost_before: float | None = None
    generation_revenue: float | None = None
    generation_revenue_before: float | None = None
    shed_mwh: float | None = None
    shed_mwh_before: float | None = None
    spill_mwh: float | None = None
    spill_mwh_before: float | None = None
    co2_t: float | None = None
    co2_t_before: float | None = None
    losses_mwh: float | None = None
    losses_mwh_before: float | None = None


class ZoneBenefit(Record):
    """What one zone would lose if a project were taken out of the plan, with stages weighed as in the objective."""

    project: str
    future: str | None = None
    zone: str
    benefit: float | None = None
    consumer_gain: float | None = None
    producer_gain: float | None = None
    avoided_losses_mwh: float | None = None
