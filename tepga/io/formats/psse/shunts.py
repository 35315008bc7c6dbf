"""PSS/E's fixed and switched shunts, and the banks that stand for any range of reactive power."""

from __future__ import annotations

from tepga.io.formats.psse.layouts import SHUNT_BLOCKS
from tepga.io.formats.psse.network import NO_LIMIT, Network, Row, add_shunt
from tepga.io.formats.psse.records import Record
from tepga.model.grid.assets import MOST_CIRCUITS
from tepga.model.unmodelled import Affects, Unmodelled

_LOCKED = 0  # a switched shunt's MODSW
_ROUNDING_MVAR = 0.01  # PSS/E writes BINIT with two decimals

_VOLTAGE_CONTROL = Unmodelled(
    "voltage_control",
    "in the power flow of [voltage], a switched shunt follows MODSW",
    "it stays at BINIT there",
    Affects.VOLTAGE_CHECK,
)


def add_shunts(network: Network) -> None:
    for record in network.records("bus"):  # revision 30 has the shunt in the bus record
        add_shunt(network.bus_at(record), _fixed_mva(record))
    for record in network.records("fixed shunt"):
        (bus,) = network.ends_of(record, "F")
        if record.is_on("STATUS"):
            add_shunt(bus, _fixed_mva(record))
    for record in network.records("switched shunt"):
        (bus,) = network.ends_of(record, "S")
        if not (record.is_on("STAT") and bus["live"]):
            continue
        blocks = _blocks(record)
        if blocks and record.number("MODSW", 1) != _LOCKED and network.adjusts("SWSHNT"):
            _add_blocks(network, record, bus, blocks)
            network.leave_out(record, _VOLTAGE_CONTROL)
        else:
            add_shunt(bus, 1j * record.number("BINIT", 0))


def add_reactive_range(network: Network, record: Record, bus: Row, kind: str, least: float, most: float) -> None:
    """Let the dispatch give a bus from `least` to `most` Mvar at 1 p.u., with no generator that could fail or cost.

    The value nearest to 0 is a fixed shunt, and a bank reaches from there to each limit.
    """
    least, most = sorted(min(max(mvar, -NO_LIMIT), NO_LIMIT) for mvar in (least, most))
    fixed = min(max(0, least), most)
    add_shunt(bus, 1j * fixed)
    for size_mvar in (most - fixed, least - fixed):
        if size_mvar and bus["live"]:
            _add_banks(network, record, bus, kind, size_mvar, count=1, in_use=0)


def _fixed_mva(record: Record) -> complex:
    return complex(record.number("GL", 0), record.number("BL", 0))


def _blocks(record: Record) -> list[tuple[int, float]]:
    """The number of steps and the Mvar of one, for each block in service. The first block with a 0 ends the list."""
    blocks = []
    for block in SHUNT_BLOCKS:
        steps = record.code(f"N{block}", 0)
        step_mvar = record.number(f"B{block}", 0)
        if not (steps and step_mvar):
            break
        if record.is_on(f"S{block}"):
            count = min(steps, MOST_CIRCUITS)
            blocks.append((count, step_mvar * steps / count))
    return blocks


def _add_blocks(network: Network, record: Record, bus: Row, blocks: list[tuple[int, float]]) -> None:
    """A row of banks for each block. BINIT fills those of its sign in order, and any rest is one bank more."""
    rest_mvar = record.number("BINIT", 0)
    for count, size_mvar in blocks:
        in_use = min(max(rest_mvar / size_mvar, 0), count)
        rest_mvar -= in_use * size_mvar
        _add_banks(network, record, bus, "shunt", size_mvar, count, in_use)
    if abs(rest_mvar) > _ROUNDING_MVAR:
        _add_banks(network, record, bus, "shunt", rest_mvar, count=1, in_use=1)


def _add_banks(
    network: Network, record: Record, bus: Row, kind: str, size_mvar: float, count: int, in_use: float
) -> None:
    name = f"{kind}_{bus['bus']}_{len(network.banks) + 1}"
    row = {"record": record, "name": name, "bus": bus["bus"], "size_mvar": size_mvar}
    network.banks.append(row | {"existing": count, "in_use": in_use, "max_new": 0, "cost": 0})
