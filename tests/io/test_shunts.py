import pandapower as pp
import pytest

import tepga
from tepga.io.cases import restudied
from tests.io.folders import write_case

SHUNTS = "name,bus,Size (Mvar),existing,max_new,cost\nCap,2,20,1,3,1.5\n,7,-10,,2,4\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "case").mkdir()
    return write_case(tmp_path / "case", shunts=SHUNTS)


@pytest.mark.parametrize("name", ["copy", "copy.xlsx"])
def test_built_banks_stand_in_a_converted_case_and_the_rest_stay_on_offer(folder, tmp_path, name):
    tepga.convert(tepga.load(folder), tmp_path / name, "Cap:2")
    banks = tepga.load(tmp_path / name).grid.shunts
    assert banks.name == ("Cap", "S2")
    columns = banks.size_mvar, banks.existing, banks.max_new, banks.cost
    assert [column.tolist() for column in columns] == [[20, -10], [3, 0], [1, 2], [1.5, 4]]


def test_existing_and_built_banks_reach_matpower_and_pandapower(folder, tmp_path):
    for name in ("out.m", "out.json"):
        tepga.convert(tepga.load(folder), tmp_path / name, "1-7:1,Cap:1,S2:1")
    assert tepga.load(tmp_path / "out.m").grid.buses.shunt_mvar.tolist() == [0, 40, -10]
    assert tepga.load(tmp_path / "out.json").grid.buses.shunt_mvar.tolist() == [0, 40, -10]
    shunts = pp.from_json(str(tmp_path / "out.json")).shunt
    assert shunts[["name", "bus", "q_mvar", "step"]].to_numpy().tolist() == [["Cap", 1, -20, 2], ["S2", 2, 10, 1]]


def test_a_renewables_reactive_limit_reaches_pandapower(folder, tmp_path):
    write_case(folder, renewables="name,bus,capacity_mw,v_set,q_max_mvar\nWind,2,90,1,30\n")
    tepga.convert(tepga.load(folder), tmp_path / "out.json")
    wind = pp.from_json(str(tmp_path / "out.json")).gen.iloc[-1]
    assert (wind.min_q_mvar, wind.max_q_mvar) == (-30, 30)


def test_banks_are_offered_at_load_buses_that_have_none_of_their_kind(folder):
    case = tepga.load(
        folder, settings={"grid": {"capacitors": 4, "reactors": 1, "bank_mvar": 50, "cost_per_mvar": 0.1}}
    )
    banks = case.grid.shunts
    assert banks.name == ("Cap", "S2", "C7", "L2")
    assert [column[2:].tolist() for column in (banks.size_mvar, banks.max_new, banks.cost)] == [
        [50, -50],
        [4, 1],
        [5, 5],
    ]
    assert any("4 banks of 50 Mvar" in note and "cost 5," in note for note in case.notes)
    everywhere = tepga.load(folder, settings={"grid": {"capacitors": 1, "bank_buses": "all"}})
    assert everywhere.grid.shunts.name[2:] == ("C1", "C7")


def test_only_a_study_without_reactive_power_says_that_banks_do_nothing(folder):
    case = tepga.load(folder)
    assert sum("do nothing" in note for note in restudied(case, {"network.model": "lossy"}).notes) == 1
    assert not restudied(case, {"network.model": "linear-ac"}).notes


def test_voltage_limits_are_set_at_every_bus_and_must_not_cross(folder):
    buses = tepga.load(folder, settings={"grid.v_min": 0.9}).grid.buses
    assert (buses.v_min.tolist(), buses.v_max.tolist()) == ([0.9] * 3, [1.05] * 3)
    with pytest.raises(tepga.InputError, match="set both"):
        tepga.load(folder, settings={"grid.v_min": 1.06})
