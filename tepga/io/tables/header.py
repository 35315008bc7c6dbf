"""Where a table stands in a sheet: its header, under any titles, then its units and its rows.

Every reader of tables goes through `find_table`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tepga.io.tables.headings import is_unit, stated_unit
from tepga.io.tables.money import split_currency
from tepga.io.tables.names import TOTALS
from tepga.io.tables.numbers import is_data, is_number
from tepga.io.tables.rows import MOST_TITLE_ROWS, Row, Sheet
from tepga.model.errors import InputError


@dataclass(frozen=True, eq=False)
class FoundTable:
    """The header, the row of units under it if there is one, and the data. Each row has one cell for each heading."""

    file: str
    header: Row
    units: Row | None
    rows: list[Row]
    decimal_mark: str | None

    def cells(self, place: int) -> list[str]:
        """The column at this place in the header."""
        return [row.cells[place] for row in self.rows]


def find_table(
    sheet: Sheet, is_heading: Callable[[str], object], needs: str = "", *, may_have_units: bool = True
) -> FoundTable:
    """The table under the row that has the most cells which `is_heading` knows. Titles and comments are left out.

    If no row has any, the error says that the table `needs` something, as in "the columns bus, load_mw". With no
    `needs` the header is then the first row that fills more than its first cell.
    """
    header = header_row(sheet, is_heading)
    if header is None and needs and sheet.rows:
        raise InputError(f"no header row was found; the table needs {needs}", sheet.file, sheet.rows[0].line)
    header = header or first_full_row(sheet)
    if header is None:
        raise InputError(f"the file is empty; the table needs {needs or 'a header'}", sheet.file)
    rows = [row for row in sheet.rows if not row.is_comment]
    units = _find_units(sheet.rows, header) if may_have_units else None
    width = _width(header)
    for row in rows:
        if row.line < header.line and sum(map(is_number, row.cells)) > width / 2:
            raise InputError("this looks like data, but it is above the header; move it below", sheet.file, row.line)
    rows = [row for row in rows if row.line > (units or header).line]
    _check_widths(sheet.file, header, rows)
    return FoundTable(
        file=sheet.file,
        header=_fitted(header, width),
        units=_fitted(units, width) if units else None,
        rows=[_fitted(row, width) for row in rows],
        decimal_mark=sheet.decimal_mark,
    )


def header_row(sheet: Sheet, is_heading: Callable[[str], object]) -> Row | None:
    """The row near the top with the most known headings. Of equals it is the fullest, since a title has few cells."""

    def merit(row: Row) -> tuple[int, int]:
        filled = [cell for cell in row.cells if cell]
        return len({cell.casefold() for cell in filled if is_heading(cell)}), len(filled)

    best = max(sheet.rows[:MOST_TITLE_ROWS], key=merit, default=None)
    return best if best and merit(best)[0] else None


def first_full_row(sheet: Sheet) -> Row | None:
    """The first row that fills more than its first cell; or, in a table of one column, the first."""
    top = [row for row in sheet.rows if not row.is_comment][:MOST_TITLE_ROWS]
    return next((row for row in top if any(row.cells[1:])), top[0] if top else None)


def refuse_totals(table: FoundTable) -> None:
    """Refuse a last row of totals, which would pass for a bus or an hour and double the load."""
    if table.rows and next(filter(None, table.rows[-1].cells)).casefold().rstrip(":") in TOTALS:
        cause = "this looks like a row of totals; delete it, or rename it if it is not"
        raise InputError(cause, table.file, table.rows[-1].line)


def _find_units(rows: Sequence[Row], header: Row) -> Row | None:
    """The row under the header, if it holds units and no number, or only dashes."""
    under = next((row for row in rows if row.line > header.line), None)
    if under is None or (under.is_comment and under.cells[0] != "#"):
        return None
    stated = [cell for cell in under.cells if stated_unit(cell)]
    if any(is_data(split_currency(cell)[0]) for cell in stated):
        return None
    return under if not stated or any(map(is_unit, stated)) else None


def _check_widths(file: str, header: Row, rows: Sequence[Row]) -> None:
    width = _width(header)
    # Blank cells past the header are padding if every row has them; in one row they mean shifted cells.
    padded = max(len(header.cells), min((len(row.cells) for row in rows), default=0))
    for row in rows:
        if width <= len(row.cells) <= padded and not any(row.cells[width:]):
            continue
        counts = f"the header has {width} cells and this row has {len(row.cells)}"
        if len(row.cells) < width:
            cause = f"{counts}; keep the separators of blank cells"
            raise InputError(cause, file, row.line, header.cells[len(row.cells)] or None)
        raise InputError(f"{counts}; look for a decimal comma, or a name that needs quotes", file, row.line)


def _width(row: Row) -> int:
    """The number of cells up to the last that is filled."""
    return max(place for place, cell in enumerate(row.cells, 1) if cell)


def _fitted(row: Row, width: int) -> Row:
    if len(row.cells) == width:
        return row
    return Row(row.line, row.cells[:width] + ("",) * (width - len(row.cells)))
