"""Progress of long work: one live line on a terminal, a line now and then in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

from tepga.model.progress import Progress, Watcher
from tepga.report.wording import amount, counted, printable

_LOG_INTERVAL_SECONDS = 5.0


@contextmanager
def watch(stream: TextIO, clock: Callable[[], float] = time.monotonic) -> Iterator[Watcher]:
    start = last = clock()

    def log(progress: Progress) -> None:
        nonlocal last
        if (now := clock()) - last >= _LOG_INTERVAL_SECONDS:
            last = now
            print(_describe(progress, now - start), file=stream, flush=True)

    if not stream.isatty():
        yield log
        return

    from rich.console import Console
    from rich.text import Text

    # The "line" spinner is ASCII, which every terminal can show.
    with Console(file=stream).status("working", spinner="line") as status:
        yield lambda progress: status.update(Text(_describe(progress, clock() - start)))


def _describe(progress: Progress, seconds: float) -> str:
    parts = [printable(progress.activity)]
    if progress.objective is not None:
        parts.append(f"best {amount(progress.objective)}")
    if progress.lower_bound is not None:
        parts.append(f"bound {amount(progress.lower_bound)}")
    if progress.evaluations is not None:
        parts.append(counted(progress.evaluations, "evaluation"))
    return ", ".join([*parts, f"{seconds:.0f} s"])
