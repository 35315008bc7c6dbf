"""Rows with years, stages with weights and scenarios of their own, and rules on rating times length."""

from dataclasses import replace
from itertools import product
from math import nan

import numpy as np
import pytest

import tepga
from tepga.io.store.fingerprint import fingerprint
from tepga.model.grid.assets import Storage
from tepga.model.grid.table import Origin
from tepga.model.system.scenario_table import ScenarioTable
from tepga.prepare.offers import with_offers
from tests.grids import make_case, warm, with_study

METHODS = pytest.mark.parametrize("method", ["ga", "milp", "benders"])
TWO_STAGES = {"years": [2030, 2040], "weight": [1, 2]}


def hill_and_city(lines, stages=TWO_STAGES, dc_lines=None, **study):
    """A load of 100 MW, with power at 10 across the lines and at 100 beside it. A stage lasts an hour."""
    count = len(lines["existing"])
    return make_case(
        {"load_mw": [0, 100]},
        {"bus": [1, 2], "p_max_mw": [300, 300], "cost_per_mwh": [10, 100]},
        {"from_bus": [1] * count, "to_bus": [2] * count, "rating_mw": [50] * count, "max_new": [0] * count} | lines,
        dc_lines=dc_lines,
        **{"economics": {"hours": 1, "annuity": 1}, "stages": stages} | study,
    )


def with_loads(case, by_year, period=(), **options):
    """The case with these factors on the load in each stage, all of one weight."""
    stage = tuple(year for year, factors in by_year.items() for _ in factors)
    values = np.concatenate(list(by_year.values()))[:, None].astype(float)
    names = tuple(map(str, range(len(stage))))
    table = ScenarioTable(("load",), values, np.full(len(stage), 1 / len(stage)), names, period, stage=stage)
    return with_study(replace(case, scenarios=table), scenarios={"file": "-"} | options)


def cost_an_hour(load_mw, circuits):
    cheap_mw = min(load_mw, 50 * circuits)
    return 10 * cheap_mw + 100 * (load_mw - cheap_mw)


@pytest.mark.parametrize(
    ("years", "circuits"),
    [({"first_year": [nan, 2040]}, (1, 2)), ({"last_year": [nan, 2039]}, (2, 1)), ({"last_year": [nan, 2035]}, (1, 1))],
)
def test_a_circuit_counts_in_the_stages_that_it_runs_through(years, circuits):
    result = tepga.evaluate(hill_and_city({"existing": [1, 1]} | years), "")
    assert result.objective == pytest.approx(cost_an_hour(100, circuits[0]) + 2 * cost_an_hour(100, circuits[1]))


def test_a_dc_line_and_storage_count_in_their_years():
    link = {"from_bus": [1], "to_bus": [2], "p_min_mw": [0], "p_max_mw": [20], "last_year": [2039]}
    case = with_loads(hill_and_city({"existing": [1]}, dc_lines=link), {2030: [0, 1], 2040: [0, 1]}, ("day",) * 4)
    battery = {"name": ["B"], "bus": [2], "power_mw": [10], "energy_mwh": [10], "first_year": [2040]}
    case = replace(case, grid=replace(case.grid, storage=Storage.build(Origin("storage"), battery, ("1", "2"))))
    assert tepga.evaluate(case, "").objective == pytest.approx((700 + 3000) / 2 + 2 * (600 + 4000) / 2)


@pytest.mark.parametrize("column", ["first_year", "last_year", "latest_year"])
def test_a_year_is_refused_without_stages(column):
    with pytest.raises(tepga.InputError, match=f"{column}.*the study has none"):
        tepga.evaluate(hill_and_city({"existing": [1], "max_new": [1], column: [2030]}, stages=None), "")


@METHODS
def test_a_circuit_that_closes_is_replaced_in_time(method):
    lines = {"existing": [2, 0], "max_new": [0, 2], "cost": [nan, 1000], "last_year": [2039, nan]}
    result = tepga.plan(hill_and_city(lines), method)
    assert [(item.new, item.year) for item in result.plan] == [(2, 2040)]
    assert result.objective == pytest.approx(1000 + 2 * (1000 + 2000))


@METHODS
def test_a_candidate_is_built_by_its_latest_year_or_never(method):
    lines = {"existing": [1], "max_new": [1], "cost": [1000], "latest_year": [2030]}
    case = hill_and_city(lines, TWO_STAGES | {"load_scale": [0.5, 1]})
    result = tepga.plan(case, method)
    assert str(result.plan) == "1-2:1@2030"
    assert result.objective == pytest.approx(500 + 1000 + 2 * (1000 + 1000))


def test_a_plan_that_builds_too_late_fails():
    result = tepga.evaluate(hill_and_city({"existing": [1], "max_new": [1], "latest_year": [2035]}), "1-2:1@2040")
    assert result.reasons == ("The plan breaks the latest_year of 1-2.",)


