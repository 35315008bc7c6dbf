"""The GA and the exact method against a textbook MILP, and the GA's defaults on the larger public systems."""

from __future__ import annotations

import argparse
import json
import subprocess
from collections.abc import Iterator
from math import inf
from pathlib import Path
from statistics import median

import tepga
from experiments.common import print_table, time_to_reach, timed
from experiments.textbook import solve_textbook

OPTIMA = {"ieee24": 152, "ieee24-wind": 589, "brazil46": 72_870, "brazil46-fixed": 154_420}
BEST_KNOWN_COLOMBIA = 562.417


def race(benchmarks: Path, seeds: int, textbook: dict[str, float]) -> Iterator[list[object]]:
    for name, optimum in OPTIMA.items():
        case = tepga.load(name if name.startswith("ieee") else benchmarks / name)
        tepga.evaluate(case, "")  # so that no run pays for an import
        (cost, _, _), textbook[name] = timed(solve_textbook, case)
        proven, exact = timed(tepga.plan, case, "milp")
        assert proven.status == "optimal" and proven.investment == optimum == round(cost)
        times = [time_to_reach(case, optimum, seed=seed)[0] for seed in range(1, seeds + 1)]
        reached = f"{sum(seconds < inf for seconds in times)} of {seeds}"
        yield [name, optimum, textbook[name], exact, textbook[name] / exact, reached, textbook[name] / median(times)]


def colombia(benchmarks: Path, limit: float, bound_seconds: float) -> list[object]:
    case = tepga.load(benchmarks / "colombia93")
    times = [time_to_reach(case, BEST_KNOWN_COLOMBIA, seed=seed, time_limit=limit)[0] for seed in range(1, 11)]
    result = tepga.plan(case, certify=True, time_limit=bound_seconds)
    reached = f"{sum(seconds <= limit for seconds in times)} of 10"
    return [limit, reached, median(times), result.investment, result.lower_bound, result.seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmarks", type=Path, help="the folder of brazil46, brazil46-fixed and colombia93")
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--bound-seconds", type=float, default=60, help="the time for colombia93's bound")
    parser.add_argument("--gridplan", help="the Python of an environment that has the gridplan package")
    arguments, textbook = parser.parse_args(), {}
    header = ["Case", "Optimum", "Textbook, s", "`milp`, s", "Ratio", "GA reached it", "Textbook / GA's median"]
    print_table(header, race(arguments.benchmarks, arguments.seeds, textbook))
    if arguments.gridplan:
        script, folder = Path(__file__).with_name("gridplan_run.py"), Path(tepga.__file__).parent / "cases/ieee24"
        output = subprocess.check_output([arguments.gridplan, script, folder])
        print_table(["gridplan's status", "Cost", "Seconds"], [json.loads(output)])
    row = colombia(arguments.benchmarks, 3 * textbook["brazil46-fixed"], arguments.bound_seconds)
    print_table(["Time allowed, s", "Reached", "Median, s", "Best cost", "Lower bound", "Certified in, s"], [row])


if __name__ == "__main__":
    main()
