"""The folder of a comparison, tuning or sweep: its settings, one file for each run, and the tables made from them."""

import hashlib
import json
import os
from collections.abc import Collection, Mapping
from typing import Any

from tepga.io.atomic import write_atomically
from tepga.io.results import _as_csv, load_result, prepare_folder
from tepga.io.text import read_text
from tepga.model.errors import InputError
from tepga.model.result import Result
from tepga.model.wording import listing

FORMAT = 1
_SETTINGS_FILE = "settings.json"
_RUNS = "runs"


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
    ) -> None:
        """Take the folder for these settings. `outputs` names the files that the finished work will write."""
        self.path = prepare_folder(folder)
        self.notes: list[str] = []
        self._settings = json.loads(json.dumps(settings))
        saved = self._saved_settings()
        has_runs = any((self.path / _RUNS).glob("*.json"))
        if saved is None:
            self._refuse_to_overwrite([*outputs, *([_RUNS] if has_runs else [])])
        elif has_runs:
            self._check_resumable(saved, versions, resume=resume)
            return
        else:  # with no run to lose, a mistyped command need not spoil the folder
            self._refuse_to_overwrite([name for name in outputs if name not in saved["outputs"]])
        prepare_folder(self.path / _RUNS)
        content = {"format": FORMAT, "settings": self._settings, "versions": versions, "outputs": sorted(outputs)}
        self.write(_SETTINGS_FILE, json.dumps(content, indent=2) + "\n")

    def load_run(self, name: str, identity: object) -> Result | None:
        """The saved run of this name, if there is one. `identity` is all that decides what the run finds."""
        path = self.path / _RUNS / f"{name}.json"
        if not path.exists():
            return None
        try:
            result = load_result(path)
        except InputError as error:
            raise InputError(f"{error.cause}; delete the file to repeat this run", error.file, error.row) from None
        if json.loads(read_text(path).content).get("run_key") != self._key(identity):
            raise InputError("this run was made with other settings; delete the file to repeat it", str(path))
        return result

    def save_run(self, name: str, identity: object, result: Result) -> None:
        """A file for each run keeps a save short however many there are, and `evaluate` takes it as a plan."""
        content = json.loads(result.model_dump_json()) | {"run_key": self._key(identity)}
        self.write(f"{_RUNS}/{name}.json", json.dumps(content) + "\n")

    def save_tables(self, tables: Mapping[str, list[dict[str, Any]]]) -> None:
        for name, rows in tables.items():
            if rows:
                self.write(f"{name}.csv", _as_csv(rows))

    def write(self, name: str, content: str | bytes) -> None:
        write_atomically(self.path / name, content)

    def _key(self, identity: object) -> str:
        return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]

    def _saved_settings(self) -> dict[str, Any] | None:
        path = self.path / _SETTINGS_FILE
        if not path.exists():
            return None
        try:
            saved = json.loads(read_text(path).content)
        except json.JSONDecodeError:
            saved = None
        if isinstance(saved, dict) and isinstance(version := saved.get("format"), int) and version > FORMAT:
            cause = f"the folder is in format {version}, and this version of tepga reads format {FORMAT}"
            raise InputError(f"{cause}; upgrade tepga", str(path))
        shape = {"format": int, "settings": dict, "versions": dict, "outputs": list}
        if not isinstance(saved, dict) or not all(isinstance(saved.get(key), kind) for key, kind in shape.items()):
            raise InputError("this file is damaged, or tepga did not write it; choose another folder", str(path))
        return saved

    def _refuse_to_overwrite(self, names: Collection[str]) -> None:
        if taken := [name for name in names if (self.path / name).exists()]:
            cause = f"the folder holds {listing(taken)} from other work, which would be overwritten"
            raise InputError(f"{cause}; choose another folder", str(self.path))

    def _check_resumable(self, saved: Mapping[str, Any], versions: Mapping[str, str], *, resume: bool) -> None:
        if changes := _differences(saved["settings"], self._settings):
            cause = f"the folder holds runs with other settings ({'; '.join(changes[:3])})"
            raise InputError(f"{cause}; choose another folder", str(self.path))
        if not resume:
            cause = "the folder already holds runs with these settings; add --resume, or choose another folder"
            raise InputError(cause, str(self.path))
        if changes := _differences(saved["versions"], versions):
            self.notes.append(f"the earlier runs used other versions, so rows may differ: {'; '.join(changes)}")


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
