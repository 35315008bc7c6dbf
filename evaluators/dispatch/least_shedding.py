"""The least load that sampled states must shed, with free redispatch and no minimum output or transfer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tepga.evaluators.dispatch.cold.screen import Screen
from tepga.evaluators.network.factor_kernels import Factors, Network, factorize, network_of, write_factors, write_flows
from tepga.evaluators.reliability.outage_samples import Samples
from tepga.formulation.states import State
from tepga.jit import kernel
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.grid.assets import Generators, Renewables
from tepga.model.grid.loads import Loads
from tepga.model.study.study import Economics
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW

SHED_BLOCKS = np.diff([0, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64, 1]).tolist()


def least_shedding_mw(system: System, samples: Samples) -> Floats:
    """The MW shed in each sample (rows) at each bus. Most samples are settled in proportion, the rest by an LP.

    Where phase shifters overload a line whatever is run, all load is lost.
    """
    shed_mw = np.zeros_like(samples.demand_mw)
    for with_outage in (False, True):
        grid = sampled_case(system.after() if with_outage else system)
        rows = np.flatnonzero(samples.has_outage == with_outage)
        own = samples.demand_mw[rows], samples.supply_mw[rows], samples.circuits[rows]
        network = network_of(grid)
        factors = factorize(network, grid.grid.corridors.existing.copy())
        shed_mw[rows], settled = _in_proportion(network, factors, *own, len(grid.grid.dc_lines) > 0)
        by_network: dict[bytes, list[int]] = {}
        for row in rows[~settled].tolist():
            by_network.setdefault(samples.circuits[row].tobytes(), []).append(row)
        for group in by_network.values():
            shed_mw[group] = _by_dispatch(grid, samples, group)
    return shed_mw.clip(0)


def _by_dispatch(system: System, samples: Samples, rows: list[int]) -> Floats:
    """For samples on one network. Many are alike, and each kind is dispatched once."""
    kinds = [samples.demand_mw[row].tobytes() + samples.supply_mw[row].tobytes() for row in rows]
    example = dict(zip(kinds, rows, strict=True))
    distinct = list(example.values())
    states = [sampled_state(samples, row) for row in distinct]
    run = Screen(system, states, SHED_BLOCKS).dispatched(samples.circuits[rows[0]])
    shed_mw = np.where(run.violation_mw[:, None] > TOLERANCE_MW, samples.demand_mw[distinct], run.shed_mw)
    by_kind = dict(zip(example, shed_mw, strict=True))
    return np.array([by_kind[kind] for kind in kinds])


def sampled_case(system: System) -> System:
    """The system's network with 1 MW of load and one free source at each bus, which a state scales to a sample."""
    grid = system.grid
    links = system.grid.with_dc_lines_free().dc_lines.free_of_charge()
    names = system.grid.buses.bus
    ones = np.ones(len(names))
    grid = replace(
        grid,
        buses=replace(grid.buses, load_mw=ones, shunt_mw=0 * ones),
        loads=Loads.build(grid.loads.origin, {}),
        generators=Generators.build(grid.generators.origin, {}),
        renewables=Renewables.build(grid.renewables.origin, {"name": names, "bus": names, "capacity_mw": ones}, names),
        dc_lines=replace(links, loss_mw=0 * links.loss_mw),
    )
    study = system.study.model_copy(
        update={"economics": Economics(voll_per_mwh=1000), "reliability": None, "uncertainty": None, "dispatch": "free"}
    )
    return replace(system, grid=grid, study=study)


def sampled_state(samples: Samples, row: int) -> State:
    demand_mw = samples.demand_mw[row]
    supply_mw = samples.supply_mw[row]
    return State("a sample", supply_mw - demand_mw, demand_mw, supply_mw, weight=1.0)


@kernel
def _in_proportion(
    network: Network, factors: Factors, demand: Floats, supply: Floats, circuits: Ints, linked: bool
) -> tuple[Floats, Bools]:
    """What each island sheds if it runs its supply, and sheds any lack, in equal shares; and if that overloads nothing.

    No dispatch sheds less, unless the grid is `linked` by DC lines, which might bring an island more.
    `factors` are those of any circuits, and are overwritten.
    """
    count, buses = demand.shape
    shed = np.zeros((count, buses))
    settled = np.ones(count, np.bool_)
    wanted = np.zeros(buses)
    offered = np.zeros(buses)
    injection = np.zeros(buses)
    flow = np.empty(circuits.shape[1])
    for row in range(count):
        for corridor in range(circuits.shape[1]):
            if factors.circuits[corridor] != circuits[row, corridor]:
                write_factors(network, circuits[row], factors)
                break
        for bus in range(buses):
            wanted[bus] = offered[bus] = 0.0
        for bus in range(buses):
            wanted[factors.reference[bus]] += demand[row, bus]
            offered[factors.reference[bus]] += supply[row, bus]
        for bus in range(buses):
            need = wanted[factors.reference[bus]]
            most = offered[factors.reference[bus]]
            if need > most:
                shed[row, bus] = demand[row, bus] * (1 - most / need)
                settled[row] = not linked
            output = supply[row, bus] * (need / most if need < most else 1.0)
            injection[bus] = output + shed[row, bus] - demand[row, bus]
        write_flows(network, factors, injection, 1.0, flow)
        for corridor in range(len(flow)):
            within = network.flow_min[corridor] <= flow[corridor] <= network.flow_max[corridor]
            if factors.circuits[corridor] and not within:
                settled[row] = False
    return shed, settled
