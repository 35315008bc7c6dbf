"""The programs MIP1, MIP2, NLP1 and NLP2 (Zhang 2013, sections 4.2 and 4.3.1), on Ipopt. Each only finds plans."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from tepga.evaluators.ac.ipopt import Ipopt
from tepga.evaluators.ac.opf import forbid_two_way_transfers, quadratic_cost, without_quadratic_costs
from tepga.formulation.choices import Choices, add_choices
from tepga.formulation.dispatch import add_dispatch
from tepga.formulation.network.ac import OBJECTIVE, AcNetwork, Nonlinear, Topology
from tepga.formulation.network.ac_disjunctive import DisjunctiveAcNetwork
from tepga.formulation.program import Program
from tepga.formulation.states import scenario_states
from tepga.model.arrays import Floats, Ints
from tepga.model.planning.problem import Problem

WHOLE_WITHIN = 1e-3
MOST_DRAWN_PENALTY = 0.4
START_ANGLE_RAD = 0.3
NODES_A_START = 100


def relaxed_plan(problem: Problem, rng: np.random.Generator) -> Ints:
    """Where a random start ends, converged or not, rounded up. Each circuit or bank on offer has a z from 0 to 1.

    A small penalty leaves fractions. The largest is then fixed at 1 and the rest solved again, until none is left.
    With no penalty and no product, the fractions are branched on.
    """
    program = Program()
    options = problem.study.nlp
    candidates = problem.candidates
    (state,) = scenario_states(problem.system)
    choices = add_choices(program, problem)
    built = choices.of_stage(0)
    dispatch = add_dispatch(program, without_quadratic_costs(problem.system), built, state)
    physics = DisjunctiveAcNetwork if options.relaxation == "disjunctive" else AcNetwork
    network = physics(program, Topology(problem.system), dispatch, built["circuit"])
    if state.weight:
        program.add_cost(*dispatch.add_cost(), weight=state.weight)
    z = choices.column
    gene = choices.gene
    terms = [quadratic_cost(problem.system, dispatch, state.weight)]
    whole = WHOLE_WITHIN
    if options.relaxation == "product":
        whole = max(WHOLE_WITHIN, 2 * options.epsilon)
        terms.insert(0, Nonlinear(_product, [program.add_rows("whole", len(z), upper=options.epsilon)], [z]))
    elif options.relaxation == "penalty":
        drawn = rng.uniform(0, MOST_DRAWN_PENALTY, len(candidates))  # with one A, nearly every start would end alike
        penalty = candidates.cost * (drawn if options.penalty is None else options.penalty)
        terms.insert(0, Nonlinear(_penalty, [np.full(len(z), OBJECTIVE)], [penalty[gene], z]))
    ipopt = Ipopt(program, [network], terms, candidates.typical_cost)

    reach = ipopt.unit.copy()  # of a start, where a bound is infinite
    reach[network.angle] = START_ANGLE_RAD
    least = np.where(np.isfinite(ipopt.lower), ipopt.lower, np.minimum(ipopt.upper, 0) - reach)
    most = np.where(np.isfinite(ipopt.upper), ipopt.upper, np.maximum(ipopt.lower, 0) + reach)
    values = rng.uniform(least, most)
    if options.relaxation in ("branching", "disjunctive"):
        cost = program.cost()
        square = np.zeros(program.column_count)
        weight, output = terms[0].arguments
        square[output.astype(np.int64)] = weight
        values = _branched(ipopt, choices, values, lambda x: float(np.dot(cost + square * x[:-1], x[:-1])))
        return np.bincount(gene[values[z] > whole], minlength=len(candidates))
    while True:
        values, _, converged = ipopt.solve(values, _OPTIONS)
        fractions = np.flatnonzero((values[z] > whole) & (values[z] < 1 - whole))
        if converged and len(fractions):
            largest = fractions[values[z[fractions]].argmax()]
            ipopt.lower[z[(gene == gene[largest]) & (choices.rank <= choices.rank[largest])]] = 1
        elif not (converged and forbid_two_way_transfers(ipopt, [dispatch.dc_lines], values)):
            return np.bincount(gene[values[z] > whole], minlength=len(candidates))


def _branched(ipopt: Ipopt, choices: Choices, start: Floats, cost_of: Callable[[Floats], float]) -> Floats:
    """The cheapest whole solution of a search depth first, which builds the largest fraction before it forbids it.

    A node is dropped by its local optimum, which bounds nothing. If no whole solution is found, all is built.
    """
    z = choices.column
    gene = choices.gene
    rank = choices.rank
    best = np.ones(len(start))
    least = np.inf
    nodes = [(np.zeros(len(z), bool), np.ones(len(z), bool), start)]
    for _ in range(NODES_A_START):
        if not nodes:
            break
        lower, upper, values = nodes.pop()
        ipopt.lower[z] = lower
        ipopt.upper[z] = upper
        values, _, converged = ipopt.solve(values, _OPTIONS)
        if not converged or cost_of(values) >= least:
            continue
        if len(fractions := np.flatnonzero(np.abs(values[z] - 0.5) < 0.5 - WHOLE_WITHIN)):
            largest = fractions[values[z[fractions]].argmax()]
            same = gene == gene[largest]
            nodes.append((lower, upper & ~(same & (rank >= rank[largest])), values))
            nodes.append((lower | (same & (rank <= rank[largest])), upper, values))
        else:
            best = values
            least = cost_of(values)
    return best


def _product(z: Any) -> list[Any]:
    """z * (1 - z) <= epsilon (equation 4.9)."""
    return [z * (1 - z)]


def _penalty(cost: Any, z: Any) -> list[Any]:
    """A candidate is charged c * A * sin(pi z) on top of c * z (equation 4.11)."""
    return [cost * ca.sin(np.pi * z)]


_OPTIONS = {"ipopt.tol": 1e-6}
