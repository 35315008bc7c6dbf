from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import tepga
from tepga.evaluators.audit import appraisal
from tepga.evaluators.audit.result import LATE, audit
from tepga.evaluators.dispatch import totals
from tepga.model.errors import SolverError
from tepga.model.grid.assets import Storage
from tepga.model.grid.table import Origin
from tepga.model.system.scenario_table import ScenarioTable
from tests.grids import make_case, random_case, random_plan, warm, with_scenarios, with_study

ONE_HOUR = {"voll_per_mwh": 1000, "hours": 1}
PAIR = {"from_bus": [1], "to_bus": [2], "rating_mw": [50], "cost": [100]}
CHAIN = {"from_bus": [1, 2], "to_bus": [2, 3], "rating_mw": [50, 50], "cost": [100, 200]}


def rows_of(case, plan):
    return {(row.project, row.method): row for row in tepga.evaluate(case, plan).appraisal}


def remote_supply(corridors, load_mw=90, units=None, **study):
    """Power costs 10 at the first bus, and 30 at the last, which has the load."""
    last = max(corridors["to_bus"])
    plain = {"bus": [1, last], "p_max_mw": [200, 200], "cost_per_mwh": [10, 30]}
    return make_case({"load_mw": [0] * (last - 1) + [load_mw]}, plain | (units or {}), corridors, **study)


def one_source(corridors, load_mw=90, **study):
    return remote_supply(corridors, load_mw, {"p_max_mw": [200, 0]}, **study)


def test_a_line_saves_the_cost_of_the_power_that_it_replaces():
    case = remote_supply(PAIR, units={"co2_t_per_mwh": [0.9, 0.4]}, economics={"hours": 100}, cost_unit=1000)
    rows = rows_of(case, "1-2:1")
    assert list(rows) == [("1-2", "toot"), ("1-2", "pint")]
    for row in rows.values():
        assert (row.investment, row.investment_cost) == (100, 10)
        assert (row.benefit, row.benefit_cost_ratio) == approx((40 * 20 * 100 / 1000, 8))
        assert row.avoided_co2_t == approx(-40 * 0.5 * 100)
        assert (row.avoided_unserved_mwh, row.avoided_spill_mwh, row.avoided_failed_outages) == (0, 0, None)


def test_the_price_of_co2_counts_in_the_benefit():
    case = remote_supply(PAIR, units={"co2_t_per_mwh": [0.9, 0.4]}, economics=ONE_HOUR | {"co2_per_t": 10})
    assert rows_of(case, "1-2:1")["1-2", "toot"].benefit == approx(40 * (34 - 19))


def test_lines_in_series_have_a_benefit_only_together_and_the_most_expensive_is_first():
    rows = rows_of(remote_supply(CHAIN, economics=ONE_HOUR), "1-2:1,2-3:1")
    assert list(rows) == [("2-3", "toot"), ("2-3", "pint"), ("1-2", "toot"), ("1-2", "pint")]
    assert [row.benefit_cost_ratio for row in rows.values()] == approx([800 / 20, 0, 800 / 10, 0])
    assert all(row.avoided_co2_t is None for row in rows.values())


def test_a_project_is_appraised_as_a_whole():
    rows = rows_of(remote_supply(CHAIN | {"max_new": [1, 1], "project": ["north"] * 2}, economics=ONE_HOUR), "north:1")
    assert list(rows) == [("north", "toot"), ("north", "pint")]
    assert [(row.investment, row.benefit) for row in rows.values()] == [approx((300, 800))] * 2


def test_a_plant_and_a_line_that_stand_in_for_each_other_have_a_benefit_only_alone():
    units = {"name": ["A", "B", "new"], "bus": [1, 2, 2], "p_max_mw": [200, 200, 40], "cost_per_mwh": [10, 30, 10]}
    case = remote_supply(PAIR, units=units | {"build_cost": [np.nan, np.nan, 50]}, economics=ONE_HOUR)
    assert [row.benefit for row in rows_of(case, "1-2:1,new:1").values()] == approx([0, 800, 0, 800])


