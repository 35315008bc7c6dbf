"""The tables of a PyPSA network as either kind of file holds them."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from tepga.io.formats.pypsa.names import name_from_pypsa
from tepga.io.tables.numbers import find_decimal_mark, parse_number
from tepga.model.arrays import Floats
from tepga.model.errors import InputError
from tepga.model.unmodelled import Unmodelled

FORMAT = 1  # of what tepga writes under the key "tepga" of a network's meta data
HAS_DISPATCH = "dispatch"  # says there that the `p_set` of plants, links and storage is a plan's dispatch
COMPONENTS = (
    *("buses", "carriers", "generators", "global_constraints", "line_types", "lines", "links", "loads"),
    *("processes", "shunt_impedances", "storage_units", "stores", "transformer_types", "transformers"),
)
_TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


@dataclass(frozen=True, eq=False)
class Frame:
    """A table with a name for each row. `lines` are the rows' lines, if the file is text."""

    file: str
    names: Sequence[str]
    columns: Mapping[str, Sequence[str] | Floats]
    lines: Sequence[int] = ()
    decimal_mark: str | None = "."

    def __len__(self) -> int:
        return len(self.names)

    def error(self, row: int, column: str | None, cause: str) -> InputError:
        if self.lines:
            return InputError(cause, self.file, self.lines[row], column)
        return InputError(cause, f"{self.file}, at {self.names[row]!r}", None, column)

    def texts(self, column: str) -> list[str]:
        """The cells as names. They are blank if the column is missing."""
        return [name_from_pypsa(str(cell)) for cell in self.columns.get(column, [""] * len(self))]

    def numbers(self, column: str) -> Floats:
        """The cells as numbers, with 1 for true and 0 for false. A blank or a missing column gives NaN."""
        cells = self.columns.get(column, np.full(len(self), np.nan))
        if isinstance(cells, np.ndarray):
            return cells
        if self.decimal_mark == ".":
            with suppress(ValueError):
                return np.array([float(cell or "nan") for cell in cells])
        return np.array([self._number(cell, row, column) for row, cell in enumerate(cells)])

    def _number(self, cell: str, row: int, column: str) -> float:
        try:
            return _TRUTH[cell.casefold()] if cell.casefold() in _TRUTH else parse_number(cell, self._mark)
        except ValueError as error:
            raise self.error(row, column, str(error)) from None

    @cached_property
    def _mark(self) -> str | None:
        texts = (cells for cells in self.columns.values() if not isinstance(cells, np.ndarray))
        return find_decimal_mark(((cell, inf) for cells in texts for cell in cells), self.decimal_mark)


@dataclass(frozen=True, eq=False)
class Files:
    """`static` has the snapshots and a table for each kind of component. `series` has a reader for each (kind,
    attribute) that varies by snapshot, as most such tables in a solved network are results, which are never read.
    """

    file: str
    static: Mapping[str, Frame]
    series: Mapping[tuple[str, str], Callable[[], Frame]]
    attributes: Mapping[str, str]
    written: Mapping[str, Any]  # what tepga put in the meta data, if it wrote the network
    notes: Sequence[str] = ()
    unmodelled: Sequence[Unmodelled] = ()
    has_scenarios: bool = False  # whether the snapshots come once for each


def written_by_tepga(meta: str, file: str) -> dict[str, Any]:
    """tepga's entry in a network's meta data, which is empty if another program wrote it."""
    try:
        entry = json.loads(meta)["tepga"]
        version = entry["format"]
    except (ValueError, KeyError, TypeError, RecursionError):
        return {}
    if version != FORMAT:
        cause = f"the network is in tepga's format {version}, and this version reads format {FORMAT}; upgrade tepga"
        raise InputError(cause, file)
    return dict(entry)


def piecewise_error(file: str) -> InputError:
    return InputError("piecewise costs and efficiencies are not read; give plain values in their place", file)
