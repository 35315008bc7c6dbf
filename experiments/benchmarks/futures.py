"""What a search spends to judge one plan of RTS-GMLC in three futures, against the same plan in each future alone.

`python -m experiments.benchmarks.futures SOURCE_DATA` takes RTS-GMLC's folder of that name, and `rts_futures.toml`.
"""

from __future__ import annotations

import sys
import time
from pathlib import Path

import numpy as np

import tepga
from experiments.common import print_table
from tepga.evaluators.checks.kept_scenarios import kept_problem
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem

STUDY = Path(__file__).with_name("rts_futures.toml")
PLANS = 6
CIRCUITS = 5


def seconds_a_plan(problem: Problem, plans: list[Ints]) -> float:
    """Processor time for plans that are built in the first stage. The first one only sets the engines up."""
    judge = study_cascade(kept_problem(problem).problem)
    first, *others = (np.tile(plan, len(problem.candidates) // len(plan)) for plan in plans)
    judge(first)
    started = time.process_time()
    for genes in others:
        judge(genes)
    return (time.process_time() - started) / len(others)


if __name__ == "__main__":
    problem = tepga.load(sys.argv[1], STUDY).problem
    most = problem.candidates.layers(problem.candidates.most)[0]
    rng = np.random.default_rng(1)
    chosen = (rng.choice(np.flatnonzero(most), CIRCUITS, replace=False) for _ in range(1 + PLANS))
    plans = [np.bincount(rows, minlength=len(most)) for rows in chosen]
    alone = np.mean([seconds_a_plan(problem.known_to_be(future), plans) for future in range(len(problem.futures))])
    together = seconds_a_plan(problem, plans)
    print_table(["One future, s", "Three futures, s", "Ratio"], [[alone, together, together / alone]])
