"""A case folder: one CSV file a table."""

from pathlib import Path

from tepga.io.rows import split_rows
from tepga.io.spelling import nearest
from tepga.io.tables import AnyTable, build_table
from tepga.io.text import read_texts
from tepga.model.errors import InputError
from tepga.model.grid import Buses, Corridors, Generators, Grid, Renewables
from tepga.model.table import Origin

STUDY_FILE = "study.toml"
_REQUIRED = ("buses.csv", "generators.csv", "corridors.csv")
_RENEWABLES = "renewables.csv"


def read_grid(folder: Path) -> tuple[Grid, tuple[str, ...]]:
    """The grid in `folder`, with notes on what reading it assumed or left out."""
    paths = {name: path for name in (*_REQUIRED, _RENEWABLES) if (path := find_file(folder, name))}
    for name in _REQUIRED:
        if name not in paths:
            cause = f"the file is missing; a case folder needs {', '.join(_REQUIRED)}"
            raise InputError(cause, str(folder / name))
    texts = dict(zip(paths, read_texts(list(paths.values())), strict=True))
    notes = _misnamed_files(folder)

    def read(kind: type[AnyTable], name: str, bus_names: tuple[str, ...] = ()) -> AnyTable:
        if name not in texts:
            return kind.build(Origin(str(folder / name)), {})
        table, remarks = build_table(kind, split_rows(texts[name]), bus_names)
        notes.extend(texts[name].notes + remarks)
        return table

    buses = read(Buses, "buses.csv")
    grid = Grid(
        buses,
        read(Generators, "generators.csv", buses.bus),
        read(Corridors, "corridors.csv", buses.bus),
        read(Renewables, _RENEWABLES, buses.bus),
    )
    return grid, tuple(notes)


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


def _misnamed_files(folder: Path) -> list[str]:
    """An optional file under a slightly wrong name would otherwise change the study unnoticed."""
    return [
        f"{folder / entry}: the file is not used; did you mean {name!r}?"
        for name in (_RENEWABLES, STUDY_FILE)
        if not find_file(folder, name) and (entry := nearest(name, _entries(folder), cutoff=0.7))
    ]
