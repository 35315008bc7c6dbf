"""The rows of gen.csv as generators and renewables."""

from collections.abc import Sequence
from math import inf, nan
from typing import NamedTuple

import numpy as np

from tepga.io.formats.rts_gmlc.files import Columns, DataFile
from tepga.io.formats.rts_gmlc.heat_rates import running_costs
from tepga.io.formats.rts_gmlc.series import FUEL_PRICE, INFLOW, LEAST_OUTPUT, OUTPUT, Series
from tepga.model.arrays import Bools, Floats
from tepga.model.grid.assets import Generators, Renewables
from tepga.model.wording import listing

NAME = "GEN UID"
BUS = "Bus ID"
P_MAX = "PMax MW"
PUMP = "Pump Load MW"
_FUEL_PRICE = "Fuel Price $/MMBTU"
_RENEWABLE_TYPES = ("WIND", "PV", "RTPV", "CSP", "HYDRO", "ROR")


class Kinds(NamedTuple):
    """Each row of gen.csv is one of these. `must_run` are renewables that a series of PMin MW keeps from spilling."""

    thermal: Bools
    must_run: Bools
    renewable: Bools
    storage: Bools


def sort_units(units: DataFile, volume_mwh: Floats, series: Series) -> Kinds:
    """A renewable with a store is storage if an inflow or a pump fills it, and no series gives its output."""
    names = units.names(NAME)

    def has(parameter: str) -> Bools:
        return np.array([(parameter, name) in series.values for name in names], dtype=bool)

    types = np.array([name.upper() for name in units.names("Unit Type")], object)
    is_natural = np.isin(types, _RENEWABLE_TYPES)
    is_filled = has(INFLOW) | (units.numbers(PUMP, 0) > 0)
    storage = (types == "STORAGE") | (is_natural & (volume_mwh > 0) & is_filled & ~has(OUTPUT))
    must_run = is_natural & ~storage & has(LEAST_OUTPUT)
    return Kinds(~is_natural & ~storage, must_run, is_natural & ~storage & ~must_run, storage)


def generators_of(
    units: DataFile, kinds: Kinds, buses: Sequence[str], series: Series, notes: list[str]
) -> tuple[Generators, dict[str, Floats]]:
    """The units, and the scenario columns of their limits and costs.

    A thermal unit may run at any output from 0, since no study decides which are committed. Storage with a reactive
    range has a unit with no active power beside it.
    """
    p_max_mw = np.where(kinds.storage, 0, units.numbers(P_MAX, low=0))
    p_min_mw = np.where(kinds.thermal, units.numbers("PMin MW", 0), 0)
    burning = kinds.thermal & (p_max_mw > 0) & (units.numbers(_FUEL_PRICE, 0) != 0)
    cost_per_mwh, curves, co2_t_per_mwh = running_costs(units, burning)
    if (limited := p_min_mw > 0).any():
        notes.append(
            f"{units.file}: no study commits units, so the minimum outputs ({p_min_mw[limited].sum():,g} MW in all) "
            "are taken as 0. Below its most efficient output a unit costs that output's average for each MWh. "
            "Start-up costs, ramp rates and up and down times are left out, so operation is priced a little low"
        )
    if (free := kinds.thermal & ~burning & (p_max_mw > 0) & (cost_per_mwh == 0)).any():
        notes.append(f"{units.file}: there is no fuel price or VOM for {named(units, free)}, so it runs for nothing")
    p_min_mw = p_min_mw.clip(None, 0)
    p_max_mw, shares = _hourly_limits(units, kinds, p_min_mw, p_max_mw, series)

    q_min_mvar = np.where(kinds.thermal, units.numbers("QMin MVAR", -inf), units.numbers("QMin MVAR", 0))
    q_max_mvar = np.where(kinds.thermal, units.numbers("QMax MVAR", inf), units.numbers("QMax MVAR", 0))
    chosen = kinds.thermal | kinds.must_run | (kinds.storage & ((q_min_mvar != 0) | (q_max_mvar != 0)))
    v_set = units.numbers("V Setpoint p.u.", 1)
    columns: Columns = {
        "name": units.name_column(NAME),
        "bus": (BUS, units.buses(BUS, buses)),
        "p_min_mw": ("PMin MW", p_min_mw),
        "p_max_mw": (P_MAX, p_max_mw),
        "p_mw": ("MW Inj", np.where(kinds.storage, 0, units.numbers("MW Inj", nan))),
        "q_min_mvar": ("QMin MVAR", q_min_mvar),
        "q_max_mvar": ("QMax MVAR", q_max_mvar),
        "v_set": ("V Setpoint p.u.", np.where(v_set == 0, 1, v_set)),
        "cost_per_mwh": (_FUEL_PRICE, cost_per_mwh),
        "cost_curve": ("HR_avg_0", curves),
        "outage_probability": ("FOR", np.where(kinds.storage, nan, units.numbers("FOR", nan))),
        "co2_t_per_mwh": ("Emissions CO2 Lbs/MMBTU", co2_t_per_mwh),
    }
    return units.build(Generators, columns, buses, chosen), shares | _fuel_factors(units, burning, cost_per_mwh, series)


