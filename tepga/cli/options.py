"""Arguments and options that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

CaseName = Annotated[
    str,
    Argument(
        metavar="CASE",
        help="A built-in case (see tepga cases), a case folder, a workbook, or another tool's network.",
    ),
]
StudyFile = Annotated[
    Path | None, Option("--study", metavar="FILE", help="A study to use in place of the case's study.toml.")
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change the study, as in uncertainty.gamma_load=0 or voltage=off. May be repeated.",
    ),
]
Seed = Annotated[int, Option("--seed", metavar="N", help="The same seed gives the same result.")]
Scheduler = Annotated[
    str | None,
    Option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster, as tcp://HOST:8786, in place of --jobs."),
]
Method = Annotated[
    str, Option("--method", metavar="NAME", help="How to search: ga, milp, benders, hedging, hybrid, nlp or zhan.")
]
Certify = Annotated[bool, Option("--certify", help="Follow the GA with the exact method, for a bound.")]
MaxEvaluations = Annotated[
    int | None, Option("--max-evaluations", metavar="N", help="Run the GA until it has judged exactly so many plans.")
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object and nothing else on standard output.")]


@dataclass(frozen=True)
class CaseOptions:
    source: CaseName
    candidates: Annotated[
        str | None,
        Option("--candidates", metavar="FILE", help="Add the candidate circuits in this CSV file or workbook."),
    ] = None
    reinforce: Annotated[
        int | None,
        Option("--reinforce", metavar="N", help="Offer up to N more circuits beside each branch, at an assumed cost."),
    ] = None
    offer_out_of_service: Annotated[
        int | None,
        Option(
            "--offer-out-of-service",
            metavar="N",
            help="Offer up to N circuits on each branch that is out of service, at an assumed cost.",
        ),
    ] = None
    new_routes_km: Annotated[
        float | None,
        Option(
            "--new-routes",
            metavar="KM",
            help="Offer new corridors up to this long between buses of one voltage, at an assumed cost.",
        ),
    ] = None
    study: StudyFile = None
    settings: Settings = None


def with_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Typer has no groups of options, so it is shown each dataclass parameter as that class's fields."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: one.annotation for name, one in parameters.items() if is_dataclass(one.annotation)}
    own = [one for name, one in parameters.items() if name not in groups]
    shared = [one for group in groups.values() for one in inspect.signature(group).parameters.values()]

    def call(**given: Any) -> Any:
        made = {name: group(*(given.pop(field.name) for field in fields(group))) for name, group in groups.items()}
        return command(**made, **given)

    call.__name__ = command.__name__
    call.__doc__ = command.__doc__
    # CASE is the first argument, and a command's own options lead its help.
    ordered = sorted([*own, *shared], key=lambda one: one not in shared or one.default is not one.empty)
    call.__signature__ = inspect.Signature(ordered)  # type: ignore[attr-defined]
    return call
