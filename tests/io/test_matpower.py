import io
import zlib
from math import inf, isnan

import numpy as np
import pytest
from scipy.io import savemat

import tepga
from tepga.io.formats.matpower import mat as mat_reader
from tepga.io.formats.matpower.folder import is_matpower_folder, read_matpower_folder
from tepga.io.formats.matpower.reader import read_matpower
from tepga.io.formats.matpower.writer import matpower_mat, matpower_text
from tepga.model.errors import InputError
from tepga.model.planning.investment import apply_plan

CASE = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [
 1 3 0 0 0 0 1 1 0 20 1 1.1 0.9;
 5 1 80 30 2 4 1 1 0 0 1 1.1 0.9;
 9 1 -10 0 0 0 1 1 0 20 1 1.1 0.9;
];
mpc.gen = [
 1 0 0 Inf -Inf 1.02 100 1 200 15;
 9 0 0 10 -10 1 100 0 50 0;
];
mpc.branch = [
 1 5 0.01 0.2 0.03 50 0 0 1.05 2 1 -30 30;
 5 9 0 -0.05 0 0 0 0 0 0 1 0 0;
 1 9 0 0.3 0 60 0 0 0 0 0 -360 360;
];
"""
CANDIDATE = "mpc.ne_branch = [1 5 0.01 0.2 0.03 50 0 0 1.05 2 1 -30 30 7];\n"
DC_LINE = "mpc.dcline = [1 9 1 0 0 0 0 1 1 5 40 0 0 0 0 1 0.02; 1 5 0 0 0 0 0 1 1 0 9 0 0 0 0 0 0];\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="case.m"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_matpower(tmp_path / name)

    return read


def refusal(read, *arguments):
    with pytest.raises(InputError) as caught:
        read(*arguments)
    return caught.value


def noted(source, words):
    return any(words in note for note in source.notes)


def assert_same(grid, expected, but=()):
    for table in ("buses", "generators", "corridors", "dc_lines"):
        for name in getattr(grid, table).columns().keys() - set(but):
            np.testing.assert_array_equal(getattr(getattr(grid, table), name), getattr(getattr(expected, table), name))


def test_columns_keep_their_matpower_meaning(read):
    source = read(CASE + DC_LINE)
    buses, units, lines, links = source.grid.buses, source.grid.generators, source.grid.corridors, source.grid.dc_lines
    assert (source.base_mva, buses.bus, list(buses.load_mw)) == (10, ("1", "5", "9"), [0, 80, -10])
    assert (buses.shunt_mw[1], buses.shunt_mvar[1], isnan(buses.kv[1])) == (2, 4, True)
    assert (units.name, units.p_min_mw[0], units.q_max_mvar[0], units.v_set[0]) == (("G1",), 15, inf, 1.02)
    assert (list(lines.existing), list(lines.max_new), np.isnan(lines.cost).all()) == ([1, 1, 0], [0, 0, 0], True)
    assert (list(lines.tap), lines.shift_deg[0], lines.x_pu[1], lines.rating_mw[1]) == ([1.05, 1, 1], 2, -0.05, inf)
    assert (len(links), links.p_min_mw[0], links.p_max_mw[0], links.loss_mw[0], links.loss_share[0]) == (
        1,
        5,
        40,
        1,
        0.02,
    )


@pytest.mark.parametrize(
    ("written", "limits"),
    [("-30 30", (-30, 30)), ("0 0", (-inf, inf)), ("-360 360", (-inf, inf)), ("0 30", (0, 30)), ("-400 0", (-inf, 0))],
)
def test_angle_limits_follow_matpowers_rule(read, written, limits):
    lines = read(CASE.replace("-30 30", written)).grid.corridors
    assert (lines.angle_min_deg[0], lines.angle_max_deg[0]) == limits


@pytest.mark.parametrize(
    "text",
    [
        CASE.replace(";\n", "\n"),
        CASE.replace("0.9;\n", "0.9; % 7 8 ]; it's\n% 2 1 0 0;\n"),
        CASE.replace("0.9;\n", "0.9;\n%{\n 2 1 0 0;\n%}\n"),
        CASE.replace("80 30", "80, ... MW\n 30"),
        CASE.replace("80 30", "160/2 sqrt(900)"),
        CASE.replace("mpc", "grid"),
        CASE.replace("\n", "\r\n").encode("utf-16"),
        CASE + "mpc.bus_name = {'50% [a'; 'it''s }'; 'c'};\nend",
        CASE + "fixed = 0;\nif fixed\n if 1, k = find(1); end\n mpc.bus(:, 3) = 0;\nend\n",
        CASE + "// 1 - 5 (north's)\nmpc = toggle_dcline(mpc, 'on');",
        CASE
        + "if nargout == 0\n if exist(x, 'dir') ~= 7\n x = 1;\n end\n save(x, 'mpc');\nend\nif ~nargout, disp(1), end",
        CASE.replace("[", "{").replace("]", "}"),
        CASE + "return;\nmpc.bus(:, 3) = 0;",
    ],
)
def test_layout_does_not_change_the_grid(read, text):
    assert_same(read(text).grid, read(CASE).grid)


ROW = "1 9 0 0.3 0 60 0 0 0 0 0 -360 360"


@pytest.mark.parametrize(
    "code",
    [
        f"mpc.branch(end+1, :) = [{ROW}];",
        f"mpc.branch(size(mpc.branch, 1) + 1, 1:13) = [{ROW}]';",
        f"mpc.branch = [mpc.branch; {ROW}];",
        f"mpc.branch = [\n mpc.branch\n [{ROW}] % new\n];",
        f"new = [{ROW}; {ROW}]; mpc.branch = vertcat(mpc.branch, new); mpc.branch(end - 1, :) = [];",
        "mpc.branch(3, :) = [1, 9, 0, 0.5 - 0.2, 0 60 zeros(1, 5) -360 +360];",
        "mpc.branch(end+1, [1 2 4]) = [1 9 0.3]; mpc.branch(end, 6) = 60;",
    ],
)
def test_code_may_add_and_delete_rows(read, code):
    assert_same(read(CASE.replace(ROW + ";", "") + code).grid, read(CASE).grid)


def test_an_added_row_follows_the_column_names_and_is_known_by_its_line(read):
    text = CASE + "%column_names% construction_cost t_bus f_bus br_x rate_a\nmpc.ne_branch = [];\n"
    assert read(text + "mpc.ne_branch(end+1, :) = [7 5 1 0.2 50];").grid.corridors.cost[3] == 7
    assert refusal(read, text + "mpc.ne_branch(end+1, :) = [7 6 1 0.2 50];").row == 20


def test_code_that_rescales_the_tables_is_applied(read):
    source = read(
        CASE
        + """[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
            VA, BASE_KV] = idx_bus;
        [F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
        Vbase = mpc.bus(1, BASE_KV) * 1e3;  %% in Volts
        Sbase = mpc.baseMVA * 1e6;
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
        mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
        mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(0.8));
        define_constants
        mpc.gen(1:end, PMAX) = -2^2 + 2^3^2;"""
    )
    assert source.grid.corridors.x_pu[0] == pytest.approx(0.2 / 40)
    assert (source.grid.buses.load_mw[1], source.grid.buses.load_mvar[1]) == pytest.approx((0.08, 0.048))
    assert source.grid.generators.p_max_mw[0] == 60
    assert noted(source, "it was applied")


@pytest.mark.parametrize(
    "code",
    [
        "mpc = scale_load(2, mpc);",
        "for k = 1:3, mpc.bus(k, 3) = 0; end",
        "mpc.bus(5, 3) = 1;",
        "mpc.bus(:, 3) *= 2;",
        "mpc.bus(:, [4 -1]) = 0;",
        "mpc.branch(2, 3) = [];",
        "mpc.branch(end + 1, :) = [1 5 0 0.2];",
        "mpc.branch = [mpc.branch; 1 5 0 0.2];",
        "x = zeros(9999, 9999);",
        "mpc.bus = mpc.bus * mpc.bus;",
        "mpc.bus(1, 4) = sqrt(-1);",
        "if 0, x = 1; else, mpc.bus(:, 3) = 0; end",
        "rescale",
        "x =",
        "x = " + "(" * 400 + "1" + ")" * 400,
    ],
)
def test_other_code_is_refused_with_a_way_out(read, code):
    error = refusal(read, CASE + code)
    assert (error.row, "savecase" in error.cause) == (18, True)


@pytest.mark.parametrize(
    ("old", "new", "row", "column", "words"),
    [
        ("0.01 0.2", "0 0", 14, "x", "merge the two buses"),
        ("80 30", "Inf 30", 6, "Pd", "not a finite number"),
        ("80 30", "8O 30", 6, "Pd", "not a number"),
        ("80 30", "80", 6, "Vmin", "12 values"),
        (" 5 9 0", " 5 7 0", 15, "tbus", "unknown bus '7'"),
        ("200 15", "10 15", 10, "Pmin", "above Pmax"),
        ("30 7]", "30 NaN]", 18, "construction_cost", "blank"),
        ("30 7]", "30]", 18, "construction_cost", "needs 14"),
        ("30 7];", "30", 18, None, "never closed"),
        ("mpc.baseMVA = 10;", "", None, None, "baseMVA"),
    ],
)
def test_a_fault_is_named_with_its_place(read, old, new, row, column, words):
    error = refusal(read, (CASE + CANDIDATE).replace(old, new))
    assert (error.row, error.column, words in error.cause) == (row, column, True)


@pytest.mark.parametrize(("written", "x_pu"), [("6e-10", 1e-8), ("0", 1e-6)])
def test_a_vanishing_reactance_is_raised_with_a_note(read, written, x_pu):
    source = read(CASE.replace("0.01 0.2", f"0.01 {written}"))
    assert (source.grid.corridors.x_pu[0], noted(source, f"{x_pu} per unit")) == (x_pu, True)


def test_an_infinite_output_becomes_ample(read):
    source = read(CASE.replace("200 15", "Inf 15"))
    assert 900 < source.grid.generators.p_max_mw[0] < inf
    assert noted(source, "infinite")


def test_candidates_follow_the_branches_with_or_without_names(read):
    named = "%column_names% construction_cost t_bus f_bus br_x rate_a\nmpc.ne_branch = [7 5 1 0.2 50];"
    for table in (CANDIDATE, named):
        lines = read(CASE + table).grid.corridors
        assert (lines.existing[3], lines.max_new[3], lines.cost[3], lines.x_pu[3], lines.to_bus[3]) == (0, 1, 7, 0.2, 1)


@pytest.mark.parametrize(("statuses", "offered"), [((1, 0), [1, 0]), ((0, 0), [1, 1])])
def test_status_0_withdraws_a_candidate_unless_all_have_it(read, statuses, offered):
    rows = ";".join(f"1 5 0 0.2 0 50 0 0 0 0 {status} 0 0 7" for status in statuses)
    source = read(f"{CASE}mpc.ne_branch = [{rows}];")
    assert (list(source.grid.corridors.max_new[3:]), noted(source, "status 0")) == (offered, True)


def test_without_gencost_a_cost_is_unknown_not_zero(read):
    assert isnan(read(CASE).grid.generators.cost_per_mwh[0])


def test_costs_are_polynomials_or_curves(read):
    def units(row):
        return read(f"{CASE}mpc.gencost = [{row}; {row}];").grid.generators

    square = units("2 0 0 4 0 0.1 20 300")
    assert (square.cost_per_mw2h[0], square.cost_per_mwh[0], square.cost_per_hour[0]) == (0.1, 20, 300)
    assert units("2 0 0 2 20 300 0").cost_per_mwh[0] == 20
    assert units("1 0 0 3 0 0 0 0 50 900").curve(0).tolist() == [[0, 0], [50, 900]]
    assert units("2 0 0 4 1 0 0 0").curve(0)[[0, -1]].tolist() == [[15, 15**3], [200, 200**3]]


def test_a_dispatchable_load_is_a_unit_with_a_negative_range(read):
    source = read(CASE.replace("100 0 50 0", "100 1 0 -20"))
    assert (source.grid.generators.p_min_mw[1], noted(source, "dispatchable load")) == (-20, True)


def test_an_isolated_bus_is_out_of_service_with_its_load(tmp_path):
    text = CASE.replace("9 1 -10", "9 4 10").replace("0.03 50", "0.03 0").replace("-30 30", "0 0")
    (tmp_path / "case.m").write_text(text)
    assert tepga.evaluate(tepga.load(tmp_path / "case.m"), "").status == "feasible"


def test_version_1_has_flows_where_version_2_has_angle_limits(read):
    text = (
        CASE.replace("mpc = ", "[baseMVA, bus, gen, branch] = ").replace("mpc.version = '2';", "").replace("mpc.", "")
    )
    assert read(text).grid.corridors.angle_max_deg[0] == inf


def test_a_text_file_named_mat_is_read_as_text(read):
    assert_same(read(CASE, "case.mat").grid, read(CASE).grid)
    assert "give a MATPOWER case" in refusal(read, "some notes", "case.mat").cause


@pytest.mark.parametrize("compressed", [False, True])
def test_a_mat_file_may_be_compressed_and_hold_whole_numbers(read, compressed):
    case = {
        "version": "2",
        "baseMVA": np.uint8(100),
        "bus": np.array([[bus, 3, load, 0, 0, 0, 1, 1, 0, 20, 1, 1, 1] for bus, load in ((1, 0), (2, -7))], np.int16),
        "gen": np.zeros((0, 0)),
        "branch": [[1, 2, 0, 0.2, 0, 50, 0, 0, 0, 0, 1, -30, 30]],
        "reserves": {"zones": [1, 1]},
        "if": {"map": [[4, -1]], "lims": [[4, -8, 9]]},
    }
    buffer = io.BytesIO()
    savemat(buffer, {"title": "two", "grid": case}, do_compression=compressed)
    source = read(buffer.getvalue(), "case.mat")
    assert (source.base_mva, list(source.grid.buses.load_mw)) == (100, [0, -7])
    assert (source.grid.corridors.angle_max_deg[0], source.unmodelled[0].word) == (30, "reserves")
    assert (source.grid.interfaces.corridors, source.grid.interfaces.max_mw[0]) == (("-#1",), 9)


def test_a_damaged_or_huge_mat_file_is_refused(read, monkeypatch):
    data = matpower_mat(read(CASE).grid, 10, "three")
    assert "damaged" in refusal(read, data[:300], "case.mat").cause
    doubles = np.array([9, 3 * 13 * 8], dtype=np.uint32).tobytes()  # the tag of the bus table's numbers
    assert "damaged" in refusal(read, data.replace(doubles, b"\0" + doubles[1:]), "case.mat").cause
    assert "-v7" in refusal(read, b"MATLAB 7.3 MAT-file", "case.mat").cause
    buffer = io.BytesIO()
    savemat(buffer, {"mpc": {"bus": "text", "baseMVA": 100}})
    assert "real numbers" in refusal(read, buffer.getvalue(), "case.mat").cause
    monkeypatch.setattr(mat_reader, "_MOST_UNPACKED_BYTES", 10_000)
    packed = zlib.compress(bytes(20_000))
    huge = data[:128] + np.array([15, len(packed)], dtype=np.uint32).tobytes() + packed
    assert "unpacks to more" in refusal(read, huge, "case.mat").cause


@pytest.mark.parametrize(("write", "name"), [(matpower_text, "out.m"), (matpower_mat, "out.mat")])
def test_an_expanded_grid_has_a_branch_row_a_circuit(read, write, name):
    text = CASE + DC_LINE + "mpc.gencost = [1 0 0 2 0 0 50 900; 2 0 0 1 0 0 0 0];\n"
    written = write(apply_plan(read(text + CANDIDATE).grid, np.array([0, 0, 0, 1])), 10, "3 buses")
    expected = text.replace("1 9 0 0.3 0 60 0 0 0 0 0 -360 360", "1 5 0.01 0.2 0.03 50 0 0 1.05 2 1 -30 30")
    assert_same(read(written, name).grid, read(expected).grid, but=["p_mw"])  # the file has a dispatch of its own


@pytest.fixture
def folder(tmp_path):
    tables = {
        "bus.csv": "Our buses\nPD;BUS_I;type\n0;1;3\n80,5;5;1\n",
        "gen.csv": "bus,Pmax,Pmin\n1,200,0\n",
        "Branchdata.csv": "fbus,tbus,x,b,rateA\n1,5,0.2,0.03,50\n",
        "Gencostdata.csv": "datatype,startup,shutdown,n,a,b,c\n2,0,0,3,0.1,20,0\n",
        "Linedata_candidate.csv": "from,to,X (p.u.), Rated_power (MVA),Cost (M$)\n1,5,0.3,40,7.5\n",
        "Gendata_candidate.csv": "bus,Pmax,Cost\n5,50,3\n",
    }
    for name, text in tables.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_a_folder_of_matpower_tables_is_read_by_heading(folder):
    source = read_matpower_folder(folder)
    lines = source.grid.corridors
    assert (is_matpower_folder(folder), is_matpower_folder(folder / "gen.csv"), source.base_mva) == (True, False, None)
    assert (source.grid.buses.load_mw[1], source.grid.generators.cost_per_mwh[0]) == (80.5, 20)
    assert (lines.b_pu[0], lines.cost[1], list(lines.max_new)) == (0.03, 7.5, [0, 1])
    units = source.grid.generators
    assert (units.name[1], units.p_max_mw[1], units.build_cost[1]) == ("gen_candidate_1", 50, 3)


def test_a_folder_refuses_tables_and_columns_that_it_cannot_read(folder):
    (folder / "gen.csv").write_text("bus,Pmax,build_cost,owner\n1,200,5,\n")
    for name in ("renewables", "reserves", "remarks"):
        (folder / f"{name}.csv").write_text("a\n1\n")
    assert {each.word for each in read_matpower_folder(folder).unmodelled} == {"build_cost", "renewables", "reserves"}


@pytest.mark.parametrize(
    ("old", "new", "row", "column"),
    [("7.5", "", 2, "construction_cost"), ("p.u.", "ohm", 1, "X (ohm)"), ("7.5", "7,5", 2, None)],
)
def test_a_fault_in_a_folder_names_its_file(folder, old, new, row, column):
    path = folder / "Linedata_candidate.csv"
    path.write_text(path.read_text().replace(old, new))
    error = refusal(read_matpower_folder, folder)
    assert (error.file, error.row, error.column) == (str(path), row, column)


@pytest.mark.parametrize(
    ("bus_type", "limit", "remark"),
    [(2, 0, "holds no voltage"), (1, 0, None), (2, 10, None)],
)
def test_a_note_names_a_unit_that_holds_voltage_otherwise_than_in_matpower(read, bus_type, limit, remark):
    text = CASE.replace("9 0 0 10 -10 1 100 0 50 0", f"9 0 0 {limit} 0 1 100 1 0 0")
    notes = [note for note in read(text.replace("9 1 -10", f"9 {bus_type} -10")).notes if "voltage" in note]
    assert [remark in note and "row 11" in note for note in notes] == [True] * bool(remark)


@pytest.mark.parametrize(
    ("q_max", "q_min", "expected"),
    [
        (0, -30, (0, 0, 0.5)),
        (15, 0, (0, 0, -0.25)),
        (0, 0, (0, 0, 0)),
        (15, -30, (-30, 15, 0)),
        (0, "-Inf", (-inf, 0, 0)),
    ],
)
def test_a_dispatchable_load_keeps_the_power_factor_of_its_limits(read, q_max, q_min, expected):
    source = read(CASE.replace("9 0 0 10 -10 1 100 0 50 0", f"9 0 0 {q_max} {q_min} 1 100 1 0 -60"))
    units = source.grid.generators
    assert (units.q_min_mvar[1], units.q_max_mvar[1], units.mvar_per_mw[1]) == expected
    assert units.mvar_per_mw[0] == 0
    assert noted(source, "keeps no power factor") == (expected[0] != 0)
