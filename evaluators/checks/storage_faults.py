"""Why storage that cannot stay idle makes a study fail."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tepga.formulation.states import State, periods_of, scenario_states
from tepga.model.arrays import Bools, Floats
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW
from tepga.model.wording import listing


class StorageFault(NamedTuple):
    """A sentence on a unit, and the mean power that it lacks."""

    reason: str
    lack_mw: float


def storage_faults(system: System) -> list[StorageFault]:
    """The units that stand and cannot keep their own limits, whatever the grid gives or takes. Each is named once."""
    units = system.grid.storage
    unnamed: Bools = system.storage_that_must_run & ~units.is_candidate
    faults = []
    for period in periods_of(scenario_states(system)) if unnamed.any() else ():
        first = period[0]
        if not first.period:
            continue
        if first.recurs:
            lack_mwh = units.initial_mwh - _fullest_at_the_end_mwh(system, period)
            lack_mw = lack_mwh / units.charge_efficiency / sum(state.duration_h for state in period)
            cause = "cannot make up its standing_loss, and ends period {} at least {:,.5g} MWh below its initial_mwh"
        else:
            drawn_mwh = first.duration_h * units.power_mw / units.discharge_efficiency
            lack_mwh = units.initial_mwh - drawn_mwh - units.energy_mwh
            lack_mw = lack_mwh * units.discharge_efficiency / first.duration_h
            cause = "starts period {} with an initial_mwh that full power leaves {:,.5g} MWh above its energy_mwh"
        for row in np.flatnonzero(unnamed & (lack_mwh > TOLERANCE_MW)).tolist():
            reason = f"Storage unit {units.name[row]} {cause.format(first.period, lack_mwh[row])}."
            faults.append(StorageFault(reason, float(lack_mw[row])))
            unnamed[row] = False
    return faults


def _fullest_at_the_end_mwh(system: System, period: Sequence[State]) -> Floats:
    """What each unit holds after a recurring period in which it takes all that it can."""
    units = system.grid.storage
    level_mwh = units.initial_mwh
    for state in period:
        gain_mw = units.charge_efficiency * units.most_charge_mw + state.inflow_mw(system.grid)
        level_mwh = units.share_kept(state.duration_h) * level_mwh + state.duration_h * gain_mw
        level_mwh = np.minimum(level_mwh, units.energy_mwh)
    return level_mwh


def storage_demands(system: System, failing_rows: Iterable[int]) -> list[str]:
    """Sentences on what storage asks of the grid, if any of these rows of the table is in a period."""
    units = system.grid.storage
    table = system.scenarios
    if not (table and system.storage_that_must_run.any() and any(table.period[row] for row in failing_rows)):
        return []
    is_overfull = units.initial_mwh > units.energy_mwh
    demands = (
        (is_overfull, "must give at once what its initial_mwh has above its energy_mwh"),
        (~is_overfull, "must make up its standing_loss, to end each period at its initial_mwh"),
    )
    return [
        f"Storage unit {listing([units.name[row] for row in rows])} {demand}."
        for chosen, demand in demands
        if len(rows := np.flatnonzero(system.storage_that_must_run & chosen))
    ]
