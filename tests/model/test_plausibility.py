"""A value in the wrong unit gets a note that names its place and the likely cause. Sound data gets none."""

import subprocess
import sys

import pytest

import tepga
from tepga.io.cases import restudied
from tepga.prepare.plausibility.notes import implausible_values
from tests.io.folders import write_case

LINES = "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost"
SOUND = {
    "buses": "bus,load_mw,kv\n1,0,230\n2,150,230\n3,60,230\n",
    "generators": "bus,p_max_mw,cost_per_mwh\n1,300,20\n1,200,45\n",
    "corridors": f"{LINES}\n1,2,1,1,0.1,100,40\n1,3,1,1,0.1,100,30\n",
    "study": "cost_unit = 1e6\n[economics]\nvoll_per_mwh = 1000\n",
}
STORE = "name,bus,power_mw,energy_mwh,charge_efficiency\n"


def lines(*rows, more=""):
    return {"corridors": "\n".join([LINES + more, *rows, ""])}


def units(*rows, heading="bus,p_max_mw,cost_per_mwh"):
    return {"generators": "\n".join([heading, *rows, ""])}


def buses(heading, *cells):
    rows = (f"{bus},{mw},{own}" for bus, mw, own in zip((1, 2, 3), (0, 150, 60), cells, strict=True))
    return {"buses": "\n".join([f"bus,load_mw,{heading}", *rows, ""])}


def notes_of(folder, files):
    case = tepga.load(write_case(folder, **SOUND | files))
    assert set(implausible_values(case)) <= set(case.notes)
    return implausible_values(case)


MISTAKES = {
    # 230^2 / 100 = 529 ohms is 1 p.u.
    "ohms": (lines("1,2,1,1,52.9,100,40", "1,3,1,1,40,100,30"), "at 230 kV it is 0.1 p.u."),
    "percent, unrated": (lines("1,2,1,1,10,0,40", "1,3,1,1,8,100,30"), "if in percent"),
    "one candidate in ohms": (
        lines("1,2,1,0,0.1,100,", "1,3,1,0,0.1,100,", "1,2,0,1,0.1,100,9", "2,3,0,1,26,100,9"),
        "row 5, column x_pu",
    ),
    "loads in kW": ({"buses": "bus,load_mw\n1,0\n2,150000\n3,60000\n"}, "kW"),
    "small loads in kW": ({"buses": "bus,load_mw\n1,0\n2,15000\n3,6000\n"}, "42 times all generation"),
    "loads in per unit": ({"buses": "bus,load_mw\n1,0\n2,1.5\n3,0.6\n"}, "per unit"),
    "a unit in kW": (units("1,300,20", "1,25000,45"), "row 3, column p_max_mw"),
    "ratings in kVA": (lines("1,2,1,1,0.1,150000,40", "1,3,1,1,0.1,120000,30"), "kVA"),
    "ratings in per unit": (lines("1,2,1,1,0.1,1,40", "1,3,1,1,0.1,1.2,30"), "per unit"),
    "no ratings": (lines("1,2,1,1,0.1,0,40", "1,3,1,1,0.1,0,30"), "grid.default_rating_mw"),
    "placeholder ratings": (lines("1,2,1,1,0.1,9900,40", "1,3,1,1,0.1,0,30"), "no branch can be overloaded"),
    "volts": (buses("kv", 230000, 230000, 230000), "volts"),
    "voltage limits in percent": (buses("v_max", 105, 105, 105), "column v_max"),
    "swapped": (buses("lon,lat", "31,-102", "30,-97", "29,-95"), "swapped"),
    "projected": (buses("lon,lat", "450000,5400000", "451000,5400000", "452000,5400000"), "x and y"),
    "metres": (lines("1,2,1,1,0.1,100,40,52000", "1,3,1,1,0.1,100,30,8000", more=",length_km"), "metres"),
    "radians": (lines("1,2,1,1,0.1,100,40,0.5236", "1,3,1,1,0.1,100,30,", more=",angle_max_deg"), "radians"),
    "availability": (units("1,300,0.96", heading="bus,p_max_mw,outage_probability"), "availability"),
    "kilograms": (units("1,300,820", heading="bus,p_max_mw,co2_t_per_mwh"), "kg/MWh"),
    "kWh": ({"storage": f"{STORE}cell,2,10,40000,0.9\n"}, "4,000 hours"),
    "losses for efficiency": ({"storage": f"{STORE}cell,2,10,40,0.08\n"}, "share that is kept"),
    "two units of cost": (lines("1,2,1,1,0.1,100,40", "1,3,1,1,0.1,100,30000000"), "row 3, column cost"),
    "millions": ({"study": "[economics]\n"}, "implausibly little"),
    "millions twice": (lines("1,2,1,1,0.1,100,4e7", "1,3,1,1,0.1,100,3e7"), "implausibly much"),
    "rupees": (units("1,300,4000", "1,200,5500"), "economics.voll_per_mwh"),
    "stand-ins by price": (units("1,300,10", "2,150,900", "3,60,900"), "G2 and G3 may be fictitious"),
    "stand-ins beside free units": (units("1,300,0", "2,1000,1000") | {"study": ""}, "G2 may be fictitious"),
    "stand-ins by size": (units("1,300", "2,9999", "3,9999", heading="bus,p_max_mw"), "at every load"),
    "stand-ins by name": (units("1,300,coal", "2,50,load_shed_2", heading="bus,p_max_mw,name"), "load_shed_2"),
    "a shift beside": (
        lines("1,2,1,0,0.1,100,,30", "1,3,1,0,0.1,100,,", "2,1,0,1,0.1,100,9,", more=",shift_deg"),
        "shift_deg of -30",
    ),
    "a shift on the way": (
        lines("1,2,1,0,0.1,100,,150", "1,3,1,0,0.1,100,,", "3,2,0,1,0.1,100,9,", more=",shift_deg"),
        "shift_deg of 150",
    ),
}
UNUSUAL = {
    "nothing": {},
    "a slack unit of no limit": units("1,99999,20"),
    "a peaking unit": units("1,300,20", "3,60,600"),
    "an equivalent branch": lines("1,2,1,1,0.1,100,40", "1,3,1,1,0.1,100,30", "2,3,1,0,35,0,"),
    "a prohibitive cost": lines("1,2,1,1,0.1,100,40", "1,3,1,1,0.1,100,1e9"),
    "a matching shift": lines("1,2,1,0,0.1,100,,30", "1,3,1,0,0.1,100,,", "2,3,0,1,0.1,100,9,-30", more=",shift_deg"),
    "east of 180 degrees": buses("lon,lat", "260,31", "262,30", "265,29"),
}


