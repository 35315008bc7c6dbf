"""The fast robust evaluator against the reference, and the whole command against the paper's procedure."""

from __future__ import annotations

import argparse
from statistics import mean, median

import numpy as np

import tepga
from experiments.common import print_table, run_plan, timed
from tepga.evaluators.dispatch.cold.robust import RobustDispatcher
from tepga.evaluators.dispatch.operation import robust_forecast

PAPER_EVALUATIONS = 870  # 60 x 30, less the 930 repeats that Han et al. report


def plans_of_a_run(preset: str, count: int) -> list[np.ndarray]:
    """A random sample of the distinct plans that a GA run looks at."""
    case = tepga.load("ieee24-wind", settings={"ga.preset": preset, "ga.generations": 30, "voltage": "off"})
    judge, seen = tepga.study_evaluator(case), []

    def recording(new: np.ndarray) -> tepga.Verdict:
        seen.append(new.copy())
        return judge(new)

    tepga.plan(case, evaluator=recording)
    return list(np.random.default_rng(1).permutation(seen)[:count])


def mean_seconds(case: tepga.Case, plans: list[np.ndarray]) -> tuple[float, float]:
    """Each evaluator's mean time for the least overload and its policy. Neither has a cache or a screen."""
    evaluator, times = RobustDispatcher(case.system), []
    evaluator(case.candidates.circuits(plans[0]))  # compiles
    for new in plans:
        expected, slow = timed(robust_forecast, case.problem.in_service(new), "overload")
        verdict, fast = timed(evaluator, case.candidates.circuits(new))
        assert abs(verdict.violation - expected.violation_mw) < 1e-3
        times.append((slow, fast))
    return mean(slow for slow, _ in times), mean(fast for _, fast in times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plans", type=int, default=60, help="plans to time from each preset's run")
    count, case = parser.parse_args().plans, tepga.load("ieee24-wind")
    # First, because a child's peak memory starts from its parent's. The first run may compile.
    runs = [run_plan("ieee24-wind", "--seed", str(seed)) for seed in range(6)][1:]
    assert all(result["investment"] == 589 for result, _, _ in runs)
    times = {preset: mean_seconds(case, plans_of_a_run(preset, count)) for preset in ("tuned", "paper")}
    print_table(
        ["Plans from preset", "Reference, ms", "Fast, ms", "Ratio"],
        ([preset, slow * 1e3, fast * 1e3, slow / fast] for preset, (slow, fast) in times.items()),
    )
    procedure, command = PAPER_EVALUATIONS * times["paper"][0], median(seconds for _, seconds, _ in runs)
    print_table(
        ["870 reference evaluations, s", "`tepga plan ieee24-wind`, s", "Ratio", "Peak memory, MB"],
        [[procedure, command, procedure / command, max(peak for _, _, peak in runs)]],
    )


if __name__ == "__main__":
    main()
