"""checkpoint.json in a result folder."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from typing import Any

from tepga.io.atomic import write_atomically
from tepga.io.results import prepare_folder, read_record
from tepga.model.checkpoint import Checkpoint
from tepga.model.errors import InputError

CHECKPOINT_FILE = "checkpoint.json"
PREVIOUS_FILE = "checkpoint.previous.json"
LEAST_INTERVAL_SECONDS = 0.5
MOST_SHARE_OF_TIME = 0.02


class CheckpointFile:
    """`notes` says what opening and writing it met. A failed write never stops a run."""

    def __init__(self, folder: str | os.PathLike[str], run: dict[str, Any], *, resume: bool) -> None:
        self._path, self._due = prepare_folder(folder) / CHECKPOINT_FILE, 0.0
        self.saved = Checkpoint(run=run)
        self.notes: list[str] = []
        if not self._path.exists():
            self.notes += [f"{self._path} does not exist, so the run starts from the beginning"] * resume
        elif resume:
            self.saved = read_record(self._path, Checkpoint, "checkpoint")
            if other := [key for key in run if self.saved.run.get(key) != run[key]]:
                cause = (
                    f"the saved run had another {' and '.join(other)}; repeat its command, or start without --resume"
                )
                raise InputError(cause, str(self._path))
        elif not self._finished():
            write_atomically(self._path.with_name(PREVIOUS_FILE), self._path.read_bytes())
            self.notes.append(f"{self._path} held an unfinished run, which is kept as {PREVIOUS_FILE}")

    def keep(self, parts: Callable[[], dict[str, Any]], *, now: bool = False) -> None:
        started = time.monotonic()
        if started < self._due and not now:
            return
        self.saved = self.saved.model_copy(update=parts())
        try:
            write_atomically(self._path, self.saved.model_dump_json())
        except InputError as error:
            self.notes += [note for note in [str(error)] if note not in self.notes]
        self._due = started + max(LEAST_INTERVAL_SECONDS, (time.monotonic() - started) / MOST_SHARE_OF_TIME)

    def _finished(self) -> bool:
        if not self._path.is_file():
            raise InputError("this is a folder, where the checkpoint file belongs", str(self._path))
        try:
            return read_record(self._path, Checkpoint, "checkpoint").finished
        except InputError:
            return False
