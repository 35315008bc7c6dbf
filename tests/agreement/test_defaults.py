"""What a study leaves unsaid decides no plan. Each answer is worked out by hand."""

from dataclasses import replace

import pytest

import tepga
from tepga.model.system.engine import Engine
from tests.agreement.by_hand import HOURS, grid, line, unit
from tests.agreement.mps import mps_optimum
from tests.io.folders import write_case

PREVENTIVE = {"mode": "preventive"}
METHODS = ("ga", "milp", "benders", "hedging", "hybrid", "zhan")
RARE_PEAK = [{"weight": 0.001, "load": 1.5}, {"weight": 0.999, "load": 0.6}]
DEAR_SECOND_CIRCUIT = line(rating_mw=100, max_new=1, cost=1e9)


def on_each_engine(case):
    return [replace(case, engine=engine) for engine in (Engine.COLD, Engine.WARM, Engine.REFERENCE)]


@pytest.mark.parametrize("method", METHODS)
def test_a_rare_peak_is_built_for_at_any_cost_unless_lost_load_has_a_price(method):
    firm = tepga.plan(grid(lines=[DEAR_SECOND_CIRCUIT], hours=RARE_PEAK, economics={}), method)
    assert firm.objective == pytest.approx(1e8 + 10 * HOURS * (0.001 * 150 + 0.999 * 60))
    assert (firm.lower_bound or 0) <= firm.objective
    priced = tepga.plan(grid(lines=[DEAR_SECOND_CIRCUIT], hours=RARE_PEAK, economics={"voll_per_mwh": 1000}), method)
    assert (priced.investment, priced.costs.shed_mwh) == (0, pytest.approx(0.001 * HOURS * 50))


def test_firm_load_is_served_at_any_hours_price():
    hours = [{"weight": 0.5, "cost": 1}, {"weight": 0.5, "cost": 1e5}]
    for case in on_each_engine(grid(units=[unit(cost_per_mwh=1)], hours=hours, economics={})):
        assert tepga.evaluate(case, "").objective == pytest.approx(100 * HOURS * (1 + 1e5) / 2)


def test_too_little_generation_for_firm_load_is_named_before_any_search():
    case = grid(units=[unit(p_max_mw=120)], lines=[DEAR_SECOND_CIRCUIT], hours=RARE_PEAK, economics={})
    result = tepga.plan(case)
    assert (result.status, tepga.check(case).holds) == ("infeasible", False)
    assert "30 MW of load cannot be served" in result.reasons[1]
    assert any("economics.voll_per_mwh" in note for note in result.notes)


def test_load_that_is_shed_for_the_outage_rule_is_remarked_on():
    assert not tepga.evaluate(grid(economics={}, security=PREVENTIVE), "").security.passed
    result = tepga.evaluate(grid(economics={"voll_per_mwh": 1000}, security=PREVENTIVE), "")
    assert any("876,000 MWh shed beforehand" in note for note in result.notes)


def test_a_price_for_shedding_after_outages_leaves_the_intact_load_firm():
    security = {"mode": "corrective", "shed_per_mwh": 3}
    two_circuits = grid(lines=[line(existing=2, rating_mw=60)], economics={}, security=security)
    for case in on_each_engine(two_circuits):
        assert tepga.plan(case, "milp").objective == pytest.approx(HOURS * (100 * 10 + 40 * 3))
    assert not tepga.evaluate(grid(lines=[line(rating_mw=60)], economics={}, security=security), "").holds


def test_firm_load_must_survive_each_outage_that_reliability_weighs():
    case = grid(lines=[line(max_new=1, cost=1e9, outage_probability=0.1)], economics={}, reliability={})
    result = tepga.plan(case, "milp")
    assert (result.status, result.investment) == ("optimal", 1e9)
    assert result.eens_mwh == pytest.approx(0.1**2 * 100 * HOURS, rel=0.1)


