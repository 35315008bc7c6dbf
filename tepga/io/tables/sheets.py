"""A grid from named sheets, be they the files of a folder or the sheets of a workbook."""

from collections.abc import Mapping

from tepga.io.tables.column_map import ColumnMap
from tepga.io.tables.columns import named_columns
from tepga.io.tables.rows import Sheet
from tepga.io.tables.tables import build_table, switched_off_buses
from tepga.model.errors import InputError
from tepga.model.grid.assets import Buses, Corridors, DcLines, Generators, Interfaces, Renewables, Shunts, Storage
from tepga.model.grid.grid import Grid
from tepga.model.grid.table import AnyTable, Origin, Table
from tepga.model.wording import listing

REQUIRED = ("buses", "generators", "corridors")
OPTIONAL = ("renewables", "dc_lines", "shunts", "storage", "interfaces")
CANDIDATES = "candidates"
NOT_IN_NETWORK = "not read as part of the network"

_TELLING_COLUMNS: Mapping[str, tuple[type[Table], tuple[str, ...]]] = {
    "buses": (Buses, ("bus", "load_mw")),
    "generators": (Generators, ("bus", "p_max_mw")),
    "corridors": (Corridors, ("from_bus", "to_bus")),
}
# A table of this name with none of these columns was made for something else.
_OWN_COLUMNS = {"storage": ("power_mw", "energy_mwh"), "interfaces": ("corridors", "min_mw", "max_mw")}


def table_name(title: str) -> str:
    return "_".join(title.casefold().split())


def sort_sheets(sheets: Mapping[str, Sheet], file: str, columns: ColumnMap) -> tuple[dict[str, Sheet], list[str]]:
    """The sheet of each table: the one of its name, or else the only one with its columns. Also gives notes."""
    tables = {name: sheet for title, sheet in sheets.items() if (name := table_name(title)) in REQUIRED + OPTIONAL}
    others = {title: sheet for title, sheet in sheets.items() if sheet not in tables.values()}
    notes = []
    for name, (kind, telling) in _TELLING_COLUMNS.items():
        if name in tables:
            continue
        fits = [
            title
            for title, sheet in others.items()
            if table_name(title) != CANDIDATES and named_columns(kind, sheet, columns) >= set(telling)
        ]
        if not fits:
            cause = (
                f"no table holds the {name} (columns {listing(telling)}); a case needs tables named "
                f"{listing(REQUIRED)}. To add candidate circuits to a network, give their file to --candidates"
            )
            raise InputError(cause, file)
        if len(fits) > 1:
            raise InputError(f"{listing(fits)} could each hold the {name}; name the right one {name}", file)
        tables[name] = others[fits[0]]
        notes.append(f"{tables[name].file}: read as the {name}, going by its columns")
    for title, sheet in sheets.items():
        if sheet not in tables.values():
            hint = f"the tables are named {listing(REQUIRED + OPTIONAL)}"
            hint = "give its file to --candidates to add it" if table_name(title) == CANDIDATES else hint
            notes.append(f"{sheet.file}: {NOT_IN_NETWORK}; {hint}")
    return tables, notes


def grid_of_sheets(
    tables: Mapping[str, Sheet], columns: ColumnMap, default_max_new: int | None
) -> tuple[Grid, list[str]]:
    """The grid, with notes on what reading it assumed or left out."""
    notes: list[str] = []
    buses_off: set[str] = set()

    def read(kind: type[AnyTable], name: str, bus_names: tuple[str, ...] = ()) -> AnyTable:
        if name not in tables:
            return kind.build(Origin(name), {})
        if (own := _OWN_COLUMNS.get(name)) and named_columns(kind, tables[name], columns).isdisjoint(own):
            notes.append(f"{tables[name].file}: not read, since it has none of the columns {listing(own)}")
            return kind.build(Origin(name), {})
        # One sheet may hold the loads and the generators, and neither's columns are then unused.
        sharing = [other for key, (other, _) in _TELLING_COLUMNS.items() if key != name and tables[key] is tables[name]]
        defaults = {"max_new": default_max_new} if kind is Corridors and default_max_new is not None else {}
        table, remarks = build_table(kind, tables[name], bus_names, columns, defaults, sharing, buses_off)
        notes.extend(remark for remark in remarks if remark not in notes)
        return table

    buses = read(Buses, "buses")
    if tables["buses"] is not tables["generators"]:
        buses_off |= switched_off_buses(tables["buses"], columns)
    grid = Grid(
        buses,
        read(Generators, "generators", buses.bus),
        read(Corridors, "corridors", buses.bus),
        read(Renewables, "renewables", buses.bus),
        read(DcLines, "dc_lines", buses.bus),
        read(Shunts, "shunts", buses.bus),
        read(Storage, "storage", buses.bus),
        read(Interfaces, "interfaces"),
    )
    return grid, notes
