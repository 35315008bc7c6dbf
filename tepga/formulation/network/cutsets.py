"""Valid cuts: the circuits across the border of a set of buses must carry what the set cannot balance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from tepga.formulation.choices import Binaries
from tepga.formulation.components.sharing import narrowed
from tepga.formulation.dispatch import supply_range_mw
from tepga.formulation.highs import Solver
from tepga.formulation.network.dc import FlowBounds, dc_circuits
from tepga.formulation.program import Program
from tepga.formulation.states import State
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.system.system import System

ROUNDS = 10
CUTS_A_ROUND = 15
UNLIMITED_MW = 1e9  # stands in for the capacity of a circuit with no rating
SLACK_MW = 1e-4  # taken off what a set lacks, so that rounding cuts off no plan
LEAST_DEPTH = 0.02  # the distance from the relaxation's binaries to a cut that is worth adding
LARGEST_SET = 25  # buses
LARGEST_GRID = 400  # buses; the sets are held densely


def add_cutsets(
    program: Program, system: System, new: Binaries, bounds: FlowBounds, states: Sequence[State], typical_cost: float
) -> Iterator[float]:
    """Add, in rounds, the cuts that the program's linear relaxation breaks most. Yields each round's bound.

    For a set S of buses: the sum of capacity * circuits over its border >= the load in S - the most that S can supply,
    and likewise for a surplus. The `states` must be served in full.
    """
    grid, corridors = system.grid, system.grid.corridors
    if len(grid.buses) > LARGEST_GRID or not len(new.column) or not states:
        return
    capacity = np.minimum(np.maximum(bounds.high, -bounds.low), UNLIMITED_MW)
    if not system.redispatches_from_given:  # or the same supply would not bound the cuts after an outage
        states = [narrowed(system, state) for state in states]
    supplies = [(state, *supply_range_mw(grid, state)) for state in states]
    shortfalls = [-state.injection_mw - most for state, _, most in supplies]
    surpluses = [state.injection_mw + least for state, least, _ in supplies]
    imbalance = np.array(shortfalls + surpluses if system.surplus_is_fixed else shortfalls)
    if system.study.network.model == "linear-ac":  # there the angle does not limit the active flow
        system = system.with_corridors(
            angle_min_deg=np.full(len(corridors), -np.inf), angle_max_deg=np.full(len(corridors), np.inf)
        )
        capacity = np.minimum(corridors.rating_mw, UNLIMITED_MW)
        if grid.buses.shunt_mw.any():
            return
    after = dc_circuits(system.after())
    emergency = np.minimum(np.maximum(after.flow_max, -after.flow_min), UNLIMITED_MW)
    can_fail = np.isin(np.arange(len(corridors)), list(system.circuit_outages))
    relaxation = Solver(program, typical_cost)
    for _ in range(ROUNDS):
        if not relaxation.solve():
            return
        yield relaxation.objective()
        built = relaxation.values()[new.column]
        circuits = corridors.existing + np.bincount(new.row, built, len(corridors))
        room = capacity * circuits
        sets = np.vstack([_grown_sets(system, room, row) for row in imbalance])
        sets = sets[np.unique(np.packbits(sets, axis=1), axis=0, return_index=True)[1]]
        border = sets[:, corridors.from_bus] != sets[:, corridors.to_bus]
        need = (sets @ imbalance.T).max(axis=1) - SLACK_MW
        grids = [(capacity, np.full(len(sets), -1))]
        if can_fail.any():  # and with the largest circuit on the border lost
            weight = border * can_fail * emergency * np.minimum(circuits, 1)
            grids.append((emergency, np.where(weight.any(axis=1), weight.argmax(axis=1), -1)))
        cuts = [_rounded(*_border_rows(system, new, border, need, *each)) for each in grids]
        rows, needs = np.vstack([rows for rows, _ in cuts]), np.concatenate([needs for _, needs in cuts])
        depth = (needs - rows @ built) / np.linalg.norm(rows, axis=1).clip(1e-9)
        deepest = np.unique(-depth.round(9), return_index=True)[1][:CUTS_A_ROUND]
        deepest = deepest[depth[deepest] > LEAST_DEPTH]
        if not len(deepest):
            return
        each = np.arange(len(deepest))[:, None]
        program.add_rows("cutset", len(deepest), (each, new.column, rows[deepest]), lower=needs[deepest])


def _border_rows(
    system: System, new: Binaries, border: Bools, need: Floats, capacity: Floats, lost: Ints
) -> tuple[Floats, Floats]:
    """Each binary's capacity across the borders that lack some, and what they lack, with one circuit of `lost` out."""
    existing = system.grid.corridors.existing
    standing = (existing - (np.arange(len(existing)) == lost[:, None])).clip(0)
    lack = need - (border * standing) @ capacity
    failed = (new.row == lost[:, None]) & (new.rank == 1) & (existing[new.row] == 0)
    return ((border[:, new.row] & ~failed) * capacity[new.row])[lack > 0], lack[lack > 0]


def _grown_sets(system: System, room: Floats, imbalance: Floats) -> Bools:
    """From each bus, the sets made by taking in, one at a time, the neighbour that leaves the border tightest."""
    corridors = system.grid.corridors
    size = len(imbalance)
    between = np.zeros((size, size))
    np.add.at(between, (corridors.from_bus, corridors.to_bus), room + 1e-9)
    between += between.T
    sets = [np.eye(size, dtype=bool)]
    for _ in range(min(size - 1, LARGEST_SET) - 1):
        tie = sets[-1] @ between
        tightening = np.where(sets[-1] | (tie == 0), -np.inf, imbalance + 2 * tie - between.sum(axis=0))
        sets.append(sets[-1] | (tightening.argmax(axis=1)[:, None] == np.arange(size)))
    return np.vstack(sets)


def _rounded(capacities: Floats, lack: Floats) -> tuple[Floats, Floats]:
    """Mixed-integer roundings of a @ y >= b, divided by a few sizes of circuit:

    (floor(a) + min(frac(a) / frac(b), 1)) @ y >= ceil(b).
    """
    capacities = np.minimum(capacities, lack[:, None])
    largest = capacities.max(axis=1, initial=1e-9)
    smallest = np.where(capacities > 0, capacities, largest[:, None]).min(axis=1, initial=np.inf)
    middle = np.where(capacities < largest[:, None], capacities, 0).max(axis=1, initial=0).clip(smallest)
    rows, needs = [], []
    for size in (largest, middle, smallest):
        need = lack / size
        scaled = capacities / size[:, None]
        part = (need - np.ceil(need) + 1)[:, None]
        rows.append(np.floor(scaled) + np.minimum(scaled % 1 / part, 1))
        needs.append(np.ceil(need))
    return np.vstack(rows), np.concatenate(needs)
