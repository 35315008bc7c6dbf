"""What each zone pays, earns, sheds and emits in a year, and what it gains by a change to the grid."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from tepga.evaluators.audit.summary import Summary
from tepga.model.arrays import Floats, Ints
from tepga.model.grid.grid import Grid
from tepga.model.system.system import System
from tepga.results.findings.zones import ZoneAccount

ROUNDING = 1e-9  # of a figure: a smaller change in it is the solver's noise


class ZoneTotals(NamedTuple):
    """For `economics.hours`, with a value for each of `zones_of` the grid. It is NaN where it is not known."""

    load_payment: Floats
    generation_cost: Floats
    generation_revenue: Floats
    shed_mwh: Floats
    spill_mwh: Floats
    co2_t: Floats
    losses_mwh: Floats

    @classmethod
    def of(cls, system: System, summary: Summary | None) -> Self:
        """From the priced states of the system, if they have been solved and all have a dispatch."""
        grid = system.grid
        number = {zone: place for place, zone in enumerate(zones_of(grid))}
        if summary is None or not summary.has_a_dispatch:
            return cls._make(np.full((len(cls._fields), len(number)), np.nan))
        zone = np.array([number[name] for name in grid.buses.zone])

        def by_zone(values: Floats, bus: Ints | slice = slice(None)) -> Floats:
            return np.bincount(zone[bus], values, len(number)).astype(np.float64)

        mean = summary.mean
        units = grid.generators
        assert system.study.economics is not None
        hours = system.study.economics.hours
        cost_per_hour = by_zone(mean["cost_per_hour"], units.bus) + by_zone(mean["other_cost_per_hour"])
        return cls(
            load_payment=system.hourly_weight * by_zone(mean["payment_per_hour"]),
            generation_cost=system.hourly_weight * cost_per_hour,
            generation_revenue=system.hourly_weight * by_zone(mean["revenue_per_hour"]),
            shed_mwh=hours * by_zone(mean["shed_mw"]),
            spill_mwh=hours * by_zone(mean["spill_mw"], grid.renewables.bus),
            co2_t=hours * by_zone(units.co2_t_per_mwh * mean["output_mw"], units.bus),
            losses_mwh=hours * by_zone(_losses_mw(summary)),
        )


class Gains(NamedTuple):
    """By zone. The zones' gains and the rise in the congestion rent add up to the fall in the cost of operation."""

    consumer_gain: Floats
    producer_gain: Floats
    added_rent: Floats  # which only in its sum is that rise
    avoided_losses_mwh: Floats

    @classmethod
    def of(cls, system: System, before: ZoneTotals, after: ZoneTotals) -> Self:
        """Consumers gain the fall in payment + voll * shed, and producers that in cost + spill's price - revenue."""
        economics = system.study.economics
        assert economics is not None
        avoided = ZoneTotals._make(fall(np.array(before), np.array(after)))
        lost_load = (economics.voll_per_mwh or 0.0) * avoided.shed_mwh / system.study.cost_unit
        spill = economics.spill_per_mwh * avoided.spill_mwh / system.study.cost_unit
        return cls(
            consumer_gain=avoided.load_payment + lost_load,
            producer_gain=fall(avoided.generation_cost + spill, avoided.generation_revenue),
            added_rent=fall(avoided.generation_revenue, avoided.load_payment),
            avoided_losses_mwh=avoided.losses_mwh,
        )


def zones_of(grid: Grid) -> list[str]:
    """In the order of the bus table. Buses with no zone are in one whose name is blank."""
    return list(dict.fromkeys(grid.buses.zone))


def zone_accounts(system: System, before: ZoneTotals, after: ZoneTotals) -> list[ZoneAccount]:
    gains = Gains.of(system, before, after)
    columns = after._asdict() | {f"{name}_before": values for name, values in before._asdict().items()}
    columns |= {"consumer_gain": gains.consumer_gain, "producer_gain": gains.producer_gain}
    return [ZoneAccount.model_validate(row) for row in zone_rows(system.grid, columns)]


def zone_rows(grid: Grid, columns: Mapping[str, Floats]) -> list[dict[str, object]]:
    """A row for each zone, with its name."""
    return [
        {"zone": zone} | {name: known(values[place]) for name, values in columns.items()}
        for place, zone in enumerate(zones_of(grid))
    ]


def fall(without: Floats, with_it: Floats) -> Floats:
    """The difference, or 0 where that is only noise."""
    change = without - with_it
    return np.where(np.abs(change) <= ROUNDING * np.abs(without).clip(1), 0.0, change)


def known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _losses_mw(summary: Summary) -> Floats:
    """At each bus, half the mean loss of its circuits and DC lines. NaN if no circuit has a resistance.

    The DC model loses nothing on a circuit, so r * f^2 / base is estimated from its flow f. A DC line to a bus that is
    not `electric` converts energy, and is left out.
    """
    system = summary.system
    grid = system.grid
    lines = grid.corridors
    links = grid.dc_lines
    if not lines.r_pu.any():
        return np.full(len(grid.buses), np.nan)
    on_a_circuit = summary.mean["loss_mw"]
    if system.study.network.model == "dc":
        on_a_circuit = lines.r_pu * summary.mean["squared_flow"] / system.study.base_mva
    is_electric = grid.buses.electric[links.from_bus] * grid.buses.electric[links.to_bus]
    loss_mw = np.concatenate([lines.existing * on_a_circuit, is_electric * summary.mean["taken_mw"].sum(axis=0)])
    starts = np.concatenate([lines.from_bus, links.from_bus])
    ends = np.concatenate([lines.to_bus, links.to_bus])
    return (grid.at_buses(starts, loss_mw) + grid.at_buses(ends, loss_mw)) / 2
