import numpy as np

from tepga import Verdict
from tepga.evaluators.cascade import Cascade, Check


def test_a_plan_is_judged_once_and_only_as_far_as_its_first_failure():
    calls = []

    def needs(circuits):
        def evaluator(new):
            calls.append(circuits)
            return Verdict(max(circuits - new.sum(), 0))

        return evaluator

    cascade = Cascade([Check(needs(count)) for count in (1, 3, 5)])
    assert cascade.first_failure(np.array([1, 1])) == (1, Verdict(1))
    assert not cascade.holds(np.array([1, 1]))
    assert calls == [1, 3]
    assert cascade.holds(np.array([4, 1]))