def _hourly_limits(
    units: DataFile, kinds: Kinds, p_min_mw: Floats, p_max_mw: Floats, series: Series
) -> tuple[Floats, dict[str, Floats]]:
    """Each unit's highest output in any hour, and the columns `max:NAME` and `min:NAME`."""
    names = units.names(NAME)
    highest_mw = p_max_mw.copy()
    shares: dict[str, Floats] = {}
    for row in np.flatnonzero(kinds.thermal | kinds.must_run).tolist():
        name = names[row]
        if kinds.must_run[row]:
            limits_mw = {"max": _available_mw(name, p_max_mw[row], series), "min": series.take(LEAST_OUTPUT, name)}
        else:
            limits_mw = {"max": series.take(OUTPUT, name)}
        given_mw = {limit: mw for limit, mw in limits_mw.items() if mw is not None}
        if "min" in given_mw and (given_mw["min"] > given_mw.get("max", p_max_mw[row])).any():
            raise units.error(row, "PMin MW", "in some hour the unit's series of PMin MW is above its PMax MW")
        if "max" in given_mw:
            highest_mw[row] = max(p_max_mw[row], given_mw["max"].max())
        capacity_mw = max(highest_mw[row], -p_min_mw[row]) or 1
        shares |= {f"{limit}:{name}": mw / capacity_mw for limit, mw in given_mw.items()}
        if len(given_mw) == 2 and np.array_equal(given_mw["min"], given_mw["max"]):
            series.take(INFLOW, name)  # its output is fixed, whatever flows in
    return highest_mw, shares


def _fuel_factors(units: DataFile, burning: Bools, cost_per_mwh: Floats, series: Series) -> dict[str, Floats]:
    """The columns `cost:NAME`. A curve can only be scaled whole, so it follows a price only if it has no VOM."""
    names = units.names(NAME)
    price = units.numbers(_FUEL_PRICE, 0)
    vom = units.numbers("VOM", 0)
    factors = {}
    for row in np.flatnonzero(burning).tolist():
        hourly_price = series.values.get((FUEL_PRICE, names[row]))
        if hourly_price is None or not hourly_price.all() or (vom[row] and not cost_per_mwh[row] > 0):
            continue
        fuel_share = 1 - vom[row] / cost_per_mwh[row] if vom[row] else 1
        factors[f"cost:{names[row]}"] = 1 + fuel_share * (hourly_price / price[row] - 1)
        series.take(FUEL_PRICE, names[row])
    return factors


def _available_mw(name: str, p_max_mw: float, series: Series) -> Floats | None:
    """A renewable's series of PMax MW, or else its inflow, which with no store passes at once."""
    if (output_mw := series.take(OUTPUT, name)) is not None:
        return output_mw
    inflow_mw = series.take(INFLOW, name)
    return None if inflow_mw is None else inflow_mw.clip(0, p_max_mw)


def renewables_of(
    units: DataFile, chosen: Bools, buses: Sequence[str], series: Series, notes: list[str]
) -> tuple[Renewables, dict[str, Floats]]:
    """The plants, and the output of each that has a series as a share of its capacity."""
    names = units.names(NAME)
    p_max_mw = units.numbers(P_MAX, low=0)
    capacity_mw = p_max_mw.copy()
    mean_mw = units.numbers("MW Inj", 0).clip(0, p_max_mw)
    shares = {}
    steady = chosen.copy()
    for row in np.flatnonzero(chosen).tolist():
        output_mw = _available_mw(names[row], p_max_mw[row], series)
        if output_mw is not None:
            capacity_mw[row] = max(p_max_mw[row], output_mw.max())
            mean_mw[row] = min(output_mw.mean(), capacity_mw[row])
            shares[names[row]] = output_mw / (capacity_mw[row] or 1)
            steady[row] = False
    if (raised := capacity_mw > p_max_mw).any():
        notes.append(f"{units.file}: the series of {named(units, raised)} passes PMax MW, so its peak is the capacity")
    if steady.any():
        types = np.array(units.names("Unit Type"), object)
        groups = {name: steady & (types == name) for name in types[steady]}
        sums = [
            f"{rows.sum()} {name} ({mean_mw[rows].sum():,g} of {p_max_mw[rows].sum():,g} MW)"
            for name, rows in groups.items()
        ]
        notes.append(f"{units.file}: renewables with no series offer their MW Inj in every hour: {listing(sums)}")
    q_max_mvar = units.numbers("QMax MVAR", 0)
    v_set = units.numbers("V Setpoint p.u.", nan)
    columns: Columns = {
        "name": (NAME, names),
        "bus": (BUS, units.buses(BUS, buses)),
        "capacity_mw": (P_MAX, capacity_mw),
        "mean_mw": ("MW Inj", mean_mw),
        "v_set": ("V Setpoint p.u.", np.where(q_max_mvar > 0, np.where(v_set == 0, 1, v_set), nan)),
        "q_max_mvar": ("QMax MVAR", q_max_mvar),
        "cost_per_mwh": units.number_column("VOM", 0),
    }
    return units.build(Renewables, columns, buses, chosen), shares


def named(units: DataFile, rows: Bools) -> str:
    names = units.names(NAME)
    return listing([names[row] for row in np.flatnonzero(rows)])
