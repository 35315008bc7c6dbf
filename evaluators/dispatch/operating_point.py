"""How a grid is run in one state. Every figure and table of a result is read from these."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.grid.grid import Grid
from tepga.model.system.contingency import Contingency
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW

NO_DISPATCH_MW = 1e6
"""The violation where no dispatch can help, as when phase shifters alone overload a line."""

BusPrices = list[tuple[State, Floats]]
"""Some states, each with what one more MW injected at each bus would take from a verdict's violation or cost."""


class Policy(NamedTuple):
    """Generator g produces its output less the sum over k of `shares[g, group[k]] * deviation[k]`.

    `shares` holds the M and T of Han et al. (2017), with one column for each group of deviations answered alike.
    """

    shares: Floats
    group: Ints


def shares_by_room(grid: Grid, output_mw: Floats, buses: Ints) -> Floats:
    """Each unit's (rows) share of a change at each bus: the flexible units of its island, by their room to move."""
    low_mw, high_mw = grid.output_range_mw
    room_mw = np.minimum(output_mw - low_mw, high_mw - output_mw).clip(0)
    room_mw += 1e-9 * (high_mw - low_mw)  # so that units which are all at a limit still share
    island = grid.islands(grid.corridors.existing)
    in_island = island[grid.generators.bus][:, None] == island[buses]
    shares = np.where(in_island & (grid.generators.flexible == 1)[:, None], room_mw[:, None], 0)
    return np.asarray(shares / shares.sum(axis=0).clip(1e-300))


class OperatingPoint(NamedTuple):
    """Set points by generator, bus, renewable and DC line, and the flows that follow.

    `taken_mw` is what each DC line takes at its from end and at its to end (rows), and `injection_mw` what all the
    assets of a bus inject. `flow_mw` is in the middle of one circuit of each corridor, and `loss_mw` on that circuit.
    `readings` has the set points of any further assets, by name. `carried_mva` is what counts against a circuit's
    rating, where that is more than its flow. The imbalance is what buses lack in all, or have too much if that is more.
    """

    output_mw: Floats
    shed_mw: Floats
    spill_mw: Floats
    taken_mw: Floats
    injection_mw: Floats
    flow_mw: Floats
    loss_mw: Floats
    angle_rad: Floats
    voltage_pu: Floats | None = None
    policy: Policy | None = None
    readings: Mapping[str, Floats] = {}
    carried_mva: Floats | None = None
    imbalance_mw: float = 0.0
    imbalance_mvar: float = 0.0


def as_operated(system: System, point: OperatingPoint) -> System:
    """The system with its phase shifters where this point has them."""
    shift_deg = point.readings.get("shift_deg")
    return system if shift_deg is None else system.with_corridors(shift_deg=shift_deg)


class SolvedState(NamedTuple):
    """`violation_mw` is the power that can be neither served nor taken. `price` is that of one more MWh at each bus.

    `after` has the point after each outage, except those of single circuits that leave the injections of a DC flow
    as they are. In a state that fails, the point after some outages may be `unsolved`.
    """

    state: State
    violation_mw: float
    cost_per_hour: float
    price: Floats
    point: OperatingPoint
    after: Mapping[Contingency, OperatingPoint] = {}
    cost_gap_per_hour: float = 0.0  # by which the cost may lie above the least, where a search was not taken to its end
    co2_cap_price_per_t: float = 0.0  # which `price` and the cost include; infinite if no dispatch keeps the cap
    unsolved: Sequence[Contingency] = ()

    @property
    def holds(self) -> bool:
        return self.violation_mw <= TOLERANCE_MW


Solve = Callable[[Iterable[State]], Iterator[SolvedState]]
