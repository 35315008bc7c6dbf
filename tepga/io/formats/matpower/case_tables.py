"""The tables of one case while it is read, with what the user must be told of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf

import numpy as np

from tepga.io.formats.matpower.columns import OTHER_NAMES, Matrix
from tepga.model.arrays import Bools, Floats
from tepga.model.grid.table import Origin
from tepga.model.unmodelled import Affects, Unmodelled

ISOLATED = 4  # the type of a bus that is out of service


@dataclass(eq=False)
class CaseTables:
    """`origins` gives a table's file and lines for messages; without one, rows are counted within the table."""

    file: str
    cells: Mapping[str, Floats]
    origins: Mapping[str, Origin]
    notes: list[str] = field(default_factory=list)
    unmodelled: list[Unmodelled] = field(default_factory=list)

    def __getitem__(self, name: str) -> Matrix:
        """The table under any of its names. It has no rows if the case lacks it."""
        name = next(
            (other for other, cells in self.cells.items() if OTHER_NAMES.get(other) == name and cells.size), name
        )
        origin = self.origins.get(name, Origin(f"{self.file} ({name})"))
        return Matrix.checked(name, self.cells.get(name, np.zeros(0)), origin)

    def note(self, table: Matrix, where: Bools, remark: str) -> None:
        """Tell of something in these rows that cannot change the answer."""
        if where.any():
            self.notes.append(f"{table.place(where)}: {remark}")

    def leave_out(
        self, table: Matrix, where: Bools, word: str, what: str, instead: str, affects: Affects = Affects.EVERY_STUDY
    ) -> None:
        """Tell of something in these rows that could change the answer."""
        self.record(table, where, Unmodelled(word, what, instead, affects))

    def record(self, table: Matrix, where: Bools, found: Unmodelled) -> None:
        if where.any():
            self.unmodelled.append(replace(found, what=f"{table.place(where)}: {found.what}"))

    def in_service(self, table: Matrix, *ends: str) -> Bools:
        """The rows with a positive status and no isolated bus in the columns `ends`."""
        return (table.filled("status") > 0) & ~self._is_isolated(table, *ends)

    def offered(self, table: Matrix, *ends: str) -> Bools:
        """The candidates on offer. PowerModels skips status 0. Other tools give it to all, for "not built yet"."""
        offered: Bools = table.filled("status") != 0
        if offered.any():
            self.note(table, ~offered, "a candidate of status 0 is not offered; set it to 1 to offer it")
        else:
            self.note(table, ~offered, "every candidate has status 0, which is read as not yet built: all are offered")
            offered = ~offered
        isolated = offered & self._is_isolated(table, *ends)
        what = "a candidate would bring an isolated bus (type 4) into service"
        self.leave_out(table, isolated, "isolated_buses", what, "it is not offered; to offer it, give the bus type 1")
        return offered & ~isolated

    def finite_limits(self, table: Matrix, low: str, high: str) -> tuple[Floats, Floats]:
        """The two columns, with `ample_mw` in place of an infinite limit."""
        low_mw = table.filled(low)
        high_mw = table.filled(high)
        remark = f"an infinite {low} or {high} is read as {self.ample_mw:,.0f} MW, ten times all demand"
        self.note(table, (low_mw == -inf) | (high_mw == inf), remark)
        return np.where(low_mw == -inf, -self.ample_mw, low_mw), np.where(high_mw == inf, self.ample_mw, high_mw)

    @cached_property
    def ample_mw(self) -> float:
        """More than all the demand there can be."""
        demand_mw = np.concatenate([self["bus"]["Pd"], self["gen"]["Pmin"], self["busdc"]["Pdc"]])
        return 10 * float(np.abs(demand_mw[np.isfinite(demand_mw)]).sum() + 1)

    def _is_isolated(self, table: Matrix, *ends: str) -> Bools:
        bus = self["bus"]
        isolated = np.zeros(len(table), dtype=bool)
        for end in ends:
            isolated |= np.isin(table[end], bus["bus_i"][bus["type"] == ISOLATED])
        return isolated
