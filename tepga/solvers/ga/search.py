"""The generation loop.

A run is a series of epochs, each from a fresh population. An epoch climbs the cascade of evaluators only as
far as it must: it evolves against the cheap screen, and takes on a dearer evaluator once that one has
refused the plan that the population settled on. Every plan that is reported has passed them all.
"""

from __future__ import annotations

import random
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from operator import attrgetter
from statistics import fmean

import numpy as np
from deap import tools

from tepga.evaluators.checks import study_cascade
from tepga.model.case import Case
from tepga.model.progress import Progress
from tepga.model.result import Milestone, Stop
from tepga.model.verdict import Evaluator
from tepga.operators.toolbox import Operators
from tepga.solvers.ga.contract import checked
from tepga.solvers.ga.individual import Individual
from tepga.solvers.ga.nursery import Bar, Nursery, Recipe, Task
from tepga.solvers.ga.settings import settings_of
from tepga.solvers.ga.state import State
from tepga.solvers.run import Outcome, Run, Stopped

AGREEING_EPOCHS = 3
WORK_AN_EFFORT = 30e6  # in the units of `Check.work`
CALLS_A_CHILD = 40
GRACE_SECONDS = 5.0
CANDIDATES_AN_ALTERNATIVE = 4


def evolve(case: Case, run: Run, operators: Operators, evaluator: Evaluator | None) -> Outcome:
    outcome = Evolution(case, run, operators, evaluator).finish()
    if evaluator is None:
        return outcome
    # The best plan is audited later. The alternatives are not, and have met only the caller's evaluator.
    return replace(outcome, plans=[*outcome.plans[:1], *filter(study_cascade(case).holds, outcome.plans[1:])])


