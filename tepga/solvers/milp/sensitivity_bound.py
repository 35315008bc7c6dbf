"""A lower bound for large grids, from today's network and the most that each new circuit could relieve it.

A new circuit of corridor j that carries g is, to today's grid, a transfer of -g across j. So in any plan that holds,

    f[l] + d[l, k] * f[k] - sum over j of |t[l, j] + d[l, k] * t[k, j]| * rating[j] * new circuits[j] <= rating[l],

where f is the dispatch's flow on today's grid, t a transfer factor and d the outage factor of a lost circuit k. Each
such row lets every new circuit carry what suits that row, so together they relax the study. They need no big-M and no
network for an outage, and only those that break are added.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from tepga.evaluators.outage_factors import FlowsAfter, OutageFactors, intact_flows
from tepga.evaluators.power_flow import DcPowerFlow
from tepga.formulation.choices import Choices, add_budgets, add_choices
from tepga.formulation.highs import DEVEX, MipSolver, Solver
from tepga.formulation.network.big_m import largest_flow_mw
from tepga.formulation.network.dc import dc_circuits
from tepga.formulation.program import Program
from tepga.formulation.state_model import GridModel, StateModel
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.solvers.bounds import Bounds
from tepga.solvers.milp.relaxation import Relaxation
from tepga.solvers.run import Run

MOST_BUSES = 25_000  # summed over the states
MOST_REQUIRED_STATES = 3
TRIED_A_ROUND = 1000  # overloads in one state
ROWS_A_ROUND = 150  # likewise
CORRIDORS_A_ROW = 150
BROKEN_MW = 0.05


def suits(case: Case) -> bool:
    return case.is_large and case.study.network.model == "dc" and not (case.study.reliability or case.grid.has_jumpers)


def bound_by_sensitivities(relaxation: Relaxation, bounds: Bounds, run: Run) -> None:
    """Raise the bound, first with circuits in part and then with whole ones, until no row is missing."""
    program, case = Program(), relaxation.case
    choices = add_choices(program, case)
    add_budgets(program, choices)
    stages = [_Stage(program, choices, stage, relaxation) for stage in range(len(case.stages))]

    def add_broken_rows(values: Floats) -> bool:
        return sum(stage.add_broken_rows(values, run) for stage in stages) > 0

    def go_on(bound: float) -> bool:
        bounds.raise_bound(bound, "by sensitivities")
        return run.seconds_left > 0 and not bounds.closed

    linear = Solver(program, relaxation.typical_cost, simplex_dual_edge_weight_strategy=DEVEX)
    while linear.solve(run.check) and go_on(linear.objective()) and add_broken_rows(linear.values()):
        pass
    for number in count():
        run.check()
        solutions: list[Floats] = []
        whole = MipSolver(program, relaxation.typical_cost, heuristics=True, mip_max_nodes=10 * 4**number)
        searched = whole.search(None, run.seconds_left, solutions.append, go_on)
        if not go_on(searched.bound) or not (sum(map(add_broken_rows, solutions[-3:])) or not searched.finished):
            return


class _Stage:
    """One stage's states on today's grid without ratings."""

    def __init__(self, program: Program, choices: Choices, stage: int, relaxation: Relaxation) -> None:
        case, built = relaxation.case.stages[stage], dict(choices.of_stage(stage))
        lines, self._new, self._program = case.grid.corridors, built.pop("circuit"), program
        most = max(MOST_BUSES // (len(case.grid.buses) * len(relaxation.case.stages)), 1)
        required = [state for state in relaxation.required if state.stage == stage][:MOST_REQUIRED_STATES]
        states = required + _merged([state for state in relaxation.priced if state.stage == stage], most)
        today = case.with_circuits(lines.existing)
        self._power_flow, self._intact = DcPowerFlow(today), intact_flows(today)
        preventive = case.study.security.mode == "preventive"
        lost = [row for outage in case.security_outages for row in outage.circuits if lines.existing[row]]
        self._outages = OutageFactors(today, np.array(lost)) if lost and preventive else None
        largest_mw = largest_flow_mw(case, states)
        self._carried_mw = [
            np.clip([limits.flow_min, limits.flow_max], -largest_mw, largest_mw)
            for limits in map(dc_circuits, (case, case.after()))
        ]
        self._price = lines.cost + 1e-6 * relaxation.typical_cost
        self._spent = program.add_columns("spent", 1)
        program.add_equations("spent", 1, (0, self._spent, -1), (0, self._new.column, self._price[self._new.row]))
        self._flows = [self._add_state(GridModel(today.unrated, built), state) for state in states]

    def add_broken_rows(self, values: Floats, run: Run) -> int:
        """Add each corridor's most broken rows, intact and after an outage, and return how many."""
        new = np.bincount(self._new.row, values[self._new.column], len(self._price))
        added = 0
        for columns in self._flows:
            run.check()
            added += self._add_rows(columns, values[columns], new, self._intact, self._carried_mw[0])
            if self._outages:
                suspects = self._outages.suspects(values[columns])
                added += self._add_rows(columns, values[columns], new, suspects, self._carried_mw[1])
        return added

    def _add_state(self, grid: GridModel, state: State) -> Ints:
        """The columns of its flows. Today's islands exchange, at their references, what new circuits can carry."""
        program, today, new = self._program, grid.case.grid, self._new
        model = StateModel(program, grid, state)
        island, references = today.islands(today.corridors.existing), today.reference_buses
        imported = program.add_columns("import", len(references), -np.inf)
        program.add_equations("imports", 1, (0, imported, 1))
        start, end = island[today.corridors.from_bus[new.row]], island[today.corridors.to_bus[new.row]]
        most_mw = np.abs(self._carried_mw[0]).max(axis=0)[new.row] * (start != end)
        for sign in (1, -1):
            carried = (start, new.column, -most_mw), (end, new.column, -most_mw)
            program.add_rows("border", len(references), (island[references], imported, sign), *carried, upper=0)
        flows = model.add_network(more=[(references, imported, 1)]).flows
        if state.weight:
            program.add_cost(*model.dispatch.add_cost(), weight=state.weight)
        return flows.first

    def _add_rows(self, columns: Ints, flow_mw: Floats, new: Floats, flows: FlowsAfter, carried_mw: Floats) -> int:
        after_mw = flow_mw[flows.corridor] + flows.factor * flow_mw[flows.lost]
        excess_mw = np.maximum(after_mw - flows.high_mw, flows.low_mw - after_mw)
        tried = np.flatnonzero(excess_mw > BROKEN_MW)
        own_mw = 0.3 * new[flows.corridor[tried]] * carried_mw[1, flows.corridor[tried]]  # only to rank them
        tried = tried[np.argsort(own_mw - excess_mw[tried], kind="stable")[:TRIED_A_ROUND]]
        line, lost, factor, low_mw, high_mw = (part[tried] for part in flows)
        sign = np.where(after_mw[tried] > high_mw, 1.0, -1.0)
        involved, place = np.unique([line, lost], return_inverse=True)
        of_line, of_lost = self._power_flow.transfer_factors_of(involved)[place.reshape(2, -1)]
        transfer = sign[:, None] * (of_line + factor[:, None] * of_lost)
        relief_mw = np.maximum(transfer * carried_mw[0], transfer * carried_mw[1]).clip(0)

        # To keep a row sparse, all but its best buys count as giving the same relief for their price.
        rank = min(CORRIDORS_A_ROW, len(new) - 1)
        mw_per_price = -np.partition(-relief_mw / self._price, rank, axis=1)[:, rank]
        relief_mw = (relief_mw - mw_per_price[:, None] * self._price).clip(0)
        left_mw = excess_mw[tried] - relief_mw @ new - mw_per_price * (self._price @ new)
        order = np.argsort(-left_mw, kind="stable")[: np.count_nonzero(left_mw > BROKEN_MW)]
        chosen = order[np.sort(np.unique(line[order], return_index=True)[1])][:ROWS_A_ROUND]
        each, by_binary = np.arange(len(chosen)), relief_mw[chosen][:, self._new.row]
        row, binary = np.nonzero(by_binary)
        self._program.add_rows(
            "relief",
            len(chosen),
            (each, columns[line[chosen]], sign[chosen]),
            (each, columns[lost[chosen]], (sign * factor)[chosen]),
            (row, self._new.column[binary], -by_binary[row, binary]),
            (each, self._spent, -mw_per_price[chosen]),
            upper=np.where(sign > 0, high_mw, -low_mw)[chosen],
        )
        return len(chosen)


def _merged(states: Sequence[State], most: int) -> list[State]:
    """Priced states of like net load as their means, which cost no more (Jensen's inequality)."""
    order, merged = np.argsort([state.injection_mw.sum() for state in states]), []
    for group in np.array_split(order, min(most, len(states))) if states else ():
        members = [states[row] for row in group]
        weight = np.array([state.weight for state in members])
        means = {
            name: weight @ [getattr(state, name) for state in members] / weight.sum()
            for name in ("injection_mw", "load_factor", "renewable_mw")
        }
        merged.append(replace(members[0], weight=weight.sum(), **means))
    return merged
