"""A result as a planner reads it in a terminal of 80 columns."""

import io
from typing import TextIO

from rich.console import Console

from tepga.analysis.outcomes import Bench
from tepga.report.ac import ac
from tepga.report.adequacy import adequacy
from tepga.report.appraisal import appraisal_in_brief
from tepga.report.bench import bench_sections
from tepga.report.case_check import check_sections
from tepga.report.checks import checks
from tepga.report.coverage import coverage
from tepga.report.decision import alternatives, circuits, effort, stages, verdict
from tepga.report.economics import costs, emissions, prices, scenarios
from tepga.report.futures import regrets
from tepga.report.layout import Section
from tepga.report.load_shed import load_shed
from tepga.report.network import tightest_lines
from tepga.report.operation import controls, dispatch, participation, transfers
from tepga.report.outages import outages_in_brief, security
from tepga.report.worth import worth
from tepga.report.zones import who_gains_in_brief
from tepga.results.case_check import CaseCheck
from tepga.results.result import Result


def show_result(outcome: Result | Bench | CaseCheck, stream: TextIO) -> None:
    if isinstance(stream, io.TextIOWrapper):
        # A name that the stream's encoding lacks must not cost the planner the rest of the report.
        stream.reconfigure(errors="replace")
    console = _Console(file=stream, highlight=False)
    if isinstance(outcome, CaseCheck):
        parts = check_sections(outcome)
    else:
        parts = _sections(outcome) if isinstance(outcome, Result) else bench_sections(outcome)
    for part in parts:
        console.print(part)


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would end the program here."""
        raise BrokenPipeError


def _named_transfers(result: Result) -> Section:
    """The DC lines, if the planner has named one or the plan builds one."""
    if any(row.name for row in result.transfers) or any(item.kind == "dc_line" for item in result.plan):
        yield from transfers(result)


def _free_dispatch(result: Result) -> Section:
    """A given one is the planner's own."""
    if result.study.get("dispatch") != "given":
        yield from dispatch(result)


def _sections(result: Result) -> Section:
    """What a planner signs on comes first."""
    for section in (
        *(verdict, coverage, load_shed, security, outages_in_brief, circuits, regrets, worth, stages),
        *(costs, emissions, scenarios, adequacy, checks, ac, appraisal_in_brief, who_gains_in_brief, prices),
        *(tightest_lines, _free_dispatch, participation, _named_transfers, controls, alternatives, effort),
    ):
        yield from section(result)
