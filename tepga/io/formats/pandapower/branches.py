"""The lines, transformers, impedances and switches of a pandapower net as corridors."""

from __future__ import annotations

from typing import Any

import numpy as np

from tepga.io.formats.pandapower.compensators import thyristor_siemens
from tepga.io.formats.pandapower.elements import NO_LIMIT, Elements, Rows
from tepga.io.formats.pandapower.file import AFTER_OUTAGE, RATED_VOLTAGE
from tepga.io.formats.pandapower.nodes import Nodes
from tepga.io.formats.pandapower.transformers import Windings, transformer_windings
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.errors import InputError
from tepga.model.unmodelled import Affects, Unmodelled

_LEAST_X_PU = 1e-9
_SMALL_X_PU = 1e-4
_SWITCH_R_OVER_X = 2  # runpp's default

_SHUNT_LOSSES = Unmodelled(
    "shunt_losses",
    "it loses power in a shunt conductance (pfe_kw, g_us_per_km, gf_pu or gt_pu)",
    "that loss is left out, as in pandapower's DC flow",
    Affects.LOSSES,
)
_NO_LOAD_CURRENT = Unmodelled(
    "shunt_losses", "it is open at one side, and draws its no-load current", "it draws nothing", Affects.LOSSES
)
_SWITCH_RATINGS = Unmodelled("switch_ratings", "it is closed, and has a rating in_ka", "it carries any flow")
_FLOW_CONTROL = Unmodelled(
    "flow_control", "it is controllable, and holds set_p_to_mw", "it keeps the reactance of its saved firing angle"
)


def corridor_rows(nodes: Nodes) -> Rows:
    rows = Rows(nodes.file)
    _add_lines(nodes, rows)
    two, three = transformer_windings(nodes)
    _add_transformers(nodes, rows, two)
    _add_three_winding_transformers(nodes, rows, three)
    _add_impedances(nodes, rows)
    _add_switch_impedances(nodes, rows)
    _add_series_compensators(nodes, rows)
    return rows


def _add(nodes: Nodes, rows: Rows, elements: Elements, start: Any, end: Any, circuits: Any, **columns: Any) -> None:
    shorted = start == end
    drives = (columns.get("shift_deg", 0) != 0) & (circuits > 0)
    elements.refuse(shorted & drives, "shift_degree", "closed switches short this phase shifter; open one of them")
    nodes.note("left out, since both ends are one bus", elements, shorted)
    no_reactance = np.abs(columns["x_pu"]) < _LEAST_X_PU
    nodes.note(f"a reactance of 0 is taken as {_SMALL_X_PU:g} p.u.", elements, no_reactance & ~shorted)
    columns["x_pu"] = np.where(no_reactance, _SMALL_X_PU, columns["x_pu"])
    columns.setdefault("outage_group", elements.texts("outage_group"))
    limits = {name: elements.numbers(name, np.nan) for name in ("angle_min_deg", "angle_max_deg")}
    if nodes.is_from_tepga:
        limits |= {name: elements.numbers(name, np.nan) for name in ("emergency_mw", "shift_min_deg", "shift_max_deg")}
        # A rating that is worked out from a current can pass an equal emergency rating by its rounding.
        limits["emergency_mw"] = np.maximum(limits["emergency_mw"], columns["rating_mw"])
        unlimited = np.asarray(columns["rating_mw"]) == 0
        limits["emergency_mw"][unlimited] = np.nan
        pairs = (f"{first}-{second}" for first, second in zip(start, end, strict=True))
        columns["name"] = [
            "" if name == pair else name for name, pair in zip(elements.texts("name"), pairs, strict=True)
        ]
    ends = {"from_bus": start, "to_bus": end}
    rows.add(elements, ~shorted, **ends, existing=circuits * 1.0, max_new=0, cost=np.nan, **limits, **columns)


def _connected(nodes: Nodes, elements: Elements, switch_kind: str, bus: Ints) -> Bools:
    """Whether each element is in service and reaches its `bus`."""
    switch = nodes.switch
    is_open = switch.equal("et", switch_kind) & ~switch.flags("closed", True)
    element, at = switch.rows_in(elements, "element", is_open), switch.rows_in(nodes.bus, "bus", is_open)
    connected = elements.flags("in_service", True) & nodes.live[bus]
    connected[element[bus[element] == at]] = False
    return connected


