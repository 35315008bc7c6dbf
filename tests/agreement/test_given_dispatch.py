"""dispatch = "given" in the linear models: by brute force on each engine and method, and by hand."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

import tepga
from tepga.evaluators.audit.checker import first_fault
from tepga.evaluators.dispatch.operation import reported_operation
from tepga.model.system.engine import Engine
from tests.agreement import comparisons
from tests.agreement.brute_force import objectives, offers_of
from tests.agreement.by_hand import grid, line, link, unit
from tests.agreement.options import drawn
from tests.agreement.studies import case_of, tighten
from tests.agreement.test_hourly_operation import hourly_limits
from tests.grids import with_corridors, with_study


def island(study, rng):
    """A unit and a load at a bus of their own, which one candidate joins to the ring."""
    bus = len(study["buses"])
    study["buses"].append({"bus": bus, "load_mw": rng.uniform(5, 15)})
    study["generators"].append({"bus": bus, "p_max_mw": 90, "cost_per_mwh": 15})
    line = {"from_bus": bus, "to_bus": 0, "existing": 0, "max_new": 1, "x_pu": 0.1, "rating_mw": 25, "cost": 5}
    study["corridors"].append(line | {"name": "tie"})


def firm_load(study, rng):
    """Nothing can be shed or spilled, so that priced outputs are known too."""
    del study["study"]["economics"]["voll_per_mwh"]
    study["renewables"].clear()
    for hour in study["scenarios"]:
        del hour["wind"]


def given_transfers(study, rng):
    for row in study["dc_lines"]:
        row["p_mw"] = rng.uniform(0.6, 0.9) * rng.choice([mw for mw in (row["p_min_mw"], row["p_max_mw"]) if mw])
        row["p_mw"] = np.clip(row["p_mw"], row["p_min_mw"], row["p_max_mw"])


CHANGES = {change.__name__: change for change in (island, firm_load, given_transfers, hourly_limits)}


def given_study(names, seed=0):
    """A ring whose given outputs are near its net load, so that its units rise in some states and fall in others."""
    rng = np.random.default_rng([seed, *(sum(name.encode()) for name in names)])
    study = drawn(names, rng)
    for name in filter(CHANGES.get, names):
        CHANGES[name](study, rng)
    units = study["generators"]
    load_mw = sum(bus["load_mw"] for bus in study["buses"])
    for row, share in zip(units, rng.dirichlet([4] * len(units)), strict=True):
        row["p_mw"] = np.clip(share * load_mw * rng.uniform(0.7, 1.1), row.get("p_min_mw", 0), row["p_max_mw"])
    study["study"]["dispatch"] = "given"
    tighten(study, rng, [row.get("max_new", 1) for row in offers_of(study)])
    return study


QUICK = [
    ("stages+island", "milp"),
    ("priced_scenarios+firm_load", "milp"),
    ("corrective+inflexible_units", "ga"),
    ("losses+island", "milp"),
    ("candidate_plants+priced_scenarios", "benders"),
]
SLOW = [
    ("preventive+scenarios", "ga"),
    ("preventive+generator_outages+two_way_dc_line+given_transfers", "ga"),
    ("corrective+two_way_dc_line+given_transfers+generator_outages", "milp"),
    ("corrective+priced_scenarios+firm_load+one_way_dc_line+given_transfers", "benders"),
    ("losses+preventive", "milp"),
    ("reliability+inflexible_units", "milp"),
    ("priced_scenarios+storage", "milp"),
    ("priced_scenarios+hourly_limits", "hedging"),
    ("outage_groups+preventive+island", "ga"),
]


@pytest.mark.parametrize(("names", "method"), QUICK + [pytest.param(*each, marks=pytest.mark.slow) for each in SLOW])
def test_each_engine_and_method_agrees_with_brute_force(names, method):
    study = given_study(names.split("+"))
    case = case_of(study)
    truth = objectives(study)
    assert min(truth.values()) < inf
    for engine in Engine:
        comparisons.check_search_evaluator(replace(case, engine=engine), comparisons.sample_of(truth, 2))
    if method == "ga":
        comparisons.check_search(case, truth)
    else:
        comparisons.check_method(case, truth, method)


@pytest.mark.parametrize("method", ["milp", pytest.param("ga", marks=pytest.mark.slow)])
def test_garvers_grid_needs_200_without_redispatch(method):
    """Romero et al. (2002). Bus 6 is an island until a circuit joins it."""
    case = tepga.load("garver6", settings={"dispatch": "given"})
    units = replace(case.grid.generators, p_mw=np.array([50.0, 165.0, 545.0]))
    case = with_corridors(replace(case, grid=replace(case.grid, generators=units)), max_new=np.full(15, 4))
    assert tepga.plan(case, method, seed=1).objective == 200


def three_units(load_mw, **more):
    """They give 100 MW. The first can rise by 20 and fall by 60, the second by 60 and 20, and the third stays."""
    units = [unit("A", 80, 10, p_mw=60), unit("B", 80, 50, p_mw=20), unit("B", 90, 5, p_mw=20, flexible=0)]
    return grid({"A": 0, "B": load_mw}, units, **{"dispatch": "given"} | more)


def outputs_mw(result):
    return [row.dispatch_mw for row in result.dispatch]


@pytest.mark.parametrize(("load_mw", "expected_mw", "price"), [(140, [70, 50, 20], 40), (60, [30, 10, 20], 20)])
def test_units_share_by_their_room_and_the_price_is_the_mean_by_those_shares(load_mw, expected_mw, price):
    result = tepga.evaluate(three_units(load_mw, economics={"voll_per_mwh": 1000}), "")
    assert outputs_mw(result) == pytest.approx(expected_mw)
    assert [row.after_per_mwh for row in result.prices] == pytest.approx([price, price])


def test_a_state_fails_if_the_flexible_units_lack_room():
    assert tepga.evaluate(three_units(180), "").holds
    result = tepga.plan(three_units(181))
    assert result.status == "infeasible" and "1 MW of load cannot be served" in " ".join(result.reasons)


@pytest.mark.parametrize("model", ["dc", "lossy", "linear-ac"])
def test_units_never_rise_and_fall_at_once_to_relieve_a_line(model):
    def case(rating_mw):
        return three_units(100, lines=[line(rating_mw=rating_mw, r_pu=0.02)], network={"model": model})

    result = tepga.evaluate(case(70), "")
    losses_mw = result.losses_mw or 0
    assert result.holds and outputs_mw(result) == pytest.approx([60 + losses_mw / 4, 20 + 3 * losses_mw / 4, 20])
    failing = tepga.evaluate(case(55), "")
    assert failing.status == "infeasible" and tepga.check(case(55)).today.overloads


def test_a_lost_unit_is_shared_by_the_same_rule_and_its_overload_is_named():
    """Without the third unit's 20 MW the first rises by a quarter of that, and no dispatch may lower it instead."""
    security = {"mode": "preventive", "outages": ["G3"]}
    assert tepga.evaluate(three_units(100, lines=[line(rating_mw=65)], security=security), "").holds
    result = tepga.evaluate(three_units(100, lines=[line(rating_mw=64)], security=security), "")
    assert [(row.lost, row.flow_mw) for row in result.security.overloads] == [("G3", pytest.approx(65))]


