"""With a planner's options, in pairs and all at once, the evaluators and the methods agree with brute force."""

from itertools import combinations, islice, product

import numpy as np
import pytest

import tepga
from tests.agreement import comparisons
from tests.agreement.brute_force import objectives
from tests.agreement.options import OPTIONS, mixture, study_with_options, without_option
from tests.agreement.studies import FEATURES, case_of

STORAGE = ("storage", "candidate_storage")
REFUSED = {"storage": "storage", "candidate_storage": "storage", "phase_shifters": "shifter"}
REFUSED |= {"interfaces": "interface", "hourly_ratings": "rating"}
"""The options that [reliability] does not take, each with the word for it in the refusal."""

PAIRS = [
    (first, second)
    for first, second in (*product(FEATURES, OPTIONS), *combinations(OPTIONS, 2))
    if not (first == "reliability" and second in REFUSED)
]
SHUFFLED = [PAIRS[place] for place in np.random.default_rng(0).permutation(len(PAIRS))]
SAMPLE = [pair for name in OPTIONS for pair in [pair for pair in SHUFFLED if pair[1] == name][:2]]
QUICK = SAMPLE[::4]
SLOW = [pair for pair in SAMPLE if pair not in QUICK]
MIXTURES = [1, 3, *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in (2, 6, 10, 12, 15))]


def check_study(names, seed, folder):
    study = study_with_options(names, seed)
    case, truth = case_of(study), objectives(study)
    comparisons.check_search_evaluator(case, comparisons.sample_of(truth, 20))
    if not {"losses", "phase_shifters", *STORAGE} & set(names):
        comparisons.check_fast_evaluators(case, truth)
    comparisons.check_evaluate(study, case, truth)
    comparisons.check_method(case, truth, "milp")
    if case.system.priced and not case.study.reliability and not study["storage"]:
        comparisons.check_method(case, truth, "benders")
    comparisons.check_search(case, truth)
    comparisons.check_mps(case, truth, folder)


def slow(values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


@pytest.mark.parametrize("pair", [*QUICK, *slow(SLOW)], ids="+".join)
def test_an_option_with_another_or_with_a_feature_agrees_with_brute_force(pair, tmp_path):
    check_study(pair, 0, tmp_path)


@pytest.mark.parametrize("seed", MIXTURES)
@pytest.mark.slow
def test_a_mixture_of_all_the_options_agrees_with_brute_force(seed, tmp_path):
    check_study(mixture(seed), seed, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("name", OPTIONS)
def test_an_option_changes_the_optimum_of_a_quarter_of_its_studies_at_least(name):
    def matters(seed):
        study = study_with_options((name, "priced_scenarios")[: 1 + seed % 2], seed)
        return min(objectives(study).values()) != comparisons.close(
            min(objectives(without_option(study, name)).values())
        )

    assert len(list(islice(filter(matters, range(8)), 2))) == 2


@pytest.mark.parametrize(("name", "word"), REFUSED.items())
def test_reliability_refuses_an_option_by_name_at_every_entry(name, word, tmp_path):
    study = study_with_options(("reliability", name), 0)
    for entry in (
        lambda case: tepga.evaluate(case, ""),
        tepga.study_evaluator,
        tepga.plan,
        lambda case: tepga.plan(case, "milp"),
        lambda case: tepga.write_mps(case, tmp_path / "study.mps"),
    ):
        with pytest.raises(tepga.InputError, match=rf"(?s)(?=.*reliability).*{word}"):
            entry(case_of(study))


@pytest.mark.parametrize("method", ["benders", "hedging", "hybrid"])
@pytest.mark.parametrize("name", STORAGE)
def test_a_method_that_parts_the_hours_refuses_storage_and_names_one_that_takes_it(name, method):
    with pytest.raises(tepga.InputError, match=r"(?s)(?=.*storage).*milp"):
        tepga.plan(case_of(study_with_options(("priced_scenarios", name), 0)), method)
