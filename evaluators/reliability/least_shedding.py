"""The least load that sampled states must shed, with free redispatch and no minimum output or transfer."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.dc.dispatch_kernel import dispatch_states
from tepga.evaluators.dc.factors import Network, circuit_flows, factorize, network_of
from tepga.evaluators.dc.injections import DISPATCH_COST, LINK, OUTPUT, SHED, Injections
from tepga.evaluators.dc.screen import STATES_A_TABLEAU
from tepga.evaluators.jit import kernel
from tepga.evaluators.reliability.outage_samples import Samples
from tepga.evaluators.tie_breaks import uneven
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.case import Case

# A bus sheds these shares of its demand in turn, each a trifle dearer, so that buses share a loss where they can.
SHED_BLOCKS = np.diff([0, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64, 1])


class LeastShedding:
    """Most samples are settled in proportion, the rest by the dispatch kernel, and by HiGHS if that stalls."""

    def __init__(self, case: Case) -> None:
        links, buses = case.grid.dc_lines, np.arange(len(case.grid.buses))
        down, up = links.p_min_mw.clip(None, 0), links.p_max_mw.clip(0)
        self._network, self._arriving = network_of(case), 1 - links.loss_share
        self._link_low, self._link_high = (np.ravel([-a, self._arriving * b], "F") for a, b in ((up, down), (down, up)))
        self._bus = np.concatenate([buses, buses, np.ravel([links.from_bus, links.to_bus], "F")])
        self._kind = np.repeat([SHED, OUTPUT, LINK], [len(buses), len(buses), 2 * len(links)])
        self._price = (self._kind == SHED).astype(np.float64)
        split = np.append(np.tile(buses, len(SHED_BLOCKS)), np.arange(len(buses), len(self._bus)))
        bus, kind, price, column = self._bus[split], self._kind[split], self._price[split], np.arange(len(split))
        dearer = 1 + uneven(len(split)) + price * (column // len(buses))
        self._columns = bus, kind, price + DISPATCH_COST * dearer * (kind != LINK), price

    def __call__(self, samples: Samples) -> Floats:
        """The MW shed in each sample (rows) at each bus."""
        shed = np.zeros_like(samples.demand_mw)
        settled = _in_proportion(self._network, *samples, len(self._arriving) > 0, shed)
        by_network: dict[bytes, list[int]] = {}
        for row in np.flatnonzero(~settled).tolist():
            by_network.setdefault(samples.new[row].tobytes(), []).append(row)
        for group in by_network.values():
            for first in range(0, len(group), STATES_A_TABLEAU):
                rows = group[first : first + STATES_A_TABLEAU]
                shed[rows] = self._by_kernel(samples.demand_mw[rows], samples.supply_mw[rows], samples.new[rows[0]])
        return shed.clip(0)

    def by_lp(self, demand_mw: Floats, supply_mw: Floats, new: Ints) -> Floats:
        """One sample by a cold LP. Where phase shifters overload a line whatever is run, all load is lost."""
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import coo_array

        network, buses, width, links = self._network, len(demand_mw), len(self._bus), len(self._arriving)
        circuits = network.existing + new
        live = np.flatnonzero(circuits)
        start, end, each = network.from_bus[live], network.to_bus[live], network.susceptance[live]
        flow, law = width + buses + np.arange(len(live)), buses + np.arange(len(live))
        link, sending = buses + len(live) + np.arange(links), 2 * buses + 2 * np.arange(links)
        entries = [
            (self._bus, np.arange(width), np.ones(width)),
            (start, flow, -circuits[live]),
            (end, flow, circuits[live]),
            (law, flow, np.ones(len(live))),
            (law, width + start, -each),
            (law, width + end, each),
            (link, sending, self._arriving),
            (link, sending + 1, np.ones(links)),
        ]
        row, column, value = (np.concatenate(part) for part in zip(*entries, strict=True))
        level = np.concatenate([demand_mw, -each * network.shift[live], np.zeros(links)])
        free = np.full(buses, np.inf)
        low = np.concatenate([np.zeros(2 * buses), self._link_low, -free, network.flow_min[live]])
        high = np.concatenate([demand_mw, supply_mw, self._link_high, free, network.flow_max[live]])
        rows = LinearConstraint(coo_array((value, (row, column)), (len(level), len(low))), level, level)
        solved = milp(np.pad(self._price, (0, len(low) - width)), constraints=rows, bounds=Bounds(low, high))
        return demand_mw if solved.x is None else np.asarray(solved.x[:buses])

    def _by_kernel(self, demand_mw: Floats, supply_mw: Floats, new: Ints) -> Floats:
        count, buses = demand_mw.shape
        blocks = np.hstack([demand_mw * share for share in SHED_BLOCKS])
        lower = np.hstack([0 * blocks, np.zeros((count, buses)), np.tile(self._link_low, (count, 1))])
        upper = np.hstack([blocks, supply_mw, np.tile(self._link_high, (count, 1))])
        by_state = lower, upper, -demand_mw, np.ones(count), np.zeros(count)
        columns = Injections(*self._columns, *by_state, self._arriving, 1.0)
        log, done = np.zeros((count, upper.shape[1] + buses + len(new))), -1
        while (done := dispatch_states(self._network, columns, new, done + 1, np.inf, log).done) < count:
            log[done, :buses] = self.by_lp(demand_mw[done], supply_mw[done], new)
        return np.asarray(log[:, : blocks.shape[1]].reshape(count, -1, buses).sum(axis=1))


@kernel
def _in_proportion(network: Network, demand: Floats, supply: Floats, new: Ints, linked: bool, shed: Floats) -> Bools:
    """Which samples overload nothing when each island runs its supply, and sheds any lack, in equal shares.

    No dispatch sheds less, unless the grid is `linked` by DC lines, which might bring an island more.
    """
    count, buses = demand.shape
    settled, factors = np.ones(count, np.bool_), factorize(network, new[0])
    wanted, offered, injection = np.zeros(buses), np.zeros(buses), np.zeros(buses)
    for row in range(count):
        for corridor in range(new.shape[1]):
            if factors.circuits[corridor] != network.existing[corridor] + new[row, corridor]:
                factors = factorize(network, new[row])
                break
        for bus in range(buses):
            wanted[bus] = offered[bus] = 0.0
        for bus in range(buses):
            wanted[factors.reference[bus]] += demand[row, bus]
            offered[factors.reference[bus]] += supply[row, bus]
        for bus in range(buses):
            need, most = wanted[factors.reference[bus]], offered[factors.reference[bus]]
            if need > most:
                shed[row, bus], settled[row] = demand[row, bus] * (1 - most / need), not linked
            output = supply[row, bus] * (need / most if need < most else 1.0)
            injection[bus] = output + shed[row, bus] - demand[row, bus]
        flow = circuit_flows(network, factors, injection, 1.0)
        for corridor in range(len(flow)):
            within = network.flow_min[corridor] <= flow[corridor] <= network.flow_max[corridor]
            if factors.circuits[corridor] and not within:
                settled[row] = False
    return settled
