"""The command for the front of investment against another figure."""

import sys
from typing import Annotated

from typer import Option

import tepga
from tepga.cli.commands import Jobs, OutFolder, TimeLimit
from tepga.cli.options import AsJson, CaseOptions, Seed
from tepga.cli.output import ExitCode
from tepga.cli.run import open_case, print_and_save


def pareto(
    given: CaseOptions,
    against: Annotated[str, Option("--against", metavar="FIGURE", help="robustness, eens, co2 or operating-cost.")],
    seed: Seed = 1,
    jobs: Jobs = 1,
    time_limit: TimeLimit = None,
    out: OutFolder = None,
    as_json: AsJson = False,
) -> int:
    """Find what each investment buys of robustness, EENS, CO2 or operating cost."""
    from tepga.analysis.saving import folder_for
    from tepga.report.progress import watch

    case = open_case(given)
    if out is not None:
        folder_for(tepga.ParetoFront, out)
    with watch(sys.stderr) as watcher:
        front = tepga.pareto(case, against, seed=seed, jobs=jobs, time_limit=time_limit, progress=watcher)
    return print_and_save(front, case, out, as_json, ExitCode.HOLDS if front.points else ExitCode.FAILS)
