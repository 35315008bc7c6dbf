"""Scenario reduction: quality, time and memory (Zhan, Chung and Zare 2017, section III).

    python -m experiments.reduction YEAR.csv [--large-fsa]

The comparison with another tool needs `pip install ScenarioReducer`, and 2 GB for its distance matrices.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from experiments.common import timed
from tepga.io.scenarios.table import read_scenarios, scenario_text
from tepga.model.arrays import Floats
from tepga.model.scenarios import ScenarioTable
from tepga.scenarios.forward import forward_selection
from tepga.scenarios.reduction import METHODS, reduce

KEEP, LARGE, LARGE_KEEP, SEEDS = 100, 131_040, 500, range(1, 21)


def distance(table: ScenarioTable, kept: Floats) -> float:
    return float(table.weight @ KDTree(kept).query(table.values)[0])


def first_rows(table: ScenarioTable, count: int) -> ScenarioTable:
    return table.take(np.arange(count), table.weight[:count])


def by_the_package(table: ScenarioTable, keep: int) -> Floats:
    from ScenarioReducer import Fast_forward

    return np.asarray(Fast_forward(table.values.T.copy(), table.weight.copy()).reduce(2, keep)[0].T)


def compare(table: ScenarioTable) -> None:
    runs = {method: lambda some, keep, method=method: reduce(some, keep, method).table.values for method in METHODS}
    runs["fsa, not lazy"] = lambda some, keep: some.values[
        forward_selection(some.values.T.copy(), some.weight, keep, lazy=False)
    ]
    if find_spec("ScenarioReducer"):
        runs["ScenarioReducer"] = by_the_package
    print(f"{len(table):,} to {KEEP}\n\n| Method | Distance | Against fsa | Same picks as fsa | Seconds |")
    print("|---|---|---|---|---|")
    picks = {}
    for name, run in runs.items():
        run(first_rows(table, 50), 5)  # compiles and imports
        picks[name], seconds = timed(run, table, KEEP)
        found, fsa = distance(table, picks[name]), distance(table, picks["fsa"])
        same = sum((ours == theirs).all() for ours, theirs in zip(picks["fsa"], picks[name], strict=False))
        print(f"| {name} | {found:.6f} | {found / fsa - 1:+.2%} | {same} | {seconds:.2f} |", flush=True)
    for method in ("ifsa", "kmeans"):
        excess = [reduce(table, KEEP, method, seed=seed).distance / fsa - 1 for seed in SEEDS]
        print(f"{method} against fsa over {len(SEEDS)} seeds: {min(excess):+.2%} to {max(excess):+.2%}")


def many_years(table: ScenarioTable) -> ScenarioTable:
    """The year over and over, with noise so that the rows differ."""
    values = np.resize(table.values, (LARGE, len(table.columns)))
    values = (values + np.random.default_rng(1).normal(0, 0.02, values.shape)).clip(0, 1).round(4)
    return ScenarioTable(table.columns, values, np.full(LARGE, 1 / LARGE), tuple(map(str, range(1, LARGE + 1))))


def whole_commands(table: ScenarioTable, methods: list[str]) -> None:
    print(f"{LARGE:,} to {LARGE_KEEP}, the whole command\n\n| Method | Distance | Seconds | Peak MB |")
    print("|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "years.csv")
        file.write_text(scenario_text(many_years(table)))
        for method in methods:
            words = ["reduce", file, "--keep", str(LARGE_KEEP), "--method", method, "--out", Path(folder, "kept.csv")]
            started = time.perf_counter()
            child = subprocess.Popen(
                [sys.executable, "-m", "tepga", "scenarios", *words, "--json"], stdout=subprocess.PIPE
            )
            peak_mb = os.wait4(child.pid, 0)[2].ru_maxrss * 1024 / 1e6
            found = json.loads(child.communicate()[0])["distance"]
            print(f"| {method} | {found:.6f} | {time.perf_counter() - started:.1f} | {peak_mb:.0f} |", flush=True)
    print()


if __name__ == "__main__":
    year, _ = read_scenarios(Path(sys.argv[1]))
    # This comes first, as a child's peak memory starts at its parent's.
    whole_commands(year, ["ifsa", "kmeans", *["fsa"] * ("--large-fsa" in sys.argv)])
    compare(year)
