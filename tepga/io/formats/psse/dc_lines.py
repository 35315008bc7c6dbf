"""PSS/E's two-terminal, VSC and multi-terminal DC lines, held at their schedules."""

from __future__ import annotations

import math
from collections import defaultdict

from tepga.io.formats.psse.converters import add_reactive_draw, add_vsc_range
from tepga.io.formats.psse.network import Network, Row, element_name
from tepga.io.formats.psse.records import Record
from tepga.model.unmodelled import Affects, Unmodelled

_CURRENT_ORDER = 2  # a line's MDC, where 1 is an order in MW
_OUT_OF_SERVICE = 0  # a VSC converter's TYPE
_HOLDS_VOLTAGE = 1
_HOLDS_POWER = 2
_LOSS_ROUNDS = 10
_BLOCKED = "DC lines that are blocked, or out of service at either end, are left out"

_DC_GRID_LOSSES = Unmodelled(
    "dc_losses",
    "a multi-terminal DC line loses power in its links (RDC)",
    "each converter exchanges its schedule with the one that holds the voltage, without loss",
)
_LONE_CONVERTER = Unmodelled(
    "converters",
    "a VSC converter is in service without the other end of its line",
    "it gives no reactive power",
    Affects.VOLTAGES,
)


def add_dc_lines(network: Network) -> None:
    for record in network.records("two-terminal DC"):
        _add_two_terminal_line(network, record)
    for record in network.records("VSC DC"):
        _add_vsc_line(network, record)
    converters = defaultdict(list)
    for record in network.records("converter"):
        converters[record.text("NAME")].append(record)
    for record in network.records("multi-terminal DC"):
        if record.code("MDC", 0, 0, 2):
            _add_multi_terminal_line(network, record, converters.pop(record.text("NAME"), []))
        else:
            network.remark(record, _BLOCKED)


def add_transfer(network: Network, record: Record, start: Row, end: Row, mw: float) -> None:
    """Add a DC line without loss that is held at this power from `start` to `end`, which may be negative."""
    if start["live"] and end["live"] and start is not end:
        _add_line(network, record, *((start, end) if mw >= 0 else (end, start)), abs(mw), 0)


def _add_line(network: Network, record: Record, start: Row, end: Row, sent_mw: float, loss_mw: float) -> None:
    ends = {"record": record, "name": element_name(record), "from_bus": start["bus"], "to_bus": end["bus"]}
    network.dc_lines.append(ends | {"p_min_mw": sent_mw, "p_max_mw": sent_mw, "p_mw": sent_mw, "loss_mw": loss_mw})


def _add_two_terminal_line(network: Network, record: Record) -> None:
    """The inverter stands at VSCHD - I RCOMP, and each bridge of a converter has the resistance 2 RC."""
    start, end = network.ends_of(record, "D", "NAME", ("IPR", "IPI"))
    if not (record.code("MDC", 0, 0, 2) and start["live"] and end["live"]):
        network.remark(record, _BLOCKED)
        return
    ka = _dc_current_ka(record)
    rectifier_ohm, inverter_ohm = (2 * record.number(f"NB{side}", 1) * record.number(f"RC{side}", 0) for side in "RI")
    received_kv = record.positive("VSCHD") - ka * (record.number("RCOMP", 0) + inverter_ohm)
    sent_kv = received_kv + ka * (inverter_ohm + record.number("RDC") + rectifier_ohm)
    _add_line(network, record, start, end, ka * sent_kv, ka * (sent_kv - received_kv))
    add_reactive_draw(network, record, "R", start, sent_kv, ka)
    add_reactive_draw(network, record, "I", end, received_kv, ka)


def _dc_current_ka(record: Record) -> float:
    """SETVL is the current in A (MDC 2), or the power at the rectifier, or at the inverter if it is negative."""
    demand = record.number("SETVL")
    if record.number("MDC") == _CURRENT_ORDER:
        return abs(demand) / 1000
    kv = record.positive("VSCHD")
    line_ohm = record.number("RDC") if demand > 0 else 0
    discriminant = kv**2 + 4 * (line_ohm - record.number("RCOMP", 0)) * abs(demand)
    if discriminant < 0:
        raise record.error("SETVL", "the line cannot carry this power at VSCHD; check both")
    return 2 * abs(demand) / (kv + math.sqrt(discriminant))


