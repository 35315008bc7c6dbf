"""Which evaluators a study needs."""

from __future__ import annotations

from functools import partial

import numpy as np

from tepga.evaluators.ladder import HOLDS, Rung
from tepga.evaluators.robust import RobustEvaluator, policy_of
from tepga.evaluators.screen import Screen
from tepga.evaluators.voltage import check_voltage
from tepga.formulation.states import FEW_SCENARIOS, operating_states, priced_states, scenario_states
from tepga.model.arrays import Ints
from tepga.model.case import TOLERANCE_MW, Case
from tepga.model.verdict import Verdict


def study_rungs(case: Case) -> list[Rung]:
    """A plan meets the study if it holds under all of these. Each may assume that it passed those before."""
    robust, size = RobustEvaluator(case), len(case.grid.corridors)
    states = operating_states(case) + priced_states(case)
    screen = Screen(case, robust.network, states)
    rungs = [Rung(screen, 0.15 * size * len(states), "screen", screen.quick, case.priced)]
    if case.holds_every_scenario and len(every := scenario_states(case)) > FEW_SCENARIOS:
        rungs.append(Rung(Screen(case, robust.network, every), 0.1 * size * len(every), "scenarios"))
    if case.holds_the_forecast:
        rungs.append(Rung(robust, 250 * size, "affine"))
    if case.study.voltage:
        rungs.append(Rung(partial(_voltage_verdict, robust), 500 * size, "voltage"))
    return rungs


def _voltage_verdict(robust: RobustEvaluator, new: Ints) -> Verdict:
    """The violation is max(L - limit, 0) of equation 9; a flow that diverges counts as L one above the limit."""
    check = check_voltage(robust.case, new, policy_of(robust.operate(new)))
    if check.passed:
        return HOLDS
    if check.l_index is None:
        return Verdict(1.0)
    # A circuit helps most where it ties a bus that is near the limit to a strong one.
    corridors = robust.case.grid.corridors
    l_of = {bus.bus: bus.l_index or 0.0 for bus in check.buses}
    weakness = np.array([l_of.get(bus, 0.0) for bus in robust.case.grid.buses.bus]) / check.l_index
    start, end = weakness[corridors.from_bus], weakness[corridors.to_bus]
    benefit = np.abs(start - end) * np.maximum(start, end) ** 3 / np.abs(corridors.x_pu)
    return Verdict(max(check.l_index - check.limit, 2 * TOLERANCE_MW), benefit)
