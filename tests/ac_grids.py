"""Small AC cases at a given dispatch: typed out, or drawn from a seed."""

import itertools
from dataclasses import replace

import numpy as np

from tepga.model.grid.assets import Shunts
from tepga.model.grid.table import Origin
from tests.grids import make_case

GIVEN = {"network": {"model": "ac"}, "dispatch": "given"}
PREVENTIVE = {"mode": "preventive"}


def given_case(buses, units, lines, banks=None, **others):
    """Unless the tables say otherwise, voltages may lie from 0.9 to 1.1 p.u., and lines are rated at 500 MVA."""
    count = len(buses["load_mw"])
    buses = {"v_min": [0.9] * count, "v_max": [1.1] * count} | buses
    units = {"p_mw": [0] * len(units["bus"]), "p_max_mw": [500] * len(units["bus"])} | units
    case = make_case(buses, units, {"rating_mw": [500] * len(lines["from_bus"])} | lines, **GIVEN | others)
    shunts = Shunts.build(Origin("shunts"), banks or {}, case.grid.buses.bus)
    return replace(case, grid=replace(case.grid, shunts=shunts))


def feeder(mw=0, mvar=0, line=None, unit=None, banks=None, **others):
    """A load behind x = 0.2, from a bus held at 1 p.u."""
    buses = {"load_mw": [0, mw], "load_mvar": [0, mvar]}
    line = {"from_bus": [1], "to_bus": [2], "x_pu": [0.2], "cost": [10]} | (line or {})
    return given_case(buses, {"bus": [1]} | (unit or {}), line, banks, **others)


def meshed_case(seed, size=7, chords=3, offers=0, rating_mw=500, **others):
    """A ring with chords, taps and a shift, fed by three units of which two have little reactive power.

    So many corridors, and two rows of banks, `offer` more.
    """
    rng = np.random.default_rng(seed)
    ring = [(bus, bus % size + 1) for bus in range(1, size + 1)]
    pairs = [pair for pair in itertools.combinations(range(1, size + 1), 2) if 1 < pair[1] - pair[0] < size - 1]
    start, end = np.array(ring + [pairs[each] for each in rng.choice(len(pairs), chords, replace=False)]).T
    count = len(start)
    load_mw = rng.uniform(15, 50, size).round()
    x_pu = rng.uniform(0.06, 0.2, count).round(3)
    tap = np.where(np.arange(count) < size, 1, rng.choice([0.98, 1.02], count))
    lines = {
        "from_bus": start,
        "to_bus": end,
        "x_pu": x_pu,
        "r_pu": x_pu / 5,
        "b_pu": 0.03 * (tap == 1),
        "tap": tap,
        "shift_deg": 2.0 * (np.arange(count) == count - 1),
        "rating_mw": (rating_mw * rng.uniform(0.8, 1.2, count)).round(),
        "max_new": rng.permutation(count) < offers,
        "cost": rng.integers(10, 60, count),
    }
    units = {
        "bus": 1 + rng.choice(size, 3, replace=False),
        "p_mw": (load_mw.sum() * rng.uniform(0.28, 0.38, 3)).round(),
        "p_max_mw": (load_mw.sum() * rng.uniform(0.7, 1, 3)).round(),
        "q_min_mvar": [-300, -30, -30],
        "q_max_mvar": [300, *rng.uniform(20, 45, 2).round()],
        "v_set": [1.02, 1.02, 1.02],
        "cost_per_mwh": rng.uniform(10, 50, 3).round(),
    }
    banks = {"bus": 1 + rng.choice(size, 2, replace=False), "size_mvar": [15, 15], "max_new": [1, 1], "cost": [4, 5]}
    buses = {"load_mw": load_mw, "load_mvar": (0.4 * load_mw).round(), "v_min": [0.95] * size}
    return given_case(buses, units, lines, banks if offers else None, **others)
