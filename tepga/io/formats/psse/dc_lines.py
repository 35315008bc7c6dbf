"""PSS/E's two-terminal, VSC and multi-terminal DC lines, held at their schedules."""

from __future__ import annotations

import math
from collections import defaultdict

from tepga.io.formats.psse.network import Network, Row, element_name
from tepga.io.formats.psse.records import Record

_HOLDS_VOLTAGE = 1  # a converter's TYPE
_HOLDS_POWER = 2
_LOSS_ROUNDS = 10


def add_dc_lines(network: Network) -> None:
    for record in network.records("two-terminal DC"):
        start, end, mode = network.bus_at(record, "IPR"), network.bus_at(record, "IPI"), record.code("MDC", 0, 0, 2)
        if mode and start["live"] and end["live"]:
            _add_line(network, record, start, end, *_dc_schedule(record, mode))
            network.remark(record, "DC lines are held at their schedule, and their converters draw no reactive power")
        else:
            network.remark(record, "blocked DC lines are left out")
    for record in network.records("VSC DC"):
        _add_vsc_line(network, record)
    converters = defaultdict(list)
    for record in network.records("converter"):
        converters[record.text("NAME")].append(record)
    for record in network.records("multi-terminal DC"):
        if record.code("MDC", 0, 0, 2):
            _add_multi_terminal_line(network, record, converters.pop(record.text("NAME"), []))
        else:
            network.remark(record, "blocked DC lines are left out")


def add_transfer(network: Network, record: Record, start: Row, end: Row, mw: float) -> None:
    """Add a DC line without loss that is held at this power from `start` to `end`, which may be negative."""
    if start["live"] and end["live"] and start is not end:
        _add_line(network, record, *((start, end) if mw >= 0 else (end, start)), abs(mw), 0)


def _add_line(network: Network, record: Record, start: Row, end: Row, sent_mw: float, loss_mw: float) -> None:
    ends = {"record": record, "name": element_name(record), "from_bus": start["bus"], "to_bus": end["bus"]}
    network.dc_lines.append(ends | {"p_min_mw": sent_mw, "p_max_mw": sent_mw, "loss_mw": loss_mw})


def _add_multi_terminal_line(network: Network, record: Record, converters: list[Record]) -> None:
    """Add a line from each converter to the one that holds its pole's voltage, whose SETVL is that voltage in kV.

    Another converter's SETVL is in MW, or in A with MDC 2, and is positive for a rectifier.
    """
    if not converters:
        raise record.error("NAME", "no converters belong to this line alone; give each line its own name")
    at_bus = {network.bus_at(converter, "IB")["bus"]: converter for converter in converters}
    for converter in converters:
        field = "VCONVN" if converter.number("CNVCOD", 1) < 0 else "VCONV"
        held = network.bus_at(record, field)
        if held["bus"] not in at_bus:
            raise record.error(field, f"the line has no converter at bus {held['bus']} to hold its voltage")
        mw = converter.number("SETVL")
        if record.number("MDC") == 2:
            mw *= abs(at_bus[held["bus"]].number("SETVL")) / 1000
        add_transfer(network, converter, network.bus_at(converter, "IB"), held, mw)
    network.remark(
        record,
        "a multi-terminal line is a DC line from each converter to the one that holds the voltage, "
        "held at its schedule, with no loss and no reactive power",
    )


def _add_vsc_line(network: Network, record: Record) -> None:
    types = [record.code(f"TYPE{end}", None, 0, 2) for end in (1, 2)] if record.number("MDC", 1) else [0]
    if 0 in types or not all(network.bus_at(record, f"IBUS{end}")["live"] for end in (1, 2)):
        network.remark(record, "VSC lines that are out of service at either end are left out")
        return
    network.remark(record, "VSC lines are held at their schedule, and their converters give no reactive power")
    if types == [_HOLDS_POWER] * 2:  # as PowSyBl writes it, with the loss as the difference
        (drawn_mw, start), (fed_mw, end) = sorted((record.number(f"DCSET{n}"), f"IBUS{n}") for n in (1, 2))
        if 0 <= fed_mw <= -drawn_mw:
            ends = network.bus_at(record, start), network.bus_at(record, end)
            _add_line(network, record, *ends, -drawn_mw, -drawn_mw - fed_mw)
            return
    if types[0] == types[1]:
        raise record.error("TYPE2", "one converter must hold the DC voltage (TYPE 1), and the other the power (TYPE 2)")
    voltage_end, power_end = types.index(_HOLDS_VOLTAGE) + 1, types.index(_HOLDS_POWER) + 1
    voltage_bus, power_bus = (network.bus_at(record, f"IBUS{end}") for end in (voltage_end, power_end))
    fed_mw = record.number(f"DCSET{power_end}")
    loss_mw = _vsc_loss_mw(record, voltage_end, power_end)
    if fed_mw >= 0:
        _add_line(network, record, voltage_bus, power_bus, fed_mw + loss_mw, loss_mw)
    else:
        _add_line(network, record, power_bus, voltage_bus, -fed_mw, loss_mw)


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


def _dc_schedule(record: Record, mode: int) -> tuple[float, float]:
    """MW into the rectifier, and lost on the line. The inverter stands at VSCHD - I RCOMP.

    SETVL is the current in A (mode 2), or the power at the rectifier, or at the inverter if it is negative.
    """
    demand, kv = record.number("SETVL"), record.positive("VSCHD")
    line_ohm, compounding_ohm = record.number("RDC"), record.number("RCOMP", 0)
    if mode == 2:
        ka = abs(demand) / 1000
    else:
        discriminant = kv**2 + 4 * (line_ohm * (demand > 0) - compounding_ohm) * abs(demand)
        if discriminant < 0:
            raise record.error("SETVL", "the line cannot carry this power at VSCHD; check both")
        ka = 2 * abs(demand) / (kv + math.sqrt(discriminant))
    return ka * (kv + ka * (line_ohm - compounding_ohm)), ka**2 * line_ohm
