"""checkpoint.json in a result folder."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Callable
from hashlib import sha256
from typing import Any

from tepga.io.store.atomic import remove_drafts, write_atomically
from tepga.io.store.checkpoint_formats import upgraded
from tepga.io.store.ownership import CHECKPOINT_OPENING, check_replaceable
from tepga.io.store.result_folder import prepare_folder
from tepga.io.store.results import read_record
from tepga.io.text import read_bytes
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.results.checkpoint import Checkpoint

CHECKPOINT_FILE = "checkpoint.json"
PREVIOUS_FILE = "checkpoint.previous.json"
LEAST_INTERVAL_SECONDS = 0.5
MOST_SHARE_OF_TIME = 0.02
_DIGEST_KEY = b',"sha256":'


class CheckpointFile:
    """`notes` says what opening and writing it met. A failed write never stops a run."""

    def __init__(self, folder: str | os.PathLike[str], case: Case, run: dict[str, Any], *, resume: bool) -> None:
        self._case = case
        self._path = prepare_folder(folder) / CHECKPOINT_FILE
        self._due = 0.0
        self.saved = Checkpoint(run=run)
        self.notes: list[str] = []
        remove_drafts(self._path.parent)
        if not resume or self._path.is_symlink():  # resuming reads it, and refuses what is no checkpoint
            check_replaceable(self._path, CHECKPOINT_OPENING)
        if not self._path.exists():
            if resume:
                self.notes.append(f"{self._path} does not exist, so the run starts from the beginning")
        elif resume:
            self.saved = self._read()
            if other := [key for key in run if self.saved.run.get(key) != run[key]]:
                cause = (
                    f"the saved run had another {' and '.join(other)}; repeat its command, or start without --resume"
                )
                raise InputError(cause, str(self._path))
        elif not self._finished():
            check_replaceable(self._path.with_name(PREVIOUS_FILE), CHECKPOINT_OPENING)
            write_atomically(self._path.with_name(PREVIOUS_FILE), read_bytes(self._path))
            self.notes.append(f"{self._path} held an unfinished run, which is kept as {PREVIOUS_FILE}")

    def keep(self, parts: Callable[[], dict[str, Any]], *, now: bool = False) -> None:
        started = time.monotonic()
        if started < self._due and not now:
            return
        self.saved = self.saved.model_copy(update=parts())
        try:
            write_atomically(self._path, _sealed(self.saved.model_dump_json().encode().removesuffix(b"}")))
        except InputError as error:
            if str(error) not in self.notes:
                self.notes.append(str(error))
        self._due = started + max(LEAST_INTERVAL_SECONDS, (time.monotonic() - started) / MOST_SHARE_OF_TIME)

    def _read(self) -> Checkpoint:
        """The solvers take a saved bound as proven and a saved index as valid, so only what they wrote is accepted."""

        def upgrade(data: dict[str, Any]) -> dict[str, Any]:
            if not _is_whole(read_bytes(self._path)):
                cause = "the checkpoint was changed or damaged after it was saved; start without --resume"
                raise InputError(cause, str(self._path))
            data, notes = upgraded(data, self._case)
            self.notes += notes
            return data

        return read_record(self._path, Checkpoint, "checkpoint", upgrade)

    def _finished(self) -> bool:
        data = read_bytes(self._path)
        return _is_whole(data) and json.loads(data).get("finished") is True


def _is_whole(data: bytes) -> bool:
    """Whether the digest at its end is that of all before it."""
    return data.rstrip() == _sealed(data.rpartition(_DIGEST_KEY)[0])


def _sealed(opening: bytes) -> bytes:
    """Close a JSON object with a last key, which holds the digest of all before it."""
    return opening + _DIGEST_KEY + f'"{sha256(opening).hexdigest()}"}}'.encode()
