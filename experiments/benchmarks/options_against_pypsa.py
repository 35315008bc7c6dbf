"""Storage dispatch, a DC link's choice and a phase shifter: the objectives of tepga and of PyPSA on one congested grid.

PyPSA runs in an environment of its own, through `pypsa_dispatch.py`. It prices the link's two plans one by one, and
sets the shifter itself, hour by hour, as a transformer with `phase_shift_min` and `phase_shift_max`.
"""

from __future__ import annotations

import argparse
import csv
import json
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tepga
from experiments.common import print_table

Study = dict[str, Any]
"""The tables of a case folder as lists of rows, with the keys of study.toml under "study"."""

LINES = [(1, 2, 0.06, 170), (2, 3, 0.11, 70), (3, 4, 0.09, 90), (1, 4, 0.21, 130), (4, 5, 0.08, 80), (2, 5, 0.17, 60)]
HOURS = [(0.45, 0.95), (0.55, 0.8), (0.85, 0.3), (1.1, 0.05), (1, 0.2), (0.7, 0.6)]
PLAIN: Study = {
    "buses": [{"bus": bus, "load_mw": mw} for bus, mw in enumerate([0, 60, 140, 90, 70], 1)],
    "generators": [
        {"name": name, "bus": bus, "p_max_mw": mw, "cost_per_mwh": cost}
        for name, bus, mw, cost in [("coal", 1, 400, 18), ("gas", 4, 90, 47), ("oil", 3, 60, 120)]
    ],
    "renewables": [{"name": "wind", "bus": 5, "capacity_mw": 220}],
    "corridors": [
        {"from_bus": start, "to_bus": end, "existing": 1, "max_new": 0, "x_pu": x_pu, "rating_mw": mw, "cost": 0}
        for start, end, x_pu, mw in LINES
    ],
    "scenarios": [{"weight": 1 / len(HOURS), "period": "day", "load": load, "wind": wind} for load, wind in HOURS],
    "study": {"economics": {"annuity": 0.1, "hours": 8760, "voll_per_mwh": 1000}},
}
STORES = [
    {
        "name": name,
        "bus": bus,
        "power_mw": mw,
        "energy_mwh": mwh,
        "charge_efficiency": into,
        "discharge_efficiency": out,
    }
    for name, bus, mw, mwh, into, out in [("battery", 3, 30, 45, 0.95, 0.9), ("lake", 5, 25, 200, 0.85, 0.92)]
]
LINK = {"name": "link", "from_bus": 1, "to_bus": 3, "p_min_mw": 0, "p_max_mw": 60, "loss_share": 0.03}
SHIFTER = PLAIN["corridors"][1] | {"shift_min_deg": -1, "shift_max_deg": 3}
WITH_LINK = PLAIN | {"dc_lines": [LINK | {"build_cost": 9e7}]}

COMPARED: dict[str, tuple[Study, str]] = {
    "Storage": (PLAIN | {"storage": STORES}, ""),
    "DC link not built": (WITH_LINK, ""),
    "DC link built": (WITH_LINK, "link:1"),
    "Phase shifter": (PLAIN | {"corridors": [PLAIN["corridors"][0], SHIFTER, *PLAIN["corridors"][2:]]}, ""),
}
"""Each study, with the plan to price."""


def pypsa_objective(python: str, study: Study, plan: str) -> float:
    links = study["dc_lines"] if plan else []
    with tempfile.TemporaryDirectory() as scratch:
        given, out = Path(scratch, "study.json"), Path(scratch, "cost.txt")
        given.write_text(json.dumps(study | {"dc_lines": links}))
        script = Path(__file__).with_name("pypsa_dispatch.py")
        if subprocess.run([python, script, given, out], stdout=subprocess.DEVNULL).returncode:
            raise SystemExit("PyPSA could not run the study")
        operating_cost = float(out.read_text())
    return operating_cost + study["study"]["economics"]["annuity"] * sum(link["build_cost"] for link in links)


def loaded(study: Study) -> tepga.Case:
    """The case that tepga reads from a folder of these tables."""
    with tempfile.TemporaryDirectory() as folder:
        for name in study.keys() - {"study"}:
            with Path(folder, f"{name}.csv").open("w", newline="") as file:
                writer = csv.DictWriter(file, list(dict.fromkeys(key for row in study[name] for key in row)))
                writer.writeheader()
                writer.writerows(study[name])
        economics = "".join(f"{key} = {value}\n" for key, value in study["study"]["economics"].items())
        Path(folder, "study.toml").write_text(f'[scenarios]\nfile = "scenarios.csv"\n\n[economics]\n{economics}')
        return tepga.load(folder)


def rows(python: str) -> Iterator[list[object]]:
    def row(name: str, theirs: float, result: tepga.Result) -> list[object]:
        assert result.objective is not None
        return [name, f"{theirs:,.2f}", f"{result.objective:,.2f}", f"{abs(result.objective / theirs - 1):.0e}"]

    theirs = {}
    for name, (study, plan) in COMPARED.items():
        theirs[name] = pypsa_objective(python, study, plan)
        yield row(name, theirs[name], tepga.evaluate(loaded(study), plan))
    best = tepga.plan(loaded(WITH_LINK), "milp")
    cheaper = min(theirs["DC link not built"], theirs["DC link built"])
    yield row(f"The cheaper of the two, and milp's plan ({best.plan or 'nothing'})", cheaper, best)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pypsa", required=True, help="the Python of an environment that has pypsa 1.4 and highspy")
    print_table(["Study", "PyPSA", "tepga", "Relative difference"], rows(parser.parse_args().pypsa))


if __name__ == "__main__":
    main()
