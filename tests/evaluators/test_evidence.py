"""The evidence of an N-1 verdict, against a plain power flow with each circuit removed and hand calculations."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx

import tepga
from tepga.evaluators.audit import one_fewer
from tepga.evaluators.dispatch import failing_states
from tepga.evaluators.network import worst_flows
from tepga.io.store.results import save_result
from tepga.model.system.engine import Engine
from tests.agreement.by_hand import HOURS, grid, line, link, unit

ENGINES = pytest.mark.parametrize("engine", Engine)
PREVENTIVE = {"mode": "preventive", "emergency_rating": 1.2}
TWO_CIRCUITS = [line(existing=2, rating_mw=100, max_new=2)]
TWO_HOURS = [{"load": 0.8, "weight": 0.5}, {"load": 1, "weight": 0.5}]


def evaluated(case, plan="", engine=None):
    return tepga.evaluate(replace(case, engine=engine), plan)


def overloads(result):
    return {(row.lost, row.element): (row.flow_mw, row.loading) for row in result.security.overloads}


def ring(seed, rating_mw, **more):
    """Seven buses with three chords. The one unit leaves the dispatch no choice."""
    rng = np.random.default_rng(seed)
    ends = [(bus, (bus + 1) % 7) for bus in range(7)] + [(0, 3), (1, 5), (2, 6)]
    lines = [
        line(f"B{start}", f"B{end}", int(rng.integers(1, 3)), rating_mw * rng.uniform(1, 1.5), name=f"L{row}")
        | {"x_pu": rng.uniform(0.05, 0.3), "max_new": 1}
        for row, (start, end) in enumerate(ends)
    ]
    loads = {f"B{bus}": rng.uniform(10, 50) for bus in range(7)}
    return grid(loads, [unit("B0", 1000)], lines, **{"security": PREVENTIVE} | more)


def random_hours(seed):
    rng = np.random.default_rng([seed, 1])
    return [
        {f"load:B{bus}": rng.uniform(0.2, 1.3) for bus in range(7)} | {"rating:L0": rng.uniform(0.7, 1.1), "weight": 1}
        for _ in range(6)
    ]


def plain_flows_mw(case, circuits, load_mw):
    lines = case.grid.corridors
    across = np.eye(7)[lines.from_bus] - np.eye(7)[lines.to_bus]
    by_angle = (circuits / lines.x_pu)[:, None] * across
    return by_angle[:, 1:] @ np.linalg.solve((across.T @ by_angle)[1:, 1:], -load_mw[1:])


def plain_worst(case, states):
    """The worst loading, flow and state, by lost and loaded corridor. A state is its loads and its rating factors."""
    lines = case.grid.corridors
    worst = {}
    for lost, (place, (load_mw, factor)) in product(range(len(lines)), enumerate(states)):
        left = lines.existing - (np.arange(len(lines)) == lost)
        flow_mw = plain_flows_mw(case, left, load_mw)
        for row in np.flatnonzero(left):
            loading = abs(flow_mw[row]) / (1.2 * (left * lines.rating_mw * factor)[row])
            worst[lost + 1, row + 1] = max(worst.get((lost + 1, row + 1), (0,)), (loading, flow_mw[row], place))
    return worst


def assert_shows(case, result, worst, labels):
    expected = {pair: figures for pair, figures in worst.items() if figures[0] > 1}
    listed = {(row.lost_corridor, row.corridor): row for row in result.security.overloads}
    assert listed.keys() == expected.keys()
    for pair, (loading, flow_mw, place) in expected.items():
        assert (listed[pair].loading, listed[pair].flow_mw) == approx((loading, flow_mw))
        assert listed[pair].scenario == labels[place]
    names = {outage.name: outage.circuits[0] + 1 for outage in case.system.security_outages}
    for row in result.lines:
        highest = max(figures[0] for (_, loaded), figures in worst.items() if loaded == row.corridor)
        assert row.outage_loading == approx(highest, abs=1e-5)
        assert worst[names[row.worst_outage], row.corridor][0] == approx(highest, abs=1e-5)
    assert result.security.passed == (not expected)


@ENGINES
@pytest.mark.parametrize(("seed", "rating_mw", "priced"), [(0, 300, True), (1, 45, True), (2, 30, False)])
def test_every_overload_and_worst_outage_is_that_of_a_plain_flow(engine, seed, rating_mw, priced, monkeypatch):
    monkeypatch.setattr(worst_flows, "CELLS_A_CHUNK", 30)
    hours = random_hours(seed)
    case = ring(seed, rating_mw, hours=hours, **({"economics": {}} if priced else {}))
    states = [
        (case.grid.buses.load_mw * [hour[f"load:B{bus}"] for bus in range(7)], [hour["rating:L0"]] + [1] * 9)
        for hour in hours
    ]
    result = evaluated(case, engine=engine)
    assert result.holds == (rating_mw == 300)
    assert_shows(case, result, plain_worst(case, states), case.scenarios.labels)


@pytest.mark.parametrize("rating_mw", [300, 70])
def test_an_uncertainty_set_shows_its_worst_corner(rating_mw):
    case = ring(3, rating_mw, uncertainty={"load_deviation": 0.2})
    corners = [(case.grid.buses.load_mw * (1, *factors), 1) for factors in product((0.8, 1.2), repeat=6)]
    assert_shows(case, evaluated(case), plain_worst(case, corners), ["worst corner"] * len(corners))


def test_a_long_table_shows_its_worst_hours_and_says_so(monkeypatch):
    monkeypatch.setattr(failing_states, "MOST_OVERLOAD_WORK", 0)
    case = grid({"A": 0, "B": 180}, lines=TWO_CIRCUITS, hours=TWO_HOURS, security=PREVENTIVE, economics={})
    result = evaluated(case, engine=Engine.WARM)
    assert overloads(result) == {("A-B", "A-B"): approx((180, 1.5))}
    assert any("left out in 1 of the states that fail" in note for note in result.notes)


@pytest.mark.parametrize("mode", ["preventive", "corrective"])
@pytest.mark.parametrize("model", ["dc", "lossy", "linear-ac"])
def test_a_local_unit_takes_all_that_it_can_before_an_overload_is_listed(mode, model):
    """Of 190 MW at B its own unit gives 40, so one circuit must carry 150 MW, and with losses a little more."""
    units = [unit(q_min_mvar=-99, q_max_mvar=99), unit("B", 40, q_min_mvar=-99, q_max_mvar=99)]
    lines = [line(existing=2, rating_mw=100, r_pu=0.005, x_pu=0.02)]
    case = grid({"A": 0, "B": 190}, units, lines, security=PREVENTIVE | {"mode": mode}, network={"model": model})
    result = evaluated(case)
    (row,) = result.security.overloads
    assert (row.loading, row.limit_mw) == approx((1.25, 120), rel=1e-6 if model == "dc" else 0.02)
    assert result.lines[0].outage_loading == row.loading
    assert any(reason.startswith("Losing A-B loads A-B to 12") for reason in result.reasons)


def test_losses_are_not_overstated_to_hide_an_overload():
    """A's 150 MW must leave. The last circuit then carries f + loss / 2 = 150 from A, with loss = 0.000099 * f^2."""
    units = [unit(p_min_mw=150, p_max_mw=150), unit("B")]
    lines = [line(existing=2, rating_mw=100, r_pu=0.01)]
    case = grid({"A": 0, "B": 200}, units, lines, security=PREVENTIVE, network={"model": "lossy"})
    k = 0.01 / (0.01**2 + 0.1**2) * 0.1**2 / 100
    flow_mw = (np.sqrt(1 + 2 * k * 150) - 1) / k
    assert overloads(evaluated(case)) == {("A-B", "A-B"): approx((carried := flow_mw + k * flow_mw**2, carried / 120))}


