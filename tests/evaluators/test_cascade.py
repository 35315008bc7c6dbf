import tracemalloc

import numpy as np

from tepga import Verdict
from tepga.evaluators.checks.cascade import Cascade, Tally
from tepga.evaluators.dispatch.check import Check
from tepga.model.verdict import HOLDS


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


def test_the_last_check_to_price_a_plan_sets_its_cost():
    bound, exact = Check(lambda genes: Verdict(0, None, 3)), Check(lambda genes: Verdict(0, None, 5))
    cascade, genes = Cascade([bound, exact, Check(lambda genes: HOLDS)]), np.array([1])
    assert (cascade.first(1)(genes).operating_cost, cascade(genes).operating_cost) == (3, 5)
    assert cascade.first(1).holds(genes, below=4)
    assert not cascade.holds(genes, below=4)


def test_the_first_checks_share_the_cache_and_the_tally_of_the_whole():
    calls, tally = [], Tally()
    cascade = Cascade([Check(lambda genes, name=name: calls.append(name) or HOLDS) for name in "ab"], tally)
    assert cascade.first(1).first_failure(np.array([1])) == (1, HOLDS)
    assert cascade.first_failure(np.array([1])) == (2, HOLDS)
    assert calls == ["a", "b"]
    assert (tally.evaluations, tally.cache_hits, len(tally.later_checks)) == (2, 1, 1)


def test_a_cascade_used_as_a_cache_stays_within_its_memory(monkeypatch):
    monkeypatch.setattr("tepga.evaluators.checks.cascade.CACHE_BYTES", 10_000)
    cascade = Cascade([Check(lambda genes: HOLDS)] * 2)
    tracemalloc.start()
    for number in range(20_000):
        cascade(np.array(divmod(number, 200)))
    kept_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept_bytes < 100_000
