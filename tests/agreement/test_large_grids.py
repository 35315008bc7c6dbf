"""The evaluator, search and bound of large grids, made to work on tiny ones, agree with brute force."""

from math import inf

import numpy as np
import pytest

import tepga
from tepga.evaluators.checks.cascade import Cascade
from tepga.evaluators.checks.study_checks import study_checks
from tepga.evaluators.network import outage_factors
from tepga.results.checkpoint import Round
from tepga.solvers.exact.bounds import Bounds
from tepga.solvers.exact.milp import hybrid_bound
from tepga.solvers.exact.milp.relaxation import Relaxation
from tepga.solvers.runtime.run import Outcome, Run
from tests.agreement import test_options
from tests.agreement.brute_force import objectives
from tests.agreement.comparisons import check_evaluate, close, objective_by, sample_of
from tests.agreement.options import mixture, study_with_options
from tests.agreement.studies import case_of, random_study
from tests.agreement.test_pairs import PAIRS, QUICK, solved
from tests.grids import warm

SOME = list(dict.fromkeys([*QUICK[::2], *PAIRS[::12]]))
WITH_OPTIONS = {"+".join(pair): (pair, 0) for pair in test_options.SAMPLE[2::4]}
WITH_OPTIONS |= {f"mixture {seed}": (mixture(seed), seed) for seed in (1, 12)}


@pytest.fixture(autouse=True)
def small_grids_take_the_shortcuts_of_large_ones(monkeypatch):
    monkeypatch.setattr(hybrid_bound, "MANY_CORRIDORS", 0)
    monkeypatch.setattr(outage_factors, "MOST_KEPT_WHOLE", 0)
    monkeypatch.setattr(outage_factors, "SLIGHT", 0.4)


def hybrid_bound_of(case):
    run = Run()
    bounds = Bounds(case.problem, run, Outcome([], "finished", []), -inf, may_charge=True)
    hybrid_bound.bound_by_hybrid_model(Relaxation(case.problem, Round()), bounds, run)
    return bounds.bound


def check_as_large(study, truth):
    case = warm(case_of(study))
    best, plans = min(truth.values()), list(truth)
    judge = Cascade(study_checks(case.problem)) if case.study.network.model == "dc" else tepga.study_evaluator(case)
    for row in np.random.default_rng(0).permutation(len(plans)):
        assert objective_by(judge, case, plans[row]) == close(truth[plans[row]]), plans[row]
    check_evaluate(study, case, truth)
    if hybrid_bound.suits(case.problem):
        assert hybrid_bound_of(case) <= best + 1e-6 * abs(best)
    result = tepga.plan(case, certify=True)
    assert result.status == ("optimal" if best < inf else "infeasible"), (result.notes, result.reasons)
    assert best == inf or result.objective == close(best)


def test_after_an_outage_that_splits_the_grid_the_other_lines_keep_their_limits():
    line = {"to_bus": 2, "existing": 1, "max_new": 0, "x_pu": 0.1, "cost": 1}
    study = {
        "buses": [{"bus": bus, "load_mw": mw} for bus, mw in enumerate((0, 0, 80))],
        "generators": [{"bus": bus, "p_max_mw": 200} for bus in (0, 1)],
        "corridors": [line | {"from_bus": 0, "rating_mw": 100}, line | {"from_bus": 1, "rating_mw": 60}],
        "study": {"security": {"mode": "corrective", "outages": ["0-2"]}},
    }
    assert tepga.study_evaluator(warm(case_of(study)))([0, 0]).violation == pytest.approx(80 - 60)


def marks_of(pair):
    if pair in QUICK[2::8]:
        return ()
    return pytest.mark.slow if pair in QUICK else pytest.mark.exhaustive


@pytest.mark.parametrize("pair", [pytest.param(pair, id="+".join(pair), marks=marks_of(pair)) for pair in SOME])
def test_the_ways_of_large_grids_agree_with_brute_force(pair):
    check_as_large(random_study(pair, 0), solved(pair)[1])


@pytest.mark.slow
@pytest.mark.parametrize(("names", "seed"), WITH_OPTIONS.values(), ids=WITH_OPTIONS)
def test_the_ways_of_large_grids_agree_with_brute_force_on_a_planners_options(names, seed):
    study = study_with_options(names, seed)
    check_as_large(study, sample_of(objectives(study), 20))


def test_the_hybrid_bound_on_garvers_grid_is_its_optimum():
    assert hybrid_bound_of(tepga.load("garver6")) == pytest.approx(110)


def test_outages_raise_the_hybrid_bound():
    assert 110 < hybrid_bound_of(tepga.load("garver6", settings={"security.mode": "preventive"})) <= 180


@pytest.mark.parametrize(
    ("name", "settings", "optimum"),
    [
        ("garver6", {}, 110),
        ("garver6", {"security.mode": "preventive"}, 180),
        ("garver6", {"security.mode": "corrective"}, 180),
        ("ieee24", {}, 152),
    ],
)
@pytest.mark.slow
def test_the_search_of_large_grids_finds_the_known_optima(name, settings, optimum):
    assert tepga.plan(warm(tepga.load(name, settings=settings))).objective == pytest.approx(optimum, abs=1e-4)
