"""Buses of other carriers than electricity, such as gas, heat or a battery's cells.

Each is a bus of its own that only links join. A carrier is left out whole where one of its links cannot be a DC line.
"""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from tepga.io.formats.pypsa.network import Components, Network
from tepga.model.arrays import Bools, Floats
from tepga.model.errors import InputError

LINK_KINDS = ("links", "processes")
_ELECTRIC = re.compile(r"(hv|mv|lv)?(ac|dc)|el|elec.*|power|low voltage", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Carriers:
    """`behind_one_link` has the efficiency of the link that alone feeds a bus with nothing but loads, by that bus.

    Such loads are read as what the link draws for them, so its efficiency may vary or pass 1, as a heat pump's does.
    """

    is_electric: Bools
    behind_one_link: dict[int, Floats]


def read_carriers(network: Network) -> Carriers:
    """A bus is electric by its carrier, or if a line or transformer ends there."""
    buses = network.buses
    is_electric = np.array([bool(_ELECTRIC.fullmatch(carrier)) for carrier in buses.carriers], np.bool_)
    for kind in ("lines", "transformers"):
        branches = Components(network, kind)
        is_electric[branches.bus_rows("bus0")] = True
        is_electric[branches.bus_rows("bus1")] = True
    if not is_electric.any():
        raise InputError("the network has no bus with the carrier AC or DC", buses.frame.file)
    carriers = Carriers(is_electric, {})
    connections = _connections(network)
    for kind in LINK_KINDS:
        links = _active(network, kind)
        _check_further_ports(links, is_electric)
        _check_efficiencies(links, carriers, connections)
    return carriers


def drawn_share(links: Components) -> Floats:
    """What each link or process takes at bus0 for each MW of its p."""
    return -links.numbers("rate0", -1) if links.kind == "processes" else np.ones(len(links))


def efficiency_attribute(links: Components, port: int = 1) -> str:
    if links.kind == "processes":
        return f"rate{port}"
    return "efficiency" if port == 1 else f"efficiency{port}"


def efficiencies(links: Components) -> list[Floats]:
    """What each gives at bus1 for each MW that it takes at bus0."""
    given = links.hourly(efficiency_attribute(links), 1)
    return [own / drawn for own, drawn in zip(given, drawn_share(links), strict=True)]


def _active(network: Network, kind: str) -> Components:
    components = Components(network, kind)
    components.used = components.flags("active", True)
    return components


def _further_ports(links: Components) -> list[int]:
    found = (re.fullmatch(r"bus([2-9]|[1-9]\d+)", name) for name in links.frame.columns)
    return [int(match[1]) for match in found if match]


def _connections(network: Network) -> Counter[int]:
    """How many generators, storage units, stores and ends of links each bus has."""
    found: Counter[int] = Counter()
    for kind in ("generators", "storage_units", "stores", *LINK_KINDS):
        components = _active(network, kind)
        ports = [f"bus{port}" for port in (0, 1, *_further_ports(components))] if kind in LINK_KINDS else ["bus"]
        for port in ports:
            found.update(components.bus_rows(port)[components.used].tolist())
    return found


def _check_further_ports(links: Components, is_electric: Bools) -> None:
    for port in _further_ports(links):
        bus = links.bus_rows(f"bus{port}")
        attribute = efficiency_attribute(links, port)
        is_joined = (bus >= 0) & np.array([own.any() for own in links.hourly(attribute, 1)], np.bool_)
        what = f"a bus{port} with its {attribute}"
        links.unmodelled(is_joined & is_electric[bus], "ports", what, "only bus0 and bus1 are joined")
        _leave_out_carriers(links, is_joined & ~is_electric[bus], f"bus{port}", what)


def _check_efficiencies(links: Components, carriers: Carriers, connections: Counter[int]) -> None:
    """A DC line has one efficiency, of at most 1."""
    start = links.bus_rows("bus0")
    end = links.bus_rows("bus1")
    is_odd = np.zeros(len(links), np.bool_)
    shares = efficiencies(links)
    for row in links.rows:
        efficiency = shares[row]
        if not np.ptp(efficiency) and 0 <= efficiency[0] <= 1:
            continue
        if not carriers.is_electric[end[row]] and connections[end[row]] == 1 and efficiency.min() > 0:
            carriers.behind_one_link[int(end[row])] = efficiency
        else:
            is_odd[row] = True
    what = f"a value of {efficiency_attribute(links)} that varies or lies outside 0 to 1"
    ends_outside = ~carriers.is_electric[end]
    starts_outside = ~carriers.is_electric[start]
    _leave_out_carriers(links, is_odd & ends_outside, "bus1", what)
    _leave_out_carriers(links, is_odd & starts_outside & ~ends_outside, "bus0", what)
    instead = "its mean is used, within 0 and 1"
    links.unmodelled(is_odd & ~starts_outside & ~ends_outside, "efficiencies", what, instead)


def _leave_out_carriers(links: Components, where: Bools, port: str, what: str) -> None:
    """Leave out every bus of the carriers that these links have at this port. The word is the carrier's name."""
    buses = links.network.buses
    of_bus = np.array(buses.carriers)
    at_port = of_bus[links.bus_rows(port)]
    for carrier in dict.fromkeys(at_port[where & links.used].tolist()):
        instead = f"the buses with the carrier {carrier} are left out, with all that is at them or feeds them"
        links.unmodelled(where & (at_port == carrier), carrier.casefold().replace(",", ""), what, instead)
        buses.used &= of_bus != carrier
