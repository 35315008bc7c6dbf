"""The tables of Majidi-Qadikolai and Baldick (2018) beside ours.

Neither of their grids is printed, so the claims are tested on `garver6-scenarios`, and with `--large` on texas2000.
That starts a Dask cluster of two workers on loopback, and kills one of them in each method's second iteration.
"""

from __future__ import annotations

import argparse
import os
import signal
import threading
import time
from pathlib import Path
from typing import Any

import tepga
from experiments.common import print_table

SECURE = {"security.mode": "preventive", "security.emergency_rating": 1.2}
AS_PRINTED = {"hedging.unfreeze": False, "hedging.contingency_list": True, "hedging.freeze_after": 4}
CASES = {
    "A, no bundles": {"hedging.bundle_size": 1},
    "B, random bundles": {"hedging.bundling": "random"},
    "C, grouped bundles": {},
}
NEVER = 1000  # iterations of agreement before a binary is frozen

# Lines added, objective in billions, hours or days, and gap in percent, for cases A to D.
TABLE_II = [(21, 5.58, 2.05, 29.5), (17, 4.94, 1.28, 1.65), (16, 4.89, 0.25, 0.24), (16, 4.89, 0.42, 2.7)]
TABLE_IV = [(6, 8.102, 9.2, 3.1), (9, 8.23, 14.9, 6.24), (4, 8.007, 2.78, 0.97), (None, None, 15.0, None)]
# Gap in percent and hours, for cases A to C.
TABLE_III = {
    "1, freezing, one worker": [(29.5, 93.92), (1.65, 7.38), (0.24, 7.16)],
    "2, no freezing, workers": [(0.85, 185.23), (0.13, 132.97), (0.12, 82.7)],
    "3, freezing, workers": [(29.5, 2.05), (1.65, 1.28), (0.24, 0.25)],
}
# Work that fits in the time limit, so that the plan does not depend on the clock.
FIXED_WORK = {"hedging.iterations": 4, "hedging.unfreeze": False}
OURS = ["Circuits", "Objective", "Seconds", "Gap, %"]


def figures(result: tepga.Result) -> list[object]:
    objective = None if result.objective is None else f"{result.objective:.4f}"
    gap = None if result.gap is None else 100 * result.gap
    return [sum(item.new for item in result.plan), objective, result.seconds, gap]


def table_1(garver: Path) -> None:
    print("\nTable I: confirmed. tepga does not offer its two heuristic settings, as `benders` takes all scenarios.")
    print("Each setting is asked for a gap of 1%. The last column has the gap where binaries stay frozen, as printed.")

    def row(method: str, size: int, printed: str) -> list[object]:
        settings = {} if method == "benders" else {"hedging.bundle_size": size}
        result = tepga.plan(tepga.load(garver, settings=settings), method, gap=0.01)
        if method == "benders":
            return [method, size, printed, *figures(result), None]
        frozen = tepga.plan(tepga.load(garver, settings=settings | {"hedging.unfreeze": False}), method, gap=0.01)
        return [method, size, printed, *figures(result), figures(frozen)[-1]]

    cells = [("hedging", 1, "PH"), ("hedging", 4, "PH"), ("hedging", 16, "EF"), ("benders", 16, "BD")]
    cells += [("hybrid", 1, "Hybrid"), ("hybrid", 4, "Hybrid"), ("hybrid", 16, "BD")]
    print_table(["Method", "Bundle size", "Printed", *OURS, "Frozen, %"], (row(*cell) for cell in cells))


def four_cases(
    paths: list[Path], settings: dict[str, object], printed: list[tuple], unit: str, **options: object
) -> None:
    """Case D is the whole program with its outages added in rounds, which stands for the authors' earlier method."""
    runs = [(name, "hedging", AS_PRINTED | more) for name, more in CASES.items()] + [("D, undivided", "milp", {})]
    rows = (
        [name, *paper, *figures(tepga.plan(tepga.load(*paths, settings=settings | more), method, **options))]
        for (name, method, more), paper in zip(runs, printed, strict=True)
    )
    print_table(["Case", "Printed: lines", "$b", unit, "gap, %", *OURS], rows)


def table_3(garver: Path, seconds: float) -> None:
    print("\nTable III: contradicted for grouped bundles, and open for freezing and for workers.")
    print("Ours is Garver's grid without outages, and with two workers or one.")
    alternatives = zip(TABLE_III.items(), (4, NEVER, 4), (1, 2, 2), strict=True)

    def ours(settings: dict[str, object], jobs: int) -> list[object]:
        case = tepga.load(garver, settings=settings | {"hedging.unfreeze": False})
        return figures(tepga.plan(case, "hedging", jobs=jobs, time_limit=seconds))

    rows = (
        [alternative, name, *paper, *ours(more | {"hedging.freeze_after": freeze_after}, jobs)]
        for (alternative, printed), freeze_after, jobs in alternatives
        for (name, more), paper in zip(CASES.items(), printed, strict=True)
    )
    print_table(["Alternative", "Case", "Printed: gap, %", "hours", *OURS], rows)


