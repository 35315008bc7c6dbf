import numpy as np
import pytest

import tepga
from tepga.io.formats.psse.reader import read_psse
from tepga.model.errors import InputError

SECTIONS = "bus load shunt gen branch trafo area dc vsc table multi section zone transfer owner facts switched"
BASE = {
    "bus": "1,'A, /B',230,3\n2,'Süd',115,1\n7 'C' 13.8 1 / blanks separate too\n9,'D',230,4",
    "load": "2,'1',1,1,1,50,10,5,1,2,-3\n2,'2',0,1,1,999,0\n9,'1',1,,,8,0",
    "shunt": "2,'1',1,0.5,20\n2,'2',0,0,99",
    "gen": "1,'G',60,0,40,-30,1.02,0,100,0,1,0,0,1,1,100,200,10\n1,'H',0,0,0,0,1,0,100,0,1,0,0,1,0,100,50,0",
    "branch": "1,-2,'1',0.01,1.0D-1,0.02,150,0,0,0,0.03,0,0,1,1,42\n1,2,'2',0,0.1,0,0,0,0,0,0.5,0,0,0\n1,9,'1',0,0.2",
    "switched": "7,1,0,1,1.05,0.95,0,100,' ',-6,1,-6",
}


@pytest.fixture
def read(tmp_path):
    def read(heading="0, 100.0, 33 / comment", edit=str, encoding="utf-8", **sections):
        parts = [f"{(BASE | sections).get(name, '')}\n0 / end of {name}" for name in SECTIONS.split()]
        (tmp_path / "case.raw").write_bytes(
            edit("\n".join([heading, "it's a title", "", *parts, "Q\n"])).encode(encoding)
        )
        return read_psse(tmp_path / "case.raw")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_buses_units_and_branches(read, encoding):
    source = read(encoding=encoding, edit=lambda text: text.replace("\n", "\r\n"))
    buses, units, corridors = source.grid.buses, source.grid.generators, source.grid.corridors
    assert buses.bus == ("1", "2", "7", "9")
    assert (buses.load_mw.tolist(), buses.load_mvar.tolist()) == ([0, 57, 0, 0], [0, 14, 0, 0])
    assert (buses.shunt_mw.tolist(), buses.shunt_mvar.tolist()) == ([0, 0.5, 0, 0], [0, 20, 0, 0])
    assert (source.grid.shunts.size_mvar.tolist(), source.grid.shunts.in_use.tolist()) == ([-6], [1])
    assert (units.name, units.p_min_mw[0], units.p_max_mw[0], units.v_set[0]) == (("1_G",), 10, 200, 1.02)
    assert corridors.existing.tolist() == [1, 0, 0] and not corridors.max_new.any()
    assert (corridors.x_pu[0], corridors.length_km[0], corridors.rating_mw[:2].tolist()) == (0.1, 42, [150, np.inf])
    assert any("isolated" in note for note in source.notes)


@pytest.mark.parametrize(
    "trafo",
    [
        "1,2,0,'1',1,1,1,0.0006,-0.0008\n0.006,0.008\n1.05,0,30,80\n0.98",
        "1,2,0,'1',2,2,2,60000,0.002\n0.003,0.004,50\n241.5,0,30,80\n112.7",
        "1,2,0,'1',3,3,1,0.0006,-0.0008\n150000,0.005,50\n1,241.5,30,80\n1.127,100",
    ],
)
def test_every_code_gives_the_same_transformer(read, trafo):
    grid = read(trafo=trafo).grid
    row = [getattr(grid.corridors, name)[-1] for name in ("r_pu", "x_pu", "tap", "shift_deg", "rating_mw")]
    assert row == pytest.approx([0.006 * 0.98**2, 0.008 * 0.98**2, 1.05 / 0.98, 30, 80])
    assert (grid.buses.shunt_mw[0], grid.corridors.b_from_pu[-1]) == pytest.approx((0.06, -0.0008))
    assert grid.buses.shunt_mvar[0] == 0


def test_branches_and_windings_keep_their_later_ratings(read):
    source = read(branch="1,2,'1',0,0.1,0,150,160,170", trafo="1,2,0,'1'\n0,0.1\n1,0,0,80,90\n1")
    assert {key: mw.tolist() for key, mw in source.ratings_mw.items()} == {"rate_b": [160, 90], "rate_c": [170, 0]}


@pytest.mark.parametrize("control", [0, 1, 3, -3])
@pytest.mark.parametrize(
    ("table", "factor"),
    [("4,-40,1.8,0,1,40,1.8", 1.2), ("4,1,1,19,2", 1.5), ("4,0.9,0.8,1.1,1.2", 1.1), ("4,0.5,1,1.5,2", 1.55)],
)
def test_a_correction_table_says_itself_whether_it_goes_by_angle(read, control, table, factor):
    trafo = f"1,2,0,'1'\n0,0.1\n1.05,220,10,80,0,0,{control},0,40,-40,0,0,33,4\n1"
    assert read(trafo=trafo, table=table).grid.corridors.x_pu[-1] == pytest.approx(0.1 * factor)


def noted(source, words):
    return any(words in text for text in (*source.notes, *(each.what for each in source.unmodelled)))


def test_line_shunts_belong_to_their_line(read):
    source = read(branch="1,2,'1',0,0.2,0,0,0,0,0.01,0.1,0.02,-0.4,1\n1,2,'2',0,0.2,0,0,0,0,0.5,0.3,0,0,0", shunt="")
    lines, buses = source.grid.corridors, source.grid.buses
    assert (lines.b_from_pu.tolist(), lines.b_to_pu.tolist()) == ([0.1, 0.3], [-0.4, 0])
    assert (buses.shunt_mw[:2].tolist(), buses.shunt_mvar[:2].tolist()) == ([1, 2], [0, 0])
    assert noted(source, "GI, GJ")


