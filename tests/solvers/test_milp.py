from dataclasses import replace

import highspy
import numpy as np
import pytest

import tepga
from tepga.io.plans import read_plan
from tepga.solvers.exact import proof
from tests.grids import make_case, random_case
from tests.oracles import brute_force, plain_holds


def cost_or_none(result):
    assert result.status in ("optimal", "infeasible")
    return result.investment if result.holds else None


def small(seed):
    return random_case(seed, robust=seed % 3 > 0, size=4, candidates=4)


def solve_mps(case, path):
    tepga.write_mps(case, path)
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("threads", 1)
    model.readModel(str(path))
    model.run()
    return round(model.getObjectiveValue(), 4) if model.getModelStatus() == highspy.HighsModelStatus.kOptimal else None


@pytest.fixture(params=["tree", "HiGHS"])
def either_search(request, monkeypatch):
    if request.param == "HiGHS":
        monkeypatch.setattr("tepga.solvers.exact.branching.tree.suits", lambda case: False)


@pytest.mark.parametrize(("name", "optimum"), [("garver6", 110), ("ieee24", 152)])
@pytest.mark.parametrize("how", [{"method": "milp"}, {"certify": True}])
def test_the_reference_optimum_is_proven(name, optimum, how, either_search):
    result = tepga.plan(tepga.load(name), **how)
    assert (result.status, result.investment, result.lower_bound, result.gap) == ("optimal", optimum, optimum, 0)


@pytest.mark.parametrize("seed", range(30))
def test_the_method_and_its_mps_file_equal_brute_force_and_the_ga_never_beats_them(seed, tmp_path):
    case = small(seed)
    optimum = brute_force(case)
    assert cost_or_none(tepga.plan(case, "milp")) == optimum
    assert solve_mps(case, tmp_path / "case.mps") == optimum
    found = tepga.plan(case)
    assert not found.holds or found.investment >= optimum


@pytest.mark.parametrize("seed", range(30, 42))
@pytest.mark.slow
def test_branch_and_bound_needs_no_start(seed, monkeypatch, either_search):
    monkeypatch.setattr("tepga.methods.quick_plan", lambda case, run: proof.Outcome([], "finished", []))
    case = small(seed)
    assert cost_or_none(tepga.plan(case, "milp")) == brute_force(case)


@pytest.mark.parametrize("seed", range(10))
def test_more_candidates_never_raise_the_optimum(seed):
    costs = [cost_or_none(tepga.plan(random_case(seed, candidates=7, max_new=most), "milp")) for most in (1, 2, 3)]
    costs = [np.inf if cost is None else cost for cost in costs]
    assert costs == sorted(costs, reverse=True)


@pytest.mark.slow
def test_it_goes_on_past_the_corners_to_a_plan_that_the_plain_evaluator_accepts(wide_wind_case):
    result = tepga.plan(wide_wind_case, "milp")
    assert result.status == "optimal" and result.investment > 557
    assert plain_holds(wide_wind_case, read_plan(wide_wind_case.grid, result.plan))


def test_the_bound_covers_the_voltage_check(either_search):
    # L is 0.5 on one circuit and 0.209 on two (see the GA's test), though one carries the load.
    line = {"from_bus": [1], "to_bus": [2], "x_pu": [0.4], "rating_mw": [150], "max_new": [3]}
    case = make_case({"load_mw": [0, 100]}, {"bus": [1], "p_max_mw": [200]}, line, voltage={"l_index_limit": 0.3})
    assert cost_or_none(tepga.plan(case, "milp")) == 1


def test_a_study_that_only_kirchhoffs_voltage_law_rules_out_is_proven_infeasible(either_search):
    # Equal reactances split 100 MW evenly over two circuits or three, and one of them is rated 10 MW.
    lines = {"from_bus": [1, 1], "to_bus": [2, 2], "rating_mw": [10, 100], "max_new": [0, 1]}
    case = make_case({"load_mw": [0, 100]}, {"bus": [1], "p_max_mw": [200]}, lines)
    assert tepga.plan(case).status == "unknown"
    assert tepga.plan(case, "milp").status == "infeasible"


@pytest.mark.slow
def test_a_target_gap_ends_the_proof_early_with_a_valid_bound():
    result = tepga.plan(tepga.load("ieee24-wind", settings={"voltage": "off"}), "milp", gap=0.4)
    assert result.status == "feasible" and 0 < result.gap <= 0.4
    assert result.lower_bound <= 589 <= result.investment


@pytest.mark.slow
def test_a_time_out_still_gives_a_plan_and_a_valid_bound():
    result = tepga.plan(tepga.load("ieee24-wind", settings={"voltage": "off"}), certify=True, time_limit=0.05)
    assert (result.stopped, result.status) == ("time_limit", "feasible")
    assert result.lower_bound <= 589 <= result.investment


def test_the_unit_of_cost_does_not_change_the_plan(either_search):
    case = tepga.load("ieee24")
    for scale in (1e-9, 1e9):
        lines = replace(case.grid.corridors, cost=case.grid.corridors.cost * scale)
        result = tepga.plan(replace(case, grid=replace(case.grid, corridors=lines)), "milp")
        assert (result.status, result.investment) == ("optimal", pytest.approx(152 * scale))
