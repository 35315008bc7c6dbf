"""The two-stage N-1 plan of Zhang (2013), section 3.5.2: python -m experiments.staged118 DISSERTATION.txt

Each candidate of Table 3.4 has the impedance of the line beside it. The study is corrective N-1 less the section's five
radial lines, with no minimum output and 20% more load in year 6. It minimises investment on the lossless model. The
dissertation also prices operation, models losses and fixes the number of lines, so the costs do not compare.

Chapter 3 gives no load of its own, and at Appendix B's no plan exists. The default of 65% of it is our choice.
"""

from __future__ import annotations

import argparse

import tepga
from experiments.common import print_table
from experiments.zhang118 import PRINTED_PLAN, RADIAL, candidate_rows, zhang118


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dissertation")
    parser.add_argument("--mode", choices=["corrective", "preventive"], default="corrective")
    parser.add_argument("--method", choices=["ga", "milp"], default="milp")
    parser.add_argument("--time-limit", type=float, default=30)
    parser.add_argument("--load-scale", type=float, default=0.65, help="of Appendix B's load, in the first stage")
    options = parser.parse_args()
    settings = {
        "security": {"mode": options.mode, "exclude": RADIAL},
        "stages": {"years": list(PRINTED_PLAN), "load_scale": [options.load_scale, 1.2 * options.load_scale]},
        "economics": "on" if options.mode == "preventive" else "off",
    }
    case = zhang118(options.dissertation, settings, minimum_output=False)
    printed = [f"#{row + 1}:1@{year}" for year, names in PRINTED_PLAN.items() for row in candidate_rows(case, names)]
    results = {
        "Ours": tepga.plan(case, options.method, time_limit=options.time_limit),
        "Table 3.5": tepga.evaluate(case, ",".join(printed)),
    }
    print_table(
        ["Plan", "Circuits", "Status", "Investment", "Objective", "Lower bound", "Seconds"],
        ([name, r.plan, r.status, r.investment, r.objective, r.lower_bound, r.seconds] for name, r in results.items()),
    )
    for name, result in results.items():
        for reason in result.reasons:
            print(f"{name}: {reason}")


if __name__ == "__main__":
    main()
