"""Whether the loads and renewables of a grid follow a scenario table as its author will have meant."""

import numpy as np

from tepga.io.scenarios.columns import LOAD, OUTPUT, kind_of
from tepga.model.grid.grid import Grid
from tepga.model.spelling import did_you_mean
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.wording import listing


def following_notes(table: ScenarioTable, grid: Grid, file: str) -> list[str]:
    """Notes on what follows no column, on columns that nothing follows, and on a bus that has a zone's name.

    A renewable that names a profile, and has no column to follow, is refused.
    """
    buses = grid.with_loads_at_buses(grid.loads.varies).buses
    farms = grid.renewables
    of_buses, of_farms = table.load_columns(grid), table.renewable_columns(grid)
    for row in np.flatnonzero((of_farms < 0) & (np.array(farms.profile, str) != "")).tolist():
        cause = (
            f"{file} has no column {farms.profile[row]!r} for {farms.name[row]} to follow; add it, or leave the "
            f"profile blank to keep the plant at mean_mw{did_you_mean(farms.profile[row], table.columns)}"
        )
        raise farms.origin.error(row, "profile", cause)
    general = table.columns.index(LOAD) if LOAD in table.columns else None
    notes = []
    if absent := [farms.name[row] for row in np.flatnonzero(of_farms < 0)]:
        notes.append(f"there is no column for {listing(absent)}, so output there stays at mean_mw in every scenario")
    followed = {*of_buses.tolist(), *of_farms.tolist(), general}
    unfollowed = (name for place, name in enumerate(table.columns) if place not in followed)
    if idle := [name for name in unfollowed if kind_of(name, grid) in (LOAD, OUTPUT)]:
        notes.append(
            f"nothing follows {listing(idle)}: a renewable's profile comes before its name, and a bus before its zone"
        )
    zoned = [zone for zone, name in buses.zone_columns.items() if name in table.columns]
    if zoned and (still := [buses.bus[bus] for bus in np.flatnonzero((of_buses < 0) & (buses.load_mw != 0))]):
        notes.append(f"there is no column for the load at bus {listing(still)}, so it is the same in every scenario")
    on_load = (zone for zone, place in zip(buses.zone, of_buses, strict=True) if zone and place == general)
    if zoned and (others := list(dict.fromkeys(on_load))):  # a misspelt zone would pass unseen
        notes.append(f"there is no column for zone {listing([repr(zone) for zone in others])}, so it follows {LOAD}")
    named = {name.casefold() for name in table.columns}
    if alike := [zone for zone in buses.zone_columns if zone not in zoned and f"{LOAD}:{zone}".casefold() in named]:
        notes.append(
            f"a bus and a zone share the name {listing(alike)}; a column such as {LOAD}:{alike[0]} is read as the "
            f"bus's, so write {LOAD}:zone:{alike[0]} if the zone is meant"
        )
    return notes
