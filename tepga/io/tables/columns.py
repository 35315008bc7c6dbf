"""Finding the header among a sheet's rows, and matching its headings to a table's columns."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from tepga.io.tables.column_map import IGNORE, ColumnMap, setting_for
from tepga.io.tables.header import find_units
from tepga.io.tables.headings import VOCABULARIES, split_heading, stated_unit, unit_fits, units_of
from tepga.io.tables.rows import MOST_TITLE_ROWS, Row, Sheet
from tepga.io.tables.statuses import is_status
from tepga.model.errors import InputError
from tepga.model.grid.table import Table
from tepga.model.spelling import did_you_mean, nearest


@dataclass(frozen=True)
class Header:
    """`positions` holds the place in a row of each column that was found, and `statuses` of those that switch rows off.

    `units` is the row of units under the header, if there is one.
    """

    row: Row
    positions: dict[str, int]
    notes: tuple[str, ...]
    units: Row | None
    statuses: tuple[int, ...]


def named_columns(kind: type[Table], sheet: Sheet, columns: ColumnMap) -> set[str]:
    """The columns of this kind of table that the sheet's likeliest header may mean."""
    stems = _stems(kind)

    def named(row: Row) -> set[str]:
        found = ([columns.meaning(kind, cell) or "", *stems.get(split_heading(cell)[0], [])] for cell in row.cells)
        return {name for names in found for name in names} - {"", IGNORE}

    return max(map(named, sheet.rows[:MOST_TITLE_ROWS]), key=len, default=set())


def find_header(
    kind: type[Table],
    sheet: Sheet,
    columns: ColumnMap | None = None,
    optional: Collection[str] = (),
    sharing: Sequence[type[Table]] = (),
) -> Header:
    """The first row that names the most columns. `sharing` has the other tables that this sheet holds."""
    stems, columns = _stems(kind), columns or ColumnMap()
    required = [name for name, spec in kind.columns().items() if spec.default is None and name not in optional]

    def known(row: Row) -> int:
        cells = (cell for cell in row.cells if split_heading(cell)[0] in stems or columns.meaning(kind, cell))
        return len(set(map(split_heading, cells)))

    row = max(sheet.rows[:MOST_TITLE_ROWS], key=known, default=None)
    if row is None or not known(row):
        cause = "the file is empty" if row is None else "no header row was found"
        line = None if row is None else row.line
        raise InputError(f"{cause}; the table needs the columns {', '.join(required)}", sheet.file, line)

    units = find_units(sheet.rows, row)
    parts = _stems_and_units(kind, row, units)
    positions = _match(kind, sheet.file, row, parts, columns)
    spare = [place for place, cell in enumerate(row.cells) if cell and place not in positions.values()]
    below = [each for each in sheet.rows if each.line > (units or row).line and not each.is_comment]
    statuses = tuple(
        place
        for place in spare
        if not columns.meaning(kind, row.cells[place])
        and is_status(row.cells[place], (cell for each in below for cell in each.cells[place : place + 1]))
    )
    unused = [row.cells[place] for place in spare if place not in statuses]
    unused = [cell for cell in unused if columns.meaning(kind, cell) != IGNORE]
    for other in sharing:
        theirs = _match(other, sheet.file, row, _stems_and_units(other, row, units), columns)
        taken = {row.cells[place] for place in theirs.values()}
        unused = [cell for cell in unused if cell not in taken]
    for name in required:
        if name not in positions:
            match = nearest(name, unused)
            hint = f"; if {match!r} holds it, rename that column or add {setting_for(match, name)}" if match else ""
            if name == "max_new":
                hint += "; to allow N new circuits in every row, add --set grid.default_max_new=N"
            elif unused and not match:
                hint = f"; if another column holds it, add {setting_for('HEADING', name)}"
            raise InputError(f"this required column is missing{hint}", sheet.file, row.line, name)

    absent = [name for name in kind.columns() if name not in positions]
    notes = [f"{sheet.file}: column {cell!r} is not used{did_you_mean(cell, absent)}" for cell in unused]
    for name, rule in (
        ("cost", "the study's cost_unit sets it"),
        ("build_cost", "build_cost is the whole cost, in cost_unit"),
    ):
        if name in positions and parts[positions[name]][1]:
            heading = row.cells[positions[name]]
            where = "in" if split_heading(heading)[1] else "under"
            notes.append(f"{sheet.file}: the unit {where} {heading!r} is not read; {rule}")
    if "b_pu" in positions and split_heading(heading := row.cells[positions["b_pu"]]) == ("b", ""):
        notes += [f"{sheet.file}: column {heading!r} is read as line charging"] * (not columns.meaning(kind, heading))
    return Header(row, positions, tuple(notes), units, statuses)


