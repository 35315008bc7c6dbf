"""Futures on two radial feeders, whose plans are worked by hand. `agreement/test_futures.py` has meshed grids."""

import pickle
import signal
from dataclasses import replace

import numpy as np
import pytest

import tepga
from tepga.evaluators.audit.plan import checked_plan
from tepga.io.plans import read_genes
from tepga.model.errors import InputError
from tepga.model.system.scenario_table import ScenarioTable
from tepga.solvers.runtime import run as runtime
from tepga.solvers.runtime.cluster import WorkersLost
from tests.ac_grids import meshed_case
from tests.agreement.mps import mps_optimum
from tests.grids import make_case, random_case, with_scenarios, with_study
from tests.report.test_evidence import page, terminal

YEARS = [2030, 2035]
LATE = 1.1**-5  # what a price counts for in 2035
PLAN = '1-2:1@2035,1-3:1@2035/"far south"'
SHORT_GA = {"restarts": 0, "patience": 2, "population": 4}


def feeders(criterion="expected", **sections):
    """The load of one feeder outgrows it in each of two futures. A circuit of 1-2 must be ordered before that is known.

    So `PLAN` is best. It costs 10, 10 and 40 in the three futures, where foresight would pay 0, 10 and 30.
    """
    futures = [
        {"name": "slow", "probability": 0.5},
        {"name": "north", "probability": 0.25, "set": {"stages.zone_scale.a": [1, 2]}},
        {"name": "far south", "probability": 0.25, "set": {"stages.zone_scale.b": [1, 2]}},
    ]
    buses = {"load_mw": [0, 30, 30], "zone": ["", "a", "b"]}
    lines = {"from_bus": [1, 1], "to_bus": [2, 3], "rating_mw": [40, 40], "cost": [10, 30], "lead_years": [3, 0]}
    study = {"stages": {"years": YEARS}, "futures": futures, "decision": {"criterion": criterion}, "ga": SHORT_GA}
    return make_case(buses, {"bus": [1], "p_max_mw": [500]}, lines, **study | sections)


def regrets(result):
    return [row.regret for row in result.futures]


@pytest.mark.parametrize(
    ("method", "criterion", "objective"), [("ga", "expected", 17.5), ("milp", "worst", 40), ("ga", "regret", 10)]
)
def test_the_objective_is_the_criterions_value(method, criterion, objective):
    result = tepga.plan(feeders(criterion), method)
    assert (str(result.plan), result.objective) == (PLAN, pytest.approx(objective * LATE))
    assert result.history[-1].objective == pytest.approx(result.objective, rel=1e-9)
    assert regrets(result) == pytest.approx([10 * LATE, 0, 10 * LATE])
    assert result.status == ("optimal" if method == "milp" else "feasible")
    assert any("north and far south rests on" in note for note in result.notes) == (method == "ga")


@pytest.mark.parametrize(("known_in", "objective"), [(2032, 10), (2033, 17.5), (2036, 40), (2100, 40)])
def test_what_is_ordered_in_the_year_that_the_future_is_known_may_follow_it(known_in, objective):
    result = tepga.plan(feeders(decision={"known_in": known_in}))
    assert result.objective == pytest.approx(objective * LATE)


def test_one_future_gives_the_staged_result():
    staged = with_study(feeders(), futures=[], stages={"years": YEARS, "load_scale": [1, 2]})
    alone = tepga.plan(with_study(staged, futures=[{"name": "only"}]))
    plain = tepga.plan(staged)
    assert (alone.plan, alone.objective, regrets(alone)) == (plain.plan, plain.objective, [0])


def test_what_is_ordered_early_cannot_have_a_future():
    case = feeders()
    assert case.candidates.layers(read_genes(case, PLAN)).tolist() == [[0, 0], [1, 0], [0, 0], [1, 0], [0, 0], [1, 1]]
    with pytest.raises(InputError, match="ordered in 2032"):
        read_genes(case, "1-2:1@2035/slow")
    with pytest.raises(InputError, match="future 'fast'"):
        read_genes(case, "1-3:1@2035/fast")


