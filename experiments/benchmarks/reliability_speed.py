"""Network Monte Carlo against one cold LP a sample: python -m experiments.benchmarks.reliability_speed CASE"""

from __future__ import annotations

import argparse
from statistics import median

import numpy as np

import tepga
from experiments.common import print_table, timed, with_corridors
from tepga.evaluators.dispatch.least_shedding import least_shedding_mw, sampled_case, sampled_state
from tepga.evaluators.dispatch.reference.evaluator import Reference
from tepga.evaluators.reliability.outage_samples import OutageSampler, Samples
from tepga.model.system.system import System


def shed_by_lp(system: System, samples: Samples, row: int) -> float:
    """The reference evaluator's shedding in one sample, from a program of its own."""
    solved = Reference(system.with_circuits(samples.circuits[row])).solve(sampled_state(samples, row))
    return float(solved.point.shed_mw.sum() if solved.holds else samples.demand_mw[row].sum())


def compare(case: tepga.Case, count: int) -> list[object]:
    """Both sides draw the same samples, and their times include that."""
    today = case.problem.in_service(0 * case.candidates.most)
    sampler = OutageSampler(today)
    intact = sampled_case(today)
    emergency = sampled_case(today.after())

    def fast() -> np.ndarray:
        return np.concatenate([least_shedding_mw(today, batch).sum(axis=1) for batch in sampler.batches(count, 1)])

    def cold() -> np.ndarray:
        return np.array(
            [
                shed_by_lp(emergency if has_outage else intact, batch, row)
                for batch in sampler.batches(count, 1)
                for row, has_outage in enumerate(batch.has_outage)
            ]
        )

    ours, hours = fast(), sampler.hours.sum()  # compiles
    seconds = median(timed(fast)[1] for _ in range(3))
    theirs, lp_seconds = timed(cold)
    same = [f"{hours * ours.mean():.3f}", f"{hours * theirs.mean():.3f}", f"{np.abs(ours - theirs).max():.0e}"]
    return [int((theirs > 1e-4).sum()), *same, 1e3 * seconds, 1e3 * lp_seconds, round(lp_seconds / seconds)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case")
    parser.add_argument("--samples", type=int, default=5000)
    arguments, rows = parser.parse_args(), []
    case = tepga.load(arguments.case)
    for share in (1.0, 0.5):
        derated = with_corridors(case, rating_mw=case.grid.corridors.rating_mw * share)
        rows.append([f"{share:.0%}", *compare(derated, arguments.samples)])
    columns = ["Ratings", "Samples with loss", "EENS, MWh", "By LPs", "Largest difference, MW"]
    print_table([*columns, "Time, ms", "LPs, ms", "Times faster"], rows)


if __name__ == "__main__":
    main()
