"""What a study says about the columns of the user's tables."""

import re
from collections.abc import Mapping

from tepga.io.tables.vocabulary import VOCABULARIES
from tepga.model.errors import InputError
from tepga.model.grid.table import Table
from tepga.model.spelling import did_you_mean

IGNORE = "ignore"


class ColumnMap:
    """`grid.columns`. It remembers which entries met a heading, so that an idle one can be reported."""

    def __init__(self, columns: Mapping[str, str] | None = None) -> None:
        known = {name for kind in VOCABULARIES for name in kind.columns()} | {IGNORE}
        self._entries: dict[str, tuple[str, str]] = {}
        self._met: set[str] = set()
        for heading, column in (columns or {}).items():
            if column not in known:
                cause = f"{heading!r} is mapped to {column!r}, which no table has{did_you_mean(column, known)}"
                raise InputError(cause, "grid.columns")
            self._entries[_plain(heading)] = heading, column

    def meaning(self, kind: type[Table], heading: str) -> str | None:
        """The column of this kind of table that `heading` is mapped to, or IGNORE."""
        given, column = self._entries.get(_plain(heading), ("", ""))
        if column != IGNORE and column not in kind.columns():
            return None
        self._met.add(given)
        return column

    def idle(self) -> list[str]:
        return [heading for heading, _ in self._entries.values() if heading not in self._met]


def setting_for(heading: str, column: str) -> str:
    """The option that maps a heading, ready to paste."""
    setting = f"grid.columns.{heading}={column}"
    return f"--set {setting}" if re.fullmatch(r"[\w.=]+", setting) else f'--set "{setting}"'


def _plain(heading: str) -> str:
    return "".join(heading.casefold().split())
