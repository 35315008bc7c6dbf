"""One plan for each combination of some study keys' values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import product
from math import prod

from pydantic_core import to_jsonable_python

from tepga.analysis import arguments
from tepga.analysis.outcomes import RunRow, Sweep, SweepPoint, output_files
from tepga.analysis.runner import Conduct, Runner, Task
from tepga.io.text import PathLike
from tepga.methods import check_method
from tepga.model.arguments import check_case, check_whole
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.progress import Watcher

_OPTION = "--vary"


def sweep(
    case: Case,
    vary: Mapping[str, Iterable[object]],
    method: str = "ga",
    *,
    certify: bool = False,
    seed: int = 1,
    time_limit: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: Watcher | None = None,
) -> Sweep:
    """Plan for every combination of the values in `vary`, such as `{"uncertainty.gamma_renewable": [0, 1, 2]}`.

    `time_limit` holds for each run, and `jobs` runs go at once. Each run is saved in `out` as it ends, and
    `resume` takes up those that are there. Ctrl-C returns the runs so far.
    `scheduler` is the address of a Dask cluster, whose workers take the place of `jobs`.
    """
    check_case(case)
    check_whole("the seed", seed, 0)
    seed = int(seed)
    certify = bool(certify)
    time_limit = arguments.checked_time_limit(time_limit)
    axes = _axes(vary)
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    tasks = [
        Task(f"point{number}", arguments.varied(case, point, _OPTION), method, seed, time_limit, certify)
        for number, point in enumerate(points, 1)
    ]
    for task in tasks:
        check_method(task.case.problem, method, certify)
    settings = {
        "command": "sweep",
        "vary": [[key, values] for key, values in axes.items()],  # a list, as the order numbers the points
        "method": method,
        "certify": certify,
        "seed": seed,
        "time_limit": time_limit,
    }
    runner = Runner(case, settings, output_files(Sweep), Conduct(jobs, scheduler, out, resume, progress))
    done = runner.run(tasks, "sweeping")
    rows = [
        SweepPoint(values=point, **RunRow.cells(task.name, method, seed, done[task.name]))
        for point, task in zip(points, tasks, strict=True)
        if task.name in done
    ]
    outcome = Sweep(**runner.context(), points=tuple(rows))
    runner.save(outcome)
    return outcome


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
        # The values are saved as JSON, and a script may give paths or NumPy's numbers and arrays.
        axes[key] = to_jsonable_python(list(values), fallback=lambda value: getattr(value, "tolist", value.__repr__)())
        arguments.check_distinct(axes[key], f"{key} value")
    arguments.check_size(prod(map(len, axes.values())))
    return axes
