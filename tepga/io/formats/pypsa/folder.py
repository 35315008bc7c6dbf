"""A folder of `export_to_csv_folder`: how to tell one, and its tables."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import partial
from pathlib import Path

from tepga.io.formats.pypsa.frames import COMPONENTS, Files, Frame, piecewise_error, written_by_tepga
from tepga.io.formats.pypsa.names import name_from_pypsa
from tepga.io.tables.header import find_table
from tepga.io.tables.rows import split_rows
from tepga.io.text import Text, read_text
from tepga.model.errors import InputError
from tepga.model.wording import listing

_TABLES = (*COMPONENTS, "snapshots", "investment_periods", "network")
_MARKS = {"lines.csv": "bus0", "links.csv": "bus0", "transformers.csv": "bus0", "generators.csv": "p_nom"}
_START_BYTES = 4096


def find_network(path: Path) -> Path | None:
    """The path if it is a PyPSA network, or the one network in a folder that has no tables of its own."""
    if not path.is_dir():
        return path if path.suffix.casefold() == ".nc" else None
    entries = _entries(path)
    if _is_network(entries):
        return path
    if "buses.csv" in entries or sum(name.endswith((".csv", ".tsv")) for name in entries) > 1:
        return None
    found = [each for each in entries.values() if _is_network(_entries(each))]
    found += [each for name, each in entries.items() if name.endswith(".nc") and each.with_suffix("") not in found]
    if len(found) > 1:
        cause = f"this holds several networks, {listing([each.name for each in found])}; name the one to read"
        raise InputError(cause, str(path))
    return found[0] if found else None


def _is_network(entries: dict[str, Path]) -> bool:
    """A case folder has buses.csv and generators.csv too, but it has corridors.csv and none of PyPSA's headings."""
    if "buses.csv" not in entries:
        return False
    marks = {"network.csv": "pypsa_version"} | ({} if "corridors.csv" in entries else _MARKS)
    return any(name in entries and word in _first_words(entries[name]) for name, word in marks.items())


def _first_words(path: Path) -> list[str]:
    with suppress(OSError), path.open("rb") as stream:
        start = stream.read(_START_BYTES).replace(b"\0", b"")  # which makes UTF-16 legible
        return re.findall(r"\w+", start.decode("ascii", "replace").casefold())
    return []


def _entries(folder: Path) -> dict[str, Path]:
    """The folder's entries by their names in lower case; none if it cannot be listed."""
    with suppress(OSError):
        return {path.name.casefold(): path for path in sorted(folder.iterdir()) if not path.name.startswith(".")}
    return {}


def read_csv_folder(folder: Path) -> Files:
    entries = _entries(folder)
    paths = {kind: entries[f"{kind}.csv"] for kind in _TABLES if f"{kind}.csv" in entries}
    texts = {name: read_text(path) for name, path in paths.items()}
    static = {kind: _frame(text, is_series=False) for kind, text in texts.items()}
    series = {}
    for name, path in entries.items():
        if (match := re.fullmatch(r"(\w+)-(.+)\.csv", name)) and match[1] in COMPONENTS:
            if match[2].endswith("-pw"):
                raise piecewise_error(str(path))
            series[match[1], match[2]] = partial(_series, path)
    attributes = {}
    if network := static.pop("network", None):
        attributes = {name: str(cells[0]) for name, cells in network.columns.items()}
    meta = entries.get("meta.json")
    written = written_by_tepga(read_text(meta).content, str(meta)) if meta else {}
    notes = [note for text in texts.values() for note in text.notes]
    return Files(str(folder), static, series, attributes, written, notes)


def _series(path: Path) -> Frame:
    return _frame(read_text(path), is_series=True)


def _frame(text: Text, *, is_series: bool) -> Frame:
    """The column `name` names the rows, or else the first. Titles above the header are skipped."""
    if not text.content.strip('" \n'):
        return Frame(text.file, [], {}, [], None)
    table = find_table(split_rows(text), lambda cell: cell.casefold() in ("name", "snapshot"), may_have_units=False)
    header = table.header
    rows = table.rows
    headings = [name_from_pypsa(cell) if is_series else re.sub(r"\W+", "_", cell.casefold()) for cell in header.cells]
    if headings[:2] == ["scenario", "name"]:
        cause = "PyPSA keeps a network with several scenarios only as netCDF; save it with n.export_to_netcdf"
        raise InputError(cause, text.file)
    index_columns = 0
    if is_series:
        index_columns = 2 if headings[:2] == ["period", "timestep"] else 1
    columns: dict[str, list[str]] = {}
    for place, heading in enumerate(headings):
        if heading in columns:
            raise InputError("two columns have this heading; keep one", text.file, header.line, heading)
        if heading and place >= index_columns:
            columns[heading] = [row.cells[place] for row in rows]
    naming = columns["name"] if "name" in columns and not is_series else [row.cells[0] for row in rows]
    names = [name_from_pypsa(cell) for cell in naming]
    return Frame(text.file, names, columns, [row.line for row in rows], table.decimal_mark)
