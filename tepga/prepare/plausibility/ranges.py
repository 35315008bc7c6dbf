"""Columns whose values are judged alone, against the range that real equipment has."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from tepga.model.case import Case
from tepga.model.grid.grid import Grid
from tepga.prepare.plausibility.rows import are_most, note_on

STORAGE_HOURS = (0.02, 900)


class Usual(NamedTuple):
    """The size of a value above `token` lies in this range: in every row, or else in `most`."""

    table: str
    column: str
    low: float
    high: float
    advice: str
    most: bool = False
    token: float = 0


_SHARE = "it is a share, so write 0.005 for 0.5%"
_EFFICIENCY = "it is the share that is kept, not the share that is lost"
_VOLTAGE = "it must be in per unit, not in percent or kV"
USUAL = (
    Usual("buses", "kv", 0, 1500, "if it is in volts, divide it by 1,000"),
    Usual("buses", "v_min", 0, 1.5, _VOLTAGE),
    Usual("buses", "v_max", 0, 10, _VOLTAGE, most=True),
    Usual("corridors", "tap", 0.4, 2.5, "it is the ratio in per unit, near 1, not a percentage, step or ratio of kV"),
    Usual("corridors", "length_km", 0, 3000, "if it is in metres, divide it by 1,000", most=True),
    Usual("corridors", "b_pu", 0, 20, "if it is in microsiemens or Mvar, convert it to per unit", most=True),
    Usual("corridors", "outage_probability", 0, 0.1, f"{_SHARE}; it is not a number of outages a year", most=True),
    Usual("generators", "outage_probability", 0, 0.3, f"{_SHARE}; it is not the availability", most=True),
    Usual("generators", "co2_t_per_mwh", 0, 5, "if it is in kg/MWh or g/kWh, divide it by 1,000"),
    Usual("dc_lines", "loss_share", 0, 0.25, f"{_SHARE}; it is not the efficiency"),
    Usual("storage", "charge_efficiency", 0.25, inf, _EFFICIENCY),
    Usual("storage", "discharge_efficiency", 0.25, inf, _EFFICIENCY),
)
USUAL_IF_PRICED = (
    Usual(
        "generators",
        "cost_per_mwh",
        0.3,
        inf,
        "it is in plain currency a MWh, whatever cost_unit is",
        most=True,
        token=0.005,
    ),
)


def range_notes(case: Case) -> Iterator[str]:
    """A note for each column that leaves its usual range."""
    for usual in USUAL + (USUAL_IF_PRICED if case.system.priced else ()):
        table = getattr(case.grid, usual.table)
        values = getattr(table, usual.column)
        size = np.abs(values)
        given = size > usual.token
        odd = given & ((size < usual.low) | (size > usual.high))
        if are_most(odd, given) if usual.most else odd.any():
            side = "high" if size[odd][0] > usual.high else "low"
            yield note_on(table, odd, usual.column, f"{values[odd][0]:,.6g} is implausibly {side}; {usual.advice}")
    yield from _coordinate_notes(case.grid)
    yield from _storage_notes(case.grid)


def _coordinate_notes(grid: Grid) -> Iterator[str]:
    buses = grid.buses
    lon = np.abs(buses.lon)
    lat = np.abs(buses.lat)
    if (lat > 90).any() and not ((lon > 90) | (lat > 180)).any():
        remark = f"{buses.lat[lat > 90][0]:g} is no latitude; lon and lat seem to be swapped"
        yield note_on(buses, lat > 90, "lat", remark)
        return
    for column, off_the_globe in (("lat", lat > 90), ("lon", lon > 360)):
        if off_the_globe.any():
            value = getattr(buses, column)[off_the_globe][0]
            remark = f"{value:,.8g} is not in degrees; coordinates of any other kind belong in x and y"
            yield note_on(buses, off_the_globe, column, remark)
            return


def _storage_notes(grid: Grid) -> Iterator[str]:
    units = grid.storage
    hours = units.energy_mwh / units.power_mw
    is_battery = (units.power_mw > 0) & (units.most_charge_mw > 0) & (units.inflow_mw == 0)
    odd = is_battery & ((hours < STORAGE_HOURS[0]) | (hours > STORAGE_HOURS[1]))
    if odd.any():
        remark = f"the store lasts {hours[odd][0]:,.4g} hours at full power; energy must be in MWh, and power in MW"
        yield note_on(units, odd, "energy_mwh", remark)
