"""tepga check: what was read, and what fails with nothing built."""

import json

import pytest

import tepga
from tepga.cli import main
from tepga.evaluators.first_look import today
from tests.agreement.studies import FEATURES, case_of, random_study
from tests.grids import make_case
from tests.io.folders import write_case

UNIT = {"bus": [1], "p_max_mw": [300]}
TWO_BUSES = {
    "buses": "bus,load_mw\n1,0\n2,100\n",
    "generators": "bus,p_max_mw,cost_per_mwh\n1,300,10\n",
    "corridors": "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost\n1,2,1,0,0.1,100,\n",
}


def hourly(folder, factors, study=""):
    year = "name,load\n" + "".join(f"h{hour},{factor}\n" for hour, factor in enumerate(factors))
    return tepga.load(write_case(folder, **TWO_BUSES, year=year, study=f'{study}\n[scenarios]\nfile = "year.csv"\n'))


def ring_with_a_spur(mode):
    """Bus 2 takes 120 MW over a ring of 100 MW lines, and bus 4 takes 10 MW over a spur."""
    lines = {"from_bus": [1, 1, 3, 1], "to_bus": [2, 3, 2, 4], "rating_mw": [100, 200, 200, 50]}
    return make_case({"load_mw": [0, 120, 0, 10]}, UNIT, lines, security={"mode": mode})


def test_a_grid_that_needs_reinforcing_is_no_error(capsys):
    assert main(["check", "garver6", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["format"], found["holds"]) == (1, False)
    assert found["contents"]["tables"]["buses"]["total"] == 760
    assert [(each["buses"], each["load_mw"]) for each in found["contents"]["islands"]] == [(5, 760), (1, 0)]
    assert "tepga plan" in found["next_steps"][0]


def test_a_case_that_cannot_be_read_is_an_error(tmp_path, capsys):
    assert main(["check", str(write_case(tmp_path, buses="bus,load_mw\n1,much\n")), "--json"]) == 2
    assert json.loads(capsys.readouterr().out)["error"]["column"] == "load_mw"


def test_the_text_has_the_notes_the_overloads_and_what_to_do(tmp_path, capsys):
    assert main(["check", str(write_case(tmp_path, **TWO_BUSES)), "--set", "grid.load_scale=1.5"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    for words in ("does not meet", "no candidate circuits", "50.0 MW: bus 2", "150.0%", "--reinforce N"):
        assert words in text


@pytest.mark.parametrize("mode", ["preventive", "corrective"])
def test_each_outage_that_fails_is_listed(mode):
    found = tepga.check(ring_with_a_spur(mode))
    failures = {row.element: (round(row.violation_mw, 6), row.splits_the_grid) for row in found.today.failing_outages}
    assert failures == {"1-3": (20, False), "3-2": (20, False), "1-4": (10, True)}
    assert (found.holds, found.today.unserved_mw, found.today.overloads) == (False, 0, ())
    assert "security.radial=false" in found.next_steps[0]


def test_outages_past_the_work_allowed_are_counted_as_not_checked(monkeypatch):
    monkeypatch.setattr(today, "WORK_ON_OUTAGES", 8)
    found = tepga.check(ring_with_a_spur("corrective"))
    assert (found.holds, found.today.outages_checked) == (False, 2)
    assert found.today.not_checked == ("2 outages that need a redispatch",)


def test_the_hours_that_fail_are_listed_the_worst_first(tmp_path):
    found = tepga.check(hourly(tmp_path, [0.5, 1.1, 0.9, 1.3]))
    assert [(row.name, round(row.violation_mw, 6)) for row in found.today.failing_states] == [
        ("scenario h3", 30),
        ("scenario h1", 10),
    ]
    assert found.today.unserved_mw == pytest.approx(30)
    assert (found.contents.hours.lowest_load_mw, found.contents.hours.highest_load_mw) == (50, 130)


def test_a_priced_study_holds_although_it_sheds_load(tmp_path):
    found = tepga.check(hourly(tmp_path, [0.5, 1.3], "[economics]\nvoll_per_mwh = 1000"))
    assert found.holds
    assert (found.today.failing_states[0].shed_mw, found.today.overloads[0].flow_mw) == pytest.approx((30, 130))


@pytest.mark.parametrize(("peak", "holds"), [(1.2, False), (0.9, None)])
def test_of_too_many_hours_the_hardest_are_checked(peak, holds, tmp_path, monkeypatch):
    monkeypatch.setattr(today, "WORK_ON_STATES", 1)
    found = tepga.check(hourly(tmp_path, [0.5] * 20 + [peak] + [0.6] * 20))
    assert (found.holds, found.today.states, found.today.states_checked) == (holds, 41, 4)
    assert found.today.worst_state == "scenario h20"


def test_the_first_stage_that_fails_is_shown():
    stages = {"years": [2030, 2035, 2040], "load_scale": [1, 1.3, 1.6]}
    case = make_case({"load_mw": [0, 90]}, UNIT, {"from_bus": [1], "to_bus": [2], "rating_mw": [100]}, stages=stages)
    found = tepga.check(case).today
    assert (found.year, found.unserved_mw) == (2035, pytest.approx(17))


@pytest.mark.parametrize("feature", FEATURES)
def test_the_verdict_is_that_of_evaluating_the_empty_plan(feature):
    case = case_of(random_study((feature,), 0))
    found = tepga.check(case)
    assert found.holds is None or found.holds == tepga.evaluate(case, "").holds
