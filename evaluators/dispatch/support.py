"""What each engine models exactly. The reference takes the rest, so that no engine changes an answer."""

from __future__ import annotations

from enum import StrEnum

import numpy as np

from tepga.formulation.components.dc_line import directions_of
from tepga.formulation.components.sharing import has_known_imbalance, has_known_outputs
from tepga.formulation.network.dc import dc_circuits
from tepga.model.system.engine import Engine
from tepga.model.system.system import System


class Feature(StrEnum):
    """What a system may have beyond a DC dispatch at linear costs."""

    LOSSES = "losses or reactive power"
    QUADRATIC_COSTS = "quadratic costs"
    REVERSIBLE_LOSSY_LINK = "a DC line that can reverse and loses a share of its power"
    LINK_PAID_BOTH_WAYS = "a DC line that in some hour is paid for its flow either way"
    TIED_REDISPATCH = "a redispatch that depends on the dispatch before it"
    INFLEXIBLE_UNPRICED = "a redispatch that is not priced and leaves some units where they are"
    GROUP_WITHOUT_REDISPATCH = "the loss of a unit, an outage group or any other DC line without redispatch"
    LOST_TRANSFER = "the loss of a DC line whose transfer moves onto circuits"
    SHARING = "a given dispatch whose imbalance depends on losses, new plants or other set points"
    SHARING_BY_PLAN = "a given dispatch in which a plan decides which units share an island"
    REDISPATCH_FROM_GIVEN = "a redispatch from a given dispatch that is priced or has storage"
    OTHER_OUTAGES = "outages of generators, groups, or DC lines other than a lost transfer"
    JUMPERS = "outages on a grid with jumpers"
    INTERFACES = "interfaces"
    UNCERTAIN_INTERFACES = "interfaces under an uncertainty set"
    STORAGE = "storage"
    STORAGE_THAT_MUST_RUN = "storage that cannot stay idle"
    PHASE_SHIFTERS = "phase shifters"
    SHEDDING_AFTER_OUTAGES = "shedding after outages"
    HOURLY_ANGLE_LIMITS = "angle limits beside ratings that vary by hour"
    RELIABILITY = "[reliability]"


MODELLED = {
    Engine.REFERENCE: set(Feature),
    Engine.COLD: {Feature.OTHER_OUTAGES, Feature.HOURLY_ANGLE_LIMITS, Feature.RELIABILITY, Feature.SHARING_BY_PLAN},
    Engine.WARM: {
        Feature.STORAGE,
        Feature.PHASE_SHIFTERS,
        Feature.INTERFACES,
        Feature.TIED_REDISPATCH,
        Feature.LOST_TRANSFER,
    },
}

MORE_FREEDOM = {Feature.STORAGE, Feature.PHASE_SHIFTERS, Feature.SHEDDING_AFTER_OUTAGES}
"""These let a dispatch do more, so an engine that leaves one out would refuse plans that hold. Leaving out any other
feature relaxes the study: a plan that is refused fails, and a cost is no more than the true one. Losses are the
exception, and without them an engine only guides a search."""


def left_out(engine: Engine, system: System, *, priced: bool) -> list[Feature]:
    """What the engine does not model exactly, in states of the system that are `priced` or that must be served."""
    return [feature for feature in _features(system, priced) if feature not in MODELLED[engine]]


def can_relax(engine: Engine, system: System) -> bool:
    """Whether the engine knows of all that a dispatch of the system can do."""
    return MORE_FREEDOM.isdisjoint(left_out(engine, system, priced=system.priced))


def _features(system: System, priced: bool) -> list[Feature]:
    grid, outages = system.grid, system.security_outages
    redispatches = any(map(system.redispatches_after, outages))
    is_given = system.follows_given_dispatch
    keeps_outputs = system.study.dispatch == "free" and not grid.generators.flexible.all()  # else they are bounds
    keeps_set_points = priced or system.is_chronological or keeps_outputs
    others = [outage for outage in outages if not outage.circuits and outage not in system.lost_transfers]
    present = {
        Feature.LOSSES: system.study.network.model != "dc",
        Feature.QUADRATIC_COSTS: priced and grid.generators.is_quadratic.any(),
        Feature.REVERSIBLE_LOSSY_LINK: directions_of(grid).two_way.size,
        Feature.LINK_PAID_BOTH_WAYS: priced and _pays_a_link_both_ways(system),
        Feature.TIED_REDISPATCH: redispatches and keeps_set_points,
        Feature.INFLEXIBLE_UNPRICED: redispatches and keeps_outputs and not priced,
        Feature.GROUP_WITHOUT_REDISPATCH: (
            not all(map(system.redispatches_after, others)) and (priced or not has_known_outputs(system, priced=False))
        ),
        Feature.LOST_TRANSFER: system.lost_transfers,
        Feature.SHARING: is_given and grid.generators.can_move.any() and not has_known_imbalance(system, priced=priced),
        Feature.SHARING_BY_PLAN: is_given and not system.flexible_units_stay_joined,
        Feature.REDISPATCH_FROM_GIVEN: is_given and redispatches and keeps_set_points,
        Feature.OTHER_OUTAGES: others,
        Feature.JUMPERS: outages and grid.has_jumpers,
        Feature.INTERFACES: len(grid.interfaces),
        Feature.UNCERTAIN_INTERFACES: len(grid.interfaces) and system.deviations.moves.any(),
        Feature.STORAGE: system.is_chronological,
        Feature.STORAGE_THAT_MUST_RUN: system.storage_that_must_run.any(),
        Feature.PHASE_SHIFTERS: grid.corridors.is_shifter.any(),
        Feature.SHEDDING_AFTER_OUTAGES: system.sheds_after_outages,
        Feature.HOURLY_ANGLE_LIMITS: _angles_can_bind(system),
        Feature.RELIABILITY: system.study.reliability,
    }
    return [feature for feature, is_present in present.items() if is_present]


def _pays_a_link_both_ways(system: System) -> bool:
    """Whether a negative factor turns a cost of either flow into a gain, which only a binary keeps to one way."""
    if system.scenarios is None or (factors := system.scenarios.transfer_cost_factors(system.grid)) is None:
        return False
    return bool((factors[:, directions_of(system.grid).priced_two_way[0]] < 0).any())


def _angles_can_bind(system: System) -> bool:
    """Whether an angle limit is below some hour's rating, so that a corridor's limits do not all follow the hour."""
    if not (system.scenarios and system.has_hourly_ratings):
        return False
    highest = system.after().rated(system.scenarios.highest_rating_factors(system.grid).clip(1))
    limits = dc_circuits(highest)
    return bool((np.minimum(limits.flow_max, -limits.flow_min) < highest.rating_mw).any())
