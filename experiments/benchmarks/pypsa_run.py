"""Plan a study with PyPSA: continuous expansion with iterated impedances, then rounded and repaired.

It runs in PyPSA's own environment, so it imports nothing of tepga. `against_pypsa.py` calls it. It reads a case folder
with the format's own headings and a circuit standing in every corridor, and writes its plan and seconds as JSON.

The loop is that of `optimize_transmission_expansion_iteratively`, written out because that method takes one unit size
for all lines and does not repair. PyPSA's security-constrained model has rows for every line and outage, which a large
grid has no room for, so here a (line, outage) pair gets its rows once a solution violates them.

At fixed impedances a limit on a line's capacity makes the iterations swing, and often leaves no solution. So unless
load may be shed, the limit is applied after each solve, and a full corridor is relieved by circuits elsewhere.
"""

from __future__ import annotations

import argparse
import json
import logging
import time
import tomllib
import warnings
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pypsa  # type: ignore[import-not-found]
import xarray as xr  # type: ignore[import-not-found]
from numpy.typing import NDArray

Floats = NDArray[np.float64]

TOLERANCE = 1e-6
STUDY_KEYS = {
    "economics": {"annuity", "hours", "voll_per_mwh"},
    "scenarios": {"file"},
    "security": {"mode", "emergency_rating", "exclude"},
}


class NoPlan(Exception):
    """PyPSA ended without a plan, for the reason given."""


class Settings(NamedTuple):
    """How often the continuous problem is solved, and the fraction above which a circuit is then built."""

    iterations: int
    threshold: float


# For each kind of study, the settings that gave the cheapest plan of those tried on a 2,000-bus grid.
SETTINGS = {"forecast": Settings(1, 0.3), "secure": Settings(3, 0.0), "priced": Settings(4, 0.3)}


def read_study(file: Path) -> dict[str, Any]:
    """The study's keys. One that this script does not model is an error."""
    study = tomllib.loads(file.read_text())
    unknown = set(study) - {"format", "cost_unit", "ga", *STUDY_KEYS}
    for section, keys in STUDY_KEYS.items():
        unknown |= {f"{section}.{key}" for key in set(study.get(section, ())) - keys}
    if study.get("security", {}).get("mode") == "corrective":
        unknown.add("corrective security")
    if "economics" in study and "voll_per_mwh" not in study["economics"]:
        unknown.add("firm load in a priced study (give economics.voll_per_mwh)")
    if unknown:
        raise SystemExit(f"{file}: not modelled for PyPSA: {', '.join(sorted(unknown))}")
    return study


def read_corridors(folder: Path) -> pd.DataFrame:
    """The corridor table, with rows named `#1`, `#2`, ... and the `most` circuits that each may have."""
    corridors = pd.read_csv(folder / "corridors.csv", dtype={"from_bus": str, "to_bus": str})
    if (corridors.existing < 1).any() or (corridors.rating_mw <= 0).any():
        raise SystemExit("iterated impedances need a rated circuit standing in every corridor")
    corridors.index = [f"#{row + 1}" for row in corridors.index]
    return corridors.assign(most=corridors.existing + corridors.max_new, cost=corridors.cost.fillna(0))


def read_hours(folder: Path, study: dict[str, Any]) -> pd.DataFrame:
    """A row for each snapshot, with the `weight` that turns its hourly cost into a year's, in the study's cost unit."""
    if "economics" not in study:
        return pd.DataFrame({"weight": [0.0], "load": [1.0]})
    hours = pd.DataFrame({"weight": [1.0], "load": [1.0]})
    if "scenarios" in study:
        hours = pd.read_csv(folder / study["scenarios"]["file"])
    if not {"weight", "load"} <= set(hours) or hours.columns.str.startswith("load:").any():
        raise SystemExit("the scenario table needs a weight column and one load column for all buses")
    year = study["economics"].get("hours", 8760) / study.get("cost_unit", 1)
    return hours.assign(weight=year * hours.weight / hours.weight.sum())


def add_renewables(network: pypsa.Network, farms: pd.DataFrame, hours: pd.DataFrame, may_spill: bool) -> None:
    available = pd.DataFrame(
        {farm.Index: hours.get(farm.Index, farm.mean_mw / farm.capacity_mw) for farm in farms.itertuples()},
        index=hours.index,
    )
    least = 0.0 if may_spill else available
    network.add("Generator", farms.index, bus=farms.bus, p_nom=farms.capacity_mw, p_min_pu=least, p_max_pu=available)


