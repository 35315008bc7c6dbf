"""The AC engine against lightsim2grid's contingency analysis, on the loss of each circuit that a study names.

python -m experiments.benchmarks.ac_outages CASE [--every 20]

Both start from the intact solution, share the slack with the same weights, leave the banks alone, solve to 1e-8 p.u.
and give every branch's flow. Outages that split the grid are left out.
"""

from __future__ import annotations

import argparse
import warnings
from dataclasses import replace

import numpy as np
from lightsim2grid.algorithm import DistributedSlack, ReactiveLimits
from lightsim2grid.lightsim2grid_cpp import ContingencyAnalysisCPP, LSGrid
from lightsim2grid.network import init_from_matpower
from pandapower.pypower import idx_brch, idx_bus, idx_gen

import tepga
from experiments.common import print_table, timed
from tepga.evaluators.ac.engine.flows import FlowEngine, PlainFlow
from tepga.evaluators.ac.engine.outages import on_all_cores, standing_outages
from tepga.evaluators.ac.plain_points import given_flow
from tepga.formulation.states import forecast_state
from tepga.model.system.contingency import Contingency, splits
from tepga.model.system.system import System

MOST_STEPS = 30
TOLERANCE_PU = 1e-8
UNLIMITED_MVAR = 1e9
SAME_PU = 1e-6
OFFSET_MW = 1000.0  # on each generator and its bus's load, since lightsim2grid's slack takes no unit across 0


def without_reactive_limits(system: System) -> System:
    units = system.grid.generators
    farms = system.grid.renewables
    has_range = units.q_max_mvar > units.q_min_mvar
    q_min_mvar = np.where(has_range, -UNLIMITED_MVAR, units.q_min_mvar)
    q_max_mvar = np.where(has_range, UNLIMITED_MVAR, units.q_max_mvar)
    units = replace(units, q_min_mvar=q_min_mvar, q_max_mvar=q_max_mvar)
    farms = replace(farms, q_max_mvar=np.where(farms.reactive_mvar > 0, UNLIMITED_MVAR, 0))
    return replace(system, grid=replace(system.grid, generators=units, renewables=farms))


def branch_rows(intact: PlainFlow) -> np.ndarray:
    """The corridor of each circuit, with the lines before the transformers, as lightsim2grid numbers them."""
    lines = intact.engine.grid.corridors
    rows = np.repeat(np.arange(len(lines)), intact.circuits)
    is_transformer = (lines.tap != 1) | (lines.shift_deg != 0)
    return rows[np.argsort(is_transformer[rows], kind="stable")]


def lightsim_grid(intact: PlainFlow, *, with_limits: bool) -> LSGrid:
    """Each bus has its fixed injection as a load, and one generator if it holds its voltage or shares the slack."""
    equations = intact.equations
    lines = intact.engine.grid.corridors
    base_mva = intact.engine.base_mva
    share = intact.bus_shares
    is_one_island = len(set(equations.reference)) == 1
    if share.imag.any() or lines.b_from_pu.any() or lines.b_to_pu.any() or not is_one_island:
        raise SystemExit("the comparison needs one island, with no mvar_per_mw and no shunts at the ends of circuits")
    holds = equations.most > equations.least
    fixed_mva = base_mva * (equations.fixed + 1j * np.where(holds, 0, equations.least))

    bus = np.zeros((len(holds), idx_bus.VMIN + 1))
    bus[:, idx_bus.BUS_I] = 1 + np.arange(len(holds))
    bus[:, idx_bus.BUS_TYPE] = np.where(holds, idx_bus.PV, idx_bus.PQ)
    bus[equations.reference[0], idx_bus.BUS_TYPE] = idx_bus.REF
    bus[:, idx_bus.PD] = -fixed_mva.real
    bus[:, idx_bus.QD] = -fixed_mva.imag
    bus[:, idx_bus.GS] = -base_mva * equations.shunt.real
    bus[:, idx_bus.BS] = base_mva * equations.shunt.imag
    bus[:, idx_bus.BASE_KV] = 1

    at = np.flatnonzero(holds | (share.real > 0))
    bus[at, idx_bus.PD] += OFFSET_MW
    gen = np.zeros((len(at), idx_gen.PMIN + 1))
    gen[:, idx_gen.GEN_BUS] = 1 + at
    gen[:, idx_gen.GEN_STATUS] = 1
    gen[:, idx_gen.PG] = OFFSET_MW
    gen[:, idx_gen.PMAX] = 2 * OFFSET_MW
    gen[:, idx_gen.VG] = equations.v_set[at]
    gen[:, idx_gen.QMIN] = (base_mva * equations.least[at]).clip(-UNLIMITED_MVAR)
    gen[:, idx_gen.QMAX] = (base_mva * equations.most[at]).clip(max=UNLIMITED_MVAR)

    rows = branch_rows(intact)
    branch = np.zeros((len(rows), idx_brch.ANGMAX + 1))
    branch[:, idx_brch.F_BUS] = 1 + lines.from_bus[rows]
    branch[:, idx_brch.T_BUS] = 1 + lines.to_bus[rows]
    branch[:, idx_brch.BR_R] = lines.r_pu[rows]
    branch[:, idx_brch.BR_X] = lines.x_pu[rows]
    branch[:, idx_brch.BR_B] = lines.b_pu[rows]
    branch[:, idx_brch.TAP] = np.where((lines.tap == 1) & (lines.shift_deg == 0), 0, lines.tap)[rows]
    branch[:, idx_brch.SHIFT] = lines.shift_deg[rows]
    branch[:, idx_brch.BR_STATUS] = 1

    grid = init_from_matpower({"baseMVA": base_mva, "bus": bus, "gen": gen, "branch": branch})
    p_mw, v_set, q_mvar, least_mvar, most_mvar = gen.T[[idx_gen.PG, idx_gen.VG, idx_gen.QG, idx_gen.QMIN, idx_gen.QMAX]]
    # Its reader lets every generator hold its voltage.
    grid.init_generators_full(p_mw, v_set, q_mvar, holds[at].tolist(), least_mvar, most_mvar, at.astype(np.int32))
    weights = share.real[at]
    for unit in np.flatnonzero(weights).tolist():
        grid.add_gen_slackbus(unit, weights[unit])
    if with_limits:
        grid.set_gen_can_participate_slack((weights > 0).tolist(), weights)
        grid.change_algorithm("NROuterDist_KLU")
        grid.clear_outer_loops()
        grid.add_outer_loop(DistributedSlack())
        grid.add_outer_loop(ReactiveLimits(max_reactive_power_mismatch=TOLERANCE_PU))
    return grid


