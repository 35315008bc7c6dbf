"""A last year of operation with Zhang's payment in full, and rules that end with a stage."""

from itertools import combinations_with_replacement

import numpy as np
import pytest

import tepga
from tepga.io.built_case import built_case
from tests.grids import make_case

METHODS = pytest.mark.parametrize("method", ["ga", "milp"])
LOAD_MW = {2030: 70, 2033: 140}


def congested(rules=(), economics=None, **stages):
    """Each circuit of 50 MW, at 2,500, lets power at 10 take the place of power at 30. One stands, and two may come."""
    return make_case(
        {"load_mw": [0, 1]},
        {"bus": [1, 2], "p_max_mw": [200, 200], "cost_per_mwh": [10, 30]},
        {"from_bus": [1], "to_bus": [2], "rating_mw": [50], "cost": [2500]},
        economics=economics or {"hours": 1},
        stages={"years": list(LOAD_MW), "load_scale": list(LOAD_MW.values()), "pay_in_full": "last_year" in stages}
        | stages,
        rules=list(rules),
    )


def present_values(rate, last_year):
    """Zhang's equation 3.29, year by year, for each count of new circuits by 2030 and by 2033."""
    found = {}
    for first, second in combinations_with_replacement(range(3), 2):
        total = 2500 * first + 2500 * (second - first) / (1 + rate) ** 3
        for year in range(2030, last_year + 1):
            load_mw, new = (70, first) if year < 2033 else (140, second)
            cheap_mw = min(load_mw, 50 * (1 + new))
            total += (10 * cheap_mw + 30 * (load_mw - cheap_mw)) / (1 + rate) ** (year - 2030)
        found[first, second] = total
    return found


def discounted_years(rate, last_year):
    return sum((1 + rate) ** -age for age in range(last_year - 2029))


@pytest.mark.parametrize("method", ["ga", "milp", "benders"])
@pytest.mark.parametrize(
    ("rate", "last_year", "best"), [(0, 2033, (0, 0)), (0, 2035, (1, 1)), (0.1, 2035, (1, 1)), (0.25, 2060, (0, 2))]
)
def test_the_plan_has_the_least_present_value_within_the_horizon(method, rate, last_year, best):
    values = present_values(rate, last_year)
    result = tepga.plan(congested(discount_rate=rate, last_year=last_year), method)
    assert min(values, key=values.get) == best
    assert result.objective * discounted_years(rate, last_year) == pytest.approx(values[best])
    assert method == "ga" or result.lower_bound == pytest.approx(result.objective)


def test_every_schedule_is_priced_at_its_present_value():
    case, years = congested(last_year=2037), discounted_years(0.1, 2037)
    for (first, second), value in present_values(0.1, 2037).items():
        result = tepga.evaluate(case, [first, second])
        investment = 2500 * first + 2500 * (second - first) / 1.1**3
        assert (result.objective, result.costs.investment_cost) == pytest.approx((value / years, investment / years))
        assert any(f"2030 to 2037 is {value:,.6g}," in note for note in result.notes)


def test_a_far_horizon_is_operation_for_ever():
    for_ever = tepga.evaluate(congested(economics={"hours": 1, "annuity": 0.1 / 1.1}), [1, 2])
    assert tepga.evaluate(congested(last_year=10**8), [1, 2]).objective == pytest.approx(for_ever.objective)


def test_a_key_that_the_horizon_leaves_idle_is_named():
    case = congested(economics={"hours": 1, "annuity": 0.3}, last_year=2040)
    assert "economics.annuity has an effect only with stages.pay_in_full left out" in tepga.evaluate(case, "").notes


@METHODS
@pytest.mark.parametrize(
    ("rules", "allowed"),
    [
        ([{"at_most": 0, "by_year": 2030}], lambda first, second: first == 0),
        ([{"at_least": 2, "by_year": 2030}], lambda first, second: first == 2),
        ([{"at_most": 0, "by_year": 2030}, {"at_most": 1}], lambda first, second: first == 0 and second <= 1),
    ],
)
def test_a_rule_holds_up_to_its_year(method, rules, allowed):
    values = present_values(0, 2050)
    best = min(value for counts, value in values.items() if allowed(*counts))
    result = tepga.plan(congested(rules, discount_rate=0, last_year=2050), method)
    assert 21 * result.objective == pytest.approx(best)


def test_only_what_is_built_by_its_year_breaks_a_rule():
    case = congested([{"at_most": 1, "by_year": 2030}])
    assert tepga.evaluate(case, [1, 2]).holds
    reason = "The plan breaks rule 1: by 2030, for all candidates, the number built is at most 1."
    assert tepga.evaluate(case, [2, 2]).reasons == (reason,)


def test_a_converted_rule_keeps_its_year():
    case = congested([{"at_most": 2, "by_year": 2030}])
    _, (rule,), notes = built_case(case.grid, case.study.rules, np.array([1]))
    assert (rule.at_most, rule.by_year) == (1, 2030)
    assert "for rule 1, the whole plan counts as built by 2030" in notes


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"stages": {"years": [1, 6], "last_year": 5}}, "last_year comes before the last stage"),
        ({"rules": [{"at_most": 5, "by_year": 1}]}, r"rule 1 has by_year = 1, and the study has no \[stages\]"),
        ({"stages.years": [1, 6], "rules": [{"at_most": 5, "by_year": 2}]}, r"stages.years is \[1, 6\]"),
        ({"stages.years": [1, 6], "rules": [{"at_least": 5, "by_year": 1}, {"at_most": 4}]}, "contradict each other"),
    ],
)
def test_years_that_do_not_fit_are_refused(settings, cause):
    with pytest.raises(tepga.InputError, match=cause):
        tepga.load("garver6", settings=settings)
