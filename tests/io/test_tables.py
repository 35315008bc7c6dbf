import math
from pathlib import Path

import pytest

from tepga.io.cases import load_case
from tepga.io.text import Text, decode
from tepga.model.errors import InputError
from tests.io.folders import FILES, write_case

BUSES = FILES["buses.csv"]
CORRIDORS = "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost"

SAVED_FORMS = {
    "utf-8 mark": BUSES.encode("utf-8-sig"),
    "utf-16": BUSES.encode("utf-16"),
    "windows line ends": BUSES.replace("\n", "\r\n"),
    "old mac line ends": BUSES.replace("\n", "\r"),
    "tabs": BUSES.replace(",", "\t"),
    "semicolons and points": BUSES.replace(",", ";"),
    "semicolons and decimal commas": "bus;load_mw\n1;0\n2;80,5\n7;1.200,0\n",
    "quoted decimal commas": 'bus,load_mw\n1,0\n2,"80,5"\n7,1200\n',
    "thousands marks": 'bus,load_mw\n1,0\n2,80.5\n7,"1,200.0"\n',
    "thousands spaces": "bus;load_mw\n1;0\n2;80,5\n7;1\u202f200\n",
    "sep line": "sep=:\n" + BUSES.replace(",", ":"),
    "case and spaces": " BUS , Load_MW \n 1 , 0\n2,\u00a080.5\n7 ,1.2E+03",
    "titles and empty rows": "Loads; winter, 2030\n\nbus,load_mw\n1,0\n,\n2,80.5\n# south\n7,1200\n\n",
    "trailing separators": "bus,load_mw\n1,0,\n2,80.5,\n7,1200,\n",
    "buses as floats": "bus,load_mw\n1.0,0\n2.0,80.5\n7.0,1200\n",
    "buses in scientific form": "bus,load_mw\n1E+00,0\n2.00E+00,80.5\n7.000000e+00,1200\n",
    "code fence": f"```csv\n{BUSES}```\n",
    "full-width digits": BUSES.replace("80.5", "\uff18\uff10\uff0e\uff15"),
    "usual names": "Pd (MW),Bus No.\n0,1\n80.5,2\n1200,7\n",
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    case = load_case(write_case(tmp_path, buses=SAVED_FORMS[form]))
    assert case.grid.buses.bus == ("1", "2", "7")
    assert case.grid.buses.load_mw.tolist() == [0, 80.5, 1200]
    assert case.notes == ()


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (("Zürich", "Genève"), "cp1252"),
        (("Málaga", "Logroño"), "cp1252"),
    ],
)
def test_a_code_page_is_detected_and_noted(tmp_path, names, encoding):
    files = {
        "buses": "bus,load_mw\n{0},0\n{1},5\n",
        "generators": "bus,p_max_mw\n{0},9\n",
        "corridors": CORRIDORS + "\n{0},{1},1,1,0.1,9,1\n",
    }
    case = load_case(write_case(tmp_path, **{k: v.format(*names).encode(encoding) for k, v in files.items()}))
    assert case.grid.buses.bus == names
    assert f"read as {encoding}" in case.notes[0]


@pytest.mark.parametrize("names", [("Москва", "Казань"), ("Юг", "Север"), ("A€", "B€")])
def test_utf_8_is_never_taken_for_a_code_page(names):
    content = "bus,load_mw\n{},0\n{},5\n".format(*names)
    assert decode(content.encode(), "buses.csv") == Text("buses.csv", content)


@pytest.mark.parametrize("encoding", ["cp1250", "Windows-1250", "iso-8859-2"])
def test_the_study_names_the_code_page_of_every_file(tmp_path, encoding):
    files = {
        "buses": BUSES + "Łódź,5\n",
        "year": "load:Łódź\n0.5\n",
        "offers": CORRIDORS + "\n1,Łódź,0,1,0.1,9,1\n",
        "study": f'encoding = "{encoding}"\nscenarios.file = "year.csv"\ngrid.candidates = "offers.csv"\n'
        'security.exclude = ["1-Łódź"]',
    }
    saved = {name: text.encode(encoding) for name, text in files.items()}
    case = load_case(write_case(tmp_path, **saved, generators="bus,p_max_mw\nŁódź,9\n"))  # UTF-8 stays UTF-8
    assert case.grid.buses.bus[3] == "Łódź"
    assert case.scenarios.columns == ("load:Łódź",)
    assert list(case.study.security.exclude) == ["1-Łódź"]
    assert not any("UTF-8" in note for note in case.notes)


@pytest.mark.parametrize(("encoding", "cause"), [("polish", "no known code page"), ("utf-8", "is not in that")])
def test_an_unknown_or_wrong_encoding_is_refused(tmp_path, encoding, cause):
    folder = write_case(tmp_path, buses=(BUSES + "Łódź,5\n").encode("cp1250"))
    with pytest.raises(InputError, match=cause):
        load_case(folder, settings={"encoding": encoding})


def test_usual_column_names_are_understood(tmp_path):
    folder = write_case(
        tmp_path,
        corridors="fbus,To,n0,Max new,X (p.u.),rateA [MVA],Cost\n7.0,2,1,3,0.2,0,9\n",
        generators="Bus,Pmax,Vg\n2,50,1.035\n",
        buses="bus,Load (Mvar),Load (MW),load_deviation\n2,3,4,5%\n7,0,0,\n",
    )
    grid = load_case(folder).grid
    lines = grid.corridors
    assert grid.corridor_ends(0) == ("7", "2")
    assert (lines.existing[0], lines.max_new[0], lines.x_pu[0], lines.rating_mw[0]) == (1, 3, 0.2, math.inf)
    assert (grid.generators.p_max_mw[0], grid.generators.v_set[0]) == (50, 1.035)
    assert (grid.buses.load_mw[0], grid.buses.load_mvar[0], grid.buses.load_deviation[0]) == (4, 3, 0.05)


