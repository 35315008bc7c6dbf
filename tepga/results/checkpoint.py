"""What a search saves so that it can go on after a kill. Its JSON form is checkpoint.json."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, Protocol

import numpy as np
from pydantic import Field

from tepga.model.arrays import Ints
from tepga.model.record import Record
from tepga.model.system.refinement import Refinement
from tepga.results.result import Milestone

Counts = dict[int, int]
"""A plan as its genes that are not 0, by 1-based position."""


def counts_of(new: Ints) -> Counts:
    return {int(row) + 1: int(new[row]) for row in np.flatnonzero(new)}


def plan_of(counts: Counts, size: int) -> Ints:
    new = np.zeros(size, np.int64)
    new[[row - 1 for row in counts]] = list(counts.values())
    return new


class SavedIndividual(Record):
    new: Counts
    objective: float
    violation: float


class SavedGa(Record):
    """The GA between two generations. `seen` and `climbed` are the cascade's keys so far, joined, in base 64."""

    depth: int
    generation: int
    stalled: int
    fruitless: int
    agreeing: int
    finished: bool
    evaluations: int
    population: tuple[SavedIndividual, ...]
    hall: tuple[SavedIndividual, ...]
    best: SavedIndividual | None
    seen: str
    climbed: str
    history: tuple[Milestone, ...]


class Generated(Record):
    """The constraints generated so far for one stage: further states to serve, and refinements by state name."""

    corners: tuple[tuple[float, ...], ...] = ()
    scenarios: tuple[int, ...] = ()
    refinements: dict[str, tuple[Refinement, ...]] = Field(default_factory=dict)
    affine_refusals: int = 0


class Round(Record):
    """All that decides one round of the exact method. A round that is cut short is run again from this.

    `unrestricted_bound` is the bound as it stood when a policy first refused a plan, and None until then.
    """

    number: int = 1
    start: Counts | None = None
    lower_bound: float | None = None
    unrestricted_bound: float | None = None
    excluded: tuple[Counts, ...] = ()
    generated: dict[int, Generated] = Field(default_factory=dict)  # by stage


class SavedProof(Record):
    """`best` and `lower_bound` include what the unfinished round had found."""

    round: Round
    best: Counts | None
    lower_bound: float | None
    finished: bool


class SavedScenarios(Record):
    """The scenarios that the search sees, as each row's stand-in, and what the searches before it left."""

    stand_in: tuple[int, ...]
    start: Counts | None
    repricings: int
    history: tuple[Milestone, ...]
    evaluations: int | None
    cache_hits: int | None


class BestAlone(Record):
    """The best plan that was found for one future, known from the start. It has no objective if none was.

    `finished` is what has run to its end: a search alone, or a proof too.
    """

    plan: Counts = Field(default_factory=dict)
    objective: float | None = None
    is_proven: bool = False
    finished: Literal["search", "proof"] | None = None


class Checkpoint(Record):
    """`run` holds what must be the same for a later run to go on from here."""

    format: Literal[3] = 3
    run: dict[str, Any]
    finished: bool = False
    futures: tuple[BestAlone, ...] = ()
    scenarios: SavedScenarios | None = None
    ga: SavedGa | None = None
    proof: SavedProof | None = None

    @property
    def best_plan(self) -> Counts | None:
        """That of the proof, or else of the GA."""
        if self.proof and self.proof.best is not None:
            return self.proof.best
        return self.ga.best.new if self.ga and self.ga.best else None


class Store(Protocol):
    """Where a run keeps its checkpoint."""

    saved: Checkpoint

    def keep(self, parts: Callable[[], dict[str, Any]], *, now: bool = False) -> None:
        """Update these fields of the checkpoint: `now`, or if enough time has passed."""
