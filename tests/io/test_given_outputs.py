"""The column p_mw: what each reader puts there, and what a study makes of it."""

import numpy as np
import pandapower as pp
import pytest

import tepga
from tepga.io.formats.pandapower.reader import source_of_net
from tests.io import test_matpower, test_rts_gmlc
from tests.io.folders import write_case
from tests.io.pypsa_networks import PAIR
from tests.io.test_powsybl import TWO_NODES

GIVEN = {"dispatch": "given"}
IN_AC = GIVEN | {"network.model": "ac"}
ONE_UNIT = """0,100,33


1,'A',230,3
2,'B',230,1
0
0
0
1,'G',75,0,50,-30,1,2,100,0,1,0,0,1,1,100,300,0
0
1,2,'1',0,0.1
0
Q
"""


def load(folder, settings=None, **files):
    return tepga.load(write_case(folder, **files), settings=settings)


def load_files(folder, files, name="", settings=None):
    for path, text in files.items():
        (folder / path).parent.mkdir(exist_ok=True)
        (folder / path).write_text(text)
    return tepga.load(folder / name, settings=settings)


@pytest.mark.parametrize("name", ["copy", "copy.xlsx"])
def test_it_is_written_and_read_back(tmp_path, name):
    links = "from_bus,to_bus,p_min_mw,p_max_mw,Pf\n1,2,-9,9,-4\n1,7,0,9,\n"
    tepga.convert(
        load(tmp_path, generators="bus,p_max_mw,Pg (MW)\n1,1500,700.5\n", dc_lines=links), tmp_path / "out" / name
    )
    grid = tepga.load(tmp_path / "out" / name).grid
    assert [*grid.generators.p_mw, *grid.dc_lines.p_mw] == pytest.approx([700.5, -4, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    "generators",
    [
        "bus,p_max_mw,P\n1,1500,base load\n",
        "bus,p_max_mw,P (kW)\n1,1500,7\n",
        "bus,p_max_mw,P,Pg\n1,1500,7,8\n",
        "bus,p_max_mw,p_mw\n1,1500,inf\n",
    ],
)
def test_a_column_that_cannot_be_read_stops_only_a_given_dispatch(tmp_path, generators):
    assert np.isnan(load(tmp_path, generators=generators).grid.generators.p_mw).all()
    with pytest.raises(tepga.InputError, match="p_mw"):
        load(tmp_path, GIVEN, generators=generators)


def test_a_heading_that_stands_for_a_capacity_or_a_load_keeps_that_meaning(tmp_path):
    units = load(tmp_path, {"grid.columns": {"Pg": "p_max_mw"}}, generators="bus,Pg\n1,1500\n").grid.generators
    assert units.p_max_mw[0] == 1500 and np.isnan(units.p_mw[0])
    (tmp_path / "generators.csv").unlink()
    grid = load(tmp_path, generators=None, buses="bus,P,Pmax\n1,5,90\n2,80,0\n7,0,0\n").grid
    assert grid.buses.load_mw[0] == 5 and np.isnan(grid.generators.p_mw).all()


def test_it_scales_widens_the_limits_and_is_a_new_renewables_forecast(tmp_path):
    generators = "bus,p_min_mw,p_max_mw,p_mw\n1,10,100,120\n1,10,100,5\n2,0,50,40\n"
    changes = {"grid.generation_scale": 2, "grid.renewables": "G3"}
    case = load(tmp_path, GIVEN | changes, generators=generators)
    units = case.grid.generators
    assert np.array([units.p_min_mw, units.p_mw, units.p_max_mw]).tolist() == [[20, 10], [240, 10], [240, 200]]
    assert case.grid.renewables.mean_mw[0] == 80 and any("G1 (by 40 MW)" in note for note in case.notes)
    free = load(tmp_path, changes, generators=generators).grid
    assert (free.generators.p_max_mw[0], free.renewables.mean_mw[0]) == pytest.approx((200, 100 / 3))


def test_matpower_gives_pg_and_pf_and_a_unit_at_a_pq_bus_keeps_qg(tmp_path):
    text = test_matpower.CASE.replace(" 9 0 0 10 -10 1 100 0", " 9 30 4 10 -10 1 100 1")
    text += "mpc.dcline = [1 9 1 12 0 0 0 1 1 0 40 0 0 0 0 1 0.02; 1 5 1 -8 0 0 0 1 1 -20 9 0 0 0 0 1 0];\n"
    grid = load_files(tmp_path, {"case.m": text}, "case.m").grid
    assert [*grid.generators.p_mw, *grid.dc_lines.p_mw, grid.generators.q_max_mvar[1]] == [0, 30, 12, -9, 10]
    units = tepga.load(tmp_path / "case.m", settings=IN_AC).grid.generators
    assert (units.q_min_mvar[1], units.q_max_mvar[1]) == (4, 4)


def test_psse_gives_pg_and_remote_control_stops_a_plain_power_flow(tmp_path):
    files = {"case.raw": ONE_UNIT}
    assert load_files(tmp_path, files, "case.raw", GIVEN).grid.generators.p_mw.tolist() == [75]
    with pytest.raises(tepga.InputError, match="remote_control"):
        load_files(tmp_path, files, "case.raw", IN_AC)


def test_pandapowers_slack_takes_what_its_dc_power_flow_gives_it():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 100)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1, 0, 25, 0, 2)
    pp.create_gen(net, 1, 40, scaling=0.5, max_p_mw=90)
    pp.create_sgen(net, 1, 7)
    pp.create_load(net, 1, 100)
    pp.create_load(net, 1, 9, controllable=True, min_p_mw=0, max_p_mw=10)
    pp.create_dcline(net, 0, 1, 30, 2, 1, 1, 1, max_p_mw=50)
    grid = source_of_net(net).grid
    pp.rundcpp(net, numba=False)
    assert [*grid.generators.p_mw, *grid.dc_lines.p_mw] == pytest.approx([net.res_ext_grid.p_mw[0], 20, -9, 30])


def test_powsybl_gives_the_set_point(tmp_path):
    assert load_files(tmp_path, {"grid.uct": TWO_NODES}, "grid.uct").grid.generators.p_mw.tolist() == [900]


def test_rts_gmlc_gives_the_injection_and_the_order(tmp_path):
    grid = load_files(tmp_path, test_rts_gmlc.FILES).grid
    assert [*grid.generators.p_mw, *grid.dc_lines.p_mw] == [80, 25]


@pytest.mark.parametrize(
    ("version", "p_set", "p_mw"), [("0.30.0", 90, [90, 0]), ("1.0.0", 90, [90, 0]), ("1.0.0", "", [])]
)
def test_pypsa_gives_p_set_and_0_beside_it(tmp_path, version, p_set, p_mw):
    tables = PAIR | {
        "network": f"name,pypsa_version\npair,{version}\n",
        "generators": f"name,bus,p_nom,p_set\ncheap,A,500,{p_set}\ndear,B,500,\n",
    }
    given_mw = load_files(tmp_path, {f"{name}.csv": text for name, text in tables.items()}).grid.generators.p_mw
    assert given_mw[~np.isnan(given_mw)].tolist() == p_mw
