"""The buses of the power grid with their loads, and the components that belong to it."""

from __future__ import annotations

import re

import numpy as np

from tepga.io.formats.pypsa.network import Components, Network, Rows
from tepga.model.arrays import Bools, Floats
from tepga.model.errors import InputError
from tepga.model.grid.assets import Buses
from tepga.model.wording import listing

_ELECTRIC = re.compile(r"(hv|mv|lv)?(ac|dc)|el|elec.*|power|low voltage|", re.IGNORECASE)
_WGS84 = ("4326", "4326.0")


def keep_electric_buses(network: Network) -> None:
    """Leave out the buses of other carriers, such as heat or hydrogen, unless a line or transformer ends there."""
    buses = network.buses
    carriers = buses.frame.texts("carrier")
    electric = np.array([bool(_ELECTRIC.fullmatch(carrier)) for carrier in carriers], np.bool_)
    for kind in ("lines", "transformers"):
        branches = Components(network, kind)
        electric[branches.bus_rows("bus0")] = electric[branches.bus_rows("bus1")] = True
    if not electric.any():
        raise InputError("the network has no bus with the carrier AC or DC", buses.frame.file)
    others = listing(list(dict.fromkeys(carriers[row] for row in np.flatnonzero(~electric))))
    buses.leave_out(~electric, f"as only electricity is modelled, and not {others}")


def in_the_grid(network: Network, kind: str, *ports: str) -> Components:
    """The components of a kind, with those in use that are active and have all these ports at electric buses."""
    components = Components(network, kind)
    components.leave_out(~components.flags("active", True), "as not active")
    outside = [~network.buses.used[components.bus_rows(port)] for port in ports]
    components.leave_out(np.any(outside, axis=0), "with the buses of other carriers, and so is any power they draw")
    return components


def nominal_kv(network: Network) -> Floats:
    kv = network.buses.static("v_nom", 1)
    network.buses.refuse(~(kv > 0) | np.isinf(kv), "v_nom", "the voltage must be finite and above 0")
    return kv


def read_buses(network: Network) -> Buses:
    """The buses, each with its highest load. Loads that vary get their columns, and the network its `peak_mw`."""
    buses, kv, rows = network.buses, nominal_kv(network), Rows(network)
    load_mw, load_mvar, shunt_mw = _demand(network)
    shunts = in_the_grid(network, "shunt_impedances", "bus")
    shunts.note(shunts.differs("g", 0), "g is left out, as in PyPSA's optimisation")
    shunt_mvar = _at_buses(shunts, shunts.static("b", 0)) * kv**2
    low, high = buses.static("v_mag_pu_min", 0), buses.static("v_mag_pu_max", np.inf)
    columns = {
        "load_mw": load_mw,
        "load_mvar": load_mvar,
        "shunt_mw": shunt_mw,
        "shunt_mvar": shunt_mvar,
        "kv": np.where((kv == 1).all(), np.nan, kv),
        "v_min": np.where(low > 0, low, np.minimum(0.95, high)),
        "v_max": np.where(np.isfinite(high), high, np.maximum(1.05, low)),
    } | _coordinates(network)
    zones = buses.frame.texts("country")
    for row in np.flatnonzero(buses.used).tolist():
        rows.add(buses, row, bus=buses.names[row], zone=zones[row], **{key: own[row] for key, own in columns.items()})
    return rows.build(Buses)


def _coordinates(network: Network) -> dict[str, Floats]:
    """Longitude and latitude, or plain x and y in another reference system. A bus at (0, 0) has no place."""
    x, y = network.buses.static("x", 0), network.buses.static("y", 0)
    on_the_globe = (np.abs(x) <= 180).all() and (np.abs(y) <= 90).all()
    is_wgs84 = network.files.attributes.get("srid", _WGS84[0]) in _WGS84
    if not (on_the_globe and is_wgs84 and network.files.written.get("geographic", True)):
        return {"x": x, "y": y} if x.any() or y.any() else {}
    unplaced = (x == 0) & (y == 0)
    return {"lon": np.where(unplaced, np.nan, x), "lat": np.where(unplaced, np.nan, y)}


def _at_buses(components: Components, values: Floats) -> Floats:
    used, count = components.used, len(components.network.buses)
    return np.bincount(components.bus_rows("bus")[used], values[used], count).astype(np.float64)


def _demand(network: Network) -> tuple[Floats, Floats, Floats]:
    """Each bus's load in MW and Mvar, and the fixed injection that keeps a load of changing sign from going below 0."""
    loads = in_the_grid(network, "loads", "bus")
    load_mw, hourly_mw = _summed(loads, "p_set")
    load_mvar, hourly_mvar = _summed(loads, "q_set")
    network.peak_mw = float(np.max(sum(hourly_mw.values(), load_mw.sum())))
    shunt_mw = np.zeros(len(load_mw))
    changes_sign: Bools = np.zeros(len(load_mw), np.bool_)
    for bus in sorted(hourly_mw.keys() | hourly_mvar.keys()):
        mw = load_mw[bus] + hourly_mw.get(bus, np.zeros(len(network.snapshots.names)))
        if mw.min() < 0 < mw.max():
            changes_sign[bus], shunt_mw[bus] = True, mw.min()
            mw = mw - mw.min()
        peak = int(np.abs(mw).argmax())
        load_mw[bus] = mw[peak]
        load_mvar[bus] += hourly_mvar[bus][peak] if bus in hourly_mvar else 0
        if np.ptp(mw) > 0:
            network.columns[f"load:{network.buses.names[bus]}"] = np.abs(mw / mw[peak])
    network.buses.note(changes_sign, "the load changes sign, so its lowest value is a fixed injection, in shunt_mw")
    if hourly_mvar:
        network.note("reactive loads keep the ratio to active load that they have at each bus's peak")
    return load_mw, load_mvar, shunt_mw


def _summed(loads: Components, attribute: str) -> tuple[Floats, dict[int, Floats]]:
    """The sum of the static loads at each bus, and that of the series at each bus that has any."""
    taken, static, bus = -loads.static("sign", -1), loads.static(attribute, 0), loads.bus_rows("bus")
    hourly: dict[int, Floats] = {}
    for row, series in loads.series(attribute).items():
        static[row] = 0
        hourly[bus[row]] = hourly.get(bus[row], 0) + taken[row] * series
    return _at_buses(loads, taken * static), hourly
