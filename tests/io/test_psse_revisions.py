import random

import numpy as np
import pytest

import tepga
from tepga.io.formats.psse import lines as raw_lines
from tepga.io.formats.psse import rawx as rawx_reader
from tepga.io.formats.psse.reader import read_psse
from tepga.model.errors import InputError
from tests.io.psse_files import FILES, NINE, raw, raw_sections, rawx, table
from tests.io.test_fuzz import damaged

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "case.raw").write_text(text)
        return read_psse(tmp_path / "case.raw")

    return read


def noted(source, words):
    return any(words in text for text in (*source.notes, *(each.what for each in source.unmodelled)))


def check_grid(source):
    buses, units, lines, links = (
        getattr(source.grid, name) for name in ("buses", "generators", "corridors", "dc_lines")
    )
    assert (buses.bus, buses.zone) == (("1", "2", "3", "4", "star_1_3_4_T"), ("7", "7", "8", "8", "7"))
    assert (buses.load_mw[2], buses.load_mvar[2]) == (120, 30)
    assert (buses.shunt_mw.tolist(), buses.shunt_mvar.tolist()) == ([0, 0.5, 0, 0, 0], [0, 20, -6, 0, 0])
    assert (units.name, *units.p_min_mw, *units.p_max_mw, *units.v_set) == (("1_G",), 10, 300, 1.02)
    assert lines.x_pu == pytest.approx([0.1, 0.2, 0.05 * 1.1, 0.07, 0.03, 0.17])
    assert (lines.existing.tolist(), lines.length_km[0], lines.b_from_pu[0]) == ([1, 0, 1, 1, 1, 1], 42, 0.03)
    assert (lines.tap[2], lines.shift_deg[5]) == (1.05, 30)
    assert lines.outage_group[:3] == ("line_1_4_&1", "line_1_4_&1", "")
    assert lines.rating_mw.tolist() == [150, 50, 130, 100, 60, 40]
    assert source.ratings_mw["rate_b"].tolist() == [160, 0, 143, 110, 66, 44]
    assert source.ratings_mw["rate_c"].tolist() == [170, 0, 156, 120, 72, 48]
    # Each of the first two carries 1 kA through 10 ohm. The converters of the second lose 2 and 3 MW.
    assert (links.from_bus.tolist(), links.to_bus.tolist()) == ([0, 0, 0, 1, 2], [1, 2, 1, 2, 1])
    assert [*links.p_min_mw, *links.loss_mw] == pytest.approx([510, 112, 30, 20, 15, 10, 15, 0, 0, 0])


@pytest.mark.parametrize("name", FILES)
def test_every_revision_gives_the_same_grid(read, name):
    source = read(FILES[name])
    check_grid(source)
    assert not any(noted(source, words) for words in ("unknown", "comment calls", "last section", "4 to 12"))
    place = [48.5, -2.25] if name in ("34", "35", "rawx") else [np.nan, np.nan]
    buses = source.grid.buses
    np.testing.assert_equal(np.transpose([buses.lat, buses.lon])[[0, 1, 4]], [place, [np.nan] * 2, place])


@pytest.mark.parametrize("revision", [30, 33, 35])
@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace(",", " "),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace("'", '"'),
        lambda text: "@!IC,SBASE\n" + text.replace("DATA\n", "DATA\n@! I,'NAME\n").replace("\n1,0\n", "\n@!W\n1,0\n"),
        lambda text: text.replace("title\n", ""),
        lambda text: text.replace("title\n\n", ""),
        lambda text: text.removesuffix("Q\n"),
        *(lambda text, line=line: text.replace("\n1,0\n", f"\n{line}\n") for line in (" , ,", "", " / defaults")),
    ],
)
def test_other_ways_to_write_the_file(read, revision, edit):
    check_grid(read(edit(raw(revision))))


@pytest.mark.parametrize(("revision", "name"), [(30, ""), (33, ""), (34, "Mill"), (35, "Mill")])
def test_a_transformer_goes_by_its_name_in_the_revisions_where_branches_do(read, revision, name):
    assert read(raw(revision)).grid.corridors.name[2] == name


@pytest.mark.parametrize("name", ["MILL'S END ", "O'NEIL'S", "JONES'   ", "JONES' FARM", "'T ZAND", "JONES'", "A, B/C"])
def test_a_name_may_have_apostrophes(read, name):
    source = read(raw(34).replace("B 2", name).replace("'Mill',1", f"'{name}',1,1,1,0,1,0,1,0,1,'YNd1' / it's"))
    assert (source.grid.buses.kv[1], source.grid.corridors.name[2].strip("'")) == (230, name.strip("' "))


