"""The day-ahead time series that timeseries_pointers.csv names."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from tepga.io.formats.rts_gmlc.files import DataFile, follow, plain
from tepga.io.scenarios.columns import is_stamp, stamp_cells
from tepga.io.scenarios.periods import cut_into_days
from tepga.io.scenarios.stamps import DAY
from tepga.io.scenarios.timeline import TimeError, Timeline, read_timeline
from tepga.io.text import read_text
from tepga.model import limits
from tepga.model.arrays import Floats
from tepga.model.errors import InputError
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.wording import listing

LOAD, OUTPUT, INFLOW = "mwload", "pmaxmw", "naturalinflow"
_LOAD_CATEGORIES = ("area", "region", "zone")


@dataclass
class Series:
    """`mw` holds each series by its parameter and its area or unit. `first` is the file that gave the `timeline`."""

    mw: dict[tuple[str, str], Floats] = field(default_factory=dict)
    timeline: Timeline | None = None
    first: DataFile | None = None

    def table(self, columns: Mapping[str, Floats]) -> ScenarioTable:
        """These columns as scenarios of equal weight, with each day as a period."""
        assert self.timeline and self.first
        seconds = self.timeline.seconds
        values, weight = np.column_stack(list(columns.values())), np.full(len(seconds), 1 / len(seconds))
        try:
            times = (datetime.min + timedelta(seconds=time - DAY) for time in seconds.tolist())
            names = tuple(time.isoformat(" ", "minutes") for time in times)
            return cut_into_days(ScenarioTable(tuple(columns), values, weight, names), self.timeline)
        except (TimeError, OverflowError) as error:
            raise _time_fault(self.first, error) from None


def read_series(
    folder: Path, pointers: DataFile, areas: Collection[str], plants: Mapping[str, str], notes: list[str]
) -> Series:
    """The series of the loads of `areas` and of the output of `plants`. Notes name all that are missing or left out.

    `plants` gives the unit that each name in a pointer stands for: its own, or that of its reservoir.
    """
    objects, paths = pointers.names("Object"), pointers.names("Data File")
    simulations, parameters = pointers.names("Simulation"), pointers.names("Parameter")
    categories = pointers.names("Category", required=False)
    wanted: dict[str, dict[tuple[str, str], int]] = {}
    unused: dict[str, None] = {}
    for row, (name, parameter) in enumerate(zip(objects, map(plain, parameters), strict=True)):
        if plain(simulations[row]) != "dayahead":
            unused[f"all of {simulations[row] or 'no simulation'}"] = None
        elif parameter == LOAD and name in areas and plain(categories[row]) in ("", *_LOAD_CATEGORIES):
            wanted.setdefault(paths[row], {})[LOAD, name] = row
        elif parameter in (OUTPUT, INFLOW) and name in plants:
            wanted.setdefault(paths[row], {})[parameter, plants[name]] = row
        elif plain(categories[row]) == "reserve":
            unused["reserve requirements"] = None
        elif parameter == "pminmw" and name in plants:
            unused["PMin MW (with [economics] any renewable may be spilled)"] = None
        else:
            unused[f"{parameters[row]} of {name}"] = None
    if unused:
        notes.append(f"{pointers.file}: these series are left out: {listing(list(unused))}")

    series, missing = Series(), []
    sizes_mw = pointers.numbers("Scaling Factor", 1)
    for relative, rows in wanted.items():
        if not ((path := follow(folder, relative)) and path.is_file()):
            missing.append(relative)
            continue
        text = read_text(path)
        file = DataFile(text, ("Year", "DateTime", "Date", "Time", "Timestamp"), limits.MOST_SCENARIOS)
        _require_same_times(series, file)
        # The published inflow of a reservoir is headed by its unit's name.
        found = {
            key: file.numbers(objects[row] if file.has(objects[row]) else key[1], low=0) for key, row in rows.items()
        }
        if 0 < max(values.max() for values in found.values()) <= 1 < sizes_mw[list(rows.values())].min():
            found = {key: values * sizes_mw[rows[key]] for key, values in found.items()}
            notes.append(f"{file.file}: no value is above 1, so each is taken as a share of its Scaling Factor")
        if twice := found.keys() & series.mw.keys():
            raise pointers.error(rows[min(twice)], "Object", "an earlier row names another file for this series")
        series.mw |= found
        notes += text.notes
    if missing:
        notes.append(f"{pointers.file}: these files are missing: {listing(missing)}")
    return series


def _require_same_times(series: Series, file: DataFile) -> None:
    """The first file sets the series' timeline."""
    places = [place for place, heading in enumerate(file.header.cells) if is_stamp(heading, place)]
    try:
        timeline = read_timeline(stamp_cells(file.header, file.rows, places)) if len(file) else None
    except TimeError as error:
        raise _time_fault(file, error) from None
    if timeline is None or timeline.day is None:
        raise InputError("a time series needs rows with a Year, Month, Day and Period", file.file)
    if series.timeline is None or series.first is None:
        series.timeline, series.first = timeline, file
    elif len(file) != len(series.first):
        cause = f"it has {len(file):,} rows and {series.first.file} has {len(series.first):,}"
        raise InputError(f"{cause}; all day-ahead series must cover the same hours", file.file)
    elif (differs := timeline.seconds != series.timeline.seconds).any():
        raise file.error(int(differs.argmax()), None, f"this row is not at the time of that in {series.first.file}")


def _time_fault(file: DataFile, error: Exception) -> InputError:
    cause = f"the series cannot be cut into days: {error}"
    row = error.row if isinstance(error, TimeError) else None
    return InputError(cause, file.file) if row is None else file.error(row, None, cause)
