"""The generation loop.

The population evolves against the cheapest check, and takes on a later one only once that has failed or repriced
the plan on which the population converged. The best plan so far has always been judged by every check.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import inf
from operator import attrgetter
from statistics import fmean

import numpy as np
from deap import tools

from tepga.evaluators.checks.study_checks import study_cascade, study_checks
from tepga.model.deadline import Stopped
from tepga.model.errors import SolverError
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress
from tepga.model.verdict import Evaluator
from tepga.operators.local_search import LocalSearch
from tepga.operators.toolbox import Toolbox
from tepga.results.result import Stop
from tepga.solvers.ga.evaluation import ChecksOf, Child, Setup, evaluate
from tepga.solvers.ga.individual import Individual
from tepga.solvers.ga.offspring import next_children, select_survivors
from tepga.solvers.ga.restarts import deepen, gene_cap, has_converged, restart
from tepga.solvers.ga.state import State
from tepga.solvers.ga.termination import WORK_PER_EFFORT, is_finished, is_over_budget
from tepga.solvers.runtime.run import Outcome, Run

HALL_PLACES_PER_ALTERNATIVE = 4
ALTERNATIVES_SHARE = 0.25  # of the budget at an effort of 1, for checking them in full
STATISTICS = tools.Statistics(attrgetter("penalized"))
STATISTICS.register("mean_fitness", fmean)


def evolve(
    problem: Problem, run: Run, operators: Toolbox, evaluator: Evaluator | None, checks_of: ChecksOf = study_checks
) -> Outcome:
    """The best plan that the GA finds, then its alternatives."""
    setup = Setup(problem, operators, evaluator, checks_of)
    state = State(
        depth=setup.least_depth,
        hall_of_fame=tools.HallOfFame(1 + HALL_PLACES_PER_ALTERNATIVE * problem.study.ga.alternatives),
    )
    stopped: Stop = "finished"
    notes: tuple[str, ...] = ()
    is_judged = False  # a checkpoint's plans may have been saved under other checks
    try:
        if run.store and run.store.saved.ga:
            state.restore(setup, run.store.saved.ga)
        is_judged = True
        state.tally.most = run.max_evaluations
        setup.cascade.tally = state.tally
        while not is_finished(setup, state):
            _run_generation(setup, state, run)
            _record(state, run)
            _keep(state, run, now=is_finished(setup, state))
        if setup.settings.iterated_search and any(system.is_chronological for system in problem.systems):
            with run.deadline():
                _prune_best(setup, state, run)
    except (Stopped, KeyboardInterrupt) as stop:
        if isinstance(stop, KeyboardInterrupt):
            run.interrupt()
        stopped = "max_evaluations" if state.tally.is_spent and run.interrupted_at == inf else run.reason_to_stop
    except SolverError as error:
        if state.best is None or not is_judged:
            raise
        run.solver_failed = True
        stopped = run.reason_to_stop
        notes = (f"the search ended early, and its best plan so far stands: {error}",)
    ranked = _best_plans(setup, state)
    if state.best and ranked[0].fitness > state.best.fitness:  # of a generation that was cut short
        state.set_best(ranked[0])
        _record(state, run)
    plans = [plan.genes for plan in ranked]
    outcome = Outcome(plans, stopped, state.history, state.tally.evaluations, state.tally.cache_hits, notes=notes)
    if is_judged and evaluator is None and ranked and not ranked[0].violation:
        return replace(outcome, objective=ranked[0].objective)
    return outcome


def _run_generation(setup: Setup, state: State, run: Run) -> None:
    rng = np.random.default_rng([run.seed, state.generation])
    children = next_children(setup, state, gene_cap(setup, state), rng)
    if run.start is not None and state.generation == 0:
        children[0] = children[0]._replace(genes=run.start.copy())
    if state.best is None:
        _find_first_plan(setup, state, children[0], run)
    if setup.settings.iterated_search and is_finished(setup, state):  # today's grid holds
        return
    with run.deadline():
        run.check()
        _select_and_advance(setup, state, children, rng, run)


def _select_and_advance(setup: Setup, state: State, children: list[Child], rng: np.random.Generator, run: Run) -> None:
    """Let the children compete for survival. A population that has converged meets a later check, or starts again."""
    over_budget = is_over_budget(setup, state)
    fittest_before = state.population[0] if state.population else None
    select_survivors(setup, state, evaluate(setup, children, state.tally, run, _showing(setup, state, run)))
    if not over_budget or state.depth == len(setup.cascade.checks):
        _update_best(setup, state)
    state.generation += 1
    state.stalled_generations += 1
    if fittest_before is None or state.population[0].fitness > fittest_before.fitness:
        state.stalled_generations = 0

    if has_converged(setup, state, over_budget):
        _update_best(setup, state)
        assert state.best is not None
        if state.population[0].fitness > state.best.fitness:  # a later check failed it, or raised its price
            select_survivors(setup, state, evaluate(setup, deepen(setup, state, rng), state.tally, run))
            _update_best(setup, state)
        else:
            restart(setup, state)
        state.finished |= over_budget


def _showing(setup: Setup, state: State, run: Run) -> Callable[[float], None]:
    """What reports a better objective at once, since on a large grid a generation is long."""
    least = inf if state.best is None or state.best.violation else state.best.objective

    def show(objective: float) -> None:
        nonlocal least
        if objective < least and state.depth == len(setup.cascade.checks):
            least = objective
            run.report(Progress(f"generation {state.generation + 1}", least, evaluations=state.tally.evaluations))

    return show


def _find_first_plan(setup: Setup, state: State, child: Child, run: Run) -> None:
    """Improve one child against every check, so that even the shortest run has a plan to show."""
    first = setup.improved(child._replace(depth=len(setup.cascade.checks)), at_once=True)
    assert first is not None
    state.set_best(first)
    state.tally.evaluations = 0  # the child comes again in the first generation, and counts there
    state.tally.plans.clear()
    _record(state, run)
    _keep(state, run, now=True)


def _update_best(setup: Setup, state: State) -> None:
    """Make the population's fittest the best plan, if it still is better once every check has judged it."""
    assert state.best is not None
    fittest = state.population[0]
    if fittest.fitness > state.best.fitness and state.depth < len(setup.cascade.checks):
        fittest = setup.judged(fittest.genes)
    if fittest.fitness > state.best.fitness:
        state.set_best(fittest)


