"""Seeded tiny studies with a planner's options: upgrades, projects, rules, DC lines, storage and operators' limits."""

from itertools import product

import numpy as np

from tests.agreement.brute_force import counts_of, genes_of, is_allowed, measured, offers_of, projects_of
from tests.agreement.studies import FEATURES, featured_ring, price, scenarios, secure, serves_all, tighten

OPTIONS = {}
NEW_OFFERS = {"upgrade": 1, "rerouting": 1, "rival_upgrades": 2, "candidate_dc_line": 1, "candidate_storage": 1}


def study_with_options(names, seed):
    """A ring with these features and options. It fails as it stands, and holds with a full plan that is allowed."""
    rng = np.random.default_rng([seed, *(sum(name.encode()) for name in names)])
    while True:
        study = drawn(names, rng)
        every = (counts_of(study, layer) for layer in product(*(range(most + 1) for most, _ in genes_of(study))))
        allowed = [counts for counts in every if is_allowed(study, counts)]
        replaced = {row["replaces"] for row in study["corridors"] if "replaces" in row}
        wanted = [
            -1 if row["name"] in replaced else 1 for row in offers_of(study)
        ]  # weak circuits would stay in the way
        fullest = max(allowed, key=lambda counts: np.dot(wanted, counts) + rng.random(), default=None)
        if fullest and tighten(study, rng, fullest) and not serves_all(study, [0] * len(fullest)):
            return study


def drawn(names, rng):
    new_offers = sum(NEW_OFFERS.get(name, 0) for name in names)
    study = featured_ring(names, rng, new_offers)
    for place, row in enumerate(offers_of(study)):
        row.setdefault("name", f"offer{place}")
    for row in study["corridors"]:
        row["length_km"] = int(rng.integers(20, 120))
    if stages := study["study"].get("stages"):
        stages["budget"] = [budget + 10 * new_offers for budget in stages["budget"]]
    for name, add in OPTIONS.items():
        if name in names:
            add(study, rng)
    return study


