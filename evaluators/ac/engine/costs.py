"""What a plain power flow costs, in a study that prices operation."""

from __future__ import annotations

from tepga.evaluators.ac.engine.flows import PlainFlow
from tepga.evaluators.ac.engine.sensitivity import Sensitivity
from tepga.formulation.components.dc_line import directions_of
from tepga.formulation.network.ac import Phasors
from tepga.formulation.states import State

NUDGE_MW = 1e-3  # over which a unit's marginal cost is taken


def cost_per_hour(flow: PlainFlow, state: State) -> float:
    system = flow.engine.system
    generation = system.priced_generators.hourly_costs(flow.output_mw).sum()
    renewables = state.renewable_mw @ system.grid.renewables.cost_per_mwh
    transfers = directions_of(system.grid).costs_per_hour(state, flow.set_points.taken_mw).sum()
    return float(generation + renewables + transfers)


def injection_prices(flow: PlainFlow, sensitivity: Sensitivity) -> Phasors:
    """What one more MW (real part) and Mvar injected at each bus add to the cost, through the units that share them."""
    units = flow.engine.system.priced_generators
    island = flow.sharing.island
    marginal = (units.hourly_costs(flow.output_mw + NUDGE_MW) - units.hourly_costs(flow.output_mw)) / NUDGE_MW
    return sensitivity.slack_prices(flow.engine.grid.at_buses(island[units.bus], flow.unit_shares * marginal)[island])
