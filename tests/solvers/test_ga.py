import os
import random
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import tepga
from tepga.evaluators.dispatch.check import Check
from tepga.methods import search_by
from tepga.solvers.ac_search.search import search_in_ac
from tepga.solvers.ga.loop import evolve
from tepga.solvers.runtime.run import Run
from tests.grids import make_case, random_case
from tests.oracles import brute_force, plain_holds

NO_VOLTAGE = {"voltage": "off", "uncertainty.gamma_load": 0}


def timeless(result):
    return result.model_dump(exclude={"seconds": True, "cpu_seconds": True, "history": {"__all__": {"seconds"}}})


@pytest.mark.parametrize(
    ("name", "settings", "optimum"),
    [
        ("garver6", {}, 110),
        ("ieee24", {}, 152),
        ("ieee24-wind", {}, 589),
        ("ieee24-wind", NO_VOLTAGE | {"uncertainty.gamma_renewable": 0}, 332),
        ("ieee24-wind", NO_VOLTAGE | {"uncertainty.gamma_renewable": 1}, 520),
    ],
)
@pytest.mark.slow
def test_the_default_run_finds_the_reference_optimum(name, settings, optimum):
    result = tepga.plan(tepga.load(name, settings=settings))
    assert (result.status, result.investment, result.curtailment_mw) == ("feasible", optimum, 0)
    assert result.lower_bound is None and result.gap is None


@pytest.mark.parametrize("seed", range(12))
def test_it_matches_brute_force_on_small_random_grids(seed):
    case = random_case(seed, robust=seed % 2 == 0, size=4, candidates=4)
    result = tepga.plan(case)
    assert (result.investment if result.holds else None) == brute_force(case)


@pytest.mark.slow
def test_a_plan_that_passes_the_corners_but_not_the_affine_rule_is_not_returned(wide_wind_case):
    result = tepga.plan(wide_wind_case)
    new = np.zeros(41, int)
    new[[item.corridor - 1 for item in result.plan]] = [item.new for item in result.plan]
    assert result.investment > 557
    assert plain_holds(wide_wind_case, new)


def test_a_tight_l_index_limit_buys_circuits_that_the_dc_model_does_not_need():
    # With r = 0 and unity power factor L = tan(d), where sin(2d) = 2 P x: 0.5 on one circuit, 0.209 on two.
    tables = (
        {"load_mw": [0, 100]},
        {"bus": [1], "p_max_mw": [200]},
        {"from_bus": [1], "to_bus": [2], "x_pu": [0.4], "rating_mw": [150], "max_new": [3]},
    )
    assert tepga.plan(make_case(*tables, voltage={"l_index_limit": 0.8})).investment == 0
    result = tepga.plan(make_case(*tables, voltage={"l_index_limit": 0.3}))
    assert (result.investment, result.l_index) == (1, pytest.approx(0.2087, abs=1e-4))


@pytest.mark.slow
def test_a_seed_gives_the_same_result_for_any_number_of_jobs_and_leaves_global_random_alone():
    case = tepga.load("ieee24-wind", settings={"ga.generations": 6, "voltage": "off"})
    before = random.getstate()
    alone = tepga.plan(case, seed=5)
    assert random.getstate() == before
    assert timeless(alone) == timeless(tepga.plan(case, seed=5)) == timeless(tepga.plan(case, seed=5, jobs=2))
    assert timeless(alone)["history"] != timeless(tepga.plan(case, seed=6))["history"]


def test_the_paper_preset_makes_sixty_evaluations_in_each_of_thirty_generations():
    result = tepga.plan(tepga.load("garver6", settings={"ga.preset": "paper"}))
    assert result.evaluations == 1800
    assert 0 < result.cache_hits < 1800
    assert result.holds


def test_alternatives_are_distinct_no_cheaper_and_hold():
    case = tepga.load("ieee24")
    result = tepga.plan(case)
    costs = [result.investment] + [other.investment for other in result.alternatives]
    assert len({str(result.plan), *(str(other.plan) for other in result.alternatives)}) == 5
    assert costs == sorted(costs)
    assert all(tepga.evaluate(case, other.plan).holds for other in result.alternatives)


def test_the_shortest_time_limit_still_gives_a_plan_that_holds():
    result = tepga.plan(tepga.load("ieee24"), time_limit=1e-6)
    assert (result.stopped, result.holds) == ("time_limit", True)


