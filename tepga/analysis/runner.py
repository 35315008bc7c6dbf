"""Running a list of plans: each from a fresh case, saved as it ends, and never run twice."""

from __future__ import annotations

import signal
import threading
from collections.abc import Collection, Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from tepga import api
from tepga.analysis.arguments import given
from tepga.analysis.outcomes import BENCH_FILES, Bench
from tepga.io.store.bench_folder import BenchFolder, EarlierRun
from tepga.io.store.earlier_studies import PAYMENTS, changed_meaning, earlier_studies, fingerprint_if_paid_in_full
from tepga.io.store.fingerprint import fingerprint
from tepga.io.text import PathLike
from tepga.jit import watching_the_compiler
from tepga.model.arguments import checked_jobs
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.progress import Progress, Watcher
from tepga.model.verdict import Evaluator
from tepga.operators.toolbox import Operators, names_of_own
from tepga.results.result import Result
from tepga.solvers.runtime.cluster import connected
from tepga.solvers.runtime.workers import spread

# No table needs these parts of a result, and thousands of runs on a large grid would fill the memory with them.
_DETAILS = dict.fromkeys(
    ("builds", "alternatives", "curtailment", "lines", "lines_before", "buses", "dispatch", "participation"), ()
)


@dataclass(frozen=True)
class Task:
    """One call of `plan`. `name` is also that of its file; a `timed` run loses no time to libraries or compiling."""

    name: str
    case: Case
    method: str
    seed: int
    time_limit: float | None = None
    certify: bool = False
    timed: bool = False
    max_evaluations: int | None = None
    operators: Operators | None = None
    evaluator: Evaluator | None = None

    @property
    def identity(self) -> dict[str, object]:
        options = {"method": self.method, "seed": self.seed, "time_limit": self.time_limit, "certify": self.certify}
        own = names_of_own(self.operators, self.evaluator)
        return {"case": fingerprint(self.case), **options, **given(max_evaluations=self.max_evaluations), **own}

    @property
    def earlier(self) -> EarlierRun:
        cases = (fingerprint(self.case, study) for study in earlier_studies(self.case))
        identities = ([case, self.method, self.seed, self.time_limit, self.certify] for case in cases)
        if in_full := fingerprint_if_paid_in_full(self.case):
            return EarlierRun([*identities, self.identity | {"case": in_full}], PAYMENTS)
        return EarlierRun(identities, changed_meaning(self.case))


class Conduct(NamedTuple):
    """Where the runs are made, saved and watched. None of it changes what they find."""

    jobs: int
    scheduler: str | None
    out: PathLike | None
    resume: bool
    progress: Watcher | None


