"""PyPSA's optimal cost of each network: pypsa_optimum.py COSTS.json NETWORK...

COSTS.json has each cost under a digest of the network's files, and a network that is there is not solved again. This
runs in PyPSA's own environment, so it imports nothing of tepga.
"""

from __future__ import annotations

import gc
import json
import logging
import subprocess
import sys
import warnings
from collections.abc import Iterable
from hashlib import sha256
from math import nan
from pathlib import Path
from typing import Any


def in_pypsa(python: str, script: str, *arguments: object) -> None:
    """Run a script of this folder with the Python of an environment that has PyPSA."""
    command = [python, "-I", Path(__file__).with_name(script), *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def pypsa_costs(python: str, known: Path, paths: Iterable[Path]) -> list[float]:
    """The cost of each network, or NaN if PyPSA finds none. `known` is the file COSTS.json."""
    paths = list(paths)
    in_pypsa(python, Path(__file__).name, known, *paths)
    costs = json.loads(known.read_text())
    return [costs[digest(path)] for path in paths]


def digest(path: Path) -> str:
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return sha256(b"".join(file.name.encode() + file.read_bytes() for file in files)).hexdigest()


def quiet_pypsa() -> Any:
    import pypsa  # type: ignore[import-not-found]

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    pypsa.options.general.allow_network_requests = False
    gc.freeze()
    gc.set_threshold(100_000)  # xarray makes so many objects that collecting them would take a fifth of the time
    return pypsa


def optimum(network: Any) -> float:
    """The objective of `network.optimize`, without the time that it takes to check the input and store the solution."""
    has_periods = len(network.investment_periods) > 0
    network.calculate_dependent_values()  # as the check of the input would, which gives a transformer its type's s_nom
    model = network.optimize.create_model(
        multi_investment_periods=has_periods, include_objective_constant=True, consistency_check=False
    )
    _, condition = model.solve(solver_name="highs", io_api="direct", threads=1, mip_rel_gap=0.0, log_to_console=False)
    return float(model.objective.value) if condition == "optimal" else nan


def freed(network: Any) -> Any:
    """The network without the dispatch that tepga writes with a plan, so that PyPSA finds its own."""
    if network.meta.get("tepga", {}).get("dispatch"):
        for series in (network.generators_t, network.links_t, network.storage_units_t):
            series.p_set = series.p_set[[]]
    return network


def main() -> None:
    pypsa = quiet_pypsa()
    known, *paths = map(Path, sys.argv[1:])
    costs = json.loads(known.read_text()) if known.exists() else {}
    for path in paths:
        if digest(path) not in costs:
            costs[digest(path)] = optimum(freed(pypsa.Network(path)))
            known.write_text(json.dumps(costs))


if __name__ == "__main__":
    main()
