"""The GA and the exact method against a textbook MILP, and the GA's defaults on the larger public systems."""

from __future__ import annotations

import argparse
import json
import subprocess
from collections.abc import Iterator
from functools import partial
from math import inf
from pathlib import Path
from statistics import geometric_mean, median

import tepga
from experiments.benchmarks.textbook import solve_textbook
from experiments.common import print_table, time_to_reach, timed

OPTIMA = {"ieee24": 152, "ieee24-wind": 589, "brazil46": 72_870, "brazil46-fixed": 154_420}
COLOMBIA = 562.417


def race(benchmarks: Path, seeds: int, pairs: int, textbook: dict[str, float]) -> Iterator[list[object]]:
    """The two proofs take turns, on a new seed for each pair, and the ratio is the median of the pairs'."""
    ratios = []
    for name, optimum in OPTIMA.items():
        case, seconds = tepga.load(name if name.startswith("ieee") else benchmarks / name), []
        tepga.plan(case, "milp", time_limit=1)  # so that no run pays for an import
        for seed in range(1, pairs + 1):
            (cost, _, _), theirs = timed(partial(solve_textbook, case, seed=seed))
            proven, ours = timed(partial(tepga.plan, case, "milp", seed=seed))
            assert proven.status == "optimal" and proven.investment == optimum == round(cost)
            seconds.append((theirs, ours, theirs / ours))
        textbook[name], exact, ratio = map(median, zip(*seconds, strict=True))
        ratios.append(ratio)
        times = [time_to_reach(case, optimum, seed=seed)[0] for seed in range(1, seeds + 1)]
        reached = f"{sum(seconds < inf for seconds in times)} of {seeds}"
        yield [name, optimum, textbook[name], exact, ratio, reached, textbook[name] / median(times)]
    yield ["Geometric mean", "", "", "", geometric_mean(ratios), "", ""]


def colombia(benchmarks: Path, limit: float, seeds: int) -> list[object]:
    case = tepga.load(benchmarks / "colombia93")
    times = [time_to_reach(case, COLOMBIA, seed=seed, time_limit=limit)[0] for seed in range(1, seeds + 1)]
    result = tepga.plan(case, "milp", time_limit=600)
    reached = f"{sum(seconds <= limit for seconds in times)} of {seeds}"
    return [limit, reached, median(times), result.status, f"{result.investment:g}", result.lower_bound, result.seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmarks", type=Path, help="the folder of brazil46, brazil46-fixed and colombia93")
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--pairs", type=int, default=3, help="of timed proofs, for each case")
    parser.add_argument("--gridplan", help="the Python of an environment that has the gridplan package")
    arguments, textbook = parser.parse_args(), {}
    header = ["Case", "Optimum", "Textbook, s", "`milp`, s", "Ratio", "GA reached it", "Textbook / GA's median"]
    print_table(header, race(arguments.benchmarks, arguments.seeds, arguments.pairs, textbook))
    if arguments.gridplan:
        script, folder = Path(__file__).with_name("gridplan_run.py"), Path(tepga.__file__).parent / "cases/ieee24"
        output = subprocess.check_output([arguments.gridplan, script, folder])
        print_table(["gridplan's status", "Cost", "Seconds"], [json.loads(output)])
    row = colombia(arguments.benchmarks, 3 * textbook["brazil46-fixed"], min(arguments.seeds, 10))
    print_table(["Time allowed, s", "Reached", "Median, s", "`milp`", "Cost", "Lower bound", "Seconds"], [row])


if __name__ == "__main__":
    main()
