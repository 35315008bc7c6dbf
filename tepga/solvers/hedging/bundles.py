"""One bundle's planning problem, as a task for any worker."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import NamedTuple

from tepga.formulation.highs import MipSolver
from tepga.model.arrays import Floats, Ints
from tepga.model.deadline import Stopped
from tepga.solvers.benders.master import Master
from tepga.solvers.exact.milp.relaxation import Relaxation
from tepga.solvers.runtime.run import Run

MOST_NODES = 200
MOST_BENDERS_STEPS = 8
BUNDLE_GAP = 1e-3


class Bundle(NamedTuple):
    """Some priced states, scaled up to stand for all, with a price and bounds for each binary."""

    rows: Ints
    scale: float
    prices: Floats
    lower: Floats
    upper: Floats
    start: Ints | None


class Answer(NamedTuple):
    """`bound` is the dual bound, which is valid even where the search was cut short."""

    plan: Ints | None
    bound: float


def by_extensive_form(relaxation: Relaxation, bundle: Bundle) -> Answer:
    states = [relaxation.priced[row] for row in bundle.rows]
    planning = relaxation.program([replace(state, weight=state.weight * bundle.scale) for state in states])
    choices = planning.choices
    plans = [bundle.start]
    options = {"mip_max_nodes": MOST_NODES, "mip_rel_gap": BUNDLE_GAP}
    solver = MipSolver(planning.program, relaxation.typical_cost, heuristics=bundle.start is None, **options)
    solver.bound(choices.column, bundle.lower, bundle.upper)
    solver.price(choices.column, bundle.prices)
    start = (
        None if bundle.start is None else (choices.column, choices.built(bundle.start).clip(bundle.lower, bundle.upper))
    )
    searched = solver.search(start, lambda x: plans.append(choices.plan(x)), lambda _: True)
    return Answer(plans[-1], searched.bound)


def by_benders(relaxation: Relaxation, bundle: Bundle) -> Answer:
    master = Master(relaxation, bundle.rows.tolist(), Run(), bundle.scale)
    bounds = [-inf]
    master.prices = bundle.prices

    def go_on(bound: float) -> bool:
        bounds.append(bound)
        return True

    with suppress(Stopped):
        if bundle.start is not None:
            built = master.choices.built(bundle.start).clip(bundle.lower, bundle.upper)
            master.visit(master.choices.genes_of(built))
        master.solve_linear(go_on)
        for _ in range(MOST_BENDERS_STEPS):
            bound, plans = master.step(go_on, bundle.lower, bundle.upper, BUNDLE_GAP)
            bounds.append(bound)
            if not master.visit_all(plans):
                break
    return Answer(bundle.start if master.best is None else master.best, max(bounds))
