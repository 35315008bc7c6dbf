import io
import zipfile

import numpy as np
import pypowsybl
import pytest

import tepga
from experiments.benchmarks.powsybl_flows import largest_difference_mw
from tepga.model import extras, limits

TWO_NODES = """##C 2007.05.01
##N
##ZFR
FHILL111              0 3 400.00 0.00000 0.00000 -900.00 0.00000 0.00000 -2000.0 999.000 -999.00
FTOWN111              0 0        900.000 0.00000 0.00000 0.00000
FDEAD111              0 0        50.0000 0.00000 0.00000 0.00000
##L
FHILL111 FTOWN111 1 0 1.0000 14.440 0.000000   1000
FHILL111 FTOWN111 2 8 1.0000 14.440 0.000000   1000
"""


@pytest.fixture
def ucte(tmp_path):
    (tmp_path / "grid.uct").write_text(TWO_NODES)
    return tmp_path / "grid.uct"


@pytest.fixture(scope="module")
def profiles():
    packed = pypowsybl.network.create_eurostag_tutorial_example1_network().save_to_binary_buffer("CGMES")
    with zipfile.ZipFile(packed) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


def test_a_ucte_file_gives_the_grid_worked_out_by_hand(ucte):
    grid = tepga.load(ucte).grid
    lines = grid.corridors
    assert dict(zip(grid.buses.bus, grid.buses.load_mw, strict=True)) == {"FHILL111": 0, "FTOWN111": 900}
    assert lines.existing.tolist() == [1, 0]
    assert lines.x_pu == pytest.approx([0.01, 0.01])  # 14.44 ohms at 380 kV
    assert lines.rating_mw == pytest.approx([658.179, 658.179])  # 1,000 A
    result = tepga.plan(tepga.load(ucte.parent, settings={"grid.reinforce": 2}), "milp")
    assert [item.new for item in result.plan] == [1]


@pytest.mark.parametrize("name", ["four_substations_node_breaker_network", "micro_grid_be_network"])
def test_dc_flows_are_those_of_pypowsybl(name, tmp_path):
    getattr(pypowsybl.network, f"create_{name}")().save(tmp_path / "grid.xiidm")
    assert largest_difference_mw(tmp_path / "grid.xiidm")[1] < 1e-3


def test_the_reactive_flows_of_pypowsybls_ac_solution_follow_from_the_corridors(tmp_path):
    network = pypowsybl.network.create_ieee14()
    network.update_lines(id="L1-2-1", b1=1e-4, b2=3e-4)
    network.update_2_windings_transformers(id="T4-7-1", b=-0.02)
    pypowsybl.loadflow.run_ac(network)
    network.save(tmp_path / "grid.xiidm")
    grid = tepga.load(tmp_path / "grid.xiidm").grid
    lines = grid.corridors
    buses = pypowsybl.network.load(tmp_path / "grid.xiidm").get_buses()
    voltage = buses.v_mag.to_numpy() / grid.buses.kv * np.exp(1j * np.radians(buses.v_angle.to_numpy()))
    start = voltage[lines.from_bus]
    inner = start / (lines.tap * np.exp(1j * np.radians(lines.shift_deg)))
    current = (inner - voltage[lines.to_bus]) / (lines.r_pu + 1j * lines.x_pu) + 0.5j * lines.b_pu * inner
    mvar = 100 * ((inner * current.conj()).imag - lines.b_from_pu * abs(start) ** 2)
    assert mvar == pytest.approx(network.get_branches().q1[list(lines.name)].to_numpy(), abs=1e-4)


def test_cgmes_is_read_from_a_zip_of_zips_and_refused_without_its_steady_state(profiles, tmp_path):
    (tmp_path / "model.zip").write_bytes(zipped({f"a/{n}.zip": zipped({n: data}) for n, data in profiles.items()}))
    assert tepga.load(tmp_path / "model.zip").grid.buses.load_mw.sum() == 600
    (tmp_path / "model.zip").write_bytes(zipped({n: data for n, data in profiles.items() if "SSH" not in n}))
    with pytest.raises(tepga.InputError, match="one SSH for each EQ"):
        tepga.load(tmp_path)


def test_what_is_not_modelled_stops_only_the_studies_that_it_affects(tmp_path):
    network = pypowsybl.network.create_micro_grid_be_network()
    network.save(tmp_path / "grid.xiidm")
    with pytest.raises(tepga.InputError, match=r"ignore=[a-z_,]*flow_control,"):
        tepga.load(tmp_path / "grid.xiidm")
    shifters = network.get_phase_tap_changers().index
    network.update_phase_tap_changers(id=list(shifters), regulating=[False] * len(shifters))
    network.save(tmp_path / "grid.xiidm")
    with pytest.raises(tepga.InputError, match=r"ignore=remote_control,capability_curves,conductance,tap_control,"):
        tepga.load(tmp_path / "grid.xiidm", settings={"voltage": "on"})
    assert any("conductance" in note for note in tepga.load(tmp_path / "grid.xiidm").notes)
    with pytest.raises(tepga.InputError, match=r"grid\.ignore=conductance"):
        tepga.load(tmp_path / "grid.xiidm", settings={"network.model": "lossy"})
    case = tepga.load(tmp_path / "grid.xiidm", settings={"network.model": "lossy", "grid.ignore": "Conductance"})
    assert len(case.grid.buses) == 12


def test_bad_files_are_refused_by_cause(ucte, monkeypatch):
    def refused(path, cause):
        with pytest.raises(tepga.InputError, match=cause):
            tepga.load(path)

    ucte.with_name("other.uct").write_text("##C 2007.05.01\n##N\nnonsense")
    refused(ucte.parent, "several networks, grid.uct and other.uct")
    refused(ucte.with_name("other.uct"), "pypowsybl cannot read this")
    ucte.with_name("cut.zip").write_bytes(zipped({"grid.uct": TWO_NODES})[:-30])
    refused(ucte.with_name("cut.zip"), "cannot unpack")
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 100)
    refused(ucte, "at most 100")
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    refused(ucte, r"pip install \"\.\[powsybl\]\"")