def test_a_redispatch_that_holds_moves_no_more_than_it_must():
    units = [unit(), unit("B", 200, 50)]
    case = grid({"A": 0, "B": 150}, units, TWO_CIRCUITS, security=PREVENTIVE | {"mode": "corrective"}, economics={})
    result = evaluated(case)
    assert (result.holds, result.security.overloads) == (True, ())
    assert (result.lines[0].flow_mw, result.lines[0].outage_flow_mw) == approx((150, 120))


def test_a_unit_that_cannot_move_is_set_beforehand_for_the_least_overload():
    units = [unit(), unit("B", 40, flexible=0)]
    case = grid({"A": 0, "B": 190}, units, TWO_CIRCUITS, security=PREVENTIVE | {"mode": "corrective"})
    assert overloads(evaluated(case)) == {("A-B", "A-B"): approx((150, 1.25))}


@pytest.mark.parametrize("mode", ["preventive", "corrective"])
def test_units_links_and_groups_have_their_overloads_and_are_counted(mode):
    """B needs 190 MW. Its unit and the link give 30 each, and the two rows in parallel share the rest."""
    lines = [line(existing=2, rating_mw=45, outage_group="tower"), line(rating_mw=50, name="spare")]
    security = {"mode": mode, "outages": ["local", "dc#1", "tower"]}
    units = [unit(), unit("B", 30, p_min_mw=30, name="local")]
    result = evaluated(grid({"A": 0, "B": 190}, units, lines, [link(30, 30)], security=security))
    on_spare = {row.lost: row.flow_mw for row in result.security.overloads if row.element == "spare"}
    assert on_spare == approx({"local": 160 / 3, "DC line A-B (dc#1)": 160 / 3, "tower": 130})
    covers = result.security.covers
    assert (covers.circuits, covers.generators, covers.dc_lines, covers.groups, covers.radial) == (0, 1, 1, 1, True)