def test_without_an_upgrade_the_old_circuit_is_back():
    lines = {
        "name": ["old", "hot"],
        "from_bus": [1, 1],
        "to_bus": [2, 2],
        "rating_mw": [50, 80],
        "replaces": ["", "old"],
    }
    case = remote_supply(lines | {"existing": [1, 0], "max_new": [0, 1]}, economics=ONE_HOUR)
    assert [row.benefit for row in rows_of(case, "hot:1").values()] == approx([30 * 20] * 2)


def test_a_dc_line_saves_what_it_carries():
    link = {"name": ["link"], "from_bus": [1], "to_bus": [2], "p_min_mw": [-25], "p_max_mw": [25], "build_cost": [50]}
    rows = rows_of(remote_supply(PAIR, dc_lines=link, economics=ONE_HOUR), "link:1")
    assert [row.benefit_cost_ratio for row in rows.values()] == approx([25 * 20 / 5] * 2)


@pytest.mark.parametrize("large", [False, True])
def test_a_battery_saves_the_price_difference_between_the_hours_of_a_period(large):
    case = remote_supply(PAIR, economics={"hours": 2}, scenarios={"file": "-"})
    columns = {"name": ["battery"], "bus": [2], "power_mw": [20], "energy_mwh": [15], "build_cost": [10]}
    grid = replace(case.grid, storage=Storage.build(Origin("storage"), columns, case.grid.buses.bus))
    table = ScenarioTable(("load",), np.array([[0.2], [1.0]]), np.full(2, 0.5), ("night", "day"), ("one", "one"))
    rows = rows_of(warm(replace(case, grid=grid, scenarios=table), large), "battery:1")
    assert [row.benefit for row in rows.values()] == approx([15 * 20] * 2, rel=1e-6)


@pytest.mark.parametrize("large", [False, True])
def test_each_hour_has_its_own_ratings(large):
    case = remote_supply(PAIR, economics={"hours": 2}, scenarios={"file": "-"})
    table = ScenarioTable(("rating",), np.array([[0.5], [1.0]]), np.full(2, 0.5), ("hot", "cold"))
    assert rows_of(warm(replace(case, scenarios=table), large), "1-2:1")["1-2", "toot"].benefit == approx(
        (25 + 40) * 20
    )


def test_shedding_and_spill_that_a_line_avoids():
    wind = {"name": ["W"], "bus": [1], "capacity_mw": [200], "mean_mw": [120]}
    case = one_source(PAIR, renewables=wind, economics={"hours": 2, "spill_per_mwh": 5, "voll_per_mwh": 1000})
    row = rows_of(case, "1-2:1")["1-2", "toot"]
    assert (row.avoided_unserved_mwh, row.avoided_spill_mwh, row.benefit) == approx((80, 80, 80 * 1005))


def test_without_economics_the_shortfall_is_given_and_no_money():
    rows = rows_of(one_source(CHAIN | {"rating_mw": [50, 70]}), "1-2:1,2-3:1")
    shortfalls = [(row.avoided_shortfall_mw, row.remaining_shortfall_mw) for row in rows.values()]
    assert shortfalls == [(20, 0), (0, 40), (40, 0), (20, 20)]
    assert {(row.benefit, row.benefit_cost_ratio, row.avoided_unserved_mwh) for row in rows.values()} == {(None,) * 3}


def test_a_grid_with_no_dispatch_has_a_shortfall_and_no_benefit():
    row = rows_of(remote_supply(PAIR, units={"p_min_mw": [80, 0]}, economics=ONE_HOUR), "1-2:1")["1-2", "toot"]
    assert (row.benefit, row.benefit_cost_ratio, row.avoided_spill_mwh) == (None, None, None)
    assert (row.avoided_shortfall_mw, row.remaining_shortfall_mw) == (30, 0)


def test_a_plan_that_fails_is_appraised():
    result = tepga.evaluate(one_source(PAIR, 120), "1-2:1")
    assert not result.holds
    assert [(row.avoided_shortfall_mw, row.remaining_shortfall_mw) for row in result.appraisal] == [(50, 20)] * 2


def test_a_project_that_costs_nothing_has_no_ratio():
    row = rows_of(remote_supply(PAIR | {"cost": [0]}, economics=ONE_HOUR), "1-2:1")["1-2", "pint"]
    assert (row.benefit, row.benefit_cost_ratio) == (approx(800), None)


