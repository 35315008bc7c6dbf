"""Screened corrective N-1 against one HiGHS LP an outage: python -m experiments.outage_speed DISSERTATION.txt"""

from __future__ import annotations

import argparse
from statistics import median

import numpy as np

import tepga
from experiments.common import print_table, timed
from experiments.zhang118 import PRINTED_PLAN, RADIAL, candidate_rows, zhang118
from tepga.evaluators.dc.factors import network_of
from tepga.evaluators.dc.outage_screen import OutageScreen
from tepga.evaluators.dc.state_lp import StateLp
from tepga.formulation.states import forecast_state
from tepga.model.verdict import TOLERANCE_MW


def failing_by_lp(case: tepga.Case, new: np.ndarray) -> set[int]:
    plain = case.after(None)
    network, state, rows = network_of(plain), forecast_state(plain), np.arange(len(new))
    outages = case.outages[(case.grid.corridors.existing + new)[case.outages] > 0].tolist()
    return {row for row in outages if StateLp(plain, network, new - (rows == row), state).missed_mw > TOLERANCE_MW}


def compare(name: str, case: tepga.Case, new: np.ndarray) -> list[object]:
    screen = OutageScreen(case, network_of(case), [forecast_state(case)])
    verdict = screen(new)  # compiles
    seconds = median(timed(screen, new)[1] for _ in range(9))
    failing, lp_seconds = timed(failing_by_lp, case, new)
    same = verdict.holds == (not failing) and failing == {row for row, v in screen.one_by_one(new) if not v.holds}
    return [name, len(failing), "yes" if same else "NO", 1e3 * seconds, 1e3 * lp_seconds, round(lp_seconds / seconds)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dissertation")
    path, rows = parser.parse_args().dissertation, []
    for scale in (0.65, 0.78):
        case = zhang118(
            path,
            {"security": {"mode": "corrective", "exclude": RADIAL}, "stages": {"years": [1], "load_scale": [scale]}},
            minimum_output=False,
        ).stages[0]
        every = np.array(case.grid.corridors.max_new)
        printed = np.bincount(candidate_rows(case, PRINTED_PLAN[1] + PRINTED_PLAN[6]), minlength=len(every))
        for name, new in {"Nothing": 0 * every, "Table 3.5": printed, "All 17": every}.items():
            rows.append([scale, *compare(name, case, new)])
    print_table(["Load", "Plan", "Outages that fail", "Same verdict", "Screen, ms", "LPs, ms", "Times faster"], rows)


if __name__ == "__main__":
    main()