def test_the_dear_unit_that_serves_firm_load_in_an_outage_counts_with_its_chance(tmp_path):
    lines = [line(existing=0, max_new=1, outage_probability=0.1)]
    case = grid(units=[unit(), unit("B", cost_per_mwh=50)], lines=lines, economics={}, reliability={"samples": 0})
    expected = 0.1 * 10 + 100 * HOURS * (0.9 * 10 + 0.1 * 50)
    assert mps_optimum(case, tmp_path) == pytest.approx(expected)


def test_a_bus_that_no_more_power_can_reach_has_no_price_if_load_is_firm():
    for case in on_each_engine(grid(loads={"A": 0, "B": 100, "C": 0}, economics={})):
        result = tepga.evaluate(case, "")
        assert [row.after_per_mwh for row in result.prices] == [pytest.approx(10), pytest.approx(10), None]
        assert result.congestion_rent == pytest.approx(0)


@pytest.mark.parametrize(("economics", "annuity"), [({}, 0.04), ({"annuity": 0.07}, 0.07)])
def test_with_stages_the_annuity_is_the_discount_rate_unless_it_is_given(economics, annuity):
    case = grid(lines=[line(max_new=1, cost=500)], economics=economics, stages={"years": [2030], "discount_rate": 0.04})
    result = tepga.evaluate(case, "A-B:1@2030")
    assert result.costs.investment_cost == pytest.approx(500 * annuity)
    assert result.study["economics"].get("annuity") == economics.get("annuity")


@pytest.mark.parametrize("more", [{}, {"last_year": 2050}])
def test_a_rate_that_makes_investment_free_is_refused(more):
    stages = {"years": [2030, 2040], "discount_rate": 0} | more
    with pytest.raises(tepga.InputError, match=r"discount_rate of 0, A-B would cost nothing.*lifetime_years"):
        tepga.plan(grid(lines=[line(max_new=1)], economics={}, stages=stages))


@pytest.mark.parametrize(
    ("years", "stages", "plan"),
    [
        ({"last_year": 2031}, {"years": [2030, 2040]}, "A-B:1@2030"),
        ({"last_year": 2039}, {"years": [2030, 2040]}, "A-B:1@2040"),
        ({"last_year": 2040}, {"years": [2030, 2040]}, ""),
        ({"last_year": 2044}, {"years": [2030, 2040], "last_year": 2045}, "A-B:1@2040"),
        ({"first_year": 2031}, {"years": [2030, 2040]}, "A-B:1@2030"),
        ({"first_year": 2030, "last_year": 2030}, {"years": [2030]}, ""),
    ],
)
def test_a_plant_counts_in_a_stage_only_if_it_runs_through_it(years, stages, plan):
    case = grid(units=[unit(), unit("B", 50, **years)], lines=[line(rating_mw=60, max_new=1)], stages=stages)
    assert str(tepga.plan(case, "milp").plan) == plan


def test_a_plant_that_runs_in_only_part_of_a_stage_is_named(tmp_path):
    generators = "name,bus,p_max_mw,first_year,last_year\nbase,1,1500,,\nbrief,2,50,2033,2037\n"
    case = tepga.load(write_case(tmp_path, generators=generators, study="stages.years = [2030, 2040]"))
    assert any(note.endswith("brief (2030 to 2039)") for note in case.notes)


@pytest.mark.parametrize(
    ("column", "tables"),
    [
        ("last_year", {"units": [unit(last_year=2060)]}),
        ("first_year", {"farms": [{"name": "wind", "bus": "A", "capacity_mw": 9, "first_year": 2040}]}),
        ("earliest_year", {"lines": [line(max_new=1, earliest_year=2040)]}),
    ],
)
def test_years_are_refused_in_a_study_that_has_none(column, tables):
    with pytest.raises(tepga.InputError, match=r"stages\.years") as refusal:
        tepga.plan(grid(**tables))
    assert refusal.value.column == column


