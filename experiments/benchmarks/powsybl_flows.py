"""tepga's DC flows against pypowsybl's, at the outputs that pypowsybl's power flow gives the generators.

python -m experiments.benchmarks.powsybl_flows NETWORK...
"""

from __future__ import annotations

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pypowsybl

import tepga
from experiments.common import print_table


def their_flows_mw(network: Any) -> dict[str, list[float]]:
    """What enters the branches of each name at their first end, where they are in service."""
    tables = [
        (network.get_lines(), "p1", ""),
        (network.get_2_windings_transformers(), "p1", ""),
        *((network.get_3_windings_transformers(), f"p{side}", f" winding {side}") for side in "123"),
    ]
    halves = network.get_boundary_lines()
    ties = network.get_tie_lines()
    tables.append((ties.assign(p=halves.p[ties.boundary_line1_id].to_numpy()), "p", ""))
    tables.append((halves[~halves.paired], "p", ""))
    flows: dict[str, list[float]] = {}
    for table, column, ending in tables:
        for identifier, name, mw in zip(table.index, table["name"], table[column].fillna(0), strict=True):
            flows.setdefault(" ".join((name or identifier).split()) + ending, []).append(mw)
    return flows


def largest_difference_mw(path: Path) -> tuple[int, float]:
    """The branches that are compared, and the most by which a flow differs."""
    network = pypowsybl.network.load(path)
    exactly = pypowsybl.loadflow.Parameters(provider_parameters={"slackBusPMaxMismatch": "1e-6"})
    pypowsybl.loadflow.run_dc(network, exactly)
    units = network.get_generators()
    case = tepga.load(path, settings={"grid.ignore": ["flow_control"]})  # their flow too leaves the taps as they are
    by_name: dict[str, list[float]] = {}
    for identifier, unit in units[units.connected].fillna(0).iterrows():
        by_name.setdefault(" ".join((unit["name"] or identifier).split()), []).append(-unit.p)
    output_mw = np.array([by_name[name].pop(0) for name in case.grid.generators.shared_name])
    held = replace(case.grid.generators, p_min_mw=output_mw - 1e-5, p_max_mw=output_mw + 1e-5)
    result = tepga.evaluate(replace(case, grid=replace(case.system.unrated.grid, generators=held)), "")
    assert result.holds, result.reasons
    theirs = their_flows_mw(network)
    names = case.grid.corridors.name
    differences = [abs(line.flow_mw - theirs[names[line.corridor - 1]].pop(0)) for line in result.lines]
    assert not any(abs(mw) > 1e-6 for flows in theirs.values() for mw in flows), "a branch with a flow was not read"
    return len(differences), max(differences)


if __name__ == "__main__":
    rows = ([Path(name).name, *largest_difference_mw(Path(name))] for name in sys.argv[1:])
    print_table(["Network", "Branches", "Largest difference, MW"], rows)
