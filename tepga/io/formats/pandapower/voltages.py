"""The voltage limits of a net's buses, as pandapower's optimal flow takes them."""

from __future__ import annotations

import numpy as np

from tepga.io.formats.pandapower.elements import Elements
from tepga.io.formats.pandapower.nodes import NO_V_MAX, NO_V_MIN, Nodes
from tepga.io.unused_data import is_set_point
from tepga.model.arrays import Floats
from tepga.model.unmodelled import Affects, Unmodelled

_OUTSIDE_BUS_LIMITS = Unmodelled(
    "voltage_limits",
    "its min_vm_pu and max_vm_pu allow no voltage that its bus does",
    "the bus's own limits apply",
    Affects.VOLTAGES,
)
_SECOND_SET_POINT = Unmodelled(
    "voltage_limits",
    "it holds a bus that another unit holds at a different vm_pu",
    "the first unit's vm_pu applies",
    Affects.VOLTAGES,
)


def set_points(units: Elements) -> Floats:
    """Each unit's `vm_pu`, or 1 where that is blank or no voltage that a unit can hold."""
    set_pu = units.numbers("vm_pu", 1)
    return np.where(is_set_point(set_pu), set_pu, 1.0)


def voltage_limits(nodes: Nodes) -> tuple[Floats, Floats]:
    """The least and the most voltage in p.u. at each bus. Merged buses have theirs at the first of them."""
    low = np.full(len(nodes.bus), NO_V_MIN)
    high = np.full(len(nodes.bus), NO_V_MAX)
    np.maximum.at(low, nodes.leader, nodes.bus.numbers("min_vm_pu", NO_V_MIN))
    np.minimum.at(high, nodes.leader, nodes.bus.numbers("max_vm_pu", NO_V_MAX))
    _narrow_to_generators(nodes, low, high)
    _hold_set_points(nodes, low, high)
    unlimited = (nodes.leader == np.arange(len(low))) & nodes.live & ((low == NO_V_MIN) | (high == NO_V_MAX))
    remark = (
        f"no min_vm_pu or no max_vm_pu, so in AC the voltage may go to {NO_V_MIN:g} or {NO_V_MAX:g} p.u., as in "
        "pandapower; give the limits there, or as grid.v_min and grid.v_max"
    )
    nodes.note(remark, nodes.bus, unlimited)
    return low, high


def _narrow_to_generators(nodes: Nodes, low: Floats, high: Floats) -> None:
    gen = nodes.table("gen")
    bus = nodes.leader[nodes.at(gen)]
    least = gen.numbers("min_vm_pu", NO_V_MIN)
    most = gen.numbers("max_vm_pu", NO_V_MAX)
    clashes = np.zeros(len(gen), dtype=np.bool_)
    for row in np.flatnonzero(nodes.running(gen) & gen.flags("controllable", True)):
        at = bus[row]
        clashes[row] = max(low[at], least[row]) > min(high[at], most[row])
        if not clashes[row]:
            low[at] = max(low[at], least[row])
            high[at] = min(high[at], most[row])
    nodes.leave_out(_OUTSIDE_BUS_LIMITS, gen, clashes)


def _hold_set_points(nodes: Nodes, low: Floats, high: Floats) -> None:
    """A unit that is not controllable holds its bus at `vm_pu`, whatever the limits of the bus."""
    held: dict[int, float] = {}
    for kind, controllable in (("ext_grid", False), ("gen", True)):
        units = nodes.table(kind)
        fixed = nodes.running(units) & ~units.flags("controllable", controllable)
        bus = nodes.leader[nodes.at(units)]
        set_pu = set_points(units)
        for row in np.flatnonzero(fixed):
            low[bus[row]] = high[bus[row]] = held.setdefault(int(bus[row]), set_pu[row])
        nodes.note("not controllable, so in AC its bus is held at vm_pu", units, fixed & (low[bus] == set_pu))
        nodes.leave_out(_SECOND_SET_POINT, units, fixed & (low[bus] != set_pu))
