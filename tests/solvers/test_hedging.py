import numpy as np
import pytest

import tepga
from tepga.evaluators.contingency_list import important_outages
from tepga.formulation.states import priced_states
from tepga.scenarios.bundling import bundles_by_outages
from tepga.solvers.hedging import method as hedging
from tests.grids import make_case, random_case, with_scenarios
from tests.oracles import all_plans, scenario_objective
from tests.plain_shedding import secure_objective


def small(seed, **sections):
    return with_scenarios(random_case(seed, False, size=4, candidates=5, max_new=1), seed, **sections)


@pytest.mark.parametrize("method", ["hedging", "hybrid"])
def test_unfreezing_closes_the_gap_that_the_lagrangian_bound_leaves(method):
    options = {"bundle_size": 1, "iterations": 0, "freeze_after": 1}
    case = small(7, hedging=options)
    optimum = min(scenario_objective(case, new) for new in all_plans(case))
    frozen = tepga.plan(case, method)
    assert frozen.status == "feasible" and frozen.lower_bound < optimum
    result = tepga.plan(case, method, time_limit=600)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize(("emergency", "listed"), [(1.0, ["1-2", "1-3", "2-3"]), (1.2, ["1-3"]), (1.5, [])])
def test_an_outage_is_listed_if_it_takes_a_circuit_past_its_emergency_rating(emergency, listed):
    # 90 MW go from bus 1 to bus 3. Without 1-3 they load 1-2 to 129%, and without 1-2 or 2-3 they load 1-3 to 113%.
    lines = {"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "rating_mw": [70, 80, 100], "max_new": [0, 0, 0]}
    security = {"mode": "preventive", "emergency_rating": emergency}
    case = make_case({"load_mw": [0, 0, 90]}, {"bus": [1], "p_max_mw": [99]}, lines, economics={}, security=security)
    ((_, outages),) = important_outages(case, priced_states(case))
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
