"""Why each new circuit or bank is there, on the AC model."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from tepga.evaluators.ac.engine.flows import FlowEngine, PlainFlow
from tepga.evaluators.ac.engine.iteration import Unknowns
from tepga.evaluators.ac.engine.limits import Limit, Tightest, excess_mw, holds, violation_mw
from tepga.evaluators.ac.engine.outages import flows_after, on_all_cores, standing_outages
from tepga.evaluators.ac.engine.set_points import Banks, given_set_points
from tepga.evaluators.ac.engine.switching import switched
from tepga.evaluators.ac.evaluator import AcState, needs_ipopt
from tepga.evaluators.audit.one_fewer import built_genes, changed_layers, with_one_fewer
from tepga.evaluators.audit.outage_log import scenario_name
from tepga.evaluators.audit.over_nodes import year_and_future
from tepga.evaluators.checks.flows_of_plans import MARGIN_OF_A_RATING, has_slow_plain_verdict, with_margins
from tepga.evaluators.dispatch.work import flow_work
from tepga.formulation.states import State, firm_extremes, operating_states, priced_states, required_states
from tepga.model.arrays import Ints
from tepga.model.deadline import check_time
from tepga.model.planning.problem import Problem
from tepga.model.system.contingency import INTACT, Contingency
from tepga.model.system.system import System
from tepga.results.findings.economics import Worth

FAILS = "the AC power flow"
FAILS_UNSWITCHED = "the AC power flow, unless banks are switched"
FAILS_UNMOVED = "the AC power flow, unless set points move"
FAILS_WITH_MARGINS = "the AC power flow, leaving too little margin"
_LESSER = (FAILS_UNSWITCHED, FAILS_WITH_MARGINS)
SUSPECTS = 10  # limits whose worst outage is tried, beside the outages next to a change
LEAST_MARGIN_MW = 1e-3
MOST_WORK_ON_ALL_OUTAGES = 60e6  # for the items that none of their suspects needs, in the units of `work.py`


class _Failure(NamedTuple):
    violation: float
    fields: dict[str, Any]  # of `Worth`

    def of(self, check: str) -> _Failure:
        return self._replace(fields=self.fields | {"fails": check, "violation": self.violation})


def ac_worth(problem: Problem, genes: Ints) -> Iterator[Worth]:
    """A row for each of the plan's `built_genes`, or none if that would take long."""
    candidates = problem.candidates
    built = built_genes(candidates, genes)
    is_judged = False
    for gene, row in zip(built, with_one_fewer(problem, genes), strict=False):
        is_judged = True
        failures = []
        for node, layer in changed_layers(candidates, genes, gene).items() if row.fails == FAILS else ():
            system = problem.in_service(layer, node)
            for state in required_states(system) + priced_states(system):
                failures.append(_worst(_failing_flows(system, state), state, year_and_future(problem, node)))
        worst = max(filter(None, failures), key=lambda failure: failure.violation, default=None)
        yield row.model_copy(update=worst.fields) if worst else row
    if built and not is_judged and has_slow_plain_verdict(problem):
        yield from _by_suspects(problem, genes, built)


def _failing_flows(system: System, state: State) -> Iterable[PlainFlow]:
    """Plain flows that show how the state fails, if it does. A free dispatch is the best that is found."""
    solved = AcState(system, state, every=True)
    if solved.intact is None:
        return []
    if not holds(solved.intact) and (solved.is_plain or solved.solution.violation_mw):
        return [solved.intact]
    return flows_after(solved.intact, list(solved.failures) if needs_ipopt(system) else standing_outages(solved.intact))


