"""What an investment counts for in a priced study, by hand."""

from math import inf

import pytest

import tepga
from tepga.io.store.checkpoint_formats import CASE_KEY, upgraded
from tepga.io.store.earlier_studies import changed_meaning, earlier_studies
from tepga.io.store.fingerprint import fingerprint
from tests.agreement.by_hand import grid, line, unit

HORIZON = {"years": [2030, 2040], "last_year": 2042, "discount_rate": 0.05}


def offer(**more):
    return line(max_new=1, cost=1000, **more)


@pytest.mark.parametrize(
    ("row", "economics", "payment"),
    [
        ({}, {}, 100),
        ({}, {"discount_rate": 0.07}, 70),
        ({"lifetime_years": inf}, {"annuity": 0.2}, 200),
        ({"lifetime_years": 1}, {}, 1100),
        ({"lifetime_years": 40}, {"discount_rate": 0.07, "annuity": 0.2}, 75.009),  # as in tables of capital recovery
        ({"lifetime_years": 25}, {"discount_rate": 0}, 40),
    ],
)
def test_a_price_is_paid_over_its_lifetime(row, economics, payment):
    result = tepga.evaluate(grid(lines=[offer(**row)], economics=economics), "A-B:1")
    assert result.costs.investment_cost == pytest.approx(payment, abs=1e-3)
    assert not any("no effect" in note or "has none" in note for note in result.notes)


def test_each_part_of_a_project_has_its_own_lifetime():
    units = [unit(), unit("B", build_cost=600, lifetime_years=2, project="P")]
    case = grid(units=units, lines=[offer(lifetime_years=10, project="P")], economics={"discount_rate": 0})
    assert tepga.evaluate(case, "P:1").costs.investment_cost == pytest.approx(1000 / 10 + 600 / 2)


@pytest.mark.parametrize(("year", "first"), [(2030, 0), (2040, 10)])
def test_a_circuit_is_paid_for_from_its_year_to_the_end_of_the_horizon(year, first):
    discounts = [1.05**-age for age in range(13)]
    case = grid(lines=[offer(lifetime_years=2)], economics={}, stages=HORIZON)
    payment = 1000 / (1 / 1.05 + 1 / 1.05**2)
    expected = payment * sum(discounts[first:]) / sum(discounts)
    assert tepga.evaluate(case, f"A-B:1@{year}").costs.investment_cost == pytest.approx(expected)


def test_stages_with_no_rate_take_that_of_the_economics():
    own, given = (
        grid(lines=[offer()], economics={"discount_rate": 0.05}, stages={"years": [2030, 2040]} | more)
        for more in ({}, {"discount_rate": 0.1})
    )
    result = tepga.evaluate(own, "A-B:1@2040")
    assert result.costs.investment_cost == pytest.approx(50 / 1.05**10)
    assert result.study["stages"]["discount_rate"] == 0.05
    assert tepga.evaluate(given, "A-B:1@2040").costs.investment_cost == pytest.approx(50 / 1.1**10)
    assert fingerprint(own) != fingerprint(given)


@pytest.mark.parametrize("rate", [0, 0.05])
def test_the_case_of_one_year_keeps_the_payments(rate, tmp_path):
    case = grid(lines=[offer(lifetime_years=20)], economics={}, stages=HORIZON | {"discount_rate": rate})
    tepga.convert(case, tmp_path / "2040", year=2040)
    assert tepga.load(tmp_path / "2040").candidates.payment == pytest.approx(case.candidates.payment)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("pay_in_full", [False, True])
def test_a_stored_bound_counts_only_if_the_study_still_pays_in_full(version, pay_in_full):
    case = grid(lines=[offer()], economics={"voll_per_mwh": 900}, stages=HORIZON | {"pay_in_full": pay_in_full})
    keys = {"stages": HORIZON, "economics": {"voll_per_mwh": 900.0}}
    proof = {"round": {}, "lower_bound": 7}
    stored = {"format": version, "run": {CASE_KEY: fingerprint(case, earlier_studies(case)[0] | keys)}, "proof": proof}
    opened, notes = upgraded(stored, case)
    assert opened["run"][CASE_KEY] == fingerprint(case)
    assert (opened["proof"]["lower_bound"] == 7) == (not notes) == (changed_meaning(case) is None) == pay_in_full
    assert upgraded(opened, case) == (opened, [])