@pytest.mark.parametrize("economics", [None, ONE_HOUR])
@pytest.mark.parametrize("mode", ["preventive", "corrective"])
def test_each_doubled_line_of_a_chain_avoids_its_own_outage(mode, economics):
    rows = rows_of(one_source(CHAIN, 40, security={"mode": mode}, economics=economics), "1-2:1,2-3:1")
    assert [(row.avoided_failed_outages, row.remaining_failed_outages) for row in rows.values()] == [(1, 0), (1, 1)] * 2
    if economics:
        assert [row.avoided_unserved_mwh for row in rows.values()][::2] == approx([40, 40])


def test_a_preventive_shortfall_is_of_one_dispatch_for_all_outages():
    """Either feeder can be lost if the other serves the load, but no dispatch leaves both idle."""
    feeders = {"from_bus": [1, 2], "to_bus": [3, 3], "rating_mw": [50, 50]}
    case = remote_supply(feeders, 40, {"bus": [1, 2]}, security={"mode": "preventive"})
    row = rows_of(case, "1-3:1")["1-3", "toot"]
    assert (row.avoided_shortfall_mw, row.avoided_failed_outages) == (40, 0)


def test_the_loss_of_a_generator_is_among_the_outages():
    case = remote_supply(PAIR, security={"mode": "corrective", "circuits": False, "generators": True})
    row = rows_of(case, "1-2:1")["1-2", "toot"]
    assert (row.avoided_failed_outages, row.remaining_failed_outages) == (1, 0)


def test_reliability_weighs_the_energy_that_outages_leave_unserved():
    case = one_source(PAIR | {"outage_probability": [0.1]}, 40, economics=ONE_HOUR, reliability={"samples": 0})
    row = rows_of(case, "1-2:1")["1-2", "toot"]
    assert (row.avoided_unserved_mwh, row.benefit, row.avoided_failed_outages) == approx((4, 4 * (1000 - 10), 1))


@pytest.mark.parametrize(("year", "weighed_mw", "discount"), [(2030, 0.5 * 10 + 0.5 * 40, 1), (2031, 0.5 * 40, 0.5)])
def test_stages_are_weighed_as_in_the_objective(year, weighed_mw, discount):
    stages = {"years": [2030, 2031], "discount_rate": 1, "load_scale": [1, 1.5]}
    economics = ONE_HOUR | {"annuity": 0.1}
    row = rows_of(remote_supply(PAIR, 60, economics=economics, stages=stages), f"1-2:1@{year}")["1-2", "toot"]
    assert (row.benefit, row.investment, row.investment_cost) == approx((20 * weighed_mw, 100, 10 * discount))


def test_rules_do_not_bind_the_appraisal_but_worth_names_them():
    case = remote_supply(CHAIN, economics=ONE_HOUR, rules=[{"items": ["2-3"], "needs": ["1-2"]}])
    result = tepga.evaluate(case, "1-2:1,2-3:1")
    assert [row.benefit for row in result.appraisal] == approx([800, 0, 800, 0])
    assert [(row.element, row.fails) for row in result.worth] == [("1-2", "rules"), ("2-3", None)]


def _operating_figures(case, new):
    costs = tepga.evaluate(with_study(case, appraisal={"projects": "none"}), new).costs
    return costs and np.array([costs.total - costs.investment_cost, costs.shed_mwh])


