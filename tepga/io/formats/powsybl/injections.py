"""Loads, generators, batteries, shunts and HVDC lines."""

from __future__ import annotations

from collections import defaultdict
from math import acos, inf, isnan, tan

from tepga.io.formats.powsybl.network import NO_LIMIT, Network, Row, known
from tepga.model.grid.assets import DcLines, Generators, Shunts

WEATHER_DEPENDENT = ("WIND", "SOLAR")
LEAST_V_SET, MOST_V_SET = 0.8, 1.2  # in p.u., beyond which PowSyBl's power flow does not hold a voltage


def add_injections(network: Network) -> None:
    for load in network.elements("loads"):
        if bus := network.bus_of(load):
            bus["load_mw"] += load["p0"]
            bus["load_mvar"] += load["q0"]
    for unit in network.elements("generators"):
        _add_generator(network, unit)
    for battery in network.elements("batteries"):
        _add_battery(network, battery)
    _add_shunts(network)
    for compensator in network.elements("static_var_compensators"):
        _add_compensator(network, compensator)
    _add_hvdc_lines(network)


def add_exchange(border: Row, line: Row, generation: Row | None) -> None:
    """Give a border's bus the load beyond it, less any generation there."""
    border["load_mw"] = line["p0"] - (known(generation["target_p"], 0.0) if generation else 0.0)
    border["load_mvar"] = line["q0"] - (known(generation["target_q"], 0.0) if generation else 0.0)


def _add_generator(network: Network, unit: Row) -> None:
    """Its range takes in its set point. Wind and sun give no more than that, since max_p is only their capacity."""
    if not (bus := network.bus_of(unit)):
        return
    set_mw = unit["target_p"]
    high_mw = set_mw if unit["energy_source"] in WEATHER_DEPENDENT else max(unit["max_p"], set_mw)
    limits = {"p_min_mw": max(min(unit["min_p"], set_mw), -NO_LIMIT), "p_max_mw": min(high_mw, NO_LIMIT)}
    if limits["p_min_mw"] == -limits["p_max_mw"] != 0:
        network.remark(unit, "min_p is minus max_p, as in a file with no real limits, so they may take as much as give")
    network.rows[Generators].append(
        {"name": unit["name"], "bus": bus["bus"], "p_mw": set_mw, **limits, **_reactive(network, unit, bus)}
    )


def _add_battery(network: Network, battery: Row) -> None:
    if bus := network.bus_of(battery):
        held = dict.fromkeys(("p_min_mw", "p_max_mw", "p_mw"), battery["target_p"]) | {"flexible": 0}
        held |= dict.fromkeys(("q_min_mvar", "q_max_mvar"), known(battery["target_q"], 0.0))
        network.rows[Generators].append({"name": battery["name"], "bus": bus["bus"], **held})
        network.remark(battery, "the file gives a battery no energy, so it is a generator that stays at its set point")
        network.leave_out(battery, "voltage_control")


def _reactive(network: Network, unit: Row, bus: Row) -> dict[str, float]:
    """The reactive range and the voltage of a unit that holds one, and else its fixed reactive power."""
    held = network.buses.get(unit["regulated_bus_id"], bus)
    v_set = unit["target_v"] / held["kv"]
    if not (unit["voltage_regulator_on"] and LEAST_V_SET <= v_set <= MOST_V_SET):
        network.leave_out(unit, "voltage_control")
        return dict.fromkeys(("q_min_mvar", "q_max_mvar"), known(unit["target_q"], 0.0))
    if held is not bus:
        network.leave_out(unit, "remote_control")
    if unit["reactive_limits_kind"] == "CURVE":
        network.leave_out(unit, "capability_curves")
    low_mvar = unit["min_q_at_target_p"]
    high_mvar = unit["max_q_at_target_p"]
    return {
        "q_min_mvar": low_mvar if low_mvar > -NO_LIMIT else -inf,
        "q_max_mvar": high_mvar if high_mvar < NO_LIMIT else inf,
        "v_set": v_set,
    }


