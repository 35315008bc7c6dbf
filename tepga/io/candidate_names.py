"""The one gene that a name in a plan's text stands for."""

import re

from tepga.io.tables.names import BusNames
from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid
from tepga.model.planning.investment import Investment
from tepga.model.planning.plan import label_with_row, plan_labels
from tepga.model.planning.rules import genes_named
from tepga.model.spelling import did_you_mean

_DASH = re.compile("[-\u2013]")


class CandidateNames:
    """Of candidates with the same name, a project comes first, then a plant, and then a corridor."""

    def __init__(self, grid: Grid, investments: tuple[Investment, ...]) -> None:
        self._grid = grid
        self._investments = investments
        self._buses = BusNames(grid.buses.bus)
        offered = [(gene, each) for gene, each in enumerate(investments) if each.most]
        labels = plan_labels(grid, investments)
        self._genes = {each.name: gene for gene, each in offered if each.kind == "circuit"}
        self._genes |= {each.name: gene for gene, each in reversed(offered) if each.kind != "circuit"}
        self._genes |= {labels[gene]: gene for gene, _ in offered}  # projects come last, and so have their names
        self._genes |= {label_with_row(grid, each): gene for gene, each in enumerate(investments)}

    def gene(self, name: str) -> int:
        """`name` is that of a project, plant, DC line or corridor, a row such as #4 or dc#1, or a pair of buses."""
        corridors = self._grid.corridors
        investments = self._investments
        if name in self._genes:
            return self._genes[name]
        if number := re.fullmatch(r"#(\d{1,18})", name):
            if not 1 <= int(number[1]) <= len(corridors):
                cause = f"the plan names corridor {name}, and the table has {len(corridors)}"
                raise InputError(cause, corridors.origin.file)
            return int(number[1]) - 1
        genes = genes_named(self._grid, investments, name) or self._between(name)
        if not genes:
            raise InputError(f"the plan names {name!r}, {self._why_unknown(name)}", corridors.origin.file)
        offered = [gene for gene in genes if investments[gene].most]
        if len(offered) > 1:
            forms = " or ".join(self._own_name(investments[gene]) for gene in offered)
            cause = f"the plan names {name!r}, which several rows can build; write {forms} in its place"
            raise InputError(cause, corridors.origin.file)
        return (offered or genes)[0]

    def _between(self, name: str) -> list[int]:
        """The genes of a pair of buses that is spelt loosely. Any dash may be the one between the two names."""
        grid = self._grid
        spelling = self._buses.spelling
        pairs = [
            f"{spelling(name[: dash.start()].strip())}-{spelling(name[dash.end() :].strip())}"
            for dash in _DASH.finditer(name)
        ]
        return sorted({gene for pair in pairs for gene in genes_named(grid, self._investments, pair)})

    def _own_name(self, each: Investment) -> str:
        if each.kind == "circuit" and each.name != self._grid.corridors.name[each.row]:
            return f"#{each.row + 1}"
        return each.name

    def _why_unknown(self, name: str) -> str:
        grid = self._grid
        if name in (*grid.generators.name, *grid.renewables.name, *grid.storage.name, *grid.dc_lines.name):
            return "which stands already: a candidate has a build_cost"
        named = [*grid.corridors.name, *(each.name for each in self._investments if each.kind != "circuit")]
        return f"and there is no such corridor, project or candidate{did_you_mean(name, filter(None, named))}"
