"""The AC optimal power flow on PGLib-OPF cases, whose optima are published.

python -m experiments.benchmarks.ac_optima FILE...
"""

from __future__ import annotations

import argparse
import resource

import tepga
from experiments.common import print_table, timed

SETTINGS = {"network.model": "ac", "economics.hours": 1, "economics.voll_per_mwh": 100_000}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    rows = []
    for file in parser.parse_args().files:
        result, seconds = timed(tepga.evaluate, tepga.load(file, settings=SETTINGS), "")
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        cost = f"{result.objective:,.1f}" if result.holds else "fails"
        rows.append([result.case, cost, "yes" if result.ac.confirmed else "NO", round(seconds, 1), megabytes])
    print_table(["Case", "Cost an hour", "Confirmed", "Seconds", "Peak MB"], rows)


if __name__ == "__main__":
    main()
