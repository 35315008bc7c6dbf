"""The reactive power of the converters of PSS/E's DC lines."""

from __future__ import annotations

import math

from tepga.io.formats.psse.network import NO_LIMIT, Network, Row, add_shunt
from tepga.io.formats.psse.records import Record
from tepga.io.formats.psse.shunts import add_reactive_range
from tepga.model.unmodelled import Affects, Unmodelled

_BRIDGE_RATIO = 3 * math.sqrt(2) / math.pi  # a six-pulse bridge's no-load DC voltage over its AC voltage
_HOLDS_AC_VOLTAGE = 1  # a VSC converter's MODE. The other, 2, holds a power factor

_UNKNOWN_DRAW = Unmodelled(
    "converters",
    "a DC line's converter has a commutating capacitor (XCAP), or lacks its bridges, angles or EBAS",
    "it draws no reactive power",
    Affects.VOLTAGES,
)
_POWER_FACTOR = Unmodelled(
    "converters",
    "a VSC converter of MODE 2 holds the power factor ACSET",
    "it gives no reactive power",
    Affects.VOLTAGES,
)
_VOLTAGE_CONTROL = Unmodelled(
    "voltage_control",
    "in the power flow of [voltage], a VSC converter holds ACSET",
    "it gives no reactive power there",
    Affects.VOLTAGE_CHECK,
)


def add_reactive_draw(network: Network, record: Record, end: str, bus: Row, dc_kv: float, ka: float) -> None:
    """Add what a line-commutated converter draws, as a shunt that takes this much at the bus's saved voltage.

    With N bridges, the DC voltage is V = V0 cos(a) - 3 N X I / pi, and the draw Q = I sqrt(V0^2 - V^2) (Kundur, Power
    System Stability and Control, chapter 10). The no-load voltage V0 is that of the saved tap, unless the firing or
    extinction angle a would then leave its range. `end` is the letter that ends the converter's fields.
    """
    bridges = record.number_or(f"NB{end}", 0)
    least_deg, most_deg = sorted(record.number_or(f"{field}{end}", 0) for field in ("ANMN", "ANMX"))
    ac_pu = bus["saved_pu"] if bus["saved_pu"] > 0 else 1.0
    tap = record.number_or(f"TAP{end}", 1) or 1
    valve_kv = ac_pu * record.number_or(f"EBAS{end}", 0) * record.number_or(f"TR{end}", 1) / tap
    needed_kv = dc_kv + 3 * bridges * abs(record.number_or(f"XC{end}", 0)) * ka / math.pi
    is_known = min(bridges, valve_kv, dc_kv, most_deg) > 0 and 0 <= least_deg < 90
    if not is_known or record.number_or(f"XCAP{end}", 0):
        network.leave_out(record, _UNKNOWN_DRAW)
        return
    cosine = needed_kv / (bridges * _BRIDGE_RATIO * valve_kv)
    cosine = min(max(cosine, math.cos(math.radians(min(most_deg, 90)))), math.cos(math.radians(least_deg)))
    mvar = ka * math.sqrt((needed_kv / cosine) ** 2 - dc_kv**2)
    add_shunt(bus, -1j * mvar / ac_pu**2)


def add_vsc_range(network: Network, record: Record, end: int, bus: Row, mw: float) -> None:
    """Add the range from MINQ to MAXQ, within what the ratings SMAX and IMAX leave beside the active power."""
    if record.number(f"MODE{end}", _HOLDS_AC_VOLTAGE) != _HOLDS_AC_VOLTAGE:
        if abs(record.number(f"ACSET{end}", 1)) != 1:
            network.leave_out(record, _POWER_FACTOR)
        return
    current_mva = math.sqrt(3) * bus["kv"] * record.limit(f"IMAX{end}", 0) / 1000
    rating_mva = min((mva for mva in (record.limit(f"SMAX{end}", 0), current_mva) if mva > 0), default=math.inf)
    room_mvar = math.sqrt(max(rating_mva**2 - mw**2, 0))
    limits = record.limit(f"MINQ{end}", -NO_LIMIT), record.limit(f"MAXQ{end}", NO_LIMIT)
    least, most = (min(max(mvar, -room_mvar), room_mvar) for mvar in limits)
    add_reactive_range(network, record, bus, "vsc", least, most)
    if least != most:
        network.leave_out(record, _VOLTAGE_CONTROL)
