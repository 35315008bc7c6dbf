"""The plans that a search with no population has judged."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from tepga.evaluators.checks.study_checks import study_cascade
from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem
from tepga.model.verdict import Verdict
from tepga.results.checkpoint import Round, SavedProof, counts_of, plan_of
from tepga.results.result import Milestone, Stop
from tepga.solvers.runtime.run import Outcome, Run


class Rank(NamedTuple):
    """The lower the better: a plan that holds has no violation."""

    violation: float
    objective: float


class PlansFound:
    """Ranks them, and keeps the best in the checkpoint.

    Such a search starts again when it is resumed. If it is then cut short, it falls back on the plan that was saved.
    """

    def __init__(self, problem: Problem, run: Run) -> None:
        self._problem = problem
        self._run = run
        self._plans: dict[bytes, tuple[Rank, Ints]] = {}
        self._history: list[Milestone] = []
        self.evaluations = 0
        self.objective = inf  # of the best plan that holds
        self._saved: tuple[Rank, Ints] | None = None
        if run.store and (proof := run.store.saved.proof) and proof.best is not None:
            genes = plan_of(proof.best, len(problem.candidates))
            self._saved = self._rank(genes, study_cascade(problem)(genes)), genes

    @property
    def saved_plan(self) -> Ints | None:
        """The best so far, which at first is that of the checkpoint."""
        return self._saved[1] if self._saved else None

    def offer(self, genes: Ints, verdict: Verdict) -> Rank:
        """Enter a plan with its verdict, and return its rank."""
        rank = self._rank(genes, verdict)
        self._plans[genes.tobytes()] = rank, genes
        self.evaluations += 1
        if verdict.holds and rank.objective < self.objective:
            self.objective = rank.objective
            step = self.evaluations
            self._history.append(
                Milestone(step=step, evaluations=step, seconds=self._run.stopwatch.seconds, objective=self.objective)
            )
        if self._saved is None or rank < self._saved[0]:
            self._saved = rank, genes
            self._keep(genes)
        return rank

    def objective_of(self, genes: Ints) -> float:
        """That of a plan of the `outcome`, which is infinite unless it holds."""
        rank, _ = self._plans[genes.tobytes()]
        return inf if rank.violation else rank.objective

    def ranked(self) -> list[Ints]:
        """Each plan once, the best first."""
        return [genes for _, genes in sorted(self._plans.values(), key=lambda pair: pair[0])]

    def outcome(self, stopped: Stop) -> Outcome:
        """The best plan with its alternatives, or else the nearest to holding."""
        cache_hits = self.evaluations - len(self._plans)
        if self._saved and stopped != "finished":
            self._plans[self._saved[1].tobytes()] = self._saved
        holding = sum(not rank.violation for rank, _ in self._plans.values())
        wanted = min(max(holding, 1), 1 + self._problem.study.ga.alternatives)
        return Outcome(self.ranked()[:wanted], stopped, self._history, self.evaluations, cache_hits)

    def _rank(self, genes: Ints, verdict: Verdict) -> Rank:
        return Rank(0.0 if verdict.holds else verdict.violation, self._problem.objective(genes, verdict))

    def _keep(self, genes: Ints) -> None:
        """As a proof that has yet to begin, unless one that has is saved."""
        store = self._run.store
        if store and (store.saved.proof is None or store.saved.proof.lower_bound is None):
            proof = SavedProof(round=Round(), best=counts_of(genes), lower_bound=None, finished=False)
            store.keep(lambda: {"proof": proof}, now=True)
