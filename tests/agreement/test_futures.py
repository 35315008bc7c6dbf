"""On meshed grids with three futures, each method finds what brute force does, under every criterion."""

from dataclasses import replace
from math import inf

import pytest

import tepga
from tepga.io.plans import read_genes
from tepga.model.system.engine import Engine
from tests.agreement.futures import study_with_futures, truth_of
from tests.agreement.studies import case_of
from tests.grids import with_study

SHORT_GA = {"restarts": 0, "patience": 3, "population": 8, "alternatives": 1}


def case_under(study, criterion, engine=None, **sections):
    decision = study["study"].get("decision", {}) | {"criterion": criterion}
    keys = {"decision": decision, "appraisal": {"projects": "none"}} | sections
    return replace(with_study(case_of(study), **keys), engine=engine)


def check_result(result, case, truth, *, is_proven):
    criterion = case.study.decision.criterion
    if truth.least[criterion] == inf:
        assert result.status in ["infeasible", "unknown"][: 2 - is_proven]
        return
    close = {"rel": 3e-6, "abs": 3e-6 * abs(truth.best).max()}
    assert result.holds, result.reasons
    assert result.objective == pytest.approx(truth.least[criterion], **close)
    assert [row.best_objective for row in result.futures] == pytest.approx(truth.best, **close)
    parts = read_genes(case, str(result.plan)).reshape(len(truth.own), -1).tolist()
    own = [by_plan[tuple(part)] for by_plan, part in zip(truth.own, parts, strict=True)]
    assert [row.objective for row in result.futures] == pytest.approx(own, **close)
    assert [row.regret for row in result.futures] == pytest.approx(own - truth.best, **close)
    if is_proven:
        assert (result.status, result.lower_bound) == ("optimal", result.objective), result.notes
    is_unproven = not all(row.best_is_proven for row in result.futures)
    assert any("not proven optimal" in note for note in result.notes) == is_unproven


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("names", "seed", "criterion", "method"),
    [
        ("stages lead_times", 1, "regret", "milp"),
        ("stages lead_times preventive priced_scenarios own_keys", 7, "worst", "ga"),
        slow("stages priced_scenarios no_load_costs projects own_rows", 2, "worst", "milp"),
        slow("stages lead_times priced_scenarios own_keys", 5, "expected", "benders"),
        slow("preventive budgets bounding_rule own_rows own_keys", 3, "regret", "milp"),
    ],
)
def test_a_method_finds_the_optimum_of_brute_force(names, seed, criterion, method):
    study = study_with_futures(names.split(), seed)
    case = case_under(study, criterion, ga=SHORT_GA)
    check_result(tepga.plan(case, method), case, truth_of(study), is_proven=method != "ga")


@pytest.mark.slow
def test_so_does_the_warm_engine_with_a_proof():
    study = study_with_futures(["stages", "lead_times", "preventive"], 3)
    case = case_under(study, "regret", Engine.WARM, ga={"restarts": 0, "patience": 1})
    check_result(tepga.plan(case, certify=True), case, truth_of(study), is_proven=True)
