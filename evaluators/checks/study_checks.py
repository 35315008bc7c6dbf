"""The checks that a study needs, the cheapest first. Each may assume that a plan passed those before."""

from __future__ import annotations

from functools import partial

import numpy as np

from tepga.evaluators.checks.candidate_plants import checks_of_genes
from tepga.evaluators.checks.cascade import Cascade
from tepga.evaluators.checks.lost_energy_cap import cap_check
from tepga.evaluators.checks.over_horizon import TIE_BREAK, checks_over_nodes
from tepga.evaluators.dispatch.check import Check, CheckKind
from tepga.evaluators.dispatch.circuit_checks import CircuitChecks, Needs
from tepga.evaluators.dispatch.co2_cap.dispatcher import co2_check
from tepga.evaluators.dispatch.operating_point import NO_DISPATCH_MW
from tepga.evaluators.dispatch.operation import reported_operation, reported_states, voltage_check, weakest
from tepga.evaluators.dispatch.work import POWER_FLOW_A_CORRIDOR
from tepga.model.arrays import Ints
from tepga.model.planning.candidates import Candidates
from tepga.model.planning.problem import Problem
from tepga.model.system.system import System
from tepga.model.verdict import HOLDS, TOLERANCE_MW, Verdict
from tepga.results.findings.ac import VoltageCheck


def study_checks(problem: Problem, tie_break: float = TIE_BREAK) -> list[Check]:
    """The checks of a whole chromosome, with any that only guide a search."""
    horizon = problem.horizon
    stages = [[horizon[node].system for node in horizon.of_future(number)] for number in range(len(horizon.futures))]
    needs = Needs.of_all([Needs.of(future.system, own) for future, own in zip(horizon.futures, stages, strict=True)])
    by_node = [checks_of_genes(own, partial(_system_checks, CircuitChecks(needs))) for own in problem.by_node]
    checks = by_node[0] if problem.is_static else checks_over_nodes(problem.candidates, by_node, tie_break)
    if problem.candidates.is_restricted:
        checks = [_of_allowed_plans(problem.candidates, check) for check in checks]
    return checks


def _of_allowed_plans(candidates: Candidates, check: Check) -> Check:
    """The check, which a plan fails at once if it breaks a rule or a budget. What a rule lacks has a benefit."""

    def evaluate(genes: Ints) -> Verdict:
        if candidates.allows(genes):
            return check.evaluate(genes)
        over_rules = candidates.rule_excess(genes)
        excess = np.append(over_rules, candidates.overspending(genes))
        lacking = -(candidates.rules.matrix.T @ (over_rules > 0))
        return Verdict(NO_DISPATCH_MW * (np.count_nonzero(excess) + 1) + excess.sum(), lacking.clip(0))

    def quick(genes: Ints, below: float) -> Verdict | None:
        return check.quick(genes, below) if check.quick and candidates.allows(genes) else None

    def up_to(genes: Ints, most_cost: float) -> Verdict:
        return check.up_to(genes, most_cost) if check.up_to and candidates.allows(genes) else evaluate(genes)

    return check._replace(evaluate=evaluate, quick=check.quick and quick, up_to=check.up_to and up_to)


def study_cascade(problem: Problem, tie_break: float = 0.0) -> Cascade:
    """A plan meets the study exactly if it passes this."""
    return Cascade([check for check in study_checks(problem, tie_break) if not check.guide])


def _system_checks(circuit_checks: CircuitChecks, system: System) -> list[Check]:
    """The checks of the circuits in service, in a system whose plants stand."""
    checks = circuit_checks(system)
    if system.max_co2_t_per_hour is not None:
        checks.append(co2_check(system))
    if system.study.voltage:
        work = POWER_FLOW_A_CORRIDOR * len(system.grid.corridors) * len(reported_states(system))
        checks.append(Check(partial(_voltage_verdict, system), work, CheckKind.VOLTAGE))
    if system.max_eens_mwh is not None:
        checks.append(cap_check(system))
    return checks


def voltage_violation(check: VoltageCheck) -> float:
    """max(L - limit, 0) (Han et al. 2017, equation 9). A flow that diverges counts as 1."""
    return 1.0 if check.l_index is None else max(check.l_index - check.limit, 0.0)


def _voltage_verdict(system: System, circuits: Ints) -> Verdict:
    built = system.with_circuits(circuits)
    check = weakest(voltage_check(built, solved) for solved in reported_operation(built))
    if check.passed:
        return HOLDS
    if check.l_index is None:
        return Verdict(voltage_violation(check))
    # A circuit helps most where it ties a bus that is near the limit to a strong one.
    lines = system.grid.corridors
    l_index = {bus.bus: bus.l_index or 0.0 for bus in check.buses}
    weakness = np.array([l_index.get(bus, 0.0) for bus in system.grid.buses.bus]) / check.l_index
    start = weakness[lines.from_bus]
    end = weakness[lines.to_bus]
    benefit = np.abs(start - end) * np.maximum(start, end) ** 3 / np.abs(lines.x_pu)
    return Verdict(max(voltage_violation(check), 2 * TOLERANCE_MW), benefit)
