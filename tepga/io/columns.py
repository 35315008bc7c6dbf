"""Finding the header among a sheet's rows, and matching its headings to a table's columns."""

from dataclasses import dataclass

from tepga.io.headings import VOCABULARIES, split_heading, unit_fits, units_of
from tepga.io.rows import Row, Sheet
from tepga.io.spelling import did_you_mean, nearest
from tepga.model.errors import InputError
from tepga.model.table import Table

_MOST_TITLE_ROWS = 50


@dataclass(frozen=True)
class Header:
    """`positions` holds the place in a row of each column that was found."""

    row: Row
    positions: dict[str, int]
    notes: tuple[str, ...]


def find_header(kind: type[Table], sheet: Sheet) -> Header:
    """The first row that names the most columns."""
    stems = _stems(kind)
    required = [name for name, spec in kind.columns().items() if spec.default is None]

    def known(row: Row) -> int:
        return len({split_heading(cell) for cell in row.cells if split_heading(cell)[0] in stems})

    row = max(sheet.rows[:_MOST_TITLE_ROWS], key=known, default=None)
    if row is None or not known(row):
        cause = "the file is empty" if row is None else "no header row was found"
        line = None if row is None else row.line
        raise InputError(f"{cause}; the table needs the columns {', '.join(required)}", sheet.file, line)

    positions = _match(kind, sheet.file, row)
    unused = [cell for place, cell in enumerate(row.cells) if cell and place not in positions.values()]
    for name in required:
        if name not in positions:
            match = nearest(name, unused)
            hint = f"; if {match!r} holds it, rename that column" if match else ""
            raise InputError(f"this required column is missing{hint}", sheet.file, row.line, name)

    absent = [name for name in kind.columns() if name not in positions]
    notes = [f"{sheet.file}: column {cell!r} is not used{did_you_mean(cell, absent)}" for cell in unused]
    if "cost" in positions and split_heading(heading := row.cells[positions["cost"]])[1]:
        notes.append(f"{sheet.file}: the unit in {heading!r} is not read; the study's cost_unit sets it")
    return Header(row, positions, tuple(notes))


def _stems(kind: type[Table]) -> dict[str, list[str]]:
    """The columns that each stem may mean, in the table's order: "load" is load_mw before load_mvar."""
    stems: dict[str, list[str]] = {}
    for name in kind.columns():
        for stem in (split_heading(name)[0], *VOCABULARIES[kind].aliases.get(name, "").split()):
            stems.setdefault(stem, []).append(name)
    return stems


def _match(kind: type[Table], file: str, row: Row) -> dict[str, int]:
    stems, ambiguous = _stems(kind), VOCABULARIES[kind].ambiguous
    positions: dict[str, int] = {}
    doubts: list[tuple[list[str], InputError]] = []
    for place, heading in enumerate(row.cells):
        stem, unit = split_heading(heading)
        meanings = stems.get(stem, [])
        name = next((name for name in meanings if unit_fits(name, unit)), None)
        # "B (p.u.)" is as unclear as "b"; only a column's own name, or a unit that picks one, settles it.
        settled = heading.casefold().replace(" ", "_") == name or (unit and len(meanings) > 1)
        if stem in ambiguous and not settled:
            doubts.append((meanings, InputError(f"this heading {ambiguous[stem]}", file, row.line, heading)))
        elif name in positions:
            cause = f"this column and {row.cells[positions[name]]!r} both mean {name}; drop or rename one"
            raise InputError(cause, file, row.line, heading)
        elif name:
            positions[name] = place
        elif meanings:
            wanted = " or ".join(
                f"{name} is in {(units_of(name) or ['money for one circuit'])[0]}" for name in meanings
            )
            cause = f"the heading's unit is {unit!r}, but {wanted}; convert the values and rename the column"
            doubts.append((meanings, InputError(cause, file, row.line, heading)))
    # A doubtful column does no harm beside one that plainly holds the same thing, as x_ohm beside x_pu.
    for meanings, error in doubts:
        if any(name not in positions for name in meanings):
            raise error
    return positions
