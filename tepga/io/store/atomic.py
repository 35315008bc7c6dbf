"""Writing a file so that it is either whole or as it was."""

import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from tepga.model.errors import InputError


def write_atomically(path: str | os.PathLike[str], data: bytes | str) -> None:
    """Replace the file at `path`. Text is written as UTF-8. A failure leaves the old file as it was."""
    target = Path(path)
    draft = _draft_of(target)
    try:
        with draft.open("xb") as stream:
            stream.write(data.encode() if isinstance(data, str) else data)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write the file: {error.strerror}", str(target)) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def create_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Make `folder`, which is absent or empty, with all these files or none of them."""
    target = folder.absolute()
    if target.is_dir():  # it may be someone's working directory, so it is filled rather than replaced
        try:
            for name, data in files.items():
                write_atomically(target / name, data)
        except BaseException:
            for name in files:
                (target / name).unlink(missing_ok=True)
            raise
        return
    draft = _draft_of(target)
    try:
        draft.mkdir()
        for name, data in files.items():
            write_atomically(draft / name, data)
        draft.rename(target)
    except OSError as error:
        raise InputError(f"cannot write the folder: {error.strerror}", str(folder)) from error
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
