"""The AC power flow at each unit's `v_set`, with one slack bus an island and no reactive limits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tepga.evaluators.ac.flow import AcFlow, generation_mva
from tepga.evaluators.ac.flow import NoAcSolutionError as NoAcSolutionError
from tepga.evaluators.ac.newton import dc_angles, newton, no_load_voltages
from tepga.evaluators.element_names import island_name
from tepga.formulation.network.ac import Phasors, Topology
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case


def solve_ac(case: Case, circuits: Ints, output_mw: Floats, other_mva: Phasors | None = None) -> AcFlow:
    """`other_mva` is what all but generators and shunts inject: by default, loads and renewables at the forecast.

    A bus holds the `v_set` of its first generator, or else of its first renewable that has one. A unit that is out
    of service, or runs at a fixed power factor, holds nothing.
    """
    grid, buses, units, farms = case.grid, case.grid.buses, case.grid.generators, case.grid.renewables
    fixed_factor = (units.mvar_per_mw != 0) & (units.q_min_mvar == units.q_max_mvar)
    holds = np.append(units.in_service & ~fixed_factor, ~np.isnan(farms.v_set) & (farms.capacity_mw > 0))
    held, first = np.unique(np.append(units.bus, farms.bus)[holds], return_index=True)
    v_set = np.ones(len(buses))
    v_set[held] = np.append(units.v_set, farms.v_set)[holds][first]
    topology = Topology(case.with_circuits(circuits), np.isin(np.arange(len(buses)), held))

    loaded = np.any([buses.load_mw, buses.load_mvar, buses.shunt_mw], axis=0)
    for what, present in (("load", loaded), ("renewable output", grid.at_buses(farms.bus, farms.mean_mw) > 0)):
        for island in topology.island[present & ~topology.energised]:
            name = island_name(grid, np.flatnonzero(topology.island == island))
            raise NoAcSolutionError(f"the island of {name} has {what} and nothing that holds its voltage")

    if other_mva is None:
        other_mva = case.forecast_mw + buses.shunt_mw - 1j * buses.load_mvar
    fixed_mvar = grid.at_buses(units.bus[fixed_factor], units.q_min_mvar[fixed_factor])
    other_mva = other_mva + 1j * np.where(topology.held, 0, fixed_mvar)  # at a held bus it is part of what is solved
    shunt_mva = 1j * buses.shunt_mvar - buses.shunt_mw
    angle = dc_angles(topology, (generation_mva(grid, output_mw) + other_mva + shunt_mva).real)
    voltage_pu = no_load_voltages(topology, v_set) * np.exp(1j * angle)
    start = AcFlow(topology, voltage_pu, output_mw, np.zeros(len(buses)), shunt_mva, other_mva)
    share = np.zeros(len(buses), complex)
    share[topology.reference] = 1
    if not (found := newton(start, share)):
        raise NoAcSolutionError(
            "the AC power flow did not converge; the grid may be past the point of voltage collapse"
        )
    flow, slack_mw = found
    return replace(flow, other_mva=other_mva + share * slack_mw)
