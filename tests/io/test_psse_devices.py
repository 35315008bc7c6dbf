"""PSS/E's substations, reactive devices and controls: each is read, or stops the studies that it could change."""

import json
import math

import pytest

import tepga
from tepga.io.cases import restudied
from tepga.model.errors import InputError
from tests.io.psse_files import NINE, raw, raw_sections, table

AC = {"network.model": "ac"}
UNIT = "1,'1',60,0,300,-300,1,0,0,100,0,1,0,0,1,1,100,600,0"
LARGEST = "1.7976931348623157E308"


def line(circuit, x_pu=0.1):
    return f"1,2,'{circuit}',0,{x_pu},0,'',100,0,0{NINE}"


@pytest.fixture
def load(tmp_path):
    def load(settings=None, edit=str, **changes):
        """A plant at bus 1, and a town at the end of a weak line."""
        sections = dict.fromkeys(raw_sections(35), "") | {
            "bus": "1,'PLANT',230,3,1,1,1,1,0,1.05,0.95\n2,'TOWN',230,1,1,1,1,1,0,1.05,0.95",
            "load": "2,'1',1,1,1,60,60",
            "generator": UNIT,
            "branch": line(1, 0.3),
        }
        (tmp_path / "case.raw").write_text(edit(raw(35, **sections | changes)))
        return tepga.load(tmp_path / "case.raw", settings=settings)

    return load


def flows_mw(case):
    return [round(each.flow_mw, 6) for each in tepga.evaluate(case, "").lines]


def station(nodes=(1, 1), coupler=0, terminals="2,1,'L','1'\n2,2,'L','2'\n2,1,'B',1,'1'\n2,2,'B',1,'2'", more=""):
    switch = f"1,2,'1','C',2,{coupler}{more}"
    return {
        "load": "2,'1',1,1,1,90\n2,'2',1,1,1,20",
        "branch": f"{line(1)}\n{line(2)}",
        "substation": f"1,'S'\n1,'A',2,{nodes[0]}\n2,'B',2,{nodes[1]}\n0\n{switch}\n0\n{terminals}\n0",
    }


@pytest.mark.parametrize(
    ("sections", "expected_mw"),
    [
        (station(coupler=1), [55, 55]),
        (station(), [90, 20]),
        (station(coupler=1, nodes=(1, 0)), [90]),
        (station(terminals="2,1,'L','1'\n2,2,'L','2'\n2,1,'B',1,'1'\n2,1,'B',1,'2'"), [45, 45]),
        (
            station(terminals="2,1,'L','1'\n2,1,'L','2'\n2,1,'B',1,'1'\n2,2,'B',1,'2'") | {"load": "2,'1',1,1,1,90"},
            [90, 0],
        ),
    ],
    ids=["closed", "open coupler", "dead node", "open load breaker", "open line breaker"],
)
def test_switches_decide_what_is_connected(load, sections, expected_mw):
    assert flows_mw(load(**sections)) == expected_mw


def test_a_closed_switch_joins_two_buses(load):
    buses = "1,'A',230,3\n2,'B',230\n3,'C',230"
    substation = "1,'S'\n1,'A',2\n2,'B',3\n0\n1,2,'1','C',2,1,1,0.0001,70\n0\n0"
    case = load(bus=buses, load="3,'1',1,1,1,60", substation=substation)
    assert (flows_mw(case), case.grid.corridors.rating_mw.tolist()) == ([60, 60], [70, 100])


def test_rawx_has_switches_and_banks_too(tmp_path):
    network = {
        "caseid": table("ic sbase rev", 1, 100, 35),
        "bus": table("ibus", [1], [2]),
        "load": table("ibus loadid pl", [2, "1", 90], [2, "2", 20]),
        "generator": table("ibus qt pt pb vs", [1, float(LARGEST), 200, 0, 0]),
        "acline": table("ibus jbus ckt xpu", [1, 2, "1", 0.1], [1, 2, "2", 0.1]),
        "swshunt": table("ibus shntid binit s1 n1 b1", [2, "A", 20, 1, 4, 10]),
        "subnode": table("isub inode ibus", [1, 1, 2], [1, 2, 2]),
        "subswd": table("isub inode jnode stat", [1, 1, 2, 0]),
        "subterm": table(
            "isub inode type eqid ibus jbus",
            *([1, node, "L", str(node), 2] for node in (1, 2)),
            *([1, node, "B", str(node), 2, 1] for node in (1, 2)),
            [1, 2, "S", "A", 2],
        ),
    }
    (tmp_path / "case.rawx").write_text(json.dumps({"network": network}))
    case = tepga.load(tmp_path / "case.rawx")
    assert (flows_mw(case), case.grid.buses.bus) == ([90, 20], ("1", "2", "2_node1"))
    assert (case.grid.shunts.bus.tolist(), case.grid.shunts.in_use.tolist()) == ([1], [2])


