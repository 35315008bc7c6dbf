"""The rows of a node's linear program, which are never listed: only those that a point violates are written."""

from __future__ import annotations

from tepga.jit import in_place
from tepga.model.arrays import Floats
from tepga.solvers.exact.branching.basis import (
    EXCESS,
    INDEX,
    ON_COUNT,
    ON_FLOW,
    ON_NEW_FLOW,
    RIGHT,
    STATE,
    Lp,
    Point,
    dot,
)

FEASIBLE_WITHIN = 1e-7
COUNTS_FIRST = 3.0  # the weight of a count's excess, against that of a flow


@in_place
def find_violated_rows(lp: Lp, point: Point, counts: Floats, flows: Floats) -> None:
    """Write the few rows that are violated most, of the limits on flows and counts, the rules, and the envelopes.

    With n between l and u, and f between lo and hi, the envelope of g = n f (McCormick 1976) is

        (n - l) (f - lo) >= 0,  (n - l) (hi - f) >= 0,  (u - n) (f - lo) >= 0,  (u - n) (hi - f) >= 0.
    """
    least = FEASIBLE_WITHIN
    rows = point.violated
    for place in range(len(rows)):
        rows[place, EXCESS] = least
    for state in range(len(point.flow)):
        for index in range(point.flow.shape[1]):
            flow = point.flow[state, index]
            low = flows[0, state, index]
            high = flows[1, state, index]
            if low - flow > least:
                least = _write(rows, state, index, 1.0, 0.0, 0.0, low, low - flow)
            elif flow - high > least:
                least = _write(rows, state, index, -1.0, 0.0, 0.0, -high, flow - high)
    for corridor in range(len(point.circuits)):
        count = point.circuits[corridor]
        for end in range(2 if abs(count) > 1e-12 or counts[0, corridor] else 0):
            sign = 1.0 - 2 * end
            limit = counts[end, corridor]
            excess = COUNTS_FIRST * sign * (limit - count)
            if excess > least:
                least = _write(rows, 0, corridor, 0.0, 0.0, sign, sign * limit, excess)
            for state in range(len(point.flow)):
                for flow_end in range(2):
                    way = sign * (1.0 - 2 * flow_end)
                    edge = flows[flow_end, state, corridor]
                    excess = way * (limit * point.flow[state, corridor] + edge * count - limit * edge)
                    excess = (excess - way * point.moved[state, corridor]) / (1 + (limit + abs(edge)) / 2)
                    if excess > least:
                        on_flow = -way * limit
                        on_count = -way * edge
                        least = _write(rows, state, corridor, on_flow, way, on_count, on_flow * edge, excess)
    for rule in range(len(lp.need)):
        excess = lp.need[rule] - dot(lp.rules[rule], point.circuits, len(point.circuits))
        if excess > least:
            least = _write(rows, -1, rule, 0.0, 0.0, 0.0, lp.need[rule], excess)


@in_place
def _write(
    rows: Floats, state: int, index: int, flow: float, new_flow: float, count: float, right: float, excess: float
) -> float:
    """Write a row over the least violated of these, and return the least violation then."""
    least = 0
    for place in range(len(rows)):
        if rows[place, EXCESS] < rows[least, EXCESS]:
            least = place
    row = rows[least]
    row[STATE], row[INDEX], row[RIGHT], row[EXCESS] = state, index, right, excess
    row[ON_FLOW], row[ON_NEW_FLOW], row[ON_COUNT] = flow, new_flow, count
    for place in range(len(rows)):
        excess = min(excess, rows[place, EXCESS])
    return excess
