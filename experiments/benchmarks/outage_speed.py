"""Screened corrective N-1 against one HiGHS LP an outage.

python -m experiments.benchmarks.outage_speed DISSERTATION.txt
"""

from __future__ import annotations

import argparse
from statistics import median

import numpy as np

from experiments.common import print_table, timed
from experiments.papers.zhang118 import PRINTED_PLAN, RADIAL, candidate_rows, zhang118
from tepga.evaluators.dispatch.after_outages import AfterOutages
from tepga.evaluators.dispatch.cold.outage_screen import OutageScreen
from tepga.evaluators.dispatch.cold.screen import Screen
from tepga.evaluators.dispatch.reference.evaluator import ReferenceDispatcher
from tepga.formulation.states import forecast_state
from tepga.model.system.system import System


def failing_outages(system: System, circuits: np.ndarray, kind: type[Screen | ReferenceDispatcher]) -> set[str]:
    """By one dispatch for each outage."""
    alone = AfterOutages(system, system.security_outages, lambda after: kind(after, [forecast_state(system)]))
    return {outage.name for outage, evaluator, left in alone(circuits) if not evaluator(left).holds}


def compare(name: str, system: System, new: np.ndarray) -> list[object]:
    screen, circuits = OutageScreen(system, [forecast_state(system)]), system.grid.corridors.existing + new
    verdict = screen(circuits)  # compiles
    seconds = median(timed(screen, circuits)[1] for _ in range(9))
    failing, lp_seconds = timed(failing_outages, system, circuits, ReferenceDispatcher)
    same = verdict.holds == (not failing) and failing == failing_outages(system, circuits, Screen)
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
        )
        system = case.problem.horizon[0].system
        every = np.array(case.grid.corridors.max_new)
        printed = np.bincount(candidate_rows(case, PRINTED_PLAN[1] + PRINTED_PLAN[6]), minlength=len(every))
        for name, new in {"Nothing": 0 * every, "Table 3.5": printed, "All 17": every}.items():
            rows.append([scale, *compare(name, system, new)])
    print_table(["Load", "Plan", "Outages that fail", "Same verdict", "Screen, ms", "LPs, ms", "Times faster"], rows)


if __name__ == "__main__":
    main()
