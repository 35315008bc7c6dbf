"""PyPSA's optimal cost of each network: pypsa_optimum.py COSTS.json NETWORK...

It runs in PyPSA's own environment, so it imports nothing of tepga.
"""

from __future__ import annotations

import json
import logging
import sys
import warnings
from pathlib import Path

import pypsa  # type: ignore[import-not-found]


def optimum(path: str) -> float:
    network = pypsa.Network(path)
    _, condition = network.optimize(solver_name="highs", threads=1, log_to_console=False, progress=False)
    return float(network.objective) if condition == "optimal" else float("nan")


def main() -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    pypsa.options.general.allow_network_requests = False
    out, *paths = sys.argv[1:]
    Path(out).write_text(json.dumps([optimum(path) for path in paths]))


if __name__ == "__main__":
    main()
