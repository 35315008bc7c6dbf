"""Why each new circuit is there."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from tepga.evaluators.audit.findings import Findings
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.evaluators.dispatch.check import CheckKind
from tepga.model.arrays import Ints
from tepga.model.planning.candidates import Candidates
from tepga.model.planning.problem import Problem
from tepga.results.findings.economics import Worth

MOST_WORK = 30e6  # in the units of `Check.work`
_CHECKS = {
    CheckKind.AC: "the AC power flow",
    CheckKind.AFFINE: "robustness",
    CheckKind.AFFINE_AFTER_OUTAGES: "robustness after an outage",
    CheckKind.AFFINE_REFERENCE: "robustness",
    CheckKind.VOLTAGE: "voltage",
    CheckKind.BUDGET: "budget",
}


def built_genes(candidates: Candidates, genes: Ints) -> list[int]:
    """What the plan has built by its last stage: projects as a whole, and the corridors and plants outside them."""
    return [int(gene) for gene in np.flatnonzero(candidates.layers(genes)[-1])]


def worth_findings(problem: Problem, genes: Ints, need_time: Callable[[], None]) -> Findings:
    """A plan that holds, with one circuit fewer in each of its corridors in turn. `need_time` may raise."""
    candidates = problem.candidates
    judge = study_cascade(problem)
    built = built_genes(candidates, genes)
    if len(built) * sum(check.work for check in judge.checks) > MOST_WORK:
        return Findings(notes=["the worth of each circuit is left out, as it would take long on this study"])
    objective = problem.objective(genes, judge(genes)) if problem.priced else candidates.outlay(genes)
    rows = []
    for row in built:
        need_time()
        fewer = candidates.stepped(genes, len(genes) - len(candidates.price) + row, -1)
        worth = partial(Worth, element=candidates.investments[row].name, price=candidates.price[row])
        if not candidates.keeps_rules(fewer):
            rows.append(worth(fails="rules"))
            continue
        level, verdict = judge.first_failure(fewer)
        if verdict.holds:
            rows.append(worth(extra_cost=problem.objective(fewer, verdict) - objective))
        else:
            supply = "supply, intact or after an outage" if problem.system.security_outages else "supply"
            kind = judge.checks[level].kind
            if kind is CheckKind.EVERY_LIMIT and problem.system.deviations.moves.any():
                kind = CheckKind.AFFINE
            fails = _CHECKS.get(kind, supply)
            rows.append(worth(fails=fails, violation=verdict.violation))
    return Findings(worth=rows)
