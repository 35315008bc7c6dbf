"""pandapower's AC flow on an exported plan against tepga's: the intact grid, and the tightest outages.

    python -m experiments.benchmarks.exports_hold CASE PLAN COUNT

CASE is a study in AC with one state, and with no redispatch after an outage. PLAN is a result folder or a plan's text.
pandapower gets the exported net with the lost element out, and with the banks that tepga switches after that outage.
A loading is MVA over the limit that applies. `loading_percent` is pandapower's own, of current, over the same limit.

pandapower never releases a unit from a reactive limit, so after an outage its plain flow can end with units at limits
that they would have left. A second flow starts each unit at the voltage that it has in tepga. That one counts only if
every unit then holds its set point within its limits, or is at the limit that keeps it from doing so.
"""

from __future__ import annotations

import copy
import sys
import tempfile
from heapq import nlargest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandapower
import pandas as pd

import tepga
from experiments.common import print_table
from tepga.evaluators.ac.engine.flows import PlainFlow
from tepga.evaluators.ac.engine.limits import excess_mw
from tepga.evaluators.ac.engine.outages import flows_after, standing_outages
from tepga.evaluators.ac.evaluator import AcState
from tepga.formulation.states import forecast_state
from tepga.io.grid_of_year import grid_of_year
from tepga.model.arrays import Floats
from tepga.model.system.contingency import INTACT, Contingency

TOLERANCE = 1e-4  # of a limit, and in p.u.
TOLERANCE_MVAR = 0.01


class Flow(NamedTuple):
    """By corridor and by bus. `of_current` is the highest `loading_percent`."""

    loading: Floats
    v_pu: Floats
    of_current: float = np.nan


def tightest_flows(case: tepga.Case, plan: str, count: int) -> list[PlainFlow]:
    """tepga's intact flow, and those after the outages that come nearest to a limit or pass it furthest."""
    system = grid_of_year(case, plan, None).system
    if system.study.network.model != "ac" or system.scenarios or system.study.security.mode == "corrective":
        raise SystemExit("the study must be in AC, with no scenarios and no redispatch after an outage")
    intact = AcState(system, forecast_state(system)).intact
    if intact is None:
        raise SystemExit("the intact grid has no operating point")
    after = flows_after(intact, standing_outages(intact) if count else [])
    return [intact, *nlargest(count, after, key=lambda flow: excess_mw(flow).max())]


def our_flow(flow: PlainFlow) -> Flow | None:
    if flow.collapse:
        return None
    return Flow(flow.carried_mva / flow.limits.rating_mw, np.where(flow.energised, flow.at.size, np.nan))


def take_out(net: Any, outage: Contingency, dc_lines: int) -> None:
    for table in (net.line, net.trafo):  # a corridor's first circuit has its row as its index
        if len(table):
            is_lost = table.index.isin(outage.circuits) | (table.corridor - 1).isin(outage.corridors)
            table.loc[is_lost, "in_service"] = False
    net.gen.loc[list(outage.generators), "in_service"] = False
    for row in outage.dc_lines:
        net.dcline.loc[net.dcline.index.isin([row, dc_lines + row]), "in_service"] = False


def their_flow(exported: Any, flow: PlainFlow, *, from_our_voltages: bool = False) -> Flow | None:
    """None if pandapower finds no solution."""
    grid = flow.engine.grid
    net = copy.deepcopy(exported)
    if flow.outage is not INTACT:
        take_out(net, flow.outage, len(grid.dc_lines))
        in_use = net.shunt.name.map(dict(zip(grid.shunts.name, flow.banks.in_use, strict=True)))
        net.shunt["step"] = in_use.astype(float).fillna(net.shunt.step)
    set_pu = net.gen.get("v_set", net.gen.vm_pu).copy()
    if from_our_voltages:
        net.gen["vm_pu"] = np.where(flow.energised, flow.at.size, 1)[net.gen.bus]
    try:
        pandapower.runpp(net, enforce_q_lims=True, distributed_slack=True, numba=False, max_iteration=30)
    except pandapower.LoadflowNotConverged:
        return None
    if from_our_voltages and not units_regulate(net, set_pu):
        return None
    line_mva = np.sqrt(3) * net.line.max_i_ka * net.bus.vn_kv[net.line.from_bus].to_numpy()
    lines = _branches(net.line, net.res_line, ("from", "to"), line_mva, flow.outage)
    transformers = _branches(net.trafo, net.res_trafo, ("hv", "lv"), net.trafo.sn_mva, flow.outage)
    branches = pd.concat([table for table in (lines, transformers) if len(table)])
    loading = branches.groupby("corridor").loading.max()
    return Flow(loading.to_numpy(), net.res_bus.vm_pu.to_numpy(), branches.of_current.max())


