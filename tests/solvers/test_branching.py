"""The tree on counts and flows, against the disjunctive program on HiGHS and against brute force."""

import numpy as np
import pytest

import tepga
from tepga.formulation.highs import Solver
from tepga.formulation.planning_program import PlanningProgram
from tepga.results.checkpoint import Round
from tepga.solvers.exact.branching import node_lp, open_nodes, tree
from tepga.solvers.exact.branching.node_lp import NodeLp
from tepga.solvers.exact.milp.relaxation import Relaxation
from tepga.solvers.runtime.run import Outcome
from tests.grids import awkward_case, make_case, random_case, random_plan, with_scenarios, with_study
from tests.oracles import all_plans, brute_force, plain_holds, scenario_objective

KINDS = {
    "forecast": lambda seed: random_case(seed, False, size=8, candidates=14, max_new=3),
    "robust": lambda seed: random_case(seed, size=5, candidates=7),
    "awkward": lambda seed: awkward_case(seed, robust=False),
    "priced": lambda seed: with_scenarios(random_case(seed, False, size=6, candidates=9), seed, 3),
    "every scenario": lambda seed: with_scenarios(random_case(seed, False), seed, 20, priced=False),
}


@pytest.fixture
def no_start(monkeypatch):
    monkeypatch.setattr("tepga.methods.quick_plan", lambda case, run: Outcome([], "finished", []))


def root_of(case):
    relaxation = Relaxation(case.problem, Round())
    states = [*relaxation.priced, *relaxation.required]
    return NodeLp(case.problem, states, relaxation.typical_cost), states


def proven(case):
    result = tepga.plan(case, "milp")
    assert result.status in ("optimal", "infeasible")
    return result.objective if result.holds else None


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(6))
def test_the_root_and_a_fixed_plan_have_the_values_of_the_disjunctive_program(kind, seed):
    case = KINDS[kind](seed)
    lp, states = root_of(case)
    planning = PlanningProgram(case.problem, states)
    planning.add_states(states)
    reference, plan = Solver(planning.program), np.maximum(random_plan(case, seed), random_plan(case, seed + 1))
    for least, most in ((0 * plan, case.candidates.most), (plan, plan)):
        reference.bound(planning.choices.column, planning.choices.built(least), planning.choices.built(most))
        bound = lp.solve(lp.cold, np.array([least, most], float), lp.flow_limits.copy(), lp.ceiling, float)
        if reference.solve():
            assert bound == pytest.approx(reference.objective(), abs=1e-3) and bound <= reference.objective() + 1e-7
        else:
            assert bound >= lp.ceiling


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_the_tree_finds_and_proves_what_highs_does(kind, seed, no_start, monkeypatch):
    case = KINDS[kind](seed)
    assert tree.suits(case.problem)
    ours = proven(case)
    monkeypatch.setattr(tree, "suits", lambda case: False)
    assert ours == ((theirs := proven(case)) and pytest.approx(theirs, rel=2e-6))


@pytest.mark.parametrize("seed", range(3))
def test_a_priced_study_has_the_optimum_of_brute_force(seed, no_start):
    case = with_scenarios(random_case(seed, False, size=4, candidates=4, max_new=1), seed, 2)
    assert proven(case) == pytest.approx(min(scenario_objective(case, new) for new in all_plans(case)), rel=2e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_spoilt_basis_weakens_the_bound_but_leaves_it_valid(seed):
    case = KINDS["priced"](seed)
    lp, counts = root_of(case)[0], np.array([0 * case.candidates.most, case.candidates.most], float)
    true = lp.solve(lp.cold, counts, lp.flow_limits.copy(), lp.ceiling, float)
    start, rng = lp.start(), np.random.default_rng(seed)
    spoilt = start._replace(inverse=start.inverse * rng.uniform(0.8, 1.2, start.inverse.shape))
    assert lp.solve(spoilt, counts, lp.flow_limits.copy(), lp.ceiling, float) <= true + 1e-3


@pytest.mark.parametrize(
    ("module", "name", "value"),
    [(open_nodes, "MOST_NODES", 2), (open_nodes, "MOST_BYTES_OF_BASES", 5000), (node_lp, "MOST_ROWS", 3)],
)
def test_the_optimum_is_proven_with_little_room(module, name, value, no_start, monkeypatch):
    monkeypatch.setattr(module, name, value)
    assert proven(tepga.load("ieee24")) == 152


def test_a_simplex_that_gets_nowhere_below_the_root_still_proves_the_optimum(no_start, monkeypatch):
    case, solve = random_case(3, False, size=4, candidates=4), NodeLp.solve
    monkeypatch.setattr(NodeLp, "solve", lambda self, *node: min(solve(self, *node), 0.0))
    assert proven(case) == brute_force(case)


@pytest.mark.parametrize("seed", range(4))
def test_rules_on_the_plan_are_kept(seed, no_start):
    free = random_case(seed, False, size=4, candidates=4)
    case = with_study(free, rules=[{"at_most": 2}])
    assert tree.suits(case.problem)
    assert proven(case) == brute_force(free, lambda case, new: new.sum() <= 2 and plain_holds(case, new))


def test_a_series_capacitor_that_cancels_a_line_is_left_to_highs():
    lines = {"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "x_pu": [0.1, -0.1, 0.3], "rating_mw": [80] * 3}
    assert not tree.suits(make_case({"load_mw": [0, 100, 0]}, {"bus": [1], "p_max_mw": [200]}, lines).problem)


def doubled(**columns):
    """250 MW over two like rows of 60 MW circuits, with one circuit standing in each."""
    lines = {"from_bus": [1, 1], "to_bus": [2, 2], "rating_mw": [60, 60]} | columns
    return make_case({"load_mw": [0, 250]}, {"bus": [1], "p_max_mw": [300]}, lines)


@pytest.mark.parametrize(("columns", "cost"), [({}, 3), ({"cost": [5, 1]}, 7), ({"max_new": [0, 3]}, 3)])
def test_parallel_rows_offer_all_their_circuits_at_their_own_costs(columns, cost, no_start):
    assert proven(doubled(**columns)) == cost


def test_parallel_rows_stay_apart_for_the_callers_evaluator(monkeypatch):
    monkeypatch.setattr("tepga.methods.evolve", lambda case, run, **_: Outcome([], "finished", []))
    result = tepga.plan(doubled(), certify=True, evaluator=lambda new: tepga.Verdict(float(new[0] > 1)))
    assert (result.status, [each.new for each in result.plan]) == ("optimal", [1, 2])


def test_a_basis_with_no_finite_inverse_gives_no_bound_and_leaves_the_next_solve_sound():
    case = tepga.load("ieee24")
    lp, counts = root_of(case)[0], np.array([0 * case.candidates.most, case.candidates.most], float)
    true, start = lp.solve(lp.cold, counts, lp.flow_limits.copy(), lp.ceiling, float), lp.start()
    spoilt = start._replace(inverse=start.inverse * np.nan)
    assert lp.solve(spoilt, counts, lp.flow_limits.copy(), lp.ceiling, float) == -np.inf and not lp.is_solved
    assert lp.solve(lp.cold, counts, lp.flow_limits.copy(), lp.ceiling, float) == pytest.approx(true)
