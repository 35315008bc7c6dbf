"""The one place that spreads work, through joblib, over local processes or a cluster."""

from __future__ import annotations

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future
from contextlib import closing, contextmanager, nullcontext
from functools import partial
from pickle import PicklingError
from typing import Any, TypeVar

from tepga.model.deadline import deadline, seconds_left
from tepga.model.errors import InputError
from tepga.solvers.runtime.cluster import Cluster, WorkersLost
from tepga.solvers.runtime.stopwatch import Stopwatch, Usage, count_workers

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_BATCHES_A_WORKER = 4  # enough to even out slow tasks, and few enough that sending costs little
_MOST_DEATHS = 3  # in a row, with no task finished in between


def batches(tasks: Sequence[Task], most: int) -> list[Sequence[Task]]:
    """The tasks in order, in at most `most` batches whose sizes differ by at most one."""
    count = min(most, len(tasks))
    return [tasks[len(tasks) * part // count : len(tasks) * (part + 1) // count] for part in range(count)]


def in_order(work: Callable[[Task], Answer], tasks: Sequence[Task], jobs: int, cluster: Cluster | None) -> list[Answer]:
    """Each task's answer, in order. `work`, with whatever it holds, is sent once for each batch, with the deadline."""
    parts = batches(tasks, _BATCHES_A_WORKER * jobs)
    done = dict(_numbered_answers(partial(_each, work, time.time() + seconds_left()), parts, jobs, cluster))
    count_workers(usage for _, usage in done.values())
    return [answer for number in range(len(parts)) for answer in done[number][0]]


def _each(work: Callable[[Task], Answer], end: float, tasks: Sequence[Task]) -> tuple[list[Answer], Usage]:
    """A batch may wait in a queue, so its deadline travels as a time of day."""
    stopwatch = Stopwatch()
    with deadline(lambda: end - time.time()):
        answers = [work(task) for task in tasks]
    return answers, stopwatch.usage


def spread(
    work: Callable[[Task], Answer], tasks: Sequence[Task], jobs: int, cluster: Cluster | None
) -> Generator[Answer, None, None]:
    """Each task's answer as soon as it is ready. Closing the generator ends the work that is under way."""
    with closing(_numbered_answers(work, tasks, jobs, cluster)) as answers:
        for _, answer in answers:
            yield answer


def _numbered_answers(
    work: Callable[[Task], Answer], tasks: Sequence[Task], jobs: int, cluster: Cluster | None
) -> Generator[tuple[int, Answer], None, None]:
    """Each task's position and answer, once. If a local worker dies, fresh ones repeat the unfinished tasks."""
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    unfinished = dict(enumerate(tasks))
    deaths = 0
    while unfinished:
        try:
            with closing(_attempt(partial(_numbered, work), list(unfinished.items()), jobs, cluster)) as answers:
                for number, answer in answers:
                    del unfinished[number]
                    deaths = 0
                    yield number, answer
        except PicklingError as error:
            raise InputError(
                "your operators or evaluator hold something that cannot be sent to a worker, such as an open file or "
                "a lock; make it inside the function, or use one job"
            ) from error
        except TerminatedWorkerError as error:
            deaths += 1
            if deaths == _MOST_DEATHS:
                cause = (
                    f"a worker process died {deaths} times in a row, most likely because memory ran out; use fewer "
                    "workers, or --jobs 1. If the run had --out, add --resume to go on from what was saved"
                )
                raise WorkersLost(cause) from error


def _numbered(work: Callable[[Task], Answer], numbered_task: tuple[int, Task]) -> tuple[int, Answer]:
    number, task = numbered_task
    return number, work(task)


def _attempt(
    work: Callable[[Task], Answer], tasks: Sequence[Task], jobs: int, cluster: Cluster | None
) -> Generator[Answer, None, None]:
    """The answers of one pool of workers, in the order in which they are ready."""
    from joblib import Parallel, delayed

    local = {
        "backend": "loky",
        "max_nbytes": None,  # shared-memory files would outlive a killed run
        "initializer": _serve,
        "initargs": (os.getpid(),),
    }
    parallel = Parallel(
        jobs,
        return_as="generator_unordered",
        batch_size=1,  # callers make their own batches; joblib's would hold finished runs back from being saved
        **({"backend": _backend(cluster)} if cluster else local),
    )
    answers = None
    try:
        with nullcontext() if cluster else _interrupts_held():
            answers = parallel(delayed(work)(task) for task in tasks)
        for answer in answers:  # noqa: UP028 - `yield from` would close it with the warning on
            yield answer
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # joblib warns of the tasks that it was asked to cancel
            if answers is not None:
                answers.close()


def _backend(cluster: Cluster) -> object:
    """joblib's own Dask backend scatters arguments, which die with a worker, and hangs if Dask gives up a task."""
    from joblib import ParallelBackendBase

    class OnCluster(ParallelBackendBase):  # type: ignore[misc]
        supports_retrieve_callback = True

        def effective_n_jobs(self, n_jobs: int) -> int:
            return max(cluster.size, 2)  # at 1, joblib would do the work here

        def submit(self, func: Callable[[], Any], callback: Callable[[Future[Any]], None]) -> Future[Any]:
            future = cluster.submit(func)
            future.add_done_callback(callback)
            return future

        def retrieve_result_callback(self, future: Future[Any]) -> Any:
            return future.result()

        def abort_everything(self, ensure_ready: bool = True) -> None:
            cluster.abandon()

    return OnCluster(nesting_level=0)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers started here inherit the hold, so that Ctrl-C during their imports prints no traceback."""
    if os.name != "posix":
        yield
        return
    from multiprocessing import resource_tracker

    from joblib.externals.loky.backend import resource_tracker as loky_tracker

    # Each of these lifts the hold as it starts.
    resource_tracker.ensure_running()
    loky_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it: after a kill, nobody would collect the answers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent or os.name == "posix":  # on Windows a launcher may stand between the two
        threading.Thread(target=end_with_parent, daemon=True).start()
