"""Tiny studies with a planner's options, each with an answer worked out by hand."""

from math import inf, radians

import pytest

import tepga
from tests.agreement.by_hand import HOURS, grid, line, link, unit
from tests.agreement.mps import mps_optimum


def upgrade(start="A", end="B", rating_mw=200, **more):
    return line(start, end, 0, rating_mw, **{"max_new": 1, "replaces": "old"} | more)


def old(existing=1, rating_mw=60, **more):
    return line("A", "B", existing, rating_mw, name="old", **more)


def store(bus="B", power_mw=50, energy_mwh=100, **more):
    return {"name": "battery", "bus": bus, "power_mw": power_mw, "energy_mwh": energy_mwh} | more


def day(*loads, **columns):
    hours = [{"weight": 1 / len(loads), "period": "day", "load": load} for load in loads]
    return [hour | {name: values[place] for name, values in columns.items()} for place, hour in enumerate(hours)]


THREE = {"A": 0, "B": 100, "C": 0}
STIFF = old(x_pu=0.01, max_new=1, cost=50)  # it keeps A and B within 0.006 rad of each other
LOSSY = {"charge_efficiency": 0.8, "discharge_efficiency": 0.5}
PREVENTIVE, CORRECTIVE = {"mode": "preventive"}, {"mode": "corrective"}
# A shift drives power round the loop. With the strong circuit lost it must add 4 to 5 MW to the shifter's own 50, for
# the weak one's sake. With the weak one lost, it must add 10 or more to the shifter's 29, and the same shift adds 7.
SHIFTED = [
    line(rating_mw=55, shift_min_deg=-5, shift_max_deg=5),
    line(rating_mw=46, name="weak"),
    line(rating_mw=61, x_pu=0.04, name="strong"),
    line(existing=0, max_new=1, x_pu=0.05, cost=30),
]

