"""How often the default GA reaches the known optimum of each built-in study."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from statistics import median

import tepga
from experiments.common import print_table

NO_LOAD_BUDGET = {"voltage": "off", "uncertainty.gamma_load": 0}
STUDIES = {
    "garver6": ("garver6", {}, 110),
    "ieee24": ("ieee24", {}, 152),
    "ieee24-wind": ("ieee24-wind", {}, 589),
    "ieee24-wind, budgets 0 and 0": ("ieee24-wind", NO_LOAD_BUDGET | {"uncertainty.gamma_renewable": 0}, 332),
    "ieee24-wind, budgets 0 and 1": ("ieee24-wind", NO_LOAD_BUDGET | {"uncertainty.gamma_renewable": 1}, 520),
    "ieee24-wind, budgets 0 and 2": ("ieee24-wind", NO_LOAD_BUDGET, 520),
}


def rows(seeds: int) -> Iterator[list[object]]:
    for name, (source, settings, optimum) in STUDIES.items():
        case = tepga.load(source, settings=settings)
        results = [tepga.plan(case, seed=seed) for seed in range(1, seeds + 1)]
        reached = sum(result.holds and result.investment == optimum for result in results)
        yield [name, optimum, f"{reached} of {seeds}", int(median(result.evaluations for result in results))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    print_table(["Study", "Optimum", "Reached", "Median evaluations"], rows(parser.parse_args().seeds))
