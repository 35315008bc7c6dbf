"""The audit of scenarios, of priced operation and of physics beyond the DC model."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from tepga.evaluators.audit.state_summary import StateSummary
from tepga.evaluators.checks import kernel_is_exact
from tepga.evaluators.dc.factors import network_of
from tepga.evaluators.dc.screen import Screen
from tepga.evaluators.dc.state_lp import Dispatched, LpScreen
from tepga.formulation.states import State, operating_states, required_states, scenario_states
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.findings.economics import NodalPrice, ScenarioCheck

Runs = Iterator[tuple[Sequence[State], Dispatched]]
Dispatcher = Callable[[Case, Ints, Sequence[State]], Runs]


def _linear(case: Case, new: Ints, states: Sequence[State]) -> Runs:
    lossless = case.study.network.model == "dc"
    screen = Screen if kernel_is_exact(case, priced=case.priced) or (lossless and not case.priced) else LpScreen
    return screen(case, network_of(case), states).dispatched(new)


def state_findings(
    case: Case, kept: Case, new: Ints, distance: float | None, dispatcher: Dispatcher = _linear
) -> dict[str, Any]:
    whole = _summary(case, new, dispatcher)
    planned = whole if distance is None else _summary(kept, new, dispatcher)
    failed = whole if whole.failing else planned
    if case.priced and case.holds_the_forecast and case.study.network.model != "dc" and not failed.failing:
        failed = StateSummary(case, new, dispatcher(case, new, operating_states(case)))
    found: dict[str, Any] = {
        "reasons": failed.reasons(),
        "violation_mw": sum(mw for mw, _ in failed.failing),
        "lines": whole.lines(),
        "dispatch": whole.dispatch(),
        "curtailment_mw": None if failed.failing else float(planned.mean.shed_mw.sum()),
        "losses_mw": None if case.study.network.model == "dc" or failed.failing else whole.losses_mw,
        "notes": _notes(case),
    }
    priced = case.priced and not failed.failing
    if priced:
        found |= {"costs": planned.costs(), "objective": planned.costs().total} | _prices(
            kept, planned, new, dispatcher
        )
    elif case.priced:
        found["objective"] = None
    if case.scenarios and kept.scenarios:
        found["scenarios"] = ScenarioCheck(
            count=len(case.scenarios),
            kept=len(kept.scenarios),
            objective_covers="all" if distance is None else "kept",
            failing=len(whole.failing),
            distance_mw=distance,
            objective_on_all=whole.costs().total if priced else None,
            costs_on_all=whole.costs() if priced else None,
        )
    return found


def _summary(case: Case, new: Ints, dispatcher: Dispatcher) -> StateSummary:
    return StateSummary(case, new, (run for part in _states(case) for run in dispatcher(case, new, part)))


def _states(case: Case) -> Iterator[list[State]]:
    """Some at a time, which bounds the memory."""
    if not case.priced and (case.scenarios is None or case.study.network.model != "dc"):
        yield required_states(case)
        return
    count, step = len(case.scenarios or "1"), max(2_000_000 // (len(case.grid.buses) + len(case.grid.corridors)), 1)
    yield from (scenario_states(case, np.arange(first, min(first + step, count))) for first in range(0, count, step))


def _prices(case: Case, after: StateSummary, new: Ints, dispatcher: Dispatcher) -> dict[str, Any]:
    before = _summary(case, 0 * new, dispatcher) if new.any() else after
    prices = zip(case.grid.buses.bus, before.mean.price, after.mean.price, strict=True)
    return {
        "prices": tuple(
            NodalPrice(bus=bus, before_per_mwh=None if before.failing else old, after_per_mwh=now)
            for bus, old, now in prices
        ),
        "congestion_rent": case.hourly_weight * after.rent_per_hour,
        "congestion_rent_before": None if before.failing else case.hourly_weight * before.rent_per_hour,
    }


def _notes(case: Case) -> list[str]:
    blocks, options = case.cost_blocks if case.priced else None, case.study.scenarios
    notes = {
        "no generator has a cost, so generation is free": blocks and not blocks.cost_per_mwh.any(),
        "scenarios.keep_shedding has no effect without scenarios.keep": options
        and options.keep_shedding
        and not options.keep,
        "scenarios.keep has no effect without [economics]: every scenario must be served": (
            options and options.keep and not case.priced
        ),
    }
    return [note for note, applies in notes.items() if applies]
