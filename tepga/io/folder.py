"""A case folder: one CSV file a table."""

import os
from collections.abc import Iterable
from pathlib import Path

from tepga.io.tables.column_map import ColumnMap
from tepga.io.tables.rows import Sheet, split_rows
from tepga.io.tables.sheets import NOT_IN_NETWORK, OPTIONAL, REQUIRED, sort_sheets
from tepga.io.text import read_text
from tepga.model.errors import InputError
from tepga.model.spelling import nearest

NOT_USED = "the file is not used"
STUDY_FILE = "study.toml"
TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_MOST_UNNAMED_TABLES = 8
_UNUSED = (NOT_USED, NOT_IN_NETWORK, "the file is not read")


def has_named_tables(folder: Path) -> bool:
    return any(find_file(folder, f"{name}.csv") for name in REQUIRED)


def read_folder(folder: Path, columns: ColumnMap) -> tuple[dict[str, Sheet], list[str]]:
    """The sheet of each table, with notes. If no file has a table's name, the columns tell which is which."""
    if not has_named_tables(folder):
        unnamed = {name: folder / name for name in _entries(folder) if name.casefold().endswith(TABLE_SUFFIXES)}
        if 2 <= len(unnamed) <= _MOST_UNNAMED_TABLES:
            stems = {path.stem: path for path in unnamed.values()}
            sheets, notes = _read(stems if len(stems) == len(unnamed) else unnamed)
            tables, remarks = sort_sheets(sheets, str(folder), columns)
            return tables, notes + remarks
    paths = {name: path for name in REQUIRED + OPTIONAL if (path := find_file(folder, f"{name}.csv"))}
    for name in REQUIRED:
        if name not in paths:
            cause = f"the file is missing; a case folder needs {', '.join(f'{name}.csv' for name in REQUIRED)}"
            networks = [name for name in _entries(folder) if name.casefold().endswith((".m", ".mat", ".raw", ".rawx"))]
            hint = f". For a network file, name the file itself, as in {folder / networks[0]}" if networks else ""
            raise InputError(cause + hint, str(folder / f"{name}.csv"))
    tables, notes = _read(paths)
    return tables, _misnamed_files(folder) + notes


def _read(paths: dict[str, Path]) -> tuple[dict[str, Sheet], list[str]]:
    texts = [read_text(path) for path in paths.values()]
    return dict(zip(paths, map(split_rows, texts), strict=True)), [note for text in texts for note in text.notes]


def find_file(folder: Path, name: str) -> Path | None:
    """The file of this name in any letter case, so that a folder reads the same on every system."""
    matches = [entry for entry in _entries(folder) if entry.casefold() == name]
    if len(matches) > 1:
        raise InputError(f"{' and '.join(matches)} differ only in letter case; keep one", str(folder))
    return folder / matches[0] if matches else None


def _entries(folder: Path) -> list[str]:
    try:
        return sorted(path.name for path in folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot read the folder: {error.strerror}", str(folder)) from error


def notes_once_used(notes: Iterable[str], path: Path) -> tuple[str, ...]:
    """The notes without any that says that this file of the folder is not used, however its path is spelt."""

    def is_untrue(note: str) -> bool:
        files = (note.partition(f": {words}")[0] for words in _UNUSED if f": {words}" in note)
        return any(os.path.realpath(file) == os.path.realpath(path) for file in files)

    return tuple(note for note in notes if not is_untrue(note))


def _misnamed_files(folder: Path) -> list[str]:
    """An optional file under a slightly wrong name would otherwise change the study unnoticed."""
    return [
        f"{folder / entry}: {NOT_USED}; did you mean {name!r}?"
        for name in (*(f"{table}.csv" for table in OPTIONAL), STUDY_FILE)
        if not find_file(folder, name)
        for entry in _entries(folder)
        # A shared suffix alone would make hours.csv pass for shunts.csv.
        if nearest(name, [entry], cutoff=0.7) and nearest(Path(name).stem, [entry.partition(".")[0]], cutoff=0.7)
    ]
