"""The `dcline` table of a pandapower net."""

from __future__ import annotations

import numpy as np

from tepga.io.formats.pandapower.compensators import add_reactive_ranges
from tepga.io.formats.pandapower.costs import dc_line_prices
from tepga.io.formats.pandapower.elements import Rows
from tepga.io.formats.pandapower.nodes import Nodes


def dc_line_rows(nodes: Nodes) -> Rows:
    """Each line runs from the bus that sends. Its converters' reactive ranges become banks."""
    line = nodes.table("dcline")
    start = nodes.at(line, "from_bus")
    end = nodes.at(line, "to_bus")
    live = line.flags("in_service", True) & nodes.live[start] & nodes.live[end]
    set_mw = line.numbers("p_mw")
    most_mw = line.numbers("max_p_mw", np.nan)
    is_held = np.isnan(line.limits("max_p_mw"))
    is_reversed = set_mw <= 0
    least_mw = line.numbers("min_p_mw", 0) if nodes.is_from_tepga else 0
    nodes.note("out of service, so left out", line, ~live)
    nodes.note("no max_p_mw, so held at p_mw, as in pandapower's power flow", line, live & is_held)
    nodes.note("p_mw is 0, so to_bus sends, as in pandapower 3.5", line, live & ~is_held & (set_mw == 0))
    for side in ("from", "to"):
        limits = line.limits(f"min_q_{side}_mvar"), line.limits(f"max_q_{side}_mvar")
        add_reactive_ranges(nodes, line, f"{side}_bus", live, *limits)
    rows = Rows(nodes.file)
    rows.add(
        line,
        live,
        from_bus=nodes.names[np.where(is_reversed, end, start)],
        to_bus=nodes.names[np.where(is_reversed, start, end)],
        p_min_mw=np.where(is_held, np.abs(set_mw), least_mw),
        p_max_mw=np.where(is_held, np.abs(set_mw), most_mw),
        p_mw=np.abs(set_mw),
        name=line.texts("name") if nodes.is_from_tepga else "",
        loss_mw=line.numbers("loss_mw", 0),
        loss_share=line.numbers("loss_percent", 0) / 100,
        cost_per_mwh=dc_line_prices(nodes, line, live, is_reversed),
    )
    return rows
