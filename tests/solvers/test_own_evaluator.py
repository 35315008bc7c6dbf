"""A result speaks of the study and the caller's evaluator together."""

import pickle
from functools import partial

import numpy as np
import pytest

import tepga
from tepga.solvers.ga.contract import CheckedJudge
from tepga.solvers.runtime.run import Outcome
from tests.grids import make_case

PRICED = {"economics": {"annuity": 1}}
SECURE = {"security": {"mode": "preventive"}}  # which HiGHS proves, in place of tepga's own tree


def three_offers(**study):
    """A load that any one new circuit serves: at a price of 10, 25 or 40."""
    lines = {
        "from_bus": [1] * 4,
        "to_bus": [2] * 4,
        "existing": [0, 0, 0, 2 if "security" in study else 1],
        "max_new": [1, 1, 1, 0],
        "rating_mw": [60] * 4,
        "cost": [10, 25, 40, 0],
    }
    ga = {"generations": 2}
    return make_case({"load_mw": [0, 100]}, {"bus": [1], "p_max_mw": [200]}, lines, ga=ga, **study)


def charging(case, charges):
    judge = tepga.study_evaluator(case)

    def evaluator(genes):
        verdict = judge(genes)
        cost = (verdict.operating_cost or 0) + float(np.dot(charges, genes[:3]))
        return verdict._replace(operating_cost=cost) if verdict.holds else verdict

    return evaluator


def test_a_plan_that_the_evaluator_refuses_does_not_hold():
    case = tepga.load("garver6", settings={"ga.generations": 2})
    judge = tepga.study_evaluator(case)
    result = tepga.plan(case, evaluator=lambda genes: tepga.Verdict(1e-3) if genes.sum() > 2 else judge(genes))
    assert (result.status, result.holds) == ("unknown", False)
    assert any("Your evaluator refuses" in reason for reason in result.reasons)


@pytest.mark.parametrize("certify", [False, True])
@pytest.mark.parametrize("study", [{}, SECURE, PRICED], ids=["tree", "HiGHS", "priced"])
def test_the_evaluators_cost_is_in_the_objective_and_in_the_proof(study, certify):
    case = three_offers(**study)
    result = tepga.plan(case, certify=certify, evaluator=charging(case, [30, 4.5, 0]))  # 40, 29.5 or 40 in all
    assert (result.investment, result.objective) == (25, pytest.approx(29.5))
    assert (result.status, result.lower_bound) == (("optimal", result.objective) if certify else ("feasible", None))
    assert all(other.objective >= 40 - 1e-6 for other in result.alternatives)


@pytest.mark.parametrize("study", [{}, SECURE], ids=["tree", "HiGHS"])
def test_the_proof_finds_a_plan_that_is_better_by_less_than_any_price(study, monkeypatch):
    start = Outcome([np.array([0, 0, 1, 0])], "finished", [])
    monkeypatch.setattr("tepga.methods.evolve", lambda *_, **__: start)
    case = three_offers(**study)
    result = tepga.plan(case, certify=True, evaluator=charging(case, [30.25, 15.5, 0.75]))
    assert (result.status, result.objective) == ("optimal", 40.25)


def test_a_proof_that_would_try_every_plan_ends_with_its_gap(monkeypatch):
    monkeypatch.setattr("tepga.solvers.exact.proof.MOST_OVERRULED_PLANS", 20)
    case = tepga.load("garver6", settings={"ga.generations": 3})
    judge = tepga.study_evaluator(case)
    result = tepga.plan(case, certify=True, evaluator=lambda genes: judge(genes)._replace(operating_cost=1e6))
    assert (result.status, result.objective) == ("feasible", 1e6 + 110)
    assert result.lower_bound < 1e6
    assert any("one at a time" in note for note in result.notes)


@pytest.mark.parametrize(("cost", "message"), [(-1.0, "0 or more"), (np.nan, "finite")])
def test_a_cost_that_no_bound_could_cover_is_refused(cost, message):
    with pytest.raises(tepga.InputError, match=message):
        tepga.plan(three_offers(), evaluator=lambda genes: tepga.Verdict(0.0, None, cost))


def test_an_improve_operator_is_judged_within_the_cap_that_will_clip_its_plan():
    case = three_offers()
    judge = CheckedJudge(case.problem, tepga.study_evaluator(case), case.problem.capped(0, 0))
    verdict = judge([1, 0, 0, 0])
    assert not verdict.holds
    assert verdict.benefit[0] == 0 < verdict.benefit[1]
    assert judge.holds([0, 1, 0, 0])


def first_parent(case, first, second, rng, unused=None):
    return first


def test_a_saved_result_names_your_functions(tmp_path):
    case = tepga.load("garver6", settings={"ga.generations": 1})
    operators = tepga.Operators(crossover=partial(first_parent, unused=1))
    tepga.save(tepga.plan(case, operators=operators, evaluator=tepga.study_evaluator(case)), tmp_path)
    saved = tepga.load_result(tmp_path)
    assert saved.operators == {"crossover": f"{__name__}.first_parent(unused=1)"}
    assert saved.evaluator == "tepga.solvers.ga.contract.StudyJudge"


@pytest.mark.parametrize("name", ["garver6", "options6", "futures6"])
def test_the_study_evaluator_can_be_pickled_after_use(name):
    case = tepga.load(name)
    judge = tepga.study_evaluator(case)
    nothing = tepga.to_chromosome(case, "")
    before = judge(nothing)
    after = pickle.loads(pickle.dumps(judge))(nothing)
    assert (after.violation, after.operating_cost) == (before.violation, before.operating_cost)


def test_a_plan_converts_to_a_chromosome_and_back():
    # 3-5 and 4-6 are the 11th and the 14th of Garver's 15 corridors, and a gene counts all that is built by its stage.
    case = tepga.load("garver6", settings={"stages.years": [2030, 2040]})
    genes = tepga.to_chromosome(case, "4-6:2@2030,3-5:1@2040,4-6:1@2040")
    assert {place: count for place, count in enumerate(genes) if count} == {13: 2, 15 + 10: 1, 15 + 13: 3}
    assert str(tepga.to_plan(case, genes)) == "4-6:2@2030,3-5:1@2040,4-6:1@2040"
    with pytest.raises(tepga.InputError):
        tepga.to_plan(case, genes[1:])
