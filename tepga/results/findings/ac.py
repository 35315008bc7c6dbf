"""What the voltage check and the AC audit found."""

from __future__ import annotations

from typing import Literal

from tepga.model.record import Record


class BusVoltage(Record):
    bus: str
    v_pu: float
    angle_deg: float
    l_index: float | None


class AcViolation(Record):
    """A limit passed in the AC power flow: in p.u. (voltage), Mvar (reactive) or MVA a circuit (thermal)."""

    kind: Literal["voltage", "reactive", "thermal"]
    element: str
    value: float
    limit: float


class VoltageCheck(Record):
    """The AC power flow at the forecast. Only `l_index` decides `passed`; violations stand beside it."""

    passed: bool
    limit: float
    failure: str | None = None
    l_index: float | None = None
    weakest_bus: str | None = None
    losses_mw: float | None = None
    buses: tuple[BusVoltage, ...] = ()
    violations: tuple[AcViolation, ...] = ()


class SetPoint(Record):
    name: str
    kind: Literal["generator", "renewable"]
    bus: str
    p_mw: float
    q_mvar: float
    v_pu: float
    reactive_limit: Literal["lower", "upper"] | None = None


class BankSetting(Record):
    """Of the `banks` that stand, so many are `in_use`, and give `q_mvar` at the bus's voltage."""

    shunt: str
    bus: str
    banks: int
    in_use: float
    q_mvar: float


class AcLoading(Record):
    """What enters a corridor at `from_bus`. `loading` is of the MVA rating, at the end where it is more."""

    corridor: int
    from_bus: str
    to_bus: str
    circuits: int
    p_mw: float
    q_mvar: float
    loading: float | None


class AcShortfall(Record):
    """What a bus needs and cannot get. A surplus is negative."""

    bus: str
    p_mw: float
    q_mvar: float


class SetPointMoves(Record):
    """The furthest that any unit's output is from its `p_mw`, any voltage from its `v_set`, and any row of banks from
    its `in_use`. After an outage they are measured from the intact grid's. The output is None if no unit has a `p_mw`.
    """

    output_mw: float | None
    voltage_pu: float
    banks_mvar: float


class AcCheck(Record):
    """The intact grid's operating point in one `state`: the one that fails worst, or else that with the most load.

    `confirmed` means that all `states` hold through every outage, and that pandapower reproduced the tightest `flows`
    within every limit. `violations` are the limits that the intact grid passes at a given dispatch.
    `collapse_margin` is the share by which all loads can rise before the flow has no solution.
    """

    confirmed: bool
    state: str
    states: int
    flows: int
    losses_mw: float | None = None
    l_index: float | None = None
    weakest_bus: str | None = None
    collapse_margin: float | None = None
    set_points: tuple[SetPoint, ...] = ()
    banks: tuple[BankSetting, ...] = ()
    buses: tuple[BusVoltage, ...] = ()
    loadings: tuple[AcLoading, ...] = ()
    shortfalls: tuple[AcShortfall, ...] = ()
    violations: tuple[AcViolation, ...] = ()
    moved: SetPointMoves | None = None
    moved_after_outages: SetPointMoves | None = None
