"""Futures in study files, settings and converted cases."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import tepga
from tepga.io.cases import restudied
from tepga.io.store.fingerprint import fingerprint

STUDY = """\
[grid]
load_scale = 0.5

[stages]
years = [2030, 2035]

[[futures]]
name = "slow"
probability = 0.25

[[futures]]
name = "fast one"
probability = 0.75
set = { "stages.load_scale" = [1, 1.5], "stages.zone_scale.St. Ives" = [1, 2], grid.load_scale = 0.75 }
"""


@pytest.fixture
def load(tmp_path):
    folder = tmp_path / "case"
    folder.mkdir()
    (folder / "buses.csv").write_text("bus,load_mw,zone\n1,0,\n2,40,St. Ives\n3,20,Hull\n")
    (folder / "generators.csv").write_text("bus,p_max_mw\n1,500\n")
    corridors = "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost\n1,2,1,2,0.1,35,10\n1,3,1,2,0.1,35,10\n"
    (folder / "corridors.csv").write_text(corridors)

    def load(settings=None, study=STUDY):
        (folder / "study.toml").write_text(study)
        return tepga.load(folder, settings=settings)

    load.folder = folder
    return load


def loads_by_node(case):
    return np.array([node.system.grid.buses.load_mw[1:] for node in case.problem.horizon]).round(9).tolist()


def test_a_futures_keys_take_the_place_of_the_studys(load):
    assert loads_by_node(load()) == [[20, 10], [20, 10], [30, 15], [60, 22.5]]


def test_settings_change_add_and_drop_futures(load):
    settings = {"futures.1.probability": 0.125, "futures.3.name": "late", "futures.3.probability": 0.125}
    settings |= {"futures.3.set.security.mode": "preventive", "futures.2.set.stages.zone_scale.St. Ives": [1, 3]}
    case = load(settings | {"stages.zone_scale.hull": [2, 2], "decision.criterion": "regret"})
    assert case.problem.horizon.probabilities.tolist() == [0.125, 0.75, 0.125]
    assert loads_by_node(case)[2:] == [[30, 30], [90, 30], [20, 20], [20, 20]]
    assert [len(each.contingencies) for each in case.problem.systems] == [0, 0, 2]
    assert loads_by_node(restudied(case, {"futures": "off"})) == [[20, 20], [20, 20]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.25", "0.3", "row 7: the probability of all futures must sum to 1, and it sums to 1.05"),
        ("0.25", '"a"', "row 9: future 1: probability is 'a', and it should be a number"),
        ("probability = 0.25", "", "row 7: future 'slow' has no probability"),
        ("probability = 0.25", "chance = 1", "row 9: future 1: unknown key 'chance'"),
        ('name = "slow"', "", "row 7: future 1: name is missing"),
        ("fast one", "Slow", "row 7: two futures are named 'slow'"),
        ("stages.load_scale", "stages.years", "row 14: future 2: a future cannot set stages.years"),
        ("grid.load_scale", "grid.reinforce", "row 14: future 2: a future cannot set grid.reinforce"),
        ("grid.load_scale", "economics.co2_per_t", r"row 14: future 'fast one': .* has no \[economics\]"),
        ("grid.load_scale", "security.mod", "row 14: future 'fast one': unknown key .* 'security.mode'"),
        ("[1, 1.5]", "1.5", "row 14: future 'fast one': stages.load_scale is 1.5, and it should be a list"),
        ("St. Ives", "St Ives", "row 14: future 'fast one': .* the zone 'St Ives'.*did you mean 'St. Ives'"),
        ("2035]", "2035]\nzone_scale.York = [1, 1]", "row 6: stages.zone_scale names the zone 'York'"),
        ("[stages]\nyears = [2030, 2035]", "[decision]\nknown_in = 2035", "row 5: decision.known_in is a year"),
        ("0.25\n", "0.25\n[futures.set]\ncost_unit = 2\n", "row 10: future 1: a future cannot set cost_unit"),
    ],
)
def test_a_fault_is_refused_as_the_case_is_read_with_its_line(old, new, message, load):
    with pytest.raises(tepga.InputError, match=f"study.toml, {message}"):
        load(study=STUDY.replace(old, new))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"futures.1.probability": 0.5}, "sums to 1.25"),
        ({"futures.4.name": "x"}, "there is no future 4; a new one is futures.3"),
        ({"futures.1.set.stages.last_year": 2040}, "future 1: a future cannot set stages.last_year"),
        ({"futures": "on"}, "futures is a list of tables"),
    ],
)
def test_a_fault_in_a_setting_is_laid_at_the_setting(settings, message, load):
    with pytest.raises(tepga.InputError, match=f"--set: .*{message}"):
        load(settings)


def test_the_zones_that_grow_count_in_the_fingerprint(load):
    before = fingerprint(load())
    (load.folder / "buses.csv").write_text("bus,load_mw,zone\n1,0,\n2,40,Hull\n3,20,St. Ives\n")
    assert fingerprint(load()) != before


@pytest.mark.parametrize("name", ["copy", "copy.xlsx"])
def test_a_converted_case_has_the_same_futures_with_their_own_tables(name, load, tmp_path):
    (load.folder / "slow.csv").write_text("load\n0.5\n0.25\n")
    case = load({"futures.1.set": {"scenarios.file": Path("slow.csv"), "voltage": {}}})
    assert case.notes == ()
    tepga.convert(case, tmp_path / name)
    shutil.rmtree(load.folder)
    copy = tepga.load(tmp_path / name)
    assert loads_by_node(copy) == loads_by_node(case)
    slow, fast = copy.problem.systems
    assert (slow.scenarios.values.tolist(), fast.scenarios) == ([[0.5], [0.25]], None)
    assert (bool(slow.study.voltage), bool(fast.study.voltage)) == (True, False)


@pytest.mark.parametrize(("name", "year"), [("built.m", None), ("built", 2035), ("built", None)])
def test_what_depends_on_the_future_is_written_for_the_one_that_is_named(name, year, load, tmp_path):
    plan = '1-2:1@2035/"fast one",1-3:1@2035/slow'
    with pytest.raises(tepga.InputError, match="slow and fast one with --future"):
        tepga.convert(load(), tmp_path / name, plan, year=year)
    tepga.convert(load(), tmp_path / name, plan, year=year, future="Fast One")
    built = tepga.load(tmp_path / name)
    lines = built.grid.corridors
    assert np.bincount(lines.to_bus, lines.existing).tolist() == [0, 2, 1]
    assert (loads_by_node(built)[-1], built.study.futures) == ([60, 22.5], [])


def test_a_year_that_is_the_same_in_every_future_needs_no_name(load, tmp_path):
    case = load({"futures.2.set.grid.load_scale": 0.5})
    tepga.convert(case, tmp_path / "first.m", "1-3:1@2035/slow", year=2030)
    assert loads_by_node(tepga.load(tmp_path / "first.m")) == [[20, 10]]
    with pytest.raises(tepga.InputError, match="the grid or its operation depends on the future"):
        tepga.convert(case, tmp_path / "last.m")


def test_the_case_of_a_future_has_only_its_rows(tmp_path):
    case = tepga.load("futures6")
    plan = "wind-link:1@2036,feeder-upgrade:1@2036/digital"
    tepga.convert(case, tmp_path / "digital", future="digital")
    alone = tepga.evaluate(tepga.load(tmp_path / "digital"), plan.removesuffix("/digital"))
    quick = restudied(case, {"decision.criterion": "expected", "ga.generations": 1, "appraisal.projects": "none"})
    assert alone.objective == pytest.approx(tepga.evaluate(quick, plan).futures[2].objective)
