"""A plan, however it is given, as new circuits for each corridor row."""

import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tepga.io.names import BusNames
from tepga.io.results import load_result
from tepga.model.arrays import Ints
from tepga.model.errors import InputError
from tepga.model.grid import Grid
from tepga.model.plan import Plan
from tepga.model.result import Result

Additions = Iterator[tuple[int, float]]

# An item ends at its count, not at the first comma or colon, since bus names may hold both.
_ITEM = re.compile(r"(.+?):\s*([+-]?\d+(?:\.\d+)?)\s*(?:[,;\s]+|$)")
_DASH = re.compile("[-\u2013]")
_FORM = 'write FROM-TO:COUNT items, such as "6-10:2,7-8:2", or name a result file or folder'


def read_plan(grid: Grid, plan: str | os.PathLike[str] | Plan | Result | Sequence[int] | NDArray[Any]) -> Ints:
    """Read text such as "6-10:2,#11:1", a saved result, a Plan, a Result, or one count a corridor."""
    file = None
    if isinstance(plan, os.PathLike) or (isinstance(plan, str) and _names_a_file(plan)):
        file, plan = os.fspath(plan), load_result(plan)
    if isinstance(plan, Result):
        plan = plan.plan
    if isinstance(plan, Plan):
        additions = _from_saved(grid, plan, file)
    elif isinstance(plan, str):
        additions = _from_text(grid, plan)
    else:
        additions = _from_counts(grid, plan)

    corridors = grid.corridors
    new, seen = np.zeros(len(corridors), np.int64), set()
    for row, count in additions:
        name = f"{'-'.join(grid.corridor_ends(row))} (#{row + 1})"
        if row in seen:
            raise InputError(f"the plan names corridor {name} twice", file)
        if count < 0 or not float(count).is_integer():
            raise InputError(f"the plan adds {count:g} circuits to {name}; give a whole number, 0 or more", file)
        if count > corridors.max_new[row]:
            cause = f"the plan adds {count:g} to {name}, and max_new is {corridors.max_new[row]}"
            raise corridors.origin.error(row, "max_new", cause)
        seen.add(row)
        new[row] = count
    return new


def _names_a_file(text: str) -> bool:
    try:
        return text.casefold().endswith(".json") or (bool(text.strip()) and Path(text).expanduser().exists())
    except OSError:  # a long plan is too long for a file name
        return False


def _from_saved(grid: Grid, plan: Plan, file: str | None) -> Additions:
    for item in plan:
        row = item.corridor - 1
        ends = grid.corridor_ends(row) if 0 <= row < len(grid.corridors) else ()
        if set(ends) != {item.from_bus, item.to_bus}:
            here = "-".join(ends) or "not in the table"
            cause = f"its corridor #{item.corridor} is {item.from_bus}-{item.to_bus}, which here is {here}"
            raise InputError(f"the plan is for another grid: {cause}", file)
        yield row, item.new


def _from_counts(grid: Grid, counts: Sequence[int] | NDArray[Any]) -> Additions:
    cause = f"a plan given as counts needs one number for each of the {len(grid.corridors)} corridor rows"
    try:
        numbers = np.asarray(counts, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(cause) from None
    if numbers.shape != (len(grid.corridors),):
        raise InputError(cause)
    return enumerate(numbers.tolist())


def _from_text(grid: Grid, text: str) -> Additions:
    buses = BusNames(grid.buses.bus)
    rest = unicodedata.normalize("NFC", text).strip()
    while rest:
        if not (item := _ITEM.match(rest)):
            raise InputError(f"cannot read {rest!r} as a plan; {_FORM}")
        yield _find_row(grid, buses, item[1].strip()), float(item[2])
        rest = rest[item.end() :]


def _find_row(grid: Grid, buses: BusNames, name: str) -> int:
    corridors = grid.corridors
    if number := re.fullmatch(r"#(\d+)", name):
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