def test_a_bus_is_found_in_any_letter_case(tmp_path):
    folder = write_case(tmp_path, buses=BUSES + "North,0\n", generators="bus,p_max_mw\nNORTH,5\n")
    assert load_case(folder).grid.generators.bus.tolist() == [3]


def test_a_column_that_cannot_hold_thousands_settles_the_decimal_mark(tmp_path):
    folder = write_case(tmp_path, generators="bus\tp_max_mw\tv_set\n1\t500\t1,035\n")
    assert load_case(folder).grid.generators.v_set.tolist() == [1.035]


def test_a_table_without_rows_is_noted(tmp_path):
    (note,) = load_case(write_case(tmp_path, renewables="name,bus,capacity_mw\n")).notes
    assert note.endswith("a header and no rows")


def test_a_column_in_other_units_is_left_out_beside_the_right_one(tmp_path):
    case = load_case(write_case(tmp_path, corridors=f"{CORRIDORS},x_ohm\n1,2,1,1,0.1,9,1,52.9\n"))
    assert case.grid.corridors.x_pu.tolist() == [0.1]
    assert "'x_ohm' is not used" in case.notes[0]


@pytest.mark.parametrize(
    ("table", "content", "row", "column", "cause"),
    [
        ("buses", "bus,kv\n1,230\n", 1, "load_mw", "required column is missing"),
        ("buses", "bus,laod_mw\n1,0\n", 1, "load_mw", "if 'laod_mw' holds it"),
        ("buses", "Title\n\nbus,load_mw\n1,0\n\n1,5\n", 6, "bus", "duplicate bus '1'"),
        ("buses", "bus,load_mw\n1,0\nNaN,5\n", 3, "bus", "blank"),
        ("buses", "bus,load_mw\n1,1_0\n", 2, "load_mw", "not a number"),
        ("buses", "bus,load_mw\n1,5%\n", 2, "load_mw", "percentage"),
        ("buses", "bus;load_mw\n1;1.234\n", 2, "load_mw", "write 1234 or 1,2340"),
        ("buses", "bus\tload_mw\n1\t1,234\n", 2, "load_mw", "thousands mark"),
        ("buses", 'bus,load_mw\n1,"1,234"\n', 2, "load_mw", "thousands mark"),
        ("buses", "bus;load_mw\n1;0,5\n2;0.5\n", 3, "load_mw", "decimal comma"),
        ("buses", "bus,load_kw\n1,0\n", 1, "load_kw", "load_mw is in MW"),
        ("buses", "bus,load_mw,Pd\n1,0,0\n", 1, "Pd", "both mean load_mw"),
        ("buses", "bus,load_mw,kv\n1,0\n", 2, "kv", "3 cells and this row has 2"),
        ("buses", "bus,load_mw\n1,80,5\n", 2, None, "2 cells and this row has 3"),
        ("buses", "bus,load_mw,kv\n1,0,\n2,80,5,\n", 3, None, "3 cells and this row has 4"),
        ("buses", 'bus,load_mw,remark\n1,0,"old\n2,5,\n', 2, None, "never closed"),
        ("buses", BUSES + "Total,1280.5\n", 5, None, "row of totals"),
        ("buses", "1,0\nbus,load_mw\n2,5\n", 1, None, "above the header"),
        ("buses", "1,0\n2,5\n", 1, None, "no header row"),
        ("buses", "", None, None, "empty"),
        ("buses", b"PK\x03\x04\x14\0", None, None, "workbook"),
        ("buses", None, None, None, "missing"),
        ("generators", "bus,p_max_mw\n9,5\n", 2, "bus", "unknown bus '9'"),
        ("generators", "bus,p_min_mw,p_max_mw\n1,9,5\n", 2, "p_min_mw", "9 is above p_max_mw (5)"),
        ("corridors", CORRIDORS + "\n1,2,1,1,0,100,5\n", 2, "x_pu", "zero reactance"),
        ("corridors", CORRIDORS + "\n1,2,1,1,0.1,100,\n", 2, "cost", "blank or NaN"),
        ("corridors", CORRIDORS + "\n1,2,1,1,0.1,100,NaN\n", 2, "cost", "blank or NaN"),
        ("corridors", CORRIDORS + "\n1,2,1,1,0.1,-100,5\n", 2, "rating_mw", "-100 is negative"),
        ("corridors", CORRIDORS + ",b\n", 1, "b", "charging or series susceptance"),
        ("corridors", CORRIDORS.replace("max_new", "n_max"), 1, "n_max", "existing circuits"),
        ("corridors", CORRIDORS.replace("x_pu", "X (ohm)"), 1, "X (ohm)", "x_pu is in p.u."),
        ("corridors", CORRIDORS + " ($/km)", 1, "cost ($/km)", "one circuit"),
    ],
)
def test_bad_input_names_the_file_row_column_and_cause(tmp_path, table, content, row, column, cause):
    with pytest.raises(InputError) as caught:
        load_case(write_case(tmp_path, **{table: content}))
    error = caught.value
    assert (Path(error.file).name, error.row, error.column) == (f"{table}.csv", row, column)
    assert cause in error.cause
