"""Methods and presets over seeds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from math import isfinite
from numbers import Real

from tepga.analysis import arguments
from tepga.analysis.outcomes import ComparedRun, Comparison, Measure, RankTest, output_files
from tepga.analysis.ranks import rank_tests
from tepga.analysis.runner import Conduct, Runner, Task
from tepga.analysis.summary import compared_run, failures_last, improvements, reference_of, summarise
from tepga.io.text import PathLike
from tepga.methods import check_method
from tepga.model.arguments import check_case
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.progress import Watcher


def compare(
    case: Case,
    methods: Sequence[str] = ("ga",),
    seeds: Iterable[int] = range(1, 11),
    *,
    optimum: float | None = None,
    time_limit: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: Watcher | None = None,
) -> Comparison:
    """Run each method on each seed. "ga:paper" is the GA with that preset.

    `optimum` is one known from elsewhere, `time_limit` holds for each run, and `jobs` runs go at once. Each run
    is saved in `out` as it ends, and `resume` takes up those that are there. Ctrl-C returns the runs so far.
    `scheduler` is the address of a Dask cluster, whose workers take the place of `jobs`.
    """
    check_case(case)
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        raise InputError(f"methods must be a list of names, such as ['ga', 'ga:paper'], not {methods!r}")
    methods = list(methods)
    arguments.check_distinct(methods, "method")
    entrants = {label: _entrant(case, label) for label in methods}
    seeds = arguments.checked_seeds(seeds)
    time_limit = arguments.checked_time_limit(time_limit)
    arguments.check_size(len(methods) * len(seeds))
    if optimum is not None and not (isinstance(optimum, Real) and isfinite(optimum)):
        raise InputError(f"the optimum must be a finite number, not {optimum!r}")

    settings = {"command": "compare", "methods": methods, "seeds": seeds, "time_limit": time_limit}
    runner = Runner(case, settings, output_files(Comparison), Conduct(jobs, scheduler, out, resume, progress))
    # Seed by seed, so that an interrupted comparison is even, and a busy spell slows every method alike.
    tasks = {
        (label, seed): Task(f"{label.replace(':', '-')}-seed{seed}", *entrants[label], seed, time_limit, timed=True)
        for seed in seeds
        for label in methods
    }
    done = runner.run(list(tasks.values()), "comparing")
    reference = reference_of(list(done.values()), None if optimum is None else float(optimum))
    runs: dict[str, list[ComparedRun]] = {}
    convergence = []
    for label, seed in product(methods, seeds):
        if (name := tasks[label, seed].name) in done:
            runs.setdefault(label, []).append(compared_run(name, label, seed, done[name], reference.objective))
            convergence += improvements(label, seed, done[name])
    runner.notes += [*_overridden_presets(case, entrants), *reference.notes]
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


def _entrant(case: Case, label: str) -> tuple[Case, str]:
    method, has_preset, preset = str(label).partition(":")
    check_method(case.problem, method, certify=False)
    if has_preset and method != "ga":
        raise InputError(f"only ga has presets, so write {method} for {label}", "--methods")
    return arguments.varied(case, {"ga.preset": preset} if has_preset else {}, "--methods"), method


def _overridden_presets(case: Case, entrants: Mapping[str, tuple[Case, str]]) -> list[str]:
    """Numbers chosen for one preset can cripple another, which would then lose under its own name."""
    ga = case.study.ga
    keys = ", ".join(ga.model_dump(exclude={"preset", "alternatives"}, exclude_none=True))
    others = [label for label, (own, _) in entrants.items() if own.study.ga.preset != ga.preset]
    return [f"{label} runs with the study's [ga] {keys} in place of the preset's" for label in others if keys]


def _rank_tests(runs: Mapping[str, Sequence[ComparedRun]]) -> list[RankTest]:
    counting = {label: rows for label, rows in runs.items() if any(row.evaluations is not None for row in rows)}
    tests = []
    measures: tuple[Measure, ...] = ("objective", "seconds_to_reach", "evaluations_to_reach")
    for measure, among in zip(measures, (runs, runs, counting), strict=True):
        samples = {label: failures_last(getattr(row, measure) for row in rows) for label, rows in among.items()}
        tests += rank_tests(measure, samples)
    return tests