def mixture(seed):
    """Nearly every option, with N-1 of each kind or none, prices, stages and uncertainty as the seed's digits say."""
    rng = np.random.default_rng(seed)
    names = [[], ["preventive"], ["corrective"]][seed % 3]
    names += [name for bit, name in enumerate(("priced_scenarios", "stages", "budgets")) if seed // 3 >> bit & 1]
    settled = ("preventive", "corrective", "scenarios", "priced_scenarios", "stages", "reliability", "losses")
    others = [name for name in FEATURES if name not in (*settled, "uncertainty", "budgets", "shared_response")]
    if seed % 3 == 0:
        others = [name for name in others if "outage" not in name and name != "emergency_rating"]
    if "priced_scenarios" not in names:
        others = [name for name in others if "cost" not in name]
    left_out = {"emergency_mw": seed % 3 == 0, "co2_price": "priced_scenarios" not in names}
    left_out[_one_of(["upgrade", "rival_upgrades"], rng)] = True
    return (*names, _one_of(others, rng), *(name for name in OPTIONS if not left_out.get(name)))


def option(add):
    OPTIONS[add.__name__] = add
    return add


def _one_of(things, rng):
    return things[rng.integers(len(things))]


def _some_of(things, count, rng):
    return [things[place] for place in rng.permutation(len(things))[:count]]


def _ends(study, rng):
    return dict(zip(("from_bus", "to_bus"), rng.choice(len(study["buses"]), 2, replace=False).tolist(), strict=True))


def _pair(line, rng):
    return "-".join(map(str, rng.permutation([line["from_bus"], line["to_bus"]])))


def _busy_line(study, rng):
    """One that stands, mostly at a load, and is made weak. It may be open to more circuits too."""
    load_mw = [bus["load_mw"] for bus in study["buses"]]
    standing = [row for row in study["corridors"] if row["existing"]]
    line = max(standing, key=lambda row: (1 + load_mw[row["from_bus"]] + load_mw[row["to_bus"]]) * rng.random())
    line["rating_mw"] *= 0.5
    return line


def _replace(study, rng, old, **columns):
    """Offer a stronger circuit in the place of one of these."""
    new = old | {"name": f"upgrade{len(study['corridors'])}", "replaces": old["name"], "existing": 0, "max_new": 1}
    new |= {"rating_mw": old["rating_mw"] * rng.uniform(2.5, 5), "cost": int(rng.integers(5, 25))}
    for key in ("angle_min_deg", "angle_max_deg", "outage_group", "earliest_year")[rng.choice([0, 2]) :]:
        new.pop(key, None)
    if "stages" in study["study"] and rng.random() < 0.25:
        new["earliest_year"] = 2033
    study["corridors"].append(new | columns)


@option
def upgrade(study, rng):
    """In place, with the same impedance or another, of the only circuit or of one or both of two."""
    old = _busy_line(study, rng)
    old["rating_mw"] *= 0.6
    if old["existing"] == 1 and rng.random() < 0.4:
        old |= {"existing": 2, "rating_mw": old["rating_mw"] / 2}
    columns = {"x_pu": old["x_pu"] * rng.choice([1, 1, 0.4, 2]), "max_new": int(rng.integers(old["existing"])) + 1}
    columns["rating_mw"] = old["rating_mw"] * rng.uniform(4, 8)
    if rng.random() < 0.3:
        columns |= {"from_bus": old["to_bus"], "to_bus": old["from_bus"]}
    _replace(study, rng, old, **columns)


@option
def rerouting(study, rng):
    _replace(study, rng, _busy_line(study, rng), **_ends(study, rng), x_pu=rng.uniform(0.08, 0.6))


@option
def rival_upgrades(study, rng):
    old = _busy_line(study, rng)
    _replace(study, rng, old)
    _replace(study, rng, old, x_pu=old["x_pu"] * rng.uniform(0.3, 0.7), rating_mw=old["rating_mw"] * 6)


@option
def candidate_dc_line(study, rng):
    most_mw = rng.uniform(15, 50)
    low, high = _one_of([(-0.7 * most_mw, most_mw), (-most_mw, most_mw), (5, most_mw), (-most_mw, -5)], rng)
    loss = _one_of([{}, {"loss_share": 0.05}, {"loss_share": 0.03, "loss_mw": 1.5}, {"loss_mw": 1}], rng)
    link = {"name": "link", "p_min_mw": low, "p_max_mw": high, "build_cost": int(rng.integers(4, 30))}
    study["dc_lines"].insert(rng.integers(2), link | _ends(study, rng) | loss)


def _store(study, rng, **columns):
    """Storage at a load, and hours for it: one period, a period and an hour alone, or two that interleave."""
    if not study["storage"]:
        periods = _one_of([("day",) * 3, ("day",) * 3, ("day", "day", ""), ("a", "a", "alone"), tuple("abab")], rng)
        loads = rng.uniform([1, 0.25, 0.6, 1], [1.2, 0.6, 0.8, 1.2])[[0, 2, 1, 3] if "b" in periods else slice(3)]
        study["scenarios"] = [
            {"weight": weight, "period": period, "load": load}
            | {farm["name"]: rng.random() for farm in study["renewables"]}
            for weight, period, load in zip(rng.dirichlet(np.full(len(periods), 5)), periods, loads, strict=True)
        ]
        for hour in study["scenarios"] if rng.random() < 0.6 else ():
            hour["duration_h"] = rng.choice([0.5, 1, 2, 3])
    bus = _one_of([bus["bus"] for bus in study["buses"] if bus["load_mw"]], rng)
    into, out_of = _one_of([(1, 1), (0.9, 0.8), (0.7, 0.95), (0.85, 1)], rng)
    store = {"bus": bus, "power_mw": rng.uniform(10, 35), "energy_mwh": rng.uniform(10, 50)}
    study["storage"].append(store | {"charge_efficiency": into, "discharge_efficiency": out_of} | columns)


@option
def storage(study, rng):
    _store(study, rng, name="lake")


@option
def candidate_storage(study, rng):
    _store(study, rng, name="battery", build_cost=int(rng.integers(2, 20)))


@option
def emergency_mw(study, rng):
    secure(study, rng)
    for row in _some_of(study["corridors"], len(study["corridors"]) - 2, rng):
        row["emergency_mw"] = row["rating_mw"] * rng.choice([1, 1.2, 1.5, 2])


@option
def hourly_ratings(study, rng):
    if not study["scenarios"]:
        scenarios(study, rng)
    own = [f"rating:{row['name']}" for row in _some_of(study["corridors"], 3, rng)]
    for name in _one_of([["rating"], own, [own[0], "rating", own[1]]], rng):
        for hour in study["scenarios"]:
            hour[name] = rng.uniform(0.5, 1.7)


@option
def interfaces(study, rng):
    """A limit both ways or one way, or a least flow, on corridors by their names or buses."""
    lines = {frozenset((row["from_bus"], row["to_bus"])): row for row in _some_of(study["corridors"], 2, rng)}
    names = " ".join(_one_of([row["name"], _pair(row, rng)], rng) for row in lines.values())
    mw = rng.uniform(1.5, 6)
    limits = [{"min_mw": -mw, "max_mw": 1.5 * mw}] * 2 + [{"max_mw": mw}, {"min_mw": -mw}]
    limits += [{"min_mw": 8 * mw}, {"max_mw": -8 * mw}]
    study["interfaces"].append({"name": "border", "corridors": names} | _one_of(limits, rng))


@option
def phase_shifters(study, rng):
    for row in (_busy_line(study, rng), _one_of(study["corridors"], rng)):
        for key in ("angle_min_deg", "angle_max_deg"):
            row.pop(key, None)
        low, high = np.array(_one_of([(-1, 1), (-2, 2), (-0.3, 2), (0.2, 1.5), (-1.5, 0)], rng)) * rng.uniform(1, 3)
        row |= {"shift_min_deg": low, "shift_max_deg": high}


@option
def co2_price(study, rng):
    if "economics" not in study["study"]:
        price(study, rng)
    study["study"]["economics"]["co2_per_t"] = rng.uniform(20, 90)
    for unit, tonnes in zip(study["generators"], (1.0, 0.4, 0, 0.2, 0.7), strict=False):
        unit["co2_t_per_mwh"] = tonnes


@option
def projects(study, rng):
    """A new plant with one or two of the offers. Two upgrades of one circuit are never in it together."""
    offers = {row.get("replaces", row["name"] + "'s own"): row for row in offers_of(study) if row.get("max_new", 1)}
    for row in _some_of(list(offers.values()), 1 + (len(offers) > 2), rng):
        row["project"] = "north"
    unit = {"name": "peaker", "bus": int(rng.integers(len(study["buses"]))), "p_max_mw": rng.uniform(5, 25)}
    study["generators"].append(unit | {"cost_per_mwh": 30, "build_cost": int(rng.integers(2, 12)), "project": "north"})


def _items(study, count, rng):
    """Mostly whole projects and single offers, and at times a row of a project or a pair of buses."""
    offers = [row for row in offers_of(study) if row.get("max_new", 1)]
    names = [*projects_of(study), *(row["name"] for row in offers if "project" not in row or rng.random() < 0.2)]
    pairs = {row["name"]: _pair(row, rng) for row in offers if "x_pu" in row and rng.random() < 0.3}
    return [pairs.get(name, name) for name in _some_of(names, count, rng)]


@option
def bounding_rule(study, rng):
    rule = {"measure": _one_of(["count", "cost", "length_km"], rng)}
    if rng.random() < 0.7:
        rule["items"] = _items(study, 3, rng)
    everything = [row.get("max_new", 1) for row in offers_of(study)]
    amount = measured(study, everything, rule.get("items"), rule["measure"])
    bounds = (
        {"at_most": int(amount * rng.uniform(0.4, 0.7))},
        {"at_least": int(np.ceil(amount * rng.uniform(0.4, 0.8)))},
    )
    study["study"].setdefault("rules", []).append(rule | _one_of(bounds, rng))


@option
def needs_rule(study, rng):
    first, *rest = _items(study, 3, rng)
    items, needs = _one_of([([first], rest), (rest, [first])], rng) if rest else ([first], [first])
    study["study"].setdefault("rules", []).append({"items": items, "needs": needs})


def without_option(study, name):
    """The study as it would be without one option."""
    own_row = {"candidate_dc_line": "link", "storage": "lake", "candidate_storage": "battery", "interfaces": "border"}
    own_row |= dict.fromkeys(("upgrade", "rerouting", "rival_upgrades"), "upgrade")
    own_column = {"projects": "project", "phase_shifters": "shift_m", "hourly_ratings": "rating:", "co2_price": "co2"}
    own_key = {"bounding_rule": "measure", "needs_rule": "needs"}

    def stripped(rows):
        rows = [row for row in rows if not row.get("name", "").startswith(own_row.get(name, name))]
        return [{key: row[key] for key in row if not f"{key}:".startswith(own_column.get(name, name))} for row in rows]

    rules = [rule for rule in study["study"].get("rules", []) if own_key.get(name) not in rule]
    tables = {table: stripped(rows) for table, rows in study.items() if table != "study"}
    return tables | {"study": study["study"] | {"rules": rules}}
