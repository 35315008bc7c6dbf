import base64
import json
import subprocess
import sys
import time

import pytest

import tepga
from tepga.io.store.checkpoints import CheckpointFile
from tests.grids import warm, with_study

SETTINGS = {"voltage": "off", "uncertainty.gamma_load": 0, "uncertainty.gamma_renewable": 0}
SAME = {"status", "plan", "investment", "lower_bound", "evaluations", "cache_hits", "alternatives"}


class Killed(BaseException):
    pass


@pytest.mark.parametrize(
    ("how", "moment"),
    [({}, "generation 7"), ({"certify": True}, "proving, round 1"), ({"method": "milp"}, "proving, round 1")],
)
@pytest.mark.slow
def test_a_run_that_dies_and_resumes_ends_as_an_unbroken_one(how, moment, tmp_path, monkeypatch):
    monkeypatch.setattr("tepga.io.store.checkpoints.LEAST_INTERVAL_SECONDS", 0)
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


@pytest.mark.slow
def test_a_run_resumes_as_an_unbroken_one_after_it_took_on_a_later_check(wide_wind_case, tmp_path, monkeypatch):
    monkeypatch.setattr("tepga.io.store.checkpoints.LEAST_INTERVAL_SECONDS", 0)
    case = with_study(wide_wind_case, ga={"patience": 3, "effort": 0.2}, monte_carlo={"samples": 0})
    path = tmp_path / "checkpoint.json"

    def die(progress):
        if path.exists() and json.loads(path.read_text())["ga"]["depth"] > 1:
            raise Killed

    with pytest.raises(Killed):
        tepga.plan(case, seed=2, checkpoint=tmp_path, progress=die)
    resumed = tepga.plan(case, seed=2, checkpoint=tmp_path, resume=True)
    assert resumed.model_dump(include=SAME) == tepga.plan(case, seed=2).model_dump(include=SAME)


@pytest.mark.parametrize("finished", [False, True])
def test_a_checkpoint_with_wrong_verdicts_and_more_checks_still_leads_to_the_optimum(finished, tmp_path):
    case = tepga.load("garver6")
    tepga.plan(case, checkpoint=tmp_path)
    store = CheckpointFile(tmp_path, case, {}, resume=True)
    too_little = store.saved.ga.best.model_copy(update={"new": {14: 1}, "objective": 30.0, "violation": 0.0})
    plans = {"best": too_little, "population": (too_little,), "hall": (too_little,), "finished": finished}
    checks = {"depth": 9, "climbed": base64.b64encode(bytes([8] * 12)).decode()}
    store.keep(lambda: {"finished": False, "ga": store.saved.ga.model_copy(update=plans | checks)}, now=True)
    result = tepga.plan(case, checkpoint=tmp_path, resume=True)
    assert (result.status, result.investment) == ("feasible", 110)


@pytest.mark.parametrize("is_warm", [False, True], ids=["cold", "warm"])
@pytest.mark.parametrize("method", ["ga", "milp", "zhan"])
def test_the_first_plan_is_saved_at_once_and_the_run_resumes_from_it_as_an_unbroken_one(
    method, is_warm, tmp_path, monkeypatch
):
    monkeypatch.setattr("tepga.solvers.quick_plan.STARTS", 1)
    settings = {"economics.voll_per_mwh": 1000, "ga.generations": 1, "monte_carlo.samples": 0}
    case = warm(tepga.load("garver6", settings=settings), is_warm)
    keep = CheckpointFile.keep

    def keep_and_die(*arguments, **options):
        keep(*arguments, **options)
        raise Killed

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(CheckpointFile, "keep", keep_and_die)
        tepga.plan(case, method, checkpoint=tmp_path)
    saved = CheckpointFile(tmp_path, case, {}, resume=True).saved
    if method == "ga":
        assert (saved.ga.generation, saved.ga.best.violation) == (0, 0)
    else:
        assert (saved.proof.best is not None, saved.proof.lower_bound) == (True, None)
    resumed = tepga.plan(case, method, checkpoint=tmp_path, resume=True)
    assert resumed.model_dump(include=SAME) == tepga.plan(case, method).model_dump(include=SAME)


def test_a_method_that_starts_again_falls_back_on_its_saved_plan_when_time_is_short(tmp_path):
    case = tepga.load("garver6", settings={"economics.voll_per_mwh": 1000})
    whole = tepga.plan(case, "zhan", checkpoint=tmp_path)
    assert tepga.plan(case, "zhan", time_limit=1e-6).objective > whole.objective
    assert tepga.plan(case, "zhan", time_limit=1e-6, checkpoint=tmp_path, resume=True).plan == whole.plan
