import openpyxl
import pytest

import tepga
from tepga.io.scenarios.series import read_series
from tepga.io.scenarios.table import read_scenarios
from tests.io.folders import FILES, write_case

ENGLISH = ["#REF!", "#N/A", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "#GETTING_DATA"]
OTHERS = ["#ERROR!", "Err:502", "#BEZUG!", "#NV", "#¡REF!", "#¿NOMBRE?", "#N/D", "#Н/Д", "#ЗНАЧ!"]  # noqa: RUF001


def refusal(read, *arguments):
    with pytest.raises(tepga.InputError, match="spreadsheet's error") as caught:
        read(*arguments)
    return caught.value.row, caught.value.column


@pytest.mark.parametrize("error", ENGLISH + OTHERS)
def test_a_row_of_errors_is_no_comment(tmp_path, error):
    write_case(tmp_path, corridors=FILES["corridors.csv"] + ",".join([error] * 7))
    assert refusal(tepga.load, tmp_path) == (4, "from_bus")


@pytest.mark.parametrize(
    ("generators", "column"),
    [
        ("name,bus,p_max_mw\nA,1,5\n#2,#REF!,#REF!\n", "bus"),
        ("bus,p_max_mw,cost_curve\n1,5,\n1,5,#N/A\n", "cost_curve"),
        ("bus,p_max_mw,status\n1,5,1\n1,5,#N/A\n", "status"),
    ],
)
def test_an_error_in_a_column_of_text_is_no_blank(tmp_path, generators, column):
    assert refusal(tepga.load, write_case(tmp_path, generators=generators)) == (3, column)


def test_an_error_in_place_of_an_optional_name_is_noted(tmp_path):
    case = tepga.load(write_case(tmp_path, generators="name,bus,p_max_mw\n#N/A,1,5\n"))
    assert case.grid.generators.name == ("G1",)
    assert any("row 2, column name: #N/A" in note for note in case.notes)


@pytest.mark.parametrize("comment", ["# REF!", "#TODO!", "#check this!", "########", "#N/A means not known,"])
def test_comments_are_still_skipped(tmp_path, comment):
    assert len(tepga.load(write_case(tmp_path, buses=FILES["buses.csv"] + comment)).grid.buses) == 3


@pytest.mark.parametrize("error", ["#N/A", "#GETTING_DATA", "#¡REF!"])
@pytest.mark.parametrize("table", ["load\n{0}\n1\n1\n", "time,load\n{0},{0}\n2,1\n"])
def test_a_scenario_is_not_dropped(tmp_path, table, error):
    path = tmp_path / "year.csv"
    path.write_text(table.format(error), encoding="utf-8")
    assert refusal(read_scenarios, path) == (2, "load")
    assert refusal(read_series, path, "load") == (2, "load")


def test_a_row_of_a_matpower_folder_is_not_dropped(tmp_path):
    (tmp_path / "bus.csv").write_text("bus_i,Pd\n1,0\n2,5\n#3,9\n#REF!,#REF!\n")
    (tmp_path / "gen.csv").write_text("bus,Pmax\n1,9\n")
    (tmp_path / "branch.csv").write_text("fbus,tbus,x,rateA\n1,2,0.1,9\n")
    assert refusal(tepga.load, tmp_path) == (5, "bus_i")


@pytest.mark.parametrize("sheet", ["buses", "study"])
def test_a_row_of_a_workbook_is_not_dropped(tmp_path, sheet):
    path = tmp_path / "book.xlsx"
    tepga.convert(tepga.load("garver6"), path)
    book = openpyxl.load_workbook(path)
    book[sheet].append(["#REF!", "#REF!"])
    book.save(path)
    assert refusal(tepga.load, path)[0] == book[sheet].max_row
