"""Does one affine policy keep a plan within its limits over the whole uncertainty set?"""

from __future__ import annotations

from collections import deque
from math import inf

import numpy as np

from tepga.evaluators.dispatch.cold.robust_limits import RobustLimits, both_sides, robust_case
from tepga.evaluators.dispatch.cold.robust_program import RobustProgram
from tepga.evaluators.dispatch.cold.worst_case import Slopes, box_reach, element_factors
from tepga.evaluators.dispatch.interface import Dispatcher, Violation
from tepga.evaluators.dispatch.reference.lazy_limits import BROKEN_MW
from tepga.evaluators.network.factor_kernels import add_benefit
from tepga.evaluators.network.outage_kernels import SPLITS, outage_factors
from tepga.model.arrays import Floats, Ints
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW, Verdict

MOST_SUSPECTS = 40
CLEAR_VIOLATION_MW = 100 * TOLERANCE_MW  # a smaller one could depend on the order of the rows


class RobustDispatcher(Dispatcher):
    """Every answer is worked out from the plan alone, so none depends on what was asked before."""

    violation = Violation.OVERLOAD

    def __init__(self, system: System) -> None:
        self._robust = robust_case(system)
        self._suspects: deque[int] = deque(maxlen=MOST_SUSPECTS)

    def __call__(self, circuits: Ints) -> Verdict:
        """The violation is the least overload and imbalance, in MW, with which all load can be served."""
        program = self._solved(circuits)
        verdict = Verdict(program.violation_mw)
        return verdict if verdict.holds else verdict._replace(benefit=_benefit(program))

    def quick(self, circuits: Ints, below: float = inf) -> Verdict | None:
        """The verdict of a plan that holds. Lines that lately refused a plan are tried first, which is only faster."""
        program = RobustProgram(RobustLimits(self._robust, circuits))
        program.solve(self._suspects, CLEAR_VIOLATION_MW)
        if program.violation_mw >= CLEAR_VIOLATION_MW:
            binding = program.binding_limits()[0]
            lines = binding[program.limits.elements.corridor[binding >> 1] >= 0].tolist()
            self._suspects.extend([limit for limit in lines if limit not in self._suspects])
            return None
        if program.violation_mw < BROKEN_MW and not _broken_by_outages(program):
            return Verdict(0.0)
        return verdict if (verdict := self(circuits)).holds else None

    def binding_corners(self, circuits: Ints) -> Floats:
        """The worst corner (rows) of each limit that keeps the plan from holding, the weightiest first."""
        _, weights, corners = _binding(self._solved(circuits))
        return corners[np.argsort(-weights, kind="stable")]

    def _solved(self, circuits: Ints) -> RobustProgram:
        limits = RobustLimits(self._robust, circuits)
        while True:
            program = RobustProgram(limits)
            program.solve()
            if not (broken := _broken_by_outages(program)):
                return program
            limits.add_outages(*map(np.array, zip(*broken, strict=True)))


def _broken_by_outages(program: RobustProgram) -> list[tuple[int, int, float]]:
    """For each guarded outage that the policy fails: its worst corridor not yet limited, itself, and their factor."""
    limits, network, circuits = program.limits, program.limits.robust.network, program.limits.factors.circuits
    if not len(network.guarded):
        return []
    flow, slopes, size = program.flows(), limits.slopes(program.shares), len(circuits)
    sides, broken = np.arange(2 * size), []
    for lost, factors in zip(network.guarded, outage_factors(network, limits.factors, network.guarded), strict=True):
        is_lost = np.arange(size) == lost
        if factors[lost] == SPLITS:
            factor, room, live = 0 * flow, np.zeros(2 * size), is_lost
        else:
            factor, room = factors, (network.emergency[::-1].T * [1, -1]).ravel()
            live = (circuits > is_lost) & (circuits[lost] > 0)
        live[limits.elements.corridor[limits.elements.lost == lost]] = False
        direct, response = (part[:size] + np.outer(factor, part[lost]) for part in slopes[:2])
        after = Slopes(direct, response, slopes.group)
        spare = room - both_sides(flow + factor * flow[lost])
        near = sides[(box_reach(limits.robust.ranges, after, sides) > spare + BROKEN_MW) & live.repeat(2)]
        excess = limits.worst_corners(after, near)[0] - spare[near]
        if excess.max(initial=0) > BROKEN_MW:
            corridor = near[excess.argmax()] >> 1
            broken.append((corridor, lost, factors[corridor]))
    return broken


def _binding(program: RobustProgram) -> tuple[Ints, Floats, Floats]:
    """The binding limits, their multipliers and their worst corners."""
    binding, weights = program.binding_limits()
    return binding, weights, program.limits.worst_corners(program.limits.slopes(program.shares), binding)[1]


def _benefit(program: RobustProgram) -> Floats:
    """What one more circuit in each corridor would do for the binding lines at their worst corners."""
    network, factors, elements = program.limits.robust.network, program.limits.factors, program.limits.elements
    benefit = np.zeros(len(network.from_bus))
    ptdf = element_factors(network, factors, np.arange(len(network.order)), 0)
    for limit, weight, corner in zip(*_binding(program), strict=True):
        corridor, lost = elements.corridor[limit >> 1], elements.lost[limit >> 1]
        if corridor >= 0:
            flow = program.flows(corner)
            price = (2 * (limit & 1) - 1) * ptdf[corridor]
            add_benefit(network, factors, price, flow, weight, benefit)
            if lost >= 0:
                benefit[lost] += weight * abs(flow[lost]) / 2
    return benefit
