"""Line shunts, outage groups, fixed power factors and reversible DC lines through [grid] and every writer."""

import pandapower as pp
import pytest

import tepga
from tepga.io.formats.matpower.writer import tables_of_grid
from tepga.io.store.fingerprint import fingerprint
from tests.io.folders import write_case

FILES = {
    "buses": "bus,load_mw,shunt_mvar\n1,0,1\n2,80,0\n",
    "generators": (
        "name,bus,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar,mvar_per_mw\n"
        "plant,1,0,200,-90,90,\npump,2,-60,0,0,0,0.5\nwind,2,0,40,0,0,-0.25\nsmelter,2,-10,0,-5,0,\n"
    ),
    "corridors": (
        "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost,b_from_pu,b_to_pu,outage_group,tap\n"
        "1,2,2,1,0.1,100,5,0.1,-0.2,tower,1\n1,2,1,0,0.1,100,,0,0,tower,1.05\n1,2,0,1,0.1,100,5,9,9,,1\n"
    ),
    "study": "base_mva = 50\n",
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "case").mkdir()
    return write_case(tmp_path / "case", **FILES)


@pytest.mark.parametrize("name", ["copy", "copy.xlsx"])
def test_tables_keep_the_columns(folder, tmp_path, name):
    case = tepga.load(folder)
    assert tepga.convert(case, tmp_path / name) == ()
    assert fingerprint(tepga.load(tmp_path / name)) == fingerprint(case)


@pytest.mark.parametrize("name", ["copy.m", "copy.mat", "copy.json"])
def test_a_network_file_folds_the_columns_and_says_so(folder, tmp_path, name):
    notes = " ".join(tepga.convert(tepga.load(folder), tmp_path / name, "#1:1"))
    grid = tepga.load(tmp_path / name).grid
    units = grid.generators
    assert grid.buses.shunt_mvar == pytest.approx([1 + 3 * 0.1 * 50, 3 * -0.2 * 50])
    assert "b_from_pu" in notes and "outage_group" in notes
    assert (units.q_min_mvar[2:].tolist(), units.q_max_mvar[2:].tolist()) == ([-10, -5], [0, 0])
    if name.endswith(".json"):
        assert grid.corridors.outage_group == ("tower", "", "tower")
        assert (units.q_min_mvar[1], units.q_max_mvar[1]) == (-30, 0)
        assert "mvar_per_mw of pump and wind" in notes
    else:
        assert units.mvar_per_mw.tolist() == [0, 0.5, 0, 0]
        assert "mvar_per_mw of wind" in notes and "Pmax of smelter" in notes


def test_a_dispatchable_load_starts_at_its_power_factor_as_matpower_demands(folder):
    _, pg, qg = tables_of_grid(tepga.load(folder).grid, 50)["gen"][1, :3]
    assert qg == pytest.approx(0.5 * pg) and pg < 0


def test_scaling_leaves_ratios_and_susceptances_alone(folder):
    grid = tepga.load(folder, settings={f"grid.{key}_scale": 2 for key in ("load", "generation", "rating")}).grid
    assert (grid.generators.p_min_mw[1], grid.generators.mvar_per_mw[1]) == (-120, 0.5)
    assert grid.corridors.b_to_pu[0] == -0.2


def test_a_unit_with_no_reactive_range_gains_none_as_a_renewable(folder):
    case = tepga.load(folder, settings={"grid.renewables": ["wind"]})
    assert case.grid.renewables.reactive_mvar.tolist() == [0]
    assert any("power factor of wind" in note for note in case.notes)


def test_candidates_count_once_in_a_converted_case_with_groups(folder, tmp_path):
    (tmp_path / "new.csv").write_text("from_bus,to_bus,x_pu,rating_mw,cost\n1,2,0.3,70,8\n")
    settings = {"grid.candidates": str(tmp_path / "new.csv"), "grid.reinforce": 1}
    tepga.convert(tepga.load(folder, settings=settings), tmp_path / "copy")
    lines = tepga.load(tmp_path / "copy", settings=settings).grid.corridors
    assert (len(lines), (lines.x_pu == 0.3).sum()) == (5, 1)


@pytest.mark.parametrize("p_max_mw", [100, 0])
def test_a_dc_line_in_reverse_is_limited_where_it_sends(tmp_path, p_max_mw):
    write_case(
        tmp_path,
        buses="bus,load_mw\n1,150\n2,0\n",
        generators="bus,p_max_mw,cost_per_mwh\n1,300,50\n2,300,10\n",
        corridors="from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost\n1,2,1,0,0.001,10,\n",
        dc_lines=f"from_bus,to_bus,p_min_mw,p_max_mw,loss_mw\n1,2,-100,{p_max_mw},5\n",
        study="base_mva = 1",  # pandapower's optimal flow takes loss_mw as per unit
    )
    tepga.convert(tepga.load(tmp_path), tmp_path / "net.json")
    net = pp.from_json(tmp_path / "net.json")
    pp.rundcopp(net, numba=False)
    assert net.res_gen.p_mw.tolist() == pytest.approx([150 - 95 - 10, 100 + 10], abs=1e-3)


def test_a_reversed_dc_line_starts_within_its_limits_in_matpower(tmp_path):
    write_case(tmp_path, dc_lines="from_bus,to_bus,p_min_mw,p_max_mw,loss_mw,loss_share\n1,2,-50,-50,2,0.04\n")
    row = tables_of_grid(tepga.load(tmp_path).grid, 100)["dcline"][0]
    assert row[:5] == pytest.approx([2, 1, 1, 50, 50 * 0.96 - 2])


def test_groups_that_differ_only_in_letter_case_are_noted(folder):
    write_case(folder, **FILES | {"corridors": FILES["corridors"].replace("tower", "Tower", 1)})
    assert any("'Tower' and 'tower'" in note for note in tepga.load(folder).notes)
