"""Loads and transformers in tables of their own, and the tables and columns that are refused by name."""

import re

import pytest

import tepga
from tepga.io.cases import restudied
from tepga.io.tables.workbook import workbook_bytes
from tepga.model.errors import InputError
from tests.io.folders import FILES, write_case

CORRIDORS = "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost"
STORAGE = "name,bus,power_mw,energy_mwh"
PRICED = {"economics": "on"}
AC = {"network.model": "linear-ac"}


def load(folder, settings=None, **files):
    return tepga.load(write_case(folder, **files), settings=settings)


def load_workbook(folder, **sheets):
    rows = {title: [line.split(",") for line in text.splitlines()] for title, text in sheets.items()}
    (folder / "book.xlsx").write_bytes(workbook_bytes(rows))
    return tepga.load(folder / "book.xlsx")


@pytest.mark.parametrize(
    ("buses", "load_mw"), [("bus\n1\n2\n7\n", [0, 100, 5]), (FILES["buses.csv"], [0, 180.5, 1205])]
)
def test_loads_add_to_their_bus(tmp_path, buses, load_mw):
    loads = "Load,Node,P (MW),Q (Mvar),status,flat,future\nL1,2,70,7,1,0,\nL2,2,30,,1,,\nL3,7,5,1,1,,\nL4,7,9,9,0,,\n"
    grid = load(tmp_path, buses=buses, loads=loads).grid
    assert grid.buses.load_mw.tolist() == load_mw
    assert grid.buses.load_mvar.tolist() == [0, 7, 1]


def test_a_load_is_off_with_its_bus(tmp_path):
    grid = load(tmp_path, buses="bus,active\n1,1\n2,0\n7,1\n", loads="bus,load_mw\n2,5\n7,6\n").grid
    assert grid.buses.load_mw.tolist() == [0, 0, 6]


def test_hourly_loads_under_that_name_are_no_part_of_the_grid(tmp_path):
    case = load(tmp_path, {"scenarios.file": "loads.csv"}, loads="hour,load\n1,1\n2,0.5\n")
    assert case.grid.buses.load_mw.tolist() == [0, 80.5, 1200]
    assert case.notes == ()


@pytest.mark.parametrize(
    ("transformers", "existing", "max_new"),
    [(f"{CORRIDORS}\n2,7,2,1,0.08,160,9\n", 2, 1), ("HV bus,LV bus,x_pu,rating_mw\n2,7,0.08,160\n", 1, 0)],
)
def test_transformers_follow_the_lines(tmp_path, transformers, existing, max_new):
    lines = load(tmp_path, transformers=transformers).grid.corridors
    assert lines.x_pu.tolist() == [0.4, 0.25, 0.08]
    assert (lines.existing[2], lines.max_new[2]) == (existing, max_new)
    assert lines.origin.error(2, None, "").file.endswith("transformers.csv")


def test_a_workbook_may_have_the_usual_sheets_of_a_planner(tmp_path):
    grid = load_workbook(
        tmp_path,
        Nodes="bus,kv\n1,220\n2,220\n7,110",
        Loads="bus,load_mw\n7,60\n7,40",
        Units=FILES["generators.csv"],
        Trafos="from,to,x,rate\n2,7,0.1,160",
        Lines="from,to,x,rate\n1,2,0.2,200",
        Candidates="from,to,x,rate,cost\n1,7,0.3,150,75",
        Remarks="written by,checked by\nAnn,Bo",
    ).grid
    assert grid.buses.load_mw.tolist() == [0, 0, 100]
    assert grid.corridors.x_pu.tolist() == [0.2, 0.1, 0.3]
    assert grid.corridors.max_new.tolist() == [0, 0, 1]


def test_candidates_beside_the_case_count_once_unless_the_study_names_others(tmp_path):
    (tmp_path / "case").mkdir()
    case = load(tmp_path / "case", candidates="from,to,x,rate,cost\n2,7,0.3,150,75\n")
    assert case.grid.corridors.cost.tolist() == [40, 38.5, 75]
    tepga.convert(case, tmp_path / "copy")
    assert tepga.load(tmp_path / "copy").grid.corridors.cost.tolist() == [40, 38.5, 75]
    case = load(tmp_path / "case", {"grid.candidates": "others.csv"}, others="from,to,x,rate,cost\n2,7,0.3,150,9\n")
    assert case.grid.corridors.cost.tolist() == [40, 38.5, 9]