class Evolution:
    def __init__(self, case: Case, run: Run, operators: Operators, evaluator: Evaluator | None) -> None:
        self.case, self.run, self.settings = case, run, settings_of(case.study.ga, operators)
        self.nursery = Nursery(Recipe(case, self.settings, evaluator))
        self.height = self.nursery.cascade.height
        self.statistics = tools.Statistics(attrgetter("penalized"))
        self.statistics.register("mean_fitness", fmean)
        hall = tools.HallOfFame(1 + CANDIDATES_AN_ALTERNATIVE * case.study.ga.alternatives)
        self.state = State(1 if self.settings.improve else self.height, hall)
        if run.store and run.store.saved.ga:
            self.state.restore(case, run.store.saved.ga)
        self.earlier_seconds = self.state.history[-1].seconds if self.state.history else 0.0

    def finish(self) -> Outcome:
        state = self.state
        try:
            while not state.finished:
                self._generation(np.random.default_rng([self.run.seed, state.generation]))
                self._record()
                if self.run.store:
                    self.run.store.keep(lambda: {"ga": state.saved()}, now=state.finished)
        except (Stopped, KeyboardInterrupt) as stop:
            if isinstance(stop, KeyboardInterrupt):
                self.run.interrupt()
            return self._outcome(self.run.reason_to_stop)
        return self._outcome("finished")

    def _generation(self, rng: np.random.Generator) -> None:
        state, settings, cascade = self.state, self.settings, self.nursery.cascade
        draws = random.Random(_seed(rng))  # DEAP's tournament draws from the global one, which other threads share
        tasks = self._offspring(rng, draws) if state.population else self._founders(rng)
        if state.best is None:  # so that even the shortest run has a plan to show
            cascade.before_work = partial(self.run.check, GRACE_SECONDS)
            self._admit(self.nursery.grow(tasks[0]._replace(depth=self.height)))
            cascade.asked.clear()  # the task comes again below, and counts there
            self._record()
        cascade.before_work = self.run.check
        self.run.check()
        leader = state.population[0] if state.population else None
        self._survive(self.nursery.grow_all(tasks, self.run))
        if not self._spent() or state.depth == self.height:
            self._confirm(state.population[0])
        state.generation += 1
        state.stalled = 0 if leader is None or state.population[0].fitness > leader.fitness else state.stalled + 1
        hopeless = self._bar() is not None and state.population[0].violation > 0
        if (
            hopeless
            or (state.depth > 1 and self._spent())
            or (settings.patience is not None and state.stalled >= settings.patience)
        ):
            self._end_epoch(rng)
        unbeatable = state.best is not None and state.best.penalized == 0 and not self.case.priced
        state.finished |= unbeatable or state.generation >= (settings.generations or np.inf)

    def _spent(self) -> bool:
        """Whether the run has done its share of work. It ends with the epoch."""
        checks = self.nursery.cascade.checks
        work = len(self.state.seen) * checks[0].work + sum(checks[key[0]].work for key in self.state.climbed)
        return work > self.settings.effort * WORK_AN_EFFORT

    def _brood(self) -> int:
        """A generation's children: fewer where a whole population would use up the run's work."""
        child = CALLS_A_CHILD * sum(check.work for check in self.nursery.cascade.checks[: self.state.depth])
        return int(np.clip(self.settings.effort * WORK_AN_EFFORT / (child + 1), 1, self.settings.population))

    def _founders(self, rng: np.random.Generator) -> list[Task]:
        case = self.nursery.case_under(bar := self._bar())
        starts = [checked(case, self.settings.start(case, rng), "start") for _ in range(self._brood())]
        return [Task(genes, _seed(rng), self.state.depth, bar) for genes in starts]

    def _bar(self) -> Bar:
        """Once epochs agree, more of the same would agree too. A cheaper plan lacks one of the best plan's
        circuits, so each further epoch must do without one, the dearest first."""
        best, turn = self.state.best, self.state.agreeing - AGREEING_EPOCHS
        if best is None or not 0 <= turn < len(built := np.flatnonzero(best.genes)):
            return None
        gene = built[np.argsort(-self.case.candidates.cost[built], kind="stable")[turn]]
        return int(gene), int(best.genes[gene]) - 1

    def _offspring(self, rng: np.random.Generator, draws: random.Random) -> list[Task]:
        bar, settings, population = self._bar(), self.settings, self.state.population
        case = self.nursery.case_under(bar)
        full = settings.steady and len(population) == settings.population and not population[-1].violation
        cutoff = population[-1].objective if full else np.inf
        tasks = []
        for _ in range(self._brood()):
            tournaments = [[draws.choice(population) for _ in range(2 if settings.steady else 3)] for _ in range(2)]
            first, second = (tools.selBest(entrants, 1)[0] for entrants in tournaments)
            genes = first.genes.copy()
            if rng.random() < settings.crossover:
                genes = checked(case, settings.cross(case, genes, second.genes.copy(), rng), "crossover")
            if rng.random() < settings.mutation or (settings.steady and genes.tobytes() == first.key):
                genes = checked(case, settings.mutate(case, genes, rng), "mutate")
            tasks.append(Task(genes, _seed(rng), self.state.depth, bar, cutoff))
        return tasks

    def _survive(self, children: Iterable[Individual]) -> None:
        """The next population, best first."""
        state, settings = self.state, self.settings
        pool = state.population[: None if settings.steady else 1]
        for child in children:
            pool.append(child)
            state.hall.update([child])
        ranked = tools.selBest(list(dict.fromkeys(pool)) if settings.steady else pool, len(pool))
        state.population = ranked[: settings.population]

    def _confirm(self, candidate: Individual) -> None:
        """Put a plan that might be the best so far before every evaluator."""
        if self.state.best is None or candidate.fitness > self.state.best.fitness:
            judged = self.state.depth == self.height
            self._admit(candidate if judged else self.nursery.judge(candidate.genes, self.height)[1])

    def _admit(self, judged: Individual | None) -> None:
        state = self.state
        if judged is not None and (state.best is None or judged.fitness > state.best.fitness):
            state.best, state.fruitless, state.agreeing = judged, -1, 0

    def _end_epoch(self, rng: np.random.Generator) -> None:
        state, leader = self.state, self.state.population[0]
        self._confirm(leader)
        assert state.best is not None
        state.stalled = 0
        if leader.fitness > state.best.fitness:  # a dearer evaluator refused it: go on under that one
            state.depth = min(self.nursery.judge(leader.genes, self.height)[0] + 1, self.height)
            tasks = [Task(member.genes, _seed(rng), state.depth, self._bar()) for member in state.population]
            state.population = []
            self._survive(self.nursery.grow_all(tasks[: self._brood()], self.run))
            self._confirm(state.population[0])
            state.finished = self._spent()
            return
        state.population = []
        state.fruitless += 1
        state.agreeing += leader.fitness == state.best.fitness or state.agreeing >= AGREEING_EPOCHS
        challenged = state.agreeing >= AGREEING_EPOCHS and self._bar() is None
        state.finished = challenged or self._spent() or state.fruitless >= self.settings.restarts

    def _record(self) -> None:
        state, asked, climbed = self.state, self.nursery.cascade.asked, self.nursery.cascade.climbed
        state.climbed.update(climbed)
        climbed.clear()
        state.evaluations += len(asked)
        state.seen.update(asked)
        asked.clear()
        if (best := state.best) is not None:
            objective = None if best.violation else best.objective
            counts = {"step": state.generation, "evaluations": state.evaluations}
            counts |= self.statistics.compile(state.population) if state.population else {}
            seconds = self.earlier_seconds + self.run.seconds
            state.history.append(Milestone(**counts, seconds=seconds, objective=objective, fitness=best.penalized))
            self.run.report(Progress(f"generation {state.generation}", objective, evaluations=state.evaluations))

    def _outcome(self, stopped: Stop) -> Outcome:
        """The best plan and the runners-up that also pass every evaluator."""
        state, cascade = self.state, self.nursery.cascade
        cascade.before_work = partial(self.run.check, GRACE_SECONDS)
        found = [] if state.best is None else [state.best]
        checks = int(WORK_AN_EFFORT / 4 / (1 + sum(check.work for check in cascade.checks)))
        with suppress(Stopped):
            for candidate in islice(state.hall, checks):
                if sum(plan.fitness >= candidate.fitness for plan in found) > self.case.study.ga.alternatives:
                    break
                if not candidate.violation and candidate not in found:
                    judged = self.nursery.judge(candidate.genes, self.height)[1]
                    if not judged.violation:
                        found.append(judged)
        found.sort(key=attrgetter("fitness"), reverse=True)
        plans = found[:1] + [plan for plan in found[1:] if not plan.violation][: self.case.study.ga.alternatives]
        hits = state.evaluations - len(state.seen)
        return Outcome([plan.genes for plan in plans], stopped, state.history, state.evaluations, hits)


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**62))
