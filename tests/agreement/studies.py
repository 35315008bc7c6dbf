"""Studies as plain rows: seeded tiny grids with any choice of features, and the case that tepga makes of one."""

from math import inf, nan

import numpy as np

from tepga.model.case import Case
from tepga.model.grid.assets import Buses, Corridors, DcLines, Generators, Interfaces, Renewables, Storage
from tepga.model.grid.grid import Grid
from tepga.model.grid.table import Origin
from tepga.model.study.study import Study
from tepga.model.system.scenario_table import ScenarioTable
from tests.agreement.brute_force import as_built, offers_of
from tests.agreement.plain_operation import operating_cost

TABLES = {"buses": Buses, "generators": Generators, "corridors": Corridors, "renewables": Renewables}
TABLES |= {"dc_lines": DcLines, "storage": Storage, "interfaces": Interfaces}
LINE_LIMITS = ("rating_mw", "emergency_mw", "angle_min_deg", "angle_max_deg")
SIDES = {"min_mw": -1, "max_mw": 1}
FEATURES = {}


def case_of(study):
    names, tables = [str(row["bus"]) for row in study["buses"]], {}
    for name, table in TABLES.items():
        rows = study.get(name, [])
        blanks = {key: "" if isinstance(cell, str) else nan for row in rows for key, cell in row.items()}
        assert blanks.keys() <= table.columns().keys()
        columns = {key: [row.get(key, blank) for row in rows] for key, blank in blanks.items()}
        tables[name] = table.build(Origin(name), columns, names)
    keys, scenarios = {"monte_carlo": {"samples": 0}} | study.get("study", {}), None
    if rows := study.get("scenarios"):
        columns = tuple(key for key in rows[0] if key not in ("weight", "period", "duration_h"))
        values, weight = np.array([[row[key] for key in columns] for row in rows]), [row["weight"] for row in rows]
        period = tuple(row["period"] for row in rows if "period" in row)
        duration_h = np.array([row["duration_h"] for row in rows], float) if "duration_h" in rows[0] else None
        names = tuple(map(str, range(len(rows))))
        scenarios = ScenarioTable(columns, values, np.array(weight), names, period, duration_h)
        keys["scenarios"] = {"file": "-"} | keys.get("scenarios", {})
    return Case("test", Grid(**tables), Study.model_validate(keys), scenarios=scenarios)


def random_study(features, seed):
    """A ring of 3 to 5 buses with a chord, rated so that it needs most of its candidates."""
    rng = np.random.default_rng([seed, *(sum(name.encode()) for name in features)])
    study = featured_ring(features, rng)
    tighten(study, rng, [row.get("max_new", 1) for row in offers_of(study)])
    return study


def featured_ring(features, rng, other_offers=0):
    study = _ring(rng)
    for name, add in FEATURES.items():
        if name in features:
            add(study, rng)
    _limit_plans(study, other_offers)
    return study


def _ring(rng):
    size = int(rng.integers(3, 6))
    loads = rng.permutation([*rng.uniform(30, 90, 3), *[0] * (size - 3)])
    ends = [rng.permutation([bus, (bus + 1) % size]) for bus in range(size)] + [rng.choice(size, 2, replace=False)]
    offered = dict(zip((rng.integers(size) + np.arange(4)) % len(ends), (2, 1, 1, 1), strict=True))
    corridors = [
        {
            "from_bus": int(start),
            "to_bus": int(end),
            "existing": int(row not in offered or rng.random() < 0.55),
            "max_new": offered.get(row, 0),
            "x_pu": rng.uniform(0.08, 0.3),
            "rating_mw": rng.uniform(9, 14) * (1 if row in offered else 1.6),
            "cost": int(rng.integers(10, 60)),
        }
        for row, (start, end) in enumerate(ends)
    ]
    generators = [
        {"bus": int(bus), "p_max_mw": share * loads.sum(), "cost_per_mwh": rng.uniform(*prices)}
        for bus, share, prices in zip(
            rng.integers(size, size=3),
            rng.uniform([0.9, 0.7, 0.6], [1.3, 0.9, 0.8]),
            [(5, 20), (25, 45), (50, 80)],
            strict=True,
        )
    ]
    return {
        "buses": [{"bus": bus, "load_mw": mw} for bus, mw in enumerate(loads)],
        "generators": generators,
        "corridors": corridors,
        "renewables": [_farm("wind", size, rng)],
        "dc_lines": [],
        "storage": [],
        "interfaces": [],
        "scenarios": [],
        "study": {},
    }


