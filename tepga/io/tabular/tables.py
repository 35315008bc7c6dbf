"""Rows of cells to a table of the model."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from tepga.io.tabular.column_map import IGNORE, ColumnMap, setting_for
from tepga.io.tabular.columns import Header, find_header
from tepga.io.tabular.error_values import error_value_cause, is_error_value
from tepga.io.tabular.headings import VOCABULARIES, split_heading
from tepga.io.tabular.names import TOTALS, BusNames, read_name
from tepga.io.tabular.numbers import find_decimal_mark, is_number, parse_number
from tepga.io.tabular.rows import Row, Sheet
from tepga.io.tabular.workbook import NO_VALUE
from tepga.model import limits
from tepga.model.assets import Buses, Corridors
from tepga.model.errors import InputError
from tepga.model.table import Origin, Table

AnyTable = TypeVar("AnyTable", bound=Table)

_STATUS_HEADINGS = ("status", "inservice", "brstatus", "genstatus")
_OUT_OF_SERVICE = frozenset({"0", "0.0", "0,0", "-1", "false", "no", "off", "out", "open"})


def build_table(
    kind: type[AnyTable],
    sheet: Sheet,
    bus_names: Sequence[str] = (),
    columns: ColumnMap | None = None,
    defaults: Mapping[str, float] | None = None,
    sharing: Sequence[type[Table]] = (),
) -> tuple[AnyTable, tuple[str, ...]]:
    """The table in `sheet`, with notes on what was left out of it.

    `defaults` stand in for required columns that the sheet lacks. A blank in a column that it has stays a fault.
    """
    columns, defaults = columns or ColumnMap(), defaults or {}
    header = find_header(kind, sheet, columns, defaults, sharing)
    most: Mapping[type[Table], int] = {Buses: limits.MOST_BUSES, Corridors: limits.MOST_CORRIDORS}
    count = sum(row.line > header.row.line for row in sheet.rows)
    limits.require_at_most(count, most.get(kind, limits.MOST_UNITS), "rows", sheet.file)
    rows = _data_rows(sheet, header)
    _refuse_statuses(kind, sheet.file, header, rows, columns)
    origin = Origin(sheet.file, tuple(row.line for row in rows))
    specs, buses = kind.columns(), BusNames(bus_names)
    cells = {name: [row.cells[place] for row in rows] for name, place in header.positions.items()}
    failed = _check_formulas(kind, origin, cells)
    numeric = [name for name in cells if specs[name].kind in ("number", "count")]
    mark = find_decimal_mark(
        ((cells[name][index], specs[name].high) for index in range(len(rows)) for name in numeric),
        sheet.decimal_mark,
    )

    def number(name: str, index: int) -> float:
        try:
            return parse_number(cells[name][index], mark, share=specs[name].high == 1)
        except ValueError as error:
            raise origin.error(index, name, str(error)) from None

    values: dict[str, Sequence[object]] = {name: [value] * len(rows) for name, value in defaults.items()}
    for name in cells:
        if name in numeric:
            values[name] = [number(name, index) for index in range(len(rows))]
        else:
            tidy = buses.spelling if specs[name].kind == "bus" else read_name
            values[name] = ["" if cell == NO_VALUE else tidy(cell) for cell in cells[name]]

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
    return kind.build(origin, values, bus_names), header.notes + failed + groups + unnamed + assumed + empty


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


def _refuse_statuses(kind: type[Table], file: str, header: Header, rows: Sequence[Row], columns: ColumnMap) -> None:
    """A row that the user has switched off must not count as in service."""
    for place, heading in enumerate(header.row.cells):
        if split_heading(heading)[0] in _STATUS_HEADINGS and not columns.meaning(kind, heading):
            for row in rows:
                if is_error_value(row.cells[place]):
                    raise InputError(error_value_cause(row.cells[place]), file, row.line, heading)
                if row.cells[place].casefold() in _OUT_OF_SERVICE:
                    cause = (
                        "this row is marked out of service, and these tables have no status; delete the row, "
                        f"or count it with {setting_for(heading, IGNORE)}"
                    )
                    raise InputError(cause, file, row.line, heading)


def _data_rows(sheet: Sheet, header: Header) -> list[Row]:
    width = _width(header.row)
    for row in sheet.rows:
        if row.line < header.row.line and sum(map(is_number, row.cells)) > width / 2:
            raise InputError("this looks like data, but it is above the header", sheet.file, row.line)

    rows = [row for row in sheet.rows if row.line > header.row.line and not row.is_comment]
    # Blank cells past the header are padding if every row has them; in one row they mean shifted cells.
    padded = max(len(header.row.cells), min((len(row.cells) for row in rows), default=0))
    for row in rows:
        counts = f"the header has {width} cells and this row has {len(row.cells)}"
        if len(row.cells) < width:
            cause = f"{counts}; keep the separators of blank cells"
            raise InputError(cause, sheet.file, row.line, header.row.cells[len(row.cells)] or None)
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
