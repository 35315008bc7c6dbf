"""The snapshots of a network, and their weights."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from tepga.io.formats.pypsa.frames import Files, Frame
from tepga.model import limits
from tepga.model.arrays import Floats, Ints
from tepga.model.errors import InputError


@dataclass(frozen=True, eq=False)
class Snapshots:
    """`objective` has the hours for which each counts in the cost, and `stores` those that it lasts for storage."""

    names: tuple[str, ...]
    objective: Floats
    stores: Floats

    @property
    def hours(self) -> float:
        return float(self.objective.sum())

    def rows_in(self, series: Frame) -> Ints:
        """The row of a series for each snapshot: by name if it has them all, as in older files, and else by place."""
        row_of = {stamp(name): row for row, name in enumerate(series.names)} if series.lines else {}
        by_place = list(row_of) == [str(row) for row in range(len(self.names))]
        if not by_place and len(row_of) == len(series) and row_of.keys() >= set(self.names):
            return np.array([row_of[name] for name in self.names], np.int64)
        if len(series) != len(self.names):
            cause = f"this has {len(series)} rows, and it needs one for each of the {len(self.names)} snapshots"
            raise InputError(cause, series.file)
        return np.arange(len(series))


def stamp(name: str) -> str:
    """A time stamp in one spelling, or any other name as it is."""
    with suppress(ValueError):
        return str(datetime.fromisoformat(name)) if "-" in name else name
    return name


def read_snapshots(files: Files) -> Snapshots:
    """A network with no table of snapshots has one, of an hour."""
    frame = files.static.get("snapshots") or Frame(files.file, ["now"], {})
    limits.require_at_most(len(frame), limits.MOST_SCENARIOS, "snapshots", frame.file)
    if len(set(frame.texts("period"))) > 1 or len(files.static.get("investment_periods", ())) > 1:
        cause = "a network with several investment periods is not read; export one period, and use [stages] for growth"
        raise InputError(cause, frame.file)
    column = next((name for name in ("snapshot", "timestep") if name in frame.columns), None)
    names = tuple(map(stamp, frame.texts(column) if column else frame.names))
    objective, stores = (_weights(frame, name) for name in ("objective", "stores"))
    if not objective.any():
        raise InputError("every snapshot has a weight of 0 in the objective", frame.file)
    return Snapshots(tuple(name or str(row) for row, name in enumerate(names)), objective, stores)


def _weights(frame: Frame, column: str) -> Floats:
    """Before PyPSA 0.18 one column, `weightings`, served every purpose."""
    column = column if column in frame.columns else "weightings"
    weights = frame.numbers(column) if column in frame.columns else np.ones(len(frame))
    if (wrong := ~((weights >= 0) & (weights < 1e12))).any():
        raise frame.error(int(wrong.argmax()), column, "a weight must be a number of hours, 0 or more")
    return weights