def by_lightsim(grid: LSGrid, intact: PlainFlow, outages: list[Contingency]) -> np.ndarray:
    """The size of each voltage after each outage (rows), or NaN if there is no solution."""
    corridors = branch_rows(intact).tolist()
    branches = [corridors.index(outage.circuits[0]) for outage in outages]
    analysis = ContingencyAnalysisCPP(grid)
    analysis.init_from_n_powerflow = True
    analysis.add_multiple_n1(branches)
    analysis.compute(intact.voltage_pu.copy(), MOST_STEPS, TOLERANCE_PU)
    analysis.compute_power_flows()
    v_pu = np.where(np.array(analysis.converged_mask())[:, None], np.abs(analysis.get_voltages()), np.nan)
    return v_pu[np.argsort(np.argsort(branches))]  # its rows are in the order of the branches


def by_tepga(intact: PlainFlow, outages: list[Contingency], *, all_cores: bool) -> np.ndarray:
    """The same. An outage that diverges takes the time of its continuation too."""

    def solved(outage: Contingency) -> np.ndarray:
        flow = intact.engine.after(intact, outage)
        is_solved = flow.collapse is None and np.isfinite(flow.carried_mva).all()
        return flow.at.size if is_solved else np.nan * flow.at.size

    return np.array(list(on_all_cores(solved, outages, len(intact.at.size)) if all_cores else map(solved, outages)))


def compared(system: System, every: int, *, with_limits: bool) -> list[object]:
    system = system if with_limits else without_reactive_limits(system)
    intact = given_flow(FlowEngine(system), forecast_state(system))
    if intact.collapse:
        raise SystemExit("the intact grid has no solution")
    outages = [each for each in standing_outages(intact) if each.circuits and not splits(system.grid, each)][::every]
    by_tepga(intact, outages[:1], all_cores=False)  # loads the kernels
    theirs, their_seconds = timed(by_lightsim, lightsim_grid(intact, with_limits=with_limits), intact, outages)
    ours, our_seconds = timed(by_tepga, intact, outages, all_cores=False)
    _, shared_seconds = timed(by_tepga, intact, outages, all_cores=True)
    gap_pu = np.abs(ours - theirs).max(axis=1)
    we_fail = np.isnan(ours[:, 0])
    they_fail = np.isnan(theirs[:, 0])
    for outage, v_pu in zip(outages, np.where(we_fail[:, None], theirs, np.nan), strict=True):
        if np.isfinite(v_pu).all():
            print(f"only lightsim2grid solves the loss of {outage.name}, with {v_pu.min():.3f} p.u. at the lowest")
    return [
        "Yes" if with_limits else "No",
        len(outages),
        *(1e3 * seconds / len(outages) for seconds in (their_seconds, our_seconds, shared_seconds)),
        our_seconds / their_seconds,
        f"{np.nanmax(gap_pu):.1e}",
        np.count_nonzero(gap_pu > SAME_PU),
        np.count_nonzero(they_fail),
        np.count_nonzero(we_fail),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case")
    parser.add_argument("--every", type=int, default=1, help="take only every so many of the outages")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    case = tepga.load(
        arguments.case, settings={"network.model": "ac", "dispatch": "given", "security.mode": "preventive"}
    )
    system = case.problem.in_service(0 * case.candidates.layers(case.candidates.most)[0])
    rows = [compared(system, arguments.every, with_limits=with_limits) for with_limits in (False, True)]
    times = ["lightsim2grid, ms", "tepga, ms", "tepga on all cores, ms", "Ratio"]
    agreement = ["Largest gap, p.u.", f"Gaps over {SAME_PU:g}", "Unsolved by lightsim2grid", "Unsolved by tepga"]
    print_table(["Reactive limits", "Outages", *times, *agreement], rows)


if __name__ == "__main__":
    main()
