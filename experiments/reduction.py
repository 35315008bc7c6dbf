"""Scenario reduction: its memory, its spread over seeds, and its picks against another tool's.

    python -m experiments.reduction YEAR.csv [--large-fsa]

The comparison with another tool needs `pip install ScenarioReducer`, and 2 GB for its distance matrices.
"""

from __future__ import annotations

import json
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from experiments.common import print_table, run_command, timed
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


def compare(table: ScenarioTable) -> Iterator[list[object]]:
    runs = {method: lambda some, keep, method=method: reduce(some, keep, method).table.values for method in METHODS}
    runs["fsa, not lazy"] = lambda some, keep: some.values[
        forward_selection(some.values.T.copy(), some.weight, keep, lazy=False)
    ]
    if find_spec("ScenarioReducer"):
        runs["ScenarioReducer"] = by_the_package
    picks = {}
    for name, run in runs.items():
        run(first_rows(table, 50), 5)  # compiles and imports
        picks[name], seconds = timed(run, table, KEEP)
        found, fsa = distance(table, picks[name]), distance(table, picks["fsa"])
        same = sum((ours == theirs).all() for ours, theirs in zip(picks["fsa"], picks[name], strict=False))
        yield [name, f"{found:.6f}", f"{found / fsa - 1:+.2%}", same, f"{seconds:.2f}"]


def over_seeds(table: ScenarioTable) -> Iterator[list[object]]:
    fsa = reduce(table, KEEP, "fsa").distance
    for method in ("ifsa", "kmeans"):
        excess = [reduce(table, KEEP, method, seed=seed).distance / fsa - 1 for seed in SEEDS]
        yield [method, f"{min(excess):+.2%}", f"{max(excess):+.2%}"]


def many_years(table: ScenarioTable) -> ScenarioTable:
    """The year over and over, with noise so that the rows differ."""
    values = np.resize(table.values, (LARGE, len(table.columns)))
    values = (values + np.random.default_rng(1).normal(0, 0.02, values.shape)).clip(0, 1).round(4)
    return ScenarioTable(table.columns, values, np.full(LARGE, 1 / LARGE), tuple(map(str, range(1, LARGE + 1))))


def whole_commands(table: ScenarioTable, methods: list[str]) -> Iterator[list[object]]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "years.csv")
        file.write_text(scenario_text(many_years(table)))
        for method in methods:
            options = ["--keep", str(LARGE_KEEP), "--method", method, "--out", str(Path(folder, "kept.csv")), "--json"]
            output, seconds, peak_mb = run_command("scenarios", "reduce", str(file), *options)
            yield [method, f"{json.loads(output)['distance']:.6f}", seconds, round(peak_mb)]


if __name__ == "__main__":
    year, _ = read_scenarios(Path(sys.argv[1]))
    # This comes first, as a child's peak memory starts at its parent's.
    large = whole_commands(year, ["ifsa", "kmeans", *["fsa"] * ("--large-fsa" in sys.argv)])
    print_table([f"{LARGE:,} to {LARGE_KEEP}, the whole command", "Distance", "Seconds", "Peak MB"], large)
    print_table([f"{len(year):,} to {KEEP}", "Distance", "Against fsa", "Same picks as fsa", "Seconds"], compare(year))
    print_table([f"Against fsa, over {len(SEEDS)} seeds", "Least", "Most"], over_seeds(year))
