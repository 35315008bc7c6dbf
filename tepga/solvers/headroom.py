"""How much flat load, or plant, a bus takes under one plan."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tepga.evaluators.audit.affordable import can_afford_own_shares
from tepga.evaluators.audit.outage_log import in_scenario, scenario_name
from tepga.evaluators.audit.plan import checked_plan
from tepga.evaluators.audit.wrong_scenarios import with_wrong_scenarios
from tepga.evaluators.checks.kept_scenarios import Kept, kept_problem, with_stand_ins
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.evaluators.dispatch.choice import choose_engine
from tepga.evaluators.dispatch.pool_failures import PoolFailures
from tepga.evaluators.dispatch.work import formulation_size
from tepga.formulation.dispatch import add_chronology
from tepga.formulation.highs import Solver
from tepga.formulation.program import Program
from tepga.formulation.state_model import GridModel, StateModel
from tepga.formulation.states import periods_of, priced_states, required_states
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped, check_time
from tepga.model.errors import SolverError
from tepga.model.planning.problem import Problem
from tepga.model.system.contingency import INTACT
from tepga.model.system.engine import Engine
from tepga.model.system.system import System

KW_A_MW = 1000  # the headroom is a whole number of kW
ROUNDING_KW = 1e-3  # of the LP's optimum
LARGEST_LP = 2000  # in `formulation_size`, above which bisection is quicker
LOADS_TRIED_BELOW = 16  # where a smaller load can fail though a larger one holds
BEYOND_MW = 1.0  # past the headroom, where what fails is named


class NewLoad(NamedTuple):
    """A flat load at the bus in this row. Below 0 it is a plant that always runs."""

    bus: int
    mw: float

    def of_size(self, size_mw: float) -> NewLoad:
        return NewLoad(self.bus, float(np.sign(self.mw)) * size_mw)

    def added_to(self, problem: Problem) -> Problem:
        return problem.changed(lambda system: replace(system, grid=system.grid.with_flat_load(self.bus, self.mw)))


def headroom_mw(problem: Problem, genes: Ints, load: NewLoad) -> float:
    """The size up to which a load of this sign can grow under a plan that holds without it.

    It is sought on the scenarios that the study keeps, and any others that then fail join them.
    """
    problem = problem.changed(_with_own_shares_if_affordable)
    kept = kept_problem(problem)
    if not kept.is_relaxation:
        kept = Kept(problem)
    while True:
        size_mw = _largest_mw(kept.problem, genes, load)
        if kept.problem is problem:
            return size_mw
        checked = checked_plan(load.of_size(size_mw).added_to(problem), genes)
        if checked.holds:
            return size_mw
        check_time()
        wider = with_wrong_scenarios(kept, checked)
        kept = (
            Kept(problem) if wider is kept or wider.stand_in is None else with_stand_ins(problem, kept, wider.stand_in)
        )


def what_fails_beyond(problem: Problem, genes: Ints, load: NewLoad, size_mw: float) -> tuple[str, ...]:
    """Why the plan fails with a little more than this size. On a large grid the warm engine tells that far sooner."""
    beyond = load.of_size(size_mw + BEYOND_MW).added_to(problem)
    with suppress(SolverError, Stopped):  # the headroom stands without its explanation
        if choose_engine(problem.system) is Engine.WARM:
            for node, layer in enumerate(beyond.candidates.layers(genes)):
                if overload := _worst_overload(beyond.in_service(layer, node)):
                    when = beyond.horizon.when(node)
                    return (f"In {when}: {overload}" if when else overload,)
        return tuple(checked_plan(beyond, genes).findings.reasons)
    return ()


def _worst_overload(system: System) -> str | None:
    broken = PoolFailures(system)(system.grid.corridors.existing.copy())
    if broken is None:
        return None
    names = system.grid.corridor_names
    outage = f"After the loss of {broken.outage.name}" if broken.outage else "In the intact grid"
    scenario = in_scenario(scenario_name(system, broken.state))
    if broken.loading == np.inf:
        return f"{outage}{scenario}, {abs(broken.flow_mw):,.5g} MW are cut off."
    excess_mw = abs(broken.flow_mw) * (1 - 1 / broken.loading)
    return f"{outage}{scenario}, {names[broken.corridor]} is overloaded by {excess_mw:,.3g} MW."


def _with_own_shares_if_affordable(system: System) -> System:
    return system.with_own_shares if system.shares_a_response_unasked and can_afford_own_shares(system) else system


def _largest_mw(problem: Problem, genes: Ints, load: NewLoad) -> float:
    """The study's exact checks pass this size, and fail 1 kW more unless nothing limits it."""

    @cache
    def holds(size_kw: int) -> bool:
        return size_kw == 0 or study_cascade(load.of_size(size_kw / KW_A_MW).added_to(problem)).holds(genes)

    most_mw = problem.grid.largest_mw
    first_kw = int(KW_A_MW * min(abs(load.mw), most_mw))
    stride_kw = first_kw + 1
    is_linear = problem.study.network.model == "dc" and problem.study.dispatch == "free"
    if is_linear and sum(formulation_size(node.system) for node in problem.horizon) <= LARGEST_LP:
        first_kw = int(KW_A_MW * _largest_by_lp_mw(problem, genes, load, most_mw) + ROUNDING_KW)
        stride_kw = 1
    size_kw = _last_upwards(holds, first_kw, stride_kw, int(KW_A_MW * most_mw))
    if not is_linear or problem.study.voltage:
        for lower_kw, upper_kw in pairwise(np.linspace(0, size_kw, LOADS_TRIED_BELOW + 1).astype(np.int64).tolist()):
            if not holds(upper_kw):
                return _bisected(holds, lower_kw, upper_kw) / KW_A_MW
    return size_kw / KW_A_MW


def _last_upwards(holds: Callable[[int], bool], first: int, stride: int, most: int) -> int:
    """A number that holds while the next fails, or else `most`. The strides from the `first` guess double."""
    holding = 0
    trial = first
    while holds(trial):
        if trial >= most:
            return most
        holding = trial
        trial = min(trial + stride, most)
        stride *= 2
    return _bisected(holds, holding, trial)


def _bisected(holds: Callable[[int], bool], holding: int, failing: int) -> int:
    """A number between these two that holds while the next fails."""
    while failing - holding > 1:
        middle = (holding + failing) // 2
        if holds(middle):
            holding = middle
        else:
            failing = middle
    return holding


def _largest_by_lp_mw(problem: Problem, genes: Ints, load: NewLoad, most_mw: float) -> float:
    """max size, such that every state of every node has a dispatch on the intact grid and after each outage.

    It has only the corners of an uncertainty set, and no cap on CO2 or lost energy, so it can be too high.
    """
    program = Program()
    size = program.add_columns("new_load", 1, 0, most_mw)
    program.add_cost((0, size, -1))
    taken = [(load.bus, size, -np.sign(load.mw))]
    for node, layer in zip(problem.horizon, problem.candidates.layers(genes), strict=True):
        system = node.in_service(layer)
        grid = GridModel(system)
        for period in periods_of(required_states(system) + priced_states(system)):
            models = [StateModel(program, grid, state) for state in period]
            for model in models:
                for outage in (INTACT, *system.security_outages):
                    model.add_network(outage, taken)
            add_chronology([model.dispatch for model in models])
    solver = Solver(program)
    return float(solver.values()[size[0]]) if solver.solve() else 0.0
