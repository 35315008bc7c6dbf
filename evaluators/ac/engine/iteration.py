"""Newton's method with reactive limits and a shared slack, compiled. It accelerates `evaluators/ac/newton.py`.

At each bus, V conj(Y V) = fixed + share * slack + j * made. All values are in p.u.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.evaluators.ac.engine.jacobian import LOWER, UPPER, Jacobian, factorise, solve
from tepga.evaluators.network.factor_kernels import Network
from tepga.formulation.network.ac import Phasors
from tepga.jit import in_place, in_place_kernel, kernel
from tepga.model.arrays import Floats, Ints

DEAD = -1  # the reference of a bus that nothing energises
HOLDING, AT_MOST, AT_LEAST, NO_RANGE = 0, 1, 2, 3  # what the units of a bus do with their reactive power

MOST_STEPS = 100
NEAR_PU = 0.05  # a mismatch below which the reactive power that buses make is worth believing
QUICK_FALL = 0.3  # of the mismatch in one step, at which the factors at hand serve for another
MOST_RISES = 2  # of the mismatch, after full Newton steps, before that is taken for divergence
EAGER_SWITCHES = 5  # of one bus, after which it leaves a limit only at a solution
MOST_SWITCHES = 9  # of one bus, above which it is taken never to settle
LONGEST_TURN_RAD = 1.0  # of any angle in one step
LONGEST_RISE = 0.3  # of any voltage, as a share of it
LOWEST_PU = 0.2  # of any voltage, beyond which the flow has diverged
HIGHEST_PU = 2.5
ROUNDING_PU = 1e-8  # of voltage
REACTIVE_ROUNDING_PU = 1e-5  # which lets a bus hold its voltage where Ipopt has left it at a limit
STIFF = 1e14  # on the diagonal, it keeps an unknown where it is
ANCHOR = 100.0  # on the diagonal of a reference's angle, it makes the Jacobian regular


class Equations(NamedTuple):
    """`rise` and `fall` are each bus's share of its island's slack, when that is above 0 and when it is below."""

    circuits: Ints
    two_port: Phasors  # Y_ff, Y_ft, Y_tf and Y_tt (rows) of one circuit
    shunt: Phasors  # what it injects at 1 p.u.
    fixed: Phasors
    rise: Phasors
    fall: Phasors
    reference: Ints
    v_set: Floats
    least: Floats
    most: Floats
    tolerance: float


class Unknowns(NamedTuple):
    """By bus. An island's `slack` stands at its reference."""

    size: Floats
    angle: Floats
    made: Floats
    slack: Floats
    control: Ints

    def copied(self) -> Unknowns:
        return Unknowns._make(part.copy() for part in self)


@kernel
def iterate(network: Network, equations: Equations, at: Unknowns, factors: Jacobian) -> bool:
    """Take the unknowns to a solution, and return whether that succeeded.

    A bus that runs out of reactive power lets its voltage go, and takes it up again once it passes its set point.
    So a solution with a bus at its ceiling and above its set point is none: it lies past the point of collapse.
    """
    count = len(at.size)
    voltage = np.empty(count, np.complex128)
    mismatch = np.empty(count, np.complex128)
    by_slack = np.empty(count, np.complex128)
    switches = np.zeros(count, np.int64)
    last = np.inf
    rises = 0
    is_fresh = False  # whether the last step had factors of its own
    must_factorise = True
    for _ in range(MOST_STEPS):
        worst = write_mismatch(network, equations, at, voltage, mismatch)
        is_solved = worst < equations.tolerance
        switched = _switch_controls(equations, at, switches, is_solved) if worst < NEAR_PU else 0
        if switched > MOST_SWITCHES:
            return False
        if switched:
            worst = write_mismatch(network, equations, at, voltage, mismatch)
            must_factorise = True
            last = np.inf
        elif is_solved:
            return True
        if is_fresh and worst > last:
            rises += 1
        if rises > MOST_RISES or not worst < np.inf:
            return False
        is_fresh = must_factorise or worst > QUICK_FALL * last
        if is_fresh:
            write_factors(network, equations, at, voltage, factors)
            for bus in range(count):
                by_slack[bus] = share_of(equations, at, bus)
            solve(network, factors, by_slack)
        last = worst
        solve(network, factors, mismatch)
        must_factorise = _step(equations, at, mismatch, by_slack)
        for bus in range(count):
            if not LOWEST_PU < at.size[bus] < HIGHEST_PU:
                return False
    return False


