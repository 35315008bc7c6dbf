"""Checking, as a case is read, the names by which its rows and rules refer to each other."""

import re
from collections.abc import Callable

from tepga.io.store.study import Key, Place
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid
from tepga.model.grid.table import Table
from tepga.model.planning.investment import SINGLE_PLANTS, Investment, investments_of

_TABLES = SINGLE_PLANTS | {"circuit": "corridors", "shunt": "shunts"}


def check_references(case: Case, place_of: Callable[[Key], Place]) -> None:
    """Raise now what the model would raise at first use. `place_of` says where the study has a key."""
    grid = case.grid
    _ = grid.interface_signs
    if _projects(grid) or grid.dc_lines.is_candidate.any() or grid.storage.is_candidate.any():
        _refuse_shared_names(grid)
    study = case.study
    if not (study.rules or grid.upgrades.size or (study.stages and study.stages.zone_scale)):
        return
    try:
        _ = case.candidates
    except InputError as error:
        if error.file is None and (rule := re.match(r"rule (\d+)", error.cause)):
            raise InputError(error.cause, *place_of(("rules", rule[1]))) from None
        if error.file is None and error.cause.startswith("stages.zone_scale"):
            raise InputError(error.cause, *place_of(("stages", "zone_scale"))) from None
        raise


def projects_spelt_alike(grid: Grid) -> list[str]:
    """A note for each project that differs from an earlier one only in letter case."""
    first: dict[str, str] = {}
    return [
        f"the projects {earlier!r} and {name!r} are built apart; spell them alike if they are one"
        for name in _projects(grid)
        if (earlier := first.setdefault(name.casefold(), name)) != name
    ]


def _projects(grid: Grid) -> list[str]:
    tables = (getattr(grid, key) for key in ("corridors", *SINGLE_PLANTS.values()))
    return list(dict.fromkeys(name for table in tables for name in table.project if name))


def _refuse_shared_names(grid: Grid) -> None:
    """A plan has only its name to tell a project, DC line or storage unit by. A project may share it with its parts."""
    by_name: dict[str, list[Investment]] = {}
    for each in investments_of(grid):
        if each.most and each.project != each.name:
            by_name.setdefault(each.name, []).append(each)
    for name, (first, *others) in by_name.items():
        for other in others:
            if other.kind in ("dc_line", "storage", "project"):
                table: Table = getattr(grid, _TABLES[first.kind])
                rival = {"dc_line": "a DC line", "storage": "a storage unit"}.get(other.kind, "a project")
                cause = f"{name!r} is the name of {rival} too, so a plan could not tell them apart; rename one"
                raise table.origin.error(first.row, "name", cause)
