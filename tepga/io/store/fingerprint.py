"""A short name for a case's content, to tell whether saved work belongs to it."""

from __future__ import annotations

import hashlib
import json
from dataclasses import fields, replace
from typing import Any

import numpy as np

from tepga.model.case import Case
from tepga.model.grid.grid import Grid
from tepga.model.planning.payments import horizon_years, is_paid_in_full
from tepga.model.study.study import Study
from tepga.model.system.scenario_table import ScenarioTable

# Zones and profiles count through the scenario columns and growth that they pick, and lon and lat through x and y.
_LABELS = ("zone", "profile", "lon", "lat")
_ALWAYS_COUNTED = ("flexible", "existing")  # released fingerprints have these even at their defaults
_NAMED_FREELY = ("corridors", "dc_lines")  # their names count only where something can refer to them


def fingerprint(case: Case, study_keys: dict[str, Any] | None = None) -> str:
    """A hash of the grid and the study. What stands at its default is left out, so new keys do not change it.

    `study_keys` stand in for the study's own, to give the hash that an earlier version gave.
    """
    content = {"study": _keys_of(case.study) if study_keys is None else study_keys}
    has_references = _refers_to_names(case)
    for part in fields(case.grid):
        table = getattr(case.grid, part.name)
        for name, spec in table.columns().items():
            cells = np.asarray(getattr(table, name)).tolist()
            default = spec.default
            if isinstance(default, int) and (spec.kind == "number" or name in _ALWAYS_COUNTED):
                default = float(default)
            is_label = name in _LABELS or (name == "name" and part.name in _NAMED_FREELY and not has_references)
            is_unused = name == "p_mw" and case.study.dispatch == "free"
            if not (is_label or is_unused) and any(str(cell) != str(default) for cell in cells):
                content.setdefault(part.name, {})[name] = cells
    if table := case.scenarios:
        numbers = hashlib.sha256(table.values.tobytes() + table.weight.tobytes()).hexdigest()
        content["scenarios"] = {"columns": table.columns, "numbers": numbers}
        if table.stage:
            content["scenarios"]["stage"] = table.stage
        if case.system.is_chronological or (case.study.scenarios and case.study.scenarios.days):
            content["scenarios"]["period"] = table.period
            content["scenarios"]["duration_h"] = (
                [1.0] * len(table) if table.duration_h is None else table.duration_h.tolist()
            )
        if (followed := _followed(table, case.grid)) != _followed(table, _without_labels(case.grid)):
            content["scenarios"]["followed"] = followed
    studies = [case.study, *map(case.study.in_future, case.study.futures)]
    if any(study.stages and study.stages.zone_scale for study in studies):
        content["zones"] = {"of_buses": [zone.casefold() for zone in case.grid.buses.zone]}
    if case.by_future:
        content["futures"] = {name: fingerprint(own) for name, own in case.by_future.items()}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def _keys_of(study: Study) -> dict[str, Any]:
    """Within a horizon that ends, released versions always paid in full, so here that counts as the default."""
    keys = study.as_discounted.model_dump(exclude_defaults=True)
    if is_paid_in_full(study):
        del keys["stages"]["pay_in_full"]
    elif horizon_years(study) is not None:
        keys["stages"]["pay_in_full"] = False
    return keys


def _refers_to_names(case: Case) -> bool:
    grid, security = case.grid, case.study.security
    listed = {*grid.corridors.name, *grid.dc_lines.name} & {*(security.outages or ()), *security.exclude}
    table = case.scenarios
    if table and any((table.dc_line_columns(kind, grid) >= 0).any() for kind in ("min", "max", "cost")):
        return True
    return bool(
        listed or case.study.rules or grid.upgrades.size or len(grid.interfaces) or case.system.has_hourly_ratings
    )


def _followed(table: ScenarioTable, grid: Grid) -> list[int]:
    """The column that each bus follows, and then each renewable."""
    return [*table.load_columns(grid).tolist(), *table.renewable_columns(grid).tolist()]


def _without_labels(grid: Grid) -> Grid:
    buses = replace(grid.buses, zone=("",) * len(grid.buses))
    farms = replace(grid.renewables, profile=("",) * len(grid.renewables))
    return replace(grid, buses=buses, renewables=farms)
