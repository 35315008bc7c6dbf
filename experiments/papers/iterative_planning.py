"""The loop of Zhang (2013), Figure 6.4: plan on the linearised AC model, and check by an AC power flow.

Where the flow passes a limit that the model kept, that limit is tightened and the model solved again. Outages are then
taken one at a time, the worst first, at the intact grid's dispatch. Nothing is proven of the plan that results.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tepga.evaluators.ac.flow import AcFlow
from tepga.evaluators.ac.newton import rebalanced
from tepga.evaluators.dispatch.operating_point import OperatingPoint
from tepga.evaluators.dispatch.reference.evaluator import Reference
from tepga.formulation.highs import MipSolver
from tepga.formulation.network.ac import Topology
from tepga.formulation.planning_program import PlanningProgram
from tepga.formulation.states import State, forecast_state, priced_states
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.planning.problem import Problem
from tepga.model.system.contingency import INTACT, Contingency
from tepga.model.system.system import System

RATING_STEP, VOLTAGE_STEP_PU = 0.97, 0.005  # by which a limit is tightened
TOLERANCE_PU = 0.001  # of a voltage, or of a loading
MOST_TRIES = 3  # for one outage
MOST_CIRCUITS = 4  # in a corridor


class Dispatch(NamedTuple):
    """The intact grid's set points, and the bus that makes up the balance."""

    point: OperatingPoint
    slack: int


class Violations(NamedTuple):
    """`excess_mva` is by corridor, and `is_low` by bus. A flow that diverges counts as the loss of all load."""

    excess_mva: Floats
    is_low: Bools
    lost_mw: float
    diverges: bool = False

    @property
    def severity(self) -> float:
        return float(self.excess_mva.sum() + self.is_low.sum() + self.lost_mw)

    def __str__(self) -> str:
        kinds = {"overload": self.excess_mva.any(), "low voltage": self.is_low.any(), "loss of load": self.lost_mw}
        return "divergence" if self.diverges else ", ".join(kind for kind, found in kinds.items() if found)


class Step(NamedTuple):
    """The circuits `added` to each corridor for an outage, and what that still violates."""

    outage: Contingency
    before: Violations | None
    added: Ints
    after: Violations
    dispatch: Dispatch


def steps(system: System, offered: Bools, slack: int) -> Iterator[Step]:
    """The intact grid's step, on the corridors `offered`, and then one for each outage that fails when it is worst.

    The system is static and `linear-ac`, with relaxed losses in blocks, so that one program is the whole model.
    The units at the bus `slack` make up the balance.
    """
    first = _for_the_intact_grid(system.intact, offered, slack)
    yield first
    yield from outage_steps(system, system.grid.corridors.existing + first.added, first.dispatch)


def outage_steps(system: System, circuits: Ints, dispatch: Dispatch) -> Iterator[Step]:
    """Until no outage fails, but those that `MOST_TRIES` did not mend."""
    given_up = set()
    while True:
        built = system.with_circuits(circuits)
        found = {each: violations(built.after(each), dispatch) for each in built.security_outages}
        failing = [each for each in found if found[each].severity and each not in given_up]
        if not failing:
            return
        worst = max(failing, key=lambda each: found[each].severity)
        step = _for_an_outage(built, worst, found[worst], dispatch)
        if step.after.severity:
            given_up.add(worst)
        circuits = circuits + step.added
        yield step


def _for_the_intact_grid(system: System, offered: Bools, slack: int) -> Step:
    """Steps 2 and 3. An overloaded corridor joins the candidates."""
    existing, model = system.grid.corridors.existing, system
    for _ in range(MOST_TRIES):
        added = _cheapest(model, offered)
        if added is None:
            raise ValueError("no choice of the candidates serves the intact grid")
        built = model.with_circuits(existing + added)
        dispatch = Dispatch(Reference(built).solve(_state(built)).point, slack)
        found = violations(system.with_circuits(existing + added), dispatch)
        if not found.severity:
            break
        model, offered = _tightened(model, found), offered | _near(system, found)
    return Step(INTACT, None, added, found, dispatch)


