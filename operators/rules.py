"""Keeping a chromosome within the study's rules and budgets."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from tepga.model.arrays import Ints
from tepga.model.planning.candidates import Candidates

STEPS_A_ROW = 20  # of the rules, since a step that mends one rule may break another


def nearest_allowed(candidates: Candidates, genes: Ints, rng: Generator, fixed: int | None = None) -> Ints:
    """A plan near `genes` that keeps the rules and budgets, or else `genes` itself. The `fixed` gene stays as it is."""
    if candidates.allows(genes):
        return genes
    least = candidates.least.copy()
    most = candidates.most.copy()
    if fixed is not None:
        least[fixed] = most[fixed] = genes[fixed]
    trial = genes
    for _ in range(STEPS_A_ROW * len(candidates.rules.most) + int(candidates.most.sum())):
        if candidates.keeps_rules(trial):
            closer = _towards_a_budget(candidates, trial, least, most, rng)
        else:
            closer = _towards_a_rule(candidates, trial, least, most, rng)
        if closer is None:
            break
        if candidates.allows(closer):
            return closer
        trial = closer
    return genes


def _towards_a_rule(candidates: Candidates, genes: Ints, least: Ints, most: Ints, rng: Generator) -> Ints | None:
    """The plan with one gene of a broken rule moved the way that helps, both at random. None if no gene can move."""
    matrix = candidates.rules.matrix
    row = rng.choice(np.flatnonzero(candidates.rule_excess(genes)))
    entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
    named = matrix.indices[entries]
    steps = np.where(matrix.data[entries] > 0, -1, 1)
    able = (genes[named] + steps >= least[named]) & (genes[named] + steps <= most[named])
    for place in rng.permutation(np.flatnonzero(able)):
        trial = candidates.stepped(genes, int(named[place]), int(steps[place]))
        if _is_between(trial, genes, least, most):
            return trial
    return None


def _towards_a_budget(candidates: Candidates, genes: Ints, least: Ints, most: Ints, rng: Generator) -> Ints | None:
    """The plan with one random purchase fewer in the first node that overspends. None if none can move.

    It is bought earlier if a node there has the money to spare. Otherwise it is put off, or in a last node dropped.
    """
    horizon = candidates.horizon
    price = candidates.price
    node = int(np.flatnonzero(candidates.overspending(genes))[0])
    additions = candidates.additions(genes)
    unspent = candidates.budget - additions @ price
    bought = rng.permutation(np.flatnonzero(additions[node] * price > 0))
    before = horizon.up_to(node)[:-1]
    for first in reversed(range(len(before))):
        for item in bought[price[bought] <= unspent[before[first]]]:
            layers = candidates.layers(genes.copy())
            layers[before[first:], item] += 1
            trial = candidates.in_order(layers.ravel())
            if _is_between(trial, genes, least, most):
                return trial
    for gene in node * len(price) + bought:
        if genes[gene] > least[gene]:
            return candidates.stepped(genes, int(gene), -1)
    return None


def _is_between(trial: Ints, genes: Ints, least: Ints, most: Ints) -> bool:
    """Whether each gene that the trial changes is within its limits."""
    changed = trial != genes
    return bool(((least <= trial) & (trial <= most))[changed].all())