def _worst(flows: Iterable[PlainFlow], state: State, when: dict[str, Any]) -> _Failure | None:
    flow = max(flows, key=lambda flow: violation_mw(excess_mw(flow)), default=None)
    if flow is None or holds(flow):
        return None
    excess = excess_mw(flow)
    grid = flow.engine.grid
    fields: dict[str, Any] = {"scenario": scenario_name(flow.engine.system, state)} | when
    if flow.outage is not INTACT:
        fields["lost"] = flow.outage.name
    if flow.collapse:
        return _Failure(violation_mw(excess), fields | {"bus": grid.buses.bus[flow.collapse.weakest]})
    if excess[Limit.RATING].max() > 0:
        loading = flow.carried_mva / flow.limits.rating_mw
        row = int(loading.argmax())
        flow_mw = flow.circuits[row] * flow.circuit_mva[0, row].real
        fields |= {"corridor": row + 1, "loading": loading[row], "flow_mw": flow_mw}
    if excess[Limit.VOLTAGE].max() > 0:
        bus = int(excess[Limit.VOLTAGE].argmax())
        fields |= {"bus": grid.buses.bus[bus], "v_pu": flow.at.size[bus]}
    lack_mw = excess[Limit.BALANCE, np.flatnonzero(flow.slack_mw > 0)].clip(0).sum()
    lack_mw += grid.load_mw(state.load_factor)[~flow.energised].clip(0).sum()
    if lack_mw:
        fields["curtailment_mw"] = lack_mw
    return _Failure(violation_mw(excess), fields)


def _by_suspects(problem: Problem, genes: Ints, built: list[int]) -> Iterator[Worth]:
    """Each item is taken out under the outages that lean on it most, and if those hold, under all while work lasts.

    That is in the last stage of each future that has it. An item may be needed only for the search's margin.
    """
    candidates = problem.candidates
    layers = candidates.layers(genes)
    stressed = [_Stressed(problem, node, layer) for node, layer in enumerate(layers)]
    cautious = cache(lambda node: _Stressed(problem, node, layers[node], keeps_margins=True))
    passes_left = MOST_WORK_ON_ALL_OUTAGES / flow_work(problem.system, 1)
    for gene in built:
        check_time()
        row = Worth(element=candidates.investments[gene].name, price=candidates.price[gene])
        if not candidates.keeps_rules(candidates.without_one(genes, gene)):
            yield row.model_copy(update={"fails": "rules"})
            continue
        changed = changed_layers(candidates, genes, gene)
        last_nodes = {problem.horizon[node].future: node for node in changed}.values()
        failures = []
        for node in last_nodes:
            failure = stressed[node].after_suspects(changed[node]) or cautious(node).after_suspects(changed[node])
            if not failure and (passes_left := passes_left - 1) >= 0:
                outages = cautious(node).failing_outages(changed[node])
                failure = stressed[node].after(outages, changed[node]) or cautious(node).after(outages, changed[node])
            failures += [failure] if failure else []
        worst = max(failures, key=lambda each: (each.fields["fails"] not in _LESSER, each.violation), default=None)
        yield row.model_copy(update=worst.fields) if worst else row


