"""A plan's grid and dispatch in the files of other tools, against those tools' own power flows."""

import json

import numpy as np
import pandapower as pp
import pytest

import tepga
from experiments.benchmarks.export_flows import in_pandapower
from tepga.cli import main
from tepga.io.formats.psse.written_shunts import switched_blocks
from tepga.model.errors import InputError
from tepga.model.grid.assets import Shunts
from tepga.model.grid.table import Origin
from tests.io.folders import write_case

GARVER = "3-5:1,4-6:3"
PLAN = "north:1,bank:2"
# A tap, a shift, two voltage levels, a lossy DC line in reverse, a unit at its Mvar limit and one that is not built.
MIXED = {
    "buses": (
        "bus,load_mw,load_mvar,kv,v_min,v_max,lon,lat\n"
        "Hill,0,0,220,0.9,1.1,8,50\nO'Hare/2,60,20,220,0.9,1.1,8.5,50\n"
        "City of the long name,150,70,110,0.95,1.1,9,50.5\nCoast,20,5,220,0.9,1.1,9,49\n"
    ),
    "generators": (
        "name,bus,p_mw,p_max_mw,q_min_mvar,q_max_mvar,v_set,build_cost\n"
        "dam,Hill,120,400,-200,200,1.02,\nsmall,City of the long name,20,40,-5,5,1.03,\n"
        "gas,Coast,50,100,-80,80,0.98,\nunbuilt,O'Hare/2,10,100,-80,80,1.09,5\n"
    ),
    "corridors": (
        "name,from_bus,to_bus,existing,max_new,r_pu,x_pu,b_pu,tap,shift_deg,rating_mw,cost\n"
        "north,Hill,O'Hare/2,1,2,0.01,0.1,0.02,1,0,70,1\n,O'Hare/2,City of the long name,2,0,0.01,0.25,0,1.04,0,70,\n"
        ",Coast,City of the long name,1,0,0.01,0.2,0,0.98,-3,100,\n,Hill,Coast,1,0,0.02,0.2,0.04,1,0,100,\n"
    ),
    "renewables": "name,bus,capacity_mw,mean_mw\nwind,O'Hare/2,60,25\n",
    "dc_lines": "from_bus,to_bus,p_min_mw,p_max_mw,loss_mw,loss_share,p_mw\nO'Hare/2,Coast,-30,30,1,0.05,-20\n",
    "shunts": "name,bus,size_mvar,max_new,cost,existing,in_use\nbank,City of the long name,20,3,1,1,0.3\n",
}
GIVEN_IN_AC = {"dispatch": "given", "network.model": "ac"}
STAGED = {
    "buses": "bus,load_mw,lon,lat\nA,0,8,50\nB,100,9,50\n",
    "generators": "name,bus,p_max_mw,first_year\ncoal,A,300,\nlater,B,20,2040\n",
    "corridors": "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost\nA,B,1,3,0.1,60,10\n",
    "study": "[stages]\nyears = [2030, 2040]\nlast_year = 2049\nload_scale = [1, 2]\n",
}
STAGED_PLAN = "A-B:1@2030,A-B:1@2040"


def load(tmp_path, tables, settings=None):
    (tmp_path / "case").mkdir(exist_ok=True)
    return tepga.load(write_case(tmp_path / "case", **tables), settings=settings)


def features(path, kind):
    found = json.loads(path.read_text(encoding="utf-8"))["features"]
    return [each["properties"] for each in found if each["properties"]["kind"] == kind]


def test_garvers_optimum_is_within_its_ratings_only_at_its_own_dispatch(tmp_path):
    tepga.convert(tepga.load("garver6"), tmp_path / "plan.json", GARVER)
    assert in_pandapower(tmp_path / "plan.json", ac=False) == pytest.approx(1)
    net = pp.from_json(str(tmp_path / "plan.json"))
    assert net.line.new_circuits[net.line.new_circuits > 0].tolist() == [1, 3]
    net.gen["p_mw"] = net.gen.max_p_mw * 760 / 1110
    pp.rundcpp(net, numba=False)
    assert net.res_line.loading_percent.max() > 120


