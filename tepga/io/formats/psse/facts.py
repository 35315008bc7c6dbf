"""PSS/E's FACTS devices: a shunt element as banks, and a series element as a DC line or a corridor."""

from __future__ import annotations

from tepga.io.formats.psse.branches import add_corridor
from tepga.io.formats.psse.dc_lines import add_transfer
from tepga.io.formats.psse.network import NO_LIMIT, Network, Row
from tepga.io.formats.psse.records import Record
from tepga.io.formats.psse.shunts import add_reactive_range
from tepga.model.unmodelled import Affects, Unmodelled

_HOLDS_POWER = (1, 5, 6)  # a device's MODE: on its own, or as either half of an interline controller
_BYPASSED = 2
_FIXED_IMPEDANCE = 3

_VOLTAGE_CONTROL = Unmodelled(
    "voltage_control",
    "in the power flow of [voltage], a FACTS device holds VSET",
    "it gives no reactive power there",
    Affects.VOLTAGE_CHECK,
)
_SERIES_MVAR = Unmodelled(
    "facts",
    "a series FACTS device holds the reactive flow QDES",
    "it carries only the active power PDES",
    Affects.VOLTAGES,
)
_SERIES_LIMIT = Unmodelled("facts", "a series FACTS device has a PDES above its IMX", "it carries PDES")
_SERIES_VOLTAGE = Unmodelled("facts", "a series FACTS device of MODE 4, 7 or 8 inserts a voltage", "it is bypassed")


def add_facts_devices(network: Network) -> None:
    for record in network.records("FACTS"):
        if not (mode := record.number("MODE", 1)):
            continue
        ends = network.ends_of(record, "A", "NAME", "IJ" if record.number("J", 0) else "I")
        if ends[0]["live"] and (most_mvar := record.limit("SHMX", NO_LIMIT)):
            add_reactive_range(network, record, ends[0], "facts", -most_mvar, most_mvar)
            network.leave_out(record, _VOLTAGE_CONTROL)
        if len(ends) == 2 and all(bus["live"] for bus in ends):
            _add_series_element(network, record, mode, *ends)


def _add_series_element(network: Network, record: Record, mode: float, start: Row, end: Row) -> None:
    rating_mw = record.limit("IMX", 0)
    if mode in _HOLDS_POWER:
        add_transfer(network, record, start, end, record.number("PDES", 0))
        network.leave_out(record, _SERIES_MVAR)
        if 0 < rating_mw < abs(record.number("PDES", 0)):
            network.leave_out(record, _SERIES_LIMIT)
        return
    z_pu = complex(record.number("SET1", 0), record.number("SET2", 0)) if mode == _FIXED_IMPEDANCE else 0j
    add_corridor(network, record, start, end, True, z_pu).update(rating_mw=rating_mw, rate_b=0.0, rate_c=0.0)
    if mode not in (_BYPASSED, _FIXED_IMPEDANCE):
        network.leave_out(record, _SERIES_VOLTAGE)
