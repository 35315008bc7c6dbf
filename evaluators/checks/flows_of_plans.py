"""The plain AC flows of whole chromosomes, and the linear model of their limits that a search steps on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tepga.evaluators.ac.engine.pooled import PooledFlows
from tepga.evaluators.ac.engine.set_points import Banks, given_voltages_pu, has_given_dispatch
from tepga.evaluators.ac.evaluator import needs_ipopt
from tepga.evaluators.checks.over_horizon import TIE_BREAK, operating_cost
from tepga.evaluators.dispatch.work import MOST_IPOPT_CORRIDORS, flow_work
from tepga.formulation.states import priced_states, required_states
from tepga.model.arrays import Floats, Ints
from tepga.model.planning.problem import Problem
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.model.verdict import Verdict

MARGIN_PU = 0.002
MARGIN_OF_A_RATING = 0.004
MOST_WORK_A_PLAN = 50e3  # in the units of `work.py`, up to which a search judges each plan in full


def has_slow_plain_verdict(problem: Problem) -> bool:
    """Whether plain flows can prove that a plan holds, and judging each plan in full is too slow to search with."""
    if not all(map(_plain_flows_decide, problem.systems)):
        return False
    system = problem.system
    is_large = system.engine is Engine.WARM or len(system.grid.corridors) > MOST_IPOPT_CORRIDORS
    if any(map(needs_ipopt, problem.systems)):
        return is_large
    work = sum(flow_work(each, problem.horizon.stages * max(len(each.scenarios or ()), 1)) for each in problem.systems)
    return is_large or work > MOST_WORK_A_PLAN


def _plain_flows_decide(system: System) -> bool:
    study = system.study
    if study.network.model != "ac" or system.builds_generation or study.uncertainty or study.voltage:
        return False
    return not needs_ipopt(system) or (
        has_given_dispatch(system.grid) and (study.dispatch == "given" or not system.priced)
    )


class LinearLimits(NamedTuple):
    """Limits of one node: each one's excess, and its change for one `more` and one `fewer` of some genes (rows)."""

    excess_mw: Floats
    more: Floats
    fewer: Floats


class FlowsOfPlans:
    """For a problem that offers only circuits and banks.

    If it `is_cautious`, a plan should hold in other tools' power flows too. The new banks of a node with one state are
    then never switched out, and a large grid keeps a margin for the ways in which tools treat reactive limits.
    """

    def __init__(self, problem: Problem, *, is_cautious: bool) -> None:
        self._problem = problem
        self.nodes = [_NodeFlows(own, is_cautious) for own in problem.by_node]

    def estimate(self, genes: Ints) -> Verdict:
        """On the limits in the pools. The benefit is of the operating cost, for each gene in its own node alone."""
        return self._over_nodes(genes, PooledFlows.estimate, TIE_BREAK)

    def confirm(self, genes: Ints) -> Verdict:
        """The same on every limit. A plan that holds on these flows meets the study."""
        return self._over_nodes(genes, PooledFlows.confirm, 0.0)

    def _over_nodes(
        self, genes: Ints, judge: Callable[[PooledFlows, Ints, Banks], Verdict], tie_break: float
    ) -> Verdict:
        layers = self._problem.candidates.layers(genes)
        violation = 0.0
        cost = np.zeros(len(layers))
        benefit = np.zeros(layers.shape)
        for number, (node, weight) in enumerate(zip(self.nodes, self._problem.horizon.operating_weights, strict=True)):
            verdict = judge(node.flows, *node.in_service(layers[number]))
            violation += verdict.violation
            if verdict.benefit is not None:
                cost[number] = verdict.operating_cost or 0
                benefit[number] = weight * (node.adds @ verdict.benefit)
        if self._problem.is_outlay_alone:
            return Verdict(violation, benefit.ravel())
        return Verdict(violation, benefit.ravel(), operating_cost(self._problem.candidates, genes, cost, tie_break))


class _NodeFlows:
    """One step of a gene (rows) `adds` so many of each corridor's circuits, then of each row's banks."""

    def __init__(self, problem: Problem, is_cautious: bool) -> None:
        system = problem.system
        states = required_states(system) + priced_states(system)
        self._problem = problem
        self._keeps_banks_in = is_cautious and len(states) == 1
        is_large = len(system.grid.corridors) > MOST_IPOPT_CORRIDORS
        self.flows = PooledFlows(with_margins(system) if is_cautious and is_large else system, states)
        self.adds = _steps(problem)

    def in_service(self, layer: Ints) -> tuple[Ints, Banks]:
        new = (layer @ self.adds)[len(self._problem.grid.corridors) :].astype(np.int64)
        banks = Banks.of(self._problem.grid.shunts.with_more(new))
        return self._problem.candidates.circuits(layer), banks._replace(fewest=new) if self._keeps_banks_in else banks

    def limits(self, genes: Ints, chosen: Ints | slice = slice(None)) -> LinearLimits:
        """The `chosen` limits of the pool, at the plan last judged. A bank that can be switched out does no harm."""
        pool = self.flows.pool
        adds = self.adds[genes]
        places = np.unique(adds.indices)
        more, fewer = pool.slopes[:, places][:, :, chosen]
        if not self._keeps_banks_in:
            is_bank = places >= len(self._problem.grid.corridors)
            more[is_bank] = more[is_bank].clip(max=0)
            fewer[is_bank] = fewer[is_bank].clip(min=0)
        return LinearLimits(pool.excess_mw[chosen], adds[:, places] @ more, adds[:, places] @ fewer)


def with_margins(system: System) -> System:
    """The system with slightly lower ratings, and a narrower range for each voltage that no unit holds."""
    buses = system.grid.buses
    margin_pu = np.where(np.isnan(given_voltages_pu(system.grid)), MARGIN_PU, 0)
    buses = replace(buses, v_min=buses.v_min + margin_pu, v_max=buses.v_max - margin_pu)
    return replace(system, grid=replace(system.grid, buses=buses), rating_factor=1 - MARGIN_OF_A_RATING)


def _steps(problem: Problem) -> csr_array:
    lines = problem.grid.corridors
    investments = problem.candidates.investments
    steps: list[tuple[int, int, int]] = []
    for gene, each in enumerate(investments):
        for part in [investments[part] for part in each.parts] or [each]:
            count = part.most if each.parts else 1
            if part.kind == "shunt":
                steps.append((gene, len(lines) + part.row, count))
            elif lines.max_new[part.row]:
                steps.append((gene, part.row, count))
    gene_of, place_of, counts = np.array(steps, np.int64).reshape(-1, 3).T
    shape = len(investments), len(lines) + len(problem.grid.shunts)
    return csr_array((counts, (gene_of, place_of)), shape, np.float32)
