"""Weighted scenarios of load and renewable output."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid


@dataclass(frozen=True, eq=False)
class ScenarioTable:
    """One row of `values` a scenario, under the `columns` for loads, renewables, ratings, costs, limits and inflows.

    Weights sum to 1. `names` holds each row's time stamp, or its number in the table that it first came from. Rows with
    the same `period`, unless it is blank, follow each other in time. Each lasts its `duration_h`, or else an hour.
    With a `stage`, a row occurs only in the stage of that year, whose rows stand for all its hours.
    A part of a table has, in `known_as`, the `labels` that its rows had in the whole.
    """

    columns: tuple[str, ...]
    values: Floats
    weight: Floats
    names: tuple[str, ...]
    period: tuple[str, ...] = ()
    duration_h: Floats | None = None
    known_as: tuple[str, ...] = ()
    stage: tuple[int, ...] = ()  # the year of the stage in which each row occurs, if rows differ by stage

    def __len__(self) -> int:
        return len(self.weight)

    def take(self, rows: Ints, weight: Floats) -> Self:
        return replace(
            self,
            values=self.values[rows],
            weight=weight / weight.sum(),
            names=tuple(self.names[row] for row in rows),
            period=tuple(self.period[row] for row in rows) if self.period else (),
            duration_h=None if self.duration_h is None else self.duration_h[rows],
            known_as=tuple(self.labels[row] for row in rows),
            stage=tuple(self.stage[row] for row in rows) if self.stage else (),
        )

    def has_the_rows_of(self, other: ScenarioTable | None) -> bool:
        """Whether the other has as many rows, with the same weights, periods and stages. Its values may differ."""
        if other is None or (len(other), other.stage) != (len(self), self.stage):
            return False
        same_periods = list(map(list, other.periods.values())) == list(map(list, self.periods.values()))
        return same_periods and np.allclose(other.weight, self.weight, rtol=1e-9, atol=0)

    @cached_property
    def stages(self) -> dict[int, Ints]:
        """The rows of each stage, by its year. Empty if every row occurs in every stage."""
        years = np.array(self.stage, np.int64)
        return {year: np.flatnonzero(years == year) for year in sorted(set(self.stage))}

    def of_stage(self, year: int) -> Self:
        """The rows that occur in the stage of this year, with weights that sum to 1."""
        if not self.stage:
            return self
        rows = self.stages[year]
        if not self.weight[rows].any():
            raise InputError(f"every row of the scenario table with the stage {year} has a weight of 0")
        return replace(self.take(rows, self.weight[rows]), stage=())

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """What tells the rows of a stage apart: the name, and its number in the table where others have it too."""
        keys = list(zip(self.names, self.stage, strict=True)) if self.stage else self.names
        count = Counter(keys)
        rows = enumerate(zip(self.names, keys, strict=True), 1)
        return self.known_as or tuple(name if count[key] == 1 else f"{name} (#{row})" for row, (name, key) in rows)

    @cached_property
    def named_periods(self) -> dict[str, Ints]:
        """The rows of each period, in order."""
        rows: dict[str, list[int]] = {}
        for row, name in enumerate(self._period_of_row):
            rows.setdefault(name, []).append(row)
        return {name: np.array(own) for name, own in rows.items() if name}

    @cached_property
    def periods(self) -> dict[str, Ints]:
        """The rows of each period that has several, in order."""
        return {name: rows for name, rows in self.named_periods.items() if len(rows) > 1}

    @cached_property
    def _period_of_row(self) -> tuple[str, ...]:
        """No period reaches from one stage into another, so with stages its name includes the year."""
        if not (self.stage and self.period):
            return self.period
        return tuple(name and f"{name} in {year}" for name, year in zip(self.period, self.stage, strict=True))

    def storage_periods(self, grid: Grid) -> dict[str, Ints]:
        """The periods in which storage can do anything. In one of a single row it needs an inflow or a first charge."""
        has_own_energy = (grid.storage.inflow_mw > 0) | (grid.storage.initial_mwh > 0)
        return self.named_periods if has_own_energy.any() else self.periods

    def period_hours(self, period: str) -> float:
        """How long a period lasts."""
        rows = self.named_periods[period]
        return float(len(rows) if self.duration_h is None else self.duration_h[rows].sum())

    def whole_periods(self, rows: Ints) -> Ints:
        """These rows and all others of their periods, period by period."""
        if not self.period:
            return rows
        whole = (self.periods.get(self._period_of_row[row], [row]) for row in rows)
        return np.array(list(dict.fromkeys(row for own in whole for row in own)), np.int64)

    def rating_columns(self, grid: Grid) -> Ints:
        """The place of the column that each corridor's ratings follow: `rating:NAME`, else `rating`, else -1.

        Of two columns that name a corridor, the one that names fewer others wins. An upgrade that no column names
        follows the circuit that it replaces.
        """
        followed = np.full(len(grid.corridors), -1)
        own: dict[int, list[int]] = {}
        for place, name in enumerate(self.columns):
            if not name.startswith("rating") or name in grid.renewables.name or name in grid.renewables.profile:
                continue
            if name == "rating":
                followed[:] = place
            elif name.startswith("rating:"):
                own[place] = list(grid.corridors_named(name.removeprefix("rating:")))
        for place in sorted(own, key=lambda place: -len(own[place])):
            followed[own[place]] = place
        named = {row for rows in own.values() for row in rows}
        for upgrade, old in grid.replaced_rows.items():
            if upgrade not in named:
                followed[upgrade] = followed[old]
        return followed

    def highest_rating_factors(self, grid: Grid) -> Floats:
        return np.append(self.values.max(axis=0), 1)[self.rating_columns(grid)]

    def rating_factors(self, grid: Grid, rows: slice | Ints = slice(None)) -> Floats | None:
        """What multiplies each corridor's ratings (columns) in these scenarios, or None if no column does."""
        return self.factors(self.rating_columns(grid), rows)

    def factors(self, followed: Ints, rows: slice | Ints = slice(None), default: float = 1) -> Floats | None:
        """The values in these scenarios of the columns at the `followed` places, with the `default` for place -1.

        None if no column is followed.
        """
        if followed.max(initial=-1) < 0:
            return None
        return np.pad(self.values[rows], ((0, 0), (0, 1)), constant_values=default)[:, followed]

    def generator_columns(self, kind: str, grid: Grid) -> Ints:
        """The place of each generator's column of a kind, such as `max:NAME` for "max", or -1.

        A unit's own name wins over one that it shares.
        """
        units = grid.generators
        place = self._places_by_name(kind, grid)
        if not place:
            return np.full(len(units), -1)
        names = zip(units.name, units.shared_name, strict=True)
        return np.array([place.get(own, place.get(shared, -1)) for own, shared in names], np.int64)

    def dc_line_columns(self, kind: str, grid: Grid) -> Ints:
        """The place of each DC line's column of a kind, by its row as in `max:dc#3`, else by its name, else -1.

        A name that a generator has too means the generator.
        """
        place = self._places_by_name(kind, grid)
        if place:
            of_generators = {*grid.generators.name, *grid.generators.shared_name}
            place = {name: column for name, column in place.items() if name and name not in of_generators}
        rows = enumerate(grid.dc_lines.name, 1)
        return np.array([place.get(f"dc#{row}", place.get(name, -1)) for row, name in rows], np.int64)

    def inflow_columns(self, grid: Grid) -> Ints:
        """The place of each storage unit's column `inflow:NAME`, or -1."""
        place = self._places_by_name("inflow", grid)
        return np.array([place.get(name, -1) for name in grid.storage.name], np.int64)

    def _places_by_name(self, kind: str, grid: Grid) -> dict[str, int]:
        """The place of each column `kind:NAME`, by its NAME. A column that has a renewable's name is that plant's."""
        prefix = f"{kind}:"
        places = {column: place for place, column in enumerate(self.columns) if column.startswith(prefix)}
        taken = {*grid.renewables.name, *grid.renewables.profile} if places else set()
        return {column.removeprefix(prefix): place for column, place in places.items() if column not in taken}

    def limits_anything(self, grid: Grid) -> bool:
        """Whether any generator or DC line has a column `min:NAME` or `max:NAME`."""
        finders = self.generator_columns, self.dc_line_columns
        return any((columns_of(kind, grid) >= 0).any() for columns_of in finders for kind in ("min", "max"))

    def output_shares(self, grid: Grid, rows: slice | Ints = slice(None)) -> Floats | None:
        """For each of these scenarios, the least and the most (rows) of each generator, as shares of its capacity."""
        return self._shares(self.generator_columns("min", grid), self.generator_columns("max", grid), rows)

    def transfer_shares(self, grid: Grid, rows: slice | Ints = slice(None)) -> Floats | None:
        """The same for each DC line."""
        return self._shares(self.dc_line_columns("min", grid), self.dc_line_columns("max", grid), rows)

    def _shares(self, least_columns: Ints, most_columns: Ints, rows: slice | Ints) -> Floats | None:
        """A limit with no column is -1 or 1, which narrows nothing. None if no limit has a column."""
        least = self.factors(least_columns, rows, default=-1)
        most = self.factors(most_columns, rows)
        if least is None and most is None:
            return None
        return np.stack(np.broadcast_arrays(-1.0 if least is None else least, 1.0 if most is None else most), axis=1)

    def cost_columns(self, grid: Grid) -> Ints:
        """The place of the column that each generator's cost follows: `cost:NAME`, else `cost`, else -1.

        A unit's own name wins over one that it shares.
        """
        farms = grid.renewables
        own = self.generator_columns("cost", grid)
        if "cost" not in self.columns or "cost" in farms.name or "cost" in farms.profile:
            return own
        return np.where(own >= 0, own, self.columns.index("cost"))

    def highest_factors(self, followed: Ints) -> Floats:
        """The largest size of the values in the columns at these places, and at least 1."""
        return np.append(np.abs(self.values).max(axis=0, initial=1), 1)[followed]

    def cost_factors(self, grid: Grid, rows: slice | Ints = slice(None)) -> Floats | None:
        """What multiplies each generator's cost (columns) in these scenarios, or None if no column does."""
        return self.factors(self.cost_columns(grid), rows)

    def transfer_cost_factors(self, grid: Grid, rows: slice | Ints = slice(None)) -> Floats | None:
        """What multiplies both prices of each DC line (columns) in these scenarios, or None if no column does."""
        return self.factors(self.dc_line_columns("cost", grid), rows)

    def inflow_factors(self, grid: Grid, rows: slice | Ints = slice(None)) -> Floats | None:
        """What multiplies each storage unit's inflow (columns) in these scenarios, or None if no column does."""
        return self.factors(self.inflow_columns(grid), rows)

    def load_columns(self, grid: Grid) -> Ints:
        """The place of the column that each bus's load follows: its own, else its zone's, else `load`, else -1."""
        buses = grid.buses
        place = {name: place for place, name in enumerate(self.columns)}
        of_zone = {zone: place[name] for zone, name in buses.zone_columns.items() if name in place}
        shared = (of_zone.get(zone, place.get("load", -1)) for zone in buses.zone)
        return np.array([place.get(f"load:{bus}", other) for bus, other in zip(buses.bus, shared, strict=True)])

    def renewable_columns(self, grid: Grid) -> Ints:
        """The place of the column that each renewable follows: its profile, else that of its name, else -1.

        A generator that `grid.renewables` has made a renewable follows its column `max:NAME`.
        """
        farms = grid.renewables
        place = self._places_by_name("max", grid)
        if place:
            of_others = {*grid.generators.name, *grid.generators.shared_name, *grid.dc_lines.name}
            place = {name: place[name] for name in place.keys() - of_others}
        place |= {name: place for place, name in enumerate(self.columns)}
        pairs = zip(farms.profile, farms.name, strict=True)
        return np.array([place.get(profile, place.get(name, -1)) for profile, name in pairs], np.int64)

    def load_factors(self, grid: Grid, rows: slice | Ints = slice(None)) -> Floats:
        """What multiplies each bus's own load (columns) in these scenarios. It is 1 where that follows no column."""
        padded = np.pad(self.values[rows], ((0, 0), (0, 1)), constant_values=1)
        return padded[:, self.load_columns(grid)]

    def total_load_mw(self, grid: Grid) -> Floats:
        """The load of all buses together in each scenario."""
        by_column = np.bincount(self.load_columns(grid) + 1, grid.buses.load_mw, len(self.columns) + 1)
        return np.asarray(by_column[0] + self.values @ by_column[1:] + grid.flat_mva.real.sum())

    def renewable_mw(self, grid: Grid, rows: slice | Ints = slice(None)) -> Floats:
        """Each renewable's output (columns) in these scenarios. One with no column stays at its mean."""
        farms = grid.renewables
        followed = self.renewable_columns(grid)
        output_mw = self.values[rows].take(followed, axis=1) * farms.capacity_mw
        return np.where(followed >= 0, output_mw, farms.mean_mw)

    def following_mw(self, grid: Grid) -> Floats:
        """For each column, the load or the renewable capacity that follows it.

        For any other column it is the capacity of the circuits, generators or DC lines, or the inflow, up to the whole
        load.
        """
        followed = np.concatenate([self.load_columns(grid), self.renewable_columns(grid)])
        size_mw = np.concatenate([np.abs(grid.buses.load_mw), grid.renewables.capacity_mw])
        following_mw = np.bincount(followed[followed >= 0], size_mw[followed >= 0], len(self.columns))
        lines = grid.corridors
        rated = self.rating_columns(grid)
        capacity_mw = lines.rating_mw * lines.existing.clip(1)
        limited = (rated >= 0) & (lines.rating_mw <= grid.largest_mw)
        rated_mw = np.bincount(rated[limited], capacity_mw[limited], len(self.columns))
        unit_mw = np.abs(grid.output_range_mw).max(axis=0)
        link_mw = np.abs([grid.dc_lines.p_min_mw, grid.dc_lines.p_max_mw]).max(axis=0)
        other_mw = rated_mw + self.sum_by_column(self.cost_columns(grid), grid.output_range_mw[1].clip(0))
        other_mw += self.sum_by_column(self.inflow_columns(grid), grid.storage.inflow_mw)
        for kind in ("min", "max"):
            other_mw += self.sum_by_column(self.generator_columns(kind, grid), unit_mw)
        for kind in ("min", "max", "cost"):
            other_mw += self.sum_by_column(self.dc_line_columns(kind, grid), link_mw)
        return np.asarray(following_mw + other_mw.clip(0, grid.demand_mw), np.float64)

    def sum_by_column(self, followed: Ints, size: Floats) -> Floats:
        """For each column, the sum of the sizes of the elements that follow it."""
        return np.bincount(followed + 1, size, len(self.columns) + 1)[1:].astype(np.float64)
