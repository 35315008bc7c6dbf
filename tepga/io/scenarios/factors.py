"""The values of a scenario table as factors, from MW, percent or factors."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tepga.io.scenarios.cells import Column, SortedCells
from tepga.io.scenarios.columns import COST, INFLOW, LOAD, MAX, MIN, OUTPUT, RATING, kind_of
from tepga.io.scenarios.headings import MW, PERCENT, SHARE, split_unit
from tepga.io.scenarios.units import ROUNDING, unit_faults, unit_size_mw
from tepga.io.tables.column_map import IGNORE, setting_for
from tepga.model.arrays import Bools, Floats
from tepga.model.grid.grid import Grid
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.wording import listing

# The most that a number with no unit is expected to be.
USUAL_LOAD_FACTOR = 10
_USUAL_FACTOR = {RATING: 3, COST: 5}
_USUAL_PERCENT = 150
_CLEAR_FACTOR = 3  # up to here it is hardly in MW or percent
_TOTAL_TOLERANCE = 0.02  # operators meter their zones and their total apart
_MW_IN = {"kw": 1e-3, MW: 1.0, "gw": 1e3}


def adds_up(parts_mw: Floats, total_mw: Floats, tolerance: float = _TOTAL_TOLERANCE) -> Bools:
    return np.asarray(np.abs(parts_mw - total_mw) <= tolerance * np.abs(total_mw))


def in_mw_or_shares(cells: SortedCells, column: Column, hours: Floats | float) -> Column:
    """The column with any unit that it states turned to MW or to a share. An energy is spread over the row's hours."""
    if column.unit == PERCENT:
        if 0 < np.abs(column.values).max() <= _CLEAR_FACTOR:
            raise cells.error(column.heading, f"these look like factors, not percent; write ({SHARE}) in the heading")
        return replace(column, values=column.values / 100, unit=SHARE)
    if column.unit in ("", SHARE):
        return column
    if (mw := _MW_IN.get(column.unit.removesuffix("h"))) is None:
        raise cells.error(column.heading, f"the column has the units {column.unit}; keep one")
    return replace(column, values=column.values * mw / (hours if column.unit.endswith("h") else 1), unit=MW)


def with_new_loads(grid: Grid, named: Mapping[str, Column], *, is_saved: bool) -> Grid:
    """The grid in which a bus that has no load, but a column in MW, has that column's peak.

    Where loads of some years or futures stand, the column might be theirs, so the bus gets none.
    """
    load_mw = grid.buses.load_mw.copy()
    for bus in np.setdiff1d(np.flatnonzero(load_mw == 0), grid.loads.bus[grid.loads.varies]):
        if column := named.get(f"{LOAD}:{grid.buses.bus[bus]}"):
            is_large = not (column.unit or _is_factor(column, is_saved)) and column.values.max() > USUAL_LOAD_FACTOR
            load_mw[bus] = column.values.max() if column.unit == MW or is_large else 0
    return replace(grid, buses=replace(grid.buses, load_mw=load_mw))


def as_factors(
    cells: SortedCells, named: Mapping[str, Column], grid: Grid, *, is_saved: bool
) -> tuple[dict[str, Floats], list[str]]:
    """Each of the `named` columns as factors, and notes. Their units are MW, a share, or none."""
    names = np.array([*named, ""])  # the last stands for no column
    empty = ScenarioTable(tuple(named), np.zeros((0, len(named))), np.zeros(0), ())
    load_follows = names[empty.load_columns(grid)]
    farm_follows = names[empty.renewable_columns(grid)]
    zones = np.array([grid.buses.zone_columns.get(zone, "") for zone in grid.buses.zone])
    factors: dict[str, Floats] = {}
    notes = []
    in_mw: dict[str, Column] = {}
    # A zone's MW include those of its buses, and the system's those of its zones, so the parts come first.
    for name in sorted(named, key=lambda name: (kind_of(name, grid) != LOAD, name == LOAD, name in zones)):
        column = named[name]
        kind = kind_of(name, grid)
        included = (load_follows == name) | (zones == name) | (name == LOAD)
        size_mw = grid.buses.load_mw[included].sum() if kind == LOAD else _size_mw(name, grid, farm_follows == name)
        unit = column.unit or unit_by_size(cells, column, kind, size_mw, is_saved=is_saved, beside_mw=bool(in_mw))
        if unit == SHARE:
            factors[name] = column.values
        elif kind in (RATING, COST):
            raise cells.error(column.heading, "this column takes factors, where 1 is 100%, and not MW")
        elif kind == LOAD:
            parts = np.flatnonzero(included & (load_follows != name) & (grid.buses.load_mw != 0))
            parts_mw = sum((grid.buses.load_mw[bus] * factors[load_follows[bus]] for bus in parts), 0 * column.values)
            factors[name] = _load_factors(cells, column, parts_mw, grid, load_follows == name)
            if size_mw > 0 and not 1 / _CLEAR_FACTOR <= (ratio := column.values.max() / size_mw) <= _CLEAR_FACTOR:
                notes.append(f"column {column.heading} peaks at {ratio:.3g} times the load that the case has there")
        else:
            cells.refuse(column, (column.values != 0) & (size_mw == 0), "nothing with any capacity follows these MW")
            factors[name] = column.values / (size_mw or 1)
        factors[name] = _within_range(cells, column, kind, factors[name], size_mw)
        if unit == MW:
            in_mw[name] = column
    for name, wrong, cause in unit_faults(factors, grid):
        cells.refuse(named[name], wrong, cause)
    if unstated := [column.heading for column in in_mw.values() if not column.unit]:
        notes.append(f"column {listing(unstated)} has no unit, and is read as MW by the size of its values")
    if len(grid.loads) and not in_mw.keys().isdisjoint(load_follows):
        notes.append("its MW are those of the buses' own loads; flat loads, and those of a year or future, come on top")
    return {name: factors[name] for name in named}, notes


