import pytest

import tepga
from tepga.model.study.idle_keys import idle_keys
from tepga.report.outages import security
from tests.grids import make_case, random_case, with_scenarios
from tests.oracles import all_plans
from tests.plain_shedding import secure_objective


def two_circuits(price, **sections):
    """80 MW behind two circuits of 50 MW, from a unit at 10 a MWh, for one hour."""
    line = {"from_bus": [1], "to_bus": [2], "rating_mw": [50], "existing": [2], "cost": [20_000], "max_new": [1]}
    study = {
        "economics": {"hours": 1, "voll_per_mwh": 1000},
        "security": {"mode": "corrective", "shed_per_mwh": price},
    } | sections
    return make_case({"load_mw": [0, 80]}, {"bus": [1], "p_max_mw": [200], "cost_per_mwh": [10]}, line, **study)


@pytest.mark.parametrize(
    ("price", "bare", "outage_cost", "best"),
    [(20, 800 + 30 * 20, 600, 1400), (100, 800 + 30 * 100, 3000, 2800), (5000, 500 + 30 * 1000, 0, 2800)],
)
def test_30_mw_are_shed_after_the_outage_or_before_it_or_saved_by_a_circuit(price, bare, outage_cost, best):
    result = tepga.evaluate(two_circuits(price), "")
    assert result.holds and (result.objective, result.costs.outage_cost) == pytest.approx((bare, outage_cost))
    for method in ("ga", "milp"):
        assert tepga.plan(two_circuits(price), method).objective == pytest.approx(best)


def test_without_redispatch_the_shedding_moves_to_the_bus_that_is_cut_off():
    # Each feeder takes 40 MW. Only 40 MW can be made, as either may be lost, and in all 40 MW of shedding must move.
    lines = {"from_bus": [1, 1], "to_bus": [2, 3], "rating_mw": [50, 50], "max_new": [0, 0]}
    study = {"economics": {"hours": 1, "voll_per_mwh": 1000}, "security": {"mode": "preventive", "shed_per_mwh": 7}}
    case = make_case({"load_mw": [0, 40, 40]}, {"bus": [1], "p_max_mw": [99], "cost_per_mwh": [10]}, lines, **study)
    result = tepga.plan(case, "milp")
    assert (result.status, result.objective) == ("optimal", pytest.approx(40 * 10 + 40 * 1000 + 40 * 7))


@pytest.mark.parametrize(
    ("seed", "mode", "price", "method"),
    [(14, "corrective", 3, "milp"), (24, "corrective", 3, "benders")],
)
def test_the_optimum_is_that_of_brute_force(seed, mode, price, method):
    keys = {"mode": mode, "shed_per_mwh": price, "emergency_rating": 1.1}
    case = with_scenarios(random_case(seed, False, size=4, candidates=4, max_new=1), seed, 2, security=keys)
    result = tepga.plan(case, method)
    optimum = min(secure_objective(case, new) for new in all_plans(case))
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("sections", [{}, {"economics": {"voll_per_mwh": 1000}, "uncertainty": {"load_deviation": 0}}])
def test_the_price_does_not_change_the_shortfall_of_a_state_that_must_be_served(sections):
    # Nothing may cross a single feeder, so each second circuit saves its own 40 MW.
    lines = {"from_bus": [1, 1], "to_bus": [2, 3], "rating_mw": [50, 50]}
    study = {"security": {"mode": "preventive", "shed_per_mwh": 0.5}} | sections
    case = make_case({"load_mw": [0, 40, 40]}, {"bus": [1], "p_max_mw": [99]}, lines, **study)
    assert [row.avoided_shortfall_mw for row in tepga.evaluate(case, "1-2:1,1-3:1").appraisal] == [40] * 4


def test_the_report_says_when_a_plan_survives_by_shedding():
    for price, sheds in ((20, True), (5000, False)):
        assert ("by shedding load" in str(list(security(tepga.evaluate(two_circuits(price), ""))))) == sheds


def test_a_study_that_cannot_use_the_price_says_so():
    with pytest.raises(tepga.InputError, match="shed_per_mwh needs the DC model"):
        tepga.evaluate(two_circuits(20, network={"model": "lossy"}), "")
    unpriced = two_circuits(20, economics=None)
    assert idle_keys(unpriced.study) == ["security.shed_per_mwh has an effect only with [economics]"]
    assert not tepga.evaluate(unpriced, "").holds
