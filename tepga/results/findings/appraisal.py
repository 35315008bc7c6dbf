"""The case for each project of a plan."""

from __future__ import annotations

from typing import Literal

from tepga.model.record import Record

AppraisalMethod = Literal["toot", "pint"]


class Appraisal(Record):
    """What one project brings: taken out of the plan (`toot`), or put alone into today's grid (`pint`).

    The `benefit` and each `avoided_` figure are the value without the project less the value with it, so a positive
    one speaks for the project under either method. A `remaining_` figure is the value with it.

    `investment` is its price, `investment_cost` what that adds to the objective, and `benefit` what it takes from the
    objective's operating cost. A figure that the study does not have, or that was not computed, is None.

    A row that names no `future` has the expected figures, and the shortfalls and outages of the future with most.
    """

    project: str
    method: AppraisalMethod
    investment: float
    investment_cost: float
    benefit: float | None = None
    benefit_cost_ratio: float | None = None
    avoided_unserved_mwh: float | None = None
    avoided_spill_mwh: float | None = None
    avoided_co2_t: float | None = None
    avoided_shortfall_mw: float | None = None
    remaining_shortfall_mw: float | None = None
    avoided_failed_outages: int | None = None
    remaining_failed_outages: int | None = None
    avoided_losses_mwh: float | None = None
    added_congestion_rent: float | None = None
    future: str | None = None
