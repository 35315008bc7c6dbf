"""What a release offered and what it saved must keep working. Add to the files beside this one; never rewrite them."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

import tepga
from tepga.io.store.fingerprint import fingerprint

HERE = Path(__file__).parent
ROOT = HERE.parent.parent


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(HERE / "format-1", tmp_path / "stored")


def contains(now, before):
    if isinstance(before, dict):
        return all(key in now and contains(now[key], value) for key, value in before.items())
    if isinstance(before, list):
        return len(now) == len(before) and all(map(contains, now, before))
    return now == before


def test_the_wheel_lists_every_package():
    packages = {
        ".".join(path.parent.relative_to(ROOT).parts).removeprefix("tepga").lstrip(".")
        for top in ("tepga", "operators", "evaluators")
        for path in (ROOT / top).rglob("__init__.py")
    }
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert set(listed) == {f"tepga.{name}".rstrip(".") for name in packages}


RESULTS = [*HERE.glob("format-*/results/*.json"), *HERE.glob("format-*/*/*/result.json")]


@pytest.mark.parametrize("path", sorted(RESULTS), ids=lambda path: path.relative_to(HERE).as_posix())
def test_a_stored_result_opens_whole_and_gives_a_report(path, tmp_path):
    result = tepga.load_result(path)
    assert contains(json.loads(result.model_dump_json()), json.loads(path.read_text()))
    assert result.case in tepga.write_report(result, tmp_path)[0].read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_a_stored_case_still_gives_garvers_optimum(name, stored):
    assert tepga.plan(tepga.load(stored / name), "milp").investment == 110


@pytest.mark.parametrize("name", ["built.m", "built.mat", "built.raw"])
def test_a_stored_network_with_garvers_optimum_built_still_holds(name, stored):
    assert tepga.evaluate(tepga.load(stored / name), "").holds


def test_a_map_layer_keeps_its_properties(stored):
    tepga.convert(tepga.load(stored / "converted"), stored / "again/plan.geojson", "A-B:1")
    now, before = (json.loads((folder / "plan.geojson").read_text()) for folder in (stored / "again", stored))
    assert contains(now, before)


def test_a_converted_case_still_knows_what_it_lacks(stored):
    with pytest.raises(tepga.InputError, match="ignore=set_points"):
        tepga.load(stored / "converted", settings={"voltage": "on"})


def test_a_study_with_keys_that_have_lost_a_use_still_opens(stored):
    text = '[network]\nmodel = "lossy"\nloss_blocks = 3\n[hedging]\nunfreeze = true\n'
    (stored / "case/study.toml").write_text(text)
    notes = tepga.check(tepga.load(stored / "case")).notes
    assert "network.loss_blocks has an effect only with losses in blocks" in notes


def test_a_stored_scenario_table_keeps_its_weights(stored):
    table = tepga.load(stored / "case", settings={"scenarios.file": str(stored / "scenarios.csv")}).scenarios
    assert (table.values.ravel().tolist(), table.weight.tolist()) == ([0.6, 1.0], [0.75, 0.25])


@pytest.mark.parametrize(("name", "method"), [("ga", "ga"), ("proof", "milp")])
def test_a_stored_checkpoint_resumes(name, method, stored):
    result = tepga.plan(tepga.load(stored / "case"), method, checkpoint=stored / name, resume=True)
    assert result.investment == 110
    assert not [note for note in result.notes if "checkpoint" in note]


def test_a_stored_checkpoint_with_futures_resumes_from_their_best_plans(tmp_path):
    folder = shutil.copytree(HERE / "format-3/futures", tmp_path / "stored")
    saved = json.loads((folder / "checkpoint.json").read_text())["futures"]
    activities = []
    case = tepga.load(folder / "case")
    result = tepga.plan(
        case, "milp", checkpoint=folder, resume=True, progress=lambda at: activities.append(at.activity)
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(10 * 1.1**-5))
    assert [row.best_objective for row in result.futures] == [best["objective"] for best in saved]
    assert not [activity for activity in activities if "future" in activity]


def test_a_case_keeps_the_fingerprint_that_saved_work_knows_it_by(stored):
    saved = json.loads((stored / "ga/checkpoint.json").read_text())
    assert fingerprint(tepga.load(stored / "case")) == saved["run"]["grid or study"]


def test_a_stored_comparison_resumes_with_its_own_runs(stored):
    before = json.loads((stored / "comparison/comparison.json").read_text())
    now = tepga.compare(tepga.load(stored / "case"), ["ga"], seeds=[1], out=stored / "comparison", resume=True)
    assert contains(json.loads(now.model_dump_json())["runs"], before["runs"])


@pytest.mark.parametrize("name", ["comparison/comparison.json", "sweep.json", "tuning.json"])
def test_a_stored_bench_gives_a_report(name, stored):
    assert "Reproducing" in tepga.write_report(stored / name, stored / "report")[0].read_text(encoding="utf-8")


def test_a_stored_connection_opens_whole_and_is_saved_over(stored):
    folder = shutil.copytree(HERE / "format-3/connection", stored / "connection")
    before = json.loads((folder / "connection.json").read_text())
    assert contains(json.loads(tepga.Connection.model_validate(before).model_dump_json()), before)
    assert "57.575" in tepga.write_report(folder, stored / "report")[0].read_text(encoding="utf-8")
    now = tepga.connect(tepga.load(stored / "case"), [3], 50, "3-5:1,4-6:3", out=folder)
    assert now.sites[0].headroom_mw == before["sites"][0]["mended_headroom_mw"]
    assert not (folder / "mending.csv").exists()


def test_a_comparison_with_its_list_of_files_resumes_and_is_saved_over(stored):
    folder = shutil.copytree(HERE / "format-3/comparison", stored / "later")
    before = json.loads((folder / "comparison.json").read_text())
    now = tepga.compare(tepga.load(stored / "case"), ["milp"], seeds=[1], out=folder, resume=True)
    assert contains(json.loads(now.model_dump_json())["runs"], before["runs"])


def test_a_stored_front_opens_whole_and_gives_a_report(stored):
    folder = shutil.copytree(HERE / "format-3/pareto", stored / "pareto")
    before = json.loads((folder / "pareto.json").read_text())
    assert contains(json.loads(tepga.ParetoFront.model_validate(before).model_dump_json()), before)
    assert "52.58%" in tepga.write_report(folder)[0].read_text(encoding="utf-8")


def test_a_comparison_of_entrants_opens_whole_and_resumes(stored):
    folder = shutil.copytree(HERE / "format-3/entrants", stored / "entrants")
    before = json.loads((folder / "comparison.json").read_text())
    mine = tepga.Entrant(settings={"ga.population": 4}, evaluator=tepga.study_evaluator(tepga.load(stored / "case")))
    now = tepga.compare(tepga.load(stored / "case"), {"mine": mine}, [1], max_evaluations=200, out=folder, resume=True)
    assert contains(json.loads(now.model_dump_json())["runs"], before["runs"])
    assert contains(json.loads(tepga.Comparison.model_validate(before).model_dump_json()), before)


def test_a_sweep_over_seeds_opens_whole():
    before = json.loads((HERE / "format-3/sweep.json").read_text())
    assert contains(json.loads(tepga.Sweep.model_validate(before).model_dump_json()), before)
