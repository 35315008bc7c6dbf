"""The claims of Zhang (chapter 7) and Majidi-Qadikolai and Baldick, as measured here."""

from __future__ import annotations

import sys
from pathlib import Path

import tepga
from experiments.common import print_table, proof_of

SECONDS = 20


def gap_percent(result: tepga.Result) -> float | None:
    gap = proof_of(result).gap
    return gap and 100 * gap


def figures(result: tepga.Result) -> list[object]:
    return [f"{result.objective:.2f}", gap_percent(result), result.seconds]


def hourly(benchmarks: Path, keep: int, **settings: object) -> tepga.Case:
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    return tepga.load(benchmarks / "ieee24-hourly", settings={"scenarios.keep": keep} | settings)


def run(benchmarks: Path) -> None:
    garver, methods = benchmarks / "garver6-scenarios", ("ga", "milp", "benders", "hedging", "hybrid")
    runs = ((method, tepga.plan(tepga.load(garver), method)) for method in methods)
    print_table(
        ["Method", "Objective", "Gap, %", "Seconds"], ([m, f"{r.objective:.4f}", *figures(r)[1:]] for m, r in runs)
    )
    bundles = {"grouped": {}, "random": {"hedging.bundling": "random"}, "none": {"hedging.bundle_size": 1}}
    runs = ((name, tepga.plan(tepga.load(garver, settings=settings), "hedging")) for name, settings in bundles.items())
    print_table(["Bundles", "Objective", "Gap, %", "Seconds"], ([name, *figures(result)] for name, result in runs))
    cuts = {
        "single": {"benders__cuts": "single"},
        "5 groups": {"benders__groups": 5},
        "multiple": {"benders__cuts": "multiple"},
        "multiple, prescreened": {"benders__cuts": "multiple", "benders__prescreen": True},
        "multiple, no small subproblems": {"benders__cuts": "multiple", "benders__accelerate": False},
    }
    runs = (
        (name, tepga.plan(hourly(benchmarks, 20, **more), "benders", time_limit=SECONDS)) for name, more in cuts.items()
    )
    print_table(["Cuts", "Objective", "Gap, %", "Seconds"], ([name, *figures(result)] for name, result in runs))


if __name__ == "__main__":
    run(Path(sys.argv[1]))
