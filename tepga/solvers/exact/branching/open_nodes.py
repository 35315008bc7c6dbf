"""The nodes that wait to be searched, within a limit on memory."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from tepga.model.arrays import Ints
from tepga.solvers.exact.best_first import OpenNodes
from tepga.solvers.exact.branching.node_lp import Start
from tepga.solvers.exact.branching.splits import Branch

MOST_NODES = 1_000_000
MOST_BYTES_OF_BASES = 300e6


class Path(NamedTuple):
    """The last branch that leads to a node, and the path before it."""

    branch: Branch
    before: Path | None


class Warm(NamedTuple):
    """A basis, and the `most` circuits in each corridor, to which its reduced costs are true."""

    start: Start
    most: Ints


class Node(NamedTuple):
    """The plans and flows within the limits of a path. `parent_bound` is given until the node's gain is recorded."""

    bound: float
    number: int
    path: Path | None
    warm: Warm | None
    parent_bound: float | None = None

    def branches(self) -> Iterator[Branch]:
        path = self.path
        while path:
            yield path.branch
            path = path.before


class WarmNodes(OpenNodes[Node]):
    """Open nodes with their bases. When the bases take too much room, the later half lose them."""

    def __init__(self) -> None:
        super().__init__()
        self._bytes = 0

    @property
    def is_full(self) -> bool:
        return len(self._nodes) >= MOST_NODES

    def add(self, node: Node) -> None:
        if node.warm:
            node = node._replace(warm=Warm(Start(node.warm.start.rows, node.warm.start.columns), node.warm.most))
        super().add(node)
        self._bytes += _bytes_of(node)
        if self._bytes > MOST_BYTES_OF_BASES:
            self.forget_bases(MOST_BYTES_OF_BASES / 2)

    def take(self) -> Node:
        node = super().take()
        self._bytes -= _bytes_of(node)
        return node

    def forget_bases(self, bytes_kept: float = 0) -> None:
        self._nodes.sort()
        self._bytes = 0
        for place, node in enumerate(self._nodes):
            if self._bytes < bytes_kept:
                self._bytes += _bytes_of(node)
            elif node.warm:
                self._nodes[place] = node._replace(warm=None)


def _bytes_of(node: Node) -> int:
    return node.warm.start.rows.nbytes + node.warm.start.columns.nbytes + node.warm.most.nbytes if node.warm else 0
