"""What the evaluator of large grids leaves to the reference."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.dispatch.support import beyond_reach, unsupported
from tepga.formulation.network.dc import dc_circuits
from tepga.model.case import Case


def left_out(case: Case, *, priced: bool) -> list[str]:
    """What the study has that it does not model exactly. It knows more than the other fast evaluators do."""
    known = beyond_reach(case) + ([] if case.deviations.moves.any() else ["interfaces"])
    features = [feature for feature in unsupported(case, priced=priced) if feature not in known]
    return [*features, "angle limits beside ratings that vary by hour"] if _angles_can_bind(case) else features


def _angles_can_bind(case: Case) -> bool:
    """Whether an angle limit is below some hour's rating, so that a corridor's limits do not all follow the hour."""
    factors = case.scenarios.highest_rating_factors(case.grid) if case.scenarios and case.has_hourly_ratings else None
    if factors is None:
        return False
    highest = case.after().rated(factors.clip(1))
    limits = dc_circuits(highest)
    return bool((np.minimum(limits.flow_max, -limits.flow_min) < highest.rating_mw).any())
