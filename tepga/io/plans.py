"""A plan, however it is given, as new circuits for each corridor row."""

import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tepga.io.results import load_result
from tepga.io.tabular.names import BusNames
from tepga.io.text import user_path
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.grid import Grid
from tepga.model.investment import investments_of, plants_of
from tepga.model.plan import Plan
from tepga.model.result import Result

Additions = Iterator[tuple[int, float, int | None]]

# An item ends at its count, not at the first comma or colon, since bus names may hold both.
_ITEM = re.compile(r"(.{1,1000}?):\s*([+-]?\d+(?:\.\d+)?)(?:\s*@\s*(\d{1,9}))?\s*(?:[,;\s]+|$)")
_DASH = re.compile("[-\u2013]")
_FORM = 'write FROM-TO:COUNT items, such as "6-10:2,7-8:2", or name a result file or folder'


AnyPlan = str | os.PathLike[str] | Plan | Result | Sequence[int] | NDArray[Any]


def read_genes(case: Case, plan: AnyPlan) -> Ints:
    """The chromosome of a plan. With stages an item ends in its year, as "6-10:2@2030", or else is in the first."""
    grid, stages, candidates = case.grid, case.study.stages, case.candidates
    file, plan = _opened(plan)
    if stages is None:
        return read_plan(grid, plan, file)
    if not isinstance(plan, str | Plan):
        sizes = np.size(plan) == len(candidates)
        layers = [read_plan(grid, layer) for layer in np.split(np.ravel(plan), len(stages.years) if sizes else 1)]
        bought = np.diff(np.broadcast_to(layers, (len(stages.years), len(layers[0]))), axis=0, prepend=0)
    else:
        bought = np.zeros((len(stages.years), len(candidates.price)), np.int64)
        for row, count, year in _items(grid, plan, file):
            if year is not None and year not in stages.years:
                raise InputError(f"the plan builds in {year}, and stages.years is {stages.years}", file)
            bought[0 if year is None else stages.years.index(year)] += _checked(grid, iter([(row, count, None)]), file)
    genes = np.cumsum(bought, axis=0)
    read_plan(grid, genes[-1])
    if (bought < 0).any():
        raise InputError("a plan given as counts has all that is new by each stage, so they cannot fall")
    for stage, row in np.argwhere(genes > candidates.layers(candidates.most)).tolist():
        raise grid.corridors.origin.error(
            row, "earliest_year", f"the plan builds here in {stages.years[stage]}, before this"
        )
    return np.asarray(genes, np.int64).ravel()


def read_plan(grid: Grid, plan: AnyPlan, file: str | None = None) -> Ints:
    """Read text such as "6-10:2,#11:1", a saved result, a Plan, a Result, or one count a corridor. Years are merged."""
    opened, plan = _opened(plan)
    file = opened or file
    return _checked(grid, _items(grid, plan, file) if isinstance(plan, str | Plan) else _from_counts(grid, plan), file)


def _opened(plan: AnyPlan) -> tuple[str | None, str | Plan | Sequence[int] | NDArray[Any]]:
    if isinstance(plan, os.PathLike) or (isinstance(plan, str) and _names_a_file(plan)):
        return os.fspath(plan), load_result(plan).plan
    return None, plan.plan if isinstance(plan, Result) else plan


def _items(grid: Grid, plan: str | Plan, file: str | None) -> Additions:
    return _from_text(grid, plan) if isinstance(plan, str) else _from_saved(grid, plan, file)


