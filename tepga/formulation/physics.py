"""The linear network models. Each adds its own rows on top of one state's disjunctive DC flows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from tepga.formulation.dc_flows import Flows
from tepga.formulation.linear_ac import add_linear_ac
from tepga.formulation.losses import Squares, add_losses
from tepga.formulation.program import Program, Term
from tepga.model.case import Case


class Carried(NamedTuple):
    """What the network brings to the buses. `reactive` is None in a model with no reactive power."""

    active: list[Term]
    squares: Squares | None = None
    reactive: list[Term] | None = None


def _dc(program: Program, case: Case, flows: Flows, exact: Sequence[int], cost: float) -> Carried:
    return Carried(flows.inflows)


def _lossy(program: Program, case: Case, flows: Flows, exact: Sequence[int], cost: float) -> Carried:
    squares, lost = add_losses(program, case, flows.circuits, exact, cost)
    return Carried([*flows.inflows, *lost], squares)


def _linear_ac(program: Program, case: Case, flows: Flows, exact: Sequence[int], cost: float) -> Carried:
    return Carried(*add_linear_ac(program, case, flows.circuits, exact, cost))


PHYSICS: dict[str, Callable[[Program, Case, Flows, Sequence[int], float], Carried]] = {
    "dc": _dc,
    "lossy": _lossy,
    "linear-ac": _linear_ac,
}
"""By `network.model`. The last two arguments are those of `add_squares`."""
