"""What each input attribute of PyPSA 1.4 is to tepga. PyPSA itself gives no meaning to any other column."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from math import inf, nan

import numpy as np

from tepga.io.formats.pypsa.network import Components, Network
from tepga.model.arrays import Bools
from tepga.model.unmodelled import Affects


class Plain(Enum):
    READ = auto()  # as a number, and as a series where PyPSA allows one; its reader reports what it cannot model
    NO_EFFECT = auto()  # on PyPSA's optimum


@dataclass(frozen=True)
class Constant:
    """Read as a number. A series that varies is unmodelled, and its mean stands for it."""

    word: str
    affects: Affects = Affects.EVERY_STUDY


@dataclass(frozen=True)
class LeftOut:
    """Unmodelled wherever it is not at its default, in the rows in which it `acts`."""

    word: str
    default: float
    instead: str
    acts: Callable[[Components], Bools] | None = None
    affects: Affects = Affects.EVERY_STUDY


Meanings = dict[str, Plain | Constant | LeftOut]


def _read(names: str) -> Meanings:
    return dict.fromkeys(names.split(), Plain.READ)


def _no_effect(names: str) -> Meanings:
    return dict.fromkeys(names.split(), Plain.NO_EFFECT)


def _left_out(word: str, instead: str, acts: Callable[[Components], Bools] | None, **defaults: float) -> Meanings:
    return {name: LeftOut(word, default, instead, acts) for name, default in defaults.items()}


def _is_committable(units: Components) -> Bools:
    return units.flags("committable")


def _gains_by_stopping(units: Components) -> Bools:
    """A unit that can run at 0 need never stop. One that is extendable is committed module by module."""
    ranges = zip(units.hourly("p_min_pu", 0), units.hourly("p_max_pu", 1), strict=True)
    lacks_zero = np.array([low.max() > 0 or high.min() < 0 for low, high in ranges], np.bool_)
    return lacks_zero | units.flags("p_nom_extendable")


def _is_maintained(units: Components) -> Bools:
    return units.flags("maintainable")


def _has_binding_ramp(units: Components) -> Bools:
    """Whether a limit is less than the whole range of output. Any one limit makes the others 1 by default."""
    names = ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down")
    is_limited = np.any([units.differs(name, nan) for name in names], axis=0)
    binds: Bools = is_limited & units.differs("p_init", nan)
    if not is_limited.any():
        return binds
    limits = [units.hourly(name, 1, may_be_blank=True) for name in names]
    low = units.hourly("p_min_pu", 0)
    high = units.hourly("p_max_pu", 1)
    for row in np.flatnonzero(is_limited).tolist():
        tightest = min(np.nan_to_num(limit[row], nan=1).min() for limit in limits)
        binds[row] |= tightest < max(high[row].max(), 0) - min(low[row].min(), 0)
    return binds


def _has_ramp_or_commitment(units: Components) -> Bools:
    return _has_binding_ramp(units) | _is_committable(units)


def _is_delayed(links: Components) -> Bools:
    return np.asarray(np.any([links.differs(name, 0) for name in ("delay", "delay0", "delay1")], axis=0))


def _extension(size: str) -> Meanings:
    limits = f"{size} {size}_extendable {size}_min {size}_max {size}_set {size}_mod"
    costs = "capital_cost overnight_cost discount_rate fom_cost lifetime"
    return _read(f"{limits} {costs} active build_year")


_UNCOMMITTED = "they run at any level from 0, with no cost of starting or standing by"
_UNRAMPED = "they move freely from one snapshot to the next"
_UNDELAYED = "power arrives at once"
_DISPATCH = (
    _extension("p_nom")
    | _read("name carrier p_min_pu p_max_pu p_set marginal_cost")
    | _no_effect("type")
    | _left_out("commitment", _UNCOMMITTED, _gains_by_stopping, committable=0)
    | _left_out("commitment", _UNCOMMITTED, _is_committable, start_up_cost=0, shut_down_cost=0, stand_by_cost=0)
    | _left_out("commitment", _UNCOMMITTED, _is_committable, min_up_time=0, min_down_time=0)
    | _left_out("commitment", _UNCOMMITTED, _is_committable, up_time_before=1, down_time_before=0)
    | _left_out("ramps", _UNRAMPED, _has_binding_ramp, ramp_limit_up=nan, ramp_limit_down=nan, p_init=nan)
    | _left_out("ramps", _UNRAMPED, _has_ramp_or_commitment, ramp_limit_start_up=nan, ramp_limit_shut_down=nan)
    | _left_out("maintenance", "they are never out", _is_maintained, maintainable=0, maintenance_duration=0)
    | _left_out("maintenance", "they are never out", _is_maintained, maintenance_pu=1, maintenance_events=1)
)
_NO_QUADRATIC_COST = _left_out("quadratic_costs", "only marginal_cost counts", None, marginal_cost_quadratic=0)
_TRANSFER = _DISPATCH | _NO_QUADRATIC_COST | _read("bus0 bus1 length") | _no_effect("terrain_factor")
_STORAGE = (
    _read("name bus carrier sign p_set marginal_cost")
    | _no_effect("type q_set")
    | _NO_QUADRATIC_COST
    | _left_out("holding_costs", "energy is held for free", None, marginal_cost_storage=0)
    | {"standing_loss": Constant("efficiencies")}
)
_CONDUCTANCE: Meanings = {  # which PyPSA's power flow has, and its optimisation has not
    "g": LeftOut("conductances", 0, "it takes no power", affects=Affects.VOLTAGES)
}
_BRANCH = (
    _extension("s_nom")
    | _read("name bus0 bus1 type x r b s_max_pu num_parallel v_ang_max")
    | _no_effect("v_ang_min")
    | _CONDUCTANCE
)

ATTRIBUTES: dict[str, Meanings] = {
    "buses": _read("name v_nom x y carrier v_mag_pu_min v_mag_pu_max")
    | _no_effect("type unit location")
    | {"v_mag_pu_set": Constant("voltage_schedules", Affects.VOLTAGES)},
    "carriers": _read("name co2_emissions max_growth max_relative_growth") | _no_effect("color nice_name"),
    "global_constraints": _read("name type investment_period bus carrier_attribute sense constant"),
    "loads": _read("name bus p_set q_set sign active") | _no_effect("carrier type"),
    "shunt_impedances": _read("name bus b active") | _no_effect("sign") | _CONDUCTANCE,
    "lines": _BRANCH | _read("length carrier") | _no_effect("terrain_factor"),
    "transformers": _BRANCH
    | _read("tap_ratio tap_side tap_position phase_shift phase_shift_min phase_shift_max")
    | _no_effect("model"),
    "generators": _DISPATCH
    | _read("bus sign efficiency")
    | _no_effect("control q_set weight")
    | _left_out("energy_limits", "they give any amount of energy", None, e_sum_min=-inf, e_sum_max=inf)
    | {"marginal_cost_quadratic": Constant("quadratic_costs")},
    "links": _TRANSFER | _read("efficiency") | _left_out("delays", _UNDELAYED, _is_delayed, delay=0, cyclic_delay=1),
    "processes": _TRANSFER
    | _read("rate1")
    | _left_out("delays", _UNDELAYED, _is_delayed, delay0=0, delay1=0, cyclic_delay0=1, cyclic_delay1=1)
    | {"rate0": Constant("efficiencies")},
    "storage_units": _STORAGE
    | _extension("p_nom")
    | _read("p_min_pu p_max_pu p_dispatch_set p_store_set max_hours inflow spill_cost")
    | _read("state_of_charge_initial state_of_charge_set cyclic_state_of_charge")
    | _read("state_of_charge_initial_per_period cyclic_state_of_charge_per_period")
    | _no_effect("control")
    | {"efficiency_store": Constant("efficiencies"), "efficiency_dispatch": Constant("efficiencies")},
    "stores": _STORAGE
    | _extension("e_nom")
    | _read("e_initial e_cyclic")
    | _read("e_initial_per_period e_cyclic_per_period")
    | _left_out("storage_levels", "the level is free", None, e_set=nan)
    | {"e_min_pu": Constant("storage_levels"), "e_max_pu": Constant("storage_levels")},
}


def in_use(network: Network, kind: str, *ports: str) -> Components:
    """The components of a kind, of which those are used that are active and have these ports at buses in use."""
    components = Components(network, kind)
    components.leave_out(~components.flags("active", True), "as not active")
    for port in ports:
        components.used &= network.buses.used[components.bus_rows(port)]
    report_unmodelled(components)
    return components


def report_unmodelled(components: Components) -> None:
    """Tell the network of each attribute that is set on these components and is not modelled."""
    for attribute, meaning in ATTRIBUTES[components.kind].items():
        if isinstance(meaning, Constant):
            what = f"a series of {attribute}"
            components.unmodelled(components.varies(attribute), meaning.word, what, "its mean is used", meaning.affects)
        elif isinstance(meaning, LeftOut):
            is_set = components.differs(attribute, meaning.default)
            if meaning.acts and is_set.any():
                is_set &= meaning.acts(components)
            components.unmodelled(is_set, meaning.word, f"a value of {attribute}", meaning.instead, meaning.affects)
