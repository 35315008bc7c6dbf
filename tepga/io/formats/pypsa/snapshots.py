"""The snapshots of a network, and their weights."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from tepga.io.formats.pypsa.frames import Files, Frame
from tepga.model import limits
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.errors import InputError
from tepga.model.system.system import ROUNDED_HOURS

_LEAST_SHARE = 1e-9  # of the hours, for all snapshots of weight 0 together: too little to show in the cost
_LEAST_DURATION_H = 1e-7  # too short to move energy that shows in the cost


@dataclass(frozen=True, eq=False)
class Snapshots:
    """The hours for which each counts in the `objective`, lasts for `stores`, and counts in limits on `generators`."""

    names: tuple[str, ...]
    objective: Floats
    stores: Floats
    generators: Floats

    @property
    def hours(self) -> float:
        return float(self.objective.sum())

    @property
    def shares(self) -> Floats:
        """Each one's share of the hours. None has 0, as PyPSA serves the load of a snapshot that costs nothing too."""
        is_free = self.objective == 0
        return np.where(is_free, _LEAST_SHARE / max(is_free.sum(), 1), self.objective / self.hours)

    @cached_property
    def durations_h(self) -> Floats:
        return self.stores.clip(_LEAST_DURATION_H)

    @cached_property
    def shortest_h(self) -> float:
        """The least duration of those that last any time."""
        return float(self.stores[self.stores > 0].min(initial=self.stores.max() or 1))

    @property
    def is_first(self) -> Bools:
        """Whether storage begins a run of snapshots there."""
        return np.arange(len(self.names)) == 0

    @property
    def is_last(self) -> Bools:
        return np.roll(self.is_first, -1)

    @cached_property
    def recurs(self) -> bool:
        """Whether they stand for more time than they last, so that tepga's storage must end as it began."""
        return bool(self.stores.sum() < (1 - ROUNDED_HOURS) * self.hours)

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
    objective, stores, generators = (_weights(frame, name) for name in ("objective", "stores", "generators"))
    if not objective.any():
        raise InputError("every snapshot has a weight of 0 in the objective", frame.file)
    return Snapshots(tuple(name or str(row) for row, name in enumerate(names)), objective, stores, generators)


def _weights(frame: Frame, column: str) -> Floats:
    """Before PyPSA 0.18 one column, `weightings`, served every purpose."""
    column = column if column in frame.columns else "weightings"
    weights = frame.numbers(column) if column in frame.columns else np.ones(len(frame))
    if (wrong := ~((weights >= 0) & (weights < 1e12))).any():
        raise frame.error(int(wrong.argmax()), column, "a weight must be a number of hours, 0 or more")
    return weights
