"""From the runs of a comparison to its reference and each method's figures."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import inf, isfinite
from statistics import median, stdev
from typing import Any, NamedTuple

from tepga.analysis.outcomes import Basis, ComparedRun, Improvement, MethodSummary, RunRow, evaluations_to, same
from tepga.results.result import Milestone, Result


class Reference(NamedTuple):
    """The objective that counts as success, what it rests on, and the best lower bound of any run."""

    objective: float | None
    basis: Basis | None
    lower_bound: float | None
    notes: tuple[str, ...] = ()


def reference_of(results: Sequence[Result], optimum: float | None) -> Reference:
    """A proof wins over a given optimum, and either gives way to a run that contradicts it."""
    best = min((run.objective for run in results if run.holds and run.objective is not None), default=None)
    proofs = [run.objective for run in results if run.status == "optimal" and run.objective is not None]
    bounds = [run.lower_bound for run in results if run.lower_bound is not None] + proofs
    valid = [bound for bound in bounds if best is None or not _below(best, bound)]
    bound = max(valid, default=None)
    notes = []
    if len(valid) < len(bounds):
        notes.append(f"a plan of {best:.10g} beats a run's lower bound of {max(bounds):.10g}, which is left out")
    if best is not None and any(same(proof, best) for proof in proofs):
        if optimum is not None and not same(optimum, best):
            notes.append(f"the given optimum {optimum:.10g} is not used: a run proves {best:.10g}")
        return Reference(best, "proven", bound, tuple(notes))
    if optimum is not None:
        if best is not None and _below(best, optimum):
            notes.append(f"the given optimum {optimum:.10g} is not used: a run found {best:.10g}")
        elif bound is not None and _below(optimum, bound):
            notes.append(f"the given optimum {optimum:.10g} is not used: no plan is below {bound:.10g}")
        else:
            return Reference(optimum, "given", bound, tuple(notes))
    return Reference(best, None if best is None else "best_found", bound, tuple(notes))


def compared_run(name: str, method: str, seed: int, result: Result, target: float | None) -> ComparedRun:
    def at_target(objective: float | None) -> bool:
        return objective is not None and target is not None and same(objective, target)

    reached = result.holds and at_target(result.objective)
    # A plan that only turned up as the search closed has no milestone, and took the whole run.
    moment = next((point for point in result.history if at_target(point.objective)), result)
    return ComparedRun(
        **RunRow.cells(name, method, seed, result),
        reached=reached,
        seconds_to_reach=moment.seconds if reached else None,
        evaluations_to_reach=evaluations_to(target, result) if reached else None,
    )


def improvements(method: str, seed: int, result: Result) -> list[Improvement]:
    """A plan from a generation that was cut short has no milestone, and comes with the end of the run."""
    points: list[Milestone | Result] = [*result.history, result] if result.holds else [*result.history]
    found: list[Improvement] = []
    for point in points:
        if point.objective is not None and (not found or _below(point.objective, found[-1].objective)):
            found.append(
                Improvement(
                    method=method,
                    seed=seed,
                    seconds=point.seconds or 0.0,
                    evaluations=None if result.evaluations is None else point.evaluations,
                    objective=point.objective,
                )
            )
    return found


def spread_of(runs: Sequence[RunRow]) -> dict[str, Any]:
    """The columns `runs`, `found`, `best`, `median`, `worst` and `std`. A run with no plan ranks last."""
    objectives = failures_last(run.objective for run in runs)
    found = [objective for objective in objectives if isfinite(objective)]
    ranked = {"best": min(objectives), "median": median(objectives), "worst": max(objectives)}
    return {
        "runs": len(runs),
        "found": len(found),
        **{name: value if isfinite(value) else None for name, value in ranked.items()},
        "std": stdev(found) if len(found) > 1 else None,
    }


def summarise(method: str, runs: Sequence[ComparedRun], reference: Reference) -> MethodSummary:
    spread = spread_of(runs)
    reached = sum(run.reached for run in runs)
    return MethodSummary(
        method=method,
        **spread,
        reached=reached,
        success_rate=reached / len(runs),
        best_gap=_excess(spread["best"], reference.objective, of=reference.objective),
        median_gap=_excess(spread["median"], reference.objective, of=reference.objective),
        gap_to_bound=_excess(spread["best"], reference.lower_bound, of=spread["best"]),
        seconds_to_reach=_median(run.seconds_to_reach for run in runs),
        evaluations_to_reach=_median(run.evaluations_to_reach for run in runs),
        seconds=_median(run.seconds for run in runs),
        cpu_seconds=_median(run.cpu_seconds for run in runs),
        evaluations=_median(run.evaluations for run in runs),
    )


def failures_last(values: Iterable[float | None]) -> list[float]:
    return [inf if value is None else value for value in values]


def _below(first: float, second: float) -> bool:
    return first < second and not same(first, second)


def _excess(value: float | None, floor: float | None, *, of: float | None) -> float | None:
    if value is None or floor is None:
        return None
    if same(value, floor):
        return 0.0
    return (value - floor) / abs(of) if of else None


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return median(known) if known else None
