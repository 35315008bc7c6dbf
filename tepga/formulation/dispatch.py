"""Generation, shedding, spill and the power balance of one operating state."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tepga.formulation.choices import Choices
from tepga.formulation.plants import add_within, binaries_of
from tepga.formulation.program import Program, Term
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case

MISSED_OVER_VOLL = 1e3
"""In a priced state, power that can be neither served nor shed costs this many times the value of lost load."""


class Supply(NamedTuple):
    """One state's columns: by generator, DC line, bus and renewable. A state that must be served has no `shed`
    or `spill`. `inflows` is what they all bring to the buses."""

    output: Ints
    transfer: Ints
    shed: Ints
    spill: Ints
    inflows: list[Term]


def add_supply(program: Program, case: Case, state: State, plants: Choices) -> Supply:
    """Generators and DC lines within their limits, and what a priced state may shed and spill, at their costs."""
    grid, units, economics = case.grid, case.grid.generators, case.study.economics
    built, blowing = (binaries_of(case, plants, kind) for kind in ("generator", "renewable"))
    output, new = add_within(program, "output", units.p_min_mw, units.p_max_mw, built), np.flatnonzero(built >= 0)
    taken, inflows = _add_transfers(program, case)
    inflows += [(units.bus, output, 1), *_add_absent_renewables(program, case, state, blowing)]
    if not (state.weight and economics):
        return Supply(output, taken, output[:0], output[:0], inflows)
    blocks, each = case.cost_blocks, np.arange(len(units))
    block = program.add_columns("block", len(blocks.unit), 0, blocks.width_mw, state.weight * blocks.cost_per_mwh)
    terms: list[Term] = [(each, output, 1), (blocks.unit, block, -1), (new, built[new], -units.p_min_mw[new])]
    least = units.p_min_mw * (built < 0)
    program.add_rows("blocks", len(units), *terms, lower=least, upper=least)
    idle, standing = program.add_columns("idle_cost", 1, -np.inf, cost=state.weight), blocks.idle_per_hour @ (built < 0)
    program.add_rows(
        "idle_cost", 1, (0, idle, 1), (0, built[new], -blocks.idle_per_hour[new]), lower=standing, upper=standing
    )
    load_mw, output_mw = sheddable_mw(case, state.load_factor), state.renewable_mw
    shed = program.add_columns("shed", len(load_mw), 0, load_mw, state.weight * economics.voll_per_mwh)
    spill = add_within(program, "spill", 0 * output_mw, output_mw, blowing, state.weight * economics.spill_per_mwh)
    inflows += [(np.arange(len(shed)), shed, 1), (grid.renewables.bus, spill, -1)]
    return Supply(output, taken, shed, spill, inflows)


def sheddable_mw(case: Case, load_factor: Floats) -> Floats:
    return np.asarray(case.grid.buses.load_mw * load_factor).clip(0)


def idle_supply_mw(case: Case) -> Floats:
    """What each bus gets with every generator at its minimum and every DC line as near to rest as it can be."""
    grid, links = case.grid, case.grid.dc_lines
    resting = np.clip(0, links.p_min_mw, links.p_max_mw)
    return grid.at_buses(grid.generators.bus, grid.generators.p_min_mw) + grid.transferred(resting)


def stand_alone_mw(
    case: Case, injection_mw: Floats, load_mw: ArrayLike = 0, spill_mw: ArrayLike = 0
) -> tuple[Floats, Floats]:
    """What each bus would lack, and have too much of, with no flows at all, after shedding and spilling so much."""
    grid, units = case.grid, case.grid.generators
    fixed = injection_mw + idle_supply_mw(case)
    span = grid.at_buses(units.bus, units.p_max_mw - units.p_min_mw)
    return np.maximum(-fixed - span - np.asarray(load_mw), 0), np.maximum(fixed - np.asarray(spill_mw), 0)


def missed_cost(case: Case, state: State) -> float:
    economics = case.study.economics
    return state.weight * economics.voll_per_mwh * MISSED_OVER_VOLL if state.weight and economics else 1.0


def add_missed(program: Program, case: Case, state: State, unlimited: bool) -> tuple[Ints, list[Term]]:
    """Dear columns that let each bus stand alone, so that any plan has a solution. Returns them and their inflows."""
    grid, relief = case.grid, []
    if state.weight:
        relief = [sheddable_mw(case, state.load_factor), grid.at_buses(grid.renewables.bus, state.renewable_mw)]
    most = np.concatenate(stand_alone_mw(case, state.injection_mw, *relief)) + (np.inf if unlimited else 0)
    side, bus = np.divmod(np.flatnonzero(most), len(grid.buses))
    missed = program.add_columns("missed", len(bus), upper=most[most > 0], cost=missed_cost(case, state))
    return missed, [(bus, missed, 1 - 2 * side)]


def add_redispatch(
    program: Program, case: Case, state: State, plants: Choices, supply: Supply, outage: int
) -> list[Term]:
    """What the buses get after an outage. No more load is shed than before it.

    In a preventive study nothing answers the loss of a circuit, except that flexible units share any change in
    losses. Otherwise flexible units, DC lines and spill are set afresh.
    """
    grid, units, lost = case.grid, case.grid.generators, outage - len(case.grid.corridors)
    moving = np.flatnonzero(units.flexible * (np.arange(len(units)) != lost))
    built, blowing = (binaries_of(case, plants, kind) for kind in ("generator", "renewable"))
    if lost < 0 and case.study.security.mode == "preventive":
        if case.study.network.model == "dc":
            return supply.inflows
        moving = moving[np.isnan(units.build_cost[moving]) & (units.p_max_mw > units.p_min_mw)[moving]]
        span, each = (units.p_max_mw - units.p_min_mw)[moving], np.arange(len(moving))
        share, change = span / max(span.sum(), 1e-9), program.add_columns("change_in_losses", 1, -np.inf)
        terms = (each, supply.output[moving], 1), (each, change, share)
        program.add_rows("pick_up", len(each), *terms, lower=units.p_min_mw[moving], upper=units.p_max_mw[moving])
        return [*supply.inflows, (units.bus[moving], change, share)]
    held = np.flatnonzero((1 - units.flexible) * (np.arange(len(units)) != lost))
    output = add_within(program, "redispatch", units.p_min_mw[moving], units.p_max_mw[moving], built[moving])
    spillable = state.renewable_mw[: len(supply.spill)]
    spill = add_within(program, "spill", 0 * spillable, spillable, blowing[: len(spillable)])
    return [
        (units.bus[moving], output, 1),
        (units.bus[held], supply.output[held], 1),
        (np.arange(len(supply.shed)), supply.shed, 1),
        (grid.renewables.bus[: len(spill)], spill, -1),
        *_add_transfers(program, case)[1],
        *_add_absent_renewables(program, case, state, blowing),
    ]


def _add_absent_renewables(program: Program, case: Case, state: State, built: Ints) -> list[Term]:
    """A state's injection counts every renewable, so one that is not built takes its output back."""
    if not len(new := np.flatnonzero(built >= 0)):
        return []
    bus, mw = case.grid.renewables.bus[new], state.renewable_mw[new]
    return [(bus, program.add_columns("counted", len(new), mw, mw), -1), (bus, built[new], mw)]


def _add_transfers(program: Program, case: Case) -> tuple[Ints, list[Term]]:
    links = case.grid.dc_lines
    taken = program.add_columns("transfer", len(links), links.p_min_mw, links.p_max_mw)
    return taken, [(links.from_bus, taken, -1), (links.to_bus, taken, 1 - links.loss_share)]


def add_balance(program: Program, injection_mw: Floats, *inflows: Term) -> Ints:
    """Kirchhoff's current law: at each bus, the `inflows` make up for the fixed injection."""
    return program.add_rows("balance", len(injection_mw), *inflows, lower=-injection_mw, upper=-injection_mw)


def carried(case: Case, corridor: Ints, flow: Ints, circuits: ArrayLike = 1) -> tuple[Term, Term]:
    """What the columns `flow`, each on so many `circuits` of its `corridor`, bring to the buses."""
    corridors = case.grid.corridors
    return (corridors.from_bus[corridor], flow, np.negative(circuits)), (corridors.to_bus[corridor], flow, circuits)
