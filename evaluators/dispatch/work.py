"""How long each engine takes for one plan, in microseconds.

The figures come from a system's size and never from a clock, so that a budget of work repeats on any machine.
"""

from __future__ import annotations

from tepga.evaluators.dispatch.support import left_out
from tepga.model.system.engine import Engine
from tepga.model.system.system import System

OUTAGE_SHARE = 0.25  # of the intact grid's work for each outage, since outage factors clear most of them
USUAL_CORNERS = 10  # of an uncertainty set, that a program has a network for

COLD_A_CORRIDOR = 0.15  # in each state
COLD_AFFINE_A_CORRIDOR = 250.0  # for the affine rule over an uncertainty set

WARM_A_CORRIDOR = 1.0  # in each state, against the pool of limits
WARM_AFFINE_STATES = 4  # that the affine rule counts for
EVERY_LIMIT_OVER_POOL = 20.0

REFERENCE_START = 3000.0
REFERENCE_A_CORRIDOR = 100.0  # in each state
REFERENCE_STORAGE = 1500.0  # for each state that storage ties to others
REFERENCE_AFFINE_OVER_COLD = 10.0

# One state of one trial plan in a search, as `experiments/benchmarks/engines.py` measures it.
WARM_TRIAL_START = 400.0
WARM_TRIAL_A_CORRIDOR = 0.7
COLD_TRIAL_START = 20.0
COLD_TRIAL_A_CORRIDOR_PAIR = 0.001  # the limits that bind grow with the grid, and each is a dense row
COLD_PRICED_OVER_SERVED = 16.0  # twice the time a trial, and its search needs many times the trials of the warm one
COLD_TRIAL_A_CORRIDOR_AND_OUTAGE = 0.005
LATER_CHECK_SHARE = 0.02  # of a search's plans, that pass the cold engine's screen and go on to a dearer check

DISPATCHES_FOR_A_CAP = 10  # of each priced state, in the search for the price of a cap on CO2
NEW_PRICES_START = 1000.0  # to set up an engine for each of them

AC_START = 5000.0  # in each state
AC_A_CORRIDOR = 500.0
AC_A_CORRIDOR_PAIR = 3.0
MOST_IPOPT_CORRIDORS = 1000  # for a search, which on more looks for a plan that holds at the given dispatch
FLOW_FIRST = 3000.0  # more for a plain flow that starts from nothing
FLOW_START = 300.0
FLOW_A_CORRIDOR = 0.5
POWER_FLOW_A_CORRIDOR = 1000.0  # for the voltage check of one state

# The final check of one plan, for each corridor. These are fitted to runs on 2,000 buses.
AUDIT_REFERENCE_STATE = 40.0
AUDIT_WARM_STATE = 0.8
AUDIT_WARM_STORAGE = 7.0  # more, in each state that storage ties to others; twice that with outages
AUDIT_PREVENTIVE_OUTAGE = 0.4  # for its factors
AUDIT_CORRECTIVE_OUTAGE = 1.0
STATES_CONFIRMED_AN_OUTAGE = 12  # by the independent checker, in the time that the outage's factors take
STATES_SCREENED_AN_OUTAGE = 1000  # by the warm engine, likewise
AUDIT_OVER_FLOWS = 3.0  # of their time, in AC
AUDIT_DEVIATION = 2.5
AUDIT_DEVIATION_AN_OUTAGE = 1e-3

AUDIT_SIEVE_OUTAGE = 0.05  # for the worst flows after it, in one batch of states
STATES_SIEVED_AN_OUTAGE = 600  # in that time
AUDIT_WORTH = 1500.0  # to say what fails without each of a large plan's 200 circuits
ROUTES_BUILT_A_CORRIDOR = 0.1  # by one plan, for each corridor that stands, however many are on offer
LEAST_ROUTES_BUILT = 20

MOST_OVERLOAD_WORK = 30e6  # on the dispatches of least overload in a long table, or after the outages of one state

