"""The infeasibility pre-check: too little generation, cut-off buses or too few circuits, whatever the flows."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.checks.storage_faults import storage_faults
from tepga.evaluators.reliability.lost_energy import LostEnergy
from tepga.formulation.components.sharing import narrowed
from tepga.formulation.dispatch import add_dispatch, supply_range_mw
from tepga.formulation.highs import Solver
from tepga.formulation.network.dc import dc_circuits
from tepga.formulation.program import Program
from tepga.formulation.states import State, firm_extremes, operating_states, scenario_states
from tepga.model.arrays import Bools, Ints
from tepga.model.planning.problem import Problem
from tepga.model.system.system import System
from tepga.model.wording import listing

SURE_MW = 1e-4


def why_no_plan(problem: Problem) -> list[str]:
    """Proofs that no plan meets the study, as sentences. None found does not mean that a plan exists."""
    if not problem.is_static:
        found = ((problem.horizon.when(node), why_no_plan(own)) for node, own in enumerate(problem.by_node))
        return next(([f"In {when}: {reasons[0]}", *reasons[1:]] for when, reasons in found if reasons), [])
    if faults := storage_faults(problem.system):
        return ["No plan exists, whatever the grid gives or takes.", *(fault.reason for fault in faults)]
    circuits = problem.grid.most_circuits
    reasons = island_faults(problem.system, circuits)
    if reasons:
        return ["No plan exists, even with every candidate circuit built.", *reasons]
    if reasons := _too_much_lost_energy(problem):
        return reasons
    for state in _telling_states(problem.system) if problem.system.surplus_is_fixed else []:
        if reasons := _bottlenecks(problem.system, circuits, state):
            limits = "ratings are still too low"
            unlimited = np.full(len(circuits), np.inf)
            if not _bottlenecks(
                problem.system.with_corridors(angle_min_deg=-unlimited, angle_max_deg=unlimited), circuits, state
            ):
                limits = "angle limits are still too tight"
            return [f"No plan exists: with every candidate built, the {limits}.", *reasons]
    return []


def _too_much_lost_energy(problem: Problem) -> list[str]:
    """Without the network, no plant can add to the lost energy, though the fixed loss of a new DC line can."""
    options = problem.study.reliability
    if options is None or options.network or problem.grid.dc_lines.is_candidate.any():
        return []
    lost = LostEnergy(problem.in_service(problem.candidates.most))
    if not lost.excess_mwh:
        return []
    figures = f"{lost.generation.eens_mwh:,.6g} MWh, and the cap is {options.max_eens_mwh:,.6g}"
    return [f"No plan exists: with every candidate built, the expected energy not served is {figures}."]


def _telling_states(system: System) -> list[State]:
    """A few whose load must be served, and the priced one of least load, where minimum outputs may have no taker."""
    states = operating_states(system) + firm_extremes(system)
    table = system.scenarios
    has_minimum = system.has_hourly_limits or (supply_range_mw(system.grid)[0] > 0).any()
    if system.priced and has_minimum and not system.study.reliability:
        if table is None:
            states += scenario_states(system)
        else:
            lowest = np.where(table.weight > 0, table.total_load_mw(system.grid), np.inf).argmin()
            states += scenario_states(system, np.array([lowest]))
    return [narrowed(system, state) for state in states]


def island_faults(system: System, circuits: Ints) -> list[str]:
    """A sentence for each island whose generators cannot follow its net load."""
    grid = system.grid
    island = grid.islands(circuits)
    states = _telling_states(system)
    if not states:
        return []
    # A priced state needs less if it sheds load, and has room for more if it spills.
    spillable = (grid.at_buses(grid.renewables.bus, state.spillable_mw) for state in states)
    need = np.array([np.bincount(island, -state.injection_mw - state.sheddable_mw(system)) for state in states])
    room = np.array([np.bincount(island, mw - state.injection_mw) for state, mw in zip(states, spillable, strict=True)])
    supplies = [supply_range_mw(grid, state) for state in states]
    least = np.array([np.bincount(island, mw) for mw, _ in supplies])
    most = np.array([np.bincount(island, mw) for _, mw in supplies])
    faults = []
    for index in np.flatnonzero(((need > most + SURE_MW) | (room < least - SURE_MW)).any(axis=0)):
        place = "The grid" if need.shape[1] == 1 else f"The island of {_buses(system, island == index)}"
        high = (need - most)[:, index].argmax()
        low = (room - least)[:, index].argmin()
        if (lack := need[high, index] - most[high, index]) > SURE_MW:
            faults.append(
                f"{place} has too little generation: at {states[high].name} it needs {need[high, index]:,.6g} MW "
                f"from generators and has {most[high, index]:,.6g} MW, so {lack:,.6g} MW of load cannot be served."
            )
        if (surplus := least[low, index] - room[low, index]) > SURE_MW and system.surplus_is_fixed:
            sources = "minimum outputs" if states[low].weight else "renewables and minimum outputs"
            faults.append(
                f"{place} has too much generation: at {states[low].name}, {sources} "
                f"exceed its load by {surplus:,.6g} MW."
            )
    return faults[:10]


def _bottlenecks(system: System, circuits: Ints, state: State) -> list[str]:
    """What fails even if power could be steered freely within the ratings, which relaxes the DC model."""
    program = Program()
    lines = system.grid.corridors
    limits = dc_circuits(system.rated(state.rating_factor))
    live = np.flatnonzero(circuits)
    buses = np.arange(len(system.grid.buses))
    least, most = (circuits[live] * limit[live] for limit in (limits.flow_min, limits.flow_max))
    flow = program.add_columns("flow", len(live), np.minimum(least, 0), np.maximum(most, 0))
    lowest_mw, highest_mw = (mw + state.injection_mw for mw in supply_range_mw(system.grid, state))
    short = program.add_columns("short", len(buses), upper=(-highest_mw).clip(0))
    surplus = program.add_columns("surplus", len(buses), upper=lowest_mw.clip(0))
    program.add_cost((0, [short, surplus], 1))
    carried = (lines.from_bus[live], flow, -1), (lines.to_bus[live], flow, 1)
    supplied = add_dispatch(program, system.from_least_circuits, {}, state).active
    program.add_equations("balance", len(buses), *supplied, *carried, (buses, short, 1), (buses, surplus, -1))
    solver = Solver(program)
    if not solver.solve():
        return []
    faults = []
    for columns, fault in ((short, "of load cannot be served at"), (surplus, "of output cannot leave")):
        if (amount_mw := solver.values()[columns]).max() > SURE_MW:
            faults.append(f"At {state.name}, {amount_mw.sum():,.6g} MW {fault} {_buses(system, amount_mw > SURE_MW)}.")
    return faults


def _buses(system: System, chosen: Bools) -> str:
    names = [system.grid.buses.bus[bus] for bus in np.flatnonzero(chosen)]
    return f"{'bus' if len(names) == 1 else 'buses'} {listing(names)}"