def test_pandapower_finds_the_voltages_and_loadings_of_a_given_dispatch(tmp_path):
    case = load(tmp_path, MIXED, GIVEN_IN_AC)
    ours = tepga.evaluate(case, PLAN).ac
    assert [row.reactive_limit for row in ours.set_points][:3] == [None, "upper", None]
    tepga.convert(case, tmp_path / "plan.json", PLAN)
    net = pp.from_json(str(tmp_path / "plan.json"))
    pp.runpp(net, distributed_slack=True, numba=False)
    assert net.res_bus.vm_pu.tolist() == pytest.approx([row.v_pu for row in ours.buses], abs=1e-7)
    loading = net.res_line.loading_percent.combine_first(net.res_trafo.loading_percent) / 100
    assert loading.tolist() == pytest.approx([row.loading for row in ours.loadings], abs=1e-6)
    room_mw = np.array([400 - 120, 40 - 20, 100 - 50, 0])
    assert net.gen.slack_weight.tolist() == pytest.approx(room_mw / room_mw.sum())
    again = tepga.load(tmp_path / "plan.json").grid
    assert again.generators.v_set.tolist() == [1.02, 1.03, 0.98]
    assert sorted(again.corridors.rating_mw) == pytest.approx([70, 70, 100, 100])


@pytest.mark.slow
def test_each_circuit_can_be_an_element_that_fails_alone(tmp_path):
    case = load(tmp_path, MIXED, {"security.mode": "preventive", "security.emergency_rating": 1.2})
    assert any("lowering parallel" in note for note in tepga.convert(case, tmp_path / "whole.json", "north:2"))
    tepga.convert(case, tmp_path / "apart.json", "north:2", format="pandapower-circuits")
    whole, apart = (pp.from_json(str(tmp_path / name)) for name in ("whole.json", "apart.json"))
    north = apart.line[apart.line.corridor == 1]
    assert north.name.tolist() == ["north circuit 1", "north circuit 2", "north circuit 3"]
    assert (north.new_circuits.tolist(), set(north.max_loading_percent_nminus1)) == ([0, 1, 1], {120})
    whole.line.loc[0, "parallel"] -= 1
    apart.line.loc[north.index[1], "in_service"] = False
    for net in (whole, apart):
        pp.rundcpp(net, numba=False)
    assert apart.res_bus.va_degree.tolist() == pytest.approx(whole.res_bus.va_degree.tolist())


@pytest.mark.parametrize("settings", [{}, GIVEN_IN_AC], ids=["dc", "ac"])
def test_pypowsybl_finds_our_flows_in_a_raw_file(tmp_path, settings):
    pypowsybl = pytest.importorskip("pypowsybl")
    case = load(tmp_path, MIXED, settings)
    result = tepga.evaluate(case, PLAN)
    tepga.convert(case, tmp_path / "plan.raw", PLAN)
    network = pypowsybl.network.load(tmp_path / "plan.raw")
    precise = pypowsybl.loadflow.Parameters(provider_parameters={"newtonRaphsonConvEpsPerEq": "1e-9"})
    (pypowsybl.loadflow.run_ac if settings else pypowsybl.loadflow.run_dc)(network, precise)
    flows_mw = network.get_branches().p1.groupby(lambda name: name[2:5]).sum()[["1-2", "2-3", "4-3", "1-4"]]
    ours = {row.corridor: row.p_mw for row in result.ac.loadings} if settings else {}
    ours = ours or {row.corridor: row.flow_mw for row in result.lines}
    assert flows_mw.tolist() == pytest.approx([ours[row] for row in (1, 2, 3, 4)], abs=1e-3)


def test_a_raw_file_reads_back_with_the_same_voltages(tmp_path):
    case = load(tmp_path, MIXED, GIVEN_IN_AC)
    tepga.convert(case, tmp_path / "plan.raw", PLAN)
    again = tepga.load(tmp_path / "plan.raw", settings={"network.model": "ac"})
    assert again.grid.corridors.tap.tolist() == [1, 1, 1, 1.04, 1.04, 0.98]
    assert again.grid.shunts.existing @ again.grid.shunts.size_mvar == pytest.approx(60)
    assert again.grid.dc_lines.loss_mw == pytest.approx([1 + 0.05 * 20])
    assert "2, 'O`Hare/2', 220" in (tmp_path / "plan.raw").read_text()
    given = tepga.load(tmp_path / "plan.raw", settings=GIVEN_IN_AC)
    ours, theirs = ([row.v_pu for row in tepga.evaluate(*each).ac.buses] for each in ((case, PLAN), (given, "")))
    assert theirs == pytest.approx(ours, abs=1e-7)


