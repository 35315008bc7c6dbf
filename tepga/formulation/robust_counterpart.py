"""The affine rule and its robust counterpart (Han et al. 2017, equations 5 to 8 and 26).

Distribution factors depend on the plan, but they solve a DC flow of their own: one for each group of deviations that
are answered alike, with a step at one of its buses as the only injection and the generators' shares as the answer.
Those flows are disjunctive like any other, so the counterpart is linear with the plan as variables or as constants.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.formulation.network.big_m import change_bounds
from tepga.formulation.network.dc import across_interfaces, add_dc_flows, carried
from tepga.formulation.program import ONE, Program, Term
from tepga.formulation.state_model import Block
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.system.uncertainty import Deviations


class Limits(NamedTuple):
    """Each row must keep `factor @ level` at or below 0 over the whole set.

    The first two columns of a row move with the deviations: by its `slope` columns for each group's step, and together
    by `offset` for each MW of a deviation that lies away from its group's bus. The rest hold its limit.
    """

    level: Ints
    factor: Floats
    slope: Ints
    offset: Floats

    def take(self, rows: Ints | Bools) -> Limits:
        return Limits._make(part[rows] for part in self)


class AffineRule:
    """Generator g produces P[g] - sum of A[g, group[k]] * u[k], with shares A >= 0, and A = 0 unless it is flexible.

    That shares sum to 1 in each island follows from the balance of the groups' flows. With an `unanswered_cost` for
    each MW of range they may sum to less. `factors` are the corridors' distribution factors for the deviations' buses,
    which only groups of several need.
    """

    def __init__(
        self,
        program: Program,
        block: Block,
        deviations: Deviations,
        group: Ints,
        factors: Floats | None = None,
        unanswered_cost: float | None = None,
    ) -> None:
        system, new = block.grid.system, block.grid.new_circuits
        units = system.grid.generators
        self.program = program
        self.block = block
        self.deviations = deviations
        self.group = group
        # The longer side of a range, so that each flow is the difference between two points that must be served.
        step_mw = np.maximum(deviations.high_mw, -deviations.low_mw) * deviations.reach
        moving = np.flatnonzero(deviations.moves)
        self.groups, first = np.unique(group[moving], return_index=True)
        self._leader = leader = moving[first]
        self._member = (group[:, None] == self.groups) & deviations.moves[:, None]
        self.step_mw = step_mw[leader]
        self.offset = np.zeros((len(system.grid.corridors), 1))
        if factors is not None and len(leader):
            self.offset = (factors - factors[:, leader[self._member.argmax(axis=1)]]) * deviations.moves
        self._added: dict[bytes, tuple[Ints, Ints]] = {}

        present = np.concatenate([np.full(deviations.load_count, ONE), block.dispatch.renewables.in_service])
        lowest_mw = -np.outer(units.can_move, self.step_mw)
        self.answer = program.add_columns("answer", lowest_mw.size, lowest_mw.ravel(), 0).reshape(lowest_mw.shape)
        self.unanswered = program.add_columns("unanswered", len(leader), 0, 0 if unanswered_cost is None else np.inf)
        self._width_mw = ((deviations.high_mw - deviations.low_mw) * deviations.reach) @ self._member
        program.add_cost((0, self.unanswered, unanswered_cost or 0))
        self.flow = np.zeros((len(system.grid.corridors), len(leader)), np.int64)
        count = len(block.interface_flow)
        self._interface = program.add_columns("interface_change", count * len(leader), -np.inf)
        self._interface = self._interface.reshape(count, len(leader))
        for place, (bus, mw) in enumerate(zip(deviations.bus[leader], self.step_mw, strict=True)):
            change = add_dc_flows(program, system, new, change_bounds(system, block.grid.bounds, mw))
            self.flow[:, place] = change.first
            program.add_equations(
                "response_balance",
                len(system.grid.buses),
                (bus, present[leader[place]], mw),
                (bus, self.unanswered[place], -mw / self._width_mw[place]),
                (units.bus, self.answer[:, place], 1),
                *carried(system, change.sets, change.sets.flow),
            )
            across = across_interfaces(system, change.sets, change.sets.flow)
            program.add_equations("interface_change", count, across, (np.arange(count), self._interface[:, place], -1))

    def keep_shares_of(self, before: AffineRule) -> None:
        """A[g, k] is as it was before an outage."""
        theirs = before._member[self._leader].nonzero()[1]
        cell = np.arange(self.answer.size).reshape(self.answer.shape)
        terms = (cell, self.answer, 1), (cell, before.answer[:, theirs], -self.step_mw / before.step_mw[theirs])
        self.program.add_equations("same_shares", cell.size, *terms)

    def output_limits(self) -> Limits:
        """P_min * y <= output <= P_max * y (equation 20)."""
        generation = self.block.dispatch.generators
        low_mw, high_mw = self.block.grid.system.grid.output_range_mw
        unit = np.tile(np.flatnonzero((generation.units.flexible == 1) & (high_mw > low_mw)), 2)
        sign = np.repeat([1.0, -1.0], len(unit) // 2)
        room_mw = np.where(sign > 0, high_mw[unit], -low_mw[unit])
        level = np.column_stack([generation.set_points[unit], generation.set_points[unit], generation.in_service[unit]])
        slope = np.stack([self.answer[unit]] * 2, axis=1)
        return Limits(level, np.column_stack([sign, 0 * sign, -room_mw]), slope, np.zeros((len(unit), 1)))

    def interface_limits(self) -> Limits:
        """min_mw <= the flow across each interface <= max_mw, where those are finite."""
        grid = self.block.grid.system.grid
        room_mw = np.array([grid.interfaces.max_mw, -grid.interfaces.min_mw])
        side, row = np.nonzero(np.isfinite(room_mw))
        sign = 1.0 - 2 * side
        flow = self.block.interface_flow[row]
        return Limits(
            level=np.column_stack([flow, flow, np.full(len(row), ONE)]),
            factor=np.column_stack([sign, 0 * sign, -room_mw[side, row]]),
            slope=np.stack([self._interface[row]] * 2, axis=1),
            offset=sign[:, None] * ((grid.interface_signs[row] * grid.corridors.existing) @ self.offset),
        )

    def flow_limits(self, corridor: Ints, sign: Floats, room_mw: Floats, lost: Ints, outage_factor: Floats) -> Limits:
        """sign * (f[corridor] + outage_factor * f[lost]) <= room (equation 18)."""
        flow = self.block.flows.first
        pair = np.column_stack([corridor, lost])
        level = np.column_stack([flow[pair], np.full(len(pair), ONE)])
        offset = sign[:, None] * (self.offset[corridor] + outage_factor[:, None] * self.offset[lost])
        return Limits(level, np.column_stack([sign, sign * outage_factor, -room_mw]), self.flow[pair], offset)

    def slopes(self, limits: Limits, values: Floats) -> Floats:
        """How far each limit (rows) moves for each MW of each deviation."""
        by_group = (limits.factor[:, :2, None] * values[limits.slope]).sum(axis=1) / self.step_mw
        return np.asarray(by_group @ self._member.T + limits.offset)

    def flow_slopes(self, values: Floats) -> Floats:
        """How far the flow on one circuit of each corridor (rows) moves for each MW of each deviation."""
        return np.asarray((values[self.flow] / self.step_mw) @ self._member.T + self.offset)

    def add_limits(self, limits: Limits, corners: Floats | None = None) -> Ints:
        """Equation 26, with c[k] the slope of deviation k and one mu >= 0 for each family. Returns the new rows

            level + sum of budget * mu + sum over groups of z <= 0,    z >= sum over its k of max(0, c[k] * end - mu).

        The second is written for all the ends low and for all high, which is exact for a group of one. A larger
        group gets one more row each time that it is given the worst `corners` of a limit.
        """
        deviations, program = self.deviations, self.program
        keys = [level.tobytes() + factor.tobytes() for level, factor in zip(limits.level, limits.factor, strict=True)]
        fresh = np.array([key not in self._added for key in keys], bool)
        new = limits.take(fresh)
        each = np.arange(fresh.sum())[:, None]
        binding = [budget for family, budget in deviations.families if budget < family.stop - family.start]
        budgets = [budget for _, budget in deviations.families] if binding else []
        mu = program.add_columns("mu", len(each) * len(budgets)).reshape(len(each), len(budgets))
        z = program.add_columns("z", len(each) * len(self.groups)).reshape(len(each), len(self.groups))
        self._added |= zip(
            (key for key, is_new in zip(keys, fresh, strict=True) if is_new), zip(z, mu, strict=True), strict=True
        )
        rows = program.add_rows(
            "limit", len(each), (each, new.level, new.factor), (each, mu, budgets), (each, z, 1), upper=0
        )
        if z.size:
            for end_mw in (deviations.low_mw, deviations.high_mw):
                self._add_worst_ends(new, z, mu, np.tile(end_mw, (len(each), 1)), np.arange(len(self.groups)))
        if corners is not None and keys and len(shared := np.flatnonzero(self._member.sum(axis=0) > 1)):
            z, mu = map(np.array, zip(*(self._added[key] for key in keys), strict=True))
            self._add_worst_ends(limits, z, mu, corners, shared)
        return rows

    def _add_worst_ends(self, limits: Limits, z: Ints, mu: Ints, corners: Floats, groups: Ints) -> None:
        """z >= sum over the group of (c[k] * u[k] - used[k] * mu), where u[k] is the share used[k] of an end."""
        deviations = self.deviations
        member = self._member[:, groups].astype(np.float64)
        cell = np.arange(len(z) * len(groups)).reshape(len(z), len(groups))
        moved = corners @ member / self.step_mw[groups]
        terms: list[Term] = [
            (cell[:, None], limits.slope[:, :, groups], limits.factor[:, :2, None] * moved[:, None]),
            (cell, ONE, (limits.offset * corners) @ member),
            (cell, z[:, groups], -1),
        ]
        if mu.size:
            end_mw = np.where(corners > 0, deviations.high_mw, deviations.low_mw)
            used = np.divide(corners, end_mw, out=0 * corners, where=corners != 0)
            for place, (family, _) in enumerate(deviations.families):
                terms.append((cell, mu[:, [place]], -used[:, family] @ member[family]))
        self.program.add_rows("worst_end", cell.size, *terms, upper=0)
