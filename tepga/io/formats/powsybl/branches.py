"""Lines, transformers, tie lines and lines to a border, as corridors."""

from __future__ import annotations

from collections import defaultdict
from math import inf, isclose, nan, sqrt
from typing import NamedTuple

from tepga.io.formats.powsybl.injections import add_exchange
from tepga.io.formats.powsybl.network import BASE_MVA, NO_LIMIT, Network, Row
from tepga.model.grid.assets import Corridors

SMALL_X_PU = 1e-5  # in place of a reactance of 0
ZERO_X_PU = 1e-8

PERMANENT = -1  # as a limit's acceptable duration


class End(NamedTuple):
    """One side of a branch. Its `ratings_mw` are by the seconds for which they may last."""

    bus: Row | None
    is_closed: bool
    ratings_mw: dict[int, float]
    shunt_siemens: complex = 0j


class Branches:
    """Adds the corridors of a network, each with a `rate_b` and a `rate_c`: its longest and shortest overloads."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._limits: dict[tuple[str, str], list[Row]] = defaultdict(list)
        for limit in network.elements("loading_limits"):
            if 0 < limit["value"] < NO_LIMIT:
                side = {"ONE": "1", "TWO": "2", "THREE": "3"}.get(limit["side"], "")
                self._limits[limit["element_id"], side].append(limit)

    def add_all(self) -> None:
        network = self._network
        for line in network.elements("lines"):
            start, end = (self._end(line, side, complex(line[f"g{side}"], line[f"b{side}"])) for side in "12")
            self._add(line, start, end, complex(line["r"], line["x"]))
        for transformer in network.elements("2_windings_transformers"):
            self._add_winding(transformer, "", self._end(transformer, "1"), self._end(transformer, "2"))
        for transformer in network.elements("3_windings_transformers"):
            self._add_star(transformer)
        halves = {half["id"]: half for half in network.elements("boundary_lines")}
        for tie in network.elements("tie_lines"):
            first, second = (halves.pop(tie[f"boundary_line{side}_id"]) for side in "12")
            z_ohm = complex(first["r"] + second["r"], first["x"] + second["x"])
            self._add(tie, self._inland_end(first), self._inland_end(second), z_ohm)
        generation = {each["id"]: each for each in network.elements("boundary_lines_generation")}
        for line in halves.values():
            self._add_to_a_border(line, generation.get(line["id"]))

    def _end(self, element: Row, side: str, shunt_siemens: complex = 0j) -> End:
        """A limit on the current counts at the nominal voltage: sqrt(3) * kV * kA."""
        bus = self._network.bus_beside(element, side)
        ratings_mw: dict[int, float] = {}
        for limit in self._limits[element["id"], side] if bus else ():
            assert bus is not None
            mw = sqrt(3) * bus["kv"] * limit["value"] / 1000 if limit["type"] == "CURRENT" else limit["value"]
            seconds = limit["acceptable_duration"]
            ratings_mw[seconds] = min(mw, ratings_mw.get(seconds, inf))
        return End(bus, self._network.bus_of(element, side) is not None, ratings_mw, shunt_siemens)

    def _inland_end(self, half: Row) -> End:
        return self._end(half, "", complex(half["g"], half["b"]))

    def _add_to_a_border(self, line: Row, generation: Row | None) -> None:
        """The far end is a bus of its own, whose load is the exchange with the grid beyond."""
        inland = self._inland_end(line)
        if inland.bus is None or not inland.is_closed:
            return
        name = " ".join(line["pairing_key"].split()) or f"border {line['name']}"
        border = self._network.add_bus_near(inland.bus, name, inland.bus["kv"])
        add_exchange(border, line, generation)
        if generation and generation["voltage_regulator_on"]:
            self._network.leave_out(line, "border_voltages")
        self._add(line, inland, End(border, True, {}), complex(line["r"], line["x"]))

    def _add_star(self, transformer: Row) -> None:
        """Three corridors to a new bus, which fail together."""
        ends = {side: self._end(transformer, side) for side in "123"}
        closed = [end.bus for end in ends.values() if end.is_closed and end.bus]
        if not closed:
            return
        star = self._network.add_bus_near(closed[0], f"star {transformer['name']}", transformer["rated_u0"])
        for side, end in ends.items():
            winding = transformer | {"name": f"{transformer['name']} winding {side}"}
            if row := self._add_winding(winding, side, end, End(star, True, {})):
                row["outage_group"] = f"transformer {star['bus'].removeprefix('star ')}"

    def _add_winding(self, transformer: Row, side: str, start: End, end: End) -> Row | None:
        """The ratio rho and the shift alpha come first, and then the core and the impedance, at the present tap."""
        r, x, g, b = (transformer[f"{name}{side}_at_current_tap"] for name in "rxgb")
        ratio = transformer[f"rho{side}"]
        start = start._replace(shunt_siemens=complex(g, b) * ratio**2)
        return self._add(transformer, start, end, complex(r, x), ratio, -transformer[f"alpha{side}"])

    def _add(
        self, element: Row, start: End, end: End, z_ohm: complex, ratio: float = 1.0, shift_deg: float = 0.0
    ) -> Row | None:
        """Returns the corridor, or None if it joins no two buses. z_pu = z_ohm * base / kV^2, at the second end's kV.

        A branch that is open at one end, or has both at one bus, still charges that bus.
        """
        network = self._network
        closed = [each for each in (start, end) if each.is_closed and each.bus]
        if closed and (start.shunt_siemens.real or end.shunt_siemens.real):
            network.leave_out(element, "conductance")
        is_in_service = len(closed) == 2 and start.bus is not end.bus
        if closed and closed[0].bus and not is_in_service:
            kv = closed[0].bus["kv"] / (1 if closed[0] is start else ratio)
            closed[0].bus["shunt_mvar"] += (start.shunt_siemens + end.shunt_siemens).imag * kv**2
        if start.bus is None or end.bus is None or start.bus is end.bus:
            return None
        z_pu = z_ohm * BASE_MVA / end.bus["kv"] ** 2
        if abs(z_pu.imag) < ZERO_X_PU:
            z_pu = complex(z_pu.real, SMALL_X_PU)
            network.remark(element, f"a reactance of 0 is taken as {SMALL_X_PU:g} p.u.")
        row = {
            "name": element["name"],
            "from_bus": start.bus["bus"],
            "to_bus": end.bus["bus"],
            "existing": int(is_in_service),
            "max_new": 0,
            "r_pu": z_pu.real,
            "x_pu": z_pu.imag,
            "tap": end.bus["kv"] / (ratio * start.bus["kv"]),
            "shift_deg": shift_deg,
            **_ratings_mw(start, end),
        }
        b_from_pu = start.shunt_siemens.imag * start.bus["kv"] ** 2 / BASE_MVA
        b_to_pu = end.shunt_siemens.imag * end.bus["kv"] ** 2 / BASE_MVA
        if row["tap"] == 1 and isclose(b_from_pu, b_to_pu):
            row["b_pu"] = b_from_pu + b_to_pu
        else:
            row |= {"b_from_pu": b_from_pu, "b_to_pu": b_to_pu}
        network.rows[Corridors].append(row)
        return row


def _ratings_mw(start: End, end: End) -> dict[str, float]:
    """Each is the lesser of the two ends'. An end with no overload rating keeps to its permanent one."""
    by_end = []
    for ratings_mw in (start.ratings_mw, end.ratings_mw):
        permanent_mw = ratings_mw.get(PERMANENT, inf)
        overloads_mw = [ratings_mw[seconds] for seconds in sorted(ratings_mw) if seconds != PERMANENT] or [permanent_mw]
        by_end.append((permanent_mw, overloads_mw[-1], overloads_mw[0]))
    permanent_mw, longest_mw, shortest_mw = map(min, *by_end)
    if all(each.ratings_mw.keys() <= {PERMANENT} for each in (start, end)):
        return {"rating_mw": permanent_mw, "rate_b": nan, "rate_c": nan}
    return {
        "rating_mw": permanent_mw,
        "rate_b": max(longest_mw, permanent_mw),
        "rate_c": max(shortest_mw, permanent_mw),
    }
