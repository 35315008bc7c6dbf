from dataclasses import replace

import pytest

import tepga
from tepga.model.grid.assets import Shunts
from tepga.model.grid.table import Origin
from tests.grids import make_case

METHODS = pytest.mark.parametrize("method", ["ga", "milp"])
LINEAR = {"model": "linear-ac"}


def feeder(load_mvar, bank_cost=None, **line):
    """A reactive load behind x = 0.2: with no losses the voltage falls by Q x, and it may fall by 0.1."""
    line = {"from_bus": [1], "to_bus": [2], "x_pu": [0.2], "rating_mw": [200], "cost": [10]} | line
    case = make_case(
        {"load_mw": [0, 0], "load_mvar": [0, load_mvar]}, {"bus": [1], "p_max_mw": [99]}, line, network=LINEAR
    )
    banks = {"bus": [2], "size_mvar": [20], "max_new": [3], "cost": [bank_cost]} if bank_cost else {}
    return replace(case, grid=replace(case.grid, shunts=Shunts.build(Origin("shunts"), banks, case.grid.buses.bus)))


@METHODS
def test_the_voltage_drop_decides_the_circuits(method):
    assert [tepga.plan(feeder(mvar), method).investment for mvar in (49, 51, 101)] == [0, 10, 20]


@METHODS
def test_capacitors_are_built_where_they_are_the_cheaper_cure(method):
    assert str(tepga.plan(feeder(80, bank_cost=3), method).plan) == "S1:2"
    assert str(tepga.plan(feeder(80, bank_cost=6), method).plan) == "1-2:1"
    assert tepga.evaluate(feeder(80, bank_cost=3), "S1:2").investment == 6


@METHODS
def test_the_rating_limits_apparent_power_and_charging_supplies_reactive_power(method):
    assert tepga.plan(feeder(40, rating_mw=[39]), method).investment == 10
    assert tepga.plan(feeder(58, b_pu=[0.2]), method).investment == 0  # half of it gives 9 Mvar at 0.95 p.u.


def test_garver_fails_with_its_dc_plan_and_holds_with_the_dissertations():
    case = tepga.load("garver6", settings={"network.model": "linear-ac"})
    assert not tepga.evaluate(case, "3-5:1,4-6:3").holds
    result = tepga.evaluate(case, "2-3:1,2-6:2,3-5:2,4-6:3")
    assert (result.holds, result.investment) == (True, 210)
    assert 0.95 * 8.2 < result.losses_mw <= 8.2  # the printed dispatch cannot lose less than the one of least loss
