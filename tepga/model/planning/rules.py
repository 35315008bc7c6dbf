"""The study's `[[rules]]`, and the circuits that upgrades compete for, as linear limits on the genes of one stage."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid
from tepga.model.planning.investment import Investment
from tepga.model.study.study import Rule


class Limit(NamedTuple):
    """The sum of weight * gene is `most` at most, in each of its `nodes`.

    With `after_year`, the limit is on what each later node adds to its parent.
    """

    source: str
    weights: dict[int, float]
    most: float
    by_the_end: bool = False
    last_year: int | None = None
    after_year: float | None = None

    def nodes(self, years: Sequence[int | None]) -> list[int]:
        """Of the nodes that begin in these years, those up to its last; or those alone, if it asks `by_the_end`."""
        known = [year or 0 for year in years]
        if self.after_year is not None:
            return [node for node, year in enumerate(known) if year > self.after_year]
        last = max(known) if self.last_year is None else self.last_year
        return [node for node, year in enumerate(known) if year == last or (year < last and not self.by_the_end)]


def limits_of(
    grid: Grid, investments: tuple[Investment, ...], rules: list[Rule], years: Sequence[int] = ()
) -> list[Limit]:
    """Those of each `latest_year` and of the upgrades, and then of each rule. The stages begin in these `years`."""
    found = [
        Limit(f"the latest_year of {each.name}", {gene: 1.0}, 0, after_year=each.latest_year)
        for gene, each in enumerate(investments if years else ())
        if each.latest_year < years[-1] and each.most and not each.project
    ]
    if not (rules or grid.upgrades.size):
        return found
    reader = _Reader(grid, investments)
    found += reader.upgrade_limits()
    for number, rule in enumerate(rules, 1):
        source = f"rule {number}"
        _check_year(rule, years, source)
        found += (limit._replace(last_year=rule.by_year) for limit in reader.rule_limits(rule, source))
    return found


def _check_year(rule: Rule, years: Sequence[int], source: str) -> None:
    if rule.by_year is not None and rule.by_year not in years:
        cause = f"stages.years is {list(years)}" if years else "the study has no [stages]"
        raise InputError(f"{source} has by_year = {rule.by_year}, and {cause}")


def genes_named(grid: Grid, investments: tuple[Investment, ...], name: str) -> list[int]:
    """The project of this name, or else the candidate plants, DC lines and corridors that it stands for.

    A pair of buses stands for a DC line only where no circuit can be built between them.
    """
    name = name.strip()
    first = len(grid.corridors)
    buses = grid.buses.bus
    others = list(enumerate(investments[first:], first))
    for alike in (str, str.casefold):
        named = [gene for gene, each in others if alike(each.name) == alike(name)]
        if projects := [gene for gene in named if investments[gene].parts]:
            return projects
        if named:
            return [row for row, own in enumerate(grid.corridors.name) if own == name] + named
    rows = list(grid.corridors_named(name))
    links = [
        gene
        for gene, each in others
        if each.kind == "dc_line"
        and name in (f"dc#{each.row + 1}", *("-".join(buses[bus] for bus in each.buses[::way]) for way in (1, -1)))
    ]
    return links if links and not grid.corridors.max_new[rows].any() else rows


class _Reader:
    def __init__(self, grid: Grid, investments: tuple[Investment, ...]) -> None:
        self._grid, self._investments = grid, investments
        self._project_of = {part: gene for gene, each in enumerate(investments) for part in each.parts}

    def upgrade_limits(self) -> Iterator[Limit]:
        """The upgrades of a corridor replace no more circuits than it has."""
        lines = self._grid.corridors
        rivals = dict[int, list[int]]()
        for upgrade, old in self._grid.upgrades.T.tolist():
            rivals.setdefault(old, []).append(upgrade)
        for old, upgrades in rivals.items():
            name = self._investments[old].name
            standing = lines.existing[old]
            is_dated = not np.isnan([lines.first_year[old], lines.last_year[old]]).all()
            if not standing and (is_dated or lines.future[old]):
                continue  # outside its years or futures; the grid as it is written has the limit
            weights = self._weights(dict.fromkeys(upgrades, 1.0))
            for upgrade in upgrades:
                gene = self._project_of.get(upgrade, upgrade)
                if (most := weights.get(gene, 0) * self._investments[gene].most) > standing:
                    whole = f"project {lines.project[upgrade]}" if gene != upgrade else "the row"
                    cause = f"{whole} replaces {most:g} of the circuits of {name}, and only {standing} stand there"
                    raise lines.origin.error(upgrade, "replaces", cause)
            if lines.max_new[upgrades].sum() > standing:
                yield Limit(f"the limit of {standing} on upgrades of {name}", weights, standing)

    def rule_limits(self, rule: Rule, source: str) -> Iterator[Limit]:
        """For `needs`, each item's gene is at most its `most` times the sum of the genes of what it needs."""
        investments = self._investments
        if rule.items is None:
            items = [gene for gene, each in enumerate(investments) if each.most and gene not in self._project_of]
        else:
            items = list(dict.fromkeys(gene for name in rule.items for gene in self._candidates(name, source)))
        items = [gene for gene in items if self._project_of.get(gene) not in items]
        if rule.items and rule.weights:
            pairs = zip(rule.items, rule.weights, strict=True)
            given = {gene: weight for name, weight in pairs for gene in self._candidates(name, source)}
            weights = self._weights({gene: given[gene] for gene in items})
        else:
            weights = self._weights({gene: self._measure(gene, rule, source) for gene in items})
        if rule.at_most is not None:
            yield Limit(source, weights, rule.at_most)
        if rule.at_least is not None:
            yield Limit(source, {gene: -weight for gene, weight in weights.items()}, -rule.at_least, by_the_end=True)
        for name in rule.needs:
            needed = {self._project_of.get(gene, gene) for gene in self._candidates(name, source)}
            for gene in sorted({self._project_of.get(item, item) for item in items} - needed):
                yield Limit(source, {gene: 1.0} | dict.fromkeys(sorted(needed), -float(investments[gene].most)), 0)

    def _candidates(self, name: str, source: str) -> list[int]:
        genes = genes_named(self._grid, self._investments, name)
        if not genes:
            raise InputError(f"{source} names {name!r}, which is no project, candidate or corridor")
        if not (genes := [gene for gene in genes if self._investments[gene].most]):
            raise InputError(f"{source} names {name!r}, where nothing can be built")
        return genes

    def _measure(self, gene: int, rule: Rule, source: str) -> float:
        """What one step of the gene counts for. A project counts as one, and only circuits have a length."""
        each = self._investments[gene]
        if rule.measure == "count":
            return 1.0
        if rule.measure == "cost":
            return each.price
        if each.parts:
            parts = {part: self._investments[part].most for part in each.parts}
            return sum(most * self._measure(part, rule, source) for part, most in parts.items() if most)
        if each.kind != "circuit":
            return 0.0
        if rule.measure == "length_km":
            return self._length_km(gene, source)
        replaced_mw_km = 0.0 if each.replaces is None else self._mw_km(each.replaces, source)
        return self._mw_km(gene, source) - replaced_mw_km

    def _length_km(self, row: int, source: str) -> float:
        lines = self._grid.corridors
        if np.isnan(lines.length_km[row]):
            raise lines.origin.error(row, "length_km", f"the length is blank, and {source} measures it")
        return float(lines.length_km[row])

    def _mw_km(self, row: int, source: str) -> float:
        """One circuit's rating times its length."""
        lines = self._grid.corridors
        if np.isinf(lines.rating_mw[row]):
            raise lines.origin.error(row, "rating_mw", f"the circuit has no rating, and {source} measures it")
        return float(lines.rating_mw[row]) * self._length_km(row, source)

    def _weights(self, by_step: dict[int, float]) -> dict[int, float]:
        """The same sum over the genes that a search sets: a part of a project counts through the project."""
        weights: dict[int, float] = {}
        for gene, weight in by_step.items():
            if gene in self._project_of:
                gene, weight = self._project_of[gene], weight * self._investments[gene].most
            weights[gene] = weights.get(gene, 0.0) + weight
        return {gene: weight for gene, weight in weights.items() if weight}
