"""Rows of cells to a table of the model."""

from collections.abc import Sequence
from typing import TypeVar

from tepga.io.columns import Header, find_header
from tepga.io.names import BusNames, clean_name
from tepga.io.numbers import find_decimal_mark, is_number, parse_number
from tepga.io.rows import Row, Sheet
from tepga.model.errors import InputError
from tepga.model.table import Origin, Table

AnyTable = TypeVar("AnyTable", bound=Table)

_TOTALS = frozenset({"total", "totals", "sum", "grand total"})


def build_table(kind: type[AnyTable], sheet: Sheet, bus_names: Sequence[str] = ()) -> tuple[AnyTable, tuple[str, ...]]:
    """The table in `sheet`, with notes on what was left out of it."""
    header = find_header(kind, sheet)
    rows = _data_rows(sheet, header)
    origin = Origin(sheet.file, tuple(row.line for row in rows))
    specs, buses = kind.columns(), BusNames(bus_names)
    cells = {name: [row.cells[place] for row in rows] for name, place in header.positions.items()}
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

    values: dict[str, Sequence[object]] = {}
    for name in cells:
        if name in numeric:
            values[name] = [number(name, index) for index in range(len(rows))]
        else:
            tidy = buses.spelling if specs[name].kind == "bus" else clean_name
            values[name] = [tidy(cell) for cell in cells[name]]

    unnamed = tuple(
        f"{sheet.file}: column {place + 1} has no heading and is not used"
        for place, heading in enumerate(header.row.cells[: _width(header.row)])
        if not heading and any(row.cells[place] for row in rows)
    )
    empty = () if rows else (f"{sheet.file}: the table has a header and no rows",)
    return kind.build(origin, values, bus_names), header.notes + unnamed + empty


def _data_rows(sheet: Sheet, header: Header) -> list[Row]:
    width = _width(header.row)
    for row in sheet.rows:
        if row.line < header.row.line and sum(map(is_number, row.cells)) > width / 2:
            raise InputError("this looks like data, but it is above the header", sheet.file, row.line)

    rows = [row for row in sheet.rows if row.line > header.row.line and not _is_comment(row)]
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
    if rows and next(filter(None, rows[-1].cells)).casefold().rstrip(":") in _TOTALS:
        cause = "this looks like a row of totals; delete it, or rename it if it is not"
        raise InputError(cause, sheet.file, rows[-1].line)
    return rows


def _width(row: Row) -> int:
    """The number of cells up to the last that is filled."""
    return max(place for place, cell in enumerate(row.cells, 1) if cell)


def _is_comment(row: Row) -> bool:
    """A name may start with # too, but then numbers stand beside it."""
    return row.cells[0].startswith("#") and not any(map(is_number, row.cells[1:]))
