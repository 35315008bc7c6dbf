"""Outages as values, and the one list of a study's."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from tepga.model.arrays import Ints
from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid
from tepga.model.study.study import Security, Study

OutageKind = Literal["circuit", "generator", "dc_line", "group"]


@dataclass(frozen=True)
class Contingency:
    """Elements that fail together, by their rows: one circuit of each of `circuits`, and all those of `corridors`."""

    kind: OutageKind = "circuit"
    name: str = ""
    circuits: tuple[int, ...] = ()
    corridors: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    dc_lines: tuple[int, ...] = ()
    probability: float = field(default=0.0, compare=False)  # that one such element is out

    @property
    def key(self) -> str:
        """What a checkpoint calls it: a text that no other outage of the grid has."""
        return self.name and f"{self.kind} {self.name}"

    def circuits_left(self, circuits: Ints) -> Ints:
        """The circuits of each corridor that stay in service."""
        left = circuits.copy()
        for row in self.circuits:
            left[row] = max(left[row] - 1, 0)
        for row in self.corridors:
            left[row] = 0
        return left

    def count(self, grid: Grid, circuits: Ints) -> int:
        """In how many like ways it can happen with these circuits in service: 0 if nothing that it names stands."""
        if self.circuits:
            return int(circuits[self.circuits[0]])
        if self.generators:
            return int(grid.generators.in_service[self.generators[0]])
        if self.dc_lines:
            return int(grid.dc_lines.in_service[self.dc_lines[0]])
        return int(any(circuits[row] for row in self.corridors))

    def applied_to(self, grid: Grid) -> Grid:
        """The grid after the outage. A corridor with no circuit today loses the first that is built."""
        lines, units, links = grid.corridors, grid.generators, grid.dc_lines
        existing = self.circuits_left(lines.existing)
        lines = replace(lines, existing=existing, max_new=self.circuits_left(grid.most_circuits) - existing)
        if self.generators:
            units = units.scaled(~np.isin(np.arange(len(units)), self.generators))
        if self.dc_lines:
            links = links.scaled(~np.isin(np.arange(len(links)), self.dc_lines))
        return replace(grid, corridors=lines, generators=units, dc_lines=links)


INTACT = Contingency()


def contingencies_of(grid: Grid, study: Study, today: Grid | None = None) -> tuple[Contingency, ...]:
    """The outages that `[security]` asks a plan to survive, or that `[reliability]` weighs, built or not.

    `today` is the grid before any plan, if `grid` has one built. It decides which outages are radial.
    """
    security = study.security
    if study.reliability:
        _check_reliability(grid, study)
        weighed = ("circuit", "generator") if study.reliability.network else ("generator",)
        return tuple(outage for outage in _every_outage(grid) if outage.probability > 0 and outage.kind in weighed)
    if security.mode == "none":
        return ()
    outages = chosen_outages(grid, security)
    if not security.radial:
        outages = [outage for outage in outages if not splits(today or grid, outage)]
    if security.min_kv:
        _require_voltages(grid, outages, security.min_kv)
        outages = [outage for outage in outages if not is_below_kv(grid, outage, security.min_kv)]
    return tuple(outages)


def chosen_outages(grid: Grid, security: Security) -> list[Contingency]:
    """The outages that the section picks by kind or by name, before `radial` and `min_kv` leave any out.

    An upgrade is picked if the circuit that it replaces is, unless a list names the upgrade and not that circuit.
    """
    every = _every_outage(grid)
    if security.outages is None:
        listed = {each for each in every if (security.generators if each.generators else security.circuits)}
        listed -= _outside_the_grid(grid, every)
    else:
        listed = _named(grid, every, security.outages, "outages")
    excluded = _named(grid, every, security.exclude, "exclude")
    chosen = {outage: outage in listed and outage not in excluded for outage in every}
    for upgrade_row, old_row in grid.replaced_rows.items():
        upgrade = every[upgrade_row]
        old = every[old_row]
        is_named_apart = any(upgrade in named and old not in named for named in (listed, excluded))
        if not is_named_apart:
            chosen[upgrade] = chosen[old]
    return [outage for outage in every if chosen[outage]]


def _outside_the_grid(grid: Grid, every: list[Contingency]) -> set[Contingency]:
    """The outages of DC lines that end at a bus that is not electric, and of generators beside storage at one."""
    is_outside = grid.buses.electric == 0
    if not is_outside.any():
        return set()
    links = is_outside[grid.dc_lines.from_bus] | is_outside[grid.dc_lines.to_bus]
    units = is_outside[grid.generators.bus] & np.isin(grid.generators.bus, grid.storage.bus)
    return {each for each in every if links[list(each.dc_lines)].any() or units[list(each.generators)].any()}


def splits(grid: Grid, outage: Contingency) -> bool:
    """Whether it splits the AC grid of the existing circuits. An upgrade in place counts as what it replaces."""
    if outage.corridors:
        return outage.name in grid.radial_groups
    return any(grid.is_radial[grid.upgrades_in_place.get(row, row)] for row in outage.circuits)


def is_below_kv(grid: Grid, outage: Contingency, min_kv: float) -> bool:
    """Whether it is an outage of circuits, each of which has an end below this voltage."""
    rows = outage.circuits + outage.corridors
    return bool(rows) and all(_has_end_below(grid, row, min_kv) for row in rows)


def _has_end_below(grid: Grid, row: int, min_kv: float) -> bool:
    """A voltage that is blank or 0 is unknown, and so not below any."""
    lines, kv = grid.corridors, grid.buses.kv
    return bool(0 < kv[lines.from_bus[row]] < min_kv or 0 < kv[lines.to_bus[row]] < min_kv)


def _require_voltages(grid: Grid, outages: list[Contingency], min_kv: float) -> None:
    """Refuse a bus of unknown voltage, where that decides whether a circuit fails."""
    buses, lines = grid.buses, grid.corridors
    known = buses.kv > 0
    if not known.any():
        cause = (
            "security.min_kv needs the buses' voltages, and no bus has one; fill the column kv, or leave the key out"
        )
        raise InputError(cause, buses.origin.file)
    for row in (row for outage in outages for row in outage.circuits + outage.corridors):
        for bus in (lines.from_bus[row], lines.to_bus[row]):
            if not known[bus] and not _has_end_below(grid, row, min_kv):
                cause = (
                    f"bus {buses.bus[bus]} has no voltage, and security.min_kv needs it to tell whether "
                    f"{grid.corridor_names[row]} can fail"
                )
                raise buses.origin.error(int(bus), "kv", cause)


def _every_outage(grid: Grid) -> list[Contingency]:
    """The loss of one circuit of each corridor, in their order; then of each generator, DC line and group."""
    units, links, buses = grid.generators, grid.dc_lines, grid.buses.bus
    outages = [
        Contingency("circuit", name, circuits=(row,), probability=grid.outage_probabilities[row])
        for row, name in enumerate(grid.corridor_names)
    ]
    outages += [
        Contingency("generator", name, generators=(row,), probability=units.outage_probability[row])
        for row, name in enumerate(units.name)
    ]
    outages += [
        Contingency("dc_line", f"DC line {buses[start]}-{buses[end]} (dc#{row + 1})", dc_lines=(row,))
        for row, (start, end) in enumerate(zip(links.from_bus, links.to_bus, strict=True))
    ]
    groups = defaultdict(list)
    for row, group in enumerate(grid.outage_groups):
        groups[group].append(row)
    return outages + [Contingency("group", name, corridors=tuple(rows)) for name, rows in groups.items() if name]


def _named(grid: Grid, every: list[Contingency], names: list[str], key: str) -> set[Contingency]:
    """The outages that these names of a study stand for."""
    if not names:
        return set()
    wanted = {name.strip() for name in names}
    by_name: dict[str, set[Contingency]] = defaultdict(set)
    by_label = defaultdict(set)  # the names in the tables, which give way to any other
    for outage in every:
        own_names = [outage.name]
        labels = []
        for row in outage.circuits:
            start, end = grid.corridor_ends(row)
            own_names += [f"#{row + 1}", f"{start}-{end}", f"{end}-{start}"]
            labels.append(grid.corridors.name[row])
        for row in outage.dc_lines:
            own_names.append(f"dc#{row + 1}")
            labels.append(grid.dc_lines.name[row])
        for name in wanted.intersection(own_names):
            by_name[name].add(outage)
        for label in wanted.intersection(labels):
            by_label[label].add(outage)
    by_name = {name: outages for name, outages in by_label.items() if name} | by_name
    for name in names:
        if name.strip() not in by_name:
            raise InputError(
                f"security.{key} names {name!r}, which is no corridor (by name, as 6-10, or as #10 by row), generator, "
                "DC line (by name, or as dc#1 by row) or outage group"
            )
    return {outage for name in names for outage in by_name[name.strip()]}


def _check_reliability(grid: Grid, study: Study) -> None:
    if study.economics is None:
        raise InputError("[reliability] prices outages, so it needs [economics]; add it, or set economics=on")
    if study.security.mode != "none" or study.network.model != "dc":
        raise InputError(
            "[reliability] weighs outages on the DC model alone; set security.mode=none and network.model=dc"
        )
    for table in (grid.corridors, grid.generators):
        for row in np.flatnonzero(table.outage_probability == 1).tolist():
            cause = "an element that is always out cannot be weighed; drop it"
            raise table.origin.error(row, "outage_probability", cause)
