"""The records of a PSS/E RAW file of revision 33, section by section."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from tepga.io.text import Text
from tepga.model.errors import InputError

REVISION = 33
_LONGEST_LINE = 2000
_MOST_LINES = 2_000_000
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[^\s,/'"]+|\S""")

DUMMY_BUSES = tuple(f"DUM{place}" for place in range(1, 10))
_WINDING = "WINDV{0} NOMV{0} ANG{0} RATA{0} RATB{0} RATC{0} COD{0} CONT{0} RMA RMI VMA VMI NTP TAB{0}"
# The sections in the file's order, with the fields of each line of a record as far as they are read.
_SECTIONS = {
    "bus": ["I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO EVHI EVLO"],
    "load": ["I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE"],
    "fixed shunt": ["I ID STATUS GL BL"],
    "generator": ["I ID PG QG QT QB VS IREG MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB O1 F1 O2 F2 O3 F3 O4 F4 WMOD WPF"],
    "branch": ["I J CKT R X B RATEA RATEB RATEC GI BI GJ BJ ST MET LEN"],
    "transformer": [
        "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT",
        "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1",
        *(_WINDING.format(winding) for winding in "123"),
    ],
    "area": ["I"],
    "two-terminal DC": ["NAME MDC RDC SETVL VSCHD VCMOD RCOMP", "IPR", "IPI"],
    "VSC DC": ["NAME MDC", "IBUS1", "IBUS2"],
    "impedance correction": ["I " + " ".join(f"T{point} F{point}" for point in range(1, 12))],
    "multi-terminal DC": ["NAME NCONV NDCBS NDCLN MDC"],
    "multi-section line": ["I J ID MET " + " ".join(DUMMY_BUSES)],
    "zone": ["I"],
    "inter-area transfer": ["ARFROM"],
    "owner": ["I"],
    "FACTS": ["NAME I J MODE"],
    "switched shunt": ["I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT"],
    "GNE": ["NAME"],
    "induction machine": ["I ID STAT"],
}
_OPTIONAL = ("GNE", "induction machine")
_Line = tuple[int, list[str]]


@dataclass(frozen=True, slots=True)
class Record:
    """One element. `layout` gives each field's line within the record and its place on that line."""

    file: str
    layout: dict[str, tuple[int, int]]
    lines: list[_Line]

    @property
    def row(self) -> int:
        return self.lines[0][0]

    def error(self, field: str, cause: str) -> InputError:
        return InputError(cause, self.file, self.lines[self.layout[field][0]][0], field)

    def text(self, field: str) -> str:
        line, place = self.layout[field]
        cells = self.lines[line][1]
        return cells[place].strip("'\"").strip() if place < len(cells) else ""

    def number(self, field: str, default: float | None = None) -> float:
        if not (text := self.text(field)):
            if default is None:
                raise self.error(field, "the value is missing, and a number is required")
            return default
        try:
            value = float(text.upper().replace("D", "E"))  # Fortran's exponent
        except ValueError:
            value = math.nan
        if not (value == 0 or 1e-30 < abs(value) < 1e15):
            raise self.error(field, f"{text[:40]!r} is not a usable number")
        return value

    def positive(self, field: str, default: float | None = None) -> float:
        if (value := self.number(field, default)) <= 0:
            raise self.error(field, f"{value:g} must be above 0")
        return value

    def code(self, field: str, default: int | None, low: int = 0, high: int = 999_999) -> int:
        value = self.number(field, default)
        if value != int(value) or not low <= value <= high:
            raise self.error(field, f"{value:g} must be a whole number from {low} to {high}")
        return int(value)

    def is_on(self, field: str) -> bool:
        return bool(self.code(field, 1, 0, 1))


def read_sections(text: Text) -> tuple[float, dict[str, list[Record]]]:
    """The system base in MVA, and the records of every section."""
    if text.content.count("\n") > _MOST_LINES:
        raise InputError(f"the file has more than {_MOST_LINES:,} lines; reduce the network first", text.file)
    rows = enumerate(text.content.split("\n"), 1)
    base_mva = _read_heading(text.file, next(_lines(text.file, rows), (1, [])))
    next(rows, None), next(rows, None)  # two lines of free text, which may be empty
    lines = _lines(text.file, rows)
    sections: dict[str, list[Record]] = {name: [] for name in _SECTIONS}
    for name, records in sections.items():
        layout = _layout(_SECTIONS[name])
        while (line := next(lines, None)) is None or line[1][0] != "0":
            if (line is None and name in _OPTIONAL) or (line is not None and line[1][0].upper() == "Q"):
                return base_mva, sections
            record = Record(text.file, layout, [line] if line else [])
            size = _line_count(name, record) if line else 1
            while len(record.lines) < size:
                if (line := next(lines, None)) is None:
                    cause = f"the file ends inside the {name} data; export it again, or end it with a line Q"
                    raise InputError(cause, text.file, text.content.rstrip().count("\n") + 1)
                record.lines.append(line)
            records.append(record)
    return base_mva, sections


def _layout(lines: list[str]) -> dict[str, tuple[int, int]]:
    return {field: (line, place) for line, names in enumerate(lines) for place, field in enumerate(names.split())}


def _read_heading(file: str, line: _Line) -> float:
    heading = Record(file, _layout(["IC SBASE REV"]), [line])
    advice = f"save the case from PSS/E as RAW version {REVISION}, or convert it with MATPOWER's psse2mpc"
    if not re.fullmatch(r"[01]?", heading.text("IC")) or not line[1]:
        raise heading.error("IC", f"a RAW file starts with a line such as '0, 100.0, {REVISION}'; {advice}")
    if not heading.text("REV"):
        raise heading.error("REV", f"the file states no revision, as in those before 31; {advice}")
    if (revision := heading.number("REV")) != REVISION:
        raise heading.error("REV", f"this is revision {revision:g}, and only {REVISION} is read; {advice}")
    if heading.code("IC", 0):
        raise heading.error(
            "IC", "this file holds changes to another case; apply them in PSS/E and save the whole case"
        )
    return heading.positive("SBASE", 100)


def _line_count(section: str, record: Record) -> int:
    if section == "transformer":
        return 5 if record.number("K", 0) else 4
    if section == "multi-terminal DC":
        return 1 + sum(record.code(field, 0) for field in ("NCONV", "NDCBS", "NDCLN"))
    if section == "GNE":
        raise record.error("NAME", "GNE devices are not modelled; replace them with loads or branches")
    return len(_SECTIONS[section])


def _lines(file: str, rows: Iterator[tuple[int, str]]) -> Iterator[_Line]:
    """The lines that hold data, split at commas or blanks. Nothing between two commas is a default."""
    for row, line in rows:
        if len(line) > _LONGEST_LINE:
            raise InputError(f"no line of a RAW file is longer than {_LONGEST_LINE} characters", file, row)
        if _CONTROL.search(line):
            raise InputError("the line holds a control character; remove it, or export the file again", file, row)
        if line.lstrip().startswith("@!"):
            continue
        cells: list[str] = []
        expecting = True
        for token in _TOKEN.findall(line):
            if token == "/":
                break
            if token in ("'", '"'):
                raise InputError("a quote is opened and never closed", file, row)
            if token != "," or expecting:
                cells.append("" if token == "," else token)
            expecting = token == ","
        if any(cells):
            yield row, cells
