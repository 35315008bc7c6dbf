"""The values of a scenario table as factors, from MW, percent or factors."""

import re
from collections.abc import Mapping

import numpy as np

from tepga.io.scenarios.cells import Column, SortedCells
from tepga.io.scenarios.columns import COST, INFLOW, LOAD, MAX, MIN, OUTPUT, RATING, kind_of
from tepga.io.scenarios.headings import PERCENT, SHARE, split_unit
from tepga.io.scenarios.units import ROUNDING, unit_faults, unit_size_mw
from tepga.io.tables.column_map import IGNORE, setting_for
from tepga.model.arrays import Bools, Floats
from tepga.model.grid.grid import Grid
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.wording import listing

USUAL_LOAD_FACTOR = 10  # at most
_USUAL_FACTOR = {RATING: 3, COST: 5}
_CLEAR_FACTOR = 3  # up to here a number with no unit is a factor, and hardly a load in MW
_USUAL_PERCENT = 150
_TOTAL_TOLERANCE = 0.02  # operators meter their zones and their total apart
_MW_IN = {"kw": 1e-3, "mw": 1.0, "gw": 1e3}

Named = Mapping[str, tuple[Column, str]]  # each column and its stated unit, by its proper name


def adds_up(parts_mw: Floats, total_mw: Floats, tolerance: float = _TOTAL_TOLERANCE) -> Bools:
    return np.asarray(np.abs(parts_mw - total_mw) <= tolerance * np.abs(total_mw))


def as_factors(
    cells: SortedCells, named: Named, grid: Grid, hours: Floats | float, *, is_saved: bool
) -> tuple[dict[str, Floats], list[str]]:
    """Each column as factors, and notes. An energy is spread over the row's `hours`. tepga saves only factors."""
    names = tuple(named)
    empty = ScenarioTable(names, np.zeros((0, len(names))), np.zeros(0), ())
    load_follows = empty.load_columns(grid)
    farm_follows = empty.renewable_columns(grid)
    zone_columns = np.array([grid.buses.zone_columns.get(zone, "") for zone in grid.buses.zone])
    factors: dict[str, Floats] = {}
    guessed: list[str] = []
    notes = []
    load_is_in_mw = False
    # A zone's MW include those of its buses, and the system's those of its zones, so the parts come first.
    for name in sorted(names, key=lambda name: (kind_of(name, grid) != LOAD, name == LOAD, name in zone_columns)):
        column, unit = named[name]
        kind = kind_of(name, grid)
        follows = load_follows == names.index(name)
        included = follows | (zone_columns == name) | (name == LOAD)
        size_mw = unit_size_mw(name, grid) if kind in (MAX, MIN, INFLOW) else grid.buses.load_mw[included].sum()
        if kind == OUTPUT:  # candidates follow the output of the plants that stand
            farms = farm_follows == names.index(name)
            standing = farms & ~grid.renewables.is_candidate
            size_mw = grid.renewables.capacity_mw[standing if standing.any() else farms].sum()
        if not unit:
            unit = unit_by_size(cells, column, kind, size_mw, is_saved=is_saved, load_is_in_mw=load_is_in_mw)
            guessed += [column.heading] if unit == "mw" else []
        if unit == PERCENT and 0 < np.abs(column.values).max() <= (_CLEAR_FACTOR if kind == LOAD else 1):
            raise cells.error(column.heading, f"these look like factors, not percent; head them {name} ({SHARE})")
        if unit in (SHARE, PERCENT):
            factors[name] = column.values / (100 if unit == PERCENT else 1)
        elif kind in (RATING, COST) or unit.removesuffix("h") not in _MW_IN:
            raise cells.error(column.heading, f"the unit is {unit!r}, but this column takes factors, where 1 is 100%")
        else:
            mw = column.values * _MW_IN[unit.removesuffix("h")] / (hours if unit.endswith("h") else 1)
            if kind == LOAD:
                load_is_in_mw = True
                others = np.flatnonzero(included & ~follows & (grid.buses.load_mw != 0))
                parts_mw = np.bincount(load_follows[others], grid.buses.load_mw[others])
                taken_mw = sum((parts_mw[at] * factors[names[at]] for at in np.flatnonzero(parts_mw)), 0 * mw)
                factors[name] = _load_factors(cells, column, mw, taken_mw, grid, follows)
                if size_mw > 0 and not 1 / _CLEAR_FACTOR <= (ratio := mw.max() / size_mw) <= _CLEAR_FACTOR:
                    notes.append(
                        f"column {column.heading} peaks at {mw.max():,g} MW, {ratio:.3g} times the load that the case "
                        "has there; grid.load_scale multiplies the table's MW too"
                    )
            else:
                cells.refuse(column, (mw != 0) & (size_mw == 0), "nothing with any capacity follows these MW")
                factors[name] = mw / (size_mw or 1)
        factors[name] = _within_range(cells, column, kind, factors[name], size_mw)
    for name, wrong, cause in unit_faults(factors, grid):
        cells.refuse(named[name][0], wrong, cause)
    if guessed:
        notes.append(f"column {listing(guessed)} has no unit, and only MW fit the size of its values")
    return {name: factors[name] for name in names}, notes


