"""A plan, however it is given, as genes."""

import json
import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tepga.io.candidate_names import CandidateNames
from tepga.io.store.results import load_result
from tepga.io.text import user_path
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid
from tepga.model.planning.investment import Investment, by_row, investments_of
from tepga.model.planning.plan import Plan, label_with_row
from tepga.model.wording import listing
from tepga.results.result import Result

Investments = tuple[Investment, ...]
Item = tuple[int, float, int | None]  # a gene, a count and a year
ItemOfFuture = tuple[int, float, int | None, str | None]

# An item ends at its count, not at the first comma or colon, since bus names may hold both.
_QUOTED = r'"(?:[^"\\\x00-\x1f]|\\["\\bfnrt]|\\u[0-9a-f]{4})*"'
_ITEM = re.compile(
    rf"(?:(?P<quoted>{_QUOTED})|(?P<name>.{{1,1000}}?))"
    r":\s*(?P<count>[+-]?\d+(?:\.\d+)?)(?:\s*@\s*(?P<year>\d{1,9}))?"
    rf'(?:/(?P<future>{_QUOTED}|[^\s,;":]+))?\s*(?:[,;\s]+|$)'
)
_FORM = 'write FROM-TO:COUNT or NAME:COUNT items, such as "6-10:2,north:1", or name a result file or folder'


AnyPlan = str | os.PathLike[str] | Plan | Result | Sequence[int] | NDArray[Any]


def read_genes(case: Case, plan: AnyPlan) -> Ints:
    """The chromosome of a plan. An item may end in its year and its future, as in "6-10:2@2030/green".

    With no year it is in the first stage, and with no future in all.
    """
    file, plan = _opened(plan)
    if case.problem.is_static:
        return read_plan(case.grid, plan, file)
    candidates = case.candidates
    horizon = candidates.horizon
    if isinstance(plan, str | Plan):
        names = [future.name for future in case.study.futures]
        items = list(_items(case.grid, candidates.investments, plan, file))
        by_future = [_layers_of(case, _in_future(items, own.name, names, file), file) for own in horizon.futures]
        genes = np.concatenate(by_future)
    else:
        parts = np.split(np.ravel(plan), len(horizon) if np.size(plan) == len(candidates) else 1)
        genes = np.broadcast_to([read_plan(case.grid, part) for part in parts], (len(horizon), len(candidates.price)))
        if (genes < horizon.of_parents(genes)).any():
            raise InputError("a plan given as counts has all that is new by each stage, so they cannot fall")
    _check_timing(case, genes, file)
    return np.array(genes, np.int64).ravel()


def _in_future(
    items: Iterable[ItemOfFuture], own: str | None, names: Sequence[str], file: str | None
) -> Iterator[Item]:
    """The items of all futures, and of this one."""
    for gene, count, year, future in items:
        if future is not None and future.casefold() not in map(str.casefold, names):
            has = f"the study's are {listing(names)}" if names else "the study has no futures"
            raise InputError(f"the plan builds in the future {future!r}, and {has}", file)
        if future is None or future.casefold() == str(own).casefold():
            yield gene, count, year


def _layers_of(case: Case, items: Iterable[Item], file: str | None) -> Ints:
    """All that is new by each stage (rows) of one future. Without stages, the years are merged."""
    investments = case.candidates.investments
    years = case.study.stages.years if case.study.stages else []
    dated = [(gene, count, (years[0] if year is None else year) if years else None) for gene, count, year in items]
    bought = np.zeros((len(years) or 1, len(investments)), np.int64)
    for gene, count, year in _checked(case.grid, investments, dated, file):
        if year is not None and year not in years:
            raise InputError(f"the plan builds in {year}, and stages.years is {years}", file)
        bought[0 if year is None else years.index(year), gene] += count
    _check_upgrades(case.grid, investments, bought.sum(axis=0), file)
    return np.cumsum(bought, axis=0)


