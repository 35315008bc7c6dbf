"""Writing a file so that it is either whole or as it was."""

import os
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from tepga.model.errors import InputError


def write_atomically(path: str | os.PathLike[str], data: bytes | str) -> None:
    """Replace the file at `path`. Text is written as UTF-8. A failure leaves the old file as it was."""
    target = Path(path)
    # Beside the target, as a rename cannot cross file systems. tempfile would make it private to its owner.
    draft = target.with_name(f".{target.name}.{uuid4().hex[:8]}.tmp")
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
