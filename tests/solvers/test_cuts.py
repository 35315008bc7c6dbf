"""The cutting planes keep every plan that holds, and their bounds are those of brute force or below."""

from itertools import product
from math import inf

import numpy as np
import pytest

import tepga
from tepga.evaluators.dispatch.reference.evaluator import Reference
from tepga.formulation.states import operating_states, priced_states
from tepga.solvers.exact.cuts import hardest_state, shared_costs, tree
from tepga.solvers.exact.cuts.hull import Counts, Hull
from tepga.solvers.exact.cuts.ranges import narrower_ranges
from tepga.solvers.exact.cuts.rounds import CutRounds
from tepga.solvers.exact.proof import Proof
from tepga.solvers.runtime.run import Outcome, Run
from tests.grids import make_case, with_corridors, with_scenarios, with_study
from tests.oracles import all_plans, brute_force, scenario_objective

PRICED = {"economics": {"hours": 1, "annuity": 1}}


def ring(seed, farms=None, **study):
    """Five buses with two chords, whose cheap units are far from the load. Four corridors can be doubled or tripled."""
    rng = np.random.default_rng(seed)
    lines = {
        "from_bus": [1, 2, 3, 4, 5, 1, 2],
        "to_bus": [2, 3, 4, 5, 1, 3, 4],
        "existing": [1, 1, 2, 1, 1, 1, 1],
        "max_new": rng.permutation([2, 2, 1, 1, 0, 0, 0]),
        "x_pu": rng.uniform(0.05, 0.3, 7),
        "rating_mw": rng.uniform(30, 70, 7),
        "cost": rng.uniform(100, 600, 7).round(),
    }
    most_mw = [300, 60, *[60 if study else 10] * 3]
    units = {
        "bus": [1, 2, 3, 4, 5],
        "p_max_mw": most_mw,
        "cost_per_mwh": [10, 20, 40, 60, 80],
    }
    return make_case({"load_mw": [0, 0, *rng.uniform(40, 70, 3)]}, units, lines, farms, **study)


def points(case, hull):
    """The objective, the flows and the z of each plan that holds, from the reference's dispatch."""
    (state,) = priced_states(case.system)
    low_mw, high_mw = hull.range_mw
    for new in map(np.array, product(*(range(most + 1) for most in case.grid.corridors.max_new))):
        solved = Reference(case.problem.in_service(new)).solve(state)
        if solved.holds:
            z = np.zeros(len(hull.cost))
            t = (solved.point.flow_mw - low_mw) / (high_mw - low_mw)
            z[:5] = solved.point.output_mw / 100
            z[hull.a] = new * t
            z[hull.b] = new * (1 - t)
            yield case.grid.corridors.cost @ new + solved.cost_per_hour, solved.point.flow_mw, z


@pytest.mark.parametrize("seed", range(3))
def test_no_cut_and_no_narrower_range_takes_a_plan_away(seed):
    case = ring(seed, **PRICED)
    candidates = case.problem.candidates
    hull = Hull(case.system, priced_states(case.system)[0], candidates.cost)
    rounds = CutRounds(hull, Counts(0 * candidates.most, candidates.most), candidates.typical_cost)
    objectives, flows_mw, plans = map(np.array, zip(*points(case, hull), strict=True))
    assert hull.constant + plans @ hull.cost == pytest.approx(objectives)
    rounds.solve(inf)
    first_bound = rounds.bound
    for _ in range(5):
        cuts = rounds.cuts(candidates.cost, 7)
        for cut in cuts:
            assert cut.factors @ rounds.lp.z > cut.right
            assert (plans @ cut.factors <= cut.right + 1e-9).all()
        rounds.solve(inf, cuts=cuts)
    assert first_bound < rounds.bound <= objectives.min() + 1e-6
    cutoff = objectives.min() + 200
    low_mw, high_mw = narrower_ranges(rounds, np.arange(7), cutoff)
    affordable_mw = flows_mw[objectives <= cutoff]
    assert (low_mw <= affordable_mw + 1e-6).all()
    assert (affordable_mw <= high_mw + 1e-6).all()
    assert (high_mw - low_mw).sum() < np.diff(hull.range_mw, axis=0).sum()


def proof_from(case, new):
    return Proof(case.problem, Run(), Outcome([np.array(new)], "finished", []))