@pytest.mark.parametrize(
    ("sections", "holds"),
    [
        ({}, False),
        ({"switched_shunt": "2,'1',1,0,1,1.03,0.97,0,0,100,'',0,1,4,20"}, True),
        ({"switched_shunt": "2,'1',0,0,1,1.03,0.97,0,0,100,'',0,1,4,20"}, False),
        ({"switched_shunt": "2,'1',1,0,1,1.03,0.97,0,0,100,'',0,0,4,20,1,1,10"}, False),
        (
            {"switched_shunt": "2,'1',1,0,1,1.03,0.97,0,0,100,'',0,1,4,20", "system-wide": "SOLVER, FNSL, SWSHNT=0"},
            False,
        ),
        ({"FACTS": "'S',2,0,1,0,0,1,100"}, True),
        ({"FACTS": "'S',2,0,1,0,0,1,20"}, False),
    ],
)
def test_a_town_that_lacks_34_mvar_holds_with_a_device_that_can_give_them(load, sections, holds):
    case = load(AC, **sections)
    assert (tepga.evaluate(case, "").holds, len(case.grid.generators)) == (holds, 1)


def test_a_switched_shunt_stays_at_binit_where_no_dispatch_sets_it(load, tmp_path):
    shunt = "2,'1',{},0,1,1.03,0.97,0,0,100,'',50,1,1,-30,1,2,20,1,2,15"
    settings = {"voltage": "on", "grid.ignore": ["voltage_control"]}
    free, locked = (load(settings, switched_shunt=shunt.format(mode)) for mode in (1, 0))
    assert free.grid.shunts.in_use == pytest.approx([0, 2, 10 / 15])
    assert tepga.evaluate(free, "").voltage.l_index == pytest.approx(tepga.evaluate(locked, "").voltage.l_index)
    for name in ("out.m", "out.json"):
        tepga.convert(free, tmp_path / name)
        assert tepga.load(tmp_path / name).grid.buses.shunt_mvar == pytest.approx([0, 50])
    assert restudied(free, {"grid.capacitors": 2}).grid.shunts.max_new.tolist() == [0, 0, 0, 2]


def test_a_vsc_converter_gives_what_its_rating_leaves(load):
    link = "'V',1,0\n1,1,2,300,1\n2,2,1,60,1,0,0,0,100,0,1,90,-30"
    banks = load(VSC_DC=link).grid.shunts
    assert (banks.bus.tolist(), banks.size_mvar.tolist()) == ([1, 1], [80, -30])  # 80 and 60 make 100 MVA


@pytest.mark.parametrize(("tap", "angle_deg"), [(1.5, 15), (0.5, 20)])
def test_a_line_commutated_converter_draws_reactive_power(load, tap, angle_deg):
    """With no commutating reactance it draws P tan(angle), and the tap moves to keep the angle in its range."""
    converters = "\n".join(f"{bus},2,20,15,0,0,230,0.87,{tap}" for bus in (1, 2))
    buses = load(**{"two-terminal_DC": f"'P',1,0,300,500\n{converters}"}).grid.buses
    assert buses.shunt_mvar == pytest.approx([-300 * math.tan(math.radians(angle_deg))] * 2)


def test_a_converter_keeps_its_saved_tap_while_its_angle_is_in_range(load):
    """Two bridges on 200 kV give 540.19 kV at no load, so at 500 kV and 0.6 kA they draw 122.7 Mvar."""
    converters = "\n".join(f"{bus},2,25,15,0,8,200" for bus in (1, 2))
    buses = load(**{"two-terminal_DC": f"'P',1,0,300,500\n{converters}"}).grid.buses
    assert buses.shunt_mvar == pytest.approx([-122.7] * 2, abs=0.05)


