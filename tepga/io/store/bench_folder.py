"""The folder of a comparison, tuning or sweep: its settings, one file for each run, and the tables made from them."""

import hashlib
import json
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel

from tepga.io.store.atomic import remove_drafts, write_atomically, writing
from tepga.io.store.ownership import not_ours
from tepga.io.store.result_folder import ResultFolder, prepare_folder
from tepga.io.store.results import read_record, save_tables
from tepga.model.errors import InputError
from tepga.model.wording import listing
from tepga.results.result import Result

_SETTINGS_FILE = "settings.json"
_RUNS = "runs"
_OUTDATED = "outdated"  # a folder among the runs, for those that answered the study as an earlier version read it


class _Settings(BaseModel):
    format: Literal[1, 2] = 2
    settings: dict[str, Any]
    versions: dict[str, str]
    outputs: list[str]


class _Run(Result):
    run_key: str = ""


class EarlierRun(NamedTuple):
    """The identities that a run may have had in format 1, and what has changed in its study's meaning since."""

    identities: Iterable[object]
    changed_meaning: str | None


class BenchFolder:
    """A folder that holds the runs of one set of settings, and refuses those of any other."""

    def __init__(
        self,
        folder: str | os.PathLike[str],
        settings: Mapping[str, object],
        versions: Mapping[str, str],
        outputs: Collection[str],
        *,
        resume: bool,
        earlier: Sequence[Mapping[str, object]] = (),
    ) -> None:
        """Take the folder for these settings. `outputs` names the files that the finished work will write.

        `earlier` has the ways in which format 1 may have listed the same settings.
        """
        self._folder = ResultFolder(folder)
        self.path = self._folder.path
        self.notes: list[str] = []
        now = _Settings(settings=json.loads(json.dumps(settings)), versions=dict(versions), outputs=sorted(outputs))
        saved = self._saved_settings()
        has_runs = any((self.path / _RUNS).glob("*.json"))
        if saved and has_runs:
            if saved.format == 1 and saved.settings in json.loads(json.dumps(earlier)):
                saved = saved.model_copy(update={"format": 2, "settings": now.settings})
            self._check_resumable(saved, now, resume=resume)
            self._folder.check(outputs)
        else:
            ours = saved.outputs if saved else []  # with no run to lose, a mistyped command need not spoil the folder
            self._refuse_to_overwrite([name for name in outputs if name not in ours] + ([_RUNS] if has_runs else []))
            self._folder.check(outputs)
            prepare_folder(self.path / _RUNS)
            saved = now
        write_atomically(self.path / _SETTINGS_FILE, json.dumps(saved.model_dump(), indent=2) + "\n")
        remove_drafts(self.path)
        remove_drafts(self.path / _RUNS)

    def load_run(self, name: str, identity: object, earlier: EarlierRun) -> Result | None:
        """The saved run of this name, if there is one. `identity` is all that decides what the run finds.

        One that an earlier version made of the study in another meaning is set aside.
        """
        path = self.path / _RUNS / f"{name}.json"
        if not path.exists():
            return None
        try:
            run = read_record(path, _Run, "run")
        except InputError as error:
            raise InputError(f"{error.cause}; delete the file to repeat this run", error.file, error.row) from None
        if run.run_key == _key(identity):
            return run
        if run.run_key not in map(_key, earlier.identities):
            raise InputError("this run was made with other settings; delete the file to repeat it", str(path))
        if earlier.changed_meaning is None:
            return run
        outdated = prepare_folder(path.parent / _OUTDATED)
        if (outdated / path.name).exists():
            raise not_ours(outdated / path.name)
        with writing(path, "move the file"):
            path.rename(outdated / path.name)
        self.notes.append(
            f"runs of an earlier version, which differs as to {earlier.changed_meaning}, are repeated; "
            f"the earlier ones are kept in {outdated}"
        )
        return None

    def save_run(self, name: str, identity: object, result: Result) -> None:
        """A file for each run keeps a save short however many there are, and `evaluate` takes it as a plan."""
        content = json.loads(result.model_dump_json()) | {"run_key": _key(identity)}
        write_atomically(self.path / _RUNS / f"{name}.json", json.dumps(content) + "\n")

    def save(self, name: str, outcome: BaseModel, tables: Mapping[str, list[dict[str, Any]]]) -> None:
        self.write(name, outcome.model_dump_json(indent=2) + "\n")
        save_tables(self._folder, {table: rows for table, rows in tables.items() if rows})

    def write(self, name: str, content: str) -> None:
        self._folder.write(name, content)

    def _saved_settings(self) -> _Settings | None:
        path = self.path / _SETTINGS_FILE
        if path.is_symlink():
            raise not_ours(path)
        try:
            return read_record(path, _Settings, "settings file") if path.exists() else None
        except InputError as error:
            raise InputError(f"{error.cause}; choose another folder", error.file, error.row) from None

    def _refuse_to_overwrite(self, names: Collection[str]) -> None:
        if taken := [name for name in names if (self.path / name).exists()]:
            cause = f"the folder holds {listing(taken)} from other work, which would be overwritten"
            raise InputError(f"{cause}; choose another folder", str(self.path))

    def _check_resumable(self, saved: _Settings, now: _Settings, *, resume: bool) -> None:
        if changes := _differences(saved.settings, now.settings):
            cause = f"the folder holds runs with other settings ({'; '.join(changes[:3])})"
            raise InputError(f"{cause}; choose another folder", str(self.path))
        if not resume:
            cause = "the folder already holds runs with these settings; add --resume, or choose another folder"
            raise InputError(cause, str(self.path))
        if changes := _differences(saved.versions, now.versions):
            self.notes.append(f"the earlier runs used other versions, so rows may differ: {'; '.join(changes)}")


def _key(identity: object) -> str:
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]


def _differences(before: Mapping[str, Any], now: Mapping[str, Any], prefix: str = "") -> list[str]:
    changes = []
    for key in dict.fromkeys([*now, *before]):
        old, new = before.get(key), now.get(key)
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            changes += _differences(old, new, f"{prefix}{key}.")
        elif old != new:
            changes.append(f"{prefix}{key} was {_brief(old)} and is now {_brief(new)}")
    return changes


def _brief(value: object, most: int = 60) -> str:
    text = "not set" if value is None else json.dumps(value)
    return text if len(text) <= most else f"{text[: most // 2]} ... {text[-most // 2 :]}"
