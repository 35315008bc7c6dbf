"""Cost columns, a last year, rules that end early and shedding after outages, among other options, by brute force."""

import numpy as np
import pytest

from tests.agreement import comparisons
from tests.agreement.brute_force import objectives
from tests.agreement.options import study_with_options
from tests.agreement.studies import case_of
from tests.grids import warm


def with_cost_columns(*names):
    study, rng = study_with_options(("priced_scenarios", *names), 0), np.random.default_rng(0)
    study["generators"][0]["name"] = "coal"
    for hour in study["scenarios"]:
        hour["cost"], hour["cost:coal"] = rng.uniform(0.3, 3, 2)
    return study


def check_study(study, method, is_warm=False):
    case, truth = warm(case_of(study), is_warm), objectives(study)
    comparisons.check_search_evaluator(case, comparisons.sample_of(truth, 3))
    comparisons.check_method(case, truth, method)


@pytest.mark.parametrize("pay_in_full", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_cost_columns_and_lifetimes_count_up_to_a_last_year_under_a_rule_that_ends_early(pay_in_full):
    study = with_cost_columns("stages", "co2_price")
    study["study"]["stages"] |= {"last_year": 2040, "pay_in_full": pay_in_full}
    for line, years in zip(study["corridors"][::2], (5, 40, 12), strict=False):
        line["lifetime_years"] = years
    study["study"]["rules"] = [{"at_most": 1, "by_year": 2030}]
    check_study(study, "benders")


def test_storage_follows_cost_columns_on_a_large_grid():
    check_study(with_cost_columns("storage"), "milp", is_warm=True)


@pytest.mark.slow
def test_shedding_after_outages_is_priced_beside_cost_columns_and_an_upgrade():
    study = with_cost_columns("preventive", "upgrade")
    study["study"]["security"]["shed_per_mwh"] = 3
    check_study(study, "milp")