def test_a_matpower_file_has_a_unit_at_its_limit_at_a_load_bus(tmp_path):
    case = load(tmp_path, MIXED, GIVEN_IN_AC)
    tepga.convert(case, tmp_path / "plan.m", PLAN)
    again = tepga.load(tmp_path / "plan.m", settings=GIVEN_IN_AC)
    assert (again.source.held_mvar, again.grid.generators.v_set[1]) == ({1: pytest.approx(5)}, 1.03)
    ours, theirs = ([row.v_pu for row in tepga.evaluate(*each).ac.buses] for each in ((case, PLAN), (again, "")))
    assert theirs == pytest.approx(ours, abs=1e-7)


def test_a_given_dispatch_on_the_dc_model_is_written_balanced(tmp_path):
    tepga.convert(load(tmp_path, MIXED, {"dispatch": "given"}), tmp_path / "plan.m", PLAN)
    lack_mw = 230 + 2 - 25 - 190
    shares = np.array([280, 20, 50]) / 350
    assert tepga.load(tmp_path / "plan.m").grid.generators.p_mw[:3] == pytest.approx([120, 20, 50] + lack_mw * shares)


@pytest.mark.slow
def test_pandapower_finds_the_loading_of_an_optimal_ac_flow(tmp_path):
    pytest.importorskip("casadi")
    case = load(tmp_path, MIXED, {"network.model": "ac"})
    tepga.convert(case, tmp_path / "plan.json", PLAN)
    ours = max(row.loading for row in tepga.evaluate(case, PLAN).ac.loadings)
    assert in_pandapower(tmp_path / "plan.json", ac=True) == pytest.approx(ours, abs=1e-5)


def test_a_step_of_a_switched_shunt_ends_at_what_is_in_use():
    columns = {"bus": [*"aa", *"b" * 9], "size_mvar": [10, -30, *range(1, 10)], "existing": [12, 1, *[1] * 9]}
    columns |= {"in_use": [5.5, 1, *[0] * 8, 1], "max_new": [0] * 11, "cost": [0] * 11}
    assert list(switched_blocks(Shunts.build(Origin("shunts"), columns, "ab"))) == [
        (0, 25, [(1, -30), (2, 10), (1, 5), (1, 5), (9, 10)]),
        (1, 9, [(1, pytest.approx(9)), (1, pytest.approx(36))]),
    ]


@pytest.mark.parametrize(
    ("year", "load_mw", "circuits", "built_in"), [(2030, 100, 2, 2030), (2039, 100, 2, 2030), (None, 200, 3, 2040)]
)
def test_a_year_has_its_own_loads_plants_and_circuits(tmp_path, year, load_mw, circuits, built_in):
    case = load(tmp_path, STAGED)
    notes = tepga.convert(case, tmp_path / "plan.geojson", STAGED_PLAN, year=year)
    assert any("last stage, which begins in 2040" in note for note in notes) == (year is None)
    (line,) = features(tmp_path / "plan.geojson", "corridor")
    assert (line["circuits"], line["new_circuits"], line["year_built"]) == (circuits, circuits - 1, built_in)
    flow_mw = min(load_mw, 180)
    assert [line[key] for key in ("rating_mw", "flow_mw", "loading")] == pytest.approx(
        [60 * circuits, flow_mw, flow_mw / (60 * circuits)]
    )
    tepga.convert(case, tmp_path / "plan.m", STAGED_PLAN, year=year)
    grid = tepga.load(tmp_path / "plan.m").grid
    assert (grid.buses.load_mw[1], len(grid.corridors), len(grid.generators)) == (load_mw, circuits, circuits - 1)


def test_a_folder_of_one_year_is_a_case_with_what_is_left_to_build(tmp_path):
    write_case(tmp_path, **STAGED)
    assert main(["convert", str(tmp_path), str(tmp_path / "out"), "--plan", "A-B:1@2030", "--year", "2045"]) == 0
    case = tepga.load(tmp_path / "out")
    assert (case.study.stages, case.grid.buses.load_mw[1], case.grid.corridors.max_new[0]) == (None, 200, 2)
    assert tepga.plan(case, "milp").investment == 10


@pytest.mark.parametrize(
    ("settings", "year", "cause"),
    [
        ({}, 2029, "2030 to 2049"),
        ({}, 2050, "2030 to 2049"),
        ({"stages": "off"}, 2030, "no stages"),
        ({}, 2e3, "whole"),
    ],
)
def test_a_year_that_the_study_lacks_is_refused(tmp_path, settings, year, cause):
    with pytest.raises(InputError, match=cause):
        tepga.convert(load(tmp_path, STAGED, settings), tmp_path / "plan.m", "", year=year)
    assert not (tmp_path / "plan.m").exists()


