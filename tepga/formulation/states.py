"""The operating states that a study expands into."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tepga.model.arrays import Floats
from tepga.model.case import Case
from tepga.model.uncertainty import Swings

MOST_FARMS_SINGLED_OUT = 4


@dataclass(frozen=True, eq=False)
class State:
    """One situation that the grid must serve: what each bus injects before any generator runs."""

    name: str
    injection_mw: Floats
    swing_mw: Floats


def corner_state(case: Case, name: str, swing_mw: Floats) -> State:
    return State(name, case.forecast_mw + case.grid.at_buses(case.swings.bus, swing_mw), swing_mw)


def operating_states(case: Case) -> list[State]:
    """The forecast, or a few corners of the uncertainty set that tend to stress a grid.

    A plan that holds must serve every one of them. The converse is true only of the forecast.
    """
    swings, names = case.swings, case.grid.renewables.name
    if not swings.moves.any():
        return [corner_state(case, "the forecast", np.zeros(len(swings)))]
    farms = np.arange(swings.load_count, len(swings))
    calm = np.full(len(swings), -1.0)
    windy = np.where(np.arange(len(swings)) < swings.load_count, -1.0, 1.0)
    directions = {
        "high load" + " with low renewables" * bool(len(farms)): calm,
        "low load" + " with high renewables" * bool(len(farms)): -calm,
        "high load with high renewables": windy,
    }
    widest = np.argsort(swings.low_mw[farms] - swings.high_mw[farms], kind="stable")
    for farm in widest[:MOST_FARMS_SINGLED_OUT]:
        for level, others, sign in (("high", calm, 1), ("low", windy, -1)):
            direction = others.copy()
            direction[farms[farm]] = sign * 1e9  # first in line for the budget
            directions[f"high load with {names[farm]} {level}"] = direction
    states: dict[bytes, State] = {}
    for name, direction in directions.items():
        swing_mw = _farthest_corner(swings, direction)
        states.setdefault(swing_mw.tobytes(), corner_state(case, name, swing_mw))
    return list(states.values())


def _farthest_corner(swings: Swings, direction: Floats) -> Floats:
    ends = np.where(direction > 0, swings.high_mw, swings.low_mw)
    corner = np.zeros(len(swings))
    for family, budget in swings.families:
        rank = np.argsort(np.argsort(-(direction * ends)[family], kind="stable"))
        corner[family] += ends[family] * np.clip(budget - rank, 0, 1)
    return corner