def unit_by_size(
    cells: SortedCells, column: Column, kind: str, size_mw: float, *, is_saved: bool, load_is_in_mw: bool = False
) -> str:
    """The unit of a column that states none. It is refused if two would fit and give different factors."""
    sizes = np.abs(column.values[column.values != 0])
    is_own = bool(re.fullmatch(r"(load|rating|cost)\s*(:.*)?", column.heading, re.IGNORECASE))
    if not sizes.size or (is_saved and is_own) or kind in (MAX, MIN, INFLOW):
        return SHARE
    peak = sizes.max()
    if kind == LOAD:
        is_near = size_mw / 2 <= peak <= 2 * size_mw
        fits = {
            SHARE: np.median(sizes) <= USUAL_LOAD_FACTOR,
            "mw": peak > USUAL_LOAD_FACTOR
            or (is_near or not is_own if peak > _CLEAR_FACTOR else is_near and not is_own),
            PERCENT: is_own and USUAL_LOAD_FACTOR < peak <= _USUAL_PERCENT,
        }
        divisors = {SHARE: 1, "mw": size_mw, PERCENT: 100}
        units = [unit for unit in fits if fits[unit]]
        if len({divisors[unit] for unit in units}) == 1:
            return units[0]
    elif kind == OUTPUT:
        if peak < _CLEAR_FACTOR or load_is_in_mw or peak > 100:
            return SHARE if peak < _CLEAR_FACTOR else "mw"
        units = ["mw", PERCENT]
    elif (peak if kind == RATING else np.median(sizes)) <= _USUAL_FACTOR[kind]:
        return SHARE
    else:
        units = [SHARE, PERCENT]
    spellings = [f"'{split_unit(column.text)[0]} ({unit.replace('mw', 'MW')})'" for unit in units]
    what = (
        "the column multiplies the case's values, and is no price or rating"
        if kind in _USUAL_FACTOR
        else "it has no unit"
    )
    cause = f"{peak:g} could be read two ways, as {what}; head the column {' or '.join(spellings)}, as is meant"
    raise cells.error(
        column.heading, f"{cause}, or map it to that in grid.columns", int(np.abs(column.values).argmax())
    )


def _load_factors(
    cells: SortedCells, column: Column, mw: Floats, taken_mw: Floats, grid: Grid, follows: Bools
) -> Floats:
    """(mw - taken_mw) / the load of the buses that follow the column. Other columns give the MW that are taken."""
    leave_out = f"or leave the column out with {setting_for(column.heading, IGNORE)}"
    load_mw = grid.buses.load_mw[follows].sum()
    if not load_mw:
        cause = "the columns of its parts do not add up to {}" if taken_mw.any() else "the case has no load here for {}"
        cells.refuse(column, ~adds_up(taken_mw, mw), f"{cause}; give a load_mw to the buses that draw it, {leave_out}")
        return np.ones(len(mw))
    if taken_mw.any():
        buses = listing([grid.buses.bus[bus] for bus in np.flatnonzero(follows & (grid.buses.load_mw != 0))])
        is_used_up = adds_up(taken_mw, mw, 1e-3).all() | ((mw - taken_mw) / load_mw < -ROUNDING)
        cause = f"the columns of its parts leave nothing of {{}} for bus {buses}; give those a zone, {leave_out}"
        cells.refuse(column, is_used_up, cause)
        return np.asarray((mw - taken_mw) / load_mw).clip(0)
    return np.asarray(mw / load_mw)


def _within_range(cells: SortedCells, column: Column, kind: str, factors: Floats, size_mw: float) -> Floats:
    """The factors, without what rounding has put past a whole capacity."""
    if kind == RATING:
        cells.refuse(column, factors <= 0, "{} is not above 0; the column multiplies ratings, so 1 is no change")
    if kind in (LOAD, INFLOW):
        cells.refuse(column, factors < 0, "{} gives a negative factor, and it should be 0 or more")
    if kind not in (OUTPUT, MAX, MIN):
        return factors
    least = 0 if kind == OUTPUT else -1
    cause = f"{{}} is outside {least} to 1 times the capacity, which is {size_mw:g} MW; MW need (MW) in the heading"
    cells.refuse(column, (factors < least) | (factors > 1 + ROUNDING), cause)
    return np.minimum(factors, 1)
