"""From whatever names a case to the case."""

import os
from collections.abc import Mapping
from pathlib import Path

from tepga.io.folder import STUDY_FILE, find_file, read_grid
from tepga.io.spelling import did_you_mean
from tepga.io.study import read_study
from tepga.io.text import read_text
from tepga.model.case import Case
from tepga.model.errors import InputError

_BUILTIN = Path(__file__).parent.parent / "cases"


def builtin_cases() -> dict[str, str]:
    """The name of each built-in case, with a line on what it is and where it comes from."""
    return {
        path.parent.name: read_text(path).content.partition("\n")[0].removeprefix("# ")
        for path in sorted(_BUILTIN.glob(f"*/{STUDY_FILE}"))
    }


def load_case(
    source: str | os.PathLike[str],
    study: str | os.PathLike[str] | None = None,
    settings: Mapping[str, object] | None = None,
) -> Case:
    """Read a built-in case or a case folder. `study` replaces its study file; `settings` win over either."""
    folder, notes = _locate(source)
    grid, grid_notes = read_grid(folder)
    path = find_file(folder, STUDY_FILE) if study is None else Path(study).expanduser()
    text = None if path is None else read_text(path)
    notes += grid_notes + (text.notes if text else ())
    return Case(folder.resolve().name, grid, read_study(text, settings or {}), notes)


def _locate(source: str | os.PathLike[str]) -> tuple[Path, tuple[str, ...]]:
    name, builtin = os.fspath(source), builtin_cases()
    path = Path(name).expanduser()
    if isinstance(source, str) and name in builtin:
        shadowed = f"{name} is the built-in case; write ./{name} for the folder of that name"
        return _BUILTIN / name, (shadowed,) if path.is_dir() else ()
    try:
        if name and path.is_dir():
            return path, ()
        if path.is_file():
            raise InputError("this is a file; give the case folder that holds the tables", name)
    except OSError as error:
        raise InputError(f"cannot read the case: {error.strerror}", name) from error
    cause = f"no such folder or built-in case ({', '.join(builtin)}){did_you_mean(name, builtin)}"
    raise InputError(cause, name)
