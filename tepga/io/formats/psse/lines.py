"""The lines of a RAW file, split into cells."""

from __future__ import annotations

import re

from tepga.io.formats.psse.records import Line
from tepga.io.text import Text
from tepga.model.errors import InputError

MOST_LINES = 2_000_000
_LONGEST_LINE = 2000
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
# PSS/E does not escape an apostrophe in a name. One is inside it if a letter or another quote follows, or if the next
# quote ends a cell.
_APOSTROPHE = r"""'(?=[^\W\d]|'|[^',/]*+'\s*+(?:,|$))"""
_TOKEN = re.compile(rf"""'[^']*+(?:{_APOSTROPHE}[^']*+)*'|"[^"]*+"|[^\s,/'"]+|\S""")
_NO_DATA = re.compile(r"[\s,]*+(?:$|/|@!)")


class Lines:
    """A position in the file. A line is split only when it is asked for, since titles may hold anything."""

    def __init__(self, text: Text) -> None:
        if text.content.count("\n") > MOST_LINES:
            raise InputError(f"the file has more than {MOST_LINES:,} lines; reduce the network first", text.file)
        self.file = text.file
        self._texts = text.content.rstrip().split("\n")
        self._taken = 0

    @property
    def row(self) -> int:
        """The number of the next line, or of the last at the end of the file."""
        return min(self._taken + 1, len(self._texts))

    @property
    def at_end(self) -> bool:
        return self._taken >= len(self._texts)

    @property
    def text(self) -> str:
        """The next line as it is written."""
        return "" if self.at_end else self._texts[self._taken]

    def skip(self) -> None:
        self._taken += 1

    def skip_to_data(self) -> None:
        """Pass over comments, and lines of nothing but blanks and commas."""
        while not self.at_end and _NO_DATA.match(self.text):
            self.skip()

    def peek(self) -> list[str]:
        """The cells of the next line, split at commas or blanks. Nothing between two commas is a blank cell."""
        line = self.text
        if len(line) > _LONGEST_LINE:
            raise self.error(f"no line of a RAW file is longer than {_LONGEST_LINE} characters")
        if _CONTROL.search(line):
            raise self.error("the line holds a control character; remove it, or export the file again")
        cells: list[str] = []
        expecting = True
        for token in _TOKEN.findall(line):
            if token == "/":
                break
            if token in ("'", '"'):
                raise self.error("a quote is opened and never closed; close it, or take the apostrophe out of the name")
            if token != "," or expecting:
                cells.append("" if token == "," else token)
            expecting = token == ","
        return cells

    def take(self) -> Line:
        line = Line(self.row, tuple(self.peek()))
        self.skip()
        return line

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.file, self.row)
