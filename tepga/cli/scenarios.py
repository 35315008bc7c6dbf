"""The commands that make and describe scenario tables."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import tepga
from tepga.cli.lists import parse_settings
from tepga.cli.options import AsJson, CaseName, Seed, Settings, StudyFile
from tepga.cli.output import print_json, print_message, print_notes

app = Typer(help="Draw, reduce or fit a table of load and wind scenarios.", rich_markup_mode=None)

OutFile = Annotated[Path, Option("--out", metavar="FILE", help="The CSV file to write.")]


@app.command()
def reduce(
    table: Annotated[Path, Argument(metavar="TABLE", help="A CSV file or workbook, a row a scenario.")],
    out: OutFile,
    keep: Annotated[int | None, Option("--keep", metavar="N", help="How many scenarios to keep.")] = None,
    days: Annotated[int | None, Option("--days", metavar="N", help="Or how many whole days, as storage needs.")] = None,
    method: Annotated[str, Option("--method", metavar="NAME", help="fsa, ifsa (for large tables) or kmeans.")] = "fsa",
    seed: Seed = 1,
    as_json: AsJson = False,
) -> None:
    """Keep a few weighted scenarios or days that stand for the whole table."""
    count = keep if days is None else days
    if count is None or None not in (keep, days):
        raise tepga.InputError("give either --keep, which picks single scenarios, or --days")
    kept = tepga.reduce_scenarios(table, count, method, seed=seed, out=out, in_days=days is not None)
    facts = kept.attrs
    print_notes(facts["notes"])
    if as_json:
        print_json(file=str(out), scenarios=len(kept), method=method, seed=seed, **facts)
    else:
        print(f"kept {len(kept):,} of {facts['reduced_from']:,} scenarios; Kantorovich distance {facts['distance']:g}")
        print_message(f"saved {out}")


@app.command()
def fit(
    table: Annotated[Path, Argument(metavar="TABLE", help="A CSV file or workbook, a row an observation.")],
    column: Annotated[str, Option("--column", metavar="NAME", help="The column of wind speed or output.")],
    criterion: Annotated[str, Option("--criterion", metavar="NAME", help="aic or bic.")] = "bic",
    seed: Seed = 1,
    as_json: AsJson = False,
) -> None:
    """Fit Weibull mixtures, and the closest normal, to a wind series."""
    found = tepga.fit_wind(table, column, criterion, seed=seed)
    print_notes(found.notes)
    if as_json:
        print_json(column=column, seed=seed, **asdict(found))
        return
    for count, each in enumerate(found.fits, 1):
        chosen = f" (chosen by {criterion.upper()})" * (each is found.best)
        print(f"{count} Weibull: AIC {each.aic:.1f}, BIC {each.bic:.1f}{chosen}")
        for weight, scale, shape in zip(each.mixture.weights, each.mixture.scales, each.mixture.shapes, strict=True):
            print(f"  weight {weight:.3f}, scale {scale:.4g}, shape {shape:.4g}")
        if normal := each.normal:
            print(f"  normal: mean {normal.mean:.4g}, deviation {normal.deviation:.4g}, error {normal.max_error:.3g}")


@app.command()
def sample(
    source: CaseName,
    count: Annotated[int, Option("--count", metavar="N", help="How many scenarios to draw.")],
    out: OutFile,
    seed: Seed = 1,
    load_correlation: Annotated[float, Option(metavar="R", help="Between any two loads, from 0 to 1.")] = 1.0,
    wind_correlation: Annotated[float, Option(metavar="R", help="Between any two farms, from 0 to 1.")] = 0.5,
    load_wind_correlation: Annotated[float, Option(metavar="R", help="Between load and wind, from -1 to 1.")] = 0.0,
    study: StudyFile = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Draw correlated load and wind for a case."""
    # The study's own table is not read: it may be the file that is about to be written.
    changes = parse_settings(settings) | {"scenarios": "off", "uncertainty.quantile": None}
    case = tepga.load(source, study, changes)
    drawn = tepga.sample_scenarios(
        case,
        count,
        seed=seed,
        load_correlation=load_correlation,
        wind_correlation=wind_correlation,
        load_wind_correlation=load_wind_correlation,
        out=out,
    )
    notes = [*case.notes, *drawn.attrs["notes"]]
    print_notes(notes)
    if as_json:
        print_json(file=str(out), scenarios=len(drawn), seed=seed, notes=notes)
    else:
        print_message(f"saved {out}")
