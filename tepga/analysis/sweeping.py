"""One plan for each combination of some study keys' values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import product
from math import prod

from tepga.analysis import arguments
from tepga.analysis.outcomes import PointSummary, RunRow, Sweep, SweepPoint, output_files
from tepga.analysis.runner import Conduct, Runner, Task
from tepga.analysis.summary import spread_of
from tepga.io.text import PathLike
from tepga.methods import check_method, checked_max_evaluations
from tepga.model.arguments import check_case
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.progress import Watcher
from tepga.results.result import Result

_OPTION = "--vary"


def sweep(
    case: Case,
    vary: Mapping[str, Iterable[object]],
    method: str = "ga",
    *,
    certify: bool = False,
    seed: int | None = None,
    seeds: Iterable[int] | None = None,
    time_limit: float | None = None,
    max_evaluations: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: Watcher | None = None,
) -> Sweep:
    """Plan for every combination of the values in `vary`, such as `{"uncertainty.gamma_renewable": [0, 1, 2]}`.

    Each is planned on all `seeds`, or on one `seed`, which is 1 if neither is given.
    `time_limit` and `max_evaluations` hold for each run, and `jobs` runs go at once. Each run is saved in `out` as it
    ends, and `resume` takes up those that are there. Ctrl-C returns the runs so far.
    `scheduler` is the address of a Dask cluster, whose workers take the place of `jobs`.
    """
    check_case(case)
    if seed is not None and seeds is not None:
        raise InputError("give --seed or --seeds, and not both")
    if seeds is None:
        seeds = [1 if seed is None else seed]
    seeds = arguments.checked_seeds(seeds)
    has_several_seeds = len(seeds) > 1
    certify = bool(certify)
    time_limit = arguments.checked_time_limit(time_limit)
    axes = _axes(vary)
    arguments.check_size(prod(map(len, axes.values())) * len(seeds))
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    cases = [arguments.varied(case, point, _OPTION) for point in points]
    for own in cases:
        check_method(own.problem, method, certify)
    max_evaluations = checked_max_evaluations(max_evaluations, method)

    def task(number: int, own: Case, seed: int) -> Task:
        name = f"point{number}-seed{seed}" if has_several_seeds else f"point{number}"
        return Task(name, own, method, seed, time_limit, certify, max_evaluations=max_evaluations)

    by_point = [[task(number, own, seed) for seed in seeds] for number, own in enumerate(cases, 1)]
    settings = {
        "command": "sweep",
        "vary": [[key, values] for key, values in axes.items()],  # a list, as the order numbers the points
        "method": method,
        "certify": certify,
        **({"seeds": seeds} if has_several_seeds else {"seed": seeds[0]}),
        "time_limit": time_limit,
        **arguments.given(max_evaluations=max_evaluations),
    }
    runner = Runner(case, settings, output_files(Sweep), Conduct(jobs, scheduler, out, resume, progress))
    done = runner.run([each for tasks in by_point for each in tasks], "sweeping")
    rows = []
    summary = []
    for point, tasks in zip(points, by_point, strict=True):
        runs = [_row(point, each, done[each.name]) for each in tasks if each.name in done]
        rows += runs
        if runs and has_several_seeds:
            summary.append(PointSummary(values=point, **spread_of(runs)))
    outcome = Sweep(**runner.context(), points=tuple(rows), summary=tuple(summary))
    runner.save(outcome)
    return outcome


def _row(point: dict[str, object], task: Task, result: Result) -> SweepPoint:
    cells = RunRow.cells(task.name, task.method, task.seed, result)
    if result.holds:
        cells["objective_on_all"] = result.scenarios.objective_on_all if result.scenarios else None
        cells["shed_mwh"] = result.costs.shed_mwh if result.costs else None
        cells["eens_mwh"] = result.eens_mwh
        cells["lole_hours"] = result.lole_hours
    return SweepPoint(values=point, **cells)


def _axes(vary: Mapping[str, Iterable[object]]) -> dict[str, list[object]]:
    if not isinstance(vary, Mapping) or not vary or not all(isinstance(key, str) for key in vary):
        raise InputError("give at least one study key with its values", _OPTION)
    axes = {}
    for key, values in vary.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"{key} needs a list of values, not {values!r}", _OPTION)
        if (section := key.partition(".")[0]) != key and section in vary:
            # Setting the key would switch its section back on, in a row that says it is off.
            raise InputError(f"{section} and {key} cannot both vary; sweep them one after the other", _OPTION)
        axes[key] = arguments.as_json(list(values))
        arguments.check_distinct(axes[key], f"{key} value")
    return axes
