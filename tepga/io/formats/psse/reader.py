"""A PSS/E file, RAW of revision 30 to 35 or RAWX, as a grid."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from tepga.io.formats.psse.branches import add_branches, group_line_sections
from tepga.io.formats.psse.buses import add_buses, add_loads
from tepga.io.formats.psse.dc_lines import add_dc_lines
from tepga.io.formats.psse.facts import add_facts_devices
from tepga.io.formats.psse.generators import add_generators
from tepga.io.formats.psse.network import CHANGES_ONLY, Network
from tepga.io.formats.psse.raw import read_raw
from tepga.io.formats.psse.rawx import read_rawx
from tepga.io.formats.psse.shunts import add_shunts
from tepga.io.formats.psse.substations import add_substations
from tepga.io.formats.psse.transformers import FLOW_CONTROL, add_transformers
from tepga.io.text import read_text
from tepga.model.errors import InputError
from tepga.model.grid.assets import Interfaces
from tepga.model.grid.grid import Grid
from tepga.model.source import Source
from tepga.model.unmodelled import Unmodelled
from tepga.prepare.emergency import RatedSource

_INTERCHANGE = Unmodelled("interchange", "with AREAIN an area holds its export at PDES", "the dispatch sets it freely")


def read_psse(path: Path) -> Source:
    """JSON is read as RAWX, even under the suffix .raw."""
    text = read_text(path)
    is_rawx = path.suffix.casefold() == ".rawx" or re.match(r"\s*[{[]", text.content)
    contents = read_rawx(text) if is_rawx else read_raw(text)
    network = Network(text.file, contents)
    if not network.records("bus"):
        cause = "the file has no buses; in RAW they start after two lines of title, and RAWX has them in the table bus"
        raise InputError(cause, text.file)
    if network.is_change_case:
        if not (network.records("generator") and network.records("branch", "transformer")):
            raise contents.heading.error("IC", f"the file has no generators or no branches; {CHANGES_ONLY}")
        network.remark(contents.heading, "IC 1 adds this file to another case in PSS/E; here it is the whole grid")
    for record in network.records("GNE"):
        raise record.error("NAME", "GNE devices are not modelled; replace them with loads or branches")
    add_buses(network)
    add_substations(network)
    add_loads(network)
    add_shunts(network)
    add_generators(network)
    add_branches(network)
    add_transformers(network)
    group_line_sections(network)
    add_dc_lines(network)
    add_facts_devices(network)
    _check_interchange(network)
    ratings_mw = {key: np.array([row[key] for row in network.corridors], np.float64) for key in ("rate_b", "rate_c")}
    grid = network.grid()
    return RatedSource(
        grid,
        (*text.notes, *contents.notes, *network.notes()),
        network.base_mva,
        path.parent,
        ratings_mw,
        unmodelled=(*contents.unmodelled, *network.unmodelled()),
        held_mvar=network.held_mvar,
        grid_without={FLOW_CONTROL.word: _at_saved_angles(grid)},
    )


def _at_saved_angles(grid: Grid) -> Grid:
    blank = np.full(len(grid.corridors), np.nan)
    corridors = replace(grid.corridors, shift_min_deg=blank, shift_max_deg=blank)
    return replace(grid, corridors=corridors, interfaces=Interfaces.build(grid.interfaces.origin, {}))


def _check_interchange(network: Network) -> None:
    """PSS/E's power flow keeps to the areas' schedules only if it is told to."""
    if network.adjusts("AREAIN", default=False):
        for record in network.records("area"):
            network.leave_out(record, _INTERCHANGE)
    else:
        for record in network.records("area", "inter-area transfer"):
            network.remark(record, "interchange between areas is free, as in a PSS/E power flow without AREAIN")
