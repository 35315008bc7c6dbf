"""A column that switches the rows of a table on and off."""

import re
from collections.abc import Mapping, Sequence

from tepga.io.tables.column_map import IGNORE, setting_for
from tepga.io.tables.columns import FileColumn
from tepga.io.tables.error_values import error_value_cause, is_error_value
from tepga.io.tables.header import FoundTable
from tepga.io.tables.headings import plain
from tepga.io.tables.reading import Reading
from tepga.model.errors import InputError
from tepga.model.unmodelled import Unmodelled
from tepga.model.wording import listing

_STATUS = re.compile(r"(br|branch|line|gen|unit|load)?status|stat|(is)?inservice")
# Under these, a candidate may be off only because it is not built yet.
_STATE = re.compile(rf"{_STATUS.pattern}|state|service|online|inoperation")
_SWITCH = re.compile(r"(is)?active|enabled?|on|onoff|(in)?use|included?|connected")
_INVERSE = re.compile(r"outofservice|outserv|inactive|disabled|offline|off|excluded?|retired")
_YES = re.compile(r"1|true|t|yes|y|x|wahr|ja|vrai|oui|verdadero|verdadeiro|vero|si|sí|sim")
_NO = re.compile(r"0|-1|false|f|no|n|falsch|nein|faux|non|falso|não")
_IN = re.compile(r"|on|in|closed|active|enabled|online|inservice|operating|operational|existing")
_OUT = re.compile(
    r"off|out|open|inactive|disabled|offline|outofservice|notinservice|oos|retired|decommissioned|mothballed"
)


def is_status(column: FileColumn) -> bool:
    """Whether the column switches rows. One headed `active` may hold power instead, and one headed `state` places."""
    if not any(headings.fullmatch(column.stem) for headings in (_STATE, _SWITCH, _INVERSE)):
        return False
    if {"mw", "kw"} & set(column.units):
        return False
    cells = (cell for cell in set(column.cells) if not is_error_value(cell))
    return bool(_STATUS.fullmatch(column.stem)) or all(_is_off(column, cell) is not None for cell in cells)


def rows_off(table: FoundTable, status: FileColumn, matched: Mapping[str, FileColumn], reading: Reading) -> set[int]:
    """The places of the rows that a status switches off."""
    if error := next(filter(is_error_value, status.cells), None):
        line = table.rows[status.cells.index(error)].line
        raise InputError(error_value_cause(error), table.file, line, status.heading)
    offers, unbuilt = _candidate_rows(matched)
    answers = [_is_off(status, cell) for cell in status.cells]
    if "x" in map(str.casefold, status.cells) and not any(answers):  # beside ticks, a blank may well mean off
        answers = [answer if cell else None for cell, answer in zip(status.cells, answers, strict=True)]
    # A word such as "planned" is true of any candidate.
    if unclear := {status.cells[at] for at, answer in enumerate(answers) if answer is None and at not in unbuilt}:
        what = f"{table.file} has {listing(sorted(map(repr, unclear)))} in column {status.heading!r}"
        reading.unmodelled.append(Unmodelled("statuses", what, "such rows are in service; 0 would switch them off"))
    off = {at for at, answer in enumerate(answers) if answer}
    if unbuilt and offers <= off and _STATE.fullmatch(status.stem):
        reading.notes.append(
            f"{table.file}: column {status.heading!r} has every candidate off, which is taken to mean not yet built"
        )
        off -= unbuilt
    if off:
        withdrawn = ", and not offered to be built" if off & offers else ""
        reading.notes.append(
            f"{table.file}: out of service by column {status.heading!r}{withdrawn}: {row_list(table, sorted(off))}; "
            f"to count every row, add {setting_for(status.heading, IGNORE)}"
        )
    return off


def as_digit(cell: str) -> str:
    """1 for a yes and 0 for a no, in the words that people and spreadsheets use. Any other cell stays as it is."""
    word = cell.strip().casefold()
    if not word.isalpha():
        return cell
    if _YES.fullmatch(word):
        return "1"
    return "0" if _NO.fullmatch(word) else cell


def row_list(table: FoundTable, places: Sequence[int]) -> str:
    lines = [str(table.rows[at].line) for at in places]
    return f"rows {listing(lines)}" if len(lines) > 1 else f"row {lines[0]}"


def _is_off(status: FileColumn, cell: str) -> bool | None:
    """None for a cell that says neither."""
    whole = re.fullmatch(r"(-?\d+)([.,]0*)?|.*\d.*", cell)
    word = (whole[1] or cell) if whole else plain(cell)
    is_inverse = bool(_INVERSE.fullmatch(status.stem))
    if _YES.fullmatch(word):
        return is_inverse
    if _NO.fullmatch(word):
        return not is_inverse
    if _OUT.fullmatch(word):
        return True
    return False if _IN.fullmatch(word) else None


def _candidate_rows(matched: Mapping[str, FileColumn]) -> tuple[set[int], set[int]]:
    """The rows that offer something to be built, and those of them in which nothing stands yet."""

    def filled(name: str) -> set[int]:
        return {at for at, cell in enumerate(matched[name].cells) if cell.strip("0.,-")} if name in matched else set()

    offers = filled("build_cost") | filled("max_new" if "max_new" in matched else "cost")
    return offers, offers - filled("existing")
