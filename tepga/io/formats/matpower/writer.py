"""An expanded grid as MATPOWER's tables, as the text of a `.m` file and as a `.mat` file."""

from __future__ import annotations

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np

from tepga.io.folding import even_dispatch_mw, folding_notes, reactive_range_mvar, unit_names, with_line_shunts_at_buses
from tepga.io.formats.matpower.columns import COLUMNS, COST_TABLES, is_dispatchable_load
from tepga.io.formats.matpower.costs import PIECEWISE, POLYNOMIAL
from tepga.io.zones import are_numbers, zone_numbers
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.grid.assets import DcLines, Generators
from tepga.model.grid.grid import Grid
from tepga.model.wording import listing
from tepga.prepare.rows import joined, rows_of

FORMAT = 1
_NOT_A_LOAD_MW = 1e-6


def tables_of_grid(grid: Grid, base_mva: float) -> dict[str, Floats]:
    """One branch row a circuit. Renewables follow the generators, as units fixed at their mean output.

    Shunt banks that stand are switched in, as part of their bus's `Bs`.
    """
    circuits = grid.corridors.existing
    grid = with_line_shunts_at_buses(grid, circuits, base_mva)
    links = rows_of(grid.dc_lines, np.flatnonzero(grid.dc_lines.in_service).tolist())
    grid = replace(grid, dc_lines=_as_matpower_has_them(links))
    number, island = _bus_numbers(grid), grid.islands(circuits)
    tables = {
        "bus": _bus(grid, number, island),
        "gen": _gen(grid, number, island, base_mva),
        "branch": _branch(grid, number).repeat(circuits, axis=0),
        "gencost": _gencost(grid),
        "dcline": _dcline(grid, number),
        "dclinecost": _dclinecost(grid.dc_lines),
    }
    return {name: table for name, table in tables.items() if len(table) or name not in ("dcline", *COST_TABLES)}


def matpower_notes(grid: Grid) -> list[str]:
    """Notes on what MATPOWER's tables leave out of this grid, or hold in another way."""
    units, links = grid.generators, grid.dc_lines
    tied, free = _loads(units)
    notes = folding_notes(grid, (units.mvar_per_mw != 0) & ~tied)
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
        notes.append(f"storage, with any inflow_mw, charge_mw and standing_loss, is left out: {listing(stores)}")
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


def matpower_text(grid: Grid, base_mva: float, name: str = "expanded") -> str:
    function = re.sub(r"\W", "_", name if name[:1].isascii() and name[:1].isalpha() else f"case_{name}", flags=re.ASCII)
    lines = [
        f"function mpc = {function}",
        f"% Written by tepga, export format {FORMAT}. Each branch row is one circuit.",
        "mpc.version = '2';",
        f"mpc.baseMVA = {_number(float(base_mva))};",
    ]
    for table, cells in tables_of_grid(grid, base_mva).items():
        rows = ["\t" + "\t".join(map(_number, row)) + ";" for row in cells.tolist()]
        lines += ["", "%\t" + "\t".join(COLUMNS[table]), f"mpc.{table} = [", *rows, "];"]
    if not _numbered(grid):
        names = (" ".join(bus.replace("'", "''").split()) for bus in grid.buses.bus)
        lines += ["", "mpc.bus_name = {", *(f"\t'{bus}';" for bus in names), "};"]
    return "\n".join(lines) + "\n"


def matpower_mat(grid: Grid, base_mva: float, name: str = "expanded") -> bytes:
    from scipy.io import savemat

    case: dict[str, Any] = {"version": "2", "baseMVA": float(base_mva), "name": name, "tepga_format": float(FORMAT)}
    case |= tables_of_grid(grid, base_mva)
    if not _numbered(grid):
        case["bus_name"] = np.array(grid.buses.bus, dtype=object)[:, None]
    buffer = io.BytesIO()
    savemat(buffer, {"mpc": case})
    return buffer.getvalue()


def _number(value: float) -> str:
    return repr(value).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _numbered(grid: Grid) -> bool:
    return all(re.fullmatch(r"[1-9][0-9]{0,8}", name) for name in grid.buses.bus)


def _bus_numbers(grid: Grid) -> Floats:
    return np.array(grid.buses.bus if _numbered(grid) else range(1, len(grid.buses) + 1), dtype=np.float64)


def _matrix(table: str, size: int, **columns: Any) -> Floats:
    cells = np.zeros((size, len(COLUMNS[table])))
    for name, values in columns.items():
        cells[:, COLUMNS[table].index(name)] = values
    return cells


