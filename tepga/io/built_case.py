"""A grid and its rules once a plan is built, so that they mean the same for what is left to build."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tepga.model.arrays import Ints
from tepga.model.grid.assets import MOST_CIRCUITS
from tepga.model.grid.grid import Grid
from tepga.model.planning.investment import SINGLE_PLANTS, Investment, apply_plan, by_row, investments_of
from tepga.model.planning.rules import genes_named, limits_of
from tepga.model.study.study import Rule


def built_case(grid: Grid, rules: list[Rule], new: Ints) -> tuple[Grid, list[Rule], list[str]]:
    """The grid with the genes of one stage built, the rules on its remaining candidates, and notes on what changed."""
    if not new.any():
        return grid, rules, []
    investments = investments_of(grid)
    projects = {gene: each for gene, each in enumerate(investments) if each.parts and each.most}
    done = {each.name for gene, each in projects.items() if new[gene]}
    blocked = [
        each for gene, each in projects.items() if not new[gene] and _lacks_circuits(grid, investments, new, each)
    ]
    built = _without_projects(apply_plan(grid, new), done)
    _refuse_full_rows(built)
    # Not every format can say that a row replaces another, so upgrades get in writing what they keep of it.
    kept = replace(built.corridors, outage_group=built.outage_groups, outage_probability=built.outage_probabilities)
    built = replace(built, corridors=kept)
    # A project cannot shrink to the circuits that are left. Its plants keep their rows, by which others are named.
    closed = np.isin(np.arange(len(grid.corridors)), [part for each in blocked for part in each.parts])
    built = replace(built, corridors=replace(built.corridors, max_new=np.where(closed, 0, built.corridors.max_new)))
    notes = [
        f"project {each.name} can no longer be built: the plan replaces circuits that it needs" for each in blocked
    ]
    rewriter = _Rewriter(grid, investments, new, built)
    left = [each for number, rule in enumerate(rules, 1) for each in rewriter.left_of(rule, number, notes)]
    if left != rules:
        notes.append("the [[rules]] are rewritten for what is left to build, with what the plan builds taken off")
    if barred := rewriter.names_left([each.name for each in blocked]):
        left.append(Rule(items=barred, at_most=0))
    return built, left, notes


def _lacks_circuits(grid: Grid, investments: tuple[Investment, ...], new: Ints, project: Investment) -> bool:
    """Whether the project and the plan together would replace more circuits than stand."""
    if all(investments[part].replaces is None for part in project.parts):
        return False
    counts = by_row(investments, new).copy()
    counts[list(project.parts)] = [investments[part].most for part in project.parts]
    return bool((grid.circuits_replaced(counts) > grid.corridors.existing).any())


def _without_projects(grid: Grid, names: set[str]) -> Grid:
    tables: dict[str, Any] = {key: getattr(grid, key) for key in ("corridors", *SINGLE_PLANTS.values())}
    for key, table in tables.items():
        tables[key] = replace(table, project=tuple("" if name in names else name for name in table.project))
    return replace(grid, **tables)


def _refuse_full_rows(grid: Grid) -> None:
    existing = grid.corridors.existing
    if (existing > MOST_CIRCUITS).any():
        cause = f"with the plan this row has {existing.max()} circuits, and a row holds {MOST_CIRCUITS}; split it"
        raise grid.corridors.origin.error(int(existing.argmax()), "existing", cause)


def _identity(each: Investment) -> tuple[str, int | str]:
    """What a candidate is known by both before and after a plan, which renumbers the genes."""
    return each.kind, each.name if each.parts else each.row


class _Rewriter:
    def __init__(self, grid: Grid, investments: tuple[Investment, ...], new: Ints, built: Grid) -> None:
        self._grid, self._investments, self._new = grid, investments, new
        self._built, self._remaining = built, investments_of(built)
        self._open = {_identity(each) for each in self._remaining if each.most}
        self._project_of = {part: gene for gene, each in enumerate(investments) for part in each.parts}

    def left_of(self, rule: Rule, number: int, notes: list[str]) -> Iterator[Rule]:
        """The rules that ask of the remaining candidates what this one asks of them all."""
        items = None if rule.items is None else self.names_left(rule.items)
        keys = rule.model_dump(include={"measure"}, exclude_unset=True)
        when = rule.model_dump(include={"by_year"}, exclude_none=True)
        if when:
            notes.append(f"for rule {number}, the whole plan counts as built by {rule.by_year}")
        is_broken = False
        used = self._used(rule) if rule.at_most is not None or rule.at_least is not None else 0.0
        if rule.at_most is not None:
            is_broken |= used > rule.at_most * (1 + 1e-9)
            keys["at_most"] = max(_rounded(rule.at_most - used), 0.0)
        if rule.at_least is not None and used < rule.at_least * (1 - 1e-9):
            is_broken |= items == []
            keys["at_least"] = _rounded(rule.at_least - used)
        chosen = self._genes(rule.items)
        for name in rule.needs:
            needed = self._genes([name])
            if self._new[list(needed)].any():
                continue
            is_owed, names = self._new[list(chosen - needed)].any(), self.names_left([name])
            if names and is_owed:
                yield Rule(items=names, at_least=1, **when)
            if names:
                keys["needs"] = [*keys.get("needs", ()), names[0]]
            else:
                is_broken |= bool(is_owed)
                if items != []:
                    yield Rule.model_validate(_listed(items) | {"at_most": 0} | when)
        if is_broken:
            notes.append(f"the plan breaks rule {number} for good, and the converted case does not show that")
        if items != [] and keys.keys() - {"measure"}:
            yield Rule.model_validate(_listed(items) | keys | when)

    def names_left(self, names: list[str]) -> list[str]:
        """Names for those of these candidates that can still be built: the same, wherever they still fit."""
        left = []
        for name in names:
            before = (self._investments[gene] for gene in genes_named(self._grid, self._investments, name))
            after = (self._remaining[gene] for gene in genes_named(self._built, self._remaining, name))
            meant = {_identity(each): each for each in before if _identity(each) in self._open}
            if meant and meant.keys() == {_identity(each) for each in after if each.most}:
                left.append(name)
            else:
                left += [f"#{each.row + 1}" if each.kind == "circuit" else each.name for each in meant.values()]
        return left

    def _genes(self, names: list[str] | None) -> set[int]:
        """The genes that build these candidates, or all: a part of a project is built by the project's."""
        if names is None:
            return set(range(len(self._investments)))
        genes = (gene for name in names for gene in genes_named(self._grid, self._investments, name))
        return {self._project_of.get(gene, gene) for gene in genes if self._investments[gene].most}

    def _used(self, rule: Rule) -> float:
        """What the plan counts for in the rule's measure."""
        limit = limits_of(self._grid, self._investments, [Rule(items=rule.items, at_most=0, measure=rule.measure)])[-1]
        return float(sum(weight * self._new[gene] for gene, weight in limit.weights.items()))


def _listed(items: list[str] | None) -> dict[str, Any]:
    return {} if items is None else {"items": items}


def _rounded(value: float) -> float:
    """Without the noise of subtracting decimals."""
    return float(f"{value:.12g}")
