"""The AC power flow at each unit's `v_set`, with no reactive limits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tepga.evaluators.ac.flow import AcFlow, NoAcSolutionError
from tepga.evaluators.ac.newton import dc_angles, newton, no_load_voltages
from tepga.evaluators.audit.element_names import island_name
from tepga.formulation.network.ac import Phasors, Topology
from tepga.model.arrays import Floats, Ints
from tepga.model.system.system import System


def solve_ac(system: System, circuits: Ints, output_mw: Floats, other_mva: Phasors | None = None) -> AcFlow:
    """`other_mva` is what all but generators and shunts inject: by default, loads and renewables at the forecast.

    A bus holds the `v_set` of its first generator, or else of its first renewable that has one. A unit that is out
    of service, or runs at a fixed power factor, holds nothing. Each island has one slack bus, or a distributed slack
    if that finds no solution. What the slack makes is added to `other_mva`.
    """
    grid = system.grid
    buses = system.grid.buses
    units = system.grid.generators
    farms = system.grid.renewables
    fixed_factor = (units.mvar_per_mw != 0) & (units.q_min_mvar == units.q_max_mvar)
    holds = np.append(units.in_service & ~fixed_factor, ~np.isnan(farms.v_set) & (farms.capacity_mw > 0))
    held, first = np.unique(np.append(units.bus, farms.bus)[holds], return_index=True)
    v_set = np.ones(len(buses))
    v_set[held] = np.append(units.v_set, farms.v_set)[holds][first]
    most_mvar = np.where(np.isin(np.arange(len(buses)), held), np.inf, 0)
    topology = Topology(system.with_circuits(circuits), (-most_mvar, most_mvar))

    loaded = np.any([grid.load_mw(), grid.load_mvar(), buses.shunt_mw], axis=0)
    for what, present in (("load", loaded), ("renewable output", grid.at_buses(farms.bus, farms.mean_mw) > 0)):
        for island in topology.island[present & ~topology.energised]:
            name = island_name(grid, np.flatnonzero(topology.island == island))
            raise NoAcSolutionError(f"the island of {name} has {what} and nothing that holds its voltage")

    if other_mva is None:
        other_mva = system.forecast_mw + buses.shunt_mw - 1j * grid.load_mvar()
    fixed_mvar = grid.at_buses(units.bus[fixed_factor], units.q_min_mvar[fixed_factor])
    other_mva = other_mva + 1j * np.where(topology.held, 0, fixed_mvar)  # at a held bus it is part of what is solved
    bank_mvar = grid.at_buses(grid.shunts.bus, np.nan_to_num(grid.shunts.in_use) * grid.shunts.size_mvar)
    shunt_mva = 1j * (buses.shunt_mvar + bank_mvar) - buses.shunt_mw
    voltage_pu = no_load_voltages(topology, v_set).astype(complex)
    start = AcFlow(topology, voltage_pu, output_mw, np.zeros(len(buses)), shunt_mva, other_mva)
    for share in _slack_shares(topology):
        if found := newton(_at_dc_angles(start, share), share.astype(complex)):
            flow, slack_mw = found
            return replace(flow, other_mva=other_mva + share * slack_mw)
    raise NoAcSolutionError("the AC power flow did not converge; the grid may be past the point of voltage collapse")


def _slack_shares(topology: Topology) -> Iterator[Floats]:
    """Each bus's share of what its island lacks: first all at the reference, then by generating capacity.

    A DC dispatch leaves out the losses, and those of a large grid are more than the lines of any one bus can carry.
    """
    grid = topology.system.grid
    island = topology.island
    single = np.zeros(len(island))
    single[topology.reference] = 1
    yield single

    capacity_mw = np.where(topology.held, grid.at_buses(grid.generators.bus, grid.generators.p_max_mw.clip(0)), 0)
    island_mw = np.bincount(island, capacity_mw)[island]
    distributed = np.divide(capacity_mw, island_mw, out=single.copy(), where=island_mw > 0)
    if (distributed != single).any():
        yield distributed


def _at_dc_angles(start: AcFlow, share: Floats) -> AcFlow:
    """`start` at the angles of the DC power flow in which each bus makes up this share of its island's balance."""
    island = start.topology.island
    injection_mw = (start.injection_mva + start.shunt_mva).real
    balanced_mw = injection_mw - share * np.bincount(island, injection_mw)[island]
    return replace(start, voltage_pu=start.voltage_pu * np.exp(1j * dc_angles(start.topology, balanced_mw)))
