"""What the writers of network files share: slacks, set points, and stand-ins for columns that a format lacks."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.grid.assets import Corridors, DcLines, Generators, Renewables
from tepga.model.grid.grid import Grid
from tepga.model.system.snapshot import AcSolution
from tepga.model.wording import listing

PQ, PV, SLACK, ISOLATED = 1, 2, 3, 4
_SAME_VOLTAGE_PU = 1e-7


def with_line_shunts_at_buses(grid: Grid, circuits: Ints, base_mva: float) -> Grid:
    """The grid with `b_from_pu` and `b_to_pu` of this many circuits moved into the buses' `shunt_mvar`."""
    lines = grid.corridors
    at_from = grid.at_buses(lines.from_bus, circuits * lines.b_from_pu)
    at_to = grid.at_buses(lines.to_bus, circuits * lines.b_to_pu)
    return replace(
        grid,
        buses=replace(grid.buses, shunt_mvar=grid.buses.shunt_mvar + base_mva * (at_from + at_to)),
        corridors=replace(lines, b_from_pu=np.zeros(len(lines)), b_to_pu=np.zeros(len(lines))),
    )


def reactive_range_mvar(units: Generators) -> tuple[Floats, Floats]:
    """The least and the most reactive power of each unit over all its outputs, `mvar_per_mw` included."""
    following = units.mvar_per_mw * np.array([units.p_min_mw, units.p_max_mw])
    return units.q_min_mvar + following.min(axis=0), units.q_max_mvar + following.max(axis=0)


def written_dispatch_mw(grid: Grid, island: Ints) -> Floats:
    """Each unit's `p_mw`. Those that have none balance their island, all at the same share of their range."""
    buses = grid.buses
    units = grid.generators
    farms = grid.renewables
    is_blank = np.isnan(units.p_mw)
    least_mw = np.where(is_blank, units.p_min_mw, units.p_mw)
    span_mw = np.where(is_blank, units.p_max_mw - units.p_min_mw, 0)
    given_mw = grid.at_buses(farms.bus, farms.mean_mw) + grid.at_buses(units.bus, least_mw)
    needed_mw = np.bincount(island, buses.load_mw + buses.shunt_mw - given_mw)
    share = needed_mw / np.bincount(island, grid.at_buses(units.bus, span_mw)).clip(1e-9)
    return np.asarray(least_mw + span_mw * share.clip(0, 1)[island[units.bus]])


def written_transfers_mw(links: DcLines) -> Floats:
    """Each DC line's `p_mw`, or else its transfer that is nearest to 0."""
    return np.where(np.isnan(links.p_mw), np.clip(0, links.p_min_mw, links.p_max_mw), links.p_mw)


def is_reversed(links: DcLines) -> Bools:
    """Whether each DC line's to_bus sends, as it does even at 0 MW if only it can."""
    return (written_transfers_mw(links) < 0) | ((links.p_min_mw < 0) & (links.p_max_mw <= 0))


def one_way_transfers_mw(links: DcLines) -> tuple[Floats, Floats]:
    """What is sent forward and back on lines that are written as two, of which the forward one bears `loss_mw`.

    Where a line can reverse, that one sends at least the loss_mw / (2 - loss_share) at which both ends take the same.
    The other carries what to_bus sends beyond that.
    """
    sent_mw = written_transfers_mw(links)
    rest_mw = resting_transfers_mw(links)
    return np.maximum(sent_mw, rest_mw), (-sent_mw - rest_mw).clip(0)


def resting_transfers_mw(links: DcLines) -> Floats:
    """What both ends of a line that can reverse take when neither sends to the other, and 0 for any other line."""
    can_reverse = (links.p_min_mw < 0) & (links.p_max_mw > 0)
    return np.where(can_reverse, links.loss_mw / (2 - links.loss_share), 0)


def renewable_range_mvar(farms: Renewables) -> Floats:
    """What each can make or absorb. A blank is unlimited for one that holds a voltage."""
    return np.where(np.isnan(farms.q_max_mvar), np.where(np.isnan(farms.v_set), 0, np.inf), farms.q_max_mvar)


def bus_set_points_pu(grid: Grid, ac: AcSolution | None) -> Floats:
    """One voltage a bus: the `v_set` of its first generator in service, or else of its first renewable that has one."""
    units = grid.generators
    farms = grid.renewables
    holds = np.append(units.in_service, ~np.isnan(farms.v_set))
    held, first = np.unique(np.append(units.bus, farms.bus)[holds], return_index=True)
    set_pu = np.ones(len(grid.buses)) if ac is None else np.where(ac.voltage_pu > 0, ac.voltage_pu, 1.0)
    set_pu[held] = np.append(units.v_set, farms.v_set)[holds][first]
    return set_pu


