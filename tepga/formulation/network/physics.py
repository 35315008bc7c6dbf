"""The linear network models, by `network.model`. Each adds its own rows on top of the DC flows."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from tepga.formulation.network.dc import DcFlows, carried
from tepga.formulation.network.linear_ac import ApparentRatings, add_linear_ac
from tepga.formulation.network.lossy import AnyLosses, RatingsWithLoss, add_losses
from tepga.formulation.program import Program, Term
from tepga.model.arrays import Floats, Ints
from tepga.model.system.system import System


class Network(NamedTuple):
    """What a network brings to the buses, in MW and Mvar. `flow` is the MW midway along one circuit of each set."""

    flow: Ints
    active: list[Term]
    reactive: list[Term] | None = None
    losses: AnyLosses | None = None
    voltage: Ints | None = None
    active_share: Floats | float = 1.0  # of each set's loss column, that is in MW
    ratings: RatingsWithLoss | ApparentRatings | None = None  # where they are no bounds on the DC flows


def _dc(program: Program, system: System, flows: DcFlows) -> Network:
    return Network(flows.sets.flow, carried(system, flows.sets, flows.sets.flow))


def _lossy(program: Program, system: System, flows: DcFlows) -> Network:
    losses, lost = add_losses(program, system, flows)
    ratings = RatingsWithLoss(flows.sets, losses.column)
    ratings.add(program, system.rating_mw)
    return Network(flows.sets.flow, carried(system, flows.sets, flows.sets.flow) + lost, losses=losses, ratings=ratings)


def _linear_ac(program: Program, system: System, flows: DcFlows) -> Network:
    model = add_linear_ac(program, system, flows)
    return Network(
        model.flow, model.active, model.reactive, model.losses, model.voltage, model.active_share, model.ratings
    )


PHYSICS: dict[str, Callable[[Program, System, DcFlows], Network]] = {
    "dc": _dc,
    "lossy": _lossy,
    "linear-ac": _linear_ac,
}
