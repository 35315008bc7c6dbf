"""PSS/E's lines and switching devices as corridors, and what a transformer's winding shares with them."""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import pairwise

from tepga.io.formats.psse.layouts import DUMMY_BUSES, FURTHER_RATINGS
from tepga.io.formats.psse.network import Network, Row, add_shunt, element_name
from tepga.io.formats.psse.records import Record
from tepga.model.unmodelled import Affects, Unmodelled

_LEAST_X_PU = 1e-9
SMALL_X_PU = 1e-4
_USUAL = {"max_new": 0, "cost": math.nan, "tap": 1, "shift_deg": 0, "length_km": math.nan, "outage_group": ""}
_UNCHARGED = {"b_pu": 0, "b_from_pu": 0, "b_to_pu": 0}
_FIXED_SHIFT = {"shift_min_deg": math.nan, "shift_max_deg": math.nan}

_SHUNT_LOSSES = Unmodelled(
    "shunt_losses",
    "the conductance of a line shunt (GI, GJ) or a core (MAG1) goes out with its branch",
    "it stays at the bus during an outage",
    Affects.OUTAGES,
)
_LOOSE_SECTIONS = Unmodelled(
    "line_sections",
    "a multi-section line is not one chain of single branches",
    "its sections fail one by one",
    Affects.OUTAGES,
)


def add_branches(network: Network) -> None:
    for record in network.records("branch"):
        line = _add_branch(network, record, complex(record.number("R", 0), record.number("X")))
        line["b_pu"] = record.number("B", 0)
        if length := record.number("LEN", 0):
            line["length_km"] = length
            network.remark(record, "LEN has no stated unit and is taken as km")
        for side, g, b in (("from", "GI", "BI"), ("to", "GJ", "BJ")):
            add_end_shunt(network, line, side, complex(record.number(g, 0), record.number(b, 0)))
    for record in network.records("system switching device"):
        _add_branch(network, record, 1j * record.number("X", SMALL_X_PU))
        network.remark(record, "a switching device is a corridor, which can fail and be reinforced like a line")


def group_line_sections(network: Network) -> None:
    """The sections from I through the dummy buses to J have no breakers between them, so they fail together."""
    between = defaultdict(list)
    for row in network.corridors:
        between[frozenset(network.buses[row[end]]["number"] for end in ("from_bus", "to_bus"))].append(row)
    for record in network.records("multi-section line"):
        fields = ["I", *(field for field in DUMMY_BUSES if record.text(field) not in ("", "0")), "J"]
        buses = [record.text(field).lstrip("-") for field in fields]
        sections = [between[frozenset(ends)] for ends in pairwise(buses)]
        if any(len(rows) != 1 for rows in sections):
            network.leave_out(record, _LOOSE_SECTIONS)
            continue
        for (section,) in sections:
            section["outage_group"] = "_".join(["line", buses[0], buses[-1], record.text("ID") or "&1"])


def add_corridor(network: Network, record: Record, start: Row, end: Row, is_on: bool, z_pu: complex) -> Row:
    """Add a row without ratings, and return it. One from a bus to itself is returned out of service, and not added."""
    if abs(z_pu.imag) < _LEAST_X_PU:
        z_pu = complex(z_pu.real, SMALL_X_PU)
        network.remark(record, f"a reactance of 0 is taken as {SMALL_X_PU:g} p.u.")
    row: Row = {"record": record, "name": element_name(record), "from_bus": start["bus"], "to_bus": end["bus"]}
    row |= {"r_pu": z_pu.real, "x_pu": z_pu.imag, **_USUAL, **_UNCHARGED, **_FIXED_SHIFT}
    is_loop = start["bus"] == end["bus"]
    row["existing"] = int(is_on and start["live"] and end["live"] and not is_loop)
    if is_loop:
        network.remark(record, "a branch from a bus to itself is left out, with its charging; check I and J")
    else:
        network.corridors.append(row)
    return row


def ratings(network: Network, record: Record, winding: int | None = None) -> dict[str, float]:
    """The first three ratings. Most studies use only the first, so a later one that is no number is not given."""
    first, second, third = (f"RAT{letter}{winding}" if winding else f"RATE{letter}" for letter in "ABC")
    if any(record.number_or(f"RATE{winding or ''}-{number}", 0) for number in FURTHER_RATINGS):
        network.remark(record, "ratings 4 to 12 are left out; the first is the rating, and grid.emergency picks 2 or 3")
    return {
        "rating_mw": record.limit(first, 0),
        "rate_b": record.number_or(second, 0),
        "rate_c": record.number_or(third, 0),
    }


def add_end_shunt(network: Network, corridor: Row, end: str, y_pu: complex) -> None:
    """The susceptance switches with the circuit. A corridor has no conductance, so that goes to the bus."""
    corridor[f"b_{end}_pu"] = y_pu.imag
    if y_pu.real and corridor["existing"]:
        add_shunt(network.buses[corridor[f"{end}_bus"]], network.base_mva * y_pu.real)
        network.leave_out(corridor["record"], _SHUNT_LOSSES)


def _add_branch(network: Network, record: Record, z_pu: complex) -> Row:
    start, end = network.ends_of(record, "B", "CKT", "IJ")
    row = add_corridor(network, record, start, end, record.is_on("ST"), z_pu)
    row |= ratings(network, record)
    return row
