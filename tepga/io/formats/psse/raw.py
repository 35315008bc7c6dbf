"""The records of a RAW file, section by section."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from tepga.io.formats.psse.heading import read_heading
from tepga.io.formats.psse.layouts import BRANCH_TERMINALS, CONVERTER, SECTIONS, SUBSTATION_PARTS, layout, raw_sections
from tepga.io.formats.psse.lines import Lines
from tepga.io.formats.psse.records import SAVE_AGAIN, Contents, Layout, Line, Record
from tepga.io.text import Text
from tepga.model.errors import InputError
from tepga.model.unmodelled import Unmodelled

_QUIT = re.compile(r"\s*+[Qq](?:[\s,/]|$)")
_ZERO = re.compile(r"\s*+0(?:[\s,/]|$)")
_END_OF = re.compile(r"END OF ([^,]*)", re.IGNORECASE)
_QUOTES = ("'", '"')
_BRANCH_CELLS_IN_33 = 24
_SELDOM_WRITTEN = ("GNE", "induction machine", "substation")


def read_raw(text: Text) -> Contents:
    lines = Lines(text)
    notes: list[str] = []
    heading, revision, solver = read_heading(lines, notes)
    unmodelled: list[Unmodelled] = []
    sections = _Sections(lines, revision, notes, unmodelled).read() | {"solver": solver}
    if not (lines.at_end or _QUIT.match(lines.text)):
        what = f"{lines.file}, row {lines.row}: there is data after the last section of revision {revision}"
        unmodelled.append(Unmodelled("unknown_data", what, "the rest of the file is left out"))
    return Contents(heading, sections, notes, unmodelled)


class _Sections:
    def __init__(self, lines: Lines, revision: int, notes: list[str], unmodelled: list[Unmodelled]) -> None:
        self._lines = lines
        self._revision = revision
        self._notes = notes
        self._unmodelled = unmodelled
        self._records: dict[str, list[Record]] = defaultdict(list)
        self._last_end = ""  # the line that ended the section before

    def read(self) -> dict[str, list[Record]]:
        lines = self._lines
        for section, fields in raw_sections(self._revision).items():
            lines.skip_to_data()
            if lines.at_end and "transformer" in self._records:
                if section not in _SELDOM_WRITTEN:
                    doubt = f"the file ends before the {section} data, with no line Q; check that it is whole"
                    self._notes.append(f"{lines.file}, row {lines.row}: {doubt}")
                break
            if section == "system switching device" and self._transformers_follow():
                continue
            self._read_section(section, fields)
        lines.skip_to_data()
        while _ZERO.match(lines.text):
            lines.skip()
            lines.skip_to_data()
        return self._records

    def _transformers_follow(self) -> bool:
        """Some programs write no section of switching devices. A transformer's fourth cell is its quoted CKT."""
        return "BEGIN TRANSFORMER" in self._last_end.upper() or "".join(self._lines.peek()[3:4]).startswith(_QUOTES)

    def _read_section(self, section: str, fields: Layout) -> None:
        records = self._records[section]
        for first in self._first_lines(section):
            record = Record(self._lines.file, fields, [first])
            self._check_revision(section, record)
            if section == "impedance correction":
                records += self._points(record)
                continue
            further = [self._further_line(section) for _ in range(_further_line_count(section, record))]
            records.append(Record(record.file, fields, [first, *further]))
            if section == "multi-terminal DC":
                for line in further[: record.code("NCONV", 0)]:
                    self._records["converter"].append(Record(record.file, layout(CONVERTER), [line, first]))
            if section == "substation":
                self._read_substation(first)
        if records and (other := _other_section(self._last_end, section)):
            what = f"{self._lines.file}, row {records[0].row}: a comment calls it {other} data, out of its order"
            instead = f"it is {section} data by its place in revision {self._revision}; check REV and the lines 0"
            self._unmodelled.append(Unmodelled("section_order", what, instead))

    def _read_substation(self, first: Line) -> None:
        for part, fields in SUBSTATION_PARTS.items():
            for line in self._first_lines(part):
                record = Record(self._lines.file, layout(fields), [line, first])
                if part == "substation terminal":
                    record = replace(record, layout=layout(BRANCH_TERMINALS.get(record.text("TYPE").upper(), fields)))
                self._records[part].append(record)

    def _first_lines(self, section: str) -> Iterator[Line]:
        """The first line of each record, up to the 0 that ends the section or the Q that ends them all."""
        lines = self._lines
        self._last_end = ""
        while True:
            lines.skip_to_data()
            if _QUIT.match(lines.text) or (lines.at_end and section in _SELDOM_WRITTEN):
                return
            if lines.at_end:
                raise self._ends_inside(section)
            if _ZERO.match(lines.text):
                self._last_end = lines.text
                lines.skip()
                return
            yield lines.take()

    def _further_line(self, section: str) -> Line:
        """A record's next line. One of commas takes every default, as does an empty one that ends a transformer."""
        lines, row = self._lines, self._lines.row
        while not lines.at_end and (lines.text.lstrip().startswith("@!") or not lines.peek()):
            lines.skip()
        if lines.at_end:
            raise self._ends_inside(section)
        if section == "transformer" and lines.row > row and _follows_a_transformer(lines.peek()):
            return Line(row, ())
        return lines.take()

    def _points(self, table: Record) -> Iterator[Record]:
        """A record for each point of a correction table. From revision 34 on, a table may take several lines."""
        lines, first, width = self._lines, table.lines[0], len(table.layout) - 1
        line = Line(first.row, first.cells[1:])
        while True:
            if width == 3 and len(line.cells) % 3:
                cause = (
                    f"in revision {self._revision} each point is T, Re(F) and Im(F); complete the last, or correct REV"
                )
                raise InputError(cause, table.file, line.row)
            for start in range(0, len(line.cells), width):
                cells = (first.cells[0], *line.cells[start : start + width])
                yield Record(table.file, table.layout, [Line(line.row, cells)])
            lines.skip_to_data()
            if width == 2 or lines.at_end or len(lines.peek()) % 3:  # a new table has its number too
                return
            line = lines.take()

    def _check_revision(self, section: str, record: Record) -> None:
        """Refuse the records of another revision that would otherwise be misread."""
        is_short = len(record.lines[0].cells) <= _BRANCH_CELLS_IN_33
        if section == "branch" and is_short and re.fullmatch(r"[\d.]+", record.cell("NAME")):
            cause = f"in revision {self._revision} a quoted name comes before the ratings; add '', or correct REV"
            raise record.error("NAME", cause)
        if section == "switched shunt" and self._revision == 30 and record.cell("RMPCT").startswith(_QUOTES):
            raise record.error("RMPCT", f"this is a switched shunt of revision 29, which is not read; {SAVE_AGAIN}")

    def _ends_inside(self, section: str) -> InputError:
        return self._lines.error(f"the file ends inside the {section} data; export it again, or end it with a line Q")


def _further_line_count(section: str, record: Record) -> int:
    if section == "transformer":
        return 4 if record.number("K", 0) else 3
    if section == "multi-terminal DC":
        return sum(record.code(field, 0) for field in ("NCONV", "NDCBS", "NDCLN"))
    return 2 if section in ("two-terminal DC", "VSC DC") else 0


def _follows_a_transformer(cells: list[str]) -> bool:
    """Whether a line ends the section or starts the next transformer. No winding has a quoted cell."""
    return cells in (["0"], ["Q"]) or any(cell.startswith(_QUOTES) for cell in cells)


def _other_section(end: str, section: str) -> str | None:
    """The section that the comment of a line 0 names, if that is not this one."""
    named = match[1].casefold() if (match := _END_OF.search(end)) else ""
    if section.casefold() in named:
        return None
    return next((other for other in SECTIONS if named.startswith(f"{other.casefold()} d")), None)
