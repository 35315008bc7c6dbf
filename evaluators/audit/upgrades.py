"""Upgrades that a plan may have chosen because a limit names only the row that they replace."""

from __future__ import annotations

import numpy as np

from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem
from tepga.model.system.contingency import chosen_outages
from tepga.model.wording import listing


def upgrade_notes(problem: Problem, genes: Ints) -> list[str]:
    """For each upgrade that is built, what holds for the replaced row and not for it."""
    grid, candidates, security = problem.grid, problem.candidates, problem.study.security
    built = grid.upgrades[:, candidates.by_row(candidates.layers(genes)[-1])[grid.upgrades[0]] > 0]
    if not built.size:
        return []
    chosen = chosen_outages(grid, security) if security.mode != "none" else []
    scopes = {f"outage group {each.name}": set(each.corridors) for each in chosen if each.corridors}
    if security.outages is not None:
        scopes["security.outages"] = {row for each in chosen for row in each.circuits}
    for name, signs in zip(grid.interfaces.name, grid.interface_signs, strict=True):
        scopes[f"interface {name}"] = set(np.flatnonzero(signs).tolist())
    if problem.scenarios:
        scopes["the ratings by hour"] = set(np.flatnonzero(problem.scenarios.rating_columns(grid) >= 0).tolist())
    notes = []
    for upgrade, old in built.T.tolist():
        if escaped := [scope for scope, rows in scopes.items() if old in rows and upgrade not in rows]:
            new_name, old_name = (candidates.investments[row].name for row in (upgrade, old))
            notes.append(
                f"{new_name} replaces {old_name}, but unlike it is not in {listing(escaped)}; "
                "add it there, unless the upgrade is meant to escape that"
            )
    return notes
