"""PSS/E's transformers as corridors: one for two windings, and three to a new bus for three."""

from __future__ import annotations

from tepga.io.formats.psse.branches import add_corridor, add_end_shunt, ratings
from tepga.io.formats.psse.network import NO_VOLTAGE_LIMITS, Network, Row
from tepga.io.formats.psse.per_unit import LEAST_RATIO, MOST_RATIO, Corrections, impedance_pu, magnetising_mva, ratio
from tepga.io.formats.psse.records import Record
from tepga.model.unmodelled import Affects, Unmodelled

_WINDING_OUT = {2: 2, 3: 3, 4: 1}  # by a three-winding transformer's STAT
_MOST_R_PU = 100
_SHIFT_CONTROLS = (3, 5)  # a winding's COD: it holds a flow in MW by its angle. Any other above 0 moves the ratio

_TAP_CONTROL = Unmodelled(
    "tap_control", "COD has a transformer control its ratio", "the ratio stays as saved", Affects.VOLTAGES
)
FLOW_CONTROL = Unmodelled(
    "flow_control",
    "in true AC or under [reliability], a phase shifter moves to keep its flow between VMI and VMA",
    "it keeps its saved angle in any study",
    Affects.FIXED_SHIFTS,
)
_MOVING_IMPEDANCE = Unmodelled(
    "impedance_correction",
    "a correction table (TAB) changes a phase shifter's impedance as it moves",
    "it keeps the impedance of its saved angle",
)
_CORRECTED_PAIRS = Unmodelled(
    "impedance_correction",
    "with ZCOD 1 a correction table scales the impedance between two windings",
    "it scales that of its own winding",
)


def add_transformers(network: Network) -> None:
    corrections = Corrections(network.records("impedance correction"))
    for record in network.records("transformer"):
        ends = network.ends_of(record, "B", "CKT", "IJK" if record.number("K", 0) else "IJ")
        ratios = [ratio(record, winding, bus["kv"]) for winding, bus in enumerate(ends, 1)]
        if not all(LEAST_RATIO <= each <= MOST_RATIO for each in ratios):
            network.remark(record, "a winding's ratio is far from 1 p.u.; CW must be 2 if WINDV is in kV")
        if any(record.number(f"WINDV{winding}", 1) == 0 for winding in range(1, len(ends) + 1)):
            network.remark(record, "a WINDV of 0 is taken as a ratio of 1 p.u.")
        if len(ends) == 2:
            # The impedance lies between two ideal transformers; moving the second one across scales it.
            z_pu = impedance_pu(record, "1-2", network.base_mva) * ratios[1] ** 2
            z_pu *= corrections.factor(record, 1, ends[0]["kv"])
            rows = [add_corridor(network, record, ends[0], ends[1], record.is_on("STAT"), z_pu)]
            taps = [ratios[0] / ratios[1]]
        else:
            rows = _add_star(network, record, ends, corrections)
            taps = ratios
        for winding, (row, tap) in enumerate(zip(rows, taps, strict=True), 1):
            row.update(ratings(network, record, winding), tap=tap, shift_deg=record.number(f"ANG{winding}", 0))
            if row["existing"]:
                _add_control(network, record, winding, row)
            if abs(row["r_pu"]) > _MOST_R_PU:
                network.remark(record, f"a resistance is over {_MOST_R_PU} p.u.; CZ must be 3 if R is a loss in watts")
        y_pu = magnetising_mva(record, ends[0]["kv"], network.base_mva) / network.base_mva
        add_end_shunt(network, rows[0], "from", y_pu)


def _add_control(network: Network, record: Record, winding: int, row: Row) -> None:
    control = record.number(f"COD{winding}", 0)
    if control in _SHIFT_CONTROLS:
        if network.adjusts("PHSHFT"):
            _add_flow_control(network, record, winding, row)
    elif control > 0 and network.adjusts("ACTAPS"):
        network.leave_out(record, _TAP_CONTROL)


def _add_flow_control(network: Network, record: Record, winding: int, row: Row) -> None:
    """The dispatch sets the angle between RMI and RMA, and keeps the flow into the winding between VMI and VMA."""
    angles = [row["shift_deg"], *(record.number(f"{end}{winding}", row["shift_deg"]) for end in ("RMI", "RMA"))]
    row.update(shift_min_deg=min(angles), shift_max_deg=max(angles))
    band_mw = sorted(record.number(f"{end}{winding}", 0) for end in ("VMI", "VMA"))
    if any(band_mw):
        row["band_mw"] = band_mw
    network.leave_out(record, FLOW_CONTROL)
    if record.code(f"TAB{winding}", 0):
        network.leave_out(record, _MOVING_IMPEDANCE)


def _add_star(network: Network, record: Record, ends: list[Row], corrections: Corrections) -> list[Row]:
    """Add three corridors to a new bus, which fail together, and return them."""
    z12, z23, z31 = (impedance_pu(record, pair, network.base_mva) for pair in ("1-2", "2-3", "3-1"))
    name = "_".join(["star", *(bus["number"] for bus in ends), record.text("CKT") or "1"])
    if name in network.buses:
        raise record.error("CKT", "another transformer joins the same buses under this circuit name; rename one")
    shared = {column: ends[0][column] for column in ("kv", "zone", "lon", "lat")}
    star = network.add_bus(record, name, shared | NO_VOLTAGE_LIMITS | {"live": True})
    status, half = record.code("STAT", 1, 0, 4), (z12 + z23 + z31) / 2
    rows = []
    for winding, (bus, z_pu) in enumerate(zip(ends, (half - z23, half - z31, half - z12), strict=True), 1):
        factor = corrections.factor(record, winding, bus["kv"])
        if factor != 1 and record.text("ZCOD") == "1":
            network.leave_out(record, _CORRECTED_PAIRS)
        is_on = status != 0 and _WINDING_OUT.get(status) != winding
        rows.append(add_corridor(network, record, bus, star, is_on, z_pu * factor))
        rows[-1]["outage_group"] = name.replace("star", "transformer", 1)
    return rows
