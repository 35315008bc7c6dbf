"""Plans from the relaxation's solutions, since a tree meets few of its own until it is nearly done."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.checks.cascade import Cascade
from tepga.evaluators.checks.study_checks import study_checks
from tepga.model.arrays import Floats
from tepga.operators.local_search import repair_and_prune
from tepga.solvers.exact.branching.parallel_rows import ParallelRows
from tepga.solvers.exact.proof import Proof
from tepga.solvers.pool_search import pool_search

ROUNDED_DOWN = 0.2  # of a circuit
LATER = 1.25  # each rounding waits for this many times the nodes before the last
LEAST_WAIT = 30  # nodes


class Rounding:
    """Rounds ever more seldom, so that its share of the work falls."""

    def __init__(self, proof: Proof, rows: ParallelRows) -> None:
        self._proof = proof
        self._rows = rows
        self._rng = np.random.default_rng(proof.run.seed)
        self._cascade = Cascade(study_checks(proof.problem))
        self._nodes = 0
        self._due = float(LEAST_WAIT)

    def offer(self, circuits: Floats) -> None:
        """If it is time to, round these counts, repair and prune them, and put any cheaper plan before the checks."""
        self._nodes += 1
        if self._nodes < self._due:
            return
        self._due = LATER * self._nodes + LEAST_WAIT
        problem = self._proof.problem
        screen = self._cascade.screen
        genes = self._rows.genes_of(np.ceil(circuits - ROUNDED_DOWN).astype(np.int64))
        if self._cascade.has_pool:
            *_, genes = pool_search(problem, genes, self._cascade, self._rng)
        else:
            genes = repair_and_prune(problem, genes, screen, self._rng)
        if (verdict := screen(genes)).holds and problem.objective(genes, verdict) < self._proof.bounds.objective:
            self._proof.judge(genes, learn=False)
