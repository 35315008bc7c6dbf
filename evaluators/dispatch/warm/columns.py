"""The set points of one state's LP on a large grid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.injections import IMBALANCE, LINK, OUTPUT, fixed_costs_per_hour, injections
from tepga.formulation.network.dc import susceptance_of
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.system.system import System
from tepga.model.system.uncertainty import Deviations


class Columns(NamedTuple):
    """Column x injects x at its `bus`, and `far_factor * x` at its `far_bus`, on top of `fixed_mw`.

    A priced state costs `fixed_cost + price @ x` an hour, and its discharge.
    Under `deviations`, the flexible units of a bus have two columns, `high` and `low`: their output at the highest net
    load and at the lowest. With one set of shares for all deviations, their output at any other net load lies on
    the line between the two.

    The `storage` columns are fixed at what a schedule gives each unit. The last columns inject nothing: each is the
    susceptance of one of the `shifters` times its change of phase shift. `rating` multiplies each corridor's limits.
    """

    bus: Ints
    far_bus: Ints
    far_factor: Floats
    lower: Floats
    upper: Floats
    price: Floats
    fixed_mw: Floats
    fixed_cost: float
    weight: float
    deviations: Deviations | None = None
    high: Ints = np.zeros(0, np.int64)
    low: Ints = np.zeros(0, np.int64)
    storage: Ints = np.zeros(0, np.int64)
    discharge_price: Floats = np.zeros(0)
    shifters: Ints = np.zeros(0, np.int64)
    rating: Floats | None = None

    def cost_per_hour(self, x: Floats) -> float:
        return float(self.fixed_cost + self.price @ x + self.discharge_price @ x[self.storage].clip(0))

    @property
    def shifts(self) -> slice:
        return slice(len(self.bus) - len(self.shifters), None)


def hour_columns(system: System, states: Sequence[State]) -> tuple[Ints, list[Columns]]:
    """The kind of each column, and each state's columns."""
    kind, hours = _kernel_columns(system, states)
    hours = [
        _completed(system, each._replace(rating=state.rating_factor)) for each, state in zip(hours, states, strict=True)
    ]
    return np.pad(kind, (0, len(hours[0].bus) - len(kind)), constant_values=-1), hours


def _completed(system: System, columns: Columns) -> Columns:
    """With a column for each storage unit, idle, and one for each phase shifter."""
    lines, stores = system.grid.corridors, system.grid.storage
    shifters, idle = np.flatnonzero(lines.is_shifter), np.zeros(len(stores))
    if not (len(shifters) or len(stores)):
        return columns
    moved = np.radians([lines.shift_min_deg, lines.shift_max_deg] - lines.shift_deg) * susceptance_of(system)
    lower, upper = np.sort(moved[:, shifters], axis=0)
    bus = np.concatenate([stores.bus, lines.from_bus[shifters]])
    return columns._replace(
        bus=np.concatenate([columns.bus, bus]),
        far_bus=np.concatenate([columns.far_bus, bus]),
        far_factor=np.concatenate([columns.far_factor, idle, -np.ones(len(shifters))]),
        lower=np.concatenate([columns.lower, idle, lower]),
        upper=np.concatenate([columns.upper, idle, upper]),
        price=np.concatenate([columns.price, np.zeros(len(bus))]),
        storage=len(columns.bus) + np.arange(len(stores)),
        discharge_price=stores.cost_per_mwh * bool(columns.weight),
        shifters=shifters,
    )


def _kernel_columns(system: System, states: Sequence[State]) -> tuple[Ints, list[Columns]]:
    """Those of the dispatch kernel, with their kinds. A DC line's two ends are one."""
    own = injections(system, states)
    ends = np.flatnonzero(own.kind == LINK)
    kept = np.setdiff1d(np.flatnonzero(own.kind != IMBALANCE), ends[1::2])
    far_bus, far_factor = own.bus.copy(), np.zeros(len(own.bus))
    far_bus[ends[::2]] = own.bus[ends[1::2]]
    far_factor[ends[::2]] = -own.link_efficiency
    place, kind = (own.bus[kept], far_bus[kept], far_factor[kept]), own.kind[kept]
    fixed_costs = fixed_costs_per_hour(system, states) if states[0].weight else np.zeros(len(states))

    def price(state: State) -> Floats:
        prices = own.price[kept]
        if state.cost_factor is not None:
            blocks = system.cost_blocks_at(state.cost_factor)
            prices[kind == OUTPUT] = blocks.cost_per_mwh[blocks.width_mw > 0]
        return prices

    return kind, [
        Columns(*place, lower[kept], upper[kept], price(state), fixed_mw, float(cost), state.weight)
        for state, lower, upper, fixed_mw, cost in zip(
            states, own.lower, own.upper, own.fixed_mw, fixed_costs, strict=True
        )
    ]


def state_columns(system: System, state: State) -> Columns:
    return hour_columns(system, [state])[1][0]


def robust_columns(system: System, forecast: State) -> Columns:
    """The forecast's columns, with the range of each bus's flexible units moved into a `high` and a `low` one."""
    grid, units, columns = system.grid, system.grid.generators, _kernel_columns(system, [forecast])[1][0]
    range_mw = grid.at_buses(units.bus, np.diff(grid.output_range_mw, axis=0)[0] * units.flexible)
    upper = np.where(columns.far_factor == 0, columns.upper - range_mw[columns.bus], columns.upper)
    kept, flexible = np.flatnonzero(upper > columns.lower + 1e-9), np.flatnonzero(range_mw)
    bus, none = np.tile(flexible, 2), np.zeros(2 * len(flexible))
    columns = columns._replace(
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
