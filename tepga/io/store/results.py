"""A result folder: result.json, and one CSV file for each of its tables."""

import csv
import io
import json
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from tepga.io.folder import has_named_tables
from tepga.io.store.atomic import write_atomically
from tepga.io.tables.names import FORMULA_STARTS
from tepga.io.tables.sheets import OPTIONAL
from tepga.io.text import check_file_size, read_text, user_path
from tepga.io.validation import value_cause
from tepga.model.errors import InputError
from tepga.results.result import BUILD_COLUMNS, REPORT_FILES, Result

Saved = TypeVar("Saved", bound=BaseModel)

RESULT_FILE = "result.json"
_FORMAT: int = Result.model_fields["format"].default


def prepare_folder(folder: str | os.PathLike[str]) -> Path:
    """Create the folder and try writing in it, so that a long run does not end with nowhere to save."""
    path = user_path(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except FileExistsError as error:
        raise InputError("this is a file, and results need a folder", str(path)) from error
    except OSError as error:
        raise InputError(f"cannot write in the folder: {error.strerror}", str(path)) from error
    return path


def save_result(result: Result, folder: str | os.PathLike[str]) -> None:
    """Write the result, and remove what would be left of the one it replaces: its other tables, and its report."""
    path, tables = prepare_folder(folder), result.records()
    earlier = _earlier_tables(path)
    # The whole result goes first, so that a full disk costs nothing.
    write_atomically(path / RESULT_FILE, result.model_dump_json(indent=2) + "\n")
    if earlier:
        remove_report(path)
    save_tables(path, tables, stale=earlier - tables.keys())


def save_tables(folder: Path, tables: Mapping[str, Sequence[Mapping[str, object]]], stale: Iterable[str] = ()) -> None:
    try_each(
        [partial(_remove_table, _table_path(folder, name)) for name in stale]
        + [partial(write_atomically, _table_path(folder, name), _as_csv(rows)) for name, rows in tables.items()]
    )


def _table_path(folder: Path, name: str) -> Path:
    """`NAME.csv`; or `result_NAME.csv` in a case folder, where that would be a table of the case."""
    taken = name in OPTIONAL and has_named_tables(folder)
    return folder / (f"result_{name}.csv" if taken else f"{name}.csv")


def remove_report(folder: Path) -> None:
    """No report is better than that of an earlier result."""
    for name in REPORT_FILES:
        with suppress(OSError):
            (folder / name).unlink()


def try_each(steps: Iterable[Callable[[], None]]) -> None:
    """Raise the first failure only after the last step, so that a file locked by a spreadsheet costs only itself."""
    failures = []
    for step in steps:
        try:
            step()
        except InputError as error:
            failures.append(error)
    if failures:
        raise failures[0]


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read a result file, or the one in a result folder."""
    source = user_path(path)
    check_file_size(source)
    return read_record(source / RESULT_FILE if source.is_dir() else source, Result, "result")


def read_record(path: Path, kind: type[Saved], noun: str, upgrade: Callable[[dict[str, Any]], object] = dict) -> Saved:
    """Read a JSON file that tepga wrote. `kind` has a `format` field whose default is the newest version.

    `upgrade` brings the JSON of an earlier version up to that.
    """
    text, newest = read_text(path), kind.model_fields["format"].default
    try:
        data = json.loads(text.content)
    except json.JSONDecodeError as error:
        cause = f"this is not a saved {noun}, or it is damaged: {error.msg}"
        raise InputError(cause, text.file, error.lineno) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"the {noun} is damaged: it is nested too deeply or has an endless number", text.file
        ) from None
    if not isinstance(data, dict):
        raise InputError(f"this is not a {noun}: it holds no JSON object", text.file)
    if isinstance(version := data.get("format"), int) and version > newest:
        cause = f"the {noun} is in format {version}, and this version of tepga reads format {newest}"
        raise InputError(f"{cause}; upgrade tepga", text.file)
    try:
        return kind.model_validate(upgrade(data))
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(str(part) for part in fault["loc"])
        raise InputError(f"this is not a valid {noun}: {value_cause(key or 'its content', fault)}", text.file) from None


def _earlier_tables(folder: Path) -> set[str]:
    try:
        return set(load_result(folder).records())
    except InputError:
        return set()


def _remove_table(path: Path) -> None:
    """A file that has lost our last column is the user's own by now, and stays."""
    try:
        if path.is_file() and path.read_bytes().partition(b"\n")[0].rstrip().endswith(b",format"):
            path.unlink()
    except OSError as error:
        raise InputError(f"cannot remove this earlier table: {error.strerror}", str(path)) from error


def _as_csv(rows: Sequence[Mapping[str, object]]) -> bytes:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    # Only the plan is written with no rows.
    columns = list(dict.fromkeys(name for row in rows for name in row)) or BUILD_COLUMNS
    writer.writerow([*columns, "format"])
    writer.writerows([*(_as_cell(row.get(name)) for name in columns), _FORMAT] for row in rows)
    text = buffer.getvalue()
    # Excel needs the byte-order mark to read accents; plain ASCII is spared it for simpler readers.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _as_cell(value: object) -> object:
    """A leading apostrophe keeps a spreadsheet from taking a name for a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value
