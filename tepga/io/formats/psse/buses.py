"""PSS/E's buses, with their loads and shunts and the places of their substations."""

from __future__ import annotations

from tepga.io.formats.psse.network import Network, add_shunt
from tepga.io.formats.psse.records import Record

_ISOLATED = 4


def add_buses(network: Network) -> None:
    for record in network.records("bus"):
        _add_bus(network, record)
    _locate_buses(network)
    for record in network.records("load"):
        _add_load(network, record)
    for record in network.records("induction machine"):
        if record.is_on("STAT") and (bus := network.bus_at(record))["live"]:
            bus["load_mw"] += record.number("PSET")
            network.remark(record, "an induction machine is a load of PSET, without its losses and reactive power")
    for record in network.records("bus", "fixed shunt"):  # revision 30 has the shunt in the bus record
        if record.is_on("STATUS"):
            add_shunt(network.bus_at(record), complex(record.number("GL", 0), record.number("BL", 0)))
    for record in network.records("switched shunt"):
        if record.is_on("STAT"):
            add_shunt(network.bus_at(record), 1j * record.number("BINIT", 0))
            network.remark(record, "switched shunts stay at BINIT")


def _add_bus(network: Network, record: Record) -> None:
    name = str(record.code("I", None, 1))
    if name in network.buses:
        raise record.error("I", f"duplicate bus {name}; each needs its own number, and a line 0 ends the bus data")
    v_min, v_max = record.number("NVLO", 0.9), record.number("NVHI", 1.1)
    if (record.number("EVLO", v_min), record.number("EVHI", v_max)) != (v_min, v_max):
        network.remark(record, "EVLO and EVHI are not read; NVLO and NVHI limit the voltage after an outage too")
    kind = record.code("IDE", 1, 1, 4)
    columns = {"kv": record.number("BASKV", 0), "v_min": v_min, "v_max": v_max, "zone": record.text("ZONE") or "1"}
    network.add_bus(record, name, type=kind, live=kind != _ISOLATED, **columns)


def _locate_buses(network: Network) -> None:
    """Give each bus the coordinates of the substation that has its nodes. PSS/E writes 0, 0 for none."""
    places = {}
    for record in network.records("substation"):
        lat, lon = record.number("LATI", 0), record.number("LONG", 0)
        if abs(lat) > 90 or abs(lon) > 360:
            network.remark(record, "LATI and LONG are not degrees of latitude and longitude, and are left out")
        elif lat or lon:
            places[record.number("IS")] = {"lat": lat, "lon": lon}
    for record in network.records("substation node"):
        network.bus_at(record).update(places.get(record.number("IS"), {}))
    for record in network.records("substation node", "substation switching device"):
        if record.number("STATUS", 1):
            network.remark(record, "the nodes and switches inside a substation are left out, so each bus is one node")
        else:
            network.remark(
                record,
                "an open switch or dead node inside a substation splits no bus and takes nothing out of service; "
                "set the status of what it cuts off to 0",
            )


def _add_load(network: Network, record: Record) -> None:
    bus = network.bus_at(record)
    if not record.is_on("STATUS"):
        return
    power, current, admittance, generation = (
        complex(record.number(active, 0), record.number(reactive, 0))
        for active, reactive in (("PL", "QL"), ("IP", "IQ"), ("YP", "YQ"), ("DGENP", "DGENQ"))
    )
    if current or admittance:
        network.remark(record, "loads of constant current or admittance are taken as constant power at 1 p.u.")
    if record.text("SCALE") == "0":
        network.remark(record, "a load with SCALE 0 follows grid.load_scale and the scenarios like any other")
    total = power + current + admittance.conjugate()
    if generation and record.code("DGENF", 0, 0, 1):
        total -= generation
        network.remark(record, "distributed generation (DGENP, DGENQ) is taken off its load, and scales with it")
    elif generation:
        network.remark(record, "distributed generation that is switched off is left out")
    if not bus["live"]:
        if total.real <= 0:
            return
        network.remark(record, "the load's bus is isolated (type 4), so it cannot be served; STATUS 0 leaves it out")
    bus["load_mw"] += total.real
    bus["load_mvar"] += total.imag
