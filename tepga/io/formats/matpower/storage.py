"""PowerModels' table of storage."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tepga.io.formats.matpower.case_tables import CaseTables
from tepga.model.grid.assets import Storage
from tepga.model.grid.grid import Grid
from tepga.model.unmodelled import Affects

# Our columns, each with PowerModels' name for it.
_STORAGE = {
    "bus": "storage_bus",
    "power_mw": "discharge_rating",
    "charge_mw": "charge_rating",
    "energy_mwh": "energy_rating",
    "initial_mwh": "energy",
    "charge_efficiency": "charge_efficiency",
    "discharge_efficiency": "discharge_efficiency",
}


def with_storage(case: CaseTables, grid: Grid) -> Grid:
    """The grid with the units in service.

    A unit takes charge - discharge + p_loss from its bus, within its thermal_rating. p_loss joins the bus's shunt.
    """
    table = case["storage"]
    table = table.only(case.in_service(table, "storage_bus"))
    if not len(table):
        return grid
    loss_mw = table.filled("p_loss")
    table.refuse(np.isinf(loss_mw), "p_loss", "the value is not a finite number")
    values = table.columns(_STORAGE) | table.buses({"bus": "storage_bus"}) | {"name": table.row_names()}
    values["power_mw"] = np.fmin(table.filled("discharge_rating"), table["thermal_rating"] + loss_mw)
    values["charge_mw"] = np.fmin(table.filled("charge_rating"), table["thermal_rating"] - loss_mw)
    units = table.build(Storage, values, _STORAGE, grid.buses.bus)

    what = "storage holds energy that it may spend in a study with no scenario table"
    case.leave_out(table, table["energy"] > 0, "stored_energy", what, "it stays idle", Affects.SNAPSHOTS)
    what = "storage has a set point ps"
    case.leave_out(table, np.abs(table["ps"]) > 0, "storage", what, "the dispatch sets it", Affects.GIVEN_DISPATCH)
    what = "storage loses power in its resistance r"
    case.leave_out(table, table["r"] > 0, "storage_losses", what, "it has only its efficiencies", Affects.LOSSES)
    reactive = (np.abs(table["qmin"]) > 0) | (np.abs(table["qmax"]) > 0) | (np.abs(table["q_loss"]) > 0)
    what = "storage has reactive power (qmin, qmax, q_loss)"
    case.leave_out(table, reactive, "storage_mvar", what, "it has none", Affects.VOLTAGES)
    buses = replace(grid.buses, shunt_mw=grid.buses.shunt_mw + grid.at_buses(units.bus, loss_mw))
    return replace(grid, buses=buses, storage=units)
