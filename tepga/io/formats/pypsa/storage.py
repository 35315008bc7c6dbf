"""A store as a row of tepga's storage or, where a row cannot say it all, as a bus of its own behind DC lines."""

from __future__ import annotations

from math import isnan, nan
from typing import Any

import numpy as np

from tepga.io.formats.pypsa.dispatch import ZERO, Dispatch, add_dc_line, add_generator
from tepga.io.formats.pypsa.extension import Block
from tepga.io.formats.pypsa.network import Network
from tepga.io.formats.pypsa.snapshots import Snapshots
from tepga.io.formats.pypsa.stores import Store
from tepga.model.arrays import Floats
from tepga.model.grid.assets import Storage
from tepga.model.wording import listing

_LEAST_EFFICIENCY = Storage.columns()["charge_efficiency"].low


def add_stores(network: Network, stores: list[Store], *, may_gain_by_waste: bool) -> None:
    """PyPSA's storage can waste energy, and a row of ours cannot. That matters if the network `may_gain_by_waste`."""
    at_own_bus = []
    for store in stores:
        blocks = list(store.capacity.blocks("store" if store.capacity.attribute == "e_nom" else "storage"))
        if _fits_a_row(store, network.snapshots) and not (may_gain_by_waste and _can_waste(store, network.snapshots)):
            _add_rows(store, blocks)
        else:
            _OwnBus(store).add(blocks)
            at_own_bus.append(store.capacity.name)
    if at_own_bus:
        network.note(f"storage {listing(at_own_bus, 4)}: behind DC lines at a bus of its own, to run as in PyPSA")


def _can_waste(store: Store, snapshots: Snapshots) -> bool:
    """Whether it can lose energy by charging and discharging at once, or keep it at an end that tepga would close."""
    keeps_it = store.ends_freely and snapshots.recurs
    return bool(store.charge.high.any()) and (store.round_trip < 1 or keeps_it or snapshots.are_single)


def _fits_a_row(store: Store, snapshots: Snapshots) -> bool:
    varies = np.ptp(store.charge.high) or np.ptp(store.discharge.high) or np.ptp(store.discharge.cost)
    if varies or store.rewards_waste or store.inflow_mw.min() < 0 or _floor_mw(store, snapshots).any():
        return False
    if store.discharge_efficiency < _LEAST_EFFICIENCY or 0 < store.charge_efficiency < _LEAST_EFFICIENCY:
        return False
    has_first_charge = bool(np.nan_to_num(store.initial_mwh))
    if has_first_charge and not _holds_first_charge(store, snapshots):
        return False
    # Candidates could not share this energy, and a row stands idle in a single snapshot.
    has_own_energy = has_first_charge or store.inflow_mw.any()
    return not (has_own_energy and (store.capacity.is_extendable or snapshots.are_single))


def _holds_first_charge(store: Store, snapshots: Snapshots) -> bool:
    """Whether `initial_mwh` on what stands means what it does in PyPSA."""
    if store.is_restored:
        return True
    fits = 0 < store.initial_mwh <= store.capacity.standing * store.hours
    return fits and not snapshots.are_single and not snapshots.recurs


def _lost_share(store: Store, snapshots: Snapshots) -> Floats:
    return np.asarray(1 - (1 - store.standing_loss) ** snapshots.durations_h)


def _floor_mw(store: Store, snapshots: Snapshots) -> Floats:
    """For each unit of capacity, what fills the store to its least level at the start and then holds it there."""
    if not store.floor_hours:
        return ZERO
    starts_empty = snapshots.is_first & (not isnan(store.initial_mwh))
    return store.floor_hours * np.where(starts_empty, 1, _lost_share(store, snapshots)) / snapshots.durations_h


def _initial_mwh(store: Store, block: Block, snapshots: Snapshots) -> float:
    if isnan(store.initial_mwh):
        return nan
    return store.initial_mwh if isnan(block.price) and _holds_first_charge(store, snapshots) else 0.0


def _add_rows(store: Store, blocks: list[Block]) -> None:
    components = store.capacity.components
    network = components.network
    charge = store.charge.high[0] if store.charge_efficiency else 0.0
    discharge = store.discharge.high[0]
    for block in blocks:
        name = network.storage.add(
            components,
            store.capacity.row,
            block.name,
            bus=network.buses.names[store.bus],
            power_mw=block.mw * discharge,
            charge_mw=nan if charge == discharge else block.mw * charge,
            energy_mwh=block.mw * store.hours,
            charge_efficiency=store.charge_efficiency or 1.0,
            discharge_efficiency=store.discharge_efficiency,
            standing_loss=store.standing_loss,
            cost_per_mwh=store.discharge.cost[0],
            inflow_mw=store.inflow_mw.max(),
            initial_mwh=_initial_mwh(store, block, network.snapshots),
            build_cost=block.price,
        )
        if np.ptp(store.inflow_mw):
            network.add_column(f"inflow:{name}", store.inflow_mw / store.inflow_mw.max())


