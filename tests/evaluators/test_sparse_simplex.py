"""The sparse simplex gives the reference's cost on congested grids, and a bound where it is cut short."""

import numpy as np
import pytest

from tepga.evaluators.dispatch.continuous import continuous_circuits
from tepga.evaluators.dispatch.reference.evaluator import ReferenceDispatcher
from tepga.evaluators.dispatch.warm.dispatcher import WarmDispatcher
from tepga.evaluators.network.dense_kernels import inverse_after, inverse_of
from tepga.formulation.states import priced_states
from tests.grids import make_case

PRICED = {"hours": 1, "annuity": 1}


def congested(seed, side=9, **study):
    """A mesh with a unit at each bus, whose prices differ so much that dozens of limits bind."""
    rng = np.random.default_rng(seed)
    bus = np.arange(1, side * side + 1).reshape(side, side)
    start = [*bus[:-1].flat, *bus[:, :-1].flat]
    lines = {
        "from_bus": start,
        "to_bus": [*bus[1:].flat, *bus[:, 1:].flat],
        "x_pu": rng.uniform(0.05, 0.2, len(start)),
        "rating_mw": rng.uniform(4, 15, len(start)),
        "cost": rng.uniform(20, 300, len(start)),
    }
    units = {"bus": bus.ravel(), "p_max_mw": [80] * bus.size, "cost_per_mwh": rng.uniform(10, 90, bus.size)}
    return make_case({"load_mw": rng.uniform(10, 40, bus.size)}, units, lines, economics=PRICED, **study)


@pytest.mark.parametrize("security", [{"mode": "none"}, {"mode": "preventive", "emergency_rating": 1.3}])
def test_it_follows_a_walk_of_plans_at_the_references_cost(security):
    system = congested(1, security=security).system
    states = priced_states(system)
    warm = WarmDispatcher(system, states)
    reference = ReferenceDispatcher(system, states)
    rng = np.random.default_rng(1)
    circuits = system.grid.corridors.existing.copy()
    for changes in (0, 1, 3, 60):
        circuits = circuits.copy()
        circuits[rng.integers(len(circuits), size=changes)] = 2
        assert warm(circuits).operating_cost == pytest.approx(reference(circuits).operating_cost, rel=1e-8)


def test_a_line_that_was_overloaded_and_is_now_just_full_is_still_guarded_against_outages():
    """With one more circuit, corridors 1-3 and 3-1 are just full after one outage, and overloaded after another."""
    lines = {"from_bus": [1, 2, 1, 3, 1], "to_bus": [2, 3, 3, 1, 3], "rating_mw": [100, 100, 50, 50, 100]}
    case = make_case(
        {"load_mw": [0, 300, 200]},
        {"bus": [1], "p_max_mw": [900], "cost_per_mwh": [10]},
        lines | {"existing": [2] * 5},
        economics=PRICED,
        security={"mode": "preventive"},
    )
    states = priced_states(case.system)
    warm = WarmDispatcher(case.system, states)
    reference = ReferenceDispatcher(case.system, states)
    for circuits in np.array([[2, 2, 2, 2, 2], [3, 2, 2, 2, 2]]):
        assert not reference(circuits).holds
        assert not warm.on_the_pool(circuits).holds


def test_a_plan_that_is_too_dear_gets_a_bound_and_any_other_its_cost():
    system = congested(2).system
    states = priced_states(system)
    today = system.grid.corridors.existing.copy()
    cost_today = ReferenceDispatcher(system, states)(today).operating_cost
    warm = WarmDispatcher(system, states)
    cost_doubled = warm(2 * today).operating_cost
    between = (cost_today + cost_doubled) / 2
    assert between <= warm.up_to(today, between).operating_cost < cost_today
    assert warm.up_to(today, cost_today + 1).operating_cost == pytest.approx(cost_today)


@pytest.mark.parametrize(("cost", "circuits"), [(3000, 3), (4500, 1)])
def test_the_continuous_problem_buys_what_pays_by_the_mw(cost, circuits):
    """Each circuit of 100 MW saves 40 a MW, until the town's 250 MW are served."""
    case = make_case(
        {"load_mw": [0, 250]},
        {"bus": [1, 2], "p_max_mw": [400, 400], "cost_per_mwh": [10, 50]},
        {"from_bus": [1], "to_bus": [2], "rating_mw": [100]},
        economics=PRICED,
    )
    assert continuous_circuits(case.system, np.array([1]), np.array([5]), np.array([cost])).tolist() == [circuits]


def test_the_inverses_are_those_of_lapack():
    rng = np.random.default_rng(1)
    matrix, left, right = rng.normal(size=(6, 6)), rng.normal(size=(2, 6)), rng.normal(size=(2, 6))
    assert inverse_of(matrix) == pytest.approx(np.linalg.inv(matrix))
    assert inverse_after(inverse_of(matrix), left, right) == pytest.approx(np.linalg.inv(matrix - left.T @ right))
