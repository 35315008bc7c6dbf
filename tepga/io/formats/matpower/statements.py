"""MATLAB text to statements without comments, in one pass."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from tepga.io.text import Text
from tepga.model.errors import InputError

CONTINUED = "\v"  # stands for "..." and its line end: a blank to the parser, yet still a line to count

# A quote right after a value is MATLAB's transpose, not the start of a string.
# "//" is not MATLAB, but PowerModels passes over such lines, so its cases have them as comments.
_MARKS = re.compile(r"""[%#].*|//.*|\.\.\..*\n?|(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+"|[][(){};,\n]""")
_COLUMN_NAMES = "%column_names%"


@dataclass(frozen=True)
class Statement:
    """`column_names` come from the PowerModels comment above it, if there is one."""

    line: int
    code: str
    column_names: tuple[str, ...] = ()


def split_statements(text: Text) -> Iterator[Statement]:
    content = _without_block_comments(text) + "\n\n"
    parts: list[str] = []
    names: tuple[str, ...] = ()
    depth, position, line, first_line = 0, 0, 1, 1
    for match in _MARKS.finditer(content):
        mark = match[0]
        parts.append(content[position : match.start()])
        position, line = match.end(), line + mark.endswith("\n")
        if mark[0] in "%#/":
            names = tuple(mark.removeprefix(_COLUMN_NAMES).split()) if mark.startswith(_COLUMN_NAMES) else names
        elif mark[0] in ";,\n" and not depth:
            if code := "".join(parts).strip():
                yield Statement(first_line, code, names)
                names = ()
            parts, first_line = [], line
        else:
            parts.append(CONTINUED if mark[0] == "." else mark)
            depth += (mark[0] in "[({") - (mark[0] in "])}")
            if depth < 0:
                raise InputError(
                    f"this {mark} closes nothing; delete it, or restore the table's start", text.file, line
                )
    if depth:
        raise InputError("a bracket opens here and is never closed; the file may be cut short", text.file, first_line)


def _without_block_comments(text: Text) -> str:
    lines, depth = text.content.replace(CONTINUED, " ").split("\n"), 0
    for index, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            lines[index] = ""
            depth -= line.strip() == "%}"
    return "\n".join(lines)
