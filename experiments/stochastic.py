"""Planning on `ieee24-hourly` against a plain extensive form, then the papers' claims.

The extensive form on 100 scenarios has one core for its whole time. Everything else runs on a second, in turn.
"""

from __future__ import annotations

import argparse
from concurrent.futures import ProcessPoolExecutor
from math import inf
from multiprocessing import get_context
from pathlib import Path

import tepga
from experiments import stochastic_claims
from experiments.common import print_table
from experiments.textbook import solve_textbook
from tepga.evaluators.kept import kept_case

HEADER = ["Method", "Seconds", "Objective", "Lower bound", "Gap, %"]


def row(name: str, seconds: float, objective: float, bound: float | None) -> list[object]:
    gap = None if bound is None else 100 * (1 - bound / objective)
    return [name, round(seconds), f"{objective:.2f}", bound and f"{bound:.2f}", gap]


def ours(case: tepga.Case, method: str, seconds: float) -> list[object]:
    result = tepga.plan(case, method, time_limit=seconds)
    return row(f"`{method}`", result.seconds, result.objective, result.lower_bound)


def plain(case: tepga.Case, seconds: float) -> tuple[float, float]:
    """The cost of the extensive form's plan, with its dispatch made optimal, and its bound."""
    solved = solve_textbook(case, seconds)
    return tepga.evaluate(case, solved.plan).objective, solved.bound


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmarks", type=Path, help="the folder of ieee24-hourly and garver6-scenarios")
    parser.add_argument("--baseline-seconds", type=float, default=1200)
    parser.add_argument("--benders-seconds", type=float, default=1200)
    parser.add_argument("--twelve-seconds", type=float, default=60)
    arguments = parser.parse_args()
    hourly, limit = arguments.benchmarks / "ieee24-hourly", arguments.twelve_seconds
    year, twelve = (tepga.load(hourly, settings=s) for s in ({"scenarios.keep": 100}, {"scenarios.file": "twelve.csv"}))
    tepga.evaluate(twelve, "")  # compiles, before any clock runs
    with ProcessPoolExecutor(1, get_context("spawn")) as second_core:
        baseline = second_core.submit(plain, kept_case(year)[0], arguments.baseline_seconds)
        rows = [row("Plain", limit, *plain(twelve, limit)), ours(twelve, "milp", limit), ours(twelve, "benders", limit)]
        print_table(HEADER, rows)
        ga = tepga.plan(year)
        print(
            f"\nOn all hours: {ga.scenarios.objective_on_all:.2f}. VSS: {ga.scenarios.value_of_stochastic_solution:.2f}"
        )
        print_table(
            HEADER, [row("`ga`", ga.seconds, ga.objective, None), ours(year, "benders", arguments.benders_seconds)]
        )
        stochastic_claims.run(arguments.benchmarks)
        objective, bound = baseline.result()
    print_table(HEADER, [row("Plain", arguments.baseline_seconds, objective, bound)])
    reached = next((step.seconds for step in ga.history if (step.objective or inf) <= objective + 1e-6), inf)
    print(f"\nThe GA reached that cost after {reached:.2f} s.")


if __name__ == "__main__":
    main()
