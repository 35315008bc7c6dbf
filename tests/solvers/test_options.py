"""The planner's options on grids small enough to work out by hand."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

import tepga
from tests.agreement.studies import case_of
from tests.grids import warm, with_study

LINE = {"from_bus": 0, "to_bus": 1, "x_pu": 0.1, "rating_mw": 100, "cost": 50}
OLD = LINE | {"name": "old", "existing": 1, "max_new": 0}
UPGRADE = LINE | {"existing": 0, "max_new": 1, "replaces": "old"}
BETTER = UPGRADE | {"name": "better", "rating_mw": 200, "cost": 20}
BEST = UPGRADE | {"name": "best", "rating_mw": 300, "cost": 30}
SECOND = LINE | {"name": "second", "existing": 0, "max_new": 1}


def two_buses(*corridors, load_mw=150, **more):
    buses = [{"bus": 0, "load_mw": 0}, {"bus": 1, "load_mw": load_mw}]
    return case_of({"buses": buses, "generators": [{"bus": 0, "p_max_mw": 500}], "corridors": list(corridors)} | more)


def with_rules(*rules):
    return two_buses(OLD, BETTER, BEST, SECOND, study={"rules": list(rules)})


@pytest.mark.parametrize("method", ["ga", "milp"])
@pytest.mark.parametrize(
    ("rules", "plan"),
    [
        ([], "better:1"),
        ([{"items": ["better"], "at_most": 0}], "best:1"),
        ([{"items": ["better", "best"], "needs": ["second"]}], "second:1"),
        ([{"at_least": 2}], "better:1,second:1"),
        ([{"at_least": 25, "at_most": 40, "measure": "cost"}], "best:1"),
    ],
)
@pytest.mark.slow
def test_rules_decide_between_upgrades_and_a_second_circuit(rules, plan, method):
    assert str(tepga.plan(with_rules(*rules), method).plan) == plan


def test_an_upgrade_takes_the_place_of_the_old_circuit():
    result = tepga.evaluate(with_rules(), "better:1")
    assert [(line.name, line.circuits, line.flow_mw) for line in result.lines] == [("better", 1, pytest.approx(150))]


def test_a_plan_that_breaks_a_rule_fails_and_says_which():
    result = tepga.evaluate(with_rules({"at_most": 5}, {"items": ["best"], "at_most": 0}), "best:1")
    reason = "The plan breaks rule 2: for best, the number built is at most 0."
    assert (result.status, result.reasons) == ("infeasible", (reason,))


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ([{"items": ["nowhere"], "at_most": 1}], "rule 1 names 'nowhere'"),
        ([{"items": ["old"], "at_most": 1}], "nothing can be built"),
        ([{"items": ["second"], "at_least": 2}], "rule 1 cannot be met"),
        ([{"items": ["better", "best"], "at_least": 2}], "upgrades of old and rule 1 contradict each other"),
        (
            [{"items": ["best"], "at_least": 1}, {"at_most": 9}, {"items": ["best"], "needs": ["better"]}],
            "old, rule 1 and rule 3 contradict",
        ),
    ],
)
def test_rules_that_name_nothing_or_cannot_be_kept_are_refused(rules, message):
    with pytest.raises(tepga.InputError, match=message):
        tepga.plan(with_rules(*rules))


def test_a_row_cannot_replace_more_circuits_than_stand():
    with pytest.raises(tepga.InputError, match="replaces 2 of the circuits of old, and only 1 stand"):
        tepga.plan(two_buses(OLD, BETTER | {"max_new": 2}))


@pytest.mark.parametrize(
    ("settings", "method", "message"),
    [
        ({"network.model": "ac"}, "ga", '"ac" cannot take storage, phase shifters .*, interfaces and ratings'),
        ({"security": "off", "reliability": "on"}, "ga", r"\[reliability\] cannot take storage"),
        ({}, "benders", "storage ties the scenarios together"),
        ({}, "hedging", "use ga or milp"),
    ],
)
def test_what_a_method_or_physics_cannot_take_is_refused_by_name(settings, method, message):
    with pytest.raises(tepga.InputError, match=message):
        tepga.plan(tepga.load("options6", settings=settings), method)


def test_the_price_at_an_empty_bus_that_nothing_reaches_is_at_most_the_value_of_lost_load():
    buses = [{"bus": bus, "load_mw": mw} for bus, mw in enumerate((0, 50, 0))]
    link = {"from_bus": 0, "to_bus": 2, "p_min_mw": -9, "p_max_mw": 9, "build_cost": 1}
    case = two_buses(OLD, buses=buses, dc_lines=[link], study={"economics": {"voll_per_mwh": 700}})
    assert 0 <= tepga.evaluate(case, "").prices[2].after_per_mwh <= 700


def test_co2_is_priced_and_counted():
    units = [
        {"bus": 0, "p_max_mw": 100, "cost_per_mwh": 20, "co2_t_per_mwh": 1.0},
        {"bus": 1, "p_max_mw": 100, "cost_curve": "0:0 100:4000", "co2_t_per_mwh": 0.4},
    ]
    study = {"economics": {"hours": 10, "co2_per_t": 50}}
    result = tepga.evaluate(two_buses(OLD, generators=units, study=study), "")
    assert result.objective == pytest.approx(10 * (100 * 60 + 50 * 70))  # gas runs first at this price
    assert result.co2_t == pytest.approx(10 * (100 * 0.4 + 50 * 1.0))


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("method", ["ga", "milp"])
def test_storage_with_an_initial_energy_and_renewables_pay_their_running_costs(method, is_large):
    case = two_buses(
        OLD,
        load_mw=100,
        generators=[{"bus": 0, "p_max_mw": 500, "cost_per_mwh": 50}],
        renewables=[
            {"name": "wind", "bus": 1, "capacity_mw": 150, "cost_per_mwh": 2},
            {"name": "dear", "bus": 1, "capacity_mw": 30, "mean_mw": 30, "cost_per_mwh": 60},
        ],
        storage=[{"name": "lake", "bus": 1, "power_mw": 40, "energy_mwh": 100, "initial_mwh": 10, "cost_per_mwh": 3}],
        scenarios=[{"weight": 0.5, "wind": wind} for wind in (0, 1)],
        study={"economics": {"hours": 2}},
    )
    result = tepga.plan(warm(replace(case, scenarios=replace(case.scenarios, period=("day", "day"))), is_large), method)
    assert result.objective == pytest.approx(10 * 3 + 90 * 50 + 100 * 2)  # the wind comes too late to be stored


@pytest.mark.slow
def test_the_built_in_case_has_one_optimum_by_both_methods_and_after_a_resume(tmp_path):
    case = tepga.load("options6")
    proven, found = tepga.plan(case, "milp"), tepga.plan(case, checkpoint=tmp_path)
    assert (proven.status, str(proven.plan)) == ("optimal", "reconductor:1,link:1,battery:1")
    assert found.plan == proven.plan == tepga.plan(case, checkpoint=tmp_path, resume=True).plan


@pytest.mark.slow
def test_a_proof_excludes_no_plan_whose_schedule_of_storage_is_only_rough(monkeypatch):
    """Your evaluator charges for every plan, so the proof must exclude them one by one at their known costs."""
    case = tepga.load("options6")
    study = tepga.study_evaluator(case)

    def dearer(genes):
        verdict = study(genes)
        return verdict._replace(operating_cost=verdict.operating_cost + 1e-3) if verdict.holds else verdict

    monkeypatch.setattr("tepga.solvers.exact.proof.checked_plan", lambda *_: SimpleNamespace(cost_gap=1.0))
    result = tepga.plan(with_study(case, ga={"generations": 1, "population": 2}), certify=True, evaluator=dearer)
    assert result.status == "feasible"
    assert any("schedule of storage" in note for note in result.notes)