def test_limits_that_are_endless_or_faulty_stop_no_study(load):
    unit = f"1,'1',60,0,{LARGEST},-{LARGEST},0,0,0,100,0,1,0,0,1,1,100,{LARGEST},-{LARGEST}"
    case = load(generator=unit, bus="1,'A',230,3,1,1,1,1,0,0.9,1.1\n2,'B',230", edit=lambda text: "1" + text[1:])
    units = case.grid.generators
    assert (*units.q_min_mvar, *units.q_max_mvar, *units.p_min_mw, *units.v_set) == (-math.inf, math.inf, 0, 1)
    assert (flows_mw(case), any("VS is not within" in note for note in case.notes)) == ([60], True)


def transformer(control, more=""):
    return {"transformer": f"1,2,0,'T'\n0,0.1\n1,0,5,100,0,0{NINE},{control},0,0,30,-20{more}\n1"}


@pytest.mark.parametrize(
    ("word", "sections", "harmless", "changed"),
    [
        ("tap_control", transformer(1), {"network.model": "lossy"}, AC),
        ("flow_control", transformer(3), {}, AC),
        ("set_points", {"generator": UNIT.replace("-300,1,", "-300,0,")}, AC, {"voltage": "on"}),
        ("mvar_limits", {"generator": UNIT.replace("300,-300", "-300,300")}, {}, AC),
        ("voltage_limits", {"bus": "1,'A',230,3,1,1,1,1,0,0.9,1.1\n2"}, {}, AC),
        ("voltage_control", {"bus": "1\n2"}, AC, {"voltage": "on"}),
        ("voltage_control", {"switched_shunt": "2,'1',1,0,1,1.03,0.97,0,0,100,'',0,1,4,20"}, AC, {"voltage": "on"}),
        ("switch_ratings", station(coupler=1, more=",1,0.0001,50"), None, {}),
        ("switches", station(terminals="2,1,'B',1,'1'\n2,2,'B',1,'2'"), None, {}),
        ("interchange", {"system-wide": "SOLVER, FNSL, AREAIN=1", "area": "1,1,50"}, None, {}),
        ("facts", {"FACTS": "'F',1,2,4,0,0,1,0"}, None, {}),
        ("voltage_control", {"FACTS": "'S',2,0,1"}, AC, {"voltage": "on"}),
        ("remote_control", {"generator": UNIT.replace(",1,0,0,100", ",1,2,0,100")}, AC, {"voltage": "on"}),
        ("voltage_dependence", {"load": "2,'1',1,1,1,0,0,60"}, {}, AC),
        ("fixed_loads", {"load": "2,'1',1,1,1,60,0,0,0,0,0,1,0"}, {}, {"grid.load_scale": 2}),
        ("motors", {"induction_machine": "2,'1',1,1,2,1,1,1,1,1,10,13.8,2,7.5"}, {}, AC),
        ("converters", {"two-terminal_DC": "'P',1,0,30,500\n1\n2"}, {}, AC),
        ("shunt_losses", {"branch": line(1) + ",0.01"}, AC, {"security.mode": "preventive"}),
        ("emergency_voltages", {"bus": "1\n2,'',1,1,1,1,1,1,0,1,1,2,0"}, AC, AC | {"security.mode": "preventive"}),
    ],
)
def test_what_is_not_modelled_stops_the_studies_that_it_could_change(load, word, sections, harmless, changed):
    if harmless is not None:
        load(harmless, **sections)
    with pytest.raises(InputError, match=f"grid.ignore={word},"):
        load(changed, **sections)
    load(changed | {"grid.ignore": [word]}, **sections)


def test_a_phase_shifter_keeps_its_flow_in_its_band_unless_it_is_ignored_or_locked(load):
    """At its saved 5 degrees it takes 3/4 of the 60 MW, less the 100 * radians(5) / 0.4 MW that circle."""

    def shifted_mw(case):
        return next(each.flow_mw for each in tepga.evaluate(case, "").lines if each.corridor == 2)

    case = load(**transformer(3, ",50.001,50"))
    assert (case.grid.corridors.shift_min_deg[1], case.grid.corridors.shift_max_deg[1]) == (-20, 30)
    assert shifted_mw(case) == pytest.approx(50, abs=0.002)
    assert not any("not modelled" in note for note in case.notes)
    saved = restudied(case, {"grid.ignore": ["flow_control"]})
    assert shifted_mw(saved) == pytest.approx(45 - 100 * math.radians(5) / 0.4)
    lines = load(**transformer(3), **{"system-wide": "SOLVER, FNSL, PHSHFT=0"}).grid.corridors
    assert (lines.shift_deg[1], lines.is_shifter.any()) == (5, False)
