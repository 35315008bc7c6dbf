"""The expected cost of single outages, worked out directly (Baharvandi et al. 2018, equations 24 to 28).

The chance of two or more at once goes to the intact grid, so that an unreliable plan does not look cheaper to run.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np

from tepga.evaluators.cascade import Check
from tepga.evaluators.dc.factors import network_of
from tepga.evaluators.dc.screen import Screen
from tepga.formulation.states import priced_states
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.outages import one_fewer
from tepga.model.reliability import EnumeratedOutages, single_outage_chances
from tepga.model.verdict import TOLERANCE_MW, Verdict


class ExpectedLoss:
    """For a static case with its plants standing."""

    def __init__(self, case: Case) -> None:
        assert case.study.reliability is not None
        self._rates, self._screens = case.outage_rates, dict[object, Screen]()
        self._case, self._network, self._states = case, network_of(case), priced_states(case)
        grid, units = case.grid, case.grid.generators
        costs = np.nan_to_num(units.cost_per_mwh), units.cost_per_mw2h, units.cost_curve
        self._like = list(zip(units.bus, units.p_min_mw, units.p_max_mw, *costs, strict=True))
        self._sheds_suffice = not (grid.buses.shunt_mw.any() or len(grid.dc_lines) or (units.p_min_mw < 0).any())
        self.cap = inf if case.study.reliability.max_eens_mwh is None else case.study.reliability.max_eens_mwh

    def __call__(self, new: Ints) -> Verdict:
        """The violation is power that an outage leaves nowhere to go, or else the MWh above the cap."""
        cost, benefit = 0.0, np.zeros(len(new))
        for chance, screen, remaining in self._grids(new):
            if not (verdict := screen(remaining)).holds:
                return verdict
            cost += chance * (verdict.operating_cost or 0)
            benefit += chance * (0 if verdict.benefit is None else verdict.benefit)
        if self.cap < inf and (excess := self.eens_mwh(new) - self.cap) > TOLERANCE_MW:
            return Verdict(excess, benefit * excess / max(cost, 1e-9))
        return Verdict(0.0, benefit, cost)

    def eens_mwh(self, new: Ints) -> float:
        return self._case.study.cost_unit * sum(
            chance * float(run.shed_mw.sum(axis=1) @ [state.weight for state in states])
            for chance, screen, remaining in self._grids(new)
            for states, run in screen.dispatched(remaining)
        )

    def enumerated(self, new: Ints) -> EnumeratedOutages:
        intact, chances = single_outage_chances(self._rates, self._counts(new))
        left_out = max(1 - intact - chances.sum(), 0.0)
        return EnumeratedOutages(
            outages=int(np.count_nonzero(chances)), eens_mwh=self.eens_mwh(new), probability_left_out=left_out
        )

    def _counts(self, new: Ints) -> Ints:
        return np.concatenate(
            [self._case.grid.corridors.existing + new, np.ones(len(self._case.grid.generators), np.int64)]
        )

    def _grids(self, new: Ints) -> Iterator[tuple[float, Screen, Ints]]:
        """The intact grid and each outage, with its chance. Like units at one bus share an entry."""
        chances, by_unit = single_outage_chances(self._rates, self._counts(new))[1], dict[Screen, float]()
        yield 1 - chances.sum(), self._screen("intact", None), new
        for outage in np.flatnonzero(chances).tolist():
            if outage < len(new):
                yield chances[outage], self._screen("circuit", None), one_fewer(new, outage)
            else:
                like = self._like[outage - len(new)]
                screen = self._screen(like, outage)
                by_unit[screen] = by_unit.get(screen, 0.0) + chances[outage]
        yield from ((chance, screen, new) for screen, chance in by_unit.items())

    def _screen(self, key: object, outage: int | None) -> Screen:
        if key not in self._screens:
            case = self._case if key == "intact" else self._case.after(outage)
            if outage is not None and self._sheds_suffice:
                self._screens[key] = self._screen("circuit", None).without_unit(outage - len(case.grid.corridors), case)
            else:
                self._screens[key] = Screen(case, self._network, self._states)
        return self._screens[key]


def with_expected_loss(case: Case, intact: Check) -> Check:
    """The first check, with outages in its cost. Left to a later check, a search would first strip all reserves."""
    loss = ExpectedLoss(case)

    def evaluate(new: Ints) -> Verdict:
        return loss(new) if (verdict := intact.evaluate(new)).holds else verdict

    def quick(new: Ints, below: float) -> Verdict | None:
        verdict = loss(new) if intact.quick and intact.quick(new, below) else None
        return verdict if verdict and verdict.holds and (verdict.operating_cost or 0) < below else None

    return intact._replace(evaluate=evaluate, quick=quick, work=intact.work * (1 + np.count_nonzero(case.outage_rates)))


def loss_findings(case: Case, kept: Case, new: Ints, found: dict[str, Any]) -> dict[str, Any]:
    """The audit's costs, with what outages add to those `found` for the intact grid."""
    loss = ExpectedLoss(kept)
    verdict, enumerated = loss(new), loss.enumerated(new)
    if not verdict.holds:
        over = f"Single outages leave {enumerated.eens_mwh:,.6g} MWh unserved, and the cap is {loss.cap:,.6g}."
        stuck = f"An outage leaves {verdict.violation:,.5g} MW that can be neither served nor taken."
        return {
            "enumerated_outages": enumerated,
            "objective": None,
            "reasons": [over if enumerated.eens_mwh > loss.cap else stuck],
        }

    def with_outages(costs: Any, expected: Verdict) -> Any:
        return costs.model_copy(
            update={"outage_cost": (expected.operating_cost or 0) + costs.investment_cost - costs.total}
        )

    costs = with_outages(found["costs"], verdict)
    fields = {"enumerated_outages": enumerated, "costs": costs, "objective": costs.total}
    if check := found.get("scenarios"):
        whole = ExpectedLoss(case)
        whole.cap = inf  # the cap, like the objective, is on the kept scenarios
        on_all = costs if check.objective_covers == "all" else with_outages(check.costs_on_all, whole(new))
        fields["scenarios"] = check.model_copy(update={"costs_on_all": on_all, "objective_on_all": on_all.total})
    return fields
