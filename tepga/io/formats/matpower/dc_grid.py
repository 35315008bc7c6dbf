"""PowerModelsACDC's DC grids, standing and candidate, as buses and DC lines.

As in that project's DC model, a DC branch carries any flow within its rating, with no loss and no voltage law.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import inf, nan, sqrt
from typing import Any

import numpy as np

from tepga.io.formats.matpower.case_tables import CaseTables
from tepga.io.formats.matpower.columns import Matrix
from tepga.model.grid.assets import Buses, DcLines
from tepga.model.grid.grid import Grid
from tepga.model.limits import MOST_CORRIDORS, require_at_most
from tepga.model.unmodelled import Affects
from tepga.prepare.rows import joined

_DC = "dc"  # before a DC bus's number, which an AC bus may have too
_USUAL_LOSS_SHARE = 0.05

# Our columns, each with PowerModelsACDC's name for it.
_BUS = {"bus": "busdc_i", "load_mw": "Pdc", "kv": "basekVdc"}
_BRANCH = {"from_bus": "fbusdc", "to_bus": "tbusdc", "p_min_mw": "rateA", "p_max_mw": "rateA", "build_cost": "cost"}
_CONVERTER = {"from_bus": "busac_i", "to_bus": "busdc_i", "p_min_mw": "Pacmin", "p_max_mw": "Pacmax"}
_CONVERTER |= {"loss_mw": "LossA", "loss_share": "LossB", "build_cost": "cost"}


def with_dc_grid(case: CaseTables, grid: Grid) -> Grid:
    """The grid with each DC bus as a bus, and each converter and DC branch as a DC line, after its own."""
    buses = grid.buses
    links = grid.dc_lines
    for name in ("busdc", "busdc_ne"):
        if len(table := case[name]):
            buses = joined(buses, _buses(table, buses.bus))
    for name in ("convdc", "branchdc", "convdc_ne", "branchdc_ne"):
        if not len(table := case[name]):
            continue
        require_at_most(len(links) + len(table), MOST_CORRIDORS, "DC lines and converters", table.origin.file)
        is_converter = name.startswith("convdc")
        is_candidate = name.endswith("_ne")
        ac_ends = ["busac_i"] if is_converter else []
        if is_candidate:
            used = case.offered(table, *ac_ends)
        else:
            used = case.in_service(table, *ac_ends)
            case.note(table, ~used, "a converter or DC branch out of service is left out")
        table = table.only(used)
        values = _converters(case, table) if is_converter else _branches(case, table)
        values["name"] = table.row_names()
        if is_candidate:
            values["build_cost"] = table.filled("cost")
        links = joined(links, table.build(DcLines, values, _CONVERTER if is_converter else _BRANCH, buses.bus))
    if len(links) > len(grid.dc_lines):
        case.notes.append(
            f"{grid.buses.origin.file}: each DC bus is a bus named {_DC} and its number, and each converter and DC "
            "branch is a DC line named after its table and row. As in PowerModelsACDC's DC model, DC branches have "
            "no loss and share the flow freely, and a converter loses LossA and LossB"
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


def _branches(case: CaseTables, table: Matrix) -> dict[str, Any]:
    rating_mw = table.filled("rateA")
    table.refuse(rating_mw < 0, "rateA", "a rating cannot be negative")
    case.note(table, rating_mw == 0, "a DC branch with a rateA of 0 carries nothing, as in PowerModelsACDC")
    case.note(table, rating_mw == inf, f"an infinite rateA is read as {case.ample_mw:,.0f} MW, ten times all demand")
    rating_mw[rating_mw == inf] = case.ample_mw
    what = "a DC branch loses power in its resistance r, which also shares out the flow"
    case.leave_out(table, table["r"] > 0, "dc_losses", what, "it has no resistance", Affects.LOSSES)
    ends = {"from_bus": _dc_names(table, "fbusdc"), "to_bus": _dc_names(table, "tbusdc")}
    return ends | {"p_min_mw": 0 - rating_mw, "p_max_mw": rating_mw}


def _converters(case: CaseTables, table: Matrix) -> dict[str, Any]:
    """Lines from the AC bus to the DC bus. Of P MW sent, LossA + P * LossB / (sqrt(3) * basekVac) are lost.

    Pacmin and Pacmax limit what the AC side takes. A DC line's limits are on what is sent, so the DC end may send
    the loss on top.
    """
    low_mw, high_mw = case.finite_limits(table, "Pacmin", "Pacmax")
    table.refuse(low_mw > high_mw, "Pacmin", "the value is above Pacmax")
    loss_mw = table.filled("LossA")
    loss_kv = table.filled("LossB")
    table.refuse(~((loss_mw >= 0) & (loss_mw < inf)), "LossA", "write the loss at no load in MW, 0 or more")
    table.refuse((loss_kv != 0) & ~(table["basekVac"] > 0), "basekVac", "LossB needs the AC voltage in kV; give it")
    with np.errstate(all="ignore"):  # the table refuses whatever overflows
        share = np.where(loss_kv == 0, 0, loss_kv / (sqrt(3) * table["basekVac"]))
        table.refuse(~((share >= 0) & (share < 1)), "LossB", "write it in kV, from 0 up to far below basekVac")
        inverts, only_inverts = low_mw < 0, (low_mw < 0) & (high_mw <= 0)
        least_mw = np.where(inverts, (low_mw - loss_mw) / (1 - share), low_mw)
        most_mw = np.where(only_inverts, (high_mw - loss_mw) / (1 - share), high_mw)
    remark = f"LossB loses more than {_USUAL_LOSS_SHARE:.0%} of the power; it and basekVac are read in kV"
    case.note(table, share > _USUAL_LOSS_SHARE, remark)
    _check_ac_side(case, table)
    ends = {"from_bus": table.bus_names("busac_i"), "to_bus": _dc_names(table, "busdc_i")}
    return ends | {"p_min_mw": least_mw, "p_max_mw": most_mw, "loss_mw": loss_mw, "loss_share": share}


def _check_ac_side(case: CaseTables, table: Matrix) -> None:
    """What PowerModelsACDC adds to a converter in its models with losses and reactive power."""
    lossy = (table["LossCrec"] > 0) | (table["LossCinv"] > 0)
    lossy |= (table["transformer"] > 0) & (table["rtf"] > 0)
    lossy |= (table["reactor"] > 0) & (table["rc"] > 0)
    what = "a converter's loss grows with the square of its current (LossCrec, LossCinv, rtf, rc)"
    case.leave_out(table, lossy, "dc_losses", what, "it loses only LossA and LossB", Affects.LOSSES)
    reactive = np.nan_to_num([table["Qacmin"], table["Qacmax"], table["islcc"]]).any(axis=0)
    reactive |= (table["filter"] > 0) & (table["bf"] > 0)
    what = "a converter makes or draws reactive power (Qacmin, Qacmax, islcc, bf)"
    case.leave_out(table, reactive, "converter_mvar", what, "it has none", Affects.VOLTAGES)
