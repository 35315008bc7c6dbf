"""What gives a pandapower net only reactive power. It becomes banks, which neither fail nor cost as generators do."""

from __future__ import annotations

from typing import Any

import numpy as np

from tepga.io.formats.pandapower.elements import Elements, Rows
from tepga.io.formats.pandapower.nodes import Nodes
from tepga.model.arrays import Bools, Floats
from tepga.model.unmodelled import Affects, Unmodelled

_AMPLE_MVAR = 9999.0  # stands for no limit

_VOLTAGE_CONTROL = Unmodelled(
    "voltage_control",
    "it holds a voltage in the power flow of [voltage]",
    "it gives no reactive power there",
    Affects.VOLTAGE_CHECK,
)
_FIXED_SOURCE = Unmodelled(
    "ssc", "it is not controllable, so it is a source at vm_internal_pu", "it is left out", Affects.VOLTAGES
)
_CONVERTER_LOSSES = Unmodelled("ssc", "it loses power in r_ohm", "it has no losses", Affects.VOLTAGES)


def thyristor_siemens(elements: Elements, angle_deg: Floats) -> Floats:
    """The inductive susceptance of a capacitor Xc < 0 beside a reactor Xl whose thyristors fire at the angle a.

    It is (2 (pi - a) + sin 2a) / (pi Xl) + 1 / Xc.
    """
    angle = np.radians(angle_deg)
    reactor = (2 * (np.pi - angle) + np.sin(2 * angle)) / (np.pi * elements.numbers("x_l_ohm"))
    return np.asarray(reactor + 1 / elements.numbers("x_cvar_ohm"))


def add_static_compensators(nodes: Nodes) -> None:
    svc = nodes.table("svc")
    bus = nodes.at(svc)
    running = nodes.running(svc)
    free = svc.flags("controllable", True)

    def mvar_at(angle_deg: Floats) -> Floats:
        return -thyristor_siemens(svc, angle_deg) * nodes.kv[bus] ** 2

    saved_deg = svc.numbers("thyristor_firing_angle_degree")
    least = mvar_at(np.where(free, svc.numbers("min_angle_degree", 90), saved_deg))
    most = mvar_at(np.where(free, svc.numbers("max_angle_degree", 180), saved_deg))
    add_reactive_ranges(nodes, svc, "bus", running, least, most)

    ssc = nodes.table("ssc")
    running = nodes.running(ssc)
    free = ssc.flags("controllable", True)
    unlimited = np.full(len(ssc), np.nan)  # pandapower gives it no rating
    add_reactive_ranges(nodes, ssc, "bus", running & free, unlimited, unlimited)
    nodes.leave_out(_FIXED_SOURCE, ssc, running & ~free)
    nodes.leave_out(_CONVERTER_LOSSES, ssc, running & free & (ssc.numbers("r_ohm", 0) != 0))


def add_ward_sources(nodes: Nodes, corridors: Rows) -> None:
    """The voltage source of an extended ward: ample banks at a bus that is held at `vm_pu`, behind an impedance."""
    ward = nodes.table("xward")
    bus = nodes.at(ward)
    running = nodes.running(ward)
    inner = nodes.add_inner(ward, nodes.kv[bus], running, ward.numbers("vm_pu"))
    ample_mvar = np.full(len(ward), _AMPLE_MVAR)
    _add_banks(nodes, ward, "xward", inner, running, -ample_mvar, ample_mvar)
    base_ohm = nodes.kv[bus] ** 2 / nodes.base_mva
    impedance = {"r_pu": ward.numbers("r_ohm") / base_ohm, "x_pu": ward.numbers("x_ohm") / base_ohm}
    fixed = {"existing": 1, "max_new": 0, "rating_mw": np.inf, "cost": np.nan}
    corridors.add(ward, running, from_bus=nodes.names[bus], to_bus=inner, **impedance, **fixed)


def add_reactive_ranges(
    nodes: Nodes, elements: Elements, column: str, where: Bools, least: Floats, most: Floats
) -> None:
    """Let the dispatch give the bus in `column` from `least` to `most` Mvar at 1 p.u. NaN is no limit.

    The value nearest to 0 is a fixed shunt, and a bank reaches from there to each limit.
    """
    bus = nodes.at(elements, column)
    least, most = np.sort([np.nan_to_num(least, nan=-_AMPLE_MVAR), np.nan_to_num(most, nan=_AMPLE_MVAR)], axis=0)
    fixed = np.where(where, np.clip(0, least, most), 0)
    np.add.at(nodes.shunt_mva, bus, -1j * fixed)
    kind = f"{elements.kind}_{column}".removesuffix("_bus")
    _add_banks(nodes, elements, kind, nodes.names[bus], where, least - fixed, most - fixed)


def _add_banks(
    nodes: Nodes, elements: Elements, kind: str, bus: Any, where: Bools, least: Floats, most: Floats
) -> None:
    for side, size_mvar in (("capacitive", most), ("inductive", least)):
        names = [f"{kind}_{index}_{side}" for index in elements.index]
        standing = {"existing": 1, "in_use": 0, "max_new": 0, "cost": 0}
        nodes.banks.add(elements, where & (size_mvar != 0), name=names, bus=bus, size_mvar=size_mvar, **standing)
    nodes.leave_out(_VOLTAGE_CONTROL, elements, where & (least != most))
