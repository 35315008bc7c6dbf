"""The columns of a scenario table that name a generator, a DC line or a storage unit, and the column stage."""

import pytest

import tepga
from tests.io.folders import write_case

FILES = {
    "generators": "name,bus,p_min_mw,p_max_mw,cost_per_mwh,cost_per_mw2h\nGas,7,0,900,30,0\nGas,7,180,900,40,0\n"
    "Coal,2,40,100,20,0.01\n",
    "dc_lines": "name,from_bus,to_bus,p_min_mw,p_max_mw\nLink,1,2,-100,50\n,2,7,-10,10\n",
    "storage": "name,bus,power_mw,energy_mwh,inflow_mw\nDam,2,10,40,5\nCell,2,10,40,0\n",
    "study": '[economics]\n[scenarios]\nfile = "year.csv"\n',
}


def load(folder, year, **settings):
    return tepga.load(write_case(folder, year=year, **FILES), settings=settings)


def test_the_columns_of_units_come_through_a_conversion(tmp_path):
    case = load(
        tmp_path, "Max: gas,min:Gas#2,min:link,max:DC#2,Inflow:dam,cost:Gas,cost:Link\n0.5,30%,-0.5,0,12,-1,0\n"
    )
    tepga.convert(case, tmp_path / "out")
    for table in (case.scenarios, tepga.load(tmp_path / "out").scenarios):
        assert table.columns == ("max:Gas", "min:Gas#2", "min:Link", "max:dc#2", "inflow:Dam", "cost:Gas", "cost:Link")
        assert table.values.tolist() == [[0.5, 0.3, -0.5, 0, 12, -1, 0]]


def test_the_stage_comes_through_a_conversion(tmp_path):
    case = load(tmp_path, "stage,load\n2030,1\n2040,0.5\n", **{"stages.years": [2030, 2040]})
    tepga.convert(case, tmp_path / "out")
    assert case.scenarios.stage == tepga.load(tmp_path / "out").scenarios.stage == (2030, 2040)


@pytest.mark.parametrize(
    ("year", "row", "cause"),
    [
        ("max:Cole\n1\n", 1, "unknown generator or DC line 'Cole'.*Coal"),
        ("inflow:Gas\n1\n", 1, "unknown storage unit"),
        ("inflow:Cell\n1\n", 1, "inflow_mw of Cell, which is 0"),
        ("inflow:Dam\n-1\n", 2, "negative"),
        ("max:Coal\n1\n0.3\n", 3, "own range, which is 0.4 to 1"),
        ("min:Coal\n0\n", 2, "own range"),
        ("max:Link\n1\n0.8\n", 3, "own range, which is -1 to 0.5"),
        ("max:Gas\n0.1\n", 2, "own range, which is 0.2 to 1"),
        ("min:Gas#1,max:Gas\n0.5,0.5\n0.6,0.5\n", 3, "above this row's max:Gas"),
        ("cost\n0\n", 2, "not above 0.*Coal"),
        ("stage,load\n2030.5,1\n", 2, "not the year of a stage"),
    ],
)
def test_what_a_unit_cannot_do_is_refused(tmp_path, year, row, cause):
    with pytest.raises(tepga.InputError, match=cause) as caught:
        load(tmp_path, year)
    assert caught.value.row == row
