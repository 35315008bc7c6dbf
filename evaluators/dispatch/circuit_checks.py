"""The checks of the circuits in service in one system, the cheapest first. Each may assume that those before passed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from tepga.evaluators.ac.engine.dispatcher import FlowDispatcher
from tepga.evaluators.ac.evaluator import AcDispatcher, needs_ipopt
from tepga.evaluators.dispatch import work
from tepga.evaluators.dispatch.after_outages import AfterOutages
from tepga.evaluators.dispatch.check import Check, CheckKind
from tepga.evaluators.dispatch.choice import choose_engine
from tepga.evaluators.dispatch.cold.dispatcher import ColdDispatcher
from tepga.evaluators.dispatch.cold.robust import RobustDispatcher
from tepga.evaluators.dispatch.expected_cost import ExpectedCost
from tepga.evaluators.dispatch.interface import Dispatcher
from tepga.evaluators.dispatch.reference.evaluator import ReferenceDispatcher
from tepga.evaluators.dispatch.support import can_relax, left_out
from tepga.evaluators.dispatch.warm.dispatcher import WarmDispatcher
from tepga.formulation.states import (
    FEW_SCENARIOS,
    State,
    extreme_scenarios,
    forecast_state,
    operating_states,
    priced_states,
    required_states,
)
from tepga.model.arrays import Ints
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.model.verdict import HOLDS, Verdict

GUIDE_RATING = 1.05  # the DC model is no relaxation of the others, but at this much more rating it leads to their plans


class Needs(NamedTuple):
    """What any of some systems can call for. All get the same checks, so that their verdicts line up."""

    engine: Engine
    cold_relaxes: bool
    reference_if_required: bool
    reference_if_priced: bool
    warm_is_exact: bool
    many_to_serve: bool
    affine_rule: bool
    affine_outages: bool
    affine_reference: bool
    one_response: bool

    @classmethod
    def of(cls, whole: System, parts: Sequence[System]) -> Needs:
        """`whole` has every plant and circuit that any of the `parts` can have."""
        # A period that is all of the time recurs in a stage, so a unit may have to run there and not in the whole.
        engine = choose_engine(next((each for each in parts if each.storage_that_must_run.any()), whole))
        cold_relaxes = engine is not Engine.REFERENCE and can_relax(Engine.COLD, whole)
        kinds_of_state = {whole.priced, whole.priced and not whole.holds_the_forecast}  # by whether they are priced

        def leaves_out(engine: Engine, *, priced: bool) -> bool:
            return any(left_out(engine, each, priced=priced) for each in {whole, *parts})

        warm_leaves_out = any(leaves_out(Engine.WARM, priced=priced) for priced in kinds_of_state)
        return cls(
            engine=engine,
            cold_relaxes=cold_relaxes,
            reference_if_required=not cold_relaxes or leaves_out(Engine.COLD, priced=False),
            reference_if_priced=not cold_relaxes or leaves_out(Engine.COLD, priced=True),
            warm_is_exact=engine is Engine.WARM and not (warm_leaves_out or _has_many_to_serve(whole)),
            many_to_serve=_has_many_to_serve(whole),
            affine_rule=any(each.deviations.moves.any() for each in parts),
            affine_outages=any(map(whole.redispatches_after, whole.security_outages)),
            affine_reference=not cold_relaxes or bool(left_out(Engine.COLD, whole.in_dc, priced=False)),
            one_response=all(each.has_one_response for each in parts if each.study.uncertainty),
        )

    @classmethod
    def of_all(cls, futures: Sequence[Needs]) -> Needs:
        """What serves in every future."""
        engines = {each.engine for each in futures}
        of_every = ("cold_relaxes", "warm_is_exact", "one_response")
        flags = {
            name: (all if name in of_every else any)(getattr(each, name) for each in futures)
            for name in cls._fields[1:]
        }
        return cls(Engine.REFERENCE if Engine.REFERENCE in engines else futures[0].engine, **flags)


class CircuitChecks:
    """Makes the checks of one node's system, for each choice of the plants that stand."""

    def __init__(self, needs: Needs) -> None:
        self._needs = needs
        self._warm = WeakValueDictionary[bytes, WarmDispatcher]()  # by the plants that stand, storage aside

    def __call__(self, system: System) -> list[Check]:
        needs = self._needs
        if system.study.network.model == "ac" and system.study.dispatch == "given":
            checks = _checks_of_a_given_dispatch_in_ac(system)
        else:
            checks = self._warm_checks(system) if needs.engine is Engine.WARM else []
            if not needs.warm_is_exact:
                checks += self._cold_checks(system) + self._exact_checks(system)
        if needs.affine_rule and system.study.uncertainty and not (needs.warm_is_exact and needs.one_response):
            checks += self._affine_checks(system.in_dc)
        return checks

    def _warm_checks(self, system: System) -> list[Check]:
        """The pool of limits, and then every limit. The set is modelled whole with one response, else by corners."""
        guide, grid = _in_dc(system), system.grid
        robust = self._needs.one_response and bool(system.deviations.moves.any())
        plants = grid.generators.in_service, grid.renewables.capacity_mw, grid.dc_lines.in_service
        key = np.concatenate(plants).tobytes()
        if (warm := self._warm.get(key)) is None:
            storing = guide
            if len(grid.storage):  # its states must be in periods, whatever storage comes to stand
                storing = replace(guide, grid=replace(grid, storage=system.todays_grid.storage))
            required = extreme_scenarios(storing) if robust else operating_states(storing)
            warm = self._warm[key] = WarmDispatcher(guide, [*required, *priced_states(storing)], robust=robust)
        pool_work = work.work_of(Engine.WARM, system, len(warm) + (work.WARM_AFFINE_STATES if robust else 0))
        check = partial(Check, prices=system.priced, bus_prices=warm.bus_prices)
        return [
            check(
                partial(warm.on_the_pool, storage=guide),
                pool_work,
                CheckKind.POOL,
                guide=True,
                up_to=partial(warm.up_to, storage=guide),
            ),
            check(
                partial(warm, storage=guide),
                work.EVERY_LIMIT_OVER_POOL * pool_work,
                CheckKind.EVERY_LIMIT,
                guide=not self._needs.warm_is_exact,
            ),
        ]

    def _cold_checks(self, system: System) -> list[Check]:
        """A few states that must be served with the priced ones, and then any other scenarios."""
        if not self._needs.cold_relaxes:
            return []
        few, priced = operating_states(system), priced_states(system)
        if system.study.reliability:
            expected = ExpectedCost(system, Engine.COLD, few)
            networks = 1 + len(system.contingencies)
            own_work = work.work_of(Engine.COLD, system.after(), len(few + priced)) * networks
            return [Check(expected, own_work, CheckKind.SCREEN, prices=True, bus_prices=expected.bus_prices)]
        is_dc = system.study.network.model == "dc"
        checks = [cold_check(_in_dc(system), few + priced)._replace(guide=not is_dc)]
        if is_dc and self._needs.many_to_serve:
            checks.append(cold_check(system, required_states(system))._replace(kind=CheckKind.EVERY_SCENARIO))
        return checks

    def _exact_checks(self, system: System) -> list[Check]:
        """The reference or the AC engine, for the states in which the cold engine is not exact."""
        states = required_states(system) if self._needs.reference_if_required else []
        states += priced_states(system) if self._needs.reference_if_priced else []
        if system.study.network.model == "ac":
            return [_ipopt_check(system, states)]
        if not states:
            return []
        reference: Dispatcher = ReferenceDispatcher(system, states)
        if system.study.reliability:
            reference = ExpectedCost(system, Engine.REFERENCE, operating_states(system))
        own_work = work.work_of(Engine.REFERENCE, system, len(states))
        return [Check(reference, own_work, CheckKind.REFERENCE, prices=system.priced, bus_prices=reference.bus_prices)]

    def _affine_checks(self, system: System) -> list[Check]:
        """The affine rule, intact and after outages, and then on the reference if those checks are not exact."""
        after, checks = robust_after_outages(system), []
        one_network = work.COLD_AFFINE_A_CORRIDOR * len(system.grid.corridors)
        if self._needs.cold_relaxes:
            robust = _robust_dispatcher(system)
            guarded = system.study.security.mode == "preventive"
            checks.append(Check(robust, 2 * one_network if guarded else one_network, CheckKind.AFFINE, robust.quick))
            if self._needs.affine_outages:
                own_work = one_network * len(after.outages)
                checks.append(Check(partial(_first_failure, after), own_work, CheckKind.AFFINE_AFTER_OUTAGES))
        if self._needs.affine_reference:
            reference = ReferenceDispatcher(system, [forecast_state(system)], robust=True)
            own_work = work.REFERENCE_AFFINE_OVER_COLD * one_network * (1 + len(after.outages))
            checks.append(Check(reference, own_work, CheckKind.AFFINE_REFERENCE))
        return checks