OPTIMA = {
    # In the next four, the best plan puts 0.5 rad or more between A and B.
    "an upgrade may be wider in angle than the circuit that it replaces": (10, grid(lines=[STIFF, upgrade(x_pu=0.5)])),
    "an upgrade may take away today's shortest path": (
        10,
        grid(THREE, None, [STIFF, upgrade("A", "C", x_pu=0.3), line("C", "B", x_pu=0.3)]),
    ),
    "an upgrade may split today's island, and a new circuit join it again": (
        15,
        grid(THREE, None, [STIFF, upgrade("A", "C", x_pu=0.3), line("C", "B", 0, max_new=1, x_pu=0.3, cost=5)]),
    ),
    "a candidate far from an upgrade loses today's shortest path too": (
        10,
        grid(
            THREE | {"D": 0},
            None,
            [
                old(x_pu=0.01),
                upgrade(x_pu=0.5),
                line("B", "C", x_pu=0.01),
                line("A", "D", x_pu=0.01),
                line("D", "C", 0, max_new=1, x_pu=0.01, cost=50),
            ],
        ),
    ),
    # The weak circuit draws 95 MW. The upgrade leads to an empty bus, and helps only by taking that circuit away.
    "taking a circuit away may be all that is needed": (
        10,
        grid(THREE | {"D": 0}, None, [old(x_pu=0.01), line("A", "C"), line("C", "B"), upgrade("A", "D", 1)]),
    ),
    "a grid may fail with everything built, and hold with less": (
        25,
        grid(THREE, None, [old(max_new=1, cost=25), upgrade("A", "C", cost=1)]),
    ),
    # 60 + 90 would cross the cut, but only the 90 are left.
    "a cut loses the circuit that is replaced": (
        30,
        grid(lines=[old(), upgrade(rating_mw=90), upgrade(rating_mw=120, cost=30)]),
    ),
    "one upgrade may do what a cut would want two new circuits for": (
        10,
        grid(lines=[old(rating_mw=40, max_new=2, cost=8), upgrade(rating_mw=100)]),
    ),
    "two upgrades cannot replace the same circuit": (
        inf,
        grid(lines=[old(), upgrade(rating_mw=70), upgrade(rating_mw=70)]),
    ),
    "an old circuit beside an upgrade still takes its half": (20, grid(lines=[old(2, 40), upgrade(max_new=2)])),
    "an upgrade fails in N-1": (20, grid(lines=[old(2), upgrade(max_new=2)], security=PREVENTIVE)),
    "new circuits are not there to be replaced": (
        inf,
        grid(lines=[old(rating_mw=20, max_new=1), upgrade(rating_mw=70), upgrade(rating_mw=70)]),
    ),
    "a project is bought whole": (
        27,
        grid(
            None,
            [unit(), unit("B", 1, build_cost=7, project="north")],
            [line(rating_mw=60, max_new=2, project="north")],
        ),
    ),
    "a rule may ask for what nothing needs": (
        20,
        grid(lines=[line(max_new=3, length_km=40)], rules=[{"at_least": 70, "measure": "length_km"}]),
    ),
    "a DC line that is not built has no least transfer and no loss": (
        100 * 10 * HOURS,
        grid(links=[link(150, 200, loss_mw=5, build_cost=1)], economics={}),
    ),
    "a DC line that is built fails in N-1": (
        12,
        grid(
            lines=[line(existing=2, rating_mw=20)],
            links=[link(0, 80, build_cost=cost) for cost in (5, 7)],
            security=CORRECTIVE,
        ),
    ),
    # The line brings 100 MW. The peak lacks 20, which take 20 / 0.5 / 0.8 = 50 of charge, and no more is to spare.
    "storage pays for both of its efficiencies": (
        (100 + 100) / 2 * 10 * HOURS,
        grid(lines=[line(rating_mw=100)], stores=[store(**LOSSY)], hours=day(0.5, 1.2), economics={}),
    ),
    "storage cannot give more than its hours let it take": (
        inf,
        grid(lines=[line(rating_mw=100)], stores=[store()], hours=day(0.5, 1.2, duration_h=[1, 3])),
    ),
    # Charging 50 MW and discharging 20 would burn up to 30.
    "storage cannot burn a surplus by charging and discharging at once": (
        inf,
        grid(None, [unit(p_min_mw=105)], stores=[store(**LOSSY)], hours=day(1, 1)),
    ),
    "storage does not help after an outage": (
        10,
        grid(lines=[line("A", "B", 2, 60, max_new=1)], stores=[store()], hours=day(1, 1), security=CORRECTIVE),
    ),
    "an hourly rating scales the emergency rating too": (
        10,
        grid(
            lines=[line("A", "B", 2, 80, max_new=2, emergency_mw=110)],
            hours=day(1, 1, rating=[1, 0.8]),
            security=PREVENTIVE,
        ),
    ),
    "an hourly rating above 1 lets a candidate carry more than its rating": (
        10,
        grid(lines=[line("A", "B", 0, 60, max_new=2)], hours=day(1, 0.5, rating=[1.7, 1])),
    ),
    "an interface does not bind after an outage": (
        0,
        grid(
            lines=[line(name="north"), line()],
            interfaces=[{"name": "border", "corridors": "north", "max_mw": 50}],
            security=PREVENTIVE,
        ),
    ),
    # At its end of 1 degree the shifter moves 500 * 0.01745 MW off the weak circuit, which is then at its 30.
    "a shifter stays within its range, whatever its shift_deg": (
        ((mw := 60 + 1000 * radians(1)) * 10 + (100 - mw) * 50) * HOURS,
        grid(
            None,
            [unit(), unit("B", 100, 50)],
            [line(rating_mw=30, shift_deg=3, shift_min_deg=-1, shift_max_deg=1), line()],
            economics={},
        ),
    ),
    "a shifter is set afresh after an outage in corrective N-1": (
        0,
        grid(lines=SHIFTED, security=CORRECTIVE | {"outages": ["weak", "strong"]}),
    ),
    "a shifter is held after an outage in preventive N-1": (
        30,
        grid(lines=SHIFTED, security=PREVENTIVE | {"outages": ["weak", "strong"]}),
    ),
    "a price on CO2 changes the merit order": (
        100 * (30 + 0.4 * 50) * HOURS,
        grid(None, [unit(co2_t_per_mwh=1), unit("B", 300, 30, co2_t_per_mwh=0.4)], economics={"co2_per_t": 50}),
    ),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_the_exact_method_proves_the_optimum(name, tmp_path):
    objective, case = OPTIMA[name]
    result = tepga.plan(case, "milp")
    assert result.status == ("optimal" if objective < inf else "infeasible")
    assert objective == inf or result.objective == pytest.approx(objective, rel=1e-6)
    assert mps_optimum(case, tmp_path) == pytest.approx(objective, rel=1e-6)


@pytest.mark.parametrize("name", OPTIMA)
def test_the_genetic_algorithm_finds_the_optimum(name):
    objective, case = OPTIMA[name]
    result = tepga.plan(case, "ga", seed=1)
    assert (result.objective if result.holds else inf) == pytest.approx(objective, rel=1e-6)
