"""PowerModelsACDC's DC grids, standing and candidate, as buses and DC lines.

As in that project's DC model, a DC branch carries any flow within its rating, with no loss and no voltage law.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf, nan, sqrt
from typing import Any

import numpy as np

from tepga.io.formats.matpower.columns import OTHER_NAMES, Matrix
from tepga.model.arrays import Floats
from tepga.model.grid.assets import Buses, DcLines
from tepga.model.grid.grid import Grid
from tepga.model.limits import MOST_CORRIDORS, require_at_most
from tepga.prepare.rows import joined

_DC = "dc"  # before a DC bus's number, which an AC bus may have too
_USUAL_LOSS_SHARE = 0.05

# Our columns, each with PowerModelsACDC's name for it.
_BUS = {"bus": "busdc_i", "load_mw": "Pdc", "kv": "basekVdc"}
_BRANCH = {"from_bus": "fbusdc", "to_bus": "tbusdc", "p_min_mw": "rateA", "p_max_mw": "rateA", "build_cost": "cost"}
_CONVERTER = {"from_bus": "busac_i", "to_bus": "busdc_i", "p_min_mw": "Pacmin", "p_max_mw": "Pacmax"}
_CONVERTER |= {"loss_mw": "LossA", "loss_share": "LossB", "build_cost": "cost"}


def with_dc_grid(
    grid: Grid, matrix: Callable[[str], Matrix], isolated: Floats, ample_mw: float, notes: list[str]
) -> Grid:
    """The grid with each DC bus as a bus, and each converter and DC branch as a DC line, after its own.

    `matrix` gives a table by name. `isolated` has the numbers of the AC buses that are out of service.
    """
    buses, links = grid.buses, grid.dc_lines
    for table in filter(len, map(matrix, ("busdc", "busdc_ne"))):
        buses = joined(buses, _buses(table, buses.bus))
    for table in filter(len, map(matrix, ("convdc", "branchdc", "convdc_ne", "branchdc_ne"))):
        require_at_most(len(links) + len(table), MOST_CORRIDORS, "DC lines and converters", table.origin.file)
        name = OTHER_NAMES.get(table.table, table.table)
        is_converter, is_candidate = name.startswith("convdc"), name.endswith("_ne")
        if is_candidate:
            used = table.offered(notes)
        else:
            used = table.filled("status") > 0
            if is_converter:
                used &= ~np.isin(table["busac_i"], isolated)
            notes += table.note(~used, "a converter or DC branch out of service is left out")
        table = table.only(used)
        values = _converters(table, ample_mw, notes) if is_converter else _branches(table, ample_mw, notes)
        values["name"] = [f"{name}_{row + 1}" for row in np.flatnonzero(used)]
        if is_candidate:
            values["build_cost"] = table.filled("cost")
        links = joined(links, table.build(DcLines, values, _CONVERTER if is_converter else _BRANCH, buses.bus))
    if len(links) > len(grid.dc_lines):
        notes.append(
            f"{grid.buses.origin.file}: each DC bus is a bus named {_DC} and its number, and each converter and DC "
            "branch is a DC line named after its table and row. DC branches have no loss, and share the flow freely "
            "and not by resistance. A converter loses LossA and LossB in either direction; LossCrec, LossCinv and "
            "its set points, controls, impedances and reactive power are not modelled"
        )
    return replace(grid, buses=buses, dc_lines=links)


def _dc_names(table: Matrix, column: str) -> list[str]:
    return [_DC + number for number in table.bus_names(column)]


def _buses(table: Matrix, taken: Sequence[str]) -> Buses:
    names, known = _dc_names(table, "busdc_i"), set(taken)
    cause = "busdc has this number too; number the candidate buses on from the standing ones"
    table.refuse(np.array([name in known for name in names]), "busdc_i", cause)
    kv = np.where(table["basekVdc"] > 0, table["basekVdc"], nan)
    return table.build(Buses, {"bus": names, "load_mw": table.filled("Pdc"), "kv": kv}, _BUS)


def _branches(table: Matrix, ample_mw: float, notes: list[str]) -> dict[str, Any]:
    rating_mw = table.filled("rateA")
    table.refuse(rating_mw < 0, "rateA", "a rating cannot be negative")
    unlimited = np.isin(rating_mw, (0, inf))
    remark = f"a rateA of 0 or Inf is read as {ample_mw:,.0f} MW, ten times all demand; status 0 opens a DC branch"
    notes += table.note(unlimited, remark)
    rating_mw[unlimited] = ample_mw
    ends = {"from_bus": _dc_names(table, "fbusdc"), "to_bus": _dc_names(table, "tbusdc")}
    return ends | {"p_min_mw": -rating_mw, "p_max_mw": rating_mw}


def _converters(table: Matrix, ample_mw: float, notes: list[str]) -> dict[str, Any]:
    """Lines from the AC bus to the DC bus. Of P MW sent, LossA + P * LossB / (sqrt(3) * basekVac) are lost.

    Pacmin and Pacmax limit what the AC side takes. A DC line's limits are on what is sent, so the DC end may send
    the loss on top.
    """
    low_mw, high_mw, loss_mw, loss_kv = map(table.filled, ("Pacmin", "Pacmax", "LossA", "LossB"))
    table.refuse(low_mw > high_mw, "Pacmin", "the value is above Pacmax")
    remark = f"an infinite Pacmin or Pacmax is read as {ample_mw:,.0f} MW, ten times all demand"
    notes += table.note((low_mw == -inf) | (high_mw == inf), remark)
    low_mw[low_mw == -inf], high_mw[high_mw == inf] = -ample_mw, ample_mw
    table.refuse(~((loss_mw >= 0) & (loss_mw < inf)), "LossA", "write the loss at no load in MW, 0 or more")
    table.refuse((loss_kv != 0) & ~(table["basekVac"] > 0), "basekVac", "LossB needs the AC voltage in kV; give it")
    with np.errstate(all="ignore"):  # the table refuses whatever overflows
        share = np.where(loss_kv == 0, 0, loss_kv / (sqrt(3) * table["basekVac"]))
        table.refuse(~((share >= 0) & (share < 1)), "LossB", "write it in kV, from 0 up to far below basekVac")
        inverts, only_inverts = low_mw < 0, (low_mw < 0) & (high_mw <= 0)
        least_mw = np.where(inverts, (low_mw - loss_mw) / (1 - share), low_mw)
        most_mw = np.where(only_inverts, (high_mw - loss_mw) / (1 - share), high_mw)
    remark = f"LossB loses more than {_USUAL_LOSS_SHARE:.0%} of the power; it and basekVac are read in kV"
    notes += table.note(share > _USUAL_LOSS_SHARE, remark)
    ends = {"from_bus": table.bus_names("busac_i"), "to_bus": _dc_names(table, "busdc_i")}
    return ends | {"p_min_mw": least_mw, "p_max_mw": most_mw, "loss_mw": loss_mw, "loss_share": share}
