"""Benders' cuts against brute force, its search tree with no start, and the scheme of Zhan et al."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

import tepga
from tepga.formulation.planning_program import PlanningProgram
from tepga.model.system.refinement import Refinement
from tepga.model.system.scenario_table import ScenarioTable
from tepga.results.checkpoint import Generated, Round
from tepga.solvers.benders.subproblems import Subproblems
from tepga.solvers.exact.milp.relaxation import Relaxation
from tepga.solvers.runtime.run import Outcome, Run
from tests.agreement import comparisons
from tests.agreement.brute_force import objectives
from tests.agreement.options import study_with_options
from tests.agreement.studies import case_of
from tests.grids import make_case, with_corridors


def trapped_unit(**study):
    """A unit must give 100 MW at a bus whose load may be 25 MW. Each circuit takes 30 MW away, and one stands."""
    units = {"bus": [1, 2], "p_min_mw": [100, 0], "p_max_mw": [100, 400], "cost_per_mwh": [10, 10]}
    line = {"from_bus": [1], "to_bus": [2], "rating_mw": [30], "cost": [100], "max_new": [3]}
    case = make_case(
        {"load_mw": [100, 300]}, units, line, **{"economics": {"hours": 1}, "scenarios": {"file": "-"}} | study
    )
    return replace(case, scenarios=ScenarioTable(("load",), np.array([[0.25], [1]]), np.array([0.5, 0.5]), ("a", "b")))


def test_a_feasibility_cut_counts_the_power_that_cannot_get_out():
    # With parts that sum to one new circuit, 60 of the 75 MW get out. So the cut is 45 - 30 * circuits <= 0.
    cuts = Subproblems(Relaxation(trapped_unit().problem, Round()), [0, 1]).cuts(np.array([0.6, 0.3, 0.1]), Run())
    assert cuts.imbalance_mw[0] == pytest.approx([15, -30, -30, -30])
    assert np.isnan(cuts.cost[0]).all() and np.isnan(cuts.imbalance_mw[1]).all()


@pytest.mark.parametrize("mode", ["preventive", "corrective"])
@pytest.mark.slow
def test_no_cut_removes_or_overprices_a_plan_that_holds_with_upgrades_and_outages(mode, monkeypatch):
    study = study_with_options(("priced_scenarios", "minimum_outputs", mode, "rival_upgrades"), 0)
    case, truth = case_of(study), objectives(study)
    outages = tuple(Refinement("outage", outage.key) for outage in case.system.security_outages)
    known = Generated(refinements={state.name: outages for state in Relaxation(case.problem, Round()).priced})
    relaxation = Relaxation(case.problem, Round(generated={0: known}))
    subproblems, choices = (
        Subproblems(relaxation, range(len(relaxation.priced))),
        PlanningProgram(case.problem, []).choices,
    )
    holding = [np.array(plan) for plan in truth if truth[plan] < inf]
    built = np.array([choices.built(plan) for plan in holding])
    operating_cost = np.array([truth[tuple(plan)] - case.candidates.outlay(plan) for plan in holding])
    bare, feasibility_cuts = choices.built(0 * holding[0]), 0
    for point in (bare, *(0.8 * bare + 0.2 * built[:3]), *built[:2]):
        cost, imbalance_mw = (cut[:, :1] + cut[:, 1:] @ (built - point).T for cut in subproblems.cuts(point, Run()))
        assert not (imbalance_mw > 1e-5).any()
        assert not (cost.sum(axis=0) > operating_cost + 1e-6 * np.abs(operating_cost)).any()
        feasibility_cuts += np.isfinite(imbalance_mw[:, 0]).sum()
    monkeypatch.setattr("tepga.methods.quick_plan", lambda *_: Outcome([], "finished", []))
    comparisons.check_method(case, truth, "benders")
    assert feasibility_cuts


def test_benders_proves_that_no_plan_lets_a_minimum_output_out():
    assert tepga.plan(with_corridors(trapped_unit(), max_new=np.array([1])), "benders").status == "infeasible"


def test_zhans_method_goes_on_from_a_grid_that_fails_and_claims_no_bound():
    # Two circuits at an annuity of 0.1, and a mean load of 250 MW at 10 a MWh.
    result = tepga.plan(trapped_unit(cost_unit=1), "zhan")
    assert (result.status, result.objective) == ("feasible", pytest.approx(20 + 2500))
    assert (result.lower_bound, result.gap, result.restricted_proof) == (None, None, None)
    assert all(step.lower_bound is None for step in result.history)


@pytest.mark.slow
def test_zhans_method_finds_the_plan_of_their_section_v_c():
    case = tepga.load("ieee24", settings={"economics": {"annuity": 1, "voll_per_mwh": 1000}, "cost_unit": 1e6})
    free = replace(case.grid.generators, cost_per_mwh=np.zeros(len(case.grid.generators)))
    result = tepga.plan(replace(case, grid=replace(case.grid, generators=free)), "zhan")
    assert result.objective == pytest.approx(152)
    assert {line.label: line.new for line in result.plan} == {"6-10": 1, "7-8": 2, "10-12": 1, "14-16": 1}


@pytest.mark.parametrize(
    ("study", "options", "cause"),
    [({"economics": None}, {}, "economics"), ({}, {"gap": 0.01}, "proves no gap"), ({}, {"certify": True}, "certify")],
)
def test_zhans_method_refuses_what_it_cannot_do(study, options, cause):
    with pytest.raises(tepga.InputError, match=cause):
        tepga.plan(trapped_unit(**study), "zhan", **options)
