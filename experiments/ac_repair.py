"""Plans repaired until they hold in AC: the figures of docs/repair.md.

python -m experiments.ac_repair wind
python -m experiments.ac_repair zhang DISSERTATION.txt
python -m experiments.ac_repair large CASE [--set KEY=VALUE ...]
"""

from __future__ import annotations

import argparse
import json
from dataclasses import replace

import numpy as np

import tepga
from experiments.common import print_table, run_command
from experiments.zhang118 import zhang118
from tepga.io.cases import restudied

WIND_PLAN = "1-8:1,2-8:2,3-24:1,6-7:1,6-10:2,7-8:2,10-12:2,12-13:1,14-23:1,15-24:1"
BANKS = {"grid.capacitors": 8, "grid.reactors": 8, "grid.bank_mvar": 25, "grid.bank_buses": "all"}
TABLE_6_8 = {
    "3-5": 16.2,
    "5-6": 9.7,
    "8-9": 5.5,
    "8-5": 6.0,
    "9-10": 5.8,
    "17-113": 5.4,
    "23-32": 17.3,
    "26-30": 15.5,
    "38-37": 6.8,
    "69-67": 15.2,
    "77-78": 2.8,
    "80-99": 30.9,
    "82-83": 6.6,
    "94-100": 10.4,
    "99-100": 14.6,
}
TABLE_6_9 = ["3-5", "8-9", "9-10", "26-30"]
# The table's last row reads 110-117, which is no line; 110-111 is the radial line at that bus.
TABLE_6_10 = ["77-78", "80-99", "23-32", "30-38", "1-3", "86-87", "64-65", "60-61", "15-17", "12-117", "110-111"]
HEADER = ["Study", "Status", "Given", "Added", "Cost added", "Evaluations", "Seconds", "Stopped"]


def row(name: str, result: tepga.Result) -> list[object]:
    if not (repair := result.repair):
        return [name, result.status, None, " ".join(result.reasons), None, None, None, None]
    added = str(repair.added).replace(",", ", ")
    figures = repair.added_investment, result.evaluations, round(result.seconds or 0), result.stopped
    return [name, " ".join([result.status, *result.reasons]), repair.given_investment, added, *figures]


def wind(arguments: argparse.Namespace) -> None:
    """Costs are in $10,000."""
    limits = {"grid.v_min": 0.95, "grid.v_max": 1.05, "monte_carlo.samples": 0}
    cases = {f"{price:g} a Mvar": BANKS | {"grid.cost_per_mvar": price} for price in arguments.cost_per_mvar}
    loaded = {name: tepga.load("ieee24-wind", settings=limits | keys) for name, keys in cases.items()}
    print_table(HEADER, (row(name, _repair(case, WIND_PLAN, arguments)) for name, case in loaded.items()))


def chapter_6(dissertation: str) -> tepga.Case:
    """Appendix B's lines, each open to two more, at Table 6.8's cost where it has one and the appendix's otherwise."""
    case = zhang118(dissertation)
    lines = case.grid.corridors
    printed = {frozenset(name.split("-")): cost for name, cost in TABLE_6_8.items()}
    cost = [printed.get(frozenset(case.grid.corridor_ends(at)), lines.cost[at]) for at in range(len(lines))]
    case = case.with_corridors(max_new=2 * lines.existing, cost=np.array(cost))
    return restudied(replace(case, source=None), {"grid.v_min": 0.96, "grid.v_max": 1.06, "network.model": "ac"})


def zhang(arguments: argparse.Namespace) -> None:
    """Costs are in millions of dollars. Transformers do not fail."""
    intact = chapter_6(arguments.dissertation)
    lines = intact.grid.corridors
    transformers = [f"#{at + 1}" for at in np.flatnonzero(lines.tap != 1)]
    limits = {"emergency_rating": 1.1, "emergency_voltage_drop": 0.04, "exclude": transformers}
    secure = restudied(intact, {"security": {"mode": arguments.mode} | limits})
    studies = {
        "intact": (intact, ""),
        "intact-printed": (intact, _doubled(TABLE_6_9)),
        "secure": (secure, ""),
        "secure-printed": (secure, _doubled(TABLE_6_9 + TABLE_6_10)),
    }
    print_table(HEADER, (row(name, _repair(*studies[name], arguments)) for name in arguments.only or studies))


def large(arguments: argparse.Namespace) -> None:
    settings = [f"--set={setting}" for setting in arguments.set]
    options = ["--plan", "", "--json", "--seed", str(arguments.seed), "--time-limit", str(arguments.time_limit)]
    output, _, peak_mb = run_command("repair", arguments.case, *options, *settings)
    if "error" in (printed := json.loads(output)):
        raise SystemExit(printed["error"]["message"])
    result = tepga.Result.model_validate(printed)
    print_table([*HEADER, "Peak MB"], [[*row(result.case, result), round(peak_mb)]])
    _print_check(result)


def _repair(case: tepga.Case, plan: str, arguments: argparse.Namespace) -> tepga.Result:
    result = tepga.repair(case, plan, seed=arguments.seed, time_limit=arguments.time_limit)
    _print_check(result)
    return result


def _print_check(result: tepga.Result) -> None:
    check = result.ac.model_dump() if result.ac else {}
    print("AC check:", {key: value for key, value in check.items() if not isinstance(value, tuple | list)})


def _doubled(corridors: list[str]) -> str:
    return ",".join(f"{name}:1" for name in corridors)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--time-limit", type=float, default=90)
    commands = parser.add_subparsers(required=True)
    parsers = {work: commands.add_parser(work.__name__) for work in (wind, zhang, large)}
    for work, own in parsers.items():
        own.set_defaults(work=work)
    parsers[wind].add_argument("--cost-per-mvar", type=float, nargs="+", default=[0.04])
    parsers[zhang].add_argument("dissertation")
    parsers[zhang].add_argument("--mode", default="preventive", choices=["preventive", "corrective"])
    parsers[zhang].add_argument("--only", nargs="+", choices=["intact", "intact-printed", "secure", "secure-printed"])
    parsers[large].add_argument("case")
    parsers[large].add_argument("--set", action="append", default=[])
    arguments = parser.parse_args()
    arguments.work(arguments)


if __name__ == "__main__":
    main()
