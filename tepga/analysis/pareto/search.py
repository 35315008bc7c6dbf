"""An evolutionary search whose population is the front so far, on an estimate of the figure."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.random import Generator

from tepga.analysis.pareto.dominance import Point, front_of
from tepga.analysis.pareto.estimates import estimator_of
from tepga.analysis.pareto.figures import Figure, TradeOff
from tepga.evaluators.checks.kept_scenarios import kept_problem
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.model.arrays import Floats, Ints
from tepga.model.deadline import check_time
from tepga.model.verdict import Verdict
from tepga.operators.local_search import LocalSearch, repair
from tepga.operators.mutation import add_route

# The probabilities of a child's moves.
CROSSOVER = 0.25
REMOVAL = 0.6
ADDITION = 0.6
RANDOM_ROUTE = 0.15  # of an addition; any other goes by benefit
DRAWS_FOR_ROBUSTNESS = 3  # of a parent, of which the dearest is taken: a plan far from holding serves few samples
SCREENS_A_CHILD = 3  # for its repair
WORK_OF_THE_MOVES = 1000.0  # in the units of `Check.work`


@dataclass(frozen=True, eq=False)
class Member(Point):
    benefit: Floats | None


class FrontSearch:
    """Each plan of its `front` passes the checks that a point must, on any scenarios that are kept."""

    def __init__(self, trade_off: TradeOff, rng: Generator) -> None:
        self.front: list[Member] = []
        self._problem = kept_problem(trade_off.required).problem
        self._rng = rng
        self._draws = DRAWS_FOR_ROBUSTNESS if trade_off.against is Figure.ROBUSTNESS else 1
        self._judge = study_cascade(self._problem)
        self._estimator = estimator_of(self._problem, trade_off.against, self._judge)
        self._local = LocalSearch(self._problem, self._judge.screen, rng)
        self._members: list[Member] = []  # all that were ever on the front, and have not been refused since
        self._seen: set[bytes] = set()

    @property
    def child_work(self) -> float:
        return WORK_OF_THE_MOVES + SCREENS_A_CHILD * self._judge.checks[0].work + self._estimator.work

    def offer(self, genes: Ints) -> None:
        """Let a plan join the front, if it holds and none there dominates it."""
        check_time()
        if genes.tobytes() in self._seen or not self._judge.screen.holds(genes):
            return
        estimate = self._estimator.estimate(genes)
        member = Member(genes, self._problem.candidates.investment(genes), *estimate)
        front = front_of([*self.front, member])
        if member.value < inf and member in front and self._judge.holds(genes):
            self._members.append(member)
            self.front = front
        self._seen.add(genes.tobytes())

    def refuse(self, genes: Ints) -> None:
        """Take out a plan that has failed its audit. Those that it dominated come back."""
        self._seen.add(genes.tobytes())
        self._members = [member for member in self._members if not np.array_equal(member.genes, genes)]
        self.front = front_of(self._members)

    def evolve(self, children: int) -> None:
        """Offer so many children of random members, each repaired."""
        for _ in range(children if self.front else 0):
            self.offer(repair(self._problem, self._child(), self._judge.screen, self._rng))

    def _child(self) -> Ints:
        """A uniform crossover of two neighbours on the front, or one member with a removal, an addition or both."""
        rng = self._rng
        place = int(rng.integers(len(self.front), size=self._draws).max())
        parent = self.front[place]
        genes = parent.genes
        if place > 0 and rng.random() < CROSSOVER:
            return np.where(rng.random(len(genes)) < 0.5, genes, self.front[place - 1].genes)
        if rng.random() < REMOVAL and len(built := self._problem.candidates.removable(genes)):
            genes = self._local.stepped(genes, int(rng.choice(built)), -1)
            if rng.random() >= ADDITION:
                return genes
        if rng.random() < RANDOM_ROUTE:
            return add_route(self._problem, genes, rng)
        preference = rng.lognormal(size=len(genes))
        spare = genes < self._problem.candidates.most
        best = self._local.best_addition(preference, genes, Verdict(0.0, parent.benefit), spare)
        return self._local.added(genes, best)
