import itertools
from dataclasses import replace
from math import inf

import numpy as np
import pytest

import tepga
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.model.errors import InputError, SolverError
from tepga.model.grid.assets import Shunts
from tepga.model.grid.table import Origin
from tepga.model.planning.problem import Problem
from tepga.model.system.scenario_table import ScenarioTable
from tepga.solvers.exact.ac_bound.method import bound_in_ac
from tepga.solvers.exact.ac_bound.relaxation import AcRelaxation
from tepga.solvers.exact.proof import ExactMethod, Proof
from tepga.solvers.runtime.run import Outcome, Run
from tests.grids import make_case, with_study
from tests.solvers.test_nlp import AC, feeder

TWO_UNITS = {"bus": [1, 2], "p_max_mw": [300, 300], "cost_per_mwh": [10, 50]}


def proven(case, **run):
    """With no plan to start from, so that the bound cannot lean on one."""
    return Proof(case.problem, Run(**run), Outcome([], "finished", [])).finish(ExactMethod(bound_in_ac))


def with_banks(case, **banks):
    return replace(case, grid=replace(case.grid, shunts=Shunts.build(Origin("shunts"), banks, case.grid.buses.bus)))


def meshed(seed):
    """Four buses with taps, shifts, charging, shunts and angle limits. Some are priced, and some have upgrades."""
    rng = np.random.default_rng(seed)
    load = rng.uniform(20, 70, 4) * [0, 1, 1, rng.random() < 0.7]
    lines = {"from_bus": [1, 3, 2, 3, 4], "to_bus": [2, 1, 3, 4, 1], "existing": [1, *(rng.random(4) < 0.5)]}
    lines |= {"max_new": [1, 1, 0, 1, 1], "cost": rng.integers(10, 60, 5), "rating_mw": rng.uniform(45, 110, 5)}
    lines |= {"x_pu": rng.uniform(0.05, 0.4, 5), "r_pu": rng.uniform(0, 0.06, 5), "b_pu": rng.uniform(0, 0.1, 5)}
    lines |= {"tap": rng.choice([1, 0.97, 1.03], 5), "shift_deg": rng.choice([0, 0, 3, -3], 5)}
    lines |= {"angle_min_deg": np.full(5, -20), "angle_max_deg": rng.choice([8, 20, 400], 5)}
    if seed % 3 == 2:
        lines |= {"from_bus": [1, 3, 2, 3, 1], "to_bus": [2, 1, 3, 4, 2], "existing": [1, 1, 1, 0, 0]}
        lines |= {"name": list("abcde"), "replaces": ["", "", "", "", "a"]}
    units = {"bus": [1, 3], "p_max_mw": [250, 30], "q_min_mvar": [-40, -5], "q_max_mvar": [100, 10]}
    return make_case(
        {"load_mw": load, "load_mvar": 0.3 * load, "shunt_mvar": rng.uniform(-5, 10, 4), "shunt_mw": [0, 2, 0, 0]},
        units | {"cost_per_mwh": [10, 40], "cost_per_mw2h": [0.02, 0]},
        lines,
        network={"model": "ac"},
        **({"economics": {"hours": 0.05, "voll_per_mwh": 200}} if seed % 2 else {}),
    )


def check_against_brute_force(case):
    judge, optimum = study_cascade(case.problem), inf
    for genes in map(np.array, itertools.product(*(range(most + 1) for most in case.candidates.most))):
        if case.candidates.keeps_rules(genes) and (verdict := judge(genes)).holds:
            optimum = min(optimum, case.problem.objective(genes, verdict))
            cost = verdict.operating_cost or 0
            relaxation = AcRelaxation(Problem.of(case.problem.in_service(genes)), 30)
            assert relaxation.narrowed_cost(1.01 * cost + 1) <= cost * (1 + 1e-6) + 1e-9
    outcome = proven(case)
    assert outcome.lower_bound == pytest.approx(optimum, rel=1e-3)
    assert outcome.lower_bound <= optimum


@pytest.mark.parametrize("seed", [2])
def test_no_plan_that_holds_is_refuted_and_the_bound_meets_brute_force(seed):
    check_against_brute_force(meshed(seed))


@pytest.mark.parametrize(
    ("load_mvar", "rating_mw", "cost"), [(40, 500, 10), (40, 52, 20), (0, inf, 0), (200, 500, inf)]
)
def test_the_bound_counts_voltages_and_apparent_power(load_mvar, rating_mw, cost):
    # The hand calculations are those of test_nlp. Four circuits deliver at most 4 * 0.95 * 0.05 / 0.2 = 95 Mvar.
    assert proven(feeder(load_mvar, rating_mw)).lower_bound == cost


