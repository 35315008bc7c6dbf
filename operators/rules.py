"""Keeping a chromosome within the study's rules."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from tepga.model.arrays import Ints
from tepga.model.planning.candidates import Candidates

STEPS_A_ROW = 20


def within_rules(
    candidates: Candidates, genes: Ints, rng: Generator, fixed: int | None = None, floor: Ints | None = None
) -> Ints:
    """A plan near `genes` that keeps the rules, or else `genes` itself. The `fixed` gene stays as it is.

    Each step takes a broken rule at random, and moves one of its genes the way that helps, but not below the `floor`.
    """
    if candidates.keeps_rules(genes):
        return genes
    matrix, size, trial = candidates.rules.matrix, len(candidates.price), genes
    for _ in range(STEPS_A_ROW * np.count_nonzero(candidates.rule_excess(genes)) + int(candidates.most.sum())):
        if not len(broken := np.flatnonzero(candidates.rule_excess(trial))):
            return trial
        own = slice(*matrix.indptr[rng.choice(broken) + np.arange(2)])
        gene, step = matrix.indices[own], np.where(matrix.data[own] > 0, -1, 1)
        least = 0 if floor is None else floor[gene]
        able = (trial[gene] + step >= least) & (trial[gene] + step <= candidates.most[gene])
        if fixed is not None:
            able &= gene % size != fixed % size
        if not able.any():
            break
        place = rng.choice(np.flatnonzero(able))
        trial = candidates.stepped(trial, int(gene[place]), int(step[place]))
    return trial if candidates.keeps_rules(trial) else genes


def step_within_rules(candidates: Candidates, genes: Ints, gene: int, step: int, rng: Generator) -> Ints:
    """The plan with one more or one fewer of a gene, and whatever else the rules then ask for."""
    genes = candidates.stepped(genes, gene, step)
    return within_rules(candidates, genes, rng, gene) if candidates.limits else genes
