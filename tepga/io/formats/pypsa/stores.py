"""Storage units and stores, in one form."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import isnan, nan

import numpy as np

from tepga.io.formats.pypsa.attributes import in_use
from tepga.io.formats.pypsa.dispatch import BLANK, ZERO, Dispatch, read_set_points
from tepga.io.formats.pypsa.extension import Capacity, read_capacities
from tepga.io.formats.pypsa.network import Components, Network
from tepga.io.formats.pypsa.periods import LEVEL_FLAGS
from tepga.model.arrays import Floats
from tepga.model.unmodelled import Unmodelled


@dataclass(frozen=True, eq=False, kw_only=True)
class Store:
    """All power and energy is `sign` times PyPSA's, and power is measured at the bus.

    `charge`, `discharge`, `hours` and `floor_hours` are for each unit of its capacity. It holds from `floor_hours` to
    that plus `hours`. `set_mw` and `net_cost` are on discharge less charge. A cyclic one has an `initial_mwh` of NaN,
    and one that `is_restored` must end each run of snapshots at its `initial_mwh`.
    """

    capacity: Capacity
    bus: int
    charge: Dispatch
    discharge: Dispatch
    hours: float
    standing_loss: float
    initial_mwh: float
    set_mw: Floats
    is_restored: bool = False
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    floor_hours: float = 0.0
    net_cost: Floats = field(default_factory=ZERO.copy)
    inflow_mw: Floats = field(default_factory=ZERO.copy)
    spill_cost: Floats = field(default_factory=ZERO.copy)
    charge_set_mw: Floats = field(default_factory=BLANK.copy)
    discharge_set_mw: Floats = field(default_factory=BLANK.copy)

    @property
    def round_trip(self) -> float:
        """The share of what it takes that it can give back, or 1 if it takes nothing."""
        return self.charge_efficiency * self.discharge_efficiency if self.charge.high.any() else 1.0

    @property
    def ends_freely(self) -> bool:
        return not (isnan(self.initial_mwh) or self.is_restored)

    @property
    def has_set_points(self) -> bool:
        return not all(np.isnan(mw).all() for mw in (self.set_mw, self.charge_set_mw, self.discharge_set_mw))

    @property
    def rewards_waste(self) -> bool:
        """Whether its own costs or set points can make it pay to be rid of energy."""
        is_paid = self.discharge.cost.min() < 0 or self.net_cost.any()
        return bool(is_paid or self.spill_cost.any() or self.has_set_points)


def read_stores(network: Network) -> list[Store]:
    stores = _storage_units(in_use(network, "storage_units", "bus")) + _stores(in_use(network, "stores", "bus"))
    snapshots = network.snapshots
    if stores and snapshots.objective[snapshots.stores == 0].any():
        what = f"{network.files.file}: a snapshot counts in the objective and has a weight of 0 for stores"
        network.unmodelled.append(Unmodelled("weightings", what, "storage gives power there only if it is not empty"))
    if stores and not snapshots.runs_are_alike:
        what = f"{network.files.file}: only some investment periods have one snapshot, or less weight for stores"
        network.unmodelled.append(Unmodelled("weightings", what, "storage may end a period at another level"))
    return stores


def _report_carry_over(components: Components) -> None:
    """PyPSA's storage goes on from one investment period into the next, unless a flag says otherwise."""
    _, in_each, restarts = LEVEL_FLAGS[components.kind]
    goes_on = (components.activity.sum(axis=1) > 1) & ~components.flags(in_each) & ~components.flags(restarts)
    what = f"neither {in_each} nor {restarts}, so energy passes from one investment period to the next"
    components.unmodelled(goes_on, "carry_over", what, "each period is cyclic, or starts at the initial level")


def _sign(components: Components) -> Floats:
    sign = components.static("sign", 1)
    components.refuse(~(sign > 0), "sign", "storage needs a sign above 0")
    return sign


def _share(components: Components, attribute: str, default: float) -> Floats:
    values = components.numbers(attribute, default)
    components.refuse((values < 0) | (values > 1), attribute, "the value must be from 0 to 1")
    return values


