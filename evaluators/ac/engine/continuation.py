"""A way to a power flow's solution where Newton's method does not find it in one go."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.evaluators.ac.engine.iteration import (
    AT_LEAST,
    AT_MOST,
    HOLDING,
    Equations,
    Unknowns,
    iterate,
    write_mismatch,
)
from tepga.evaluators.ac.engine.jacobian import empty_jacobian
from tepga.evaluators.network.factor_kernels import Network
from tepga.formulation.network.ac import Phasors

FIRST_STEP = 0.5
SHORTEST_STEP = 1 / 64


class Collapse(NamedTuple):
    """The flow has a solution only while buses get this `help`, in p.u. The `weakest` bus's voltage fell furthest."""

    help: Phasors
    weakest: int


def converged(network: Network, equations: Equations, start: Unknowns) -> Unknowns | None:
    """The solution that Newton's method reaches from the start, if it does."""
    at = start.copied()
    return at if iterate(network, equations, at, empty_jacobian(network)) else None


def followed(network: Network, equations: Equations, start: Unknowns) -> tuple[Unknowns, Collapse | None]:
    """The solution, or else the last one on the way to it.

    The start is a solution if each bus gets what it lacks there, as from a circuit that is lost. That help is taken
    away in steps, which are halved where the flow diverges. Only a flow that fails the shortest step has collapsed.
    """
    at, lack = _with_its_lack(network, equations, start)
    done = 0.0
    step = FIRST_STEP
    while step >= SHORTEST_STEP:
        helped = equations._replace(fixed=equations.fixed + (1 - done - step) * lack)
        if (found := converged(network, helped, at)) is None:
            step /= 2
            continue
        at = found
        done += step
        if done == 1:
            return at, None
    return at, Collapse((1 - done) * lack, int(np.abs(at.size - start.size).argmax()))


def _with_its_lack(network: Network, equations: Equations, start: Unknowns) -> tuple[Unknowns, Phasors]:
    """The start with every bus within its reactive limits, and the power that each then lacks."""
    at = start.copied()
    voltage, lack = np.empty((2, len(at.size)), complex)
    write_mismatch(network, equations, at, voltage, lack)
    holding = at.control == HOLDING
    at.control[holding & (at.made > equations.most)] = AT_MOST
    at.control[holding & (at.made < equations.least)] = AT_LEAST
    write_mismatch(network, equations, at, voltage, lack)
    return at, lack
