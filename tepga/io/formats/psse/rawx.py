"""The records of a RAWX file, which is JSON with a table of named fields for each section."""

from __future__ import annotations

import json
from typing import Any

from tepga.io.formats.psse.layouts import RAWX, RAWX_CHECKED_TABLES, RAWX_UNUSED_FIELDS, RAWX_UNUSED_TABLES, layout
from tepga.io.formats.psse.records import Contents, Line, Place, Record, known_revision
from tepga.io.text import Text
from tepga.model.errors import InputError
from tepga.model.limits import require_at_most
from tepga.model.spelling import nearest
from tepga.model.unmodelled import Unmodelled
from tepga.model.wording import listing

MOST_CHARACTERS = 200_000_000
MOST_ROWS = 2_000_000
_NEAR_MISS = 0.75  # of difflib's ratio: status is near stat
_EXPORT_AGAIN = "export the case from PSS/E again"


def read_rawx(text: Text) -> Contents:
    """A record's `file` names its table too, and its row counts from 1 within the table."""
    document = _parse(text)
    network = document.get("network") if isinstance(document, dict) else None
    if not isinstance(network, dict):
        raise InputError(f'a RAWX file has its tables under "network"; {_EXPORT_AGAIN}', text.file)
    sections: dict[str, list[Record]] = {}
    notes: list[str] = []
    unmodelled = []
    for name, (section, fields) in RAWX.items():
        file = f"{text.file}, table {name}"
        columns, rows = _table(file, network.get(name) or {"fields": [], "data": []})
        require_at_most(len(rows) + sum(map(len, sections.values())), MOST_ROWS, "rows in the tables", text.file)
        labels = {field: place.label.lower().replace("-", "_") for field, place in layout(fields).items()}
        sections[section] = _records(file, labels, columns, rows)
        if name in RAWX_CHECKED_TABLES and rows and (unknown := _unknown_fields(columns, set(labels.values()))):
            notes.append(f"{file}: unknown fields are left out: {listing(unknown)}")
            absent = [label for label in labels.values() if label not in columns]
            if misnamed := [field for field in unknown if nearest(field, absent, _NEAR_MISS)]:
                what = f"{file}: {listing(misnamed)} is nearly the name of a field that the table lacks"
                unmodelled.append(Unmodelled("unknown_data", what, "it is left out"))
    known = {*RAWX, *RAWX_UNUSED_TABLES.split()}
    if others := [repr(name[:40]) for name, table in network.items() if name not in known and _has_data(table)]:
        what = f"{text.file}: the network has the unknown table {listing(others)}"
        unmodelled.append(Unmodelled("unknown_data", what, "it is left out"))
    if others := [repr(name[:40]) for name, part in document.items() if name not in ("general", "network") and part]:
        notes.append(f"{text.file}: these parts are not the network's, and are left out: {listing(others)}")
    if not sections["heading"]:
        notes.append(f"{text.file}: there is no table caseid, so the system base is PSS/E's default of 100 MVA")
        sections["heading"].append(Record(text.file, {}, [Line(1, ())]))
    heading = sections["heading"][0]
    known_revision(heading, heading.number("REV", 35))
    return Contents(heading, sections, notes, unmodelled)


def _parse(text: Text) -> Any:
    """The JSON, with its keys in lower case and its numbers as text."""

    def entries(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key.lower() in found:
                raise InputError(f"{key[:40]!r} is there twice; join the two, or remove one", text.file)
            found[key.lower()] = value
        return found

    require_at_most(len(text.content), MOST_CHARACTERS, "characters in the RAWX file", text.file)
    try:
        return json.loads(
            text.content, object_pairs_hook=entries, parse_float=str, parse_int=str, parse_constant=str, strict=False
        )
    except json.JSONDecodeError as error:
        cause = f"this is not valid JSON ({error.msg}); correct it, or {_EXPORT_AGAIN}"
        raise InputError(cause, text.file, error.lineno, str(error.colno)) from None
    except RecursionError:
        raise InputError(f"the JSON is nested too deeply; {_EXPORT_AGAIN}", text.file) from None


def _has_data(table: Any) -> bool:
    return bool(table.get("data", table) if isinstance(table, dict) else table)


def _table(file: str, table: Any) -> tuple[dict[str, int], list[list[Any]]]:
    """The position of each field, and the rows. A table of one row may have it as its `data`."""
    fields, data = (table.get("fields"), table.get("data")) if isinstance(table, dict) else (None, None)
    if not (isinstance(fields, list) and isinstance(data, list)):
        raise InputError(f'a table needs the two lists "fields" and "data"; {_EXPORT_AGAIN}', file)
    columns = {_cell(field).strip().lower(): position for position, field in enumerate(fields)}
    if len(columns) < len(fields):
        raise InputError("a field is listed twice; remove one, with its values", file)
    rows = [data] if data and not isinstance(data[0], list) else data
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) > len(fields):
            raise InputError(f"a row is a list of at most {len(fields)} values, one for each field", file, number)
    return columns, rows


def _records(file: str, labels: dict[str, str], columns: dict[str, int], rows: list[list[Any]]) -> list[Record]:
    """A field that the table lacks gets a place beyond the last, so it is blank and messages still have its name."""
    places = {field: Place(0, columns.get(label, len(columns)), label) for field, label in labels.items()}
    return [Record(file, places, [Line(number, tuple(map(_cell, row)))]) for number, row in enumerate(rows, 1) if row]


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value if value.isprintable() else "".join(each if each.isprintable() else " " for each in value)
    if isinstance(value, bool):
        return str(int(value))
    return "" if value is None else "[...]"


def _unknown_fields(columns: dict[str, int], read: set[str]) -> list[str]:
    unused = RAWX_UNUSED_FIELDS.split()
    return [name[:40] for name in columns if name not in read and name.rstrip("0123456789") not in unused]
