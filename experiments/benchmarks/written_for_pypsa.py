"""Small cases that are hard to write for PyPSA, each with its cost worked by hand."""

from __future__ import annotations

from math import radians
from pathlib import Path
from typing import NamedTuple

import tepga

LINES = "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost"
LINKS = "from_bus,to_bus,p_min_mw,p_max_mw,loss_mw,loss_share,cost_per_mwh"
USUAL = {  # two hours of 100 MW at B, behind a line of 50 MW
    "buses": "bus,load_mw\nA,0\nB,100",
    "generators": "name,bus,p_max_mw,cost_per_mwh,co2_t_per_mwh\ncheap,A,300,10,1\ndear,B,300,100,0",
    "corridors": f"{LINES}\nA,B,1,0,0.1,50,1",
    "hours": "period,load\nday,1\nday,1",
}


class Example(NamedTuple):
    tables: dict[str, str]
    cost: float
    max_co2_t: float | None = None


CASES = {
    "names": Example(
        {
            "buses": "bus,load_mw\n01,0\n02,60\nNA,40",
            "generators": "name,bus,p_max_mw,cost_per_mwh\n007,01,300,10\nTrue,02,300,100",
            "corridors": f"{LINES}\n01,02,1,0,0.1,50,1\n02,NA,1,0,0.1,50,1",
        },
        2 * (500 + 5000),
    ),
    "negative reactance": Example(
        {"corridors": f"{LINES},angle_min_deg,angle_max_deg\nA,B,1,0,-0.1,80,1,-3,3"},
        2 * (10_000 - 90 * 1000 * radians(3)),
    ),
    "hourly costs and limits": Example(
        {"hours": "load,cost:cheap,max:cheap\n1,2,1\n1,1,0.1"}, (1000 + 5000) + (300 + 7000)
    ),
    "a curve within hourly limits": Example(
        {
            "generators": "name,bus,p_max_mw,cost_curve\ncheap,A,100,0:0 20:200 100:1800\ndear,B,300,0:0 300:30000",
            "hours": "load,min:dear,max:cheap\n1,0.3,1\n1,0,0.3",
        },
        (100 + 9000) + (400 + 7000),
    ),
    "a fixed loss": Example({"dc_lines": f"{LINKS}\nA,B,0,20,2,0.1,5"}, 2 * (700 + 100 + 3400)),
    "a fixed loss on a line that can reverse": Example({"dc_lines": f"{LINKS}\nB,A,-20,20,2,0.1,0"}, 2 * (700 + 3400)),
    "a reservoir": Example(
        {"storage": "name,bus,power_mw,energy_mwh,charge_mw,inflow_mw,discharge_efficiency\nlake,B,40,100,0,10,0.8"},
        2 * (500 + 4200),
    ),
    "a fixed cost": Example(
        {"generators": "name,bus,p_max_mw,cost_per_mwh,cost_per_hour\ncheap,A,300,10,7\ndear,B,300,100,0"},
        2 * (7 + 500 + 5000),
    ),
    "a first charge in an hour that recurs": Example(
        {
            "storage": "name,bus,power_mw,energy_mwh,initial_mwh\nlake,B,40,100,15",
            "hours": "period,load,duration_h\nday,1,0.5\nday,0.1,0.5",
        },
        (500 + 2000) + 400,
    ),
    "a cap on CO2": Example({}, 600 + 14_000, max_co2_t=60),
}


def case_of(name: str, folder: Path) -> tepga.Case:
    folder.mkdir()
    for table, text in (USUAL | CASES[name].tables).items():
        (folder / f"{table}.csv").write_text(f"{text}\n")
    settings: dict[str, object] = {"economics.hours": 2, "scenarios.file": "hours.csv"}
    if CASES[name].max_co2_t is not None:
        settings["economics.max_co2_t"] = CASES[name].max_co2_t
    return tepga.load(folder, settings=settings)
