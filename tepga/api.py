"""The functions that `tepga` offers."""

from __future__ import annotations

import os
import platform
import time
from collections.abc import Mapping, Sequence
from functools import cache, partial
from importlib.metadata import version
from math import inf
from numbers import Integral, Real

from tepga.evaluators.audit import audit
from tepga.evaluators.ladder import Ladder, study_evaluators
from tepga.io.cases import load_case
from tepga.io.plans import read_plan
from tepga.io.results import save_result
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.plan import Plan
from tepga.model.progress import Watcher
from tepga.model.result import Result
from tepga.model.verdict import Evaluator
from tepga.operators.toolbox import Operators
from tepga.solvers.ga.search import search
from tepga.solvers.run import Run
from tepga.solvers.solve import solve

PathLike = str | os.PathLike[str]
METHODS = ("ga",)


def load(source: PathLike, study: PathLike | None = None, settings: Mapping[str, object] | None = None) -> Case:
    """Read a built-in case or a case folder.

    `study` replaces the case's study file, and `settings` such as `{"uncertainty.gamma_load": 0}` win over it.
    """
    return load_case(source, study, settings)


def plan(
    case: Case,
    method: str = "ga",
    *,
    seed: int = 1,
    jobs: int = 1,
    time_limit: float | None = None,
    operators: Operators | None = None,
    evaluator: Evaluator | None = None,
    progress: Watcher | None = None,
) -> Result:
    """Search for the cheapest plan that meets the case's study.

    A seed gives the same result for any number of `jobs` (-1 uses every core). After `time_limit` seconds,
    or Ctrl-C, the best plan so far is returned. `operators` and `evaluator` replace the GA's own during
    the search; the plan that it returns is checked against the study all the same.
    """
    started = time.monotonic()
    _check_case_and_seed(case, seed)
    if method not in METHODS:
        raise InputError(f"method {method!r} is not available; use {' or '.join(METHODS)}")
    if not isinstance(jobs, Integral) or not (jobs == -1 or 1 <= jobs <= 1024):
        raise InputError(f"jobs must be from 1 to 1024, or -1 for every core, not {jobs!r}")
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit!r}")
    run = Run(int(seed), (os.cpu_count() or 1) if jobs == -1 else int(jobs), time_limit or inf, progress)
    result = solve(case, run, partial(search, operators=operators or Operators(), evaluator=evaluator))
    return _stamped(result, case, started, method=method, seed=int(seed))


def evaluate(case: Case, plan: PathLike | Plan | Result | Sequence[int] | Ints, *, seed: int = 1) -> Result:
    """Check a plan against the case's study. `seed` is that of the Monte Carlo samples.

    The plan is text such as "6-10:2,7-8:2", a result or its file, a `Plan`, or one count for each corridor.
    """
    started = time.monotonic()
    _check_case_and_seed(case, seed)
    return _stamped(audit(case, read_plan(case.grid, plan), int(seed)), case, started, seed=int(seed))


def study_evaluator(case: Case) -> Evaluator:
    """The GA's own evaluator for this case, to call directly or to wrap in one of your own."""
    return Ladder(study_evaluators(case))


def save(result: Result, folder: PathLike) -> None:
    """Write result.json and the CSV tables into a folder."""
    save_result(result, folder)


def _check_case_and_seed(case: Case, seed: int) -> None:
    if not isinstance(case, Case):
        raise InputError(f"expected a case from tepga.load(...), not {type(case).__name__}")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number from 0 up, not {seed!r}")


def _stamped(result: Result, case: Case, started: float, **more: object) -> Result:
    """The result with what it takes to repeat it."""
    context = {
        "case": case.name,
        "cost_unit": case.study.cost_unit,
        "notes": (*case.notes, *result.notes),
        "study": case.study.model_dump(exclude_none=True),
        "versions": dict(_versions()),
        "seconds": time.monotonic() - started,
    }
    return result.model_copy(update=context | more)


@cache
def _versions() -> dict[str, str]:
    packages = ("tepga", "deap", "highspy", "numba", "numpy", "pandapower", "scipy")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}
