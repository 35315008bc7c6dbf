"""PSS/E's FACTS devices, as far as they steer active power."""

from __future__ import annotations

from tepga.io.formats.psse.branches import add_corridor, ratings
from tepga.io.formats.psse.dc_lines import add_transfer
from tepga.io.formats.psse.network import Network

_HOLDS_POWER = (1, 5, 6)  # a device's MODE: on its own, or as either half of an interline controller
_BYPASSED = 2
_FIXED_IMPEDANCE = 3


def add_facts_devices(network: Network) -> None:
    for record in network.records("FACTS"):
        if not (mode := record.number("MODE", 1)):
            continue
        if not record.number("J", 0):
            network.remark(record, "shunt FACTS devices are left out, so an AC flow lacks their reactive power")
            continue
        start, end = network.bus_at(record), network.bus_at(record, "J")
        if mode in _HOLDS_POWER:
            add_transfer(network, record, start, end, record.number("PDES", 0))
            network.remark(record, "a series FACTS device is a DC line held at PDES, and gives no reactive power")
        elif mode in (_BYPASSED, _FIXED_IMPEDANCE):
            z_pu = complex(record.number("SET1", 0), record.number("SET2", 0)) if mode == _FIXED_IMPEDANCE else 0j
            add_corridor(network, record, start, end, True, z_pu).update(ratings(network, record))
            network.remark(record, "a series FACTS device of MODE 2 or 3 is a corridor with no rating or shunt element")
        else:
            cause = "series FACTS devices that hold a voltage are not modelled; set MODE to 0 and enter it as a branch"
            raise record.error("MODE", cause)
