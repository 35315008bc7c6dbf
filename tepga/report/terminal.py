"""A result as a planner reads it in a terminal of 80 columns."""

import io
from typing import TextIO

from rich.console import Console

from tepga.model.result import Result
from tepga.report.ac import ac
from tepga.report.adequacy import adequacy
from tepga.report.adoption import prices, security, stages, worth
from tepga.report.checks import checks
from tepga.report.decision import alternatives, circuits, effort, verdict
from tepga.report.economics import costs, scenarios
from tepga.report.operation import dispatch, participation, tightest_lines


def show_result(result: Result, stream: TextIO) -> None:
    if isinstance(stream, io.TextIOWrapper):
        # A name that the stream's encoding lacks must not cost the planner the rest of the report.
        stream.reconfigure(errors="replace")
    console = Console(file=stream, highlight=False)
    for section in (
        verdict,
        circuits,
        stages,
        costs,
        scenarios,
        adequacy,
        checks,
        ac,
        security,
        worth,
        prices,
        tightest_lines,
        dispatch,
        participation,
        alternatives,
        effort,
    ):
        for part in section(result):
            console.print(part)
