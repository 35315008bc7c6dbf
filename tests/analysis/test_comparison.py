import json

import pytest

import tepga


@pytest.mark.slow
def test_garver_is_measured_against_the_proven_110(tmp_path):
    comparison = tepga.compare(tepga.load("garver6"), ["ga", "milp"], [1, 2], out=tmp_path)
    assert (comparison.reference, comparison.basis) == (110, "proven")
    assert comparison.tables()["summary"].success_rate.tolist() == [1, 1]
    assert [test.measure for test in comparison.rank_tests] == ["objective", "seconds_to_reach"]
    assert tepga.evaluate(tepga.load("garver6"), tmp_path / "runs/ga-seed2.json").investment == 110
    saved = json.loads((tmp_path / "settings.json").read_text())
    assert (saved["format"], saved["settings"]["seeds"], "highspy" in saved["versions"]) == (2, [1, 2], True)


def test_a_preset_that_the_study_overrides_is_pointed_out(feeder):
    comparison = tepga.compare(feeder, ["ga", "ga:paper"], [1])
    assert comparison.notes[-1] == "ga:paper runs with the study's [ga] generations in place of the preset's"


def test_an_interrupted_comparison_makes_only_the_missing_runs(feeder, planned, tmp_path):
    planned.stop_at = 3
    cut = tepga.compare(feeder, seeds=[1, 2, 3], out=tmp_path)
    assert (cut.stopped, len(cut.runs)) == ("interrupted", 2)
    earlier_page, _ = tepga.write_report(tmp_path)
    whole = tepga.compare(feeder, seeds=[1, 2, 3], out=tmp_path, resume=True)
    assert (whole.stopped, whole.runs[:2], planned) == ("finished", cut.runs, [1, 2, 3])
    assert not earlier_page.exists()


def test_a_method_that_cannot_take_the_study_is_refused_before_the_first_run(planned):
    with pytest.raises(tepga.InputError, match="method milp needs a linear model"):
        tepga.compare(tepga.load("garver6", settings={"network.model": "ac"}), ["ga", "milp"])
    assert not planned


@pytest.mark.parametrize(
    "arguments", [{"methods": "ga"}, {"methods": []}, {"seeds": 30}, {"seeds": [1.5]}, {"time_limit": 0}]
)
def test_bad_arguments_are_refused(feeder, arguments):
    with pytest.raises(tepga.InputError):
        tepga.compare(feeder, **arguments)