def _restored_mwh(units: Components, initial_mwh: Floats, loss: Floats) -> Floats:
    """The level at which `state_of_charge_set` has a unit end as it began, or NaN. Other set levels are unmodelled.

    That is what tepga's storage does in snapshots that recur, and how it is written.
    """
    snapshots = units.network.snapshots
    restored_mwh = np.full(len(units), nan)
    if snapshots.recurs and not snapshots.are_single:
        is_extendable = units.flags("p_nom_extendable")
        for row, set_mwh in units.series("state_of_charge_set", may_be_blank=True).items():
            last_mwh = set_mwh[-1]
            is_only_at_ends = np.array_equal(set_mwh, np.where(snapshots.is_last, last_mwh, nan), equal_nan=True)
            carried_mwh = last_mwh * (1 - loss[row]) ** snapshots.durations_h[snapshots.is_first]
            if is_only_at_ends and np.allclose(carried_mwh, initial_mwh[row], rtol=1e-9) and not is_extendable[row]:
                restored_mwh[row] = last_mwh
    is_other = units.differs("state_of_charge_set", nan) & np.isnan(restored_mwh)
    units.unmodelled(is_other, "storage_levels", "a value of state_of_charge_set", "the level is free")
    return restored_mwh


def _storage_units(units: Components) -> list[Store]:
    _report_carry_over(units)
    capacities = read_capacities(units, "p_nom")
    bus = units.bus_rows("bus")
    sign = _sign(units)
    low = units.hourly("p_min_pu", -1)
    high = units.hourly("p_max_pu", 1)
    cause = "storage must be able to stand idle, or PyPSA has no solution"
    units.refuse(units.marked(row for row in units.rows if low[row].max() > 0), "p_min_pu", cause)
    units.refuse(units.marked(row for row in units.rows if high[row].min() < 0), "p_max_pu", cause)
    into = _share(units, "efficiency_store", 1)
    out_of = _share(units, "efficiency_dispatch", 1)
    units.refuse(out_of == 0, "efficiency_dispatch", "PyPSA divides by this, so it must be above 0")
    hours = units.size("max_hours", 1)
    units.refuse(np.isinf(hours), "max_hours", "the value must be finite")
    loss = _share(units, "standing_loss", 0)
    initial_mwh = np.where(units.flags("cyclic_state_of_charge"), nan, units.static("state_of_charge_initial", 0))
    restored_mwh = _restored_mwh(units, initial_mwh, loss)
    is_restored = ~np.isnan(restored_mwh)
    initial_mwh = np.where(is_restored, restored_mwh, initial_mwh)
    cost = units.hourly("marginal_cost", 0)
    inflow_mw = units.hourly("inflow", 0)
    spill_cost = units.hourly("spill_cost", 0)
    set_mw = read_set_points(units, "p_set", needs_fixed_size=False)
    charge_set_mw = read_set_points(units, "p_store_set")
    discharge_set_mw = read_set_points(units, "p_dispatch_set")
    return [
        Store(
            capacity=capacities[row],
            bus=int(bus[row]),
            charge=Dispatch(ZERO, sign[row] * np.abs(low[row])),
            discharge=Dispatch(ZERO, sign[row] * high[row], cost[row] / sign[row]),
            hours=sign[row] * hours[row],
            standing_loss=loss[row],
            initial_mwh=sign[row] * initial_mwh[row],
            set_mw=sign[row] * set_mw[row],
            is_restored=is_restored[row],
            charge_efficiency=into[row],
            discharge_efficiency=out_of[row],
            inflow_mw=sign[row] * inflow_mw[row],
            spill_cost=spill_cost[row] / sign[row] if inflow_mw[row].max() > 0 else ZERO,
            charge_set_mw=sign[row] * charge_set_mw[row],
            discharge_set_mw=sign[row] * discharge_set_mw[row],
        )
        for row in units.rows
    ]


def _stores(stores: Components) -> list[Store]:
    """A store has no limit on its power, so it gets what fills or empties it in the shortest snapshot."""
    _report_carry_over(stores)
    capacities = read_capacities(stores, "e_nom")
    bus = stores.bus_rows("bus")
    sign = _sign(stores)
    low = sign * stores.numbers("e_min_pu", 0)
    high = sign * stores.numbers("e_max_pu", 1)
    stores.refuse(low > high, "e_min_pu", "this is above e_max_pu")
    power = ((high - low) / stores.network.snapshots.shortest_h)[:, None]
    loss = _share(stores, "standing_loss", 0)
    initial_mwh = np.where(stores.flags("e_cyclic"), nan, stores.static("e_initial", 0))
    cost = stores.hourly("marginal_cost", 0)
    set_mw = read_set_points(stores, "p_set", needs_fixed_size=False)
    return [
        Store(
            capacity=capacities[row],
            bus=int(bus[row]),
            charge=Dispatch(ZERO, power[row]),
            discharge=Dispatch(ZERO, power[row]),
            hours=high[row] - low[row],
            standing_loss=loss[row],
            initial_mwh=sign[row] * initial_mwh[row],
            set_mw=sign[row] * set_mw[row],
            floor_hours=low[row],
            net_cost=cost[row] / sign[row],
        )
        for row in stores.rows
    ]
