"""Joining and cutting tables, so that an error still names the file and row that a value came from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tepga.model.errors import InputError
from tepga.model.grid.table import AnyTable, Origin

_NOWHERE = Origin("")


@dataclass(frozen=True)
class _JoinedOrigin(Origin):
    """The first `count` rows came from `first`, and the rest from `second`."""

    count: int = 0
    first: Origin = _NOWHERE
    second: Origin = _NOWHERE

    def error(self, index: int, column: str | None, cause: str) -> InputError:
        if index < self.count:
            return self.first.error(index, column, cause)
        return self.second.error(index - self.count, column, cause)


def joined(first: AnyTable, second: AnyTable) -> AnyTable:
    cells: dict[str, Any] = {}
    for name in first.columns():
        parts = getattr(first, name), getattr(second, name)
        cells[name] = parts[0] + parts[1] if isinstance(parts[0], tuple) else np.concatenate(parts)
    return replace(first, origin=_JoinedOrigin(first.origin.file, (), len(first), first.origin, second.origin), **cells)


def rows_of(table: AnyTable, rows: list[int]) -> AnyTable:
    cells: dict[str, Any] = {}
    for name in table.columns():
        column = getattr(table, name)
        cells[name] = tuple(column[row] for row in rows) if isinstance(column, tuple) else column[rows]
    return replace(table, origin=origin_of(table.origin, rows), **cells)


def origin_of(origin: Origin, rows: list[int]) -> Origin:
    return Origin(origin.file, [origin.rows[row] if len(origin.rows) else row + 1 for row in rows])
