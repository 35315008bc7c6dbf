"""Whether tepga gives PyPSA's cost, or refuses by name, on random networks that use every attribute of PyPSA's.

    python -m experiments.benchmarks.pypsa_attributes PYTHON [--count 200] [--folder FOLDER]

PYTHON is that of an environment with PyPSA. The networks are made by `pypsa_random.py`. Each that is read is written
back with its plan built, and PyPSA solves that too. FOLDER keeps the networks and PyPSA's costs for another run.
"""

from __future__ import annotations

import argparse
import json
import tempfile
from collections import Counter
from math import isclose, isnan, nan
from pathlib import Path
from typing import Any, NamedTuple

import tepga
from experiments.benchmarks.pypsa_optimum import in_pypsa, pypsa_costs

WITHIN = 1e-6


class Read(NamedTuple):
    """A network that tepga reads. `operating_cost` is that of its last stage, which is what is written `back`."""

    path: Path
    cost: float
    back: Path | None = None
    operating_cost: float = nan


def planned(path: Path, back: Path) -> Read:
    case = tepga.load(path, settings={"appraisal.projects": "none"})
    result = tepga.plan(case, method="milp", gap=0)
    if result.status == "infeasible":
        return Read(path, nan)
    assert result.status == "optimal", (path, result.reasons)
    assert result.objective is not None
    tepga.convert(case, back, result.plan, format="pypsa")
    if not result.stages:
        return Read(path, result.objective, back, result.objective - result.investment)
    of_last_stage = result.stages[-1].objective
    assert of_last_stage is not None
    return Read(path, result.objective, back, of_last_stage - sum(stage.investment for stage in result.stages))


def is_named(network: dict[str, Any], refusal: str) -> bool:
    """Each rare attribute must be named. Of the others, one may be refused beside another."""
    named = [(change["limit"] or change["attribute"]) in refusal for change in network["changes"]]
    return all(named) if network["is_rare"] else any(named)


def compared(path: Path, ours: float, theirs: float) -> str:
    if isnan(ours) and isnan(theirs):
        return "infeasible in both"
    if isclose(ours, theirs, rel_tol=WITHIN):
        return "the same cost"
    print(f"{path.name}: tepga {ours}, PyPSA {theirs}")
    return "different"


def main(python: str, count: int, folder: Path, scratch: Path) -> None:
    folder.mkdir(exist_ok=True)
    index = folder / f"{count} networks.json"
    if not index.exists():
        in_pypsa(python, "pypsa_random.py", index, count)
    networks = json.loads(index.read_text())
    outcomes: Counter[str] = Counter()
    read = []
    for network in networks:
        path = folder / network["path"]
        try:
            read.append(planned(path, scratch / f"{path.stem} written back"))
        except tepga.InputError as error:
            if is_named(network, str(error)):
                outcomes["refused by name"] += 1
            else:
                outcomes["refused without the name"] += 1
                print(f"{path.name}: {error}")
    known = folder / "costs.json"
    for each, theirs in zip(read, pypsa_costs(python, known, (each.path for each in read)), strict=True):
        outcomes[compared(each.path, each.cost, theirs)] += 1
    changes = {tuple(change.values()) for network in networks for change in network["changes"]}
    print(f"{count} networks with {len(changes)} attributes, as numbers or as series:", dict(outcomes), flush=True)

    written = {each.back: each.operating_cost for each in read if each.back}
    back = Counter(map(compared, written, written.values(), pypsa_costs(python, known, written)))
    print("Written back:", dict(back))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--folder", type=Path)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as place:
        main(given.python, given.count, given.folder or Path(place, "networks"), Path(place))
