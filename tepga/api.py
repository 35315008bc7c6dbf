"""The functions that `tepga` offers."""

from __future__ import annotations

import platform
from collections.abc import Mapping
from functools import cache, partial
from importlib.metadata import version
from math import inf

from tepga.evaluators.audit.snapshots import snapshots_of
from tepga.evaluators.checks.study_faults import check_rules, check_study
from tepga.evaluators.first_look.contents import contents_of
from tepga.evaluators.first_look.next_steps import next_steps
from tepga.evaluators.first_look.today import todays_grid
from tepga.io.cases import in_ac, load_case
from tepga.io.conversion import convert_case
from tepga.io.plans import AnyPlan, read_genes
from tepga.io.store.atomic import write_atomically, writing
from tepga.io.store.checkpoints import CheckpointFile
from tepga.io.store.fingerprint import fingerprint
from tepga.io.store.ownership import MPS_OPENING, check_replaceable
from tepga.io.store.results import check_room_for, save_result
from tepga.io.text import PathLike, user_path
from tepga.methods import (
    check_gap,
    check_method,
    checked_max_evaluations,
    replaced_stops,
    require_linear,
    search_by,
    unused_settings,
)
from tepga.model.arguments import check_case, check_time_limit, check_whole
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.planning.plan import Plan
from tepga.model.progress import Watcher
from tepga.model.study.idle_keys import idle_keys
from tepga.model.system.snapshot import Snapshot
from tepga.model.system.system import System
from tepga.model.verdict import Evaluator, Judge
from tepga.operators.toolbox import Operators, names_of_own
from tepga.results.case_check import CaseCheck
from tepga.results.outage_notes import left_out_notes, outage_notes
from tepga.results.result import Result
from tepga.solvers.ac_repair import repaired
from tepga.solvers.evaluation import evaluated
from tepga.solvers.exact.milp.export import whole_program_mps
from tepga.solvers.futures import check_own_evaluator, evaluated_in_futures, solve_for_futures, with_its_regrets
from tepga.solvers.ga.contract import StudyJudge
from tepga.solvers.runtime.cluster import connected
from tepga.solvers.runtime.cores import default_workers, workers_of
from tepga.solvers.runtime.run import Run, Search
from tepga.solvers.runtime.stopwatch import Stopwatch
from tepga.solvers.solve import solve


def load(
    source: PathLike | Mapping[str, object], study: PathLike | None = None, settings: Mapping[str, object] | None = None
) -> Case:
    """Read a built-in case, a case folder, a workbook, the network of another tool, or a pandapower net.

    `study` replaces the case's study file, and `settings` such as `{"uncertainty.gamma_load": 0}` win over it.
    """
    case = load_case(source, study, settings)
    if case.study.rules:
        check_rules(case.problem)
    return case


def check(case: Case) -> CaseCheck:
    """What the case holds, what reading it assumed, what fails with nothing built, and what to do next.

    It does not plan, and takes seconds: of a large study it checks the hardest part, and names the rest.
    """
    check_case(case)
    check_study(case.problem)
    today, holds = todays_grid(case.problem)
    return CaseCheck(
        case=case.name,
        holds=holds,
        contents=contents_of(case),
        notes=(*case.notes, *left_out_notes(case), *idle_keys(case.study)),
        today=today,
        next_steps=tuple(next_steps(case, today, holds)),
    )


