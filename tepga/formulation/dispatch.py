"""Generation and the power balance of one operating state."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from tepga.formulation.program import Program, Term
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case


def add_dispatch(program: Program, case: Case) -> Ints:
    """One output for each generator, within its limits."""
    units = case.grid.generators
    return program.add_columns("output", len(units), units.p_min_mw, units.p_max_mw)


def add_transfers(program: Program, case: Case) -> tuple[Term, Term]:
    """One set point for each DC line. Returns what the lines bring to the buses."""
    links = case.grid.dc_lines
    taken = program.add_columns("transfer", len(links), links.p_min_mw, links.p_max_mw)
    return (links.from_bus, taken, -1), (links.to_bus, taken, 1 - links.loss_share)


def idle_supply_mw(case: Case) -> Floats:
    """What each bus gets with every generator at its minimum and every DC line as near to rest as it can be."""
    grid, links = case.grid, case.grid.dc_lines
    resting = np.clip(0, links.p_min_mw, links.p_max_mw)
    return grid.at_buses(grid.generators.bus, grid.generators.p_min_mw) + grid.transferred(resting)


def add_balance(program: Program, case: Case, state: State, dispatch: Ints, *inflows: Term) -> Ints:
    """Kirchhoff's current law: at each bus, generation and `inflows` make up for the state's injection."""
    generation = case.grid.generators.bus, dispatch, 1
    need = -state.injection_mw
    return program.add_rows("balance", len(need), generation, *inflows, lower=need, upper=need)


def carried(case: Case, corridor: Ints, flow: Ints, circuits: ArrayLike = 1) -> tuple[Term, Term]:
    """What the columns `flow`, each on so many `circuits` of its `corridor`, bring to the buses."""
    corridors = case.grid.corridors
    return (corridors.from_bus[corridor], flow, np.negative(circuits)), (corridors.to_bus[corridor], flow, circuits)
