"""The rows of our tables while a PSS/E file is being read."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

from tepga.io.formats.psse.records import Contents, Record
from tepga.io.zones import zone_names
from tepga.model.errors import InputError
from tepga.model.grid.assets import Buses, Corridors, DcLines, Generators, Interfaces, Renewables, Shunts
from tepga.model.grid.grid import Grid
from tepga.model.grid.table import Origin, Table
from tepga.model.unmodelled import Unmodelled
from tepga.model.wording import listing

Row = dict[str, Any]
_AnyTable = TypeVar("_AnyTable", bound=Table)

NO_LIMIT = 9999  # PSS/E's default for a limit in MW or Mvar
NO_VOLTAGE_LIMITS = {"v_min": 0.0, "v_max": 2.0}  # of a bus at which no equipment stands
CHANGES_ONLY = "with IC 1 this file holds changes to another case, so apply them in PSS/E and save the whole case"
_NO_TERMINAL = Unmodelled(
    "switches",
    "an element has no terminal in its substation, where an open switch or a dead node splits its bus",
    "it stays at the part that keeps the bus's number",
)


@dataclass(frozen=True)
class _RecordOrigin(Origin):
    """In RAWX, the rows of one of our tables come from several of the file's."""

    files: Sequence[str] = ()

    def error(self, index: int, column: str | None, cause: str) -> InputError:
        return InputError(cause, self.files[index], self.rows[index], column)


class Terminal(NamedTuple):
    """One end of an element. `kind` is PSS/E's letter for it, and `ends` has all the buses of a branch."""

    bus: str
    kind: str
    name: str
    ends: frozenset[str]

    @classmethod
    def of(cls, bus: str, kind: str, name: str, ends: Sequence[str]) -> Terminal:
        return cls(bus, kind, name.upper() or "1", frozenset(ends if kind == "B" else ()))


class Network:
    """Each row has our columns, and under "record" the record that it came from.

    A bus also has its "number" in the file, and "live", which is False if it is out of service. `split` has the
    numbers of the buses whose nodes are not all joined, and `terminals` the part to which each element there belongs.
    """

    def __init__(self, file: str, contents: Contents) -> None:
        self.base_mva = contents.heading.positive("SBASE", 100)
        self.is_change_case = contents.heading.code("IC", 0, 0, 1) == 1
        self.buses: dict[str, Row] = {}
        self.units: list[Row] = []
        self.held_mvar: dict[int, float] = {}
        self.corridors: list[Row] = []
        self.dc_lines: list[Row] = []
        self.banks: list[Row] = []
        self.split: set[str] = set()
        self.terminals: dict[Terminal, Row] = {}
        self._file = file
        self._sections = contents.sections
        self._remarks: dict[tuple[str, str], dict[int, None]] = defaultdict(dict)
        self._left_out: dict[tuple[str, Unmodelled], dict[int, None]] = defaultdict(dict)

    def records(self, *sections: str) -> list[Record]:
        return [record for section in sections for record in self._sections.get(section, ())]

    def adjusts(self, option: str, default: bool = True) -> bool:
        """Whether the file's SOLVER record has its power flow adjust something, such as ACTAPS for taps."""
        solvers = self._sections.get("solver")
        return solvers[-1].number_or(option, default) != 0 if solvers else default

    def remark(self, record: Record, text: str) -> None:
        self._remarks[record.file, text][record.row] = None

    def leave_out(self, record: Record, unmodelled: Unmodelled) -> None:
        self._left_out[record.file, unmodelled][record.row] = None

    def bus_at(self, record: Record, field: str = "I") -> Row:
        name = str(abs(record.code(field, None, -999_999)))  # a minus marks the metered end
        if name not in self.buses:
            cause = CHANGES_ONLY if self.is_change_case else "it is not in the bus data"
            raise record.error(field, f"unknown bus {name}; {cause}")
        return self.buses[name]

    def ends_of(self, record: Record, kind: str, name_field: str = "ID", fields: Iterable[str] = "I") -> list[Row]:
        """The bus that each of these fields connects an element to. Of a split bus, it is the part at its terminal."""
        ends = [self.bus_at(record, field) for field in fields]
        numbers = [bus["number"] for bus in ends]
        for place, number in enumerate(numbers):
            if number in self.split:
                terminal = Terminal.of(number, kind, record.text(name_field), numbers)
                if terminal in self.terminals:
                    ends[place] = self.terminals[terminal]
                else:
                    self.leave_out(record, _NO_TERMINAL)
        return ends

    def add_bus(self, record: Record, name: str, columns: Row) -> Row:
        """Add a row with no load or shunt yet, and return it."""
        empty = dict.fromkeys(("load_mw", "load_mvar", "shunt_mw", "shunt_mvar"), 0.0)
        usual = {"number": name, "lon": math.nan, "lat": math.nan}
        self.buses[name] = usual | columns | empty | {"record": record, "bus": name}
        return self.buses[name]

    def grid(self) -> Grid:
        return Grid(
            self._table(Buses, list(self.buses.values())),
            self._table(Generators, self.units),
            self._table(Corridors, self.corridors),
            self._table(Renewables, []),
            self._table(DcLines, self.dc_lines),
            shunts=self._table(Shunts, self.banks),
            interfaces=self._table(Interfaces, self._flow_bands()),
        )

    def _flow_bands(self) -> list[Row]:
        """An interface for each phase shifter that has a "band_mw"."""
        bands = []
        for number, row in enumerate(self.corridors, 1):
            if "band_mw" in row:
                limits = {"min_mw": row["band_mw"][0], "max_mw": row["band_mw"][1]}
                bands.append({"record": row["record"], "name": f"shifter_{number}", "corridors": f"#{number}"} | limits)
        return bands

    def notes(self) -> list[str]:
        """One for each remark, with the rows that it concerns."""
        return [f"{_place(file, rows)}: {text}" for (file, text), rows in self._remarks.items()]

    def unmodelled(self) -> list[Unmodelled]:
        return [
            replace(found, what=f"{_place(file, rows)}: {found.what}") for (file, found), rows in self._left_out.items()
        ]

    def _table(self, table: type[_AnyTable], rows: Sequence[Row]) -> _AnyTable:
        values = {name: [row[name] for row in rows] for name in table.columns() if rows and name in rows[0]}
        if "zone" in values:
            values["zone"] = zone_names(values["zone"])
        records = [row["record"] for row in rows]
        origin = _RecordOrigin(self._file, [each.row for each in records], [each.file for each in records])
        return table.build(origin, values, list(self.buses))


def _place(file: str, rows: Collection[int]) -> str:
    return f"{file}, {'rows' if len(rows) > 1 else 'row'} {listing(list(map(str, rows)), 4)}"


def add_shunt(bus: Row, mva: complex) -> None:
    if bus["live"]:
        bus["shunt_mw"] += mva.real
        bus["shunt_mvar"] += mva.imag


def element_name(record: Record) -> str:
    """NAME with single blanks. It is blank if it reads as a pair of buses or a row, as it could hide another."""
    name = " ".join(record.text("NAME").split())
    return "" if re.fullmatch(r"\d+-\d+|#\d+", name) else name
