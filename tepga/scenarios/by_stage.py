"""Reduction of a table whose rows differ by stage. No row may stand for one of another stage."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tepga.model.system.scenario_table import ScenarioTable
from tepga.scenarios.reduction import Reduction


def reduced_by_stage(table: ScenarioTable, reduce: Callable[[ScenarioTable, int | None], Reduction]) -> Reduction:
    """The table with each stage's rows reduced by themselves. `reduce` gets them and their year, if they have one."""
    if not table.stage:
        return reduce(table, None)
    stand_in = np.arange(len(table))
    rows, weights, values = [], [], []
    distance = 0.0
    has_periods = True
    for year, own in table.stages.items():
        share = table.weight[own].sum()
        part = reduce(table.of_stage(year), year)
        rows.append(own[part.rows])
        weights.append(share * part.table.weight)
        values.append(part.table.values)
        stand_in[own] = own[part.stand_in]
        distance += share * part.distance
        has_periods &= bool(part.table.period)
    kept = replace(table.take(np.concatenate(rows), np.concatenate(weights)), values=np.vstack(values))
    if not has_periods:
        kept = replace(kept, period=(), duration_h=None)
    return Reduction(kept, np.concatenate(rows), float(distance), stand_in)