def _ratings(elements: Elements, full_mw: Floats) -> dict[str, Floats]:
    """`rating_mw`, and as `rate_b` the limit of pandapower's contingency analysis, which is NaN if there is none."""
    percent = elements.numbers(AFTER_OUTAGE, elements.numbers("max_loading_nminus1_percent", np.nan))
    percents = {"rating_mw": elements.numbers("max_loading_percent", 100), "rate_b": percent}
    derating = elements.numbers("df", 1) * elements.numbers(RATED_VOLTAGE, 1)
    return {name: full_mw * (each / 100 * derating) for name, each in percents.items()}


def _add_lines(nodes: Nodes, rows: Rows) -> None:
    line = nodes.table("line")
    start, end = nodes.at(line, "from_bus"), nodes.at(line, "to_bus")
    at_start, at_end = _connected(nodes, line, "l", start), _connected(nodes, line, "l", end)
    km, parallel = line.positive("length_km"), line.positive("parallel", 1)
    base_ohm = nodes.kv[start] ** 2 / nodes.base_mva
    z = (line.numbers("r_ohm_per_km") + 1j * line.numbers("x_ohm_per_km")) * km / base_ohm
    b = 2e-9 * np.pi * nodes.setting("f_hz") * line.numbers("c_nf_per_km", 0) * km * base_ohm
    # A line that is open at one end still charges the other.
    charging = (0.5j * b + 0.5j * b / (1 + 0.5j * b * z)).imag * parallel * (at_start ^ at_end)
    charging += b * parallel * (at_start & at_end & (nodes.names[start] == nodes.names[end]))
    np.add.at(nodes.shunt_mva, np.where(at_start, start, end), -1j * charging * nodes.base_mva)
    circuits = parallel * (at_start & at_end)
    nodes.leave_out(_SHUNT_LOSSES, line, (at_start | at_end) & (line.numbers("g_us_per_km", 0) != 0))
    nodes.note("no max_i_ka, so unlimited", line, np.isnan(line.numbers("max_i_ka", np.nan)))
    ratings = _ratings(line, np.sqrt(3) * nodes.kv[start] * line.numbers("max_i_ka", 0))
    # Converters from per-unit data give every line 1 km, which is no length at all.
    known_km = np.nan if (km == 1).all() else km
    columns = {"r_pu": z.real, "x_pu": z.imag, "b_pu": b, "length_km": known_km, **ratings}
    _add(nodes, rows, line, nodes.names[start], nodes.names[end], circuits, **columns)


def _add_transformers(nodes: Nodes, rows: Rows, windings: Windings) -> None:
    trafo = nodes.table("trafo")
    start, end = nodes.at(trafo, "hv_bus"), nodes.at(trafo, "lv_bus")
    at_start, at_end = _connected(nodes, trafo, "t", start), _connected(nodes, trafo, "t", end)
    nodes.leave_out(_NO_LOAD_CURRENT, trafo, (at_start ^ at_end) & (trafo.numbers("i0_percent", 0) != 0))
    circuits = trafo.positive("parallel", 1) * (at_start & at_end)
    nodes.leave_out(_SHUNT_LOSSES, trafo, (at_start | at_end) & (trafo.numbers("pfe_kw", 0) != 0))
    ratings = _ratings(trafo, trafo.numbers("sn_mva"))
    _add(nodes, rows, trafo, nodes.names[start], nodes.names[end], circuits, **ratings, **vars(windings))


def _add_three_winding_transformers(nodes: Nodes, rows: Rows, sides: list[Windings]) -> None:
    trafo = nodes.table("trafo3w")
    star = nodes.add_inner(trafo, nodes.kv[nodes.at(trafo, "hv_bus")])
    nodes.leave_out(_SHUNT_LOSSES, trafo, trafo.flags("in_service", True) & (trafo.numbers("pfe_kw", 0) != 0))
    for side, windings in zip(("hv", "mv", "lv"), sides, strict=True):
        bus = nodes.at(trafo, f"{side}_bus")
        start, end = (nodes.names[bus], star) if side == "hv" else (star, nodes.names[bus])
        columns = vars(windings) | {"outage_group": star}
        ratings = _ratings(trafo, trafo.numbers(f"sn_{side}_mva"))
        _add(nodes, rows, trafo, start, end, _connected(nodes, trafo, "t3", bus), **ratings, **columns)


