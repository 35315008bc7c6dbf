"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

CaseName = Annotated[
    str,
    Argument(
        metavar="CASE",
        help="A built-in case (see tepga cases), a case folder, or a network: .xlsx, .m, .mat, .raw or .json.",
    ),
]
Candidates = Annotated[
    str | None, Option("--candidates", metavar="FILE", help="Add the candidate circuits in this CSV file or workbook.")
]
Reinforce = Annotated[
    int | None,
    Option("--reinforce", metavar="N", help="Offer up to N more circuits beside each branch, at an assumed cost."),
]
OutOfService = Annotated[
    int | None,
    Option(
        "--offer-out-of-service",
        metavar="N",
        help="Offer up to N circuits on each branch that is out of service, at an assumed cost.",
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
Jobs = Annotated[int, Option("--jobs", metavar="N", help="How many processes evaluate plans and solve subproblems.")]
Scheduler = Annotated[
    str | None,
    Option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster, as tcp://HOST:8786, in place of --jobs."),
]
Method = Annotated[
    str, Option("--method", metavar="NAME", help="How to search: ga, milp, benders, hedging, hybrid or nlp.")
]
TimeLimit = Annotated[
    float | None, Option("--time-limit", metavar="SECONDS", help="Stop the search with the best plan so far.")
]
OutFolder = Annotated[Path | None, Option("--out", metavar="DIR", help="Save the result, tables and report here.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object and nothing else on standard output.")]
