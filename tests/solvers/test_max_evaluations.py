from itertools import pairwise

import pytest

import tepga
from tests.solvers.test_ga import timeless


@pytest.mark.parametrize(("preset", "count"), [("tuned", 333), ("tuned", 9000), ("paper", 95), ("paper", 1990)])
def test_a_run_makes_exactly_its_evaluations_whether_or_not_it_would_have_ended_sooner(preset, count):
    result = tepga.plan(tepga.load("garver6", settings={"ga.preset": preset}), max_evaluations=count)
    assert (result.evaluations, result.max_evaluations, result.stopped) == (count, count, "max_evaluations")
    assert result.holds


def test_every_question_of_your_own_improvement_counts():
    questions = []

    def ask_four_times(case, genes, judge, rng):
        for _ in range(4):
            judge.holds(genes)
            questions.append(genes)
        return genes

    case = tepga.load("garver6", settings={"ga.preset": "paper"})
    tepga.plan(case, operators=tepga.Operators(improve=ask_four_times), max_evaluations=52)
    # With its fitness a child takes 5, so 52 are ten children and two questions. The first child is also made ahead.
    assert len(questions) == 4 + 10 * 4 + 2


def test_the_best_child_of_an_unfinished_generation_is_the_plan():
    case = tepga.load("garver6", settings={"ga.preset": "paper"})
    dear = case.candidates.most
    starts = iter([dear, dear, tepga.to_chromosome(case, "3-5:1,4-6:3"), *[dear] * 57])
    operators = tepga.Operators(start=lambda case, rng: next(starts))
    assert tepga.plan(case, operators=operators, max_evaluations=3).investment == 110


def test_too_few_evaluations_for_a_plan_prove_nothing():
    result = tepga.plan(tepga.load("garver6", settings={"ga.generations": 1}), max_evaluations=1)
    assert (result.status, result.evaluations) == ("unknown", 1)
    assert "the run ends at its number of evaluations, so ga.generations has no effect" in result.notes


def test_the_rounds_on_kept_scenarios_share_the_evaluations(tmp_path):
    (tmp_path / "hours.csv").write_text("load\n" + "0.5\n0.51\n0.52\n" * 4 + "1\n")
    settings = {"scenarios.file": str(tmp_path / "hours.csv"), "scenarios.keep": 1, "economics": "on"}
    result = tepga.plan(tepga.load("garver6", settings=settings), max_evaluations=700)
    assert (result.evaluations, result.investment) == (700, 110)
    assert all(first.evaluations <= second.evaluations for first, second in pairwise(result.history))


def test_a_resumed_run_keeps_its_number_of_evaluations(tmp_path):
    case = tepga.load("garver6")
    whole = tepga.plan(case, max_evaluations=500, checkpoint=tmp_path)
    assert timeless(tepga.plan(case, max_evaluations=500, checkpoint=tmp_path, resume=True)) == timeless(whole)
    with pytest.raises(tepga.InputError, match="another number of evaluations"):
        tepga.plan(case, checkpoint=tmp_path, resume=True)


@pytest.mark.slow
def test_workers_stop_at_the_same_evaluation():
    case = tepga.load("ieee24")
    assert timeless(tepga.plan(case, max_evaluations=1234)) == timeless(tepga.plan(case, max_evaluations=1234, jobs=2))


@pytest.mark.parametrize(("method", "count"), [("milp", 100), ("benders", 100), ("ga", 0), ("ga", 1.5), ("ga", True)])
def test_a_number_that_cannot_be_kept_is_refused(method, count):
    with pytest.raises(tepga.InputError, match="evaluations"):
        tepga.plan(tepga.load("garver6"), method, max_evaluations=count)
