"""Upgrades, projects, rules, storage and operators' limits: reading them, naming them in plans, converting them."""

import numpy as np
import pytest

import tepga
from tepga.io.cases import restudied
from tepga.io.plans import read_genes, read_plan
from tepga.io.store.fingerprint import fingerprint
from tepga.io.store.result_folder import ResultFolder
from tepga.io.store.results import save_tables
from tepga.io.store.study import parse_setting
from tepga.model.errors import InputError
from tests.io.folders import write_case

LINES = "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost"
OPTIONS = {
    "generators": "name,bus,p_max_mw,build_cost,project,co2_t_per_mwh\ncoal,1,1500,,,0.9\ngas,7,200,70,,0.4\n",
    "corridors": (
        f"{LINES},name,replaces,project,emergency_mw,shift_min_deg,shift_max_deg,length_km\n"
        "1,2,2,0,0.4,100,,old,,,120,,,10\n"
        "1,2,0,2,0.4,200,20,hot,old,,,,,10\n"
        "1,2,0,1,0.1,600,50,,#1,north,700,,,10\n"
        "1,7,1,3,0.25,700,38.5,,,,,,,30\n"
        "2,7,0,2,0.25,300,15,,,north,,5,20,40\n"
    ),
    "dc_lines": "name,from_bus,to_bus,p_min_mw,p_max_mw,build_cost,project\nlink,1,7,-50,50,90,\n,2,7,0,80,9,north\n",
    "storage": (
        "name,bus,power_mw,energy_mwh,charge_efficiency,build_cost\ndam,2,10,80,0.8,\nbattery,7,50,200,0.95,30\n"
    ),
    "interfaces": "name,corridors,min_mw,max_mw\nwest,#4 2-1,-900,\n",
}
# The genes: five corridors, gas, link, dc#2, battery and north.
RULES = """
[[rules]]
items = ["north", "1-7", "link"]
at_most = 3

[[rules]]
at_least = 100
at_most = 400
measure = "cost"

[[rules]]
items = ["link", "hot"]
needs = ["battery", "north"]
"""
MATPOWER = """function mpc = three
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 50 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 9 -9 1 100 1 200 0];
mpc.branch = [1 2 0 0.1 0 100 120 130 0 0 1; 1 2 0 0.1 0 100 0 90 0 0 1; 1 2 0 0.1 0 0 150 0 0 0 1];
mpc.ne_branch = [1 2 0 0.1 0 200 250 0 0 0 1 -360 360 5];
"""


@pytest.fixture
def load(tmp_path):
    (tmp_path / "case").mkdir()

    def loaded(settings=None, **files):
        return tepga.load(write_case(tmp_path / "case", **(OPTIONS | files)), settings=settings)

    return loaded


@pytest.fixture
def network(tmp_path):
    (tmp_path / "three.m").write_text(MATPOWER)
    return tmp_path / "three.m"


def genes(**counts):
    names = ["old", "hot", "rebuild", "far", "spur", "gas", "link", "dc2", "battery", "north"]
    return [counts.get(name, 0) for name in names]


def rules_of(case):
    return [rule.model_dump(exclude_defaults=True) for rule in case.study.rules]


def test_the_tables_are_read(load):
    case = load(study=RULES)
    assert not any("not used" in note for note in case.notes)
    assert case.grid.storage.charge_efficiency.tolist() == [0.8, 0.95]
    assert case.grid.interface_signs.tolist() == [[-1, -1, -1, 1, 0]]
    assert case.candidates.price.tolist() == [0, 20, 50, 38.5, 15, 70, 90, 9, 30, 50 + 2 * 15 + 9]


def test_projects_that_differ_only_in_letter_case_get_a_note(load):
    notes = load(dc_lines=OPTIONS["dc_lines"].replace("north", "North")).notes
    assert any("'north' and 'North' are built apart" in note for note in notes)


def test_storage_is_read_under_usual_headings(load):
    stores = load(
        storage="Battery;Node;Capacity (MW);Capacity (MWh);Charging efficiency\nb;7;5;20,5;90%\n"
    ).grid.storage
    assert (stores.power_mw[0], stores.energy_mwh[0], stores.charge_efficiency[0]) == (5, 20.5, 0.9)


