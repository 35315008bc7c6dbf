"""A folder for results, in which only what tepga wrote, and nobody has changed since, is replaced or removed."""

import json
import os
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from hashlib import file_digest, sha256
from pathlib import Path

from pydantic import BaseModel, ValidationError

from tepga.io.store.atomic import write_atomically, writing
from tepga.io.store.ownership import files_of_earlier_results, not_ours, starts_like
from tepga.io.text import read_bytes, user_path
from tepga.model.errors import InputError

RECORD_FILE = ".tepga-files.json"


class _Record(BaseModel):
    """The SHA-256 digests of each file as tepga wrote it: the last, and the one before, in case that write failed."""

    tepga_files: dict[str, list[str]]


class ResultFolder:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.path = prepare_folder(folder)
        self._digests = self._recorded()

    def is_ours(self, name: str) -> bool:
        """Whether the file is there, as tepga wrote it. A link is never tepga's."""
        return name in self._digests and _digest(self.path / name) in self._digests[name]

    def check(self, names: Iterable[str]) -> None:
        """Refuse to go on if writing these files would replace any of the user's."""
        taken = [name for name in names if os.path.lexists(self.path / name) and not self.is_ours(name)]
        if taken:
            raise not_ours(self.path / taken[0], others=taken[1:])

    def write(self, name: str, content: bytes | str) -> None:
        self.check([name])
        path = self.path / name
        data = content.encode() if isinstance(content, str) else content
        self._digests[name] = list(filter(None, [_digest(path), sha256(data).hexdigest()]))
        try:
            write_atomically(self.path / RECORD_FILE, json.dumps({"tepga_files": self._digests}))
        except InputError as error:
            raise InputError(error.cause, str(path)) from error
        write_atomically(path, data)

    def remove(self, name: str) -> None:
        """Remove a file of an earlier result. One that is the user's by now stays."""
        if self.is_ours(name):
            with writing(self.path / name, "remove this file of an earlier result"):
                (self.path / name).unlink()

    def _recorded(self) -> dict[str, list[str]]:
        path = self.path / RECORD_FILE
        if os.path.lexists(path) and not starts_like(path, rb'\{"tepga_files"'):
            raise not_ours(path)
        with suppress(InputError, ValidationError):
            return _Record.model_validate_json(read_bytes(path)).tepga_files
        return {file.name: [digest] for file in files_of_earlier_results(self.path) if (digest := _digest(file))}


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


def _digest(path: Path) -> str | None:
    """None for anything but a plain file."""
    if path.is_symlink() or not path.is_file():
        return None
    with writing(path, "read this file of an earlier result"), path.open("rb") as stream:
        return file_digest(stream, "sha256").hexdigest()
