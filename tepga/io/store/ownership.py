"""Telling the files that tepga wrote as results from the user's, by what they hold."""

import csv
import json
import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from tepga.io.tables.names import FORMULA_STARTS
from tepga.model.errors import InputError
from tepga.model.wording import listing

# How each kind of file begins, in every release.
MPS_OPENING = rb"\* tepga program, format"
SCENARIO_OPENING = rb"(\xef\xbb\xbf)?scenario,weight,[^\n]*,format\n"
CHECKPOINT_OPENING = rb'\{"format":\d+,"run":'
_OUTCOME_OPENING = rb'\{\s*"format":\s*\d+,\s*"(status|case)":'
_TABLE_OPENING = rb"[^\n]*,format\r?\n"
_OPENINGS = {
    "report.html": rb'(?s)\s*<!doctype html>.{0,200}<meta name="tepga-format"',
    "tuned.toml": rb"# Written by tepga tune",
}
_OUTCOMES = ("result.json", "comparison.json", "tuning.json", "sweep.json", "connection.json", "pareto.json")
_OPENING_BYTES = 2**20  # enough for the heading of a table with a column for each bus
_DERIVED_COLUMNS = ("format", "plan", "added", "by_row")  # which an outcome holds in another form, or not at all

Rows = list[dict[str, Any]]


def not_ours(path: Path, others: Sequence[str] = ()) -> InputError:
    """The refusal to replace a file, and any `others` beside it."""
    cause = "tepga did not write this as a result, or it has been changed since, so it is not replaced"
    nor = f" (nor {listing(others)})" if others else ""
    return InputError(f"{cause}{nor}; move it, or save elsewhere", str(path))


def check_replaceable(path: Path, opening: bytes) -> None:
    """Refuse a path that holds anything but a file which begins as tepga's files of this kind do."""
    if os.path.lexists(path) and not starts_like(path, opening):
        raise not_ours(path)


def starts_like(path: Path, opening: bytes) -> bool:
    """Whether this is a plain file, and no link, whose first bytes match the pattern."""
    try:
        if path.is_symlink() or not path.is_file():
            return False
        with path.open("rb") as stream:
            return re.match(opening, stream.read(_OPENING_BYTES)) is not None
    except OSError:
        return False


def files_of_earlier_results(folder: Path) -> list[Path]:
    """Those of a folder with no record of its files, as earlier releases left it, or a copy of the visible files."""
    found = [folder / name for name, opening in _OPENINGS.items() if starts_like(folder / name, opening)]
    if _is_report(folder / "report.xlsx"):
        found.append(folder / "report.xlsx")
    tables: list[Rows] = []
    for path in (folder / name for name in _OUTCOMES):
        if outcome := _outcome(path):
            found.append(path)
            tables += _tables_in(outcome)
    if tables:
        found += [path for path in folder.glob("*.csv") if _is_one_of(path, tables)]
    return found


def as_cell(value: object) -> str:
    """A value as a table has it. A leading apostrophe keeps a spreadsheet from taking a name for a formula."""
    if isinstance(value, str) and value.startswith(FORMULA_STARTS):
        return f"'{value}"
    return "" if value is None else str(value)


def _outcome(path: Path) -> dict[str, Any] | None:
    try:
        content = json.loads(path.read_bytes()) if starts_like(path, _OUTCOME_OPENING) else {}
    except (ValueError, RecursionError):
        return None
    return content if "versions" in content else None


def _tables_in(record: dict[str, Any]) -> Iterator[Rows]:
    """Each list of rows at any depth. A row's settings are spread over columns of their own, as in a sweep's table."""
    for value in record.values():
        if isinstance(value, dict):
            yield from _tables_in(value)
        elif isinstance(value, list) and all(isinstance(row, dict) for row in value):
            yield [row | _settings_of(row) for row in value]


def _settings_of(row: dict[str, Any]) -> dict[str, Any]:
    return {key: value for cell in row.values() if isinstance(cell, dict) for key, value in cell.items()}


def _is_one_of(path: Path, tables: list[Rows]) -> bool:
    """Whether the CSV file holds one of these tables, cell for cell."""
    if not starts_like(path, _TABLE_OPENING):
        return False
    try:
        with path.open(encoding="utf-8-sig", newline="") as stream:
            written = list(csv.DictReader(stream))
    except (ValueError, csv.Error):
        return False
    if not written and path.name != "plan.csv":  # no other table is saved with no rows
        return False
    return any(len(rows) == len(written) and all(map(_is_row, written, rows)) for rows in tables)


def _is_row(cells: dict[str, str], row: dict[str, Any]) -> bool:
    return all(cell == as_cell(row.get(column)) for column, cell in cells.items() if column not in _DERIVED_COLUMNS)


def _is_report(path: Path) -> bool:
    """Whether the workbook has the report's overview, and no spreadsheet program has saved it since."""
    if not starts_like(path, b"PK"):
        return False
    try:
        with zipfile.ZipFile(path) as book:
            properties = book.read("docProps/core.xml")
            overview = book.read("xl/worksheets/sheet1.xml")
    except (KeyError, zipfile.BadZipFile):
        return False
    return b">report_format<" in overview and b"lastModifiedBy" not in properties