@pytest.mark.parametrize(
    ("headings", "cells", "names"),
    [
        ("name", "a", ("a", "a")),
        ("Name,Name", "a,b", ("", "")),
        ("Name (from),Name (to)", "a,b", ("", "")),
        ("Name (short),name", "a,b", ("b", "b")),
        ("Emergency (kA)", "2", ("", "")),
    ],
)
def test_headings_from_other_tools_do_not_stop_a_corridor_table(tmp_path, headings, cells, names):
    table = f"{LINES},{headings}\n1,2,1,2,0.4,100,40,{cells}\n1,7,0,3,0.25,700,38.5,{cells}\n"
    case = tepga.load(write_case(tmp_path, corridors=table, storage="site,tank_m3\nA,500\n"))
    assert case.grid.corridors.name == names
    assert np.isnan(case.grid.corridors.emergency_mw).all()
    assert any("storage.csv: not read" in note for note in case.notes)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"storage": "name,bus,power_mw,energy_mwh,efficiency\nb,7,5,20,0.9\n"}, "or of the round trip"),
        ({"storage": "name,bus,power_mw,Energy (kWh)\nb,7,5,20\n"}, "energy_mwh is in MWh"),
        (
            {"storage": "name,bus,power_mw,energy_mwh,build_cost\nlink,7,5,20,1\n"},
            "dc_lines.csv, row 2.*a storage unit",
        ),
        ({"interfaces": "name,corridors,max_mw\nw,1-2 1-9,5\n"}, "row 2, column corridors: '1-9' is no corridor"),
        ({"corridors": OPTIONS["corridors"].replace("1,2,0,2", "1,2,0,3")}, "row 3, column replaces.*only 2 stand"),
        ({"study": RULES.replace('"hot"', '"cold"')}, "study.toml, row 11: rule 3 names 'cold'"),
        ({"study": RULES.replace("at_least", "atleast")}, "row 7: rule 2: unknown key 'atleast'.*'at_least'"),
        ({"study": RULES.replace("400", "40")}, "row 6: rule 2: the rule contradicts itself"),
        ({"study": RULES.replace("= 3", "= -3")}, "row 4: rule 1: at_most is -3"),
        ({"study": RULES.replace('"1-7"', "7")}, "row 3: rule 1: items has 7"),
        ({"study": "[rules]\nat_most = 1\n"}, r"row 1: .*under \[\[rules\]\]"),
        ({"study": "[grid]\nemergency = 'rate_b'\n"}, "no such rating"),
    ],
)
def test_a_fault_is_named_at_load(load, files, message):
    with pytest.raises(InputError, match=message):
        load(**files)


def test_settings_change_add_and_drop_rules(load):
    case = load({"rules.1.at_most": 2, "rules.4.items": "gas,hot", "rules.4.at_least": 1}, study=RULES)
    assert case.study.rules[0].at_most == 2
    assert rules_of(case)[3] == {"items": ["gas", "hot"], "at_least": 1}
    assert restudied(case, {"rules": "off"}).study.rules == []
    assert rules_of(restudied(case, dict([parse_setting("rules=[{at_most=1}]")]))) == [{"at_most": 1}]
    for settings, message in (({"rules.2.items": "cold"}, "rule 2 names"), ({"rules.6.at_most": 1}, "no rule 6")):
        with pytest.raises(InputError, match=f"--set: .*{message}"):
            restudied(case, settings)


@pytest.mark.parametrize(
    ("settings", "emergency_mw"),
    [
        ({}, [np.nan] * 4),
        ({"grid.emergency": "rate_b"}, [120, np.nan, np.inf, 250]),
        ({"grid.emergency": "rate_c"}, [130, 100, np.nan, np.nan]),
        ({"grid.emergency": "rate_b", "grid.default_rating_mw": 80, "grid.rating_scale": 2}, [240, np.nan, 300, 500]),
    ],
)
def test_emergency_ratings_come_from_a_network_file(network, settings, emergency_mw):
    for case in (tepga.load(network, settings=settings), restudied(tepga.load(network), settings)):
        np.testing.assert_array_equal(case.grid.corridors.emergency_mw, emergency_mw)


def test_a_candidate_replaces_a_row_of_the_network(network, tmp_path):
    (tmp_path / "more.csv").write_text(
        "from_bus,to_bus,x_pu,rating_mw,cost,replaces,emergency_mw\n1,2,0.1,200,3,#2,210\n"
    )
    case = tepga.load(network, settings={"grid": {"candidates": "more.csv", "emergency": "rate_b", "reinforce": 1}})
    assert case.grid.upgrades.tolist() == [[4], [1]]
    assert case.grid.corridors.emergency_mw[4] == 210


