"""What a conversion makes of futures: the case of one of them alone, or a study that still has them all."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tepga.io.cases import restudied
from tepga.io.future_cases import without_futures
from tepga.io.grid_of_year import node_of
from tepga.io.plans import AnyPlan, read_genes
from tepga.io.store.fingerprint import fingerprint
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.planning.futures import in_future
from tepga.model.planning.investment import SINGLE_PLANTS
from tepga.model.planning.plan import Plan
from tepga.model.planning.years import refuse_years
from tepga.model.spelling import did_you_mean
from tepga.model.study.futures import FutureOptions
from tepga.model.study.study import Study
from tepga.model.wording import listing

_SCALES = ("grid.load_scale", "grid.generation_scale", "grid.rating_scale")
_LIMITS = ("grid.v_min", "grid.v_max")


@dataclass(frozen=True, eq=False)
class OneFuture:
    """The future of this `number` in a case, and the chromosome of a plan for all."""

    case: Case
    number: int
    genes: Ints

    @property
    def options(self) -> FutureOptions:
        return self.case.study.futures[self.number]

    @property
    def lacks_offers(self) -> bool:
        """Whether some circuits are on offer in other futures only. A rule may name those."""
        own = self.case.problem.systems[self.number].grid.corridors
        return bool((own.max_new != self.case.grid.corridors.max_new).any())

    def with_its_keys(self) -> Case:
        """The case under its study. It still has the rows of all futures."""
        no_rules = {"rules": "off"} if self.lacks_offers else {}
        return restudied(without_futures(self.case), self.options.set | no_rules)

    def with_its_rows(self, case: Case) -> tuple[Case, Plan]:
        """That case with nothing in the rows of other futures, and what the plan builds in it."""
        grid = in_future(case.grid, self.options.name, [each.name for each in self.case.study.futures])
        tables: dict[str, Any] = {name: getattr(grid, name) for name in ("corridors", "loads", *SINGLE_PLANTS.values())}
        unmarked = {name: replace(table, future=("",) * len(table)) for name, table in tables.items()}
        own = replace(case, grid=replace(grid, **unmarked))
        layers = self.case.candidates.layers(self.genes)[self.case.problem.horizon.of_future(self.number)]
        return own, own.problem.plan_of(np.minimum(layers.ravel(), own.candidates.most))


def chosen_future(
    case: Case, plan: AnyPlan, name: str | None, year: int | None, *, is_one_grid: bool
) -> OneFuture | None:
    """The future that is named, or any if one grid is written and is the same in all. None keeps them all."""
    names = [future.name for future in case.study.futures]
    if name is not None and name.casefold() not in map(str.casefold, names):
        has = f"its futures are {listing(names)}{did_you_mean(name, names)}" if names else "it has none"
        raise InputError(f"the study has no future {name!r}; {has}")
    if not names:
        return None
    if is_one_grid and case.study.stages is None:
        refuse_years(case.grid)
    genes = read_genes(case, plan)
    if name is not None:
        return OneFuture(case, [each.casefold() for each in names].index(name.casefold()), genes)
    horizon = case.problem.horizon
    nodes = range(node_of(case.study, year), len(horizon), horizon.stages)
    layers = case.candidates.layers(genes)[nodes]
    remedy = f"choose one of {listing(names)} with --future"
    if (layers != layers[0]).any():
        raise InputError(f"what the plan builds depends on the future; {remedy}")
    if not is_one_grid:
        return None
    systems = [horizon[node].system for node in nodes]
    if len({fingerprint(Case("", each.grid, each.study, scenarios=each.scenarios)) for each in systems}) > 1:
        raise InputError(f"the grid or its operation depends on the future; {remedy}")
    return OneFuture(case, 0, genes)


def rescaled_futures(study: Study) -> dict[str, object]:
    """Settings by which the futures mean the same for tables that already hold the outcome of the study's `[grid]`."""
    settings: dict[str, object] = {}
    for number, future in enumerate(study.futures, 1):
        for key, value in future.set.items():
            if key in _SCALES:
                settings[f"futures.{number}.set.{key}"] = value / getattr(study.grid, key.removeprefix("grid."))
            elif key.startswith("grid.") and key not in _LIMITS:
                raise InputError(
                    f"the future {future.name} sets {key}, which needs the files as they were read; "
                    "write one future at a time, with --future"
                )
    return settings
