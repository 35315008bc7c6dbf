"""The commands that make many runs. Each hands its arguments to the public API."""

import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import tepga
from tepga.cli.lists import parse_axes, parse_seeds
from tepga.cli.options import AsJson, CaseOptions, Certify, Method, Scheduler, Seed
from tepga.cli.output import ExitCode, print_message
from tepga.cli.run import add_report, open_case, print_outcome

if TYPE_CHECKING:
    from tepga.analysis.outcomes import Bench
    from tepga.model.case import Case

Seeds = Annotated[str, Option("--seeds", metavar="LIST", help="The seeds to run, as in 1-30 or 1,4,10-12.")]
TimeLimit = Annotated[float | None, Option("--time-limit", metavar="SECONDS", help="The limit for each run.")]


@dataclass(frozen=True)
class BenchOptions:
    """Named as the keywords that `compare`, `tune` and `sweep` all take."""

    jobs: Annotated[int, Option("--jobs", metavar="N", help="How many runs go at once; -1 is one on every core.")] = 1
    scheduler: Scheduler = None
    out: Annotated[Path | None, Option("--out", metavar="DIR", help="Save each run as it ends, and the tables.")] = None
    resume: Annotated[bool, Option("--resume", help="Keep the runs that are in --out, and make the rest.")] = False


def compare(
    options: BenchOptions,
    given: CaseOptions,
    methods: Annotated[
        str, Option("--methods", metavar="LIST", help="Methods and GA presets, as in ga,ga:paper,milp.")
    ] = "ga",
    seeds: Seeds = "1-10",
    optimum: Annotated[
        float | None, Option("--optimum", metavar="X", help="The optimum, if it is known from elsewhere.")
    ] = None,
    time_limit: TimeLimit = None,
    as_json: AsJson = False,
) -> int:
    """Compare methods and presets over seeds."""
    names = [name.strip() for name in methods.split(",")]
    chosen = parse_seeds(seeds, "--seeds")
    work = partial(tepga.compare, methods=names, seeds=chosen, optimum=optimum, time_limit=time_limit)
    return _run(open_case(given), work, options, as_json)


def tune(
    options: BenchOptions,
    given: CaseOptions,
    trials: Annotated[int, Option("--trials", metavar="N", help="How many sets of parameters to try.")] = 30,
    seeds: Seeds = "1-5",
    confirm_seeds: Annotated[
        str | None,
        Option("--confirm-seeds", metavar="LIST", help="Other seeds to confirm on. The default is the next ten."),
    ] = None,
    seed: Seed = 1,
    as_json: AsJson = False,
) -> int:
    """Find GA parameters that suit a case."""
    chosen = parse_seeds(seeds, "--seeds")
    others = None if confirm_seeds is None else parse_seeds(confirm_seeds, "--confirm-seeds")
    work = partial(tepga.tune, trials=trials, seeds=chosen, confirm_seeds=others, seed=seed)
    return _run(open_case(given), work, options, as_json)


def sweep(
    options: BenchOptions,
    given: CaseOptions,
    vary: Annotated[
        list[str],
        Option(
            "--vary",
            metavar="KEY=LIST",
            help="A study key and its values, as in uncertainty.gamma_renewable=0,1,2. Repeat it for a grid.",
        ),
    ],
    method: Method = "ga",
    certify: Certify = False,
    seed: Seed = 1,
    time_limit: TimeLimit = None,
    as_json: AsJson = False,
) -> int:
    """Plan for each value of some study keys."""
    work = partial(tepga.sweep, vary=parse_axes(vary), method=method, certify=certify, seed=seed, time_limit=time_limit)
    return _run(open_case(given), work, options, as_json)


def _run(case: "Case", work: "Callable[..., Bench]", options: BenchOptions, as_json: bool) -> ExitCode:
    from tepga.report.progress import watch

    with watch(sys.stderr) as watcher:
        bench = work(case, progress=watcher, **asdict(options))
    print_outcome(bench, case, as_json)
    interrupted = bench.stopped == "interrupted"
    if options.out is not None:
        print_message(f"saved in {options.out}" + "; the same command with --resume makes the rest" * interrupted)
        add_report(bench, options.out)
    if interrupted:
        return ExitCode.INTERRUPTED
    tables = bench.records()
    found = any(row["objective"] is not None for row in tables.get("runs") or tables["points"])
    return ExitCode.HOLDS if found else ExitCode.FAILS
