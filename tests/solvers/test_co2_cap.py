"""`max_co2_t` caps the CO2 of all priced states together."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

import tepga
from tepga.model.system.engine import Engine
from tests.agreement.brute_force import as_built, objectives, offers_of
from tests.agreement.by_hand import grid, line, unit
from tests.agreement.comparisons import (
    check_audit,
    check_method,
    check_mps,
    check_search_evaluator,
    plans_on_the_edge,
)
from tests.agreement.options import study_with_options
from tests.agreement.plain_operation import all_periods, periods_of
from tests.agreement.studies import case_of

COAL = unit("A", cost_per_mwh=10, co2_t_per_mwh=1)
GAS = unit("B", cost_per_mwh=40, co2_t_per_mwh=0.4)
ENGINES = pytest.mark.parametrize("engine", list(Engine))


def exactly(value):
    return pytest.approx(value, rel=1e-7, abs=1e-7)


def capped(cap_t, units=(COAL, GAS), prices=None, **more):
    """One hour of 100 MW. Each MWh that goes from coal to gas saves 0.6 t and costs 30, which is 50 a tonne."""
    return grid(units=list(units), economics={"hours": 1, "max_co2_t": cap_t, "annuity": 1} | (prices or {}), **more)


def check_cost(case, objective, price_per_t):
    result = tepga.evaluate(case, "")
    assert (result.status, result.objective) == ("feasible", exactly(objective)), result.reasons
    assert result.co2_cap_price_per_t == pytest.approx(price_per_t, rel=1e-3)
    assert tepga.study_evaluator(case)(0 * case.candidates.most).operating_cost == exactly(objective)
    return result


@pytest.mark.parametrize(
    ("cap_t", "objective", "price_per_t", "price_per_mwh"), [(120, 1000, 0, 10), (70, 2500, 50, 60), (40, 4000, 50, 60)]
)
def test_the_cap_moves_output_to_the_cleaner_unit_and_enters_the_prices(cap_t, objective, price_per_t, price_per_mwh):
    result = check_cost(capped(cap_t), objective, price_per_t)
    assert result.co2_t == exactly(min(cap_t, 100))
    assert [row.after_per_mwh for row in result.prices] == exactly([price_per_mwh] * 2)
    assert result.lines[0].worst_flow_mw == exactly((4000 - objective) / 30)


def test_a_price_on_co2_is_paid_and_the_cap_adds_only_the_rest():
    check_cost(capped(70, prices={"co2_per_t": 20}), 2500 + 20 * 70, 30)


def test_of_two_units_at_one_cost_the_clean_one_runs_for_nothing_more():
    check_cost(capped(50, [COAL, GAS | {"cost_per_mwh": 10}]), 1000, 0)


def test_a_quadratic_cost_meets_the_cap_at_its_marginal_cost():
    """50 MW of the clean unit cost 0.5 * 50^2, and its last MWh 50, which is 40 more than coal's."""
    check_cost(capped(50, [COAL, unit("B", cost_per_mwh=0, cost_per_mw2h=0.5)]), 500 + 1250, 40)


def test_a_unit_that_takes_co2_from_the_air_meets_a_cap_below_zero():
    """x - (100 - x) = -20, so coal gives 40 MW."""
    check_cost(capped(-20, [COAL, unit("B", cost_per_mwh=110, co2_t_per_mwh=-1)]), 400 + 6600, 50)


@ENGINES
def test_load_is_shed_to_keep_the_cap_only_if_it_has_a_price(engine):
    """20 t let gas serve 50 MW. Each tonne less sheds 2.5 MWh more, at 1,000 - 40."""
    hours = [{"load": 0.5, "weight": 0.5}, {"load": 1.5, "weight": 0.5}]
    check_cost(replace(capped(20, prices={"voll_per_mwh": 1000}, hours=hours), engine=engine), 52_000, 2400)
    result = tepga.evaluate(replace(capped(20, hours=hours), engine=engine), "")
    assert (result.status, result.objective, result.co2_t) == ("infeasible", None, exactly(40))
    assert result.reasons == ("The cleanest dispatch emits 40 tonnes of CO2, and the cap is 20.",)


@ENGINES
def test_no_shedding_takes_a_unit_below_its_minimum(engine):
    case = capped(20, [COAL | {"p_min_mw": 30}, GAS], {"voll_per_mwh": 1000}, hours=[{"load": 1, "weight": 1}])
    result = tepga.evaluate(replace(case, engine=engine), "")
    assert (result.status, result.co2_t) == ("infeasible", exactly(30))