def test_offers_leave_upgrades_projects_and_interfaces_as_they_were(tmp_path):
    table = (
        f"{LINES},name,replaces,project,outage_group\n"
        "1,2,1,0,0.4,100,,old,,north,tower\n1,2,0,1,0.4,200,9,,old,north,\n1,2,0,0,0.4,300,,,old,,\n"
    )
    write_case(tmp_path, corridors=table, interfaces="name,corridors,max_mw\nw,#1,50\n")
    grid = tepga.load(tmp_path, settings={"grid.reinforce": 2, "grid.offer_out_of_service": 1}).grid
    assert (grid.corridors.existing.tolist(), grid.corridors.max_new.tolist()) == ([0, 0, 0, 1], [2, 1, 0, 0])
    assert grid.corridors.project == ("", "north", "", "")
    assert grid.upgrades.tolist() == [[1, 2], [3, 3]]
    assert grid.interface_signs.tolist() == [[1, 1, 1, 1]]  # the upgrades count where the old circuit does


@pytest.mark.parametrize(
    ("plan", "expected"),
    [
        ("north:1,battery:1", genes(north=1, battery=1)),
        ("HOT:2, dc#1:1, 7-1:3", genes(hot=2, link=1, far=3)),
        ("#3:1,2-7:2,dc#2:1", genes(north=1)),
        ("north:0", genes()),
        (genes(rebuild=1, spur=2, dc2=1), genes(north=1)),
    ],
)
def test_a_plan_names_candidates_and_projects(load, plan, expected):
    assert read_plan(load(study=RULES).grid, plan).tolist() == expected


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ("2-7:2", "only a part of project north, which needs 1 of 1-2 .* and 1 of dc#2"),
        ("north:1,2-7:1", "only a part"),
        ("north:2", "built only once"),
        ("1-2:1", "write hot or #3"),
        ("north:1,hot:2", r"replaces 3 circuits of old \(#1\), which has 2"),
        ("batery:1", "did you mean 'battery'"),
        ("dam:1", "stands already"),
        ([0] * 9, "each of the 1 projects"),
    ],
)
def test_a_plan_that_cannot_be_built_is_refused(load, plan, message):
    with pytest.raises(InputError, match=message):
        read_plan(load().grid, plan)


def test_a_project_is_built_in_one_year_and_not_before_its_parts_allow(load):
    header, *rows = OPTIONS["corridors"].splitlines()
    table = "\n".join([f"{header},earliest_year", *(f"{row}," for row in rows[:-1]), f"{rows[-1]},2035"])
    case = load({"stages.years": [2030, 2035]}, corridors=table)
    assert read_genes(case, "hot:1,north:1@2035").tolist() == genes(hot=1) + genes(hot=1, north=1)
    for plan, message in (("#3:1,2-7:2@2035,dc#2:1", "several years"), ("north:1", "row 6, column earliest_year")):
        with pytest.raises(InputError, match=message):
            read_genes(case, plan)


@pytest.mark.parametrize("project", ["north", "hot"])
def test_every_plan_reads_back_as_saved_and_as_text(load, project):
    files = {name: OPTIONS[name].replace("north", project) for name in ("corridors", "dc_lines")}
    if project == "hot":  # a project with the name of one of its parts
        files["corridors"] = files["corridors"].replace("hot,old,", "hot,old,hot").replace("1,2,2,0", "1,2,3,0")
    case, rng = load({"stages.years": [2030, 2035]}, **files), np.random.default_rng(1)
    most = case.candidates.layers(case.candidates.most)[0].clip(max=[1, 1, 1, 3, 1, 1, 1, 1, 1, 1])
    for _ in range(20):
        new = np.sort(rng.integers(0, most + 1, (2, len(most))), axis=0).ravel()
        plan = case.problem.plan_of(new)
        for form in (plan, str(plan), ",".join(item.by_row for item in plan)):
            assert read_genes(case, form).tolist() == new.tolist()


@pytest.mark.parametrize("name", ["copy", "copy.xlsx"])
def test_a_folder_and_a_workbook_hold_everything(load, tmp_path, name):
    case = load(study=RULES)
    assert tepga.convert(case, tmp_path / name) == ()
    again = tepga.load(tmp_path / name)
    assert (fingerprint(again), rules_of(again), again.notes) == (fingerprint(case), rules_of(case), case.notes)


