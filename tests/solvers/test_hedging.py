import os
import signal
from contextlib import suppress

import numpy as np
import pytest

import tepga
from tepga import methods
from tepga.evaluators.dispatch.contingency_list import important_outages
from tepga.formulation.states import priced_states
from tepga.model.study.study import Hedging
from tepga.scenarios.bundling import bundles_by_outages
from tepga.solvers.hedging import large_grid
from tepga.solvers.hedging import method as hedging
from tepga.solvers.hedging.multipliers import Multipliers
from tepga.solvers.runtime.run import Outcome
from tepga.solvers.runtime.workers import in_order
from tests.grids import make_case, random_case, warm, with_scenarios
from tests.oracles import all_plans, scenario_objective
from tests.plain_shedding import secure_objective


def small(seed, **sections):
    return with_scenarios(random_case(seed, False, size=4, candidates=5, max_new=1), seed, **sections)


@pytest.mark.parametrize("method", ["hedging", "hybrid"])
def test_unfreezing_closes_the_gap_that_the_lagrangian_bound_leaves(method):
    options = {"bundle_size": 1, "iterations": 0, "freeze_after": 1}
    case = small(7, hedging=options)
    optimum = min(scenario_objective(case, new) for new in all_plans(case))
    frozen = tepga.plan(small(7, hedging=options | {"unfreeze": False}), method)
    assert frozen.status == "feasible" and frozen.lower_bound < optimum
    result = tepga.plan(case, method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize(("emergency", "listed"), [(1.0, ["1-2", "1-3", "2-3"]), (1.2, ["1-3"]), (1.5, [])])
def test_an_outage_is_listed_if_it_takes_a_circuit_past_its_emergency_rating(emergency, listed):
    # 90 MW go from bus 1 to bus 3. Without 1-3 they load 1-2 to 129%, and without 1-2 or 2-3 they load 1-3 to 113%.
    lines = {"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "rating_mw": [70, 80, 100], "max_new": [0, 0, 0]}
    security = {"mode": "preventive", "emergency_rating": emergency}
    case = make_case({"load_mw": [0, 0, 90]}, {"bus": [1], "p_max_mw": [99]}, lines, economics={}, security=security)
    ((_, outages),) = important_outages(case.system, priced_states(case.system))
    assert [outage.name for outage in outages] == listed


def test_scenarios_with_the_same_outages_go_to_different_bundles():
    kinds = np.array([[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]], bool)
    kind = np.array([0, 1, 0, 1, 2, 3, 3, 2] * 2)
    bundles = bundles_by_outages(kinds[kind], 8)
    assert [sorted(kind[rows]) for rows in bundles] == [[0, 0, 1, 1, 2, 2, 3, 3]] * 2
    assert sorted(np.concatenate(bundles_by_outages(kinds[kind[:7]], 3))) == list(range(7))


@pytest.mark.parametrize(("method", "mode"), [("hedging", "preventive"), ("hybrid", "corrective")])
def test_phase_two_bundles_by_outages_and_ends_at_the_optimum(method, mode, monkeypatch):
    seen = []
    monkeypatch.setattr(hedging, "bundles_by_outages", lambda *given: seen.append(1) or bundles_by_outages(*given))
    case = small(
        1, count=2, security={"mode": mode}, hedging={"contingency_list": True, "bundle_size": 1, "iterations": 1}
    )
    result = tepga.plan(case, method)
    optimum = min(secure_objective(case, new) for new in all_plans(case))
    assert seen and (result.status, result.objective) == ("optimal", pytest.approx(optimum))


def test_prices_pull_the_bundles_together_and_agreement_freezes_a_binary():
    # The second binary has mean 0.25 and rho = 8 / 2, so W = (3, -1) and the proximal term is 1.
    multipliers = Multipliers(np.array([6.0, 8.0]), np.array([0.25, 0.75]), Hedging())
    built = np.array([[1.0, 1.0], [1.0, 0.0]])
    multipliers.update(built)
    assert multipliers.prices.tolist() == [[3, 12], [3, 8]]
    assert (multipliers.disputed, multipliers.lower.tolist()) == (1, [0, 0])
    multipliers.update(built)
    assert (multipliers.lower.tolist(), multipliers.upper.tolist()) == ([1, 0], [1, 1])


@pytest.fixture
def large(monkeypatch):
    """Every grid counts as large, and the first plan builds everything."""
    monkeypatch.setattr(large_grid, "MANY_BINARIES", 0)
    monkeypatch.setattr(methods, "quick_plan", lambda case, _: Outcome([case.candidates.most], "finished", []))


@pytest.mark.parametrize(("method", "how"), [("hedging", "local search"), ("hybrid", "Benders' cuts")])
def test_searched_bundles_reach_the_optimum_and_claim_no_proof(large, method, how):
    case = warm(small(7, hedging={"bundle_size": 2, "unfreeze": False}))
    optimum = min(scenario_objective(case, new) for new in all_plans(case))
    assert scenario_objective(case, case.candidates.most) > optimum
    result = tepga.plan(case, method)
    assert (result.status, result.objective) == ("feasible", pytest.approx(optimum))
    assert result.lower_bound < optimum
    assert any(f"searched by {how}" in note and "cut short: 0 of" in note for note in result.notes)
    assert tepga.plan(warm(small(7, hedging={"bundle_size": 2})), method).status == "optimal"


def test_searched_bundles_are_formed_by_their_lists_of_outages(large, monkeypatch):
    seen = []
    monkeypatch.setattr(methods, "quick_plan", lambda case, _: Outcome([0 * case.candidates.most], "finished", []))
    monkeypatch.setattr(hedging, "bundles_by_outages", lambda *given: seen.append(1) or bundles_by_outages(*given))
    case = warm(
        small(1, count=2, security={"mode": "preventive"}, hedging={"contingency_list": True, "bundle_size": 1})
    )
    result = tepga.plan(case, "hybrid")
    assert seen and result.objective == pytest.approx(min(secure_objective(case, new) for new in all_plans(case)))


def test_a_bundle_with_no_time_keeps_its_plan_and_a_note_says_so(large, monkeypatch):
    monkeypatch.setattr(large_grid, "SHARE_OF_AN_ITERATION", -1)
    result = tepga.plan(warm(small(7, hedging={"bundle_size": 2, "unfreeze": False})), "hedging")
    assert any("iterations: 1;" in note and "cut short: 2 of 4" in note for note in result.notes)


@pytest.mark.parametrize("searched", [False, True])
@pytest.mark.slow
def test_a_killed_worker_changes_nothing(searched, monkeypatch, tmp_path):
    monkeypatch.setattr(methods, "searches_bundles", lambda _: searched)
    case, fuse = small(7, hedging={"bundle_size": 1, "iterations": 1}), tmp_path / "fuse"

    def sabotaged(work, *others):
        def work_or_die(task):
            answer = work(task)
            with suppress(FileNotFoundError):
                fuse.unlink()
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
            return answer

        return in_order(work_or_die, *others)

    monkeypatch.setattr("tepga.solvers.runtime.run.in_order", sabotaged)
    alone = tepga.plan(case, "hedging").model_dump(include={"plan", "objective", "lower_bound"})
    fuse.touch()
    assert tepga.plan(case, "hedging", jobs=2).model_dump(include=set(alone)) == alone
    assert not fuse.exists()
