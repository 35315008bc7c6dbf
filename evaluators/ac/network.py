"""The AC power flow at the forecast, by pandapower's admittance builder and Newton solver.

They are handed MATPOWER-style arrays, not a pandapower net: the arrays are our own per-unit data, so no
voltage level is needed and a tap stays on the from side, and `runpp`'s table handling is skipped.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tepga.evaluators.dc.plain_flow import SparseDc
from tepga.evaluators.element_names import island_name
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.grid import Grid
from tepga.model.plants import UNIT_LIMITS

Phasors = NDArray[np.complex128]

TOLERANCE_MVA = 1e-6
MOST_ITERATIONS = 15


class NoAcSolutionError(Exception):
    """The plan has no AC operating point. The message says why, for a planner."""


@dataclass(frozen=True, eq=False)
class AcFlow:
    """A solved power flow. An island with nothing in it is not `energised`, and has no voltage.

    `admittance_pu` is the sparse bus admittance matrix. `from_mva` and `to_mva` enter each corridor at its
    two ends, all circuits together. `reactive_mvar` is what the units that hold a bus's voltage produce.
    """

    admittance_pu: Any
    voltage_pu: Phasors
    energised: Bools
    held: Bools
    from_mva: Phasors
    to_mva: Phasors
    reactive_mvar: Floats

    @classmethod
    def at(
        cls, case: Case, matrices: Any, voltage_pu: Phasors, energised: Bools, held: Bools, fixed_mvar: Floats
    ) -> AcFlow:
        """The flow at solved voltages. `matrices` are the `admittances`; `fixed_mvar` comes from all but units."""
        (admittance, from_side, to_side), lines, base_mva = matrices, case.grid.corridors, case.study.base_mva
        return cls(
            admittance_pu=admittance,
            voltage_pu=voltage_pu,
            energised=energised,
            held=held,
            from_mva=base_mva * voltage_pu[lines.from_bus] * np.conj(from_side @ voltage_pu),
            to_mva=base_mva * voltage_pu[lines.to_bus] * np.conj(to_side @ voltage_pu),
            reactive_mvar=base_mva * (voltage_pu * np.conj(admittance @ voltage_pu)).imag - fixed_mvar,
        )


def solve_ac(case: Case, circuits: Ints, dispatch_mw: Floats, transfer_mw: Floats | None = None) -> AcFlow:
    """Solve S = V conj(Y V) with loads at the forecast, renewables at their mean and no reactive limits.

    A DC line is an active injection at each end.
    """
    grid, base_mva = case.grid, case.study.base_mva
    buses = grid.buses
    v_set = _set_points(grid)
    held = ~np.isnan(v_set)
    island = grid.islands(circuits)
    energised = np.isin(island, island[held])
    _refuse_stranded(grid, island, energised)

    slack = slack_buses(grid, island, held)
    supply_mw = grid.at_buses(grid.generators.bus, dispatch_mw)
    if transfer_mw is not None:
        supply_mw += grid.transferred(transfer_mw)
    start = np.where(held, v_set, 1.0) * np.exp(1j * start_angles(case, circuits, slack, supply_mw))
    power_mva = supply_mw + case.forecast_mw + buses.shunt_mw - 1j * buses.load_mvar
    matrices = admittances(case, circuits)

    # An island of one bus has nothing to solve: it keeps its set point.
    voltage = np.where(energised, start, 0)
    for number in np.flatnonzero(held[slack] & (np.bincount(island) > 1)):
        members = np.flatnonzero(island == number)
        voltage[members] = newton(
            matrices[0][members][:, members],
            power_mva[members],
            start[members],
            held=held[members],
            slack=members == slack[number],
            base_mva=base_mva,
        )
    return AcFlow.at(case, matrices, voltage, energised, held, -buses.load_mvar)


def _set_points(grid: Grid) -> Floats:
    """Each bus's `v_set`: its first generator's, else its first renewable's that has one, else NaN.

    A plant with no output of any kind, as one that is not built or is retired, holds nothing.
    """
    running = np.any([getattr(grid.generators, name) for name in UNIT_LIMITS], axis=0)
    bus = np.concatenate([grid.generators.bus, grid.renewables.bus])
    v_set = np.concatenate([grid.generators.v_set, grid.renewables.v_set])
    holds = ~np.isnan(v_set) & np.concatenate([running, grid.renewables.capacity_mw > 0])
    held, first = np.unique(bus[holds], return_index=True)
    points = np.full(len(grid.buses), np.nan)
    points[held] = v_set[holds][first]
    return points


def _refuse_stranded(grid: Grid, island: Ints, energised: Bools) -> None:
    buses, farms = grid.buses, grid.renewables
    loaded = (buses.load_mw != 0) | (buses.load_mvar != 0) | (buses.shunt_mw != 0)
    producing = grid.at_buses(farms.bus, farms.mean_mw) > 0
    for what, present in (("load", loaded), ("renewable output", producing)):
        for bus in np.flatnonzero(present & ~energised):
            name = island_name(grid, np.flatnonzero(island == island[bus]))
            raise NoAcSolutionError(f"the island of {name} has {what} and nothing that holds its voltage")


def slack_buses(grid: Grid, island: Ints, held: Bools) -> Ints:
    """One bus an island: of those that hold voltage, the most `p_max_mw`, then renewables, then the first."""
    firm_mw = grid.at_buses(grid.generators.bus, grid.generators.p_max_mw)
    renewable_mw = grid.at_buses(grid.renewables.bus, grid.renewables.capacity_mw)
    order = np.lexsort((-renewable_mw, -firm_mw, ~held))
    return order[np.unique(island[order], return_index=True)[1]]


def start_angles(case: Case, circuits: Ints, slack: Ints, supply_mw: Floats) -> Floats:
    """DC angles, since Newton's method does not find its way across a large phase shift from a flat start."""
    try:
        network = SparseDc(case, circuits, slack)
    except InputError:  # Reactances that cancel can still leave an AC solution, through the resistances.
        return np.zeros(len(supply_mw))
    return network.angles_rad((case.forecast_mw + supply_mw)[:, None])[:, 0]


