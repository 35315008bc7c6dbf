"""What an investment and a year of operation count for in the objective."""

from __future__ import annotations

from math import expm1, log1p
from typing import NamedTuple

import numpy as np

from tepga.model.arrays import Floats
from tepga.model.errors import InputError
from tepga.model.planning.investment import Investment
from tepga.model.study.study import Study


class StageWeights(NamedTuple):
    """For each stage: what 1 paid at its start is worth, and the weights of what stands in it and of running it."""

    discount: list[float]
    investment: list[float]
    operation: list[float]


def stage_weights(study: Study) -> StageWeights:
    """With a `last_year`, a priced stage counts for its share of the horizon's discounted years."""
    stages = study.discounted_stages
    if stages is None:
        return StageWeights([1.0], [1.0], [1.0])
    years = horizon_years(study)
    operation = stages.weights if years is None else (years / years.sum()).tolist()
    return StageWeights(stages.discounts, stages.weights if stages.pay_in_full else operation, operation)


def horizon_years(study: Study) -> Floats | None:
    """Each stage's discounted years of operation, or None unless its cost is discounted up to a `last_year`."""
    stages = study.discounted_stages
    if study.economics and stages and stages.last_year is not None and stages.weight is None:
        return np.array(stages.discounted_years)
    return None


def is_paid_in_full(study: Study) -> bool:
    """Whether each whole price falls within a horizon that ends (Zhang 2013, equation 3.29)."""
    return bool(study.stages and study.stages.pay_in_full) and horizon_years(study) is not None


def annuity_of(study: Study, lifetime_years: float | None = None) -> float:
    """The share of a price that is paid each year: r / (1 - (1 + r) ^ -lifetime), at the discount rate r.

    With no lifetime it is `economics.annuity`, or else r. A price that is paid in full is spread over the horizon's
    discounted years. Where operation is not priced, the whole price counts.
    """
    if study.economics is None:
        return 1.0
    if is_paid_in_full(study) and (years := horizon_years(study)) is not None:
        return float(1 / years.sum())
    rate = study.discount_rate
    if lifetime_years is None:
        return rate if study.economics.annuity is None else study.economics.annuity
    return rate / -expm1(-lifetime_years * log1p(rate)) if rate else 1 / lifetime_years


def payments_of(study: Study, investments: tuple[Investment, ...]) -> Floats:
    """The yearly payment for one step of each gene. A project's is that of its parts, each with its own lifetime."""
    annuities = {years: annuity_of(study, years) for years in {each.lifetime_years for each in investments}}
    payments = np.array([each.price * annuities[each.lifetime_years] for each in investments], np.float64)
    for gene, each in enumerate(investments):
        if each.parts:
            payments[gene] = sum(investments[part].most * payments[part] for part in each.parts)
        elif each.most and each.price and not payments[gene]:
            own = "" if each.kind == "shunt" else "it lifetime_years, or give "
            raise InputError(
                f"at a discount_rate of 0, {each.name} would cost nothing a year; give {own}economics.annuity, "
                "a rate above 0, or stages.last_year with stages.pay_in_full = true"
            )
    return payments
