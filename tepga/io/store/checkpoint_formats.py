"""Checkpoints of earlier formats, brought up to today's."""

from __future__ import annotations

from typing import Any

import numpy as np

from tepga.model.case import Case


def upgraded(data: dict[str, Any], case: Case) -> dict[str, Any]:
    """A checkpoint's JSON in format 2.

    Format 1 numbered its outages: the corridors, then the generators. Its plans, states and outages are kept. Its bound
    and exclusions are kept only where no later correction bears on the study, and are otherwise proven again.
    """
    if data.get("format") != 1:
        return data
    if not isinstance(proof := data.get("proof"), dict):
        return data | {"format": 2}
    corridors = len(case.grid.corridors)
    keys = {row: each.key for each in case.system.contingencies for row in each.circuits}
    keys |= {corridors + row: each.key for each in case.system.contingencies for row in each.generators}
    generated = {}
    for stage, known in proof["round"]["lessons"].items():
        outages = {
            name: [("outage", keys[row]) for row in rows if row in keys] for name, rows in known["outages"].items()
        }
        generated[stage] = known | {"refinements": outages}
    latest = proof["round"] | {"generated": generated}
    if not _was_proven_soundly(case):
        latest |= {"lower_bound": None, "excluded": []}
        proof = proof | {"lower_bound": None, "finished": False}
    return data | {"format": 2, "proof": proof | {"round": latest}}


def _was_proven_soundly(case: Case) -> bool:
    grid, study, costs = case.grid, case.study, case.candidates.cost[case.candidates.most > 0]
    return not (
        study.network.model != "dc"
        or study.reliability
        or study.voltage
        or len(grid.dc_lines)
        or grid.has_jumpers
        or any(node.system.loads_share_a_response for node in case.problem.horizon)
        or (case.system.priced and (grid.generators.is_quadratic.any() or study.stages))
        or (len(costs) and np.median(costs) > 100 * case.candidates.typical_cost)
    )