class _OwnBus:
    """PyPSA's own equations for one store, element by element.

    Lossless storage holds the energy at a bus that is not electric. DC lines charge and discharge it, and generators
    there give its inflow and first charge, and take what it holds at the end. The parts of a candidate are a project.
    """

    def __init__(self, store: Store) -> None:
        self.store = store
        self.components = store.capacity.components
        self.row = store.capacity.row
        self.name = store.capacity.name
        self.network = self.components.network
        self.snapshots = self.network.snapshots
        self.bus = self._add_bus(f"{self.name} energy")

    def add(self, blocks: list[Block]) -> None:
        store = self.store
        grid_bus = self.network.buses.names[store.bus]
        total = sum(block.mw for block in blocks)
        first_charge_mw = self._add_first_charge()
        self._add_inflow()
        for block in blocks:
            self._add_energy(block)
        if store.capacity.attribute == "e_nom":
            floor_mw = np.abs(_floor_mw(store, self.snapshots)).max()
            self._add_terminal(self.bus, grid_bus, total * (store.charge.high[0] + floor_mw) + first_charge_mw)
            return
        if not np.isnan(store.set_mw).all():
            terminal = self._add_bus(f"{self.name} terminal")
            self._add_terminal(terminal, grid_bus, total * max(store.charge.high.max(), store.discharge.high.max()))
            grid_bus = terminal
        for block in blocks:
            self._add_converters(block, grid_bus)

    def _add_bus(self, name: str) -> str:
        """It has the place and the zone of the store's bus in the grid."""
        nodes = self.network.nodes
        of_grid_bus = nodes.cells[self.network.buses.names[self.store.bus]]
        place = {key: of_grid_bus[key] for key in ("lon", "lat", "x", "y", "zone") if key in of_grid_bus}
        return nodes.add(self.components, self.row, name, load_mw=0, electric=False, **place)

    def _add_generator(self, name: str, dispatch: Dispatch, **cells: Any) -> None:
        if dispatch.low.any() or dispatch.high.any():
            idle_mw = np.clip(0, dispatch.low.min(), dispatch.high.max())
            add_generator(self.components, self.row, name, dispatch, bus=self.bus, p_mw=idle_mw, **cells)

    def _add_first_charge(self) -> float:
        """Returns the size of its power."""
        snapshots = self.snapshots
        if isnan(self.store.initial_mwh) or _holds_first_charge(self.store, snapshots):
            return 0.0
        mw = np.where(snapshots.is_first, self.store.initial_mwh / snapshots.durations_h, 0)
        self._add_generator(f"{self.name} first charge", Dispatch(mw, mw))
        return float(np.abs(mw).max())

    def _add_inflow(self) -> None:
        """Spilling all of it is a fixed cost, of which each MWh that is kept saves its part."""
        inflow_mw = self.store.inflow_mw
        spill_cost = self.store.spill_cost
        self._add_generator(f"{self.name} inflow", Dispatch(inflow_mw.clip(None, 0), inflow_mw, 0 - spill_cost))
        of_period = self.network.periods.objective * self.store.capacity.activity
        hours = self.snapshots.objective * of_period[self.snapshots.period]
        self.network.fixed_cost += float(np.sum(hours * spill_cost * inflow_mw))

    def _add_energy(self, block: Block) -> None:
        store = self.store
        snapshots = self.snapshots
        energy_mwh = block.mw * store.hours
        part = _as_part(block)
        self.network.storage.add(
            self.components,
            self.row,
            block.name,
            bus=self.bus,
            power_mw=energy_mwh / snapshots.shortest_h,
            energy_mwh=energy_mwh,
            standing_loss=store.standing_loss,
            initial_mwh=_initial_mwh(store, block, snapshots),
            **(part | {"build_cost": block.price}),
        )
        floor_mw = -block.mw * _floor_mw(store, snapshots)
        self._add_generator(f"{block.name} least level", Dispatch(floor_mw, floor_mw), **part)
        end_mw = energy_mwh * self._share_left_at_the_end() / snapshots.durations_h
        self._add_generator(f"{block.name} last charge", Dispatch(-end_mw, ZERO), **part)

    def _share_left_at_the_end(self) -> Floats:
        """The share of its energy that PyPSA may let it keep or lose in each snapshot, and tepga's storage may not."""
        snapshots = self.snapshots
        is_alone = snapshots.are_single
        if not self.store.ends_freely:
            return _lost_share(self.store, snapshots) if is_alone else ZERO
        return snapshots.is_last.astype(np.float64) if is_alone or snapshots.recurs else ZERO

    def _add_terminal(self, inner: str, outer: str, most_mw: float) -> None:
        """The lossless line that carries discharge less charge."""
        dispatch = Dispatch(np.full(1, -most_mw), np.full(1, most_mw), self.store.net_cost)
        dispatch = dispatch.held_at(self.store.set_mw, self.components, self.row)
        add_dc_line(self.components, self.row, f"{self.name} terminal", dispatch, from_bus=inner, to_bus=outer)

    def _add_converters(self, block: Block, outer: str) -> None:
        store = self.store
        place = self.components, self.row
        charge = store.charge.times(block.mw).held_at(store.charge_set_mw, *place, "p_store_set")
        cells = _as_part(block) | {"from_bus": outer, "to_bus": self.bus, "loss_share": 1 - store.charge_efficiency}
        add_dc_line(self.components, self.row, f"{block.name} charger", charge, **cells)
        efficiency = store.discharge_efficiency
        given = store.discharge.times(block.mw).held_at(store.discharge_set_mw, *place, "p_dispatch_set")
        sent = Dispatch(given.low / efficiency, given.high / efficiency, given.cost * efficiency)
        cells = _as_part(block) | {"from_bus": self.bus, "to_bus": outer, "loss_share": 1 - efficiency}
        add_dc_line(self.components, self.row, f"{block.name} discharger", sent, **cells)


def _as_part(block: Block) -> dict[str, Any]:
    """The cells by which a row is built with a candidate, at no cost of its own."""
    return {} if isnan(block.price) else {"project": block.name, "build_cost": 0.0}
