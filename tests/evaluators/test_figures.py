"""Figures of a result against hand calculations, on each engine and with empty buses added."""

from dataclasses import replace
from math import radians

import pytest

import tepga
from tepga.model.system.engine import Engine
from tests.agreement.by_hand import HOURS, grid, line, link, unit

ENGINES = pytest.mark.parametrize("engine", Engine)
FOUR_HOURS = [{"load": load, "weight": 0.25} for load in (0.98, 1, 0.99, 0.97)]
TWO_CIRCUITS = [line(existing=2, rating_mw=100)]


def evaluated(case, plan="", engine=None):
    return tepga.evaluate(replace(case, engine=engine), plan)


def failures(result):
    return {row.element: pytest.approx(row.violation_mw) for row in result.security.failures}


@pytest.mark.parametrize(("loss_share", "delivered_mw"), [(0, 100), (0.1, 90)])
@pytest.mark.parametrize("ends", ["AB", "BA"])
def test_the_rent_is_what_loads_pay_less_what_plants_get(loss_share, delivered_mw, ends):
    case = grid(
        {"A": 0, "B": 150},
        [unit("A"), unit("B", cost_per_mwh=50)],
        [line(existing=0, max_new=1, rating_mw=20)],
        [link(-100, 100, *ends, loss_share=loss_share)],
        economics={},
    )
    result = evaluated(case, "A-B:1")
    before = 150 * 50 - 100 * 10 - (150 - delivered_mw) * 50
    assert result.congestion_rent_before == pytest.approx(HOURS * before)
    assert result.congestion_rent == pytest.approx(HOURS * (before + 20 * 40))


def test_the_rent_pays_for_the_losses_of_circuits():
    units = [unit("A"), unit("B", cost_per_mwh=50)]
    case = grid({"A": 0, "B": 150}, units, [line(rating_mw=100, r_pu=0.02)], economics={}, network={"model": "lossy"})
    result = evaluated(case)
    at_a, at_b = (row.dispatch_mw for row in result.dispatch)
    assert result.congestion_rent == pytest.approx(HOURS * (150 * 50 - at_a * 10 - at_b * 50))


@pytest.mark.parametrize(
    ("changes", "curtailed_mw"),
    [
        ({"security": {"mode": "corrective"}}, 50),
        ({"security": {"mode": "corrective"}, "uncertainty": {"load_deviation": 0.1}}, 65),
        (
            {
                "security": {"mode": "preventive"},
                "lines": [line(rating_mw=80, outage_group="tower")] * 2 + [line(rating_mw=80)],
            },
            70,
        ),
        (
            {
                "security": {"mode": "corrective", "generators": True, "circuits": False},
                "units": [unit(p_max_mw=mw, name=f"G{mw}") for mw in (20, 21, 22, 23, 70)],
            },
            64,
        ),
    ],
    ids=["corrective", "robust", "group", "generators"],
)
def test_the_curtailment_covers_every_outage(changes, curtailed_mw):
    result = evaluated(grid(**{"loads": {"A": 0, "B": 150}, "lines": TWO_CIRCUITS} | changes))
    assert (result.curtailment_mw, result.violation_mw) == pytest.approx((curtailed_mw, curtailed_mw))


def test_a_flow_is_measured_against_the_limit_of_its_own_direction():
    case = grid({"A": 0, "B": 50}, lines=[line(max_new=1, angle_min_deg=-2, angle_max_deg=30)])
    result = evaluated(case, "A-B:1")
    assert (result.lines[0].worst_loading, result.lines[0].rating_mw) == pytest.approx((0.125, 400))
    assert (result.lines_before[0].worst_loading, result.lines_before[0].rating_mw) == pytest.approx((0.25, 200))


def test_a_small_flow_against_a_tight_limit_is_the_worst():
    """The flow is 100 MW in one hour and -30 MW in the other, when 2 degrees allow 34.9 MW."""
    hours = [{"load:A": 0, "load:B": 1, "weight": 0.5}, {"load:A": 1, "load:B": 0, "weight": 0.5}]
    units = [unit("A", 100, 10), unit("B", 100, 50)]
    case = grid({"A": 130, "B": 100}, units, [line(angle_min_deg=-2)], hours=hours, economics={})
    (row,) = evaluated(case).lines
    assert (row.worst_flow_mw, row.worst_loading) == pytest.approx((-30, 30 / (1000 * radians(2))))


def test_an_angle_limit_does_not_follow_the_hours_rating():
    """At 0.8 of its rating the circuit could carry 160 MW, so the 104.7 MW of 6 degrees still bind."""
    case = grid(lines=[line(angle_max_deg=6, name="main")], hours=[{"load": 1, "rating:main": 0.8, "weight": 1}])
    assert evaluated(case).lines[0].worst_loading == pytest.approx(100 / (1000 * radians(6)))


@ENGINES
@pytest.mark.parametrize("mode", ["preventive", "corrective"])
@pytest.mark.parametrize("study", [{}, {"economics": {}}, {"stages": {"years": [2030, 2035]}}], ids=str)
def test_an_outage_misses_by_its_worst_hour(engine, mode, study):
    case = grid({"A": 0, "B": 150}, lines=TWO_CIRCUITS, hours=FOUR_HOURS, security={"mode": mode}, **study)
    result = evaluated(case, engine=engine)
    assert failures(result) == {"A-B": 50}
    assert result.violation_mw == pytest.approx(50)


def test_a_state_misses_by_its_worst_outage():
    lines = [*TWO_CIRCUITS, line(end="C", existing=2, rating_mw=100)]
    case = grid({"A": 0, "B": 150, "C": 120}, lines=lines, hours=FOUR_HOURS, security={"mode": "corrective"})
    result = evaluated(case)
    assert failures(result) == {"A-B": 50, "A-C": 20}
    assert result.violation_mw == pytest.approx(50)
    assert "50 MW can be neither" in result.reasons[0]
    assert tepga.check(case).today.failing_states[0].violation_mw == pytest.approx(50)


@ENGINES
def test_the_worth_of_a_circuit_is_the_shortfall_of_the_worst_hour(engine):
    """Two thirds of the flow take the old circuit, so it is full at 150 MW of the 180, and overloaded by 20 MW."""
    lines = [line(rating_mw=100), line(existing=1, max_new=1, x_pu=0.2)]
    result = evaluated(grid({"A": 0, "B": 180}, lines=lines, hours=FOUR_HOURS), "#2:1", engine)
    assert [(row.fails, row.violation) for row in result.worth] == [("supply", pytest.approx(30))]


def test_empty_buses_change_nothing_in_a_check():
    def checked(empty):
        loads = {"A": 0, "B": 95} | {f"E{number}": 0 for number in range(empty)}
        case = grid(loads, lines=TWO_CIRCUITS, security={"mode": "corrective"}, uncertainty={"load_deviation": 0.05})
        found = tepga.check(case)
        return found.holds, found.today

    assert checked(500) == checked(0)
    assert checked(0)[0]