def unit_by_size(
    cells: SortedCells, column: Column, kind: str, size_mw: float, *, is_saved: bool, beside_mw: bool = False
) -> str:
    """MW or SHARE, for a column that states no unit. It is refused if two units fit and give different factors."""
    sizes = np.abs(column.values[column.values != 0])
    if not sizes.size or _is_factor(column, is_saved) or kind in (MAX, MIN, INFLOW):
        return SHARE
    peak = sizes.max()
    doubt = "it has no unit"
    if kind == LOAD:
        signs_of_mw = [peak > _CLEAR_FACTOR, size_mw / 2 <= peak <= 2 * size_mw, not _is_own_spelling(column)]
        fits = {
            SHARE: np.median(sizes) <= USUAL_LOAD_FACTOR,
            MW: peak > USUAL_LOAD_FACTOR or sum(signs_of_mw) >= 2,
            PERCENT: _is_own_spelling(column) and USUAL_LOAD_FACTOR < peak <= _USUAL_PERCENT,
        }
        units = [unit for unit in fits if fits[unit]]
        if len({{SHARE: 1, MW: size_mw, PERCENT: 100}[unit] for unit in units}) == 1:
            return units[0]
    elif kind == OUTPUT:
        if peak < _CLEAR_FACTOR:
            return SHARE
        if beside_mw or peak > 100:
            return MW
        units = [MW, PERCENT]
    else:
        if (peak if kind == RATING else np.median(sizes)) <= _USUAL_FACTOR[kind]:
            return SHARE
        units = [SHARE, PERCENT]
        doubt = "the column multiplies the case's values, and is no price or rating"
    spellings = " or ".join(f"'{split_unit(column.text)[0]} ({unit.replace(MW, 'MW')})'" for unit in units)
    cause = f"{peak:g} could be read two ways, as {doubt}; head the column {spellings}, or map it so in grid.columns"
    raise cells.error(column.heading, cause, int(np.abs(column.values).argmax()))


def _is_own_spelling(column: Column) -> bool:
    return bool(re.fullmatch(r"(load|rating|cost)\s*(:.*)?", column.heading, re.IGNORECASE))


def _is_factor(column: Column, is_saved: bool) -> bool:
    """In a table that tepga has saved, its own headings hold factors of any size."""
    return is_saved and _is_own_spelling(column)


def _size_mw(name: str, grid: Grid, farms: Bools) -> float:
    """The MW that a factor of 1 stands for. Of the `farms` that follow a column, candidates count only if all are."""
    if kind_of(name, grid) in (MAX, MIN, INFLOW):
        return unit_size_mw(name, grid)
    standing = farms & ~grid.renewables.is_candidate
    return float(grid.renewables.capacity_mw[standing if standing.any() else farms].sum())


def _load_factors(cells: SortedCells, column: Column, parts_mw: Floats, grid: Grid, follows: Bools) -> Floats:
    """(the column's MW - those of its parts that have columns of their own) / the load of the buses that follow it."""
    leave_out = f"or leave the column out with {setting_for(column.heading, IGNORE)}"
    load_mw = grid.buses.load_mw[follows].sum()
    if not load_mw:
        cause = "the columns of its parts do not add up to {}" if parts_mw.any() else "the case has no load here for {}"
        remedy = "give a load_mw to the buses that draw it"
        if follows[grid.loads.bus[grid.loads.varies]].any():
            cause += ", apart from that of some years or futures"
            remedy += ", or write the column as factors"
        wrong = ~adds_up(parts_mw, column.values)
        cells.refuse(column, wrong, f"{cause}; {remedy}, {leave_out}")
        return np.ones(len(wrong))
    factors = np.asarray((column.values - parts_mw) / load_mw)
    if not parts_mw.any():
        return factors
    buses = listing([grid.buses.bus[bus] for bus in np.flatnonzero(follows & (grid.buses.load_mw != 0))])
    cause = f"the columns of its parts leave nothing of {{}} for bus {buses}; give those a zone, {leave_out}"
    cells.refuse(column, adds_up(parts_mw, column.values, 1e-3).all() | (factors < -ROUNDING), cause)
    return factors.clip(0)


def _within_range(cells: SortedCells, column: Column, kind: str, factors: Floats, size_mw: float) -> Floats:
    """The factors, without what rounding has put past a whole capacity."""
    if kind == RATING:
        cells.refuse(column, factors <= 0, "{} is not above 0; the column multiplies ratings, so 1 is no change")
    if kind in (LOAD, INFLOW):
        cells.refuse(column, factors < 0, "{} gives a negative factor, and it should be 0 or more")
    if kind not in (OUTPUT, MAX, MIN):
        return factors
    least = 0 if kind == OUTPUT else -1
    cause = f"{{}} is outside {least} to 1 times the capacity, which is {size_mw:g} MW"
    hint = "" if column.unit else "; if the column is in MW, write (MW) in its heading"
    cells.refuse(column, (factors < least) | (factors > 1 + ROUNDING), cause + hint)
    return np.minimum(factors, 1)
