"""A PSS/E RAW file of revision 33 as a grid."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from tepga.io.grid_changes.emergency import RatedSource
from tepga.io.psse.records import DUMMY_BUSES, Record, read_sections
from tepga.io.psse.transformers import correction, impedance_pu, magnetising_mva, ratio
from tepga.io.text import read_text
from tepga.io.zones import zone_names
from tepga.model.arrays import Floats
from tepga.model.assets import Buses, Corridors, DcLines, Generators, Renewables
from tepga.model.errors import InputError
from tepga.model.grid import Grid
from tepga.model.source import Source
from tepga.model.table import Origin, Table
from tepga.model.wording import listing

_LOAD_BUS = 1
_ISOLATED = 4
_LIMITS_BY_POWER_FACTOR = 2  # a unit's WMOD
_FIXED_POWER_FACTOR = 3
_NO_LIMIT = 9999
_LEAST_X_PU = 1e-9
_SMALL_X_PU = 1e-4
_WINDING_OUT = {2: 2, 3: 3, 4: 1}  # by a three-winding transformer's STAT
_Row = dict[str, Any]
_AnyTable = TypeVar("_AnyTable", bound=Table)


def read_psse(path: Path) -> Source:
    text = read_text(path)
    base_mva, sections = read_sections(text)
    network = _Network(text.file, base_mva, sections)
    grid = network.grid()
    return RatedSource(grid, text.notes + network.notes(), base_mva, path.parent, network.later_ratings_mw())


class _Network:
    """Rows of our tables, each with the line of the file that it came from."""

    def __init__(self, file: str, base_mva: float, sections: dict[str, list[Record]]) -> None:
        self._file, self._base_mva, self._sections = file, base_mva, sections
        self._buses: dict[str, _Row] = {}
        self._units: list[_Row] = []
        self._corridors: list[_Row] = []
        self._between: dict[frozenset[str], list[_Row]] = defaultdict(list)
        self._dc_lines: list[_Row] = []
        self._remarks: dict[str, list[str]] = defaultdict(list)
        self._corrections = {table.code("I", None): table for table in sections["impedance correction"]}

    def grid(self) -> Grid:
        readers = {
            "bus": self._bus,
            "load": self._load,
            "fixed shunt": self._fixed_shunt,
            "generator": self._generator,
            "branch": self._branch,
            "transformer": self._transformer,
            "multi-section line": self._multi_section_line,
            "two-terminal DC": self._dc_line,
            "VSC DC": self._other_dc,
            "multi-terminal DC": self._other_dc,
            "FACTS": self._facts,
            "switched shunt": self._switched_shunt,
            "induction machine": self._machine,
        }
        if not self._sections["bus"]:
            raise InputError("the file has no buses; they start after two lines of title", self._file)
        for section, read in readers.items():
            for record in self._sections[section]:
                read(record)
        for record in self._sections["area"] + self._sections["inter-area transfer"]:
            self._remark(record, "scheduled interchange between areas is not enforced")
        return Grid(
            self._table(Buses, list(self._buses.values())),
            self._table(Generators, self._units),
            self._table(Corridors, self._corridors),
            self._table(Renewables, []),
            self._table(DcLines, self._dc_lines),
        )

    def later_ratings_mw(self) -> dict[str, Floats]:
        """Each corridor's second and third rating."""
        return {key: np.array([row[key] for row in self._corridors], np.float64) for key in ("rate_b", "rate_c")}

    def notes(self) -> tuple[str, ...]:
        return tuple(
            f"{self._file}, row{'s' * (len(rows) > 1)} {listing(rows, 4)}: {text}"
            for text, rows in self._remarks.items()
        )

    def _table(self, table: type[_AnyTable], rows: Sequence[_Row]) -> _AnyTable:
        values = {name: [row[name] for row in rows] for name in table.columns() if rows and name in rows[0]}
        if "zone" in values:
            values["zone"] = zone_names(values["zone"])
        return table.build(Origin(self._file, [row["row"] for row in rows]), values, list(self._buses))

    def _remark(self, record: Record, text: str) -> None:
        if self._remarks[text][-1:] != [str(record.row)]:
            self._remarks[text].append(str(record.row))

    def _at(self, record: Record, field: str = "I") -> _Row:
        name = str(abs(record.code(field, None, -999_999)))  # a minus marks the metered end
        if name not in self._buses:
            raise record.error(field, f"unknown bus {name}; it is not in the bus data")
        return self._buses[name]

    def _add_bus(self, record: Record, name: str, kv: float, v_min: float, v_max: float, live: bool) -> _Row:
        empty = dict.fromkeys(("load_mw", "load_mvar", "shunt_mw", "shunt_mvar"), 0.0)
        row = {"row": record.row, "bus": name, "kv": kv, "v_min": v_min, "v_max": v_max, "live": live, **empty}
        self._buses[name] = row
        return row

    def _bus(self, record: Record) -> None:
        name = str(record.code("I", None, 1))
        if name in self._buses:
            raise record.error("I", f"duplicate bus {name}; each needs its own number, and a line 0 ends the bus data")
        limits = record.number("NVLO", 0.9), record.number("NVHI", 1.1)
        if (record.number("EVLO", limits[0]), record.number("EVHI", limits[1])) != limits:
            self._remark(record, "EVLO and EVHI are not read; NVLO and NVHI limit the voltage after an outage too")
        kind = record.code("IDE", 1, 1, 4)
        bus = self._add_bus(record, name, record.number("BASKV", 0), *limits, kind != _ISOLATED)
        bus["type"] = kind
        bus["zone"] = record.text("ZONE") or "1"

    def _load(self, record: Record) -> None:
        bus = self._at(record)
        if not record.is_on("STATUS"):
            return
        power, current, admittance = (
            complex(record.number(active, 0), record.number(reactive, 0))
            for active, reactive in (("PL", "QL"), ("IP", "IQ"), ("YP", "YQ"))
        )
        if current or admittance:
            self._remark(record, "loads of constant current or admittance are taken as constant power at 1 p.u.")
        if record.text("SCALE") == "0":
            self._remark(record, "a load with SCALE 0 follows grid.load_scale and the scenarios like any other")
        total = power + current + admittance.conjugate()
        if not bus["live"]:
            if total.real <= 0:
                return
            self._remark(record, "the load's bus is isolated (type 4), so it cannot be served; STATUS 0 leaves it out")
        bus["load_mw"] += total.real
        bus["load_mvar"] += total.imag

    def _add_shunt(self, bus: _Row, mva: complex) -> None:
        if bus["live"]:
            bus["shunt_mw"] += mva.real
            bus["shunt_mvar"] += mva.imag

    def _fixed_shunt(self, record: Record) -> None:
        if record.is_on("STATUS"):
            self._add_shunt(self._at(record), complex(record.number("GL", 0), record.number("BL", 0)))

    def _switched_shunt(self, record: Record) -> None:
        if record.is_on("STAT"):
            self._add_shunt(self._at(record), 1j * record.number("BINIT", 0))
            self._remark(record, "switched shunts stay at BINIT")

    def _generator(self, record: Record) -> None:
        bus = self._at(record)
        if not (record.is_on("STAT") and bus["live"]):
            self._remark(record, "units out of service are left out")
            return
        low, high = record.number("PB", -_NO_LIMIT), record.number("PT", _NO_LIMIT)
        if low == -_NO_LIMIT:
            low = min(record.number("PG", 0), high, 0)
            self._remark(record, "PB is not set, so the unit's least output is 0, or PG if that is negative")
        if high == _NO_LIMIT:
            self._remark(record, f"PT is not set, so the unit can give {_NO_LIMIT} MW; enter its capacity")
        if str(record.code("IREG", 0)) not in ("0", bus["bus"]):
            self._remark(record, "the unit holds its own bus at VS, not the remote bus IREG")
        if record.number("XT", 0) or record.number("RT", 0):
            self._remark(record, "a step-up transformer inside a unit's record is left out")
        if bus["type"] == _LOAD_BUS:
            self._remark(record, "the unit counts although it is at a load bus (type 1); STAT 0 leaves it out")
        self._units.append(
            {
                "row": record.row,
                "name": f"{bus['bus']}_{record.text('ID') or 1}",
                "bus": bus["bus"],
                "p_min_mw": low,
                "p_max_mw": high,
                "v_set": record.number("VS", 1),
                **self._reactive_columns(record),
            }
        )

    def _reactive_columns(self, record: Record) -> _Row:
        """A unit's reactive range, and what follows its output. With WMOD 2 or 3, WPF takes the place of QB and QT."""
        mode = record.number("WMOD", 0)
        if mode in (_LIMITS_BY_POWER_FACTOR, _FIXED_POWER_FACTOR) and 0 < abs(factor := record.number("WPF", 1)) <= 1:
            mvar_per_mw = math.sqrt(1 - factor**2) / factor
            if mode == _FIXED_POWER_FACTOR:
                return {"q_min_mvar": 0, "q_max_mvar": 0, "mvar_per_mw": mvar_per_mw}
            self._remark(record, "with WMOD 2 the reactive limits are those that WPF gives at PG, whatever the output")
            limit_mvar = abs(mvar_per_mw * record.number("PG", 0))
            return {"q_min_mvar": -limit_mvar, "q_max_mvar": limit_mvar, "mvar_per_mw": 0}
        if mode not in (0, 1):
            self._remark(record, "WMOD is above 3 or WPF is no power factor, so QB and QT are the reactive limits")
        limits = {"q_min_mvar": record.number("QB", -_NO_LIMIT), "q_max_mvar": record.number("QT", _NO_LIMIT)}
        return limits | {"mvar_per_mw": 0}

    def _add_corridor(self, record: Record, start: _Row, end: _Row, is_on: bool, z: complex, **columns: float) -> _Row:
        """Add a row, and return it."""
        if abs(z.imag) < _LEAST_X_PU:
            z = complex(z.real, _SMALL_X_PU)
            self._remark(record, f"a reactance of 0 is taken as {_SMALL_X_PU:g} p.u.")
        live = bool(is_on and start["live"] and end["live"])
        row = {"row": record.row, "from_bus": start["bus"], "to_bus": end["bus"], "r_pu": z.real, "x_pu": z.imag}
        usual = {"max_new": 0, "cost": math.nan, "b_pu": 0, "tap": 1, "shift_deg": 0, "length_km": math.nan}
        usual |= {"b_from_pu": 0, "b_to_pu": 0}
        row |= usual | {"existing": int(live), "outage_group": ""} | columns
        self._corridors.append(row)
        self._between[frozenset((start["bus"], end["bus"]))].append(row)
        return row

    def _add_end_shunt(self, record: Record, corridor: _Row, end: str, y_pu: complex) -> None:
        """The susceptance switches with the circuit. A corridor has no conductance, so that goes to the bus."""
        corridor[f"b_{end}_pu"] = y_pu.imag
        if y_pu.real and corridor["existing"]:
            self._add_shunt(self._buses[corridor[f"{end}_bus"]], self._base_mva * y_pu.real)
            self._remark(record, "the conductance of a line shunt (GI, GJ) or core (MAG1) stays on during an outage")

    def _branch(self, record: Record) -> None:
        start, end = self._at(record), self._at(record, "J")
        z = complex(record.number("R", 0), record.number("X"))
        if length := record.number("LEN", 0):
            self._remark(record, "LEN has no stated unit and is taken as km")
        columns = {"b_pu": record.number("B", 0), "rating_mw": record.number("RATEA", 0)}
        columns |= _later_ratings(record, "RATEB", "RATEC")
        line = self._add_corridor(record, start, end, record.is_on("ST"), z, length_km=length or math.nan, **columns)
        for side, g, b in (("from", "GI", "BI"), ("to", "GJ", "BJ")):
            self._add_end_shunt(record, line, side, complex(record.number(g, 0), record.number(b, 0)))

    def _multi_section_line(self, record: Record) -> None:
        """The sections from I through the dummy buses to J have no breakers between them, so they fail together."""
        fields = ["I", *(field for field in DUMMY_BUSES if record.text(field) not in ("", "0")), "J"]
        buses = [record.text(field).lstrip("-") for field in fields]
        sections = [self._between[frozenset(ends)] for ends in pairwise(buses)]
        if any(len(rows) != 1 for rows in sections):
            self._remark(record, "a multi-section line is not one chain of branches, so its sections fail one by one")
            return
        for (section,) in sections:
            section["outage_group"] = "_".join(["line", buses[0], buses[-1], record.text("ID") or "&1"])

    def _transformer(self, record: Record) -> None:
        ends = [self._at(record, field) for field in ("IJK" if record.number("K", 0) else "IJ")]
        ratios = [ratio(record, winding, bus["kv"]) for winding, bus in enumerate(ends, 1)]
        first = impedance_pu(record, "1-2", self._base_mva)
        if len(ends) == 2:
            # The impedance lies between two ideal transformers; moving the second one across scales it.
            is_on = record.is_on("STAT")
            primary = self._winding(record, 1, ends[0], ends[1], is_on, first * ratios[1] ** 2, ratios[0] / ratios[1])
        else:
            primary = self._star(record, ends, ratios, first)
        y_pu = magnetising_mva(record, ends[0]["kv"], self._base_mva) / self._base_mva
        self._add_end_shunt(record, primary, "from", y_pu)

    def _star(self, record: Record, ends: list[_Row], ratios: list[float], z12: complex) -> _Row:
        """Add three corridors to a new bus, which fail together, and return the first."""
        z23, z31 = (impedance_pu(record, pair, self._base_mva) for pair in ("2-3", "3-1"))
        name = "_".join(["star", *(bus["bus"] for bus in ends), record.text("CKT") or "1"])
        if name in self._buses:
            raise record.error("CKT", "another transformer joins the same buses under this circuit name; rename one")
        star = self._add_bus(record, name, ends[0]["kv"], 0, 2, True)
        star["zone"] = ends[0]["zone"]
        status, half = record.code("STAT", 1, 0, 4), (z12 + z23 + z31) / 2
        rows = []
        for winding, (bus, tap, z) in enumerate(
            zip(ends, ratios, (half - z23, half - z31, half - z12), strict=True), 1
        ):
            is_on = status != 0 and _WINDING_OUT.get(status) != winding
            rows.append(self._winding(record, winding, bus, star, is_on, z, tap))
            rows[-1]["outage_group"] = name.replace("star", "transformer", 1)
        return rows[0]

    def _winding(
        self, record: Record, winding: int, start: _Row, end: _Row, is_on: bool, z: complex, tap: float
    ) -> _Row:
        if record.number(f"COD{winding}", 0) > 0:
            self._remark(record, "taps and phase shifts stay as saved; their control is not modelled")
        z *= correction(record, winding, start["kv"], self._corrections)
        columns = {"shift_deg": record.number(f"ANG{winding}", 0), "rating_mw": record.number(f"RATA{winding}", 0)}
        columns |= _later_ratings(record, f"RATB{winding}", f"RATC{winding}")
        return self._add_corridor(record, start, end, is_on, z, tap=tap, **columns)

    def _dc_line(self, record: Record) -> None:
        start, end, mode = self._at(record, "IPR"), self._at(record, "IPI"), record.code("MDC", 0, 0, 2)
        if not (mode and start["live"] and end["live"]):
            self._remark(record, "blocked DC lines are left out")
            return
        sent_mw, loss_mw = _dc_schedule(record, mode)
        self._remark(record, "DC lines are held at their schedule, and their converters draw no reactive power")
        ends = {"row": record.row, "from_bus": start["bus"], "to_bus": end["bus"]}
        self._dc_lines.append(ends | {"p_min_mw": sent_mw, "p_max_mw": sent_mw, "loss_mw": loss_mw})

    def _other_dc(self, record: Record) -> None:
        if record.number("MDC", 1 if "IBUS1" in record.layout else 0):
            cause = "VSC and multi-terminal DC lines are not modelled; set MDC to 0 and enter their powers as loads"
            raise record.error("MDC", cause)

    def _facts(self, record: Record) -> None:
        if record.number("MODE", 1):
            if record.number("J", 0):
                raise record.error("J", "series FACTS devices are not modelled; set MODE to 0 and enter it as a branch")
            self._remark(record, "shunt FACTS devices are left out, so an AC flow lacks their reactive power")

    def _machine(self, record: Record) -> None:
        if record.is_on("STAT"):
            raise record.error("STAT", "induction machines are not modelled; set STAT to 0 and enter it as a load")