@pytest.mark.parametrize(("method", "is_warm"), [("ga", False), ("ga", True), ("milp", False)])
@pytest.mark.slow
def test_upgrades_and_projects_with_years_give_the_best_of_all_plans(method, is_warm):
    """The old circuit of 50 MW closes, and its upgrade of 80 MW does not. Half of a project of 2 x 10 MW closes."""
    lines = {
        "name": ["old", "up", "a", "b"],
        "existing": [1, 0, 0, 0],
        "max_new": [0, 1, 1, 1],
        "rating_mw": [50, 80, 10, 10],
        "x_pu": [0.08, 0.05, 0.4, 0.4],
        "cost": [nan, 3000, 50, 50],
        "replaces": ["", "old", "", ""],
        "project": ["", "", "pair", "pair"],
        "last_year": [2039, nan, 2039, nan],
    }
    orders = [(0, 0), (0, 1), (1, 1)]
    best = min(
        3000 * (up[0] + 2 * up[1])
        + 100 * (pair[0] + 2 * pair[1])
        + cost_an_hour(100, (50 + 30 * up[0] + 20 * pair[0]) / 50)
        + 2 * cost_an_hour(100, (80 * up[1] + 10 * pair[1]) / 50)
        for up, pair in product(orders, orders)
    )
    result = tepga.plan(warm(hill_and_city(lines), is_warm), method)
    assert result.objective == pytest.approx(best)
    assert sum(stage.weight * stage.objective for stage in result.stages) == pytest.approx(best)


def test_an_upgrade_cannot_close_before_what_it_replaces():
    lines = {"name": ["old", ""], "existing": [1, 0], "max_new": [0, 1], "replaces": ["", "old"]}
    with pytest.raises(tepga.InputError, match="closes before"):
        tepga.evaluate(hill_and_city(lines | {"last_year": [nan, 2039]}), "")


def test_what_is_radial_is_told_in_each_stage():
    """Losing either of two circuits limits the transfer to 50 MW. The loss of the one that stays is left out."""
    security = {"mode": "preventive", "radial": False}
    result = tepga.evaluate(hill_and_city({"existing": [1, 1], "last_year": [nan, 2039]}, security=security), "")
    assert result.objective == pytest.approx(3 * cost_an_hour(100, 1))


def test_circuits_offered_beside_one_that_closes_stay():
    case = with_study(hill_and_city({"existing": [1], "cost": [nan], "last_year": [2039]}), grid={"reinforce": 2})
    lines = with_offers(case.grid, np.ones(1, bool), case.study.grid, 100, []).corridors
    assert lines.max_new.tolist() == [2, 0]
    np.testing.assert_equal(lines.last_year, [nan, 2039])


def test_a_format_without_years_gets_the_last_stage(tmp_path):
    case = hill_and_city({"existing": [1, 1], "rating_mw": [50, 70], "last_year": [2039, nan]})
    tepga.convert(case, tmp_path / "grid.m")
    lines = tepga.load(tmp_path / "grid.m").grid.corridors
    assert lines.existing @ lines.rating_mw == 70


LOADS = {2030: [0.2, 0.4, 0.6], 2040: [0.3, 0.5, 0.7, 0.9, 1.1, 1.2]}


@pytest.mark.parametrize(
    ("method", "options"),
    [("milp", {}), ("benders", {}), ("hedging", {}), ("ga", {"keep": 2}), ("milp", {"keep": 4, "method": "kmeans"})],
)
def test_each_stage_is_priced_on_its_own_rows(method, options):
    def objective(new):
        means = [np.mean([cost_an_hour(100 * each, 1 + count) for each in LOADS[year]]) for year, count in new.items()]
        return means[0] + 1000 * new[2030] + 2 * (means[1] + 1000 * new[2040])

    case = with_loads(hill_and_city({"existing": [1], "max_new": [2], "cost": [1000]}), LOADS, **options)
    result = tepga.plan(case, method)
    assert str(result.plan) == "1-2:1@2040"
    assert result.objective == pytest.approx(objective({2030: 0, 2040: 1}))


def test_each_stage_must_serve_its_own_rows():
    loads = {2030: [0.4], 2040: np.linspace(0.1, 1.4, 40)}
    case = hill_and_city({"existing": [1], "max_new": [3]}, {"years": [2030, 2040]}, economics=None)
    case = replace(case, grid=replace(case.grid, generators=case.grid.generators.scaled(np.array([1, 0]))))
    for method in ("ga", "milp"):
        assert str(tepga.plan(with_loads(case, loads), method).plan) == "1-2:2@2040"


@pytest.mark.parametrize(
    ("years", "cause"),
    [(None, "the study has no stages"), ([2030], "has rows for 2040"), ([2030, 2035, 2040], "has 2035, and no row")],
)
def test_the_rows_and_the_stages_must_have_the_same_years(years, cause):
    with pytest.raises(tepga.InputError, match=cause):
        tepga.evaluate(with_loads(hill_and_city({"existing": [1]}, years and {"years": years}), LOADS), "")


def test_the_stage_of_a_row_is_part_of_the_fingerprint():
    case = hill_and_city({"existing": [1]})
    tables = {2030: [1], 2040: [2, 3]}, {2030: [1, 2], 2040: [3]}
    assert len({fingerprint(with_loads(case, loads)) for loads in tables}) == 2


@pytest.mark.parametrize(("most", "plan"), [(299, ""), (300, "up:1"), (800, "old:1,up:1")])
def test_an_upgrade_counts_the_mw_km_that_it_adds(most, plan):
    lines = {"name": ["old", "up"], "existing": [1, 0], "max_new": [1, 1], "replaces": ["", "old"]}
    lines |= {"rating_mw": [50, 80], "x_pu": [0.08, 0.05], "length_km": [10, 10]}
    case = hill_and_city(lines, {"years": [2030], "load_scale": [2]}, rules=[{"measure": "mw_km", "at_most": most}])
    assert str(tepga.plan(case, "milp").plan).replace("@2030", "") == plan
