"""The set points of one state's LP."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.injections import IMBALANCE, LINK, OUTPUT, SHED, fixed_costs_per_hour, injections
from tepga.evaluators.dispatch.warm.sensitivity_kernels import Pairs
from tepga.formulation.components.dc_line import directions_of
from tepga.formulation.network.dc import susceptance_of
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.system.contingency import Contingency
from tepga.model.system.system import System
from tepga.model.system.uncertainty import Deviations

STORAGE, SHIFT = LINK + 1, LINK + 2  # the kinds of column that the cold engine lacks
NO_COLUMNS = np.zeros(0, np.int64)


class LostTransfer(NamedTuple):
    """The `outage` of a DC line, which is as if its `columns` took the `values` at which it sends nothing."""

    outage: Contingency
    columns: Ints
    values: Floats

    def set_points(self, x: Floats) -> Floats:
        after = x.copy()
        after[self.columns] = self.values
        return after


class Columns(NamedTuple):
    """Column x injects x at its `bus`, and `far_factor * x` at its `far_bus`, on top of `fixed_mw`.

    A priced state costs `fixed_cost + price @ x` an hour, and its discharge.
    Under `deviations`, the flexible units of a bus have two columns, `high` and `low`: their output at the highest net
    load and at the lowest. With one set of shares for all deviations, their output at any other net load lies on
    the line between the two.

    The `storage` columns are fixed at what a schedule gives each unit. The last columns inject nothing: each is the
    susceptance of one of the `shifters` times its change of phase shift.
    """

    kind: Ints
    bus: Ints
    far_bus: Ints
    far_factor: Floats
    lower: Floats
    upper: Floats
    price: Floats
    fixed_mw: Floats
    fixed_cost: float
    weight: float
    held: Ints  # those that a redispatch cannot move: shed load, units that are not flexible, and storage
    spillable_mw: Floats  # by renewable
    rating: Floats | None  # multiplies each corridor's limits
    deviations: Deviations | None = None
    high: Ints = NO_COLUMNS
    low: Ints = NO_COLUMNS
    storage: Ints = NO_COLUMNS
    discharge_price: Floats = np.zeros(0)
    shifters: Ints = NO_COLUMNS
    lost_transfers: tuple[LostTransfer, ...] = ()

    @property
    def shifts(self) -> slice:
        return slice(len(self.bus) - len(self.shifters), None)

    @property
    def deviation_count(self) -> int:
        return 0 if self.deviations is None else len(self.deviations)

    def cost_per_hour(self, x: Floats) -> float:
        return float(self.fixed_cost + self.price @ x + self.discharge_price @ x[self.storage].clip(0))

    def injection_mw(self, x: Floats) -> Floats:
        injection_mw = self.fixed_mw + np.bincount(self.bus, x, len(self.fixed_mw))
        if self.far_factor.any():
            injection_mw += np.bincount(self.far_bus, self.far_factor * x, len(self.fixed_mw))
        return injection_mw

    def even_set_points(self) -> Floats:
        """Each column equally far up its range, so that the whole grid balances, and no change of phase shift."""
        range_mw = self.upper - self.lower
        share = (-self.fixed_mw.sum() - self.lower.sum()) / range_mw.sum().clip(1e-9)
        x = self.lower + np.clip(share, 0, 1) * range_mw
        x[self.shifts] = 0
        return np.asarray(x)

    def least(self, factors: Floats) -> float:
        """The least of factors @ x within the bounds."""
        return float(np.minimum(factors * self.lower, factors * self.upper).sum())

    def fixed_at(self, chosen: Ints, values: Floats) -> Columns:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[chosen] = upper[chosen] = values
        return self._replace(lower=lower, upper=upper)

    def with_storage_at(self, storage_mw: Floats) -> Columns:
        return self.fixed_at(self.storage, storage_mw)

    def rated(self, pairs: Pairs, limits: Floats) -> Floats:
        """The pairs' outage factors, least flows and most (rows), at this state's ratings."""
        if self.rating is None:
            return limits
        return np.vstack([limits[:1], limits[1:] * self.rating[pairs.corridor]])


def hour_columns(system: System, states: Sequence[State]) -> list[Columns]:
    """The same columns for each of these states, with its own bounds and prices."""
    hours = _kernel_columns(system, states)
    lost_transfers = _lost_transfers(system, hours[0].kind)
    return [_completed(system, columns._replace(lost_transfers=lost_transfers)) for columns in hours]


def state_columns(system: System, state: State) -> Columns:
    return hour_columns(system, [state])[0]


def _lost_transfers(system: System, kind: Ints) -> tuple[LostTransfer, ...]:
    """A column is the negative of what its direction sends beyond rest."""
    ways = directions_of(system.grid)
    columns = np.flatnonzero(kind == LINK)
    values = np.zeros(len(columns))
    values[: len(system.grid.dc_lines)] = ways.sent_at_rest_mw
    of_each = {outage: ways.line == outage.dc_lines[0] for outage in system.lost_transfers}
    return tuple(LostTransfer(outage, columns[own], values[own]) for outage, own in of_each.items())


def _completed(system: System, columns: Columns) -> Columns:
    """With a column for each storage unit, idle, and one for each phase shifter."""
    lines, stores = system.grid.corridors, system.grid.storage
    shifters, idle = np.flatnonzero(lines.is_shifter), np.zeros(len(stores))
    if not (len(shifters) or len(stores)):
        return columns
    moved = np.radians([lines.shift_min_deg, lines.shift_max_deg] - lines.shift_deg) * susceptance_of(system)
    lower, upper = np.sort(moved[:, shifters], axis=0)
    bus = np.concatenate([stores.bus, lines.from_bus[shifters]])
    storage = len(columns.bus) + np.arange(len(stores))
    return columns._replace(
        kind=np.concatenate([columns.kind, np.full(len(stores), STORAGE), np.full(len(shifters), SHIFT)]),
        bus=np.concatenate([columns.bus, bus]),
        far_bus=np.concatenate([columns.far_bus, bus]),
        far_factor=np.concatenate([columns.far_factor, idle, -np.ones(len(shifters))]),
        lower=np.concatenate([columns.lower, idle, lower]),
        upper=np.concatenate([columns.upper, idle, upper]),
        price=np.concatenate([columns.price, np.zeros(len(bus))]),
        held=np.concatenate([columns.held, storage]),
        storage=storage,
        discharge_price=stores.cost_per_mwh if columns.weight else idle,
        shifters=shifters,
    )


def _kernel_columns(system: System, states: Sequence[State]) -> list[Columns]:
    """Those of the cold engine, but for imbalance. A DC line's two ends are one."""
    own = injections(system, states)
    ways = directions_of(system.grid)
    ends = np.flatnonzero(own.kind == LINK)
    kept = np.setdiff1d(np.flatnonzero(own.kind != IMBALANCE), ends[1::2])
    far_bus, far_factor = own.bus.copy(), np.zeros(len(own.bus))
    far_bus[ends[::2]] = own.bus[ends[1::2]]
    far_factor[ends[::2]] = -own.link_efficiency
    kind = own.kind[kept]
    is_held = kind == SHED
    fixed_costs = np.zeros(len(states))
    if states[0].weight:  # else a column is the output of all the units of a bus
        blocks = system.cost_blocks
        is_held[kind == OUTPUT] = system.grid.generators.flexible[blocks.unit[blocks.width_mw > 0]] == 0
        fixed_costs = fixed_costs_per_hour(system, states)

    def price(state: State) -> Floats:
        prices = own.price[kept]
        if state.cost_factor is not None:
            blocks = system.cost_blocks_at(state.cost_factor)
            prices[kind == OUTPUT] = blocks.cost_per_mwh[blocks.width_mw > 0]
        if state.transfer_cost_factor is not None:
            prices[kind == LINK] = -ways.prices_per_mwh(state)
        return prices

    return [
        Columns(
            kind=kind,
            bus=own.bus[kept],
            far_bus=far_bus[kept],
            far_factor=far_factor[kept],
            lower=own.lower[place, kept],
            upper=own.upper[place, kept],
            price=price(state),
            fixed_mw=own.fixed_mw[place],
            fixed_cost=float(fixed_costs[place]),
            weight=state.weight,
            held=np.flatnonzero(is_held),
            spillable_mw=state.spillable_mw,
            rating=state.rating_factor,
        )
        for place, state in enumerate(states)
    ]


