"""What comes before the buses of a RAW file: its first record, the titles and the system-wide data."""

from __future__ import annotations

import re

from tepga.io.formats.psse.layouts import layout
from tepga.io.formats.psse.lines import Lines
from tepga.io.formats.psse.records import SAVE_AGAIN, Line, Place, Record, known_revision

_PROGRAM = re.compile(r"PSS\S{0,4}E[- ]?(\d\d)(?!\d)", re.IGNORECASE)  # as in PSS/E-30.3 or PSS(R)E 32
_BUS = re.compile(r"""\s*+\d++[\s,]++(['"]).{0,40}\1[\s,]++[\d.]++(?:[eE]\S\d++)?[\s,]++[1-4](?:[\s,/]|$)""")
_NUMBER = re.compile(r"""\s*+['"]?[-+]?\d""")
_SETTING = re.compile(r"\s*+[A-Za-z]{2}")
_OPTION = re.compile(r"\b([A-Z]++)\s*+=\s*+(-?\d++)")
_ZERO = re.compile(r"\s*+0\s*+(?:$|[/,])")
_BUS_CELLS_IN_30 = (10, 11)  # later revisions have 9 or 13


def read_heading(lines: Lines, notes: list[str]) -> tuple[Record, int, list[Record]]:
    """The first record, the revision and any SOLVER record. `lines` is left at the first bus."""
    lines.skip_to_data()
    program = _PROGRAM.search(lines.text)
    heading = Record(lines.file, layout("IC SBASE REV"), [lines.take()])
    if heading.text("IC") not in ("", "0", "1") or not heading.lines[0].cells:
        raise heading.error("IC", f"a RAW file starts with a line such as '0, 100.0, 33'; {SAVE_AGAIN}")
    _skip_titles(lines, notes)
    if not (revision := heading.number("REV", 0)):
        revision = _unstated_revision(heading, lines, int(program[1]) if program else None)
        notes.append(f"{lines.file}: the first line has no REV, and the file is read as revision {revision}")
    if known_revision(heading, revision) >= 34:
        return heading, int(revision), _read_system_wide_data(lines)
    if _SETTING.match(lines.text) or "SYSTEM-WIDE" in lines.text.upper():
        raise lines.error(
            f"the buses of revision {revision:g} start after two lines of title; "
            "remove this line, or correct REV if the file is of revision 34 or 35"
        )
    return heading, int(revision), []


def _skip_titles(lines: Lines, notes: list[str]) -> None:
    for _ in range(2):
        if _BUS.match(lines.text):
            notes.append(f"{lines.file}, row {lines.row}: this is read as a bus, although a line of title belongs here")
            break
        lines.skip()
    lines.skip_to_data()


def _unstated_revision(heading: Record, lines: Lines, program: int | None) -> int:
    """The revision by the first bus, or else by the version of PSS/E that the first line's comment names."""
    if _NUMBER.match(lines.text) and len(lines.peek()) in _BUS_CELLS_IN_30:
        return min(program or 30, 30)
    if program is None:
        cause = "the file states no revision, and its buses are not those of revision 30; write it after SBASE"
        raise heading.error("REV", f"{cause}, as in '0, 100.0, 33'")
    return program


def _read_system_wide_data(lines: Lines) -> list[Record]:
    """The SOLVER record, which says what the power flow adjusts. Some programs write no such section."""
    found = []
    while _SETTING.match(lines.text):
        if lines.text.lstrip().upper().startswith("SOLVER"):
            settings = dict(_OPTION.findall(lines.text.upper()))
            places = {name: Place(0, cell, name) for cell, name in enumerate(settings)}
            found.append(Record(lines.file, places, [Line(lines.row, tuple(settings.values()))]))
        lines.skip()
        lines.skip_to_data()
    if _ZERO.match(lines.text):
        lines.skip()
    return found
