"""Expected values are by hand: power costs 10 in the west and 30 in the east, and each circuit carries 50 MW."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import tepga
from tepga.evaluators.audit import today
from tepga.evaluators.audit.result import LATE, audit
from tepga.io.plans import read_genes
from tepga.io.store.results import _possible_tables
from tepga.model.system.scenario_table import ScenarioTable
from tests.grids import make_case, warm, with_study

FIGURES = ("load_payment", "generation_cost", "generation_revenue", "shed_mwh", "spill_mwh", "co2_t")
ONE_HOUR = {"hours": 1, "voll_per_mwh": 1000}
FUTURES = {
    "stages": {"years": [2030, 2031], "discount_rate": 1},
    "futures": [
        {"name": "high", "probability": 0.25, "set": {"stages.load_scale": [1, 2]}},
        {"name": "low", "probability": 0.75},
    ],
}


def west_and_east(load_mw=90, east_mw=200, line=None, **study):
    units = {"bus": [1, 2], "p_max_mw": [500, east_mw], "cost_per_mwh": [10, 30], "co2_t_per_mwh": [1, 0.5]}
    lines = {"from_bus": [1], "to_bus": [2], "rating_mw": [50], "cost": [100], "max_new": [3]} | (line or {})
    buses = {"load_mw": [0, load_mw], "zone": ["", "east"]}
    return make_case(buses, units, lines, **{"economics": ONE_HOUR} | study)


def figures(row, suffix=""):
    return [getattr(row, name + suffix) for name in FIGURES]


@pytest.mark.parametrize("large", [False, True])
def test_payments_are_at_the_prices_of_each_hour(large):
    """The night's 45 MW pay 10. The day's 90 MW pay 30 without the plan, and 10 with it. Each lasts 100 hours."""
    case = west_and_east(economics={"hours": 200}, scenarios={"file": "-"}, cost_unit=100)
    table = ScenarioTable(("load",), np.array([[0.5], [1.0]]), np.full(2, 0.5), ("night", "day"))
    west, east = tepga.evaluate(warm(replace(case, scenarios=table), large), "1-2:1").zones
    assert (west.zone, east.zone, east.year, east.future, east.losses_mwh) == ("", "east", None, None, None)
    assert figures(west, "_before") == approx([0, 950, 950, 0, 0, 9500])
    assert figures(east, "_before") == approx([450 + 2700, 1200, 1200, 0, 0, 2000])
    assert figures(west) == approx([0, 1350, 1350, 0, 0, 13500])
    assert figures(east) == approx([1350, 0, 0, 0, 0, 0], abs=1e-6)
    assert (east.consumer_gain, east.producer_gain) == approx((1800, 0))


def test_load_that_is_shed_pays_nothing_and_its_consumers_gain_its_value():
    east = tepga.evaluate(west_and_east(east_mw=10), "1-2:1").zones[1]
    assert figures(east, "_before") == approx([60 * 1000, 300, 10 * 1000, 30, 0, 5])
    assert (east.consumer_gain, east.producer_gain) == approx((90 * 990, -10 * 970))


@pytest.mark.parametrize(("east_mw", "economics"), [(10, {"hours": 1}), (200, {"hours": 1, "max_co2_t": 90})])
def test_a_grid_with_no_dispatch_has_no_figures(east_mw, economics):
    case = west_and_east(east_mw=east_mw, economics=economics)
    if "max_co2_t" in economics:  # the east's plant is then the dirty one
        units = replace(case.grid.generators, co2_t_per_mwh=np.array([0.5, 2.0]))
        case = replace(case, grid=replace(case.grid, generators=units))
    east = tepga.evaluate(case, "1-2:1").zones[1]
    assert [*figures(east, "_before"), east.consumer_gain] == [None] * 7
    assert east.load_payment == approx(900)


def with_everything():
    """options6 in three zones, with a shunt, resistances, and prices on its DC line, its battery and its wind."""
    case = tepga.load("options6", settings={"economics.spill_per_mwh": 3, "economics.voll_per_mwh": 150})
    grid = case.grid
    zones = ("north", "north", "", "south", "south", "south")
    buses = replace(grid.buses, zone=zones, shunt_mw=np.full(6, 2.0), load_mw=1.3 * grid.buses.load_mw)
    changed = replace(
        grid,
        buses=buses,
        corridors=replace(grid.corridors, r_pu=grid.corridors.x_pu / 10),
        dc_lines=replace(grid.dc_lines, cost_per_mwh=np.array([2.0])),
        storage=replace(grid.storage, cost_per_mwh=np.array([1.0])),
        renewables=replace(grid.renewables, cost_per_mwh=np.array([4.0, 0.0])),
    )
    return replace(case, grid=changed)


@pytest.mark.parametrize(
    ("large", "sections"),
    [
        (False, {}),
        pytest.param(True, {"security": {"mode": "corrective"}}, marks=pytest.mark.slow),
        pytest.param(False, {"network": {"model": "lossy"}, "security": {}}, marks=pytest.mark.slow),
    ],
)
def test_the_zones_add_up_to_the_rent_and_the_costs(large, sections):
    result = tepga.evaluate(warm(with_study(with_everything(), **sections), large), "link:1,battery:1")
    paid, cost, earned, shed, spill, co2 = np.sum([figures(row) for row in result.zones], axis=0)
    before = np.sum([figures(row, "_before") for row in result.zones], axis=0)
    assert min(result.transfers[0].transfer_mw, result.storage[0].discharge_mw, before[3], before[4]) > 0
    assert (paid - earned, before[0] - before[2]) == approx((result.congestion_rent, result.congestion_rent_before))
    costs = result.costs
    assert (cost, shed, spill, co2) == approx((costs.generation_cost, costs.shed_mwh, costs.spill_mwh, result.co2_t))
    for row in result.appraisal[::2]:
        of_zones = sum(each.benefit for each in result.zone_benefits if each.project == row.project)
        assert of_zones + row.added_congestion_rent == approx(row.benefit, rel=1e-5)


@pytest.mark.parametrize("model", ["linear-ac", pytest.param("ac", marks=pytest.mark.slow)])
def test_a_shunt_pays_for_what_it_takes_at_its_voltage(model):
    case = west_and_east(line={"r_pu": [0.02]}, network={"model": model})
    case = replace(case, grid=replace(case.grid, buses=replace(case.grid.buses, shunt_mw=np.array([0.0, 20.0]))))
    result = tepga.evaluate(case, "")
    assert sum(row.load_payment - row.generation_revenue for row in result.zones) == approx(result.congestion_rent)


def test_a_flat_load_pays_in_the_years_and_the_future_that_have_it():
    result = audit(tepga.load("futures6").problem, np.zeros(9 * 11, np.int64), 1)
    for stage in result.stages:
        zones = [row for row in result.zones if (row.year, row.future) == (stage.year, stage.future)]
        assert sum(row.load_payment - row.generation_revenue for row in zones) == approx(
            stage.congestion_rent, abs=1e-6
        )


def test_losses_on_the_dc_model_are_estimated_from_the_flows():
    """One circuit carries 50 MW, and then two carry 45 each. A circuit loses r * f^2 / base, half at each end."""
    result = tepga.evaluate(west_and_east(line={"r_pu": [0.02]}), "1-2:1")
    assert [(row.losses_mwh_before, row.losses_mwh) for row in result.zones] == [approx((0.25, 0.405))] * 2
    assert [row.avoided_losses_mwh for row in result.appraisal] == [approx(0.5 - 0.81), None]


def test_each_stage_of_each_future_has_its_flows_prices_shed_load_and_zones():
    case = west_and_east(east_mw=60, line={"lead_years": [0]}, **FUTURES)
    result = tepga.evaluate(case, "1-2:1@2031/high")
    nodes = [(2030, "high"), (2031, "high"), (2030, "low"), (2031, "low")]
    assert [(row.year, row.future) for row in result.stage_lines] == nodes
    assert [row.flow_mw for row in result.stage_lines] == approx([50, 100, 50, 50])
    assert [row.after_per_mwh for row in result.stage_prices if row.bus == "2"] == approx([30, 1000, 30, 30])
    assert [tuple(vars(row).values()) for row in result.stage_curtailment] == [(2031, "high", "2", approx(20))]
    east = result.zones[1::2]
    assert [(row.year, row.future) for row in east] == nodes
    assert [row.shed_mwh_before for row in east] == approx([0, 70, 0, 0])
    assert [row.congestion_rent for row in result.stages] == approx([1000, 99_000, 1000, 1000])
    assert [row.congestion_rent_before for row in result.stages] == approx([1000, 49_500, 1000, 1000])
    assert set(result.records()) <= set(_possible_tables(case))


def test_a_project_is_appraised_in_each_future_and_on_average():
    """The circuit carries 40 MW of a load of 90, and 50 MW of 180. Each stage counts for a half."""
    result = tepga.evaluate(west_and_east(**FUTURES), "1-2:1@2030")
    by_future = [(row.method, row.future, row.benefit) for row in result.future_appraisal]
    assert by_future[:2] == [("toot", "high", approx(900)), ("toot", "low", approx(800))]
    assert [(row.future, row.benefit, row.investment) for row in result.appraisal] == [(None, approx(825), 100)] * 2
    east = [(row.future, row.consumer_gain) for row in result.zone_benefits if row.zone == "east"]
    assert east == [("high", approx(900)), ("low", approx(1800))]


@pytest.mark.parametrize("model", ["dc", pytest.param("ac", marks=pytest.mark.slow)])
def test_worth_and_shortfall_name_the_future_that_needs_the_circuit(model):
    study = FUTURES | {"economics": None, "network": {"model": model}, "security": {"mode": "preventive"}}
    result = tepga.evaluate(west_and_east(40, east_mw=0, **study), "1-2:1@2030,1-2:1@2031/high")
    assert [(row.year, row.future, bool(row.fails)) for row in result.worth] == [(2031, "high", True)]
    if model == "dc":
        toot = [(row.future, row.avoided_shortfall_mw, row.investment) for row in result.future_appraisal[:2]]
        assert toot == [("high", 80, 200), ("low", 40, 100)]
        assert (result.appraisal[0].avoided_shortfall_mw, result.appraisal[0].investment) == (80, 125)


def test_a_spare_circuit_is_worth_its_price_in_the_worst_future():
    study = FUTURES | {"economics": None, "decision": {"criterion": "worst"}}
    (row,) = tepga.evaluate(west_and_east(20, **study), "1-2:1@2031/high").worth
    assert (row.extra_cost, row.future) == (approx(-50), "high")


def test_under_regret_a_circuit_is_worth_the_change_in_the_largest_regret():
    """The future "high" sheds 20 MW whatever is built, and so is the worst. A circuit for half the time costs 5."""
    study = FUTURES | {"decision": {"criterion": "regret"}, "ga": {"restarts": 1}}
    case = west_and_east(line={"max_new": [2], "rating_mw": [500]}, load_mw=260, east_mw=0, **study)
    result = tepga.evaluate(with_study(case, economics=ONE_HOUR | {"annuity": 0.1}), "1-2:2@2031/low")
    assert (result.objective, result.worth[0].extra_cost, result.worth[0].future) == (approx(10), approx(-5), "low")


def test_the_nodes_that_there_was_time_for_keep_their_figures(monkeypatch):
    case = west_and_east(**FUTURES)
    begun = []
    monkeypatch.setattr(today, "can_afford_today", lambda _: not begun.append(1))
    result = audit(case.problem, read_genes(case, "1-2:1@2030"), 1, lambda: 60 if len(begun) < 2 else 0)
    assert [row.load_payment_before for row in result.zones[1::2]] == [None, None, None, approx(2700)]
    assert [row.load_payment for row in result.zones[1::2]] == approx([900, 5400, 900, 900])
    assert LATE in result.notes