def test_a_built_case_keeps_the_rules_for_what_is_left(load, tmp_path):
    tepga.convert(load(study=RULES), tmp_path / "built", "north:1,1-7:1")
    built = tepga.load(tmp_path / "built")
    lines = built.grid.corridors
    assert (lines.existing.tolist(), lines.max_new.tolist()) == ([1, 0, 1, 2, 2], [0, 1, 0, 2, 0])
    assert not any(lines.project + built.grid.dc_lines.project)
    assert rules_of(built) == [
        {"items": ["1-7", "link"], "at_most": 1},
        {"at_most": 400 - 89 - 38.5, "measure": "cost"},
        {"items": ["link", "hot"], "needs": ["battery"]},
    ]


def test_a_built_case_allows_just_the_plans_that_the_first_allowed(load, tmp_path):
    case, rng = load(study=RULES.replace(', "north"]\n', "]\n")), np.random.default_rng(2)
    plans = [rng.integers(0, case.candidates.most + 1) * (rng.random(10) < 0.6) for _ in range(300)]
    firsts = [plan for plan in plans if plan[1] + plan[9] <= 2 and plan[3] + plan[6] + plan[9] <= 3][:25]
    allowed = 0
    for number, first in enumerate(firsts):
        tepga.convert(case, tmp_path / str(number), first)
        built = tepga.load(tmp_path / str(number))
        for whole in (np.maximum(first, plan) for plan in plans[:30]):
            names = zip(case.candidates.investments, whole - first, strict=True)
            try:
                rest = read_plan(built.grid, ",".join(f"{each.name}:{count}" for each, count in names if count))
            except InputError:
                rest = None
            is_allowed = rest is not None and built.candidates.keeps_rules(rest)
            assert is_allowed == case.candidates.keeps_rules(whole)
            allowed += is_allowed
    assert allowed > 50


def test_a_project_that_the_plan_leaves_too_few_circuits_for_cannot_be_built(load, tmp_path):
    notes = tepga.convert(load(), tmp_path / "built", "hot:2")
    built = tepga.load(tmp_path / "built")
    assert built.grid.corridors.max_new.tolist() == [0, 0, 0, 3, 0]
    assert rules_of(built) == [{"items": ["north"], "at_most": 0}]
    assert "project north can no longer be built" in notes[0]


def test_matpower_gets_the_built_grid_and_a_note_on_the_rest(load, tmp_path):
    notes = tepga.convert(load({"security.emergency_rating": 1.1}), tmp_path / "built.m", "north:1")
    grid = tepga.load(tmp_path / "built.m", settings={"grid.emergency": "rate_b"}).grid
    assert grid.corridors.emergency_mw == pytest.approx([120, 700, 770, 330, 330])
    (shifter,) = tepga.evaluate(load(), "north:1").phase_shifters
    assert grid.corridors.shift_deg == pytest.approx([0, 0, 0, shifter.shift_deg, shifter.shift_deg])
    assert grid.dc_lines.p_max_mw.tolist() == [80]
    for word in ("interface west", "left out: dam", "co2_t_per_mwh", "shift_min_deg", "names"):
        assert any(word in note for note in notes)


def test_pandapower_holds_names_limits_and_storage(load, tmp_path):
    tepga.convert(load(), tmp_path / "built.json", "north:1,battery:1,link:1")
    grid = tepga.load(tmp_path / "built.json").grid
    lines, stores = grid.corridors, grid.storage
    assert (lines.name, lines.existing.tolist()) == (("old", "hot", "", "", ""), [1, 0, 1, 1, 2])
    np.testing.assert_array_equal(lines.emergency_mw, [120, np.nan, 700, np.nan, np.nan])
    assert (lines.shift_min_deg[4], lines.shift_max_deg[4]) == (5, 20)
    assert (stores.name, stores.energy_mwh.tolist()) == (("dam", "battery"), [80, 200])
    assert (stores.power_mw.tolist(), stores.charge_efficiency.tolist()) == ([10, 50], [0.8, 0.95])
    assert grid.generators.co2_t_per_mwh.tolist() == [0.9]  # gas is not built
    assert grid.dc_lines.name == ("link", "", "link")


def test_results_saved_in_a_case_folder_leave_its_tables_alone(load, tmp_path):
    load()
    save_tables(ResultFolder(tmp_path / "case"), {"storage": [{"name": "dam"}]})
    assert (tmp_path / "case" / "storage.csv").read_text() == OPTIONS["storage"]
    assert (tmp_path / "case" / "result_storage.csv").exists()
