"""PyPSA's yearly operating cost for a study of `options_against_pypsa.py`: pypsa_dispatch.py STUDY.json COST.txt.

It runs in PyPSA's own environment, so it imports nothing of tepga. The scenario table is one cyclic period.
"""

from __future__ import annotations

import json
import logging
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pypsa  # type: ignore[import-not-found]

BASE_MVA = 100


def network_of(study: dict[str, Any]) -> pypsa.Network:
    hours, economics, network = study["scenarios"], study["study"]["economics"], pypsa.Network()
    network.set_snapshots(range(len(hours)))
    network.snapshot_weightings["objective"] = [economics["hours"] * hour["weight"] for hour in hours]
    factor = np.array([hour["load"] for hour in hours])
    for row in study["buses"]:
        bus, mw = str(row["bus"]), row["load_mw"]
        network.add("Bus", bus)
        network.add("Load", bus, bus=bus, p_set=mw * factor)
        lost = {"p_nom": mw, "p_max_pu": factor, "marginal_cost": economics["voll_per_mwh"]}
        network.add("Generator", f"shed {bus}", bus=bus, **lost)
    for row in study["generators"]:
        network.add(
            "Generator", row["name"], bus=str(row["bus"]), p_nom=row["p_max_mw"], marginal_cost=row["cost_per_mwh"]
        )
    for row in study["renewables"]:
        available = [hour[row["name"]] for hour in hours]
        network.add("Generator", row["name"], bus=str(row["bus"]), p_nom=row["capacity_mw"], p_max_pu=available)
    for place, row in enumerate(study["corridors"]):
        add_circuit(network, str(place), row)
    for row in study["dc_lines"]:
        network.add("Link", row["name"], **ends_of(row), p_nom=row["p_max_mw"], efficiency=1 - row["loss_share"])
    for row in study.get("storage", ()):
        network.add(
            "StorageUnit",
            row["name"],
            bus=str(row["bus"]),
            p_nom=row["power_mw"],
            max_hours=row["energy_mwh"] / row["power_mw"],
            efficiency_store=row["charge_efficiency"],
            efficiency_dispatch=row["discharge_efficiency"],
            cyclic_state_of_charge=True,
        )
    return network


def add_circuit(network: pypsa.Network, name: str, row: dict[str, Any]) -> None:
    """A line's reactance is in ohms at 1 kV, and a transformer's in per unit of its own rating."""
    x, mw = row["x_pu"] / BASE_MVA, row["rating_mw"]
    if "shift_min_deg" in row:
        shifts = {"phase_shift_min": row["shift_min_deg"], "phase_shift_max": row["shift_max_deg"]}
        network.add("Transformer", name, **ends_of(row), x=x * mw, s_nom=mw, **shifts)
    else:
        network.add("Line", name, **ends_of(row), x=x, s_nom=mw)


def ends_of(row: dict[str, Any]) -> dict[str, str]:
    return {"bus0": str(row["from_bus"]), "bus1": str(row["to_bus"])}


def main() -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    given, out = map(Path, sys.argv[1:])
    network = network_of(json.loads(given.read_text()))
    _, condition = network.optimize(solver_name="highs", threads=1)
    if condition != "optimal":
        raise SystemExit(f"PyPSA ended as {condition}")
    out.write_text(repr(float(network.objective)))


if __name__ == "__main__":
    main()
