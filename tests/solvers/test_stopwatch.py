import pytest
from numba import njit
from numba.core.compiler_lock import global_compiler_lock

from tepga.solvers.runtime import stopwatch as module
from tepga.solvers.runtime.run import Run
from tepga.solvers.runtime.stopwatch import Stopwatch, Usage, count_workers


class Clocks:
    """Stands for the module `time`. The processor is busy for half of each second."""

    now = 0.0

    def monotonic(self):
        return self.now

    def process_time(self):
        return self.now / 2


@pytest.fixture
def clocks(monkeypatch):
    monkeypatch.setattr(module, "time", Clocks())
    return module.time


def test_compiling_counts_in_neither_time(clocks):
    stopwatch = Stopwatch()
    clocks.now += 2
    with global_compiler_lock:
        clocks.now += 10
        with global_compiler_lock:
            clocks.now += 20
    clocks.now += 4
    assert (stopwatch.seconds, stopwatch.cpu_seconds, stopwatch.usage.compile_seconds) == pytest.approx((6, 3, 30))


def test_workers_add_their_processor_time_and_the_longest_compiling_is_taken_off(clocks):
    stopwatch = Stopwatch()
    clocks.now += 20
    count_workers([Usage(("far", 1), 3, 8), Usage(("far", 2), 5, 9), Usage(("far", 1), 4, 6)])
    assert (stopwatch.seconds, stopwatch.cpu_seconds) == pytest.approx((20 - 14, 10 + 12))


@pytest.mark.slow
def test_a_real_worker_reports_its_work_and_its_compiling(clocks):
    stopwatch = Stopwatch()
    assert Run(jobs=2).map(lambda task: njit(lambda x: x + 1)(task), [1, 2]) == [2, 3]
    assert stopwatch.cpu_seconds > 0  # the clocks of this process stand still
    assert stopwatch.usage.compile_seconds > 0
