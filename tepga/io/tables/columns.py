"""Matching the headings of a table to the columns of the model."""

from collections.abc import Sequence
from dataclasses import dataclass

from tepga.io.tables.column_map import IGNORE, ColumnMap, setting_for
from tepga.io.tables.header import FoundTable, header_row
from tepga.io.tables.headings import split_heading, stated_unit, unit_fits, units_of
from tepga.io.tables.numbers import is_number
from tepga.io.tables.rows import Sheet
from tepga.io.tables.vocabulary import VOCABULARIES
from tepga.model.errors import InputError
from tepga.model.grid.table import Table


@dataclass(frozen=True, eq=False)
class FileColumn:
    """A column as the file has it. `units` are those stated in its heading and under it."""

    heading: str
    stem: str
    units: tuple[str, ...]
    cells: list[str]

    def fits(self, name: str) -> bool:
        return all(unit_fits(name, unit) for unit in self.units)

    @property
    def has_numbers(self) -> bool:
        return any(map(is_number, self.cells))


def file_columns(table: FoundTable) -> list[FileColumn]:
    found = []
    for place, heading in enumerate(table.header.cells):
        stem, unit = split_heading(heading)
        under = stated_unit(table.units.cells[place]) if table.units else ""
        units = tuple(dict.fromkeys(filter(None, [unit, under])))
        if stem in ("cost", "reversecost") and any(each.endswith("/mwh") for each in units):
            stem += "permwh"
        found.append(FileColumn(heading, stem, units, table.cells(place)))
    return found


def meanings_of(kind: type[Table], heading: str, columns: ColumnMap) -> list[str]:
    """The columns of this kind of table that a heading may mean, or IGNORE."""
    mapped = columns.meaning(kind, heading)
    return [mapped] if mapped else VOCABULARIES[kind].stems.get(split_heading(heading)[0], [])


def named_columns(kind: type[Table], sheet: Sheet, columns: ColumnMap) -> set[str]:
    """The columns of this kind of table that the sheet's likeliest header may mean."""
    header = header_row(sheet, lambda cell: meanings_of(kind, cell, columns))
    headings = header.cells if header else ()
    return {name for heading in headings for name in meanings_of(kind, heading, columns)} - {IGNORE}


def match_columns(
    kind: type[Table], table: FoundTable, found: Sequence[FileColumn], columns: ColumnMap
) -> dict[str, FileColumn]:
    """The file's column for each of the model's that it has. A heading that could be misread is an error."""
    words = VOCABULARIES[kind]
    rivals: dict[str, list[FileColumn]] = {}
    doubts: list[tuple[FileColumn, str]] = []
    for column in found:
        meanings = words.stems.get(column.stem, [])
        fitting = [name for name in meanings if column.fits(name)]
        if mapped := columns.meaning(kind, column.heading):
            rivals.setdefault(mapped, []).append(column)
        elif cause := _ambiguity(kind, column, found):
            doubts.append((column, cause))
        elif fitting:
            rivals.setdefault(fitting[0], []).append(column)
        elif meanings and meanings[0] not in words.lenient:
            doubts.append((column, _wrong_unit(column, meanings)))
    rivals.pop(IGNORE, None)

    matched = {}
    for name, several in rivals.items():
        first, *others = _likeliest(kind, name, several, columns)
        if not others:
            matched[name] = first
        elif name not in words.lenient:
            cause = f"this column and {first.heading!r} both mean {name}; drop or rename one"
            raise InputError(cause, table.file, table.header.line, others[0].heading)
    # A doubtful column does no harm beside one that plainly holds the same thing, as x_ohm beside x_pu.
    for column, cause in doubts:
        if any(name not in matched for name in words.stems[column.stem]):
            raise InputError(cause, table.file, table.header.line, column.heading)
    return matched


def _likeliest(kind: type[Table], name: str, rivals: list[FileColumn], columns: ColumnMap) -> list[FileColumn]:
    """Those of the rivals for a column that may be it. One headed "load" may hold the names of the loads."""
    if len(rivals) == 1:
        return rivals
    if name in VOCABULARIES[kind].lenient:
        mapped = [each for each in rivals if columns.meaning(kind, each.heading)]
        return mapped or [each for each in rivals if each.heading.casefold() == name] or rivals
    if kind.columns()[name].kind in ("number", "count") and all(any(each.cells) for each in rivals):
        return [each for each in rivals if each.has_numbers or each.units] or rivals
    return rivals


def _ambiguity(kind: type[Table], column: FileColumn, found: Sequence[FileColumn]) -> str:
    """Why the heading could be read two ways; blank if it cannot."""
    words = VOCABULARIES[kind]
    if column.stem not in words.ambiguous:
        return ""
    meanings = words.stems[column.stem]
    # "B (p.u.)" is as unclear as "b"; only a column's own name, or a unit that picks one, settles it.
    if column.heading.casefold().replace(" ", "_") in meanings or (column.units and len(meanings) > 1):
        return ""
    likely = meanings[0]
    if column.stem == "b":
        stems = [each.stem for each in found]
        if stems[: found.index(column)][-2:] == ["r", "x"]:  # as every power flow format lists line charging
            return ""
        if not any("x_pu" in words.stems.get(stem, []) for stem in stems):
            likely = "x_pu"
    return (
        f"this heading {words.ambiguous[column.stem]}. To read it as {likely} without editing the file, add "
        f"{setting_for(column.heading, likely)}; to leave it out, map it to {IGNORE}"
    )


def _wrong_unit(column: FileColumn, meanings: Sequence[str]) -> str:
    def usual_unit(name: str) -> str:
        if units_of(name):
            return units_of(name)[0]
        return "money for one MWh" if name.endswith("mwh") else "money for one circuit or plant"

    wanted = " or ".join(f"{name} is in {usual_unit(name)}" for name in meanings)
    stated = " and ".join(column.units)
    return f"the heading's unit is {stated!r}, but {wanted}; convert the values and rename the column"
