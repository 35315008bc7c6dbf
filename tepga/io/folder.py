"""A case folder: one CSV file a table."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from tepga.io.tables.not_modelled import NOT_MODELLED
from tepga.io.tables.reading import Reading
from tepga.io.tables.rows import Sheet, split_rows
from tepga.io.tables.sheets import CANDIDATES, REQUIRED, SortedSheets, kind_named, sort_sheets, table_name
from tepga.io.tables.vocabulary import VOCABULARIES
from tepga.io.tables.workbook import OTHER_SPREADSHEETS, WORKBOOK_SUFFIXES, read_sheets
from tepga.io.text import read_text
from tepga.model.errors import InputError
from tepga.model.spelling import nearest

NOT_USED = "the file is not used"
NOT_IN_NETWORK = "not read as part of the network"
STUDY_FILE = "study.toml"
TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_MOST_UNNAMED_TABLES = 8
_GLIMPSE_LINES = 200  # enough of a file to tell whether it holds data of the grid
_UNUSED = (NOT_USED, NOT_IN_NETWORK, "the file is not read")


def has_named_tables(folder: Path) -> bool:
    return any(find_file(folder, f"{name}.csv") for name in REQUIRED)


def read_folder(folder: Path, reading: Reading) -> tuple[dict[str, Sheet], SortedSheets]:
    """All sheets of the folder by their titles, and those of each kind of table."""
    paths = _table_files(folder)
    if len(paths) > _MOST_UNNAMED_TABLES and not any(map(kind_named, paths)):
        raise _missing(folder, REQUIRED[0])
    is_complete = set(REQUIRED) <= set(map(table_name, paths))
    sheets: dict[str, Sheet] = {}
    encoding_notes: dict[str, tuple[str, ...]] = {}
    for title, path in paths.items():
        try:
            if path.suffix.casefold() not in TABLE_SUFFIXES:
                sheets |= _sheets_of_workbook(title, path)
                continue
            text = read_text(path)
            if is_complete and not kind_named(title) and table_name(title) != NOT_MODELLED:
                text = replace(text, content="\n".join(text.content.split("\n", _GLIMPSE_LINES)[:_GLIMPSE_LINES]))
            sheets[title] = split_rows(text)
            encoding_notes[text.file] = text.notes
        except InputError as error:
            if kind_named(title) or table_name(title) == CANDIDATES:
                raise
            if path.suffix.casefold() != ".txt":  # which may be any prose
                reading.notes.append(f"{path}: {NOT_USED}, and is no table: {error.cause}")
    sheets = {title: sheet for title, sheet in sheets.items() if table_name(title) in REQUIRED or not _is_result(sheet)}
    tables = sort_sheets(sheets, str(folder), reading)
    for kind, found in tables.items():
        if not found and VOCABULARIES[kind].name in REQUIRED:
            raise _missing(folder, VOCABULARIES[kind].name)
        reading.notes += [note for sheet in found for note in encoding_notes.get(sheet.file, ())]
    reading.notes += _misnamed_study(folder)
    return sheets, tables


def _table_files(folder: Path) -> dict[str, Path]:
    """The text tables, and the workbooks that are named as a table is. Of several with one stem, a CSV file has it."""
    files: dict[str, Path] = {}
    stems = set()
    for suffix in (*TABLE_SUFFIXES, *WORKBOOK_SUFFIXES, *OTHER_SPREADSHEETS):
        for path in (folder / name for name in _entries(folder) if name.casefold().endswith(suffix)):
            is_first = path.stem.casefold() not in stems
            is_named = kind_named(path.stem) or table_name(path.stem) == CANDIDATES
            if is_named and not is_first:
                find_file(folder, path.name.casefold())  # refuses two that differ only in letter case
            # A workbook beside the text table of its name is what that was saved from.
            if path.is_file() and path.name[0] not in ".~" and (suffix in TABLE_SUFFIXES or (is_named and is_first)):
                files[path.stem if is_first else path.name] = path
                stems.add(path.stem.casefold())
    return files


def _sheets_of_workbook(title: str, path: Path) -> Mapping[str, Sheet]:
    sheets = read_sheets(path)
    return {title if len(sheets) == 1 else f"{title} {name}": sheet for name, sheet in sheets.items()}


def _is_result(sheet: Sheet) -> bool:
    """Whether tepga wrote the table, as a result that was saved into the case's folder."""
    return bool(sheet.rows) and sheet.rows[0].cells[-1] == "format"


def _missing(folder: Path, name: str) -> InputError:
    cause = f"the file is missing; a case folder needs {', '.join(f'{each}.csv' for each in REQUIRED)}"
    networks = [entry for entry in _entries(folder) if entry.casefold().endswith((".m", ".mat", ".raw", ".rawx"))]
    hint = f". For a network file, name the file itself, as in {folder / networks[0]}" if networks else ""
    return InputError(cause + hint, str(folder / f"{name}.csv"))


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


def _misnamed_study(folder: Path) -> list[str]:
    if find_file(folder, STUDY_FILE):
        return []
    return [
        f"{folder / entry}: {NOT_USED}; did you mean {STUDY_FILE!r}?"
        for entry in _entries(folder)
        if nearest(STUDY_FILE, [entry], cutoff=0.7) and nearest("study", [entry.partition(".")[0]], cutoff=0.7)
    ]
