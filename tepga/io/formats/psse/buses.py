"""PSS/E's buses and their loads."""

from __future__ import annotations

from tepga.io.formats.psse.network import Network
from tepga.io.formats.psse.records import Record
from tepga.model.unmodelled import Affects, Unmodelled

_ISOLATED = 4  # a bus's IDE
_USUAL_VOLTAGES = (0.9, 1.1)  # PSS/E's NVLO and NVHI in p.u.
_MECHANICAL_POWER = 1  # an induction machine's PCODE

_NO_VOLTAGE_RANGE = Unmodelled(
    "voltage_limits", "NVLO and NVHI are no range of voltage", "PSS/E's defaults apply", Affects.VOLTAGES
)
_EMERGENCY_VOLTAGES = Unmodelled(
    "emergency_voltages",
    "a bus has other voltage limits after an outage, EVLO and EVHI",
    "NVLO and NVHI apply then too",
    Affects.OUTAGE_VOLTAGES,
)
_VOLTAGE_DEPENDENCE = Unmodelled(
    "voltage_dependence",
    "a load has a part of constant current or admittance (IP, IQ, YP, YQ)",
    "it takes its power at 1 p.u. at any voltage",
    Affects.VOLTAGES,
)
_UNSCALED = Unmodelled("fixed_loads", "a load has SCALE 0", "it grows and varies like any other", Affects.SCALED_LOAD)
_DISTRIBUTED_GENERATION = Unmodelled(
    "fixed_loads",
    "a load has distributed generation (DGENP, DGENQ) that does not follow it",
    "that is taken off the load, and scales with it",
    Affects.SCALED_LOAD,
)
_MOTOR_LOSSES = Unmodelled(
    "motors",
    "an induction machine has losses beside the power PSET at its shaft",
    "it is a load of PSET",
)
_MOTOR_MVAR = Unmodelled(
    "motors", "an induction machine draws reactive power", "it takes only active power", Affects.VOLTAGES
)


def add_buses(network: Network) -> None:
    for record in network.records("bus"):
        name = str(record.code("I", None, 1))
        if name in network.buses:
            cause = f"duplicate bus {name}; each needs its own number, and a line 0 ends the bus data"
            raise record.error("I", cause)
        kind = record.code("IDE", 1, 1, _ISOLATED)
        columns = {"kv": record.number("BASKV", 0), "zone": record.text("ZONE") or "1"}
        columns |= {"type": kind, "live": kind != _ISOLATED, "saved_pu": record.number_or("VM", 1)}
        network.add_bus(record, name, columns | _voltage_limits(network, record))


def add_loads(network: Network) -> None:
    for record in network.records("load"):
        _add_load(network, record)
    for record in network.records("induction machine"):
        (bus,) = network.ends_of(record, "I")
        if record.is_on("STAT") and bus["live"]:
            bus["load_mw"] += record.number("PSET")
            network.leave_out(record, _MOTOR_MVAR)
            if record.number("PCODE", _MECHANICAL_POWER) == _MECHANICAL_POWER:
                network.leave_out(record, _MOTOR_LOSSES)


def _voltage_limits(network: Network, record: Record) -> dict[str, float]:
    usual_min, usual_max = _USUAL_VOLTAGES
    v_min = record.number_or("NVLO", usual_min)
    v_max = record.number_or("NVHI", usual_max)
    if (record.number_or("EVLO", v_min), record.number_or("EVHI", v_max)) != (v_min, v_max):
        network.leave_out(record, _EMERGENCY_VOLTAGES)
    if not 0 <= v_min <= v_max or v_max == 0:
        if v_min or v_max:
            network.leave_out(record, _NO_VOLTAGE_RANGE)
        else:
            network.remark(record, f"NVLO and NVHI are both 0, so AC checks use {usual_min} to {usual_max}")
        return {"v_min": usual_min, "v_max": usual_max}
    return {"v_min": v_min, "v_max": v_max}


def _add_load(network: Network, record: Record) -> None:
    (bus,) = network.ends_of(record, "L")
    if not record.is_on("STATUS"):
        return
    if not bus["live"]:
        network.remark(record, "the load is isolated, by a bus of type 4 or in its substation, so it is out of service")
        return

    def mva(active: str, reactive: str) -> complex:
        return complex(record.number(active, 0), record.number(reactive, 0))

    total = mva("PL", "QL") + mva("IP", "IQ") + mva("YP", "YQ").conjugate()
    if mva("IP", "IQ") or mva("YP", "YQ"):
        network.leave_out(record, _VOLTAGE_DEPENDENCE)
    if total and record.number_or("SCALE", 1) == 0:
        network.leave_out(record, _UNSCALED)
    if mva("DGENP", "DGENQ") and record.code("DGENF", 0, 0, 1):
        total -= mva("DGENP", "DGENQ")
        network.leave_out(record, _DISTRIBUTED_GENERATION)
    bus["load_mw"] += total.real
    bus["load_mvar"] += total.imag
