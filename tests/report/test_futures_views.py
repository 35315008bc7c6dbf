import pytest

from tepga.report.answers import answers
from tepga.report.drawing import draw
from tests.report.results import full_result, futures_result
from tests.report.test_evidence import page, terminal


@pytest.mark.parametrize("view", [terminal, page])
def test_the_decision_says_what_is_ordered_when_and_what_it_may_be_regretted_by(view):
    text = view(futures_result())
    for expected in (
        "What to order now, before the future is known in 2033",
        "Investment 10 for 2 new circuits, in every future",
        "What waits for the future green",
        "coast 2034 2036 5 1 10 Nothing more is ordered in slow.",
        "Objective 7: the largest regret",
        "slow yes 50% 10 40 33 7 proven green yes 50% 20 40 38 2 not proven",
        "The best is not proven for green",
        "Who gains in 2036 (slow)",
        "north +2 +3 +5 no zone -1 0 -1 The congestion rent moves by -4, so the gain in all is 0",
        "DC lines in 2036 (slow)",
    ):
        assert expected in text


def test_the_first_screen_counts_no_future_twice_and_calls_a_regret_no_cost():
    build, cost, _, distance = answers(futures_result())
    assert (build.answer, build.detail) == ("2 new circuits", "more from 2033, in green")
    assert cost.detail == "expected investment, not discounted; 10 of it now; the largest regret is 7"
    assert distance.detail == "no plan's largest regret is below 6"


@pytest.mark.parametrize(("future", "built"), [("slow", 1), ("green", 2)])
def test_the_map_of_a_future_has_nothing_that_another_builds(future, built):
    assert sum("to build" in each.figures for each in draw(futures_result(future=future)).elements) == built


def test_the_cost_of_a_new_route_is_marked_as_assumed():
    assert answers(full_result(study={"grid": {"new_routes_km": 80}}))[1].answer == "90 (assumed)"
