import json
from dataclasses import replace

import pytest

import tepga

VARY = {"base_mva": [100]}


@pytest.fixture
def saved(feeder, tmp_path):
    tepga.sweep(feeder, VARY, out=tmp_path)
    return tmp_path


def alter_settings(folder, **changes):
    path = folder / "settings.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_saved_runs_are_not_overwritten_or_mixed_with_others(feeder, saved):
    with pytest.raises(tepga.InputError, match="add --resume"):
        tepga.sweep(feeder, VARY, out=saved)
    with pytest.raises(tepga.InputError, match="seed was 1 and is now 2"):
        tepga.sweep(feeder, VARY, seed=2, out=saved, resume=True)
    grid = replace(feeder.grid, corridors=replace(feeder.grid.corridors, cost=feeder.grid.corridors.cost * 2))
    with pytest.raises(tepga.InputError, match="other settings"):
        tepga.sweep(replace(feeder, grid=grid), VARY, out=saved, resume=True)


def test_a_file_from_other_work_is_kept(feeder, tmp_path):
    (tmp_path / "points.csv").write_text("mine")
    with pytest.raises(tepga.InputError, match="would be overwritten"):
        tepga.sweep(feeder, VARY, out=tmp_path)


def test_a_damaged_run_is_named(feeder, saved):
    (saved / "runs/point1.json").write_text("{")
    with pytest.raises(tepga.InputError, match=r"point1.json.*delete the file"):
        tepga.sweep(feeder, VARY, out=saved, resume=True)


@pytest.mark.parametrize("content", ["{", "[" * 100_000, '{"theme": "dark"}'], ids=["cut", "deep", "foreign"])
def test_settings_that_tepga_did_not_write_are_kept(feeder, tmp_path, content):
    (tmp_path / "settings.json").write_text(content)
    with pytest.raises(tepga.InputError, match=r"settings\.json.*choose another folder"):
        tepga.sweep(feeder, VARY, out=tmp_path)
    assert (tmp_path / "settings.json").read_text() == content


def test_resuming_removes_the_drafts_of_a_killed_run(feeder, saved):
    (saved / "runs/.point1.json.0123abcd.tmp").touch()
    tepga.sweep(feeder, VARY, out=saved, resume=True)
    assert [path.name for path in (saved / "runs").iterdir()] == ["point1.json"]


def test_other_versions_give_a_note_and_a_newer_format_is_refused(feeder, saved):
    alter_settings(saved, versions={"numpy": "0.1"})
    assert "other versions" in tepga.sweep(feeder, VARY, out=saved, resume=True).notes[0]
    alter_settings(saved, format=3)
    with pytest.raises(tepga.InputError, match="upgrade tepga"):
        tepga.sweep(feeder, VARY, out=saved, resume=True)
