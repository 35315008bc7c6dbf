import numpy as np
import pytest

from tepga.evaluators.dispatch.cold.outage_screen import screen_of
from tepga.evaluators.dispatch.cold.screen import Screen
from tepga.evaluators.dispatch.reference.evaluator import ReferenceDispatcher
from tepga.formulation.states import priced_states
from tests.grids import awkward_case, in_service, make_case, random_case, random_plan, with_scenarios


def test_the_screen_prices_the_load_that_is_shed_to_survive_an_outage():
    # Two circuits of 60 MW feed 100 MW. With one lost 40 MW must go: 60 * 10 + 40 * 1000 an hour.
    case = make_case(
        {"load_mw": [0, 100]},
        {"bus": [1], "p_max_mw": [200], "cost_per_mwh": [10]},
        {"from_bus": [1], "to_bus": [2], "x_pu": [0.1], "rating_mw": [60], "existing": [2], "max_new": [1]},
        economics={"voll_per_mwh": 1000.0, "hours": 1.0},
        security={"mode": "corrective"},
    )
    screen = screen_of(Screen(case.system, priced_states(case.system)))
    assert screen(np.array([2])).operating_cost == pytest.approx(40_600)
    assert screen(np.array([3])).operating_cost == pytest.approx(1000)
    assert screen.quick(np.array([2]), below=40_000) is None
    assert screen.quick(np.array([2]), below=41_000).operating_cost == pytest.approx(40_600)


@pytest.mark.parametrize("make", [random_case, awkward_case])
@pytest.mark.parametrize("seed", range(20))
def test_the_screen_of_a_priced_corrective_study_relaxes_the_reference(make, seed):
    case = with_scenarios(make(seed, robust=False), seed, security={"mode": "corrective"})
    states = priced_states(case.system)
    screen, reference = screen_of(Screen(case.system, states)), ReferenceDispatcher(case.system, states)
    for plan in range(3):
        circuits = in_service(case, random_plan(case, plan))
        fast, exact = screen(circuits), reference(circuits)
        if exact.holds:
            assert fast.holds
            assert fast.operating_cost <= exact.operating_cost + 1e-6 * abs(exact.operating_cost) + 1e-6
