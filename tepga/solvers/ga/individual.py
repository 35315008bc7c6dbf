"""A chromosome with its fitness, as DEAP's tools expect them."""

from __future__ import annotations

from deap import base

from tepga.model.arrays import Ints

PENALTY = 1e5
"""Both p and eta of equation 9, as Han et al. (2017) set them."""


class Fitness(base.Fitness):  # type: ignore[misc]
    """Minimises whether the plan fails, then equation 9, so that a plan that holds wins whatever the unit of cost."""

    weights = (-1.0, -1.0)


class Individual:
    """`violation` is that of the first check that the plan fails, of those that have judged it."""

    def __init__(self, genes: Ints, objective: float, violation: float) -> None:
        self.genes = genes
        self.objective = objective
        self.violation = violation
        self.key = genes.tobytes()
        self.fitness = Fitness((float(violation > 0), self.penalized))

    @property
    def penalized(self) -> float:
        """Equation 9: the objective, plus a penalty on curtailment or on the L-index above its limit."""
        return self.objective + PENALTY * self.violation

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Individual) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __deepcopy__(self, memo: object) -> Individual:
        return self  # it never changes, so the hall of fame need not copy it
