import json

import openpyxl
import pytest

import tepga
from tepga.cli import main
from tepga.io.store.fingerprint import fingerprint
from tepga.model import limits
from tepga.model.errors import InputError
from tests.io.folders import write_case

ODD = {
    "buses": "bus,load_mw\n=SUM(A1),0.30000000000000004\n[red],1.234\n'7.0,0\n7,0\nZürich; \"Nord\",1e-7\n'Total,0\n",
    "generators": "name,bus,p_max_mw,cost_curve\n@home,=SUM(A1),50,-5:0 50:900\n's-Gravenhage,'7.0,5,\n",
    "corridors": "from,to,n0,max_new,x,rating,cost\n=SUM(A1),[red],1,2,0.1,0,5\n'7.0,7,1,0,0.2,10,\n",
    "renewables": "name,bus,capacity_mw\n+wind,7,10\n",
    "dc_lines": "from_bus,to_bus,p_min_mw,p_max_mw\n7,[red],-5,5\n",
    "study": 'base_mva = 50\n[uncertainty]\ngamma_load = 1.5\n[voltage]\n[ga]\npreset = "paper"\n',
}


@pytest.fixture
def odd(tmp_path):
    (tmp_path / "odd").mkdir()
    return tepga.load(write_case(tmp_path / "odd", **ODD))


@pytest.fixture
def book(tmp_path):
    tepga.convert(tepga.load("garver6"), tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def edited(path, sheet, cell, value):
    book = openpyxl.load_workbook(path)
    book[sheet][cell] = value
    book.save(path)
    return path


@pytest.mark.parametrize("name", ["copy", "copy.xlsx"])
def test_a_round_trip_keeps_every_number_name_and_key(odd, tmp_path, name):
    tepga.convert(odd, tmp_path / name)
    again = tepga.load(tmp_path / name)
    assert again.grid.buses.bus == ("=SUM(A1)", "[red]", "7.0", "7", 'Zürich; "Nord"', "Total")
    assert again.grid.generators.name == ("@home", "'s-Gravenhage")
    assert (fingerprint(again), again.study, again.notes) == (fingerprint(odd), odd.study, ())


def test_names_stay_text_for_a_spreadsheet(odd, tmp_path):
    tepga.convert(odd, tmp_path / "copy")
    tepga.convert(odd, tmp_path / "copy.xlsx")
    assert "\n'=SUM(A1)," in (tmp_path / "copy/buses.csv").read_text(encoding="utf-8")
    cell = openpyxl.load_workbook(tmp_path / "copy.xlsx")["buses"]["A2"]
    assert (cell.value, cell.data_type) == ("=SUM(A1)", "s")


def test_grid_keys_act_once_and_the_plan_is_built(tmp_path, capsys):
    out = str(tmp_path / "built")
    assert main(["convert", "garver6", out, "--set", "grid.load_scale=2", "--plan", "1-2:2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["file"] == out
    grid = tepga.load(out).grid
    assert (grid.buses.load_mw.sum(), grid.corridors.existing[0]) == (2 * 760, 3)


@pytest.mark.parametrize("name", ["odd", "odd/buses.csv", "mine.m", "."])
def test_nothing_is_replaced(odd, tmp_path, name):
    (tmp_path / "mine.m").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(InputError):
        tepga.convert(odd, tmp_path / name)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.*")}


@pytest.mark.parametrize("name", ["built.m", "built.mat", "built.json"])
def test_an_expanded_grid_needs_no_more_circuits(tmp_path, name):
    tepga.convert(tepga.load("garver6"), tmp_path / name, "3-5:1,4-6:3")
    assert tepga.evaluate(tepga.load(tmp_path / name), "").holds


def test_a_files_base_goes_into_the_study_and_cannot_be_contradicted(tmp_path):
    tepga.convert(tepga.load("garver6", settings={"base_mva": 50}), tmp_path / "half.m")
    assert tepga.load(tmp_path / "half.m").study.base_mva == 50
    with pytest.raises(InputError, match="remove base_mva"):
        tepga.load(tmp_path / "half.m", settings={"base_mva": 100})


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "message"),
    [
        ("buses", "C3", "=1+1", "sheet buses, row 3, column load_mvar: this is a formula with no saved value"),
        ("buses", "B3", "#DIV/0!", "sheet buses, row 3, column load_mw"),
        ("study", "B2", 2, "sheet study, row 2: the study is in format 2"),
        ("study", "A2", "cost_unt", "sheet study, row 2: unknown key"),
        pytest.param("study", "B3", "[" * 5000, "sheet study, row 3: cost_unit is", id="endless nesting"),
    ],
)
def test_a_fault_in_a_workbook_names_the_sheet_and_row(book, sheet, cell, value, message):
    with pytest.raises(InputError, match=message):
        tepga.load(edited(book, sheet, cell, value))


@pytest.mark.parametrize("section", ["voltage", "economics", "stages"])
def test_a_workbook_can_switch_any_section_off(book, section):
    edited(book, "study", "A20", section)
    assert getattr(tepga.load(edited(book, "study", "B20", "off")).study, section) is None


@pytest.mark.parametrize("name", ["grid.m", "grid.mat", "grid.json"])
def test_a_network_file_says_when_it_leaves_candidates_out(tmp_path, name):
    assert "nor the candidates" in tepga.convert(tepga.load("garver6"), tmp_path / name, "3-5:1")[0]


def test_a_damaged_or_swollen_workbook_is_refused(book, monkeypatch):
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", book.stat().st_size)
    with pytest.raises(InputError, match="unpacked"):
        tepga.load(book)
    book.write_bytes(book.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        tepga.load(book)


def test_candidates_come_from_the_one_sheet_with_costs(tmp_path, capsys):
    book = openpyxl.Workbook()
    book.active.append(["Bus k", "Bus m", "Rating"])
    sheet = book.create_sheet("New")
    sheet.append([None, "Bus k", "Bus m", "x", "Rating", "Costo"])
    sheet.append([None, 6, 2.0, 0.01, 500, 7.5])
    book.save(tmp_path / "new.xlsx")
    main(["evaluate", "garver6", "--candidates", str(tmp_path / "new.xlsx"), "--plan", "#16:1", "--json"])
    assert json.loads(capsys.readouterr().out)["investment"] == 7.5
