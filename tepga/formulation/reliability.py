"""Expected values over single outages whose chances depend on what is built (Baharvandi et al. 2018, section IV)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tepga.formulation.program import Program, Term
from tepga.model.arrays import Ints


class Element(NamedTuple):
    """Like elements that each fail at this `rate`: so many `standing`, and one more for each binary in `built`."""

    rate: float
    standing: int
    built: Ints


def add_expectation(
    program: Program, intact: int, after: Mapping[int, int], elements: Mapping[int, Element], most: float, cost: float
) -> int:
    """The mean of a figure, from its columns for the intact grid and after each outage, which differ by `most` at most:

    intact + P(none out) * sum over k of count[k] * rate[k] / (1 - rate[k]) * (after[k] - intact).
    """
    terms: list[Term] = []
    for outage, (rate, standing, built) in elements.items():
        change = add_sum(program, "outage_change", [(0, after[outage], 1), (0, intact, -1)])
        products = [_add_product(program, change, binary, most) for binary in built]
        terms.append((0, [change, *products], np.array([standing] + [1] * len(built)) * rate / (1 - rate)))
    most *= sum((standing + len(built)) * rate / (1 - rate) for rate, standing, built in elements.values())
    extra = (
        [(0, add_times_intact_chance(program, add_sum(program, "outage_sum", terms), list(elements.values()), most), 1)]
        if terms
        else []
    )
    return add_sum(program, "expected", [(0, intact, 1), *extra], cost)


def add_times_intact_chance(program: Program, column: int, elements: Sequence[Element], most: float) -> int:
    """The column times the product of (1 - rate) over all that stands, one binary at a time (equations 40 to 48)."""
    column = add_sum(program, "chain", [(0, column, np.prod([(1 - each.rate) ** each.standing for each in elements]))])
    for rate, _, built in elements:
        for binary in built:
            column = add_sum(
                program, "chain", [(0, column, 1), (0, _add_product(program, column, binary, most), -rate)]
            )
    return column


def add_sum(program: Program, name: str, terms: Sequence[Term], cost: float = 0.0) -> int:
    total = int(program.add_columns(name, 1, -np.inf, cost=cost)[0])
    program.add_rows(name, 1, *terms, (0, total, -1), lower=0, upper=0)
    return total


def _add_product(program: Program, column: int, binary: int, most: float) -> int:
    """A binary times a column that lies within +-`most` (equations 49 and 50)."""
    product, sign = int(program.add_columns("product", 1, -most, most)[0]), np.array([1, -1])
    program.add_rows("product", 2, ([0, 1], product, sign), ([0, 1], binary, -most), upper=0)
    program.add_rows("product", 2, ([0, 1], product, sign), ([0, 1], column, -sign), ([0, 1], binary, most), upper=most)
    return product
