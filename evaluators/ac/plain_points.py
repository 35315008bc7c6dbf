"""Between the engine's plain power flows and the operating points of the optimal power flow."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.ac.engine.costs import cost_per_hour, injection_prices
from tepga.evaluators.ac.engine.flows import FlowEngine, PlainFlow
from tepga.evaluators.ac.engine.iteration import HOLDING, Unknowns
from tepga.evaluators.ac.engine.outages import standing_outages
from tepga.evaluators.ac.engine.sensitivity import Sensitivity
from tepga.evaluators.ac.engine.set_points import Banks, SetPoints, given_set_points
from tepga.evaluators.ac.engine.switching import switched
from tepga.evaluators.ac.opf import AcPoint, Solution, operating_point
from tepga.evaluators.network.factor_kernels import factorize
from tepga.formulation.dispatch import supply_range_mw
from tepga.formulation.states import State
from tepga.model.system.contingency import INTACT
from tepga.model.verdict import TOLERANCE_MW


def given_flow(engine: FlowEngine, state: State) -> PlainFlow:
    """The intact flow of the engine's grid as it stands, at the given dispatch."""
    grid = engine.grid
    return switched(engine.intact(given_set_points(grid, state), grid.corridors.existing, Banks.of(grid.shunts)))


def flow_at(engine: FlowEngine, point: AcPoint) -> PlainFlow:
    """The intact flow at the set points of an optimal power flow."""
    grid = engine.grid
    voltage_pu = point.flow.voltage_pu
    taken_mw = point.operation.taken_mw
    ends = np.append(grid.dc_lines.from_bus, grid.dc_lines.to_bus)
    set_points = SetPoints(
        output_mw=point.flow.output_mw,
        running=grid.generators.in_service,
        other_mva=point.flow.other_mva - point.shortfall_mva + grid.at_buses(ends, taken_mw.ravel()),
        taken_mw=taken_mw,
        v_set=np.abs(voltage_pu),
        farm_mvar=point.farm_mvar,
    )
    nothing = np.zeros(len(voltage_pu))
    near = Unknowns(np.abs(voltage_pu), point.operation.angle_rad, nothing, nothing, np.full(len(nothing), HOLDING))
    return engine.intact(set_points, grid.corridors.existing, Banks.of(grid.shunts)._replace(in_use=point.banks), near)


def solution_of(intact: PlainFlow, state: State) -> Solution:
    """The flow as a solution. After a collapse, its shortfall is the help without which it has none."""
    grid = intact.engine.grid
    flow = intact.as_ac_flow()
    nothing = np.zeros(len(grid.buses), complex)
    shortfall_mva = intact.engine.base_mva * intact.collapse.help if intact.collapse else nothing
    is_priced = state.weight and not intact.collapse
    price = -injection_prices(intact, Sensitivity(intact)) if is_priced else nothing
    operation = operating_point(
        flow,
        intact.banks.in_use,
        shed_mw=nothing.real,
        spill_mw=np.zeros(len(grid.renewables)),
        taken_mw=intact.set_points.taken_mw,
        injection_mw=(flow.injection_mva + flow.shunt_mva).real,
    )
    point = AcPoint(flow, operation, intact.banks.in_use, shortfall_mva, price, intact.set_points.farm_mvar)
    return Solution({INTACT: point}, cost_per_hour=cost_per_hour(intact, state) if is_priced else 0.0)


def cuts_off_load(intact: PlainFlow) -> bool:
    """Whether some outage leaves an island with less supply than load, which no dispatch can help."""
    grid = intact.engine.grid
    most_mw = supply_range_mw(grid)[1] + intact.set_points.other_mva.real + (-grid.buses.shunt_mw).clip(0)
    for outage in standing_outages(intact):
        island = factorize(intact.network, outage.circuits_left(intact.equations.circuits)).reference
        if np.bincount(island, most_mw).min() < -TOLERANCE_MW:
            return True
    return False
