"""A table of candidate circuits, to add to any network."""

from pathlib import Path

from tepga.io.tables.columns import named_columns
from tepga.io.tables.reading import Reading
from tepga.io.tables.rows import Sheet, split_rows
from tepga.io.tables.sheets import CANDIDATES, table_name
from tepga.io.tables.tables import build_table
from tepga.io.tables.workbook import WORKBOOK_SUFFIXES, read_sheets
from tepga.io.text import read_text
from tepga.model.errors import InputError
from tepga.model.grid.assets import Corridors
from tepga.model.study.study import Study
from tepga.model.unmodelled import Affects, Unmodelled
from tepga.model.wording import listing


def read_candidates(path: Path, study: Study, reading: Reading) -> Corridors:
    """The corridors in a text table or a workbook. A row is one new circuit unless the table says otherwise."""
    if path.suffix.casefold() in WORKBOOK_SUFFIXES:
        sheet = _choose_sheet(path, reading)
    else:
        text = read_text(path)
        sheet = split_rows(text)
        reading.notes += text.notes
    max_new = 1 if study.grid.default_max_new is None else study.grid.default_max_new
    corridors = build_table(Corridors, sheet, reading, {"existing": 0, "max_new": max_new})
    if existing := corridors.existing.sum():
        reading.notes.append(
            f"{sheet.file}: its existing circuits ({existing}) are added to those of the network; if the network "
            "has them already, drop that column"
        )
    for multiple, place in reading.cost_units.items():
        if multiple != study.cost_unit:
            what = f"the unit of the costs, {place}, differs from the study's cost_unit"
            instead = f"they are in units of {study.cost_unit:,.12g}; to read them, give cost_unit = {multiple:.0f}"
            reading.unmodelled.append(Unmodelled("cost_units", what, instead, Affects.COSTS))
    return corridors


def _choose_sheet(path: Path, reading: Reading) -> Sheet:
    sheets = read_sheets(path)
    telling = {"from_bus", "to_bus", "cost"}
    fits = [title for title in sheets if table_name(title) == CANDIDATES or len(sheets) == 1] or [
        title for title, sheet in sheets.items() if named_columns(Corridors, sheet, reading.columns) >= telling
    ]
    if len(fits) != 1:
        found = f"the sheets {listing(fits)} could each" if fits else "no sheet has from_bus, to_bus and cost, to"
        raise InputError(f"{found} hold the candidates; name the right sheet {CANDIDATES}", str(path))
    if len(sheets) > 1:
        reading.notes.append(f"{path}: the candidates are those of sheet {fits[0]}")
    return sheets[fits[0]]