def _prune_best(setup: Setup, state: State, run: Run) -> None:
    """Drop what is needless once storage is scheduled anew, which the search does not do for a plan that it tries."""
    assert state.best is not None
    if state.best.violation:
        return
    search = LocalSearch(setup.problem, setup.cascade, np.random.default_rng(run.seed))
    for fewer in search.removals(state.best.genes):
        state.set_best(setup.judged(fewer))
        _record(state, run)


def _keep(state: State, run: Run, *, now: bool) -> None:
    if run.store:
        run.store.keep(lambda: {"ga": state.saved()}, now=now)


def _record(state: State, run: Run) -> None:
    assert state.best is not None
    objective = None if state.best.violation else state.best.objective
    state.logbook.record(
        step=state.generation,
        evaluations=state.tally.evaluations,
        seconds=state.earlier_seconds + run.stopwatch.seconds,
        objective=objective,
        fitness=state.best.penalized,
        **(STATISTICS.compile(state.population) if state.population else {}),
    )
    run.report(Progress(f"generation {state.generation}", objective, evaluations=state.tally.evaluations))


def _best_plans(setup: Setup, state: State) -> list[Individual]:
    """The best plan, then the alternatives that pass every check, in the order of the last check's prices."""
    setup.cascade.tally = None
    wanted = 1 + setup.problem.study.ga.alternatives
    found = [state.best] if state.best else []
    candidates = list(dict.fromkeys([*state.hall_of_fame, *state.population]))
    if setup.least_depth < len(setup.cascade.checks):
        found = _with_the_fittest_judged(setup, found, candidates, wanted)
    else:  # all have met every check, even those of an unfinished generation
        found += [candidate for candidate in candidates if candidate not in found]
    ranked = tools.selBest(found, wanted)
    alternatives = [plan for plan in ranked[1:] if not plan.violation]
    if setup.evaluator is not None:  # they have met only the caller's evaluator; the best plan is audited later
        unchecked = alternatives
        alternatives = []
        with suppress(Stopped, SolverError):
            study = study_cascade(setup.problem)
            alternatives.extend(plan for plan in unchecked if study.holds(plan.genes))
    return [ranked[0], *alternatives] if ranked else []


def _with_the_fittest_judged(
    setup: Setup, judged: list[Individual], candidates: list[Individual], wanted: int
) -> list[Individual]:
    """The plans that every check has judged, and now also each candidate that may be among the `wanted` best."""
    affordable = int(ALTERNATIVES_SHARE * WORK_PER_EFFORT / (1 + sum(check.work for check in setup.cascade.checks)))
    judged = list(judged)
    with suppress(Stopped, SolverError):
        for candidate in candidates[:affordable]:
            outranked = sum(plan.fitness >= candidate.fitness for plan in judged) >= wanted
            if not (outranked or candidate.violation or candidate in judged):
                judged.append(setup.judged(candidate.genes))
    return judged
