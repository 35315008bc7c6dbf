import threading
from functools import partial

import numpy as np
import pytest
from numba.core import event

import tepga
from tepga import Entrant, Operators

LIGHT = {"years": [2030], "load_scale": [0.5]}


def at_least_two(genes):
    return tepga.Verdict(max(2.0 - genes[0], 0))


def everything(case, rng):
    return case.candidates.most


@pytest.mark.slow
def test_each_entrant_runs_with_what_is_its_own(feeder, tmp_path):
    # One more circuit at 7 serves the load. The paper's GA improves nothing, so it keeps the three that it starts with.
    entrants = {
        "plain": "ga",
        "strict": Entrant(evaluator=at_least_two),
        "lavish": Entrant("ga:paper", settings={"ga.mutation": 0}, operators=Operators(start=everything)),
        "exact": Entrant("milp"),
    }
    comparison = tepga.compare(feeder, entrants, [1], max_evaluations=70, out=tmp_path)
    found = {row.method: (row.best, row.evaluations) for row in comparison.summary}
    assert found == {"plain": (7, 70), "strict": (14, 70), "lavish": (21, 70), "exact": (7, None)}
    assert all(row.cpu_seconds is not None for row in comparison.summary)
    assert "exact is not the GA, so max_evaluations does not hold for it" in comparison.notes
    assert [note.split()[0] for note in comparison.notes if "its own evaluator" in note] == ["strict"]
    start = {"start": f"{__name__}.everything"}
    lavish = {"method": "ga:paper", "settings": {"ga.mutation": 0}, "operators": start}
    assert comparison.settings["entrants"]["lavish"] == lavish
    assert tepga.load_result(tmp_path / "runs/lavish-seed1.json").operators == start
    assert f"{__name__}.at_least_two" in tepga.write_report(tmp_path)[0].read_text(encoding="utf-8")


def test_saved_runs_are_not_taken_for_those_of_another_function(feeder, tmp_path):
    tepga.compare(feeder, {"mine": Entrant(evaluator=at_least_two)}, [1], out=tmp_path)
    with pytest.raises(tepga.InputError, match="other settings"):
        tepga.compare(
            feeder, {"mine": Entrant(evaluator=tepga.study_evaluator(feeder))}, [1], out=tmp_path, resume=True
        )


def test_saved_runs_are_not_taken_for_those_of_other_arguments(feeder, tmp_path):
    def at_least(genes, circuits):
        return tepga.Verdict(max(circuits - genes[0], 0))

    two = {"mine": Entrant(evaluator=partial(at_least, circuits=2))}
    three = {"mine": Entrant(evaluator=partial(at_least, circuits=3))}
    tepga.compare(feeder, two, [1], max_evaluations=5, out=tmp_path)
    with pytest.raises(tepga.InputError, match="other settings"):
        tepga.compare(feeder, three, [1], max_evaluations=5, out=tmp_path, resume=True)


def test_a_proof_for_another_study_is_not_the_reference(feeder):
    entrants = {"ga": Entrant(settings={"ga.population": 3}), "light": Entrant("milp", settings={"stages": LIGHT})}
    comparison = tepga.compare(feeder, entrants, [1])
    assert [row.best for row in comparison.summary] == [7, 0]
    assert (comparison.reference, comparison.basis) == (7, "best_found")
    assert [note.split()[0] for note in comparison.notes if "changes the study" in note] == ["light"]


def test_any_names_get_files_of_their_own_in_the_folder(feeder, tmp_path):
    names = ["../a b", "../A/b", "x" * 300]
    comparison = tepga.compare(feeder, dict.fromkeys(names, "ga"), [1], out=tmp_path)
    assert [row.method for row in comparison.summary] == names
    assert len({path.name.casefold() for path in (tmp_path / "runs").iterdir()}) == 3


@pytest.mark.parametrize(
    ("entrant", "cause"),
    [
        (Entrant("milp", evaluator=at_least_two), "takes no operators or evaluator"),
        (Entrant(operators=everything), "must be a tepga.Operators"),
        (Entrant(operators=Operators(mutate=0.1)), "mutate operator must be a function"),
        (Entrant(settings={"ga.populaton": 3}), "entrant bad.*ga.population"),
        (Entrant(settings=["ga.population=3"]), "must be a dict"),
        (Entrant("ga:paper", settings={"ga.preset": "tuned"}), "two presets"),
        (everything, "must be a tepga.Entrant"),
    ],
)
def test_a_bad_entrant_is_refused_before_the_first_run(feeder, planned, entrant, cause):
    with pytest.raises(tepga.InputError, match=cause):
        tepga.compare(feeder, {"good": "ga", "bad": entrant})
    assert not planned


def test_evaluations_are_refused_where_no_entrant_has_any(feeder):
    with pytest.raises(tepga.InputError, match="only the GA"):
        tepga.compare(feeder, ["milp"], max_evaluations=100)


def test_a_run_that_compiled_and_then_met_its_time_limit_is_repeated(feeder, monkeypatch):
    objectives = [21, 7]

    def plan(case, method, **_):
        if len(objectives) == 2:
            event.start_event("numba:compile")
            event.end_event("numba:compile")
        return tepga.Result(status="feasible", plan=(), objective=objectives.pop(0), stopped="time_limit")

    monkeypatch.setattr("tepga.api.plan", plan)
    assert tepga.compare(feeder, seeds=[1], time_limit=5).reference == 7


def test_a_run_that_always_compiles_is_not_repeated_for_ever(feeder, monkeypatch):
    def plan(case, method, **_):
        event.start_event("numba:compile")
        event.end_event("numba:compile")
        return tepga.Result(status="feasible", plan=(), objective=7, stopped="time_limit")

    monkeypatch.setattr("tepga.api.plan", plan)
    assert tepga.compare(feeder, seeds=[1], time_limit=5).reference == 7


@pytest.mark.slow
def test_workers_run_lambdas_and_closures_as_this_process_does():
    case = tepga.load("garver6")
    study = tepga.study_evaluator(case)
    uniform = Operators(crossover=lambda case, first, second, rng: np.where(rng.random(15) < 0.5, first, second))
    entrants = {"mine": Entrant(operators=uniform, evaluator=lambda genes: study(genes))}
    here, there = (tepga.compare(case, entrants, [1, 2], max_evaluations=300, jobs=jobs) for jobs in (1, 2))
    assert [(run.plan, run.evaluations_to_best) for run in here.runs] == [
        (run.plan, run.evaluations_to_best) for run in there.runs
    ]
    lock = threading.Lock()
    with pytest.raises(tepga.InputError, match="cannot be sent to a worker"):
        tepga.compare(case, {"mine": Entrant(evaluator=lambda genes: lock and study(genes))}, [1, 2], jobs=2)
