"""A column that switches the rows of a table on and off."""

from collections.abc import Iterable, Sequence

from tepga.io.tables.error_values import error_value_cause, is_error_value
from tepga.io.tables.headings import split_heading
from tepga.io.tables.numbers import is_number
from tepga.io.tables.rows import Row
from tepga.model.errors import InputError
from tepga.model.wording import listing

# Under these, a candidate may be off only because it is not built yet.
STATE_HEADINGS: tuple[str, ...] = (
    "status",
    "stat",
    "state",
    "inservice",
    "isinservice",
    "service",
    "online",
    "inoperation",
)
STATE_HEADINGS += ("brstatus", "branchstatus", "linestatus", "genstatus", "unitstatus")
_SWITCH_HEADINGS = ("active", "isactive", "enabled", "enable", "on", "onoff", "use", "inuse", "include", "included")
_INVERSE_HEADINGS = ("outofservice", "outserv", "inactive", "disabled", "offline", "off", "exclude", "excluded")
_YES = ("true", "t", "yes", "y", "x", "wahr", "ja", "vrai", "oui", "verdadero", "verdadeiro", "vero", "si", "sí", "sim")
_NO = ("false", "f", "no", "n", "falsch", "nein", "faux", "non", "falso", "não")
_IN = ("on", "in", "closed", "active", "enabled", "online", "inservice", "operating", "operational", "existing")
_OUT: tuple[str, ...] = (
    "off",
    "out",
    "open",
    "inactive",
    "disabled",
    "offline",
    "outofservice",
    "notinservice",
    "oos",
    "retired",
)
_OUT += ("decommissioned", "mothballed")


def is_status(heading: str, cells: Iterable[str]) -> bool:
    """Whether the column switches rows. One headed `active` may hold power instead, and one headed `state` places."""
    stem, unit = split_heading(heading)
    if stem not in STATE_HEADINGS + _SWITCH_HEADINGS + _INVERSE_HEADINGS or unit in ("mw", "kw"):
        return False
    if "stat" in stem.replace("state", "") or "inservice" in stem:
        return True
    plain = [_plain(cell) for cell in cells if cell and not is_error_value(cell)]
    return all(cell in ("0", "1", *_YES, *_NO, *_IN, *_OUT) for cell in plain)


def switched_off(file: str, heading: str, place: int, rows: Sequence[Row]) -> tuple[list[bool], list[str]]:
    """Whether the column at `place` switches each row off, with a note on the cells that say neither."""
    inverse = split_heading(heading)[0] in _INVERSE_HEADINGS
    off = []
    unclear: dict[str, None] = {}
    for row in rows:
        if is_error_value(cell := row.cells[place]):
            raise InputError(error_value_cause(cell), file, row.line, heading)
        word = _plain(cell)
        if word in ("1", *_YES):
            off.append(inverse)
        elif word in ("0", "-1", *_NO):
            off.append(not inverse)
        else:
            off.append(word in _OUT)
            if word not in ("", *_IN, *_OUT):
                unclear[repr(cell)] = None
    note = f"{file}: column {heading!r} holds {listing(list(unclear))}; such rows count, and 0 would switch them off"
    return off, [note] if unclear else []


def _plain(cell: str) -> str:
    if is_number(cell):
        whole, _, decimals = cell.replace(",", ".").partition(".")
        return cell if decimals.strip("0") else whole
    return "".join(filter(str.isalnum, cell.casefold()))