def test_ctrl_c_gives_the_best_plan_so_far():
    seen = []

    def press_ctrl_c(progress):
        if progress.activity == "generation 2":
            seen.append(progress.objective)
            os.kill(os.getpid(), signal.SIGINT)

    result = tepga.plan(tepga.load("ieee24"), progress=press_ctrl_c)
    assert (result.stopped, [result.investment]) == ("interrupted", seen)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_researchers_own_evaluator_and_operator_steer_the_search():
    case, calls = tepga.load("garver6"), []
    study = tepga.study_evaluator(case)

    def not_4_to_6(new):
        return tepga.Verdict(1000.0 * new[13]) if new[13] else study(new)

    def add_one(case, genes, rng):
        calls.append(1)
        return np.minimum(genes + (rng.random(len(genes)) < 0.2), case.grid.corridors.max_new)

    def start_empty(case, rng):
        return np.zeros(15, int)

    operators = tepga.Operators(mutate=add_one, start=start_empty)
    result = tepga.plan(case, evaluator=not_4_to_6, operators=operators)
    assert calls and result.holds and "4-6" not in str(result.plan)


def test_a_lenient_evaluator_cannot_pass_off_a_failing_plan():
    assert tepga.plan(tepga.load("garver6"), evaluator=lambda new: tepga.Verdict(0.0)).status == "unknown"


def test_an_operator_that_passes_max_new_is_named():
    with pytest.raises(tepga.InputError, match="mutate operator"):
        tepga.plan(tepga.load("garver6"), operators=tepga.Operators(mutate=lambda case, genes, rng: genes + 9))


def test_a_lenient_evaluator_cannot_pass_off_a_failing_alternative():
    case = tepga.load("garver6", settings={"ga.generations": 3})
    best = np.bincount([10, 13, 13, 13], minlength=15)  # the optimum, 3-5:1,4-6:3

    def anything_more_expensive(new):
        cost = case.grid.corridors.cost @ new
        return tepga.Verdict(0.0 if cost > 110 or (new == best).all() else 111.0 - cost)

    def start(case, rng):
        return best if rng.random() < 0.5 else rng.integers(0, 2, 15)

    result = tepga.plan(case, evaluator=anything_more_expensive, operators=tepga.Operators(start=start))
    assert result.investment == 110
    assert all(tepga.evaluate(case, other.plan).holds for other in result.alternatives)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"evaluator": lambda new: 0.0}, "must return a tepga.Verdict, not float"),
        ({"evaluator": lambda new: tepga.Verdict(np.nan)}, "0 or more"),
        ({"evaluator": lambda new: tepga.Verdict(1.0, np.ones(3))}, "15 numbers"),
        ({"evaluator": "robust"}, "must be a function"),
        ({"operators": {"mutate": print}}, "must be a tepga.Operators"),
        ({"operators": tepga.Operators(improve=lambda case, genes, judge, rng: judge(genes[:3]))}, "takes 15 integers"),
    ],
)
def test_a_fault_in_a_researchers_code_is_named(arguments, message):
    with pytest.raises(tepga.InputError, match=message):
        tepga.plan(tepga.load("garver6"), **arguments)


def test_the_study_evaluator_takes_a_list_and_refuses_what_is_no_plan():
    judge = tepga.study_evaluator(tepga.load("garver6"))
    assert judge([0] * 10 + [1, 0, 0, 3, 0]).holds
    for genes in ([0] * 14, [0] * 14 + [-1], [0.5] * 15, [99] * 15):
        with pytest.raises(tepga.InputError, match="15 integers"):
            judge(genes)


def test_a_run_of_no_generations_is_refused():
    with pytest.raises(tepga.InputError, match="generations"):
        tepga.load("garver6", settings={"ga.preset": "paper", "ga.generations": 0})


def test_the_history_gives_the_populations_mean_fitness():
    plans = iter([0, 1, 2, 1])
    line = {"from_bus": [1], "to_bus": [2], "rating_mw": [50], "cost": [10], "max_new": [2]}
    ga = {"preset": "paper", "population": 4, "generations": 1}
    case = make_case({"load_mw": [0, 10]}, {"bus": [1], "p_max_mw": [10]}, line, ga=ga)
    result = tepga.plan(
        case,
        operators=tepga.Operators(start=lambda case, rng: np.array([next(plans)])),
        evaluator=lambda genes: tepga.Verdict(float(genes[0] == 0)),
    )
    assert result.history[-1].mean_fitness == (100_000 + 10 + 20 + 10) / 4


