"""The Newton power flow in numpy, for the voltage check, and the starts that other solvers take."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from tepga.evaluators.ac.flow import AcFlow, generation_mva
from tepga.evaluators.network.power_flow import DcPowerFlow
from tepga.formulation.network.ac import Phasors, Topology
from tepga.model.arrays import Floats, Ints
from tepga.model.errors import InputError

TOLERANCE_PU = 1e-8
MOST_STEPS = 40
FREE_STEPS = 3  # after so many, a mismatch that doubles is taken for divergence
MOST_DENSE = 120  # unknowns, up to which a dense solve is the faster


def newton(start: AcFlow, share: Phasors) -> tuple[AcFlow, Floats] | None:
    """Solve V conj(Y V) = injection + share * slack, with one slack for each island. None if it does not converge.

    Returns the flow, and the slack of each bus's island in MW. A bus that runs out of reactive power lets its
    voltage go. A bus's first unknown is its angle, or at a reference the slack. Its second is its voltage, or where
    that is held its reactive power.
    """
    topology = start.topology
    base = start.topology.system.study.base_mva
    count = len(topology.island)
    dead = ~topology.energised
    held = topology.held
    each = np.arange(count)
    reference = topology.reference[topology.island]
    turning = each != reference
    least = topology.least_mvar / base
    most = topology.most_mvar / base
    fixed = (start.injection_mva - 1j * start.reactive_mvar) / base
    size = set_point = np.abs(start.voltage_pu)
    angle = np.angle(start.voltage_pu)
    made = (start.reactive_mvar / base).clip(least, most)
    slack = np.zeros(count)
    row, column, admittance = start.admittance_entries()
    rows = np.concatenate([row, row, row + count, row + count, each, each + count, each + count])
    columns = np.concatenate([*[column, column + count] * 2, np.where(dead, each, reference), reference, each + count])
    last = np.inf
    for step in range(MOST_STEPS):
        voltage = size * np.exp(1j * angle)
        terms = voltage[row] * np.conj(admittance * voltage[column])
        power = np.bincount(row, terms.real, count) + 1j * np.bincount(row, terms.imag, count)
        mismatch = np.where(dead, 0, power - fixed - share * slack[reference] - 1j * made)
        worst = np.abs(mismatch).max()
        if worst < 1e-3 and (exhausted := held & ((made < least) | (made > most))).any():
            held = held & ~exhausted
            made = made.clip(least, most)
            last = np.inf
            continue
        if worst < TOLERANCE_PU:
            # A bus at its reactive ceiling and above its set point takes that up again. Past the nose it never settles.
            regained = topology.held & ~held & (made >= most) & (size > set_point + 1e-6)
            if not regained.any():
                return replace(start, voltage_pu=voltage, reactive_mvar=base * made), base * slack[reference]
            held = held | regained
            size = np.where(regained, set_point, size)
            last = np.inf
            continue
        if size.min() < 0.1 or (step > FREE_STEPS and not worst < 2 * last):
            return None
        last = worst
        by_angle = np.append(-1j * terms[:-count], 1j * (power - terms[-count:]))
        by_angle[~turning[column]] = 0
        by_size = np.append(terms[:-count], power + terms[-count:]) / size[column]
        by_size[held[column]] = 0
        by_slack = np.where(dead, 1, -share)  # a dead bus keeps its two unknowns where they are
        by_made = np.select([dead, held], [1, -1])
        jacobian = [by_angle.real, by_size.real, by_angle.imag, by_size.imag, by_slack.real, by_slack.imag, by_made]
        change = _solved(np.concatenate(jacobian), rows, columns, -np.append(mismatch.real, mismatch.imag))
        if change is None:
            return None
        angle = np.where(turning, angle + change[:count], angle)
        slack = np.where(turning, slack, slack + change[:count])
        size = np.where(held, size, size + change[count:])
        made = np.where(held, made + change[count:], made)
    return None


def rebalanced(start: AcFlow, weight: Floats) -> AcFlow | None:
    """The flow in which each island's generators make up its balance in proportion to `weight`, if one is found."""
    topology = start.topology
    grid = start.topology.system.grid
    island = topology.island[grid.generators.bus]
    total = np.bincount(island, weight, len(topology.reference))
    share = weight / total[island].clip(1e-12)
    if not total[topology.island[topology.energised]].all() or not (
        found := newton(start, generation_mva(grid, share))
    ):
        return None
    flow, slack_mw = found
    return replace(flow, output_mw=flow.output_mw + share * slack_mw[grid.generators.bus])


def dc_angles(topology: Topology, injection_mw: Floats) -> Floats:
    """A start, since neither Newton's method nor Ipopt finds its way across a large phase shift from level angles."""
    try:
        return DcPowerFlow(topology.system, topology.reference).angles_rad(injection_mw[:, None])[:, 0]
    except InputError:  # reactances that cancel can still leave an AC solution, through the resistances
        return np.zeros(len(injection_mw))


def no_load_voltages(topology: Topology, set_point_pu: Floats) -> Floats:
    """Magnitudes to start from: `set_point_pu` at buses that are held or dead, and at the others those that minimise

        the sum over corridors of |y| (V_from / tap - V_to)^2,

    for the series admittance y. A flat start would put the whole gap between a set point and 1 p.u. across one branch,
    and across a bus tie that is thousands of p.u. of current, from which Newton's method does not come back.
    """
    lines = topology.system.grid.corridors
    count = len(set_point_pu)
    known = topology.held | ~topology.energised
    mutual = np.abs(topology.two_ports_mva[1]) * topology.circuits  # |y| / tap
    rows = np.concatenate([lines.from_bus, lines.from_bus, lines.to_bus, lines.to_bus])
    columns = np.concatenate([lines.from_bus, lines.to_bus, lines.from_bus, lines.to_bus])
    values = np.concatenate([mutual / lines.tap, -mutual, -mutual, mutual * lines.tap])
    values[known[rows]] = 0
    each = np.arange(count)
    right = np.where(known, set_point_pu, 0)
    found = _solved(np.append(values, known), np.append(rows, each), np.append(columns, each), right)
    return set_point_pu if found is None else np.where(known, set_point_pu, found)


def _solved(values: Floats, rows: Ints, columns: Ints, right: Floats) -> Floats | None:
    """The solution of the square system with these entries, or None if it is singular."""
    try:
        if (size := len(right)) > MOST_DENSE:
            return np.asarray(splu(csc_array((values, (rows, columns)))).solve(right))
        return np.asarray(np.linalg.solve(np.bincount(rows * size + columns, values).reshape(size, -1), right), float)
    except (RuntimeError, np.linalg.LinAlgError):
        return None
