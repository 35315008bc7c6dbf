"""How often the default GA reaches the known optimum of each built-in study."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from math import inf
from statistics import median

import tepga
from experiments.common import print_table, time_to_reach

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
        counts = [time_to_reach(case, optimum, seed=seed)[1] for seed in range(1, seeds + 1)]
        yield [name, optimum, f"{sum(count < inf for count in counts)} of {seeds}", float(median(counts))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    print_table(["Study", "Optimum", "Reached", "Median evaluations to reach it"], rows(parser.parse_args().seeds))
