"""The tables of Majidi-Qadikolai and Baldick (2018) beside ours.

Neither of their grids is printed, so the claims are tested on `garver6-scenarios`, and with `--large` on texas2000.
"""

from __future__ import annotations

import argparse
from pathlib import Path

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
OURS = ["Circuits", "Objective", "Seconds", "Gap, %"]


def figures(result: tepga.Result) -> list[object]:
    objective = None if result.objective is None else f"{result.objective:.4f}"
    gap = None if result.gap is None else 100 * result.gap
    return [sum(item.new for item in result.plan), objective, result.seconds, gap]


def table_1(garver: Path) -> None:
    print("\nTable I: different. `benders` takes all scenarios at once, so the two heuristic cells are not offered.")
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
    print("\nTable III: not reproducible, for the same reason. Ours is without outages, and with two workers or one.")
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


def tables(arguments: argparse.Namespace) -> None:
    garver, texas = arguments.benchmarks / "garver6-scenarios", arguments.benchmarks / "texas2000"
    if 1 in arguments.tables:
        table_1(garver)
    if 2 in arguments.tables:
        print("\nTable II: not reproducible, as the 13-bus system is not printed. Ours is Garver's, with N-1.")
        four_cases([garver], SECURE, TABLE_II, "hours", time_limit=arguments.time_limit)
    if 3 in arguments.tables:
        table_3(garver, arguments.time_limit)
    if 4 in arguments.tables:
        print("\nTable IV: not reproducible, as the ERCOT grid is not public. `--large SECONDS` runs texas2000.")
        if arguments.large:
            four_cases(
                [texas, texas / "secure-hours.toml"],
                {"hedging.bundle_size": 2},
                TABLE_IV,
                "days",
                time_limit=arguments.large,
                jobs=2,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmarks", type=Path)
    parser.add_argument("--tables", type=int, nargs="+", choices=(1, 2, 3, 4), default=(1, 2, 3, 4))
    parser.add_argument("--time-limit", type=float, default=120, help="seconds for each run of Tables II and III")
    parser.add_argument("--large", type=float, metavar="SECONDS", help="for each run of Table IV")
    tables(parser.parse_args())
