import itertools
from dataclasses import replace

import numpy as np
import pytest

import tepga
from tepga.formulation.highs import Solver
from tepga.formulation.priced_outages import Elements, add_times_intact_chance
from tepga.formulation.program import Program
from tests.grids import make_case, random_case, with_scenarios, with_study
from tests.oracles import all_plans, hourly_cost, plain_holds, secure

METHODS = pytest.mark.parametrize("method", ["ga", "milp"])


def with_candidates(case, seed):
    """The third unit and farm B become candidates, and everything can fail."""
    rng, grid = np.random.default_rng([seed, 3]), case.grid
    units = replace(
        grid.generators, build_cost=np.array([np.nan, np.nan, 25]), outage_probability=rng.uniform(0.02, 0.1, 3)
    )
    farms = replace(grid.renewables, build_cost=np.array([np.nan, 15]))
    lines = replace(grid.corridors, outage_probability=rng.uniform(0, 0.03, len(grid.corridors)))
    return replace(case, grid=replace(grid, generators=units, renewables=farms, corridors=lines))


def standing(case, genes):
    """The grid with the chosen plants, worked out apart from the product's own way, and the circuits."""
    units, farms = case.grid.generators, case.grid.renewables
    on, blowing = np.array([1, 1, genes[-2]]), np.array([1, genes[-1]])
    units = replace(units, p_min_mw=units.p_min_mw * on, p_max_mw=units.p_max_mw * on, build_cost=np.full(3, np.nan))
    sizes = {name: getattr(farms, name) * blowing for name in ("capacity_mw", "mean_mw", "max_mw")}
    return replace(
        case,
        grid=replace(case.grid, generators=units, renewables=replace(farms, build_cost=np.full(2, np.nan), **sizes)),
    ), genes[:-2]


def expected_objective(case, genes):
    built, new = standing(case, genes)
    grid, lines, units, table = built.grid, built.grid.corridors, built.grid.generators, case.scenarios

    def cost(case, new):
        rows = zip(table.weight, table.values, strict=True)
        return sum(
            w * hourly_cost(case, new, load * grid.buses.load_mw, wind * grid.renewables.capacity_mw)
            for w, (load, *wind) in rows
        )

    def after(running):
        return replace(
            built,
            grid=replace(grid, generators=replace(units, p_min_mw=np.zeros(3), p_max_mw=units.p_max_mw * running)),
        )

    intact = cost(built, new)
    outages = [
        (lines.outage_probability[k], after(1), new - np.eye(len(new), dtype=int)[k])
        for k in range(len(new))
        for _ in range(lines.existing[k] + new[k])
    ]
    outages += [(units.outage_probability[g], after(np.arange(3) != g), new) for g in range(2 + genes[-2])]
    rates = np.array([rate for rate, _, _ in outages])
    extra = (
        sum(rate * np.prod(1 - np.delete(rates, k)) * (cost(*rest) - intact) for k, (rate, *rest) in enumerate(outages))
        if intact < np.inf
        else 0
    )
    return 0.1 * case.candidates.price @ genes + 8760 * (intact + extra) / 1e6


