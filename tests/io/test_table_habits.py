"""Status columns, rows of units, currencies, remarks, and text that a workbook's cell cannot hold."""

import re
from datetime import date

import openpyxl
import pytest

import tepga
from tepga.io.store.study import SECTIONS, with_settings
from tepga.model.errors import InputError
from tepga.model.study.study import Rule, Study
from tests.io.folders import write_case

CORRIDORS = "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost"


def load(folder, settings=None, **files):
    return tepga.load(write_case(folder, **files), settings=settings)


@pytest.mark.parametrize(
    ("heading", "on", "off"),
    [("active", "True", "FALSE"), ("Status", "", "0.0"), ("In Service?", "Y", "N"), ("disabled", "0", "1")],
)
def test_a_unit_that_is_off_is_left_out_and_the_others_keep_their_numbers(tmp_path, heading, on, off):
    case = load(tmp_path, generators=f"bus,p_max_mw,{heading}\n1,,{off}\n1,9,{on}\n")
    assert case.grid.generators.name == ("G2",)
    assert sum(f"{heading!r}: row 2;" in note for note in case.notes) == 1


def test_a_status_can_be_ignored(tmp_path):
    case = load(tmp_path, {"grid.columns.status": "ignore"}, generators="bus,p_max_mw,status\n1,9,0\n")
    assert len(case.grid.generators) == 1


def test_active_power_is_no_status(tmp_path):
    case = load(tmp_path, generators="bus,p_max_mw,active\n1,9,0\n1,9,7.5\n")
    assert (len(case.grid.generators), "not used" in case.notes[0]) == (2, True)


@pytest.mark.parametrize(("first", "offered"), [(2, [2, 0, 0]), (0, [0, 0, 3])])
def test_a_candidate_that_is_off_is_withdrawn_unless_all_are(tmp_path, first, offered):
    rows = f"1,2,1,{first},0.1,9,1,1\n1,2,1,0,0.1,9,,0\n1,7,0,3,0.1,9,1,0\n"
    lines = load(tmp_path, corridors=f"{CORRIDORS},in_service\n{rows}").grid.corridors
    assert (lines.existing.tolist(), lines.max_new.tolist()) == ([1, 0, 0], offered)


def test_a_bus_that_is_off_takes_what_stands_at_it_along(tmp_path):
    buses = "bus,load_mw,active\n1,0,1\n2,5,0\n7,6,1\n"
    grid = load(tmp_path, buses=buses, generators="bus,p_max_mw\n1,9\n2,9\n").grid
    assert (grid.buses.load_mw.tolist(), grid.generators.name) == ([0, 0, 6], ("G1",))
    assert grid.most_circuits.tolist() == [0, 3]


@pytest.mark.parametrize(
    ("row", "cost"),
    [
        ('1,2,1,1,0.1,9,"1,200"', 1200),
        ('1,2,1,1,1,9," $1,200 "', 1200),
        ("1,2,1,1,0.1,9,EUR 40.5", 40.5),
        ("1,2,1,1,0.1 pu,9 MW,$4", 4),
        ("1,2,1,1,0.1,9, $-  ", 0),
        ("1;2;1;1;0,1;9;1.200 €", 1200),
        ("1;2;1;1;0,1;9;R$ 1.200,50", 1200.5),
    ],
)
def test_a_cost_is_read_as_a_spreadsheet_shows_it(tmp_path, row, cost):
    header = CORRIDORS.replace(",", row[1])
    assert load(tmp_path, corridors=f"{header}\n{row}\n").grid.corridors.cost[0] == cost


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,2,1,1,0.1,9,$4\n1,7,1,1,0.1,9,€4", "one currency"),
        ("1,2,1,1,0.1,9,$4M", "not a number"),
        ("1,2,1,1,0.1,9,($4)", "negative"),
        ("1,2,1,1,0.1,$9,4", "not a number"),
        ('1,2,1,1,"1,200",9.5,4', "thousands mark"),
        ("1,2,1,1,(0.1),9,4", "write -0.1"),
        (",,,,ohm,MW,\n1,2,1,1,52,9,4", "x_pu is in p.u."),
        (",,,,p.u.,MW,$/km\n1,2,1,1,0.1,9,4", "one circuit"),
    ],
)
def test_a_cell_or_unit_that_would_be_misread_is_refused(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, corridors=f"{CORRIDORS}\n{rows}\n")