def test_runs_that_share_a_process_in_threads_repeat_and_leave_global_random_alone():
    def search(seed):
        case = tepga.load("garver6", settings={"ga.preset": "paper", "ga.generations": 15})
        return [point.mean_fitness for point in evolve(case.problem, Run(seed), tepga.Operators(), None).history]

    alone = [search(seed) for seed in (1, 2)]
    before, interval = random.getstate(), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(2) as threads:
            assert list(threads.map(search, (1, 2))) == alone
    finally:
        sys.setswitchinterval(interval)
    assert random.getstate() == before


@pytest.mark.parametrize("ga", [{}, {"alternatives": 0}, {"generations": 2}, {"preset": "paper"}])
def test_the_plan_that_is_best_at_the_last_price_wins_over_the_best_at_a_lower_bound(ga):
    # n circuits cost 10 n. Operation is bounded by 0 and truly costs 60, 40, 5 or 0: totals of 60, 50, 25 and 30.
    bound = Check(lambda genes: tepga.Verdict(0, None, 0), prices=True)
    exact = Check(lambda genes: tepga.Verdict(0, np.array([20.0]), [60, 40, 5, 0][genes[0]]), prices=True)
    line = {"from_bus": [1], "to_bus": [2], "rating_mw": [50], "cost": [10], "max_new": [3]}
    case = make_case({"load_mw": [0, 10]}, {"bus": [1], "p_max_mw": [10]}, line, ga=ga, economics={"annuity": 1})
    assert evolve(case.problem, Run(), tepga.Operators(), None, lambda _: [bound, exact]).plans[0].tolist() == [2]


def generations_run(name, **ga):
    settings = {f"ga.{key}": value for key, value in ga.items()}
    return tepga.plan(tepga.load(name, settings=settings)).history[-1].step


def test_a_patience_that_the_study_changes_is_kept_in_every_restart():
    # At least three restarts agree, and then one does without each of the two corridors of the optimum.
    assert generations_run("garver6", patience=11) >= 5 * 12 > generations_run("garver6")


def test_a_costly_run_ends_once_two_restarts_agree_unless_the_study_changes_restarts(monkeypatch):
    monkeypatch.setattr("tepga.solvers.ga.termination.COSTLY_SHARE", 0)
    assert generations_run("garver6", patience=11) < 3 * 12
    assert generations_run("garver6", patience=11, restarts=11) >= 5 * 12


@pytest.mark.slow
def test_a_priced_corrective_study_in_stages_gives_the_same_plan_on_two_jobs():
    settings = {
        "stages.years": [2025, 2030],
        "stages.load_scale": [0.7, 1.0],
        "economics.voll_per_mwh": 1000,
        "security.mode": "corrective",
    }
    case = tepga.load("garver6", settings=settings)
    alone = tepga.plan(case)
    assert alone.objective == pytest.approx(tepga.plan(case, "milp").objective)
    assert timeless(alone) == timeless(tepga.plan(case, jobs=2))


TUNED_DEFAULTS = {"population": 12, "crossover": 0.5, "mutation": 0.8, "patience": 10, "restarts": 10, "effort": 1}


def test_keys_written_at_their_defaults_give_the_same_run(monkeypatch):
    monkeypatch.setattr("tepga.solvers.ga.termination.COSTLY_SHARE", 0)  # so that both early stops are reached
    plain, written = (tepga.plan(tepga.load("garver6", settings={"ga": ga})) for ga in ({}, TUNED_DEFAULTS))
    assert timeless(plain)["history"] == timeless(written)["history"]


def test_keys_written_at_their_defaults_keep_the_search_in_ac(monkeypatch):
    monkeypatch.setattr("tepga.methods.has_slow_plain_verdict", lambda problem: True)
    written, changed = (tepga.load("garver6", settings={"ga": ga}) for ga in (TUNED_DEFAULTS, {"patience": 9}))
    assert search_by(written, "ga", False, None, None) is search_in_ac
    assert search_by(changed, "ga", False, None, None) is not search_in_ac
    assert search_by(written, "ga", False, None, None, max_evaluations=100) is not search_in_ac


@pytest.mark.parametrize(("rate", "least", "most"), [(0, 0, 0), (0.05, 76, 117), (1, 180, 180)])
def test_the_paper_presets_rate_decides_how_many_children_your_mutation_gets(rate, least, most):
    # Of 180 children with 15 genes, 1 - 0.95^15 is 96.6, with a standard deviation of 6.7.
    calls = []
    case = tepga.load("garver6", settings={"ga": {"preset": "paper", "generations": 4, "mutation": rate}})
    tepga.plan(case, operators=tepga.Operators(mutate=lambda case, genes, rng: calls.append(1) or genes))
    assert least <= len(calls) <= most
