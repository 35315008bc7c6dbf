"""The one place that spreads runs over processes."""

from __future__ import annotations

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

Task = TypeVar("Task")
Answer = TypeVar("Answer")


def spread(work: Callable[[Task], Answer], tasks: Sequence[Task], jobs: int) -> Generator[Answer, None, None]:
    """Each task's answer as soon as it is ready. Closing the generator ends the work that is under way."""
    from joblib import Parallel, delayed

    parallel = Parallel(
        jobs,
        backend="loky",
        return_as="generator_unordered",
        batch_size=1,  # a batch would hold finished runs back from being saved
        max_nbytes=None,  # shared-memory files would outlive a killed run
        initializer=_serve,
        initargs=(os.getpid(),),
    )
    answers = None
    try:
        with _interrupts_held():
            answers = parallel(delayed(work)(task) for task in tasks)
        for answer in answers:  # noqa: UP028 - `yield from` would close it with the warning on
            yield answer
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # joblib warns of the tasks that it was asked to cancel
            if answers is not None:
                answers.close()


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
    """Leave Ctrl-C to the parent, and end with it: after a kill, nobody would collect the runs."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent or os.name == "posix":  # on Windows a launcher may stand between the two
        threading.Thread(target=end_with_parent, daemon=True).start()
