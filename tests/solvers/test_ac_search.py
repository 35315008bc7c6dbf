"""Plans at a given dispatch in AC, by the GA and by the search on linear models, against brute force and by hand."""

import itertools
import signal
import sys
from dataclasses import replace
from math import inf

import numpy as np
import pytest

import tepga
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.model.errors import InputError
from tepga.model.system.scenario_table import ScenarioTable
from tepga.solvers.ac_search.search import AS_GIVEN, NOTE
from tests.ac_grids import PREVENTIVE, feeder, given_case, meshed_case
from tests.grids import warm, with_study

STAGES = {"years": [2030, 2040], "load_scale": [0.6, 1]}


def least_objective(case):
    """Every plan in turn, the cheapest first, until none that is left can be better."""
    problem = case.problem
    candidates = problem.candidates
    judge = study_cascade(problem)
    plans = map(np.array, itertools.product(*map(range, candidates.most + 1)))
    best = inf
    for genes in sorted((each for each in plans if (candidates.in_order(each) == each).all()), key=candidates.outlay):
        if candidates.outlay(genes) >= best:
            break
        if (verdict := judge(genes)).holds:
            best = min(best, problem.objective(genes, verdict))
    return best


def searched(case, **options):
    result = tepga.plan(warm(case), **options)
    assert NOTE in result.notes
    return result


def two_rows(mw, mvar=0, banks=None, **columns):
    """An old circuit of 70 MVA, and a second row beside it."""
    line = {"from_bus": [1, 1], "to_bus": [2, 2], "existing": [1, 0], "x_pu": [0.2, 0.2], "rating_mw": [70, 150]}
    return feeder(mw, mvar, line | {"cost": [10, 7]} | columns, banks=banks)


def by_way_of_a_new_bus(**columns):
    """The old circuit cannot be doubled, and bus 3 has nothing."""
    lines = {"from_bus": [1, 1, 3, 1], "to_bus": [2, 3, 2, 4], "existing": [1, 0, 0, 0], "max_new": [0, 2, 2, 1]}
    lines |= {"rating_mw": [70] * 4, "cost": [0, 3, 4, 5]}
    return given_case({"load_mw": [0, 90, 0, 0]}, {"bus": [1]}, lines | columns)


def staged_within_budgets():
    banks = {"bus": [2], "size_mvar": [20], "max_new": [2], "cost": [3]}
    case = feeder(110, 50, {"rating_mw": [70]}, banks=banks)
    return with_study(case, stages=STAGES | {"load_scale": [0.4, 1], "budget": [10, 8]})


def in_scenarios():
    """The bank that the peak needs takes the night's voltage too high, unless it is switched out."""
    case = feeder(0, 70, banks={"bus": [2], "size_mvar": [60], "max_new": [1], "cost": [3]})
    table = ScenarioTable(("load",), np.array([[0.0], [1.0]]), np.full(2, 0.5), ("night", "peak"))
    return with_study(replace(case, scenarios=table), scenarios={"file": "-"})


def cut_off_beyond_an_empty_bus():
    lines = {"from_bus": [3, 1, 2, 4], "to_bus": [4, 2, 3, 5], "existing": [0] * 4}
    return given_case({"load_mw": [0, 0, 0, 40, 0]}, {"bus": [1]}, lines)


def in_two_futures(criterion):
    """The first circuit is ordered before it is known whether load grows, and the second after."""
    scales = {"flat": [0.5, 0.5], "growth": [1, 2]}
    futures = [{"name": name, "set": {"stages.load_scale": scale}} for name, scale in scales.items()]
    case = feeder(80, 0, {"rating_mw": [60]})
    return with_study(case, stages={"years": [2030, 2040]}, futures=futures, decision={"criterion": criterion})


def with_losses_priced():
    unit = {"cost_per_mwh": [50]}
    return feeder(100, 0, {"r_pu": [0.04], "max_new": [4], "cost": [2]}, unit, economics={}, cost_unit=1e6)


