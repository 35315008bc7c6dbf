"""The controllers, DC grids, slack angles and options of a pandapower net, none of which tepga follows."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from tepga.io.formats.pandapower.nodes import Nodes
from tepga.model.grid.grid import Grid
from tepga.model.unmodelled import Affects, Unmodelled

_DC_GRID_TABLES = ("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc", "load_dc", "source_dc")
_TAP_CONTROLLERS = ("DiscreteTapControl", "ContinuousTapControl", "VmSetTapControl")
_VOLTAGE_CONTROLLERS = ("DiscreteShuntController", "BinarySearchControl", "DroopControl", "VDroopControl_local")
# Options of runpp that are off unless they are given, with what each does and the studies that this can change.
_OPTIONS = {
    "consider_line_temperature": ("corrects resistances for temperature", Affects.LOSSES),
    "tdpf": ("lets resistances follow the load", Affects.LOSSES),
    "neglect_open_switch_branches": ("drops the charging of a line that is open at one end", Affects.VOLTAGES),
}

_DC_GRID = Unmodelled("dc_grids", "it is part of a DC grid", "it is left out; a dcline can take its place")
_TAP_CONTROL = Unmodelled("tap_control", "it moves a transformer's tap", "the tap stays as saved", Affects.VOLTAGES)
_VOLTAGE_CONTROL = Unmodelled(
    "controllers", "it controls a voltage or reactive power", "the net stays as saved", Affects.VOLTAGES
)
_OTHER_CONTROL = Unmodelled("controllers", "it changes the net's values as it runs", "the net stays as saved")
_SLACK_ANGLES = Unmodelled(
    "slack_angles",
    "it holds its angle in an island with another slack, and that sets the flow between them",
    "each is dispatched like a generator",
)


def check_controls(nodes: Nodes, grid: Grid) -> None:
    for kind in _DC_GRID_TABLES:
        elements = nodes.table(kind)
        nodes.leave_out(_DC_GRID, elements, elements.flags("in_service", True))
    for name, (effect, affects) in _OPTIONS.items():
        if nodes.flow_option(name, False):
            what = f"{nodes.file}: {name} in user_pf_options {effect}"
            nodes.unmodelled.append(Unmodelled("flow_options", what, "the option is off", affects))
    _check_controllers(nodes)
    _check_slacks(nodes, grid)


def _check_controllers(nodes: Nodes) -> None:
    controllers = nodes.table("controller")
    objects = controllers.frame["object"] if "object" in controllers else [None] * len(controllers)
    classes = [str(each.get("_class")) if isinstance(each, Mapping) else type(each).__name__ for each in objects]
    running = controllers.flags("in_service", True)
    moves_taps = np.isin(classes, _TAP_CONTROLLERS)
    holds_voltage = np.isin(classes, _VOLTAGE_CONTROLLERS)
    nodes.leave_out(_TAP_CONTROL, controllers, running & moves_taps)
    nodes.leave_out(_VOLTAGE_CONTROL, controllers, running & holds_voltage)
    nodes.leave_out(_OTHER_CONTROL, controllers, running & ~moves_taps & ~holds_voltage)


def _check_slacks(nodes: Nodes, grid: Grid) -> None:
    """pandapower fixes the angle of every slack bus, in its optimal flow too."""
    island_of = dict(zip(grid.buses.bus, grid.islands(grid.corridors.existing), strict=True))
    island = np.array([island_of[name] for name in nodes.names])
    grids = nodes.table("ext_grid")
    gens = nodes.table("gen")
    slacks = (grids, nodes.running(grids)), (gens, nodes.running(gens) & gens.flags("slack", False))
    buses = np.unique(np.concatenate([nodes.leader[nodes.at(units)][is_slack] for units, is_slack in slacks]))
    slack_buses = np.bincount(island[buses], minlength=island.max() + 1)
    for units, is_slack in slacks:
        nodes.leave_out(_SLACK_ANGLES, units, is_slack & (slack_buses[island[nodes.at(units)]] > 1))