def test_the_hour_that_sheds_is_written_and_shows_it(tmp_path):
    tables = STAGED | {"generators": "bus,p_max_mw,cost_per_mwh\nA,300,10\n", "hours": "name,load\nx,0.5\ny,1.5\nz,1\n"}
    tables["study"] = '[economics]\nvoll_per_mwh = 1000\n[scenarios]\nfile = "hours.csv"\n'
    case = load(tmp_path, tables)
    for name in ("plan.geojson", "plan.m", "plan.raw", "plan.json", "plan.pypsa"):
        notes = " ".join(tepga.convert(case, tmp_path / name, "A-B:1"))
        assert "sheds 30 MW of load at scenario y, at bus B" in notes
    assert [features(tmp_path / "plan.geojson", "bus")[1][key] for key in ("load_mw", "shed_mw")] == [120, 30]
    assert "mpc.shed_mw = [\n\t0;\n\t30;" in (tmp_path / "plan.m").read_text()
    assert "2, 'SH', 0, 1, 1, 30," in (tmp_path / "plan.raw").read_text()
    assert pp.from_json(str(tmp_path / "plan.json")).bus.shed_mw.tolist() == [0, 30]
    p_set = np.loadtxt(tmp_path / "plan.pypsa/generators-p_set.csv", delimiter=",", skiprows=1)[:, 1:]
    assert p_set == pytest.approx(np.array([[50, 0], [120, 30], [100, 0]]))
    assert tepga.load(tmp_path / "plan.pypsa").grid.generators.p_min_mw.tolist() == [0]


def test_a_plan_that_fails_is_written_at_its_least_overload(tmp_path):
    notes = tepga.convert(load(tmp_path, STAGED), tmp_path / "plan.json", "A-B:1")
    assert any("fails the study at the forecast, and the dispatch is that of least overload" in note for note in notes)
    assert in_pandapower(tmp_path / "plan.json", ac=False) == pytest.approx(180 / 120)


def test_without_a_plan_the_outputs_are_the_files_own(tmp_path):
    generators = "bus,p_mw,p_max_mw\nA,70,300\nB,,20\nB,,100\n"
    tepga.convert(load(tmp_path, STAGED | {"generators": generators, "study": ""}), tmp_path / "grid.json")
    assert pp.from_json(str(tmp_path / "grid.json")).gen.p_mw.tolist() == pytest.approx([70, 5, 25])


@pytest.mark.parametrize(
    ("name", "format", "cause"),
    [
        ("plan.kml", None, "does not write .kml files"),
        ("plan.7z", None, "does not write .7z files"),
        ("plan.geojson", None, "lon and lat"),
        ("plan.raw", "pypsa", "as a folder"),
        ("plan", "pandapower-circuits", ".json"),
    ],
)
def test_a_name_that_cannot_be_written_is_refused_and_makes_no_folder(tmp_path, name, format, cause):
    with pytest.raises(InputError, match=cause):
        tepga.convert(tepga.load("garver6"), tmp_path / name, format=format)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "format"), [("growth-1.5", None), ("case.v2", "folder")])
def test_a_folder_may_have_a_dot_in_its_name(tmp_path, name, format):
    tepga.convert(tepga.load("garver6"), tmp_path / name, format=format)
    assert len(tepga.load(tmp_path / name).grid.buses) == 6


@pytest.mark.parametrize("name", ["copy", "copy.xlsx"])
def test_a_converted_case_refuses_the_studies_that_its_first_file_did(tmp_path, name):
    case = load(tmp_path, STAGED | {"generators": "bus,p_max_mw,v_set\nA,300,0\n", "study": ""})
    assert any("v_set outside" in note for note in tepga.convert(case, tmp_path / "copy.raw"))
    assert any("v_set outside" in note for note in tepga.convert(case, tmp_path / name))
    assert tepga.evaluate(tepga.load(tmp_path / name), "A-B:1").holds
    with pytest.raises(InputError, match=r"v_set outside.*grid\.ignore=set_points"):
        tepga.load(tmp_path / name, settings={"voltage": "on"})
    assert tepga.load(tmp_path / name, settings={"voltage": "on", "grid.ignore": ["set_points"]}).study.voltage