def read_network(folder: Path, study: dict[str, Any], corridors: pd.DataFrame) -> pypsa.Network:
    """The grid with one extendable line for each corridor. With `[economics]`, load may be shed and wind spilled."""
    buses = pd.read_csv(folder / "buses.csv", dtype={"bus": str}).set_index("bus")
    units = pd.read_csv(folder / "generators.csv", dtype={"bus": str}).rename(index="unit {}".format)
    hours = read_hours(folder, study)
    economics = study.get("economics")
    load_mw = pd.DataFrame(np.outer(hours.load, buses.load_mw), columns=buses.index)
    network = pypsa.Network()
    network.set_snapshots(hours.index)
    network.snapshot_weightings["objective"] = hours.weight
    network.add("Carrier", "AC")
    network.add("Bus", buses.index)
    network.add("Load", buses.index, bus=buses.index, p_set=load_mw)
    network.add(
        "Generator",
        units.index,
        bus=units.bus,
        p_nom=units.p_max_mw,
        p_min_pu=units.get("p_min_mw", 0) / units.p_max_mw,
        marginal_cost=0.0 if economics is None else units.cost_per_mwh,
    )
    if (folder / "renewables.csv").exists():
        farms = pd.read_csv(folder / "renewables.csv", dtype={"name": str, "bus": str}).set_index("name")
        add_renewables(network, farms, hours, may_spill=economics is not None)
    annuity = 1.0
    if economics is not None:
        annuity = economics.get("annuity", 0.1)
        loaded = buses.index[buses.load_mw > 0]
        network.add(
            "Generator",
            loaded,
            suffix=" shed",
            bus=loaded,
            p_nom=1.0,
            p_max_pu=load_mw[loaded],
            marginal_cost=economics["voll_per_mwh"],
        )
    network.add(
        "Line",
        corridors.index,
        bus0=corridors.from_bus,
        bus1=corridors.to_bus,
        s_nom_extendable=True,
        s_nom_max=np.inf if economics is None else corridors.rating_mw * corridors.most,
        capital_cost=annuity * corridors.cost / corridors.rating_mw,
    )
    return network


def transfer_factors(network: pypsa.Network) -> Floats:
    """p_lk, the flow on line l for 1 MW sent from one end of line k to the other, from PyPSA's PTDF."""
    if len(network.sub_networks) != 1:
        raise SystemExit("the grid must be one island")
    grid = network.sub_networks.obj.iloc[0]
    grid.calculate_PTDF()
    return np.asarray(grid.PTDF @ grid.K)


def outage_factors(transfer: Floats, circuits: Floats) -> Floats:
    """The branch outage distribution factors for the loss of one circuit: after it, line l carries f_l + d_lk f_k.

    d_lk = p_lk / (n_k - p_kk), where line k has n_k circuits. With n_k = 1 this is PyPSA's BODF, which can only take
    out a whole line. Line k keeps (n_k - 1) / (n_k - p_kk) of its flow. If its loss splits the grid it is taken to
    keep it all, so that it must be idle or reinforced.
    """
    remaining = circuits - transfer.diagonal()
    splits = remaining < TOLERANCE
    remaining[splits] = np.inf
    factors: Floats = transfer / remaining
    kept = np.where(splits, 1.0, (circuits - 1) / remaining)
    np.fill_diagonal(factors, kept - 1)
    return factors


