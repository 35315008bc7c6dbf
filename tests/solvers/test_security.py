from dataclasses import replace

import numpy as np
import pytest

import tepga
from tepga.evaluators.dispatch.cold.screen import Screen
from tepga.evaluators.dispatch.operation import robust_forecast
from tepga.evaluators.dispatch.reference.evaluator import ReferenceDispatcher
from tepga.formulation.states import scenario_states
from tests.grids import in_service, make_case, random_case, random_plan, with_scenarios, with_study
from tests.oracles import brute_force, dc_flows, plain_holds, secure, vertices

MODES = pytest.mark.parametrize("mode", ["preventive", "corrective"])
METHODS = pytest.mark.parametrize("method", ["ga", "milp"])


def guarded(seed, mode, robust=False, **options):
    case = random_case(seed, robust, **{"size": 4, "candidates": 4} | options)
    units = case.grid.generators
    units = replace(units, p_max_mw=units.p_max_mw * 1.5, flexible=np.array([1, 1, seed % 4 != 1], np.int64))
    security = {"mode": mode, "emergency_rating": 1 + 0.2 * (seed % 2), "generators": seed % 3 == 1 and not robust}
    return with_study(replace(case, grid=replace(case.grid, generators=units)), security=security)


@MODES
@METHODS
def test_garver_needs_180_for_n_1(mode, method):
    result = tepga.plan(tepga.load("garver6", settings={"security.mode": mode}), method)
    assert (result.investment, result.security.passed) == (180, True)


@METHODS
def test_redispatch_saves_circuits_where_one_dispatch_cannot_serve_every_outage(method):
    # Either of two units can feed the load over a line of its own; a fixed dispatch needs a twin for the one in use.
    lines = {"from_bus": [1, 2], "to_bus": [3, 3], "rating_mw": [100, 100], "cost": [5, 7]}
    for mode, cost in (("corrective", 0), ("preventive", 5)):
        case = make_case({"load_mw": [0, 0, 80]}, {"bus": [1, 2], "p_max_mw": [99, 99]}, lines, security={"mode": mode})
        assert tepga.plan(case, method).investment == brute_force(case, secure) == cost


@MODES
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_both_methods_equal_brute_force(mode, seed):
    case = guarded(seed, mode)
    optimum = brute_force(case, secure)
    for method in ("ga", "milp"):
        result = tepga.plan(case, method)
        assert (result.investment if result.holds else None) == optimum


@MODES
@pytest.mark.slow
def test_the_screened_verdict_and_the_audit_equal_one_dense_lp(mode):
    verdicts = []
    for seed in range(60):
        case = guarded(seed, mode, size=6, candidates=10)
        verdicts.append(secure(case, new := random_plan(case, seed)))
        assert tepga.study_evaluator(case)(new).holds == tepga.study_evaluator(case).holds(new) == verdicts[-1], seed
        assert seed > 15 or tepga.evaluate(case, new).holds == verdicts[-1]
    assert set(verdicts) == {True, False}


def test_a_failing_plan_names_the_outage_that_cuts_off_a_load():
    lines = {"from_bus": [1, 2], "to_bus": [2, 3], "existing": [2, 1], "rating_mw": [100, 100]}
    tables = {"load_mw": [0, 10, 30]}, {"bus": [1], "p_max_mw": [99]}, lines
    (failure,) = tepga.evaluate(make_case(*tables, security={"mode": "corrective"}), "").security.failures
    assert (failure.element, failure.splits_the_grid, failure.violation_mw) == ("2-3", True, pytest.approx(30))
    assert tepga.evaluate(make_case(*tables, security={"mode": "corrective", "outages": ["2-1"]}), "").holds
    assert tepga.evaluate(make_case(*tables, security={"mode": "preventive", "exclude": ["#2"]}), "").holds
    with pytest.raises(tepga.InputError, match="'7-9'"):
        tepga.evaluate(make_case(*tables, security={"mode": "corrective", "outages": ["7-9"]}), "")


def test_a_preventive_robust_policy_holds_at_every_vertex_after_every_outage():
    held = 0
    for seed in range(0, 40, 2):
        case = guarded(seed, "preventive", robust=True, candidates=7)
        grid, new = case.grid, case.grid.corridors.max_new - random_plan(case, seed) // 2
        if not (solved := robust_forecast(case.problem.in_service(new))).holds:
            continue
        held, policy = held + 1, solved.point.policy
        for swing in vertices(case.system.deviations):
            output = solved.point.output_mw - policy.shares[:, policy.group] @ swing
            injection = (
                case.system.forecast_mw
                + grid.at_buses(case.system.deviations.bus, swing)
                + grid.at_buses(grid.generators.bus, output)
            )
            for left in new - np.eye(len(new), dtype=int):
                flow, imbalance = dc_flows(case, left, injection)
                assert (
                    imbalance < 1e-4
                    and (np.abs(flow) <= (grid.corridors.existing + left) * grid.corridors.rating_mw + 1e-4).all()
                )
    assert held > 3


@pytest.mark.parametrize("seed", [0, 2, 4, 6])
def test_a_corrective_robust_plan_has_a_policy_for_each_outage(seed):
    def holds(case, new):
        left = [new - lost for lost in np.eye(len(new), dtype=int)[case.grid.corridors.existing + new > 0]]
        return all(plain_holds(case, each) for each in [new, *left])

    case = guarded(seed, "corrective", robust=True)
    result = tepga.plan(case, "milp")
    assert (result.investment if result.holds else None) == brute_force(case, holds)


@pytest.mark.parametrize("seed", [0, 2, 6, 8, 12])
def test_preventive_costs_from_the_kernel_equal_those_of_the_reference(seed):
    case = with_scenarios(guarded(seed, "preventive", size=6, candidates=9), seed)
    new = random_plan(case, seed)
    fast, plain = (
        kind(case.system, scenario_states(case.system))(in_service(case, new)) for kind in (Screen, ReferenceDispatcher)
    )
    assert fast.holds == plain.holds and fast.operating_cost == pytest.approx(plain.operating_cost, rel=1e-7)
