import pytest

import tepga
from tepga.analysis.proposals import defaults, propose
from tepga.model.planning.plan import Plan
from tepga.model.study.study import Ga


def tune_with(monkeypatch, out, objective_of):
    """Tune garver6 on a stand-in for the GA, whose cost is `objective_of(is_default, seed)`."""
    case = tepga.load("garver6")

    def plan(varied, method, *, seed, **_):
        objective = objective_of(defaults(varied.study.ga) == defaults(case.study.ga), seed)
        return tepga.Result(status="feasible", plan=Plan(()), objective=objective, evaluations=10)

    monkeypatch.setattr("tepga.api.plan", plan)
    tuning = tepga.tune(case, 2, seeds=[1, 2], out=out)
    return tuning, tepga.load("garver6", study=out / "tuned.toml").study


def test_a_gain_that_holds_on_other_seeds_is_written_as_a_study(monkeypatch, tmp_path):
    tuning, study = tune_with(monkeypatch, tmp_path, lambda is_default, _: 120 if is_default else 110)
    assert (tuning.confirmed, tuning.best_trial, tuning.settings["confirm_seeds"]) == (True, 1, list(range(3, 13)))
    assert defaults(study.ga) == tuning.trials[1].parameters
    assert study.cost_unit == tepga.load("garver6").study.cost_unit


def test_a_gain_on_the_tuning_seeds_alone_leaves_the_defaults(monkeypatch, tmp_path):
    tuning, study = tune_with(monkeypatch, tmp_path, lambda is_default, seed: 120 if is_default == (seed < 3) else 110)
    assert (tuning.confirmed, tuning.best_trial) == (False, 1)
    assert defaults(study.ga) == defaults(Ga())


def test_a_resumed_tuning_ends_as_an_unbroken_one(feeder, planned, tmp_path):
    options = {"trials": 10, "seeds": [1], "confirm_seeds": [2]}  # past the trials that Optuna draws at random
    planned.stop_at = 10
    assert tepga.tune(feeder, **options, out=tmp_path).ga is None
    assert not (tmp_path / "tuned.toml").exists()
    resumed = tepga.tune(feeder, **options, out=tmp_path, resume=True)
    assert planned.count(1) == 11
    unbroken = tepga.tune(feeder, **options)
    assert (resumed.trials, resumed.ga) == (unbroken.trials, unbroken.ga)


@pytest.mark.parametrize("preset", ["tuned", "paper"])
def test_a_proposal_is_a_valid_ga_section(preset):
    ga = Ga(preset=preset)
    assert Ga(**propose(ga, [(defaults(ga), 0)], seed=1)).population


def test_without_optuna_the_message_gives_the_line_that_installs_it(feeder, monkeypatch):
    monkeypatch.setattr("tepga.model.extras.find_spec", lambda _: None)
    with pytest.raises(tepga.InputError, match=r'pip install ".\[tune\]"'):
        tepga.tune(feeder)
