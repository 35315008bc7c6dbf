import pytest

import tepga
from tests.grids import make_case, random_case, with_scenarios

PAPER = "1-8:1,2-8:2,14-23:1,3-24:1,6-10:2,7-8:3,8-10:1,10-12:2,12-13:1,15-24:1"


def line(load_mw, p_max_mw, **corridor):
    ends = {"from_bus": [1], "to_bus": [2], "rating_mw": [50]}
    return make_case({"load_mw": load_mw}, {"bus": [1], "p_max_mw": [p_max_mw]}, ends | corridor)


def test_the_papers_plan_costs_598_and_is_fully_robust():
    result = tepga.evaluate(tepga.load("ieee24-wind"), PAPER)
    assert (result.status, result.investment, result.curtailment_mw, result.robustness) == (
        "feasible",
        598,
        0,
        1,
    )
    assert result.l_index == pytest.approx(0.44, abs=0.03)
    assert result.monte_carlo.untruncated.share < 1
    shares = result.tables()["participation"].groupby(["kind", "source"])["share"].sum()
    assert shares.tolist() == pytest.approx([1] * 19)


def test_a_failing_plan_says_where_and_by_how_much():
    result = tepga.evaluate(line([0, 80], 100), "")
    assert (result.status, result.curtailment_mw, result.violation_mw) == ("infeasible", 30, 30)
    assert "30 MW of load must be shed, at bus 2" in result.reasons[0]
    assert "overloads 1-2 by 30 MW" in result.reasons[1]


def test_a_disconnected_load_is_not_served():
    result = tepga.evaluate(line([0, 40], 100, existing=[0]), "")
    assert (result.status, result.curtailment_mw) == ("infeasible", 40)
    assert "island of bus 2" in result.reasons[0]


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        (line([0, 120], 100), "too little generation"),
        (line([0, 170], 200), "20 MW of load cannot be served at bus 2"),
        (line([0, 10, 5], 100), "The island of bus 3"),
    ],
)
def test_a_study_that_no_plan_can_meet_says_why(case, reason):
    result = tepga.plan(case)
    assert (result.status, result.investment) == ("infeasible", None)
    assert reason in " ".join(result.reasons)


def test_a_failed_search_is_not_called_a_proof():
    # The ratings would do, but the stiff 10 MW line takes half of the flow whatever is built.
    case = line([0, 60], 100, from_bus=[1, 1], to_bus=[2, 2], rating_mw=[10, 100], max_new=[0, 1])
    assert tepga.plan(case).status == "unknown"


def test_a_grid_that_already_holds_is_optimal_as_it_stands_and_an_empty_bus_stays_unconnected():
    result = tepga.plan(line([0, 40, 0], 100))
    assert (result.status, len(result.plan), result.lower_bound, result.gap) == ("optimal", 0, 0, 0)


@pytest.mark.parametrize("arguments", [{"method": "magic"}, {"seed": -1}, {"jobs": 0}, {"time_limit": 0}])
def test_a_bad_argument_is_an_input_error(arguments):
    with pytest.raises(tepga.InputError):
        tepga.plan(tepga.load("garver6"), **arguments)


def test_every_public_name_loads():
    assert [getattr(tepga, name).__name__ for name in tepga.__all__] == tepga.__all__


def test_a_key_that_nothing_uses_gets_a_note():
    settings = {"security.generators": True, "network.loss_blocks": 3}
    notes = tepga.evaluate(tepga.load("garver6", settings=settings), "").notes
    assert [note.split()[0] for note in notes] == list(settings)


def test_a_saved_result_loads_whole(tmp_path):
    result = tepga.evaluate(tepga.load("ieee24-wind"), PAPER)
    tepga.save(result, tmp_path)
    assert tepga.load_result(tmp_path) == result


def test_a_certified_run_says_which_sections_its_engine_left_unused():
    case = with_scenarios(random_case(3, robust=False), 3, benders={"groups": 2}, hedging={"rho": 2.0})
    notes = " ".join(tepga.plan(case, certify=True).notes)  # four scenarios go to milp
    assert "does not use the [benders] section" in notes and "does not use the [hedging] section" in notes