@pytest.mark.parametrize(
    ("seed", "large", "sections"),
    [
        (1, False, {"scenarios": {"file": "-", "keep": 2}}),
        (2, False, {"security": {"mode": "preventive"}}),
        (3, False, {"security": {"mode": "corrective"}}),
        (4, False, {"network": {"model": "lossy"}, "appraisal": {"projects": "all"}}),
        (5, True, {}),
        (6, True, {"security": {"mode": "preventive"}}),
    ],
)
def test_the_benefit_is_the_difference_of_two_evaluations(seed, large, sections):
    case = with_study(with_scenarios(random_case(seed, robust=False, candidates=5), seed, count=3), **sections)
    units = replace(case.grid.generators, p_min_mw=np.zeros(3))
    case, new = replace(case, grid=replace(case.grid, generators=units)), np.array([1, 0, 2, 0, 0])
    first, none = new * [1, 0, 0, 0, 0], 0 * new
    planned, less, alone, today = (_operating_figures(case, each) for each in (new, new - first, first, none))
    rows = rows_of(warm(case, large), new)
    for method, expected in (("toot", less - planned), ("pint", today - alone)):
        row = rows[case.candidates.investments[0].name, method]
        assert (row.benefit, row.avoided_unserved_mwh) == approx(expected, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_evaluator_of_large_grids_finds_the_same_shortfalls_and_outages(seed):
    security = {"mode": ("preventive", "corrective")[seed % 2], "emergency_rating": 1.1}
    case = with_scenarios(random_case(seed, robust=False, size=6, candidates=9), seed, 2, False, security=security)
    new = random_plan(case, seed)

    def figures(case):
        rows = appraisal.appraisal_findings(case.problem, new).appraisal
        return np.array([(row.avoided_shortfall_mw, row.remaining_failed_outages) for row in rows])

    assert figures(warm(case)) == approx(figures(case), abs=1e-3)


def test_many_hours_of_a_large_grid_give_the_same_benefit_one_after_another(monkeypatch):
    case = remote_supply(PAIR, economics={"hours": 2}, scenarios={"file": "-"})
    table = ScenarioTable(("load",), np.array([[0.7], [1.0]]), np.full(2, 0.5), ("night", "day"))
    monkeypatch.setattr(totals, "MOST_WARM_STATES", 1)
    assert rows_of(warm(replace(case, scenarios=table)), "1-2:1")["1-2", "toot"].benefit == approx((13 + 40) * 20)


def test_a_budget_that_runs_out_leaves_the_most_expensive_projects_and_a_note(monkeypatch):
    case, notes = remote_supply(CHAIN, economics=ONE_HOUR), {}
    for work in range(0, 100, 2):
        monkeypatch.setattr(appraisal, "MOST_WORK", work)
        found = appraisal.appraisal_findings(case.problem, np.array([1, 1]))
        notes[tuple(row.project for row in found.appraisal[::2])] = " ".join(found.notes)
    assert list(notes) == [(), ("2-3",), ("2-3", "1-2")]
    assert "left out" in notes[()]
    assert "only the 1 most expensive of 2" in notes["2-3",]
    assert not notes["2-3", "1-2"]


def test_outages_have_a_budget_of_their_own_which_the_study_can_lift(monkeypatch):
    monkeypatch.setattr(appraisal, "MOST_OUTAGE_WORK", 0)
    case = one_source(PAIR, 40, security={"mode": "corrective"})
    result = tepga.evaluate(case, "1-2:1")
    assert [row.avoided_failed_outages for row in result.appraisal] == [None, None]
    assert any("no failed outages counted" in note for note in result.notes)
    in_full = rows_of(with_study(case, appraisal={"projects": "all"}), "1-2:1")
    assert [row.avoided_failed_outages for row in in_full.values()] == [1, 1]


def test_it_is_left_out_on_request_on_other_physics_and_when_late():
    case = remote_supply(PAIR, economics=ONE_HOUR)
    off = tepga.evaluate(with_study(case, appraisal={"projects": "none"}), "1-2:1")
    lossy = tepga.evaluate(with_study(case, network={"model": "lossy"}), "1-2:1")
    late = audit(case.problem, np.array([1]), 1, lambda: 0)
    assert (off.appraisal, lossy.appraisal, late.appraisal) == ((), (), ())
    assert (off.notes, late.notes) == ((), (LATE,))
    assert any("appraisal.projects=all" in note for note in lossy.notes)


def test_a_solver_that_fails_on_another_grid_does_not_cost_the_result(monkeypatch):
    def fail(*_):
        raise SolverError("the dispatch did not settle")

    monkeypatch.setattr(appraisal.Indicators, "operation", fail)
    result = tepga.evaluate(remote_supply(PAIR), "1-2:1")
    assert result.holds
    assert result.notes == ("the case for each project is not complete: the dispatch did not settle",)