def _check_timing(case: Case, layers: Ints, file: str | None) -> None:
    """Nothing comes before its `earliest_year`, and nothing that is ordered early differs between the futures."""
    horizon = case.candidates.horizon
    investments = case.candidates.investments
    for node, gene in np.argwhere(layers).tolist():
        year = horizon[node].year
        for row in investments[gene].parts or (gene,):
            if year is not None and investments[row].earliest_year > year:
                cause = f"the plan builds here in {year}, before this"
                raise case.grid.corridors.origin.error(row, "earliest_year", cause)
    by_future = layers.reshape(len(horizon.futures), horizon.stages, -1)
    for stage, gene in np.argwhere((by_future != by_future[0]).any(axis=0) & case.candidates.order.is_common).tolist():
        each = investments[gene]
        year = horizon[stage].year
        ordered = "" if year is None else f" for {year} is ordered in {year - each.lead_years:g}, so it"
        known = "is never known" if horizon.known_in == np.inf else f"is known in {horizon.known_in}"
        cause = f"{_label(case.grid, each)}{ordered} must be the same in every future, as the future {known}"
        raise InputError(f"{cause}; leave out its future", file)


def read_plan(grid: Grid, plan: AnyPlan, file: str | None = None) -> Ints:
    """The genes of one stage, with years merged.

    The plan is text such as "6-10:2,#11:1,battery:1", a saved result, a Plan, a Result, or one count a gene.
    """
    opened, plan = _opened(plan)
    file = opened or file
    investments = investments_of(grid)
    if isinstance(plan, str | Plan):
        items = _in_future(_items(grid, investments, plan, file), None, (), file)
    else:
        items = _from_counts(investments, plan)
    new = np.zeros(len(investments), np.int64)
    for gene, count, _ in _checked(grid, investments, _without_repeats(grid, investments, items, file), file):
        new[gene] += count
    _check_upgrades(grid, investments, new, file)
    return new


def _opened(plan: AnyPlan) -> tuple[str | None, str | Plan | Sequence[int] | NDArray[Any]]:
    if isinstance(plan, os.PathLike) or (isinstance(plan, str) and _names_a_file(plan)):
        return os.fspath(plan), load_result(plan).plan
    return None, plan.plan if isinstance(plan, Result) else plan


def _items(grid: Grid, investments: Investments, plan: str | Plan, file: str | None) -> Iterator[ItemOfFuture]:
    return _from_text(grid, investments, plan) if isinstance(plan, str) else _from_saved(grid, investments, plan, file)


def _label(grid: Grid, each: Investment) -> str:
    if each.kind == "circuit":
        return f"{grid.corridors.name[each.row] or '-'.join(grid.corridor_ends(each.row))} (#{each.row + 1})"
    return f"project {each.name}" if each.parts else each.name


def _without_repeats(grid: Grid, investments: Investments, items: Iterable[Item], file: str | None) -> Iterator[Item]:
    seen = set()
    for gene, count, year in items:
        if (gene, year) in seen:
            raise InputError(f"the plan names {_label(grid, investments[gene])} twice", file)
        seen.add((gene, year))
        yield gene, count, year


def _checked(grid: Grid, investments: Investments, items: Iterable[Item], file: str | None) -> list[Item]:
    """The items, each a whole number within what can be built, with a project in the place of its parts."""
    total = [0.0] * len(investments)
    kept: list[Item] = []
    years: dict[str, set[int | None]] = {}
    for gene, count, year in items:
        each = investments[gene]
        name = _label(grid, investments[gene])
        if count < 0 or not float(count).is_integer():
            what = " circuits" if each.kind == "circuit" else ""
            raise InputError(f"the plan adds {count:g}{what} to {name}; give a whole number, 0 or more", file)
        total[gene] += count
        if total[gene] > each.most:
            if each.parts:
                why = "a project is built only once" if each.most else "none of its rows has anything left to build"
                raise InputError(f"the plan builds {name}{f' {total[gene]:g} times' * each.most}, and {why}", file)
            cause = f"the plan adds {total[gene]:g} to {name}, and max_new is {each.most}"
            if each.kind == "circuit":
                raise grid.corridors.origin.error(gene, "max_new", cause)
            raise InputError(cause, file)
        if not (each.project or each.parts):
            kept.append((gene, count, year))
        elif count:
            years.setdefault(each.project or each.name, set()).add(year)
    for gene, project in enumerate(investments):
        if not (project.parts and project.name in years):
            continue
        short = [part for part in project.parts if total[part] < investments[part].most]
        if lacking := [part for part in short if total[part] or not total[gene]]:
            parts = listing([f"{investments[part].most} of {_label(grid, investments[part])}" for part in lacking])
            cause = f"the plan builds only a part of project {project.name}, which needs {parts}"
            raise InputError(f"{cause}; write {project.name}:1 in the place of its parts", file)
        if len(years[project.name]) > 1:
            raise InputError(f"the plan builds project {project.name} in several years; it is built at once", file)
        kept.append((gene, 1, years[project.name].pop()))
    return kept


