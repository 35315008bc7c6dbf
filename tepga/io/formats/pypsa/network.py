"""Checked access to the components of a network, and rows of our tables that remember their component."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from tepga.io.formats.pypsa.frames import Files, Frame
from tepga.io.formats.pypsa.snapshots import read_snapshots
from tepga.model import limits
from tepga.model.arrays import Bools, Floats
from tepga.model.errors import InputError
from tepga.model.grid.table import Origin, Table
from tepga.model.wording import listing

BASE_MVA = 100.0
AnyTable = TypeVar("AnyTable", bound=Table)


class Network:
    """A network while it is read. `columns` gathers the scenario table, and `notes` what is assumed or left out."""

    def __init__(self, files: Files) -> None:
        self.files, self.notes = files, list(files.notes)
        self.snapshots = read_snapshots(files)
        self.columns: dict[str, Floats] = {}
        self.buses = Components(self, "buses")
        self.bus_row = {name: row for row, name in enumerate(self.buses.names)}
        self.peak_mw = 0.0

    def note(self, text: str) -> None:
        self.notes.append(f"{self.files.file}: {text}")

    def mean(self, values: Floats) -> float:
        """The mean over the snapshots, by their weights in the objective."""
        return float(np.average(values, weights=self.snapshots.objective))

    @property
    def follows_set_points(self) -> bool:
        """Before PyPSA 1.0, a fixed `p_set` was for the power flow only."""
        return not self.files.attributes.get("pypsa_version", "").startswith("0.")


class Components:
    """One kind of component. Only the rows that are `used` are checked, noted and added to our tables."""

    def __init__(self, network: Network, kind: str) -> None:
        self.network, self.kind = network, kind
        self.frame = network.files.static.get(kind, Frame(network.files.file, (), {}))
        self.names = self.frame.names
        self.used = np.ones(len(self), np.bool_)
        self.refuse(np.array([not name for name in self.names], np.bool_), None, "the name is blank")
        first: dict[str, int] = {}
        repeated = [first.setdefault(name, row) != row for row, name in enumerate(self.names)]
        self.refuse(np.array(repeated, np.bool_), None, "an earlier row has this name too; each needs its own")

    def __len__(self) -> int:
        return len(self.names)

    def refuse(self, wrong: Bools, column: str | None, cause: str) -> None:
        if (wrong := wrong & self.used).any():
            raise self.frame.error(int(wrong.argmax()), column, cause)

    def note(self, where: Bools, text: str) -> None:
        if names := [self.names[row] for row in np.flatnonzero(where & self.used).tolist()]:
            self.network.note(f"{self.kind} {listing(names, 4)}: {text}")

    def leave_out(self, where: Bools, reason: str) -> None:
        self.note(where, f"left out, {reason}")
        self.used = self.used & ~where

    def has_text(self, column: str) -> Bools:
        return np.array([bool(text) for text in self.frame.texts(column)], np.bool_)

    def bus_rows(self, column: str) -> Any:
        """The row of each component's bus, or -1 for a blank in a port that is optional."""
        names = self.frame.texts(column)
        for row, name in enumerate(names):
            if name not in self.network.bus_row and (name or column in ("bus", "bus0", "bus1")):
                cause = f"unknown bus {name!r}; it is not in the bus table" if name else "the bus is missing"
                raise self.frame.error(row, column, cause)
        return np.array([self.network.bus_row.get(name, -1) for name in names], np.int64)

    def static(self, attribute: str, default: float | Floats) -> Floats:
        values = self.frame.numbers(attribute)
        return np.where(np.isnan(values), default, values)

    def size(self, attribute: str, default: float) -> Floats:
        values = self.static(attribute, default)
        self.refuse(values < 0, attribute, "the value is negative, and it should be 0 or more")
        return values

    def flags(self, attribute: str, default: bool = False) -> Bools:
        return np.asarray(self.static(attribute, float(default)) != 0)

    def series(self, attribute: str, *, may_be_blank: bool = False) -> dict[int, Floats]:
        """The value in each snapshot, for the used rows that have a series."""
        if not (read := self.network.files.series.get((self.kind, attribute))):
            return {}
        frame, snapshots = read(), self.network.snapshots
        if unknown := sorted(frame.columns.keys() - set(self.names)):
            self.network.notes.append(f"{frame.file}: {listing(unknown, 4)} left out, as not among the {self.kind}")
        rows = [row for row, name in enumerate(self.names) if name in frame.columns and self.used[row]]
        if not rows:
            return {}
        limits.require_at_most(len(frame) * len(rows), limits.MOST_UNPACKED_BYTES // 8, "values", frame.file)
        order, found = snapshots.rows_in(frame), {}
        for row in rows:
            values = frame.numbers(self.names[row])
            if not (may_be_blank or np.isfinite(values).all()):
                cause = "the value is blank or not finite, and every snapshot needs a number"
                raise frame.error(int(np.isfinite(values).argmin()), self.names[row], cause)
            found[row] = values[order]
        return found

    def numbers(self, attribute: str, default: float) -> Floats:
        """One value for each row: the mean of its series, with a note if that varies, or else its static value."""
        values, varies = self.static(attribute, default), np.zeros(len(self), np.bool_)
        for row, series in self.series(attribute).items():
            varies[row] = np.ptp(series) > 0
            values[row] = self.network.mean(series) if varies[row] else series[0]
        self.note(varies, f"{attribute} varies by snapshot, and its mean is used in all")
        return values

    def differs(self, attribute: str, default: float) -> Bools:
        """Whether each row has a value other than the default, in any snapshot."""

        def is_set(values: Floats) -> Bools:
            return np.asarray(~np.isnan(values) & (values != default))

        found = is_set(self.frame.numbers(attribute))
        for row, series in self.series(attribute, may_be_blank=True).items():
            found[row] = is_set(series).any()
        return found

    def note_unmodelled(self, defaults: Mapping[str, float]) -> None:
        for attribute, default in defaults.items():
            self.note(self.differs(attribute, default), f"{attribute} is not modelled, and is left out")


@dataclass(frozen=True)
class _ComponentOrigin(Origin):
    frames: Sequence[Frame] = ()

    def error(self, index: int, column: str | None, cause: str) -> InputError:
        if index >= len(self.frames):
            return InputError(cause, self.file, index + 1, column)
        return self.frames[index].error(self.rows[index], None, f"as tepga's {column}, {cause}")


class Rows:
    """One of our tables, gathered a row at a time."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._frames: list[Frame] = []
        self._rows: list[int] = []
        self._cells: list[dict[str, Any]] = []

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, components: Components, row: int, **cells: Any) -> None:
        self._frames.append(components.frame)
        self._rows.append(row)
        self._cells.append(cells)

    def build(self, table: type[AnyTable], bus_names: Sequence[str] = ()) -> AnyTable:
        given = {name for cells in self._cells for name in cells}
        blanks = {name: "" if spec.kind == "text" else np.nan for name, spec in table.columns().items()}
        values = {name: [cells.get(name, blanks[name]) for cells in self._cells] for name in given}
        return table.build(_ComponentOrigin(self._network.files.file, self._rows, self._frames), values, bus_names)
