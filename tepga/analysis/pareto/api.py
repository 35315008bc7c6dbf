"""`tepga.pareto`."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial
from math import inf

from tepga.analysis.arguments import checked_time_limit
from tepga.analysis.outcomes import FrontPoint, ParetoFront
from tepga.analysis.pareto.figures import TradeOff, checked_figure
from tepga.analysis.pareto.tracing import Tracer
from tepga.analysis.saving import folder_for, save_outcome
from tepga.api import versions
from tepga.evaluators.checks.study_faults import check_study
from tepga.io.text import PathLike
from tepga.jit import watching_the_compiler
from tepga.methods import search_by
from tepga.model.arguments import check_case, check_whole
from tepga.model.case import Case
from tepga.model.progress import Progress, Watcher
from tepga.model.study.idle_keys import idle_keys
from tepga.solvers.runtime.cores import workers_of
from tepga.solvers.runtime.run import Run


def pareto(
    case: Case,
    against: str,
    *,
    seed: int = 1,
    jobs: int = 1,
    time_limit: float | None = None,
    out: PathLike | None = None,
    progress: Watcher | None = None,
) -> ParetoFront:
    """The best plans found for each investment, `against` "robustness", "eens", "co2" or "operating-cost".

    Each has the figure that `evaluate` gives it with this `seed`, and the front is the same for any number of `jobs`.
    After `time_limit` seconds, or Ctrl-C, the points so far are returned. The answer is saved in the folder `out`.
    """
    started = time.monotonic()
    check_case(case)
    check_study(case.problem)
    figure = checked_figure(case.problem, against)
    check_whole("the seed", seed, 0)
    time_limit = checked_time_limit(time_limit)
    workers = workers_of(jobs)
    if out is not None:
        folder_for(ParetoFront, out)

    watcher = None if progress is None else partial(_show_without_objective, progress)
    run = Run(int(seed), workers, time_limit or inf, watcher, started=started)
    trade_off = TradeOff(case.problem, figure, int(seed))
    with run.catching_interrupts(), watching_the_compiler(run.report_compiling, run.allow_for_compiling):
        tracer = Tracer(trade_off, run, search_by(case, "ga", False, None, None))
        tracer.trace()

    points = [
        FrontPoint(
            investment=point.investment,
            figure=point.figure,
            holds=point.holds,
            proven=trade_off.can_be_proven and point.investment < tracer.tried_below,
            plan=case.problem.plan_of(point.genes),
        )
        for point in tracer.front
    ]
    was_stopped = tracer.was_cut_short or run.interrupted_at < inf
    front = ParetoFront(
        case=case.name,
        stopped=run.reason_to_stop if was_stopped else "finished",
        notes=(*case.notes, *idle_keys(case.study)),
        settings={"seed": int(seed), "time_limit": time_limit, "study": case.study.model_dump(exclude_defaults=True)},
        versions=dict(versions()),
        against=figure.value,
        cost_unit=case.study.cost_unit,
        exact=trade_off.can_be_proven and tracer.is_exact,
        checked=len(tracer.audited),
        points=tuple(points),
        seconds=time.monotonic() - started,
    )
    if out is not None:
        save_outcome(front, out)
    return front


def _show_without_objective(watcher: Watcher, now: Progress) -> None:
    """The objectives of the searches for the ends are not the study's."""
    watcher(replace(now, objective=None))
