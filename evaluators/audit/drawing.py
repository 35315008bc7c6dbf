"""What the report needs to draw the grid: where the buses are, and the loading without the plan."""

from __future__ import annotations

from typing import Any

import numpy as np

from tepga.evaluators.audit.operation import line_table
from tepga.evaluators.audit.states import state_findings
from tepga.evaluators.audit.worth import MOST_WORK
from tepga.evaluators.robust.evaluator import RobustEvaluator
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.result import LineLoading, Site
from tepga.model.verdict import TOLERANCE_MW


def drawing_findings(case: Case, new: Ints, work: float) -> dict[str, Any]:
    """`work` is that of judging one plan. Where it is much, or the model is AC, the loading before is left out."""
    wanted = new.any() and work <= MOST_WORK and case.study.network.model != "ac"
    return {"buses": _sites(case.with_plants(new)[0]), "lines_before": _lines_before(case, 0 * new) if wanted else ()}


def _sites(case: Case) -> tuple[Site, ...]:
    buses, units, farms = case.grid.buses, case.grid.generators, case.grid.renewables
    capacity = np.bincount(np.append(units.bus, farms.bus), np.append(units.p_max_mw, farms.capacity_mw), len(buses))
    return tuple(
        Site(bus=bus, x=None if np.isnan(x) else x, y=None if np.isnan(y) else y, load_mw=load, capacity_mw=mw)
        for bus, x, y, load, mw in zip(buses.bus, buses.x, buses.y, buses.load_mw, capacity, strict=True)
    )


def _lines_before(case: Case, nothing: Ints) -> tuple[LineLoading, ...]:
    case, nothing = case.with_plants(nothing)
    if not case.needs_affine_rule:
        return tuple(state_findings(case, case, nothing, None)["lines"])
    robust = RobustEvaluator(case)
    strained = robust.least_violation(nothing)
    return line_table(robust.operate(nothing) if strained.missed_mw <= TOLERANCE_MW else strained)