def robust_columns(system: System, forecast: State) -> Columns:
    """The forecast's columns, with the range of each bus's flexible units moved into a `high` and a `low` one."""
    grid, units = system.grid, system.grid.generators
    columns = _kernel_columns(system, [forecast])[0]
    range_mw = grid.at_buses(units.bus, np.diff(grid.output_range_mw, axis=0)[0] * units.flexible)
    upper = np.where(columns.far_factor == 0, columns.upper - range_mw[columns.bus], columns.upper)
    kept, flexible = np.flatnonzero(upper > columns.lower + 1e-9), np.flatnonzero(range_mw)
    bus, none = np.tile(flexible, 2), np.zeros(2 * len(flexible))
    columns = columns._replace(
        kind=np.concatenate([columns.kind[kept], np.full(len(bus), OUTPUT)]),
        bus=np.concatenate([columns.bus[kept], bus]),
        far_bus=np.concatenate([columns.far_bus[kept], bus]),
        far_factor=np.concatenate([columns.far_factor[kept], none]),
        lower=np.concatenate([columns.lower[kept], none]),
        upper=np.concatenate([upper[kept], range_mw[bus]]),
        price=np.concatenate([columns.price[kept], none]),
        deviations=system.deviations,
        high=len(kept) + np.arange(len(flexible)),
        low=len(kept) + len(flexible) + np.arange(len(flexible)),
    )
    return _completed(system, columns)