def test_banks_give_their_size_times_the_voltage_squared():
    # At 0.95 p.u. one circuit delivers 13.1 Mvar and a bank 18.05, so one bank falls short of 32; its 20 would do.
    assert proven(with_banks(feeder(32), bus=[2], size_mvar=[20], max_new=[4], cost=[1])).lower_bound == 2


def test_the_voltage_law_holds_around_a_cycle():
    # The direct circuit takes about 2/3 of the 90 MW, over its 50. Were flows free to choose, nothing need be built.
    lines = {"from_bus": [1, 1, 3], "to_bus": [2, 3, 2], "rating_mw": [50, 50, 50], "cost": [7, 9, 9]}
    units = {"bus": [1, 2, 3], "p_max_mw": [200, 0, 0], "q_min_mvar": [-99] * 3, "q_max_mvar": [99] * 3}
    assert proven(make_case({"load_mw": [0, 90, 0]}, units, lines, network={"model": "ac"})).lower_bound == 7


def test_an_island_without_a_source_need_not_absorb_its_charging():
    lines = {"from_bus": [1, 3, 2], "to_bus": [2, 4, 3], "existing": [1, 1, 0], "b_pu": [0, 0.5, 0]}
    buses = {"load_mw": [0, 10, 0, 0], "shunt_mvar": [0, 0, 0, 30]}
    case = make_case(buses, {"bus": [1], "p_max_mw": [50]}, lines | {"rating_mw": [99] * 3}, network={"model": "ac"})
    assert proven(case).lower_bound == 0


def test_a_priced_plan_is_bounded_at_its_cost():
    # Two lossless circuits carry all 100 MW from the unit at 10: 10 + 0.1 * 1000.
    outcome = proven(feeder(rating_mw=60, generators=TWO_UNITS, economics={"hours": 0.1, "annuity": 1}))
    assert outcome.lower_bound == pytest.approx(110, rel=1e-6)


@pytest.mark.parametrize("method", ["ga", "nlp"])
def test_certify_proves_a_plan_in_ac(method):
    result = tepga.plan(feeder(40), method, certify=True, gap=0)
    assert (result.status, result.investment, result.lower_bound) == ("optimal", 10, 10)


def test_rules_raise_the_bound():
    assert proven(feeder(40, rules=[{"at_least": 2}])).lower_bound == 20


def test_a_plan_that_only_ipopt_refuses_keeps_the_gap_open():
    # The relaxation has no outages, so it cannot refute the two circuits that serve the intact grid.
    result = tepga.plan(feeder(40, security={"mode": "corrective"}), certify=True)
    assert (result.status, result.investment, result.lower_bound) == ("feasible", 20, 10)
    assert any("intact grid alone" in note for note in result.notes)


def test_the_proof_goes_on_where_highs_fails_to_narrow_a_range(monkeypatch):
    def fail(*_):
        raise SolverError("HiGHS stopped with status: Unknown")

    monkeypatch.setattr(AcRelaxation, "_ranges", fail)
    outcome = proven(feeder(40))
    assert (outcome.lower_bound, outcome.notes) == (10, ())


def test_the_bound_meets_brute_force_with_scenarios_and_a_plant_on_offer():
    units = {"bus": [1, 2], "p_max_mw": [300, 60], "cost_per_mwh": [10, 30], "build_cost": [np.nan, 15]}
    case = feeder(20, rating_mw=60, generators=units, economics={"hours": 0.02, "annuity": 1})
    table = ScenarioTable(("load",), np.array([[1.2], [0.5]]), np.full(2, 0.5), ("peak", "night"))
    check_against_brute_force(replace(case, scenarios=table))


def test_a_plan_is_not_refuted_where_operation_costs_far_more_than_circuits():
    case = with_study(meshed(0), economics={"hours": 5e5, "voll_per_mwh": 200})
    cost = study_cascade(case.problem)(case.candidates.most).operating_cost
    relaxation = AcRelaxation(Problem.of(case.problem.in_service(case.candidates.most)), 1)
    assert relaxation.narrowed_cost(1.01 * cost) <= cost * (1 + 1e-5)


def test_the_time_limit_ends_the_proof():
    assert proven(tepga.load("garver6", settings=AC), time_limit=0.05).stopped == "time_limit"


def test_stages_are_refused():
    with pytest.raises(InputError, match="no bound for stages"):
        tepga.plan(tepga.load("garver6", settings=AC | {"stages.years": [2030, 2035]}), certify=True)
