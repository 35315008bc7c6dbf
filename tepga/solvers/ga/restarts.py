"""What follows when a population has converged: more checks, a fresh population, or the end of the run."""

from __future__ import annotations

from math import inf

import numpy as np
from numpy.random import Generator

from tepga.solvers.ga.evaluation import Cap, Child, Setup
from tepga.solvers.ga.offspring import draw_seed
from tepga.solvers.ga.state import State
from tepga.solvers.ga.termination import children_per_generation, is_costly

AGREEING_RESTARTS = 3
AGREEING_PATIENCE = 4  # generations, for a restart that has come to the best cost
CLOSE_GAP = 0.02  # above the best plan, within which a restart with a capped gene has its whole patience


def gene_cap(setup: Setup, state: State) -> Cap | None:
    """A gene and the most that it may be in this restart, or None.

    Once several restarts have ended at the best cost, more of the same would too. A cheaper plan lacks one of the
    best plan's circuits, so each further restart must do without one, the most expensive first.
    """
    turn = state.agreeing_restarts - AGREEING_RESTARTS
    if state.best is None:
        return None
    built = setup.problem.candidates.removable(state.best.genes)
    if not 0 <= turn < len(built):
        return None
    gene = built[np.argsort(-setup.problem.candidates.cost[built], kind="stable")[turn]]
    return Cap(int(gene), int(state.best.genes[gene]) - 1)


def has_converged(setup: Setup, state: State, over_budget: bool) -> bool:
    """Whether the population has stalled, finds no plan under its cap, or can no longer afford its checks."""
    return (
        state.stalled_generations >= _patience(setup, state)
        or (state.population[0].violation > 0 and gene_cap(setup, state) is not None)
        or (state.depth > 1 and over_budget)
    )


def _patience(setup: Setup, state: State) -> float:
    """The generations without a better plan after which this population has converged.

    A free restart that comes to the best cost of an earlier one needs few, since that one has searched around it.
    One with a capped gene gets the fewer the further it is behind: patience * CLOSE_GAP / gap.
    """
    patience = setup.settings.patience or inf
    fittest = state.population[0]
    best = state.best
    best_is_from_this_restart = state.stalled_restarts < 0
    if not setup.settings.cut_restarts_short or best is None or best.violation or best_is_from_this_restart:
        return patience
    if gene_cap(setup, state) is None:
        if fittest.fitness != best.fitness:
            return patience
        return 0 if is_costly(setup, state) else AGREEING_PATIENCE
    behind = fittest.objective - best.objective
    close = CLOSE_GAP * abs(best.objective)
    return max(1, patience * close / behind) if behind > close else patience


def deepen(setup: Setup, state: State, rng: Generator) -> list[Child]:
    """Take on the checks up to the one that fails the fittest plan, or all. Returns the plans to improve anew."""
    passed, _ = setup.cascade.first_failure(state.population[0].genes)
    state.depth = min(passed + 1, len(setup.cascade.checks))
    members = state.population[: children_per_generation(setup, state)]
    state.population = []
    state.stalled_generations = 0
    return [Child(member.genes, draw_seed(rng), state.depth, gene_cap(setup, state)) for member in members]


def restart(setup: Setup, state: State) -> None:
    """Drop the population, and finish the run if no further restart is due."""
    assert state.best is not None
    if state.population[0].fitness == state.best.fitness or state.agreeing_restarts >= AGREEING_RESTARTS:
        state.agreeing_restarts += 1
    state.population = []
    state.stalled_generations = 0
    state.stalled_restarts += 1
    all_caps_tried = state.agreeing_restarts >= AGREEING_RESTARTS and gene_cap(setup, state) is None
    confirmed = setup.settings.end_once_confirmed and state.agreeing_restarts > 1 and is_costly(setup, state)
    state.finished = all_caps_tried or confirmed or state.stalled_restarts >= setup.settings.restarts
