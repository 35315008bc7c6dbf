"""pandapower nets, live or as JSON, as our grid."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tepga.io.formats.pandapower.branches import corridor_rows
from tepga.io.formats.pandapower.compensators import add_static_compensators, add_ward_sources
from tepga.io.formats.pandapower.controls import check_controls
from tepga.io.formats.pandapower.costs import check_reactive_costs
from tepga.io.formats.pandapower.dc_lines import dc_line_rows
from tepga.io.formats.pandapower.file import AFTER_OUTAGE, FORMAT, read_entries
from tepga.io.formats.pandapower.injections import add_demand, storage_rows, unit_rows, with_slack_outputs
from tepga.io.formats.pandapower.nodes import Nodes
from tepga.io.formats.pandapower.voltages import voltage_limits
from tepga.model.errors import InputError
from tepga.model.grid.assets import Corridors, DcLines, Generators, Renewables, Shunts, Storage
from tepga.model.grid.grid import Grid
from tepga.model.source import Source
from tepga.prepare.emergency import RatedSource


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
        add_demand(nodes)
        generators, renewables = unit_rows(nodes)
        corridors = corridor_rows(nodes)
        add_ward_sources(nodes, corridors)
        add_static_compensators(nodes)
        dc_lines = dc_line_rows(nodes)
        buses = nodes.buses(*voltage_limits(nodes))
    grid = Grid(
        buses,
        generators.build(Generators, buses.bus),
        corridors.build(Corridors, buses.bus),
        renewables.build(Renewables, buses.bus),
        dc_lines.build(DcLines, buses.bus),
        shunts=nodes.banks.build(Shunts, buses.bus),
        storage=storage_rows(nodes).build(Storage, buses.bus),
    )
    check_reactive_costs(nodes)
    check_controls(nodes, grid)
    held_mvar = enumerate(generators.values.get("held_mvar", ()))
    return RatedSource(
        with_slack_outputs(grid),
        tuple(nodes.notes),
        nodes.base_mva,
        ratings_mw={"rate_b": np.array(corridors.values.get("rate_b", ()), dtype=np.float64)},
        rating_names={"rate_b": AFTER_OUTAGE},
        unmodelled=tuple(nodes.unmodelled),
        held_mvar={row: mvar for row, mvar in held_mvar if not np.isnan(mvar)},
        cost_fault=nodes.cost_fault,
    )
