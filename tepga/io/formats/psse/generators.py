"""PSS/E's generators."""

from __future__ import annotations

import math

import numpy as np

from tepga.io.formats.psse.network import NO_LIMIT, Network, Row
from tepga.io.formats.psse.records import Record
from tepga.io.unused_data import is_set_point, swapped_mvar_limits, unusable_set_point
from tepga.model.unmodelled import Affects, Unmodelled

_LOAD_BUS = 1
_LIMITS_BY_POWER_FACTOR = 2  # a unit's WMOD
_FIXED_POWER_FACTOR = 3

_REMOTE_CONTROL = Unmodelled(
    "remote_control",
    "in a power flow, a unit holds the remote bus IREG at VS",
    "it holds its own bus",
    Affects.HELD_VOLTAGES,
)
_AT_LOAD_BUS = Unmodelled(
    "voltage_control",
    "in the power flow of [voltage], a unit at a load bus (type 1) holds no voltage",
    "it holds VS",
    Affects.VOLTAGE_CHECK,
)
_MOVING_LIMITS = Unmodelled(
    "capability_curves",
    "with WMOD 2 a unit's reactive limits follow its output",
    "they are those that WPF gives at PG",
    Affects.VOLTAGES,
)
_OTHER_WIND_MODE = Unmodelled(
    "capability_curves",
    "a unit has a WMOD above 3, or a WPF that is no power factor",
    "QB and QT are its reactive limits",
    Affects.VOLTAGES,
)


def add_generators(network: Network) -> None:
    """Call it after the loads, since a unit with no limit must be able to serve them all."""
    ample_mw = max(NO_LIMIT, math.ceil(10 * sum(abs(bus["load_mw"]) for bus in network.buses.values())))
    for record in network.records("generator"):
        (bus,) = network.ends_of(record, "M")
        if not (record.is_on("STAT") and bus["live"]):
            network.remark(record, "units out of service are left out")
            continue
        if record.number("XT", 0) or record.number("RT", 0):
            network.remark(record, "a step-up transformer in a unit's record is left out, as in PSS/E's power flow")
        if bus["type"] == _LOAD_BUS:
            network.remark(record, "the unit counts although it is at a load bus (type 1); STAT 0 leaves it out")
            network.leave_out(record, _AT_LOAD_BUS)
        row = {"record": record, "name": f"{bus['number']}_{record.text('ID') or 1}", "bus": bus["bus"]}
        row |= _active_range(network, record, ample_mw) | _reactive_range(network, record)
        if bus["type"] == _LOAD_BUS and row["q_max_mvar"] > row["q_min_mvar"]:
            network.held_mvar[len(network.units)] = record.number_or("QG", 0)
        network.units.append(row | {"p_mw": record.number_or("PG", 0), "v_set": _set_point(network, record, bus)})


def _active_range(network: Network, record: Record, ample_mw: float) -> Row:
    low = record.limit("PB", -NO_LIMIT)
    high = record.limit("PT", NO_LIMIT)
    if high in (NO_LIMIT, math.inf):
        high = min(high, ample_mw)
        network.remark(record, f"PT is not set, so the unit can give {high:g} MW; enter its capacity")
    if low in (-NO_LIMIT, -math.inf):
        low = min(record.number("PG", 0), high, 0)
        network.remark(record, "PB is not set, so the unit's least output is 0, or PG if that is negative")
    return {"p_min_mw": low, "p_max_mw": high}


def _set_point(network: Network, record: Record, bus: Row) -> float:
    if str(record.code("IREG", 0)) not in ("0", bus["number"]):
        network.leave_out(record, _REMOTE_CONTROL)
    set_pu = record.number_or("VS", 0) if record.text("VS") else 1.0
    if is_set_point(np.array(set_pu)):
        return set_pu
    network.leave_out(record, unusable_set_point("VS"))
    return 1.0


def _reactive_range(network: Network, record: Record) -> Row:
    """A unit's reactive range, and what follows its output. With WMOD 2 or 3, WPF takes the place of QB and QT."""
    mode = record.number("WMOD", 0)
    if mode in (_LIMITS_BY_POWER_FACTOR, _FIXED_POWER_FACTOR) and 0 < abs(factor := record.number("WPF", 1)) <= 1:
        mvar_per_mw = math.sqrt(1 - factor**2) / factor
        if mode == _FIXED_POWER_FACTOR:
            return {"q_min_mvar": 0, "q_max_mvar": 0, "mvar_per_mw": mvar_per_mw}
        if mvar_per_mw:
            network.leave_out(record, _MOVING_LIMITS)
        limit_mvar = abs(mvar_per_mw * record.number("PG", 0))
        return {"q_min_mvar": -limit_mvar, "q_max_mvar": limit_mvar, "mvar_per_mw": 0}
    if mode not in (0, 1):
        network.leave_out(record, _OTHER_WIND_MODE)
    low = record.limit("QB", -NO_LIMIT)
    high = record.limit("QT", NO_LIMIT)
    if low > high:
        network.leave_out(record, swapped_mvar_limits("QB", "QT"))
    return {"q_min_mvar": min(low, high), "q_max_mvar": max(low, high), "mvar_per_mw": 0}
