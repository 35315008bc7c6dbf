"""Priced reliability: a network for each single outage, weighed by a chance that depends on the plan."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.formulation.dispatch import add_supply, sheddable_mw
from tepga.formulation.planning import PlanningProgram
from tepga.formulation.plants import binaries_of
from tepga.formulation.program import Term
from tepga.formulation.reliability import Element, add_expectation, add_sum
from tepga.formulation.states import INTACT, State
from tepga.model.case import Case


def add_priced_outages(planning: PlanningProgram, states: Sequence[State]) -> None:
    """One stage's priced states, at their expected cost over single outages and within any cap on lost energy."""
    program, stage = planning.program, states[0].stage
    case, elements = planning.case.stages[stage], _elements(planning, stage)
    assert case.study.reliability and case.study.economics
    hours, weight = case.study.economics.hours, sum(state.weight for state in states)
    costs, sheds = {}, {}
    for outage in (INTACT, *elements):
        first, shed = len(program.columns), list[Term]()
        for state in states:
            supply = add_supply(program, planning.network(stage, outage)[0], state, planning.plants(stage))
            planning.add_network(state, outage, supply, supply.inflows)
            shed.append((0, supply.shed, hours * state.weight / weight))
        costs[outage] = add_sum(program, "cost", [program.take_cost(first)])
        sheds[outage] = add_sum(program, "shed", shed)
    load_mw = sum(state.weight / weight * sheddable_mw(case, state.load_factor).sum() for state in states)
    add_expectation(program, costs[INTACT], costs, elements, weight * _dearest_hour(case, load_mw), cost=1)
    if (cap := case.study.reliability.max_eens_mwh) is not None:
        eens = add_expectation(program, sheds[INTACT], sheds, elements, hours * load_mw, cost=0)
        program.add_rows("eens_cap", 1, (0, eens, 1), upper=cap)


def _dearest_hour(case: Case, load_mw: float) -> float:
    """A bound on how far an outage can move the cost of an hour."""
    blocks, economics = case.after(None).cost_blocks, case.study.economics
    assert economics is not None
    running = np.abs(blocks.idle_per_hour).sum() + blocks.width_mw @ np.abs(blocks.cost_per_mwh)
    spilling = economics.spill_per_mwh * case.grid.renewables.capacity_mw.sum()
    return float(economics.voll_per_mwh * load_mw + 2 * running + spilling)


def _elements(planning: PlanningProgram, stage: int) -> dict[int, Element]:
    """All that can fail, by its outage."""
    case, circuits, _ = planning.network(stage, INTACT)
    lines, units, elements = case.grid.corridors, binaries_of(case, planning.plants(stage), "generator"), {}
    for outage in np.flatnonzero(case.outage_rates).tolist():
        if outage < len(lines):
            standing, built = lines.existing[outage], circuits.column[circuits.gene == outage]
        else:
            built = units[[outage - len(lines)]]
            standing, built = built[0] < 0, built[built >= 0]
        if standing or len(built):
            elements[outage] = Element(case.outage_rates[outage], int(standing), built)
    return elements
