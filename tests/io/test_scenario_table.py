import numpy as np
import pytest

import tepga
from tepga.io.cases import restudied
from tepga.model import limits
from tests.io.folders import write_case

STUDY = '[economics]\n[scenarios]\nfile = "year.csv"\n'
SKEWED = "weight,load,W\n1,0.2,0\n2,0.5,0.1\n4,0.6,0.2\n2,1,0.8\n1,1.4,1\n"  # means 0.7 and 0.36


def load(folder, year, **settings):
    write_case(folder, study=STUDY, year=year, renewables="name,bus,capacity_mw,mean_mw\nW,2,100,30\n")
    return tepga.load(folder, settings=settings)


@pytest.mark.parametrize(
    "year",
    [
        "time,weight,load,load:7,W\nmon,1,0.5,1.125,0.25\ntue,3,1,2,1\n",
        "Time Stamp;Weight;Load;Load: 7.0;w\r\nmon;1;0,5;1,125;0,25\r\ntue;3;1;2;1\r\n".encode("utf-16"),
        "Two days\n\n# metered\n,probability,load,load:7,W,format,\nmon,25%,50%,1.125,25%,1,\ntue,75%,1,2,1,1,\n",
        "time,weight,load,load:7,W,format\nmon,1,0.5,1.125,0.25,1\ntue,3,1,2,1,\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, year):
    case = load(tmp_path, year)
    table = case.scenarios
    assert table.names == ("mon", "tue")
    assert table.weight == pytest.approx([0.25, 0.75])
    assert table.load_factors(case.grid).tolist() == [[0.5, 0.5, 1.125], [1, 1, 2]]
    assert table.renewable_mw(case.grid).tolist() == [[25], [100]]


@pytest.mark.parametrize(
    ("year", "row", "column", "cause"),
    [
        ("load,W9\n1,1\n", 1, "W9", "unknown column"),
        ("load:3\n1\n", 1, "load:3", "unknown bus"),
        ("load,Load\n1,1\n", 1, "Load", "keep one"),
        ("weight\n1\n", 1, None, "no column load"),
        ("1,0.5\n1,0.5\n", 1, None, "looks like data"),
        ("weight,load\n1,1\n\n-1,1\n", 4, "weight", "negative"),
        ("weight,load\n0,1\n", None, "weight", "every weight is 0"),
        ("load,W\n1,0.5\n1,45\n", 3, "W", "two ways"),
        ("load,W\n1,1.5\n", 2, "W", "outside 0 to 1"),
        ("load,W\n1,\n", 2, "W", "blank"),
        ("load,W\n1\n", 2, "W", "this row has 1"),
        ("load,W\n1,0,5\n", 2, None, "decimal comma"),
        ("load,W\n1e999,0\n", 2, "load", "finite"),
        ("load,W\nhigh,0\n", 2, "load", "not a number"),
        ("load,format\n1,2\n", 2, "format", "upgrade"),
        ("time,load\n1,1\nTotal,1\n", 3, None, "totals"),
        ("load,W\n", None, None, "no scenarios"),
    ],
)
def test_a_fault_is_placed(tmp_path, year, row, column, cause):
    with pytest.raises(tepga.InputError, match=cause) as caught:
        load(tmp_path, year)
    assert (caught.value.file, caught.value.row, caught.value.column) == (str(tmp_path / "year.csv"), row, column)


def test_too_many_rows_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_SCENARIOS", 4)
    with pytest.raises(tepga.InputError, match="5 scenarios"):
        load(tmp_path, SKEWED)


def test_a_renewable_with_no_column_is_noted(tmp_path):
    assert any("no column for W" in note for note in load(tmp_path, "load\n1\n").notes)


def test_a_changed_study_changes_the_table(tmp_path):
    case = load(tmp_path, SKEWED)
    (tmp_path / "other.csv").write_text("load\n1\n")
    assert len(restudied(case, {"scenarios.keep": 2}).scenarios) == 5
    assert len(restudied(case, {"scenarios.file": "other.csv"}).scenarios) == 1
    assert restudied(case, {"scenarios": "off"}).scenarios is None


def test_quantiles_give_uneven_ranges_about_the_mean(tmp_path):
    case = load(tmp_path, SKEWED, economics="off", uncertainty={"quantile": 0.1})
    assert case.scenarios is None
    assert case.system.forecast_mw == pytest.approx([0, 36 - 0.7 * 80.5, -840])
    assert case.system.deviations.low_mw == pytest.approx([-0.3 * 80.5, -360, -26])
    assert case.system.deviations.high_mw == pytest.approx([0.2 * 80.5, 240, 44])
    widest = restudied(case, {"uncertainty.quantile": 0.0}).system.deviations
    assert (widest.low_mw[1], widest.high_mw[1]) == pytest.approx((-840, 600))
    assert restudied(case, {"uncertainty": "off"}).grid.buses.load_mw[2] == 1200


def test_quantiles_leave_the_scenarios_megawatts_as_they_were(tmp_path):
    case = load(tmp_path, SKEWED, uncertainty={"quantile": 0.1})
    load_mw = case.scenarios.load_factors(case.grid) * case.grid.buses.load_mw
    assert load_mw[:, 2] == pytest.approx([240, 600, 720, 1200, 1680])


def test_quantiles_need_a_table(tmp_path):
    with pytest.raises(tepga.InputError, match="needs a scenario table"):
        load(tmp_path, SKEWED, scenarios="off", uncertainty={"quantile": 0.1})


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
@pytest.mark.parametrize("settings", [{}, {"uncertainty": {"quantile": 0.1}}])
def test_conversion_carries_the_table_along(tmp_path, name, settings):
    case = load(tmp_path, SKEWED, **settings)
    tepga.convert(case, tmp_path / "out" / name)
    (tmp_path / "year.csv").unlink()
    copy = tepga.load(tmp_path / "out" / name)
    assert np.allclose(copy.scenarios.values, case.scenarios.values)
    assert np.allclose(copy.scenarios.weight, [0.1, 0.2, 0.4, 0.2, 0.1])
    assert np.allclose(copy.system.forecast_mw, case.system.forecast_mw)
    assert np.allclose(copy.system.deviations.low_mw, case.system.deviations.low_mw)