def _farm(name, size, rng):
    capacity_mw = rng.uniform(15, 40)
    return {"name": name, "bus": int(rng.integers(size)), "capacity_mw": capacity_mw, "mean_mw": 0.4 * capacity_mw}


def _limit_plans(study, other_offers):
    """Plants, stages, losses and large N-1 programs take the place of circuits on offer, to keep brute force quick."""
    keys = study["study"]
    plants = any("build_cost" in row for row in study["generators"])
    offered = sorted((row for row in study["corridors"] if row["max_new"]), key=lambda row: -row["max_new"])
    if "stages" in keys or "network" in keys:
        offered[0]["max_new"] = 1
    large = "security" in keys and ("uncertainty" in keys or "economics" in keys)
    for row in offered[max(1, 4 - 2 * plants - ("stages" in keys) - ("network" in keys) - large - other_offers) :]:
        row.update(existing=row["existing"] + 1, max_new=0)


def tighten(study, rng, counts):
    """Raise all limits until the last stage, with this much built, holds on the DC model with nothing shed.

    Returns whether it came to hold.
    """

    def raise_limits(factor):
        for row in study["corridors"]:
            row.update({key: row[key] * factor for key in LINE_LIMITS if key in row})
        for row in study["interfaces"]:  # a least flow falls
            row.update({key: row[key] * factor ** np.sign(way * row[key]) for key, way in SIDES.items() if key in row})

    for _ in range(10):
        if holds := serves_all(study, counts):
            break
        raise_limits(1.3)
    raise_limits(rng.uniform(1.05, 1.25))
    return holds


def serves_all(study, counts):
    keys = {key: value for key, value in study["study"].items() if key not in ("economics", "network")}
    return operating_cost(as_built(study | {"study": keys}, counts, -1)) < inf


def feature(add):
    FEATURES[add.__name__] = add
    return add


def price(study, rng):
    economics = {"annuity": 0.12, "hours": 5000, "voll_per_mwh": 400, "spill_per_mwh": float(rng.choice([0, 6]))}
    study["study"] |= {"economics": economics, "cost_unit": 3e5}


def secure(study, rng, **keys):
    """Add these keys, and N-1 of either kind unless the study has outages already."""
    security = study["study"].setdefault("security", {})
    if "reliability" not in study["study"] or "generators" in keys:
        security.setdefault("mode", str(rng.choice(["preventive", "corrective"])))
    security.update(keys)


def _link(study, rng, **columns):
    start, end = rng.choice(len(study["buses"]), 2, replace=False).tolist()
    study["dc_lines"].append({"from_bus": start, "to_bus": end} | columns)


@feature
def candidate_plants(study, rng):
    size = len(study["buses"])
    unit = {"bus": int(rng.integers(size)), "p_max_mw": rng.uniform(25, 60), "cost_per_mwh": rng.uniform(5, 40)}
    study["generators"].append(unit | {"build_cost": int(rng.integers(10, 50))})
    study["renewables"].append(_farm("new", size, rng) | {"build_cost": int(rng.integers(4, 25))})


@feature
def uncertainty(study, rng):
    study["study"].setdefault("uncertainty", {"load_deviation": rng.uniform(0.05, 0.2)})


@feature
def budgets(study, rng):
    uncertainty(study, rng)
    gammas = {"gamma_load": rng.choice([0.6, 1, 1.5, 2]), "gamma_renewable": rng.choice([0, 0.5, 1])}
    study["study"]["uncertainty"] |= gammas


@feature
def shared_response(study, rng):
    uncertainty(study, rng)
    study["study"]["uncertainty"]["load_response"] = "shared"


@feature
def scenarios(study, rng):
    study["scenarios"] = [
        {"weight": weight, "load": rng.uniform(*loads)} | {farm["name"]: rng.random() for farm in study["renewables"]}
        for weight, loads in ((0.3, (0.95, 1.15)), (0.7, (0.5, 0.95)))
    ]


@feature
def priced_scenarios(study, rng):
    scenarios(study, rng)
    price(study, rng)


