"""Plans repaired until they hold in AC. None is proven cheapest.

    python -m experiments.ac_repair wind
    python -m experiments.ac_repair zhang DISSERTATION.txt
    python -m experiments.ac_repair large CASE [--set KEY=VALUE ...]

`wind` repairs the DC optimum of `ieee24-wind`, with banks at an assumed cost. `zhang` is the 118-bus study of Zhang
(2013), chapter 6. The dissertation also minimises operating cost and fixes that dispatch, whereas a repair may take
any, so the intact grid needs nothing here. The last line of Table 6.10, 110-117, is not in the system, and is read as
110-111. A case for `large` is the 1,354-bus one of MahdiMehrtash/1354-bus-ACTEP-system on GitHub.
"""

from __future__ import annotations

import argparse
import json

import numpy as np

import tepga
from experiments.common import print_table, run_command
from experiments.zhang118 import zhang118
from tepga.io.cases import restudied

WIND_PLAN = "1-8:1,2-8:2,3-24:1,6-7:1,6-10:2,7-8:2,10-12:2,12-13:1,14-23:1,15-24:1"
BANKS = {"grid.capacitors": 8, "grid.reactors": 8, "grid.bank_mvar": 25, "grid.bank_buses": "all"}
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
    settings = limits | BANKS | {"grid.cost_per_mvar": arguments.cost_per_mvar}
    case = tepga.load("ieee24-wind", settings=settings | {"uncertainty": "off"} if arguments.forecast else settings)
    name = "the forecast" if arguments.forecast else "the corners"
    print_table(HEADER, [row(name, _repair(case, WIND_PLAN, arguments))])


def chapter_6(dissertation: str) -> tepga.Case:
    """Appendix B's lines, each open to two more at the appendix's cost, which is Table 6.8's where that has one."""
    case = zhang118(dissertation, {"network.model": "ac"})
    case = case.with_corridors(max_new=2 * case.grid.corridors.existing)
    return restudied(case, {"grid.v_min": 0.96, "grid.v_max": 1.06})


def with_outages(case: tepga.Case, mode: str) -> tepga.Case:
    """The limits of Table 6.7. Transformers do not fail."""
    transformers = [f"#{at + 1}" for at in np.flatnonzero(case.grid.corridors.tap != 1)]
    limits = {"emergency_rating": 1.1, "emergency_voltage_drop": 0.04, "exclude": transformers}
    return restudied(case, {"security": {"mode": mode} | limits})


def zhang(arguments: argparse.Namespace) -> None:
    """Costs are in millions of dollars."""
    intact = chapter_6(arguments.dissertation)
    secure = with_outages(intact, arguments.mode)
    studies = {
        "intact": (intact, ""),
        "intact-printed": (intact, _doubled(TABLE_6_9)),
        "secure": (secure, ""),
        "secure-printed": (secure, _doubled(TABLE_6_9 + TABLE_6_10)),
    }
    print_table(HEADER, [row(name, _repair(*studies[name], arguments)) for name in arguments.only or studies])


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
    parsers[wind].add_argument("--cost-per-mvar", type=float, default=0.04)
    parsers[wind].add_argument("--forecast", action="store_true", help="leave out the uncertainty set")
    parsers[zhang].add_argument("dissertation")
    parsers[zhang].add_argument("--mode", default="preventive", choices=["preventive", "corrective"])
    parsers[zhang].add_argument("--only", nargs="+", choices=["intact", "intact-printed", "secure", "secure-printed"])
    parsers[large].add_argument("case")
    parsers[large].add_argument("--set", action="append", default=[])
    arguments = parser.parse_args()
    arguments.work(arguments)


if __name__ == "__main__":
    main()