A_PAIR_OF_SHARES = 0.4  # in the reference's affine rule, where 6,000 shares on a tight grid take 15 s


def work_of(engine: Engine, system: System, states: int) -> float:
    """For so many states of the system, through its outages."""
    corridors = len(system.grid.corridors)
    if engine is Engine.COLD:
        return COLD_A_CORRIDOR * corridors * states * _networks(system)
    if engine is Engine.WARM:
        return WARM_A_CORRIDOR * corridors * states
    a_state = REFERENCE_A_CORRIDOR * corridors + (REFERENCE_STORAGE if system.is_chronological else 0)
    return (REFERENCE_START + a_state * states) * _networks(system)


def formulation_size(system: System) -> int:
    """About how many flows a program has, with a network for each state and outage."""
    states = len(system.scenarios or ()) + (USUAL_CORNERS if system.deviations.moves.any() else 0)
    return len(system.grid.corridors) * max(states, 1) * (1 + len(system.contingencies))


def dispatches_of_a_state(system: System) -> int:
    """How often each priced state is dispatched, for the cost of one plan."""
    return 1 if system.max_co2_t_per_hour is None else DISPATCHES_FOR_A_CAP


def warm_trial_work(system: System) -> float:
    """For the warm engine to judge one state of a trial plan."""
    states = WARM_AFFINE_STATES if system.deviations.moves.any() else 1
    return states * (WARM_TRIAL_START + WARM_TRIAL_A_CORRIDOR * len(system.grid.corridors))


def cold_trial_work(system: System) -> float:
    """The same for the cold engine, with its share of the affine rule and the reference, which the warm one spares."""
    corridors = len(system.grid.corridors)
    work = COLD_TRIAL_A_CORRIDOR_PAIR * corridors**2 * (COLD_PRICED_OVER_SERVED if system.priced else 1)
    work += COLD_TRIAL_A_CORRIDOR_AND_OUTAGE * corridors * len(system.security_outages)
    if system.deviations.moves.any():
        work += LATER_CHECK_SHARE * COLD_AFFINE_A_CORRIDOR * corridors
    cold_leaves_out = left_out(Engine.COLD, system, priced=system.priced)
    if cold_leaves_out and not left_out(Engine.WARM, system, priced=system.priced):
        work += LATER_CHECK_SHARE * REFERENCE_A_CORRIDOR * corridors
    return work


def cold_start_work(system: System) -> float:
    """For the cold engine to dispatch one state of a network that it has not seen before."""
    return COLD_TRIAL_START + COLD_TRIAL_A_CORRIDOR_PAIR * len(system.grid.corridors) ** 2


def ac_work(system: System, states: int) -> float:
    """For optimal power flows."""
    corridors = len(system.grid.corridors)
    return (AC_START + AC_A_CORRIDOR * corridors + AC_A_CORRIDOR_PAIR * corridors**2) * states * _networks(system)


def flow_work(system: System, states: int) -> float:
    """For plain AC flows, intact and after each outage."""
    flows = 1 + len(system.security_outages)
    return states * (FLOW_FIRST + flows * (FLOW_START + FLOW_A_CORRIDOR * len(system.grid.corridors)))


def audit_work(engine: Engine, system: System, *, confirms_outages: bool) -> float:
    """For the verdict on one plan and its cost, with the scenarios dispatched on this engine."""
    states = len(system.scenarios) if system.scenarios else 1
    if system.study.network.model == "ac":
        is_plain = system.study.dispatch == "given" or len(system.grid.corridors) > MOST_IPOPT_CORRIDORS
        return AUDIT_OVER_FLOWS * flow_work(system, states) if is_plain else ac_work(system, states)
    outages = _outages_of_a_plan(system)
    a_state = AUDIT_WARM_STATE if engine is Engine.WARM else AUDIT_REFERENCE_STATE
    if system.is_chronological:
        a_state += 2 * AUDIT_WARM_STORAGE if outages else AUDIT_WARM_STORAGE
    a_deviation = AUDIT_DEVIATION + AUDIT_DEVIATION_AN_OUTAGE * outages
    corridors = _corridors_of_a_plan(system)
    intact = corridors * (a_state * states + a_deviation * len(system.deviations))
    screening = outage_factors_work(system) * (1 + states / STATES_SCREENED_AN_OUTAGE)
    sieving = AUDIT_SIEVE_OUTAGE * outages * corridors * (1 + states / STATES_SIEVED_AN_OUTAGE)
    confirming = confirmation_work(system) if confirms_outages else 0
    return dispatches_of_a_state(system) * (intact + screening) + sieving + confirming