@pytest.mark.parametrize("section", ["system-wide", "system_switching_device"])
def test_a_section_that_other_programs_do_not_write_may_be_missing(read, section):
    check_grid(read(raw(34, **{section: None})))


@pytest.mark.parametrize("revision", [30, 35])
@pytest.mark.parametrize(("end", "is_noted"), [("Q", False), ("0\nq", False), ("0", True)])
def test_a_file_may_end_early(read, revision, end, is_noted):
    text = raw(revision).replace("33,4\n", "33,0\n")
    source = read(text[: text.index("0 / END OF transformer")] + end)
    assert (len(source.grid.corridors), noted(source, "check that it is whole")) == (6, is_noted)


def test_a_missing_revision_is_taken_from_the_comment(read):
    source = read(raw(32).replace(", 32", " / PSS(R)E 32 RAW"))
    check_grid(source)
    assert noted(source, "read as revision 32")


def test_switching_devices_are_named_corridors(read):
    devices = f"1,2,'@1',0.0002,900,910,920{NINE},1,1,1,2,'Bay  7'\n1,2,'*2',,0,0,0{NINE},0,1,1,3,'2-3'"
    source = read(raw(35, system_switching_device=devices))
    lines = source.grid.corridors
    assert (lines.name[2:4], lines.existing[2:4].tolist()) == (("Bay 7", ""), [1, 0])
    assert (*lines.x_pu[2:4], lines.rating_mw[2], source.ratings_mw["rate_c"][2]) == (0.0002, 0.0001, 900, 920)


@pytest.mark.parametrize(("key", "mw"), [("rate_b", 160), ("rate_c", 170)])
@pytest.mark.parametrize("name", ["35", "rawx"])
def test_the_second_or_third_of_twelve_ratings_holds_after_an_outage(tmp_path, name, key, mw):
    path = tmp_path / ("case.rawx" if name == "rawx" else "case.raw")
    path.write_text(FILES[name])
    assert (
        tepga.load(path, settings={"grid.emergency": key, "grid.ignore": ["dc_losses"]}).grid.corridors.emergency_mw[0]
        == mw
    )


@pytest.mark.parametrize(("mode", "load"), [(1, (100, 25)), (0, (120, 30))])
def test_distributed_generation_that_is_on_is_taken_off_its_load(read, mode, load):
    source = read(raw(34, load=f"3,'1',1,1,1,120,30,0,0,0,0,1,1,0,20,5,{mode}"))
    assert (source.grid.buses.load_mw[2], source.grid.buses.load_mvar[2]) == load
    assert noted(source, "distributed generation") == mode


@pytest.mark.parametrize("last", ["\n1.1,1.5,1,0,0,0", "\n1.1,1.5,1\n0,0,0", "\n1.1,1.5,1"])
def test_a_complex_correction_table_may_take_several_lines(read, last):
    points = ",".join(f"{setting},1,0" for setting in (0.5, 0.6, 0.7, 0.8, 0.9, 1))
    lines = read(raw(35, impedance_correction=f"4,{points}{last}\n5,1,9,0,0,0,0")).grid.corridors
    assert complex(lines.r_pu[2], lines.x_pu[2]) == pytest.approx(0.05j * (1.25 + 0.5j))


def test_a_vsc_line_may_draw_its_schedule(read):
    """113 MW less 3 in the converter are 1 kA at 110 kV, of which 10 kV drop along the line."""
    links = read(raw(33, VSC_DC="'V',1,10\n3,2,1,-113,1,3000\n1,1,1,100,1,1000,1")).grid.dc_lines
    assert (links.from_bus[1], links.p_max_mw[1], links.loss_mw[1]) == pytest.approx((2, 113, 15))


def test_a_vsc_line_may_have_a_schedule_at_each_end(read):
    links = read(raw(35, VSC_DC="'V',1,10\n1,2,1,48.5\n3,2,1,-50")).grid.dc_lines
    assert (links.from_bus[1], links.p_max_mw[1], links.loss_mw[1]) == (2, 50, 1.5)


def test_a_multi_terminal_line_may_be_scheduled_in_amperes(read):
    assert read(raw(33).replace("9,3,1,1,1,2", "9,3,1,1,2,2")).grid.dc_lines.p_max_mw[2:4].tolist() == [15, 10]


