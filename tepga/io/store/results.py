"""A result folder: result.json, and one CSV file for each of its tables."""

import csv
import io
import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from tepga.io.folder import has_named_tables
from tepga.io.store.ownership import as_cell
from tepga.io.store.result_folder import ResultFolder, try_each
from tepga.io.tables.sheets import OPTIONAL
from tepga.io.text import check_file_size, read_text, user_path
from tepga.io.validation import value_cause
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.results.result import BUILD_COLUMNS, REPORT_FILES, Result

Saved = TypeVar("Saved", bound=BaseModel)

RESULT_FILE = "result.json"
_FORMAT: int = Result.model_fields["format"].default


def check_room(case: Case, folder: str | os.PathLike[str]) -> None:
    """Before the work, refuse a folder in which the case's result or its report would replace a file of the user's."""
    target = ResultFolder(folder)
    target.check([RESULT_FILE, *(_table_file(target, name) for name in _possible_tables(case)), *REPORT_FILES])


def check_room_for(result: Result, folder: str | os.PathLike[str]) -> None:
    """The same for a result that is at hand."""
    target = ResultFolder(folder)
    target.check([RESULT_FILE, *(_table_file(target, name) for name in result.records())])


def save_result(result: Result, folder: str | os.PathLike[str]) -> None:
    """Write the result, and remove what would be left of the one it replaces: its other tables, and its report.

    A table whose name the user has taken is an error, which is raised once all the rest is saved.
    """
    target = ResultFolder(folder)
    tables = result.records()
    stale = _earlier_tables(target.path) - tables.keys()
    # The whole result goes first, so that a full disk costs nothing.
    target.write(RESULT_FILE, result.model_dump_json(indent=2) + "\n")
    save_tables(target, tables, stale)


def save_tables(
    folder: ResultFolder, tables: Mapping[str, Sequence[Mapping[str, object]]], stale: Iterable[str] = ()
) -> None:
    """Write the tables of a new outcome, and remove the `stale` tables and the report of the one before."""
    for name in REPORT_FILES:
        with suppress(InputError):  # writing the new report will say that this one is locked
            folder.remove(name)
    removals = [partial(folder.remove, _table_file(folder, name)) for name in stale]
    writes = [partial(folder.write, _table_file(folder, name), _as_csv(rows)) for name, rows in tables.items()]
    try_each(removals + writes)


def _table_file(folder: ResultFolder, name: str) -> str:
    """`NAME.csv`; or `result_NAME.csv` in a case folder, where that would be a table of the case."""
    taken = name in OPTIONAL and has_named_tables(folder.path)
    return f"result_{name}.csv" if taken else f"{name}.csv"


def _possible_tables(case: Case) -> list[str]:
    """The tables that a result of this case can have."""
    grid = case.grid
    study = case.study
    of_futures = [study.in_future(future) for future in study.futures] or [study]
    has_outages = any(each.security.mode != "none" for each in of_futures)
    has_voltage_check = any(each.voltage for each in of_futures)
    has_nodes = bool(study.stages or study.futures)
    always = ("plan", "lines", "lines_before", "dispatch", "curtailment", "worth", "appraisal")
    applies = {
        always: True,
        ("history", "alternatives"): True,
        ("participation", "failures"): any(each.uncertainty for each in of_futures),
        ("transfers",): len(grid.dc_lines) > 0,
        ("storage",): len(grid.storage) > 0,
        ("interfaces",): len(grid.interfaces) > 0,
        ("phase_shifters",): grid.corridors.is_shifter.any(),
        ("outages", "overloads"): has_outages,
        ("outage_voltages",): has_outages and study.network.model == "ac",
        ("eens_by_bus",): study.reliability is not None,
        ("stages",): study.stages is not None,
        ("futures", "future_appraisal"): bool(study.futures),
        ("stage_lines", "stage_curtailment"): has_nodes,
        ("stage_prices",): has_nodes and study.economics is not None,
        ("prices", "load_shed", "zones", "zone_benefits"): study.economics is not None,
        ("voltages",): has_voltage_check,
        ("ac_violations",): has_voltage_check or study.network.model == "ac",
        ("ac_set_points", "ac_banks", "ac_voltages", "ac_loadings", "ac_shortfalls"): study.network.model == "ac",
    }
    return [name for names, is_possible in applies.items() if is_possible for name in names]


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read a result file, or the one in a result folder."""
    source = user_path(path)
    check_file_size(source)
    return read_record(source / RESULT_FILE if source.is_dir() else source, Result, "result", _with_rows_named)


def _with_rows_named(result: dict[str, Any]) -> dict[str, Any]:
    """Earlier releases gave a plan's item no name where rows run in parallel, but did name its row in `worth`."""
    with suppress(KeyError, TypeError):  # a damaged result is refused when it is validated
        elements = {row["element"] for row in result["worth"]}
        for item in (*result["plan"], *result.get("builds", ())):
            with_row = f"{item['from_bus']}-{item['to_bus']} (#{item['corridor']})"
            if "name" not in item and with_row in elements:
                item["name"] = with_row
    return result


def read_record(path: Path, kind: type[Saved], noun: str, upgrade: Callable[[dict[str, Any]], object] = dict) -> Saved:
    """Read a JSON file that tepga wrote. `kind` has a `format` field whose default is the newest version.

    `upgrade` brings the JSON of an earlier version up to that.
    """
    text = read_text(path)
    newest = kind.model_fields["format"].default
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


def _as_csv(rows: Sequence[Mapping[str, object]]) -> bytes:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    # Only the plan is written with no rows.
    columns = list(dict.fromkeys(name for row in rows for name in row)) or BUILD_COLUMNS
    writer.writerow([*columns, "format"])
    writer.writerows([*(as_cell(row.get(name)) for name in columns), _FORMAT] for row in rows)
    text = buffer.getvalue()
    # Excel needs the byte-order mark to read accents; plain ASCII is spared it for simpler readers.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")
