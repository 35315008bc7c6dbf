"""The tables that show how a plan is run: line loadings, dispatch and participation factors."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.robust.affine_program import AffineProgram
from tepga.evaluators.robust.worst_case import worst_corners
from tepga.formulation.circuits import dc_circuits
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.grid import Grid
from tepga.model.result import Dispatch, LineLoading, Participation, Transfer
from tepga.model.uncertainty import Policy


def line_table(program: AffineProgram) -> tuple[LineLoading, ...]:
    case, flow = program.planned.case, program.flows()
    rise, fall = _reach(program, np.arange(len(flow)))
    new = program.planned.factors.circuits - case.grid.corridors.existing
    return loading_table(case, new, flow, flow + rise, flow - fall)


def loading_table(case: Case, new: Ints, flow: Floats, most: Floats, least: Floats) -> tuple[LineLoading, ...]:
    """Every corridor in service, the tightest first, from one circuit's usual, highest and lowest flow."""
    grid, circuits, limits = case.grid, case.grid.corridors.existing + new, dc_circuits(case)
    live = np.flatnonzero(circuits)
    flow, most, least, high, low = (mw[live] for mw in (flow, most, least, limits.flow_max, limits.flow_min))
    upward = most >= -least
    lopsided = high != -low  # angle limits can make one direction the tighter
    upward[lopsided] = (most - high >= low - least)[lopsided]
    worst = np.where(upward, most, least)
    limit = np.where(upward, high, -low).clip(1e-9)
    loading = np.abs(worst) / limit
    lines = []
    for index in np.argsort(-loading.round(9), kind="stable"):
        corridor = int(live[index])
        count, rating_mw = int(circuits[corridor]), limit[index]
        start, end = grid.corridor_ends(corridor)
        lines.append(
            LineLoading(
                corridor=corridor + 1,
                from_bus=start,
                to_bus=end,
                circuits=count,
                flow_mw=count * flow[index],
                worst_flow_mw=count * worst[index],
                rating_mw=count * rating_mw if np.isfinite(rating_mw) else None,
                worst_loading=loading[index] if np.isfinite(rating_mw) else None,
            )
        )
    return tuple(lines)


def policy_table(program: AffineProgram, policy: Policy) -> tuple[Dispatch, ...]:
    grid, stations = program.planned.case.grid, program.planned.stations
    reach = _reach(program, len(grid.corridors) + np.arange(len(stations)))
    rise, fall = (mw[stations.of_unit] * stations.unit_share for mw in reach)
    return dispatch_table(grid, policy.dispatch_mw, policy.dispatch_mw - fall, policy.dispatch_mw + rise)


def dispatch_table(grid: Grid, usual_mw: Floats, lowest_mw: Floats, highest_mw: Floats) -> tuple[Dispatch, ...]:
    units = grid.generators
    return tuple(
        Dispatch(
            generator=units.name[unit],
            bus=grid.buses.bus[units.bus[unit]],
            dispatch_mw=usual_mw[unit],
            lowest_mw=lowest_mw[unit],
            highest_mw=highest_mw[unit],
            p_min_mw=units.p_min_mw[unit],
            p_max_mw=units.p_max_mw[unit],
        )
        for unit in range(len(units))
    )


def participation_table(case: Case, policy: Policy) -> tuple[Participation, ...]:
    """The shares that are not zero."""
    grid, deviations = case.grid, case.deviations
    sources = [grid.buses.bus[bus] for bus in deviations.bus[: deviations.load_count]] + list(grid.renewables.name)
    _, first, members = np.unique(policy.group, return_index=True, return_counts=True)
    return tuple(
        Participation(
            generator=grid.generators.name[unit],
            kind="load" if swing < deviations.load_count else "renewable",
            source=sources[swing] if members[group] == 1 else "all",
            share=policy.shares[unit, group],
        )
        for group, swing in enumerate(first)
        for unit in np.flatnonzero(policy.shares[:, group] > 1e-9)
    )


def transfer_table(case: Case, transfer_mw: Floats) -> tuple[Transfer, ...]:
    names, links = case.grid.buses.bus, case.grid.dc_lines
    return tuple(
        Transfer(from_bus=names[start], to_bus=names[end], transfer_mw=mw)
        for start, end, mw in zip(links.from_bus, links.to_bus, transfer_mw, strict=True)
    )


def _reach(program: AffineProgram, elements: Ints) -> tuple[Floats, Floats]:
    """How far the deviations can raise each element, and how far they can lower it."""
    ranges, slopes = program.planned.ranges, program.planned.slopes(program.shares, program.group)
    return worst_corners(ranges, slopes, 2 * elements)[0], worst_corners(ranges, slopes, 2 * elements + 1)[0]
