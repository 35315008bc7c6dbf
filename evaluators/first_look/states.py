"""The states of a study that there is time to solve, the hardest first."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from tepga.formulation.states import State, operating_states, scenario_states
from tepga.model.arrays import Floats, Ints
from tepga.model.grid.assets import DcLines, Generators
from tepga.model.system.system import System

Limited = TypeVar("Limited", Generators, DcLines)


def hardest_states(system: System, most: int) -> tuple[list[State], int]:
    """The forecast or its corners and about `most` scenarios in whole periods, and how many states there are in all."""
    corners = operating_states(replace(system, scenarios=None)) if system.holds_the_forecast else []
    if (table := system.scenarios) is None:
        states = corners + (scenario_states(system) if system.priced else [])
        return states, len(states)
    counts = (table.weight > 0) | (not system.priced)
    rows = _hardest_first(system)
    rows = rows[counts[rows]]
    if system.is_chronological:
        rows = table.whole_periods(rows)
    return corners + scenario_states(system, np.sort(rows[:most])), len(corners) + int(counts.sum())


def _hardest_first(system: System) -> Ints:
    """The rows by turns of the highest net load, load, load and renewables together, and surplus of renewables."""
    assert system.scenarios is not None
    load_mw = system.scenarios.total_load_mw(system.grid)
    renewable_mw = system.scenarios.renewable_mw(system.grid).sum(axis=1)
    stress = np.array([load_mw - renewable_mw, load_mw, load_mw + renewable_mw, renewable_mw - load_mw])
    by_turns = np.argsort(-stress, axis=1, kind="stable").T.ravel()
    return np.array(list(dict.fromkeys(by_turns.tolist())), np.int64)


def alone(system: System, state: State) -> tuple[System, State]:
    """An unpriced system whose forecast is this state, and that forecast. Renewables may spill if they could before."""
    grid = system.grid
    buses = replace(grid.buses, load_mw=grid.buses.load_mw * state.load_factor)
    grid = replace(grid, buses=buses, renewables=replace(grid.renewables, mean_mw=state.renewable_mw.copy()))
    grid = replace(
        grid,
        generators=_within(grid.generators, state.output_range_mw(grid)),
        dc_lines=_within(grid.dc_lines, state.transfer_range_mw(grid)),
    )
    study = system.study.model_copy(update={"economics": None, "uncertainty": None, "scenarios": None})
    served = State(state.name, state.injection_mw, np.ones(len(buses)), state.renewable_mw, state.weight)
    return replace(system, grid=grid, study=study, scenarios=None).rated(state.rating_factor), served


def _within(table: Limited, range_mw: tuple[Floats, Floats]) -> Limited:
    return replace(table, p_min_mw=range_mw[0], p_max_mw=range_mw[1])
