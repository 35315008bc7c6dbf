"""Seeded multi-start: each start's plan is rounded and judged, and the best that holds wins."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from math import inf

import numpy as np

from tepga.evaluators.ac.ipopt import require_ipopt
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped
from tepga.model.errors import InputError
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress
from tepga.solvers.plans_found import PlansFound
from tepga.solvers.runtime.run import Outcome, Run

STARTS_A_WORKER = 8  # between looks at Ctrl-C


def refuse_unsuited(problem: Problem) -> None:
    study = problem.study
    if study.network.model != "ac":
        raise InputError(f'method nlp needs network.model = "ac"; for "{study.network.model}" use method ga or milp')
    beyond = {
        "stages": study.stages is not None,
        "futures": bool(study.futures),
        "scenarios": problem.scenarios is not None,
        "an uncertainty set": problem.system.deviations.moves.any(),
        'dispatch = "given"': study.dispatch == "given",
        "outages": study.security.mode != "none",
        "candidate units, DC lines or storage": problem.system.builds_generation,
        "upgrades": problem.grid.upgrades.size,
        "projects": any(problem.grid.corridors.project),
        "rules": study.rules,
    }
    if found := [what for what, given in beyond.items() if given]:
        raise InputError(
            f"method nlp finds the dispatch of one intact state, and is not for {' or '.join(found)}; use method ga"
        )
    require_ipopt()


def multi_start(problem: Problem, run: Run) -> Outcome:
    """Local solutions bound nothing, so the outcome has no lower bound."""
    judge = study_cascade(problem)
    starts = problem.study.nlp.starts
    found = PlansFound(problem, run)
    step = STARTS_A_WORKER * run.jobs if run.has_workers else 1
    with suppress(Stopped):
        while (done := found.evaluations) < starts:
            best = found.objective if found.objective < inf else None
            run.report(Progress(f"start {done + 1} of {starts}", best, evaluations=done))
            run.check()
            with run.deadline():
                plans = run.map(partial(_start, problem, run.seed), range(done, min(done + step, starts)))
            for new in plans:
                if new is None:
                    raise Stopped
                found.offer(new, judge(new))
    return found.outcome("finished" if found.evaluations == starts else run.reason_to_stop)


def _start(problem: Problem, seed: int, number: int) -> Ints | None:
    """The plan of one start, or None if it was cut short."""
    from tepga.papers.nlp.program import relaxed_plan  # it imports CasADi, which is an extra

    try:
        return relaxed_plan(problem, np.random.default_rng([seed, number]))
    except Stopped:
        return None