@in_place
def share_of(equations: Equations, at: Unknowns, bus: int) -> complex:
    reference = equations.reference[bus]
    if reference == DEAD:
        return 0j
    return complex(equations.rise[bus] if at.slack[reference] >= 0 else equations.fall[bus])


@in_place_kernel
def write_mismatch(network: Network, equations: Equations, at: Unknowns, voltage: Phasors, mismatch: Phasors) -> float:
    """Write each bus's voltage and the power that it lacks, and return the worst of that.

    A bus that holds its voltage makes whatever reactive power that takes.
    """
    for bus in range(len(voltage)):
        if equations.most[bus] <= equations.least[bus]:
            at.control[bus] = NO_RANGE
        if at.control[bus] == HOLDING:
            at.size[bus] = equations.v_set[bus]
        else:
            at.made[bus] = equations.most[bus] if at.control[bus] == AT_MOST else equations.least[bus]
        voltage[bus] = at.size[bus] * complex(np.cos(at.angle[bus]), np.sin(at.angle[bus]))
        mismatch[bus] = -equations.shunt[bus] * at.size[bus] ** 2
    y = equations.two_port
    for corridor in range(len(equations.circuits)):
        start, end = network.from_bus[corridor], network.to_bus[corridor]
        circuits = float(equations.circuits[corridor])
        from_current = y[0, corridor] * voltage[start] + y[1, corridor] * voltage[end]
        to_current = y[2, corridor] * voltage[start] + y[3, corridor] * voltage[end]
        mismatch[start] += circuits * voltage[start] * from_current.conjugate()
        mismatch[end] += circuits * voltage[end] * to_current.conjugate()
    worst = 0.0
    for bus in range(len(voltage)):
        if equations.reference[bus] == DEAD:
            mismatch[bus] = 0
            continue
        lack = mismatch[bus] - equations.fixed[bus] - share_of(equations, at, bus) * at.slack[equations.reference[bus]]
        if at.control[bus] == HOLDING:
            at.made[bus] = lack.imag
        mismatch[bus] = lack - 1j * at.made[bus]
        size = abs(mismatch[bus].real) + abs(mismatch[bus].imag)
        if not size <= worst:
            worst = size if size < np.inf else np.inf
    return worst


@in_place_kernel
def write_factors(network: Network, equations: Equations, at: Unknowns, voltage: Phasors, factors: Jacobian) -> None:
    """With T = V_i conj(Y_ij V_j): dS_i/dangle_j = -jT, dS_i/dangle_i = jT, and dS_i/dlnV = T at either end.

    What a bus's own admittance takes has no angle, and counts twice in lnV.
    """
    diagonal, links = factors
    for link in range(len(links)):
        for part in range(4):
            links[link, UPPER, part] = 0
            links[link, LOWER, part] = 0
    for bus in range(len(voltage)):
        reference = equations.reference[bus]
        taken = -2 * equations.shunt[bus] * at.size[bus] ** 2
        diagonal[bus, 0] = STIFF if reference == DEAD else ANCHOR if reference == bus else 0.0
        diagonal[bus, 1] = taken.real
        diagonal[bus, 2] = 0
        diagonal[bus, 3] = STIFF if reference == DEAD or at.control[bus] == HOLDING else taken.imag
    for corridor in range(len(equations.circuits)):
        link = network.corridor_link[corridor]
        for end in range(2):
            bus = network.to_bus[corridor] if end else network.from_bus[corridor]
            far = network.from_bus[corridor] if end else network.to_bus[corridor]
            circuits = float(equations.circuits[corridor])
            own = circuits * at.size[bus] ** 2 * equations.two_port[3 * end, corridor].conjugate()
            mutual = circuits * voltage[bus] * (equations.two_port[1 + end, corridor] * voltage[far]).conjugate()
            side = UPPER if network.neighbour[link] == far else LOWER
            links[link, side, 0] += mutual.imag
            links[link, side, 1] += mutual.real
            links[link, side, 2] -= mutual.real
            links[link, side, 3] += mutual.imag
            diagonal[bus, 0] -= mutual.imag
            diagonal[bus, 1] += mutual.real + 2 * own.real
            diagonal[bus, 2] += mutual.real
            diagonal[bus, 3] += mutual.imag + 2 * own.imag
    factorise(network, factors)


