"""A CGMES, UCTE or XIIDM network as our grid, with the DC flows that PowSyBl gives it."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from tepga.io.formats.powsybl.branches import Branches
from tepga.io.formats.powsybl.files import load_network
from tepga.io.formats.powsybl.injections import add_injections
from tepga.io.formats.powsybl.network import BASE_MVA, Network
from tepga.model.errors import InputError
from tepga.model.grid.assets import Buses, Corridors, DcLines, Generators, Renewables, Shunts
from tepga.model.grid.grid import Grid
from tepga.model.source import Source
from tepga.prepare.emergency import RatedSource

OVERLOAD_RATINGS = {"rate_b": "the longest temporary limit", "rate_c": "the shortest temporary limit"}
NOT_READ = {  # pypowsybl's table, and its word for `grid.ignore`
    "dc_nodes": "dc_grids",
    "voltage_angle_limits": "angle_limits",
    "overload_management_systems": "automation",
}


def read_powsybl(path: Path) -> Source:
    source, positions = load_network(path)
    if source.get_validation_level().name != "STEADY_STATE_HYPOTHESIS":
        raise InputError("the network has equipment alone, with no loads or set points; export a case", str(path))
    network = Network(source, positions, str(path))
    add_injections(network)
    Branches(network).add_all()
    for kind, word in NOT_READ.items():
        for element in network.elements(kind):
            if element.get("enabled", True):
                network.leave_out(element, word)
    _check_tap_changers(network)
    buses = network.table(Buses)
    grid = Grid(
        buses,
        network.table(Generators, buses.bus),
        network.table(Corridors, buses.bus),
        network.table(Renewables),
        network.table(DcLines, buses.bus),
        network.table(Shunts, buses.bus),
    )
    ratings_mw = {key: np.array([row[key] for row in network.rows[Corridors]], np.float64) for key in OVERLOAD_RATINGS}
    return RatedSource(
        grid, network.notes, BASE_MVA, None, ratings_mw, rating_names=OVERLOAD_RATINGS, unmodelled=network.unmodelled
    )


def _check_tap_changers(network: Network) -> None:
    transformers = network.elements("2_windings_transformers") + network.elements("3_windings_transformers")
    running = {each["id"]: each for each in transformers if network.bus_of(each, "1") or network.bus_of(each, "2")}
    for kind, word in (("ratio_tap_changers", "tap_control"), ("phase_tap_changers", "flow_control")):
        for changer in network.elements(kind):
            if changer["regulating"] and changer["id"] in running:
                network.leave_out(running[changer["id"]], word)
