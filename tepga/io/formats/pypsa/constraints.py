"""Global constraints: the cap on CO2, and limits on expansion as rules."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import floor, inf
from typing import Any

import numpy as np

from tepga.io.formats.pypsa.extension import ROUNDING, Capacity, capital_cost
from tepga.io.formats.pypsa.network import Components, Network
from tepga.io.formats.pypsa.plants import Plant, emissions_of_fuel
from tepga.io.formats.pypsa.stores import Store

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
    in_a_period = constraints.differs("investment_period", np.nan)
    constraints.unmodelled(in_a_period, "global_constraints", "a value of investment_period", _DROPPED)
    constraints.used &= ~in_a_period
    return constraints


def _types(constraints: Components) -> list[str]:
    return [name or "primary_energy" for name in constraints.texts("type")]


def _senses(constraints: Components) -> list[str]:
    return ["==" if sense in ("", "=") else sense for sense in constraints.texts("sense")]


def _subject(constraints: Components, row: int) -> str:
    return constraints.texts("carrier_attribute")[row] or "co2_emissions"


def co2_cap_t(constraints: Components, plants: list[Plant], stores: list[Store]) -> float | None:
    """The least cap on CO2, over the hours of the objective. Any other limit on energy is unmodelled.

    PyPSA counts what generators give, by the weighting `generators`, and what leaves stores that are not cyclic.
    """
    snapshots = constraints.network.snapshots
    hours_each = snapshots.generators.sum() / snapshots.hours
    generators = [plant.capacity for plant in plants]
    emptied = [store.capacity for store in stores if not np.isnan(store.initial_mwh)]
    caps = []
    for row in constraints.rows:
        kind = _types(constraints)[row]
        subject = _subject(constraints, row)
        if kind not in ("primary_energy", "operational_limit") or not _count(kind, subject, generators + emptied):
            continue
        word = "energy_limits"
        if kind == "operational_limit" or subject != "co2_emissions":
            what = f"the type {kind} on {subject}"
        elif _senses(constraints)[row] != "<=":
            what = f"the type {kind} with the sense {_senses(constraints)[row]}"
        elif _count(kind, subject, emptied):
            what = f"the type {kind}, and counts storage whose carrier has co2_emissions"
        elif not (hours_each and np.allclose(snapshots.generators, hours_each * snapshots.objective, 1e-9, 0)):
            word = "weightings"
            what = f"the type {kind}, under snapshot weightings for generators that do not follow the objective's"
        else:
            caps.append(float(constraints.static("constant", 0)[row] / hours_each))
            continue
        constraints.unmodelled(constraints.marked([row]), word, what, _DROPPED)
    return min(caps, default=None)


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
    limits = [*_global_limits(constraints, extendable), *_bus_limits(constraints.network.buses, extendable)]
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
        weights = {each: weight for each, weight in weights.items() if weight > 0}
        constant = constraints.static("constant", 0)[row]
        yield ExpansionLimit(
            constraints, row, f"the constant of a {kind}", weights, _senses(constraints)[row], constant
        )


def _bus_limits(buses: Components, extendable: list[Capacity]) -> Iterator[ExpansionLimit]:
    """The columns nom_min_CARRIER and nom_max_CARRIER of older networks, which limit what is at one bus."""
    columns = {re.sub(r"\W+", "_", name.casefold()): name for name in buses.frame.columns if name.startswith("nom_")}
    members: dict[tuple[str, str], dict[Capacity, float]] = {}
    for each in extendable:
        if columns and "bus" in each.components.frame.columns:
            carrier = re.sub(r"\W+", "_", each.components.carriers[each.row].casefold())
            members.setdefault((carrier, _bus(each)), {})[each] = 1.0
    constants = {name: buses.static(column, inf) for name, column in columns.items()}
    for (carrier, bus), weights in members.items():
        row = buses.network.bus_row[bus]
        for name, sense in ((f"nom_min_{carrier}", ">="), (f"nom_max_{carrier}", "<=")):
            if name in columns and np.isfinite(constants[name][row]):
                yield ExpansionLimit(buses, row, columns[name], weights, sense, constants[name][row])
