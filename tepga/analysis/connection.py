"""For each site of a new load or plant: how much it takes as the grid stands, and what it costs to take it all."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from math import ceil, inf, isfinite
from numbers import Real
from typing import NamedTuple

from tepga.analysis import arguments
from tepga.analysis.outcomes import Connection, ConnectionSite
from tepga.analysis.saving import folder_for, save_outcome
from tepga.api import versions
from tepga.evaluators.audit.plan import checked_plan
from tepga.evaluators.checks.study_faults import check_study
from tepga.io.plans import AnyPlan, read_genes
from tepga.io.text import PathLike
from tepga.jit import watching_the_compiler
from tepga.methods import search_by
from tepga.model.arguments import check_case, check_whole
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.deadline import Stopped, current_deadline
from tepga.model.errors import InputError
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress, Watcher
from tepga.model.spelling import did_you_mean
from tepga.model.study.idle_keys import idle_keys
from tepga.model.wording import listing
from tepga.results.result import Stop
from tepga.solvers.headroom import KW_A_MW, NewLoad, headroom_mw, what_fails_beyond
from tepga.solvers.reinforcement import NOT_REACHED, Reinforcement, least_reinforcement, with_firm_load
from tepga.solvers.runtime.cores import workers_of
from tepga.solvers.runtime.run import GRACE_SECONDS, Run, Search
from tepga.solvers.runtime.stopwatch import Stopwatch

SHARE_FOR_MENDING = 0.4  # of the time that is left
SHARE_FOR_THE_HEADROOM = 0.4  # of a site's time
ALL_LOAD_IS_FIRM = "the study lets load be shed at a price, but a connection counts only if all load is served"


@dataclass(frozen=True)
class _Base:
    """What all sites share. `problem` is on top of the given plan, and `mending` is the least with which that holds."""

    problem: Problem
    ga: Search
    holds: bool | None
    mending: Reinforcement


class _Found(NamedTuple):
    """For one site. The `headroom_mw` is under the mended plan, and `limit` says what fails beyond it."""

    headroom_mw: float | None = None
    limit: tuple[str, ...] = ()
    reinforcement: Reinforcement = NOT_REACHED
    stopped: Stop = "time_limit"


def connect(
    case: Case,
    buses: Iterable[str | int],
    mw: float,
    plan: AnyPlan = "",
    *,
    seed: int = 1,
    jobs: int = 1,
    time_limit: float | None = None,
    out: PathLike | None = None,
    progress: Watcher | None = None,
) -> Connection:
    """For each bus on its own: the flat load that it takes under `plan`, and the least to add for it to take `mw`.

    A negative `mw` is a plant. `jobs` sites go at once, and the `time_limit` is for them all. After it, or Ctrl-C,
    what is known so far is returned. The answer is saved in the folder `out`.
    """
    stopwatch = Stopwatch()
    check_case(case)
    check_study(case.problem)
    check_whole("the seed", seed, 0)
    time_limit = arguments.checked_time_limit(time_limit)
    workers = workers_of(jobs)
    loads = [NewLoad(row, _checked_mw(case, mw)) for row in _rows_of(case, buses)]
    given = read_genes(case, plan)
    if out is not None:
        folder_for(Connection, out)

    problem = with_firm_load(case.problem).on_top_of(given)
    ga = search_by(case, "ga", False, None, None)
    run = Run(int(seed), workers, time_limit or inf, progress, started=stopwatch.started)
    with run.catching_interrupts(), watching_the_compiler(run.report_compiling, run.allow_for_compiling):
        run.report(Progress("checking the grid with nothing connected"))
        with run.final_deadline():
            findings = checked_plan(problem, given).findings
        holds = None if findings.status == "unknown" else findings.status == "feasible"
        base = _Base(problem, ga, holds, Reinforcement("optimal", given) if holds else _mending(problem, run, ga))
        found = _at_every_site(base, loads, run)

    mended = base.mending.genes
    may_shed = any(node.system.may_shed or node.system.sheds_after_outages for node in case.problem.horizon)
    stops = [base.mending.stopped, *(each.stopped for each in found)]
    stopped: Stop = next((stop for stop in stops if stop != "finished"), "finished")
    connection = Connection(
        case=case.name,
        stopped=run.reason_to_stop if run.interrupted_at < inf else stopped,
        notes=(*case.notes, *([ALL_LOAD_IS_FIRM] if may_shed else []), *idle_keys(case.study)),
        settings={"seed": int(seed), "time_limit": time_limit, "study": case.study.model_dump(exclude_defaults=True)},
        versions=dict(versions()),
        mw=float(mw),
        cost_unit=case.study.cost_unit,
        given=problem.plan_of(given),
        holds=holds,
        reasons=(*findings.reasons, *findings.doubts),
        mending_status=base.mending.status,
        mending_investment=_investment(problem, mended, given),
        mending=None if mended is None else problem.plan_of(mended - given),
        mending_cause=" ".join(base.mending.reasons) or None,
        sites=tuple(_site(base, load, each) for load, each in zip(loads, found, strict=True)),
        seconds=stopwatch.seconds,
    )
    if out is not None:
        save_outcome(connection, out)
    return connection


def _checked_mw(case: Case, mw: float) -> float:
    if isinstance(mw, bool) or not isinstance(mw, Real) or not isfinite(mw) or abs(mw) < 1 / KW_A_MW:
        raise InputError(f"give the MW of the new load, or below 0 those of a plant, not {mw!r}", "--mw")
    if abs(mw) > case.grid.largest_mw:
        raise InputError(f"{mw:,.6g} MW is out of scale for a grid with {case.grid.demand_mw:,.6g} MW of load", "--mw")
    return float(mw)


def _rows_of(case: Case, buses: Iterable[str | int]) -> list[int]:
    if isinstance(buses, str | bytes) or not isinstance(buses, Iterable):
        raise InputError(f"buses must be a list of names, such as ['6', '10'], not {buses!r}")
    known = case.grid.buses.bus
    names = [str(bus).strip() for bus in buses]
    arguments.check_distinct(names, "bus")
    for name in names:
        if name not in known:
            raise InputError(f"the case has no bus {name!r}{did_you_mean(name, known)}", "--bus")
    return [known.index(name) for name in names]


def _mending(problem: Problem, run: Run, ga: Search) -> Reinforcement:
    with suppress(KeyboardInterrupt), run.for_at_most(SHARE_FOR_MENDING * run.seconds_left):
        return least_reinforcement(problem, problem.candidates.least, run, ga)
    run.interrupt()
    return NOT_REACHED


def _at_every_site(base: _Base, loads: Sequence[NewLoad], run: Run) -> list[_Found]:
    """In turns of one site for each worker, which share the time that is left."""
    found: list[_Found] = []
    try:
        while (left := loads[len(found) :]) and run.interrupted_at == inf:
            turn = left[: run.jobs]
            is_here = len(turn) == 1
            names = listing([base.problem.grid.buses.bus[load.bus] for load in turn])
            watcher = partial(_report_at, run, names)
            watcher(Progress("finding the headroom" if is_here else "finding the headroom and what to add"))
            seconds = max(run.seconds_left, 0) / ceil(len(left) / run.jobs)
            work = partial(_at_one_site, base, run.seed, seconds, watcher if is_here else None)
            with run.final_deadline(), nullcontext() if is_here else run.stopping_at_once():
                found += run.map(work, turn)
    except (Stopped, KeyboardInterrupt):
        run.interrupt()
    return found + [_Found()] * (len(loads) - len(found))


def _report_at(run: Run, names: str, progress: Progress) -> None:
    """A search's objective has the given plan in it, and so is left out."""
    run.report(Progress(f"bus {names}: {progress.activity}", evaluations=progress.evaluations))


