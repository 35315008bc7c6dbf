"""A study that keeps a few scenarios gets the verdict and the objective of them all."""

import io
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import tepga
from tepga.evaluators.audit import affordable, checker
from tepga.evaluators.audit.plan import UNCONFIRMED
from tepga.evaluators.audit.result import audit
from tepga.evaluators.audit.stage import UNFINISHED
from tepga.model.deadline import deadline
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.verdict import Verdict
from tepga.report.terminal import show_result
from tepga.scenarios.joining import with_failing, with_mispriced
from tepga.solvers import rounds
from tepga.solvers.runtime import run as run_module
from tests.agreement.mps import mps_optimum
from tests.grids import make_case, warm, with_study

PRICED = {"voll_per_mwh": 5000, "hours": 1000, "annuity": 0.1}
FIRM = {"hours": 1000, "annuity": 0.1}
USUAL = np.linspace(0.5, 0.9, 99)  # their mean is 0.7
BUILT = 0.1 * 40 + 1000 * 10 * (99 * 70 + 130) / 100 / 1e3  # the circuit, and every MWh at 10, in thousands


def town(
    loads=(*USUAL, 1.3), weight=None, economics=PRICED, options=None, max_new=1, period=(), renewables=None, **sections
):
    """100 MW times `loads` behind a line of 100 MW, beside which a second costs 40."""
    line = {"from_bus": [1], "to_bus": [2], "rating_mw": [100], "cost": [40], "max_new": [max_new]}
    plant = {"bus": [1], "p_max_mw": [500], "cost_per_mwh": [10]}
    scenarios = {"file": "-"} | ({"keep": 1} if options is None else options)
    case = make_case({"load_mw": [0, 100]}, plant, line, renewables, cost_unit=1e3, economics=economics)
    weight = np.ones(len(loads)) if weight is None else np.array(weight, float)
    names = tuple(str(row) for row in range(1, len(loads) + 1))
    table = ScenarioTable(("load",), np.array(loads)[:, None], weight / weight.sum(), names, period)
    return with_study(replace(case, scenarios=table), scenarios=scenarios, **sections)


@pytest.mark.parametrize("economics", [PRICED, FIRM])
@pytest.mark.parametrize("method", ["ga", "milp", "benders", "hedging"])
def test_a_dropped_hour_that_sheds_or_fails_joins_the_search(method, economics):
    result = tepga.plan(town(economics=economics), method)
    assert (result.status, result.investment, result.objective) == ("feasible", 40, approx(BUILT))
    assert (result.scenarios.kept, result.scenarios.joined > 0, result.lower_bound) == (1, True, None)


@pytest.mark.parametrize("economics", [PRICED, FIRM])
def test_a_row_behind_a_cluster_centre_joins_too(economics):
    result = tepga.plan(town(economics=economics, options={"keep": 1, "method": "kmeans"}))
    assert (result.investment, result.objective) == (40, approx(BUILT))


