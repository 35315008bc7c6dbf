"""A case with the scenarios that its study asks for."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from tepga.io.folder import notes_once_used
from tepga.io.quantile_set import quantile_grid, rebased
from tepga.io.tables.column_map import ColumnMap
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.study.grid_options import GridOptions
from tepga.model.study.study import Study
from tepga.model.system.scenario_table import ScenarioTable
from tepga.prepare.grid_changes import scaled_grid

NO_TABLE = "[scenarios] needs the key scenarios.file, as the network has no time series of its own"
_IDLE_STORAGE = (
    "storage stays idle, as no hours follow each other; give a scenario table a column period, "
    "or set scenarios.days to cut an hourly one into days"
)


def quantile_of(study: Study) -> float | None:
    return study.uncertainty.quantile if study.uncertainty else None


def use_of_scenarios(study: Study) -> tuple[object, ...]:
    """All that `with_scenarios` takes from a study, apart from [grid]."""
    if study.scenarios is None:
        return (quantile_of(study),)
    days = study.scenarios.days
    is_one_priced_day = days == 1 and study.economics is not None
    return quantile_of(study), _keeps_rows(study), study.scenarios.file, days is None, is_one_priced_day


def with_scenarios(case: Case, file: str | None, find: Callable[[str], Path], columns: ColumnMap) -> Case:
    """The case with the table in the `file` that `find` locates, or else with its network's own time series."""
    study = case.study
    quantile = quantile_of(study)
    if study.scenarios is None:
        if quantile is not None:
            raise InputError("uncertainty.quantile needs a scenario table; name one with scenarios.file")
        return replace(case, notes=(*case.notes, _IDLE_STORAGE)) if len(case.grid.storage) else case

    in_days = _keeps_rows(study) and study.scenarios.days is not None
    if file is None:
        table = _own_series(case, in_days=in_days)
        place = case.name
    else:
        case, table, place = _with_file_read(case, file, find, columns, in_days=in_days)
    notes = []
    if len(case.grid.storage) and not (_keeps_rows(study) and table.storage_periods(case.grid)):
        notes.append(_IDLE_STORAGE)
    if study.economics is None and (table.cost_columns(case.grid) >= 0).any():
        notes.append(f"{place}: the cost columns have an effect only with [economics]")
    if study.scenarios.days == 1 and study.economics and len(table.periods) > 1:
        notes.append("with scenarios.days = 1 the day of peak load stands for every day, which overstates the load")
    case = replace(case, scenarios=table, notes=(*case.notes, *notes))
    return case if quantile is None else _with_quantile_set(case, table, quantile, place)


def _keeps_rows(study: Study) -> bool:
    """False where the table only gives the ranges of an uncertainty set."""
    return quantile_of(study) is None or study.economics is not None


def _with_file_read(
    case: Case, file: str, find: Callable[[str], Path], columns: ColumnMap, *, in_days: bool
) -> tuple[Case, ScenarioTable, str]:
    """The case with the file's notes and any loads of its own, its table, and where that stands."""
    # These load pandas, which a case without scenarios need not wait for.
    from tepga.io.scenarios.cells import open_sheet
    from tepga.io.scenarios.table import scenarios_of_sheet

    # MW are set against the grid as its files have it, so that the study's scales act on them too.
    options = case.study.grid
    undoing = GridOptions(load_scale=1 / options.load_scale, generation_scale=1 / options.generation_scale)
    sheet, notes = open_sheet(file, find)
    found = scenarios_of_sheet(sheet, scaled_grid(case.grid, undoing), columns, in_days=in_days)
    assert found.grid
    buses = case.grid.buses
    load_mw = np.where(buses.load_mw == 0, found.grid.buses.load_mw * options.load_scale, buses.load_mw)
    if (load_mw != buses.load_mw).any():
        case = replace(case, grid=replace(case.grid, buses=replace(buses, load_mw=load_mw)))
    notes = (*notes_once_used(case.notes, Path(sheet.file)), *notes, *found.notes)
    return replace(case, notes=notes), found.table, sheet.file


def _own_series(case: Case, *, in_days: bool) -> ScenarioTable:
    """The network's time series, cut into days by the stamps in its names if that is asked for."""
    from tepga.io.scenarios.periods import days_of_stamps
    from tepga.io.scenarios.stamps import TimeError

    if case.source is None or (table := case.source.scenarios) is None:
        raise InputError(NO_TABLE)
    try:
        return days_of_stamps(replace(table, period=()), {"time": table.names})[0] if in_days else table
    except TimeError as error:
        raise InputError(str(error), case.name) from None


def _with_quantile_set(case: Case, table: ScenarioTable, quantile: float, place: str) -> Case:
    if table.stage:
        raise InputError("uncertainty.quantile makes one set for all stages, and this has a column stage", place)
    is_priced = case.study.economics is not None
    note = (
        f"{place}: loads and renewables with a column are forecast at its weighted mean, and range from its "
        f"{quantile:g} to its {1 - quantile:g} quantile, in place of load_deviation, min_mw and max_mw"
    )
    if not is_priced:
        note += "; without [economics] the table is used for nothing else, and is not reduced"
    if (table.rating_columns(case.grid) >= 0).any():
        use = "apply only to the table's own rows" if is_priced else "have no effect"
        note += f"; the set is checked at the case's own ratings, so the rating columns {use}"
    grid = quantile_grid(case.grid, table, quantile)
    return replace(case, grid=grid, notes=(*case.notes, note), scenarios=rebased(table) if is_priced else None)
