import numpy as np
import pytest

import tepga
from tepga.evaluators.dispatch.cold.robust import RobustDispatcher
from tepga.evaluators.dispatch.cold.screen import Screen
from tepga.evaluators.dispatch.operating_point import NO_DISPATCH_MW
from tepga.evaluators.dispatch.operation import robust_forecast
from tepga.evaluators.network.factor_kernels import circuit_flows, factorize, network_of
from tepga.formulation.states import operating_states
from tepga.io.cases import restudied
from tepga.io.plans import read_plan
from tests.grids import in_service, make_case, random_case, random_plan, with_corridors
from tests.oracles import dc_flows, plain_holds, vertices
from tests.plain_robust import least_curtailment

TOAT = "1-8:1,2-8:1,14-23:1,3-24:1,6-10:2,7-8:3,8-10:1,10-12:2,12-13:1,15-24:1,16-17:2"


def both_curtailments(case, new):
    mw = robust_forecast(case.problem.in_service(new), "curtailment").violation_mw
    return least_curtailment(case, new), None if mw == NO_DISPATCH_MW else mw


@pytest.mark.parametrize("robust", [True, False])
@pytest.mark.slow
def test_the_reference_and_the_fast_evaluator_agree_with_one_plain_lp_on_random_grids(robust):
    kinds = set()
    for seed in range(150):
        case = random_case(seed, robust)
        new = random_plan(case, seed)
        plain, tuned = both_curtailments(case, new)
        assert tuned == (None if plain is None else pytest.approx(plain, abs=1e-5)), seed
        assert RobustDispatcher(case.system)(in_service(case, new)).holds == plain_holds(case, new), seed
        kinds.add(plain if plain is None else plain > 1e-6)
    assert kinds == {None, True, False}


@pytest.mark.parametrize("security", [{}, {"security.mode": "preventive"}])
@pytest.mark.slow
def test_the_quick_answer_is_the_full_one_whatever_was_asked_before(security):
    answers = []
    for seed in range(25):
        case = restudied(random_case(seed), security)
        evaluator = RobustDispatcher(case.system)
        for new in (random_plan(case, 10 * seed + turn) for turn in range(6)):
            answers.append(evaluator.quick(in_service(case, new)) is not None)
            assert answers[-1] == (
                RobustDispatcher(case.system)(in_service(case, new)).holds if security else plain_holds(case, new)
            ), seed
    assert set(answers) == {True, False}


def test_the_policy_holds_at_every_vertex_of_the_uncertainty_set():
    checked = 0
    for seed in range(60):
        case = random_case(seed, size=4, candidates=5)
        grid, new = case.grid, random_plan(case, seed)
        if not (solved := robust_forecast(case.problem.in_service(new))).holds:
            continue
        checked += 1
        policy, units = solved.point.policy, grid.generators
        for swing in vertices(case.system.deviations):
            output = solved.point.output_mw - policy.shares[:, policy.group] @ swing
            injection = (
                case.system.forecast_mw
                + grid.at_buses(case.system.deviations.bus, swing)
                + grid.at_buses(units.bus, output)
            )
            flow, imbalance = dc_flows(case, new, injection)
            assert imbalance < 1e-5
            assert (np.abs(flow) <= (grid.corridors.existing + new) * grid.corridors.rating_mw + 1e-5).all()
            assert (units.p_min_mw - 1e-5 <= output).all() and (output <= units.p_max_mw + 1e-5).all()
    assert checked >= 20


@pytest.mark.parametrize("robust", [True, False])
@pytest.mark.slow
def test_the_screen_is_exact_for_a_forecast_and_never_refuses_a_robust_plan(robust):
    verdicts = set()
    for seed in range(150):
        case = random_case(seed, robust, size=8, candidates=13)
        new = random_plan(case, seed)
        screen = Screen(case.system, operating_states(case.system))
        passed, holds = screen(in_service(case, new)).holds, RobustDispatcher(case.system)(in_service(case, new)).holds
        assert (screen.quick(in_service(case, new)) is not None) == passed, seed
        assert passed >= holds if robust else passed == plain_holds(case, new), seed
        verdicts.add(passed)
    assert verdicts == {True, False}


