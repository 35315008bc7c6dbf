"""PSS/E's node-breaker substations: the parts into which open switches split their buses, and their places."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

from scipy.cluster.hierarchy import DisjointSet

from tepga.io.formats.psse.branches import SMALL_X_PU, add_corridor, ratings
from tepga.io.formats.psse.layouts import BRANCH_TERMINALS
from tepga.io.formats.psse.network import NO_VOLTAGE_LIMITS, Network, Row, Terminal
from tepga.io.formats.psse.records import Record
from tepga.model.unmodelled import Unmodelled

_Node = tuple[int, int]  # the substation's number, and the node's
_LINKS = ("B", "D", "V", "N", "A")  # the terminals of branches, the three kinds of DC line, and FACTS devices

_SWITCH_RATINGS = Unmodelled(
    "switch_ratings", "a closed switch between nodes of one bus has a RATE1", "it carries any flow"
)


@dataclass
class _Part:
    """Nodes of one bus that closed switches join, under the `record` of the first, with the terminals at them."""

    record: Record
    terminals: list[Terminal] = field(default_factory=list)
    has_tie: bool = False  # a closed switch to another bus

    @property
    def is_connected(self) -> bool:
        has_link = self.has_tie or any(terminal.kind in _LINKS for terminal in self.terminals)
        return has_link and self.record.is_on("STATUS")


def add_substations(network: Network) -> None:
    """Split the buses, and join those that a closed switch ties to each other. Call it before anything is connected."""
    nodes = {_node(record, "NI"): record for record in network.records("substation node")}
    _locate_buses(network, nodes)
    joined, ties = _follow_switches(network, nodes)
    parts: dict[_Node, _Part] = {}
    for node, record in nodes.items():
        parts.setdefault(joined[node], _Part(record))
    for record in network.records("substation terminal"):
        node = _known_node(record, "NI", nodes)
        parts[joined[node]].terminals.append(_terminal(network, record, nodes[node]))
    for record in ties:
        for end in ("NI", "NJ"):
            parts[joined[_node(record, end)]].has_tie = True

    parts_of_bus: dict[str, dict[_Node, _Part]] = defaultdict(dict)
    for node, part in parts.items():
        parts_of_bus[network.bus_at(part.record)["number"]][node] = part
    bus_of_part: dict[_Node, Row] = {}
    for number, own_parts in parts_of_bus.items():
        bus_of_part |= _split(network, network.buses[number], own_parts)

    for record in ties:
        first, second = (bus_of_part[joined[_node(record, end)]] for end in ("NI", "NJ"))
        row = add_corridor(network, record, first, second, True, 1j * record.number("X", SMALL_X_PU))
        row.update(ratings(network, record))


def _node(record: Record, field: str) -> _Node:
    return record.code("IS", None), record.code(field, None)


def _known_node(record: Record, field: str, nodes: dict[_Node, Record]) -> _Node:
    substation, number = _node(record, field)
    if (substation, number) not in nodes:
        raise record.error(field, f"substation {substation} has no node {number}; add it, or correct this number")
    return substation, number


def _locate_buses(network: Network, nodes: dict[_Node, Record]) -> None:
    """Give each bus the coordinates of the substation that has its nodes. PSS/E writes 0, 0 for none."""
    places = {}
    for record in network.records("substation"):
        lat = record.number("LATI", 0)
        lon = record.number("LONG", 0)
        if abs(lat) > 90 or abs(lon) > 360:
            network.remark(record, "LATI and LONG are not degrees of latitude and longitude, and are left out")
        elif lat or lon:
            places[record.code("IS", None)] = {"lat": lat, "lon": lon}
    for (substation, _), record in nodes.items():
        network.bus_at(record).update(places.get(substation, {}))


def _follow_switches(network: Network, nodes: dict[_Node, Record]) -> tuple[DisjointSet, list[Record]]:
    """The sets of nodes that closed switches join within a bus, and the closed switches between two buses."""
    joined = DisjointSet(nodes)
    ties = []
    for record in network.records("substation switching device"):
        start = _known_node(record, "NI", nodes)
        end = _known_node(record, "NJ", nodes)
        is_closed = record.number("STATUS", 1) != 0  # 2 is a breaker that is stuck closed
        if not (is_closed and nodes[start].is_on("STATUS") and nodes[end].is_on("STATUS")):
            continue
        if network.bus_at(nodes[start]) is not network.bus_at(nodes[end]):
            ties.append(record)
            continue
        joined.merge(start, end)
        if record.number_or("RATEA", 0):
            network.leave_out(record, _SWITCH_RATINGS)
    return joined, ties


def _terminal(network: Network, record: Record, node: Record) -> Terminal:
    bus = network.bus_at(node)["number"]
    kind = record.text("TYPE").upper()
    others = [str(abs(number)) for end in "JK" if (number := record.code(end, 0, -999_999))]
    return Terminal.of(bus, "B" if kind in BRANCH_TERMINALS else kind, record.text("ID"), [bus, *others])


def _split(network: Network, bus: Row, parts: dict[_Node, _Part]) -> dict[_Node, Row]:
    """The bus that each part becomes. That with the most terminals keeps the number, and the others are new.

    A part that no branch can reach is out of service, with all that is on it.
    """
    if not bus["live"] or [part.record.is_on("STATUS") for part in parts.values()] == [True]:
        return dict.fromkeys(parts, bus)
    network.split.add(bus["number"])
    found = dict.fromkeys(parts, bus | {"live": False})
    connected = [node for node, part in parts.items() if part.is_connected]
    for place, node in enumerate(sorted(connected, key=lambda node: -len(parts[node].terminals))):
        found[node] = _add_part(network, bus, parts[node]) if place else bus
    for node, part in parts.items():
        network.terminals |= dict.fromkeys(part.terminals, found[node])
    return found


def _add_part(network: Network, bus: Row, part: _Part) -> Row:
    name = f"{bus['number']}_node{part.record.code('NI', None)}"
    if name in network.buses:
        raise part.record.error("I", f"bus {bus['number']} has nodes in two substations; a bus belongs to one")
    network.remark(part.record, "open switches part this node from its bus, so it is a bus named as in 101_node2")
    is_open_end = len(part.terminals) == 1 and not part.has_tie
    return network.add_bus(part.record, name, bus | NO_VOLTAGE_LIMITS if is_open_end else bus)
