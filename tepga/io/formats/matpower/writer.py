"""An expanded grid as MATPOWER's tables, as the text of a `.m` file and as a `.mat` file."""

from __future__ import annotations

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np

from tepga.io.folding import (
    PQ,
    PV,
    bus_numbers,
    bus_set_points_pu,
    bus_types,
    folding_notes,
    is_reversed,
    keeps_names,
    misses_set_point,
    one_way_transfers_mw,
    ratings_or_zero,
    reactive_range_mvar,
    renewable_range_mvar,
    resting_transfers_mw,
    unit_names,
    with_line_shunts_at_buses,
    written_dispatch_mw,
    written_transfers_mw,
)
from tepga.io.formats.matpower.columns import COLUMNS, COST_TABLES, is_dispatchable_load
from tepga.io.formats.matpower.costs import PIECEWISE, POLYNOMIAL
from tepga.io.zones import are_numbers, zone_numbers
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.grid.assets import DcLines, Generators
from tepga.model.grid.grid import Grid
from tepga.model.system.snapshot import AcSolution, Snapshot
from tepga.model.wording import listing
from tepga.prepare.rows import joined, rows_of

FORMAT = 1
_NOT_A_LOAD_MW = 1e-6
_HIGHEST_BUS = 999_999_999


def tables_of_grid(grid: Grid, base_mva: float, snapshot: Snapshot | None = None) -> dict[str, Floats]:
    """One branch row a circuit. Renewables follow the generators, as units fixed at their `mean_mw`.

    Banks that are in use are part of their bus's `Bs`, and what storage takes in the snapshot is part of its `Pd`.
    """
    circuits = grid.corridors.existing
    grid = with_line_shunts_at_buses(grid, circuits, base_mva)
    links = rows_of(grid.dc_lines, np.flatnonzero(grid.dc_lines.in_service).tolist())
    grid = replace(grid, dc_lines=_as_matpower_has_them(links))
    if snapshot:
        load_mw = grid.buses.load_mw - grid.at_buses(grid.storage.bus, snapshot.storage_mw)
        grid = replace(grid, buses=replace(grid.buses, load_mw=load_mw))
    ac = snapshot.ac if snapshot else None
    number = bus_numbers(grid, _HIGHEST_BUS)
    island = grid.islands(circuits)
    tables = {
        "bus": _bus(grid, number, island, ac),
        "gen": _gen(grid, number, island, base_mva, ac),
        "branch": _branch(grid, number).repeat(circuits, axis=0),
        "gencost": _gencost(grid),
        "dcline": _dcline(grid, number, bus_set_points_pu(grid, ac)),
        "dclinecost": _dclinecost(grid.dc_lines),
    }
    return {name: table for name, table in tables.items() if len(table) or name not in ("dcline", *COST_TABLES)}


def matpower_notes(grid: Grid, snapshot: Snapshot | None = None) -> list[str]:
    """Notes on what MATPOWER's tables leave out of this grid, or hold in another way."""
    units, links = grid.generators, grid.dc_lines
    tied, free = _loads(units)
    notes = folding_notes(grid, (units.mvar_per_mw != 0) & ~tied)
    if snapshot and snapshot.ac and misses_set_point(grid, snapshot.ac).any():
        notes.append("a bus whose units are at a reactive limit is of type PQ, with their Qg at that limit")
    if names := unit_names(units, free):
        notes.append(f"Pmax of {names} is {_NOT_A_LOAD_MW:g} MW, since at 0 MATPOWER would fix the power factor")
    if any(grid.corridors.outage_group):
        notes.append("outage_group is left out, so the branches of a group no longer fail together")
    if any(grid.buses.zone) and not are_numbers(grid.buses.zone):
        notes.append("zones are written as numbers from 1, in the order in which the bus table first has them")
    if _needs_own_row_in_reverse(links).any():
        notes.append("a DC line with a loss_share or a price in reverse gets a row for each way that it may send")
    if not np.isnan(grid.corridors.emergency_mw).all():
        notes.append('the ratings after an outage are in rateB and rateC; grid.emergency = "rate_b" reads them')
    if (grid.corridors.is_shifter & (grid.corridors.existing > 0)).any():
        notes.append("shift_min_deg and shift_max_deg are left out, so each phase shifter keeps one angle")
    if stores := [grid.storage.name[row] for row in np.flatnonzero(grid.storage.in_service)]:
        notes.append(f"storage, but for what a plan's dispatch has it add to Pd, is left out: {listing(stores)}")
    if links.in_service.any():
        notes.append("MATPOWER counts DC lines only after mpc = toggle_dcline(mpc, 'on')")
    dated = (grid.corridors, links, units, grid.renewables)
    if not all(np.isnan([table.first_year, table.last_year]).all() for table in dated):
        notes.append("first_year and last_year are left out, so all that is written is in service together")
    if units.co2_t_per_mwh.any():
        notes.append("co2_t_per_mwh is left out")
    if any(grid.corridors.name) or any(links.name):
        notes.append("the names of corridors and DC lines are left out")
    return notes