@dataclass
class Security:
    """Preventive N-1, with the (line, outage) pairs that have rows so far."""

    emergency_rating: float
    rating_mw: Floats
    can_fail: NDArray[np.bool_]
    pairs: set[tuple[int, int]] = field(default_factory=set)

    def add_rows(self, network: pypsa.Network, factors: Floats) -> None:
        """|f_l + d_lk f_k| <= emergency_rating * s_l for each pair, with one circuit less in s_l where l is k."""
        if not self.pairs:
            return
        lines, outages = np.array(sorted(self.pairs)).T
        pair = {"pair": np.arange(len(lines))}

        def of(variable: str, rows: NDArray[np.int64]) -> Any:
            chosen = network.model[variable].isel(name=xr.DataArray(rows, pair))
            return chosen.to_linexpr().drop_vars("name")

        after = of("Line-s", lines) + of("Line-s", outages) * xr.DataArray(factors[lines, outages], pair)
        limit = self.emergency_rating * of("Line-s_nom", lines)
        lost = xr.DataArray(np.where(lines == outages, self.emergency_rating * self.rating_mw[lines], 0), pair)
        network.model.add_constraints(limit - after >= lost, name="outage-upper")
        network.model.add_constraints(limit + after >= lost, name="outage-lower")

    def take_in_violated(self, flows_mw: Floats, capacity_mw: Floats, factors: Floats) -> int:
        """Add the worst outage of each overloaded line to the pairs, and return how many pairs are new."""
        known = len(self.pairs)
        limit = self.emergency_rating * capacity_mw
        for flow in flows_mw:
            overload = np.abs(flow[:, None] + factors * flow) - limit[:, None]
            overload[np.diag_indices(len(flow))] += self.emergency_rating * self.rating_mw
            overload[:, ~self.can_fail] = 0
            lines = np.flatnonzero(overload.max(axis=1) > TOLERANCE)
            self.pairs.update(zip(lines.tolist(), overload[lines].argmax(axis=1).tolist(), strict=True))
        return len(self.pairs) - known


def read_security(study: dict[str, Any], corridors: pd.DataFrame) -> Security | None:
    """The study's outages, or None if it has none."""
    keys = study.get("security", {})
    if keys.get("mode") != "preventive":
        return None
    excluded = keys.get("exclude", [])
    if not set(excluded) <= set(corridors.index):
        raise SystemExit('security.exclude must name corridors by row, as "#12"')
    return Security(keys.get("emergency_rating", 1), corridors.rating_mw.to_numpy(), ~corridors.index.isin(excluded))


class Solution(NamedTuple):
    """The fractional `circuits` that a solve wants, its flows by snapshot, and whether no outage overloads a line."""

    circuits: Floats
    flows_mw: Floats
    secure: bool


@dataclass
class Expansion:
    """PyPSA's continuous expansion problem, to be solved again and again before a deadline."""

    network: pypsa.Network
    corridors: pd.DataFrame
    security: Security | None
    deadline: float
    solves: int = 0
    highs_seconds: float = 0.0

    def solve(self, circuits: Floats, least: Floats) -> Solution:
        """The cheapest expansion to `least` circuits or more, at the impedances of `circuits`."""
        network = self.network
        network.lines["x"] = self.corridors.x_pu / circuits
        network.lines["s_nom_min"] = self.corridors.rating_mw * least
        model = network.optimize.create_model(include_objective_constant=False, consistency_check=False)
        if self.security:
            factors = outage_factors(transfer_factors(network), circuits)
            self.security.add_rows(network, factors)
        left = max(self.deadline - time.perf_counter(), 0.0)
        options = {"threads": 1, "time_limit": left, "output_flag": False}
        # `network.optimize` would also write prices and angles back to the network, which takes longer than the rest.
        _, condition = model.solve("highs", io_api="direct", **options)
        self.highs_seconds += model.solver_model.getRunTime()
        self.solves += 1
        if time.perf_counter() > self.deadline:
            raise NoPlan("out of time")
        if condition != "optimal":
            raise NoPlan(condition)
        capacity_mw = model["Line-s_nom"].solution.sel(name=self.corridors.index).to_numpy()
        flows_mw = model["Line-s"].solution.sel(name=self.corridors.index).transpose("snapshot", "name").to_numpy()
        secure = not (self.security and self.security.take_in_violated(flows_mw, capacity_mw, factors))
        wanted = capacity_mw / self.corridors.rating_mw.to_numpy()
        return Solution(np.maximum(wanted, least), flows_mw, secure)