def _checked(grid: Grid, additions: Additions, file: str | None) -> Ints:
    corridors, investments = grid.corridors, investments_of(grid)
    most = [investment.most for investment in investments]
    new, seen = np.zeros(len(most), np.int64), set()
    for row, count, year in additions:
        name = f"{'-'.join(grid.corridor_ends(row))} (#{row + 1})" if row < len(corridors) else investments[row].name
        if (row, year) in seen:
            raise InputError(f"the plan names {name} twice", file)
        if count < 0 or not float(count).is_integer():
            raise InputError(f"the plan adds {count:g} circuits to {name}; give a whole number, 0 or more", file)
        if new[row] + count > most[row]:
            cause = f"the plan adds {new[row] + count:g} to {name}, and max_new is {most[row]}"
            raise corridors.origin.error(row, "max_new", cause) if row < len(corridors) else InputError(cause, file)
        seen.add((row, year))
        new[row] += count
    return new


def _names_a_file(text: str) -> bool:
    try:
        return text.casefold().endswith(".json") or (bool(text.strip()) and user_path(text).exists())
    except OSError:  # a long plan is too long for a file name
        return False


def _from_saved(grid: Grid, plan: Plan, file: str | None) -> Additions:
    for item in plan:
        if item.corridor is None:
            if (gene := _plant_gene(grid, item.label)) is None:
                raise InputError(f"the plan is for another grid: {item.label!r} is no candidate here", file)
            yield gene, item.new, item.year
            continue
        row = item.corridor - 1
        ends = grid.corridor_ends(row) if 0 <= row < len(grid.corridors) else ()
        if set(ends) != {item.from_bus, item.to_bus}:
            here = "-".join(ends) or "not in the table"
            cause = f"its corridor #{item.corridor} is {item.from_bus}-{item.to_bus}, which here is {here}"
            raise InputError(f"the plan is for another grid: {cause}", file)
        yield row, item.new, item.year


def _from_counts(grid: Grid, counts: Sequence[int] | NDArray[Any]) -> Additions:
    plants = len(plants_of(grid))
    cause = f"a plan given as counts needs one number for each of the {len(grid.corridors)} corridor rows"
    cause += f", and then for each of the {plants} candidate plants" * bool(plants)
    try:
        numbers = np.asarray(counts, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(cause) from None
    if numbers.shape != (len(grid.corridors) + plants,):
        raise InputError(cause)
    return ((row, count, None) for row, count in enumerate(numbers.tolist()))


def _from_text(grid: Grid, text: str) -> Additions:
    buses = BusNames(grid.buses.bus)
    rest = unicodedata.normalize("NFC", text).strip()
    while rest:
        if not (item := _ITEM.match(rest)):
            raise InputError(f"cannot read {rest!r} as a plan; {_FORM}")
        yield _find_row(grid, buses, item[1].strip()), float(item[2]), int(item[3]) if item[3] else None
        rest = rest[item.end() :]


def _plant_gene(grid: Grid, name: str) -> int | None:
    plants = enumerate(plants_of(grid), len(grid.corridors))
    return next((gene for gene, plant in plants if plant.name == name), None)


def _find_row(grid: Grid, buses: BusNames, name: str) -> int:
    corridors = grid.corridors
    if (gene := _plant_gene(grid, name)) is not None:
        return gene
    if number := re.fullmatch(r"#(\d{1,18})", name):
        if not 1 <= int(number[1]) <= len(corridors):
            cause = f"the plan names corridor {name}, and the table has {len(corridors)}"
            raise InputError(cause, corridors.origin.file)
        return int(number[1]) - 1

    # Any dash may be the one between the two names.
    pairs = [
        {buses.spelling(name[: dash.start()].strip()), buses.spelling(name[dash.end() :].strip())}
        for dash in _DASH.finditer(name)
    ]
    rows = [row for row in range(len(corridors)) if set(grid.corridor_ends(row)) in pairs]
    if not rows:
        raise InputError(f"the plan names {name!r}, and there is no such corridor", corridors.origin.file)
    open_rows = [row for row in rows if corridors.max_new[row] > 0]
    if len(open_rows) > 1:
        forms = " or ".join(f"#{row + 1}" for row in open_rows)
        cause = f"the plan names {name!r}, which several rows can build; write {forms} in its place"
        raise InputError(cause, corridors.origin.file)
    return (open_rows or rows)[0]
