"""Whether tepga gives PyPSA's cost, or refuses by name, on random networks that use every attribute of PyPSA's.

    python -m experiments.benchmarks.pypsa_attributes PYTHON [--count 200] [--folder FOLDER]

PYTHON is that of an environment with PyPSA. The networks are made by `pypsa_random.py`, unless FOLDER has them already.
Each that is read is written back with its plan built, and PyPSA solves that too.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import tempfile
from collections import Counter
from math import isclose, isnan
from pathlib import Path
from typing import Any

import tepga

WITHIN = 1e-6
NO_SOLUTION = "infeasible in both"
SAME, REFUSED, UNNAMED, DIFFERENT = "the same cost", "refused by name", "refused without the name", "silently different"


def in_pypsa(python: str, script: str, *arguments: object) -> None:
    command = [python, "-I", Path(__file__).with_name(script), *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def outcome_of(network: dict[str, Any], folder: Path, back: Path, operating_costs: dict[Path, float]) -> str:
    """A network that is read is also written to `back`, and enters the `operating_costs`."""
    attributes = [change["limit"] or change["attribute"] for change in network["changes"]]
    try:
        case = tepga.load(folder / network["path"], settings={"appraisal.projects": "none"})
        result = tepga.plan(case, method="milp", gap=0)
    except tepga.InputError as error:
        if any(attribute in str(error) for attribute in attributes):
            return REFUSED
        print(network["path"], attributes, error)
        return UNNAMED
    if isnan(network["cost"]) and result.status == "infeasible":
        return NO_SOLUTION
    if result.costs is None or not isclose(result.costs.total, network["cost"], rel_tol=WITHIN):
        print(network["path"], attributes, f"tepga {result.objective}, PyPSA {network['cost']}")
        return DIFFERENT
    tepga.convert(case, back, result.plan, format="pypsa")
    operating_costs[back] = result.costs.total - result.costs.investment_cost
    return SAME


def main(python: str, count: int, folder: Path, scratch: Path) -> None:
    folder.mkdir(exist_ok=True)
    in_pypsa(python, "pypsa_random.py", folder, count)
    networks = json.loads((folder / "networks.json").read_text())
    costs: dict[Path, float] = {}
    outcomes = Counter(
        outcome_of(network, folder, scratch / f"back{number}", costs) for number, network in enumerate(networks)
    )
    changes = sum(len(network["changes"]) for network in networks)
    print(f"{len(networks)} networks with {changes} attributes, as numbers or as series:", dict(outcomes), flush=True)

    in_pypsa(python, "pypsa_optimum.py", scratch / "costs.json", *costs)
    same = 0
    for (path, ours), theirs in zip(costs.items(), json.loads((scratch / "costs.json").read_text()), strict=True):
        if isclose(ours, theirs, rel_tol=WITHIN):
            same += 1
        else:
            print(path.name, f"tepga {ours}, PyPSA {theirs}")
    print(f"Written back, {same} of {len(costs)} cost the same in PyPSA")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--folder", type=Path)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as place:
        main(given.python, given.count, given.folder or Path(place, "networks"), Path(place))