BY_HAND = {
    "an upgrade": (lambda: two_rows(100, max_new=[2, 1], replaces=["", "#1"]), "1-2 (#2):1"),
    "two steps of an upgrade": (
        lambda: two_rows(170, existing=[2, 0], max_new=[0, 2], replaces=["", "#1"]),
        "1-2 (#2):2",
    ),
    "a new bus": (by_way_of_a_new_bus, "1-3:1,3-2:1"),
    "a project": (lambda: by_way_of_a_new_bus(project=["", "P", "P", ""], max_new=[0, 1, 1, 1]), "1-3:1,3-2:1"),
    "a rule": (lambda: with_study(two_rows(100), rules=[{"items": ["#2"], "at_most": 0}]), "1-2 (#1):1"),
    "a weak circuit that draws an overload": (
        lambda: two_rows(100, rating_mw=[70, 20], cost=[10, 1], x_pu=[0.2, 0.05]),
        "1-2 (#1):1",
    ),
    "a collapse": (lambda: feeder(450, 0, {"max_new": [4]}), "1-2:2"),
    "a load beyond empty buses": (cut_off_beyond_an_empty_bus, "3-4:1,1-2:1,2-3:1"),
    "a reactor": (
        lambda: feeder(0, 0, {"b_pu": [1.2]}, banks={"bus": [2], "size_mvar": [-20], "max_new": [3], "cost": [1]}),
        "S1:1",
    ),
    "a bank that must be switched in part": (
        lambda: feeder(0, 70, {"max_new": [0]}, banks={"bus": [2], "size_mvar": [200], "max_new": [1], "cost": [1]}),
        "S1:1",
    ),
    "a bank for the peak alone": (in_scenarios, "S1:1"),
}


QUICK = ("an upgrade", "a project", "a collapse")


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in BY_HAND]
)
def test_the_search_finds_the_cheapest_cure(name):
    make, plan = BY_HAND[name]
    result = searched(make())
    assert (result.status, result.objective) == ("feasible", tepga.evaluate(make(), plan).objective)
    assert result.objective == least_objective(make())


@pytest.mark.slow
@pytest.mark.parametrize("make", [staged_within_budgets, with_losses_priced])
def test_both_searches_agree_with_brute_force_over_stages_and_prices(make):
    best = least_objective(make())
    for result in (searched(make()), tepga.plan(make())):
        assert (result.holds, result.objective) == (True, pytest.approx(best))
        assert len(result.plan)


@pytest.mark.slow
@pytest.mark.parametrize("criterion", ["expected", "worst"])
def test_what_is_ordered_early_is_built_in_every_future(criterion):
    result = searched(in_two_futures(criterion))
    assert [(item.year, item.future) for item in result.plan] == [(2030, None), (2040, "growth")]
    assert result.objective == pytest.approx(least_objective(in_two_futures(criterion)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 8])
def test_both_searches_agree_with_brute_force_under_outages(seed):
    case = meshed_case(seed, size=6, chords=2, offers=6, rating_mw=52, security=PREVENTIVE)
    best = least_objective(case)
    assert 0 < best < inf
    assert (searched(case).objective, tepga.plan(case).objective) == (best, best)


def test_a_repair_keeps_its_floor_and_needs_no_ipopt(monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    case = two_rows(200, rating_mw=[75, 150])
    for each in (case, warm(case)):
        repair = tepga.repair(each, "#1:1").repair
        assert (repair.given_investment, repair.added_investment) == (10, 7)


@pytest.mark.slow
def test_where_no_plan_holds_none_is_called_impossible():
    for case in (feeder(200, 0, {"rating_mw": [60]}), feeder(100, 0, {"rating_mw": [60], "max_new": [0]})):
        result = searched(case)
        assert result.status == "unknown"
        assert "is loaded to" in result.reasons[1]


def test_a_free_dispatch_is_searched_as_given_and_asks_for_ipopt_first(monkeypatch):
    case = with_study(two_rows(100), dispatch="free")
    assert AS_GIVEN in searched(case).notes
    monkeypatch.setitem(sys.modules, "casadi", None)
    steps = []
    with pytest.raises(InputError, match="install"):
        searched(case, progress=steps.append)
    assert not any("repairing" in step.activity for step in steps)


def test_an_interrupted_search_has_a_plan_that_holds_and_is_resumed(tmp_path):
    case = by_way_of_a_new_bus()

    def interrupt(progress):
        if progress.objective is not None and signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            signal.raise_signal(signal.SIGINT)

    first = searched(case, checkpoint=tmp_path / "checkpoint.json", progress=interrupt)
    assert (first.stopped, first.holds, first.objective) == ("interrupted", True, 19)
    assert searched(case, checkpoint=tmp_path / "checkpoint.json", resume=True).objective == 7


@pytest.mark.slow
def test_a_bound_is_never_above_the_cheapest_plan():
    case = feeder(100, 50, {"r_pu": [0.02]}, banks={"bus": [2], "size_mvar": [10], "max_new": [3], "cost": [3]})
    result = searched(case, certify=True)
    assert result.lower_bound <= result.objective == least_objective(case)
