import json
import subprocess
import sys
import time

import pytest

import tepga

SETTINGS = {"voltage": "off", "uncertainty.gamma_load": 0, "uncertainty.gamma_renewable": 0}
SAME = {"status", "plan", "investment", "lower_bound", "evaluations", "cache_hits", "alternatives"}


class Killed(BaseException):
    pass


@pytest.mark.parametrize(
    ("how", "moment"),
    [({}, "generation 7"), ({"certify": True}, "proving, round 1"), ({"method": "milp"}, "proving, round 1")],
)
def test_a_run_that_dies_and_resumes_ends_as_an_unbroken_one(how, moment, tmp_path, monkeypatch):
    monkeypatch.setattr("tepga.io.checkpoints.LEAST_INTERVAL_SECONDS", 0)
    case = tepga.load("ieee24-wind", settings=SETTINGS)

    def die(progress):
        if progress.activity == moment:
            raise Killed

    with pytest.raises(Killed):
        tepga.plan(case, **how, checkpoint=tmp_path, progress=die)
    resumed = tepga.plan(case, **how, checkpoint=tmp_path, resume=True)
    assert resumed.investment == 332
    assert resumed.model_dump(include=SAME) == tepga.plan(case, **how).model_dump(include=SAME)


@pytest.mark.slow
def test_the_command_resumes_after_a_real_kill(tmp_path):
    command = [sys.executable, "-m", "tepga", "plan", "ieee24-wind", "--set", "voltage=off", "--json"]
    with subprocess.Popen([*command, "--out", tmp_path], stdout=subprocess.DEVNULL) as process:
        while not (tmp_path / "checkpoint.json").exists() and process.poll() is None:
            time.sleep(0.02)
        process.kill()
    resumed = json.loads(subprocess.check_output([*command, "--out", tmp_path, "--resume"]))
    unbroken = json.loads(subprocess.check_output(command))
    assert {key: resumed[key] for key in SAME} == {key: unbroken[key] for key in SAME}


def test_a_checkpoint_of_another_run_is_refused_and_left_as_it_is(tmp_path):
    tepga.plan(tepga.load("garver6"), checkpoint=tmp_path)
    before = (tmp_path / "checkpoint.json").read_bytes()
    with pytest.raises(tepga.InputError, match="another seed"):
        tepga.plan(tepga.load("garver6"), seed=2, checkpoint=tmp_path, resume=True)
    assert (tmp_path / "checkpoint.json").read_bytes() == before


@pytest.mark.parametrize("text", ["", '{"format": 1, "run"', '{"format": 99, "run": {}}', "[]"])
def test_a_damaged_checkpoint_is_named(text, tmp_path):
    (tmp_path / "checkpoint.json").write_text(text)
    with pytest.raises(tepga.InputError, match=r"checkpoint\.json"):
        tepga.plan(tepga.load("garver6"), checkpoint=tmp_path, resume=True)