def plan(
    case: Case,
    method: str = "ga",
    *,
    seed: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    max_evaluations: int | None = None,
    certify: bool = False,
    gap: float | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    operators: Operators | None = None,
    evaluator: Evaluator | None = None,
    progress: Watcher | None = None,
) -> Result:
    """Search for the cheapest plan that meets the case's study.

    A seed gives the same result for any number of `jobs`. -1 uses every core, and so does a large study by default.
    After `time_limit` seconds, or Ctrl-C, the best plan so far is returned. `operators` and `evaluator` replace the
    GA's own during the search; the plan that it returns is checked against both the study and the evaluator.
    With `max_evaluations`, the GA goes on until it has judged exactly so many plans.

    `certify` follows the GA with the exact method, which stops at the relative `gap` (0 if not given).
    The search saves its state in the folder `checkpoint`, and `resume` goes on from there.
    `scheduler` is the address of a Dask cluster, whose workers take the place of `jobs`.
    """
    stopwatch = Stopwatch()
    check_case(case)
    check_whole("the seed", seed, 0)
    check_method(case.problem, method, certify)
    max_evaluations = checked_max_evaluations(max_evaluations, method)
    search = search_by(case, method, certify, operators, evaluator, max_evaluations)
    check_own_evaluator(case.problem, evaluator)
    workers = default_workers(case.problem, method, operators or evaluator) if jobs is None else workers_of(jobs)
    check_time_limit(time_limit)
    check_gap(gap, method, certify)
    if resume and checkpoint is None:
        raise InputError("resuming needs the folder of the earlier run; add --out DIR")
    own = {"operators": operators is not None, "evaluator": evaluator is not None}
    same = {"grid or study": fingerprint(case), "method": method, "seed": int(seed), "gap": float(gap or 0)} | own
    same["number of evaluations"] = max_evaluations
    with connected(scheduler, jobs or 1) as cluster:
        store = None if checkpoint is None else CheckpointFile(checkpoint, case, same, resume=resume)
        size = cluster.size if cluster else workers
        run = Run(int(seed), size, time_limit or inf, progress, float(gap or 0), store, cluster, stopwatch.started)
        run.stopwatch = stopwatch
        run.max_evaluations = max_evaluations or inf
        if case.problem.futures:
            alone = search_by(case, method, certify, None, None)
            result = solve_for_futures(case.problem, run, search, alone, evaluator, certify=certify)
        else:
            result = solve(case.problem, run, search, evaluator)
    notes = unused_settings(case.problem, method, certify, (workers > 1 and jobs is not None) or scheduler is not None)
    if max_evaluations:
        notes += replaced_stops(case.problem)
    if run.lost_workers:
        notes.append(f"the search ended early: {run.lost_workers}")
    if store:
        store.keep(lambda: {"finished": result.stopped in ("finished", "max_evaluations")}, now=True)
        notes += store.notes
    result = result.model_copy(update={"notes": (*result.notes, *notes)})
    names = names_of_own(operators, evaluator)
    return _stamped(result, case, stopwatch, method=method, seed=int(seed), max_evaluations=max_evaluations, **names)


def evaluate(
    case: Case,
    plan: AnyPlan,
    *,
    seed: int = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    time_limit: float | None = None,
    progress: Watcher | None = None,
) -> Result:
    """Check a plan against the case's study. `seed` is that of the Monte Carlo samples.

    The plan is text such as "6-10:2,7-8:2", a result or its file, a `Plan`, or one count for each corridor.
    If `time_limit` or Ctrl-C ends the check before the plan is shown to hold or to fail, the status is `unknown`.
    Stages and futures are checked side by side on so many `jobs`, or on the Dask cluster at `scheduler`.
    """
    stopwatch = Stopwatch()
    check_case(case)
    check_study(case.problem)
    check_whole("the seed", seed, 0)
    check_time_limit(time_limit)
    genes = read_genes(case, plan)
    workers = workers_of(jobs)
    with connected(scheduler, jobs) as cluster:
        size = cluster.size if cluster else workers
        run = Run(int(seed), size, time_limit or inf, progress, cluster=cluster, started=stopwatch.started)
        if case.problem.futures:
            result = evaluated_in_futures(case.problem, genes, run, _plain_ga(case))
        else:
            result = evaluated(case.problem, genes, run)
    return _stamped(result, case, stopwatch, seed=int(seed))


def repair(
    case: Case,
    plan: AnyPlan,
    *,
    seed: int = 1,
    time_limit: float | None = None,
    progress: Watcher | None = None,
) -> Result:
    """Add to a plan, as cheaply as the search can, until it meets the study in AC. Nothing of the plan is taken away.

    The model is "ac" unless the study names "linear-ac". The result is the whole plan, and its `repair` says what
    was added. After `time_limit` seconds, or Ctrl-C, the best plan so far is checked and returned.
    """
    stopwatch = Stopwatch()
    check_case(case)
    check_whole("the seed", seed, 0)
    check_time_limit(time_limit)
    case = in_ac(case)
    check_study(case.problem)
    run = Run(int(seed), time_limit=time_limit or inf, watcher=progress, started=stopwatch.started)
    work = partial(repaired, floor=read_genes(case, plan), run=run)
    result = with_its_regrets(work, case.problem, run, _plain_ga(case))
    return _stamped(result, case, stopwatch, method="repair", seed=int(seed))


