"""Planning on `ieee24-hourly` against a plain extensive form. One solver runs at a time, on one core."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from math import inf
from pathlib import Path

import tepga
from experiments.benchmarks.textbook import solve_textbook
from experiments.common import kept_only, print_table

ZHANS_GAP = 0.0024

Rows = Iterator[list[object]]


def row(name: str, seconds: float, objective: float, bound: float | None) -> list[object]:
    gap = None if bound is None else 100 * (1 - bound / objective)
    return [name, round(seconds), f"{objective:.2f}", bound and f"{bound:.2f}", gap]


def ours(result: tepga.Result) -> list[object]:
    return row(f"`{result.method}`", result.seconds, result.objective, result.lower_bound)


def plain(case: tepga.Case, seconds: float) -> tuple[float, float]:
    """The cost of the extensive form's plan, with its dispatch made optimal, and its bound."""
    solved = solve_textbook(case, seconds)
    return tepga.evaluate(case, solved.plan).objective, solved.bound


def twelve(hourly: Path, arguments: argparse.Namespace) -> Rows:
    case, seconds = tepga.load(hourly, settings={"scenarios.file": "twelve.csv"}), arguments.twelve_seconds
    yield row("Plain", seconds, *plain(case, seconds))
    yield ours(tepga.plan(case, "benders", time_limit=seconds))
    yield ours(tepga.plan(case, "milp", time_limit=5 * seconds))


def race(hourly: Path, arguments: argparse.Namespace) -> Rows:
    year = tepga.load(hourly, settings={"scenarios.keep": 100})
    kept = kept_only(year)
    ga = tepga.plan(kept)
    yield ours(ga)
    objective, bound = plain(kept, arguments.baseline_seconds)
    yield row("Plain", arguments.baseline_seconds, objective, bound)
    reached = next((step.seconds for step in ga.history if (step.objective or inf) <= objective + 1e-6), inf)
    on_all = tepga.evaluate(year, ga.plan).objective
    print(f"\nThe GA passed that cost after {reached:.2f} s. On all hours it costs {on_all:.2f}.")


def proof(hourly: Path, arguments: argparse.Namespace) -> Rows:
    kept = kept_only(tepga.load(hourly, settings={"scenarios.keep": 100}))
    yield ours(tepga.plan(kept, "benders", time_limit=arguments.benders_seconds, gap=ZHANS_GAP))


def main() -> None:
    parts = {part.__name__: part for part in (twelve, race, proof)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmarks", type=Path, help="the folder of ieee24-hourly")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--baseline-seconds", type=float, default=1200)
    parser.add_argument("--benders-seconds", type=float, default=600)
    parser.add_argument("--twelve-seconds", type=float, default=60)
    arguments = parser.parse_args()
    hourly = arguments.benchmarks / "ieee24-hourly"
    tepga.evaluate(tepga.load(hourly, settings={"scenarios.file": "twelve.csv"}), "")  # compiles, before any clock runs
    for name in arguments.parts:
        print_table([name, "Seconds", "Objective", "Lower bound", "Gap, %"], parts[name](hourly, arguments))


if __name__ == "__main__":
    main()
