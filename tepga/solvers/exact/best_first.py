"""What the trees of the exact methods share: their open nodes, the loop over them, and pseudo-costs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from tepga.model.arrays import Bools, Floats
from tepga.solvers.exact.proof import Proof

WHOLE = 1e-6  # how near a whole number a solution's count must be


class _Bounded(Protocol):
    """A tuple that begins with its bound, and then a number that no other open node has."""

    @property
    def bound(self) -> float: ...

    def __lt__(self, other: Self, /) -> bool: ...


AnyNode = TypeVar("AnyNode", bound=_Bounded)


class OpenNodes(Generic[AnyNode]):
    """The nodes that wait to be searched. That of least bound comes first, and of equals the oldest."""

    def __init__(self) -> None:
        self._nodes: list[AnyNode] = []

    @property
    def bound(self) -> float:
        return self._nodes[0].bound if self._nodes else inf

    def add(self, node: AnyNode) -> None:
        heappush(self._nodes, node)

    def take(self) -> AnyNode:
        return heappop(self._nodes)


class BestFirstTree(ABC, Generic[AnyNode]):
    """Branch and bound. Every plan that may beat the best lies in an open node, so their least bound is the proof's."""

    def __init__(self, proof: Proof, open_nodes: OpenNodes[AnyNode]) -> None:
        self.proof = proof
        self.open = open_nodes
        self.numbers = count()

    def search(self) -> None:
        """Explore the node of least bound in turn, until the gap is closed or no more can be gained."""
        proof = self.proof
        while proof.go_on(min(self.open.bound, proof.bounds.cutoff)) and self.is_worth_going_on():
            self.explore(self.open.take())
        if not proof.bounds.closed:
            proof.run.check()

    @abstractmethod
    def is_worth_going_on(self) -> bool:
        """Whether there is an open node, and exploring it can raise the bound."""

    @abstractmethod
    def explore(self, node: AnyNode) -> None:
        """Solve the node, and open what takes its place."""


class Box(NamedTuple):
    """The plans whose binaries lie within these limits."""

    lower: Bools
    upper: Bools

    @classmethod
    def whole(cls, size: int) -> Self:
        return cls(np.zeros(size, bool), np.ones(size, bool))

    @property
    def is_free(self) -> Bools:
        return self.upper & ~self.lower

    def as_bounds(self) -> tuple[Floats, Floats]:
        """The lower and upper bounds of the binaries in an LP."""
        return self.lower.astype(np.float64), self.upper.astype(np.float64)

    def fixed(self, binary: int, value: int) -> Box:
        """Those of them with this binary at 0 or 1."""
        part = Box(self.lower.copy(), self.upper.copy())
        part.lower[binary] = part.upper[binary] = value
        return part


class PseudoCosts:
    """The mean rise of the bound for a unit step of each branch (Achterberg, Koch and Martin 2005)."""

    def __init__(self) -> None:
        self._means: dict[Hashable, float] = {}
        self._trials: dict[Hashable, int] = {}

    def record(self, branch: Hashable, unit_gain: float) -> None:
        mean = self._means.get(branch, 0.0)
        self._trials[branch] = self.trials(branch) + 1
        self._means[branch] = mean + (unit_gain - mean) / self._trials[branch]

    def mean(self, branch: Hashable) -> float:
        """Infinite before the branch's first trial."""
        return self._means.get(branch, inf)

    def trials(self, branch: Hashable) -> int:
        return self._trials.get(branch, 0)
