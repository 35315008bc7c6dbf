"""A network with weighted scenarios, as a plain one in which each scenario's snapshots follow the last one's.

A static value that differs by scenario becomes a series wherever PyPSA allows one, and is then read as any other.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from math import nan

import numpy as np

from tepga.io.formats.pypsa.frames import Files, Frame
from tepga.model import limits
from tepga.model.arrays import Bools, Floats
from tepga.model.errors import InputError
from tepga.model.unmodelled import Unmodelled
from tepga.model.wording import listing

_ROUNDING = 1e-5  # by which the sum of the probabilities may miss 1, as in PyPSA

_COSTS = dict.fromkeys(("marginal_cost", "marginal_cost_quadratic"), 0.0)
_DISPATCH = _COSTS | {"p_min_pu": 0.0, "p_max_pu": 1.0, "p_set": nan, "ramp_limit_up": nan, "ramp_limit_down": nan}
_DISPATCH |= dict.fromkeys(("start_up_cost", "shut_down_cost", "stand_by_cost"), 0.0)
_STORAGE: dict[str, float] = _COSTS | {"p_set": nan, "marginal_cost_storage": 0.0, "standing_loss": 0.0}
_SERIES: dict[str, dict[str, float]] = {
    "buses": {"v_mag_pu_set": 1},
    "loads": {"p_set": 0, "q_set": 0},
    "lines": {"s_max_pu": 1},
    "transformers": {"s_max_pu": 1, "phase_shift": 0},
    "generators": _DISPATCH | {"efficiency": 1},
    "links": _DISPATCH | {"efficiency": 1},
    "processes": _DISPATCH | {"rate0": -1.0, "rate1": 1.0},
    "stores": _STORAGE | {"e_min_pu": 0.0, "e_max_pu": 1.0, "e_set": nan},
    "storage_units": _STORAGE
    | {"p_min_pu": -1.0, "inflow": 0.0, "spill_cost": 0.0}
    | dict.fromkeys(("p_max_pu", "efficiency_store", "efficiency_dispatch"), 1.0)
    | dict.fromkeys(("p_dispatch_set", "p_store_set", "state_of_charge_set"), nan),
}
"""The attributes that may vary by snapshot, with their defaults."""

_SHARES_OF_THE_SIZE = {
    "generators": ("p_nom", ("p_min_pu", "p_max_pu")),
    "links": ("p_nom", ("p_min_pu", "p_max_pu")),
    "lines": ("s_nom", ("s_max_pu",)),
}
_EXPECTED = ("capital_cost", "fom_cost", "overnight_cost")  # the objective is linear in these
_RESULTS = ("control", "generator", "sub_network", "mu", "x_pu", "r_pu", "x_pu_eff", "r_pu_eff")


def with_scenarios_in_turn(files: Files, probabilities: Mapping[str, float]) -> Files:
    """The tables of components and the series in `files` have all their rows once for each scenario, in turn."""
    weights = np.array(list(probabilities.values()))
    if not ((weights >= 0).all() and abs(weights.sum() - 1) <= _ROUNDING):
        raise InputError("the scenarios' weights must be 0 or more, and sum to 1", files.file, None, "scenario_weight")
    snapshots = files.static.get("snapshots") or Frame(files.file, ["now"], {})
    limits.require_at_most(len(snapshots) * len(weights), limits.MOST_SCENARIOS, "snapshots", files.file)
    static = dict(files.static) | {"snapshots": _repeated(snapshots, probabilities)}
    series = dict(files.series)
    unmodelled: list[Unmodelled] = []
    for kind, stacked in files.static.items():
        if kind in ("snapshots", "investment_periods"):
            continue
        table = _Stacked(kind, stacked, weights)
        static[kind] = table.shared()
        unmodelled += table.unmodelled()
        for attribute in _SERIES.get(kind, ()):
            given = files.series.get((kind, attribute))
            if given or table.varies(attribute).any():
                series[kind, attribute] = partial(table.series, attribute, given, len(snapshots))
    return replace(files, static=static, series=series, unmodelled=unmodelled, has_scenarios=True)


def _repeated(snapshots: Frame, probabilities: Mapping[str, float]) -> Frame:
    """The snapshots once for each scenario, with its name and its probability."""
    count = len(probabilities)
    columns = {
        name: np.tile(cells, count) if isinstance(cells, np.ndarray) else list(cells) * count
        for name, cells in snapshots.columns.items()
    }
    columns["scenario"] = [name for name in probabilities for _ in snapshots.names]
    columns["scenario_weight"] = np.repeat(list(probabilities.values()), len(snapshots))
    return Frame(snapshots.file, list(snapshots.names) * count, columns)


class _Stacked:
    """One kind of component in every scenario."""

    def __init__(self, kind: str, frame: Frame, weights: Floats) -> None:
        self._kind = kind
        self._frame = frame
        self._weights = weights
        self._count = len(frame) // len(weights)
        self._names = frame.names[: self._count]
        self._size, self._shares = _SHARES_OF_THE_SIZE.get(kind, ("", ()))

    def _numbers(self, attribute: str) -> Floats:
        """A row for each scenario."""
        values = self._frame.numbers(attribute).reshape(len(self._weights), self._count)
        return np.where(np.isnan(values), _SERIES.get(self._kind, {}).get(attribute, nan), values)

    def _differs(self, attribute: str) -> Bools:
        """For each component, whether the scenarios have different values."""
        if attribute not in self._frame.columns:
            return np.zeros(self._count, np.bool_)
        cells = np.reshape(self._frame.columns[attribute], (len(self._weights), self._count))
        is_same = cells == cells[0]
        if cells.dtype.kind == "f":
            is_same |= np.isnan(cells) & np.isnan(cells[0])
        return np.asarray(~is_same.all(axis=0))

    @property
    def _is_resized(self) -> Bools:
        """Whether a fixed size differs. The largest then stands, and each scenario may use its share of that."""
        is_extendable: Bools = self._numbers(f"{self._size}_extendable")[0] > 0
        return self._differs(self._size) & ~is_extendable

    def varies(self, attribute: str) -> Bools:
        if attribute in self._shares:
            return self._differs(attribute) | self._is_resized
        return self._differs(attribute)

    def shared(self) -> Frame:
        """The values that stand for all scenarios. What is built is the same in each, so it keeps all limits."""
        columns = {name: cells[: self._count] for name, cells in self._frame.columns.items()}
        for name in columns:
            if not self._differs(name).any():
                continue
            if name in _EXPECTED:
                columns[name] = self._weights @ self._numbers(name)
            elif name.endswith("_nom_max"):
                columns[name] = self._numbers(name).min(axis=0)
            elif name.endswith("_nom_min") or name == self._size:
                columns[name] = self._numbers(name).max(axis=0)
        return Frame(self._frame.file, self._names, columns)

    def unmodelled(self) -> Iterator[Unmodelled]:
        for name in self._frame.columns:
            if name in (*_SERIES.get(self._kind, ()), *_EXPECTED, *_RESULTS) or name.endswith(("_nom_max", "_nom_min")):
                continue
            differs = self._differs(name) & ~self._is_resized if name == self._size else self._differs(name)
            if names := [self._names[row] for row in np.flatnonzero(differs).tolist()]:
                what = f"{self._frame.file}: the {name} of {listing(names, 4)} differs by scenario"
                chosen = "the largest" if name == self._size else "that of the first scenario"
                yield Unmodelled("scenario_values", what, f"{chosen} holds in all")

    def series(self, attribute: str, given: Callable[[], Frame] | None, snapshots: int) -> Frame:
        """The series in all scenarios in turn. A scenario in which a component has none takes its static value."""
        rows = [str(row) for row in range(snapshots * len(self._weights))]
        frame = given() if given else Frame(self._frame.file, rows, {})
        if len(frame) != len(rows):
            raise InputError(f"this needs a row for each of the {snapshots} snapshots", frame.file)
        static = self._numbers(attribute)
        varies = self.varies(attribute)
        limits.require_at_most(len(rows) * int(varies.sum()), limits.MOST_UNPACKED_BYTES // 8, "values", frame.file)
        share = np.ones_like(static)
        if attribute in self._shares:
            sizes = self._numbers(self._size)
            share = np.where(self._is_resized, sizes / sizes.max(axis=0), 1)
        columns = dict(frame.columns)
        for place, name in enumerate(self._names):
            if name in columns or varies[place]:
                values = frame.numbers(name).reshape(len(self._weights), snapshots)
                has_none = np.isnan(values).all(axis=1, keepdims=True)
                columns[name] = (np.where(has_none, static[:, [place]], values) * share[:, [place]]).ravel()
        return Frame(frame.file, rows, columns)