def _check_upgrades(grid: Grid, investments: Investments, new: Ints, file: str | None) -> None:
    counts = by_row(investments, new)
    standing = grid.corridors.existing
    replaced = grid.circuits_replaced(counts)
    for old in np.flatnonzero(replaced > standing).tolist():
        rivals = [each for gene, each in enumerate(investments) if each.replaces == old and counts[gene]]
        cause = (
            f"with {listing([_label(grid, each) for each in rivals])} the plan replaces {replaced[old]} circuits "
            f"of {_label(grid, investments[old])}, which has {standing[old]}"
        )
        raise InputError(cause, file)


def _names_a_file(text: str) -> bool:
    try:
        return text.casefold().endswith(".json") or (bool(text.strip()) and user_path(text).exists())
    except OSError:  # a long plan is too long for a file name
        return False


def _from_saved(grid: Grid, investments: Investments, plan: Plan, file: str | None) -> Iterator[ItemOfFuture]:
    plants = [(gene, each) for gene, each in enumerate(investments) if each.kind != "circuit"]
    for item in plan:
        if item.corridor is None:
            alike = [(gene, each) for gene, each in plants if item.kind in (None, each.kind)]
            genes = [gene for gene, each in alike if item.label in (each.name, label_with_row(grid, each))]
            if not genes:
                raise InputError(f"the plan is for another grid: {item.label!r} is no candidate here", file)
            yield genes[0], item.new, item.year, item.future
            continue
        row = item.corridor - 1
        ends = grid.corridor_ends(row) if 0 <= row < len(grid.corridors) else ()
        if set(ends) != {item.from_bus, item.to_bus}:
            here = "-".join(ends) or "not in the table"
            cause = f"its corridor #{item.corridor} is {item.from_bus}-{item.to_bus}, which here is {here}"
            raise InputError(f"the plan is for another grid: {cause}", file)
        yield row, item.new, item.year, item.future


def _from_counts(investments: Investments, counts: Sequence[int] | NDArray[Any]) -> Iterator[Item]:
    kinds = Counter(each.kind for each in investments)
    cause = f"a plan given as counts needs one number for each of the {kinds['circuit']} corridor rows"
    if plants := len(investments) - kinds["circuit"] - kinds["project"]:
        cause += f", and then for each of the {plants} candidate plants"
    if kinds["project"]:
        cause += f", and then for each of the {kinds['project']} projects"
    try:
        numbers = np.asarray(counts, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(cause) from None
    if numbers.shape != (len(investments),):
        raise InputError(cause)
    return ((gene, count, None) for gene, count in enumerate(numbers.tolist()))


def _from_text(grid: Grid, investments: Investments, text: str) -> Iterator[ItemOfFuture]:
    names = CandidateNames(grid, investments)
    by_future = defaultdict[str | None, set[int]](set)
    rest = unicodedata.normalize("NFC", text).strip()
    while rest:
        if not (item := _ITEM.match(rest)):
            raise InputError(f"cannot read {rest!r} as a plan; {_FORM}")
        gene = names.gene(json.loads(item["quoted"]) if item["quoted"] else item["name"].strip())
        count = float(item["count"])
        year = int(item["year"]) if item["year"] else None
        future = item["future"] and (json.loads(item["future"]) if item["future"].startswith('"') else item["future"])
        # A plan lists a project's parts, and some may have the project's own name.
        project = investments[gene]
        listed = by_future[future]
        namesakes = [part for part in project.parts if investments[part].name == project.name and part not in listed]
        part = next((part for part in namesakes if investments[part].most == count), None)
        if part is None:
            yield gene, count, year, future
        else:
            yield part, count, year, future
            if gene not in listed:
                yield gene, min(count, 1), year, future
            listed |= {gene, part}
        rest = rest[item.end() :]