def admittances(case: Case, circuits: Ints) -> Any:
    """MATPOWER's Ybus, Yf and Yt, with a row of the last two for every corridor."""
    from pandapower.pypower import idx_brch, idx_bus
    from pandapower.pypower.makeYbus import makeYbus

    buses, corridors = case.grid.buses, case.grid.corridors
    bus = np.zeros((len(buses), idx_bus.bus_cols))
    bus[:, idx_bus.GS] = buses.shunt_mw
    bus[:, idx_bus.BS] = buses.shunt_mvar
    parallel = np.maximum(circuits, 1)
    branch = np.zeros((len(corridors), idx_brch.branch_cols))
    branch[:, idx_brch.F_BUS] = corridors.from_bus
    branch[:, idx_brch.T_BUS] = corridors.to_bus
    branch[:, idx_brch.BR_R] = corridors.r_pu / parallel
    branch[:, idx_brch.BR_X] = corridors.x_pu / parallel
    branch[:, idx_brch.BR_B] = corridors.b_pu * parallel
    branch[:, idx_brch.TAP] = corridors.tap
    branch[:, idx_brch.SHIFT] = corridors.shift_deg
    branch[:, idx_brch.BR_STATUS] = circuits > 0
    return makeYbus(case.study.base_mva, bus, branch)


def newton(
    admittance_pu: Any, power_mva: Phasors, start_pu: Phasors, *, held: Bools, slack: Bools, base_mva: float
) -> Phasors:
    """The voltages of one island."""
    from pandapower.pypower import idx_bus
    from pandapower.pypower.newtonpf import newtonpf

    bus = np.zeros((len(start_pu), idx_bus.bus_cols))
    bus[:, idx_bus.SL_FAC] = slack
    # The solver slices these tables even when they have no rows; the width covers the widest of them.
    unused = ("gen", "branch", "bus_dc", "branch_dc", "source_dc", "svc", "tcsc", "ssc", "vsc")
    tables = {"baseMVA": base_mva, "bus": bus, "internal": {}} | dict.fromkeys(unused, np.zeros((0, 64)))
    options = {
        "algorithm": "nr",
        "tolerance_mva": TOLERANCE_MVA / base_mva,  # compared with a per-unit mismatch, despite its name
        "max_iteration": MOST_ITERATIONS,
        "numba": False,  # compiling takes seconds in every process
        # With all the weight on one bus this is the ordinary slack, but pandapower then builds the
        # Jacobian by sparse slices, where otherwise it looks up every pair of buses.
        "distributed_slack": True,
        "voltage_depend_loads": False,
        "v_debug": False,
        "use_umfpack": False,
        "permc_spec": None,
    }
    kinds = [np.flatnonzero(kind) for kind in (slack, held & ~slack, ~held)]
    # A diverging flow overflows and meets singular Jacobians; the error below says all that matters.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        voltage, converged, *_ = newtonpf(admittance_pu, power_mva / base_mva, start_pu, *kinds, tables, options)
    if not converged:
        raise NoAcSolutionError(
            f"the AC power flow did not converge in {MOST_ITERATIONS} iterations; "
            "the grid may be past the point of voltage collapse"
        )
    return np.asarray(voltage)
