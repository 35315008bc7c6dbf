"""A grid and its study as a case folder or a workbook, for a person to edit."""

import csv
import io
from dataclasses import fields

import numpy as np

from tepga.io.store.study_sheet import STUDY_SHEET, study_rows
from tepga.io.store.study_writer import study_keys, study_text
from tepga.io.tables.names import written_name
from tepga.io.tables.not_modelled import NOT_MODELLED, not_modelled_cells
from tepga.io.tables.sheets import REQUIRED
from tepga.io.tables.workbook import number_text, workbook_bytes
from tepga.model.grid.grid import Grid
from tepga.model.grid.table import Table
from tepga.model.study.study import Study
from tepga.model.unmodelled import Unmodelled

Cells = list[list[str | float]]


def folder_files(grid: Grid, study: Study, remarks: list[str], unmodelled: list[Unmodelled]) -> dict[str, bytes]:
    """The content of each file by its name. The study holds the format's version."""
    files = {"study.toml": study_text(study, "\n# ".join(remarks)).encode()}
    for name, rows in _tables(grid, unmodelled, typed=False).items():
        buffer = io.StringIO()
        # Bare semicolons in prose could be taken for the delimiter.
        csv.writer(buffer, quoting=csv.QUOTE_ALL if name == NOT_MODELLED else csv.QUOTE_MINIMAL).writerows(
            [cell if isinstance(cell, str) else number_text(cell) for cell in row] for row in rows
        )
        text = buffer.getvalue()
        # Excel needs the byte-order mark to read accents.
        files[f"{name}.csv"] = text.encode("ascii" if text.isascii() else "utf-8-sig")
    return files


def workbook_file(grid: Grid, study: Study, remarks: list[str], unmodelled: list[Unmodelled]) -> bytes:
    comments: Cells = [[f"# {remark}"] for remark in remarks]
    keys: Cells = [["key", "value"], *study_rows(study_keys(study)), *comments]
    return workbook_bytes(_tables(grid, unmodelled, typed=True) | {STUDY_SHEET: keys})


def _tables(grid: Grid, unmodelled: list[Unmodelled], *, typed: bool) -> dict[str, Cells]:
    tables = {part.name: getattr(grid, part.name) for part in fields(grid)}
    buses = [written_name(name, typed=typed) for name in grid.buses.bus]
    cells = {name: _cells(table, buses, typed) for name, table in tables.items() if len(table) or name in REQUIRED}
    if unmodelled:
        cells[NOT_MODELLED] = not_modelled_cells(unmodelled, typed=typed)
    return cells


def _cells(table: Table, buses: list[str], typed: bool) -> Cells:
    """Every column is written, so that the file shows what can be set. An unlimited default stays blank."""
    columns: Cells = []
    for name, spec in table.columns().items():
        values = getattr(table, name)
        if spec.kind == "text":
            columns.append([name, *(written_name(text, typed=typed) for text in values)])
        elif spec.kind == "bus":
            columns.append([name, *(buses[position] for position in values)])
        else:
            blank = np.isinf(values) & (values == spec.default)
            columns.append([name, *np.where(blank, np.nan, values).tolist()])
    return [list(row) for row in zip(*columns, strict=True)]
