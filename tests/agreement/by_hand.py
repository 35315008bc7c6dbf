"""Rows and cases for studies that are small enough to work out by hand."""

import numpy as np

from tests.agreement.studies import case_of

HOURS = 8760


def line(start="A", end="B", existing=1, rating_mw=200, **more):
    plain = {"from_bus": start, "to_bus": end, "existing": existing, "max_new": 0, "x_pu": 0.1, "cost": 10}
    return plain | {"rating_mw": rating_mw} | more


def unit(bus="A", p_max_mw=300, cost_per_mwh=10, **more):
    return {"bus": bus, "p_max_mw": p_max_mw, "cost_per_mwh": cost_per_mwh} | more


def link(p_min_mw, p_max_mw, start="A", end="B", **more):
    return {"from_bus": start, "to_bus": end, "p_min_mw": p_min_mw, "p_max_mw": p_max_mw} | more


def grid(loads=None, units=None, lines=None, links=(), farms=(), hours=(), stores=(), interfaces=(), **study):
    """Unless told otherwise, a unit at A serves 100 MW at B through one circuit."""
    buses = [
        {"bus": bus, "load_mw": np.real(mva), "load_mvar": np.imag(mva)}
        for bus, mva in (loads or {"A": 0, "B": 100}).items()
    ]
    tables = {"generators": units or [unit()], "corridors": lines or [line()], "dc_lines": links, "renewables": farms}
    tables |= {"storage": stores, "interfaces": interfaces}
    return case_of({"buses": buses, "scenarios": hours, "study": study} | tables)
