import pytest

from tepga.solvers.run import Run
from tepga.solvers.workers import batches


@pytest.mark.parametrize("count", [0, 1, 3, 4, 9, 100])
def test_batches_keep_the_order_and_are_even(count):
    parts = batches(range(count), 4)
    assert [task for part in parts for task in part] == list(range(count))
    assert len(parts) == min(count, 4)
    assert {len(part) for part in parts} <= {count // 4, count // 4 + 1}


def test_local_workers_answer_in_order():
    assert Run(jobs=2).map(str, range(50)) == [str(task) for task in range(50)]