def _add_impedances(nodes: Nodes, rows: Rows) -> None:
    impedance = nodes.table("impedance")
    start, end = nodes.at(impedance, "from_bus"), nodes.at(impedance, "to_bus")
    live = impedance.flags("in_service", True) & nodes.live[start] & nodes.live[end]
    own_mva = impedance.positive("sn_mva")
    r, x = impedance.numbers("rft_pu"), impedance.numbers("xft_pu")
    for column, forward in (("rtf_pu", r), ("xtf_pu", x)):
        cause = "a circuit has one impedance for both directions; make the two equal"
        impedance.refuse(live & ~np.isclose(impedance.numbers(column, forward), forward), column, cause)
    scale = nodes.base_mva / own_mva
    shunts = {"b_from_pu": impedance.numbers("bf_pu", 0) / scale, "b_to_pu": impedance.numbers("bt_pu", 0) / scale}
    shorted = live & (nodes.names[start] == nodes.names[end])  # it gets no row, but its shunts remain
    np.add.at(nodes.shunt_mva, start, np.where(shorted, -1j * nodes.base_mva * sum(shunts.values()), 0))
    conducts = (impedance.numbers("gf_pu", 0) != 0) | (impedance.numbers("gt_pu", 0) != 0)
    nodes.leave_out(_SHUNT_LOSSES, impedance, live & conducts)
    nodes.note("rated at its sn_mva, as in pandapower's optimal flow", impedance, live)
    columns = {"r_pu": r * scale, "x_pu": x * scale, "rating_mw": own_mva, **shunts}
    _add(nodes, rows, impedance, nodes.names[start], nodes.names[end], live, **columns)


def _add_switch_impedances(nodes: Nodes, rows: Rows) -> None:
    switch = nodes.switch
    z_ohm = switch.numbers("z_ohm", 0)
    chosen = switch.equal("et", "b") & switch.flags("closed", True) & (z_ohm > 0)
    ties = Elements({"switch": switch.frame[chosen]}, "switch", nodes.file)
    start, end = nodes.at(ties), nodes.at(ties, "element")
    r_over_x = nodes.flow_option("switch_rx_ratio", _SWITCH_R_OVER_X)
    if not (isinstance(r_over_x, int | float) and 0 <= r_over_x < NO_LIMIT):
        raise InputError("switch_rx_ratio in user_pf_options must be a number of 0 or more", nodes.file)
    x = z_ohm[chosen] * nodes.base_mva / nodes.kv[start] ** 2 / np.hypot(1, r_over_x)
    columns = {"r_pu": x * r_over_x, "x_pu": x, "rating_mw": np.inf}
    _add(nodes, rows, ties, nodes.names[start], nodes.names[end], nodes.live[start] & nodes.live[end], **columns)
    nodes.leave_out(_SWITCH_RATINGS, switch, switch.flags("closed", True) & (switch.limits("in_ka") > 0))


def _add_series_compensators(nodes: Nodes, rows: Rows) -> None:
    tcsc = nodes.table("tcsc")
    start = nodes.at(tcsc, "from_bus")
    end = nodes.at(tcsc, "to_bus")
    live = tcsc.flags("in_service", True) & nodes.live[start] & nodes.live[end]
    nodes.leave_out(_FLOW_CONTROL, tcsc, live & tcsc.flags("controllable", True))
    x_ohm = 1 / thyristor_siemens(tcsc, tcsc.numbers("thyristor_firing_angle_degree"))
    columns = {"x_pu": x_ohm * nodes.base_mva / nodes.kv[start] ** 2, "rating_mw": np.inf}
    _add(nodes, rows, tcsc, nodes.names[start], nodes.names[end], live, **columns)
