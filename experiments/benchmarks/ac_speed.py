"""The AC fitness against a pandapower net and `runopp` for each plan: python -m experiments.benchmarks.ac_speed"""

from __future__ import annotations

import argparse
import logging
import warnings

import numpy as np
import pandapower as pp

import tepga
from experiments.common import print_table, timed
from tepga.evaluators.ac.evaluator import AcDispatcher
from tepga.evaluators.checks.study_checks import study_checks
from tepga.formulation.states import required_states
from tepga.io.formats.pandapower.writer import net_of_grid
from tepga.io.plans import read_genes

BEST = "2-3:1,2-6:2,3-5:2,4-6:3"


def holds_by_runopp(case: tepga.Case, new: np.ndarray) -> bool:
    """pandapower rates a line by its current, so above 1 p.u. it allows a little more than our MVA rating."""
    net = net_of_grid(case.problem.in_service(new).grid, case.study.base_mva, case.name)
    try:
        pp.runopp(net, numba=False)
    except pp.OPFNotConverged:
        return False
    return True


def plans_near(case: tepga.Case, count: int) -> list[np.ndarray]:
    """Distinct plans a few circuits from the best, which both hold and fail."""
    rng, best, plans = np.random.default_rng(1), read_genes(case, BEST), {}
    while len(plans) < count:
        new = (best + rng.choice([-1, 0, 1], len(best), p=[0.15, 0.75, 0.1])).clip(0, case.candidates.most)
        plans[new.tobytes()] = new
    return list(plans.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plans", type=int, default=40)
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    case = tepga.load("garver6", settings={"network.model": "ac"})
    plans = plans_near(case, parser.parse_args().plans)
    evaluator = AcDispatcher(case.system, required_states(case.system))
    checks = study_checks(case.problem)
    judges = {
        "pandapower net and runopp": lambda new: holds_by_runopp(case, new),
        "AC check alone": lambda new: evaluator(case.candidates.circuits(new)).holds,
        "DC guide, then the AC check": lambda new: all(check.evaluate(new).holds for check in checks),
    }
    for judge in judges.values():
        judge(case.candidates.most.copy())  # imports, compiles and builds
    runs = np.array([[timed(judge, new) for judge in judges.values()] for new in plans])
    verdicts, ms = runs[:, :, 0].T, 1e3 * runs[:, :, 1].mean(axis=0)
    rows = [
        [name, int(holds.sum()), f"{(holds == verdicts[0]).sum()} of {len(plans)}", round(own, 1), round(ms[0] / own)]
        for name, holds, own in zip(judges, verdicts, ms, strict=True)
    ]
    print_table(["Judge", "Plans that hold", "Same verdict", "ms a plan", "Times faster"], rows)


if __name__ == "__main__":
    main()
