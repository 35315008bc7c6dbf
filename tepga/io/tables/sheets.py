"""A grid from named sheets, be they the files of a folder or the sheets of a workbook."""

from collections.abc import Mapping
from functools import reduce
from math import nan

import numpy as np

from tepga.io.tables.column_map import ColumnMap
from tepga.io.tables.columns import named_columns
from tepga.io.tables.headings import plain
from tepga.io.tables.reading import Reading
from tepga.io.tables.rows import Sheet
from tepga.io.tables.tables import build_table
from tepga.io.tables.vocabulary import VOCABULARIES
from tepga.model.errors import InputError
from tepga.model.grid.assets import Buses, Corridors, DcLines, Generators, Interfaces, Renewables, Shunts, Storage
from tepga.model.grid.grid import Grid
from tepga.model.grid.loads import Loads
from tepga.model.grid.table import AnyTable, Origin, Table
from tepga.model.wording import listing
from tepga.prepare.rows import joined, rows_of

REQUIRED = ("buses", "generators", "corridors")
OPTIONAL = tuple(each.name for each in VOCABULARIES.values() if each.name not in REQUIRED)
CANDIDATES = "candidates"

_TRANSFORMERS = ("transformers", "transformer", "trafos", "trafo", "xfmrs")
# What shows a sheet of another name to be one of the required tables.
_BY_COLUMNS: Mapping[type[Table], tuple[str, ...]] = {
    Buses: ("bus", "load_mw"),
    Generators: ("bus", "p_max_mw"),
    Corridors: ("from_bus", "to_bus"),
}

SortedSheets = dict[type[Table], list[Sheet]]


def table_name(title: str) -> str:
    return "_".join(title.casefold().split())


def kind_named(title: str) -> type[Table] | None:
    """The kind of table that a file or a sheet of this name usually holds."""
    word = _word(title)
    if word in _TRANSFORMERS:
        return Corridors
    return next((kind for kind, words in VOCABULARIES.items() if word in (words.name, *words.titles.split())), None)


def _word(title: str) -> str:
    return plain(title).removesuffix("data")


def sort_sheets(sheets: Mapping[str, Sheet], file: str, reading: Reading) -> SortedSheets:
    """The sheets of each kind of table. Only corridors may have several, and a kind that is not found has none."""
    tables = {kind: _sheets_named_for(kind, sheets, reading.columns) for kind in VOCABULARIES}
    unnamed = {
        title: sheet for title, sheet in sheets.items() if not kind_named(title) and table_name(title) != CANDIDATES
    }
    for kind, telling in _BY_COLUMNS.items():
        if tables[kind]:
            continue
        name = VOCABULARIES[kind].name
        fits = [title for title, each in unnamed.items() if named_columns(kind, each, reading.columns) >= set(telling)]
        if len(fits) > 1:
            raise InputError(f"{listing(fits)} could each hold the {name}; name the right one {name}", file)
        if fits:
            tables[kind] = [unnamed[fits[0]]]
        elif kind is Buses:  # the loads may be all the list of buses that there is
            tables[Buses] = tables[Loads]
            tables[Loads] = []
        elif kind is Generators:  # the buses may list them too
            tables[kind] = [each for each in tables[Buses] if "p_max_mw" in named_columns(kind, each, reading.columns)]
        reading.notes += [f"{each.file}: read as the {name}, going by its columns" for each in tables[kind]]
    transformers = [sheet for title, sheet in sheets.items() if _word(title) in _TRANSFORMERS]
    tables[Corridors] += [sheet for sheet in transformers if _is_telling(Corridors, sheet, reading.columns)]
    return tables


def _sheets_named_for(kind: type[Table], sheets: Mapping[str, Sheet], columns: ColumnMap) -> list[Sheet]:
    """The sheet of the table's own name, or else one with another usual name; for corridors, all of those."""
    words = VOCABULARIES[kind]
    for title, sheet in sheets.items():
        if table_name(title) != words.name:
            continue
        # With none of their telling columns these hold something else, such as the loads of each hour.
        if kind not in (Loads, Storage, Interfaces) or named_columns(kind, sheet, columns) & set(words.telling):
            return [sheet]
    usual = [
        sheet
        for title, sheet in sheets.items()
        if kind_named(title) is kind and _word(title) not in _TRANSFORMERS and _is_telling(kind, sheet, columns)
    ]
    return usual if kind is Corridors else usual[:1]


def _is_telling(kind: type[Table], sheet: Sheet, columns: ColumnMap) -> bool:
    return named_columns(kind, sheet, columns) >= set(VOCABULARIES[kind].telling)


def grid_of_sheets(tables: SortedSheets, file: str, reading: Reading, default_max_new: int | None) -> Grid:
    """The grid, with the plain rows of the loads' table added to the buses, and the transformers after the lines."""
    for kind, telling in _BY_COLUMNS.items():
        if not tables[kind]:
            cause = (
                f"no table holds the {VOCABULARIES[kind].name} (columns {listing(telling)}); a case needs tables named "
                f"{listing(REQUIRED)}. To add candidate circuits to a network, give their file to --candidates"
            )
            raise InputError(cause, file)

    def read(kind: type[AnyTable], defaults: Mapping[str, float] = {}) -> AnyTable:
        parts = []
        for sheet in tables[kind]:
            # One sheet may hold the loads and the generators, and neither's columns are then unused.
            sharing = [other for other in _BY_COLUMNS if other is not kind and sheet in tables[other]]
            if kind is Corridors:
                defaults = _corridor_defaults(sheet, reading.columns, default_max_new)
            parts.append(build_table(kind, sheet, reading, defaults, sharing))
        return reduce(joined, parts) if parts else kind.build(Origin(VOCABULARIES[kind].name), {})

    buses = read(Buses, {"load_mw": 0} if tables[Loads] else {})
    reading.bus_names = buses.bus
    loads = read(Loads)
    is_apart = loads.has_years | ~loads.varies | (np.array(loads.future, str) != "")
    return Grid(
        rows_of(loads, np.flatnonzero(~is_apart).tolist()).added_to(buses),
        read(Generators),
        read(Corridors),
        read(Renewables),
        read(DcLines),
        read(Shunts),
        read(Storage),
        read(Interfaces),
        rows_of(loads, np.flatnonzero(is_apart).tolist()),
    )


def _corridor_defaults(sheet: Sheet, columns: ColumnMap, default_max_new: int | None) -> dict[str, float]:
    """A table that says nothing of building lists what stands, as a planner's own list of transformers does."""
    if named_columns(Corridors, sheet, columns).isdisjoint({"max_new", "cost"}):
        return {"existing": 1, "max_new": 0, "cost": nan}
    return {} if default_max_new is None else {"max_new": default_max_new}
