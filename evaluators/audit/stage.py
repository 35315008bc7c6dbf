"""The audit of one stage: the operating point of every state, confirmed, and all that is read from them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from tepga.evaluators.audit.ac import AcAudit
from tepga.evaluators.audit.adequacy import adequacy_findings
from tepga.evaluators.audit.affordable import confirms_outages
from tepga.evaluators.audit.co2_cap import co2_cap_findings
from tepga.evaluators.audit.costs import cost_findings, price_findings
from tepga.evaluators.audit.findings import Findings
from tepga.evaluators.audit.forecast import Forecast, checked_forecast
from tepga.evaluators.audit.linear_evidence import LinearEvidence
from tepga.evaluators.audit.outage_log import OutageLog, in_scenario
from tepga.evaluators.audit.security import FatalOutages, fatal_outages, security_findings
from tepga.evaluators.audit.state_log import StateLog
from tepga.evaluators.audit.summary import Summary
from tepga.evaluators.audit.tables import (
    dispatch_table,
    interface_excess_mw,
    interface_table,
    line_table,
    overloaded_lines,
    shifter_table,
    site_table,
    storage_table,
    transfer_table,
)
from tepga.evaluators.checks.storage_faults import storage_demands, storage_faults
from tepga.evaluators.dispatch.choice import reporting_engine
from tepga.evaluators.dispatch.failing_states import with_least_overloads
from tepga.evaluators.dispatch.operating_point import SolvedState
from tepga.evaluators.dispatch.operation import (
    has_dc_forecast,
    reported_operation,
    reported_states,
    solver_of,
    voltage_check,
)
from tepga.formulation.states import State, required_states, scenario_states
from tepga.model.deadline import Stopped
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW
from tepga.results.findings.ac import VoltageCheck

UNFINISHED = "The check of the plan was stopped before its end; tepga evaluate with no time limit checks it in full."
ON_THE_WARM_ENGINE = "the priced states are too much for HiGHS, so the warm engine has dispatched them"
INTACT_CONFIRMED = "each scenario is screened against every outage, and the independent check covers the intact grid"
COST_GAP = "storage has too many schedules to try them all, so the cost of operation may be up to {:,.3g} too high"
CAP_GAP = "not every dispatch within the cap on CO2 was tried, so the cost of operation may be up to {:,.3g} too high"
OTHER_DISPATCH = (
    "the dispatch and flows shown are {}; the participation factors and the robustness belong to another dispatch, "
    "the one at the forecast that holds over the whole uncertainty set on the DC model"
)


class StageAudit:
    """The `findings` on a system as built, whose investment adds `outlay` to the objective.

    `shown` sums up the reported states. It is None if the deadline came before they were all solved.
    """

    def __init__(self, system: System, outlay: float) -> None:
        self.system = system
        self.findings = Findings(objective=None if system.priced else outlay, buses=site_table(system))
        self.log = StateLog(system)
        self.forecast: Forecast | None = None
        self.shown: Summary | None = None
        self._ac = AcAudit(system) if system.study.network.model == "ac" else None
        self._evidence = LinearEvidence(system, self._ac.evidence.log if self._ac else OutageLog(system))
        try:
            self._check_forecast()
            shown = self._check_states()
            self._tabulate(shown)
            self._price(shown, outlay)
            self._name_the_worst_overload(shown)
            self._check_outages()
            self._name_passed_interfaces(shown)
            if system.max_eens_mwh is not None:
                self.findings += adequacy_findings(system)
        except Stopped:
            self.findings += Findings(doubts=[UNFINISHED])

    def _check_forecast(self) -> None:
        """On the DC model, over any uncertainty set."""
        if not has_dc_forecast(self.system):
            return
        self.forecast = checked_forecast(self.system)
        self.system = self.forecast.system
        self.findings += self.forecast.findings
        if self.forecast.summary is None:
            raise Stopped
        is_dc = self.system.study.network.model == "dc"
        if not self._is_undecided and (is_dc or self.forecast.insecure_mw):
            self._evidence.record_all([self.forecast.shown])

    @property
    def _is_undecided(self) -> bool:
        return bool(self.forecast and self.forecast.insecure_mw and self.forecast.findings.doubts)

    def _check_states(self) -> Summary:
        """Solve the reported states, and then any others that must be served."""
        system = self.system
        confirmed = system if confirms_outages(system) else system.intact
        try:
            if self._shows_the_forecast:
                shown = Summary(confirmed, self._reported_operation())
            else:
                shown = Summary(confirmed, self._with_evidence(self._reported_operation()), confirm=True)
            others = Summary(system, self._with_evidence(self._solve(unreported_states(system))), confirm=True)
        except Stopped:
            if self.log.failing_mw:
                self.findings += self._failing_states()
            if self.log.voltage and not self.log.voltage.passed:
                self.findings += _voltage_findings(self.log.voltage)
            raise
        shown.take_in(others)
        if self.forecast and self.forecast.summary:
            shown.take_in(self.forecast.summary)
        self.shown = shown
        self.findings += self._failing_states()
        if self.log.voltage:
            self.findings += _voltage_findings(self.log.voltage)
        self.findings += Findings(doubts=shown.doubts + others.doubts, notes=_operation_notes(system))
        return shown

    @property
    def _shows_the_forecast(self) -> bool:
        """Whether the one reported state is the forecast, which has been checked already."""
        return self.forecast is not None and self.system.study.network.model == "dc" and not self.system.priced

    def _reported_operation(self) -> Iterator[SolvedState]:
        system = self.system
        robust = self.forecast.shown if self.forecast else None
        is_another_dispatch = False
        for solved in reported_operation(system, self._solve, robust):
            is_another_dispatch |= bool(robust and robust.point.policy and solved.point is not robust.point)
            if system.study.voltage:
                self.log.record_voltage(solved.state, voltage_check(system, solved))
            yield solved
        if is_another_dispatch:
            which = "the priced ones" if system.priced else f"those of the {system.study.network.model} model"
            self.findings += Findings(notes=[OTHER_DISPATCH.format(which)])

    def _solve(self, states: Iterable[State]) -> Iterator[SolvedState]:
        return self.log.record(map(self._ac.solve, states) if self._ac else solver_of(self.system)(states))

    def _with_evidence(self, operation: Iterable[SolvedState]) -> Iterable[SolvedState]:
        """The states as they are shown, each once its flows after outages are entered. The AC audit enters its own."""
        return operation if self._ac else self._evidence.record(with_least_overloads(self.system, operation))

    def _failing_states(self) -> Findings:
        violation = Findings(violation_mw=self.log.worst_mw)
        if self._ac:  # its own reasons say where a state fails
            return violation + self._ac.findings()
        if not self.log.failing_mw:
            return violation
        if faults := storage_faults(self.system):
            worst_mw = max(fault.lack_mw for fault in faults)
            return Findings(reasons=[fault.reason for fault in faults], violation_mw=worst_mw)
        return violation + Findings(reasons=[self.log.reason(), *storage_demands(self.system, self.log.failing_rows)])

    def _tabulate(self, shown: Summary) -> None:
        self.findings += Findings(
            lines=tuple(map(self._evidence.log.with_worst_outage, line_table(shown))),
            dispatch=dispatch_table(shown),
            transfers=transfer_table(shown),
            storage=storage_table(shown),
            interfaces=interface_table(shown),
            phase_shifters=shifter_table(shown),
        )
        if not self.log.has_a_dispatch:
            return
        if self.system.study.network.model != "dc":
            self.findings += Findings(losses_mw=float(shown.mean["loss_mw"] @ self.system.grid.corridors.existing))
        if self.forecast is None or not self.forecast.insecure_mw:
            self.findings += Findings(curtailment_mw=shown.mean["shed_mw"].sum())

    def _price(self, shown: Summary, outlay: float) -> None:
        if self.system.max_co2_t_per_hour is not None and not self.log.failing_mw:
            self.findings += co2_cap_findings(shown, self.log.co2_cap_price_per_t)
        if self.system.priced and self.log.has_a_dispatch:
            self.findings += cost_findings(shown, outlay)
            self.findings += price_findings(None, shown)
            if self.log.cost_gap:
                note = CAP_GAP if self.log.co2_cap_price_per_t else COST_GAP
                self.findings += Findings(notes=[note.format(self.log.cost_gap)])

    def _check_outages(self) -> None:
        """Name the outages that fail. The states have been solved through all of them already."""
        if self.system.study.security.mode == "none" or not self.system.contingencies:
            return
        if self._is_undecided:
            return
        forecast_mw = self.forecast.insecure_mw if self.forecast else 0.0
        states_mw = 0.0 if self._ac else self.log.worst_mw
        insecure_mw = max(forecast_mw, states_mw)
        fatal = FatalOutages()
        try:
            if insecure_mw > TOLERANCE_MW:
                fatal = fatal_outages(self.system, self.log.failing_rows)
        finally:  # the verdict and its overloads stand if the time runs out
            self.findings += security_findings(self.system, insecure_mw, fatal, self._evidence, self._ac)

    def _name_the_worst_overload(self, shown: Summary) -> None:
        """Of the intact grid in the states that fail. The forecast and the AC audit name their own."""
        if self._ac or not self.log.failing_mw or not (lines := overloaded_lines(shown)):
            return
        worst = lines[0]
        name = worst.name or self.system.grid.corridor_names[worst.corridor - 1]
        among = f", the worst of {len(lines):,} overloads" if len(lines) > 1 else ""
        loaded = f"{name} is loaded to {worst.worst_loading:.1%}{among}"
        self.findings += Findings(reasons=[f"In the intact grid{in_scenario(worst.worst_scenario)}, {loaded}."])

    def _name_passed_interfaces(self, shown: Summary) -> None:
        if not self.findings.reasons:
            return
        reasons = [
            f"The flow across interface {name} is up to {mw:,.5g} MW outside its limits."
            for name, mw in interface_excess_mw(shown).items()
        ]
        self.findings += Findings(reasons=reasons)


def unreported_states(system: System) -> list[State]:
    """All that the plan must also meet. On the DC model the robust forecast stands for the corners of the set."""
    if system.study.network.model == "dc":
        return scenario_states(system) if system.holds_every_scenario and system.holds_the_forecast else []
    shown = set() if system.priced else {state.name for state in reported_states(system)}
    return [state for state in required_states(system) if state.name not in shown]


def _operation_notes(system: System) -> list[str]:
    notes = []
    if reporting_engine(system) is Engine.WARM:
        notes.append(ON_THE_WARM_ENGINE)
    if not confirms_outages(system):
        notes.append(INTACT_CONFIRMED)
    if system.priced and not system.cost_blocks.cost_per_mwh.any():
        notes.append("no generator has a cost, so generation is free")
    if system.priced and system.scenarios and (idle := np.count_nonzero(system.scenarios.weight == 0)):
        notes.append(f"a scenario of weight 0 never occurs, so the plan need not serve it; the table has {idle:,}")
    if options := system.study.scenarios:
        if options.keep_shedding and not (options.keep or options.days):
            notes.append("scenarios.keep_shedding has no effect without scenarios.keep or scenarios.days")
        if options.keep and not system.priced:
            notes.append("scenarios.keep has no effect without [economics]: every scenario must be served")
        if options.days and not system.priced:
            notes.append("scenarios.days picks no days without [economics]: every hour must be served")
    return notes


def _voltage_findings(check: VoltageCheck) -> Findings:
    found = Findings(voltage=check, l_index=check.l_index)
    if check.passed:
        return found
    if check.l_index is None:
        return found + Findings(reasons=[f"The voltage check fails: {check.failure}"])
    reason = f"The L-index is {check.l_index:.4f} at bus {check.weakest_bus}, above the limit of {check.limit:g}."
    return found + Findings(reasons=[reason])
