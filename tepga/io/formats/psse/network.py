"""The rows of our tables while a PSS/E file is being read."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from tepga.io.formats.psse.records import Contents, Record
from tepga.io.zones import zone_names
from tepga.model.errors import InputError
from tepga.model.grid.assets import Buses, Corridors, DcLines, Generators, Renewables
from tepga.model.grid.grid import Grid
from tepga.model.grid.table import Origin, Table
from tepga.model.wording import listing

Row = dict[str, Any]
_AnyTable = TypeVar("_AnyTable", bound=Table)


@dataclass(frozen=True)
class _RecordOrigin(Origin):
    """In RAWX, the rows of one of our tables come from several of the file's."""

    files: Sequence[str] = ()

    def error(self, index: int, column: str | None, cause: str) -> InputError:
        return InputError(cause, self.files[index], self.rows[index], column)


class Network:
    """Each row has our columns, and under "record" the record that it came from."""

    def __init__(self, file: str, contents: Contents) -> None:
        self.base_mva = contents.base_mva
        self.buses: dict[str, Row] = {}
        self.units: list[Row] = []
        self.corridors: list[Row] = []
        self.dc_lines: list[Row] = []
        self._file = file
        self._sections = contents.sections
        self._remarks: dict[tuple[str, str], dict[int, None]] = defaultdict(dict)

    def records(self, *sections: str) -> list[Record]:
        return [record for section in sections for record in self._sections.get(section, ())]

    def remark(self, record: Record, text: str) -> None:
        self._remarks[record.file, text][record.row] = None

    def bus_at(self, record: Record, field: str = "I") -> Row:
        name = str(abs(record.code(field, None, -999_999)))  # a minus marks the metered end
        if name not in self.buses:
            raise record.error(field, f"unknown bus {name}; it is not in the bus data")
        return self.buses[name]

    def add_bus(self, record: Record, name: str, **columns: Any) -> Row:
        """Add a row with no load or shunt yet, and return it."""
        empty = dict.fromkeys(("load_mw", "load_mvar", "shunt_mw", "shunt_mvar"), 0.0)
        self.buses[name] = {"record": record, "bus": name, "lon": math.nan, "lat": math.nan, **empty, **columns}
        return self.buses[name]

    def grid(self) -> Grid:
        return Grid(
            self._table(Buses, list(self.buses.values())),
            self._table(Generators, self.units),
            self._table(Corridors, self.corridors),
            self._table(Renewables, []),
            self._table(DcLines, self.dc_lines),
        )

    def notes(self) -> list[str]:
        """One for each remark, with the rows that it concerns."""
        return [
            f"{file}, row{'s' * (len(rows) > 1)} {listing(list(map(str, rows)), 4)}: {text}"
            for (file, text), rows in self._remarks.items()
        ]

    def _table(self, table: type[_AnyTable], rows: Sequence[Row]) -> _AnyTable:
        values = {name: [row[name] for row in rows] for name in table.columns() if rows and name in rows[0]}
        if "zone" in values:
            values["zone"] = zone_names(values["zone"])
        records = [row["record"] for row in rows]
        origin = _RecordOrigin(self._file, [each.row for each in records], [each.file for each in records])
        return table.build(origin, values, list(self.buses))


def add_shunt(bus: Row, mva: complex) -> None:
    if bus["live"]:
        bus["shunt_mw"] += mva.real
        bus["shunt_mvar"] += mva.imag


def element_name(record: Record) -> str:
    """NAME with single blanks. It is blank if it reads as a pair of buses or a row, as it could hide another."""
    name = " ".join(record.text("NAME").split())
    return "" if re.fullmatch(r"\d+-\d+|#\d+", name) else name
