"""A table with a row for each time and zone, as PJM, NYISO and CAISO publish, turned to one with a column a zone."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tepga.io.scenarios.cells import PLACE, Column, SortedCells
from tepga.io.scenarios.columns import LOAD, NAME, STAGE
from tepga.io.scenarios.factors import USUAL_LOAD_FACTOR
from tepga.io.scenarios.headings import Headings, name_in, split_unit
from tepga.io.tables.column_map import IGNORE, ColumnMap, setting_for
from tepga.io.tables.headings import plain


def widened(cells: SortedCells, headings: Headings, mapping: ColumnMap) -> SortedCells:
    """The cells with a column for each zone, bus or plant that a column of text names, if one does.

    Rows that differ only in a finer place, as PJM's load areas of one zone, are added up.
    """
    texts = cells.texts | {name: column for name, column in cells.stamps.items() if name == "name"}
    if not texts:
        return cells
    stamps = {name: column for name, column in cells.stamps.items() if name not in texts}
    stages = [column.values for column in cells.numbers if column.text.casefold() == STAGE]
    times = [*map(np.array, stamps.values()), *stages]
    has_ptid = "ptid" in map(plain, cells.unused)  # NYISO heads its zones Name
    places = [name for name in texts if PLACE.fullmatch(plain(name)) or (name == "name" and has_ptid)]
    known = {name: sum(map(headings.knows, set(texts[name]))) for name in places or _telling_apart(texts, times)}
    key = max(known, key=lambda name: (known[name], len(set(texts[name]))), default="")
    keys = places or ([key] if key and known[key] else [])
    series = [*times, *(np.array(texts[name]) for name in keys)]
    if any(np.nanmax(column.values, initial=0) > USUAL_LOAD_FACTOR for column in cells.numbers):
        for name in _telling_apart(texts, series):
            fixes = f"{setting_for(name, 'zone')} if it names zones, or map it to {NAME} if the rows are alternatives"
            raise cells.error(name, f"this column tells apart rows of the same time; add {fixes}")
    if not keys:
        return cells

    rows = pd.Series(0, range(len(cells.lines)))
    occurrence = rows.groupby(series, dropna=False).cumcount().to_numpy()  # a clock change repeats a time
    time = rows.groupby([*times, occurrence], sort=False, dropna=False).ngroup().to_numpy()
    zone, labels = pd.Series(texts[key]).factorize()
    first = np.unique(time, return_index=True)[1]
    for short in np.flatnonzero(pd.Series(zone).groupby(time).nunique() < len(labels)):
        absent = labels[np.setdiff1d(zone, zone[time == short])[0]]
        raise cells.error(key, f"there is no row for {absent!r} at the time of this one", first[short])
    numbers = []
    for column in cells.numbers:
        bare, unit = split_unit(column.text)
        is_shared = np.array_equal(column.values, column.values[first][time], equal_nan=True)
        if is_shared and headings.knows(column.text) and name_in(bare) not in ("", "nd"):
            numbers.append(replace(column, values=column.values[first]))
            continue
        values = np.zeros((len(first), len(labels)))
        np.add.at(values, (time, zone), column.values)
        prefix = "bus " if plain(key).startswith(("bus", "node")) else "zone " if places else ""
        what = f"{bare} {LOAD}" if places and not name_in(bare) and not headings.knows(bare) else bare
        for label, own in zip(labels, values.T, strict=True):
            text = mapping.scenario_column(label) or f"{prefix}{label} {what}".strip()
            if text != IGNORE:
                numbers.append(Column(label, f"{text} ({unit})" if unit else text, own))
    others = {name: column for name, column in cells.texts.items() if name not in keys}
    wide = replace(cells, stamps=stamps if "name" in keys else cells.stamps, numbers=[], texts=others)
    return replace(wide.take(first), numbers=numbers)


def _telling_apart(texts: dict[str, list[str]], series: list[np.ndarray]) -> list[str]:
    """The columns of text that tell apart many rows which are the same in all of `series`."""
    if not series:
        return []
    frame = pd.DataFrame(dict(enumerate(series)))
    repeated = frame.duplicated().sum()
    told = {name: repeated - frame.assign(text=column).duplicated().sum() for name, column in texts.items()}
    return [name for name, count in told.items() if 3 * count > len(frame)]