def two_hours_with_a_store(cap_t, coal_per_mwh, clean_per_mwh):
    """Coal pays only in the first hour, and the clean unit only in the second. Half of what is stored is lost."""
    units = [
        COAL | {"name": "coal", "cost_per_mwh": 1},
        unit("B", cost_per_mwh=1, name="clean"),
    ]
    hours = [
        {"period": "day", "weight": 0.5, "cost:coal": coal_per_mwh, "cost:clean": 1000},
        {"period": "day", "weight": 0.5, "cost:coal": 1000, "cost:clean": clean_per_mwh},
    ]
    store = {"name": "lake", "bus": "B", "power_mw": 50, "energy_mwh": 100, "charge_efficiency": 0.5}
    return capped(cap_t, units, hours=hours, stores=[store])


@pytest.mark.parametrize("engine", [Engine.REFERENCE, Engine.WARM])
def test_storage_brings_clean_power_to_another_hour(engine):
    """The cap takes 20 MWh from coal, for which the clean unit makes 40."""
    check_cost(replace(two_hours_with_a_store(40, 10, 30), engine=engine), (80 * 10 + 140 * 30) / 2, 50)


def test_a_store_that_would_gain_by_burning_power_runs_one_way_at_a_time():
    """Both units are paid to run. Coal may make 120 MWh, and the 20 that are stored displace 10 clean ones."""
    result = tepga.evaluate(two_hours_with_a_store(60, -10, -5), "")
    assert (result.status, result.objective) == ("feasible", exactly((120 * -10 + 90 * -5) / 2))


@ENGINES
def test_the_cap_counts_what_a_unit_must_make_in_one_hour(engine):
    """Coal must give 60 MW in the first hour, and gas the rest, so the least is (76 + 40) / 2."""
    hours = [{"weight": 0.5, "min:coal": 0.2}, {"weight": 0.5, "min:coal": 0}]
    case = replace(capped(50, [COAL | {"name": "coal"}, GAS], hours=hours), engine=engine)
    assert tepga.study_evaluator(case)(np.zeros(1, int)).violation == exactly(58 - 50)


def test_the_dispatch_within_the_cap_survives_each_outage():
    """After the loss of one of two circuits coal must fall to 40 MW, from the 50 MW that the cap allows."""
    case = capped(70, lines=[line(existing=2, rating_mw=40)], security={"mode": "corrective"})
    assert check_cost(case, 2500, 50).security.passed


def test_the_losses_of_a_circuit_count_against_the_cap():
    """Coal sends 50 MW. Of the flow f in the middle, f + loss / 2 = 50, with loss = 100 * g * (f / 1000)^2."""
    case = capped(50, [COAL, unit("B", cost_per_mwh=40)], lines=[line(r_pu=0.02)], network={"model": "lossy"})
    half_loss_per_mw2 = 0.02 / (0.02**2 + 0.1**2) / 2e4
    flow_mw = max(np.roots([half_loss_per_mw2, 1, -50]))
    result = tepga.evaluate(case, "")
    assert (result.status, result.objective) == ("feasible", exactly(500 + 40 * (150 - 2 * flow_mw)))


def remote_hydro(cap_t, **more):
    """Each circuit brings 30 MW of clean power at 20, in place of coal at 10."""
    units = [unit("A", cost_per_mwh=20), COAL | {"bus": "B"}]
    return capped(cap_t, units, lines=[line(rating_mw=30, max_new=2, cost=7)], **more)


def test_a_plan_that_passes_the_cap_has_a_graded_violation_and_a_benefit():
    judge = tepga.study_evaluator(remote_hydro(20))
    verdicts = [judge(np.array([new])) for new in range(3)]
    assert [verdict.violation for verdict in verdicts] == exactly([50, 20, 0])
    assert verdicts[0].benefit == exactly([30])


@pytest.mark.parametrize(("method", "certify"), [("ga", False), ("ga", True), ("milp", False)])
def test_circuits_are_built_for_the_cap_alone(method, certify):
    result = tepga.plan(remote_hydro(50, ga={"effort": 0.01}), method, certify=certify)
    assert (str(result.plan), result.objective) == ("A-B:1", exactly(7 + 500 + 1000))
    assert result.status == ("optimal" if certify or method == "milp" else "feasible")
    assert [(row.fails, row.violation) for row in result.worth] == [("CO2", exactly(20))]
    assert [row.before_per_mwh for row in result.prices] == [None, None]