def test_the_sparse_factors_give_the_flows_and_islands_of_a_dense_solve():
    for seed in range(30):
        case = random_case(seed, size=12, candidates=18)
        new, network = random_plan(case, seed) // 2, network_of(case.system)
        factors, circuits = factorize(network, in_service(case, new)), case.grid.corridors.existing + new
        island = case.grid.islands(circuits)
        assert ((island[:, None] == island) == (factors.reference[:, None] == factors.reference)).all()
        injection = np.random.default_rng(seed).normal(0, 50, 12)
        injection -= (np.bincount(island, injection) / np.bincount(island))[island]
        flow = circuits * circuit_flows(network, factors, injection, 1.0)
        assert flow == pytest.approx(dc_flows(case, new, injection)[0], abs=1e-8)


@pytest.mark.parametrize(("gamma", "curtailed"), [(0, 10), (0.5, 20), (1, 30), (1.5, 32.5), (None, 35)])
def test_a_fractional_budget_goes_to_the_widest_ranges_first(gamma, curtailed):
    # 250 MW of load behind a 240 MW line; the two loads can rise by 20 and 5 MW.
    case = make_case(
        {"load_mw": [0, 200, 50]},
        {"bus": [1], "p_max_mw": [500]},
        {"from_bus": [1, 2], "to_bus": [2, 3], "rating_mw": [240, 0]},
        uncertainty={"load_deviation": 0.1, "gamma_load": gamma},
    )
    assert both_curtailments(case, np.zeros(2, int)) == pytest.approx((curtailed, curtailed))


@pytest.mark.parametrize(("max_mw", "curtailed"), [(120, 40), (200, None)])
def test_an_uneven_wind_range_is_felt_at_both_ends(max_mw, curtailed):
    # Without wind the 60 MW line leaves 40 MW unserved. At 200 MW the wind cannot get out.
    case = make_case(
        {"load_mw": [300, 100]},
        {"bus": [1], "p_max_mw": [500]},
        {"from_bus": [1], "to_bus": [2], "rating_mw": [60]},
        {"name": ["W"], "bus": [2], "capacity_mw": [200], "mean_mw": [30], "max_mw": [max_mw]},
        uncertainty={},
    )
    expected = None if curtailed is None else pytest.approx(curtailed)
    assert both_curtailments(case, np.zeros(1, int)) == (expected, expected)
    assert not RobustDispatcher(case.system)(np.ones(1, int)).holds


def test_both_evaluators_find_the_toat_plans_curtailment():
    case = tepga.load("ieee24-wind")
    assert both_curtailments(case, read_plan(case.grid, TOAT)) == pytest.approx((113.99, 113.99), abs=0.005)


def test_deviations_with_no_budget_still_get_shares_that_sum_to_one():
    case = tepga.load("ieee24-wind", settings={"uncertainty.gamma_load": 0})
    policy = robust_forecast(case.problem.in_service(case.grid.corridors.max_new)).point.policy
    assert policy.shares.sum(axis=0) == pytest.approx(np.ones(19))


@pytest.mark.parametrize("response", ["each", "shared"])
@pytest.mark.parametrize("mode", ["none", "preventive"])
@pytest.mark.slow
def test_the_fast_evaluator_finds_the_references_least_overload(response, mode):
    overloads = []
    for seed in range(40):
        case = restudied(
            random_case(seed, size=6, candidates=9), {"uncertainty.load_response": response, "security.mode": mode}
        )
        new = random_plan(case, seed)
        if case.grid.islands(circuits := in_service(case, new)).any() or not plain_holds(unrated(case), new):
            continue
        overloads.append(robust_forecast(case.problem.in_service(new), "overload").violation_mw)
        assert RobustDispatcher(case.system)(circuits).violation == pytest.approx(overloads[-1], abs=1e-4), seed
    assert min(overloads) < 1e-6 and max(overloads) > 1


def unrated(case):
    return with_corridors(case, rating_mw=np.full(len(case.grid.corridors), np.inf))
