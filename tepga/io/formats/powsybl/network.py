"""A network of pypowsybl's while it is read: its buses, and the rows of our tables."""

from __future__ import annotations

import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import isnan, nan
from typing import Any, TypeVar

from tepga.io.zones import zone_names
from tepga.model.errors import InputError
from tepga.model.grid.assets import Buses
from tepga.model.grid.table import Origin, Table
from tepga.model.unmodelled import Affects, Unmodelled
from tepga.model.wording import listing

BASE_MVA = 100.0
NO_LIMIT = 1e9  # and above, in A, MW or Mvar: a placeholder
NO_V_MIN = 0.0  # in p.u., where a voltage level has no limit
NO_V_MAX = 2.0
UUID_LETTERS = 32  # an identifier this long is no name for people

Row = dict[str, Any]
AnyTable = TypeVar("AnyTable", bound=Table)

UNMODELLED = {  # for each word of `grid.ignore`: what the file has, what is done instead, and what it affects
    "conductance": ("a shunt conductance", "it takes no power", Affects.LOSSES),
    "remote_control": ("the control of another bus's voltage", "each holds its own", Affects.HELD_VOLTAGES),
    "voltage_control": (
        "a bank that holds a voltage, or a generator that holds none, in the power flow of [voltage]",
        "only the generators hold one there, and all of them do",
        Affects.VOLTAGE_CHECK,
    ),
    "border_voltages": ("a border that holds its voltage", "its reactive power is fixed", Affects.VOLTAGES),
    "capability_curves": ("a capability curve", "the limits at the set point apply at any output", Affects.VOLTAGES),
    "tap_control": ("a transformer that regulates its ratio", "the tap stays as saved", Affects.VOLTAGES),
    "flow_control": ("a phase shifter that regulates its flow", "the angle stays as saved", Affects.EVERY_STUDY),
    "ac_emulation": ("AC emulation", "each stays at its set point", Affects.EVERY_STUDY),
    "dc_grids": ("a detailed DC grid", "it carries nothing", Affects.EVERY_STUDY),
    "angle_limits": ("a limit on a voltage angle", "the angle is free", Affects.EVERY_STUDY),
    "automation": ("tripping on an overload", "nothing trips", Affects.OUTAGES),
}


@dataclass(frozen=True)
class _ElementOrigin(Origin):
    """These formats have no rows, so an error names the element."""

    names: Sequence[str] = ()

    def error(self, index: int, column: str | None, cause: str) -> InputError:
        if index >= len(self.names):
            return super().error(index, column, cause)
        return InputError(f"{self.names[index]}, as tepga's {column}: {cause}", self.file)