def _bus(grid: Grid, number: Floats, island: Ints) -> Floats:
    buses, units, farms = grid.buses, grid.generators, grid.renewables
    is_unused = (np.bincount(island)[island] == 1) & (buses.load_mw == 0) & (buses.load_mvar == 0)
    kind = np.where(is_unused, 4, 1)
    kind[np.concatenate([farms.bus, grid.dc_lines.from_bus, grid.dc_lines.to_bus])] = 1
    kind[np.concatenate([units.bus, farms.bus[~np.isnan(farms.v_set)]])] = 2
    order = np.lexsort((-grid.at_buses(units.bus, units.p_max_mw), kind != 2))
    largest = order[np.unique(island[order], return_index=True)[1]]
    kind[largest[kind[largest] == 2]] = 3
    shunt_mvar = buses.shunt_mvar + grid.at_buses(grid.shunts.bus, grid.shunts.written_in_use * grid.shunts.size_mvar)
    loads = {"Pd": buses.load_mw, "Qd": buses.load_mvar, "Gs": buses.shunt_mw, "Bs": shunt_mvar}
    volts = {"Vm": 1, "baseKV": np.nan_to_num(buses.kv), "Vmax": buses.v_max, "Vmin": buses.v_min}
    zone = zone_numbers(buses.zone)
    return _matrix("bus", len(buses), bus_i=number, type=kind, area=1, zone=zone, **loads, **volts)


def _gen(grid: Grid, number: Floats, island: Ints, base_mva: float) -> Floats:
    units, farms = grid.generators, grid.renewables
    output_mw = even_dispatch_mw(grid, island)
    start = {"Pg": output_mw, "Qg": units.mvar_per_mw * output_mw + 0.0, "Vg": units.v_set}
    least_mvar, most_mvar = reactive_range_mvar(units)
    _, free = _loads(units)
    most_mw = np.where(free, _NOT_A_LOAD_MW, units.p_max_mw)
    limits = {"Pmin": units.p_min_mw, "Pmax": most_mw, "Qmin": least_mvar, "Qmax": most_mvar}
    reach_mvar = np.where(np.isnan(farms.q_max_mvar), np.where(np.isnan(farms.v_set), 0, np.inf), farms.q_max_mvar)
    fixed = dict.fromkeys(("Pg", "Pmin", "Pmax"), farms.mean_mw) | {"Qmin": 0 - reach_mvar, "Qmax": reach_mvar}
    common = {"mBase": base_mva, "status": 1}
    firm = _matrix("gen", len(units), bus=number[units.bus], **start, **limits, **common)
    wind = _matrix("gen", len(farms), bus=number[farms.bus], Vg=np.nan_to_num(farms.v_set, nan=1), **fixed, **common)
    return np.vstack([firm, wind])


def _branch(grid: Grid, number: Floats) -> Floats:
    lines = grid.corridors
    emergency_mw = np.fmax(lines.emergency_mw, lines.rating_mw)
    limits_mw = {"rateA": lines.rating_mw, "rateB": emergency_mw, "rateC": emergency_mw}
    ratings = {name: np.where(np.isinf(mw), 0, mw) for name, mw in limits_mw.items()}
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
        **ratings,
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
    rest_mw = np.where(two_way, links.loss_mw / (2 - links.loss_share), 0)
    forward = replace(
        links,
        p_min_mw=np.where(two_way, rest_mw, links.p_min_mw),
        p_max_mw=np.where(two_way, np.maximum(rest_mw, links.p_max_mw), links.p_max_mw),
    )
    backward = replace(
        links,
        from_bus=links.to_bus,
        to_bus=links.from_bus,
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


def _dcline(grid: Grid, number: Floats) -> Floats:
    lines = grid.dc_lines
    taken_mw = np.clip(0, lines.p_min_mw, lines.p_max_mw)
    # A negative limit holds at the to end, and MATPOWER works out Pt from Pf.
    taken_mw = np.where(taken_mw < 0, taken_mw + lines.loss_mw, taken_mw)
    ends = {"fbus": number[lines.from_bus], "tbus": number[lines.to_bus], "Vf": 1, "Vt": 1}
    flows = {"Pf": taken_mw, "Pt": taken_mw * (1 - lines.loss_share) - lines.loss_mw}
    limits = {"Pmin": lines.p_min_mw, "Pmax": lines.p_max_mw, "loss0": lines.loss_mw, "loss1": lines.loss_share}
    return _matrix("dcline", len(lines), status=1, **ends, **flows, **limits)
