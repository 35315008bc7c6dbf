"""What a study says about the columns of the user's tables."""

import re
from collections.abc import Mapping

from tepga.io.tables.vocabulary import VOCABULARIES
from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid
from tepga.model.grid.table import Table
from tepga.model.spelling import did_you_mean

IGNORE = "ignore"
_OF_GRID_TABLES = {name for kind in VOCABULARIES for name in kind.columns()}
_OF_BOTH = {"load_mw", "cost", "zone", "bus", "name", IGNORE}
_OF_SCENARIO_TABLES = re.compile(
    r"load|rating|weight|duration_h|stage|period|scenario|time|date|year|month|day|hour|minute|.*[:( ].*"
)


class ColumnMap:
    """`grid.columns`. It remembers which entries met a heading, so that an idle one can be reported."""

    def __init__(self, columns: Mapping[str, str] | None = None) -> None:
        self._entries: dict[str, tuple[str, str]] = {}
        self._met: set[str] = set()
        for heading, column in (columns or {}).items():
            self._entries[_plain(heading)] = heading, column

    def meaning(self, kind: type[Table], heading: str) -> str | None:
        """The column of this kind of table that `heading` is mapped to, or IGNORE."""
        given, column = self._entries.get(_plain(heading), ("", ""))
        if column != IGNORE and column not in kind.columns():
            return None
        self._met.add(given)
        return column

    def scenario_column(self, heading: str) -> str | None:
        """The heading of a scenario table that `heading` stands for, or IGNORE."""
        given, column = self._entries.get(_plain(heading), ("", ""))
        if not column or column in _OF_GRID_TABLES - _OF_BOTH:
            return None
        self._met.add(given)
        return column

    def idle(self, grid: Grid) -> list[str]:
        """The headings that no table had. One that is mapped to a column which no table can have is refused."""
        known = {*_OF_GRID_TABLES, IGNORE, *grid.renewables.name, *grid.renewables.profile}
        idle = {heading: column for heading, column in self._entries.values() if heading not in self._met}
        for heading, column in idle.items():
            if column not in known and not _OF_SCENARIO_TABLES.fullmatch(column):
                cause = f"{heading!r} is mapped to {column!r}, which no table has{did_you_mean(column, known)}"
                raise InputError(cause, "grid.columns")
        return list(idle)


def setting_for(heading: str, column: str) -> str:
    """The option that maps a heading, ready to paste."""
    setting = f"grid.columns.{heading}={column}"
    return f"--set {setting}" if re.fullmatch(r"[\w.=]+", setting) else f'--set "{setting}"'


def _plain(heading: str) -> str:
    return "".join(heading.casefold().split())
