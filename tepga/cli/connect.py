"""The command for the sites of a new load or plant."""

import sys
from typing import Annotated

from typer import Option

import tepga
from tepga.cli.commands import OutFolder, TimeLimit
from tepga.cli.options import AsJson, CaseOptions, Seed
from tepga.cli.output import ExitCode, print_error, print_message
from tepga.cli.run import add_report, open_case, print_outcome
from tepga.model.errors import InputError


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
    from tepga.analysis.connection import folder_for_a_connection, save_connection
    from tepga.report.progress import watch

    case = open_case(given)
    if out is not None:
        folder_for_a_connection(out)
    with watch(sys.stderr) as watcher:
        connection = tepga.connect(case, buses, mw, plan, seed=seed, jobs=jobs, time_limit=time_limit, progress=watcher)
    print_outcome(connection, case, as_json)
    if out is not None:
        try:
            save_connection(connection, out)
        except InputError as error:  # standard output has had its one object
            print_error(error, as_json=False)
            return ExitCode.BAD_INPUT
        print_message(f"saved in {out}")
        add_report(connection, out)
    if connection.stopped == "interrupted":
        return ExitCode.INTERRUPTED
    return ExitCode.HOLDS if all(site.added is not None for site in connection.sites) else ExitCode.FAILS
