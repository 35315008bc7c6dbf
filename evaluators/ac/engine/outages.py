"""Work on many outages, on every core. The kernels release Python's lock, so threads do."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from joblib import cpu_count

from tepga.evaluators.ac.engine.flows import PlainFlow
from tepga.evaluators.ac.engine.switching import switched
from tepga.model.deadline import check_time
from tepga.model.system.contingency import Contingency

Task = TypeVar("Task")
Answer = TypeVar("Answer")

FEWEST_BUSES = 300  # below which Python's share of a flow leaves threads nothing to gain
MOST_THREADS = 8
TASKS_A_BATCH = 128  # which bounds the memory, and the wait for a deadline


def flows_after(intact: PlainFlow, outages: Sequence[Contingency]) -> Iterator[PlainFlow]:
    """The flow after each outage in turn, with banks switched where that helps."""
    return on_all_cores(lambda outage: switched(intact.engine.after(intact, outage)), outages, len(intact.at.size))


def standing_outages(intact: PlainFlow) -> list[Contingency]:
    """The system's outages of what is in service in this flow."""
    system = intact.engine.system
    return [outage for outage in system.security_outages if outage.count(system.grid, intact.equations.circuits)]


def on_all_cores(work: Callable[[Task], Answer], tasks: Sequence[Task], buses: int) -> Iterator[Answer]:
    """Each task's answer, in order. Raises `Stopped` at the deadline."""
    if buses < FEWEST_BUSES or len(tasks) < 2:
        for task in tasks:
            check_time()
            yield work(task)
        return
    with ThreadPoolExecutor(_threads()) as threads:
        for first in range(0, len(tasks), TASKS_A_BATCH):
            for answer in threads.map(work, tasks[first : first + TASKS_A_BATCH]):
                check_time()
                yield answer


@cache
def _threads() -> int:
    return min(int(cpu_count()), MOST_THREADS)