@METHODS
def test_a_unit_is_built_where_it_is_cheaper_than_a_line(method):
    line = {"from_bus": [1], "to_bus": [2], "rating_mw": [50], "cost": [10]}
    for price, plan in ((8, "Local:1"), (12, "1-2:1")):
        units = {"name": ["Far", "Local"], "bus": [1, 2], "p_max_mw": [200, 40], "build_cost": [np.nan, price]}
        result = tepga.plan(case := make_case({"load_mw": [0, 80]}, units, line), method)
        assert str(result.plan) == plan and tepga.evaluate(case, plan).investment == result.investment == min(price, 10)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_joint_plans_equal_brute_force_and_are_never_dearer_than_units_first(seed):
    case, holds = (
        with_candidates(random_case(seed, seed % 3 == 0, size=4, candidates=4, max_new=1 + seed % 2), seed),
        plain_holds,
    )
    if seed % 3 == 1:
        case, holds = with_study(case, security={"mode": "corrective"}), secure
    price = case.candidates.price
    ranked = sorted(all_plans(case), key=lambda genes: price @ genes)
    optimum = next((price @ genes for genes in ranked if holds(*standing(case, genes))), None)
    in_turn = next(
        (price @ g for g in sorted(ranked, key=lambda g: price[-2:] @ g[-2:]) if holds(*standing(case, g))), None
    )
    for method in ("ga", "milp"):
        result = tepga.plan(case, method)
        assert (result.investment if result.holds else None) == optimum
        assert optimum is None or result.investment <= in_turn


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_with_priced_reliability_the_methods_and_brute_force_agree(seed):
    case = with_scenarios(
        with_candidates(random_case(seed, False, size=3, candidates=3, max_new=1), seed),
        seed,
        count=2,
        reliability={"samples": 0},
    )
    optimum = min(expected_objective(case, genes) for genes in all_plans(case))
    for method in ("ga", "milp"):
        result = tepga.plan(case, method)
        assert result.objective == pytest.approx(optimum, rel=1e-6)
        assert result.status == ("optimal" if method == "milp" else "feasible")


@pytest.mark.parametrize("method", ["benders", "hedging"])
def test_decomposition_plans_units_too_and_leaves_reliability_to_milp(method):
    case = with_scenarios(with_candidates(random_case(2, False, size=4, candidates=4, max_new=1), 2), 2)
    assert tepga.plan(case, method).objective == pytest.approx(tepga.plan(case, "milp").objective, rel=1e-6)
    with pytest.raises(tepga.InputError, match="milp"):
        tepga.plan(with_study(case, reliability={}), method)


@METHODS
def test_a_cap_on_lost_energy_buys_a_reserve(method):
    # Alone, the unit loses 0.1 * 50 MW for 1,000 hours. With a reserve only both at once shed, which has chance 0.02.
    units = {"bus": [1, 1], "p_max_mw": [60, 60], "outage_probability": [0.1, 0.2], "build_cost": [np.nan, 1e9]}
    tables = {"load_mw": [50, 0]}, units, {"from_bus": [1], "to_bus": [2], "rating_mw": [50]}
    free, capped = (
        tepga.plan(make_case(*tables, economics={"hours": 1000, "voll_per_mwh": 1000}, reliability=cap), method)
        for cap in ({}, {"max_eens_mwh": 4000})
    )
    assert (free.investment, free.objective, free.enumerated_outages.eens_mwh) == pytest.approx((0, 5e6, 5000))
    assert (capped.investment, capped.enumerated_outages.probability_left_out) == pytest.approx((1e9, 0.02))


def test_the_linearised_probability_equals_the_product():
    for built in itertools.product([0, 1], repeat=3):
        program = Program()
        binaries, one = program.add_columns("built", 3, built, built), program.add_columns("one", 1, 1, 1)
        chance = add_times_intact_chance(
            program, one[0], [Elements(0.1, 2, binaries[:2]), Elements(0.3, 0, binaries[2:])], 1.0
        )
        solver = Solver(program)
        for sign in (1.0, -1.0):
            solver.price(np.array([chance]), np.array([sign]))
            assert solver.solve() and solver.values()[chance] == pytest.approx(
                0.9 ** (2 + built[0] + built[1]) * 0.7 ** built[2]
            )


def test_a_unit_that_is_not_built_holds_no_voltage():
    # With r = 0 and unity power factor L = tan(d), where sin(2d) = 2 P x.
    units = {"name": ["Far", "Local"], "bus": [1, 2], "p_max_mw": [200, 10], "build_cost": [np.nan, 1]}
    line = {"from_bus": [1], "to_bus": [2], "x_pu": [0.4], "rating_mw": [150]}
    case = make_case({"load_mw": [0, 100]}, units, line, voltage={})
    assert [tepga.evaluate(case, plan).l_index for plan in ("", "Local:1")] == pytest.approx([0.5, 0])
