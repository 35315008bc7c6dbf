"""Which column of a scenario table each load and renewable follows."""

import numpy as np
import pytest

import tepga
from tepga.io.store.fingerprint import fingerprint
from tests.io.folders import write_case

BUSES = "bus,load_mw,zone,lon,lat\n1,10,,-97.5,30\n2,80,North,-98,31\n7,100,north,-99,32\n"
FARMS = "name,bus,capacity_mw,mean_mw,profile\nA,1,40,10,wind\nB,2,20,10,Wind\nC,7,10,4,\n"
TABLE = "load,load:North,load:7,wind,C\n0.5,1.5,0.25,0.5,0.1\n1,1,1,0.25,0.2\n"


def load(folder, table=TABLE, settings=None, **files):
    write_case(folder, **{"buses": BUSES, "renewables": FARMS, "hours": table} | files)
    return tepga.load(folder, settings={"scenarios.file": "hours.csv"} | (settings or {}))


def first_row(case):
    return case.scenarios.load_factors(case.grid)[0].tolist(), case.scenarios.renewable_mw(case.grid)[0].tolist()


def notes(case):
    return "\n".join(case.notes)


def test_a_bus_follows_its_own_column_then_its_zones_then_load(tmp_path):
    case = load(tmp_path)
    assert first_row(case) == ([0.5, 1.5, 0.25], [20, 10, 1])
    assert not case.notes


def test_letter_case_does_not_tell_zones_or_profiles_apart(tmp_path):
    assert first_row(load(tmp_path, "Load : NORTH,WIND\n2,0.5\n")) == ([1, 2, 2], [20, 10, 4])


def test_a_column_weighs_the_megawatts_that_follow_it(tmp_path):
    case = load(tmp_path)
    assert case.scenarios.following_mw(case.grid).tolist() == [10, 80, 100, 60, 10]


def test_a_renewable_follows_the_column_of_its_name_only_if_its_profile_has_none(tmp_path):
    assert first_row(load(tmp_path, "A,B\n1,0.25\n"))[1] == [40, 5, 4]
    case = load(tmp_path, "A,wind\n1,0.25\n")
    assert first_row(case)[1] == [10, 5, 4]
    assert "nothing follows A" in notes(case)


def test_load_that_is_in_no_zone_with_a_column_is_noted(tmp_path):
    assert "no column for the load at bus 1," in notes(load(tmp_path, "load:North,wind\n1,1\n"))


def test_a_misspelt_zone_is_noted(tmp_path):
    case = load(tmp_path, buses=BUSES.replace("1,10,,", "1,10,North.,"))
    assert "no column for zone 'North.', so it follows load" in notes(case)


def test_a_bus_comes_before_a_zone_of_the_same_name(tmp_path):
    buses = "bus,load_mw,zone\n1,10,2\n2,80,1\n7,100,1\n"
    case = load(tmp_path, "load:1,wind\n2,0\n", buses=buses)
    assert first_row(case)[0] == [2, 1, 1]
    assert "write load:zone:1 if the zone is meant" in notes(case)
    assert first_row(load(tmp_path, "load:1,load:zone:1,wind\n2,3,0\n", buses=buses))[0] == [2, 3, 3]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("load:Nort,wind\n1,1\n", "unknown bus or zone 'Nort'; the zones are North"),
        ("load:zone:7,wind\n1,1\n", "unknown zone '7'"),
        ("load:North,load:zone:North,wind\n1,1,1\n", "'load:North' is load:North too"),
        ("load,wnd\n1,1\n", "unknown column.*'wind'"),
        ("load,A\n1,1\n", r"renewables.csv, row 3, column profile.*no column 'wind' for B"),
        ("load,wind\n1,35\n", "two ways"),
    ],
)
def test_a_column_that_fits_nothing_is_refused(tmp_path, table, message):
    with pytest.raises(tepga.InputError, match=message):
        load(tmp_path, table)


def test_a_profile_cannot_be_a_column_of_load(tmp_path):
    with pytest.raises(tepga.InputError, match="a profile is named 'load'"):
        load(tmp_path, renewables=FARMS.replace("wind", "load"))
    with pytest.raises(tepga.InputError, match="a profile is named 'load:7'"):
        load(tmp_path, renewables=FARMS.replace("wind", "load:7"))


@pytest.mark.parametrize("settings", [{}, {"band.epsilon": 0.1}, {"uncertainty.quantile": 0.0, "economics": "on"}])
def test_shared_columns_give_the_same_case_as_a_column_for_each(tmp_path, settings):
    shared = load(tmp_path, settings=settings)
    apart = load(tmp_path, "load:1,load:2,load:7,A,B,C\n0.5,1.5,0.25,0.5,0.5,0.1\n1,1,1,0.25,0.25,0.2\n", settings)
    for got, expected in zip(first_row(shared), first_row(apart), strict=True):
        assert got == pytest.approx(expected)
    assert shared.system.forecast_mw == pytest.approx(apart.system.forecast_mw)
    assert shared.system.deviations.low_mw == pytest.approx(apart.system.deviations.low_mw)


@pytest.mark.parametrize("name", ["copy", "copy.xlsx"])
def test_the_columns_come_through_a_conversion(tmp_path, name):
    case = load(tmp_path)
    tepga.convert(case, tmp_path / "out" / name)
    copy = tepga.load(tmp_path / "out" / name)
    assert first_row(copy) == first_row(case)
    assert copy.grid.buses.lon.tolist() == copy.grid.buses.x.tolist() == [-97.5, -98, -99]


@pytest.mark.parametrize(("name", "zones"), [("a.m", ("1", "2", "2")), ("a.json", ("", "North", "North"))])
def test_network_files_hold_zones(tmp_path, name, zones):
    tepga.convert(load(tmp_path), tmp_path / "out" / name)
    assert tepga.load(tmp_path / "out" / name).grid.buses.zone == zones


def test_a_position_for_the_drawing_may_stand_beside_lon_and_lat(tmp_path):
    buses = load(
        tmp_path, "wind\n1\n", buses="bus,load_mw,x,y,lon,lat\n1,0,1,2,3,4\n2,0,1,2,3,4\n7,0,1,2,3,4\n"
    ).grid.buses
    assert np.array([buses.x, buses.y, buses.lon, buses.lat])[:, 0].tolist() == [1, 2, 3, 4]


def test_zones_and_profiles_change_the_fingerprint_only_where_they_pick_a_column(tmp_path):
    plain = {
        "buses": "bus,load_mw,x,y\n1,10,-97.5,30\n2,80,-98,31\n7,100,-99,32\n",
        "renewables": "name,bus,capacity_mw,mean_mw\nA,1,40,10\nB,2,20,10\nC,7,10,4\n",
    }
    by_name = "load,A,B\n1,0.5,0.5\n"
    assert fingerprint(load(tmp_path, by_name)) == fingerprint(load(tmp_path, by_name, **plain))
    moved = load(tmp_path, buses=BUSES.replace("1,10,,", "1,10,North,"))
    assert fingerprint(moved) != fingerprint(load(tmp_path))
