"""pandapower nets, live or as JSON, as our grid."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tepga.io.formats.pandapower.branches import AFTER_OUTAGE, corridor_rows
from tepga.io.formats.pandapower.file import FORMAT, read_entries
from tepga.io.formats.pandapower.injections import add_demand, add_ward_sources, dc_line_rows, storage_rows, unit_rows
from tepga.io.formats.pandapower.nodes import Nodes
from tepga.io.formats.pandapower.voltages import voltage_limits
from tepga.model.errors import InputError
from tepga.model.grid.assets import Corridors, DcLines, Generators, Renewables, Storage
from tepga.model.grid.grid import Grid
from tepga.model.source import Source
from tepga.model.wording import listing
from tepga.prepare.emergency import RatedSource

_DC_GRID = "DC grids are not modelled; replace each link with a dcline, or take it out of service"
_REFUSED = {
    "tcsc": "series compensators are not modelled; replace it with an impedance, or take it out of service",
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc", "load_dc", "source_dc"), _DC_GRID),
}
# The options of a power flow that change its model, each with the value that this reader follows.
_FLOW_OPTIONS = {
    "calculate_voltage_angles": True,
    "consider_line_temperature": False,
    "neglect_open_switch_branches": False,
    "switch_rx_ratio": 2,
    "tdpf": False,
    "trafo3w_losses": "hv",
    "trafo_model": "t",
}


def read_pandapower(path: Path) -> Source:
    """Read a file of `pandapower.to_json`. Nothing that it names is imported or called."""
    entries, notes = read_entries(path)
    source = source_of_net(entries, str(path))
    return replace(source, notes=notes + source.notes, folder=path.parent)


def source_of_net(net: Mapping[str, Any], file: str = "pandapower net") -> Source:
    """Read a net without changing it. `file` is what messages call it."""
    version = net.get("tepga_format", FORMAT)
    if not isinstance(version, int) or version > FORMAT:
        cause = f"the net is in tepga's format {version}, and this version reads format {FORMAT}; upgrade tepga"
        raise InputError(cause, file)
    with np.errstate(all="ignore"):  # the tables refuse whatever overflows, with its place
        nodes = Nodes(net, file)
        _check_unmodelled(nodes)
        add_demand(nodes)
        generators, renewables = unit_rows(nodes)
        corridors = corridor_rows(nodes)
        add_ward_sources(nodes, generators, corridors)
        buses = nodes.buses(*voltage_limits(nodes))
    grid = Grid(
        buses,
        generators.build(Generators, buses.bus),
        corridors.build(Corridors, buses.bus),
        renewables.build(Renewables, buses.bus),
        dc_line_rows(nodes).build(DcLines, buses.bus),
        storage=storage_rows(nodes).build(Storage, buses.bus),
    )
    return RatedSource(
        grid,
        tuple(nodes.notes),
        nodes.base_mva,
        ratings_mw={"rate_b": np.array(corridors.values.get("rate_b", ()), dtype=np.float64)},
        rating_names={"rate_b": AFTER_OUTAGE},
        cost_fault=nodes.cost_fault,
    )


def _check_unmodelled(nodes: Nodes) -> None:
    for kind, cause in _REFUSED.items():
        elements = nodes.table(kind)
        elements.refuse(elements.flags("in_service", True), "in_service", cause)
    for kind in ("svc", "ssc"):
        elements = nodes.table(kind)
        nodes.note("not modelled, so an AC flow lacks its reactive power", elements, elements.flags("in_service", True))
    nodes.note("not run; taps and set points stay as saved", nodes.table("controller"))
    grids = nodes.table("ext_grid")
    if (running := nodes.running(grids)).sum() > 1:
        nodes.note("dispatched like generators, and not held at their angles va_degree", grids, running)
    options = nodes.net.get("user_pf_options")
    if isinstance(options, Mapping):
        unread = [name for name, usual in _FLOW_OPTIONS.items() if options.get(name, usual) not in (usual, "auto")]
        if unread:
            nodes.note(f"these user_pf_options are not followed: {listing(unread)}")
