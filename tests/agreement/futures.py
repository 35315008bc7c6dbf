"""Seeded tiny studies with three futures, and their optima by brute force. That part imports nothing of tepga."""

from math import inf
from typing import NamedTuple

import numpy as np

from tests.agreement.brute_force import PLANTS, genes_of, objectives, offers_of
from tests.agreement.options import study_with_options

NAMES = ("slow", "wind first", "fast")
NEVER = 9999  # the first year of a row in the futures that lack it


def study_with_futures(names, seed):
    """A ring with these features and options. Among them may be "lead_times", "own_rows" and "own_keys"."""
    study = study_with_options([name for name in names if name not in ("lead_times", "own_rows", "own_keys")], seed)
    rng = np.random.default_rng([seed, len(names)])
    keys = study["study"]
    chances = rng.dirichlet([3] * len(NAMES)).tolist()
    futures = keys["futures"] = [
        {"name": name, "probability": chance, "set": {}} for name, chance in zip(NAMES, chances, strict=True)
    ]
    offers = [row for row in offers_of(study) if row.get("max_new", 1)]
    # A small plant at each load, in one future each, so that each needs other circuits.
    for bus, name in zip([bus for bus in study["buses"] if bus["load_mw"]], NAMES, strict=True):
        unit = {"bus": bus["bus"], "p_max_mw": rng.uniform(0.3, 0.9) * bus["load_mw"], "cost_per_mwh": 15}
        study["generators"].append(unit | {"name": f"unit{bus['bus']}", "future": name})
    if stages := keys.get("stages"):
        stages["budget"] = [1.5 * budget for budget in stages["budget"]]
        for future in futures:
            future["set"]["stages.load_scale"] = [rng.uniform(0.4, 0.6), rng.uniform(0.7, 1)]
    if "lead_times" in names:
        for row in offers:
            row["lead_years"] = int(rng.choice([0, 2, 5]))
        if stages:
            keys["decision"] = {"known_in": int(rng.choice([2030, 2033, 2036]))}
    if "own_rows" in names:
        study["renewables"][0]["future"] = "slow; fast"
        replaced = {row.get("replaces") for row in study["corridors"]}
        if plain := [row for row in offers if not ("replaces" in row or row["name"] in replaced)]:
            plain[rng.integers(len(plain))]["future"] = "slow, wind first"
    if "own_keys" in names:
        _add_own_keys(keys, rng)
    return study


def _add_own_keys(keys, rng):
    first, second, third = (future["set"] for future in keys["futures"])
    if "economics" in keys:
        first["economics.co2_per_t"] = 70
        second |= {"economics.voll_per_mwh": 150, "economics.hours": 8000}
    if "stages" in keys:
        third["stages.budget"] = [keys["stages"]["budget"][0], float(rng.integers(20, 60))]
    if "reliability" in keys:
        return
    if "security" in keys:
        first["security"] = "off"
        second["security.emergency_rating"] = 1.7
    if "uncertainty" in keys:
        first["uncertainty"] = "off"
        third["uncertainty.load_deviation"] = 0.02
    elif "economics" not in keys and not keys.get("scenarios"):
        first["uncertainty.load_deviation"] = 0.1


def in_future(study, future):
    """The study with that future's keys, in which the rows of the others never come to run."""
    keys = {name: own for name, own in study["study"].items() if name not in ("futures", "decision")}
    for key, value in future["set"].items():
        section, _, name = key.partition(".")
        keys[section] = keys.get(section, {}) | {name: value}
        if value == "off":
            del keys[section]

    def dated(row):
        return row if future["name"] in row.get("future", future["name"]) else row | {"first_year": NEVER}

    return study | {table: [dated(row) for row in study[table]] for table in ("corridors", *PLANTS)} | {"study": keys}


class Truth(NamedTuple):
    """`own` has each future's objective by its part of a plan, and `best` its least. `least` is by criterion."""

    own: list[dict]
    best: np.ndarray
    least: dict[str, float]


def truth_of(study):
    """Once the early orders are fixed, each future does best by itself, under any of the criteria."""
    keys = study["study"]
    years = keys.get("stages", {"years": [0]})["years"]
    known_in = keys.get("decision", {}).get("known_in", [*years, inf][1])
    lead_years = [max(row.get("lead_years", 0) for row in rows) for _, rows in genes_of(study)]
    is_early = [year - lead < known_in for year in years for lead in lead_years]
    own = [objectives(in_future(study, future)) for future in keys["futures"]]
    by_orders = {}
    for future, by_plan in enumerate(own):
        for plan, objective in by_plan.items():
            orders = tuple(count for count, early in zip(plan, is_early, strict=True) if early)
            found = by_orders.setdefault(orders, [inf] * len(own))
            found[future] = min(found[future], objective)
    table = np.array(list(by_orders.values()))
    best = table.min(axis=0)
    table = table[(table < inf).all(axis=1)]
    values = {
        "expected": table @ [future["probability"] for future in keys["futures"]],
        "worst": table.max(axis=1),
        "regret": (table - best).max(axis=1),
    }
    return Truth(own, best, {criterion: each.min(initial=inf) for criterion, each in values.items()})
