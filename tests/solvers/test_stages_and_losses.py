import numpy as np
import pytest

import tepga
from tests.grids import make_case, random_case, with_study
from tests.oracles import all_plans, plain_holds

METHODS = pytest.mark.parametrize("method", ["ga", "milp"])
UNIT = {"bus": [1], "p_max_mw": [500], "cost_per_mwh": [10]}


def growing(earliest=(np.nan, np.nan), **stages):
    """60 MW and then 140 MW, over circuits of 70 MW at 10 each or one of 150 MW at 12."""
    lines = {
        "from_bus": [1, 1],
        "to_bus": [2, 2],
        "existing": [0, 0],
        "rating_mw": [70, 150],
        "cost": [10, 12],
        "x_pu": [0.2, 0.09],
        "earliest_year": earliest,
    }
    return make_case(
        {"load_mw": [0, 100]}, UNIT, lines, stages={"years": [2030, 2035], "load_scale": [0.6, 1.4]} | stages
    )


@METHODS
def test_one_stage_equals_the_static_plan(method):
    result = tepga.plan(tepga.load("garver6", settings={"stages.years": [2030]}), method)
    assert (result.objective, str(result.plan)) == (110, "3-5:1@2030,4-6:3@2030")


@METHODS
def test_planning_both_stages_together_beats_planning_them_in_turn(method):
    # In turn: the small circuit now and its twin later, 10 + 10 / 1.1^5 = 16.21. Together: the large one now.
    assert tepga.plan(growing(), method).objective == pytest.approx(12)
    assert tepga.evaluate(growing(), "#1:1@2030,#1:1@2035").objective == pytest.approx(10 + 10 / 1.1**5)


@METHODS
def test_budgets_and_earliest_years_shape_the_schedule(method):
    for case in (growing(budget=[11, 11]), growing(earliest=(np.nan, 2033))):
        result = tepga.plan(case, method)
        assert [(item.corridor, item.year) for item in result.plan] == [(1, 2030), (1, 2035)]
        assert tepga.evaluate(case, result).objective == result.objective == pytest.approx(10 + 10 / 1.1**5)
    assert str(tepga.plan(growing(earliest=(np.nan, 2033), budget=[20, 0]), method).plan) == "1-2 (#1):2@2030"
    assert "budget is 11" in tepga.evaluate(growing(budget=[11, 11]), "#2:1").reasons[0]
    with pytest.raises(tepga.InputError, match="earliest_year"):
        tepga.evaluate(growing(earliest=(np.nan, 2033)), "#2:1@2030")


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_staged_plans_equal_brute_force_and_are_never_dearer_than_planning_in_turn(seed):
    case = with_study(
        random_case(seed, seed % 2 == 0, size=4, candidates=4), stages={"years": [0, 4], "load_scale": [0.7, 1.0]}
    )
    first, last = ([new for new in all_plans(stage) if plain_holds(stage, new)] for stage in case.problem.by_node)
    price = case.grid.corridors.cost
    costs = {
        (price @ now, price @ now + price @ (later - now) / 1.1**4)
        for now in first
        for later in last
        if (later >= now).all()
    }
    for method in ("ga", "milp"):
        result = tepga.plan(case, method)
        assert result.holds == bool(costs)
        assert not costs or result.objective == pytest.approx(min(total for _, total in costs))
        assert not costs or result.objective <= min(costs)[1] + 1e-9


def lossy(load, blocks=4, unit=UNIT, **study):
    line = {"from_bus": [1], "to_bus": [2], "r_pu": [0.05], "x_pu": [0.1], "rating_mw": [100]}
    return make_case({"load_mw": [0, load]}, unit, line, network={"model": "lossy", "loss_blocks": blocks}, **study)


def test_losses_are_g_theta_squared():
    # g = 4 and 50 MW takes 0.05 rad, so 1 MW is lost, half of it at the load's end.
    assert tepga.evaluate(lossy(49.5), "").losses_mw == pytest.approx(1)


@METHODS
def test_losses_can_call_for_a_circuit(method):
    assert [tepga.plan(lossy(load), method).investment for load in (90, 96)] == [0, 1]


@METHODS
def test_fictitious_losses_cannot_burn_a_surplus(method):
    # The unit must make 52 MW, of which the load and the true loss take 50.5. The relaxed chords could lose 4.
    case = lossy(49.5, unit=UNIT | {"p_min_mw": [52]})
    assert not tepga.evaluate(case, "").holds
    assert tepga.plan(case, method).status == ("unknown" if method == "ga" else "infeasible")


def test_prices_rent_and_worth_on_a_congested_line():
    units = {"bus": [1, 2], "p_max_mw": [200, 200], "cost_per_mwh": [10, 30]}
    case = make_case(
        {"load_mw": [0, 90]},
        units,
        {"from_bus": [1], "to_bus": [2], "rating_mw": [50], "cost": [100]},
        economics={"hours": 1},
    )
    result = tepga.plan(case)
    assert [(row.before_per_mwh, row.after_per_mwh) for row in result.prices] == [
        pytest.approx((10, 10)),
        pytest.approx((30, 10)),
    ]
    assert (result.congestion_rent_before, result.congestion_rent) == pytest.approx((50 * 20, 0), abs=1e-4)
    assert result.worth[0].extra_cost == pytest.approx(40 * 20 - 10)


def test_relaxed_losses_have_the_same_limit_in_the_program_as_in_the_evaluator(monkeypatch):
    monkeypatch.setattr("tepga.methods.quick_plan", lambda *_: tepga.solvers.runtime.run.Outcome([], "finished", []))
    lines = {
        "from_bus": [1, 2, 1],
        "to_bus": [2, 3, 3],
        "rating_mw": [60, 60, 0],
        "max_new": [0, 0, 1],
        "r_pu": [0.02] * 3,
        "x_pu": [0.05, 0.05, 0.4],
    }
    case = make_case(
        {"load_mw": [0, 20, 30]}, UNIT | {"p_min_mw": [55]}, lines, network={"model": "lossy", "exact_losses": False}
    )
    assert tepga.evaluate(case, "").holds and tepga.plan(case, "milp").investment == 0
