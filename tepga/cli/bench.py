"""The commands that make many runs. Each hands its arguments to the public API."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import tepga
from tepga.cli.lists import parse_axes, parse_seeds
from tepga.cli.options import (
    AsJson,
    Candidates,
    CaseName,
    Method,
    OutOfService,
    Reinforce,
    Scheduler,
    Seed,
    Settings,
    StudyFile,
)
from tepga.cli.output import ExitCode, print_json, print_message, print_notes
from tepga.cli.run import add_report, open_case

if TYPE_CHECKING:
    from collections.abc import Callable

    from tepga.analysis.outcomes import Bench
    from tepga.model.case import Case
    from tepga.model.progress import Watcher

Seeds = Annotated[str, Option("--seeds", metavar="LIST", help="The seeds to run, as in 1-30 or 1,4,10-12.")]
Jobs = Annotated[int, Option("--jobs", metavar="N", help="How many runs go at once; -1 is one on every core.")]
TimeLimit = Annotated[float | None, Option("--time-limit", metavar="SECONDS", help="The limit for each run.")]
OutFolder = Annotated[Path | None, Option("--out", metavar="DIR", help="Save each run as it ends, and the tables.")]
Resume = Annotated[bool, Option("--resume", help="Keep the runs that are saved in --out, and make the rest.")]


def compare(
    source: CaseName,
    methods: Annotated[
        str, Option("--methods", metavar="LIST", help="Methods and GA presets, as in ga,ga:paper,milp.")
    ] = "ga",
    seeds: Seeds = "1-10",
    optimum: Annotated[
        float | None, Option("--optimum", metavar="X", help="The optimum, if it is known from elsewhere.")
    ] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    candidates: Candidates = None,
    reinforce: Reinforce = None,
    out_of_service: OutOfService = None,
    study: StudyFile = None,
    settings: Settings = None,
    out: OutFolder = None,
    resume: Resume = False,
    as_json: AsJson = False,
) -> int:
    """Compare methods and presets over seeds."""
    names, chosen = [name.strip() for name in methods.split(",")], parse_seeds(seeds, "--seeds")
    case = open_case(source, study, settings, candidates, reinforce, out_of_service)
    return _run(
        case,
        lambda watcher: tepga.compare(
            case,
            names,
            chosen,
            optimum=optimum,
            time_limit=time_limit,
            jobs=jobs,
            scheduler=scheduler,
            out=out,
            resume=resume,
            progress=watcher,
        ),
        out,
        as_json=as_json,
    )


def tune(
    source: CaseName,
    trials: Annotated[int, Option("--trials", metavar="N", help="How many sets of parameters to try.")] = 30,
    seeds: Seeds = "1-5",
    confirm_seeds: Annotated[
        str | None,
        Option("--confirm-seeds", metavar="LIST", help="Other seeds to confirm on. The default is the next ten."),
    ] = None,
    seed: Seed = 1,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    candidates: Candidates = None,
    reinforce: Reinforce = None,
    out_of_service: OutOfService = None,
    study: StudyFile = None,
    settings: Settings = None,
    out: OutFolder = None,
    resume: Resume = False,
    as_json: AsJson = False,
) -> int:
    """Find GA parameters that suit a case."""
    chosen = parse_seeds(seeds, "--seeds")
    others = None if confirm_seeds is None else parse_seeds(confirm_seeds, "--confirm-seeds")
    case = open_case(source, study, settings, candidates, reinforce, out_of_service)
    return _run(
        case,
        lambda watcher: tepga.tune(
            case,
            trials,
            seeds=chosen,
            confirm_seeds=others,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            out=out,
            resume=resume,
            progress=watcher,
        ),
        out,
        as_json=as_json,
    )


def sweep(
    source: CaseName,
    vary: Annotated[
        list[str],
        Option(
            "--vary",
            metavar="KEY=LIST",
            help="A study key and its values, as in uncertainty.gamma_renewable=0,1,2. Repeat it for a grid.",
        ),
    ],
    method: Method = "ga",
    certify: Annotated[bool, Option("--certify", help="Bound each plan's cost with the exact method.")] = False,
    seed: Seed = 1,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    candidates: Candidates = None,
    reinforce: Reinforce = None,
    out_of_service: OutOfService = None,
    study: StudyFile = None,
    settings: Settings = None,
    out: OutFolder = None,
    resume: Resume = False,
    as_json: AsJson = False,
) -> int:
    """Plan for each value of some study keys."""
    axes = parse_axes(vary)
    case = open_case(source, study, settings, candidates, reinforce, out_of_service)
    return _run(
        case,
        lambda watcher: tepga.sweep(
            case,
            axes,
            method,
            certify=certify,
            seed=seed,
            time_limit=time_limit,
            jobs=jobs,
            scheduler=scheduler,
            out=out,
            resume=resume,
            progress=watcher,
        ),
        out,
        as_json=as_json,
    )


def _run(case: "Case", work: "Callable[[Watcher], Bench]", out: Path | None, *, as_json: bool) -> ExitCode:
    from tepga.report.progress import watch

    with watch(sys.stderr) as watcher:
        bench = work(watcher)
    if as_json:
        print_json(**json.loads(bench.model_dump_json()))
    else:
        from tepga.report.bench import show_bench

        show_bench(bench, sys.stdout)
    print_notes(note for note in bench.notes if note not in case.notes)
    interrupted = bench.stopped == "interrupted"
    if out is not None:
        print_message(f"saved in {out}" + "; the same command with --resume makes the rest" * interrupted)
        add_report(bench, out)
    if interrupted:
        return ExitCode.INTERRUPTED
    tables = bench.records()
    found = any(row["objective"] is not None for row in tables.get("runs") or tables["points"])
    return ExitCode.HOLDS if found else ExitCode.FAILS
