"""Everything that one generation hands to the next, and its form in a checkpoint."""

from __future__ import annotations

from base64 import b64decode, b64encode
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import isclose

from deap import tools

from tepga.evaluators.checks.cascade import KEY_BYTES, Tally
from tepga.results.checkpoint import SavedGa, SavedIndividual, counts_of, plan_of
from tepga.results.result import Milestone
from tepga.solvers.ga.evaluation import Setup
from tepga.solvers.ga.individual import Individual


@dataclass
class State:
    depth: int  # how many of the cascade's checks the population evolves against
    hall_of_fame: tools.HallOfFame  # each plan as it was first judged, at that time's depth
    logbook: tools.Logbook = field(default_factory=tools.Logbook)  # with the fields of a `Milestone`
    population: list[Individual] = field(default_factory=list)  # the fittest first
    best: Individual | None = None  # judged by every check
    generation: int = 0
    stalled_generations: int = 0  # since the population's fittest improved
    stalled_restarts: int = 0  # since `best` improved; -1 until the restart that improved it ends
    agreeing_restarts: int = 0  # that ended at the fitness of `best`, and then those with a capped gene
    finished: bool = False  # no further restart is due
    tally: Tally = field(default_factory=Tally)
    earlier_seconds: float = 0.0  # before the run was resumed

    @property
    def history(self) -> list[Milestone]:
        return [Milestone(**record) for record in self.logbook]

    def saved(self) -> SavedGa:
        return SavedGa(
            depth=self.depth,
            generation=self.generation,
            stalled=self.stalled_generations,
            fruitless=self.stalled_restarts,
            agreeing=self.agreeing_restarts,
            finished=self.finished,
            evaluations=self.tally.evaluations,
            population=tuple(map(_saved, self.population)),
            hall=tuple(map(_saved, self.hall_of_fame)),
            best=_saved(self.best) if self.best else None,
            seen=b64encode(b"".join(self.tally.plans)).decode(),
            climbed=b64encode(b"".join(self.tally.later_checks)).decode(),
            history=tuple(self.history),
        )

    def restore(self, setup: Setup, saved: SavedGa) -> None:
        """Go on from a checkpoint. Its plans are judged again, since another version's checks may have differed."""
        check_count = len(setup.cascade.checks)
        self.depth = max(self.depth, min(saved.depth, check_count))
        self.generation = saved.generation
        self.stalled_generations = saved.stalled
        self.stalled_restarts = saved.fruitless
        self.agreeing_restarts = saved.agreeing
        self.finished = saved.finished
        later_checks = {key for key in _keys(saved.climbed) if key[0] < check_count}
        self.tally = Tally(saved.evaluations, _keys(saved.seen), later_checks)
        self.logbook.extend(milestone.model_dump() for milestone in saved.history)
        self.earlier_seconds = saved.history[-1].seconds if saved.history else 0.0
        if saved.best:
            self.best = _loaded(setup, saved.best)  # first as saved, in case the time limit stops the judging
            best = _rejudged(setup, saved.best, [check_count])
            if best.fitness != self.best.fitness:  # the restarts so far were measured against a wrong fitness
                self.set_best(best)
                self.finished = False
        population = [_rejudged(setup, member, [self.depth]) for member in saved.population]
        self.population = tools.selBest(population, len(population))
        for member in reversed(saved.hall):  # of equals, the hall of fame puts the latest first
            self.hall_of_fame.insert(_rejudged(setup, member, range(1, self.depth + 1)))

    def set_best(self, best: Individual) -> None:
        self.best = best
        self.stalled_restarts = -1
        self.agreeing_restarts = 0


def _saved(member: Individual) -> SavedIndividual:
    return SavedIndividual(new=counts_of(member.genes), objective=member.objective, violation=member.violation)


def _loaded(setup: Setup, saved: SavedIndividual) -> Individual:
    return Individual(plan_of(saved.new, len(setup.problem.candidates)), saved.objective, saved.violation)


def _rejudged(setup: Setup, saved: SavedIndividual, depths: Iterable[int]) -> Individual:
    """The individual as saved, if the checks to one of these depths bear it out, and else as judged at the last."""
    member = _loaded(setup, saved)
    for depth in depths:
        judged = setup.judged(member.genes, depth)
        if isclose(judged.objective, saved.objective) and isclose(judged.violation, saved.violation):
            return member
    return judged


def _keys(text: str) -> set[bytes]:
    joined = b64decode(text)
    return {joined[first : first + KEY_BYTES] for first in range(0, len(joined), KEY_BYTES)}
