"""Meshed grids of some size, taken as large: the warm evaluator, the search, the clock and the progress."""

import numpy as np
import pytest

import tepga
from tepga.evaluators.audit.result import LATE, audit
from tepga.evaluators.dispatch.reference.evaluator import ReferenceDispatcher
from tepga.evaluators.dispatch.warm.dispatcher import WarmDispatcher
from tepga.evaluators.network import outage_factors
from tepga.evaluators.network.outage_factors import OutageFactors
from tepga.evaluators.network.power_flow import DcPowerFlow
from tepga.formulation.states import forecast_state, priced_states
from tepga.model.deadline import Stopped
from tepga.operators.toolbox import Toolbox
from tepga.solvers.ga.loop import evolve
from tepga.solvers.round_clock import RoundClock
from tepga.solvers.runtime import run as run_module
from tepga.solvers.runtime.run import Run
from tests.grids import make_case, warm, with_scenarios, with_study

PREVENTIVE = {"security": {"mode": "preventive", "emergency_rating": 1.2}}
CORRECTIVE = {"security": {"mode": "corrective", "emergency_rating": 1.2}}
ROBUST = {"uncertainty": {"load_deviation": 0.1, "gamma_load": 12.5}}


@pytest.fixture(autouse=True)
def renewables_share_the_response(monkeypatch):
    monkeypatch.setattr("tepga.model.system.system.MOST_RENEWABLE_SHARES", 0)


def lattice(seed, side=6, rating_mw=60, **study):
    """A square mesh, and one load on a radial feeder."""
    rng, bus = np.random.default_rng(seed), np.arange(1, side * side + 1).reshape(side, side)
    start, end = [*bus[:-1].flat, *bus[:, :-1].flat, 1], [*bus[1:].flat, *bus[:, 1:].flat, bus.size + 1]
    load_mw, units = rng.uniform(5, 25, bus.size + 1), side + 2
    lines = {
        "from_bus": start,
        "to_bus": end,
        "x_pu": rng.uniform(0.05, 0.2, len(end)),
        "rating_mw": rating_mw * rng.uniform(0.4, 1.2, len(end)),
        "cost": rng.integers(10, 60, len(end)),
    }
    generators = {"bus": rng.choice(bus.ravel(), units), "p_max_mw": [1.6 * load_mw.sum() / units] * units}
    farms = {"name": ["A", "B"], "bus": rng.choice(bus.ravel(), 2), "capacity_mw": [40, 30]}
    return make_case({"load_mw": load_mw}, generators, lines, farms, monte_carlo={"samples": 0}, **study)


def walk(case, seed, steps):
    """Circuits in service that each differ a little from the last, from most corridors doubled towards few."""
    rng = np.random.default_rng(seed)
    circuits = 1 + (rng.random(len(case.grid.corridors)) < 0.8).astype(np.int64)
    circuits[-1] = 2
    for _ in range(steps):
        circuits = circuits.copy()
        circuits[rng.integers(len(circuits) - 1, size=9)] = [1] * 8 + [3]
        yield circuits


@pytest.mark.parametrize(
    "study",
    [{}, PREVENTIVE, CORRECTIVE, ROBUST, ROBUST | PREVENTIVE, ROBUST | CORRECTIVE],
    ids=["forecast", "preventive", "corrective", "robust", "robust and preventive", "robust and corrective"],
)
@pytest.mark.slow
def test_the_warm_evaluator_passes_the_plans_that_the_reference_passes(study):
    verdicts = []
    for seed in range(3):
        case, robust = lattice(seed, side=5, **study), "uncertainty" in study
        engine = WarmDispatcher(case.system, [] if robust else [forecast_state(case.system)], robust=robust)
        reference = ReferenceDispatcher(case.system, [forecast_state(case.system)], robust=robust)
        for circuits in walk(case, seed, 8):
            verdicts.append(holds := reference(circuits).holds)
            assert engine.on_the_pool(circuits).holds or not holds  # the pool alone is a relaxation
            assert engine(circuits).holds == holds
    assert any(verdicts)
    assert not all(verdicts)


@pytest.mark.parametrize("study", [{}, PREVENTIVE], ids=["intact", "preventive"])
def test_the_warm_evaluator_prices_hours_as_the_reference_does(study):
    case = with_scenarios(lattice(1), 1, **study)
    engine, reference = (
        WarmDispatcher(case.system, priced_states(case.system)),
        ReferenceDispatcher(case.system, priced_states(case.system)),
    )
    for circuits in walk(case, 1, 10):
        assert engine(circuits).operating_cost == pytest.approx(reference(circuits).operating_cost, rel=1e-7)


def test_the_outage_factors_that_are_kept_miss_no_overload(monkeypatch):
    monkeypatch.setattr(outage_factors, "MOST_KEPT_WHOLE", 0)
    monkeypatch.setattr(outage_factors, "SLIGHT", 0.2)
    system = lattice(0, side=8, rating_mw=30).system
    system = system.with_circuits(system.grid.corridors.existing)
    injection_mw = np.random.default_rng(0).normal(0, 12, (len(system.grid.buses), 1))
    injection_mw -= injection_mw.mean()
    meshed, overloads = np.arange(len(system.grid.corridors) - 1), set()
    for lost in meshed:
        left = system.with_circuits(system.grid.corridors.existing - (np.arange(len(meshed) + 1) == lost))
        flow_mw = DcPowerFlow(left).flows_mw(injection_mw)[:, 0]
        overloads |= {(line, lost) for line in np.flatnonzero(np.abs(flow_mw) > system.rating_mw)}
    flow_mw = DcPowerFlow(system).flows_mw(injection_mw)[:, 0]
    flows = OutageFactors(system, meshed).suspects(flow_mw)
    broken = np.abs(flow_mw[flows.corridor] + flows.factor * flow_mw[flows.lost]) > flows.high_mw
    assert set(zip(flows.corridor[broken], flows.lost[broken], strict=True)) == overloads != set()
    assert len(flows.lost) < len(meshed) ** 2 / 4


