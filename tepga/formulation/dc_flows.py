"""The disjunctive DC model of one operating state (Zhang 2013, equations 3.2 to 3.6)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.formulation.big_m import FlowBounds
from tepga.formulation.choices import Choices
from tepga.formulation.dispatch import carried
from tepga.formulation.losses import InService
from tepga.formulation.program import Program, Term
from tepga.model.arrays import Ints
from tepga.model.case import Case


class Flows(NamedTuple):
    """`inflows` is what the flows bring to the buses. `column` is the flow on the first circuit of each
    `corridor` that has or can get one, and is 0 while it has none."""

    inflows: list[Term]
    corridor: Ints
    column: Ints
    circuits: InService
    angle: Ints
    radians: float  # in a unit of the angle columns


def add_dc_flows(program: Program, case: Case, choices: Choices, bounds: FlowBounds) -> Flows:
    """Kirchhoff's voltage law and the limits of every corridor.

    Let f[0] = susceptance * (angle difference - shift), which each existing circuit carries, f[k] the flow
    on the k-th new circuit and y[k] its binary, with y[0] = 1, and f = y = 0 past the last. Then

        low * (y[k] - y[k+1]) <= f[k] - f[k+1] <= high * (y[k] - y[k+1]),

    with the idle bounds, the big-M, for k = 0. This is the convex hull of a corridor's choices: it implies
    the usual four rows a circuit, with two.
    """
    corridors, circuits = case.grid.corridors, bounds.circuits
    used = np.flatnonzero(corridors.existing + corridors.max_new)
    each, susceptance = np.arange(len(used)), circuits.susceptance[used]
    # Angles are scaled to the MW that they drive through a typical circuit, which keeps coefficients near 1.
    radians = 1 / float(np.median(np.abs(susceptance))) if len(used) else 1.0
    scaled = susceptance * radians
    free = np.full(len(case.grid.buses), np.inf)
    free[np.unique(case.grid.islands(corridors.existing + corridors.max_new), return_index=True)[1]] = 0
    angle = program.add_columns("angle", len(free), -free, free)
    driven = program.add_columns("flow", len(used), bounds.idle_low[used], bounds.idle_high[used])
    pushed = susceptance * circuits.shift[used]
    ends = (each, angle[corridors.from_bus[used]], scaled), (each, angle[corridors.to_bus[used]], -scaled)
    program.add_rows("voltage_law", len(used), *ends, (each, driven, -1), lower=pushed, upper=pushed)

    corridor, build = choices.gene, choices.column
    low, high = bounds.low[corridor], bounds.high[corridor]
    flow = program.add_columns("new_flow", len(build), np.minimum(low, 0), np.maximum(high, 0))
    own, first, later = np.arange(len(build)), np.flatnonzero(choices.rank == 1), np.flatnonzero(choices.rank > 1)
    opening, before = np.arange(len(first)), driven[np.searchsorted(used, corridor[first])]
    for sign, limit, idle in ((1, high, bounds.idle_high), (-1, low, bounds.idle_low)):
        steps = (own, flow, sign), (own, build, -sign * limit)
        next_steps = (later - 1, flow[later], -sign), (later - 1, build[later], sign * limit[later])
        program.add_rows("circuit", len(own), *steps, *next_steps, upper=0)
        big_m = sign * idle[corridor[first]]
        terms = (opening, before, sign), (opening, flow[first], -sign), (opening, build[first], big_m)
        program.add_rows("first_circuit", len(first), *terms, upper=big_m)
    leading = driven.copy()
    leading[corridors.existing[used] == 0] = flow[first[corridors.existing[corridor[first]] == 0]]
    standing = corridors.existing[used] > 0
    rows = np.concatenate([used[standing], corridor])
    in_service = InService(
        rows,
        np.concatenate([driven[standing], flow]),
        np.concatenate([corridors.existing[used[standing]], np.ones(len(flow), np.int64)]),
        np.concatenate([np.full(standing.sum(), -1), build]),
        leading[np.searchsorted(used, rows)],
    )
    return Flows(
        list(carried(case, rows, in_service.flow, in_service.number)), used, leading, in_service, angle, radians
    )