def _checks_of_a_given_dispatch_in_ac(system: System) -> list[Check]:
    """Plain power flows. Where set points may move after an outage, Ipopt has the outages."""
    states = required_states(system) + priced_states(system)
    plain = system.intact if needs_ipopt(system) else system
    flows = FlowDispatcher(plain, states)
    check = Check(flows, work.flow_work(plain, len(states)), CheckKind.AC_FLOW, flows.quick, system.priced)
    return [check, _ipopt_check(system, states)] if needs_ipopt(system) else [check]


def _ipopt_check(system: System, states: Sequence[State]) -> Check:
    return Check(AcDispatcher(system, states), work.ac_work(system, len(states)), CheckKind.AC, prices=system.priced)


def cold_check(system: System, states: Sequence[State]) -> Check:
    """The cold engine on these states, intact and after outages."""
    cold = ColdDispatcher(system, states)
    priced = any(state.weight for state in states)
    own_work = work.work_of(Engine.COLD, system, len(states))
    return Check(cold, own_work, CheckKind.SCREEN, cold.quick, priced, bus_prices=cold.bus_prices)


def robust_after_outages(system: System) -> AfterOutages[Dispatcher]:
    """The dispatchers of the affine rule, for the outages after which generators take up a new policy."""
    return AfterOutages(system, filter(system.redispatches_after, system.security_outages), _robust_dispatcher)


def _robust_dispatcher(system: System) -> Dispatcher:
    """Only the warm engine knows of one set of shares for loads and renewables alike."""
    if system.renewables_share_the_response:
        return WarmDispatcher(system, [], robust=True)
    return RobustDispatcher(system)


def _first_failure(after: AfterOutages[Dispatcher], circuits: Ints) -> Verdict:
    verdicts = (dispatcher(left) for _, dispatcher, left in after(circuits))
    return next((verdict for verdict in verdicts if not verdict.holds), HOLDS)


def _in_dc(system: System) -> System:
    """The system itself on the DC model, and else one that guides a search to its plans."""
    return system if system.study.network.model == "dc" else replace(system.in_dc, rating_factor=GUIDE_RATING)


def _has_many_to_serve(system: System) -> bool:
    return system.holds_every_scenario and len(system.scenarios or ()) > FEW_SCENARIOS