class _Stressed:
    """The plan's flows in a node's state of most net load."""

    def __init__(self, problem: Problem, node: int, layer: Ints, *, keeps_margins: bool = False) -> None:
        system = problem.horizon[node].system
        states = operating_states(system) + firm_extremes(system) or priced_states(system)
        self._keeps_margins = keeps_margins
        self._node = problem.horizon[node]
        self._when = year_and_future(problem, node)
        self._state = min(states, key=lambda state: state.injection_mw.sum())
        self._check = FAILS_UNMOVED if needs_ipopt(system) else FAILS
        self._engine = FlowEngine(with_margins(system) if keeps_margins else system)
        self._unswitched = self._flow_of(layer, None)
        self._intact = switched(self._unswitched)
        self._outages = standing_outages(self._intact)

    def after_suspects(self, layer: Ints) -> _Failure | None:
        """What fails under another plan, after the outages that are likeliest to."""
        unswitched = self._flow_of(layer, self._intact.at)
        return self._failure(unswitched, self._suspects(unswitched))

    def failing_outages(self, layer: Ints) -> list[Contingency]:
        """Those that another plan does not survive with all its banks switched in."""
        unswitched = self._flow_of(layer, self._intact.at)
        after = partial(self._engine.after, unswitched)
        flows = on_all_cores(after, standing_outages(unswitched), len(unswitched.at.size))
        return [flow.outage for flow in flows if not holds(flow)]

    def after(self, outages: list[Contingency], layer: Ints) -> _Failure | None:
        """What fails under another plan, intact or after these outages."""
        return self._failure(self._flow_of(layer, self._intact.at), outages)

    def _failure(self, unswitched: PlainFlow, outages: list[Contingency]) -> _Failure | None:
        """What fails from this intact flow, or failing that, what does unless its banks are switched."""
        intact = switched(unswitched)
        if worst := self._worst_new([intact]) or self._worst_new(flows_after(intact, outages)):
            return self._named(worst, self._check)
        after = (self._engine.after(unswitched, outage) for outage in outages)
        worst = self._worst_new([unswitched], switches=False) or self._worst_new(after, switches=False)
        return worst and self._named(worst, FAILS_UNSWITCHED)

    def _named(self, failure: _Failure, check: str) -> _Failure:
        """With margins, any loading is put back to a share of the whole rating."""
        if not self._keeps_margins:
            return failure.of(check)
        loading = (
            {"loading": failure.fields["loading"] * (1 - MARGIN_OF_A_RATING)} if "loading" in failure.fields else {}
        )
        return failure._replace(fields=failure.fields | loading).of(FAILS_WITH_MARGINS)

    def _worst_new(self, flows: Iterable[PlainFlow], *, switches: bool = True) -> _Failure | None:
        """Of the flows that fail where the plan's own hold, with banks that it `switches` or leaves alone."""
        new = (flow for flow in flows if not holds(flow) and self._holds_after(flow.outage, switches))
        return _worst(new, self._state, self._when)

    def _suspects(self, other: PlainFlow) -> list[Contingency]:
        """The outages that come nearest to the limits which the other plan's intact flow comes nearer to."""
        if not self._outages:
            return []
        after = self._tightest.outage
        rise = excess_mw(other) - excess_mw(self._intact)
        nearest = np.argsort(-(rise / (-self._tightest.excess_mw).clip(LEAST_MARGIN_MW)), axis=None)[:SUSPECTS]
        chosen = after.ravel()[nearest].tolist()
        grid = self._engine.grid
        rows = np.flatnonzero(other.equations.circuits != self._intact.equations.circuits)
        buses = {*grid.corridors.from_bus[rows], *grid.corridors.to_bus[rows]}
        buses |= set(grid.shunts.bus[other.banks.most != self._intact.banks.most])
        chosen += [*after[Limit.RATING, rows], *after[Limit.VOLTAGE, sorted(buses)]]
        beside = {row for bus in buses for row, _ in grid.neighbours[bus]}
        nearby = [outage for outage in self._engine.system.security_outages if beside.intersection(outage.circuits)]
        suspects = dict.fromkeys([*(self._outages[number] for number in chosen), *nearby])
        return [outage for outage in suspects if outage.count(grid, other.equations.circuits)]

    def _flow_of(self, layer: Ints, near: Unknowns | None) -> PlainFlow:
        grid = self._node.in_service(layer).grid
        set_points = given_set_points(grid, self._state)
        return self._engine.intact(set_points, grid.corridors.existing, Banks.of(grid.shunts), near)

    def _holds_after(self, outage: Contingency, switches: bool) -> bool:
        flow = self._intact if switches else self._unswitched
        if outage is not INTACT:
            flow = self._engine.after(flow, outage)
        return holds(switched(flow) if switches else flow)

    @cached_property
    def _tightest(self) -> Tightest:
        tightest = Tightest(self._intact)
        for number, flow in enumerate(flows_after(self._intact, self._outages)):
            tightest.enter(number, excess_mw(flow))
        return tightest
