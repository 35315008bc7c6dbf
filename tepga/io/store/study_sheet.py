"""A study as a sheet of dotted keys and their values."""

import json
import re
from collections.abc import Iterator, Mapping

from tepga.io.store.study import LISTS, SECTIONS, load_toml
from tepga.io.tables.error_values import error_value_cause, is_error_value, starts_comment
from tepga.io.tables.header import header_row
from tepga.io.tables.rows import Sheet
from tepga.io.text import Text
from tepga.model.errors import InputError

STUDY_SHEET = "study"
_HEADINGS = ("key", "value")


def study_of_sheet(sheet: Sheet) -> Text:
    """The sheet as TOML with each key on the line of its row, so that faults name the row."""
    lines = [""] * sheet.rows[-1].line
    pairs = _keys_and_values(sheet)
    for line, (key, *values) in pairs.items():
        if error := next(filter(is_error_value, [key, *values[:1]]), None):
            raise InputError(error_value_cause(error), sheet.file, line)
        if not key or not any(values):
            raise InputError("a row of the study needs a key and a value, as in base_mva and 100", sheet.file, line)
        value = values[0]
        depth = 3 if key.casefold().startswith("futures.") else 2  # any further dots are within one key
        name = ".".join(_quoted(part.strip()) for part in key.casefold().split(".", depth))
        if "." not in key and value.casefold() in ("on", "true"):
            has_keys = any(other[0].casefold().startswith(f"{key.casefold()}.") for other in pairs.values())
            lines[line - 1] = "" if has_keys else f"{name} = {{}}"
        elif not (key.casefold() in (*SECTIONS, *LISTS) and value.casefold() in ("off", "false")):
            lines[line - 1] = f"{name} = {_as_toml(value)}"
    return Text(sheet.file, "\n".join(lines))


def _keys_and_values(sheet: Sheet) -> dict[int, list[str]]:
    """The key and the value of each row, by its number. Without those headings they are its first filled cells."""
    rows = [row for row in sheet.rows if not starts_comment(next(filter(None, row.cells)))]
    header = header_row(sheet, lambda cell: cell.casefold() in _HEADINGS)
    headings = [cell.casefold() for cell in header.cells] if header else []
    if header is None or not set(_HEADINGS) <= set(headings):
        return {row.line: list(filter(None, row.cells)) for row in rows}
    places = [headings.index(name) for name in _HEADINGS]
    return {row.line: [row.cells[place] for place in places] for row in rows if row.line > header.line}


def _as_toml(cell: str) -> str:
    value = cell.casefold() if cell.casefold() in ("true", "false") else re.sub(r"\s*\n\s*", " ", cell)
    try:
        load_toml(f"value = {value}")
    except (RecursionError, ValueError):
        return _quoted(value)
    return value


def _quoted(value: object) -> str:
    """A value as one line of TOML, which forbids one character that JSON allows."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_quoted(key)} = {_quoted(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_quoted, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def study_rows(keys: Mapping[str, object], prefix: str = "") -> Iterator[list[str | float]]:
    for name, value in keys.items():
        if value == {} and not prefix:
            yield [prefix + name, "on"]
        elif prefix + name in LISTS and isinstance(value, list):
            for number, table in enumerate(value, 1):
                yield from study_rows(table, f"{name}.{number}.")
        elif isinstance(value, Mapping) and (not prefix or name == "set"):
            yield from study_rows(value, f"{prefix}{name}.")
        elif isinstance(value, int | float) and not isinstance(value, bool):
            yield [prefix + name, value]
        else:
            quoted = _quoted(value)
            yield [prefix + name, value if isinstance(value, str) and _as_toml(value) == quoted else quoted]
