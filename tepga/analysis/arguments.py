"""Checks of the arguments, so that a fault shows before the first run and not after the twentieth."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from math import inf
from typing import Any

from pydantic_core import to_jsonable_python

from tepga.io.cases import restudied
from tepga.model.arguments import check_time_limit, check_whole
from tepga.model.case import Case
from tepga.model.errors import InputError

MOST_RUNS = 100_000


def checked_seeds(seeds: Iterable[int]) -> list[int]:
    if isinstance(seeds, str) or not isinstance(seeds, Iterable):
        raise InputError(f"seeds must be several whole numbers, such as range(1, 31), not {seeds!r}")
    chosen = list(seeds)
    for seed in chosen:
        check_whole("a seed", seed, 0)
    check_distinct(chosen, "seed")
    return list(map(int, chosen))


def check_distinct(items: Iterable[object], what: str) -> None:
    """A repeat would count one run twice in the statistics."""
    counts = Counter(map(str, items))
    if not counts:
        raise InputError(f"give at least one {what}")
    if repeated := [item for item, count in counts.items() if count > 1]:
        raise InputError(f"{what} {repeated[0]} is given twice")


def check_size(runs: int) -> None:
    if runs > MOST_RUNS:
        raise InputError(f"that makes {runs:,} runs, and the most is {MOST_RUNS:,}")


def checked_time_limit(seconds: float | None) -> float | None:
    check_time_limit(seconds)
    return None if seconds is None or seconds == inf else float(seconds)


def as_json(values: object) -> Any:
    """A script may give a study key a path, or NumPy's numbers and arrays."""
    return to_jsonable_python(values, fallback=lambda value: getattr(value, "tolist", value.__repr__)())


def given(**settings: object) -> dict[str, object]:
    """Those that have a value. Saved runs are known by their settings, to which one that is not used must not add."""
    return {name: value for name, value in settings.items() if value}


def varied(case: Case, settings: Mapping[str, object], option: str) -> Case:
    """A new case with these study keys changed. A fault is laid at `option`."""
    try:
        return restudied(case, settings)
    except InputError as error:
        if error.file not in (None, "--set"):
            raise
        raise InputError(error.cause, option) from None
