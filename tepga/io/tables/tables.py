"""Rows of cells to a table of the model."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from tepga.io.tables.column_map import IGNORE, ColumnMap, setting_for
from tepga.io.tables.columns import Header, find_header
from tepga.io.tables.error_values import error_value_cause, is_error_value
from tepga.io.tables.headings import VOCABULARIES, split_heading, without_own_unit
from tepga.io.tables.money import is_money, split_currency
from tepga.io.tables.names import TOTALS, BusNames, read_name
from tepga.io.tables.numbers import find_decimal_mark, is_number, parse_number
from tepga.io.tables.rows import Row, Sheet
from tepga.io.tables.statuses import STATE_HEADINGS, switched_off
from tepga.io.tables.workbook import NO_VALUE
from tepga.model import limits
from tepga.model.errors import InputError
from tepga.model.grid.assets import Buses, Corridors, DcLines, Generators, Shunts
from tepga.model.grid.table import AnyTable, Origin, Table
from tepga.model.wording import listing

_LARGE_UNITS = ("_mw", "_mvar", "_mwh", "_km")
_NUMBERED: Mapping[type[Table], str] = {Generators: "G", Shunts: "S", DcLines: "dc#"}
# A bus or a corridor that is off keeps its row with these values, since other tables and plans may name it.
_WHEN_OFF: Mapping[type[Table], Mapping[str, object]] = {
    Buses: {"load_mw": 0, "load_mvar": 0, "shunt_mw": 0, "shunt_mvar": 0},
    Corridors: {"existing": 0, "max_new": 0, "replaces": "", "project": ""},
}


def build_table(
    kind: type[AnyTable],
    sheet: Sheet,
    bus_names: Sequence[str] = (),
    columns: ColumnMap | None = None,
    defaults: Mapping[str, float] | None = None,
    sharing: Sequence[type[Table]] = (),
    buses_off: Collection[str] = (),
) -> tuple[AnyTable, tuple[str, ...]]:
    """The table in `sheet`, with notes on what was left out of it.

    `defaults` stand in for required columns that the sheet lacks. A blank in a column that it has stays a fault.
    A row at one of `buses_off` is switched off with its bus.
    """
    columns, defaults = columns or ColumnMap(), defaults or {}
    header = find_header(kind, sheet, columns, defaults, sharing)
    most: Mapping[type[Table], int] = {Buses: limits.MOST_BUSES, Corridors: limits.MOST_CORRIDORS}
    count = sum(row.line > header.row.line for row in sheet.rows)
    limits.require_at_most(count, most.get(kind, limits.MOST_UNITS), "rows", sheet.file)
    rows = data_rows(sheet, header.row, header.units)
    specs, buses = kind.columns(), BusNames(bus_names)
    # In a table of both buses and generators, a status is the generator's.
    off, remarks = _rows_off(kind, sheet.file, header, rows) if not (kind is Buses and sharing) else ([], [])
    if buses_off:
        ends = [place for name, place in header.positions.items() if specs[name].kind == "bus"]
        cut = [at for at, row in enumerate(rows) if any(buses.spelling(row.cells[end]) in buses_off for end in ends)]
        if cut := sorted(set(cut) - set(off)):
            remarks.append(f"{sheet.file}: out of service with a bus that is switched off: {_lines(rows, cut)}")
        off = [*off, *cut]
    kept = sorted(set(range(len(rows))) - set(() if kind in _WHEN_OFF else off))
    origin = Origin(sheet.file, tuple(rows[at].line for at in kept))
    cells = {name: [rows[at].cells[place] for at in kept] for name, place in header.positions.items()}
    failed = _check_formulas(kind, origin, cells)

    values: dict[str, list[Any]] = {name: [value] * len(kept) for name, value in defaults.items()}
    values |= _numbers(kind, origin, cells, sheet.decimal_mark)
    for name in cells:
        if specs[name].kind in ("text", "bus"):
            tidy = buses.spelling if specs[name].kind == "bus" else read_name
            values[name] = ["" if cell == NO_VALUE else tidy(cell) for cell in cells[name]]
    for name, value in _WHEN_OFF.get(kind, {}).items():
        for at in off if name in values else ():
            values[name][at] = value
    if off and kind in _NUMBERED:  # a row with no name goes on being called after its place in the file
        names = values.get("name", [""] * len(kept))
        values["name"] = [name or f"{_NUMBERED[kind]}{at + 1}" for name, at in zip(names, kept, strict=True)]

    unnamed = tuple(
        f"{sheet.file}: column {place + 1} has no heading and is not used"
        for place, heading in enumerate(header.row.cells[: _width(header.row)])
        if not heading and any(row.cells[place] for row in rows)
    )
    empty = () if rows else (f"{sheet.file}: the table has a header and no rows",)
    assumed = tuple(
        f"{sheet.file}: there is no column {name}, so it is {value:g} in every row"
        for name, value in defaults.items()
        if value and name not in cells
    )
    groups = _groups_spelt_alike(sheet.file, cells.get("outage_group", []))
    return kind.build(origin, values, bus_names), (
        *header.notes,
        *remarks,
        *failed,
        *groups,
        *unnamed,
        *assumed,
        *empty,
    )


def switched_off_buses(sheet: Sheet, columns: ColumnMap) -> set[str]:
    """The names of the buses that a status in this bus table switches off."""
    header = find_header(Buses, sheet, columns)
    rows = data_rows(sheet, header.row, header.units) if header.statuses else []
    off, _ = _rows_off(Buses, sheet.file, header, rows)
    return {read_name(rows[at].cells[header.positions["bus"]]) for at in off}


def _numbers(
    kind: type[Table], origin: Origin, cells: Mapping[str, Sequence[str]], implied_mark: str | None
) -> dict[str, list[float]]:
    """The values of the columns of numbers.

    1,200 has a thousands mark if its column may hold that much, and another cell shows that the decimal mark is a
    point or it has a currency sign.
    """
    specs = kind.columns()
    amounts = {
        name: [split_currency(cell) if is_money(name) else (without_own_unit(name, cell), "") for cell in column]
        for name, column in cells.items()
        if specs[name].kind in ("number", "count")
    }
    in_order = ((amounts[name][index][0], specs[name].high) for index in range(len(origin.rows)) for name in amounts)
    shown_mark = find_decimal_mark(in_order, None)
    values: dict[str, list[float]] = {name: [] for name in amounts}
    first_currency = ""
    for name, column in amounts.items():
        is_large = is_money(name) or name.endswith(_LARGE_UNITS)
        for index, (cell, currency) in enumerate(column):
            first_currency = first_currency or currency
            if currency and currency != first_currency:
                cause = f"this is in {currency}, and another cost is in {first_currency}; give all in one currency"
                raise origin.error(index, name, cause)
            thousands = is_large and bool(shown_mark or currency)
            try:
                number = parse_number(
                    cell, shown_mark or implied_mark, share=specs[name].high == 1, thousands=thousands
                )
            except ValueError as error:
                raise origin.error(index, name, str(error)) from None
            values[name].append(number)
    return values


def _groups_spelt_alike(file: str, groups: Sequence[str]) -> tuple[str, ...]:
    """A note for each outage group that differs from an earlier one only in letter case."""
    first: dict[str, str] = {}
    return tuple(
        f"{file}: the outage groups {earlier!r} and {group!r} fail apart; spell them alike if they are one"
        for group in dict.fromkeys(groups)
        if (earlier := first.setdefault(group.casefold(), group)) != group
    )


def _check_formulas(kind: type[Table], origin: Origin, cells: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    """Refuse a formula that gave no value. A name that may be blank changes no answer, so it only gets a note."""
    notes = []
    for name, column in cells.items():
        if NO_VALUE in column:
            fault = origin.error(column.index(NO_VALUE), name, f"this is {NO_VALUE.strip('()')}")
            if name != "name" or name not in VOCABULARIES[kind].lenient:
                raise fault
            notes.append(f"{fault}. Such a name is taken as blank")
        if error := next(filter(is_error_value, column), None):
            fault = origin.error(column.index(error), name, error_value_cause(error))
            if name != "name" or kind.columns()[name].default is None:
                raise fault
            notes.append(f"{fault}. Such a name is taken as blank")
    return tuple(notes)


def _rows_off(kind: type[Table], file: str, header: Header, rows: Sequence[Row]) -> tuple[list[int], list[str]]:
    """The places of the rows that a status switches off, and notes."""
    found: set[int] = set()
    notes = []
    for place in header.statuses:
        heading = header.row.cells[place]
        is_off, remarks = switched_off(file, heading, place, rows)
        off = {at for at in range(len(rows)) if is_off[at]}
        offers, new = _candidate_rows(kind, header, rows) if off else (set(), set())
        if new and offers <= off and split_heading(heading)[0] in STATE_HEADINGS:
            remarks.append(f"{file}: column {heading!r} has every candidate off, which is taken to mean not yet built")
            off -= new
        if off:
            withdrawn = ", and not offered to be built" if off & offers else ""
            remarks.append(
                f"{file}: out of service by column {heading!r}{withdrawn}: {_lines(rows, sorted(off))}; "
                f"to count every row, add {setting_for(heading, IGNORE)}"
            )
        found |= off
        notes += remarks
    return sorted(found), notes


def _candidate_rows(kind: type[Table], header: Header, rows: Sequence[Row]) -> tuple[set[int], set[int]]:
    """The rows that offer something to be built, and those of them in which nothing stands yet."""

    def filled(name: str) -> set[int]:
        place = header.positions.get(name)
        return {at for at, row in enumerate(rows) if place is not None and row.cells[place].strip("0.,-")}

    if "build_cost" in kind.columns():
        return filled("build_cost"), filled("build_cost")
    offers = filled("max_new" if "max_new" in header.positions else "cost")
    return offers, offers - filled("existing")


def _lines(rows: Sequence[Row], places: Sequence[int]) -> str:
    return f"row{'s' * (len(places) > 1)} {listing([str(rows[at].line) for at in places])}"


def data_rows(sheet: Sheet, header: Row, units: Row | None = None) -> list[Row]:
    """The rows under the header and its units, once they are known to have its shape."""
    width = _width(header)
    for row in sheet.rows:
        if row.line < header.line and sum(map(is_number, row.cells)) > width / 2:
            raise InputError("this looks like data, but it is above the header", sheet.file, row.line)

    rows = [row for row in sheet.rows if row.line > (units or header).line and not row.is_comment]
    # Blank cells past the header are padding if every row has them; in one row they mean shifted cells.
    padded = max(len(header.cells), min((len(row.cells) for row in rows), default=0))
    for row in rows:
        counts = f"the header has {width} cells and this row has {len(row.cells)}"
        if len(row.cells) < width:
            cause = f"{counts}; keep the separators of blank cells"
            raise InputError(cause, sheet.file, row.line, header.cells[len(row.cells)] or None)
        if _width(row) > width or len(row.cells) > padded:
            cause = f"{counts}; look for a decimal comma, or a name that needs quotes"
            raise InputError(cause, sheet.file, row.line)
    # A row of totals would pass for a bus, and double the load.
    if rows and next(filter(None, rows[-1].cells)).casefold().rstrip(":") in TOTALS:
        cause = "this looks like a row of totals; delete it, or rename it if it is not"
        raise InputError(cause, sheet.file, rows[-1].line)
    return rows


def _width(row: Row) -> int:
    """The number of cells up to the last that is filled."""
    return max(place for place, cell in enumerate(row.cells, 1) if cell)
