"""The tuned GA with each part switched off in turn.

A cell gives the seeds that reached the best known cost, and the evaluations of all seeds for each one that did.
A run ends at that cost, by the GA's own rule, or after the generation that uses up the case's evaluations.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from math import ceil, inf
from pathlib import Path
from statistics import geometric_mean
from unittest.mock import patch

import numpy as np
from numpy.random import Generator

import tepga
from experiments.common import print_table
from tepga import Case, Operators, Verdict
from tepga.model.arrays import Ints
from tepga.model.verdict import Judge
from tepga.operators.crossover import one_point_crossover
from tepga.operators.local_search import repair, repair_and_prune
from tepga.operators.mutation import add_route, drop_circuits
from tepga.solvers.ga.settings import TUNED

CASES = {  # the best known cost, the evaluations allowed, and the share of the seeds to run
    "ieee24-wind": (589, 15_000, 1.0),
    "brazil46": (72_870, 15_000, 1.0),
    "brazil46-fixed": (154_420, 50_000, 1.0),
    "colombia93": (562.417, 80_000, 0.3),
}
SEARCH_ONLY = {"voltage": "off", "ga.alternatives": 0, "monte_carlo.samples": 0}


@dataclass(frozen=True)
class Change:
    operators: Operators | None = None
    settings: Mapping[str, object] = field(default_factory=dict)
    patched: AbstractContextManager[object] = field(default_factory=nullcontext)  # for what no setting reaches


@dataclass(frozen=True)
class AlteredJudge:
    """A judge whose benefits are altered."""

    judge: Judge
    alter: Callable[[np.ndarray], np.ndarray]

    def __call__(self, new: Ints) -> Verdict:
        verdict = self.judge(new)
        return verdict if verdict.benefit is None else Verdict(verdict.violation, self.alter(verdict.benefit))

    def holds(self, new: Ints, below: float = inf) -> bool:
        return self.judge.holds(new, below)


def _given_a_case(operator: Callable[..., Ints]) -> Callable[..., Ints]:
    """One of tepga's own operators, which take a problem, as `Operators` calls it."""
    return lambda case, *arguments: operator(case.problem, *arguments)


def _with_benefit(alter: Callable[[np.ndarray], np.ndarray]) -> Change:
    def improve(case: Case, child: Ints, judge: Judge, rng: Generator) -> Ints:
        return repair_and_prune(case.problem, child, AlteredJudge(judge, alter), rng)

    return Change(Operators(improve=improve))


CHANGES = {
    "Nothing": Change(),
    "Routes at the start": Change(Operators(start=lambda case, _: np.zeros(len(case.grid.corridors), np.int64))),
    "Crossover": Change(settings={"ga.crossover": 0}),
    "Regions in crossover": Change(Operators(crossover=_given_a_case(one_point_crossover))),
    "Dropping circuits": Change(Operators(mutate=_given_a_case(add_route))),
    "Adding routes": Change(Operators(mutate=_given_a_case(drop_circuits))),
    "Routes beyond one corridor": Change(patched=patch("tepga.operators.mutation.LONGEST_ROUTE", 1)),
    "Prices in repair": _with_benefit(np.zeros_like),
    "Cap on benefit": _with_benefit(lambda benefit: 1e-12 * benefit),
    "Noise": Change(patched=patch("tepga.operators.local_search.NOISE", 0.0)),
    "Pruning": Change(Operators(improve=_given_a_case(repair))),
    "Steady-state survival": Change(
        patched=patch("tepga.solvers.ga.settings.TUNED", replace(TUNED, steady_state=False))
    ),
    "Restarts": Change(settings={"ga.patience": 1000}),
}


def attempt(case: Case, seed: int, change: Change, target: float, allowed: int) -> tuple[bool, int]:
    """Whether the run reached the target, and its evaluations."""

    def stop(progress: tepga.Progress) -> None:
        if (progress.objective or np.inf) <= target or (progress.evaluations or 0) >= allowed:
            raise KeyboardInterrupt

    with change.patched:
        result = tepga.plan(case, seed=seed, operators=change.operators, progress=stop)
    if result.stopped == "interrupted" and result.investment > target and result.evaluations < allowed:
        raise KeyboardInterrupt  # the user's own
    return result.holds and result.investment <= target, result.evaluations


def rows(folder: Path, parts: Sequence[str], seeds: range) -> Iterator[list[object]]:
    whole = None
    for part in parts:
        change = CHANGES[part]
        cells, efforts = [], []
        for name, (target, allowed, share) in CASES.items():
            source = name if name == "ieee24-wind" else folder / name
            case = tepga.load(source, settings={**SEARCH_ONLY, **change.settings})
            runs = [attempt(case, seed, change, target, allowed) for seed in seeds[: ceil(share * len(seeds))]]
            reached, evaluations = map(sum, zip(*runs, strict=True))
            efforts.append(evaluations / max(reached, 1))
            cells.append(f"{reached}/{len(runs)}, {'' if reached else '> '}{efforts[-1] / 1000:.1f}k")
        whole = whole or geometric_mean(efforts)
        bound = "> " if any(">" in cell for cell in cells) else ""
        yield [part, *cells, f"{bound}{geometric_mean(efforts) / whole:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmarks", type=Path, help="a folder that holds brazil46, brazil46-fixed and colombia93")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--parts", nargs="+", choices=CHANGES, default=CHANGES, metavar="PART", help="rows to run")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    parts = list(dict.fromkeys(["Nothing", *arguments.parts]))
    print_table(["Switched off", *CASES, "Effort"], rows(arguments.benchmarks, parts, seeds))


if __name__ == "__main__":
    main()