def _stems_and_units(kind: type[Table], header: Row, units: Row | None) -> list[tuple[str, str]]:
    """Each heading's stem and unit. Of a unit in the heading and one under it, the one that does not fit is given."""
    stems, parts = _stems(kind), [split_heading(heading) for heading in header.cells]
    for place, under in enumerate(map(stated_unit, units.cells[: len(parts)] if units else ())):
        stem, own = parts[place]
        meanings = [name for name in stems.get(stem, []) if unit_fits(name, own)]
        if under and not own:
            parts[place] = stem, under
        elif under and meanings and not unit_fits(meanings[0], under):
            parts[place] = stem, f"{own} and {under}"
    return parts


def _stems(kind: type[Table]) -> dict[str, list[str]]:
    """The columns that each stem may mean, in the table's order: "load" is load_mw before load_mvar."""
    stems: dict[str, list[str]] = {}
    for name in kind.columns():
        for stem in (split_heading(name)[0], *VOCABULARIES[kind].aliases.get(name, "").split()):
            stems.setdefault(stem, []).append(name)
    return stems


def _usual_unit(column: str) -> str:
    return (units_of(column) or ["money for one circuit" if column == "cost" else "money for one MWh"])[0]


def _match(
    kind: type[Table], file: str, row: Row, parts: Sequence[tuple[str, str]], columns: ColumnMap
) -> dict[str, int]:
    stems, ambiguous = _stems(kind), VOCABULARIES[kind].ambiguous
    rivals: dict[str, list[int]] = {name: [] for name in VOCABULARIES[kind].lenient}
    mapped = [columns.meaning(kind, heading) for heading in row.cells]
    positions: dict[str, int] = {}
    doubts: list[tuple[list[str], InputError]] = []
    for place, heading in enumerate(row.cells):
        if mapped[place] == IGNORE:
            continue
        stem, unit = parts[place]
        meanings = stems.get(stem, [])
        name = mapped[place] or next((name for name in meanings if unit_fits(name, unit)), None)
        # "B (p.u.)" is as unclear as "b"; only a column's own name, or a unit that picks one, settles it.
        settled = heading.casefold().replace(" ", "_") == name or (unit and len(meanings) > 1)
        # Every power flow format lists a branch as r, x, b, and means charging by it.
        after_impedance = stem == "b" and [part[0] for part in parts[max(place - 2, 0) : place]] == ["r", "x"]
        if stem in ambiguous and not (settled or mapped[place] or after_impedance):
            lacks_reactance = stem == "b" and not any("x_pu" in stems.get(part[0], []) for part in parts)
            likely = "x_pu" if lacks_reactance else meanings[0]
            cause = (
                f"this heading {ambiguous[stem]}. To read it as {likely} without editing the file, add "
                f"{setting_for(heading, likely)}; to leave it out, map it to {IGNORE}"
            )
            doubts.append((meanings, InputError(cause, file, row.line, heading)))
        elif name in rivals:
            rivals[name].append(place)
        elif name in positions:
            cause = f"this column and {row.cells[positions[name]]!r} both mean {name}; drop or rename one"
            raise InputError(cause, file, row.line, heading)
        elif name:
            positions[name] = place
        elif meanings and meanings[0] not in rivals:
            wanted = " or ".join(f"{name} is in {_usual_unit(name)}" for name in meanings)
            cause = f"the heading's unit is {unit!r}, but {wanted}; convert the values and rename the column"
            doubts.append((meanings, InputError(cause, file, row.line, heading)))
    # A doubtful column does no harm beside one that plainly holds the same thing, as x_ohm beside x_pu.
    for meanings, error in doubts:
        if any(name not in positions for name in meanings):
            raise error
    for name, places in rivals.items():
        spelt_out = [place for place in places if row.cells[place].casefold() == name]
        if len(chosen := [place for place in places if mapped[place]] or spelt_out or places) == 1:
            positions[name] = chosen[0]
    return positions
