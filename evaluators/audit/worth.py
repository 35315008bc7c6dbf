"""Why each new circuit is there."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tepga.evaluators.checks.cascade import Cascade
from tepga.model.arrays import Ints
from tepga.model.planning.candidates import Candidates
from tepga.model.case import Case
from tepga.results.findings.economics import Worth

MOST_WORK = 30e6  # in the units of `Check.work`
_CHECKS = {
    "ac": "the AC power flow",
    "affine": "robustness",
    "affine outages": "robustness after an outage",
    "affine reference": "robustness",
    "voltage": "voltage",
    "budget": "budget",
}


def built_genes(candidates: Candidates, genes: Ints) -> list[int]:
    """What the plan has built by its last stage: projects as a whole, and the corridors and plants outside them."""
    return [int(gene) for gene in np.flatnonzero(candidates.layers(genes)[-1])]


def worth_findings(case: Case, judge: Cascade, genes: Ints, in_time: Callable[[], bool]) -> dict[str, Any]:
    """A plan that holds, with one circuit fewer in each of its corridors in turn."""
    candidates, rows = case.candidates, []
    built = built_genes(candidates, genes)
    if len(built) * sum(check.work for check in judge.checks) > MOST_WORK:
        return {"notes": ["the worth of each circuit is left out, as it would take long on this study"]}
    objective = case.objective(genes, judge(genes)) if case.priced else candidates.outlay(genes)
    for row in built:
        if not in_time():
            return {}
        fewer = candidates.stepped(genes, len(genes) - len(candidates.price) + row, -1)
        worth = partial(Worth, element=candidates.investments[row].name, price=candidates.price[row])
        if not candidates.keeps_rules(fewer):
            rows.append(worth(fails="rules"))
            continue
        level, verdict = judge.first_failure(fewer)
        if verdict.holds:
            rows.append(worth(extra_cost=case.objective(fewer, verdict) - objective))
        else:
            supply = "supply, intact or after an outage" if case.security_outages else "supply"
            name = judge.checks[level].name
            fails = _CHECKS.get("affine" if name == "every limit" and case.deviations.moves.any() else name, supply)
            rows.append(worth(fails=fails, violation=verdict.violation))
    return {"worth": tuple(rows)}
