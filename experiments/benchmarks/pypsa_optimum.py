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
    exactly = {"threads": 1, "mip_rel_gap": 0.0, "log_to_console": False}
    has_periods = len(network.investment_periods) > 0
    _, condition = network.optimize(
        solver_name="highs", multi_investment_periods=has_periods, progress=False, **exactly
    )
    return float(network.objective) if condition == "optimal" else float("nan")


def quiet() -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    pypsa.options.general.allow_network_requests = False


def main() -> None:
    quiet()
    out, *paths = sys.argv[1:]
    Path(out).write_text(json.dumps([optimum(path) for path in paths]))


if __name__ == "__main__":
    main()
