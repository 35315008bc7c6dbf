"""The columns that name a generator, a DC line or a storage unit, and the values that those can take."""

from collections.abc import Iterator, Mapping

import numpy as np

from tepga.io.scenarios.columns import COST, INFLOW, MAX, MIN
from tepga.model.arrays import Bools, Floats
from tepga.model.grid.grid import Grid
from tepga.model.spelling import did_you_mean
from tepga.model.wording import listing

ROUNDING = 1e-6  # of a capacity


def unit_column(kind: str, name: str, grid: Grid) -> str:
    """The column `kind:name` in the case's own spelling. A ValueError says what is wrong with it."""
    names = list(grid.storage.name) if kind == INFLOW else list(_units_by_name(grid))
    alike = [name] if name in names else [each for each in names if each.casefold() == name.casefold()]
    if kind == MAX and not alike and name in grid.renewables.name:  # as one that grid.renewables made of a generator
        return name
    if len(alike) != 1:
        noun = "storage unit" if kind == INFLOW else "generator or DC line"
        hint = did_you_mean(name, names) or f"; the case has {listing(names) or 'none'}"
        raise ValueError(f"unknown {noun} {name!r}{'; it is a renewable' if name in grid.renewables.name else hint}")
    if kind == INFLOW and not unit_size_mw(f"{kind}:{alike[0]}", grid):
        raise ValueError(f"the column multiplies the inflow_mw of {name}, which is 0; give it one in the storage table")
    return f"{kind}:{alike[0]}"


def unit_size_mw(column: str, grid: Grid) -> float:
    """The MW that a value of 1 stands for in a column of limits or of inflow."""
    kind, _, name = column.partition(":")
    if kind == INFLOW:
        return float(grid.storage.inflow_mw[grid.storage.name.index(name)])
    return float(np.abs(_ranges_mw(grid)).max(axis=0)[_units_by_name(grid)[name]].sum())


def unit_faults(numbers: Mapping[str, Floats], grid: Grid) -> Iterator[tuple[str, Bools, str]]:
    """For each check of a limit or a cost: the column, the rows that fail it, and the cause with {} for the cell."""
    units = grid.generators
    named = _units_by_name(grid)
    low_mw, high_mw = _ranges_mw(grid)
    capacity_mw = np.maximum(np.abs(low_mw), np.abs(high_mw))
    followed: dict[tuple[str, int], str] = {}
    for name, places in named.items():
        running = [place for place in places if capacity_mw[place] > 0]
        for kind in (MIN, MAX):
            column = f"{kind}:{name}"
            if column not in numbers or not running:
                continue
            followed |= {(kind, place): column for place in running}
            low = low_mw[running] / capacity_mw[running]
            high = high_mw[running] / capacity_mw[running]
            # Of units that share the name, a limit must leave each some output, and narrow one at least.
            least, most = (low.max(), high.max()) if kind == MAX else (low.min(), high.min())
            values = numbers[column]
            is_no_limit = values == (1 if kind == MAX else -1)
            outside = ((values < least - ROUNDING) | (values > most + ROUNDING)) & ~is_no_limit
            cause = f"{{}} is outside the unit's own range, which is {least:g} to {most:g} of its capacity"
            yield column, outside, f"{cause}; a row can only narrow that, so change p_min_mw or p_max_mw"
    for (kind, place), column in followed.items():
        if kind == MIN and (upper := followed.get((MAX, place))):
            yield column, numbers[column] > numbers[upper] + ROUNDING, f"{{}} is above this row's {upper}"
    for row in np.flatnonzero(~units.is_linear):
        own_first = (f"{COST}:{units.name[row]}", f"{COST}:{units.shared_name[row]}", COST)
        if cost := next((each for each in own_first if each in numbers and each not in grid.renewables.name), None):
            yield cost, numbers[cost] <= 0, f"{{}} is not above 0, as it must be for {units.name[row]}'s curved cost"


def _ranges_mw(grid: Grid) -> tuple[Floats, Floats]:
    """The lowest and the highest power of the generators, and then of the DC lines."""
    units, links = grid.generators, grid.dc_lines
    return np.r_[units.p_min_mw, links.p_min_mw], np.r_[units.p_max_mw, links.p_max_mw]


def _units_by_name(grid: Grid) -> dict[str, list[int]]:
    """The places in `_ranges_mw` of all that go by each name. Shared names come first, and a unit's own after."""
    units, links = grid.generators, grid.dc_lines
    numbered = [f"dc#{row}" for row in range(1, len(links) + 1)]
    named: dict[str, dict[int, None]] = {}
    of_generators = {*units.name, *units.shared_name}
    link_names = ["" if name in of_generators else name for name in links.name]
    for names in ([*units.shared_name, *link_names], [*units.name, *numbered]):
        for place, name in enumerate(names):
            named.setdefault(name, {})[place] = None
    return {name: list(places) for name, places in named.items() if name}
