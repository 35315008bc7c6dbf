"""Writing a file so that it is either whole or as it was."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from tepga.model.errors import InputError


@contextmanager
def writing(path: Path, action: str = "write the file") -> Iterator[None]:
    """Turn a failure of the disk into an error that names the file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot {action}: {error.strerror or error}", str(path)) from error


def write_atomically(path: str | os.PathLike[str], data: bytes | str) -> None:
    """Replace the file at `path`. Text is written as UTF-8. A failure leaves the old file as it was."""
    target = Path(path)
    draft = _draft_of(target)
    try:
        with writing(target):
            with draft.open("xb") as stream:
                stream.write(data.encode() if isinstance(data, str) else data)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def create_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write all these files, which do not exist yet, or none of them."""
    try:
        for name, data in files.items():
            write_atomically(folder / name, data)
    except BaseException:
        for name in files:
            (folder / name).unlink(missing_ok=True)
        raise


def create_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Make `folder`, which is absent or empty, with all these files or none of them."""
    target = folder.absolute()
    if target.is_dir():  # it may be someone's working directory, so it is filled rather than replaced
        create_files(target, files)
        return
    draft = _draft_of(target)
    try:
        draft.mkdir()
        create_files(draft, files)
        draft.rename(target)
    except OSError as error:
        raise InputError(f"cannot write the folder: {error.strerror}", str(folder)) from error
    except InputError as error:  # it names the draft, which the user never sees
        raise InputError(error.cause, str(folder)) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def remove_drafts(folder: Path) -> None:
    """Remove the drafts that killed runs left in a result folder."""
    for draft in folder.glob(f".*.*.{'[0-9a-f]' * 8}.tmp"):
        with suppress(OSError):
            draft.unlink()


def _draft_of(target: Path) -> Path:
    """Beside the target, as a rename cannot cross file systems. tempfile would make it private to its owner."""
    return target.with_name(f".{target.name}.{uuid4().hex[:8]}.tmp")
