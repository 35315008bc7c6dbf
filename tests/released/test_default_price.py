"""Work that was saved when lost load cost 1,000 a MWh unless a study said otherwise. It sheds 3,000 MWh at the peak."""

import json
import shutil
from pathlib import Path

import pytest

import tepga
from tepga.io.store.checkpoint_formats import upgraded
from tepga.io.store.earlier_studies import changed_meaning, earlier_studies
from tests.agreement.by_hand import grid, line, unit

HERE = Path(__file__).parent
OLD_DEFAULTS = {"economics.voll_per_mwh": 1000, "economics.annuity": 0.1}
ALL_LOAD_COST = 20 * 190 * (60 + 0.6 * 8700) / 1e6
OPTIMA = {"as it was": 1 + ALL_LOAD_COST + (1000 - 20) * 3000 / 1e6, "with firm load": 1 + 4 + ALL_LOAD_COST}


@pytest.fixture(params=OPTIMA)
def meaning(request):
    return request.param


@pytest.fixture
def case(meaning):
    return tepga.load(HERE / "format-1/default-price/case", settings=OLD_DEFAULTS if meaning == "as it was" else {})


def copied(sample, tmp_path):
    return shutil.copytree(HERE / sample, tmp_path / "stored")


@pytest.mark.parametrize("version", ["format-1", "format-2"])
@pytest.mark.parametrize(("method", "status"), [("ga", "feasible"), ("milp", "optimal")])
def test_a_finished_checkpoint_ends_at_the_optimum_of_todays_study(version, method, status, case, meaning, tmp_path):
    stored = copied(f"{version}/default-price/{method}", tmp_path)
    for is_first in (True, False):
        result = tepga.plan(case, method, checkpoint=stored, resume=True)
        assert (result.status, result.objective) == (status, pytest.approx(OPTIMA[meaning]))
        assert any("judged again" in note for note in result.notes) == (is_first and meaning == "with firm load")


def test_a_checkpoint_is_refused_at_another_price(tmp_path):
    case = tepga.load(HERE / "format-1/default-price/case", settings={"economics.voll_per_mwh": 2000})
    with pytest.raises(tepga.InputError, match="another grid or study"):
        tepga.plan(case, "milp", checkpoint=copied("format-2/default-price/milp", tmp_path), resume=True)


def test_a_bound_is_kept_only_in_the_meaning_that_it_was_proven_in(case, meaning):
    old = json.loads((HERE / "format-2/default-price/milp/checkpoint.json").read_text())
    proof = upgraded(old, case)[0]["proof"]
    assert proof["best"] == old["proof"]["best"]
    assert (proof["lower_bound"] is not None) == proof["finished"] == (meaning == "as it was")


BENCHES = {
    "comparison": lambda case, **folder: tepga.compare(case, ["milp"], seeds=[1], **folder).runs,
    "sweep": lambda case, **folder: tepga.sweep(case, {"economics.hours": [8760]}, "milp", **folder).points,
    "tuning": lambda case, **folder: tepga.tune(case, 1, seeds=[1], confirm_seeds=[2], **folder).runs,
}
SAMPLES = [f"format-{version}/default-price/{bench}" for version in (1, 2) for bench in ("comparison", "sweep")]


@pytest.mark.parametrize("sample", [*SAMPLES, pytest.param("format-2/default-price/tuning", marks=pytest.mark.slow)])
def test_saved_runs_are_repeated_only_if_the_study_now_means_something_else(sample, case, meaning, tmp_path):
    stored = copied(sample, tmp_path)
    for _ in range(2):
        runs = BENCHES[Path(sample).name](case, out=stored, resume=True)
        assert [run.objective for run in runs] == pytest.approx([OPTIMA[meaning]] * len(runs))
    assert (stored / "runs/outdated").exists() == (meaning == "with firm load")


PRICED = {"voll_per_mwh": 1000}
TWO_HOURS = [{"weight": 0.5, "period": "day", "load": 1}] * 2


@pytest.mark.parametrize(
    ("change", "study"),
    [
        (None, {"economics": PRICED, "stages": {"years": [2030, 2040]}}),
        (None, {"economics": PRICED | {"annuity": 0.1}, "stages": {"years": [2030], "discount_rate": 0.04}}),
        ("the annuity", {"economics": PRICED, "stages": {"years": [2030], "discount_rate": 0.04}}),
        ("a plant's last_year", {"units": [unit(last_year=2031)], "stages": {"years": [2030, 2040]}}),
        ("upgrades", {"lines": [line(name="old"), line(existing=0, max_new=1, replaces="old")]}),
        ("storage", {"hours": TWO_HOURS, "stores": [{"name": "cell", "bus": "B", "power_mw": 1, "energy_mwh": 1}]}),
    ],
)
def test_what_has_changed_its_meaning_is_named(change, study):
    assert changed_meaning(grid(**study)) == change


def test_a_study_that_asked_to_unfreeze_is_known_by_that_key():
    assert earlier_studies(grid(hedging={"unfreeze": True}))[0]["hedging"] == {"unfreeze": True}