@pytest.mark.parametrize(
    ("files", "word"),
    [
        ({"switches": "from_bus,to_bus,closed\n2,7,yes\n"}, "switches"),
        ({"lines": f"{CORRIDORS}\n2,7,1,0,0.1,9,\n"}, "lines"),
        ({"renewbles": "name,bus,capacity_mw\nW,1,9\n"}, "renewbles"),
        ({"outages": "unit,rate\nG1,0.05\n"}, "outages"),
        ({"interfaces": "name,members,limit\nnorth,1-2 1-7,500\n"}, "interfaces"),
        ({"loads": "Knoten,Last\n2,9.5\n"}, "loads"),
        ({"buses": "bus,load_mw,first_year\n1,0,\n2,9,2035\n7,1,\n"}, "load_years"),
        ({"loads": "bus,load_mw,latest_year\n2,9,2035\n"}, "load_years"),
        ({"loads": "bus,load_mw,scenario\n2,9,green\n"}, "futures"),
        ({"buses": "bus,load_mw,flat\n1,0,\n2,9,1\n7,1,\n"}, "flat_loads"),
        ({"loads": "year,bus,load_mw\n2030,2,9\n2035,2,12\n"}, "load_series"),
        ({"generators": "bus,p_max_mw,Ramp up (MW/h)\n1,9,3\n"}, "ramps"),
        ({"generators": "bus,p_max_mw,min_up_time\n1,9,3\n"}, "commitment"),
        ({"generators": "bus,p_max_mw,p_max_pu\n1,9,0.5\n"}, "derating"),
        ({"generators": "bus,p_max_mw,retirement_year\n1,9,2031\n"}, "years"),
        ({"generators": "bus,p_max_mw,p_mni_mw\n1,9,1\n"}, "unknown_columns"),
        ({"generators": "bus,p_max_mw,status\n1,9,planned\n"}, "statuses"),
        ({"generators": "bus,p_max_mw,active\n1,9,x\n2,9,\n"}, "statuses"),
        ({"corridors": f"{CORRIDORS},num_parallel\n1,2,1,0,0.1,9,,2\n"}, "unit_counts"),
    ],
)
def test_what_could_change_the_answer_is_refused_until_it_is_ignored(tmp_path, files, word):
    with pytest.raises(InputError, match=rf"(?s){next(iter(files))}\.csv.*grid\.ignore={word},"):
        load(tmp_path, **files)
    assert any("not modelled" in note for note in load(tmp_path, {"grid.ignore": [word]}, **files).notes)


def test_a_further_sheet_is_refused_too(tmp_path):
    sheets = {name.removesuffix(".csv"): text for name, text in FILES.items()}
    with pytest.raises(InputError, match=r"(?s)sheet Reactors.*ignore=reactors"):
        load_workbook(tmp_path, **sheets, Reactors="Reactors of 2030\nbus,Mvar\n2,-50")


@pytest.mark.parametrize(
    "files",
    [
        {"generators": "bus,p_max_mw,ramp_mw,owner,commissioned,p_mw\n1,9,,us,1975,4\n"},
        {"corridors": f"{CORRIDORS},status\n1,2,1,0,0.1,9,,existing\n1,7,0,1,0.1,9,1,planned\n"},
        {"places": "bus,lon,lat\n1,8.5,47.4\n", "hours": "weight,load\n1,1\n2,2\n"},
    ],
)
def test_what_cannot_change_the_answer_is_not_refused(tmp_path, files):
    (tmp_path / "readme.txt").write_text('"An open quote')
    assert not any("not modelled" in note for note in load(tmp_path, **files).notes)


def test_a_result_in_the_cases_folder_is_no_table_of_it(tmp_path):
    tepga.save(tepga.evaluate(load(tmp_path), "1-7:2"), tmp_path)
    assert tepga.load(tmp_path).notes == ()


@pytest.mark.parametrize(
    ("generators", "settings", "word"),
    [
        ("bus,p_max_mw,v_set\n1,9,0\n", AC, "set_points"),
        ("bus,p_max_mw,heat_rate\n1,9,7.5\n", PRICED, "fuel_costs"),
        ("bus,p_max_mw,outage_prob\n1,9,0.1\n", {"security.mode": "preventive"}, "unknown_columns"),
    ],
)
def test_data_that_a_study_does_not_use_stops_only_one_that_does(tmp_path, generators, settings, word):
    case = load(tmp_path, generators=generators)
    assert case.grid.generators.v_set.tolist() == [1]
    with pytest.raises(InputError, match=f"ignore={word}"):
        restudied(case, settings)


def test_a_column_of_the_candidates_is_refused_too(tmp_path):
    offers = "from,to,x,rate,cost,scenario\n2,7,0.3,150,9,green\n"
    with pytest.raises(InputError, match="ignore=futures"):
        load(tmp_path, {"grid.candidates": "offers.csv"}, offers=offers)
    case = load(tmp_path, {"grid.candidates": "offers.csv", "grid.ignore": ["futures"]})
    assert not any("have nothing of that" in note for note in case.notes)


@pytest.mark.parametrize(("unit", "cost_unit"), [("M$", 1e6), ("kEUR", 1e3), ("10^3 US$", 1e3), ("MXN", 1), ("€", 1)])
def test_a_multiple_in_the_heading_of_the_costs_is_the_cost_unit(tmp_path, unit, cost_unit):
    corridors = FILES["corridors.csv"].replace("cost", f"cost ({unit})")
    assert load(tmp_path, corridors=corridors).study.cost_unit == cost_unit
    assert load(tmp_path, {"cost_unit": 7}, corridors=corridors).study.cost_unit == 7


def test_costs_in_two_units_are_refused(tmp_path):
    corridors = FILES["corridors.csv"].replace("cost", "cost (M$)")
    with pytest.raises(InputError, match=re.escape("'k$' in")):
        load(tmp_path, corridors=corridors, transformers=f"{CORRIDORS} (k$)\n2,7,0,1,0.1,9,800\n")


def test_the_usual_headings_of_reservoirs_and_tolls_are_known(tmp_path):
    grid = load(
        tmp_path,
        storage=f"{STORAGE},Pumping (MW),Natural inflow (MW),Self-discharge (1/h)\nlake,2,9,90,4,2,0.01\n",
        dc_lines="from,to,p_min_mw,p_max_mw,Cost ($/MWh),Reverse cost ($/MWh)\n1,2,-9,9,3,5\n",
    ).grid
    assert (grid.storage.charge_mw[0], grid.storage.inflow_mw[0], grid.storage.standing_loss[0]) == (4, 2, 0.01)
    assert (grid.dc_lines.cost_per_mwh[0], grid.dc_lines.reverse_cost_per_mwh[0]) == (3, 5)
