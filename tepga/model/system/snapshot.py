"""A grid as it is run in one hour, which is what other tools are given."""

from __future__ import annotations

from dataclasses import dataclass

from tepga.model.arrays import Floats
from tepga.model.grid.grid import Grid


@dataclass(frozen=True, eq=False)
class AcSolution:
    """An AC power flow. `end_mva` is what one circuit of each corridor carries at its from and to ends (rows).

    If the voltage `collapses`, it is the last flow that has a solution.
    """

    voltage_pu: Floats
    angle_deg: Floats
    generator_mvar: Floats
    renewable_mvar: Floats
    end_mva: Floats
    collapses: bool


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`grid` has the hour's set points and ratings, the load that is served, and each renewable's output as `mean_mw`.

    `violation_mw` is by how much the hour fails the study, and `row` is its place in the scenario table, if any.
    `shed_mw` is by bus, and `storage_mw` is what each unit injects. `flow_mw` and `loading` are those of one circuit of
    each corridor.
    """

    name: str
    row: int | None
    grid: Grid
    violation_mw: float
    shed_mw: Floats
    storage_mw: Floats
    flow_mw: Floats
    loading: Floats
    losses_mw: float
    has_voltages: bool  # whether the physics has set them, as both AC models do
    ac: AcSolution | None = None

    @property
    def stress(self) -> tuple[float, ...]:
        """Hours rank by their violation, then by the load shed, then by the highest loading, and then by their load."""
        figures = self.violation_mw, self.shed_mw.sum(), self.loading.max(initial=0), self.grid.buses.load_mw.sum()
        return tuple(round(float(figure), 5) for figure in figures)
