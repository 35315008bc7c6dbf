"""Batteries, reservoirs and heat stores, from gen.csv and storage.csv."""

from collections.abc import Sequence
from math import nan

import numpy as np

from tepga.io.formats.rts_gmlc.files import Columns, DataFile
from tepga.io.formats.rts_gmlc.plants import BUS, NAME, P_MAX, PUMP, named
from tepga.io.formats.rts_gmlc.series import INFLOW, Series
from tepga.model.arrays import Bools, Floats
from tepga.model.grid.assets import Storage
from tepga.model.unmodelled import Unmodelled

_MWH_A_GWH = 1000
_EFFICIENCY = "Storage Roundtrip Efficiency"


def volumes_mwh(units: DataFile, stores: DataFile | None) -> tuple[Floats, Floats]:
    """What each unit's head storage can hold, and what it holds at first. NaN where storage.csv does not say.

    Water that has gone through the unit must fit in its tail storage, if it has one.
    """
    most_mwh = np.full(len(units), nan)
    initial_mwh = np.full(len(units), nan)
    tail_mwh = np.full(len(units), nan)
    if not stores:
        return most_mwh, initial_mwh
    row_of = {name: row for row, name in enumerate(units.names(NAME))}
    positions = stores.names("position", required=False)
    size_gwh = stores.numbers("Max Volume GWh", low=0)
    first_gwh = stores.numbers("Initial Volume GWh", nan, low=0)
    stores.refuse(first_gwh > size_gwh, "Initial Volume GWh", "the value is above Max Volume GWh")
    for place, name in enumerate(stores.names(NAME)):
        if (row := row_of.get(name)) is None:
            continue
        if positions[place].casefold() == "tail":
            tail_mwh[row] = _MWH_A_GWH * size_gwh[place]
        elif np.isnan(most_mwh[row]):
            most_mwh[row] = _MWH_A_GWH * size_gwh[place]
            initial_mwh[row] = _MWH_A_GWH * first_gwh[place]
        else:
            raise stores.error(place, NAME, "an earlier row gives this unit a head storage; join the two")
    most_mwh = np.where(tail_mwh < most_mwh, tail_mwh, most_mwh)
    return most_mwh, np.minimum(initial_mwh, most_mwh)


def storage_of(
    units: DataFile,
    chosen: Bools,
    buses: Sequence[str],
    stores: DataFile | None,
    series: Series,
    unmodelled: list[Unmodelled],
) -> tuple[Storage, dict[str, Floats]]:
    """The units, and the scenario column of each inflow.

    A battery loses as much on charging as on discharging. An inflow is power that can be generated, so a unit that
    has one loses only on pumping.
    """
    names = units.names(NAME)
    energy_mwh, initial_mwh = volumes_mwh(units, stores)
    if (unsized := chosen & np.isnan(energy_mwh)).any():
        what = f"{units.file}: {named(units, unsized)} is storage with no Max Volume GWh in storage.csv"
        unmodelled.append(Unmodelled("storage", what, "it is left out"))
    chosen = chosen & ~unsized

    inflow_mw = np.zeros(len(units))
    shares = {}
    for row in np.flatnonzero(chosen).tolist():
        hourly_mw = series.take(INFLOW, names[row])
        if hourly_mw is not None and hourly_mw.any():
            inflow_mw[row] = hourly_mw.max()
            shares[f"inflow:{names[row]}"] = hourly_mw / inflow_mw[row]

    power_mw = units.numbers(P_MAX, low=0)
    is_battery = np.array([kind.upper() == "STORAGE" for kind in units.names("Unit Type")], dtype=bool)
    charge_mw = units.numbers(PUMP, nan, low=0)
    charge_mw[np.isnan(charge_mw) & ~is_battery] = 0
    pumps = chosen & (charge_mw != 0)
    charge_mw[charge_mw == power_mw] = nan
    percent = units.numbers(_EFFICIENCY, 100, low=0)
    units.refuse(pumps & ((percent <= 1) | (percent > 100)), _EFFICIENCY, "this should be in percent, such as 85")
    round_trip = np.where(pumps, percent / 100, 1)
    columns: Columns = {
        "name": (NAME, names),
        "bus": (BUS, units.buses(BUS, buses)),
        "power_mw": (P_MAX, power_mw),
        "charge_mw": (PUMP, charge_mw),
        "energy_mwh": (NAME, energy_mwh),
        # A first volume says nothing of the other midnights, at which a longer series is cut.
        "initial_mwh": (NAME, np.where(series.is_one_period, initial_mwh, nan)),
        "inflow_mw": (NAME, inflow_mw),
        "charge_efficiency": (_EFFICIENCY, np.where(inflow_mw > 0, round_trip, np.sqrt(round_trip))),
        "discharge_efficiency": (_EFFICIENCY, np.where(inflow_mw > 0, 1, np.sqrt(round_trip))),
        "cost_per_mwh": units.number_column("VOM", 0),
    }
    return units.build(Storage, columns, buses, chosen), shares