def units_regulate(net: Any, set_pu: Any) -> bool:
    """Whether no unit passes a limit, and any whose bus is off its set point is at the limit on that side."""
    units = net.gen.assign(mvar=net.res_gen.q_mvar, off_pu=net.res_gen.vm_pu - set_pu)
    units = units[units.in_service & (net.res_gen.vm_pu > 0)]
    can_rise_mvar = units.max_q_mvar - units.mvar
    can_fall_mvar = units.mvar - units.min_q_mvar
    is_beyond = np.minimum(can_rise_mvar, can_fall_mvar) < -TOLERANCE_MVAR
    stays_low = (units.off_pu < -TOLERANCE) & (can_rise_mvar > TOLERANCE_MVAR)
    stays_high = (units.off_pu > TOLERANCE) & (can_fall_mvar > TOLERANCE_MVAR)
    return not (is_beyond | stays_low | stays_high).any()


def _branches(table: Any, results: Any, sides: tuple[str, str], rating_mva: Any, outage: Contingency) -> pd.DataFrame:
    mva = np.fmax(*(np.hypot(results[f"p_{side}_mw"], results[f"q_{side}_mvar"]) for side in sides))
    percent = table.get("max_loading_percent", 100)
    if outage is not INTACT and "max_loading_percent_nminus1" in table:
        percent = table.max_loading_percent_nminus1
    loadings = pd.DataFrame({"loading": 100 * mva / rating_mva, "of_current": results.loading_percent})
    shares = loadings.div(percent, axis=0).replace(np.inf, 0).fillna(0)  # a limit of 0 is none
    return shares.assign(corridor=table.get("corridor"))


def holds(flow: Flow, ours: PlainFlow) -> bool:
    buses = ours.limits.grid.buses
    within = (buses.v_min - TOLERANCE <= flow.v_pu) & (flow.v_pu <= buses.v_max + TOLERANCE)
    return bool(flow.loading.max() <= 1 + TOLERANCE and within[ours.energised].all())


def differences(ours: Flow, theirs: Flow) -> tuple[float, float]:
    """The largest in a loading and in a voltage."""
    return np.abs(ours.loading - theirs.loading).max(), np.abs(ours.v_pu - theirs.v_pu)[~np.isnan(ours.v_pu)].max()


def figures(flow: Flow | None) -> list[str]:
    if flow is None:
        return ["no solution", "-"]
    return [f"{flow.loading.max():.2%}", f"{np.nanmin(flow.v_pu):.4f} to {np.nanmax(flow.v_pu):.4f}"]


def comparison(flow: PlainFlow, ours: Flow | None, theirs: Flow | None) -> list[str]:
    gaps = [f"{gap:.1e}" for gap in differences(ours, theirs)] if ours and theirs else ["-", "-"]
    of_current = f"{theirs.of_current:.2%}" if theirs else "-"
    return [flow.outage.name or "nothing", *figures(ours), *figures(theirs), of_current, *gaps]


def summary(flows: list[PlainFlow], ours: list[Flow | None], found: list[Flow | None]) -> list[str]:
    solved = [(each, flow) for each, flow in zip(found, flows, strict=True) if each]
    both = [differences(our, each) for our, each in zip(ours, found, strict=True) if our and each]
    counts = [f"{len(solved)} of {len(flows)}", str(sum(holds(*each) for each in solved))]
    if not both:
        return [*counts, *"----"]
    together = Flow(
        np.concatenate([each.loading for each, _ in solved]), np.concatenate([each.v_pu for each, _ in solved])
    )
    return [*counts, *figures(together), *(f"{gap:.1e}" for gap in np.max(both, axis=0))]


def compare(case: tepga.Case, plan: str, count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        tepga.convert(case, Path(folder, "plan.json"), plan, format="pandapower-circuits")
        net = pandapower.from_json(str(Path(folder, "plan.json")))
    flows = tightest_flows(case, plan, count)
    ours = [our_flow(flow) for flow in flows]
    plain = [their_flow(net, flow) for flow in flows]
    second = [their_flow(net, flow, from_our_voltages=True) for flow in flows]
    gaps = ["Loadings differ by", "Voltages differ by"]
    header = ["Lost", "Loading in tepga", "Voltages", "Loading in pandapower", "Voltages", "loading_percent"]
    print_table([*header, *gaps], map(comparison, flows, ours, plain))
    tools = {"tepga": ours, "pandapower": plain, "pandapower, from tepga's voltages": second}
    header = ["Flow", "Solved", "Within all limits", "Worst loading", "Voltages"]
    print_table([*header, *gaps], ([name, *summary(flows, ours, found)] for name, found in tools.items()))


if __name__ == "__main__":
    compare(tepga.load(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
