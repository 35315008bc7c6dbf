"""Checkpoints of earlier formats, brought up to today's."""

from __future__ import annotations

from typing import Any

import numpy as np

from tepga.io.store.earlier_studies import PAYMENTS, changed_meaning, earlier_studies, fingerprint_if_paid_in_full
from tepga.io.store.fingerprint import fingerprint
from tepga.model.case import Case

CASE_KEY = "grid or study"
WIDE_COSTS = 100  # the median candidate over the typical one, above which format 1's bounds were lost in rounding

Json = dict[str, Any]


def upgraded(data: Json, case: Case) -> tuple[Json, list[str]]:
    """A checkpoint's JSON in format 3, and a note if its findings no longer count. Its plans are always kept."""
    in_full = fingerprint_if_paid_in_full(case)
    if in_full and data.get("format") == 3 and data["run"].get(CASE_KEY) == in_full:
        return _judged_again(data | {"run": data["run"] | {CASE_KEY: fingerprint(case)}}, PAYMENTS)
    if data.get("format") not in (1, 2):
        return data, []
    if data["format"] == 1:
        data = _from_format_1(data, case)
    run = data["run"]
    if run.get(CASE_KEY) in [fingerprint(case, study) for study in earlier_studies(case)]:
        run = run | {CASE_KEY: fingerprint(case)}
    data = data | {"format": 3, "run": run}
    change = "an evaluator of your own" if run.get("evaluator") else changed_meaning(case)
    return (data, []) if change is None else _judged_again(data, change)


def _judged_again(data: Json, change: str) -> tuple[Json, list[str]]:
    note = (
        f"the checkpoint is from an earlier version, which differs as to {change}; its plans are judged again, and "
        "the search and any proof go on from them"
    )
    return data | {"finished": False, "ga": _reopened(data.get("ga")), "proof": _unproven(data.get("proof"))}, [note]


def _from_format_1(data: Json, case: Case) -> Json:
    """Format 1 numbered its outages: the corridors, then the generators. Format 2 names them."""
    proof = data.get("proof")
    if proof is None:
        return data
    corridors = len(case.grid.corridors)
    keys = {row: each.key for each in case.system.contingencies for row in each.circuits}
    keys |= {corridors + row: each.key for each in case.system.contingencies for row in each.generators}
    generated = {}
    for stage, known in proof["round"]["lessons"].items():
        outages = {
            name: [("outage", keys[row]) for row in rows if row in keys] for name, rows in known["outages"].items()
        }
        generated[stage] = known | {"refinements": outages}
    proof = proof | {"round": proof["round"] | {"generated": generated}}
    return data | {"proof": proof if _format_1_proved_soundly(case) else _unproven(proof)}


def _format_1_proved_soundly(case: Case) -> bool:
    grid, study = case.grid, case.study
    costs = case.candidates.cost[case.candidates.most > 0]
    return not (
        study.network.model != "dc"
        or study.reliability
        or study.voltage
        or len(grid.dc_lines)
        or grid.has_jumpers
        or any(node.system.loads_share_a_response for node in case.problem.horizon)
        or (case.system.priced and (grid.generators.is_quadratic.any() or study.stages))
        or (len(costs) and np.median(costs) > WIDE_COSTS * case.candidates.typical_cost)
    )


def _unproven(proof: Json | None) -> Json | None:
    """The proof with its plans, states and outages, and without what it had concluded from them."""
    if proof is None:
        return None
    latest = proof["round"] | {"lower_bound": None, "unrestricted_bound": None, "excluded": []}
    return proof | {"round": latest, "lower_bound": None, "finished": False}


def _reopened(ga: Json | None) -> Json | None:
    """The GA with its plans, and with all its generations, restarts and budget of work still before it."""
    if ga is None:
        return None
    counts = {"generation": 0, "stalled": 0, "fruitless": -1, "agreeing": 0, "evaluations": 0}
    return ga | counts | {"finished": False, "seen": "", "climbed": "", "history": []}
