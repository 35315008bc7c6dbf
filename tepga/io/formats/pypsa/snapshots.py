"""The snapshots of a network, and their weights."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from tepga.io.formats.pypsa.frames import Files, Frame
from tepga.io.formats.pypsa.periods import Periods
from tepga.model import limits
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.errors import InputError
from tepga.model.system.system import ROUNDED_HOURS
from tepga.model.wording import listing

_LEAST_SHARE = 1e-9  # of the hours, for all snapshots of weight 0 together: too little to show in the cost
_LEAST_DURATION_H = 1e-7  # too short to move energy that shows in the cost
_MOST_YEAR = 1e9  # as in a study


@dataclass(frozen=True, eq=False)
class Snapshots:
    """The hours for which each counts in the `objective`, lasts for `stores`, and counts in limits on `generators`.

    The first and the last include the probability of its `scenario`, whose name is blank if the network has none.
    `period` is its place among the `periods`. A run is the snapshots of one scenario in one period.
    """

    names: tuple[str, ...]
    objective: Floats
    stores: Floats
    generators: Floats
    scenario: tuple[str, ...]
    period: Ints
    periods: Periods

    @property
    def hours(self) -> float:
        """Those that the study, or each of its stages, stands for."""
        return float(self.periods.hours.min())

    @property
    def shares(self) -> Floats:
        """Each one's share of the hours. None has 0, as PyPSA serves the load of a snapshot that costs nothing too."""
        is_free = self.objective == 0
        shares = self.objective / self.periods.hours[self.period] / len(self.periods)
        return np.where(is_free, _LEAST_SHARE / max(is_free.sum(), 1), shares)

    @property
    def stage(self) -> tuple[int, ...]:
        """The year of each, if there are several periods."""
        years = self.periods.years
        return tuple(years[period] for period in self.period) if len(years) > 1 else ()

    @property
    def has_scenarios(self) -> bool:
        return self.scenario[0] != self.scenario[-1]

    @cached_property
    def durations_h(self) -> Floats:
        return self.stores.clip(_LEAST_DURATION_H)

    @cached_property
    def shortest_h(self) -> float:
        """The least duration of those that last any time."""
        return float(self.stores[self.stores > 0].min(initial=self.stores.max() or 1))

    @cached_property
    def is_first(self) -> Bools:
        """Whether storage begins a run of snapshots there."""
        scenario = np.array(self.scenario)
        return np.append(True, (self.period[1:] != self.period[:-1]) | (scenario[1:] != scenario[:-1]))

    @property
    def is_last(self) -> Bools:
        return np.roll(self.is_first, -1)

    @cached_property
    def are_single(self) -> bool:
        """Whether each run has one snapshot."""
        return bool(self.is_first.all())

    @cached_property
    def recurs(self) -> bool:
        """Whether they stand for more time than they last, so that tepga's storage must end as it began."""
        return bool(self._runs_recur.any())

    @property
    def runs_are_alike(self) -> bool:
        """Whether `are_single` and `recurs` each hold of all runs or of none."""
        has_single = (self.is_first & self.is_last).any()
        return bool(has_single == self.are_single and self._runs_recur.all() == self.recurs)

    @property
    def _runs_recur(self) -> Bools:
        return np.add.reduceat(self.stores, np.flatnonzero(self.is_first)) < (1 - ROUNDED_HOURS) * self.hours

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
    column = next((name for name in ("snapshot", "timestep") if name in frame.columns), None)
    stamps = map(stamp, frame.texts(column) if column else frame.names)
    scenario = tuple(frame.texts("scenario")) if files.has_scenarios else ("",) * len(frame)
    probability = frame.numbers("scenario_weight") if files.has_scenarios else 1.0
    names = (f"{own} {time or row}".strip() for row, (own, time) in enumerate(zip(scenario, stamps, strict=True)))
    objective = probability * _weights(frame, "objective")
    years, period = np.unique(_years(frame), return_inverse=True)
    hours = np.bincount(period, objective).astype(np.float64)
    if not (len(hours) and hours.all()):
        of_a_period = f" of {years[hours.argmin()]:g}" if len(years) > 1 else ""
        raise InputError(f"every snapshot{of_a_period} has a weight of 0 in the objective", frame.file)
    return Snapshots(
        names=tuple(names),
        objective=objective,
        stores=_weights(frame, "stores"),
        generators=probability * _weights(frame, "generators"),
        scenario=scenario,
        period=period,
        periods=_periods(files, tuple(map(int, years)) if "period" in frame.columns else (), hours),
    )


def _years(frame: Frame) -> Floats:
    """The investment period of each snapshot, or 0 for all if there are none."""
    if "period" not in frame.columns:
        return np.zeros(len(frame))
    years = frame.numbers("period")
    if (wrong := ~((np.abs(years) < _MOST_YEAR) & (years == years.round()))).any():
        raise frame.error(int(wrong.argmax()), "period", "an investment period must be a whole number, such as 2030")
    scenario = np.array(frame.texts("scenario"))
    if (falls := (np.diff(years) < 0) & (scenario[1:] == scenario[:-1])).any():
        raise frame.error(int(falls.argmax()) + 1, "period", "the investment periods must rise")
    return years


def _periods(files: Files, years: tuple[int, ...], hours: Floats) -> Periods:
    """Without a table of investment periods, each has weightings of 1."""
    table = files.static.get("investment_periods")
    if not table:
        return Periods(years, np.ones(len(hours)), np.ones(len(hours)), hours)
    if list(table.names) != list(map(str, years)):
        listed = listing(list(map(str, years))) or "none"
        raise InputError(f"these must be the periods in the snapshots' column period, which has {listed}", table.file)
    objective = _weights(table, "objective")
    if not objective.any():
        raise InputError("every investment period has a weight of 0 in the objective", table.file)
    return Periods(years, objective, _weights(table, "years"), hours)


def _weights(frame: Frame, column: str) -> Floats:
    """Before PyPSA 0.18 one column, `weightings`, served every purpose."""
    column = column if column in frame.columns else "weightings"
    weights = frame.numbers(column) if column in frame.columns else np.ones(len(frame))
    if (wrong := ~((weights >= 0) & (weights < 1e12))).any():
        raise frame.error(int(wrong.argmax()), column, "a weight must be a number, 0 or more")
    return weights
