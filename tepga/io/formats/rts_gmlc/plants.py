"""The rows of gen.csv as generators, renewables and storage."""

from collections.abc import Sequence
from math import inf, nan

import numpy as np

from tepga.io.formats.rts_gmlc.files import Columns, DataFile
from tepga.io.formats.rts_gmlc.heat_rates import running_costs
from tepga.io.formats.rts_gmlc.series import INFLOW, OUTPUT, Series
from tepga.model.arrays import Bools, Floats
from tepga.model.grid.assets import Generators, Renewables, Storage
from tepga.model.wording import listing

NAME, BUS, P_MAX = "GEN UID", "Bus ID", "PMax MW"
_RENEWABLE_TYPES = ("WIND", "PV", "RTPV", "CSP", "HYDRO", "ROR")


def sort_units(units: DataFile) -> tuple[Bools, Bools]:
    """Which rows are renewables, and which are storage."""
    types = np.array([name.upper() for name in units.names("Unit Type")], object)
    return np.isin(types, _RENEWABLE_TYPES), np.asarray(types == "STORAGE")


def generators_of(units: DataFile, chosen: Bools, buses: Sequence[str], notes: list[str]) -> Generators:
    """Units that may run at any output from 0, since no study decides which are committed."""
    p_max_mw, p_min_mw = units.numbers(P_MAX, low=0), units.numbers("PMin MW", 0)
    burning = chosen & (p_max_mw > 0) & (units.numbers("Fuel Price $/MMBTU", 0) != 0)
    cost_per_mwh, curves, co2_t_per_mwh = running_costs(units, burning)
    if (limited := chosen & (p_min_mw > 0)).any():
        notes.append(
            f"{units.file}: no study commits units, so the minimum outputs ({p_min_mw[limited].sum():,g} MW in all) "
            "are taken as 0. Below its most efficient output a unit costs that output's average for each MWh. "
            "Start-up costs, ramp rates and up and down times are left out, so operation is priced a little low"
        )
    if (free := chosen & ~burning & (p_max_mw > 0) & (cost_per_mwh == 0)).any():
        notes.append(f"{units.file}: there is no fuel price or VOM for {_named(units, free)}, so it runs for nothing")
    columns: Columns = {
        "name": units.name_column(NAME),
        "bus": (BUS, units.buses(BUS, buses)),
        "p_min_mw": ("PMin MW", p_min_mw.clip(None, 0)),
        "p_max_mw": (P_MAX, p_max_mw),
        "q_min_mvar": units.number_column("QMin MVAR", -inf),
        "q_max_mvar": units.number_column("QMax MVAR", inf),
        "v_set": units.number_column("V Setpoint p.u.", 1),
        "cost_per_mwh": ("Fuel Price $/MMBTU", cost_per_mwh),
        "cost_curve": ("HR_avg_0", curves),
        "outage_probability": units.number_column("FOR", nan),
        "co2_t_per_mwh": ("Emissions CO2 Lbs/MMBTU", co2_t_per_mwh),
    }
    return units.build(Generators, columns, buses, chosen)