@pytest.mark.slow
def test_a_seed_gives_the_same_search_of_a_large_grid_on_any_number_of_jobs():
    case = lattice(0, side=23, rating_mw=200, ga={"generations": 2}, **PREVENTIVE)
    alone, spread = tepga.plan(case, seed=3), tepga.plan(case, seed=3, jobs=2)
    assert alone.holds
    assert len(alone.plan) > 5
    assert (alone.plan, alone.evaluations) == (spread.plan, spread.evaluations)


def test_corrective_security_ends_no_dearer_than_preventive():
    case = lattice(0, side=5, ga={"generations": 2})
    preventive, corrective = (tepga.plan(with_study(case, **study)) for study in (PREVENTIVE, CORRECTIVE))
    assert 0 < corrective.objective <= preventive.objective


def test_a_mutation_of_your_own_is_used_on_a_large_grid():
    calls = []
    operators = tepga.Operators(mutate=lambda case, genes, rng: calls.append(1) or genes)
    assert tepga.plan(warm(lattice(0, side=4, ga={"generations": 2}, **PREVENTIVE)), operators=operators).holds
    assert calls


def test_a_late_audit_keeps_its_verdict_and_says_what_it_left_out():
    case = with_scenarios(lattice(1), 1)
    genes = (np.arange(len(case.candidates)) < 3).astype(np.int64)
    whole, late = audit(case.problem, genes, 1), audit(case.problem, genes, 1, lambda: 0)
    assert (late.status, late.objective, late.lines) == (whole.status, whole.objective, whole.lines)
    assert LATE in late.notes
    assert LATE not in whole.notes
    assert (len(whole.worth), bool(late.worth), late.congestion_rent_before) == (3, False, None)


@pytest.mark.parametrize(
    ("check_seconds", "compile_seconds", "left"), [(0, 0, 100), (13, 0, 100), (20, 0, 93), (20, 10, 83), (500, 0, 50)]
)
def test_the_search_leaves_time_for_the_final_check(monkeypatch, check_seconds, compile_seconds, left):
    monkeypatch.setattr(run_module.time, "monotonic", lambda: compile_seconds)
    run = Run(time_limit=100, started=0, check_seconds=check_seconds)
    run.allow_for_compiling(compile_seconds)
    assert run.seconds_left == pytest.approx(left)


@pytest.mark.parametrize(
    ("tells_who_gains", "check_seconds", "left"), [(False, 10, 83), (True, 10, 73), (True, 30, 59)]
)
def test_the_rounds_leave_time_for_who_gains_if_that_is_short(monkeypatch, tells_who_gains, check_seconds, left):
    """They end at 95 s, and allow 1.2 times its last time for the check."""
    monkeypatch.setattr(run_module.time, "monotonic", lambda: 0)
    run = Run(time_limit=100, started=0, check_seconds=check_seconds)
    assert RoundClock(run, tells_who_gains).seconds_to_search == pytest.approx(left)


def test_progress_is_repeated_while_a_search_is_silent(monkeypatch):
    now, seen = [0.0], []
    monkeypatch.setattr(run_module.time, "monotonic", lambda: now[0])
    run = Run(time_limit=5, started=0, watcher=seen.append)
    run.report(tepga.Progress("generation 1", 7.0))
    for now[0] in (0.5, 1.5, 2.0, 3.0):
        run.check()
    assert seen == [tepga.Progress("generation 1", 7.0)] * 3
    now[0] = 5.0
    with pytest.raises(Stopped):
        run.check()


def test_a_run_that_is_stopped_in_its_first_generation_keeps_the_best_plan_that_it_showed(monkeypatch):
    monkeypatch.setattr("tepga.solvers.ga.loop.ALTERNATIVES_SHARE", 0)  # as where one check takes seconds
    case, run, shown = warm(with_scenarios(lattice(1, side=4, rating_mw=30), 1)), Run(), []

    def stop_at_the_second_plan(progress):
        if progress.objective is not None and progress.objective not in shown:
            shown.append(progress.objective)
        if len(shown) > 1:
            run.interrupt()

    run.watcher = stop_at_the_second_plan
    outcome = evolve(case.problem, run, Toolbox(), None)
    assert (outcome.stopped, outcome.objective) == ("interrupted", min(shown))
    assert min(shown) < shown[0]


def test_a_search_that_runs_out_of_evaluations_on_a_large_grid_keeps_its_best_plan():
    case = warm(lattice(0, side=5, **PREVENTIVE))
    everything = tepga.Operators(start=lambda case, rng: case.candidates.most)
    result = tepga.plan(case, operators=everything, max_evaluations=600)
    assert (result.evaluations, result.stopped, result.history[-1].step) == (600, "max_evaluations", 0)
    assert result.objective < result.history[0].objective
