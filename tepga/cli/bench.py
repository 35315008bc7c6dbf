"""The commands that make many runs. Each hands its arguments to the public API."""

import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import tepga
from tepga.cli.lists import parse_axes, parse_entrants, parse_seeds
from tepga.cli.options import AsJson, CaseOptions, Certify, MaxEvaluations, Method, Scheduler, Seed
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

    time_limit: TimeLimit = None
    max_evaluations: MaxEvaluations = None
    jobs: Annotated[int, Option("--jobs", metavar="N", help="How many runs go at once; -1 is one on every core.")] = 1
    scheduler: Scheduler = None
    out: Annotated[Path | None, Option("--out", metavar="DIR", help="Save each run as it ends, and the tables.")] = None
    resume: Annotated[bool, Option("--resume", help="Keep the runs that are in --out, and make the rest.")] = False


def compare(
    options: BenchOptions,
    given: CaseOptions,
    methods: Annotated[
        str | None,
        Option("--methods", metavar="LIST", help="Methods and GA presets, as in ga,ga:paper,milp. The default is ga."),
    ] = None,
    entrants: Annotated[
        list[str] | None,
        Option(
            "--entrant",
            metavar="NAME=METHOD",
            help='A method with study keys of its own, as in "small=ga ga.population=6". May be repeated.',
        ),
    ] = None,
    seeds: Seeds = "1-10",
    optimum: Annotated[
        float | None, Option("--optimum", metavar="X", help="The optimum, if it is known from elsewhere.")
    ] = None,
    as_json: AsJson = False,
) -> int:
    """Compare methods, presets and settings over seeds."""
    named = parse_entrants(methods, entrants or [])
    chosen = parse_seeds(seeds, "--seeds")
    work = partial(tepga.compare, methods=named, seeds=chosen, optimum=optimum)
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
    seed: Annotated[int | None, Option("--seed", metavar="N", help="The seed of every run. The default is 1.")] = None,
    seeds: Annotated[
        str | None, Option("--seeds", metavar="LIST", help="Several seeds for each value, as in 1-5.")
    ] = None,
    as_json: AsJson = False,
) -> int:
    """Plan for each value of some study keys."""
    chosen = None if seeds is None else parse_seeds(seeds, "--seeds")
    work = partial(tepga.sweep, vary=parse_axes(vary), method=method, certify=certify, seed=seed, seeds=chosen)
    return _run(open_case(given), work, options, as_json)


def _run(case: "Case", work: "Callable[..., Bench]", options: BenchOptions, as_json: bool) -> ExitCode:
    from tepga.report.progress import watch

    with watch(sys.stderr) as watcher:
        bench = work(case, progress=watcher, **asdict(options))
    print_outcome(bench, case, as_json)
    interrupted = bench.stopped == "interrupted"
    if options.out is not None:
        advice = "; the same command with --resume makes the rest" if interrupted else ""
        print_message(f"saved in {options.out}{advice}")
        add_report(bench, options.out)
    if interrupted:
        return ExitCode.INTERRUPTED
    tables = bench.records()
    found = any(row["objective"] is not None for row in tables.get("runs") or tables["points"])
    return ExitCode.HOLDS if found else ExitCode.FAILS
