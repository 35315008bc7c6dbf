"""The generators of a case, standing and candidate."""

from __future__ import annotations

from collections.abc import Sequence
from math import nan
from typing import Any

import numpy as np

from tepga.io.formats.matpower.case_tables import CaseTables
from tepga.io.formats.matpower.columns import Matrix, is_dispatchable_load
from tepga.io.formats.matpower.costs import cost_columns
from tepga.io.unused_data import is_set_point, swapped_mvar_limits, unusable_set_point
from tepga.model.arrays import Bools, Floats
from tepga.model.grid.assets import UNIT_LIMITS, Generators
from tepga.model.unmodelled import Affects

_PV_BUS = 2
REFERENCE = 3
_ROUNDING_MVAR = 1e-6

# Our columns, each with the file's name for it.
_LIMITS = {"p_min_mw": "Pmin", "p_max_mw": "Pmax", "q_min_mvar": "Qmin", "q_max_mvar": "Qmax"}
_GEN = _LIMITS | {"v_set": "Vg"}
_CANDIDATE = _LIMITS | {"build_cost": "construction_cost", "cost_per_mwh": "cost_per_mwh"}


def generators_of(case: CaseTables, buses: Sequence[str]) -> Generators:
    """The units in service, with no costs."""
    gen = case["gen"]
    running = case.in_service(gen, "bus")
    case.note(gen, ~running, "units out of service are left out")
    gen = gen.only(running)
    values = gen.columns(_GEN) | gen.buses({"bus": "bus"})
    values["name"] = [f"G{row + 1}" for row in np.flatnonzero(running)]
    values["p_min_mw"], values["p_max_mw"] = case.finite_limits(gen, "Pmin", "Pmax")
    values["p_mw"] = gen.usable("Pg")
    unusable = ~is_set_point(gen["Vg"])
    values["v_set"][unusable] = 1
    case.record(gen, unusable, unusable_set_point("Vg"))
    values |= _reactive_columns(case, gen)
    _check_capability_curves(case, gen, values)

    idle = ~np.any([values[limit] for limit in UNIT_LIMITS], axis=0)
    is_load = values["mvar_per_mw"] != 0  # at a fixed power factor it holds no voltage here either
    at_load_bus = _is_at_load_bus(case, gen)
    what = "in the power flow of [voltage], a unit at a PQ bus keeps to Qg"
    case.leave_out(gen, at_load_bus & ~idle & ~is_load, "voltage_control", what, "it holds Vg", Affects.VOLTAGE_CHECK)
    case.note(gen, idle & ~at_load_bus, "a unit whose limits are all 0 holds no voltage in AC checks")
    return gen.build(Generators, values, _GEN, buses)


def _is_at_load_bus(case: CaseTables, gen: Matrix) -> Bools:
    bus = case["bus"]
    return np.isin(gen["bus"], bus["bus_i"][~np.isin(bus["type"], (_PV_BUS, REFERENCE))])


def held_mvar(case: CaseTables, units: Generators) -> dict[int, float]:
    """The Qg of each of the units in service that is at a PQ bus, and that could otherwise hold a voltage."""
    gen = case["gen"].only(case.in_service(case["gen"], "bus"))
    mvar = np.nan_to_num(gen.usable("Qg"))
    has_range = (units.q_max_mvar > units.q_min_mvar)[: len(gen)]
    return {row: float(mvar[row]) for row in np.flatnonzero(_is_at_load_bus(case, gen) & has_range).tolist()}


def with_costs(case: CaseTables, units: Generators, buses: Sequence[str]) -> Generators:
    if not len(case["gencost"]):
        return units
    costs = cost_columns(case, units.p_min_mw, units.p_max_mw)
    values = {name: getattr(units, name) for name in units.columns()} | costs
    return Generators.build(units.origin, values | {"bus": [buses[bus] for bus in units.bus]}, buses)


def candidate_units(case: CaseTables, standing: Generators, buses: Sequence[str]) -> Generators:
    """The rows of a folder's gen_candidate.csv. If all `standing` units have one price, so do those that state none."""
    table = case["gen_candidate"]
    table = table.only(case.offered(table, "bus"))
    values = table.columns(_CANDIDATE) | table.buses({"bus": "bus"})
    values |= {"name": table.row_names(), "build_cost": table.filled("construction_cost"), "p_mw": table.usable("Pg")}
    prices = np.unique(np.where(standing.is_linear, standing.cost_per_mwh, nan))
    if len(prices) == 1 and np.isfinite(prices[0]):
        blank = np.isnan(values["cost_per_mwh"])
        values["cost_per_mwh"][blank] = prices[0]
        case.note(table, blank, f"a unit with no cost_per_mwh costs {prices[0]:g} a MWh, as every standing unit does")
    return table.build(Generators, values, _CANDIDATE, buses)


def _reactive_columns(case: CaseTables, gen: Matrix) -> dict[str, Floats]:
    """A dispatchable load keeps Q / P = Qlim / Pmin, as in MATPOWER's makeAvl.

    Qlim is whichever of Qmin and Qmax is not 0. If neither is, the load has their range, as in PowerModels.
    """
    swapped = gen["Qmin"] > gen["Qmax"]
    case.record(gen, swapped, swapped_mvar_limits("Qmin", "Qmax"))
    low, high = np.where(swapped, [gen["Qmax"], gen["Qmin"]], [gen["Qmin"], gen["Qmax"]])
    load = is_dispatchable_load(gen["Pmin"], gen["Pmax"])
    tied = load & ((low == 0) | (high == 0)) & np.isfinite([low, high, gen["Pmin"]]).all(axis=0)
    remark = "a dispatchable load may fall to 0 without counting as shed; move it to Pd if it must be served"
    case.note(gen, load, remark)
    remark = "this dispatchable load keeps no power factor, which needs finite limits and one of Qmin and Qmax at 0"
    case.note(gen, load & ~tied, remark)
    mvar_per_mw = np.zeros(len(gen))
    mvar_per_mw[tied] = (low[tied] + high[tied]) / gen["Pmin"][tied] + 0.0  # adding 0 clears the sign of -0
    return {"q_min_mvar": np.where(tied, 0, low), "q_max_mvar": np.where(tied, 0, high), "mvar_per_mw": mvar_per_mw}


def _check_capability_curves(case: CaseTables, gen: Matrix, values: dict[str, Any]) -> None:
    """A curve is two lines through the limits at Pc1 and Pc2. It counts where they pass inside Qmin or Qmax."""
    outputs_mw = np.array([values["p_min_mw"], values["p_max_mw"]])
    with np.errstate(all="ignore"):  # a unit with no curve has Pc1 = Pc2
        share = (outputs_mw - gen["Pc1"]) / (gen["Pc2"] - gen["Pc1"])
        least_mvar = gen["Qc1min"] + share * (gen["Qc2min"] - gen["Qc1min"])
        most_mvar = gen["Qc1max"] + share * (gen["Qc2max"] - gen["Qc1max"])
    inside = (least_mvar > gen["Qmin"] + _ROUNDING_MVAR) | (most_mvar < gen["Qmax"] - _ROUNDING_MVAR)
    narrows = (gen["Pc1"] != gen["Pc2"]) & inside.any(axis=0)
    what = "a capability curve (Pc1 to Qc2max) narrows the unit's reactive range"
    case.leave_out(gen, narrows, "capability_curves", what, "it has Qmin to Qmax at any output", Affects.VOLTAGES)
