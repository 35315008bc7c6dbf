"""How long each engine takes for one plan, in microseconds.

The figures come from a system's size and never from a clock, so that a budget of work repeats on any machine.
"""

from __future__ import annotations

from tepga.model.system.engine import Engine
from tepga.model.system.system import System

OUTAGE_SHARE = 0.25  # of the intact grid's work for each outage, since outage factors clear most of them

COLD_A_CORRIDOR = 0.15  # in each state
COLD_AFFINE_A_CORRIDOR = 250.0  # for the affine rule over an uncertainty set

WARM_A_CORRIDOR = 1.0  # in each state, against the pool of limits
WARM_AFFINE_STATES = 4  # that the affine rule counts for
EVERY_LIMIT_OVER_POOL = 20.0

REFERENCE_START = 3000.0
REFERENCE_A_CORRIDOR = 100.0  # in each state
REFERENCE_STORAGE = 1500.0  # for each state that storage ties to others
REFERENCE_AFFINE_OVER_COLD = 10.0

AC_START = 5000.0  # in each state
AC_A_CORRIDOR = 500.0
POWER_FLOW_A_CORRIDOR = 1000.0  # for the voltage check of one state


def work_of(engine: Engine, system: System, states: int) -> float:
    """For so many states of the system, through its outages."""
    corridors = len(system.grid.corridors)
    if engine is Engine.COLD:
        return COLD_A_CORRIDOR * corridors * states * _networks(system)
    if engine is Engine.WARM:
        return WARM_A_CORRIDOR * corridors * states
    a_state = REFERENCE_A_CORRIDOR * corridors + (REFERENCE_STORAGE if system.is_chronological else 0)
    return (REFERENCE_START + a_state * states) * _networks(system)


def ac_work(system: System, states: int) -> float:
    return (AC_START + AC_A_CORRIDOR * len(system.grid.corridors)) * states * _networks(system)


def _networks(system: System) -> float:
    """The intact grid and its outages, counted in intact grids."""
    return 1 + OUTAGE_SHARE * len(system.contingencies if system.study.reliability else system.security_outages)
