"""The command for the sites of a new load or plant."""

import sys
from typing import Annotated

from typer import Option

import tepga
from tepga.cli.commands import OutFolder, TimeLimit
from tepga.cli.options import AsJson, CaseOptions, Seed
from tepga.cli.output import ExitCode
from tepga.cli.run import open_case, print_and_save


def connect(
    given: CaseOptions,
    buses: Annotated[list[str], Option("--bus", metavar="BUS", help="A site. Repeat it for each, to compare them.")],
    mw: Annotated[float, Option("--mw", metavar="MW", help="The size of the flat load. Below 0 it is a plant.")],
    plan: Annotated[
        str, Option("--plan", metavar="PLAN", help='What is built anyway, as in "6-10:2,7-8:2", or a saved result.')
    ] = "",
    seed: Seed = 1,
    jobs: Annotated[int, Option("--jobs", metavar="N", help="How many sites go at once; -1 uses every core.")] = 1,
    time_limit: TimeLimit = None,
    out: OutFolder = None,
    as_json: AsJson = False,
) -> int:
    """Find what each site takes of a new load or plant, and the cost of taking it all."""
    from tepga.analysis.saving import folder_for
    from tepga.report.progress import watch

    case = open_case(given)
    if out is not None:
        folder_for(tepga.Connection, out)
    with watch(sys.stderr) as watcher:
        connection = tepga.connect(case, buses, mw, plan, seed=seed, jobs=jobs, time_limit=time_limit, progress=watcher)
    has_every_plan = all(site.added is not None for site in connection.sites)
    return print_and_save(connection, case, out, as_json, ExitCode.HOLDS if has_every_plan else ExitCode.FAILS)
