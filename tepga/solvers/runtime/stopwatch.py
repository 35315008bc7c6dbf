"""The times that a result reports. They leave out the compiling and loading of kernels, here and in workers."""

from __future__ import annotations

import os
import platform
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from numba.core import event


class Usage(NamedTuple):
    """What a process has spent on some work."""

    process: tuple[str, int]  # its machine and its id there
    cpu_seconds: float
    compile_seconds: float


@dataclass
class _Corrections(event.Listener):  # type: ignore[misc]
    """The totals by which the reported times differ from this process's own clocks."""

    compile_seconds: float = 0.0  # here, and while waiting for a worker that compiles
    compile_cpu_seconds: float = 0.0
    workers_cpu_seconds: float = 0.0
    _depth: int = 0  # a kernel compiles those that it calls
    _since: float = 0.0
    _cpu_since: float = 0.0

    def on_start(self, _: event.Event) -> None:
        if self._depth == 0:
            self._since = time.monotonic()
            self._cpu_since = time.process_time()
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        if self._depth == 1:
            self.compile_seconds += time.monotonic() - self._since
            self.compile_cpu_seconds += time.process_time() - self._cpu_since
        self._depth = max(self._depth - 1, 0)

    def cpu_seconds(self) -> float:
        """All that this process and its workers have used so far."""
        return time.process_time() - self.compile_cpu_seconds + self.workers_cpu_seconds


_CORRECTIONS = _Corrections()
event.register("numba:compiler_lock", _CORRECTIONS)  # numba holds it to compile a kernel, and to save or load one


class Stopwatch:
    """The time and the processor time since it was made."""

    def __init__(self) -> None:
        self.started = time.monotonic()
        self._compile_before = _CORRECTIONS.compile_seconds
        self._cpu_before = _CORRECTIONS.cpu_seconds()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started - self._compile_seconds

    @property
    def cpu_seconds(self) -> float:
        return _CORRECTIONS.cpu_seconds() - self._cpu_before

    @property
    def usage(self) -> Usage:
        return Usage(_this_process(), self.cpu_seconds, self._compile_seconds)

    @property
    def _compile_seconds(self) -> float:
        return _CORRECTIONS.compile_seconds - self._compile_before


def count_workers(usages: Iterable[Usage]) -> None:
    """Enter work that was done side by side. The wait for it was longer by the compiling of the slowest worker."""
    compile_seconds: dict[tuple[str, int], float] = defaultdict(float)
    for usage in usages:
        if usage.process != _this_process():  # a cluster may be threads of this one
            _CORRECTIONS.workers_cpu_seconds += usage.cpu_seconds
            compile_seconds[usage.process] += usage.compile_seconds
    _CORRECTIONS.compile_seconds += max(compile_seconds.values(), default=0.0)


def _this_process() -> tuple[str, int]:
    return platform.node(), os.getpid()
