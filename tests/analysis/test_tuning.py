import pytest

import tepga
from tepga.analysis.proposals import defaults, propose
from tepga.model.planning.plan import Plan
from tepga.model.study.study import Ga
from tepga.solvers.ga.settings import PAPER, TUNED
from tests.solvers.test_large_grids import PREVENTIVE, lattice, warm


def parameters(ga):
    return defaults(ga, PAPER if ga.preset == "paper" else TUNED)


def tune_with(monkeypatch, out, objective_of):
    """Tune garver6 on a stand-in for the GA, whose cost is `objective_of(is_default, seed)`."""
    case = tepga.load("garver6")

    def plan(varied, method, *, seed, **_):
        objective = objective_of(parameters(varied.study.ga) == parameters(case.study.ga), seed)
        return tepga.Result(status="feasible", plan=Plan(()), objective=objective, evaluations=10)

    monkeypatch.setattr("tepga.api.plan", plan)
    tuning = tepga.tune(case, 2, seeds=[1, 2], out=out)
    return tuning, tepga.load("garver6", study=out / "tuned.toml").study


def test_a_gain_that_holds_on_other_seeds_is_written_as_a_study(monkeypatch, tmp_path):
    tuning, study = tune_with(monkeypatch, tmp_path, lambda is_default, _: 120 if is_default else 110)
    assert (tuning.confirmed, tuning.best_trial, tuning.settings["confirm_seeds"]) == (True, 1, list(range(3, 13)))
    assert parameters(study.ga) == tuning.trials[1].parameters
    assert study.cost_unit == tepga.load("garver6").study.cost_unit


def test_a_gain_on_the_tuning_seeds_alone_leaves_the_defaults(monkeypatch, tmp_path):
    tuning, study = tune_with(monkeypatch, tmp_path, lambda is_default, seed: 120 if is_default == (seed < 3) else 110)
    assert (tuning.confirmed, tuning.best_trial) == (False, 1)
    assert parameters(study.ga) == parameters(Ga())


@pytest.mark.slow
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
    assert Ga(**propose(ga, [(parameters(ga), 0)], seed=1)).population


def test_without_optuna_the_message_gives_the_line_that_installs_it(feeder, monkeypatch):
    monkeypatch.setattr("tepga.model.extras.find_spec", lambda _: None)
    with pytest.raises(tepga.InputError, match=r'pip install ".\[tune\]"'):
        tepga.tune(feeder)


@pytest.mark.parametrize("is_large", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_defaults_are_the_run_that_plan_makes(is_large, planned):
    case = warm(lattice(0, side=4, ga={"generations": 1}, **PREVENTIVE)) if is_large else tepga.load("garver6")
    planned.stop_at = 2
    (run,) = tepga.tune(case, 1, seeds=[1]).runs
    alone = tepga.plan(case, "ga", seed=1)
    assert (run.evaluations, run.plan) == (alone.evaluations, str(alone.plan))


def test_every_run_has_your_settings_functions_and_limits(feeder, tmp_path):
    def at_least_two(genes):
        return tepga.Verdict(max(2.0 - genes[0], 0))

    operators = tepga.Operators(start=lambda case, rng: case.candidates.most)
    own = {"settings": {"ga.preset": "paper"}, "operators": operators, "evaluator": at_least_two}
    tuning = tepga.tune(
        feeder, 1, seeds=[1], confirm_seeds=[2], **own, time_limit=600, max_evaluations=30, out=tmp_path
    )
    assert {run.evaluations for run in tuning.runs} == {30}
    assert all(run.objective in (14, 21) for run in tuning.runs)
    assert list(tuning.trials[1].parameters) == ["population", "crossover", "mutation"]
    saved = tepga.load_result(tmp_path / "runs/trial1-seed1.json")
    assert (saved.evaluator, saved.operators) == (tuning.settings["evaluator"], tuning.settings["operators"])
    assert saved.evaluator.endswith("at_least_two")


def test_under_a_time_limit_the_trial_that_finds_the_plan_soonest_wins(feeder, monkeypatch):
    def plan(varied, method, *, time_limit, **_):
        is_default = varied.study.ga.population == TUNED.population and varied.study.ga.crossover == TUNED.crossover
        history = [{"step": 1, "evaluations": 50 if is_default else 20, "seconds": 1, "objective": 7}]
        spent = time_limit * (10 if is_default else 30)
        return tepga.Result(status="feasible", plan=Plan(()), objective=7, evaluations=spent, history=history)

    monkeypatch.setattr("tepga.api.plan", plan)
    tuning = tepga.tune(feeder, 1, seeds=[1], confirm_seeds=[2], time_limit=10)
    assert (tuning.confirmed, [score.mean_evaluations for score in tuning.trials]) == (True, [50, 20])
