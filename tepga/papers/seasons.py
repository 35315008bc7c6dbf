"""A plan for each season alone, what they have in common, and a plan for all (Zhang 2013, section 7.6.3)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tepga.api import plan
from tepga.io.plans import read_genes
from tepga.methods import check_method
from tepga.model.arguments import check_case
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.planning.plan import Plan
from tepga.model.progress import Watcher
from tepga.results.result import Result

MOST_SEASONS = 100


@dataclass(frozen=True)
class SeasonalPlans:
    """`common` is what every season's plan builds, and None unless each season has a plan that holds.

    `overall` is the result for the whole table. After Ctrl-C, what was not reached is absent or None.
    """

    seasons: dict[str, Result]
    common: Plan | None
    overall: Result | None


def plan_seasons(
    case: Case,
    method: str = "ga",
    *,
    seed: int = 1,
    jobs: int = 1,
    time_limit: float | None = None,
    progress: Watcher | None = None,
) -> SeasonalPlans:
    """Plan for each season as if it lasted all year, and then for the whole scenario table.

    A season is a `period` of the table, or a row that has none. `time_limit` holds for each run.
    """
    check_case(case)
    seasons = _seasons(case)
    for each in (case, *seasons.values()):
        check_method(each.problem, method, False)
    results = {}
    for name, season in seasons.items():
        results[name] = plan(season, method, seed=seed, jobs=jobs, time_limit=time_limit, progress=progress)
        if results[name].stopped == "interrupted":
            return SeasonalPlans(results, None, None)
    common = None
    if all(result.holds for result in results.values()):
        least = np.min([read_genes(case, result.plan) for result in results.values()], axis=0)
        common = case.problem.plan_of(least)
    overall = plan(case, method, seed=seed, jobs=jobs, time_limit=time_limit, progress=progress)
    return SeasonalPlans(results, common, overall)


def _seasons(case: Case) -> dict[str, Case]:
    """The case on each season's rows. In a priced study, a season of no weight is left out."""
    if (table := case.scenarios) is None:
        raise InputError("seasons come from a scenario table; name one with scenarios.file")
    if table.stage:
        raise InputError("a season is the same in every stage, and the scenario table has a column stage")
    if not all(table.has_the_rows_of(each.scenarios) for each in case.by_future.values()):
        raise InputError("a season is the same rows in every future, and a future has a scenario table with others")
    rows: dict[str, list[int]] = {}
    for row, label in enumerate(table.labels):
        period = table.period[row] if table.period else ""
        rows.setdefault(period or (f"{label} (#{row + 1})" if label in table.period else label), []).append(row)
    if len(rows) > MOST_SEASONS:
        raise InputError(
            f"the scenario table has {len(rows):,} seasons, and the most is {MOST_SEASONS}; "
            "give the rows of a season the same value in a column period"
        )
    seasons = {}
    for name, own in rows.items():
        weight = table.weight[own]
        if weight.any() or not case.system.priced:
            seasons[name] = _on_rows(case, np.array(own), weight if weight.any() else np.ones(len(own)))
    return seasons


def _on_rows(case: Case, rows: Ints, weight: Floats) -> Case:
    by_future = {name: _on_rows(own, rows, weight) for name, own in case.by_future.items()}
    return replace(case, scenarios=case.scenarios and case.scenarios.take(rows, weight), by_future=by_future)