class Runner:
    def __init__(
        self,
        case: Case,
        settings: Mapping[str, object],
        outputs: Collection[str],
        conduct: Conduct,
        packages: Sequence[str] = (),
    ) -> None:
        """`settings` is all that decides the runs, besides the case; `outputs` names the files to come."""
        jobs, scheduler, out, resume, self.progress = conduct
        self.jobs = checked_jobs(jobs)
        self.scheduler = scheduler
        if resume and out is None:
            raise InputError("--resume needs the --out folder of the work to resume")
        with connected(scheduler, jobs):
            pass  # a cluster that cannot work is refused before the folder is touched
        self.case_name = case.name
        self.settings = {**settings, "study": case.study.model_dump(exclude_defaults=True)}
        self.settings["case_fingerprint"] = fingerprint(case)
        self.versions = dict(api.versions("joblib", *packages))
        self.folder = None
        if out is not None:
            earlier = [
                {**settings, "study": study, "case_fingerprint": fingerprint(case, study)}
                for study in earlier_studies(case)
            ]
            self.folder = BenchFolder(out, self.settings, self.versions, outputs, resume=resume, earlier=earlier)
        self.notes = list(case.notes)
        self.interrupted = False

    def run(self, tasks: Sequence[Task], activity: str) -> dict[str, Result]:
        """The results by name, in the order of the tasks. After Ctrl-C, only those that had ended."""
        done: dict[str, Result] = {}

        def report(inner: Progress | None = None) -> None:
            if self.progress:
                count = f"{activity}: {len(done)} of {len(tasks)} runs done"
                self.progress(replace(inner, activity=f"{count}; {inner.activity}") if inner else Progress(count))

        by_name = {task.name: task for task in tasks}
        with self.until_interrupted():
            for task in tasks:
                if self.folder and (saved := self.folder.load_run(task.name, task.identity, task.earlier)):
                    done[task.name] = saved.model_copy(update=_DETAILS)
            report()
            with closing(self._results([task for task in tasks if task.name not in done], report)) as results:
                for name, result in results:
                    # A run that was cut short is not the run that an unbroken bench would hold.
                    if self.interrupted or result.stopped == "interrupted":
                        raise KeyboardInterrupt
                    if self.folder:
                        self.folder.save_run(name, by_name[name].identity, result)
                    done[name] = result.model_copy(update=_DETAILS)
                    report()
        ordered = {task.name: done[task.name] for task in tasks if task.name in done}
        self.notes += self.folder.notes if self.folder else []
        self.notes += [note for result in ordered.values() for note in result.notes]
        return ordered

    def _results(self, tasks: Sequence[Task], watcher: Watcher) -> Generator[tuple[str, Result], None, None]:
        if not tasks or (self.jobs == 1 and self.scheduler is None):
            yield from (_perform(task, watcher) for task in tasks)
            return
        with connected(self.scheduler) as cluster:
            yield from spread(_perform, tasks, self.jobs, cluster)

    @contextmanager
    def until_interrupted(self) -> Iterator[None]:
        """End the block at Ctrl-C. `plan` leaves the signal to whoever has set a handler.

        Its own would go on to check a run that is then dropped, and would not report a Ctrl-C during that check.
        """

        def stop(*_: object) -> None:
            self.interrupted = True
            raise KeyboardInterrupt

        in_main_thread = threading.current_thread() is threading.main_thread()
        ours = in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        try:
            if ours:
                signal.signal(signal.SIGINT, stop)
            yield
        except KeyboardInterrupt:
            self.interrupted = True
        except Exception:
            # Compiled code may hand the interrupt on as an error of its own.
            if not self.interrupted:
                raise
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    def context(self) -> dict[str, Any]:
        """The fields that every `Bench` has."""
        return {
            "case": self.case_name,
            "stopped": "interrupted" if self.interrupted else "finished",
            "notes": tuple(dict.fromkeys(self.notes)),
            "settings": self.settings,
            "versions": self.versions,
        }

    def save(self, bench: Bench) -> None:
        if self.folder:
            self.folder.save(BENCH_FILES[type(bench)], bench, bench.records())


_MOST_ATTEMPTS = 3  # at one run, since an operator of the caller's may compile something anew in each
_warm: set[str] = set()


def _perform(task: Task, watcher: Watcher | None = None) -> tuple[str, Result]:
    if task.timed and (key := fingerprint(task.case)) not in _warm:
        # The voltage check loads pandapower when first called, which would count against each worker's first seed.
        api.study_evaluator(replace(task.case))(task.case.candidates.most.copy())
        _warm.add(key)
    for _ in range(_MOST_ATTEMPTS):
        compilations: list[float] = []
        with watching_the_compiler(lambda: None, compilations.append):
            result = _planned(task, watcher)
        # A run gives up part of its time limit to compiling, so that one is repeated.
        if not (task.timed and compilations and result.stopped == "time_limit"):
            break
    return task.name, result


def _planned(task: Task, watcher: Watcher | None) -> Result:
    return api.plan(
        replace(task.case),  # a copy has none of the case's cached values, so no run can hand anything to the next
        task.method,
        seed=task.seed,
        jobs=1,
        time_limit=task.time_limit,
        max_evaluations=task.max_evaluations,
        certify=task.certify,
        operators=task.operators,
        evaluator=task.evaluator,
        progress=watcher,
    )
