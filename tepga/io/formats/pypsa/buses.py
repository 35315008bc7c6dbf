"""The buses, with their loads."""

from __future__ import annotations

import numpy as np

from tepga.io.formats.pypsa.attributes import in_use, report_unmodelled
from tepga.io.formats.pypsa.carriers import Carriers
from tepga.io.formats.pypsa.network import Components, Network
from tepga.model.arrays import Floats
from tepga.model.unmodelled import Affects

_WGS84 = ("4326", "4326.0")
Loads = dict[int, Floats]  # by the row of the bus: a value for each snapshot, or one for all


def nominal_kv(network: Network) -> Floats:
    kv = network.buses.static("v_nom", 1)
    network.buses.refuse(~(kv > 0) | np.isinf(kv), "v_nom", "the voltage must be finite and above 0")
    return kv


def read_buses(network: Network, carriers: Carriers) -> Loads:
    """Add the buses, each with its highest load and a column if that varies. Returns the loads in MW."""
    buses = network.buses
    report_unmodelled(buses)
    kv = nominal_kv(network)
    loads = in_use(network, "loads", "bus")
    load_mw = _summed(loads, "p_set")
    for bus in load_mw.keys() & carriers.behind_one_link.keys():
        load_mw[bus] = load_mw[bus] / carriers.behind_one_link[bus]
    shunts = in_use(network, "shunt_impedances", "bus")
    siemens = np.bincount(shunts.bus_rows("bus")[shunts.used], shunts.static("b", 0)[shunts.used], len(buses))
    low = buses.static("v_mag_pu_min", 0)
    high = buses.static("v_mag_pu_max", np.inf)
    has_kv = carriers.is_electric & (kv[carriers.is_electric] != 1).any()
    columns = {
        "electric": carriers.is_electric,
        "shunt_mvar": siemens * kv**2,
        "kv": np.where(has_kv, kv, np.nan),
        "v_min": np.where(low > 0, low, np.minimum(0.95, high)),
        "v_max": np.where(np.isfinite(high), high, np.maximum(1.05, low)),
    }
    columns |= _peaks(network, load_mw, _summed(loads, "q_set")) | _coordinates(network)
    zones = buses.texts("country")
    for row in buses.rows:
        cells = {key: own[row] for key, own in columns.items()}
        network.nodes.add(buses, row, buses.names[row], zone=zones[row], **cells)
    return load_mw


def _coordinates(network: Network) -> dict[str, Floats]:
    """Longitude and latitude, or plain x and y in another reference system. A bus at (0, 0) has no place."""
    x, y = network.buses.static("x", 0), network.buses.static("y", 0)
    on_the_globe = (np.abs(x) <= 180).all() and (np.abs(y) <= 90).all()
    is_wgs84 = network.files.attributes.get("srid", _WGS84[0]) in _WGS84
    if not (on_the_globe and is_wgs84 and network.files.written.get("geographic", True)):
        return {"x": x, "y": y} if x.any() or y.any() else {}
    unplaced = (x == 0) & (y == 0)
    return {"lon": np.where(unplaced, np.nan, x), "lat": np.where(unplaced, np.nan, y)}


def _summed(loads: Components, attribute: str) -> Loads:
    taken = -loads.static("sign", -1)
    bus = loads.bus_rows("bus").tolist()
    values = loads.hourly(attribute, 0)
    found: Loads = {}
    for row in loads.rows:
        found[bus[row]] = found.get(bus[row], 0) + taken[row] * values[row]
    return found


def _peaks(network: Network, load_mw: Loads, load_mvar: Loads) -> dict[str, Floats]:
    """Each bus's load in MW and Mvar, and the fixed injection that keeps a load of changing sign from going below 0."""
    buses = network.buses
    peak_mw, peak_mvar, shunt_mw = np.zeros((3, len(buses)))
    changes_ratio = np.zeros(len(buses), np.bool_)
    for bus in sorted(load_mw):
        mw, mvar = np.broadcast_arrays(load_mw[bus], load_mvar[bus])
        if mw.min() < 0 < mw.max():
            shunt_mw[bus] = mw.min()
            mw = mw - mw.min()
        peak = np.abs(mw).argmax()
        peak_mw[bus] = mw[peak]
        peak_mvar[bus] = mvar[peak]
        factor = np.ones(1)
        if np.ptp(mw) > 0:
            factor = np.abs(mw / mw[peak])
            network.add_column(f"load:{buses.names[bus]}", factor)
        changes_ratio[bus] = mvar.any() and not np.allclose(mvar, factor * mvar[peak])
    buses.note(shunt_mw != 0, "the load changes sign, so its lowest value is a fixed injection, in shunt_mw")
    what = "loads whose q_set does not follow their p_set"
    instead = "they keep the ratio of the bus's peak"
    buses.unmodelled(changes_ratio, "reactive_loads", what, instead, Affects.VOLTAGES)
    return {"load_mw": peak_mw, "load_mvar": peak_mvar, "shunt_mw": shunt_mw}
