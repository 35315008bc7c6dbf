"""Checked access to the tables of a pandapower net, and rows of our tables that remember their element."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.errors import InputError
from tepga.model.grid.table import Origin, Table

AnyTable = TypeVar("AnyTable", bound=Table)

NO_LIMIT = 1e8  # pandapower and its converters write 1e9 for none


class Elements:
    """One table of a net. The row in a message is the element's index."""

    def __init__(self, net: Mapping[str, Any], kind: str, file: str) -> None:
        self.kind = kind
        self.file = f"{file}, table {kind}"
        self.frame: Any = net.get(kind, pd.DataFrame())
        if not isinstance(self.frame, pd.DataFrame):
            raise InputError("this is not a plain table; save the net again with pandapower.to_json", self.file)
        labels = self.frame.index.tolist()
        whole = all(isinstance(label, int | np.integer) and abs(int(label)) < 2**53 for label in labels)
        if not (whole and self.frame.index.is_unique and self.frame.columns.is_unique):
            raise InputError("each row needs its own whole-number index, and each column its own name", self.file)
        self.index: Ints = np.array(labels, dtype=np.int64)

    def __len__(self) -> int:
        return len(self.index)

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def refuse(self, wrong: Bools, column: str, cause: str) -> None:
        if wrong.any():
            raise InputError(cause, self.file, int(self.index[wrong.argmax()]), column)

    def numbers(self, column: str, default: float | Floats | None = None) -> Floats:
        """`default` fills blanks and stands for a missing column. With none, every value must be finite."""
        values = np.full(len(self), np.nan)
        if column in self:
            cells = self.frame[column]
            try:
                values = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64, na_value=np.nan)
            except (TypeError, OverflowError):
                raise InputError("a value is too large, or is not a number", self.file, column=column) from None
            for row in np.flatnonzero(np.isnan(values) & cells.notna().to_numpy()):
                if str(cells.iloc[row]).casefold() != "nan":
                    cause = f"{str(cells.iloc[row])[:40]!r} is not a number"
                    raise InputError(cause, self.file, int(self.index[row]), column)
        elif default is None and len(self):
            cause = "this column is missing; if the net is old, load it in pandapower 3 and save it again"
            raise InputError(cause, self.file, column=column)
        if default is None:
            self.refuse(~np.isfinite(values), column, "the value is blank or not finite, and a number is required")
            return values
        return np.where(np.isnan(values), default, values)

    def positive(self, column: str, default: float | None = None) -> Floats:
        values = self.numbers(column, default)
        self.refuse((values <= 0) | np.isinf(values), column, "the value must be finite and above 0")
        return values

    def limits(self, column: str) -> Floats:
        """A column of limits, with NaN where there is none."""
        values = self.numbers(column, np.nan)
        return np.where(np.abs(values) < NO_LIMIT, values, np.nan)

    def flags(self, column: str, default: bool) -> Bools:
        return np.asarray(self.numbers(column, float(default)) != 0)

    def texts(self, column: str) -> list[str]:
        if column not in self:
            return [""] * len(self)
        cells = self.frame[column]
        return ["" if blank else str(cell).strip() for cell, blank in zip(cells, cells.isna(), strict=True)]

    def equal(self, column: str, text: str) -> Bools:
        return np.array([cell == text for cell in self.texts(column)], dtype=np.bool_)

    def rows_in(self, other: Elements, column: str, where: Bools | None = None) -> Ints:
        """The positions in `other` of the indices in `column`, for all rows or the chosen ones."""
        rows: Ints = pd.Index(other.index).get_indexer(pd.Index(self.numbers(column))).astype(np.int64)
        chosen = np.ones(len(self), dtype=np.bool_) if where is None else where
        self.refuse(
            (rows < 0) & chosen, column, f"the {other.kind} table has no such index; correct it or drop the row"
        )
        return rows[chosen]


@dataclass(frozen=True)
class _ElementOrigin(Origin):
    kinds: Sequence[str] = ()

    def error(self, index: int, column: str | None, cause: str) -> InputError:
        if index >= len(self.kinds):
            return InputError(cause, self.file, index + 1, column)
        return InputError(cause, f"{self.file}, table {self.kinds[index]}", self.rows[index], column)


class Rows:
    """One of our tables, gathered from several of pandapower's."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._kinds: list[str] = []
        self._labels: list[int] = []
        self.values: dict[str, list[Any]] = {}

    def __len__(self) -> int:
        return len(self._labels)

    def add(self, elements: Elements, where: Bools | None = None, **columns: Any) -> None:
        """Append a row for each chosen element. A column is one value for all, or one for each element."""
        chosen = np.arange(len(elements)) if where is None else np.flatnonzero(where)
        for name in self.values.keys() | columns.keys():
            blank = "" if name in ("name", "cost_curve", "outage_group", "zone") else np.nan
            cells = np.broadcast_to(np.asarray(columns.get(name, blank), dtype=object), len(elements))
            self.values.setdefault(name, [blank] * len(self)).extend(cells[chosen].tolist())
        self._kinds += [elements.kind] * len(chosen)
        self._labels += elements.index[chosen].tolist()

    def build(self, table: type[AnyTable], bus_names: Sequence[str] = ()) -> AnyTable:
        return table.build(_ElementOrigin(self._file, self._labels, self._kinds), self.values, bus_names)
