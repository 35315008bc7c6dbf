"""The functions that `tepga` offers for scenario tables."""

from __future__ import annotations

import os
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from tepga.io.scenarios.columns import is_load
from tepga.io.scenarios.factors import USUAL_LOAD_FACTOR
from tepga.io.scenarios.frame import scenario_frame, sheet_of_frame
from tepga.io.scenarios.headings import Headings
from tepga.io.scenarios.series import read_series
from tepga.io.scenarios.table import read_scenarios, scenarios_of_sheet
from tepga.io.scenarios.writer import scenario_text
from tepga.io.store.atomic import write_atomically
from tepga.io.store.ownership import SCENARIO_OPENING, check_replaceable
from tepga.io.tables.column_map import ColumnMap
from tepga.io.text import PathLike, user_path
from tepga.model.arguments import check_case, check_whole
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.system.scenario_table import ScenarioTable
from tepga.papers.wind.fitting import WindFit, fit_series
from tepga.scenarios.by_stage import reduced_by_stage
from tepga.scenarios.days import days_of, representative_days
from tepga.scenarios.reduction import Reduction, reduce
from tepga.scenarios.sampling import Correlations, sample


def reduce_scenarios(
    table: PathLike | pd.DataFrame,
    keep: int,
    method: str = "fsa",
    *,
    seed: int = 1,
    out: PathLike | None = None,
    in_days: bool = False,
) -> pd.DataFrame:
    """At most `keep` weighted scenarios that stand for the whole table, by method fsa, ifsa or kmeans.

    With a column `stage`, so many are kept of each stage.
    With `in_days`, `keep` counts whole days, or the table's own periods, and one of them has the peak load.
    The frame's `attrs` hold the Kantorovich `distance`, the count `reduced_from` and `notes`. `out` saves it as CSV.
    """
    check_whole("the number of days" if in_days else "keep", keep, 1)
    check_whole("the seed", seed, 0)
    target = _target(out)
    if isinstance(table, str | os.PathLike):
        path = user_path(table)
        whole, notes = read_scenarios(path, in_days=in_days)
        if target and target.resolve() == path.resolve():
            raise InputError("this would replace the table that is being reduced; choose another name", str(target))
    elif isinstance(table, pd.DataFrame):
        found = scenarios_of_sheet(sheet_of_frame(table), None, ColumnMap(), in_days=in_days)
        whole = found.table
        notes = found.notes
    else:
        raise InputError(f"expected a scenario table's path or a DataFrame, not {type(table).__name__}")

    # Columns in MW count by their share of the highest, so that they do not drown those of factors.
    in_mw = whole.values.max(axis=0) > USUAL_LOAD_FACTOR
    scale = np.where(in_mw, 1 / whole.values.max(initial=1), 1)

    def of_one_stage(rows: ScenarioTable, _: int | None) -> Reduction:
        if not in_days:
            return reduce(rows, int(keep), method, scale=scale, seed=int(seed), from_a_sample=False)
        return representative_days(rows, int(keep), method, scale=scale, pinned=_peak_row(rows), seed=int(seed))

    reduction = reduced_by_stage(whole, of_one_stage)
    count = len(days_of(reduction.table)) if in_days else len(reduction.table)
    noun = "days" if in_days else "scenarios"
    if count < keep:
        notes += (f"{count:,} {noun} stand for the whole table, so fewer than {keep:,} are kept",)
    if whole.periods and not reduction.table.periods:
        notes += ("the rows kept do not follow each other, so they have no period; for storage, keep days instead",)
    return _delivered(reduction.table, target, distance=reduction.distance, reduced_from=len(whole), notes=notes)


def sample_scenarios(
    case: Case,
    count: int,
    *,
    seed: int = 1,
    load_correlation: float = 1.0,
    wind_correlation: float = 0.5,
    load_wind_correlation: float = 0.0,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Random load and wind, by the distributions of the case's `[monte_carlo]` section.

    The correlations are between any two loads, any two farms' wind speeds, and any load and any wind speed.
    The frame's `attrs` hold `notes`. `out` saves it as CSV.
    """
    check_case(case)
    check_whole("the count", count, 1)
    check_whole("the seed", seed, 0)
    correlations = Correlations(
        _correlation("load", load_correlation, 0),
        _correlation("wind", wind_correlation, 0),
        _correlation("load-wind", load_wind_correlation, -1),
    )
    target = _target(out)
    table = sample(case, int(count), int(seed), correlations)
    still = (table.values[:, [is_load(name) for name in table.columns]] == 1).all()
    notes = ("load does not vary; give it a standard deviation with monte_carlo.load_sigma",) if still else ()
    return _delivered(table, target, notes=notes)


def fit_wind(table: PathLike | pd.DataFrame, column: str, criterion: str = "bic", *, seed: int = 1) -> WindFit:
    """Mixtures of one to three Weibull distributions for a column, each with its minimax normal approximation.

    The `criterion`, aic or bic, chooses among them. Zeros are left out, and their share is reported.
    """
    check_whole("the seed", seed, 0)
    if criterion not in ("aic", "bic"):
        raise InputError(f"criterion {criterion!r} is not available; use aic or bic")
    if not isinstance(table, str | os.PathLike | pd.DataFrame):
        raise InputError(f"expected a table's path or a DataFrame, not {type(table).__name__}")
    source = table if isinstance(table, pd.DataFrame) else user_path(table)
    values, weight, notes = read_series(source, str(column))
    return fit_series(values, weight, criterion, int(seed), notes)


def _peak_row(table: ScenarioTable) -> Ints:
    """The row with the greatest sum of loads among those that have a weight; none if load does not vary."""
    headings = Headings(None)
    is_system = [is_load(name) or is_load(headings.meaning(name)[0]) for name in table.columns]
    # With no case, only their size tells that columns with the names of zones hold loads.
    loads = is_system if any(is_system) else table.values.max(axis=0) > USUAL_LOAD_FACTOR
    load = table.values[:, loads].sum(axis=1)
    return np.lexsort((-load, table.weight == 0))[: 1 if np.ptp(load) else 0]


def _correlation(name: str, value: object, least: int) -> float:
    if not (isinstance(value, Real) and least <= float(value) <= 1):
        raise InputError(f"the {name} correlation must be from {least} to 1, not {value!r}")
    return float(value)


def _target(out: PathLike | None) -> Path | None:
    """Checked before the work, which may take minutes."""
    if out is None:
        return None
    path = user_path(out)
    if path.suffix.casefold() != ".csv":
        raise InputError("scenario tables are written as CSV; name a file ending in .csv", str(path))
    if not os.access(path.parent, os.W_OK):
        raise InputError("cannot write the file: its folder is missing or read-only", str(path))
    check_replaceable(path, SCENARIO_OPENING)
    return path


def _delivered(table: ScenarioTable, target: Path | None, **facts: object) -> pd.DataFrame:
    if target:
        write_atomically(target, scenario_text(table))
    frame = scenario_frame(table)
    frame.attrs.update(facts)
    return frame
