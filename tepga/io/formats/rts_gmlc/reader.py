"""A SourceData folder to a grid with its day-ahead hours."""

from collections.abc import Sequence
from math import nan
from pathlib import Path
from typing import Any

import numpy as np

from tepga.io.folder import find_file
from tepga.io.formats.rts_gmlc.files import Columns, DataFile
from tepga.io.formats.rts_gmlc.plants import NAME, generators_of, renewables_of, sort_units
from tepga.io.formats.rts_gmlc.series import LOAD, RATING, Series, read_series
from tepga.io.formats.rts_gmlc.stores import storage_of, volumes_mwh
from tepga.io.text import read_text
from tepga.model import limits
from tepga.model.arrays import Floats
from tepga.model.errors import InputError
from tepga.model.grid.assets import Buses, Corridors, DcLines
from tepga.model.grid.grid import Grid
from tepga.model.grid.table import Origin
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.unmodelled import Unmodelled
from tepga.model.wording import listing
from tepga.prepare.emergency import RatedSource

# Each file's telling heading, and the most rows that it may have.
_FILES = {
    "bus": ("Bus ID", limits.MOST_BUSES),
    "branch": ("From Bus", limits.MOST_CORRIDORS),
    "gen": (NAME, limits.MOST_UNITS),
    "dc_branch": ("From Bus", limits.MOST_UNITS),
    "storage": (NAME, limits.MOST_UNITS),
    "timeseries_pointers": ("Data File", limits.MOST_SCENARIOS),
}
_REQUIRED = ("bus", "branch", "gen")
_BASE_MVA = 100.0
_KM_A_MILE = 1.609344
_HOURS_A_YEAR = 8760
_HOURS_A_LEAP_YEAR = 8784


def read_rts_gmlc(folder: Path) -> RatedSource:
    """The grid, its series as scenarios, and a study that prices them."""
    files, notes = _open(folder)
    buses = _buses(files["bus"])
    corridors = _corridors(files["branch"], buses.bus)
    units = files["gen"]
    stores = files.get("storage")
    series = Series()
    if pointers := files.get("timeseries_pointers"):
        owners = {name: name for name in units.names(NAME)}
        if stores:
            pairs = zip(stores.names("Storage"), stores.names(NAME), strict=True)
            owners |= {store: unit for store, unit in pairs if unit in owners}
        series = read_series(folder, pointers, buses.zone_columns, owners, set(corridors.name), notes)

    unmodelled: list[Unmodelled] = []
    kinds = sort_units(units, volumes_mwh(units, stores)[0], series)
    farms, outputs = renewables_of(units, kinds.renewable, buses.bus, series, notes)
    generators, limits_and_costs = generators_of(units, kinds, buses.bus, series, notes)
    storage, inflows = storage_of(units, kinds.storage, buses.bus, stores, series, unmodelled)
    links = _dc_lines(files.get("dc_branch"), buses.bus, notes)
    grid = Grid(buses, generators, corridors, farms, links, storage=storage)

    columns = _load_factors(buses, series, notes) | outputs | limits_and_costs | inflows
    columns |= _rating_factors(corridors, series)
    scenarios = series.table(columns, has_storage=bool(len(storage))) if columns else None
    if scenarios and len(storage) and len(scenarios.periods) > 1:
        notes.append("the series are not one week or less, so each store ends every day as full as it began it")
    if pointers:
        unmodelled += series.unmodelled(pointers.file)
    branches = files["branch"]
    ratings_mw = {"rate_b": branches.numbers("LTE Rating", nan), "rate_c": branches.numbers("STE Rating", nan)}
    study = _study(scenarios, ratings_mw["rate_b"], notes)
    return RatedSource(
        grid,
        tuple(notes),
        _BASE_MVA,
        ratings_mw=ratings_mw,
        scenarios=scenarios,
        study=study,
        unmodelled=tuple(unmodelled),
    )


def _open(folder: Path) -> tuple[dict[str, DataFile], list[str]]:
    paths = {name: path for name in _FILES if (path := find_file(folder, f"{name}.csv"))}
    for name in _REQUIRED:
        if name not in paths:
            cause = "the file is missing; the tables of RTS-GMLC need bus.csv, branch.csv and gen.csv"
            raise InputError(cause, str(folder / f"{name}.csv"))
    texts = {name: read_text(path) for name, path in paths.items()}
    notes = [note for text in texts.values() for note in text.notes]
    if reserves := find_file(folder, "reserves.csv"):
        notes.append(f"{reserves}: reserves are left out")
    return {name: DataFile(text, _FILES[name][:1], _FILES[name][1]) for name, text in texts.items()}, notes


def _buses(file: DataFile) -> Buses:
    columns: Columns = {
        "bus": file.name_column("Bus ID"),
        "load_mw": file.number_column("MW Load"),
        "load_mvar": file.number_column("MVAR Load", 0),
        "kv": file.number_column("BaseKV", nan),
        "shunt_mw": file.number_column("MW Shunt G", 0),
        "shunt_mvar": file.number_column("MVAR Shunt B", 0),
        "zone": file.name_column("Area", required=False),
        "lon": file.number_column("lng", nan),
        "lat": file.number_column("lat", nan),
    }
    return file.build(Buses, columns)


