"""The AC optimal power flow of one state on one plan: intact, after an outage, or through several at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tepga.evaluators.ac.network import Phasors, start_angles
from tepga.evaluators.ac.point import Point, Situation
from tepga.evaluators.ac.program import HELD, AcProgram, program_of
from tepga.evaluators.dc.dispatch_kernel import NO_DISPATCH_MW
from tepga.formulation.dispatch import sheddable_mw
from tepga.formulation.states import INTACT
from tepga.model.arrays import Bools, Floats
from tepga.model.case import Case

ROUNDING_PU = 1e-6  # of power at one bus: below this is what an interior point leaves
NEAR_MISS_PU = 1e-2  # a miss below this may be a poor local optimum, and earns the second start
SHEDDING_COST = 100.0  # the value of lost load in the program's own money
MISSED_OVER_VOLL = 100.0
TIE_BREAK = 1e-6  # on reactive output squared, which may have no limits to centre it
UNRATED_MVA = 1000.0  # what a new circuit with no rating is guessed to carry at most


class Solution(NamedTuple):
    """A point for each situation, or none if Ipopt failed, which proves nothing.

    `prices` are by bus, of one more MW and Mvar: in what is missed, or else in cost an hour.
    """

    points: tuple[Point, ...] = ()
    prices: tuple[Phasors, ...] = ()

    @property
    def missed(self) -> float:
        return sum(point.missed for point in self.points) if self.points else NO_DISPATCH_MW

    def benefit(self, case: Case) -> Floats:
        """What one more circuit in each corridor, then one more bank in each row of shunts, would save."""
        lines, shunts = case.grid.corridors, case.grid.shunts
        total = np.zeros(len(lines) + len(shunts))
        for point, price in zip(self.points, self.prices, strict=True):
            (sent, returned), start, end = point.flows_mva(), price[lines.from_bus], price[lines.to_bus]
            room = np.where(np.isfinite(lines.rating_mw), point.at.rating_mva(), UNRATED_MVA)
            saved = -(start.conj() * sent + end.conj() * returned).real * room / np.maximum(np.abs(sent), room)
            apart = point.at.island[lines.from_bus] != point.at.island[lines.to_bus]
            banks = price.imag[shunts.bus] * shunts.size_mvar * np.abs(point.voltage_pu[shunts.bus]) ** 2
            total += np.concatenate([np.where(apart, np.abs(start - end) * room, saved), banks])
        return total.clip(0)


def cost_per_hour(point: Point) -> float:
    """Polynomial costs are exact here, not chords."""
    case, units, mw = point.at.case, point.at.case.grid.generators, point.output_mw
    economics = case.study.economics
    assert economics is not None
    cost = sum(units.hourly_cost(row, mw[row : row + 1])[0] for row in range(len(units)))
    return float(cost + economics.voll_per_mwh * point.shed_mw.sum() + economics.spill_per_mwh * point.spill_mw.sum())


def optimal_flow(
    first: Situation, *later: Situation, preventive: bool = False, before: Point | None = None
) -> Solution:
    """The least that is missed, or in a priced state that is intact the least cost.

    The `later` situations are outages that follow the dispatch of the `first`. With `before`, the first is itself an
    outage that follows that point. The starts are fixed, so the answer depends on the arguments alone.
    """
    situations, program = (first, *later), program_of(first.case, 1 + len(later))
    priced = bool(first.state.weight) and first.outage == INTACT
    blocks = [_block(program, at, priced) for at in situations]
    if before is not None:
        _follow(program, blocks[0], first, before.at, preventive, before)
    for block, at in zip(blocks[1:], later, strict=True):
        _follow(program, block, at, first, preventive)
    vectors = {key: np.concatenate([block[key] for block in blocks]) for key in blocks[0]}
    best = Solution()
    for second in (False, True):
        start = np.concatenate([_start(program, at, second) for at in situations])
        if found := program.solve(x0=start.clip(vectors["lbx"], vectors["ubx"]), **vectors):
            solution = _read(program, situations, *found, priced)
            best = solution if not best.points or solution.missed < best.missed else best
            if not 0 < best.missed < NEAR_MISS_PU * first.case.study.base_mva:
                break
    return best


def _block(program: AcProgram, at: Situation, priced: bool) -> dict[str, Floats]:
    """One situation's bounds and parameters, by CasADi's names."""
    case, state, grid, base = at.case, at.state, at.case.grid, at.case.study.base_mva
    buses, lines, units, links = grid.buses, grid.corridors, grid.generators, grid.dc_lines
    columns, rows, live, free = program.columns, program.rows, at.circuits > 0, np.where(at.energised, np.inf, 0)
    free[at.reference] = 0
    slacks, relief = ("short_p", "over_p", "short_q", "over_q"), bool(state.weight) / base
    low = columns.vector(
        size=np.where(at.energised, buses.v_min, 1),
        angle=-free,
        reactive=at.least_mvar / base,
        output=units.p_min_mw / base,
        transfer=links.p_min_mw / base,
    )
    high = columns.vector(
        size=np.where(at.energised, buses.v_max, 1),
        angle=free,
        reactive=at.most_mvar / base,
        output=units.p_max_mw / base,
        transfer=links.p_max_mw / base,
        spill=state.renewable_mw.clip(0) * relief,
        shed=sheddable_mw(case, state.load_factor) * relief,
        banks=grid.shunts.existing * at.energised[grid.shunts.bus],
        **dict.fromkeys(slacks, np.inf),
    )
    balance = {"active": -at.fixed_mva.real / base, "reactive": -at.fixed_mva.imag / base}
    least = rows.vector(
        -np.inf, **balance, angle=np.radians(np.where(live, lines.angle_min_deg, -np.inf))[program.angled]
    )
    most = rows.vector(
        np.inf, **balance, rating=1, angle=np.radians(np.where(live, lines.angle_max_deg, np.inf))[program.angled]
    )
    linear = columns.vector(**dict.fromkeys(slacks, SHEDDING_COST * MISSED_OVER_VOLL if priced else 1))
    square = columns.vector(reactive=TIE_BREAK)
    if priced and at.outage == INTACT:
        economics = case.study.economics
        assert economics is not None
        money, blocks = SHEDDING_COST / economics.voll_per_mwh, case.cost_blocks
        polynomial = money * np.array([not curve for curve in units.cost_curve], bool)
        linear += columns.vector(
            output=polynomial * np.nan_to_num(units.cost_per_mwh),
            piece=money * blocks.cost_per_mwh[program.pieces],
            spill=money * economics.spill_per_mwh,
            shed=SHEDDING_COST,
        )
        square[columns.at["output"]] = polynomial * units.cost_per_mw2h * base
        high[columns.at["piece"]] = blocks.width_mw[program.pieces] / base
        least[rows.at["curve"]] = most[rows.at["curve"]] = units.p_min_mw[program.curved] / base
    given = program.parameters.vector(
        circuits=at.circuits,
        per_rating=(live * base / at.rating_mva())[program.rated],
        conductance=at.shunt_mva.real / base,
        susceptance=at.shunt_mva.imag / base,
        mvar_per_mw=buses.mvar_per_mw,
        linear=linear,
        square=square,
    )
    return {"lbx": low, "ubx": high, "lbg": least, "ubg": most, "p": given}


def _follow(
    program: AcProgram,
    block: dict[str, Floats],
    at: Situation,
    intact: Situation,
    preventive: bool,
    before: Point | None = None,
) -> None:
    """Hold what an outage may not move: at `before`, or else at the first block's columns."""
    grid, base, columns = at.case.grid, at.case.study.base_mva, program.columns
    frozen = preventive and at.outage < len(grid.corridors)
    held: dict[str, Bools | bool] = {"output": grid.generators.flexible == 0, "shed": True}
    if frozen:
        held = dict.fromkeys(HELD, True)
        share = at.range_mw * (intact.island[grid.generators.bus] == intact.island[grid.corridors.from_bus[at.outage]])
        if share.any():
            block["p"][program.parameters.at["share"]] = share / share.sum()
            block["lbx"][columns.at["pick_up"]], block["ubx"][columns.at["pick_up"]] = -np.inf, np.inf
    for name, which in held.items():
        low, high = block["lbx"][columns.at[name]], block["ubx"][columns.at[name]]
        chosen, value = which & (high > low), getattr(before, f"{name}_mw") / base if before else 0 * low
        if name in program.rows.at:
            low, high = block["lbg"][program.rows.at[name]], block["ubg"][program.rows.at[name]]
        low[chosen] = high[chosen] = value[chosen]


