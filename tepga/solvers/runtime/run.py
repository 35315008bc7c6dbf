"""What every method is given, and what it hands back."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field, replace
from math import inf
from typing import TypeVar

from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped, deadline, seconds_left
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress, Watcher
from tepga.results.checkpoint import Store
from tepga.results.result import Milestone, Stop
from tepga.solvers.runtime.cluster import Cluster, WorkersLost
from tepga.solvers.runtime.stopwatch import Stopwatch
from tepga.solvers.runtime.workers import in_order

Task = TypeVar("Task")
Answer = TypeVar("Answer")

SPARE_SHARE = 0.1  # of a time limit, by which the final check may pass it
SPARE_SECONDS = 3.0  # on top of that, and after Ctrl-C
GRACE_SECONDS = 5.0  # past the end of the search, for a first plan and for the alternatives
VERDICT_SECONDS = 7.0  # on top of that share, when the final check gives up; starting and printing take 3 s more
SILENT_SECONDS = 1.0  # before the last progress is reported again


@dataclass
class Run:
    """One run's seed, workers, clock, audience, target gap and checkpoint. On a cluster, `jobs` is its size."""

    seed: int = 1
    jobs: int = 1
    time_limit: float = inf
    watcher: Watcher | None = None
    gap: float = 0.0
    store: Store | None = None
    cluster: Cluster | None = None
    started: float = field(default_factory=time.monotonic)
    interrupted_at: float = inf
    lost_workers: str | None = None  # what became of them, if that ended the search
    solver_failed: bool = False  # whether a dispatch that could not be solved has ended a search
    compile_seconds: float = 0.0  # which `seconds` leaves out
    check_seconds: float = 0.0  # that the final check is expected to take
    start: Ints | None = None  # a plan of an earlier search, from which this one goes on
    outer_seconds_left: Callable[[], float] | None = None  # of a run that this one is part of
    max_evaluations: float = inf  # of the GA's search at hand
    stopwatch: Stopwatch = field(default_factory=Stopwatch)  # for the times in the result; `seconds` is for the limit
    _search_ends: float = inf
    _stops_at_once: bool = False
    _reported: tuple[Progress, float] | None = None

    @property
    def has_workers(self) -> bool:
        return self.jobs > 1 or self.cluster is not None

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def seconds_left(self) -> float:
        """For the search. It gives up to half its time to the compiling and the final check, if those end late."""
        late = self.compile_seconds + self.check_seconds - SPARE_SHARE * self.time_limit - SPARE_SECONDS
        end = self.time_limit - min(max(late, 0), self.time_limit / 2)
        return min(min(end, self._search_ends, self.interrupted_at) - self.seconds, self._outer_seconds_left)

    @property
    def _outer_seconds_left(self) -> float:
        return self.outer_seconds_left() if self.outer_seconds_left else inf

    @contextmanager
    def for_at_most(self, seconds: float) -> Iterator[None]:
        """Within it, the search has no more than so many seconds left."""
        before = self._search_ends
        self._search_ends = min(before, self.seconds + seconds)
        try:
            yield
        finally:
            self._search_ends = before

    def spare_seconds(self) -> float:
        """The seconds that the final check still has for figures that the verdict does not need."""
        self._report_again()
        return min((1 + SPARE_SHARE) * self.time_limit, self.interrupted_at) + SPARE_SECONDS - self.seconds

    @property
    def reason_to_stop(self) -> Stop:
        if self.lost_workers:
            return "workers_lost"
        if self.interrupted_at < inf:
            return "interrupted"
        return "solver_failed" if self.solver_failed and self.seconds_left > 0 else "time_limit"

    def check(self, grace: float = 0.0) -> None:
        """Raise `Stopped` once the run is more than `grace` seconds past its end."""
        self._report_again()
        if self.seconds_left + grace <= 0:
            raise Stopped

    def outcome_of(self, search: Search, problem: Problem) -> Outcome:
        """What the search finds by the deadline. It gets the grace, and may hold itself to less once it has a plan."""
        try:
            with self.deadline(GRACE_SECONDS):
                return search(problem, self)
        except Stopped:
            return Outcome([], self.reason_to_stop, [])

    def deadline(self, grace: float = 0.0) -> AbstractContextManager[None]:
        """Within it, even the judging of one plan raises `Stopped` when `check` would."""
        return self._deadline(lambda: self.seconds_left + grace)

    def final_deadline(self, at_the_latest: float = inf) -> AbstractContextManager[None]:
        """The deadline of the final check. A Ctrl-C during it ends it, but not the one that ended the search."""
        end = min((1 + SPARE_SHARE) * self.time_limit + VERDICT_SECONDS, at_the_latest)
        interrupted_before = self.interrupted_at

        def left() -> float:
            if self.interrupted_at < interrupted_before:
                return 0.0
            return end - self.seconds

        return self._deadline(left)

    def _deadline(self, left: Callable[[], float]) -> AbstractContextManager[None]:
        """Long work looks at its deadline often, which is also the time to show that the run is alive."""

        def report_and_tell() -> float:
            self._report_again()
            return min(left(), self._outer_seconds_left)

        return deadline(report_and_tell)

    def map(self, work: Callable[[Task], Answer], tasks: Sequence[Task]) -> list[Answer]:
        """Each task's answer, in order. An answer must depend on its task alone, so that workers cannot change it.

        If no worker is left, the search ends as it does after Ctrl-C.
        """
        if not self.has_workers or len(tasks) < 2:
            return [work(task) for task in tasks]
        if self.cluster:
            self.cluster.is_late = lambda: self.seconds_left + SPARE_SECONDS <= 0
        try:
            return in_order(work, tasks, self.jobs, self.cluster)
        except WorkersLost as error:
            self.lost_workers = error.cause
            self.interrupt()
            raise Stopped from error

    def map_anywhere(self, work: Callable[[Task], Answer], tasks: Sequence[Task]) -> list[Answer]:
        """The same for work that must be done. If the workers are lost, this and all later work is done here.

        They do not hear Ctrl-C, so a first one ends the wait for them.
        """
        interrupted_before = self.interrupted_at
        if self.has_workers and not self.lost_workers and len(tasks) > 1:
            end = time.monotonic() + seconds_left() + SPARE_SECONDS
            if self.cluster:
                self.cluster.is_late = lambda: time.monotonic() > end
            try:
                with suppress(Stopped), self.stopping_at_once():
                    return in_order(work, tasks, self.jobs, self.cluster)
            except WorkersLost:
                self.jobs = 1
                self.cluster = None
            except KeyboardInterrupt:
                if interrupted_before < inf:
                    raise
                self.interrupt()
        return [work(task) for task in tasks]

    def interrupt(self) -> None:
        self.interrupted_at = min(self.interrupted_at, self.seconds)

    def report(self, progress: Progress) -> None:
        if self.watcher:
            self._reported = progress, self.seconds
            self.watcher(progress)

    def _report_again(self) -> None:
        if self._reported and self.seconds > self._reported[1] + SILENT_SECONDS:
            self.report(self._reported[0])

    def report_compiling(self) -> None:
        if self.watcher:
            self.watcher(Progress("compiling kernels, which only the first run does"))

    def allow_for_compiling(self, seconds: float) -> None:
        """Take them off the clock, or a first run would spend a short limit before it has a plan."""
        self.started += seconds
        self.compile_seconds += seconds

    @contextmanager
    def stopping_at_once(self) -> Iterator[None]:
        """Within it even a first Ctrl-C raises, for a wait that has no safe point in sight."""
        self._stops_at_once = True
        try:
            yield
        finally:
            self._stops_at_once = False

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Let a first Ctrl-C end the search at its next safe point, and a second end it at once."""
        ours = threading.current_thread() is threading.main_thread()
        if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def note(*_: object) -> None:
            self.interrupt()
            signal.signal(signal.SIGINT, signal.default_int_handler)
            if self._stops_at_once:
                raise KeyboardInterrupt

        signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@dataclass(frozen=True)
class Outcome:
    """What a search found, before the audit. `plans` runs from the best; its first may still fail."""

    plans: list[Ints]
    stopped: Stop
    history: list[Milestone]
    evaluations: int | None = None
    cache_hits: int | None = None
    lower_bound: float | None = None  # infinite where it is proven that no plan holds
    notes: tuple[str, ...] = ()
    unrestricted_bound: float | None = None  # where the bound rests on a policy's refusals: the part that does not
    objective: float = inf  # of the first plan, if it has passed every check of the study

    def after(self, earlier: Outcome) -> Outcome:
        """With the history and the counts of an earlier search before its own. That search's bounds are dropped."""
        if not (earlier.history or earlier.evaluations):
            return self
        history = [point.model_copy(update={"lower_bound": None}) for point in earlier.history]
        first_step = history[-1].step + 1 if history else 0
        spent = earlier.evaluations or history[-1].evaluations
        for point in self.history:
            later = {"step": first_step + point.step, "evaluations": spent + point.evaluations}
            history.append(point.model_copy(update=later))
        if earlier.evaluations is None:
            return replace(self, history=history)
        evaluations = earlier.evaluations + (self.evaluations or 0)
        cache_hits = (earlier.cache_hits or 0) + (self.cache_hits or 0)
        return replace(self, history=history, evaluations=evaluations, cache_hits=cache_hits)

    def without_bound(self, why: str) -> Outcome:
        history = [point.model_copy(update={"lower_bound": None}) for point in self.history]
        return replace(self, lower_bound=None, history=history, notes=(*self.notes, why))


Search = Callable[[Problem, Run], Outcome]