def kill_a_busy_worker(cluster: Any, client: Any, held: list[int]) -> None:
    """Kill one of the cluster's workers a second into its task. `held` gets how many tasks it had. Dask replaces it."""
    for _ in range(30):
        time.sleep(1)
        processing = client.processing()
        for nanny in cluster.workers.values():
            if tasks := processing.get(nanny.worker_address):
                os.kill(nanny.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
                held.append(len(tasks))
                return


def hedged(
    case: tepga.Case, method: str, seconds: float, cluster: Any, client: Any, *, kill: bool
) -> tuple[tepga.Result, dict[str, float | None], int]:
    """The result, the objective after each step of hedging, and the tasks that died with a worker.

    A run that loses no worker is only for comparison, and is stopped before its bound.
    """
    steps: dict[str, float | None] = {}
    held: list[int] = []

    def watch(progress: tepga.Progress) -> None:
        if progress.activity.startswith("hedging") and progress.activity not in steps:
            steps[progress.activity] = progress.objective
            if kill and len(steps) == 1:
                threading.Thread(target=kill_a_busy_worker, args=(cluster, client, held), daemon=True).start()
            if not kill and "iteration" not in progress.activity:
                raise KeyboardInterrupt

    client.wait_for_workers(2, timeout=60)
    result = tepga.plan(case, method, time_limit=seconds, scheduler=cluster.scheduler_address, progress=watch)
    return result, steps, sum(held)


def on_a_cluster(case: tepga.Case, seconds: float) -> None:
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster, Client(cluster) as client:
        for method in ("hedging", "hybrid"):
            runs = {"unbroken, no bound": False, "a worker killed": True}
            found = {name: hedged(case, method, seconds, cluster, client, kill=kill) for name, kill in runs.items()}
            (unbroken, expected, _), (result, steps, held) = found.values()
            first = next(point.objective for point in result.history if point.objective is not None)
            print(f"\n`{method}` on two workers, from a first plan of {first:,.4f}.")
            rows = (
                [name, sum("iteration" in step for step in own), *figures(each), each.lower_bound]
                for name, (each, own, _) in found.items()
            )
            print_table(["Run", "Iterations", *OURS, "Bound"], rows)
            rows = (
                [step, *(f"{own[step]:.4f}" if step in own else None for own in (expected, steps))] for step in steps
            )
            print_table(["Best objective after", "Unbroken", "A worker killed"], rows)
            print(f"\nTasks that died with the worker: {held}.")
            print(f"The same steps as unbroken: {steps == expected}. The same plan: {result.plan == unbroken.plan}.")
            for name, (each, _, _) in found.items():
                print(*(f"{name}: {note}" for note in each.notes if "bundles" in note), sep="\n", flush=True)


def tables(arguments: argparse.Namespace) -> None:
    garver, texas = arguments.benchmarks / "garver6-scenarios", arguments.benchmarks / "texas2000"
    if 1 in arguments.tables:
        table_1(garver)
    if 2 in arguments.tables:
        print("\nTable II: confirmed that bundles narrow the gap, and contradicted that grouped ones beat random ones.")
        print("Its 13-bus system is not printed. Ours is Garver's, with N-1.")
        four_cases([garver], SECURE, TABLE_II, "hours", time_limit=arguments.time_limit)
    if 3 in arguments.tables:
        table_3(garver, arguments.time_limit)
    if 4 in arguments.tables:
        print("\nTable IV: open, as the ERCOT grid is not public. `--large SECONDS` runs texas2000.")
        paths = [texas, texas / "secure-hours.toml"]
        if arguments.large:
            on_a_cluster(tepga.load(*paths, settings=FIXED_WORK), arguments.large)
        if arguments.large_cases:
            four_cases(paths, {}, TABLE_IV, "days", time_limit=arguments.large_cases, jobs=2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmarks", type=Path)
    parser.add_argument("--tables", type=int, nargs="+", choices=(1, 2, 3, 4), default=(1, 2, 3, 4))
    parser.add_argument("--time-limit", type=float, default=120, help="seconds for each run of Tables II and III")
    parser.add_argument("--large", type=float, metavar="SECONDS", help="for each run of texas2000 on the cluster")
    parser.add_argument("--large-cases", type=float, metavar="SECONDS", help="for each of Table IV's four cases")
    tables(parser.parse_args())
