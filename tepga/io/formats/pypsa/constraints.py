"""Global constraints: the cap on CO2, and limits on expansion as rules."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from math import floor, inf
from typing import Any

import numpy as np

from tepga.io.formats.pypsa.extension import ROUNDING, Capacity, capital_cost
from tepga.io.formats.pypsa.network import Components, Network
from tepga.io.formats.pypsa.plants import Plant, emissions_of_fuel
from tepga.io.formats.pypsa.stores import Store
from tepga.model.arrays import Bools, Floats

_VOLUME = "transmission_volume_expansion_limit"
_COST = "transmission_expansion_cost_limit"
_CAPACITY = "tech_capacity_expansion_limit"
_TYPES = ("primary_energy", "operational_limit", _VOLUME, _COST, _CAPACITY)
_DROPPED = "there is no such limit"


def read_constraints(network: Network) -> Components:
    """The global constraints, of which those are used that PyPSA applies."""
    constraints = Components(network, "global_constraints")
    constraints.leave_out(~np.isin(_types(constraints), _TYPES), "as PyPSA gives their type no meaning")
    unknown = ~np.isin(_senses(constraints), ("<=", ">=", "=="))
    constraints.refuse(unknown, "sense", "this must be <=, >= or ==")
    constraints.used &= np.isfinite(constraints.static("constant", 0))
    year = constraints.static("investment_period", np.nan)
    is_stray = ~np.isnan(year) & ~np.isin(year, network.periods.years)
    constraints.unmodelled(is_stray, "global_constraints", "an investment_period that the snapshots lack", _DROPPED)
    constraints.used &= ~is_stray
    return constraints


def _types(constraints: Components) -> list[str]:
    return [name or "primary_energy" for name in constraints.texts("type")]


def _senses(constraints: Components) -> list[str]:
    return ["==" if sense in ("", "=") else sense for sense in constraints.texts("sense")]


def _subject(constraints: Components, row: int) -> str:
    return constraints.texts("carrier_attribute")[row] or "co2_emissions"


def _periods_of(constraints: Components, row: int) -> Bools:
    """Whether the constraint covers each investment period."""
    periods = constraints.network.periods
    year = constraints.static("investment_period", np.nan)[row]
    return np.ones(len(periods), np.bool_) if np.isnan(year) else np.equal(periods.years, year)


def co2_caps_t(constraints: Components, plants: list[Plant], stores: list[Store]) -> Floats:
    """The least cap on CO2 in each period, over the study's hours, or inf. Other limits on energy are unmodelled.

    PyPSA counts what generators give, by the weighting `generators` times the period's `years`, and what leaves stores
    that are not cyclic.
    """
    snapshots = constraints.network.snapshots
    periods = snapshots.periods
    generators = [plant.capacity for plant in plants]
    emptied = [store.capacity for store in stores if not np.isnan(store.initial_mwh)]
    caps_t = np.full(len(periods), inf)
    for row in constraints.rows:
        kind = _types(constraints)[row]
        subject = _subject(constraints, row)
        if kind not in ("primary_energy", "operational_limit") or not _count(kind, subject, generators + emptied):
            continue
        covered = _periods_of(constraints, row)
        period = covered.argmax()
        own = snapshots.period == period
        counted_h = periods.elapsed[period] * snapshots.generators[own]
        hours_each = counted_h.sum() / periods.hours[period]
        word = "energy_limits"
        if kind == "operational_limit" or subject != "co2_emissions":
            what = f"the type {kind} on {subject}"
        elif _senses(constraints)[row] != "<=":
            what = f"the type {kind} with the sense {_senses(constraints)[row]}"
        elif _count(kind, subject, emptied):
            what = f"the type {kind}, and counts storage whose carrier has co2_emissions"
        elif covered.sum() > 1:
            what = f"the type {kind} and no investment_period, so that it is one budget for all periods"
        elif snapshots.has_scenarios:
            what = f"the type {kind}, which each scenario must meet by itself"
        elif not (hours_each and np.allclose(counted_h, hours_each * snapshots.objective[own], 1e-9, 0)):
            word = "weightings"
            what = f"the type {kind}, under snapshot weightings for generators that do not follow the objective's"
        else:
            cap_t = constraints.static("constant", 0)[row] * snapshots.hours / counted_h.sum()
            caps_t[period] = min(caps_t[period], cap_t)
            continue
        constraints.unmodelled(constraints.marked([row]), word, what, _DROPPED)
    return caps_t


def _count(kind: str, subject: str, capacities: list[Capacity]) -> bool:
    """Whether any of these components counts in a limit on energy."""
    if kind == "operational_limit":
        return any(each.components.carriers[each.row] == subject for each in capacities)
    emissions = {table: emissions_of_fuel(table, subject) for table in {each.components for each in capacities}}
    return any(emissions[each.components][each.row] for each in capacities)


@dataclass(frozen=True, eq=False)
class ExpansionLimit:
    """The sum of weight * capacity, over all of each extendable capacity, against a constant.

    It comes from this `column` and `row` of a `table`.
    """

    table: Components
    row: int
    column: str
    weights: dict[Capacity, float]
    sense: str
    constant: float

    @property
    def room(self) -> float:
        """What the constant leaves above the least capacities."""
        return self.constant - sum(weight * each.least for each, weight in self.weights.items())

    @property
    def _rounding(self) -> float:
        return ROUNDING * abs(self.constant)

    def is_modelled(self) -> bool:
        """Whether steps can meet it as PyPSA does. If not, it is reported as unmodelled."""
        own = self.table.marked([self.row])
        if self.sense == "==" and not all(each.module for each in self.weights):
            what = f"the sense == on a sum of capacities that have no modules, in {self.column}"
            self.table.unmodelled(own, "global_constraints", what, _DROPPED)
            return False
        could_trade = len(self.weights) > 1 or self.room < -self._rounding
        if self.sense == "<=" and could_trade and any(each.is_kept for each in self.weights):
            what = f"a limit in {self.column} that PyPSA may meet by cutting a line to its s_nom_min"
            self.table.unmodelled(own, "retirement", what, "all of s_nom stands, and only what that leaves is built")
            return True
        widest = sum(weight * each.most for each, weight in self.weights.items())
        is_too_low = self.sense != ">=" and self.room < -self._rounding
        is_too_high = self.sense != "<=" and widest < self.constant - self._rounding
        self.table.refuse(own & (is_too_low or is_too_high), self.column, "no capacities within their limits meet this")
        return True

    def narrow(self) -> None:
        """Offer no component more than the limit allows, and each as much as the limit could ask of it alone."""
        room = max(self.room, 0)
        for each, weight in self.weights.items():
            alone = room / weight
            if self.sense != "<=":
                each.useful = max(each.useful, each.least + alone)
            if self.sense != ">=":
                whole = floor(alone / each.module + ROUNDING) * each.module if each.module else alone
                each.most = min(each.most, each.least + whole)

    def rule(self) -> dict[str, Any] | None:
        """The limit on the candidates, or None if it asks nothing of them."""
        counted = {item: weight * mw for each, weight in self.weights.items() for item, mw in each.offers.items()}
        standing = sum(weight * each.standing for each, weight in self.weights.items())
        left = float(self.constant + max(-self.room, 0) * (self.sense == "<=") - standing)
        limits = {}
        if self.sense != ">=":
            limits["at_most"] = max(left, 0) + self._rounding
        if self.sense != "<=" and left > self._rounding:
            limits["at_least"] = left - self._rounding
        if not (counted and limits):
            return None
        return {"items": list(counted), "weights": [float(weight) for weight in counted.values()]} | limits


def read_expansion_limits(constraints: Components, capacities: list[Capacity]) -> list[ExpansionLimit]:
    extendable = [each for each in capacities if each.is_extendable]
    limits = [
        *_global_limits(constraints, extendable),
        *_bus_limits(constraints.network.buses, extendable),
        *_growth_limits(constraints.network, extendable),
    ]
    return [limit for limit in limits if limit.weights and limit.is_modelled()]


def _bus(capacity: Capacity) -> str:
    components = capacity.components
    return components.texts("bus0" if "bus0" in components.frame.columns else "bus")[capacity.row]


def _global_limits(constraints: Components, extendable: list[Capacity]) -> Iterator[ExpansionLimit]:
    tables = {each.components for each in extendable}
    for row in constraints.rows:
        kind = _types(constraints)[row]
        subject = _subject(constraints, row)
        if kind == _CAPACITY:
            bus = constraints.texts("bus")[row]
            of_carrier = (each for each in extendable if each.components.carriers[each.row] == subject)
            weights = {each: 1.0 for each in of_carrier if bus in ("", _bus(each))}
        elif kind in (_VOLUME, _COST):
            carriers = [name.strip() for name in re.sub(r"[][()]", "", subject).split(",")]
            per_mw = {
                table: np.isin(table.carriers, carriers)
                * (table.size("length", 0) if kind == _VOLUME else capital_cost(table))
                for table in tables
                if table.kind in ("lines", "links")
            }
            weights = {each: per_mw[each.components][each.row] for each in extendable if each.components in per_mw}
        else:
            continue
        if kind == _COST and not constraints.differs("investment_period", np.nan)[row]:
            objective = constraints.network.periods.objective
            weights = {each: weight * float(each.activity @ objective) for each, weight in weights.items()}
        covered = _periods_of(constraints, row)
        weights = {each: weight for each, weight in weights.items() if weight > 0 and each.activity[covered].any()}
        constant = constraints.static("constant", 0)[row]
        yield ExpansionLimit(
            constraints, row, f"the constant of a {kind}", weights, _senses(constraints)[row], constant
        )


def _bus_limits(buses: Components, extendable: list[Capacity]) -> Iterator[ExpansionLimit]:
    """The columns nom_min_CARRIER and nom_max_CARRIER of older networks, which limit what is at one bus.

    One that ends in a year is for what is active in that investment period.
    """
    columns = {re.sub(r"\W+", "_", name.casefold()): name for name in buses.frame.columns if name.startswith("nom_")}
    members: dict[tuple[str, str], dict[Capacity, float]] = {}
    for each in extendable:
        if columns and "bus" in each.components.frame.columns:
            carrier = re.sub(r"\W+", "_", each.components.carriers[each.row].casefold())
            years = compress(buses.network.periods.years, each.activity)
            for subject in (carrier, *(f"{carrier}_{year}" for year in years)):
                members.setdefault((subject, _bus(each)), {})[each] = 1.0
    constants = {name: buses.static(column, inf) for name, column in columns.items()}
    for (carrier, bus), weights in members.items():
        row = buses.network.bus_row[bus]
        for name, sense in ((f"nom_min_{carrier}", ">="), (f"nom_max_{carrier}", "<=")):
            if name in columns and np.isfinite(constants[name][row]):
                yield ExpansionLimit(buses, row, columns[name], weights, sense, constants[name][row])


def _growth_limits(network: Network, extendable: list[Capacity]) -> Iterator[ExpansionLimit]:
    """A carrier's max_growth limits the capacity that first becomes active in each investment period."""
    carriers = Components(network, "carriers")
    most = carriers.static("max_growth", inf)
    is_relative = (carriers.static("max_relative_growth", 0) > 0) & (len(network.periods) > 1)
    for row in np.flatnonzero(np.isfinite(most)).tolist() if network.periods.years else ():
        members = [each for each in extendable if each.components.carriers[each.row] == carriers.names[row]]
        if members and is_relative[row]:
            what = "a max_relative_growth beside max_growth"
            carriers.unmodelled(carriers.marked([row]), "growth_limits", what, _DROPPED)
            continue
        for period in range(len(network.periods)):
            weights = {each: 1.0 for each in members if each.activity.argmax() == period}
            yield ExpansionLimit(carriers, row, "max_growth", weights, "<=", most[row])
