"""A PyPSA network as our grid, with its snapshots as scenarios and a study whose objective is PyPSA's."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tepga.io.formats.pypsa.branches import read_branches
from tepga.io.formats.pypsa.buses import read_buses
from tepga.io.formats.pypsa.carriers import read_carriers
from tepga.io.formats.pypsa.constraints import co2_caps_t, read_constraints, read_expansion_limits
from tepga.io.formats.pypsa.corridors import add_corridors
from tepga.io.formats.pypsa.extension import HOURS_A_YEAR
from tepga.io.formats.pypsa.flows import Flows
from tepga.io.formats.pypsa.folder import read_csv_folder
from tepga.io.formats.pypsa.links import add_link, read_links
from tepga.io.formats.pypsa.network import BASE_MVA, Components, Network
from tepga.io.formats.pypsa.plants import FIXED_COST, add_plant, read_plants
from tepga.io.formats.pypsa.storage import add_stores
from tepga.io.formats.pypsa.stores import read_stores
from tepga.model.arrays import Floats
from tepga.model.errors import InputError
from tepga.model.grid.assets import Buses, Corridors, DcLines, Generators, Renewables, Storage
from tepga.model.grid.grid import Grid
from tepga.model.planning.investment import plants_of
from tepga.model.source import Source
from tepga.model.study.grid_options import USUAL_COST_PER_KM, USUAL_COST_PER_PU_MW
from tepga.model.study.study import USUAL_DISCOUNT_RATE
from tepga.model.system.scenario_table import ScenarioTable

_MILLION = 1e6  # the unit of the usual assumed costs of circuits
_PERIOD = "snapshots"
_LONG_PERIOD = 200  # snapshots
_NO_CAP_T = 1e15  # for a period that has none, since a study takes only finite numbers


def read_pypsa(path: Path) -> Source:
    """Read a folder of `export_to_csv_folder` or a file of `export_to_netcdf`."""
    if path.is_dir():
        files = read_csv_folder(path)
    else:
        from tepga.io.formats.pypsa.netcdf import read_netcdf

        files = read_netcdf(path)
    with np.errstate(all="ignore"):  # the tables refuse whatever overflows, with its place
        network = Network(files)
        flows = _read_components(network)
        constraints = read_constraints(network)
        grid = _grid(flows, constraints)
        scenarios = _scenarios(network, grid)
        study = _study(network, grid)
        _add_co2_caps(study, co2_caps_t(constraints, flows.plants, flows.stores))
    if scenarios:
        study["scenarios"] = {}
    if network.rules:
        study["rules"] = network.rules
    return Source(
        grid,
        tuple(dict.fromkeys(network.notes)),
        BASE_MVA,
        scenarios=scenarios,
        study=study,
        unmodelled=tuple(network.unmodelled),
        has_annualised_costs=_has_candidates(grid),
    )


def _add_co2_caps(study: dict[str, Any], caps_t: Floats) -> None:
    if np.isinf(caps_t).all():
        return
    if len(caps_t) == 1:
        study["economics"]["max_co2_t"] = float(caps_t[0])
    else:
        study["stages"]["max_co2_t"] = caps_t.clip(None, _NO_CAP_T).tolist()


def _has_candidates(grid: Grid) -> bool:
    return bool(grid.corridors.max_new.any() or plants_of(grid))


def _read_components(network: Network) -> Flows:
    carriers = read_carriers(network)
    return Flows(
        network,
        load_mw=read_buses(network, carriers),
        plants=read_plants(network),
        links=read_links(network, carriers),
        stores=read_stores(network),
        branches=read_branches(network),
    )


def _grid(flows: Flows, constraints: Components) -> Grid:
    """The tables, with each extendable component offered as far as it can be useful and the limits allow."""
    network = flows.network
    limits = read_expansion_limits(constraints, flows.capacities)
    flows.bound_capacities()
    for limit in limits:
        limit.narrow()
    for plant in flows.plants:
        add_plant(plant)
    for link in flows.links:
        add_link(link)
    add_stores(network, flows.stores, may_gain_by_waste=bool(flows.stores) and flows.may_gain_by_waste)
    factors = add_corridors(flows.branches)
    network.rules += filter(None, (limit.rule() for limit in limits))
    _add_fixed_cost(network)
    buses = network.nodes.build(Buses)
    grid = Grid(
        buses,
        network.generators.build(Generators, buses.bus),
        network.corridors.build(Corridors, buses.bus),
        network.renewables.build(Renewables, buses.bus),
        network.dc_lines.build(DcLines, buses.bus),
        storage=network.storage.build(Storage, buses.bus),
    )
    network.columns |= _rating_columns(grid, factors)
    _keep_columns_apart(network, grid.generators)
    return grid


def _add_fixed_cost(network: Network) -> None:
    """A generator with no output carries the part of PyPSA's objective that no decision changes."""
    if network.fixed_cost:
        row = network.buses.rows[0]
        network.generators.add(
            network.buses,
            row,
            FIXED_COST,
            bus=network.buses.names[row],
            p_max_mw=0,
            q_min_mvar=0,
            q_max_mvar=0,
            cost_per_mwh=0,
            cost_per_hour=network.fixed_cost / network.snapshots.hours / network.periods.stage_weights.sum(),
        )