@pytest.mark.parametrize(
    ("wind", "expected"),
    [
        ("", (-30, 50, 0)),
        (",1,0.8", (-30, 50, 0)),
        (",2,0.8", (-15, 15, 0)),  # a power factor of 0.8 is 0.75 Mvar a MW, and PG is 20
        (",2,-0.8", (-15, 15, 0)),
        (",3,0.8", (0, 0, 0.75)),
        (",3,-0.8", (0, 0, -0.75)),
        (",3", (0, 0, 0)),
        (",3,0", (-30, 50, 0)),
    ],
)
def test_a_wind_machine_follows_its_power_factor(read, wind, expected):
    source = read(gen=f"1,'W',20,0,50,-30,1,0,100,0,1,0,0,1,1,100,60,0,1,1,0,1,0,1,0,1{wind}")
    units = source.grid.generators
    assert (units.q_min_mvar[0], units.q_max_mvar[0], units.mvar_per_mw[0]) == pytest.approx(expected)
    assert noted(source, "WMOD") == (wind.startswith(",2") or wind == ",3,0")


def test_the_sections_of_a_line_fail_together(read):
    branch = "1,7,'1',0,0.1\n2,7,'1',0,0.1\n1,2,'1',0,0.1"
    assert read(branch=branch, section="1,-2,'&1',1,7").grid.corridors.outage_group == (*["line_1_2_&1"] * 2, "")
    assert noted(read(branch=branch, section="1,2,'&1',1,9"), "not one chain")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bus": BASE["bus"] + "\n10,'E',230,1,1,1,1,1,0,1.05,0.95,1.1,0.9"}, "EVLO"),
        ({"load": "2,'1',1,1,1,50,10,0,0,0,0,1,0"}, "SCALE 0"),
        ({"gen": "2,'1',10"}, "type 1"),
    ],
)
def test_a_field_that_is_not_followed_is_named(read, change, words):
    assert noted(read(**change), words)
    assert not noted(read(), words)


def test_a_new_winding_does_not_fail_with_the_old_transformer(read, tmp_path):
    read(branch="", trafo="1,2,7,'T',1,1,1,0,-0.01\n0,0.1,100,0,0.1,100,0,0.1,100\n1,0,0,100\n1,0,0,60\n1,0,0,40")
    case = tepga.load(tmp_path / "case.raw", settings={"grid.reinforce": 2})
    tepga.convert(case, tmp_path / "copy")
    for lines in (case.grid.corridors, tepga.load(tmp_path / "copy", settings={"grid.reinforce": 1}).grid.corridors):
        assert (lines.existing.tolist(), lines.max_new.tolist()) == ([0, 0, 0, 1, 1, 1], [2, 2, 2, 0, 0, 0])
        assert lines.outage_group == ("", "", "", *["transformer_1_2_7_T"] * 3)
        assert lines.b_from_pu.tolist() == [-0.01, 0, 0] * 2


@pytest.mark.parametrize(("status", "live"), list(enumerate([[0, 0, 0], [1, 1, 1], [1, 0, 1], [1, 1, 0], [0, 1, 1]])))
def test_three_windings_meet_at_a_star(read, status, live):
    trafo = f"1,2,7,'T',1,2,1,0,0,2,'',{status}\n0,0.1,100,0,0.1,50,0,0.12,50\n1.02,0,0,100\n1,0,0,60\n1,0,30,40"
    grid = read(trafo=trafo).grid
    assert [grid.corridor_ends(row) for row in (3, 4, 5)] == [(bus, "star_1_2_7_T") for bus in "127"]
    assert grid.corridors.x_pu[3:] == pytest.approx([0.07, 0.03, 0.17])
    assert grid.corridors.existing[3:].tolist() == live
    assert grid.corridors.rating_mw[3:].tolist() == [100, 60, 40]
    assert grid.corridors.outage_group == ("", "", "", *["transformer_1_2_7_T"] * 3)


@pytest.mark.parametrize("schedule", ["1,10,510", "1,10,-500", "2,10,1000"])
def test_a_dc_line_of_one_kiloampere_at_500_kv(read, schedule):
    link = read(dc=f"'HVDC',{schedule},500\n1,2\n2,2\n'OFF',0,10,5,500\n1\n2").grid.dc_lines
    assert [*link.p_min_mw, *link.p_max_mw, *link.loss_mw] == pytest.approx([510, 510, 10])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"heading": "@!IC,SBASE,REV\n0,100,36"}, "row 2, column REV: this is revision 36.*save the case"),
        ({"heading": "0 100.0"}, "states no revision"),
        ({"heading": "1,100,33", "gen": ""}, "changes to another case"),
        ({"heading": "1,100,33", "load": "3,'1',1,1,1,5"}, "unknown bus 3; .*changes to another case"),
        ({"heading": "function mpc = case9"}, "a RAW file starts with"),
        ({"load": "3,'1',1,1,1,5"}, "row 9, column I: unknown bus 3"),
        ({"load": "2,'1',1,1,1,nan"}, "column PL: 'nan' is not a usable number"),
        ({"load": "2,'1,1,1,1,5"}, "row 9: a quote"),
        ({"area": "\x1b[31m0"}, "control character"),
        ({"branch": "1,2,'1',0.1"}, "column X: the value is missing"),
        ({"vsc": "'V',1\n1\n2"}, "column TYPE1: the value is missing"),
        ({"multi": "'M',999999,0,0,0"}, "ends inside the multi-terminal"),
        ({"edit": lambda text: text[: text.index("1,9,'1'")]}, "ends inside the branch data"),
    ],
)
def test_a_fault_is_named_with_its_place(read, change, message):
    with pytest.raises(InputError, match=message):
        read(**change)