def study_evaluator(case: Case) -> Judge:
    """The evaluator of this case's study, on every scenario, to call directly or to wrap in one of your own."""
    check_case(case)
    check_study(case.problem)
    return StudyJudge(case)


def to_chromosome(case: Case, plan: AnyPlan) -> Ints:
    """The genes of a plan, as operators and evaluators see it. The plan is given as for `evaluate`."""
    check_case(case)
    return read_genes(case, plan)


def to_plan(case: Case, chromosome: AnyPlan) -> Plan:
    """The plan that a chromosome stands for."""
    genes = to_chromosome(case, chromosome)
    return case.problem.plan_of(genes)


def save(result: Result, folder: PathLike) -> None:
    """Write result.json and the CSV tables into a folder. It replaces only the files of an earlier result."""
    if not isinstance(result, Result):
        raise InputError(f"expected a result from tepga.plan, evaluate or repair, not {type(result).__name__}")
    check_room_for(result, folder)
    save_result(result, folder)


def convert(
    case: Case,
    out: PathLike,
    plan: AnyPlan | None = None,
    *,
    format: str | None = None,
    year: int | None = None,
    future: str | None = None,
) -> tuple[str, ...]:
    """Write the case as a folder, or as a file ending in .xlsx, .m, .mat, .json, .raw or .geojson, with `plan` built.

    With `format="pypsa"`, or a name ending in .pypsa, the folder is a PyPSA network. Another tool's format gets the
    grid of that `year`, or else of the last stage, at the plan's own dispatch and set points. Where that grid or the
    plan depends on the future, `future` names one.
    Nothing that exists is replaced. Returns notes on what is written, and on what the format leaves out.
    """

    def operate(system: System, *, every_hour: bool) -> list[Snapshot]:
        check_study(case.problem)
        return snapshots_of(system, every_hour=every_hour)

    check_case(case)
    if year is not None:
        check_whole("the year", year, -(10**9))
    if not isinstance(future, str | None):
        raise InputError(f"the future must be a name, not {future!r}")
    return tuple(convert_case(case, user_path(out), plan, operate, year=year, future=future, format=format))


def write_mps(case: Case, file: PathLike) -> None:
    """Write the study as one exact mixed-integer program in free MPS format. It leaves out the voltage check."""
    check_case(case)
    check_study(case.problem)
    require_linear(case.problem, "an MPS file")
    path = user_path(file)
    if any(system.max_eens_mwh is not None for system in case.problem.systems):
        raise InputError("an MPS file cannot hold the cap reliability.max_eens_mwh; leave the key out")
    if case.problem.futures and case.study.decision.criterion == "regret":
        raise InputError("an MPS file cannot hold the best objectives of a regret; set another decision.criterion")
    check_replaceable(path, MPS_OPENING)
    with writing(path):  # HiGHS writes the program to a temporary file
        write_atomically(path, whole_program_mps(case.problem))


def _plain_ga(case: Case) -> Search:
    return search_by(case, "ga", False, None, None)


def _stamped(result: Result, case: Case, stopwatch: Stopwatch, **more: object) -> Result:
    """The result with what it takes to repeat it."""
    context = {
        "case": case.name,
        "cost_unit": case.study.cost_unit,
        "notes": (*case.notes, *result.notes, *outage_notes(case, result), *idle_keys(case.study)),
        "study": case.study.as_discounted.model_dump(exclude_none=True),
        "versions": dict(versions()),
        "seconds": stopwatch.seconds,
        "cpu_seconds": stopwatch.cpu_seconds,
    }
    return result.model_copy(update=context | more)


@cache
def versions(*more: str) -> dict[str, str]:
    packages = ("tepga", "deap", "highspy", "numba", "numpy", "pandapower", "scipy")
    return {"python": platform.python_version()} | {name: version(name) for name in (*packages, *more)}
