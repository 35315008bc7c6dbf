"""The day-ahead time series that timeseries_pointers.csv names."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from tepga.io.formats.rts_gmlc.files import DataFile, follow
from tepga.io.scenarios.columns import is_stamp, stamp_cells
from tepga.io.scenarios.periods import cut_into_days
from tepga.io.scenarios.stamps import DAY, TimeError
from tepga.io.scenarios.timeline import Timeline, read_timeline
from tepga.io.tables.headings import plain
from tepga.io.text import read_text
from tepga.model import limits
from tepga.model.arrays import Floats
from tepga.model.errors import InputError
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.unmodelled import Unmodelled
from tepga.model.wording import listing

# The parameters that can be read, in plain letters.
LOAD = "mwload"
OUTPUT = "pmaxmw"
LEAST_OUTPUT = "pminmw"
INFLOW = "naturalinflow"
FUEL_PRICE = "fuelpricemmbtu"
RATING = "contrating"
_LOAD_CATEGORIES = ("", "area", "region", "zone")
_LONGEST_PERIOD = 7 * DAY  # a year of hours that storage ties together is too large a program to solve


@dataclass
class Series:
    """`values` holds each series by its parameter and its area, unit or branch, until a reader takes it.

    `labels` has the pointers' own words for each. `first` is the file that gave the `timeline`.
    """

    values: dict[tuple[str, str], Floats] = field(default_factory=dict)
    labels: dict[tuple[str, str], str] = field(default_factory=dict)
    unreadable: list[str] = field(default_factory=list)
    timeline: Timeline | None = None
    first: DataFile | None = None

    def take(self, parameter: str, name: str) -> Floats | None:
        return self.values.pop((parameter, name), None)

    def unmodelled(self, file: str) -> list[Unmodelled]:
        """The day-ahead series that have not been taken."""
        left = [*self.unreadable, *(self.labels[key] for key in self.values)]
        what = f"{file}: a series is given for {listing(left)}"
        return [Unmodelled("series", what, "the tables' own values hold in every hour")] if left else []

    @property
    def is_one_period(self) -> bool:
        """Whether storage carries its energy through all the hours: a week at most, with no day missing."""
        if self.timeline is None or self.timeline.day is None:
            return False
        days = np.unique(self.timeline.day)
        return bool(len(days) * DAY <= _LONGEST_PERIOD and (np.diff(days) == 1).all())

    def table(self, columns: Mapping[str, Floats], *, has_storage: bool) -> ScenarioTable:
        """These columns as scenarios of equal weight. Each day is a period, unless storage makes one of them all."""
        assert self.timeline and self.first
        seconds = self.timeline.seconds
        values, weight = np.column_stack(list(columns.values())), np.full(len(seconds), 1 / len(seconds))
        try:
            times = (datetime.min + timedelta(seconds=time - DAY) for time in seconds.tolist())
            names = tuple(time.isoformat(" ", "minutes") for time in times)
            table = cut_into_days(ScenarioTable(tuple(columns), values, weight, names), self.timeline)
        except (TimeError, OverflowError) as error:
            raise _time_fault(self.first, error) from None
        if has_storage and self.is_one_period:
            return replace(table, period=table.period[:1] * len(table))
        return table


def read_series(
    folder: Path,
    pointers: DataFile,
    areas: Collection[str],
    units: Mapping[str, str],
    branches: Collection[str],
    notes: list[str],
) -> Series:
    """The day-ahead series. `units` gives the unit that each name in a pointer stands for: its own, or its store's."""
    series = Series()
    wanted = _pointers_by_file(pointers, areas, units, branches, series, notes)
    objects = pointers.names("Object")
    sizes = pointers.numbers("Scaling Factor", 1)
    missing = []
    for relative, rows in wanted.items():
        if not ((path := follow(folder, relative)) and path.is_file()):
            missing.append(relative)
            continue
        text = read_text(path)
        file = DataFile(text, ("Year", "DateTime", "Date", "Time", "Timestamp"), limits.MOST_SCENARIOS)
        _require_same_times(series, file)
        # The published inflow of a reservoir is headed by its unit's name.
        headings = {key: objects[row] if file.has(objects[row]) else key[1] for key, row in rows.items()}
        columns = {heading: file.numbers(heading, low=0) for heading in dict.fromkeys(headings.values())}
        found = {key: columns[heading] for key, heading in headings.items()}
        if 0 < max(values.max() for values in found.values()) <= 1 < sizes[list(rows.values())].min():
            found = {key: values * sizes[rows[key]] for key, values in found.items()}
            notes.append(f"{file.file}: no value is above 1, so each is taken as a share of its Scaling Factor")
        if twice := found.keys() & series.values.keys():
            raise pointers.error(rows[min(twice)], "Object", "an earlier row names another file for this series")
        series.values |= found
        notes += text.notes
    if missing:
        notes.append(f"{pointers.file}: these files are missing: {listing(missing)}")
    return series


def _pointers_by_file(
    pointers: DataFile,
    areas: Collection[str],
    units: Mapping[str, str],
    branches: Collection[str],
    series: Series,
    notes: list[str],
) -> dict[str, dict[tuple[str, str], int]]:
    """For each file, the row of the pointer to each series that can be read. `series` gets the labels of all."""
    objects = pointers.names("Object")
    paths = pointers.names("Data File")
    simulations = pointers.names("Simulation")
    parameters = pointers.names("Parameter")
    categories = pointers.names("Category", required=False)
    wanted: dict[str, dict[tuple[str, str], int]] = {}
    unused: dict[str, None] = {}
    for row, name in enumerate(objects):
        parameter = plain(parameters[row])
        category = plain(categories[row])
        label = f"{parameters[row]} of {name}"
        key = None
        if plain(simulations[row]) != "dayahead":
            unused[f"all of {simulations[row] or 'no simulation'}"] = None
        elif category == "reserve":
            unused["reserve requirements"] = None
        elif parameter == LOAD and name in areas and category in _LOAD_CATEGORIES:
            key = LOAD, name
        elif parameter in (OUTPUT, LEAST_OUTPUT, INFLOW, FUEL_PRICE) and name in units:
            key = parameter, units[name]
        elif parameter == RATING and name in branches:
            key = RATING, name
        elif category == "generator" and name not in units:
            unused[f"{label} (not in gen.csv)"] = None
        else:
            series.unreadable.append(label)
        if key:
            wanted.setdefault(paths[row], {})[key] = row
            series.labels[key] = label
    if unused:
        notes.append(f"{pointers.file}: these series are left out: {listing(list(unused))}")
    return wanted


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
