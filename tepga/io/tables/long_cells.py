"""Text that a workbook's cell cannot hold as it is: too long, or with characters that XML forbids."""

import re
from collections.abc import Mapping, Sequence

LONG_TEXTS = "long_texts"
_MOST_IN_A_CELL = 32_767  # UTF-16 code units
_PIECE = 4_000  # characters, of which each may become seven
_REFERENCE = re.compile(rf"\(too long for a cell; it is in row (\d{{1,7}}) of sheet {LONG_TEXTS}\)")
_FORBIDDEN = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_ESCAPE = re.compile(r"_x(00[01][0-9A-F]|005F|D[89A-F][0-9A-F]{2}|FFF[EF])_")


def escaped(text: str) -> str:
    """The text with each character that XML cannot hold written as _xFFFF_ (ECMA-376 part 1, ST_Xstring)."""
    return _FORBIDDEN.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    text = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def shortened(text: str, long_texts: list[list[str]]) -> str:
    """The text if a cell holds it; or else a reference to a new row of `long_texts`, which has it in pieces."""
    if len(escaped(text).encode("utf-16-le")) // 2 <= _MOST_IN_A_CELL and not _REFERENCE.fullmatch(text):
        return text
    long_texts.append([text[start : start + _PIECE] for start in range(0, len(text), _PIECE)])
    return f"(too long for a cell; it is in row {len(long_texts)} of sheet {LONG_TEXTS})"


def in_full(text: str, long_texts: Mapping[int, Sequence[str]]) -> str | None:
    """The text that `shortened` was given. None if the row that it refers to is gone."""
    if not (reference := _REFERENCE.fullmatch(text)):
        return text
    return "".join(long_texts.get(int(reference[1]), ())) or None
