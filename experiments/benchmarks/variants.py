"""The default GA against the proven optimum, on variants of `ieee24-wind`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import tepga
from experiments.common import print_table

CASE = "ieee24-wind"
COST_FACTORS = 0.6, 1.4  # drawn for each corridor
LOAD_FACTORS = 0.85, 1.0  # drawn once for all buses
FARMS_MW = 500, 600, 700, 800, 900, 1000


def strong_corridors(case: tepga.Case) -> tepga.Case:
    """500 MW on 1-8 and 2-8. The corner screen then passes a plan of 557 that the affine rule refuses."""
    grid = case.grid
    strong = [grid.corridor_ends(row) in {("1", "8"), ("2", "8")} for row in range(len(grid.corridors))]
    corridors = replace(grid.corridors, rating_mw=np.where(strong, 500.0, grid.corridors.rating_mw))
    return replace(case, grid=replace(grid, corridors=corridors))


def drawn(case: tepga.Case, seed: int) -> tuple[str, tepga.Case]:
    """The case with other costs, load and farms, and a name that says which."""
    grid, rng = case.grid, np.random.default_rng(seed)
    cost = np.round(grid.corridors.cost * rng.uniform(*COST_FACTORS, len(grid.corridors)))
    load = round(rng.uniform(*LOAD_FACTORS), 2)
    farms = rng.choice(FARMS_MW, len(grid.renewables)).astype(float)
    grid = replace(
        grid,
        corridors=replace(grid.corridors, cost=cost),
        buses=replace(grid.buses, load_mw=load * grid.buses.load_mw, load_mvar=load * grid.buses.load_mvar),
        renewables=replace(grid.renewables, capacity_mw=farms, max_mw=farms, mean_mw=farms / 3),
    )
    return f"Costs {seed}, load {load:.0%}, farms {farms[0]:.0f} and {farms[1]:.0f} MW", replace(case, grid=grid)


def rows(variants: int, seeds: int, time_limit: float) -> Iterator[list[object]]:
    base = tepga.load(CASE)
    cases = [("500 MW on 1-8 and 2-8", strong_corridors(base)), *(drawn(base, seed) for seed in range(1, variants))]
    for name, case in cases:
        proof = tepga.plan(case, certify=True, time_limit=time_limit)
        results = [tepga.plan(case, seed=seed) for seed in range(1, seeds + 1)]
        costs = ", ".join(f"{result.investment:g}" if result.holds else "none" for result in results)
        reached = sum(result.holds and result.investment <= proof.investment for result in results)
        yield [name, proof.investment, proof.status, proof.lower_bound, costs, f"{reached} of {seeds}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variants", type=int, default=8)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--time-limit", type=float, default=120, help="seconds for each proof")
    arguments = parser.parse_args()
    header = ["Variant", "Certified cost", "Status", "Lower bound", "GA's costs", "Reached"]
    print_table(header, rows(arguments.variants, arguments.seeds, arguments.time_limit))