def upgrade_or_new_route(old=(), other=(), upgrade=(), **study):
    """An upgrade at 10 and a new route at 40, for the 100 MW at B. Two circuits of 60 MW stand, both needed."""
    lines = [
        line(rating_mw=60, name="old") | dict(old),
        line(rating_mw=60, name="other") | dict(other),
        line(existing=0, max_new=1, name="up", replaces="old") | dict(upgrade),
        line(existing=0, max_new=1, name="route", cost=40, x_pu=0.01),
    ]
    return grid(lines=lines, **study)


TOWER = {"outage_group": "tower", "rating_mw": 100}
CUT = {"name": "cut", "corridors": "old", "max_mw": 40}
KEPT_BY_AN_UPGRADE = {
    "the outage group": (40, {"old": TOWER, "other": TOWER, "security": PREVENTIVE}),
    "but not in place of its own": (
        10,
        {"old": TOWER, "other": TOWER, "upgrade": {"outage_group": "poles"}, "security": PREVENTIVE},
    ),
    "an interface": (40, {"interfaces": [CUT]}),
    "an interface, from the other end": (40, {"upgrade": {"from_bus": "B", "to_bus": "A"}, "interfaces": [CUT]}),
    "the list of outages": (40, {"security": PREVENTIVE | {"outages": ["old"]}}),
    "an exclusion": (10, {"security": PREVENTIVE | {"exclude": ["old"]}}),
    "unless it is named apart": (10, {"security": PREVENTIVE | {"outages": ["old"], "exclude": ["up"]}}),
    "the ratings by hour": (40, {"hours": [{"weight": 1, "rating:old": 0.2}]}),
    "the chance of an outage": (
        40,
        {"old": {"outage_probability": 0.01}, "economics": {}, "reliability": {"samples": 0}},
    ),
}


@pytest.mark.parametrize("name", KEPT_BY_AN_UPGRADE)
def test_an_upgrade_keeps_what_held_for_the_circuit_that_it_replaces(name):
    investment, keys = KEPT_BY_AN_UPGRADE[name]
    case = upgrade_or_new_route(**keys)
    assert tepga.plan(case, "milp").investment == investment
    for each in on_each_engine(case):
        assert tepga.study_evaluator(each).holds([0, 0, 1, 0]) == (investment == 10)


@pytest.mark.parametrize("name", ["the outage group", "an interface", "the list of outages", "the ratings by hour"])
def test_an_upgrade_keeps_that_in_a_case_written_with_it_built(name, tmp_path):
    tepga.convert(upgrade_or_new_route(**KEPT_BY_AN_UPGRADE[name][1]), tmp_path / "built", "up:1")
    assert tepga.plan(tepga.load(tmp_path / "built"), "milp").investment == 40


FULL_BATTERY = {"name": "battery", "bus": "B", "power_mw": 50, "energy_mwh": 100, "initial_mwh": 100}
TWO_HOURS = [{"weight": 0.5, "period": "day", "load": 1}] * 2


@pytest.mark.parametrize(
    ("study", "generated_mwh"),
    [
        ({"economics": {}}, 100 * HOURS),
        ({"economics": {"hours": 2}}, 100),
        ({"economics": {"hours": 2}, "stages": {"years": [2030, 2040]}}, 200),
    ],
)
def test_a_first_charge_is_spent_only_in_a_period_that_happens_once(study, generated_mwh):
    for case in on_each_engine(grid(hours=TWO_HOURS, stores=[FULL_BATTERY], **study)):
        result = tepga.plan(case, "milp")
        assert (result.status, result.objective) == ("optimal", pytest.approx(10 * generated_mwh))


def test_a_first_charge_does_not_serve_two_periods():
    weak = {"lines": [line(rating_mw=60)], "stores": [FULL_BATTERY]}
    assert tepga.evaluate(grid(hours=TWO_HOURS, **weak), "").holds
    second_day = [hour | {"period": "next"} for hour in TWO_HOURS]
    assert not tepga.evaluate(grid(hours=TWO_HOURS + second_day, **weak), "").holds