def _at_one_site(base: _Base, seed: int, seconds: float, watcher: Watcher | None, load: NewLoad) -> _Found:
    problem = base.problem
    mended = base.mending.genes
    run = Run(seed, time_limit=seconds, watcher=watcher, outer_seconds_left=current_deadline())
    with watching_the_compiler(lambda: None, run.allow_for_compiling):
        size_mw = None
        if mended is not None:
            with suppress(Stopped), run.for_at_most(SHARE_FOR_THE_HEADROOM * seconds), run.deadline(GRACE_SECONDS):
                size_mw = headroom_mw(problem, mended, load)
        start = problem.candidates.least if mended is None else mended
        reinforcement = least_reinforcement(load.added_to(problem), start, run, base.ga)
        if size_mw is None or run.spare_seconds() <= 0:
            return _Found(size_mw, (), reinforcement, reinforcement.stopped if mended is None else "time_limit")
        run.report(Progress("naming what limits the headroom"))
        with run.final_deadline():
            limit = what_fails_beyond(problem, start, load, size_mw)
        return _Found(size_mw, limit, reinforcement, reinforcement.stopped)


def _site(base: _Base, load: NewLoad, found: _Found) -> ConnectionSite:
    problem = base.problem
    given = problem.candidates.least
    genes = found.reinforcement.genes
    return ConnectionSite(
        bus=problem.grid.buses.bus[load.bus],
        headroom_mw={True: found.headroom_mw, False: 0.0, None: None}[base.holds],
        mended_headroom_mw=found.headroom_mw,
        status=found.reinforcement.status,
        added_investment=_investment(problem, genes, given),
        connection_investment=_investment(problem, genes, base.mending.genes),
        added=None if genes is None else problem.plan_of(genes - given),
        plan=None if genes is None else problem.plan_of(genes),
        limit=" ".join(found.limit) or None,
        cause=" ".join(found.reinforcement.reasons) or None,
    )


def _investment(problem: Problem, genes: Ints | None, before: Ints | None) -> float | None:
    """By how much one plan's investment is above another's, if both are known."""
    return None if genes is None or before is None else problem.candidates.investment(genes - before)
