"""Small cases for tests: typed out, or drawn from a seed."""

import itertools
from dataclasses import replace

import numpy as np

from tepga.model.case import Case
from tepga.model.grid.assets import Buses, Corridors, DcLines, Generators, Renewables
from tepga.model.grid.grid import Grid
from tepga.model.grid.table import Origin
from tepga.model.study.study import Study
from tepga.model.system.engine import Engine
from tepga.model.system.scenario_table import ScenarioTable


def make_case(buses, generators, corridors, renewables=None, dc_lines=None, **study):
    """A case from one dict of columns a table. Buses are named 1, 2, ... unless `buses` names them."""
    buses = {"bus": range(1, len(buses["load_mw"]) + 1)} | buses
    bus_table = Buses.build(Origin("buses"), buses)
    size = len(corridors["from_bus"])
    plain = {"existing": [1] * size, "max_new": [2] * size, "x_pu": [0.1] * size, "cost": [1] * size}
    grid = Grid(
        bus_table,
        Generators.build(Origin("generators"), generators, bus_table.bus),
        Corridors.build(Origin("corridors"), plain | corridors, bus_table.bus),
        Renewables.build(Origin("renewables"), renewables or {}, bus_table.bus),
        DcLines.build(Origin("dc_lines"), dc_lines or {}, bus_table.bus),
    )
    return Case("test", grid, Study.model_validate(study))


def random_case(seed, robust=True, size=5, candidates=6, max_new=2):
    """A tight little grid, often with islands, minimum outputs, taps, shifts and fractional budgets."""
    rng = np.random.default_rng(seed)
    tree = [(int(rng.integers(1, bus)), bus) for bus in range(2, size + 1)]
    pairs = list(itertools.combinations(range(1, size + 1), 2))
    ends = tree + [pairs[k] for k in rng.choice(len(pairs), candidates - len(tree))]
    load = rng.uniform(20, 100, size).round() * (rng.random(size) < 0.8)
    p_max = (rng.dirichlet([3] * 3) * (load.sum() * 1.6 + 20)).round()
    capacity = rng.uniform(10, 45, 2).round()
    uncertainty = {
        "load_deviation": float(rng.choice([0.05, 0.2])),
        "gamma_load": float(rng.choice([0, 0.5, 1.5, 2, size])),
        "gamma_renewable": float(rng.choice([0, 0.7, 1, 1.4, 2])),
    }
    return make_case(
        {"load_mw": load},
        {
            "bus": rng.integers(1, size + 1, 3),
            "p_max_mw": p_max,
            "p_min_mw": p_max * 0.1 * (rng.random(3) < 0.3),
        },
        {
            "from_bus": [start for start, _ in ends],
            "to_bus": [end for _, end in ends],
            "existing": rng.random(candidates) < 0.6,
            "max_new": [max_new] * candidates,
            "x_pu": rng.uniform(0.05, 0.4, candidates).round(3),
            "rating_mw": rng.uniform(35, 90, candidates).round(),
            "cost": rng.integers(10, 60, candidates),
            "tap": rng.choice([1, 1, 1, 0.95], candidates),
            "shift_deg": rng.choice([0, 0, 0, 0, 2], candidates),
        },
        {"name": ["A", "B"], "bus": rng.integers(1, size + 1, 2), "capacity_mw": capacity},
        monte_carlo={"samples": 200},
        **({"uncertainty": uncertainty} if robust else {}),
    )


def awkward_case(seed, robust=True):
    """A random grid with what real files bring: angle limits, a DC line, a series capacitor, a negative load."""
    case, rng = random_case(seed, robust, size=4, candidates=5, max_new=1 + seed % 2), np.random.default_rng([seed, 1])
    grid, lines = case.grid, case.grid.corridors
    ends = rng.choice(4, 2, replace=False) + 1
    link = {"from_bus": ends[:1], "to_bus": ends[1:], "p_min_mw": [low := rng.choice([-20, 5])], "p_max_mw": [40]}
    lines = replace(
        lines,
        x_pu=lines.x_pu * [1, 1, 1, 1, rng.choice([1, -0.37])],
        rating_mw=lines.rating_mw * [rng.choice([1, np.inf]), 1, 1, 1, 1],
        angle_min_deg=rng.choice([-np.inf, -6], 5),
        angle_max_deg=rng.choice([np.inf, 8], 5),
    )
    buses = replace(grid.buses, load_mw=grid.buses.load_mw * [1, 1, rng.choice([1, -0.2]), 1])
    links = DcLines.build(
        Origin("dc_lines"), link | {"loss_mw": [1], "loss_share": [0.02 if low > 0 else 0]}, buses.bus
    )
    return replace(case, grid=replace(grid, buses=buses, corridors=lines, dc_lines=links))


def with_study(case, **sections):
    return replace(case, study=Study.model_validate(case.study.model_dump(exclude_unset=True) | sections))


def with_scenarios(case, seed, count=4, priced=True, **sections):
    """A random case with weighted scenarios and, if `priced`, costs at which circuits are worth about their price."""
    rng, units = np.random.default_rng([seed, 2]), case.grid.generators
    values = np.column_stack([rng.uniform(0.5, 1.2, count), rng.random((count, 2))])
    table = ScenarioTable(("load", "A", "B"), values, rng.dirichlet([3] * count), tuple(map(str, range(count))))
    grid = replace(case.grid, generators=replace(units, cost_per_mwh=rng.uniform(5, 60, len(units)).round()))
    economics = (
        {"economics": {"voll_per_mwh": 300, "spill_per_mwh": 4 * (seed % 2)}, "cost_unit": 1e6} if priced else {}
    )
    return with_study(replace(case, grid=grid, scenarios=table), scenarios={"file": "-"}, **economics | sections)


def random_plan(case, seed):
    return np.random.default_rng(seed).integers(0, case.grid.corridors.max_new + 1)


def in_service(case, new):
    return case.grid.corridors.existing + new


def warm(case, is_warm=True):
    """The case on the engine of large grids, whatever its size."""
    return replace(case, engine=Engine.WARM if is_warm else Engine.COLD)


def with_corridors(case, **columns):
    return replace(case, grid=case.system.with_corridors(**columns).grid)