def worth_work(system: System) -> float:
    """For the outage that forces each new circuit, where nothing is priced and so nearly all are forced."""
    is_forced = system.security_outages and not system.priced
    return AUDIT_WORTH * len(system.grid.corridors) if is_forced else 0.0


def most_outages_dispatched(system: System) -> int:
    """How many outages of one state that fails get a dispatch of least overload of their own."""
    return 1 + int(MOST_OVERLOAD_WORK / work_of(Engine.REFERENCE, system.intact, 1))


def least_overload_work(system: System) -> float:
    """For the dispatch of least overload in one more state, through its outages."""
    networks = 1 + min(own_networks(system), most_outages_dispatched(system))
    return networks * work_of(Engine.REFERENCE, system.intact, 1)


def confirmation_work(system: System) -> float:
    """For the independent checker to take every scenario through every outage."""
    return outage_factors_work(system) * len(system.scenarios or ()) / STATES_CONFIRMED_AN_OUTAGE


def own_shares_work(system: System) -> float:
    """For the affine rule with shares for each deviation, and new ones after each outage that allows them."""
    shares = len(set(system.grid.generators.bus)) * int(system.deviations.moves.sum())
    redispatched = sum(map(system.redispatches_after, system.security_outages))
    return A_PAIR_OF_SHARES * shares**2 * (1 + OUTAGE_SHARE * redispatched)


def affine_work(system: System) -> float:
    """For the reference to find the affine rule over the uncertainty set, on each network that needs its own."""
    one_network = REFERENCE_AFFINE_OVER_COLD * COLD_AFFINE_A_CORRIDOR * len(system.grid.corridors)
    return one_network * (1 + OUTAGE_SHARE * own_networks(system))


def own_networks(system: System) -> int:
    """How many outages the reference cannot guard against by outage factors alone."""
    by_factors = system.study.security.mode == "preventive" and not system.grid.has_jumpers
    return sum(not (outage.circuits and by_factors) for outage in system.security_outages)


def outage_factors_work(system: System) -> float:
    """For the reference to take the first state of a grid through its outages."""
    each = AUDIT_CORRECTIVE_OUTAGE if system.study.security.mode == "corrective" else AUDIT_PREVENTIVE_OUTAGE
    return each * _outages_of_a_plan(system) * _corridors_of_a_plan(system)


def _outages_of_a_plan(system: System) -> int:
    """How many a built grid has. Of very many empty corridors, a plan fills few."""
    existing = system.grid.corridors.existing
    empty = sum(not existing[row] for row in system.circuit_outages)
    return len(system.security_outages) - max(empty - _routes_built(system), 0)


def _corridors_of_a_plan(system: System) -> int:
    """About how many have a circuit in a built grid."""
    existing = system.grid.corridors.existing
    return min(len(existing), int((existing > 0).sum()) + _routes_built(system))


def _routes_built(system: System) -> int:
    standing = (system.grid.corridors.existing > 0).sum()
    return max(LEAST_ROUTES_BUILT, int(ROUTES_BUILT_A_CORRIDOR * standing))


def _networks(system: System) -> float:
    """The intact grid and its outages, counted in intact grids."""
    return 1 + OUTAGE_SHARE * len(system.contingencies if system.study.reliability else system.security_outages)