def test_a_dropped_day_joins_whole():
    """The day of peak load is kept, but its wind relieves the line. The last hour has 120 MW and no wind."""
    loads, wind = [1.3, 1.3] + [0.8] * 17 + [1.2], [1, 1] + [0] * 18
    farm = {"name": ["W"], "bus": [2], "capacity_mw": [50]}
    case = town(loads, options={"days": 1}, period=tuple(str(row // 2) for row in range(20)), renewables=farm)
    table = replace(case.scenarios, columns=("load", "W"), values=np.column_stack([loads, wind]))
    result = tepga.plan(replace(case, scenarios=table))
    assert (result.investment, result.objective) == (40, approx(4 + 10 * (19 * 80 + 120) / 20))
    assert (result.scenarios.kept, result.scenarios.joined) == (2, 2)


def test_a_kept_hour_that_stands_for_too_many_builds_nothing_needless():
    """Shedding 1 MW for 600 hours costs 3,000, less than the circuit's 4,000. For 1,000 hours it would cost more."""
    result = tepga.plan(town([1.01, 0.5], [0.6, 0.4], PRICED | {"voll_per_mwh": 15}), "milp")
    assert (result.status, result.investment, result.objective) == ("optimal", 0, approx(0.6 * 1015 + 0.4 * 500))


@pytest.mark.parametrize("method", ["ga", "milp"])
def test_a_dropped_hour_that_only_another_plan_gains_from_gets_its_circuit(method):
    """Every hour costs 100 MW at 80 today. In one of five, a second circuit lets 100 MW more of wind replace that."""
    line = {"from_bus": [1], "to_bus": [2], "rating_mw": [100], "cost": [40], "max_new": [1]}
    plant = {"bus": [2], "p_max_mw": [500], "cost_per_mwh": [80]}
    farm = {"name": ["W"], "bus": [1], "capacity_mw": [200]}
    case = make_case({"load_mw": [0, 200]}, plant, line, farm, cost_unit=1e5, economics=FIRM)
    table = ScenarioTable(("W",), np.array([[0.5]] * 4 + [[1.0]]), np.full(5, 0.2), tuple("abcde"))
    result = tepga.plan(with_study(replace(case, scenarios=table), scenarios={"file": "-", "keep": 1}), method)
    assert (result.investment, result.objective) == (40, approx(4 + 0.8 * 80))


def test_the_mps_file_has_the_dropped_hours_too(tmp_path):
    assert mps_optimum(town([0.6, 0.7, 0.8, 0.7, 1.3]), tmp_path) == approx(4 + 10 * 82)


def test_no_hour_joins_for_what_only_the_callers_evaluator_refuses():
    case = town(np.linspace(0.7, 0.7001, 20))
    result = tepga.plan(case, evaluator=lambda _: Verdict(1.0))
    assert (result.status, result.scenarios.joined) == ("unknown", 0)
    proven = tepga.plan(case, evaluator=lambda _: Verdict(1.0), certify=True)
    assert (proven.status, proven.reasons[-1][:22]) == ("infeasible", "Your evaluator refuses")


def test_each_stage_is_priced_on_the_whole_table():
    stages = {"years": [2030, 2035], "load_scale": [0.5, 1]}
    kept, whole = tepga.plan(town(stages=stages)), tepga.plan(town(options={}, stages=stages))
    assert (str(kept.plan), kept.objective) == (str(whole.plan), approx(whole.objective))
    assert [stage.objective for stage in kept.stages] == approx([(BUILT - 4) / 2, BUILT])


def test_every_figure_of_a_given_plan_is_the_whole_tables():
    shed_mwh = 30 * 1000 / 100
    bare = 1000 * 10 * (99 * 70 + 100) / 100 / 1e3 + shed_mwh * 5000 / 1e3
    for case in (town(), warm(town())):
        nothing, built = tepga.evaluate(case, ""), tepga.evaluate(case, "1-2:1")
        assert (nothing.objective, nothing.costs.shed_mwh) == approx((bare, shed_mwh))
        assert (built.worth[0].extra_cost, built.appraisal[0].benefit) == approx((bare - BUILT, bare - BUILT + 4))
        assert built.lines[0].worst_flow_mw == approx(130)
        assert tepga.study_evaluator(case)([0]).operating_cost == approx(bare)


def test_both_engines_give_the_power_that_a_row_lacks():
    for case in (town(economics=FIRM), warm(town(economics=FIRM))):
        result = tepga.evaluate(case, "")
        assert (result.status, result.violation_mw, result.scenarios.failing) == ("infeasible", approx(30), 1)


def test_a_dropped_hour_that_no_plan_serves_proves_that_there_is_none():
    result = tepga.plan(town((*USUAL, 2.5), economics=FIRM), "milp")
    assert result.status == "infeasible"


def test_a_cap_that_only_the_kept_weights_break_proves_nothing():
    """10 MW are shed for 600 hours, which is within the cap. The kept hour alone would shed them for 1,000."""
    reliability = {"max_eens_mwh": 8000, "samples": 0}
    case = town([1.1, 0.5], [0.6, 0.4], max_new=0, reliability=reliability)
    assert tepga.plan(case, "milp").status == tepga.plan(with_study(case, scenarios={"file": "-"}), "milp").status


@pytest.mark.parametrize("options", [{}, {"keep": 1}])
def test_a_row_of_weight_0_never_occurs(options):
    result = tepga.plan(town([0.9, 1.01, 1.0], [1, 0, 1], FIRM, options))
    assert (result.status, result.investment, result.objective) == ("feasible", 0, approx(950))


def test_a_run_that_is_killed_in_its_second_round_resumes_there(tmp_path):
    class KilledError(Exception):
        pass

    def kill(progress):
        if progress.activity.startswith("generation 2") and "joined" in seen:
            raise KilledError
        seen.update(["joined"] if progress.activity.startswith("searching again") else [])

    seen = set()
    unbroken = tepga.plan(town())
    with pytest.raises(KilledError):
        tepga.plan(town(), checkpoint=tmp_path, progress=kill)
    for _ in range(2):  # the second time from a finished run
        resumed = tepga.plan(town(), checkpoint=tmp_path, resume=True)
        assert (resumed.plan, resumed.scenarios) == (unbroken.plan, unbroken.scenarios)
        assert resumed.evaluations == unbroken.evaluations


def test_the_rounds_and_their_checks_end_within_the_limit(monkeypatch):
    """On a clock on which a search takes all the time that it is given, and a check 20 s."""
    clock, checked_plan = [0.0], rounds.checked_plan
    monkeypatch.setattr(run_module.time, "monotonic", lambda: clock[0])

    def slow_check(*arguments):
        clock[0] += 20
        return checked_plan(*arguments)

    def search(problem, run):
        clock[0] += run.seconds_left
        return run_module.Outcome([np.array([int(problem.scenarios.values.max() > 1)])], "time_limit", [])

    monkeypatch.setattr(rounds, "checked_plan", slow_check)
    result = tepga.api.solve(town().problem, run_module.Run(time_limit=300, started=0), search)
    assert (result.objective, result.stopped) == (approx(BUILT), "time_limit")
    assert 200 < clock[0] < 300


@pytest.mark.parametrize(("loads", "status"), [((*USUAL, 1.3), "unknown"), ((1.3, *USUAL), "infeasible")])
def test_a_check_that_is_stopped_keeps_what_it_found(loads, status):
    looks = iter(range(50, -1000, -1))
    with deadline(lambda: next(looks)):
        result = audit(town(loads, economics=FIRM).problem, np.array([0]), 1)
    assert (result.status, result.objective, result.reasons[-1]) == (status, None, UNFINISHED)


def test_the_independent_check_stops_at_the_deadline(monkeypatch):
    """The time runs out once every row is solved, and before the outage is confirmed."""
    left, checks = [1.0], checker._checks

    def slow_checks(*arguments):
        for check in checks(*arguments):
            yield check
            left[0] = 0.0

    monkeypatch.setattr(checker, "_checks", slow_checks)
    case = town([0.5, 0.6], options={}, security={"mode": "preventive"})
    with deadline(lambda: left[0]):
        result = audit(case.problem, np.array([1]), 1)
    assert (result.status, result.objective, result.reasons) == ("unknown", None, (UNFINISHED,))


@pytest.mark.parametrize("sections", [{}, {"stages": {"years": [2030]}}])
@pytest.mark.parametrize(("options", "status"), [({}, "feasible"), ({"keep": 2}, "unknown")])
def test_with_no_time_to_confirm_a_plan_only_a_search_on_every_row_vouches_for_it(
    monkeypatch, tmp_path, options, status, sections
):
    monkeypatch.setattr(run_module.Run, "final_deadline", lambda *_: deadline(lambda: 0))
    result = tepga.plan(town(options=options, **sections))
    assert (result.status, UNCONFIRMED in result.notes) == (status, result.holds)
    assert result.objective == (approx(BUILT) if result.holds else None)
    assert result.stopped == ("finished" if result.holds else "time_limit")
    show_result(result, io.StringIO())
    tepga.save(result, tmp_path)
    tepga.write_report(result, tmp_path / "plan.html")


def test_each_stand_ins_worst_failure_joins_first():
    stand_in, violation = np.array([0, 0, 0, 3, 3]), np.array([0, 9, 8, 0, 1.0])
    assert with_failing(stand_in, violation, 2).tolist() == [0, 1, 0, 3, 4]


def test_a_joining_hour_takes_over_those_that_cost_like_it():
    stand_in, weight, cost = np.zeros(6, np.int64), np.ones(6), np.array([10, 10.1, 9.9, 50, 51, 52])
    assert with_mispriced(stand_in, weight, cost, 5, 8).tolist() == [0, 0, 0, 4, 4, 4]
    assert with_mispriced(stand_in, weight, cost, 200, 8).tolist() == [0] * 6


def two_towns(monkeypatch, response="auto", p_max_mw=20, max_new=0):
    """Each town has 8 to 12 MW of load and its own unit. One set of shares would send 2 MW over a line of 1."""
    monkeypatch.setattr("tepga.model.system.system.MOST_LOAD_SHARES", 1)
    line = {"from_bus": [1], "to_bus": [2], "rating_mw": [1], "max_new": [max_new]}
    units = {"bus": [1, 2], "p_max_mw": [p_max_mw, 20]}
    uncertainty = {"load_deviation": 0.2, "load_response": response}
    return make_case({"load_mw": [10, 10]}, units, line, uncertainty=uncertainty, monte_carlo={"samples": 10})


def test_a_plan_that_fails_only_under_a_shared_response_holds_unless_that_was_asked_for(monkeypatch):
    assert tepga.evaluate(two_towns(monkeypatch), "").status == "feasible"
    assert tepga.evaluate(two_towns(monkeypatch, "shared"), "").status == "infeasible"
    assert tepga.plan(two_towns(monkeypatch), "milp").status == "optimal"
    assert tepga.plan(two_towns(monkeypatch, "shared"), "milp").status == "infeasible"


def test_where_own_shares_are_too_many_only_a_corner_shows_failure(monkeypatch):
    monkeypatch.setattr(affordable, "MOST_UNASKED_WORK", 0)
    assert tepga.evaluate(two_towns(monkeypatch), "").status == "unknown"
    assert tepga.plan(two_towns(monkeypatch), "milp").status == "unknown"
    assert tepga.evaluate(two_towns(monkeypatch, p_max_mw=10), "").status == "infeasible"