def renewables_of(
    units: DataFile, chosen: Bools, buses: Sequence[str], series: Series, notes: list[str]
) -> tuple[Renewables, dict[str, Floats]]:
    """The plants, and the output of each that has a series as a share of its capacity."""
    names, p_max_mw = units.names(NAME), units.numbers(P_MAX, low=0)
    capacity_mw, mean_mw = p_max_mw.copy(), units.numbers("MW Inj", 0).clip(0, p_max_mw)
    shares, by_inflow, steady = {}, np.zeros_like(chosen), chosen.copy()
    for row in np.flatnonzero(chosen).tolist():
        output_mw = series.mw.get((OUTPUT, names[row]))
        if output_mw is None and (INFLOW, names[row]) in series.mw:
            output_mw, by_inflow[row] = series.mw[INFLOW, names[row]].clip(0, p_max_mw[row]), True
        if output_mw is not None:
            capacity_mw[row] = max(p_max_mw[row], output_mw.max())
            mean_mw[row] = min(output_mw.mean(), capacity_mw[row])
            shares[names[row]], steady[row] = output_mw / (capacity_mw[row] or 1), False
    if (raised := capacity_mw > p_max_mw).any():
        notes.append(f"{units.file}: the series of {_named(units, raised)} passes PMax MW, so its peak is the capacity")
    if by_inflow.any():
        notes.append(f"{units.file}: output follows the inflow at {_named(units, by_inflow)}, up to PMax MW")
    if steady.any():
        types = np.array(units.names("Unit Type"), object)
        groups = {name: steady & (types == name) for name in types[steady]}
        sums = [
            f"{rows.sum()} {name} ({mean_mw[rows].sum():,g} of {p_max_mw[rows].sum():,g} MW)"
            for name, rows in groups.items()
        ]
        notes.append(f"{units.file}: renewables with no series offer their MW Inj in every hour: {listing(sums)}")
    q_max_mvar = units.numbers("QMax MVAR", 0)
    columns: Columns = {
        "name": (NAME, names),
        "bus": (BUS, units.buses(BUS, buses)),
        "capacity_mw": (P_MAX, capacity_mw),
        "mean_mw": ("MW Inj", mean_mw),
        "v_set": ("V Setpoint p.u.", np.where(q_max_mvar > 0, units.numbers("V Setpoint p.u.", nan), nan)),
        "q_max_mvar": ("QMax MVAR", q_max_mvar),
        "cost_per_mwh": units.number_column("VOM", 0),
    }
    return units.build(Renewables, columns, buses, chosen), shares


def storage_of(
    units: DataFile, chosen: Bools, buses: Sequence[str], stores: DataFile | None, notes: list[str]
) -> Storage:
    """Each unit holds the volume of its head storage, and loses as much on charging as on discharging."""
    names, power_mw = units.names(NAME), units.numbers(P_MAX, low=0)
    volume_mwh: dict[str, float] = {}
    if stores:
        positions = stores.names("position", required=False)
        volumes = zip(stores.names(NAME), stores.numbers("Max Volume GWh", low=0), positions, strict=True)
        volume_mwh = {name: 1000 * gwh for name, gwh, position in volumes if position.casefold() != "tail"}
        batteries = {names[row] for row in np.flatnonzero(chosen)}
        if others := [name for name in volume_mwh if name not in batteries]:
            notes.append(f"{stores.file}: the reservoirs and heat stores of {listing(others, 3)} are left out")
    energy_mwh = np.array([volume_mwh.get(name, nan) for name in names])
    if (unsized := chosen & np.isnan(energy_mwh)).any():
        notes.append(f"{units.file}: storage.csv gives no volume for {_named(units, unsized)}, so it is left out")
    if (uneven := chosen & (units.numbers("Pump Load MW", nan) != power_mw) & units.has("Pump Load MW")).any():
        notes.append(f"{units.file}: charging at {_named(units, uneven)} is limited by PMax MW, not by Pump Load MW")
    heading = "Storage Roundtrip Efficiency"
    percent = units.numbers(heading, 100, low=0)
    units.refuse(chosen & ((percent <= 1) | (percent > 100)), heading, "this should be in percent, such as 85")
    columns: Columns = {
        "name": (NAME, names),
        "bus": (BUS, units.buses(BUS, buses)),
        "power_mw": (P_MAX, power_mw),
        "energy_mwh": (NAME, energy_mwh),
        "charge_efficiency": (heading, np.sqrt(percent / 100)),
        "discharge_efficiency": (heading, np.sqrt(percent / 100)),
        "cost_per_mwh": units.number_column("VOM", 0),
    }
    return units.build(Storage, columns, buses, chosen & ~unsized)


def _named(units: DataFile, rows: Bools) -> str:
    names = units.names(NAME)
    return listing([names[row] for row in np.flatnonzero(rows)])
