"""The figures that investment can be set against, what a point must meet, and the audit that gives both."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from math import inf, nan
from typing import Any

from tepga.analysis.pareto.dominance import Point
from tepga.evaluators.audit.adequacy import adequacy_findings
from tepga.evaluators.audit.monte_carlo import check_robustness, has_samples
from tepga.evaluators.audit.plan import CheckedPlan, checked_plan
from tepga.evaluators.checks.cascade import Cascade
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.evaluators.dispatch.check import CheckKind
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped
from tepga.model.errors import InputError
from tepga.model.planning.problem import Problem
from tepga.model.system.system import System
from tepga.results.result import Status


class Figure(StrEnum):
    ROBUSTNESS = "robustness"
    EENS = "eens"
    CO2 = "co2"
    OPERATING_COST = "operating-cost"


@dataclass(frozen=True, eq=False)
class Audited(Point):
    """`status` is against what a point must meet, and `holds` against the whole study."""

    status: Status
    holds: bool = False
    figure: float = nan


@dataclass(frozen=True, eq=False)
class TradeOff:
    """Investment against one figure, on a problem of one node. `seed` is that of the samples."""

    problem: Problem
    against: Figure
    seed: int

    def __reduce__(self) -> tuple[type[TradeOff], tuple[Problem, Figure, int]]:
        """A worker builds its own checks, since those cannot be pickled."""
        return TradeOff, (self.problem, self.against, self.seed)

    @cached_property
    def required(self) -> Problem:
        """What every point must meet: the study, and against robustness only at the forecast of its uncertainty set."""
        if self.against is Figure.ROBUSTNESS:
            return _at_the_forecast(self.problem)
        return self.problem

    @cached_property
    def screen(self) -> Cascade:
        """The cheapest check that a point must pass. A response that is shared only to save work would refuse more."""
        problem = self.required
        if problem.horizon[0].system.shares_a_response_unasked:
            problem = _at_the_forecast(problem)
        return study_cascade(problem).screen

    @cached_property
    def can_be_proven(self) -> bool:
        """Whether trying every plan is a proof. Ipopt's verdicts and costs are only local."""
        return not any(check.kind is CheckKind.AC for check in study_cascade(self.problem).checks)

    @property
    def ideal(self) -> float:
        """The value that no plan can better. Costs and emissions may be negative."""
        return {Figure.ROBUSTNESS: -1.0, Figure.EENS: 0.0}.get(self.against, -inf)

    def audited(self, genes: Ints) -> Audited:
        """The plan with the figure that `evaluate` reports. Its status is `unknown` if the time runs out."""
        investment = self.problem.candidates.investment(genes)
        plan = checked_plan(self.problem, genes)
        status = plan.findings.status
        if not plan.holds and self.required is not self.problem:
            status = checked_plan(self.required, genes).findings.status
        if status != "feasible":
            return Audited(genes, investment, inf, status)
        if (figure := self._figure_of(plan)) is None:
            return Audited(genes, investment, inf, "unknown")
        value = -figure if self.against is Figure.ROBUSTNESS else figure
        return Audited(genes, investment, value, status, plan.holds, figure)

    def _figure_of(self, plan: CheckedPlan) -> float | None:
        (stage,) = plan.stages
        found = plan.findings
        if stage.shown is None:
            return None
        if self.against is Figure.CO2:
            return found.co2_t or 0.0  # there is none where nothing that stands emits
        if self.against is Figure.OPERATING_COST:
            return None if found.costs is None else found.costs.total - found.costs.investment_cost
        try:
            if self.against is Figure.EENS:
                return (found if found.adequacy else adequacy_findings(stage.system, self.seed)).eens_mwh
            assert stage.forecast is not None
            return check_robustness(stage.system, stage.forecast.shown.point, self.seed).inside.share
        except Stopped:
            return None


def with_keys(problem: Problem, section: str, **keys: Any) -> Problem:
    """The problem with these keys of one section of its study changed."""

    def changed(system: System) -> System:
        own = getattr(system.study, section).model_copy(update=keys)
        return replace(system, study=system.study.model_copy(update={section: own}))

    return problem.changed(changed)


def _at_the_forecast(problem: Problem) -> Problem:
    return with_keys(problem, "uncertainty", gamma_load=0.0, gamma_renewable=0.0)


def checked_figure(problem: Problem, against: object) -> Figure:
    """The figure of this name. Raises `InputError`, with what to set, if the study does not give it."""
    if against not in list(Figure):
        raise InputError(f"there is no figure {against!r}; use one of {', '.join(Figure)}", "--against")
    figure = Figure(str(against))
    if len(problem.horizon) > 1 or problem.futures:
        raise InputError(
            "a front is of one year and one future, and the study has several; "
            "give a study with no [[futures]], and with one stage or none"
        )
    if lack := _lack(problem.horizon[0].system, figure):
        raise InputError(f"the study gives no {figure}: {lack}", "--against")
    return figure


def _lack(system: System, figure: Figure) -> str | None:
    study = system.study
    if figure is Figure.ROBUSTNESS:
        if not study.monte_carlo.samples:
            return "it asks for no samples; add --set monte_carlo.samples=1000, or more"
        if not has_samples(system):
            return "nothing in it is uncertain; add --set uncertainty.load_deviation=0.05 for loads within 5%"
    elif figure is Figure.EENS:
        if study.reliability is None:
            return "it has no [reliability]; add --set reliability=on, with outage rates in the case"
        if study.reliability.network and not study.reliability.samples and system.max_eens_mwh is None:
            return "it asks for no samples; add --set reliability.samples=10000, or more"
    elif not system.priced:
        return "operation is not priced; add --set economics=on, with a cost_per_mwh for the generators"
    elif figure is Figure.CO2 and not system.grid.generators.co2_t_per_mwh.any():
        return "no generator has a co2_t_per_mwh"
    return None
