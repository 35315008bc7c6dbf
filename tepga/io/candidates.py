"""A table of candidate circuits, to add to any network."""

from collections.abc import Sequence
from pathlib import Path

from tepga.io.tables.column_map import ColumnMap
from tepga.io.tables.columns import named_columns
from tepga.io.tables.rows import Sheet, split_rows
from tepga.io.tables.sheets import CANDIDATES, table_name
from tepga.io.tables.tables import build_table
from tepga.io.tables.workbook import WORKBOOK_SUFFIXES, read_sheets
from tepga.io.text import read_text
from tepga.model.errors import InputError
from tepga.model.grid.assets import Corridors
from tepga.model.wording import listing


def read_candidates(
    path: Path, bus_names: Sequence[str], columns: ColumnMap, default_max_new: int | None
) -> tuple[Corridors, list[str]]:
    """The corridors in a text table or a workbook. A row is one new circuit unless the table says otherwise."""
    if path.suffix.casefold() in WORKBOOK_SUFFIXES:
        sheet, notes = _choose_sheet(path, columns)
    else:
        text = read_text(path)
        sheet, notes = split_rows(text), list(text.notes)
    defaults = {"existing": 0, "max_new": 1 if default_max_new is None else default_max_new}
    corridors, remarks = build_table(Corridors, sheet, bus_names, columns, defaults)
    if existing := corridors.existing.sum():
        notes.append(
            f"{sheet.file}: its existing circuits ({existing}) are added to those of the network; if the network "
            "has them already, drop that column"
        )
    return corridors, [*notes, *remarks]


def _choose_sheet(path: Path, columns: ColumnMap) -> tuple[Sheet, list[str]]:
    sheets = read_sheets(path)
    telling = {"from_bus", "to_bus", "cost"}
    fits = [title for title in sheets if table_name(title) == CANDIDATES or len(sheets) == 1] or [
        title for title, sheet in sheets.items() if named_columns(Corridors, sheet, columns) >= telling
    ]
    if len(fits) != 1:
        found = f"the sheets {listing(fits)} could each" if fits else "no sheet has from_bus, to_bus and cost, to"
        raise InputError(f"{found} hold the candidates; name the right sheet {CANDIDATES}", str(path))
    return sheets[fits[0]], [f"{path}: the candidates are those of sheet {fits[0]}"] * (len(sheets) > 1)
