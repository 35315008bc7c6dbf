"""A CGMES, UCTE or XIIDM network as our grid, with the meaning that PowSyBl's power flow gives it by default."""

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
    "voltage_source_converters": "dc_grids",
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
    _remark_on_tap_changers(network)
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


def _remark_on_tap_changers(network: Network) -> None:
    changers = network.elements("ratio_tap_changers") + network.elements("phase_tap_changers")
    regulating = {changer["id"] for changer in changers if changer["regulating"]}
    for transformer in network.elements("2_windings_transformers") + network.elements("3_windings_transformers"):
        if transformer["id"] in regulating:
            network.remark(transformer, "the taps stay where the file has them, as in PowSyBl's power flow")
