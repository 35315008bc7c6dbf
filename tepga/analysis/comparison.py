"""Methods and presets over seeds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from math import isfinite
from numbers import Real

from tepga.analysis import arguments
from tepga.analysis.entrants import (
    Entrant,
    Entrants,
    case_of,
    description_of,
    file_stems,
    method_of,
    named_entrants,
    with_other_studies,
)
from tepga.analysis.outcomes import ComparedRun, Comparison, Measure, RankTest, output_files
from tepga.analysis.ranks import rank_tests
from tepga.analysis.runner import Conduct, Runner, Task
from tepga.analysis.summary import compared_run, failures_last, improvements, reference_of, summarise
from tepga.io.text import PathLike
from tepga.methods import checked_max_evaluations
from tepga.model.arguments import check_case
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.progress import Watcher
from tepga.solvers.ga.settings import numbers_of


def compare(
    case: Case,
    methods: Entrants = ("ga",),
    seeds: Iterable[int] = range(1, 11),
    *,
    optimum: float | None = None,
    time_limit: float | None = None,
    max_evaluations: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: Watcher | None = None,
) -> Comparison:
    """Run each method on each seed. "ga:paper" is the GA with that preset. A dict names each method or `Entrant`.

    `optimum` is one known from elsewhere. `time_limit` holds for each run, and `max_evaluations` for each of the GA.
    `jobs` runs go at once. Each run is saved in `out` as it ends, and `resume` takes up those that are there.
    Ctrl-C returns the runs so far.
    `scheduler` is the address of a Dask cluster, whose workers take the place of `jobs`.
    """
    check_case(case)
    entrants = named_entrants(methods)
    described = {name: entrant for name, entrant in entrants.items() if entrant != Entrant(name)}
    cases = {
        name: case_of(case, entrant, f"entrant {name}" if name in described else "--methods")
        for name, entrant in entrants.items()
    }
    seeds = arguments.checked_seeds(seeds)
    time_limit = arguments.checked_time_limit(time_limit)
    used = [method_of(entrant) for entrant in entrants.values()]
    max_evaluations = checked_max_evaluations(max_evaluations, "ga" if "ga" in used else used[0])
    arguments.check_size(len(entrants) * len(seeds))
    if optimum is not None and not (isinstance(optimum, Real) and isfinite(optimum)):
        raise InputError(f"the optimum must be a finite number, not {optimum!r}")

    settings: dict[str, object] = {
        "command": "compare",
        "methods": list(entrants),
        "seeds": seeds,
        "time_limit": time_limit,
    }
    descriptions = {name: description_of(entrant) for name, entrant in described.items()}
    settings |= arguments.given(max_evaluations=max_evaluations, entrants=descriptions)
    runner = Runner(case, settings, output_files(Comparison), Conduct(jobs, scheduler, out, resume, progress))
    stems = file_stems(entrants)
    # Seed by seed, so that an interrupted comparison is even, and a busy spell slows every method alike.
    tasks = {
        (name, seed): Task(
            f"{stems[name]}-seed{seed}",
            cases[name],
            method_of(entrant),
            seed,
            time_limit,
            timed=True,
            max_evaluations=max_evaluations if method_of(entrant) == "ga" else None,
            operators=entrant.operators,
            evaluator=entrant.evaluator,
        )
        for seed in seeds
        for name, entrant in entrants.items()
    }
    done = runner.run(list(tasks.values()), "comparing")
    results = {key: done[task.name] for key, task in tasks.items() if task.name in done}
    apart = with_other_studies(case, cases)
    alike = [result for (name, _), result in results.items() if name not in apart]
    reference = reference_of(alike, None if optimum is None else float(optimum))
    runs: dict[str, list[ComparedRun]] = {}
    convergence = []
    for name, seed in product(entrants, seeds):
        if result := results.get((name, seed)):
            row = compared_run(tasks[name, seed].name, name, seed, result, reference.objective)
            runs.setdefault(name, []).append(row)
            convergence += improvements(name, seed, result)
    runner.notes += _unequal_terms(entrants, apart, max_evaluations)
    runner.notes += [*_overridden_presets(case, cases), *reference.notes]
    comparison = Comparison(
        **runner.context(),
        reference=reference.objective,
        basis=reference.basis,
        lower_bound=reference.lower_bound,
        summary=tuple(summarise(label, rows, reference) for label, rows in runs.items()),
        rank_tests=tuple(_rank_tests(runs)),
        runs=tuple(row for rows in runs.values() for row in rows),
        convergence=tuple(convergence),
    )
    runner.save(comparison)
    return comparison


def _unequal_terms(entrants: Mapping[str, Entrant], apart: Sequence[str], max_evaluations: int | None) -> list[str]:
    """A note on each entrant whose problem or limit may not be that of the others."""
    notes = [f"{name} changes the study itself, so the reference is not of its problem" for name in apart]
    evaluators_differ = len({id(entrant.evaluator) for entrant in entrants.values()}) > 1
    for name, entrant in entrants.items():
        if evaluators_differ and entrant.evaluator is not None:
            notes.append(f"{name} has its own evaluator; if that refuses plans or adds costs, its problem is another")
        if max_evaluations and method_of(entrant) != "ga":
            notes.append(f"{name} is not the GA, so max_evaluations does not hold for it")
    return notes


def _overridden_presets(case: Case, cases: Mapping[str, Case]) -> list[str]:
    """Numbers chosen for one preset can cripple another, which would then lose under its own name."""
    ga = case.study.ga
    keys = ", ".join(numbers_of(ga))
    others = [name for name, own in cases.items() if own.study.ga.preset != ga.preset]
    return [f"{name} runs with the study's [ga] {keys} in place of the preset's" for name in others if keys]


def _rank_tests(runs: Mapping[str, Sequence[ComparedRun]]) -> list[RankTest]:
    counting = {label: rows for label, rows in runs.items() if any(row.evaluations is not None for row in rows)}
    tests = []
    measures: tuple[Measure, ...] = ("objective", "seconds_to_reach", "evaluations_to_reach")
    for measure, among in zip(measures, (runs, runs, counting), strict=True):
        samples = {label: failures_last(getattr(row, measure) for row in rows) for label, rows in among.items()}
        tests += rank_tests(measure, samples)
    return tests