@pytest.mark.parametrize(("files", "words"), MISTAKES.values(), ids=list(MISTAKES))
def test_a_mistake_gets_one_note(files, words, tmp_path):
    (note,) = notes_of(tmp_path, files)
    assert words in note


@pytest.mark.parametrize("files", UNUSUAL.values(), ids=list(UNUSUAL))
def test_what_is_unusual_but_sound_gets_none(files, tmp_path):
    assert not notes_of(tmp_path, files)


@pytest.mark.parametrize("name", tepga.builtin_cases())
def test_no_builtin_case_gets_a_note(name):
    assert not implausible_values(tepga.load(name))


def test_a_note_names_the_file_of_candidates_that_the_value_is_in(tmp_path):
    (routes := tmp_path / "routes.txt").write_text("from,to,x,rating,cost\n2,3,52.9,100,40\n")
    case = tepga.load(write_case(tmp_path, **SOUND), settings={"grid.candidates": str(routes)})
    assert implausible_values(case)[0].startswith(f"{routes}, row 2, column x_pu")


def test_the_notes_follow_a_change_of_study(tmp_path):
    case = tepga.load(write_case(tmp_path, **SOUND))
    cheap = restudied(case, {"economics.voll_per_mwh": 30})
    assert sum("lost load" in note for note in restudied(cheap, {"grid.load_scale": 1.1}).notes) == 1
    assert restudied(cheap, {"economics.voll_per_mwh": 3000}).notes == case.notes


def test_reading_a_plain_case_imports_neither_scipy_nor_pandas():
    script = (
        "import sys; from tepga.io.cases import load_case; load_case('ieee24-wind');"
        "sys.exit(' '.join({'pandas', 'scipy'} & set(sys.modules)) or 0)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr == ""
