"""PSS/E's generators."""

from __future__ import annotations

import math

from tepga.io.formats.psse.network import Network, Row
from tepga.io.formats.psse.records import Record

_LOAD_BUS = 1
_LIMITS_BY_POWER_FACTOR = 2  # a unit's WMOD
_FIXED_POWER_FACTOR = 3
_NO_LIMIT = 9999


def add_generators(network: Network) -> None:
    for record in network.records("generator"):
        _add_generator(network, record)


def _add_generator(network: Network, record: Record) -> None:
    bus = network.bus_at(record)
    if not (record.is_on("STAT") and bus["live"]):
        network.remark(record, "units out of service are left out")
        return
    low, high = record.number("PB", -_NO_LIMIT), record.number("PT", _NO_LIMIT)
    if low == -_NO_LIMIT:
        low = min(record.number("PG", 0), high, 0)
        network.remark(record, "PB is not set, so the unit's least output is 0, or PG if that is negative")
    if high == _NO_LIMIT:
        network.remark(record, f"PT is not set, so the unit can give {_NO_LIMIT} MW; enter its capacity")
    if str(record.code("IREG", 0)) not in ("0", bus["bus"]):
        network.remark(record, "the unit holds its own bus at VS, not the remote bus IREG")
    if record.number("XT", 0) or record.number("RT", 0):
        network.remark(record, "a step-up transformer inside a unit's record is left out")
    if bus["type"] == _LOAD_BUS:
        network.remark(record, "the unit counts although it is at a load bus (type 1); STAT 0 leaves it out")
    network.units.append(
        {
            "record": record,
            "name": f"{bus['bus']}_{record.text('ID') or 1}",
            "bus": bus["bus"],
            "p_min_mw": low,
            "p_max_mw": high,
            "v_set": record.number("VS", 1),
            **_reactive_columns(network, record),
        }
    )


def _reactive_columns(network: Network, record: Record) -> Row:
    """A unit's reactive range, and what follows its output. With WMOD 2 or 3, WPF takes the place of QB and QT."""
    mode = record.number("WMOD", 0)
    if mode in (_LIMITS_BY_POWER_FACTOR, _FIXED_POWER_FACTOR) and 0 < abs(factor := record.number("WPF", 1)) <= 1:
        mvar_per_mw = math.sqrt(1 - factor**2) / factor
        if mode == _FIXED_POWER_FACTOR:
            return {"q_min_mvar": 0, "q_max_mvar": 0, "mvar_per_mw": mvar_per_mw}
        network.remark(record, "with WMOD 2 the reactive limits are those that WPF gives at PG, whatever the output")
        limit_mvar = abs(mvar_per_mw * record.number("PG", 0))
        return {"q_min_mvar": -limit_mvar, "q_max_mvar": limit_mvar, "mvar_per_mw": 0}
    if mode not in (0, 1):
        network.remark(record, "WMOD is above 3 or WPF is no power factor, so QB and QT are the reactive limits")
    limits = {"q_min_mvar": record.number("QB", -_NO_LIMIT), "q_max_mvar": record.number("QT", _NO_LIMIT)}
    return limits | {"mvar_per_mw": 0}
