"""Branch and bound on the relaxation, the node of least bound first.

Ipopt's verdicts are local, so that a plan fails in them proves nothing. They only supply plans that hold. A plan
leaves the tree with the bound that its own relaxation gives it, and the least of those caps the bound of the study.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from heapq import heappop, heappush
from itertools import count
from math import inf

import numpy as np

from tepga.evaluators.checks.cascade import Cascade
from tepga.evaluators.checks.cost_floor import cost_floor
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.evaluators.dispatch.check import Check
from tepga.formulation.choices import exclude_plan
from tepga.formulation.states import priced_states
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped
from tepga.model.errors import InputError, SolverError
from tepga.model.planning.problem import Problem
from tepga.results.result import Stop
from tepga.solvers.exact.ac_bound.relaxation import FINE_PU, FINE_ROUNDS, AcRelaxation
from tepga.solvers.exact.bounds import Bounds, proven_within
from tepga.solvers.runtime.run import Outcome, Run

COARSE_PU = 1e-2  # the tolerance of the tangents in the tree, where each one slows every later node
ROUNDS_A_NODE = 2
WHOLE_WITHIN = 1e-6


def refuse_unbounded(problem: Problem) -> None:
    """Raises `InputError` for an AC study that has no relaxation here."""
    for what, given in (("stages", problem.study.stages), ("[reliability]", problem.study.reliability)):
        if given:
            raise InputError(
                f'--certify has no bound for {what} where network.model is "ac"; '
                'leave it out, or set network.model = "linear-ac"'
            )


class AcProof:
    """Goes on from what another search found. A plan must pass the caller's `own` checks too."""

    def __init__(self, problem: Problem, run: Run, start: Outcome, own: Sequence[Check] = ()) -> None:
        self._problem, self._run = problem, run
        self._cascade = Cascade([*study_cascade(problem).checks, *own])
        self._bounds = Bounds(problem, run, start, cost_floor(problem, priced_states(problem.system)))
        with suppress(Stopped):
            for genes in start.plans:
                self._judge(genes)
        self._typical_cost = min(problem.candidates.typical_cost, abs(self._bounds.objective) or inf)

    def finish(self) -> Outcome:
        stopped: Stop = "finished"
        notes = []
        try:
            with self._run.deadline():
                self._search()
            if not self._bounds.closed:
                notes.append("the relaxation of the AC equations proves no more, so more time would not close the gap")
        except Stopped:
            stopped = self._run.reason_to_stop
        except SolverError as error:
            notes.append(f"the proof ended early, and its plan and bound so far stand: {error}")
        except KeyboardInterrupt:
            self._run.interrupt()
            stopped = "interrupted"
        if self._problem.system.security_outages and not self._bounds.closed:
            notes.append("the bound in AC rests on the intact grid alone, so it does not count what outages cost")
        outcome = self._bounds.outcome(stopped)
        return replace(outcome, notes=(*outcome.notes, *notes))

    def _search(self) -> None:
        relaxation = AcRelaxation(self._problem, self._typical_cost)
        choices, bounds, age = relaxation.choices, self._bounds, count()
        weight = np.maximum(choices.cost, 1e-3 * self._typical_cost)
        root = relaxation.least_cost(FINE_PU if self._problem.priced else COARSE_PU, FINE_ROUNDS)
        nodes = [(root, next(age), np.zeros(len(weight), bool), np.ones(len(weight), bool))]
        left = inf  # the least bound of the plans that have left the tree
        while nodes and nodes[0][0] < left:
            bounds.raise_bound(nodes[0][0], "in AC")
            if bounds.closed:
                return
            known, _, lower, upper = heappop(nodes)
            relaxation.solver.bound(choices.column, lower.astype(float), upper.astype(float))
            bound = max(known, relaxation.least_cost(COARSE_PU, ROUNDS_A_NODE))
            if bound >= min(bounds.objective, left):
                continue
            built = relaxation.solver.values()[choices.column]
            fraction = np.minimum(built, 1 - built)
            if fraction.max(initial=0) > WHOLE_WITHIN:
                branch = np.arange(len(built)) == np.where(fraction > WHOLE_WITHIN, weight * fraction, 0).argmax()
                heappush(nodes, (bound, next(age), lower | branch, upper))
                heappush(nodes, (bound, next(age), lower, upper & ~branch))
                continue
            if not nodes or bound <= nodes[0][0]:  # otherwise a cheaper plan may yet spare this one its check
                bounds.raise_bound(bound, "in AC")
                if bounds.closed:
                    return
                genes = choices.genes_of(built)
                left = min(left, max(bound, self._bound_of(genes)))
                exclude_plan(relaxation.program, choices, genes)
            heappush(nodes, (bound, next(age), lower, upper))
        bounds.raise_bound(min(left, bounds.objective), "in AC")

    def _bound_of(self, genes: Ints) -> float:
        """No operating point gives this plan a lower objective. It is infinite if the plan has none."""
        problem, bounds, outlay = self._problem, self._bounds, self._problem.candidates.outlay(genes)
        relaxation = AcRelaxation(Problem.of(problem.in_service(genes)), self._typical_cost)
        if (bound := outlay + relaxation.least_cost(FINE_PU, FINE_ROUNDS)) >= bounds.objective:
            return bound
        if self._judge(genes) and not problem.priced:
            return outlay
        enough = inf
        if problem.priced and bounds.best is not None:
            allowed = max(self._run.gap * abs(bounds.objective), proven_within(problem, bounds.objective))
            enough = bounds.objective - 0.99 * allowed - outlay
        return outlay + relaxation.narrowed_cost(enough)

    def _judge(self, genes: Ints) -> bool:
        """Whether the plan holds, in which case it is kept."""
        if (verdict := self._cascade(genes)).holds:
            self._bounds.offer(genes, self._problem.objective(genes, verdict))
        return verdict.holds
