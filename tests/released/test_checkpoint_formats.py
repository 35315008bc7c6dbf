"""A proof of N-1 that was stopped in its third round, as each format saved it."""

import json
import shutil
from pathlib import Path

import pytest

import tepga
from tepga.io.store.checkpoint_formats import upgraded
from tepga.io.store.checkpoints import CheckpointFile

HERE = Path(__file__).parent
SETTINGS = {"security.mode": "preventive", "security.generators": True, "grid.generation_scale": 2}


def case(**more):
    return tepga.load(HERE / "format-1/case", settings=SETTINGS | more)


@pytest.mark.parametrize(
    "folder",
    ["format-1", pytest.param("format-2", marks=pytest.mark.slow), pytest.param("format-3", marks=pytest.mark.slow)],
)
@pytest.mark.slow
def test_it_resumes_from_its_bound_to_the_optimum_that_format_1s_release_proved(folder, tmp_path):
    stored = shutil.copytree(HERE / folder / "secure", tmp_path / "stored")
    before = json.loads((stored / "checkpoint.json").read_text())["proof"]
    opened = CheckpointFile(stored, case(), {}, resume=True).saved.proof
    assert (opened.lower_bound, len(opened.round.excluded)) == (before["lower_bound"], len(before["round"]["excluded"]))
    result = tepga.plan(case(), "milp", checkpoint=stored, resume=True)
    assert (result.status, result.investment) == ("optimal", 250)
    assert json.loads((stored / "checkpoint.json").read_text())["format"] == 3


def test_format_1s_numbered_outages_get_their_names():
    old = json.loads((HERE / "format-1/secure/checkpoint.json").read_text())
    old["proof"]["round"]["lessons"]["0"]["outages"] = {"the forecast": [0, 15]}
    known = upgraded(old, case())[0]["proof"]["round"]["generated"]["0"]
    assert known["refinements"] == {"the forecast": [("outage", "circuit 1-2"), ("outage", "generator G1")]}


def test_a_bound_that_rested_on_the_old_losses_is_proven_again_and_its_plan_is_kept():
    old = json.loads((HERE / "format-1/secure/checkpoint.json").read_text())
    proof = upgraded(old, case(**{"network.model": "lossy"}))[0]["proof"]
    assert (proof["lower_bound"], proof["round"]["excluded"], proof["best"]) == (None, [], old["proof"]["best"])
