"""Operating costs against PyPSA's, for networks that tepga reads and for the folders that it writes.

    python -m experiments.benchmarks.pypsa_networks PYTHON NETWORK...

PYTHON is that of an environment with PyPSA. A network should have nothing extendable, as tepga builds nothing here.
PyPSA's own examples are at https://github.com/PyPSA/PyPSA, under examples/networks.
"""

from __future__ import annotations

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import tepga
from experiments.benchmarks.pypsa_optimum import pypsa_costs
from experiments.benchmarks.written_for_pypsa import CASES, case_of

# The plans leave out the battery, which works in two periods where PyPSA has one.
BUILT_IN = [("options6", ""), ("options6", "link:1,reconductor:1"), ("options6", "north:1,rebuild:1")]


def as_pypsa_holds_it(name: str) -> tepga.Case:
    """The case without outages and interfaces."""
    case = tepga.load(name, settings={"security": "off"})
    return replace(case, grid=case.grid.without_interfaces())


def operating_cost(case: tepga.Case, plan: str) -> float:
    costs = tepga.evaluate(case, plan).costs
    assert costs is not None
    return (costs.total - costs.investment_cost) * case.study.cost_unit


def main() -> None:
    python, *networks = sys.argv[1:]
    studies = [(network, tepga.load(network), "") for network in networks]
    studies += [(f"{name} {plan}", as_pypsa_holds_it(name), plan) for name, plan in BUILT_IN]
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        studies += [(name, case_of(name, Path(scratch, name)), "") for name in CASES]
        for number, (label, case, plan) in enumerate(studies):
            cost = operating_cost(case, plan)
            written = Path(scratch, f"{number}.pypsa")
            tepga.convert(case, written, plan)
            if label in networks:
                rows.append((f"{label}, as read", cost, Path(label)))
            rows.append((f"{label}, as written", cost, written))
        in_pypsa = pypsa_costs(python, Path(scratch, "costs.json"), (path for *_, path in rows))
        for (label, cost, _), theirs in zip(rows, in_pypsa, strict=True):
            print(f"{label}: tepga {cost:,.4f}, PyPSA {theirs:,.4f}, apart by {abs(cost / theirs - 1):.1e}")


if __name__ == "__main__":
    main()
