"""The table in which a converted case keeps what its first files said and tepga does not model."""

from collections.abc import Iterable

from tepga.io.tables.names import read_name, written_name
from tepga.io.tables.rows import Sheet
from tepga.model.errors import InputError
from tepga.model.unmodelled import Affects, Unmodelled

NOT_MODELLED = "not_modelled"
_COLUMNS = ("word", "what", "instead", "affects")


def not_modelled_cells(found: Iterable[Unmodelled], *, typed: bool) -> list[list[str | float]]:
    rows = ((each.word, each.what, each.instead, each.affects.name.lower()) for each in found)
    return [[written_name(" ".join(text.split()), typed=typed) for text in row] for row in (_COLUMNS, *rows)]


def read_not_modelled(sheet: Sheet) -> list[Unmodelled]:
    if sheet.rows and sheet.rows[0].cells[: len(_COLUMNS)] != _COLUMNS:
        raise InputError(f"this table needs the columns {', '.join(_COLUMNS)}", sheet.file, sheet.rows[0].line)
    found = []
    for row in sheet.rows[1:]:
        word, what, instead, affects = map(read_name, (*row.cells, "", "", "")[: len(_COLUMNS)])
        if affects.upper() not in Affects.__members__:
            cause = f"give one of {', '.join(each.name.lower() for each in Affects)}"
            raise InputError(cause, sheet.file, row.line, "affects")
        found.append(Unmodelled(word, what, instead, Affects[affects.upper()]))
    return found