def relieving_circuits(expansion: Expansion, circuits: Floats, solution: Solution) -> Floats:
    """1 for each corridor whose next circuit is needed to draw the excess flow off a full corridor, and else 0.

    One more circuit in k takes p_lk f_k / (n_k + p_kk) off line l. Those that take most for their cost come first.
    """
    corridors = expansion.corridors
    full = circuits >= corridors.most.to_numpy()
    overloaded = np.flatnonzero(full & (solution.circuits > circuits + TOLERANCE))
    added = np.zeros_like(circuits)
    if not len(overloaded):
        return added
    transfer = transfer_factors(expansion.network)
    flow = solution.flows_mw[0]
    for line in overloaded:
        excess_mw = (solution.circuits[line] - circuits[line]) * corridors.rating_mw.iloc[line]
        relief_mw = np.sign(flow[line]) * transfer[line] * flow / (circuits + transfer.diagonal())
        relief_mw = np.minimum(relief_mw, excess_mw)
        useful = np.flatnonzero(~full & (relief_mw > 0))
        if not len(useful):
            raise NoPlan(f"nothing relieves corridor {corridors.index[line]}")
        ranked = useful[np.argsort(corridors.cost.to_numpy()[useful] / relief_mw[useful])]
        enough = np.searchsorted(relief_mw[ranked].cumsum(), excess_mw) + 1
        added[ranked[:enough]] = 1
    return added


def repair(expansion: Expansion, circuits: Floats) -> Floats:
    """These whole circuits and more, rounded up in each round, until a solve at their own impedances wants no more."""
    while True:
        solution = expansion.solve(circuits, least=circuits)
        wanted = np.ceil(solution.circuits - TOLERANCE)
        if solution.secure and np.array_equal(wanted, circuits):
            return circuits
        wanted = np.maximum(wanted, circuits + relieving_circuits(expansion, circuits, solution))
        circuits = np.minimum(wanted, expansion.corridors.most.to_numpy())


def plan(expansion: Expansion, settings: Settings, may_shed: bool) -> str:
    """The new circuits as text, such as `#12:1,#40:2`. Where load may be shed, the rounded plan needs no repair."""
    corridors = expansion.corridors
    existing = corridors.existing.to_numpy(dtype=float)
    circuits = existing
    for _ in range(settings.iterations):
        solution = expansion.solve(circuits, least=existing)
        circuits = np.minimum(solution.circuits, corridors.most.to_numpy())
    circuits = np.ceil(circuits - settings.threshold - TOLERANCE)
    if not may_shed:
        circuits = repair(expansion, circuits)
    new = pd.Series(circuits - existing, corridors.index).astype(int)
    return ",".join(f"{name}:{count}" for name, count in new[new > 0].items())


def run(folder: Path, study_file: Path, time_limit: float, overrides: dict[str, Any]) -> dict[str, Any]:
    """The `plan`, or else the `failure`, and the `seconds` from the moment that the network has been read."""
    study = read_study(study_file)
    corridors = read_corridors(folder)
    network = read_network(folder, study, corridors)
    security = read_security(study, corridors)
    priced = "economics" in study
    kind = "secure" if security else "priced" if priced else "forecast"
    settings = SETTINGS[kind]._replace(**overrides)
    started = time.perf_counter()
    expansion = Expansion(network, corridors, security, started + time_limit)
    try:
        outcome = {"plan": plan(expansion, settings, may_shed=priced), "failure": None}
    except NoPlan as failure:
        outcome = {"plan": None, "failure": str(failure)}
    return outcome | {
        "seconds": time.perf_counter() - started,
        "highs_seconds": expansion.highs_seconds,
        "solves": expansion.solves,
        "outage_pairs": len(security.pairs) if security else 0,
        "settings": settings._asdict(),
        "versions": {name: version(name) for name in ("pypsa", "linopy", "highspy")},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path, help="the case folder")
    parser.add_argument("study", type=Path, help="the study file")
    parser.add_argument("out", type=Path, help="the JSON file to write")
    parser.add_argument("--time-limit", type=float, default=300)
    parser.add_argument("--iterations", type=int, help="solves of the continuous problem")
    parser.add_argument("--threshold", type=float, help="the fraction above which a circuit is built; 0 rounds up")
    arguments = parser.parse_args()
    overrides = {name: value for name in Settings._fields if (value := getattr(arguments, name)) is not None}
    logging.disable(logging.INFO)
    warnings.simplefilter("ignore", FutureWarning)
    outcome = run(arguments.case, arguments.study, arguments.time_limit, overrides)
    arguments.out.write_text(json.dumps(outcome))


if __name__ == "__main__":
    main()
