"""A PyPSA network as our grid, with its snapshots as scenarios and a study whose objective is PyPSA's."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from tepga.io.formats.pypsa.branches import read_corridors
from tepga.io.formats.pypsa.buses import keep_electric_buses, read_buses
from tepga.io.formats.pypsa.extension import HOURS_A_YEAR
from tepga.io.formats.pypsa.folder import read_csv_folder
from tepga.io.formats.pypsa.network import BASE_MVA, Components, Network
from tepga.io.formats.pypsa.plants import read_generators, read_links, read_storage
from tepga.model.arrays import Floats
from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid
from tepga.model.planning.investment import plants_of
from tepga.model.source import Source
from tepga.model.study.grid_options import GridOptions
from tepga.model.study.study import USUAL_DISCOUNT_RATE
from tepga.model.system.scenario_table import ScenarioTable

_MILLION = 1e6  # the unit of the usual assumed costs of circuits
_PERIOD = "snapshots"
_LONG_PERIOD = 200  # snapshots
_LEFT_OUT = {
    "stores": "as stores are not modelled; give a battery as a storage unit",
    "processes": "as processes are not modelled",
    "global_constraints": "so the cost may be below PyPSA's; economics.co2_per_t can put a price on CO2",
}


def read_pypsa(path: Path) -> Source:
    """Read a folder of `export_to_csv_folder` or a file of `export_to_netcdf`."""
    if path.is_dir():
        files = read_csv_folder(path)
    else:
        from tepga.io.formats.pypsa.netcdf import read_netcdf

        files = read_netcdf(path)
    with np.errstate(all="ignore"):  # the tables refuse whatever overflows, with its place
        network = Network(files)
        grid = _grid(network)
        scenarios = _scenarios(network, grid)
        study = _study(network, grid)
    if scenarios:
        study["scenarios"] = {}
    notes = tuple(dict.fromkeys(network.notes))
    return Source(grid, notes, BASE_MVA, scenarios=scenarios, study=study, has_annualised_costs=_has_candidates(grid))


def _has_candidates(grid: Grid) -> bool:
    return bool(grid.corridors.max_new.any() or plants_of(grid))


def _grid(network: Network) -> Grid:
    keep_electric_buses(network)
    buses = read_buses(network)
    generators, renewables = read_generators(network, buses.bus)
    corridors, factors = read_corridors(network, buses.bus)
    links, storage = read_links(network, buses.bus), read_storage(network, buses.bus)
    for kind, reason in _LEFT_OUT.items():
        components = Components(network, kind)
        components.leave_out(components.flags("active", True), reason)
    grid = Grid(buses, generators, corridors, renewables, links, storage=storage)
    network.columns |= _rating_columns(grid, factors)
    return grid


def _rating_columns(grid: Grid, factors: dict[int, Floats]) -> dict[str, Floats]:
    """A column for each row, under its name unless that fits others too."""
    names = grid.corridors.name
    return {
        f"rating:{names[row] if list(grid.corridors_named(names[row])) == [row] else f'#{row + 1}'}": values
        for row, values in factors.items()
    }


def _scenarios(network: Network, grid: Grid) -> ScenarioTable | None:
    """The snapshots, as one period if there is storage. None if they are all alike and nothing ties them."""
    snapshots, count = network.snapshots, len(network.snapshots.names)
    is_period = len(grid.storage) > 0 and count > 1
    if not (network.columns or is_period):
        return None
    columns = network.columns or {"load": np.ones(count)}
    values, weight = np.column_stack(list(columns.values())), snapshots.objective / snapshots.hours
    if not (values <= 1e15).all():
        raise InputError("a time series has a value that is too large to compute with", network.files.file)
    if not is_period:
        return ScenarioTable(tuple(columns), values, weight, snapshots.names)
    if not (weight.all() and snapshots.stores.all()):
        cause = "a snapshot has a weight of 0, so storage would charge there for free; remove it or give it a weight"
        raise InputError(cause, network.files.static["snapshots"].file)
    if count > _LONG_PERIOD:
        network.note(
            f"storage ties all {count:,} snapshots together, which is slow; scenarios.days plans on a few days"
        )
    return ScenarioTable(tuple(columns), values, weight, snapshots.names, (_PERIOD,) * count, snapshots.stores)


def _study(network: Network, grid: Grid) -> dict[str, Any]:
    """Costs in the network's currency, over the hours that its snapshots stand for.

    A capital cost is for those hours already. With none, candidates have their whole prices, and the annuity is the
    usual one for that part of a year. Either way, the assumed costs of `grid.reinforce` weigh the same.
    """
    hours, usual = network.snapshots.hours, GridOptions()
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
        covered += f" (economics.annuity = {share:.3g}); with stages, they stand for a whole year instead"
    network.note(covered)
    voll = network.files.written.get("voll_per_mwh")  # PyPSA sheds no load, so only a network that tepga wrote has one
    if isinstance(voll, float) and 0 < voll < 1e15:
        economics["voll_per_mwh"] = voll
    scale = min(_MILLION * share, 1e11) if has_candidates else _MILLION
    return {
        "economics": economics,
        "grid": {key: float(f"{getattr(usual, key) * scale:.6g}") for key in ("cost_per_km", "cost_per_pu_mw")},
    }
