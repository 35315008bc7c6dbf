"""Files and sheets beside the tables of a case. One that holds data of the grid is refused."""

import re

from tepga.io.scenarios.columns import is_time
from tepga.io.tables.header import first_full_row, header_row
from tepga.io.tables.headings import plain, split_heading
from tepga.io.tables.names import BusNames
from tepga.io.tables.numbers import is_number
from tepga.io.tables.rows import Sheet
from tepga.io.tables.sheets import OPTIONAL, REQUIRED, kind_named
from tepga.model.grid.assets import Interfaces
from tepga.model.grid.grid import Grid
from tepga.model.unmodelled import Unmodelled
from tepga.model.wording import listing

TABLE_NAMES = (*REQUIRED, "transformers", *OPTIONAL)
_BUS_HEADING = re.compile(r"(from|to|hv|lv|[ft])?(bus|node|(sub)?station)(from|to|id|no|number|name|[\dikm])?|from|to")
_TIME_HEADING = re.compile(r".*(time|date|hour).*|year|month|day|period|stage|scenario|snapshot|weight|duration.*")
_LABEL_HEADING = re.compile(r"lon(gitude)?|lat(itude)?|x|y|id|no|")  # which tell nothing of how the grid runs


def unread_grid_data(title: str, sheet: Sheet, grid: Grid) -> Unmodelled | None:
    """The sheet as something unmodelled, if it joins buses, or has numbers for buses, plants, lines or interfaces."""
    buses = BusNames(grid.buses.bus)
    known = set(grid.buses.bus)
    tables = grid.generators, grid.corridors, grid.renewables, grid.storage, grid.dc_lines
    elements = {name for table in tables for name in table.name if not is_number(name)}
    header = header_row(sheet, lambda cell: _BUS_HEADING.fullmatch(split_heading(cell)[0]) and cell not in known)
    header = header or first_full_row(sheet)
    if header is None:
        return None
    rows = [row for row in sheet.rows if row.line > header.line]
    stems = [split_heading(heading)[0] for heading in header.cells]
    is_series = any(_TIME_HEADING.fullmatch(stem) or stem == "load" for stem in stems)
    has_times = any(is_time(stem) and "year" not in stem for stem in stems)
    bus_columns = 0
    number_columns = 0
    names_elements = kind_named(title) is Interfaces
    for place, stem in enumerate(stems):
        if _TIME_HEADING.fullmatch(stem) or _LABEL_HEADING.fullmatch(plain(header.cells[place])):
            continue
        cells = {row.cells[place] for row in rows if place < len(row.cells)} - {""}
        named = {cell for cell in cells if buses.spelling(cell) in known}
        if has_times and len(rows) >= 2 * len(cells):  # a scenario table with a row for each time and bus
            continue
        # Any column may hold numbers that buses have too, so those count only where buses are to be expected.
        is_expected = _BUS_HEADING.fullmatch(stem) or (kind_named(title) and not is_series)
        if named and len(named) >= len(cells) / 2 and (is_expected or not all(map(is_number, named))):
            bus_columns += 1
        elif cells and len(cells & elements) >= len(cells) / 2:
            names_elements = True
        elif any(map(is_number, cells)):
            number_columns += 1
    if bus_columns < 2 and not (number_columns and (bus_columns or names_elements)):
        return None
    names = listing(TABLE_NAMES, len(TABLE_NAMES))
    instead = f"it is left out. Candidates go to --candidates, and the tables that are read are {names}"
    if kind_named(title):
        instead = "it is left out. It is read if it is the only such table and has known headings; see grid.columns"
    word = "_".join(filter(None, map(plain, re.split(r"[\W_]", title)))) or "tables"
    return Unmodelled(word, f"{sheet.file} is a further table with data of the grid", instead)
