"""RTS-GMLC's SourceData against the MATPOWER file that the data set publishes of it.

python -m experiments.benchmarks.rts_gmlc SourceData RTS_GMLC.m, both from github.com/GridMod/RTS-GMLC.
"""

import sys

import numpy as np

import tepga
from tepga.model.arrays import Floats
from tepga.model.grid.grid import Grid


def dc_flows_mw(grid: Grid, injection_mw: Floats) -> Floats:
    """Each branch's flow, with the first bus taking the balance."""
    lines = grid.corridors
    incidence = np.eye(len(grid.buses))[lines.from_bus] - np.eye(len(grid.buses))[lines.to_bus]
    weighted = incidence / (lines.x_pu * lines.tap)[:, None]
    return np.asarray(weighted[:, 1:] @ np.linalg.solve((incidence.T @ weighted)[1:, 1:], injection_mw[1:]))


def main() -> None:
    ours, theirs = (tepga.load(path).grid for path in sys.argv[1:3])
    for table, columns in (
        ("buses", ("load_mw", "load_mvar", "kv", "shunt_mvar")),
        ("corridors", ("from_bus", "to_bus", "r_pu", "x_pu", "b_pu", "tap", "rating_mw")),
        ("dc_lines", ("from_bus", "to_bus", "p_min_mw", "p_max_mw")),
    ):
        for column in columns:
            first, second = (getattr(getattr(grid, table), column) for grid in (ours, theirs))
            print(f"{table}.{column}: differs by at most {np.abs(first - second).max():.3g}")

    units = theirs.generators
    injection_mw = theirs.at_buses(units.bus, units.p_max_mw * theirs.demand_mw / units.p_max_mw.sum())
    first, second = (dc_flows_mw(grid, injection_mw - grid.buses.load_mw) for grid in (ours, theirs))
    print(f"DC flows of up to {np.abs(first).max():.0f} MW differ by at most {np.abs(first - second).max():.3g} MW")

    alike = 0
    for row, name in enumerate(ours.generators.name):  # the MATPOWER file has the same order
        full_mw = ours.generators.p_max_mw[row : row + 1]
        cost, published = (grid.generators.hourly_cost(row, full_mw)[0] for grid in (ours, theirs))
        if not full_mw[0] or abs(cost - published) <= 1e-6 * published:
            alike += 1
        else:
            print(f"{name} costs {cost:.2f} an hour at full output, and {published:.2f} in the MATPOWER file")
    print(f"{alike} of {len(ours.generators)} generators cost the same at full output, to 1e-6")


if __name__ == "__main__":
    main()
