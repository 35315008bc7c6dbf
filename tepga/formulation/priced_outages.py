"""Priced reliability: a network for each single outage, at a chance that depends on the plan.

The source is Baharvandi et al. (2018), sections II-A and IV.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tepga.formulation.components.dc_line import directions_of
from tepga.formulation.components.generator import money_unit
from tepga.formulation.dispatch import supply_range_mw
from tepga.formulation.program import Program, Term
from tepga.formulation.state_model import GridModel, StateModel
from tepga.formulation.states import State
from tepga.model.arrays import Ints
from tepga.model.system.contingency import INTACT, Contingency
from tepga.model.system.system import System


class Elements(NamedTuple):
    """Like elements that each fail at this `rate`: so many `standing`, and one more for each binary in `built`."""

    rate: float
    standing: int
    built: Ints


def add_priced_outages(program: Program, grid: GridModel, states: Sequence[State]) -> None:
    """One stage's priced states, at their expected cost over single outages.

    A cap on lost energy has no row, since the load that these states shed is no bound on the figure that it caps.
    """
    system = grid.system
    assert system.study.reliability and system.study.economics
    weight = sum(state.weight for state in states)
    every = {outage: _elements(grid, outage) for outage in system.contingencies}
    elements = {outage: each for outage, each in every.items() if each.standing or len(each.built)}
    unit = weight * money_unit(system)  # the cost columns are those of a mean hour, whatever the objective's unit
    costs = {}
    for outage in (INTACT, *elements):
        cost: list[Term] = []
        for state in states:
            model = StateModel(program, grid if outage == INTACT else grid.after(outage), state)
            model.add_network()
            cost += [(0, column, np.multiply(by, state.weight / unit)) for _, column, by in model.dispatch.add_cost()]
            model.refine([each._replace(outage=INTACT.key) for each in state.refinements if each.outage == outage.key])
        costs[outage] = _add_sum(program, "cost", cost)
    widest = sum(state.weight * _widest_cost(system, state) for state in states)
    program.add_cost((0, _add_expectation(program, costs, elements, widest / unit), unit))


def _elements(grid: GridModel, outage: Contingency) -> Elements:
    tables = grid.system.grid
    new = grid.built["circuit" if outage.circuits else "generator"]
    built = new.column[np.isin(new.row, outage.circuits or outage.generators)]
    standing = 0 if outage.generators and len(built) else outage.count(tables, tables.corridors.existing)
    return Elements(outage.probability, standing, built)


def _widest_cost(system: System, state: State) -> float:
    """A bound on how far an outage can move the cost of an hour: twice the largest that any part of it can be."""
    grid = system.after().grid
    economics = system.study.economics
    assert economics is not None
    units = system.after().priced_generators
    load_mw = grid.load_mw(state.load_factor).clip(0).sum()
    sinks_mw = load_mw + np.abs(grid.buses.shunt_mw).sum() - supply_range_mw(grid)[0].clip(None, 0).sum()
    low_mw, high_mw = grid.output_range_mw
    ends = np.abs([units.hourly_costs(low_mw), units.hourly_costs(np.clip(sinks_mw, low_mw, high_mw))]).max(axis=0)
    blocks = system.after().cost_blocks
    running = ends.sum() - blocks.width_mw @ blocks.cost_per_mwh.clip(None, 0)
    running += 2 * np.abs(grid.renewables.cost_per_mwh) @ state.renewable_mw
    ways = directions_of(grid)
    running += np.abs(ways.cost_per_mwh) @ (ways.high_mw - ways.low_mw + ways.sent_at_rest_mw[ways.line])
    shedding = (economics.voll_per_mwh or 0.0) * load_mw
    return float(shedding + 2 * running + economics.spill_per_mwh * state.renewable_mw.sum())


def _add_expectation(
    program: Program, columns: Mapping[Contingency, int], elements: Mapping[Contingency, Elements], most: float
) -> int:
    """The mean of a figure v, from its column on each network, which differ by `most` at most (equations 24 to 28):

    v[intact] + P(none out) * sum over k of count[k] * rate[k] / (1 - rate[k]) * (v[k] - v[intact]).
    """
    terms: list[Term] = []
    for outage, (rate, standing, built) in elements.items():
        change = _add_sum(program, "outage_change", [(0, columns[outage], 1), (0, columns[INTACT], -1)])
        products = [_add_product(program, change, binary, most) for binary in built]
        odds = rate / (1 - rate)
        terms += [(0, change, standing * odds), (0, products, odds)]
    most *= sum((standing + len(built)) * rate / (1 - rate) for rate, standing, built in elements.values())
    extra = add_times_intact_chance(program, _add_sum(program, "outage_sum", terms), list(elements.values()), most)
    return _add_sum(program, "expected", [(0, columns[INTACT], 1), (0, extra, 1)])


def add_times_intact_chance(program: Program, column: int, elements: Sequence[Elements], most: float) -> int:
    """The column times the product of (1 - rate) over all that stands, one binary at a time (equations 40 to 48)."""
    column = _add_sum(program, "chain", [(0, column, np.prod([(1 - each.rate) ** each.standing for each in elements]))])
    for rate, _, built in elements:
        for binary in built:
            product = _add_product(program, column, binary, most)
            column = _add_sum(program, "chain", [(0, column, 1), (0, product, -rate)])
    return column


def _add_sum(program: Program, name: str, terms: Sequence[Term]) -> int:
    """A column that equals the sum of the terms."""
    total = int(program.add_columns(name, 1, -np.inf)[0])
    program.add_equations(name, 1, *terms, (0, total, -1))
    return total


def _add_product(program: Program, column: int, binary: int, most: float) -> int:
    """p = x * y for a binary y and |x| <= M: |p| <= M * y and |p - x| <= M * (1 - y) (equations 49 and 50)."""
    product = int(program.add_columns("product", 1, -most, most)[0])
    sign = np.array([1, -1])
    program.add_rows("product", 2, ([0, 1], product, sign), ([0, 1], binary, -most), upper=0)
    program.add_rows("product", 2, ([0, 1], product, sign), ([0, 1], column, -sign), ([0, 1], binary, most), upper=most)
    return product
