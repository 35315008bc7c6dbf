"""A grid as it stands, with what a plan adds and how it is loaded, as GeoJSON (RFC 7946) for a GIS."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tepga.io.folding import written_dispatch_mw
from tepga.io.grid_of_year import GridOfYear
from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid
from tepga.model.system.snapshot import Snapshot
from tepga.model.wording import listing

FORMAT = 1
_LIMITS_DEG = {"lon": 180, "lat": 90}


def check_coordinates(grid: Grid) -> None:
    """Raises `InputError` unless some bus has a place on the earth, and none has an impossible one."""
    buses = grid.buses
    if np.isnan(buses.lon + buses.lat).all():
        cause = "GeoJSON needs the buses' places, and none has both lon and lat; add those columns, in degrees"
        raise InputError(cause, buses.origin.file)
    for column, limit_deg in _LIMITS_DEG.items():
        for row in np.flatnonzero(np.abs(getattr(buses, column)) > limit_deg).tolist():
            raise buses.origin.error(row, column, f"GeoJSON needs degrees from -{limit_deg} to {limit_deg}")


def geojson_notes(grid: Grid) -> list[str]:
    unplaced = [grid.buses.bus[row] for row in np.flatnonzero(np.isnan(grid.buses.lon + grid.buses.lat))]
    if not unplaced:
        return []
    return [f"these buses have no lon and lat, so they and their lines have no geometry: {listing(unplaced)}"]


def geojson_text(built: GridOfYear, name: str, snapshot: Snapshot | None, notes: Sequence[str]) -> str:
    """A point for each bus, and a line for each corridor and DC line in service. Each feature is one line of text."""
    grid = snapshot.grid if snapshot else built.plain_grid
    heading = {"type": "FeatureCollection", "tepga_format": FORMAT, "name": name, "year": built.year, "notes": notes}
    features = [*_buses(grid, built, snapshot), *_corridors(grid, built, snapshot), *_dc_lines(grid, built)]
    return _json(heading).removesuffix("}") + ', "features": [\n' + ",\n".join(map(_json, features)) + "\n]}\n"


def _buses(grid: Grid, built: GridOfYear, snapshot: Snapshot | None) -> Iterator[dict[str, Any]]:
    buses = grid.buses
    output_mw = written_dispatch_mw(grid, grid.islands(grid.corridors.existing))
    generation_mw = grid.at_buses(grid.generators.bus, output_mw)
    generation_mw += grid.at_buses(grid.renewables.bus, grid.renewables.mean_mw)
    new_banks = np.bincount(grid.shunts.bus, built.new_banks, len(buses)).astype(np.int64)
    for row, name in enumerate(buses.bus):
        yield _feature(
            grid,
            [row],
            kind="bus",
            name=name,
            kv=buses.kv[row],
            zone=buses.zone[row] or None,
            load_mw=buses.load_mw[row],
            generation_mw=generation_mw[row] if snapshot else None,
            shed_mw=snapshot.shed_mw[row] if snapshot else None,
            v_pu=snapshot.ac.voltage_pu[row] if snapshot and snapshot.ac else None,
            new_banks=new_banks[row],
        )


def _corridors(grid: Grid, built: GridOfYear, snapshot: Snapshot | None) -> Iterator[dict[str, Any]]:
    lines = grid.corridors
    for row in np.flatnonzero(lines.existing).tolist():
        ends = [lines.from_bus[row], lines.to_bus[row]]
        yield _feature(
            grid,
            ends,
            kind="corridor",
            name=lines.name[row] or grid.corridor_names[row],
            corridor=row + 1,
            from_bus=grid.buses.bus[ends[0]],
            to_bus=grid.buses.bus[ends[1]],
            kv=np.fmax(*grid.buses.kv[ends]),
            circuits=lines.existing[row],
            new_circuits=built.new_circuits[row],
            year_built=built.years_built.get(("circuit", row)),
            rating_mw=lines.existing[row] * lines.rating_mw[row],
            flow_mw=lines.existing[row] * snapshot.flow_mw[row] if snapshot else None,
            loading=snapshot.loading[row] if snapshot and np.isfinite(lines.rating_mw[row]) else None,
        )


def _dc_lines(grid: Grid, built: GridOfYear) -> Iterator[dict[str, Any]]:
    links = grid.dc_lines
    for row in np.flatnonzero(links.in_service).tolist():
        ends = [links.from_bus[row], links.to_bus[row]]
        rating_mw = max(-links.p_min_mw[row], links.p_max_mw[row])
        yield _feature(
            grid,
            ends,
            kind="dc_line",
            name=links.name[row] or f"dc#{row + 1}",
            from_bus=grid.buses.bus[ends[0]],
            to_bus=grid.buses.bus[ends[1]],
            circuits=1,
            new_circuits=int(("dc_line", row) in built.years_built),
            year_built=built.years_built.get(("dc_line", row)),
            rating_mw=rating_mw,
            flow_mw=links.p_mw[row],
            loading=abs(links.p_mw[row]) / rating_mw if rating_mw else None,
        )


def _feature(grid: Grid, buses: list[int], **properties: Any) -> dict[str, Any]:
    """A point at one bus, or a line between two. A number that is unknown or unlimited is null."""
    places = np.column_stack([grid.buses.lon[buses], grid.buses.lat[buses]])
    geometry: dict[str, Any] | None = {"type": "LineString", "coordinates": places.tolist()}
    if np.isnan(places).any():
        geometry = None
    elif len(buses) == 1:
        geometry = {"type": "Point", "coordinates": places[0].tolist()}
    for name, value in properties.items():
        if isinstance(value, np.generic):
            properties[name] = value.item() if np.isfinite(value) else None
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)