def test_an_induction_machine_is_a_load_and_a_series_reactor_a_corridor(read):
    reactor = "'F',2,3,3,0,0,1,0,0,0.9,1.1,1,0,0.05,100,1,0.001,0.04"
    grid = read(raw(33, induction_machine="4,'1',1,1,2,1,1,1,1,1,10,13.8,2,7.5", FACTS=reactor)).grid
    assert (grid.buses.load_mw[3], grid.corridors.r_pu[-1], grid.corridors.x_pu[-1]) == (7.5, 0.001, 0.04)


def test_a_winding_ratio_of_0_is_1(read):
    source = read(raw(33).replace("1.05,0,0,130", "0,0,0,130"))
    assert source.grid.corridors.tap[2] == 1 and noted(source, "WINDV of 0")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (raw(35).replace("170,0", "170,180"), "ratings 4 to 12"),
        (raw(35).replace("'B',2,1,1", "'B',2,0,1"), "no terminal"),
        (raw(35).replace("48.5", "5400000"), "not degrees"),
        (raw(35, VSC_DC="'V',1,10\n1,0\n3,2"), "without the other end"),
        (raw(33).replace("2,4,'1'", "2,2,'1'"), "to itself"),
        (raw(33).replace("1.05,0,0,130", "241.5,0,0,130"), "CW must be 2"),
        (raw(33).replace("0,0.05,100", "150000,0.05,100"), "CZ must be 3"),
        (raw(33, zone=None, owner=None, FACTS=""), "a comment calls it switched shunt data"),
        (raw(33).replace("Q\n", "1,'S',48,2\n"), "after the last section"),
        (rawx(load=table("ibus pl status", [3, 5, 0])), "table load: status is nearly the name"),
        (rawx(load=table("ibus pl colour", [3, 5, 0])), "table load: unknown fields are left out: colour"),
        (rawx(battery=table("ibus", [1])), "unknown table 'battery'"),
        (rawx(caseid=None), "100 MVA"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_left_out_or_doubtful_is_named(read, text, words):
    assert noted(read(text), words)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw(30).replace("100.0", "100.0 / PSS/E-29.0", 1), "revision 29"),
        (raw(30).replace("0,100,' ',-6", "0,' ',-6"), "revision 29"),
        (raw(35).replace(", 35", ", 33"), "row 4: .*correct REV"),
        (raw(33).replace("title", "one\ntwo\nthree"), "two lines of title"),
        (raw(33).replace(", 33", ", 34"), "column NAME: .*correct REV"),
        (raw(34, impedance_correction=raw_sections(33)["impedance correction"]), r"Re\(F\)"),
        (raw(35).replace(",150,", ",x,"), "column RATE1: 'x'"),
        (raw(35).replace("3,2,1,97", "3,1,1,97"), "one converter must"),
        (raw(35, GNE="'G','MODEL',1,1,0,0,0"), "GNE devices"),
        (rawx()[:-1], "not valid JSON"),
        ('{"bus": {}}', 'under "network"'),
        ('{"network": {"bus": {}, "BUS": {}}}', "twice"),
        (rawx(load=table("ibus pl", [3, 5], [8, 5])), "table load, row 2, column ibus: unknown bus 8"),
        (rawx(load=table("ibus pl", [3, 5, 1])), "row 1: .*at most 2 values"),
        (rawx(load=table("ibus pl pl", [3, 5, 1])), "listed twice"),
        (rawx(acline=table("ibus jbus x", [1, 2, 0.1])), "column xpu: the value is missing"),
        (rawx().replace("130", "-130"), "table transformer, row 1, column rating_mw"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_named_with_its_place(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("module", "limit", "name"),
    [(raw_lines, "MOST_LINES", "35"), (rawx_reader, "MOST_ROWS", "rawx"), (rawx_reader, "MOST_CHARACTERS", "rawx")],
)
def test_a_file_over_the_size_limit_is_refused(read, monkeypatch, module, limit, name):
    monkeypatch.setattr(module, limit, 10)
    with pytest.raises(InputError, match=r"(more than|at most) 10\b"):
        read(FILES[name])


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    path, suffix = tmp_path / "case.raw", ".json" if name == "rawx" else ".raw"
    for seed in range(60):
        path.write_bytes(damaged(FILES[name].encode(), suffix, random.Random(seed)))
        try:
            read_psse(path)
        except InputError as error:
            assert error.cause
        except Exception as error:
            error.add_note(f"with seed {seed}")
            raise
