"""A folder of CSV tables under MATPOWER's own column names."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace
from functools import partial
from math import inf, nan
from pathlib import Path

import numpy as np

from tepga.io.formats.matpower.case_tables import CaseTables
from tepga.io.formats.matpower.columns import COLUMNS, COST_TABLES, REQUIRED_TABLES, arrange, column_named
from tepga.io.formats.matpower.other_fields import unmodelled_field, unused_columns
from tepga.io.formats.matpower.tables import source_of_tables
from tepga.io.tables.error_values import starts_comment
from tepga.io.tables.header import FoundTable, find_table, header_row
from tepga.io.tables.headings import split_heading, stated_unit, unit_fits
from tepga.io.tables.numbers import find_decimal_mark, is_number, parse_column
from tepga.io.tables.reading import Reading
from tepga.io.tables.rows import Row, Sheet, split_rows
from tepga.io.text import read_text
from tepga.model.arrays import Floats
from tepga.model.errors import InputError
from tepga.model.grid.table import Origin
from tepga.model.source import Source
from tepga.model.unmodelled import Unmodelled

_INFO = "info"
# File names in lower case, without punctuation and the word "data".
_FILES = {re.sub(r"[._]", "", name): name for name in (*COLUMNS, _INFO)} | {"line": "branch", "switches": "switch"}
_FILES |= {"linecandidate": "ne_branch", "branchcandidate": "ne_branch"}
_TEPGAS_OWN_TABLES = ("corridors", "transformers", "generators", "renewables", "loads", "shunts", "interfaces")
_UNITS = {
    name: units.split()
    for units, names in {
        "MW MVA MWA": "Pd Pg Pmax Pmin Gs rateA rateB rateC loss0 Pdc Pacmax Pacmin LossA",
        "Mvar": "Qd Qg Qmax Qmin Bs",
        "pu perunit": "r x b ratio Vg Vmax Vmin",
        "deg degrees °": "angle angmin angmax",
        "kV": "baseKV basekVac basekVdc LossB",
    }.items()
    for name in names.split()
}
_USUAL_BASE_MVA = 100.0


def is_matpower_folder(path: Path) -> bool:
    files = _csv_files(path)
    tables = set(map(_table_in, files))
    return len(tables & set(REQUIRED_TABLES)) > 1 and all(file.name.casefold() != "buses.csv" for file in files)


def read_matpower_folder(path: Path) -> Source:
    files: dict[str, Path] = {}
    reading = Reading()
    notes = reading.notes
    unmodelled = reading.unmodelled
    for file in _csv_files(path):
        table = _table_in(file)
        if table in files:
            raise InputError(f"{files[table].name} and {file.name} hold the same table; keep one", str(path))
        if table:
            files[table] = file
        elif (name := file.stem.casefold()) in _TEPGAS_OWN_TABLES:
            what = f"{file}: a table of tepga's own lies among MATPOWER's"
            unmodelled.append(Unmodelled(name, what, "it is left out; convert the folder, and add it there"))
        elif "candidate" not in name and (found := unmodelled_field(file.stem, (), str(file))):
            unmodelled.append(found)  # a table of candidates may be the one that the study names
        else:
            notes.append(f"{file}: the file is not read as a table of the grid")
    for table in REQUIRED_TABLES:
        if table not in files:
            raise InputError(f"the {table} table is missing; add {table}.csv", str(path))

    tables, origins, base_mva = {}, {}, None
    for table, file in files.items():
        text = read_text(file)
        notes += text.notes
        if table == _INFO:
            base_mva = _base_mva(split_rows(text))
        else:
            tables[table], origins[table] = _table(table, split_rows(text), reading)
    if base_mva is None:
        notes.append(f"{path}: no baseMVA is given, so impedances are taken to be on the study's base_mva")
    stated_mva = _USUAL_BASE_MVA if base_mva is None else base_mva
    implied = reading.implied_cost_unit()
    source = source_of_tables(CaseTables(str(path), tables, origins, notes, unmodelled), stated_mva)
    return replace(source, base_mva=base_mva, folder=path, study=implied)


def _csv_files(folder: Path) -> list[Path]:
    try:
        return sorted(file for file in folder.iterdir() if file.suffix.casefold() == ".csv" and file.name[0] != ".")
    except OSError:
        return []


def _table_in(file: Path) -> str | None:
    stem = re.sub(r"[\W_]|data", "", file.stem.casefold())
    return _FILES.get(stem) or _FILES.get(stem.removesuffix("s"))


def _base_mva(sheet: Sheet) -> float | None:
    rows = [row for row in sheet.rows if row.cells[0].casefold() == "basemva" and len(row.cells) > 1]
    return float(_numbers(sheet.file, rows[:1], 1, "baseMVA", sheet.decimal_mark)[0]) if rows else None


def _table(table: str, sheet: Sheet, reading: Reading) -> tuple[Floats, Origin]:
    # As in a case file, % starts a comment, and the header may be one.
    is_heading = partial(_meaning, table)
    top = header_row(sheet, is_heading)
    kept = [row for row in sheet.rows if row is top or not (starts_comment(row.cells[0]) or row.cells[0][:1] == "%")]
    found = find_table(replace(sheet, rows=tuple(kept)), is_heading, f"the columns {','.join(COLUMNS[table])}")
    header = found.header
    meanings = [_meaning(table, cell) for cell in header.cells]
    width = len(meanings)
    # A cost's coefficients go by their place after n, whatever their headings.
    terms = list(range(meanings.index("n") + 1, width)) if table in COST_TABLES and "n" in meanings else []
    unused = []
    for place, (heading, name) in enumerate(zip(header.cells, meanings, strict=True)):
        unit = _split(heading)[1] or (stated_unit(found.units.cells[place]) if found.units else "")
        if name and unit:
            _check_unit(name, heading, unit, found, reading)
        elif heading and not name and place not in terms:
            unused.append(heading)
    reading.unmodelled += unused_columns(unused, sheet.file, reading.notes)

    rows = found.rows
    used = [place for place, name in enumerate(meanings) if name] + terms
    mark = find_decimal_mark(((row.cells[place], inf) for row in rows for place in used), sheet.decimal_mark)
    cells = np.full((len(rows), width), nan)
    for place in used:
        cells[:, place] = _numbers(sheet.file, rows, place, header.cells[place], mark)
    arranged = np.hstack([arrange(table, meanings, cells, sheet.file, header.line), cells[:, terms]])
    if not rows:
        reading.notes.append(f"{sheet.file}: the table has a header and no rows")
    return arranged, Origin(sheet.file, tuple(row.line for row in rows))


def _meaning(table: str, cell: str) -> str | None:
    return None if is_number(cell) else column_named(table, cell) or column_named(table, _split(cell)[0])


def _split(heading: str) -> tuple[str, str]:
    return split_heading(unicodedata.normalize("NFKC", heading))


def _check_unit(name: str, heading: str, unit: str, table: FoundTable, reading: Reading) -> None:
    place = table.file, table.header.line, heading
    if name in ("construction_cost", "cost"):
        if not unit_fits("cost", unit):
            raise InputError("the cost must be that of one whole circuit; convert the values", *place)
        reading.add_cost_unit(unit, *place)
    elif name in _UNITS and unit not in map(str.casefold, _UNITS[name]):
        cause = f"the heading's unit is {unit!r}, but {name} is in {_UNITS[name][0]}; convert the values and rename it"
        raise InputError(cause, *place)


def _numbers(file: str, rows: list[Row], place: int, heading: str, mark: str | None) -> Floats:
    cells = [row.cells[place] for row in rows]
    return parse_column(cells, mark, lambda index, cause: InputError(cause, file, rows[index].line, heading))