def _later_ratings(record: Record, second: str, third: str) -> dict[str, float]:
    """Most studies use neither, so one that is no number counts as not given."""
    ratings = {"rate_b": 0.0, "rate_c": 0.0}
    for key, field in zip(ratings, (second, third), strict=True):
        with suppress(InputError):
            ratings[key] = record.number(field, 0)
    return ratings


def _dc_schedule(record: Record, mode: int) -> tuple[float, float]:
    """MW into the rectifier, and lost on the line. The inverter stands at VSCHD - I RCOMP.

    SETVL is the current in A (mode 2), or the power at the rectifier, or at the inverter if it is negative.
    """
    demand, kv = record.number("SETVL"), record.positive("VSCHD")
    line_ohm, compounding_ohm = record.number("RDC"), record.number("RCOMP", 0)
    if mode == 2:
        ka = abs(demand) / 1000
    else:
        discriminant = kv**2 + 4 * (line_ohm * (demand > 0) - compounding_ohm) * abs(demand)
        if discriminant < 0:
            raise record.error("SETVL", "the line cannot carry this power at VSCHD; check both")
        ka = 2 * abs(demand) / (kv + math.sqrt(discriminant))
    return ka * (kv + ka * (line_ohm - compounding_ohm)), ka**2 * line_ohm