def test_a_row_stands_only_in_its_futures_and_a_rule_may_name_it():
    units = {"bus": [1, 2], "p_max_mw": [500, 30], "future": ["", "Green"]}
    lines = {"from_bus": [1, 1], "to_bus": [2, 2], "rating_mw": [40, 40], "existing": [1, 0], "cost": [2, 1]}
    study = {"futures": [{"name": "green"}, {"name": "grey"}], "rules": [{"items": ["#2"], "at_most": 1}]}
    case = make_case({"load_mw": [0, 60]}, units, lines | {"future": ["", "grey"]}, ga=SHORT_GA, **study)
    result = tepga.evaluate(case, "")
    assert ([row.holds for row in result.futures], result.future) == ([True, False], "grey")
    assert [row.objective for row in tepga.plan(case).futures] == [1, 1]  # it is paid for in both
    with pytest.raises(InputError, match="no future 'Green'"):
        tepga.plan(with_study(case, futures=[]))


def test_a_plan_that_breaks_a_rule_in_a_future_sets_no_best_there():
    case = feeders(rules=[{"items": ["1-3"], "at_least": 1}])
    rows = tepga.evaluate(case, PLAN).futures
    assert [row.holds for row in rows] == [False, False, True]
    assert [row.best_objective for row in rows] == pytest.approx(LATE * np.array([30, 40, 30]))


def test_a_cap_of_one_future_binds_there_alone():
    """Coal at bus 2 serves its 60 MW, unless a cap lets it give 30, and then a second circuit brings the rest."""
    units = {"bus": [1, 2], "p_max_mw": [99, 99], "cost_per_mwh": [20, 10], "co2_t_per_mwh": [0, 1]}
    line = {"from_bus": [1], "to_bus": [2], "rating_mw": [20], "cost": [100]}
    futures = [{"name": "free"}, {"name": "capped", "set": {"economics.max_co2_t": 30}}]
    case = make_case({"load_mw": [0, 60]}, units, line, economics={"hours": 1}, futures=futures, ga=SHORT_GA)
    result = tepga.plan(case, "milp")
    assert [row.objective for row in result.futures] == pytest.approx([10 + 600, 10 + 300 + 600])
    assert (result.status, regrets(result)) == ("optimal", pytest.approx([10, 0]))
    with pytest.raises(InputError, match="ties the scenarios together"):
        tepga.plan(case, "benders")


def test_each_future_keeps_rows_of_its_own_table():
    """Only the future's own table has an hour that needs a second circuit, and it is not among those kept at first."""

    def table(*load):
        return ScenarioTable(("load",), np.array(load)[:, None], np.full(4, 0.25), tuple("abcd"))

    line = {"from_bus": [1], "to_bus": [2], "rating_mw": [40]}
    study = {"economics": {}, "scenarios": {"file": "-", "keep": 1}, "futures": [{"name": "a"}, {"name": "b"}]}
    case = make_case({"load_mw": [0, 30]}, {"bus": [1], "p_max_mw": [99]}, line, ga=SHORT_GA, **study)
    case = replace(case, scenarios=table(1, 1, 1, 0.5))
    result = tepga.plan(replace(case, by_future={"b": replace(case, scenarios=table(1, 1, 1, 2))}))
    assert (str(result.plan), regrets(result)) == ("1-2:1", pytest.approx([0.1, 0]))


def test_the_program_for_the_worst_future_has_its_optimum(tmp_path):
    assert mps_optimum(feeders("worst"), tmp_path) == pytest.approx(40 * LATE)


def test_what_an_own_evaluator_asks_for_is_not_taken_for_waste():
    case = feeders("worst")
    study = tepga.study_evaluator(case)

    def evaluator(genes):
        return study(genes) if genes[3] else tepga.Verdict(1.0, np.eye(len(genes))[3])  # 1-3 in the future slow

    result = tepga.plan(case, certify=True, evaluator=evaluator)
    assert (result.status, str(result.plan)) == ("optimal", '1-2:1@2035,1-3:1@2035/slow,1-3:1@2035/"far south"')
    with pytest.raises(InputError, match="your evaluator"):
        tepga.plan(feeders("regret"), evaluator=evaluator)