@ENGINES
@pytest.mark.parametrize("mode", ["preventive", "corrective"])
def test_all_that_fails_is_listed_with_its_hour_and_year(engine, mode):
    """In 2035 the intact grid fails too. The loss of B-C cuts off C, and has no flows."""
    stages = {"years": [2030, 2035], "load_scale": [1, 2]}
    lines = [*TWO_CIRCUITS, line("B", "C")]
    security = PREVENTIVE | {"mode": mode}
    case = grid({"A": 0, "B": 100, "C": 30}, lines=lines, hours=TWO_HOURS, security=security, stages=stages)
    result = evaluated(case, engine=engine)
    peak = case.scenarios.labels[1]
    rows = [(row.lost, row.element, row.scenario, row.year, row.flow_mw) for row in result.security.overloads]
    assert rows == [("A-B", "A-B", peak, 2035, approx(260)), ("A-B", "A-B", peak, 2030, approx(130))]
    (cut,) = (row for row in result.security.failures if row.splits_the_grid and row.year == 2030)
    assert (cut.scenario, cut.cause) == (peak, "bus C is cut off, and 30 MW can be neither served nor taken")
    assert result.year == 2030
    said = " ".join(result.reasons)
    assert f"In 2030: Losing A-B in scenario {peak} loads A-B to 108.3%" in said
    assert f"In 2035: In the intact grid in scenario {peak}, A-B is loaded to 130.0%" in said


@ENGINES
@pytest.mark.parametrize("mode", ["preventive", "corrective"])
def test_the_worth_of_a_circuit_names_what_fails_at_the_worst_one_time(engine, mode):
    stages = {"years": [2030, 2035], "load_scale": [1, 1.2]}
    case = grid(
        {"A": 0, "B": 150}, lines=TWO_CIRCUITS, hours=TWO_HOURS, security=PREVENTIVE | {"mode": mode}, stages=stages
    )
    (row,) = evaluated(case, [1, 1], engine).worth
    assert (row.lost, row.corridor, row.scenario, row.year) == ("A-B", 1, case.scenarios.labels[1], 2035)
    assert (row.flow_mw, row.loading, row.curtailment_mw) == approx((180, 1.5, 60))


def test_load_that_is_cut_off_counts_once():
    units = [unit(p_min_mw=100, p_max_mw=100, flexible=0), unit(p_min_mw=-300, p_max_mw=0)]
    (row,) = evaluated(grid(units=units, lines=[line(max_new=1)], security=PREVENTIVE), "A-B:1").worth
    assert (row.lost, row.corridor, row.curtailment_mw) == ("A-B", None, approx(100))


@pytest.mark.parametrize("on_the_pool", [False, True])
def test_the_worth_of_each_circuit_is_the_worst_plain_flow_without_it(on_the_pool, monkeypatch):
    case = ring(1, 50)
    plan = tepga.plan(case, "milp").plan
    if on_the_pool:
        monkeypatch.setattr("tepga.evaluators.audit.node_lacks.outage_factors_work", lambda _: one_fewer.MOST_WORK)
    result = evaluated(case, plan)
    assert len(result.worth) == len(plan) > 0
    new = np.bincount([item.corridor - 1 for item in plan], minlength=10)
    for item, row in zip(plan, result.worth, strict=True):
        circuits = case.grid.corridors.existing + new - (np.arange(10) == item.corridor - 1)
        fewer = replace(case, grid=case.system.with_circuits(circuits).grid)
        (lost, loaded), worst = max(
            plain_worst(fewer, [(case.grid.buses.load_mw, 1)]).items(), key=lambda pair: pair[1]
        )
        assert (row.lost, row.corridor) == (case.system.security_outages[lost - 1].name, loaded)
        assert (row.loading, row.flow_mw) == approx(worst[:2])
        assert (row.curtailment_mw is None) == on_the_pool


