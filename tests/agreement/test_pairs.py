"""For every pair of study features, each evaluator, the exact methods and the MPS file agree with brute force."""

from functools import cache
from itertools import combinations
from math import inf

import numpy as np
import pytest

import tepga
from tepga.evaluators.cascade import Cascade
from tepga.evaluators.checks import study_cascade
from tepga.evaluators.fast.support import unsupported
from tests.agreement.brute_force import objectives
from tests.agreement.mps import mps_optimum
from tests.agreement.studies import FEATURES, case_of, random_study

EXCLUSIVE = [("scenarios", "priced_scenarios"), ("preventive", "corrective")]
REFUSED = [("reliability", other) for other in ("preventive", "corrective", "generator_outages", "losses")]
PAIRS = [pair for pair in combinations(FEATURES, 2) if pair not in EXCLUSIVE + REFUSED]
QUICK = [pair for gap in (8, 12) for pair in zip(FEATURES, list(FEATURES)[gap:], strict=False) if pair in PAIRS]


@cache
def solved(features, seed=0):
    study = random_study(features, seed)
    return case_of(study), objectives(study)


def close(objective):
    return pytest.approx(objective, rel=3e-6)


def objective_by(judge, case, plan):
    verdict = judge(np.array(plan))
    return case.objective(np.array(plan), verdict) if verdict.holds else inf


def check_search_evaluator(case, truth):
    judge, asked = tepga.study_evaluator(case), tepga.study_evaluator(case)
    for plan, objective in truth.items():
        assert objective_by(judge, case, plan) == close(objective), plan
        if not unsupported(case, priced=case.priced):  # only the fast evaluators have a quicker yes or no
            cost = objective - case.candidates.outlay(np.array(plan))
            assert asked.holds(plan, below=cost + 0.01) == (objective < inf), plan
            assert not (case.priced and objective < inf and asked.holds(plan, below=cost - 0.01)), plan


def check_fast_evaluators(case, truth):
    """Alone, they are exact where they list nothing as unsupported, and elsewhere a relaxation."""
    fast = Cascade(
        [check for check in study_cascade(case).checks if check.name not in ("dispatch", "affine reference")]
    )
    for plan, objective in truth.items():
        found = objective_by(fast, case, plan)
        assert found == close(objective) or (found < objective and unsupported(case, priced=case.priced)), plan


def check_audit(case, truth, plans):
    for plan in plans:
        result = tepga.evaluate(case, plan)
        assert result.status == ("feasible" if truth[plan] < inf else "infeasible"), (plan, result.reasons)
        assert not result.holds or result.objective == close(truth[plan]), plan


def check_method(case, truth, method):
    result, best = tepga.plan(case, method), min(truth.values())
    assert result.status == ("optimal" if best < inf else "infeasible"), (result, best, result.notes, result.reasons)
    assert best == inf or result.objective == close(best)


def check_mps(case, truth, folder):
    optimum, best = mps_optimum(case, folder), min(truth.values())
    if case.study.network.model == "dc" and not case.grid.generators.is_quadratic.any():
        assert optimum == close(best)
    elif best < inf:
        assert -0.01 * abs(best) <= optimum - best <= 3e-6 * abs(best)


def plans_on_the_edge(truth):
    """The plan that builds most of those that fail, and the dearest of those that hold. The methods audit the best."""
    failing = [plan for plan in truth if truth[plan] == inf]
    holding = [plan for plan in truth if truth[plan] < inf]
    return sorted(failing, key=sum)[-1:] + sorted(holding, key=truth.get)[-1:]


@pytest.mark.parametrize(
    "pair", [pytest.param(pair, id="+".join(pair), marks=() if pair in QUICK else pytest.mark.slow) for pair in PAIRS]
)
def test_every_way_to_solve_a_study_agrees_with_brute_force(pair, tmp_path):
    case, truth = solved(pair)
    check_search_evaluator(case, truth)
    if "losses" not in pair:
        check_fast_evaluators(case, truth)
    check_audit(case, truth, plans_on_the_edge(truth))
    check_method(case, truth, "milp")
    if case.priced and not case.study.reliability:
        check_method(case, truth, "benders")
    check_mps(case, truth, tmp_path)


@pytest.mark.parametrize("pairs", [QUICK, pytest.param(PAIRS, marks=pytest.mark.slow)], ids=["quick", "all"])
def test_most_of_the_grids_need_some_candidates_but_not_all(pairs):
    def needs_some(truth):
        best = min(truth, key=truth.get)
        return truth[best] < inf and best not in (min(truth), max(truth))

    assert np.mean([needs_some(solved(pair)[1]) for pair in pairs]) > 0.7


def test_the_quick_pairs_have_every_feature():
    assert {name for pair in QUICK for name in pair} == set(FEATURES)


@pytest.mark.parametrize("pair", REFUSED, ids="+".join)
def test_a_pair_that_no_method_takes_is_refused_by_every_entry(pair, tmp_path):
    case = case_of(random_study(pair, 0))
    for entry in (
        lambda: tepga.evaluate(case, ""),
        lambda: tepga.study_evaluator(case),
        lambda: tepga.plan(case),
        lambda: tepga.plan(case, "milp"),
        lambda: tepga.write_mps(case, tmp_path / "study.mps"),
    ):
        with pytest.raises(tepga.InputError, match="reliability"):
            entry()


def test_benders_refuses_priced_reliability_and_names_a_method_that_takes_it():
    with pytest.raises(tepga.InputError, match="milp"):
        tepga.plan(case_of(random_study(("reliability",), 0)), "benders")
