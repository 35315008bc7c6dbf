"""The whole robust counterpart with the plan as variables, which makes the robust study one exact MILP.

Distribution factors depend on the plan, but they solve a DC flow of their own: one for each swing, with that
swing as the only injection and the generators' shares as the answer. Those flows are disjunctive like any
other, and equation 26 of Han et al. (2017) is linear in them.
"""

from __future__ import annotations

import numpy as np

from tepga.formulation.big_m import FlowBounds, change_bounds
from tepga.formulation.choices import Choices
from tepga.formulation.dc_flows import Flows, add_dc_flows
from tepga.formulation.dispatch import add_balance
from tepga.formulation.program import Program, Term
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case


def add_affine_rule(
    program: Program, case: Case, choices: Choices, bounds: FlowBounds, dispatch: Ints, flows: Flows
) -> None:
    """Keep every line and generator within its limits over the set. `dispatch` and `flows` are the forecast's."""
    grid, units, deviations = case.grid, case.grid.generators, case.deviations
    moving, slopes = np.flatnonzero(deviations.moves), []
    # The longer side of a range, so that each flow is the difference between two points that must be served.
    step_mw = (np.maximum(deviations.high_mw, -deviations.low_mw) * deviations.reach)[moving]
    for swing, mw in zip(moving, step_mw, strict=True):
        answer = program.add_columns("answer", len(units), -mw, 0)
        change = add_dc_flows(program, case, choices, change_bounds(case, bounds, mw))
        alone = grid.at_buses(deviations.bus[[swing]], np.array([mw]))
        add_balance(program, alone, (units.bus, answer, 1), *change.inflows)
        slopes.append(np.concatenate([answer, change.column]))

    level, slope = np.concatenate([dispatch, flows.column]), np.column_stack(slopes)
    # An empty corridor carries nothing, which its limits must then allow.
    most = np.concatenate([units.p_max_mw, bounds.circuits.flow_max[flows.corridor].clip(0)])
    least = np.concatenate([units.p_min_mw, bounds.circuits.flow_min[flows.corridor].clip(None, 0)])
    for sign, room in ((1, most), (-1, -least)):
        limited = np.isfinite(room)
        _add_counterpart(program, case, level[limited], slope[limited], sign, step_mw, room[limited])


def _add_counterpart(
    program: Program, case: Case, level: Ints, slope: Ints, sign: int, step_mw: Floats, room: Floats
) -> None:
    """Equation 26: level + budget * mu + sum of xi <= room, with mu + xi >= slope * either end of the range."""
    deviations, each = case.deviations, np.arange(len(level))[:, None]
    moving, cells = np.flatnonzero(deviations.moves), np.arange(slope.size).reshape(slope.shape)
    mu = program.add_columns("mu", 2 * len(level)).reshape(-1, 2)
    xi = program.add_columns("xi", slope.size).reshape(slope.shape)
    own_mu = mu[:, (moving >= deviations.load_count).astype(int)]
    for end in (deviations.low_mw, deviations.high_mw):
        terms: list[Term] = [(cells, slope, sign * end[moving] / step_mw), (cells, own_mu, -1), (cells, xi, -1)]
        program.add_rows("worst_end", slope.size, *terms, upper=0)
    terms = [
        (each, level[:, None], sign),
        (each, mu, [deviations.gamma_load, deviations.gamma_renewable]),
        (each, xi, 1),
    ]
    program.add_rows("robust_limit", len(level), *terms, upper=room)