@in_place
def _step(equations: Equations, at: Unknowns, by_mismatch: Phasors, by_slack: Phasors) -> bool:
    """Move the unknowns, with the change of slack that keeps each reference's angle. True if a slack changes sign."""
    length = 1.0
    for bus in range(len(at.size)):
        change = _change(equations, by_mismatch, by_slack, bus)
        length = min(length, 1 / max(abs(change.real) / LONGEST_TURN_RAD, abs(change.imag) / LONGEST_RISE, 1.0))
    turned = False
    for bus in range(len(at.size)):
        change = length * _change(equations, by_mismatch, by_slack, bus)
        at.angle[bus] += change.real
        at.size[bus] *= 1 + change.imag
        if equations.reference[bus] == bus:
            slack = at.slack[bus] + length * by_mismatch[bus].real / by_slack[bus].real
            turned |= (slack >= 0) != (at.slack[bus] >= 0)
            at.slack[bus] = slack
    return turned


@in_place
def _change(equations: Equations, by_mismatch: Phasors, by_slack: Phasors, bus: int) -> complex:
    reference = equations.reference[bus]
    if reference == DEAD:
        return 0j
    return complex(by_slack[bus] * (by_mismatch[reference].real / by_slack[reference].real) - by_mismatch[bus])


@in_place
def _switch_controls(equations: Equations, at: Unknowns, switches: Ints, is_solved: bool) -> int:
    """Returns the most `switches` of any bus that reached or left a reactive limit now, or 0 if none did."""
    most = 0
    for bus in range(len(at.size)):
        control = at.control[bus]
        above_pu = at.size[bus] - equations.v_set[bus]
        if control == HOLDING and at.made[bus] > equations.most[bus] + REACTIVE_ROUNDING_PU:
            control = AT_MOST
        elif control == HOLDING and at.made[bus] < equations.least[bus] - REACTIVE_ROUNDING_PU:
            control = AT_LEAST
        elif (is_solved or switches[bus] < EAGER_SWITCHES) and (
            (control == AT_MOST and above_pu > ROUNDING_PU) or (control == AT_LEAST and above_pu < -ROUNDING_PU)
        ):
            control = HOLDING
        if control != at.control[bus] and equations.reference[bus] != DEAD:
            at.control[bus] = control
            switches[bus] += 1
            most = max(most, switches[bus])
    return most


@kernel
def circuit_powers(network: Network, two_port: Phasors, voltage: Phasors) -> Phasors:
    """What enters one circuit of each corridor at its from and to ends (rows), or would if there were one."""
    powers = np.empty((2, len(network.from_bus)), np.complex128)
    for corridor in range(len(network.from_bus)):
        start, end = voltage[network.from_bus[corridor]], voltage[network.to_bus[corridor]]
        powers[0, corridor] = start * (two_port[0, corridor] * start + two_port[1, corridor] * end).conjugate()
        powers[1, corridor] = end * (two_port[2, corridor] * start + two_port[3, corridor] * end).conjugate()
    return powers
