"""What a program leaves out until a solution needs it."""

from __future__ import annotations

from typing import NamedTuple


class Refinement(NamedTuple):
    """Rows that a state's program takes in only once a solution shows that it needs them.

    Its `kind` is `outage`, or is named by the asset or physics that adds the rows: a `cost_tangent` or `loss_tangent`
    at so many `mw`, a `loss_break_point` or `loss_binaries` against fictitious losses, or the binary of a `direction`.
    `every_direction` asks for all directions, and `sharing_direction` for those of the units at a given dispatch.
    `outage` is a contingency's key, and blank for the intact grid.
    """

    kind: str
    outage: str = ""
    row: int = 0
    mw: float = 0.0