def _corridors(file: DataFile, buses: Sequence[str]) -> Corridors:
    """A branch that fails r times a year for d hours is out with probability r d / (8760 + r d)."""
    out_h = file.numbers("Perm OutRate", nan, low=0) * file.numbers("Duration", nan, low=0)
    columns: Columns = {
        "name": file.name_column("UID", required=False),
        "from_bus": ("From Bus", file.buses("From Bus", buses)),
        "to_bus": ("To Bus", file.buses("To Bus", buses)),
        "existing": ("UID", np.ones(len(file))),
        "max_new": ("UID", np.zeros(len(file))),
        "cost": ("UID", np.full(len(file), nan)),
        "r_pu": file.number_column("R", 0),
        "x_pu": file.number_column("X"),
        "b_pu": file.number_column("B", 0),
        "rating_mw": file.number_column("Cont Rating"),
        "tap": file.number_column("Tr Ratio", 0),
        "length_km": ("Length", file.numbers("Length", nan) * _KM_A_MILE),
        "outage_probability": ("Perm OutRate", out_h / (_HOURS_A_YEAR + out_h)),
    }
    return file.build(Corridors, columns, buses)


def _dc_lines(file: DataFile | None, buses: Sequence[str], notes: list[str]) -> DcLines:
    if not file:
        return DcLines.build(Origin("dc_lines"), {})
    most_mw = np.abs(file.numbers("MW Load"))
    notes.append(
        f"{file.file}: a DC line carries up to its MW Load either way; its losses and outage data are left out"
    )
    columns: Columns = {
        "name": file.name_column("UID", required=False),
        "from_bus": ("From Bus", file.buses("From Bus", buses)),
        "to_bus": ("To Bus", file.buses("To Bus", buses)),
        "p_min_mw": ("MW Load", -most_mw),
        "p_max_mw": ("MW Load", most_mw),
        "p_mw": ("MW Load", most_mw),
    }
    return file.build(DcLines, columns, buses)


def _load_factors(buses: Buses, series: Series, notes: list[str]) -> dict[str, Floats]:
    """Each area's scenario column, which shares its series among its buses in proportion to their MW Load."""
    total_mw = dict.fromkeys(buses.zone, 0.0)
    for area, load_mw in zip(buses.zone, buses.load_mw.tolist(), strict=True):
        total_mw[area] += load_mw
    factors = {}
    for area, column in buses.zone_columns.items():
        hourly_mw = series.take(LOAD, area)
        if hourly_mw is not None and (hourly_mw.any() or total_mw[area] > 0):
            if total_mw[area] < 1e-6:
                cause = f"area {area} has a series of load, and its buses have no load to share it by"
                raise InputError(cause, buses.origin.file, column="MW Load")
            factors[column] = hourly_mw / total_mw[area]
    steady = [area or "(blank)" for area, mw in total_mw.items() if mw and buses.zone_columns.get(area) not in factors]
    if steady:
        notes.append(
            f"{buses.origin.file}: there is no series for area {listing(steady)}, so its load stays at MW Load"
        )
    return factors


def _rating_factors(corridors: Corridors, series: Series) -> dict[str, Floats]:
    """The columns `rating:NAME`. A factor cannot take a branch out, or limit one that has no rating."""
    factors = {}
    for name, rating_mw in zip(corridors.name, corridors.rating_mw.tolist(), strict=True):
        hourly_mw = series.values.get((RATING, name))
        if hourly_mw is not None and hourly_mw.all() and np.isfinite(rating_mw):
            factors[f"rating:{name}"] = hourly_mw / rating_mw
            series.take(RATING, name)
    return factors


def _study(scenarios: ScenarioTable | None, lte_mw: Floats, notes: list[str]) -> dict[str, Any]:
    """The keys that the tables imply. In millions, the costs that `grid.reinforce` assumes are those of real lines."""
    study: dict[str, Any] = {"cost_unit": 1e6}
    notes.append("unless the study sets cost_unit, it is 1e6: results and the costs of candidates are in millions")
    if (lte_mw > 0).any():
        study["grid"] = {"emergency": "rate_b"}
        notes.append("LTE Rating is rate_b, and STE Rating is rate_c")
    if scenarios:
        hours = len(scenarios) if scenarios.duration_h is None else round(float(scenarios.duration_h.sum()))
        year_h = _HOURS_A_LEAP_YEAR if hours == _HOURS_A_LEAP_YEAR else _HOURS_A_YEAR
        study |= {"scenarios": {}, "economics": {"hours": float(year_h)}}
        notes.append(
            f"the day-ahead series cover {hours:,} h, and are priced as a year of {year_h:,} h unless the study says "
            "otherwise; scenarios.days plans on a few representative days of them"
        )
    return study