def _for_an_outage(system: System, outage: Contingency, before: Violations, dispatch: Dispatch) -> Step:
    """Step 4. The candidates are the corridor that is lost, and those at a violation.

    The model may move voltages and the power flow may not, so a lower rating cannot always make the model see an
    overload. What is left after `MOST_TRIES` gets a circuit beside it, which is our addition to the loop.
    """
    existing = system.grid.corridors.existing
    unpriced = replace(system, study=system.study.model_copy(update={"economics": None}))
    model = _at_fixed_dispatch(unpriced.after(outage), dispatch)
    offered, added, found = np.isin(np.arange(len(existing)), outage.circuits), 0 * existing, before
    for _ in range(MOST_TRIES):
        offered = offered | _near(system, found)
        if (more := _cheapest(model, offered)) is None:
            break
        added, found = more, violations(system.with_circuits(existing + more).after(outage), dispatch)
        if not found.severity:
            break
        model = _tightened(model, found)
    for _ in range(MOST_TRIES):
        if found.excess_mva.any():
            added = added + (np.arange(len(added)) == found.excess_mva.argmax())
            found = violations(system.with_circuits(existing + added).after(outage), dispatch)
    return Step(outage, before, added, found, dispatch)


def _cheapest(system: System, offered: Bools) -> Ints | None:
    """The new circuits of the model's optimum (equations 6.1 to 6.32), or None if it has none."""
    existing = system.grid.corridors.existing
    system = system.with_circuits(existing, np.where(offered, existing.clip(MOST_CIRCUITS), existing))
    problem = Problem.of(system)
    states = [_state(system)]
    planning = PlanningProgram(problem, states)
    planning.add_states(states)
    solver = MipSolver(planning.program, problem.candidates.typical_cost, heuristics=False, mip_rel_gap=1e-4)
    if not solver.solve():
        return None
    return planning.choices.plan(solver.values())[: len(existing)]


def violations(system: System, dispatch: Dispatch) -> Violations:
    """By an AC power flow at the set points, within reactive limits. Units that are cut off balance their island."""
    grid, buses, topology, point = system.grid, system.grid.buses, Topology(system), dispatch.point
    voltage_pu = point.voltage_pu * np.exp(1j * point.angle_rad)
    shunt_mva = 1j * buses.shunt_mvar - buses.shunt_mw
    other_mva = system.forecast_mw + buses.shunt_mw - 1j * buses.load_mvar
    start = AcFlow(topology, voltage_pu, point.output_mw, np.zeros(len(buses)), shunt_mva, other_mva)
    flow = rebalanced(start, np.where(_moves(topology, dispatch), grid.generators.p_max_mw, 0))
    if flow is None:
        return Violations(np.zeros(len(grid.corridors)), np.zeros(len(buses), bool), grid.demand_mw, diverges=True)
    capacity_mw = grid.at_buses(grid.generators.bus, grid.generators.p_max_mw)
    return Violations(
        (flow.carried_mva - system.rating_mw * (1 + TOLERANCE_PU)).clip(0),
        topology.energised & (np.abs(flow.voltage_pu) < buses.v_min - TOLERANCE_PU),
        float(np.bincount(topology.island, buses.load_mw - capacity_mw).clip(0).sum()),
    )


def _state(system: System) -> State:
    return priced_states(system)[0] if system.priced else forecast_state(system)


def _near(system: System, found: Violations) -> Bools:
    """The corridors that are overloaded, or that reach a low voltage."""
    lines = system.grid.corridors
    return (found.excess_mva > 0) | ((found.is_low[lines.from_bus] | found.is_low[lines.to_bus]) & (lines.existing > 0))


def _tightened(system: System, found: Violations) -> System:
    """A rating falls by its overload and a step more, and a lowest voltage rises by a step."""
    buses = replace(system.grid.buses, v_min=system.grid.buses.v_min + VOLTAGE_STEP_PU * found.is_low)
    system = replace(system, grid=replace(system.grid, buses=buses))
    return system.rated(np.where(found.excess_mva > 0, RATING_STEP / (1 + found.excess_mva / system.rating_mw), 1))


def _moves(topology: Topology, dispatch: Dispatch) -> Bools:
    """The units at the slack bus, and those that are cut off from it."""
    bus = topology.system.grid.generators.bus
    return (bus == dispatch.slack) | (topology.island[bus] != topology.island[dispatch.slack])


def _at_fixed_dispatch(system: System, dispatch: Dispatch) -> System:
    """As in the power flow, the slack has no limit."""
    units, output_mw, moves = system.grid.generators, dispatch.point.output_mw, _moves(Topology(system), dispatch)
    most_mw = np.where(units.bus == dispatch.slack, system.grid.demand_mw, units.p_max_mw)
    units = replace(units, p_min_mw=np.where(moves, 0, output_mw), p_max_mw=np.where(moves, most_mw, output_mw))
    return replace(system, grid=replace(system.grid, generators=units))