def _loads(units: Generators) -> tuple[Bools, Bools]:
    """The units that only draw power: those at a fixed power factor, and those with a reactive range."""
    load = is_dispatchable_load(units.p_min_mw, units.p_max_mw)
    has_range = (units.q_min_mvar != 0) | (units.q_max_mvar != 0)
    return load & ~has_range, load & has_range


def matpower_text(grid: Grid, base_mva: float, name: str = "expanded", snapshot: Snapshot | None = None) -> str:
    function = re.sub(r"\W", "_", name if name[:1].isascii() and name[:1].isalpha() else f"case_{name}", flags=re.ASCII)
    lines = [
        f"function mpc = {function}",
        f"% Written by tepga, export format {FORMAT}. Each branch row is one circuit.",
        "mpc.version = '2';",
        f"mpc.baseMVA = {_number(float(base_mva))};",
    ]
    for table, cells in tables_of_grid(grid, base_mva, snapshot).items():
        rows = ["\t" + "\t".join(map(_number, row)) + ";" for row in cells.tolist()]
        lines += ["", "%\t" + "\t".join(COLUMNS[table]), f"mpc.{table} = [", *rows, "];"]
    if snapshot and snapshot.shed_mw.any():
        rows = [f"\t{_number(mw)};" for mw in snapshot.shed_mw.tolist()]
        lines += ["", "% The load that each bus sheds, which is not in its Pd", "mpc.shed_mw = [", *rows, "];"]
    if not _numbered(grid):
        names = (" ".join(bus.replace("'", "''").split()) for bus in grid.buses.bus)
        lines += ["", "mpc.bus_name = {", *(f"\t'{bus}';" for bus in names), "};"]
    return "\n".join(lines) + "\n"


def matpower_mat(grid: Grid, base_mva: float, name: str = "expanded", snapshot: Snapshot | None = None) -> bytes:
    from scipy.io import savemat

    case: dict[str, Any] = {"version": "2", "baseMVA": float(base_mva), "name": name, "tepga_format": float(FORMAT)}
    case |= tables_of_grid(grid, base_mva, snapshot)
    if snapshot and snapshot.shed_mw.any():
        case["shed_mw"] = snapshot.shed_mw[:, None]
    if not _numbered(grid):
        case["bus_name"] = np.array(grid.buses.bus, dtype=object)[:, None]
    buffer = io.BytesIO()
    savemat(buffer, {"mpc": case})
    return buffer.getvalue()


def _number(value: float) -> str:
    return repr(value).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _numbered(grid: Grid) -> bool:
    return keeps_names(grid, bus_numbers(grid, _HIGHEST_BUS))


def _matrix(table: str, size: int, **columns: Any) -> Floats:
    cells = np.zeros((size, len(COLUMNS[table])))
    for name, values in columns.items():
        cells[:, COLUMNS[table].index(name)] = values
    return cells


def _bus(grid: Grid, number: Ints, island: Ints, ac: AcSolution | None) -> Floats:
    buses = grid.buses
    shunt_mvar = buses.shunt_mvar + grid.at_buses(grid.shunts.bus, grid.shunts.written_in_use * grid.shunts.size_mvar)
    loads = {"Pd": buses.load_mw, "Qd": buses.load_mvar, "Gs": buses.shunt_mw, "Bs": shunt_mvar}
    volts = {"Vm": 1, "baseKV": np.nan_to_num(buses.kv), "Vmax": buses.v_max, "Vmin": buses.v_min}
    kind = bus_types(grid, island, ac)
    if ac:
        volts |= {"Vm": np.where(ac.voltage_pu > 0, ac.voltage_pu, 1), "Va": ac.angle_deg}
        kind[(kind == PV) & misses_set_point(grid, ac)] = PQ
    return _matrix("bus", len(buses), bus_i=number, type=kind, area=1, zone=zone_numbers(buses.zone), **loads, **volts)


def _gen(grid: Grid, number: Ints, island: Ints, base_mva: float, ac: AcSolution | None) -> Floats:
    units = grid.generators
    farms = grid.renewables
    output_mw = written_dispatch_mw(grid, island)
    least_mvar, most_mvar = reactive_range_mvar(units)
    _, free = _loads(units)
    firm = _matrix(
        "gen",
        len(units),
        bus=number[units.bus],
        Pg=output_mw,
        Qg=ac.generator_mvar if ac else units.mvar_per_mw * output_mw + 0.0,
        Vg=units.v_set,
        Pmin=units.p_min_mw,
        Pmax=np.where(free, _NOT_A_LOAD_MW, units.p_max_mw),
        Qmin=least_mvar,
        Qmax=most_mvar,
        mBase=base_mva,
        status=units.in_service,
    )
    renewable = _matrix(
        "gen",
        len(farms),
        bus=number[farms.bus],
        Pg=farms.mean_mw,
        Qg=ac.renewable_mvar if ac else 0,
        Vg=np.where(np.isnan(farms.v_set), bus_set_points_pu(grid, ac)[farms.bus], farms.v_set),
        Pmin=farms.mean_mw,
        Pmax=farms.mean_mw,
        Qmin=0 - renewable_range_mvar(farms),
        Qmax=renewable_range_mvar(farms),
        mBase=base_mva,
        status=1,
    )
    return np.vstack([firm, renewable])


