"""The preset `paper` against Han et al. (2017): equation 9, Table I and Figure 3."""

import shutil
from pathlib import Path

import pytest

import tepga
from tepga.evaluators.checks.cascade import Cascade
from tepga.io.plans import read_genes
from tepga.papers.han import paper_checks
from tests.grids import make_case

SHARED = "1-8:1,3-24:1,6-10:2,7-8:3,8-10:1,10-12:2,12-13:1,14-23:1,15-24:1"
THEIRS = f"{SHARED},2-8:2"
TOAT = f"{SHARED},2-8:1,16-17:2"
BRIEF = {"ga.preset": "paper", "ga.population": 2, "ga.generations": 1, "ga.alternatives": 0}


def violation(case, plan):
    return Cascade(paper_checks(case.problem))(read_genes(case, plan)).violation


def test_the_fitness_of_the_toat_plan_has_its_curtailment():
    case = tepga.load("ieee24-wind", settings=BRIEF | {"monte_carlo.samples": 0})
    result = tepga.plan(case, operators=tepga.Operators(start=lambda case, rng: read_genes(case, TOAT)))
    assert result.history[-1].fitness == pytest.approx(637 + 1e5 * 113.99, abs=1e5 * 0.005)


@pytest.mark.slow
def test_the_l_index_counts_with_and_without_curtailment():
    case = tepga.load("ieee24-wind", settings={"voltage.l_index_limit": 0.3})
    assert violation(tepga.load("ieee24-wind"), THEIRS) == 0
    assert violation(case, THEIRS) == pytest.approx(0.44 - 0.3, abs=0.02)
    assert violation(case, TOAT) == pytest.approx(113.99 + 0.44 - 0.3, abs=0.02)


def test_wind_that_cannot_get_out_ranks_below_any_curtailment_and_by_how_much_is_stuck():
    # Up to 150 MW of wind at bus 1 leave on circuits of 60 MW. 400 MW at bus 3 are fed on circuits of 100 MW.
    case = make_case(
        {"load_mw": [0, 200, 400]},
        {"bus": [2], "p_max_mw": [1000]},
        {"from_bus": [1, 2], "to_bus": [2, 3], "rating_mw": [60, 100], "max_new": [2, 3]},
        {"name": ["W"], "bus": [1], "capacity_mw": [150]},
        uncertainty={},
    )
    found = [violation(case, genes) for genes in ([2, 3], [2, 2], [2, 0], [1, 3], [0, 3])]
    assert found == pytest.approx([0, 100, 300, 1e6 + 30, 1e6 + 90], abs=1e-4)


def test_stages_add_their_curtailments():
    case = make_case(
        {"load_mw": [0, 150]},
        {"bus": [1], "p_max_mw": [1000]},
        {"from_bus": [1], "to_bus": [2], "rating_mw": [100]},
        stages={"years": [2030, 2040], "load_scale": [1, 2]},
    )
    assert violation(case, "") == pytest.approx(50 + 200)


@pytest.mark.slow
def test_with_no_budgets_the_plan_of_332_fails_the_voltage_check_and_one_of_349_passes():
    budgets = {"uncertainty.gamma_load": 0, "uncertainty.gamma_renewable": 0}
    case = tepga.load("ieee24-wind", settings=budgets)
    in_dc = tepga.evaluate(case, "2-8:2,6-10:1,9-12:1,10-12:1,12-13:1,14-16:1,20-23:1")
    assert (in_dc.investment, in_dc.curtailment_mw, in_dc.voltage.passed) == (332, 0, False)
    result = tepga.evaluate(case, "2-8:2,3-9:1,6-10:2,9-12:1,10-12:1,12-13:1,14-16:1")
    assert (result.investment, result.holds) == (349, True)


@pytest.mark.slow
def test_a_checkpoint_from_before_equation_9_resumes_with_its_plans_judged_anew(tmp_path):
    folder = shutil.copytree(Path(__file__).parent.parent / "released/format-3/paper", tmp_path / "stored")
    case = tepga.load("ieee24-wind", settings={"ga.preset": "paper", "ga.population": 4, "ga.generations": 3})
    result = tepga.plan(case, seed=3, checkpoint=folder, resume=True)
    assert (result.evaluations, result.investment) == (12, 3534)
    assert not [note for note in result.notes if "checkpoint" in note]


@pytest.mark.slow
def test_a_plan_whose_curtailment_highs_cannot_decide_still_gets_a_fitness_and_a_verdict():
    case = tepga.load("ieee24-wind", settings={"monte_carlo.samples": 0})
    genes = [int(count) for count in "31331323311222320103322002323112100311032"]
    assert violation(case, genes) > 1e6
    assert tepga.evaluate(case, genes).status == "infeasible"
