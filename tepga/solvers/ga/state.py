"""Everything that one generation hands to the next, and its saved form."""

from __future__ import annotations

from base64 import b64decode, b64encode
from dataclasses import dataclass, field

from deap import tools

from tepga.evaluators.cascade import KEY_BYTES
from tepga.model.case import Case
from tepga.model.checkpoint import SavedGa, SavedIndividual, counts_of, plan_of
from tepga.model.result import Milestone
from tepga.solvers.ga.individual import Individual

_COUNTERS = ("depth", "generation", "stalled", "fruitless", "agreeing", "finished", "evaluations")


@dataclass
class State:
    depth: int
    hall: tools.HallOfFame
    generation: int = 0
    population: list[Individual] = field(default_factory=list)
    stalled: int = 0  # generations since the epoch's best improved
    fruitless: int = 0  # epochs since the run's best improved
    agreeing: int = 0  # epochs that ended at the run's best, and then those that challenged it
    best: Individual | None = None  # judged by every evaluator
    finished: bool = False
    evaluations: int = 0
    seen: set[bytes] = field(default_factory=set)
    climbed: set[bytes] = field(default_factory=set)
    history: list[Milestone] = field(default_factory=list)

    def saved(self) -> SavedGa:
        def save(member: Individual) -> SavedIndividual:
            return SavedIndividual(new=counts_of(member.genes), objective=member.objective, violation=member.violation)

        return SavedGa(
            **{name: getattr(self, name) for name in _COUNTERS},
            population=tuple(map(save, self.population)),
            hall=tuple(map(save, self.hall)),
            best=save(self.best) if self.best else None,
            seen=_joined(self.seen),
            climbed=_joined(self.climbed),
            history=tuple(self.history),
        )

    def restore(self, case: Case, saved: SavedGa) -> None:
        def revive(member: SavedIndividual) -> Individual:
            genes = plan_of(member.new, len(case.candidates))
            return Individual(genes, member.objective, member.violation)

        for name in _COUNTERS:
            setattr(self, name, getattr(saved, name))
        self.population = list(map(revive, saved.population))
        self.best = revive(saved.best) if saved.best else None
        for member in reversed(saved.hall):  # of equals, the hall puts the latest first
            self.hall.insert(revive(member))
        self.seen, self.climbed, self.history = _split(saved.seen), _split(saved.climbed), list(saved.history)


def _joined(keys: set[bytes]) -> str:
    return b64encode(b"".join(keys)).decode()


def _split(text: str) -> set[bytes]:
    keys = b64decode(text)
    return {keys[first : first + KEY_BYTES] for first in range(0, len(keys), KEY_BYTES)}
