"""The tables that show how a plan is run: line loadings, and the set points of every kind of asset."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.audit.peaks import limit_in_direction_mw
from tepga.evaluators.audit.summary import Summary
from tepga.evaluators.dispatch.operating_point import Policy
from tepga.formulation.network.dc import dc_circuits
from tepga.model.arrays import Floats
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW
from tepga.results.result import (
    Curtailment,
    Dispatch,
    InterfaceFlow,
    LineLoading,
    Participation,
    ShifterSetting,
    Site,
    StorageUse,
    Transfer,
)


def line_table(summary: Summary) -> tuple[LineLoading, ...]:
    """Every corridor in service, the tightest first. A flow is measured against the limit of its own direction.

    Where ratings vary by hour, the worst flow is the one that is highest against its own hour's rating.
    """
    grid = summary.system.grid
    lines = grid.corridors
    circuits = lines.existing
    limits = dc_circuits(summary.system)
    peaks = summary.peak_flows
    limit = limit_in_direction_mw(limits, peaks.flow_mw)
    is_forward = peaks.flow_mw >= -TOLERANCE_MW
    angle_deg = np.where(is_forward == (limits.susceptance > 0), lines.angle_max_deg, lines.angle_min_deg)
    by_angle = limit < summary.system.rating_mw * (1 - 1e-9)
    return tuple(
        LineLoading(
            corridor=row + 1,
            from_bus=grid.corridor_ends(row)[0],
            to_bus=grid.corridor_ends(row)[1],
            circuits=circuits[row],
            flow_mw=circuits[row] * summary.mean["flow_mw"][row],
            worst_flow_mw=circuits[row] * peaks.flow_mw[row],
            rating_mw=circuits[row] * limit[row] if np.isfinite(limit[row]) else None,
            worst_loading=peaks.loading[row] if np.isfinite(limit[row]) else None,
            name=lines.name[row] or None,
            angle_limit_deg=angle_deg[row] if by_angle[row] else None,
            worst_scenario=peaks.scenario[row],
            worst_rating_mw=_finite(circuits[row] * peaks.limit_mw[row]),
            worst_flow_mva=_finite(circuits[row] * peaks.flow_mva[row]),
        )
        for row in np.argsort(-peaks.loading.round(9), kind="stable").tolist()
        if circuits[row]
    )


def overloaded_lines(summary: Summary) -> tuple[LineLoading, ...]:
    return tuple(
        line
        for line in line_table(summary)
        if line.rating_mw is not None
        and line.worst_loading is not None
        and (line.worst_loading - 1) * (line.worst_rating_mw or line.rating_mw) > TOLERANCE_MW
    )


def curtailment_table(system: System, shed_mw: Floats) -> tuple[Curtailment, ...]:
    """The buses that shed load, the most first."""
    worst_first = np.argsort(-shed_mw, kind="stable")[: np.count_nonzero(shed_mw > 1e-7)]
    return tuple(Curtailment(bus=system.grid.buses.bus[bus], curtailment_mw=shed_mw[bus]) for bus in worst_first)


def dispatch_table(summary: Summary) -> tuple[Dispatch, ...]:
    grid = summary.system.grid
    units = grid.generators
    return tuple(
        Dispatch(
            generator=units.name[unit],
            bus=grid.buses.bus[units.bus[unit]],
            dispatch_mw=summary.mean["output_mw"][unit],
            lowest_mw=summary.ranges["output_mw"][0, unit],
            highest_mw=summary.ranges["output_mw"][1, unit],
            p_min_mw=units.p_min_mw[unit],
            p_max_mw=units.p_max_mw[unit],
            cost_per_hour=summary.mean["cost_per_hour"][unit] if summary.system.priced else None,
        )
        for unit in range(len(units))
    )


def transfer_table(summary: Summary) -> tuple[Transfer, ...]:
    names = summary.system.grid.buses.bus
    links = summary.system.grid.dc_lines
    return tuple(
        Transfer(
            from_bus=names[links.from_bus[row]], to_bus=names[links.to_bus[row]], transfer_mw=mw, name=name or None
        )
        for row, (name, mw) in enumerate(zip(links.name, summary.mean["taken_mw"][0], strict=True))
        if links.in_service[row] or not summary.system.todays_grid.dc_lines.is_candidate[row]
    )


def storage_table(summary: Summary) -> tuple[StorageUse, ...]:
    """The units that stand. Mean discharge + mean charge is the mean size of the injection."""
    units = summary.system.grid.storage
    buses = summary.system.grid.buses.bus
    idle = np.zeros((2, len(units)))
    net_mw, size_mw = (summary.mean.get(name, idle[0]) for name in ("storage_mw", "size of storage_mw"))
    highest_mw, highest_mwh = (summary.ranges.get(name, idle)[1] for name in ("size of storage_mw", "stored_mwh"))
    return tuple(
        StorageUse(
            name=units.name[row],
            bus=buses[units.bus[row]],
            power_mw=units.power_mw[row],
            energy_mwh=units.energy_mwh[row],
            charge_mw=(size_mw[row] - net_mw[row]) / 2,
            discharge_mw=(size_mw[row] + net_mw[row]) / 2,
            highest_mw=highest_mw[row],
            highest_mwh=highest_mwh[row],
            charge_limit_mw=None if units.most_charge_mw[row] == units.power_mw[row] else units.most_charge_mw[row],
        )
        for row in np.flatnonzero(units.in_service).tolist()
    )


def interface_table(summary: Summary) -> tuple[InterfaceFlow, ...]:
    limits = summary.system.grid.interfaces
    return tuple(
        InterfaceFlow(
            name=name,
            flow_mw=summary.mean["interface_mw"][row],
            lowest_mw=summary.ranges["interface_mw"][0, row],
            highest_mw=summary.ranges["interface_mw"][1, row],
            min_mw=_finite(limits.min_mw[row]),
            max_mw=_finite(limits.max_mw[row]),
        )
        for row, name in enumerate(limits.name)
    )


def interface_excess_mw(summary: Summary) -> dict[str, float]:
    """How far each interface that passes a limit does so, by its name."""
    limits = summary.system.grid.interfaces
    lowest_mw, highest_mw = summary.ranges["interface_mw"]
    excess_mw = np.maximum(highest_mw - limits.max_mw, limits.min_mw - lowest_mw)
    return {name: mw for name, mw in zip(limits.name, excess_mw.tolist(), strict=True) if mw > TOLERANCE_MW}


def shifter_table(summary: Summary) -> tuple[ShifterSetting, ...]:
    """The phase shifters in service that the dispatch sets."""
    grid = summary.system.grid
    lines = grid.corridors
    return tuple(
        ShifterSetting(
            corridor=row + 1,
            element=lines.name[row] or grid.corridor_names[row],
            shift_deg=summary.mean["shift_deg"][row],
            lowest_deg=summary.ranges["shift_deg"][0, row],
            highest_deg=summary.ranges["shift_deg"][1, row],
        )
        for row in np.flatnonzero(lines.is_shifter & (lines.existing > 0)).tolist()
    )


def participation_table(system: System, policy: Policy) -> tuple[Participation, ...]:
    """The shares that are not zero."""
    grid = system.grid
    deviations = system.deviations
    sources = [grid.buses.bus[bus] for bus in deviations.bus[: deviations.load_count]] + list(grid.renewables.name)
    is_farm = np.arange(len(deviations)) >= deviations.load_count
    _, first, members = np.unique(2 * policy.group + is_farm, return_index=True, return_counts=True)
    return tuple(
        Participation(
            generator=grid.generators.name[unit],
            kind="load" if deviation < deviations.load_count else "renewable",
            source=sources[deviation] if count == 1 else "all",
            share=policy.shares[unit, group],
        )
        for deviation, group, count in zip(first, policy.group[first], members, strict=True)
        for unit in np.flatnonzero(policy.shares[:, group] > 1e-9)
    )


def site_table(system: System) -> tuple[Site, ...]:
    """What the report needs to draw the buses."""
    buses = system.grid.buses
    units = system.grid.generators
    farms = system.grid.renewables
    capacity = np.bincount(np.append(units.bus, farms.bus), np.append(units.p_max_mw, farms.capacity_mw), len(buses))
    load_mw = system.grid.load_mw()
    return tuple(
        Site(
            bus=bus,
            load_mw=load_mw[row],
            capacity_mw=capacity[row],
            zone=buses.zone[row],
            **{name: _finite(getattr(buses, name)[row]) for name in ("x", "y", "kv", "lon", "lat")},
        )
        for row, bus in enumerate(buses.bus)
    )


def _finite(value: float) -> float | None:
    return value if np.isfinite(value) else None
