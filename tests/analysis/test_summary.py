import pytest

from tepga.analysis.summary import compared_run, reference_of, summarise
from tepga.model.planning.plan import Plan
from tepga.results.result import Milestone, Result


def run(objective, status="feasible", **more):
    return Result(status=status, plan=Plan(()), objective=objective, **{"seconds": 9, "evaluations": 900} | more)


def summary_of(results, optimum=None):
    reference = reference_of(results, optimum)
    rows = [compared_run("run", "ga", seed, result, reference.objective) for seed, result in enumerate(results)]
    return summarise("ga", rows, reference)


def test_the_figures_of_a_method():
    history = [
        Milestone(step=step, evaluations=100 * step, seconds=step, objective=objective)
        for step, objective in enumerate([None, 120, 100, 100], 1)
    ]
    summary = summary_of([run(100, history=history), run(110), run(120)], optimum=100)
    assert (summary.success_rate, summary.best, summary.median, summary.worst) == (1 / 3, 100, 110, 120)
    assert (summary.std, summary.best_gap, summary.median_gap) == (10, 0, 0.1)
    assert (summary.seconds_to_reach, summary.evaluations_to_reach) == (3, 300)


def test_no_plan_is_reached_in_zero_evaluations():
    history = [Milestone(step=step, evaluations=80 * step, seconds=1 + step, objective=100) for step in (0, 1)]
    summary = summary_of([run(100, history=history)])
    assert (summary.seconds_to_reach, summary.evaluations_to_reach) == (1, 80)


def test_a_cheap_plan_that_fails_the_study_ranks_last():
    summary = summary_of([run(1, "unknown"), run(100), run(120)])
    assert (summary.found, summary.best, summary.median, summary.worst) == (2, 100, 120, None)


def test_the_gap_to_a_bound_is_a_share_of_the_plan():
    assert summary_of([run(100, lower_bound=80)]).gap_to_bound == 0.2


@pytest.mark.parametrize(
    ("results", "optimum", "expected", "doubts"),
    [
        ([run(110), run(100, "optimal")], None, (100, "proven"), 0),
        ([run(100, "optimal")], 90, (100, "proven"), 1),
        ([run(110)], 100, (100, "given"), 0),
        ([run(110)], 120, (110, "best_found"), 1),
        ([run(110, lower_bound=105)], 100, (110, "best_found"), 1),
        ([run(90), run(100, "optimal")], None, (90, "best_found"), 1),
        ([run(5, "unknown")], None, (None, None), 0),
    ],
)
def test_the_reference_says_what_it_rests_on(results, optimum, expected, doubts):
    reference = reference_of(results, optimum)
    assert (reference[:2], len(reference.notes)) == (expected, doubts)