def test_a_run_that_is_stopped_among_the_futures_alone_resumes_to_the_least_regret(tmp_path):
    def interrupt(progress):
        if progress.activity.endswith("north") and signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            signal.raise_signal(signal.SIGINT)

    case = feeders("regret")
    stopped = tepga.plan(case, "milp", checkpoint=tmp_path, progress=interrupt)
    assert (stopped.stopped, stopped.objective, stopped.lower_bound) == ("interrupted", None, None)
    assert any("north and far south is not known" in note for note in stopped.notes)
    assert "slow" in terminal(stopped)
    assert "not known" in page(stopped)
    resumed = tepga.plan(case, "milp", checkpoint=tmp_path, resume=True)
    assert (resumed.status, resumed.objective) == ("optimal", pytest.approx(10 * LATE))


def test_a_finished_search_resumes_into_a_proof_of_every_future(tmp_path):
    case = feeders("regret")
    assert tepga.plan(case, checkpoint=tmp_path).status == "feasible"
    assert tepga.plan(case, certify=True, checkpoint=tmp_path, resume=True).status == "optimal"


def test_a_check_that_loses_its_workers_is_done_here(monkeypatch):
    def lost(*_):
        raise WorkersLost("gone")

    monkeypatch.setattr(runtime, "in_order", lost)
    result = tepga.evaluate(feeders("regret"), PLAN, jobs=2)
    assert (result.status, result.stopped, result.objective) == ("feasible", "finished", pytest.approx(10 * LATE))


def test_ctrl_c_ends_the_wait_for_workers(monkeypatch):
    monkeypatch.setattr(runtime, "in_order", lambda *_: signal.raise_signal(signal.SIGINT))
    checked = tepga.evaluate(feeders(), PLAN, jobs=2)
    assert (checked.status, checked.stopped) == ("unknown", "interrupted")


@pytest.mark.slow
def test_the_shortest_run_repairs_every_future():
    scales = ([0.6, 0.65, 0.7], [0.6, 0.8, 0.9], [0.6, 0.9, 1])
    futures = [{"name": str(own[-1]), "set": {"stages.load_scale": own}} for own in scales]
    settings = {"stages.years": [2030, 2036, 2045], "security.mode": "preventive", "appraisal.projects": "none"}
    assert tepga.plan(tepga.load("ieee24", settings=settings | {"futures": futures}), time_limit=1e-3).holds


def secure_hours():
    futures = [{"name": "a"}, {"name": "b", "set": {"economics.voll_per_mwh": 90, "uncertainty.load_deviation": 0.05}}]
    sections = {"security": {"mode": "corrective"}, "futures": futures, "ga": SHORT_GA}
    return with_scenarios(random_case(3, robust=False, size=4, candidates=5, max_new=1), 3, count=3, **sections)


def secure_in_ac():
    futures = [{"name": "a"}, {"name": "b", "set": {"security.mode": "preventive"}}]
    return meshed_case(1, futures=futures, ga=SHORT_GA)


def with_set_points():
    return with_study(meshed_case(1, size=4, chords=1, futures=[{"name": "a"}, {"name": "b"}]), dispatch="free")


@pytest.mark.parametrize(
    "made", [secure_hours, *(pytest.param(each, marks=pytest.mark.slow) for each in (secure_in_ac, with_set_points))]
)
def test_the_audit_of_a_future_can_travel_to_a_worker_and_back(made):
    def sent(value):
        return pickle.loads(pickle.dumps(value))

    if made is with_set_points:
        pytest.importorskip("casadi")
    problem = made().problem
    genes = problem.candidates.most
    far = checked_plan(problem, genes, spread=lambda work, tasks: [sent(sent(work)(sent(task))) for task in tasks])
    assert far.findings == checked_plan(problem, genes).findings


@pytest.mark.slow
def test_workers_give_the_same_result():
    case = secure_hours()
    alone, shared = (
        tepga.plan(case, jobs=jobs).model_dump(exclude={"seconds", "cpu_seconds", "history"}) for jobs in (1, 2)
    )
    assert shared == alone
