"""How much power can flow in a network, which bounds how much of any extendable component can be useful."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import inf, prod

import numpy as np

from tepga.io.formats.pypsa.branches import Branch
from tepga.io.formats.pypsa.buses import Loads
from tepga.io.formats.pypsa.dispatch import ZERO
from tepga.io.formats.pypsa.extension import Capacity
from tepga.io.formats.pypsa.links import Link
from tepga.io.formats.pypsa.network import BASE_MVA, Network
from tepga.io.formats.pypsa.plants import Plant
from tepga.io.formats.pypsa.stores import Store
from tepga.model.arrays import Floats, Ints

_HEADROOM = 2  # for a study that adds outages or growth, and for power that links send round a loop to steer flows
_LEAST_AVAILABILITY = 1e-6  # below which a share of capacity is the rounding of 0


def _times(share: Floats, mw: float) -> Floats:
    """The positive part of a share of a capacity that may be infinite."""
    return np.where(share > 0, share * mw, 0)


def _total(values: Iterable[Floats]) -> Floats:
    return sum(values, ZERO)


def _finite(capacity: Capacity) -> float:
    return capacity.most if capacity.most < inf else capacity.least


def _capacity_for(mw: float, *shares: Floats) -> float:
    """The capacity that can carry so much at the least of these shares that is not 0."""
    values = np.concatenate(shares)
    least = values[values > _LEAST_AVAILABILITY].min(initial=inf)
    return float(mw / least) if least < inf else 0.0


@dataclass(frozen=True, eq=False)
class Flows:
    network: Network
    load_mw: Loads
    plants: list[Plant]
    links: list[Link]
    stores: list[Store]
    branches: list[Branch]

    @property
    def capacities(self) -> list[Capacity]:
        parts: list[Plant | Link | Store | Branch] = [*self.plants, *self.links, *self.stores, *self.branches]
        return [part.capacity for part in parts]

    @property
    def may_gain_by_waste(self) -> bool:
        """Whether it may pay to be rid of energy at some bus. In a loop, more load can relieve a full line."""
        return any(branch.is_in_loop for branch in self.branches) or self._has_surplus

    @cached_property
    def _has_surplus(self) -> bool:
        """Whether some output earns money or takes up CO2, or is forced and may have nowhere to go."""
        dispatched: list[Plant | Link] = [*self.plants, *self.links]
        if any(each.dispatch.cost.min() < 0 for each in dispatched):
            return True
        if any(plant.co2_t_per_mwh < 0 for plant in self.plants):
            return True
        if any(store.rewards_waste or store.floor_hours < 0 or self._overflows(store) for store in self.stores):
            return True
        for link in self.links:
            low, high, cost = link.at(_finite(link.capacity) or 1.0)
            if low.max() > 0 or high.min() < 0 or (low.min() < 0 and cost.any()):
                return True
        forced_mw = {bus: -mw for bus, mw in self.load_mw.items()}
        for plant in self.plants:
            forced_mw[plant.bus] = forced_mw.get(plant.bus, ZERO) + self._forced_mw(plant)
        of_island: dict[int, Floats] = {}
        for bus, mw in forced_mw.items():
            of_island[self._island[bus]] = of_island.get(self._island[bus], ZERO) + mw
        exported_mw = _total(mw.clip(0) for mw in forced_mw.values()).max()
        closed = [each for each in self.branches if each.is_closed]
        weakest_mw = min((each.capacity.most * each.usable.min() for each in closed), default=inf)
        if not all(each.capacity.activity.all() for each in closed):
            weakest_mw = 0.0
        return bool(exported_mw > weakest_mw or any(mw.max() > 0 for mw in of_island.values()))

    def _overflows(self, store: Store) -> bool:
        return store.initial_mwh > store.capacity.least * (store.hours + store.floor_hours)

    def _forced_mw(self, plant: Plant) -> Floats:
        """Its least output. One with no upper limit counts with the capacity that serves all load."""
        mw = plant.capacity.most
        if mw == inf:
            mw = max(plant.capacity.least, _capacity_for(self._demand_mw.max(), plant.dispatch.high))
        return plant.at(mw).low.clip(0) if mw < inf else _times(plant.dispatch.low, mw)

    def bound_capacities(self) -> None:
        """Give each extendable capacity the most that can be useful."""
        if not any(each.is_extendable for each in self.capacities):
            return
        flow_mw = self._flow_mw
        for plant in self.plants:
            plant.capacity.useful = _capacity_for(flow_mw, plant.dispatch.high, -plant.dispatch.low)
        for store in self.stores:
            for_power = _capacity_for(flow_mw, store.charge.high, store.discharge.high)
            for_energy = _capacity_for(self._stored_mwh, np.array([store.hours, -store.floor_hours]))
            store.capacity.useful = inf if store.discharge.cost.min() < 0 else max(for_power, for_energy)
        # What links and phase shifts drive round a loop comes on top, as far as other elements limit it.
        linked_mw = sum(_finite(link.capacity) * _widest(link) for link in self.links)
        rated_mw = np.zeros(len(self.network.buses))
        for branch in self.branches:
            rated_mw[[branch.start, branch.end]] += _finite(branch.capacity) * branch.usable.max()
        for link in self.links:
            most_mw = flow_mw + linked_mw + min(rated_mw[link.start], rated_mw[link.end])
            link.capacity.useful = _capacity_for(most_mw, link.dispatch.high, -link.dispatch.low)
        looped = [branch for branch in self.branches if branch.is_in_loop]
        shifted_mw = sum(BASE_MVA * np.radians(each.widest_shift_deg) / each.x_pu for each in looped)
        if any(each.x_pu < 0 for each in looped):  # which can make a flow larger than all injections together
            shifted_mw = inf
        for branch in self.branches:
            most_mw = flow_mw + linked_mw + (shifted_mw if branch.is_in_loop else 0)
            branch.capacity.useful = _capacity_for(most_mw, branch.usable)
        largest_load_mw = max((np.abs(mw).max() for mw in self.load_mw.values()), default=0) or 1.0
        for capacity in self.capacities:
            capacity.useful *= _HEADROOM
            capacity.largest_load_mw = largest_load_mw

    @cached_property
    def _demand_mw(self) -> Floats:
        """All that loads and consuming generators can take in each snapshot, and that stores must."""
        loads = _total(mw.clip(0) for mw in self.load_mw.values())
        plants = _total(_times(-plant.dispatch.low, plant.capacity.most) for plant in self.plants)
        shortest_h = self.network.snapshots.shortest_h
        floors = sum(max(store.floor_hours, 0) * _finite(store.capacity) / shortest_h for store in self.stores)
        return loads + plants + floors + _total((-store.inflow_mw).clip(0) for store in self.stores)

    @cached_property
    def _supply_mw(self) -> Floats:
        """All that can enter the network in each snapshot, apart from what stores hold."""
        plants = _total(_times(plant.dispatch.high, plant.capacity.most) for plant in self.plants)
        return plants + self._negative_loads_mw + _total(store.inflow_mw.clip(0) for store in self.stores)

    @property
    def _negative_loads_mw(self) -> Floats:
        return _total((-mw).clip(0) for mw in self.load_mw.values())

    @cached_property
    def _wasting_mw(self) -> Floats:
        """What must pass through storage or round lossy links to be rid of all output that is forced or paid for."""
        losses = [1 - store.round_trip for store in self.stores]
        losses += [1 - link.efficiency for link in self.links if self._is_in_cycle(link) and link.efficiency < 1]
        if not (losses and self._has_surplus):
            return ZERO
        surplus_mw = self._negative_loads_mw
        for plant in self.plants:
            is_paid = (plant.dispatch.cost < 0) | (plant.co2_t_per_mwh < 0)
            paid_mw = _times(plant.dispatch.high * is_paid, plant.capacity.most)
            surplus_mw = surplus_mw + np.maximum(paid_mw, self._forced_mw(plant))
        return surplus_mw / min(loss or 1.0 for loss in losses)

    @cached_property
    def _stored_mwh(self) -> float:
        """The most energy in storage: what can ever be supplied, or what meets all demand after every loss."""
        durations_h = self.network.snapshots.durations_h
        kept = prod(store.round_trip or 1.0 for store in self.stores) * self._arriving_share
        kept *= min(((1 - store.standing_loss) ** durations_h.sum() for store in self.stores), default=1)
        kept *= min((store.discharge_efficiency for store in self.stores if store.round_trip in (0, 1)), default=1)
        needed_mwh = (durations_h * (self._demand_mw + self._wasting_mw)).sum()
        first_mwh = sum(max(np.nan_to_num(store.initial_mwh), 0) for store in self.stores)
        lent_mwh = sum(-store.floor_hours * store.capacity.most for store in self.stores if store.floor_hours < 0)
        inflow_mwh = (durations_h * _total(store.inflow_mw for store in self.stores if store.spill_cost.any())).sum()
        supplied_mwh = (durations_h * self._supply_mw).sum() + lent_mwh
        return float(np.fmin(np.divide(needed_mwh, kept) + inflow_mwh, supplied_mwh) + first_mwh)

    @cached_property
    def _flow_mw(self) -> float:
        """The most power on its way in a snapshot: what can be given, or what can be taken with the losses before."""
        emptying_mw = self._stored_mwh / self.network.snapshots.shortest_h if self.stores else 0.0
        charging_mw = _total(_times(store.charge.high, store.capacity.most) for store in self.stores)
        discharging_mw = _total(_times(store.discharge.high, store.capacity.most) for store in self.stores)
        taken_mw = (self._demand_mw + charging_mw.clip(None, emptying_mw)) / self._arriving_share
        given_mw = self._supply_mw + discharging_mw.clip(None, emptying_mw)
        return float((np.fmin(taken_mw, given_mw) + self._wasting_mw).max())

    @cached_property
    def _arriving_share(self) -> float:
        """The least share of power that survives a path. That enters each part of `_cycle` by one link at most."""
        share = 1.0
        entering: dict[int, float] = {}
        for link in self.links:
            part = self._cycle[link.end]
            if self._is_in_cycle(link):
                share *= link.efficiency or 1.0
            else:
                entering[part] = min(entering.get(part, 1.0), link.efficiency or 1.0)
        return share * prod(entering.values())

    def _is_in_cycle(self, link: Link) -> bool:
        return bool(self._cycle[link.start] == self._cycle[link.end])

    @cached_property
    def _island(self) -> Ints:
        return self._parts([(each.start, each.end) for each in self.branches if each.is_closed], [])

    @cached_property
    def _cycle(self) -> Ints:
        """A number for each bus, which is the same for those between which power can flow both ways."""
        both_ways = [(each.start, each.end) for each in self.branches if each.is_closed]
        both_ways += [(link.start, link.end) for link in self.links if link.dispatch.low.min() < 0]
        return self._parts(both_ways, [(link.start, link.end) for link in self.links])

    def _parts(self, both_ways: list[tuple[int, int]], one_way: list[tuple[int, int]]) -> Ints:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        pairs = np.array([*both_ways, *(pair[::-1] for pair in both_ways), *one_way], np.int64).reshape(-1, 2)
        graph = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(self.network.buses),) * 2)
        return np.asarray(connected_components(graph, connection="strong")[1], np.int64)


def _widest(link: Link) -> float:
    return float(max(link.dispatch.high.max(), -link.dispatch.low.min()))