@pytest.mark.parametrize("narrows", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_branch_and_cut_proves_the_optimum_of_brute_force_from_the_worst_plan(seed, narrows, monkeypatch):
    monkeypatch.setattr(tree, "MOST_WORK_ON_RANGES", inf if narrows else 0)
    case = ring(seed, **PRICED)
    judge = tepga.study_evaluator(case)
    verdicts = [(new, judge(new)) for new in all_plans(case)]
    objectives = {tuple(new): case.problem.objective(new, verdict) for new, verdict in verdicts if verdict.holds}
    proof = proof_from(case, max(objectives, key=objectives.get))
    tree.branch_and_cut(proof)
    assert proof.bounds.closed
    assert proof.bounds.defect is None
    assert proof.bounds.objective == pytest.approx(min(objectives.values()))


def test_without_prices_it_proves_the_least_investment(monkeypatch):
    monkeypatch.setattr(tree, "MANY_CORRIDORS", 1)
    case = ring(1)
    case = with_corridors(case, max_new=np.array([2, 2, 0, 1, 2, 2, 0]))
    assert tree.suits(case.problem)
    proof = proof_from(case, case.problem.candidates.most)
    tree.branch_and_cut(proof)
    assert proof.bounds.closed
    assert proof.bounds.objective == pytest.approx(brute_force(case))


@pytest.mark.parametrize("seed", [1, 2])
def test_shared_costs_bound_several_scenarios_from_below_and_pass_their_floor(seed, monkeypatch):
    monkeypatch.setattr(shared_costs, "MANY_CORRIDORS", 1)
    farms = {"name": ["A", "B"], "bus": [2, 4], "capacity_mw": [60, 30]}
    case = with_scenarios(ring(seed, farms, **PRICED), seed, count=3)
    case = with_corridors(case, rating_mw=case.grid.corridors.rating_mw / 3, cost=case.grid.corridors.cost / 50)
    assert shared_costs.suits(case.problem)
    least = min(scenario_objective(case, new) for new in all_plans(case))
    proof = proof_from(case, case.problem.candidates.most)
    floor = proof.bounds.bound
    shared_costs.bound_by_shared_costs(proof)
    assert (floor + least) / 2 < proof.bounds.bound <= least * (1 + 1e-9)


@pytest.mark.parametrize("most_bytes", [0, inf])
@pytest.mark.parametrize("seed", range(3))
def test_over_an_uncertainty_set_the_bound_is_what_the_hardest_corner_needs(seed, most_bytes, monkeypatch):
    monkeypatch.setattr(hardest_state, "MANY_CORRIDORS", 1)
    monkeypatch.setattr(tree, "MOST_BYTES_OF_CUTS", most_bytes)
    case = with_study(ring(seed), uncertainty={"load_deviation": 0.1})
    case = with_corridors(case, max_new=np.array([2, 2, 0, 1, 2, 2, 0]))
    assert hardest_state.suits(case.problem)
    assert not tree.suits(case.problem)
    plans = sorted(all_plans(case), key=case.problem.candidates.outlay)
    needs = [
        next(new for new in plans if Reference(case.problem.in_service(new)).solve(corner).holds)
        for corner in operating_states(case.system)
    ]
    proof = proof_from(case, case.problem.candidates.most)
    hardest_state.bound_by_the_hardest_state(proof)
    assert proof.bounds.bound == pytest.approx(max(map(case.problem.candidates.outlay, needs)))
    assert 0 < proof.bounds.bound <= brute_force(case)


def test_the_proof_goes_on_when_the_hardest_corner_has_had_its_time(monkeypatch):
    def endless(proof, _):
        while True:
            proof.run.check()

    monkeypatch.setattr(hardest_state, "MANY_CORRIDORS", 1)
    monkeypatch.setattr(hardest_state, "SHARE_OF_THE_TIME", 0.001)
    monkeypatch.setattr(hardest_state, "branch_and_cut", endless)
    case = with_study(ring(1), uncertainty={"load_deviation": 0.1})
    case = with_corridors(case, max_new=np.array([2, 2, 0, 1, 2, 2, 0]))
    result = tepga.plan(case, "milp", time_limit=300)
    assert result.stopped == "finished"
    assert result.objective == pytest.approx(brute_force(case))
