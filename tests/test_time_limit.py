"""Time limits and Ctrl-C outside the search. The clock is a fake one."""

import json
import signal

import pytest

import tepga
from tepga.cli import main
from tepga.evaluators.dispatch.reference import period_program
from tepga.model.deadline import Stopped, deadline
from tepga.solvers.runtime.run import Run

GARVER_OPTIMUM = "3-5:1,4-6:3"


@pytest.fixture
def late(monkeypatch):
    monkeypatch.setattr(Run, "seconds", 1000.0)


def test_evaluate_out_of_time_is_unknown(late, capsys):
    assert main(["evaluate", "garver6", "--plan", GARVER_OPTIMUM, "--time-limit", "1", "--json"]) == 1
    result = json.loads(capsys.readouterr().out)
    assert (result["status"], result["stopped"]) == ("unknown", "time_limit")


def test_evaluate_reports_progress_and_ends_on_ctrl_c():
    case = tepga.load("garver6")
    result = tepga.evaluate(case, GARVER_OPTIMUM, progress=lambda _: signal.raise_signal(signal.SIGINT))
    assert (result.status, result.stopped) == ("unknown", "interrupted")


@pytest.mark.parametrize("method", ["ga", "milp"])
def test_a_plan_out_of_time_is_unknown(late, method):
    result = tepga.plan(tepga.load("garver6"), method, time_limit=1)
    assert (result.status, result.stopped) == ("unknown", "time_limit")


@pytest.fixture
def burning(tmp_path):
    """A battery that gains by burning wind. It takes 40 MWh in one hour to give 10 back in another."""
    files = {
        "buses.csv": "bus,load_mw\nA,0\nB,100\n",
        "corridors.csv": "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost\nA,B,1,1,0.1,500,20\n",
        "generators.csv": "bus,p_max_mw,cost_per_mwh\nB,300,60\n",
        "renewables.csv": "name,bus,capacity_mw\nwind,A,200\n",
        "storage.csv": "name,bus,power_mw,energy_mwh,charge_efficiency,discharge_efficiency\ncell,B,40,200,0.5,0.5\n",
        "hours.csv": "period,load,wind\n" + "day,1,1\n" * 7,
        "study.toml": 'cost_unit = 1\n[economics]\nspill_per_mwh = 1\nhours = 7\n[scenarios]\nfile = "hours.csv"\n',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return tepga.load(tmp_path)


# Five hours charge 200 MWh and two return 50. With six, one hour returns 40, so only 160 are charged.
LEAST_SPILL_MWH = 700 - (200 - 50)


def test_storage_burns_no_more_than_whole_hours_allow(burning):
    result = tepga.evaluate(burning, "")
    assert result.objective == pytest.approx(LEAST_SPILL_MWH)
    assert not any("too high" in note for note in result.notes)


def test_a_schedule_that_is_not_searched_to_the_end_says_by_how_much_it_may_be_off(burning, monkeypatch):
    monkeypatch.setattr(period_program, "MOST_SEARCH_WORK", 0)
    result = tepga.plan(burning, "milp")
    margin = next(float(note.split()[-3]) for note in result.notes if "too high" in note)
    assert result.status == "feasible"
    assert result.objective - margin - 0.1 <= LEAST_SPILL_MWH <= result.objective + 1e-6


@pytest.mark.parametrize("looks", range(1, 5))
def test_a_verdict_that_was_stopped_midway_is_right_when_asked_again(burning, looks):
    judge = tepga.study_evaluator(burning)
    seconds = iter([99.0] * looks)
    with deadline(lambda: next(seconds, 0.0)), pytest.raises(Stopped):
        judge([0])
    assert judge([0]).operating_cost == pytest.approx(LEAST_SPILL_MWH)
