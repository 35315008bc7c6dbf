"""How many processes a run uses."""

from __future__ import annotations

from tepga.evaluators.checks.study_checks import study_checks
from tepga.evaluators.dispatch.check import CheckKind
from tepga.model.arguments import checked_jobs
from tepga.model.planning.problem import Problem

MOST_UNASKED = 8  # each has its own copy of the study, and a generation has few children
LEAST_WORK = {CheckKind.POOL: 200.0, CheckKind.SCREEN: 10_000.0}  # of the first check, for workers to pay


def workers_of(jobs: int) -> int:
    """-1 is every core that this process may use. Raises `InputError` for a number that is no count."""
    if checked_jobs(jobs) != -1:
        return int(jobs)
    from joblib import cpu_count

    return int(cpu_count())


def default_workers(problem: Problem, method: str, own_code: object) -> int:
    """Every core for the GA on a large study. The caller's `own_code` stays in this process, as it may keep notes."""
    if method != "ga" or own_code:
        return 1
    first = study_checks(problem)[0]
    is_large = first.kind in LEAST_WORK and first.work >= LEAST_WORK[first.kind]
    return min(workers_of(-1), MOST_UNASKED) if is_large else 1
