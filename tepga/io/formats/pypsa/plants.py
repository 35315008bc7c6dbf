"""Generators."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from tepga.io.formats.pypsa.attributes import in_use
from tepga.io.formats.pypsa.dispatch import Dispatch, add_generator, read_dispatch, read_given_mw, read_set_points
from tepga.io.formats.pypsa.extension import Capacity, read_capacities
from tepga.io.formats.pypsa.network import Components, Network
from tepga.model.arrays import Floats
from tepga.model.unmodelled import Affects

SHEDDING = "load shedding"  # the carrier of the generators by which a network that tepga wrote sheds load
FIXED_COST = "fixed cost"  # and of the one with no output that carries the costs which no dispatch changes
_RESERVED = re.compile(
    r"(load|rating|cost|max|min|inflow)(\s*:.*)?|weights?|probability|format|scenario|period|duration_h|stage",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Plant:
    """A generator. Its output at the bus is `sign` * p, and its `dispatch` is that of one MW of p_nom."""

    capacity: Capacity
    bus: int
    dispatch: Dispatch
    set_mw: Floats
    given_mw: float
    cost_per_mw2h: float
    co2_t_per_mwh: float
    v_set: float
    has_availability: bool  # as a series of p_max_pu

    @property
    def is_renewable(self) -> bool:
        """Whether a series of p_max_pu and one price say all about it."""
        low, _, cost = self.dispatch
        is_plain = not (low.any() or np.ptp(cost) or self.cost_per_mw2h or self.co2_t_per_mwh)
        return self.has_availability and is_plain and bool(np.isnan(self.set_mw).all())

    def at(self, mw: float) -> Dispatch:
        """The dispatch of so much of its capacity."""
        return self.dispatch.times(mw).held_at(self.set_mw, self.capacity.components, self.capacity.row)


def read_plants(network: Network) -> list[Plant]:
    units = in_use(network, "generators", "bus")
    if network.files.written:
        carriers = np.array(units.carriers, str)
        per_hour = units.static("marginal_cost", 0)[units.used & (carriers == FIXED_COST)].sum()
        network.fixed_cost += per_hour * network.snapshots.hours * network.periods.stage_weights.sum()
        units.used &= ~np.isin(carriers, (SHEDDING, FIXED_COST))
    capacities = read_capacities(units, "p_nom")
    unsized = not any(each.most for each in capacities)
    units.note(units.used & unsized, "none has a p_nom, so they cannot be dispatched; give each its capacity")
    sign = units.static("sign", 1)
    units.refuse(sign == 0, "sign", "a sign of 0 leaves the unit with no output")
    dispatch = read_dispatch(units, sign)
    set_mw = read_set_points(units, "p_set")
    has_a_dispatch = (units.used & units.differs("p_set", 0)).any()
    given_mw = sign * read_given_mw(units, 0.0) if has_a_dispatch else np.full(len(units), np.nan)
    square = _quadratic_cost(units) / sign**2
    co2 = _co2_t_per_mwh(units) / sign
    bus = units.bus_rows("bus")
    v_set = network.buses.numbers("v_mag_pu_set", 1)[bus]
    available = units.series("p_max_pu")
    plants = [
        Plant(
            capacity=capacities[row],
            bus=int(bus[row]),
            dispatch=dispatch[row],
            set_mw=sign[row] * set_mw[row],
            given_mw=given_mw[row],
            cost_per_mw2h=square[row],
            co2_t_per_mwh=co2[row],
            v_set=v_set[row],
            has_availability=row in available and sign[row] > 0,
        )
        for row in units.rows
    ]
    has_both = units.marked(plant.capacity.row for plant in plants if plant.is_renewable) & units.differs("p_set", 0)
    what = "a p_set for the power flow beside a series of p_max_pu"
    units.unmodelled(has_both, "set_points", what, "they offer what that series allows", Affects.GIVEN_DISPATCH)
    return plants


def _quadratic_cost(units: Components) -> Floats:
    """Candidates would each have a square of their own, and a cost column multiplies a unit's whole cost."""
    square = units.numbers("marginal_cost_quadratic", 0)
    others = {
        "p_nom_extendable": units.flags("p_nom_extendable"),
        "a series of marginal_cost": units.varies("marginal_cost"),
    }
    for other, has_it in others.items():
        what = f"a marginal_cost_quadratic beside {other}"
        units.unmodelled(has_it & (square != 0), "quadratic_costs", what, "only marginal_cost counts")
        square = np.where(has_it, 0, square)
    return square


def emissions_of_fuel(components: Components, attribute: str = "co2_emissions") -> Floats:
    """What a MWh of each one's carrier emits."""
    carriers = Components(components.network, "carriers")
    column = attribute if attribute in carriers.frame.columns else attribute.casefold()
    of_carrier = dict(zip(carriers.names, carriers.static(column, 0), strict=True))
    return np.array([of_carrier.get(name, 0.0) for name in components.carriers], np.float64)


def _co2_t_per_mwh(units: Components) -> Floats:
    of_fuel = emissions_of_fuel(units)
    known = set(Components(units.network, "carriers").names)
    unlisted = np.array([name not in known for name in units.carriers], np.bool_) & units.has_text("carrier")
    units.note(unlisted & of_fuel.any(), "their carrier is not among the carriers, so they emit no CO2")
    what = "a series of efficiency and a carrier with co2_emissions"
    units.unmodelled(units.varies("efficiency") & (of_fuel != 0), "efficiencies", what, "its mean is used")
    return np.where(of_fuel != 0, of_fuel / units.numbers("efficiency", 1), 0)


def add_plant(plant: Plant) -> None:
    if plant.is_renewable:
        _add_renewable(plant)
        return
    units = plant.capacity.components
    for block in plant.capacity.blocks("unit"):
        add_generator(
            units,
            plant.capacity.row,
            block.name,
            plant.at(block.mw),
            bus=units.network.buses.names[plant.bus],
            cost_per_mw2h=plant.cost_per_mw2h,
            co2_t_per_mwh=plant.co2_t_per_mwh,
            p_mw=plant.given_mw,
            v_set=plant.v_set,
            build_cost=block.price,
        )


def _add_renewable(plant: Plant) -> None:
    """A series that passes 1 is scaled down to it, and the capacity up. A name that a scenario table reserves grows."""
    capacity = plant.capacity
    network = capacity.components.network
    available = plant.dispatch.high
    top = max(available.max(), 1.0)
    mean = min(network.mean(available), top)
    profile = f"plant {capacity.name}" if _RESERVED.fullmatch(capacity.name) else capacity.name
    for block in capacity.blocks("unit"):
        network.add_column(profile, available / top)
        network.renewables.add(
            capacity.components,
            capacity.row,
            profile if block.name == capacity.name else block.name,
            bus=network.buses.names[plant.bus],
            profile=profile,
            capacity_mw=block.mw * top,
            mean_mw=block.mw * mean,
            cost_per_mwh=plant.dispatch.cost[0],
            build_cost=block.price,
        )
