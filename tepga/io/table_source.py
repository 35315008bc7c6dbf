"""A case in tepga's own tables, from a folder or a workbook."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tepga.io.folder import NOT_IN_NETWORK, read_folder
from tepga.io.tables.column_map import ColumnMap
from tepga.io.tables.columns import named_columns
from tepga.io.tables.not_modelled import NOT_MODELLED, read_not_modelled
from tepga.io.tables.reading import Reading
from tepga.io.tables.rows import Sheet
from tepga.io.tables.sheets import CANDIDATES, grid_of_sheets, kind_named, sort_sheets, table_name
from tepga.io.tables.unused_tables import unread_grid_data
from tepga.io.text import user_path
from tepga.model.grid.assets import Corridors
from tepga.model.source import Source
from tepga.model.study.grid_options import GridOptions


@dataclass(frozen=True, eq=False)
class TableSource(Source):
    """A source whose reading depends on the study, and so may have to be read again from `path`."""

    path: Path = Path()


def read_tables(
    path: Path, folder: Path, options: GridOptions, columns: ColumnMap, sheets: Mapping[str, Sheet] | None
) -> TableSource:
    """The case in the folder at `path`, or in the `sheets` of that workbook.

    A table named candidates, and a multiple such as M$ in the heading of the costs, imply those keys of the study.
    """
    reading = Reading(columns)
    is_workbook = sheets is not None
    if sheets is None:
        sheets, tables = read_folder(path, reading)
    else:
        tables = sort_sheets(sheets, str(path), reading)
    grid = grid_of_sheets(tables, str(path), reading, options.default_max_new)
    implied: dict[str, Any] = reading.implied_cost_unit()

    for title, sheet in sheets.items():
        if any(sheet in found for found in tables.values()):
            continue
        if table_name(title) == NOT_MODELLED:
            reading.unmodelled += read_not_modelled(sheet)
            continue
        file = Path(sheet.file.rpartition(", sheet ")[0] or sheet.file)
        has = named_columns(Corridors, sheet, columns)
        is_named_candidates = table_name(title) == CANDIDATES and has >= {"from_bus", "to_bus"}
        if is_named_candidates and not options.candidates:
            implied["grid"] = {"candidates": file.name}
            continue
        if not is_workbook and _is_file_named(options.candidates, folder, file):
            continue
        # A study that names its candidates has chosen among such tables.
        lists_candidates = is_named_candidates or (has >= {"from_bus", "to_bus", "cost"} and "existing" not in has)
        if lists_candidates and options.candidates:
            continue
        if unread := unread_grid_data(title, sheet, grid):
            reading.unmodelled.append(unread)
        elif is_workbook or kind_named(title):
            reading.notes.append(f"{sheet.file}: {NOT_IN_NETWORK}, as it gives no values for the buses")
    notes = tuple(dict.fromkeys(reading.notes))
    return TableSource(grid, notes, None, folder, path.absolute(), study=implied, unmodelled=tuple(reading.unmodelled))


def _is_file_named(name: str, folder: Path, file: Path) -> bool:
    """Whether a study's name for a file, which is beside the case or in the working directory, leads to this one."""
    places = (folder / user_path(name), user_path(name))
    return any(os.path.realpath(place) == os.path.realpath(file) for place in places)
