"""A grid as a reader found it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tepga.model.grid.grid import Grid
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.unmodelled import Unmodelled


@dataclass(frozen=True, eq=False)
class Source:
    """What reading left out is `unmodelled` if it could change an answer, and otherwise in the `notes`.

    `unmodelled_in_candidates` is the same for the table of candidates that the study adds. Where only some studies
    can model a thing, `grid_without` has its word in `grid.ignore`, and the grid that lacks it.

    `base_mva` is None where the format has no base of its own.

    A branch that is out of service is a corridor with no existing circuit and no new ones allowed.
    `folder` is where a study's relative paths are looked for first.

    A format with time series has them in `scenarios`, with time stamps as their names where it has those. `study` has
    the sections and keys that the files imply, as nested dicts. The user's study and settings win over them.
    `cost_fault` says why the file's costs of generation could not be read. It stops only a study that needs them.
    `has_annualised_costs` says that a candidate's cost is a recurring payment, and not its whole price.
    `held_mvar` has, by row, the reactive power of each generator that holds no voltage in the format's own power flow.
    """

    grid: Grid
    notes: tuple[str, ...] = ()
    base_mva: float | None = None
    folder: Path | None = None
    scenarios: ScenarioTable | None = field(default=None, kw_only=True)
    study: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    unmodelled: tuple[Unmodelled, ...] = field(default=(), kw_only=True)
    unmodelled_in_candidates: tuple[Unmodelled, ...] = field(default=(), kw_only=True)
    grid_without: Mapping[str, Grid] = field(default_factory=dict, kw_only=True)
    held_mvar: Mapping[int, float] = field(default_factory=dict, kw_only=True)
    cost_fault: str = field(default="", kw_only=True)
    has_annualised_costs: bool = field(default=False, kw_only=True)
