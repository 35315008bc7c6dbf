"""An Excel workbook to rows of cells, and back. Formulas are never worked out: their saved values are read."""

import io
import math
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from itertools import zip_longest
from pathlib import Path
from typing import Any

from tepga.io.tables.long_cells import LONG_TEXTS, escaped, in_full, shortened, unescaped
from tepga.io.tables.rows import Row, Sheet, trim
from tepga.io.text import read_bytes
from tepga.model import limits
from tepga.model.errors import InputError

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
OTHER_SPREADSHEETS = (".xls", ".xlsb", ".ods", ".numbers")
NO_VALUE = "(a formula with no saved value; open the workbook in a spreadsheet and save it)"
_MOST_ROWS = 1_048_576
_WIDEST_COLUMN = 60


def read_sheets(path: Path) -> dict[str, Sheet]:
    """Every sheet that holds something, by its name."""
    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        limits.require_at_most(unpacked, limits.MOST_UNPACKED_BYTES, "bytes in the unpacked workbook", str(path))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it drops
            return {name: sheet for name, sheet in _sheets(str(path), data) if sheet.rows}
    except InputError:
        raise
    except Exception as error:  # a damaged file fails anywhere in zipfile, the XML parser or openpyxl
        cause = "this is not an .xlsx workbook, or it is damaged or has a password; save it again as .xlsx"
        raise InputError(cause, str(path)) from error


def _sheets(file: str, data: bytes) -> Iterator[tuple[str, Sheet]]:
    from openpyxl import load_workbook

    # A formula that was never worked out reads as a blank, so the formulas are read beside the values.
    values, formulas = (load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False))
    with closing(values), closing(formulas):
        long_texts = _long_texts(values[LONG_TEXTS], file) if LONG_TEXTS in values.sheetnames else {}
        for saved, typed in zip(values.worksheets, formulas.worksheets, strict=True):
            if saved.title == LONG_TEXTS:
                continue
            place, rows = f"{file}, sheet {saved.title}", []
            saved.reset_dimensions()  # some writers state a wrong size
            typed.reset_dimensions()
            for line, (cells, sources) in enumerate(zip(saved.iter_rows(), typed.values, strict=True), 1):
                limits.require_at_most(line, _MOST_ROWS, "rows", place)
                texts = []
                for cell, source in zip(cells, sources, strict=True):
                    if (text := in_full(_as_text(cell, source), long_texts)) is None:
                        raise InputError(
                            f"this row refers to a text that sheet {LONG_TEXTS} does not have", place, line
                        )
                    texts.append(trim(unicodedata.normalize("NFC", text)))
                while texts and not texts[-1]:
                    texts.pop()
                if texts:
                    rows.append((line, texts))
            width = max((len(texts) for _, texts in rows), default=0)
            padded = tuple(Row(line, (*texts, *[""] * (width - len(texts)))) for line, texts in rows)
            yield saved.title, Sheet(place, padded)


def _long_texts(sheet: Any, file: str) -> dict[int, list[str]]:
    """The pieces in each row, by its number."""
    sheet.reset_dimensions()
    rows = {}
    for line, pieces in enumerate(sheet.values, 1):
        limits.require_at_most(line, _MOST_ROWS, "rows", file)
        rows[line] = [unescaped(str(piece)) for piece in pieces if piece is not None]
    return rows


def _as_text(cell: Any, source: object) -> str:
    value = cell.value
    if value is None:
        return "" if source is None or cell.data_type in ("s", "str") else NO_VALUE
    if isinstance(value, float):
        return number_text(value)
    return unescaped(str(value))


def number_text(value: float) -> str:
    """The shortest text that reads back as the same number; a blank for NaN."""
    return "" if math.isnan(value) else repr(value).removesuffix(".0")


def workbook_bytes(sheets: Mapping[str, Sequence[Sequence[str | float]]]) -> bytes:
    """The first row of each sheet is its header. Text is stored as text, whatever it starts with or holds."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    long_texts = [["Each row below is one text, cut into pieces. The cell that it belongs in names the row."]]
    sheets = {
        name: [[shortened(cell, long_texts) if isinstance(cell, str) else cell for cell in row] for row in rows]
        for name, rows in sheets.items()
    }
    if len(long_texts) > 1:
        sheets = {**sheets, LONG_TEXTS: long_texts}

    def as_cell(sheet: Any, value: str | float) -> Any:
        text = escaped(value) if isinstance(value, str) else number_text(value)
        if not text:
            return None
        # Numbers go in as their digits, since openpyxl would round them to 16.
        cell = WriteOnlyCell(sheet, text)
        cell.data_type = "s" if isinstance(value, str) or math.isinf(value) else "n"
        if cell.data_type == "s":
            cell.quotePrefix = True
        return cell

    book = Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for place, cells in enumerate(zip_longest(*rows[:50], fillvalue=""), 1):
            width = 2 + max(len(str(cell)) for cell in cells)
            sheet.column_dimensions[get_column_letter(place)].width = min(width, _WIDEST_COLUMN)
        for row in rows:
            sheet.append([as_cell(sheet, value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
