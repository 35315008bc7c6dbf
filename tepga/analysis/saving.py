"""Saving a connection or a front, each of which has a folder to itself."""

from __future__ import annotations

from tepga.analysis.outcomes import BENCH_FILES, Bench, output_files
from tepga.io.store.result_folder import ResultFolder
from tepga.io.store.results import RESULT_FILE, save_tables
from tepga.io.text import PathLike
from tepga.model.errors import InputError


def folder_for(kind: type[Bench], out: PathLike) -> ResultFolder:
    """Raises `InputError` if saving there would replace a file of the user's, or the report of other work."""
    folder = ResultFolder(out)
    for name in (RESULT_FILE, *BENCH_FILES.values()):
        if name != BENCH_FILES[kind] and (folder.path / name).exists():
            raise InputError(f"the folder holds {name} from other work; choose another folder", str(folder.path))
    folder.check(output_files(kind))
    return folder


def save_outcome(outcome: Bench, out: PathLike) -> None:
    folder = folder_for(type(outcome), out)
    folder.write(BENCH_FILES[type(outcome)], outcome.model_dump_json(indent=2) + "\n")
    tables = {name: rows for name, rows in outcome.records().items() if rows}
    save_tables(folder, tables, stale=outcome.records().keys() - tables.keys())