def _start(program: AcProgram, at: Situation, second: bool) -> Floats:
    """Mid-range voltages and level angles, or the second time high voltages and the angles of a DC flow."""
    case, grid, units = at.case, at.case.grid, at.case.grid.generators
    span, fixed = units.p_max_mw - units.p_min_mw, at.state.injection_mw
    needed = -np.bincount(at.island, fixed + grid.at_buses(units.bus, units.p_min_mw))
    share = needed / np.bincount(at.island, grid.at_buses(units.bus, span)).clip(1e-9)
    output, angle = units.p_min_mw + span * share.clip(0, 1)[at.island[units.bus]], np.zeros(len(fixed))
    if second or np.abs(grid.corridors.shift_deg).max(initial=0) > 20:
        supply = (fixed + grid.at_buses(units.bus, output)) * second - case.forecast_mw
        angle = start_angles(case, grid.corridors.existing, at.reference, supply)
    size = grid.buses.v_max.clip(max=1.1) if second else ((grid.buses.v_min + grid.buses.v_max) / 2).clip(0.95, 1.05)
    return program.columns.vector(size=size, angle=angle, output=output / case.study.base_mva)


def _read(program: AcProgram, situations: Sequence[Situation], values: Floats, duals: Floats, priced: bool) -> Solution:
    points, study = [], situations[0].case.study
    for at, own in zip(situations, values.reshape(len(situations), -1), strict=True):
        x, base = program.columns.parts(own), study.base_mva
        lacking = np.array([x["short_p"] - x["over_p"], x["short_q"] - x["over_q"]])
        active, reactive, shed, spill = (
            base * part * (np.abs(part) > ROUNDING_PU) for part in (*lacking, x["shed"], x["spill"])
        )
        voltage, powers = x["size"] * np.exp(1j * x["angle"]), (x[name] * base for name in ("output", "reactive"))
        output, made = powers
        points.append(
            Point(at, voltage, output, made, x["transfer"] * base, spill, shed, x["banks"], active + 1j * reactive)
        )
    scale = 1.0
    if priced and study.economics:
        missing = any(point.missed for point in points)
        scale = (1 / MISSED_OVER_VOLL if missing else study.economics.voll_per_mwh) / SHEDDING_COST
    rows = map(program.rows.parts, duals.reshape(len(situations), -1))
    return Solution(tuple(points), tuple(-scale * (row["active"] + 1j * row["reactive"]) for row in rows))