def test_a_dc_line_keeps_its_transfer_and_one_with_a_blank_is_set():
    def holds(**given):
        return tepga.evaluate(three_units(100, lines=[line(rating_mw=40)], links=[link(-50, 50, **given)]), "").holds

    assert [holds(), holds(p_mw=20), holds(p_mw=19)] == [True, True, False]


def test_the_checker_finds_a_point_that_is_not_the_given_one():
    free = three_units(100, dispatch="free", links=[link(0, 50, p_mw=10)])
    solved = list(reported_operation(free.system))
    given = with_study(free, dispatch="given")
    assert first_fault(free.system, solved) is None and "DC line" in first_fault(given.system, solved)
    free = three_units(100, dispatch="free")
    solved = list(reported_operation(free.system))
    assert "leave the given dispatch" in first_fault(three_units(100).system, solved)


@pytest.mark.parametrize(
    ("more", "method", "words"),
    [
        ({"units": [unit(p_mw=50), unit()]}, "ga", "generators, row 2, column p_mw: G2 has no output"),
        ({"links": [link(0, 50)], "network": {"model": "ac"}}, "ga", "dc_lines, row 1, column p_mw"),
        ({"uncertainty": {"load_deviation": 0.1}}, "milp", r"cannot take \[uncertainty\]"),
        ({"network": {"model": "ac"}}, "nlp", 'dispatch = "given"'),
    ],
)
def test_what_cannot_follow_the_given_dispatch_is_refused_by_name(more, method, words):
    with pytest.raises(tepga.InputError, match=words):
        tepga.plan(grid(**{"units": [unit(p_mw=100)], "dispatch": "given"} | more), method)