def _branch(grid: Grid, number: Ints) -> Floats:
    lines = grid.corridors
    normal_mw, emergency_mw = ratings_or_zero(lines)
    return _matrix(
        "branch",
        len(lines),
        fbus=number[lines.from_bus],
        tbus=number[lines.to_bus],
        r=lines.r_pu,
        x=lines.x_pu,
        b=lines.b_pu,
        ratio=np.where((lines.tap == 1) & (lines.shift_deg == 0), 0, lines.tap),
        angle=lines.shift_deg,
        status=1,
        angmin=np.maximum(lines.angle_min_deg, -360),
        angmax=np.minimum(lines.angle_max_deg, 360),
        rateA=normal_mw,
        rateB=emergency_mw,
        rateC=emergency_mw,
    )


def _gencost(grid: Grid) -> Floats:
    """Empty unless every generator has a cost, since a blank one is not free."""
    units, rows = grid.generators, []
    for row in range(len(units)):
        if len(points := units.curve(row)):
            rows.append([PIECEWISE, 0, 0, len(points), *points.ravel()])
        elif np.isnan(units.cost_per_mwh[row]):
            return np.zeros((0, 7))
        else:
            rows.append(
                [POLYNOMIAL, 0, 0, 3, units.cost_per_mw2h[row], units.cost_per_mwh[row], units.cost_per_hour[row]]
            )
    rows += [[POLYNOMIAL, 0, 0, 3, 0, 0, 0]] * len(grid.renewables)
    width = max(map(len, rows), default=0)
    return np.array([row + [0] * (width - len(row)) for row in rows], dtype=np.float64)


def _needs_own_row_in_reverse(links: DcLines) -> Bools:
    """MATPOWER's loss and price are on the signed flow at the from end, so in reverse they turn into gains."""
    forward_price, reverse_price = links.prices_per_mwh
    is_signed = (forward_price + reverse_price == 0) & ((links.p_max_mw > 0) | (reverse_price == 0))
    return np.asarray((links.p_min_mw < 0) & ((links.loss_share > 0) | ~is_signed))


def _as_matpower_has_them(links: DcLines) -> DcLines:
    """The lines, with each reverse direction that needs it as a line of its own, turned round.

    Of a line that sends both ways, the first row keeps loss_mw, and sends at least the loss_mw / (2 - loss_share)
    at which both ends take the same. The second carries what to_bus sends beyond that.
    """
    reverses = _needs_own_row_in_reverse(links)
    two_way = reverses & (links.p_max_mw > 0)
    rest_mw = np.where(two_way, resting_transfers_mw(links), 0)
    forward_mw, backward_mw = one_way_transfers_mw(links)
    forward = replace(
        links,
        p_mw=np.where(two_way, forward_mw, links.p_mw),
        p_min_mw=np.where(two_way, rest_mw, links.p_min_mw),
        p_max_mw=np.where(two_way, np.maximum(rest_mw, links.p_max_mw), links.p_max_mw),
    )
    backward = replace(
        links,
        from_bus=links.to_bus,
        to_bus=links.from_bus,
        p_mw=backward_mw,
        p_min_mw=(0 - links.p_max_mw).clip(0),
        p_max_mw=(-links.p_min_mw - rest_mw).clip(0),
        loss_mw=np.where(two_way, 0, links.loss_mw),
        cost_per_mwh=links.prices_per_mwh[1],
    )
    forward = rows_of(forward, np.flatnonzero(two_way | ~reverses).tolist())
    return joined(forward, rows_of(backward, np.flatnonzero(reverses).tolist()))


def _dclinecost(links: DcLines) -> Floats:
    """Empty unless a line has a price."""
    rows = [[POLYNOMIAL, 0, 0, 2, price, 0] for price in links.cost_per_mwh]
    return np.array(rows if links.cost_per_mwh.any() else [], dtype=np.float64)


def _dcline(grid: Grid, number: Ints, set_pu: Floats) -> Floats:
    lines = grid.dc_lines
    sent_mw = written_transfers_mw(lines)
    # In reverse it is the to end that sends, and MATPOWER works out Pt from Pf.
    taken_mw = np.where(is_reversed(lines), sent_mw + lines.loss_mw, sent_mw)
    ends: dict[str, Any] = {"fbus": number[lines.from_bus], "tbus": number[lines.to_bus]}
    ends |= {"Vf": set_pu[lines.from_bus], "Vt": set_pu[lines.to_bus]}
    flows = {"Pf": taken_mw, "Pt": taken_mw * (1 - lines.loss_share) - lines.loss_mw}
    limits = {"Pmin": lines.p_min_mw, "Pmax": lines.p_max_mw, "loss0": lines.loss_mw, "loss1": lines.loss_share}
    return _matrix("dcline", len(lines), status=1, **ends, **flows, **limits)
