"""Who would lose if a project were taken out of the plan, and how the losses would change."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.evaluators.audit.plan import CheckedPlan
from tepga.evaluators.audit.today import Today, priced_operation
from tepga.evaluators.audit.zones import Gains, ZoneTotals
from tepga.evaluators.dispatch.budget import Budget
from tepga.evaluators.dispatch.choice import reporting_engine
from tepga.evaluators.dispatch.work import REFERENCE_START, audit_work
from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem


class ZoneAppraiser:
    """It needs the prices and flows of every state, which the search's engines do not keep.

    So each grid is dispatched as a plan is for its report, and only once.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._totals: dict[tuple[int, bytes], ZoneTotals] = {}

    def take_in(self, plan: CheckedPlan, todays: Sequence[Today]) -> None:
        """Keep what is known already: each node with the plan and without it."""
        layers = self._problem.candidates.layers(plan.genes)
        for node, (stage, today) in enumerate(zip(plan.stages, todays, strict=True)):
            for layer, summary in ((layers[node], stage.shown), (0 * layers[node], today.operation)):
                if summary and self._problem.priced:
                    self._totals[node, layer.tobytes()] = ZoneTotals.of(stage.system, summary)

    def gains(self, layers: Ints, gene: int, future: int, budget: Budget) -> Gains:
        """Those from one gene of the plan in one future, with its stages weighed as in its objective."""
        horizon = self._problem.horizon
        weighted = []
        for node in horizon.of_future(future):
            if layers[node, gene]:
                without = np.where(np.arange(layers.shape[1]) == gene, 0, layers[node])
                totals = [self._totals_of(node, layer, budget) for layer in (without, layers[node])]
                weight = horizon.weights_in_own_future[node]
                weighted.append(weight * np.array(Gains.of(horizon[node].system, *totals)))
        return Gains._make(np.sum(weighted, axis=0))

    def _totals_of(self, node: int, layer: Ints, budget: Budget) -> ZoneTotals:
        key = node, layer.tobytes()
        if key not in self._totals:
            system = self._problem.in_service(layer, node)
            budget.spend(REFERENCE_START + audit_work(reporting_engine(system), system, confirms_outages=False))
            self._totals[key] = ZoneTotals.of(system, priced_operation(system))
        return self._totals[key]