@ENGINES
def test_each_stage_that_sheds_gives_its_peak_and_energy(engine):
    stages = {"years": [2030, 2035, 2040], "load_scale": [1, 2.2, 3]}
    case = grid(hours=TWO_HOURS, economics={"voll_per_mwh": 1000}, stages=stages)
    result = evaluated(case, engine=engine)
    peak = case.scenarios.labels[1]
    assert [(row.year, row.peak_mw, row.energy_mwh, row.scenario, row.buses) for row in result.load_shed] == [
        (2035, approx(20), approx(HOURS * 10), peak, ("B",)),
        (2040, approx(100), approx(HOURS * 70), peak, ("B",)),
    ]
    assert result.year == 2040


def test_the_worst_flow_stands_beside_the_rating_of_its_own_hour():
    hours = [{"load": 1, "rating:main": 1.1, "weight": 1}, {"load": 0.9, "rating:main": 0.5, "weight": 1}]
    case = grid(lines=[line(name="main")], hours=hours)
    (row,) = evaluated(case).lines
    assert (row.worst_flow_mw, row.worst_rating_mw, row.worst_loading, row.rating_mw) == approx((90, 100, 0.9, 200))
    assert row.worst_scenario == case.scenarios.labels[1]


@pytest.mark.parametrize("model", ["linear-ac", "ac"])
def test_the_worst_loading_is_in_mva_and_of_the_hour_that_has_most(model):
    """Next to nothing is lost on so short a line, so 80 MW and 90 Mvar are 120.4 MVA."""
    units = [unit(p_mw=80, q_min_mvar=-200, q_max_mvar=200)]
    lines = [line(rating_mw=100, x_pu=0.001)]
    case = grid({"A": 0, "B": 80 + 90j}, units, lines, hours=TWO_HOURS, network={"model": model}, dispatch="given")
    (row,) = evaluated(case).lines
    assert (row.worst_flow_mw, row.worst_flow_mva, row.worst_loading) == approx((80, 120.4, 1.204), rel=2e-3)
    assert row.worst_scenario == case.scenarios.labels[1]


def test_a_line_that_only_its_loss_overloads_is_named():
    """B gets f - loss / 2 = 99.5 MW, with loss = 0.000099 * f^2, so f is 99.995 MW and the loss 0.99."""
    lines = [line(rating_mw=100, r_pu=0.01, max_new=1)]
    case = grid({"A": 0, "B": 99.5}, lines=lines, network={"model": "lossy"})
    result = evaluated(case)
    assert result.lines[0].worst_loading == approx(1.00985, abs=1e-5)
    assert "In the intact grid, A-B is loaded to 101.0%." in result.reasons
    (row,) = evaluated(case, "A-B:1").worth
    assert (row.corridor, row.loading) == (1, approx(1.00985, abs=1e-5))


@pytest.mark.parametrize("study", [{}, {"economics": {}}, {"uncertainty": {"load_deviation": 0.05}}], ids=str)
def test_the_lines_before_the_plan_show_the_overload_of_a_firm_hour(study):
    hours = [{"load": 1, "weight": 0.5}, {"load": 2.5, "weight": 0.5}]
    (row,) = evaluated(grid(lines=[line(max_new=1)], hours=hours, **study), "A-B:1").lines_before
    assert (row.worst_flow_mw, row.worst_loading) == approx((250, 1.25))


def test_the_overloads_are_saved_as_a_table(tmp_path):
    result = evaluated(grid({"A": 0, "B": 150}, lines=TWO_CIRCUITS, security=PREVENTIVE))
    save_result(result, tmp_path)
    heading, row = (tmp_path / "overloads.csv").read_text().splitlines()
    assert heading.startswith("lost,lost_corridor,corridor,element,scenario,year,future,flow_mw,limit_mw,loading")
    assert row.startswith("A-B,1,1,A-B,,,,150")
    assert tepga.load_result(tmp_path) == result


@ENGINES
@pytest.mark.parametrize("economics", [{}, {"economics": {}}], ids=["served", "priced"])
def test_a_given_dispatch_shows_the_overloads_that_another_would_avoid(engine, economics):
    units = [unit(p_mw=160), unit("B", 200, p_mw=20)]
    case = grid({"A": 0, "B": 180}, units, TWO_CIRCUITS, security=PREVENTIVE, dispatch="given", **economics)
    assert overloads(evaluated(case, engine=engine)) == {("A-B", "A-B"): approx((160, 160 / 120))}
    (row,) = evaluated(case, "A-B:1", engine).worth
    assert (row.lost, row.corridor, row.loading) == ("A-B", 1, approx(160 / 120))
