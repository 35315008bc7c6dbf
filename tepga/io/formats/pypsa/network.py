"""Checked access to the components of a network, and rows of our tables that remember their component."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from tepga.io.formats.pypsa.frames import Files, Frame
from tepga.io.formats.pypsa.periods import within_periods
from tepga.io.formats.pypsa.snapshots import read_snapshots
from tepga.model import limits
from tepga.model.arrays import Bools, Floats
from tepga.model.errors import InputError
from tepga.model.grid.table import Origin, Table
from tepga.model.unmodelled import Affects, Unmodelled
from tepga.model.wording import listing

BASE_MVA = 100.0
AnyTable = TypeVar("AnyTable", bound=Table)


class Network:
    """A network while it is read.

    It gathers the rows of our tables, the `columns` of the scenario table, the `rules` of the study, and what is
    `unmodelled` or only worth `notes`. `fixed_cost` is the part of PyPSA's objective that no decision changes.
    """

    def __init__(self, files: Files) -> None:
        self.snapshots = read_snapshots(files)
        self.periods = self.snapshots.periods
        self.files = within_periods(files, self.periods)
        self.notes = list(files.notes)
        self.unmodelled = list(files.unmodelled)
        self.columns: dict[str, Floats] = {}
        self.rules: list[dict[str, Any]] = []
        self.fixed_cost = 0.0
        self.buses = Components(self, "buses")
        self.bus_row = {name: row for row, name in enumerate(self.buses.names)}
        self.nodes = Rows(self, "bus")
        self.corridors = Rows(self)
        self.generators = Rows(self)
        self.renewables = Rows(self)
        self.dc_lines = Rows(self)
        self.storage = Rows(self)

    def note(self, text: str) -> None:
        self.notes.append(f"{self.files.file}: {text}")

    def mean(self, values: Floats) -> float:
        """The mean over the snapshots, by their weights in the objective."""
        return float(np.average(values, weights=self.snapshots.objective) if np.ptp(values) else values[0])

    def add_column(self, name: str, values: Floats) -> None:
        self.columns[name] = np.broadcast_to(values, len(self.snapshots.names))

    @property
    def follows_set_points(self) -> bool:
        """Before PyPSA 1.0, a fixed `p_set` was for the power flow only."""
        return not self.files.attributes.get("pypsa_version", "").startswith("0.")


class Components:
    """One kind of component. Only the rows that are `used` are checked, noted and added to our tables."""

    def __init__(self, network: Network, kind: str) -> None:
        self.network = network
        self.kind = kind
        self._texts: dict[str, list[str]] = {}
        self._series: dict[str, Frame] = {}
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
        if names := self._names(where):
            self.network.note(f"{self.kind} {listing(names, 4)}: {text}")

    def unmodelled(
        self, where: Bools, word: str, what: str, instead: str, affects: Affects = Affects.EVERY_STUDY
    ) -> None:
        """Record that these components have `what`, as in "a series of efficiency"."""
        if names := self._names(where):
            what = f"{self.frame.file}: {listing(names, 4)} {'has' if len(names) == 1 else 'have'} {what}"
            self.network.unmodelled.append(Unmodelled(word, what, instead, affects))

    def _names(self, where: Bools) -> list[str]:
        return [self.names[row] for row in np.flatnonzero(where & self.used).tolist()]

    @property
    def rows(self) -> list[int]:
        """Those that are used."""
        return list(np.flatnonzero(self.used).tolist())

    def marked(self, rows: Iterable[int]) -> Bools:
        """True for each of these rows."""
        return np.isin(np.arange(len(self)), list(rows))

    def leave_out(self, where: Bools, reason: str) -> None:
        self.note(where, f"left out, {reason}")
        self.used = self.used & ~where

    def texts(self, column: str) -> list[str]:
        if column not in self._texts:
            self._texts[column] = self.frame.texts(column)
        return self._texts[column]

    def has_text(self, column: str) -> Bools:
        return np.array([bool(text) for text in self.texts(column)], np.bool_)

    @cached_property
    def carriers(self) -> list[str]:
        """A bus with none has AC, and a line, link or store with none has that of its first bus."""
        given = self.texts("carrier")
        if self.kind == "buses":
            return [carrier or "AC" for carrier in given]
        if self.kind not in ("lines", "links", "stores"):
            return given
        buses = self.bus_rows("bus" if self.kind == "stores" else "bus0")
        return [carrier or self.network.buses.carriers[bus] for carrier, bus in zip(given, buses, strict=True)]

    @cached_property
    def activity(self) -> Bools:
        """Whether each (rows) is within its lifetime in each investment period."""
        return self.network.periods.activity(self.kind, self.frame)

    def bus_rows(self, column: str) -> Any:
        """The row of each component's bus, or -1 for a blank in a port that is optional."""
        names = self.texts(column)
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
        if attribute not in self._series:
            self._series[attribute] = read()
        frame = self._series[attribute]
        if unknown := sorted(frame.columns.keys() - set(self.names)):
            self.network.notes.append(f"{frame.file}: {listing(unknown, 4)} left out, as not among the {self.kind}")
        rows = [row for row, name in enumerate(self.names) if name in frame.columns and self.used[row]]
        if not rows:
            return {}
        limits.require_at_most(len(frame) * len(rows), limits.MOST_UNPACKED_BYTES // 8, "values", frame.file)
        order = self.network.snapshots.rows_in(frame)
        found = {}
        for row in rows:
            values = frame.numbers(self.names[row])
            if not (may_be_blank or np.isfinite(values).all()):
                cause = "the value is blank or not finite, and every snapshot needs a number"
                raise frame.error(int(np.isfinite(values).argmin()), self.names[row], cause)
            found[row] = values[order]
        return found

    def hourly(self, attribute: str, default: float, *, may_be_blank: bool = False) -> list[Floats]:
        """For each row its series, or else its static value as an array of one."""
        values = list(self.static(attribute, default)[:, None])
        for row, series in self.series(attribute, may_be_blank=may_be_blank).items():
            values[row] = series
        return values

    def numbers(self, attribute: str, default: float) -> Floats:
        """One value for each row: the mean of its series, or else its static value."""
        values = self.static(attribute, default)
        for row, series in self.series(attribute).items():
            values[row] = self.network.mean(series)
        return values

    def varies(self, attribute: str) -> Bools:
        return self.marked(row for row, series in self.series(attribute).items() if np.ptp(series))

    def differs(self, attribute: str, default: float) -> Bools:
        """Whether each row has a value other than the default, in any snapshot."""

        def is_set(values: Floats) -> Bools:
            return np.asarray(~np.isnan(values) & (values != default))

        found = is_set(self.frame.numbers(attribute))
        for row, series in self.series(attribute, may_be_blank=True).items():
            found[row] = is_set(series).any()
        return found


@dataclass(frozen=True)
class _ComponentOrigin(Origin):
    frames: Sequence[Frame] = ()

    def error(self, index: int, column: str | None, cause: str) -> InputError:
        if index >= len(self.frames):
            return InputError(cause, self.file, index + 1, column)
        return self.frames[index].error(self.rows[index], None, f"as tepga's {column}, {cause}")


class Rows:
    """One of our tables, gathered a row at a time. It has the `cells` of each row by the row's name."""

    def __init__(self, network: Network, name_column: str = "name") -> None:
        self._network = network
        self._name_column = name_column
        self._frames: list[Frame] = []
        self._rows: list[int] = []
        self.cells: dict[str, dict[str, Any]] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, components: Components, row: int, name: str, **cells: Any) -> str:
        """Returns the row's name, which gets a number if an earlier row has it."""
        while name in self.cells:
            name = f"{name} {len(self) + 1}"
        if self._network.periods.are_stages and self is not self._network.nodes:
            is_candidate = bool(cells.get("max_new") or cells.get("build_cost", np.nan) >= 0)
            cells |= self._network.periods.year_cells(components.activity[row], is_candidate=is_candidate)
        self._frames.append(components.frame)
        self._rows.append(row)
        self.cells[name] = {self._name_column: name} | cells
        return name

    def build(self, table: type[AnyTable], bus_names: Sequence[str] = ()) -> AnyTable:
        given = {name for cells in self.cells.values() for name in cells}
        blanks = {name: "" if spec.kind == "text" else np.nan for name, spec in table.columns().items()}
        values = {name: [cells.get(name, blanks[name]) for cells in self.cells.values()] for name in given}
        return table.build(_ComponentOrigin(self._network.files.file, self._rows, self._frames), values, bus_names)