def test_a_cap_that_no_plan_meets_is_proven_so_with_the_least_tonnes():
    result = tepga.plan(remote_hydro(5), "milp")
    assert result.status == "infeasible"
    assert result.reasons[-1] == "The cleanest dispatch emits 10 tonnes of CO2, and the cap is 5."


def test_a_project_is_appraised_within_the_cap():
    """Without the circuit 20 MW of the clean power come at 50 in place of 20. The tonnes are the cap's either way."""
    units = [unit("A", cost_per_mwh=20), COAL | {"bus": "B"}, unit("B", cost_per_mwh=50)]
    result = tepga.evaluate(capped(50, units, lines=[line(rating_mw=30, max_new=1)]), "A-B:1")
    assert [(row.benefit, row.avoided_co2_t) for row in result.appraisal] == [(exactly(600), 0)] * 2


def test_each_stage_has_its_own_cap():
    result = tepga.plan(remote_hydro(None, stages={"years": [2030, 2040], "max_co2_t": [100, 20]}), "milp")
    assert (result.status, [stage.investment for stage in result.stages]) == ("optimal", [0, 14])
    assert [stage.co2_t for stage in result.stages] == exactly([100, 20])
    assert [stage.co2_cap_price_per_t for stage in result.stages] == exactly([0, 10])


@pytest.mark.parametrize(("cap_t", "plan"), [(13, ""), (11, "A-B:1"), (2, "A-B:2")])
def test_the_cap_covers_the_whole_table_whatever_is_kept(cap_t, plan):
    """The least tonnes are 0.3 * 20 + 0.1 * 60 = 12 today, 3 with one more circuit and 0 with two."""
    hours = [{"load": load, "weight": weight} for load, weight in ((0.1, 0.6), (0.5, 0.3), (0.9, 0.1))]
    result = tepga.plan(remote_hydro(cap_t, hours=hours, scenarios={"file": "-", "keep": 1}), "milp")
    assert str(result.plan) == plan
    assert result.objective == exactly(result.investment + 10 * cap_t + 20 * (30 - cap_t))


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        ("benders", {}),
        ("hedging", {}),
        ("hybrid", {}),
        ("ga", {"network": {"model": "ac"}}),
        ("ga", {"reliability": {}}),
    ],
)
def test_what_cannot_take_the_cap_refuses_it_by_name(method, keys):
    with pytest.raises(tepga.InputError, match=r"economics\.max_co2_t"):
        tepga.plan(capped(70, **keys), method)


def test_a_cap_by_stage_needs_priced_operation():
    with pytest.raises(tepga.InputError, match=r"stages\.max_co2_t .* add \[economics\]"):
        tepga.evaluate(grid(stages={"years": [2030], "max_co2_t": [1]}), "")


def study_under_a_cap(names, seed):
    """A seeded ring with firm load on odd seeds. Its cap is a little above the least that the fullest plan emits."""
    study = study_with_options(("priced_scenarios", "co2_price", *names), seed)
    economics = study["study"]["economics"]
    economics["co2_per_t"] /= 10
    voll_per_mwh = economics.pop("voll_per_mwh")
    built = as_built(study, [row.get("max_new", 1) for row in offers_of(study)], -1)
    program, _, tonnes = all_periods(built, periods_of(study["scenarios"]))
    economics["max_co2_t"] = economics["hours"] * min(1.1 * program.minimum(tonnes) + 3, 100)
    if seed % 2 == 0:
        economics["voll_per_mwh"] = voll_per_mwh
    return study


@pytest.mark.slow
def test_every_way_to_solve_a_capped_study_agrees_with_one_plain_program(tmp_path):
    study = study_under_a_cap(("stages", "preventive"), seed=8)
    case = case_of(study)
    truth = objectives(study)
    assert min(truth.values()) < inf
    for engine in (Engine.COLD, Engine.WARM):
        on_engine = replace(case, engine=engine)
        check_search_evaluator(on_engine, {plan: truth[plan] for plan in plans_on_the_edge(truth)})
        check_audit(on_engine, truth, [min(truth, key=truth.get)])
    check_method(case, truth, "milp")
    check_mps(case, truth, tmp_path)
