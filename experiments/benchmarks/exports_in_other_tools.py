"""Plans exported to every network format, with their highest loading in each tool's own power flow.

    python -m experiments.benchmarks.exports_in_other_tools PYTHON [CASE PLAN]

PYTHON is that of an environment with PyPSA. A CASE and its PLAN take the place of the built-in studies. The flow is in
AC for a study in AC, and else in DC.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import tepga
from experiments.benchmarks.export_flows import in_pandapower, in_pypower, in_pypowsybl, in_pypsa
from experiments.common import print_table
from tepga.evaluators.audit.snapshots import snapshots_of
from tepga.io.grid_of_year import grid_of_year

STAGES: dict[str, object] = {"stages.years": [2030, 2040], "stages.load_scale": [0.9, 1]}
# Each study's case, settings and year, and its plan unless the exact method is to find one.
STUDIES: dict[str, tuple[str, dict[str, object], int | None, str | None]] = {
    "`garver6` with preventive N-1": ("garver6", {"security.mode": "preventive"}, None, None),
    "`ieee24`": ("ieee24", {}, None, None),
    "`ieee24-wind`": ("ieee24-wind", {}, None, None),
    "`ieee24` in 2035, between two stages": ("ieee24", STAGES, 2035, None),
    "`options6`": ("options6", {}, None, "north:1,reconductor:1,battery:1"),
    "`garver6` in AC": ("garver6", {"network.model": "ac"}, None, "2-3:1,2-6:2,3-5:2,4-6:3"),
}


def highest_loadings(python: str, case: tepga.Case, plan: str, year: int | None) -> list[float]:
    """In tepga, PYPOWER, pandapower, pypowsybl and PyPSA."""
    ac = case.study.network.model == "ac"
    (snapshot,) = snapshots_of(grid_of_year(case, plan, year).system, every_hour=False)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"plan{suffix}") for suffix in (".mat", ".json", ".raw", ".pypsa")]
        for path in paths:
            tepga.convert(case, path, plan, year=year)
        matpower, pandapower, raw, pypsa = paths
        theirs = in_pypower(matpower, ac=ac), in_pandapower(pandapower, ac=ac), in_pypowsybl(raw, ac=ac)
        return [snapshot.loading.max(), *theirs, in_pypsa(python, pypsa, ac=ac)]


def rows(python: str, studies: dict[str, tuple[str, dict[str, object], int | None, str | None]]) -> Iterator[list[str]]:
    for name, (source, settings, year, given) in studies.items():
        case = tepga.load(source, settings=settings)
        plan = str(tepga.plan(case, "milp").plan) if given is None else given
        yield [name, *(f"{loading:.2%}" for loading in highest_loadings(python, case, plan, year))]


if __name__ == "__main__":
    python, *own = sys.argv[1:]
    studies = {Path(own[0]).name: (own[0], {}, None, own[1])} if own else STUDIES
    print_table(["Study", "tepga", "PYPOWER", "pandapower", "pypowsybl", "PyPSA"], rows(python, studies))