class Network:
    """`buses` has a row for each bus of pypowsybl's bus view, in which closed switches have joined the nodes."""

    def __init__(self, source: Any, positions: Any, file: str) -> None:
        self.source = source
        self.file = file
        self.rows: dict[type[Table], list[Row]] = defaultdict(list)
        self._remarks: dict[str, list[str]] = defaultdict(list)
        self._unmodelled: dict[str, list[str]] = defaultdict(list)
        self._bus_names: Counter[str] = Counter()
        self._nodes = {node["id"]: node for node in self.elements("bus_breaker_view_buses")}
        self.buses: dict[str, Row] = {}
        self._add_buses(positions)

    def elements(self, kind: str) -> list[Row]:
        """The rows of one of pypowsybl's tables. The `name` of an element that has none is its `id`."""
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of columns; the version is pinned
            table = getattr(self.source, f"get_{kind}")(all_attributes=True).reset_index()
        rows: list[Row] = table.to_dict("records")
        for row in rows:
            row["name"] = " ".join((row.get("name") or row.get("id", "")).split())
        return rows

    def bus_of(self, element: Row, side: str = "") -> Row | None:
        """The live bus to which this side of the element is connected, if any."""
        return self.buses.get(element[f"bus{side}_id"]) if element[f"connected{side}"] else None

    def bus_beside(self, element: Row, side: str = "") -> Row | None:
        """The live bus to which it is connected, or would be if it were switched in."""
        node = self._nodes.get(element[f"bus_breaker_bus{side}_id"])
        return self.bus_of(element, side) or (self.buses.get(node["bus_id"]) if node else None)

    def add_bus(self, name: str, kv: float, **cells: Any) -> Row:
        """Returns its row. A name that is taken gets a number."""
        self._bus_names[name] += 1
        if self._bus_names[name] > 1:
            return self.add_bus(f"{name} ({self._bus_names[name]})", kv, **cells)
        usual = {"load_mw": 0.0, "load_mvar": 0.0, "shunt_mvar": 0.0, "v_min": NO_V_MIN, "v_max": NO_V_MAX}
        self.rows[Buses].append(usual | {"bus": name, "kv": kv} | cells)
        return self.rows[Buses][-1]

    def add_bus_near(self, bus: Row, name: str, kv: float) -> Row:
        """A bus inside an element, such as a star point. No equipment stands there, so its voltage has no limit."""
        return self.add_bus(name, kv, zone=bus["zone"], lon=bus["lon"], lat=bus["lat"])

    def remark(self, element: Row, text: str) -> None:
        self._remarks[text].append(element["name"])

    def leave_out(self, element: Row, word: str) -> None:
        """Record that the element has what this word of `UNMODELLED` stands for."""
        self._unmodelled[word].append(element["name"])

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(f"{self.file}: {_listed(names)}: {text}" for text, names in self._remarks.items())

    @property
    def unmodelled(self) -> tuple[Unmodelled, ...]:
        found = []
        for word, names in self._unmodelled.items():
            what, instead, affects = UNMODELLED[word]
            found.append(Unmodelled(word, f"{self.file} has {what} ({_listed(names)})", instead, affects))
        return tuple(found)

    def table(self, kind: type[AnyTable], bus_names: Sequence[str] = ()) -> AnyTable:
        rows = self.rows[kind]
        blanks = {name: "" if column.kind == "text" else nan for name, column in kind.columns().items()}
        values = {name: [row.get(name, blank) for row in rows] for name, blank in blanks.items()}
        if "zone" in values:
            values["zone"] = zone_names(values["zone"])
        origin = _ElementOrigin(self.file, names=[row.get("name") or row["bus"] for row in rows])
        return kind.build(origin, values, bus_names)

    def _add_buses(self, positions: Any) -> None:
        """An island that no generator, battery or border can feed is dead, and is left out with its load."""
        levels = {level["id"]: level for level in self.elements("voltage_levels")}
        substations = {substation["id"]: substation for substation in self.elements("substations")}
        places = positions.to_dict("index")
        first_nodes = {node["bus_id"]: node for node in reversed(self._nodes.values())}
        node_names = Counter(node["name"] for node in first_nodes.values())
        buses = self.elements("buses")
        feeders = [each for kind in ("generators", "batteries", "boundary_lines") for each in self.elements(kind)]
        fed = {each["bus_id"] for each in feeders if each["connected"] and not each.get("paired")}
        live_islands = {bus["connected_component"] for bus in buses if bus["id"] in fed}
        for bus in buses:
            level = levels[bus["voltage_level_id"]]
            substation = substations.get(level["substation_id"], level)
            kv = level["nominal_v"]
            name = f"{substation['name']} {kv:g}"
            if level["topology_kind"] == "BUS_BREAKER":
                node = first_nodes[bus["id"]]
                is_told_by_id = node_names[node["name"]] > 1 and len(node["id"]) < UUID_LETTERS
                name = node["id"].strip() if is_told_by_id else node["name"]
            if live_islands and bus["connected_component"] not in live_islands:
                self.remark({"name": name}, "left out, as nothing feeds their island")
                continue
            place = places.get(level["substation_id"], {})
            self.buses[bus["id"]] = self.add_bus(
                name,
                kv,
                load_mw=known(bus["fictitious_p0"], 0.0),
                load_mvar=known(bus["fictitious_q0"], 0.0),
                v_min=known(level["low_voltage_limit"] / kv, NO_V_MIN),
                v_max=known(level["high_voltage_limit"] / kv, NO_V_MAX),
                zone=substation.get("country", ""),
                lon=place.get("longitude", nan),
                lat=place.get("latitude", nan),
            )


def known(value: float, otherwise: float) -> float:
    return otherwise if isnan(value) else value


def _listed(names: list[str]) -> str:
    return listing(list(dict.fromkeys(names)), 4)
