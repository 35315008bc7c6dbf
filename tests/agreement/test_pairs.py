"""For every pair of study features, each evaluator, the exact methods and the MPS file agree with brute force."""

from functools import cache
from itertools import combinations
from math import inf

import numpy as np
import pytest

import tepga
from tests.agreement.brute_force import objectives
from tests.agreement.comparisons import (
    check_audit,
    check_fast_evaluators,
    check_method,
    check_mps,
    check_search_evaluator,
    plans_on_the_edge,
)
from tests.agreement.studies import FEATURES, case_of, random_study

EXCLUSIVE = [("scenarios", "priced_scenarios"), ("preventive", "corrective")]
REFUSED = [("reliability", other) for other in ("preventive", "corrective", "generator_outages", "losses")]
PAIRS = [pair for pair in combinations(FEATURES, 2) if pair not in EXCLUSIVE + REFUSED]
QUICK = [pair for gap in (8, 12) for pair in zip(FEATURES, list(FEATURES)[gap:], strict=False) if pair in PAIRS]


@cache
def solved(features, seed=0):
    study = random_study(features, seed)
    return case_of(study), objectives(study)


def marks_of(pair):
    if pair in QUICK[::2]:
        return ()
    return pytest.mark.slow if pair in QUICK + PAIRS[::5] else pytest.mark.exhaustive


@pytest.mark.parametrize("pair", [pytest.param(pair, id="+".join(pair), marks=marks_of(pair)) for pair in PAIRS])
def test_every_way_to_solve_a_study_agrees_with_brute_force(pair, tmp_path):
    case, truth = solved(pair)
    check_search_evaluator(case, truth)
    if "losses" not in pair:
        check_fast_evaluators(case, truth)
    check_audit(case, truth, plans_on_the_edge(truth))
    check_method(case, truth, "milp")
    if case.system.priced and not case.study.reliability:
        check_method(case, truth, "benders")
    check_mps(case, truth, tmp_path)


@pytest.mark.parametrize("pairs", [QUICK, pytest.param(PAIRS, marks=pytest.mark.exhaustive)], ids=["quick", "all"])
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
