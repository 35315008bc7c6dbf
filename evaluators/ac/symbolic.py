"""The AC network as CasADi expressions, for the optimal power flow and for the relaxed planning programs."""

from __future__ import annotations

from typing import Any

import casadi as ca

from tepga.evaluators.ac.point import two_ports
from tepga.model.arrays import Ints
from tepga.model.grid import Corridors


def solver_of(name: str, problem: dict[str, Any], ipopt: dict[str, Any], **options: Any) -> Any:
    """A silent Ipopt, whose answer does not depend on an options file in the working directory."""
    # Pivoting is by AMD: the default's choice for large programs need not repeat.
    fixed = {"print_level": 0, "sb": "yes", "option_file_name": "", "max_iter": 300, "mumps_pivot_order": 0}
    lean = {"print_time": False, "calc_lam_p": False, "no_nlp_grad": True, "show_eval_warnings": False}
    settings: dict[str, Any] = lean | options | {"ipopt": fixed | ipopt}
    return ca.nlpsol(name, "ipopt", problem, settings)


def picked(column: Any, rows: Ints) -> Any:
    return column[rows.tolist(), 0] if len(rows) else ca.SX(0, 1)


def summed(group: Ints, column: Any, size: int) -> Any:
    """`column` summed by the group of each entry."""
    pattern = ca.Sparsity.triplet(size, len(group), group.tolist(), list(range(len(group))))
    return ca.mtimes(ca.DM(pattern, 1), column) if len(group) else ca.SX.zeros(size)


def angles_across(lines: Corridors, angle: Any) -> Any:
    return picked(angle, lines.from_bus) - picked(angle, lines.to_bus)


def network_flows(lines: Corridors, circuits: Any, voltage: Any, angle: Any) -> tuple[Any, Any, list[Any]]:
    """The P and Q that leave each bus, and the square of one circuit's apparent power at its from and its to end.

    At the from end, S = V_f conj(y_ff V_f + y_ft V_t), and likewise at the other.
    """
    (ff, ft, tf, tt), size, across = two_ports(lines), voltage.numel(), angles_across(lines, angle)
    start, end = picked(voltage, lines.from_bus), picked(voltage, lines.to_bus)
    product = start * end
    cos, sin = product * ca.cos(across), product * ca.sin(across)
    active, reactive, squares = ca.SX(size, 1), ca.SX(size, 1), []
    for bus, near, own, other, turn in ((lines.from_bus, start**2, ff, ft, sin), (lines.to_bus, end**2, tt, tf, -sin)):
        p = near * own.real + cos * other.real + turn * other.imag
        q = turn * other.real - near * own.imag - cos * other.imag
        active, reactive = active + summed(bus, circuits * p, size), reactive + summed(bus, circuits * q, size)
        squares.append(p**2 + q**2)
    return active, reactive, squares