@feature
def reliability(study, rng):
    price(study, rng)
    study["study"]["reliability"] = {"samples": 0}
    for table in ("corridors", "generators"):
        for row in (study[table][0], study[table][-1]):
            row["outage_probability"] = rng.uniform(0.01, 0.1)


@feature
def preventive(study, rng):
    secure(study, rng, mode="preventive")


@feature
def corrective(study, rng):
    secure(study, rng, mode="corrective")


@feature
def generator_outages(study, rng):
    secure(study, rng, generators=True)


@feature
def emergency_rating(study, rng):
    secure(study, rng, emergency_rating=rng.uniform(1.1, 1.6))


@feature
def outage_groups(study, rng):
    secure(study, rng)
    for row in (study["corridors"][-1], study["corridors"][rng.integers(len(study["buses"]))]):
        row["outage_group"] = "tower"


@feature
def inflexible_units(study, rng):
    for row in (rng.integers(3), *range(3, len(study["generators"]))):
        study["generators"][row]["flexible"] = 0


@feature
def minimum_outputs(study, rng):
    for unit in study["generators"][1:]:
        unit["p_min_mw"] = rng.uniform(0.05, 0.2) * unit["p_max_mw"]


@feature
def no_load_costs(study, rng):
    minimum_outputs(study, rng)
    price(study, rng)
    for unit in study["generators"]:
        unit["cost_per_hour"] = rng.uniform(20, 200)


@feature
def quadratic_costs(study, rng):
    price(study, rng)
    for unit in (study["generators"][0], study["generators"][-1]):
        unit["cost_per_mw2h"] = rng.uniform(0.02, 0.2)


@feature
def cost_curves(study, rng):
    price(study, rng)
    for unit in study["generators"][1::2]:
        mw = unit["p_max_mw"] * np.array([0.1, 0.3, 0.5, 0.8])
        cost = np.cumsum(np.diff(mw, prepend=0) * unit["cost_per_mwh"] * [1.5, 0.4, 1, 1.8])
        unit["cost_curve"] = " ".join(f"{point}:{paid}" for point, paid in zip(mw, cost, strict=True))


@feature
def one_way_dc_line(study, rng):
    low, high = sorted(rng.choice([-1, 1]) * np.array([rng.choice([0, 4]), rng.uniform(15, 40)]))
    _link(study, rng, p_min_mw=low, p_max_mw=high, loss_share=rng.choice([0, 0.04]))


@feature
def two_way_dc_line(study, rng):
    limits = {"p_min_mw": -rng.uniform(10, 40), "p_max_mw": rng.uniform(10, 40)}
    _link(study, rng, **limits, loss_mw=rng.choice([0, 1.5]), loss_share=rng.choice([0, 0.03, 0.1, 0.1]))


@feature
def shifters_and_angle_limits(study, rng):
    first, second, third = (study["corridors"][row] for row in rng.choice(len(study["corridors"]), 3, replace=False))
    first |= {"shift_deg": rng.uniform(-4, 4), "tap": 0.95}
    for row in (first, second, third)[rng.integers(2) :]:
        at_rating = np.degrees(row["rating_mw"] * row["x_pu"] / 100)
        row |= {"angle_min_deg": -at_rating * rng.uniform(0.6, 1.2), "angle_max_deg": at_rating * rng.uniform(0.6, 1.2)}


@feature
def losses(study, rng):
    study["study"]["network"] = {"model": "lossy"}
    for row in study["corridors"]:
        row["r_pu"] = row["x_pu"] * rng.uniform(0.1, 0.3)


@feature
def stages(study, rng):
    offered = [row for row in study["corridors"] if row["max_new"]]
    budget = [float(rng.integers(70, 150)), float(rng.integers(30, 90))]
    study["study"]["stages"] = {"years": [2030, 2036], "load_scale": [0.7, 1], "discount_rate": 0.07, "budget": budget}
    offered[rng.integers(len(offered))]["earliest_year"] = int(rng.choice([2030, 2033]))
    old = {"bus": int(rng.integers(len(study["buses"]))), "p_max_mw": 30, "cost_per_mwh": 18, "cost_per_hour": 150}
    study["generators"].append(old | {"last_year": 2033})
    study["renewables"][0]["first_year"] = int(rng.choice([2030, 2036]))
