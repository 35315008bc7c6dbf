"""dispatch = "given" in the linear models: by brute force on each engine and method, and by hand."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

import tepga
from tepga.model.system.engine import Engine
from tests.agreement import comparisons
from tests.agreement.brute_force import objectives, offers_of
from tests.agreement.options import drawn
from tests.agreement.studies import case_of, tighten
from tests.agreement.test_hourly_operation import hourly_limits


def island(study, rng):
    """A unit and a load at a bus of their own, which one candidate joins to the ring."""
    bus = len(study["buses"])
    study["buses"].append({"bus": bus, "load_mw": rng.uniform(5, 15)})
    study["generators"].append({"bus": bus, "p_max_mw": 90, "cost_per_mwh": 15})
    line = {"from_bus": bus, "to_bus": 0, "existing": 0, "max_new": 1, "x_pu": 0.1, "rating_mw": 25, "cost": 5}
    study["corridors"].append(line | {"name": "tie"})


def firm_load(study, rng):
    """Nothing can be shed or spilled, so that priced outputs are known too."""
    del study["study"]["economics"]["voll_per_mwh"]
    study["renewables"].clear()
    for hour in study["scenarios"]:
        del hour["wind"]


def given_transfers(study, rng):
    for link in study["dc_lines"]:
        link["p_mw"] = rng.uniform(0.6, 0.9) * rng.choice([mw for mw in (link["p_min_mw"], link["p_max_mw"]) if mw])
        link["p_mw"] = np.clip(link["p_mw"], link["p_min_mw"], link["p_max_mw"])


CHANGES = {change.__name__: change for change in (island, firm_load, given_transfers, hourly_limits)}


def given_study(names, seed=0):
    """A ring whose given outputs are near its net load, so that its units rise in some states and fall in others."""
    rng = np.random.default_rng([seed, *(sum(name.encode()) for name in names)])
    study = drawn(names, rng)
    for name in filter(CHANGES.get, names):
        CHANGES[name](study, rng)
    units = study["generators"]
    load_mw = sum(bus["load_mw"] for bus in study["buses"])
    for unit, share in zip(units, rng.dirichlet([4] * len(units)), strict=True):
        unit["p_mw"] = np.clip(share * load_mw * rng.uniform(0.7, 1.1), unit.get("p_min_mw", 0), unit["p_max_mw"])
    study["study"]["dispatch"] = "given"
    tighten(study, rng, [row.get("max_new", 1) for row in offers_of(study)])
    return study