def test_a_row_of_units_tells_columns_apart(tmp_path):
    case = load(tmp_path, buses="bus,load,load\n-,[Mvar],[MW]\n1,0,0\n2,3,4\n7,0,0\n")
    assert (case.grid.buses.load_mw[1], case.grid.buses.load_mvar[1], case.notes) == (4, 3, ())


@pytest.mark.parametrize(
    "year",
    [
        "time,load,remarks\n1,0.5,mild\n2,1,2019\n",
        "load,season,spare\n0.5,winter,\n1,summer,\n",
        "time,load\nh,p.u.\n1,0.5\n2,1\n",
        "load\np.u.\n0.5\n1\n",
        "Keys,Values,\ntime,load,note\n1,0.5,\n2,1,\n",
        "Hour Ending,load (p.u.)\n1,0.5\n2,1\n",
        "utc_timestamp,hour_of_year,load\n2030-01-01T00:00Z,1,0.5\n2030-01-01T01:00Z,2,1\n",
        "Zeit,load\n01.01.2030 00:00,0.5\n01.01.2030 01:00,1\n",
    ],
)
def test_a_scenario_table_may_have_remarks_units_and_any_usual_time_heading(tmp_path, year):
    table = load(tmp_path, {"scenarios.file": "year.csv"}, year=year).scenarios
    assert (table.columns, table.values.tolist(), table.weight.tolist()) == (("load",), [[0.5], [1]], [0.5, 0.5])


@pytest.mark.parametrize(
    ("year", "cause"), [("time,rating\n,MW\n1,5\n", "takes factors"), ("hours,load\n100,1\n", "unknown column")]
)
def test_a_scenario_column_that_would_be_misread_is_refused(tmp_path, year, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, {"scenarios.file": "year.csv"}, year=year)


@pytest.mark.parametrize("name", ["hours", "renewables_2030"])
def test_a_file_that_the_study_uses_is_not_called_unused(tmp_path, monkeypatch, name):
    (tmp_path / "case").mkdir()
    write_case(tmp_path / "case", **{name: "load\n1\n"}, ac_lines=f"{CORRIDORS}\n2,7,0,1,0.1,9,1\n")
    (tmp_path / "case/study2.toml").write_text(f'scenarios.file = "{name}.csv"')
    monkeypatch.chdir(tmp_path)
    assert tepga.load("case", "case/study2.toml", {"grid.candidates": "case/ac_lines.csv"}).notes == ()


def test_no_sentence_of_the_validation_library_shows_through():
    keys = [*Study.model_fields, *(f"rules.1.{key}" for key in Rule.model_fields)]
    keys += [
        f"{name}.{field.alias or key}" for name, kind in SECTIONS.items() for key, field in kind.model_fields.items()
    ]
    theirs = re.compile(r"Input|String|List|Value error|Field|validation|a valid|than or equal|cannot be used|datetime")
    for key in keys:
        for value in ("", "x", -1, 1.5, 10**12, True, float("inf"), [], ["x"], [-1.5], [1] * 51, date(2030, 1, 1)):
            try:
                with_settings(Study(), {"stages.years": [2030], key: value})
            except InputError as error:
                assert not theirs.search(error.cause)


@pytest.mark.parametrize("name", ["copy", "copy.xlsx"])
def test_conversion_keeps_long_texts_and_any_character(tmp_path, name):
    names = ("a\uffff", "b\x01c", "_xFFFF_", " ".join(["\U0001f50c"] * 12_000))
    curve = " ".join(f"{mw}:{mw * mw}" for mw in range(10_000))
    generators = "name,bus,p_max_mw,cost_curve\n" + "".join(f"{each},1,9,\n" for each in names) + f"G,1,9,{curve}\n"
    exclude = ["1-2"] * 5_000
    (tmp_path / "case").mkdir()
    case = load(tmp_path / "case", {"security.exclude": exclude}, generators=generators)
    tepga.convert(case, tmp_path / name)
    again = tepga.load(tmp_path / name)
    units = again.grid.generators
    assert (units.name[:4], units.cost_curve[4], again.study.security.exclude) == (names, curve, exclude)


def test_a_report_opens_whatever_the_names_hold(tmp_path):
    (tmp_path / "case").mkdir()
    case = load(tmp_path / "case", generators="name,bus,p_max_mw\nG\uffff\x01,1,1500\n")
    tepga.write_report(tepga.evaluate(case, "1-7:2"), tmp_path / "out")
    assert openpyxl.load_workbook(tmp_path / "out/report.xlsx").sheetnames
