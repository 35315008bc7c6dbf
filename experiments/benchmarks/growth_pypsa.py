"""A synthetic PyPSA network of any size, by which to see how the time to read one grows."""

from __future__ import annotations

from pathlib import Path

import numpy as np

SNAPSHOTS = 24


def write(folder: Path, size: int) -> Path:
    """Write a ring of `size` buses, each with a load and a wind farm by the hour, as a CSV folder. Returns its path."""
    buses, rng = range(size), np.random.default_rng(1)
    line_type = "Al/St 240/40 4-bundle 380.0"
    tables = {
        "buses": ["name,v_nom,x,y", *(f"B{bus},380,{bus / size},50" for bus in buses)],
        "lines": [
            "name,bus0,bus1,type,length,s_nom,s_nom_extendable,capital_cost",
            *(f"L{bus},B{bus},B{(bus + 1) % size},{line_type},50,1700,True,20" for bus in buses),
        ],
        "generators": [
            "name,bus,p_nom,marginal_cost",
            *(f"{kind}{bus},B{bus},100,{cost}" for bus in buses for kind, cost in (("gas", 50), ("wind", 0))),
        ],
        "loads": ["name,bus", *(f"D{bus},B{bus}" for bus in buses)],
        "snapshots": [",snapshot,objective", *(f"{hour},2030-01-01 {hour:02}:00:00,1" for hour in range(SNAPSHOTS))],
    }
    for name, prefix, most in (
        ("loads-p_set", "D", 80),
        ("generators-p_max_pu", "wind", 1),
        ("lines-s_max_pu", "L", 1),
    ):
        values = rng.uniform(most / 2, most, (SNAPSHOTS, size)).round(4).tolist()
        header = ",".join(["", *(f"{prefix}{bus}" for bus in buses)])
        tables[name] = [header, *(",".join(map(str, [hour, *row])) for hour, row in enumerate(values))]
    network = folder / f"pypsa{size}"
    network.mkdir(parents=True)
    for name, rows in tables.items():
        (network / f"{name}.csv").write_text("\n".join(rows) + "\n")
    return network
