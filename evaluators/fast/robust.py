"""The tuned evaluator: does one affine policy keep a plan within its limits over the whole uncertainty set?"""

from __future__ import annotations

from collections import deque
from math import inf

import numpy as np

from tepga.evaluators.dc.factors import add_benefit, distribution_factors, network_of
from tepga.evaluators.dc.outage_factors import SPLITS, outage_factors
from tepga.evaluators.robust.affine_program import BROKEN_MW, AffineProgram, Goal
from tepga.evaluators.robust.planned_grid import PlannedGrid, Stations, both_sides, ranges_of
from tepga.evaluators.robust.worst_case import Slopes, box_reach, worst_corners
from tepga.formulation.highs import SolverError
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.uncertainty import Policy
from tepga.model.verdict import TOLERANCE_MW, Verdict

MOST_SUSPECTS = 40
CLEAR_MISS_MW = 100 * TOLERANCE_MW  # a nearer miss could depend on the order of the rows


class RobustEvaluator:
    """Every answer is worked out from the plan alone, so none depends on what was asked before."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.network = network_of(case)
        self._stations, self._ranges = Stations(case), ranges_of(case)
        self._suspects: deque[int] = deque(maxlen=MOST_SUSPECTS)

    def __call__(self, new: Ints) -> Verdict:
        """The violation is the least overload and imbalance, in MW, with which all load can be served."""
        program = self.least_violation(new)
        verdict = Verdict(program.missed_mw)
        return verdict if verdict.holds else verdict._replace(benefit=_benefit(program))

    def quick(self, new: Ints, below: float = inf) -> Verdict | None:
        """The verdict of a plan that holds. Lines that lately refused a plan are tried first, which is only faster."""
        planned = PlannedGrid(self.case, self.network, self._stations, self._ranges, new)
        program = AffineProgram(planned, planned.response_groups(), "violation")
        if program.solve(self._suspects, CLEAR_MISS_MW):
            if program.missed_mw >= CLEAR_MISS_MW:
                self._suspect(program)
                return None
            if program.missed_mw < BROKEN_MW and not len(_broken_by_outages(program)):
                return Verdict(0.0)
        return verdict if (verdict := self(new)).holds else None

    def _suspect(self, program: AffineProgram) -> None:
        for limit in program.binding_limits()[0].tolist():
            if limit < 2 * len(self.network.from_bus) and limit not in self._suspects:
                self._suspects.append(limit)

    def least_violation(self, new: Ints) -> AffineProgram:
        program = self._solved(new, "violation")
        if program is None:
            raise SolverError("HiGHS found no solution to an LP that always has one")
        return program

    def curtailment(self, new: Ints) -> Floats | None:
        """The least curtailment by bus, or None where no curtailment of load makes the plan hold."""
        program = self._solved(new, "curtailment")
        return None if program is None else program.curtailment_mw.clip(0)

    def operate(self, new: Ints) -> AffineProgram:
        """How the plan is run. Of the many policies that hold, a fixed rule takes the most even dispatch."""
        return self._solved(new, "dispatch") or self.least_violation(new)

    def binding_corners(self, new: Ints) -> Floats:
        """The worst corner (rows) of each limit that keeps the plan from holding, the weightiest first."""
        _, weights, corners = _binding(self.least_violation(new))
        return corners[np.argsort(-weights, kind="stable")]

    def _solved(self, new: Ints, goal: Goal) -> AffineProgram | None:
        planned = PlannedGrid(self.case, self.network, self._stations, self._ranges, new)
        while (program := AffineProgram(planned, planned.response_groups(), goal)).solve():
            if not len(broken := _broken_by_outages(program)):
                return program
            planned.watch(broken)
        return None


def _broken_by_outages(program: AffineProgram) -> Floats:
    """For each guarded outage that the policy fails, its worst element that is not yet watched."""
    planned, network, circuits = program.planned, program.planned.network, program.planned.factors.circuits
    if not len(network.guarded):
        return np.zeros((0, 3))
    flow, slopes, size = program.flows(), planned.slopes(program.shares, program.group), len(circuits)
    limits, broken = np.arange(2 * size), []
    for lost, gains in zip(network.guarded, outage_factors(network, planned.factors, network.guarded), strict=True):
        splits = gains[lost] == SPLITS
        gain = 0 * flow if splits else gains
        room = 0 * limits if splits else (network.emergency[::-1].T * [1, -1]).ravel()
        direct, response = (part[:size] + np.outer(gain, part[lost]) for part in slopes[:2])
        after = Slopes(direct, response, slopes.group)
        spare = room - both_sides(flow + gain * flow[lost])
        near = limits[box_reach(planned.ranges, after, limits) > spare + BROKEN_MW]
        live = np.arange(size) == lost if splits else (circuits > (np.arange(size) == lost)) & (circuits[lost] > 0)
        live[planned.watched[planned.watched[:, 1] == lost, 0].astype(np.int64)] = False
        near = near[live[near >> 1]]
        excess = worst_corners(planned.ranges, after, near)[0] - spare[near]
        if excess.max(initial=0) > BROKEN_MW:
            broken.append([corridor := near[excess.argmax()] >> 1, lost, gains[corridor]])
    return np.array(broken, dtype=np.float64).reshape(-1, 3)


def policy_of(program: AffineProgram) -> Policy:
    """A solved program's policy, unit by unit."""
    planned, stations, case = program.planned, program.planned.stations, program.planned.case
    output, shares = program.dispatch_mw, program.shares.clip(0)
    # The LP has no say on deviations whose budget is zero. Stations take those by the room that they have.
    room = np.minimum(output - stations.p_min_mw, stations.p_max_mw - output).clip(0) + 1e-9 * stations.span_mw
    by_room, island = planned.in_proportion(room), planned.island
    for swing in np.flatnonzero(~np.isin(program.group, program.group[case.deviations.moves])):
        shares[:, program.group[swing]] = by_room * (island[stations.bus] == island[case.deviations.bus[swing]])
    above_least = (output - stations.p_min_mw)[stations.of_unit] * stations.unit_share
    unit_shares = shares[stations.of_unit] * stations.unit_share[:, None]
    return Policy(case.grid.generators.p_min_mw + above_least, unit_shares, program.group, program.transfer_mw)


def _binding(program: AffineProgram) -> tuple[Ints, Floats, Floats]:
    """The binding limits, their multipliers and their worst corners."""
    limits, weights = program.binding_limits()
    slopes = program.planned.slopes(program.shares, program.group)
    return limits, weights, worst_corners(program.planned.ranges, slopes, limits)[1]


def _benefit(program: AffineProgram) -> Floats:
    """What one more circuit in each corridor would do for the binding lines at their worst corners."""
    network, factors = program.planned.network, program.planned.factors
    benefit = np.zeros(len(network.from_bus))
    limits, weights, corners = _binding(program)
    for limit, weight, corner in zip(limits, weights, corners, strict=True):
        corridor, lost = limit >> 1, -1
        if corridor >= len(benefit) + len(program.planned.stations):
            corridor, lost = program.planned.watched[
                corridor - len(benefit) - len(program.planned.stations), :2
            ].astype(np.int64)
        if corridor < len(benefit):
            flow, price = (
                program.flows(corner),
                (2 * (limit & 1) - 1) * distribution_factors(network, factors, corridor),
            )
            add_benefit(network, factors, price, flow, weight, benefit)
            benefit[lost] += (lost >= 0) * weight * abs(flow[lost]) / 2
    return benefit
