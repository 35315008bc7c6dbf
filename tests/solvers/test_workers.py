import os
import signal
import time
from functools import partial

import pytest

from tepga.model.deadline import Stopped, check_time, deadline
from tepga.solvers.runtime.run import Run
from tepga.solvers.runtime.workers import batches, spread


@pytest.mark.parametrize("count", [0, 1, 3, 4, 9, 100])
def test_batches_keep_the_order_and_are_even(count):
    parts = batches(range(count), 4)
    assert [task for part in parts for task in part] == list(range(count))
    assert len(parts) == min(count, 4)
    assert {len(part) for part in parts} <= {count // 4, count // 4 + 1}


def test_local_workers_answer_in_order():
    assert Run(jobs=2).map(str, range(50)) == [str(task) for task in range(50)]


def square_or_die(marks, fatal, deaths, task):
    """The worker kills itself the first `deaths` times that it meets a fatal task."""
    died = len(list(marks.glob(f"{task}-*")))
    if task in fatal and died < deaths:
        (marks / f"{task}-{died}").touch()
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return task * task


@pytest.mark.slow
def test_the_tasks_of_a_killed_worker_are_repeated(tmp_path):
    answers = Run(jobs=2).map(partial(square_or_die, tmp_path, {17}, 2), range(40))
    assert answers == [task * task for task in range(40)]
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.slow
def test_each_answer_comes_once_through_deaths_that_are_far_apart(tmp_path):
    def slowly(task):
        time.sleep(0.02)
        return square_or_die(tmp_path, {10, 25, 40, 55}, 1, task)

    assert sorted(spread(slowly, range(60), 2, None)) == [task * task for task in range(60)]
    assert len(list(tmp_path.iterdir())) == 4


def test_a_worker_that_is_killed_while_idle_is_replaced():
    run = Run(jobs=2)
    worker = run.map(lambda _: os.getpid(), range(4))[0]
    os.kill(worker, getattr(signal, "SIGKILL", signal.SIGTERM))
    assert run.map(str, range(9)) == [str(task) for task in range(9)]


@pytest.mark.slow
def test_workers_that_keep_dying_end_the_search_with_advice(tmp_path):
    run = Run(jobs=2)
    with pytest.raises(Stopped):
        run.map(partial(square_or_die, tmp_path, {0}, 99), range(4))
    assert run.reason_to_stop == "workers_lost"
    assert run.seconds_left <= 0
    assert "--jobs 1" in run.lost_workers


def test_workers_get_the_deadline():
    with deadline(lambda: 0.0), pytest.raises(Stopped):
        Run(jobs=2).map(lambda _: check_time(), range(4))


def test_an_error_in_a_task_is_not_taken_for_a_death():
    with pytest.raises(ZeroDivisionError):
        Run(jobs=2).map(lambda task: 1 / task, range(4))