def _add_multi_terminal_line(network: Network, record: Record, converters: list[Record]) -> None:
    """Add a line from each converter to the one that holds its pole's voltage, whose SETVL is that voltage in kV.

    Another converter's SETVL is in MW, or in A with MDC 2, and is positive for a rectifier.
    """
    if not converters:
        raise record.error("NAME", "no converters belong to this line alone; give each line its own name")
    at_bus = {network.bus_at(converter, "IB")["number"]: converter for converter in converters}
    holder_ka: dict[str, float] = defaultdict(float)
    for converter in converters:
        field = "VCONVN" if converter.number("CNVCOD", 1) < 0 else "VCONV"
        number = network.bus_at(record, field)["number"]
        if number not in at_bus:
            raise record.error(field, f"the line has no converter at bus {number} to hold its voltage")
        bus = _converter_bus(network, converter)
        held = _converter_bus(network, at_bus[number])
        if bus["number"] == number or not (bus["live"] and held["live"]):
            continue
        if not (kv := abs(at_bus[number].number("SETVL"))):
            raise at_bus[number].error("SETVL", "this converter holds the DC voltage, which cannot be 0")
        order = converter.number("SETVL")
        mw = order * kv / 1000 if record.number("MDC") == _CURRENT_ORDER else order
        add_transfer(network, converter, bus, held, mw)
        add_reactive_draw(network, converter, "", bus, kv, abs(mw) / kv)
        holder_ka[number] += mw / kv
    for number, ka in holder_ka.items():
        holder = at_bus[number]
        add_reactive_draw(network, holder, "", _converter_bus(network, holder), abs(holder.number("SETVL")), abs(ka))
    network.leave_out(record, _DC_GRID_LOSSES)


def _converter_bus(network: Network, converter: Record) -> Row:
    return network.ends_of(converter, "N", "NAME", ["IB"])[0]


def _add_vsc_line(network: Network, record: Record) -> None:
    if not record.number("MDC", 1):
        network.remark(record, _BLOCKED)
        return
    types = {end: record.code(f"TYPE{end}", None, 0, 2) for end in (1, 2)}
    buses = dict(enumerate(network.ends_of(record, "V", "NAME", ("IBUS1", "IBUS2")), 1))
    running = [end for end in types if types[end] != _OUT_OF_SERVICE and buses[end]["live"]]
    if len(running) < 2:
        network.remark(record, _BLOCKED)
        if running:
            network.leave_out(record, _LONE_CONVERTER)
        return
    fed_mw = _vsc_schedule(record, types)
    sender, receiver = sorted(fed_mw, key=fed_mw.__getitem__)
    _add_line(network, record, buses[sender], buses[receiver], -fed_mw[sender], -sum(fed_mw.values()))
    for end, bus in buses.items():
        add_vsc_range(network, record, end, bus, fed_mw[end])


def _vsc_schedule(record: Record, types: dict[int, int]) -> dict[int, float]:
    """The MW that each converter feeds to its bus."""
    if types[1] == types[2] == _HOLDS_POWER:  # as PowSyBl writes it, with the loss as the difference
        fed_mw = {end: record.number(f"DCSET{end}") for end in types}
        if 0 <= max(fed_mw.values()) <= -min(fed_mw.values()):
            return fed_mw
    if types[1] == types[2]:
        raise record.error("TYPE2", "one converter must hold the DC voltage (TYPE 1), and the other the power (TYPE 2)")
    voltage_end, power_end = (1, 2) if types[1] == _HOLDS_VOLTAGE else (2, 1)
    set_mw = record.number(f"DCSET{power_end}")
    return {voltage_end: -set_mw - _vsc_loss_mw(record, voltage_end, power_end), power_end: set_mw}


def _vsc_loss_mw(record: Record, voltage_end: int, power_end: int) -> float:
    """The loss of the line and both converters, each of which loses ALOSS + BLOSS |I| in kW, and at least MINLOSS.

    The current I towards the converter that feeds P to its bus solves (V - I R) I = P + that converter's loss.
    """

    def converter_mw(end: int, ka: float) -> float:
        kw = record.number(f"ALOSS{end}", 0) + record.number(f"BLOSS{end}", 0) * 1000 * abs(ka)
        return max(kw, record.number(f"MINLOSS{end}", 0)) / 1000

    kv, fed_mw = record.positive(f"DCSET{voltage_end}"), record.number(f"DCSET{power_end}")
    line_ohm, ka = record.number("RDC", 0), 0.0
    for _ in range(_LOSS_ROUNDS):
        dc_mw = fed_mw + converter_mw(power_end, ka)
        if (discriminant := kv**2 - 4 * line_ohm * dc_mw) < 0 or abs(dc_mw) > 1e15:
            raise record.error(f"DCSET{power_end}", "the line cannot carry this power at its DC voltage; check both")
        ka = 2 * dc_mw / (kv + math.sqrt(discriminant))
    return ka**2 * line_ohm + converter_mw(voltage_end, ka) + converter_mw(power_end, ka)