def bus_types(grid: Grid, island: Ints, ac: AcSolution | None) -> Ints:
    """Each bus's type in a power flow, as both MATPOWER and PSS/E number them.

    Power flows enforce no reactive limit at a slack, so after an AC flow each island has its slack at the bus that is
    furthest from those limits. Otherwise, or among equals, it is at the bus with the most capacity.
    """
    buses = grid.buses
    units = grid.generators
    farms = grid.renewables
    links = grid.dc_lines
    is_unused = (np.bincount(island)[island] == 1) & (buses.load_mw == 0) & (buses.load_mvar == 0)
    kind = np.where(is_unused, ISOLATED, PQ)
    kind[np.concatenate([farms.bus, links.from_bus, links.to_bus])] = PQ
    kind[np.append(units.bus[units.in_service], farms.bus[~np.isnan(farms.v_set)])] = PV
    reserve_mvar = np.zeros(len(buses))
    if ac:
        own_mvar = np.minimum(units.q_max_mvar - ac.generator_mvar, ac.generator_mvar - units.q_min_mvar)
        reserve_mvar = grid.at_buses(units.bus, own_mvar)
    firm_mw = grid.at_buses(units.bus, units.p_max_mw)
    order = np.lexsort((-grid.at_buses(farms.bus, farms.capacity_mw), -firm_mw, -reserve_mvar, kind != PV))
    first = order[np.unique(island[order], return_index=True)[1]]
    kind[first[kind[first] == PV]] = SLACK
    return kind


def misses_set_point(grid: Grid, ac: AcSolution) -> Bools:
    """For each bus, whether its units are at a reactive limit, and so do not hold their set point.

    MATPOWER and pandapower never release a unit that has reached a limit in one of their rounds. If these buses started
    at their set points, neighbours would be caught at limits that they are not at in the solution.
    """
    return np.asarray((ac.voltage_pu > 0) & (np.abs(ac.voltage_pu - bus_set_points_pu(grid, ac)) > _SAME_VOLTAGE_PU))


def bus_numbers(grid: Grid, highest: int) -> Ints:
    """The buses' names if all are whole numbers from 1 to `highest`, and else their rows from 1."""
    names = grid.buses.bus
    if all(re.fullmatch(r"[1-9][0-9]{0,17}", name) and int(name) <= highest for name in names):
        return np.array(names, np.int64)
    return np.arange(1, len(names) + 1)


def keeps_names(grid: Grid, number: Ints) -> bool:
    """Whether these numbers are the buses' names."""
    return grid.buses.bus == tuple(map(str, number))


def is_transformer(grid: Grid, kv: Floats) -> Bools:
    """For each corridor, whether it has a tap, a phase shift or two voltage levels."""
    lines = grid.corridors
    return np.asarray((lines.tap != 1) | (lines.shift_deg != 0) | (kv[lines.from_bus] != kv[lines.to_bus]))


def charging_mvar(lines: Corridors, base_mva: float) -> Floats:
    """What `b_pu` of all its circuits gives at each corridor's from and to ends (rows), at 1 p.u."""
    half_mvar = lines.b_pu * lines.existing * base_mva / 2
    return np.array([half_mvar / lines.tap**2, half_mvar])


def ratings_or_zero(lines: Corridors) -> tuple[Floats, Floats]:
    """Each circuit's rating, and that after an outage, with 0 for no limit."""
    normal_mw, emergency_mw = np.nan_to_num([lines.rating_mw, np.fmax(lines.emergency_mw, lines.rating_mw)], posinf=0)
    return normal_mw, emergency_mw


def folding_notes(grid: Grid, loses_power_factor: Bools) -> list[str]:
    """The `common_notes`, and one on what `with_line_shunts_at_buses` changes in this grid."""
    notes = []
    if grid.corridors.b_from_pu.any() or grid.corridors.b_to_pu.any():
        notes.append("b_from_pu and b_to_pu are written as shunts of the buses, which stay on when a circuit is out")
    return notes + common_notes(grid, loses_power_factor)


def common_notes(grid: Grid, loses_power_factor: Bools) -> list[str]:
    """Notes on what `reactive_range_mvar` changes in this grid, and on what no format holds."""
    notes = []
    if names := unit_names(grid.generators, loses_power_factor):
        notes.append(f"mvar_per_mw of {names} is written as wider reactive limits, which keep no power factor")
    if len(grid.interfaces):
        notes.append(f"the limits of interface {listing(grid.interfaces.name)} are left out")
    return notes


def unit_names(units: Generators, chosen: Bools) -> str:
    """The names of the chosen units as prose; empty if there are none."""
    return listing([units.name[row] for row in np.flatnonzero(chosen)])


def one_line(text: str) -> str:
    """The text with nothing that could end a comment."""
    return "".join(letter if letter.isprintable() else " " for letter in text)[:2000]