def _keep_columns_apart(network: Network, units: Generators) -> None:
    """A unit named "gas#2" would follow the columns of one named "gas", so it gets its own, which change nothing."""
    for name, shared in zip(units.name, units.shared_name, strict=True):
        for prefix, neutral in (("min", -1.0), ("max", 1.0), ("cost", 1.0)):
            if f"{prefix}:{shared}" in network.columns and f"{prefix}:{name}" not in network.columns:
                network.add_column(f"{prefix}:{name}", np.full(1, neutral))


def _rating_columns(grid: Grid, factors: dict[int, Floats]) -> dict[str, Floats]:
    """A column for each row, under its name unless that fits others too."""
    names = grid.corridors.name
    return {
        f"rating:{names[row] if list(grid.corridors_named(names[row])) == [row] else f'#{row + 1}'}": values
        for row, values in factors.items()
    }


def _scenarios(network: Network, grid: Grid) -> ScenarioTable | None:
    """The snapshots, with each run as a period if there is storage. None if all are alike and nothing ties them."""
    snapshots = network.snapshots
    count = len(snapshots.names)
    is_period = len(grid.storage) > 0 and not snapshots.are_single
    if not (network.columns or is_period):
        return None
    columns = network.columns or {"load": np.ones(count)}
    values = np.column_stack(list(columns.values()))
    weight = snapshots.shares
    if not (values <= 1e15).all():
        raise InputError("a time series has a value that is too large to compute with", network.files.file)
    table = ScenarioTable(tuple(columns), values, weight, snapshots.names, stage=snapshots.stage)
    if not is_period:
        return table
    if (tied := count // int(snapshots.is_first.sum())) > _LONG_PERIOD:
        network.note(f"storage ties {tied:,} snapshots together, which is slow; scenarios.days plans on a few days")
    period = tuple(scenario or _PERIOD for scenario in snapshots.scenario)
    return replace(table, period=period, duration_h=snapshots.durations_h)


def _study(network: Network, grid: Grid) -> dict[str, Any]:
    """Costs in the network's currency, over the hours that its snapshots stand for.

    A capital cost is for those hours already. With none, candidates have their whole prices, and the annuity is the
    usual one for that part of a year. Either way, the assumed costs of `grid.reinforce` weigh the same.
    """
    hours = network.snapshots.hours
    usual = {"cost_per_km": USUAL_COST_PER_KM, "cost_per_pu_mw": USUAL_COST_PER_PU_MW}
    share = max(USUAL_DISCOUNT_RATE * hours / HOURS_A_YEAR, 1e-12)
    has_candidates = _has_candidates(grid)
    economics = {"hours": hours}
    covered = f"the objective covers the {hours:,g} h that the snapshots stand for, as PyPSA's does"
    if has_candidates:
        economics["annuity"] = 1.0
        covered += ", and a candidate's cost is for those hours too, as capital_cost is (economics.annuity = 1)"
    elif hours != HOURS_A_YEAR:
        economics["annuity"] = share
        covered += f", and investment counts at {USUAL_DISCOUNT_RATE:.0%} a year for that time"
        covered += f" (economics.annuity = {share:.3g})"
        if not network.periods.are_stages:
            covered += "; with stages, they stand for a whole year instead"
    network.note(covered)
    voll = network.files.written.get("voll_per_mwh")  # PyPSA sheds no load, so only a network that tepga wrote has one
    if isinstance(voll, float) and 0 < voll < 1e15:
        economics["voll_per_mwh"] = voll
    scale = min(_MILLION * share, 1e11) if has_candidates else _MILLION
    study: dict[str, Any] = {
        "economics": economics,
        "grid": {key: float(f"{cost * scale:.6g}") for key, cost in usual.items()},
    }
    if network.periods.years:
        network.note("the investment periods count as with multi_investment_periods=True, each by its weighting")
    if network.periods.are_stages:
        study["stages"] = network.periods.stages()
    return study
