"""The commands that work on one plan. Each hands its arguments to the public API."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import tepga
from tepga.cli.options import AsJson, CaseOptions, Certify, MaxEvaluations, Method, Scheduler, Seed
from tepga.cli.output import print_json, print_message, print_notes
from tepga.cli.run import open_case, read_case, run, show

Jobs = Annotated[int, Option("--jobs", metavar="N", help="How many processes evaluate plans and solve subproblems.")]
TimeLimit = Annotated[
    float | None, Option("--time-limit", metavar="SECONDS", help="Stop with the best plan, or the findings, so far.")
]
OutFolder = Annotated[Path | None, Option("--out", metavar="DIR", help="Save the result, tables and report here.")]
GivenPlan = Annotated[
    str,
    Option(
        "--plan",
        metavar="PLAN",
        help='New circuits, as in "6-10:2,7-8:2", or a saved result. "" is the grid as it stands.',
    ),
]


def cases(as_json: AsJson = False) -> None:
    """List the built-in cases."""
    described = tepga.builtin_cases()
    if as_json:
        print_json(cases=[{"name": name, "description": text} for name, text in described.items()])
        return
    width = max(map(len, described))
    for name, text in described.items():
        print(f"{name:<{width}}  {text}")


def check(given: CaseOptions, as_json: AsJson = False) -> None:
    """Say what a case holds and what fails today, without planning.

    The exit code is 0 for any case that can be read, whether or not its grid needs reinforcing.
    """
    show(tepga.check(read_case(given)), as_json)


def plan(
    given: CaseOptions,
    method: Method = "ga",
    certify: Certify = False,
    gap: Annotated[
        float | None, Option("--gap", metavar="SHARE", help="Stop the exact method at this gap, as 0.01 for 1%.")
    ] = None,
    seed: Seed = 1,
    jobs: Annotated[
        int | None,
        Option("--jobs", metavar="N", help="How many processes search. A large study uses every core if not given."),
    ] = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    max_evaluations: MaxEvaluations = None,
    out: OutFolder = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the checkpoint in the --out folder.")] = False,
    as_json: AsJson = False,
) -> int:
    """Find the cheapest plan that meets the study."""
    case = open_case(given)
    search = partial(tepga.plan, case, method, certify=certify, gap=gap, seed=seed, time_limit=time_limit)
    search = partial(search, max_evaluations=max_evaluations)
    return run(case, partial(search, jobs=jobs, scheduler=scheduler, checkpoint=out, resume=resume), out, as_json)


def evaluate(
    given: CaseOptions,
    plan: GivenPlan,
    seed: Seed = 1,
    jobs: Annotated[int, Option("--jobs", metavar="N", help="How many processes check stages and futures.")] = 1,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    out: OutFolder = None,
    as_json: AsJson = False,
) -> int:
    """Check one plan against the study."""
    case = open_case(given)
    check = partial(tepga.evaluate, case, plan, seed=seed, jobs=jobs, scheduler=scheduler, time_limit=time_limit)
    return run(case, check, out, as_json)


def repair(
    given: CaseOptions,
    plan: GivenPlan,
    seed: Seed = 1,
    time_limit: TimeLimit = None,
    out: OutFolder = None,
    as_json: AsJson = False,
) -> int:
    """Add circuits and shunt banks to a plan until it holds in AC."""
    case = open_case(given, ac=True)
    return run(case, partial(tepga.repair, case, plan, seed=seed, time_limit=time_limit), out, as_json)


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that --out wrote, or the JSON file in it.")],
    out: Annotated[Path | None, Option("--out", metavar="DIR", help="Write the report here instead.")] = None,
    as_json: AsJson = False,
) -> None:
    """Write report.html and report.xlsx from a saved result."""
    page, workbook = tepga.write_report(folder, out)
    if as_json:
        print_json(html=str(page), xlsx=str(workbook))
    else:
        print_message(f"saved {page} and {workbook}")


def convert(
    given: CaseOptions,
    out: Annotated[
        Path, Argument(metavar="OUT", help="A new folder, or a new .xlsx, .m, .mat, .json, .raw or .geojson file.")
    ],
    plan: Annotated[
        str | None,
        Option("--plan", metavar="PLAN", help='Build "6-10:2,7-8:2", or a saved result, and write its dispatch.'),
    ] = None,
    year: Annotated[
        int | None, Option("--year", metavar="YEAR", help="Write the grid of this year of a study with stages.")
    ] = None,
    future: Annotated[
        str | None, Option("--future", metavar="NAME", help="Write the case of this future of the study alone.")
    ] = None,
    format: Annotated[
        str | None,
        Option("--format", metavar="FORMAT", help="pypsa, pandapower-circuits or folder, in place of OUT's ending."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a case as tables to edit, or for MATPOWER, pandapower, PSS/E, PyPSA or a GIS."""
    case = open_case(given)
    notes = tepga.convert(case, out, plan, format=format, year=year, future=future)
    print_notes(notes)
    if as_json:
        print_json(file=str(out), notes=[*case.notes, *notes])
    else:
        print_message(f"saved {out}")


def mps(
    given: CaseOptions,
    file: Annotated[Path, Argument(metavar="FILE", help="The MPS file to write.")],
    as_json: AsJson = False,
) -> None:
    """Write the study as a mixed-integer program, for another solver."""
    case = open_case(given)
    tepga.write_mps(case, file)
    if case.study.voltage:
        print_notes(["the program leaves out the voltage check; put its plan through tepga evaluate"])
    if as_json:
        print_json(file=str(file))
    else:
        print_message(f"saved {file}")
