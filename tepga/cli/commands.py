"""The commands. Each hands its arguments to the public API."""

from typing import Annotated

from typer import Option

import tepga
from tepga.cli.options import AsJson, CaseName, Jobs, OutFolder, Seed, Settings, StudyFile, TimeLimit
from tepga.cli.output import print_json
from tepga.cli.run import open_case, run


def cases(as_json: AsJson = False) -> None:
    """List the built-in cases."""
    from tepga.io.cases import builtin_cases

    described = builtin_cases()
    if as_json:
        print_json(cases=[{"name": name, "description": text} for name, text in described.items()])
        return
    width = max(map(len, described))
    for name, text in described.items():
        print(f"{name:<{width}}  {text}")


def plan(
    source: CaseName,
    method: Annotated[str, Option("--method", metavar="NAME", help="How to search.")] = "ga",
    seed: Seed = 1,
    jobs: Jobs = 1,
    time_limit: TimeLimit = None,
    study: StudyFile = None,
    settings: Settings = None,
    out: OutFolder = None,
    as_json: AsJson = False,
) -> int:
    """Find the cheapest plan that meets the study."""
    case = open_case(source, study, settings)
    return run(
        case,
        lambda watcher: tepga.plan(case, method, seed=seed, jobs=jobs, time_limit=time_limit, progress=watcher),
        out,
        as_json=as_json,
    )


def evaluate(
    source: CaseName,
    plan: Annotated[
        str,
        Option(
            "--plan",
            metavar="PLAN",
            help='New circuits, as in "6-10:2,7-8:2", or a saved result. "" is the grid as it stands.',
        ),
    ],
    seed: Seed = 1,
    study: StudyFile = None,
    settings: Settings = None,
    out: OutFolder = None,
    as_json: AsJson = False,
) -> int:
    """Check one plan against the study."""
    case = open_case(source, study, settings)
    return run(case, lambda _: tepga.evaluate(case, plan, seed=seed), out, as_json=as_json)