def _add_banks(
    network: Network, element: Row, bus: Row, low_mvar: float, high_mvar: float, saved_mvar: float = 0.0
) -> None:
    """Banks that the dispatch sets, which together span this range. Where none does, they give `saved_mvar`."""
    network.leave_out(element, "voltage_control")
    for kind, mvar in (("reactor", min(low_mvar, 0)), ("capacitor", max(high_mvar, 0))):
        if mvar:
            name = f"{element['name']} {kind} {len(network.rows[Shunts]) + 1}"
            size_mvar = max(min(mvar, NO_LIMIT), -NO_LIMIT)
            bank = {"name": name, "bus": bus["bus"], "size_mvar": size_mvar, "existing": 1, "max_new": 0, "cost": 0}
            network.rows[Shunts].append(bank | {"in_use": min(max(saved_mvar / size_mvar, 0), 1)})


def _add_shunts(network: Network) -> None:
    """One that regulates a voltage is a bank. Any other stays at its section: Mvar = b * kV^2."""
    siemens = defaultdict(list)
    for shunt in network.elements("linear_shunt_compensator_sections"):
        siemens[shunt["id"]].append(shunt["b_per_section"] * shunt["max_section_count"])
    for section in network.elements("non_linear_shunt_compensator_sections"):
        siemens[section["id"]].append(section["b"])
    for shunt in network.elements("shunt_compensators"):
        if not (bus := network.bus_of(shunt)):
            continue
        if shunt["g"]:
            network.leave_out(shunt, "conductance")
        if shunt["voltage_regulation_on"]:
            sections_mvar = [b * bus["kv"] ** 2 for b in siemens[shunt["id"]]]
            _add_banks(network, shunt, bus, min(sections_mvar), max(sections_mvar), shunt["b"] * bus["kv"] ** 2)
        else:
            bus["shunt_mvar"] += shunt["b"] * bus["kv"] ** 2


def _add_compensator(network: Network, compensator: Row) -> None:
    if not (compensator["regulating"] and (bus := network.bus_of(compensator))):
        return
    if compensator["regulation_mode"] == "VOLTAGE":
        _add_banks(network, compensator, bus, *(compensator[end] * bus["kv"] ** 2 for end in ("b_min", "b_max")))
    else:
        bus["load_mvar"] += known(compensator["target_q"], 0.0)


def _add_hvdc_lines(network: Network) -> None:
    """Each is held at its set point, which the rectifier takes."""
    stations = {each["id"]: each for kind in ("vsc", "lcc") for each in network.elements(f"{kind}_converter_stations")}
    droops = network.source.get_extensions("hvdcAngleDroopActivePowerControl").to_dict("index")
    for line in network.elements("hvdc_lines"):
        rectifier, inverter = (stations[line[f"converter_station{side}_id"]] for side in "12")
        if line["converters_mode"].startswith("SIDE_1_INVERTER"):
            rectifier, inverter = inverter, rectifier
        start = network.bus_of(rectifier)
        end = network.bus_of(inverter)
        sent_mw = line["target_p"] if start and end else 0.0
        arriving_mw = _arriving_mw(sent_mw, rectifier, line, inverter)
        _add_converter(network, rectifier, sent_mw)
        _add_converter(network, inverter, arriving_mw)
        if not (start and end):
            continue
        if droops.get(line["id"], {}).get("enabled"):
            network.leave_out(line, "ac_emulation")
        if start is end:
            start["load_mw"] += sent_mw - arriving_mw
            continue
        held = {"p_min_mw": sent_mw, "p_max_mw": sent_mw, "p_mw": sent_mw, "loss_mw": sent_mw - arriving_mw}
        network.rows[DcLines].append({"name": line["name"], "from_bus": start["bus"], "to_bus": end["bus"], **held})


def _arriving_mw(sent_mw: float, rectifier: Row, line: Row, inverter: Row) -> float:
    """Each converter loses its `loss_factor` in per cent, and the line r * P^2 / kV^2."""
    dc_mw = sent_mw * (1 - rectifier["loss_factor"] / 100)
    dc_mw -= line["r"] * dc_mw**2 / line["nominal_v"] ** 2
    return float(dc_mw * (1 - inverter["loss_factor"] / 100))


def _add_converter(network: Network, station: Row, mw: float) -> None:
    """Its reactive power. A line-commutated one takes P * tan(acos(power factor))."""
    if not (bus := network.bus_of(station)):
        return
    if "power_factor" in station:
        bus["load_mvar"] += mw * tan(acos(abs(station["power_factor"])))
    elif station["voltage_regulator_on"]:
        _add_banks(network, station, bus, station["min_q_at_target_p"], station["max_q_at_target_p"])
    elif not isnan(station["target_q"]):
        bus["load_mvar"] -= station["target_q"]
