"""The checks of a search in AC that runs on plain power flows."""

from __future__ import annotations

from functools import partial
from weakref import WeakValueDictionary

import numpy as np

from tepga.evaluators.ac.engine.dispatcher import FlowDispatcher
from tepga.evaluators.ac.engine.set_points import has_given_dispatch
from tepga.evaluators.ac.evaluator import AcDispatcher, needs_ipopt
from tepga.evaluators.dispatch import work
from tepga.evaluators.dispatch.check import Check, CheckKind
from tepga.formulation.states import priced_states, required_states
from tepga.model.system.engine import Engine
from tepga.model.system.system import System

MOST_WORK_WITHOUT_A_POOL = 50e3  # for one plan


def searches_on_plain_flows(system: System) -> bool:
    """They are the verdict at a given dispatch. Where Ipopt is too slow to search with, one that holds is a proof."""
    if system.study.network.model != "ac":
        return False
    return system.study.dispatch == "given" or (_is_beyond_ipopt(system) and has_given_dispatch(system.grid))


def _is_beyond_ipopt(system: System) -> bool:
    return len(system.grid.corridors) > work.MOST_IPOPT_CORRIDORS and not system.priced


class FlowChecks:
    """Makes the checks of one node's system, for each choice of the plants that stand. `flows_work` is one plan's."""

    def __init__(self, engine: Engine, flows_work: float) -> None:
        self._work = flows_work
        self._has_pool = engine is Engine.WARM or flows_work > MOST_WORK_WITHOUT_A_POOL
        self._dispatchers = WeakValueDictionary[bytes, FlowDispatcher]()  # by the plants that stand, banks aside

    def __call__(self, system: System) -> list[Check]:
        """Where set points may move, Ipopt has the last word."""
        if not needs_ipopt(system):
            return self._plain_checks(system, guide=False)
        states = required_states(system) + priced_states(system)
        optimal = Check(AcDispatcher(system, states), self._work, CheckKind.AC, prices=system.priced)
        if not _is_beyond_ipopt(system):
            optimal = optimal._replace(work=work.ac_work(system, len(states)))
            return [*self._plain_checks(system.intact, guide=False), optimal]
        checks = self._plain_checks(system, guide=True)
        if system.study.dispatch == "given":
            checks.append(Check(FlowDispatcher(system.intact, states), work.FLOW_FIRST, CheckKind.REFERENCE))
        return [*checks, optimal]

    def _plain_checks(self, system: System, *, guide: bool) -> list[Check]:
        grid = system.grid
        key = np.concatenate(
            [grid.generators.in_service, grid.renewables.capacity_mw, grid.dc_lines.in_service]
        ).tobytes()
        if (flows := self._dispatchers.get(key)) is None:
            flows = self._dispatchers[key] = FlowDispatcher(system, required_states(system) + priced_states(system))
        every = Check(
            partial(flows, banks=grid.shunts), self._work, CheckKind.AC_FLOW, prices=system.priced, guide=guide
        )
        if not self._has_pool:
            return [every._replace(quick=partial(flows.quick, banks=grid.shunts))]
        pool_work = work.flow_work(system, 1, work.FLOWS_ON_THE_POOL)
        on_the_pool = partial(flows.on_the_pool, banks=grid.shunts)
        return [Check(on_the_pool, pool_work, CheckKind.POOL, prices=system.priced, guide=True), every]
