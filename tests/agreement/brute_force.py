"""The objective of every plan of a tiny study, written from the manual. It imports nothing of tepga.

A study is a dict of tables, each a list of rows under the columns of a case folder, with the keys of study.toml under
"study". An objective of infinity means that the plan fails.
"""

from functools import cache
from itertools import combinations_with_replacement, product
from math import inf

import numpy as np

from tests.agreement.plain_operation import direction, operating_cost

PLANTS = ("generators", "renewables", "dc_lines", "storage")


def objectives(study):
    """The objective by plan. A plan counts what is new by each stage: the `offers_of` the study, then its projects."""
    stages = study["study"].get("stages", {"years": [0]})
    years, offers = stages["years"], offers_of(study)
    price = np.array([price_of(row) for row in offers])
    discounts = [(1 + stages.get("discount_rate", 0.1)) ** (years[0] - year) for year in years]
    weights = -np.diff([*discounts, 0])
    payment = price * [annuity_of(study["study"], row) for row in offers]
    if "last_year" in stages and "economics" in study["study"]:
        every = np.arange(years[0], stages["last_year"] + 1)
        by_year = (1 + stages.get("discount_rate", 0.1)) ** (years[0] - every)
        weights = np.bincount(np.searchsorted(years, every, side="right") - 1, by_year) / by_year.sum()

    @cache
    def running_cost(stage, counts):
        return operating_cost(as_built(study, counts, stage)) if is_allowed(study, counts, stage) else inf

    def schedules(most, rows):
        too_early = np.array(years) < max(row.get("earliest_year", 0) for row in rows)
        every = combinations_with_replacement(range(most + 1), len(years))
        return [each for each in every if not any(np.array(each)[too_early])]

    found = {}
    for chosen in product(*(schedules(*gene) for gene in genes_of(study))):
        layers = list(zip(*chosen, strict=True))
        built = [counts_of(study, layer) for layer in layers]
        spent, objective = np.diff(np.dot(built, price), prepend=0), inf
        if (spent <= stages.get("budget", inf)).all():
            paid = spent @ discounts / by_year.sum() if stages.get("pay_in_full") else weights @ np.dot(built, payment)
            objective = paid + weights @ [running_cost(*each) for each in enumerate(built)]
        found[sum(layers, ())] = objective
    return found


def annuity_of(keys, offer):
    """The share of its price that an offer costs a year. Over a lifetime, the payments are worth the price."""
    if "economics" not in keys:
        return 1
    rate = keys["economics"].get("discount_rate", keys.get("stages", {}).get("discount_rate", 0.1))
    if "lifetime_years" in offer:
        return 1 / sum((1 + rate) ** -year for year in range(1, offer["lifetime_years"] + 1))
    return keys["economics"].get("annuity", rate)


def offers_of(study):
    """Every corridor, and then the candidates of the other tables."""
    return study["corridors"] + [row for table in PLANTS for row in study[table] if "build_cost" in row]


def price_of(offer):
    return offer.get("build_cost", offer.get("cost", 0))


def projects_of(study):
    """The places among the offers of each project's rows."""
    projects = {}
    for place, row in enumerate(offers_of(study)):
        if "project" in row:
            projects.setdefault(row["project"], []).append(place)
    return projects


def genes_of(study):
    """For each gene of one stage, its highest value and the rows that it builds."""
    offers = offers_of(study)
    singles = [(0 if "project" in row else row.get("max_new", 1), [row]) for row in offers]
    return singles + [(1, [offers[place] for place in places]) for places in projects_of(study).values()]


def counts_of(study, layer):
    """How many of each offer the genes of one stage build."""
    offers = offers_of(study)
    chosen = dict(zip(projects_of(study), layer[len(offers) :], strict=True))
    return tuple(
        chosen[row["project"]] * row.get("max_new", 1) if "project" in row else gene
        for row, gene in zip(offers, layer, strict=False)
    )


def circuits_left(study, counts):
    """How many of today's circuits each corridor keeps."""
    new = list(zip(study["corridors"], counts, strict=False))
    return [
        old["existing"] - sum(count for row, count in new if "replaces" in row and row["replaces"] == old["name"])
        for old in study["corridors"]
    ]


def is_allowed(study, counts, stage=-1):
    """Whether it replaces only circuits that stand, and keeps the rules that hold in this stage."""
    years = study["study"].get("stages", {"years": [0]})["years"]
    ends = [(rule, rule.get("by_year", years[-1])) for rule in study["study"].get("rules", [])]
    kept = (keeps(study, counts, rule, years[stage] == end) for rule, end in ends if years[stage] <= end)
    return min(circuits_left(study, counts)) >= 0 and all(kept)


def keeps(study, counts, rule, last):
    amount = measured(study, counts, rule.get("items"), rule.get("measure", "count"))
    if amount > rule.get("at_most", inf) or (last and amount < rule.get("at_least", 0)):
        return False
    lacking = any(not measured(study, counts, [name], "count") for name in rule.get("needs", ()))
    return not (lacking and measured(study, counts, rule.get("items"), "count"))


def measured(study, counts, items, measure):
    """How much is built of these items, or of all. A project that is named counts as one, whatever its rows."""
    amount, projects = 0, set()
    for row, count in zip(offers_of(study), counts, strict=True):
        named = (
            items is None or row["name"] in items or ("x_pu" in row and any(direction(row, [each]) for each in items))
        )
        whole = "project" in row and (items is None or row["project"] in items)
        if not (count and (whole or named)):
            continue
        if whole and measure == "count":
            projects.add(row["project"])
        else:
            amount += count * {"count": 1, "cost": price_of(row), "length_km": row.get("length_km", 0)}[measure]
    return amount + len(projects)


def with_inheritance(lines):
    """The corridors, each upgrade with the row that it `replaced`, and by default that row's group and chance."""
    by_name = {line.get("name"): line for line in lines}

    def inherited(line):
        old = by_name[line["replaces"]] if "replaces" in line else {}
        return {"replaced": old} | {key: old[key] for key in ("outage_group", "outage_probability") if key in old}

    return [inherited(line) | line for line in lines]


def as_built(study, counts, stage=0):
    """The study in one stage, with one row for each circuit, and only the plants that run."""
    stages, new = study["study"].get("stages", {"years": [0]}), iter(counts)
    year, scale = stages["years"][stage], stages.get("load_scale", [1, 1])[stage]
    last_year = [*(start - 1 for start in stages["years"][1:]), stages.get("last_year", year)][stage]
    standing = enumerate(zip(with_inheritance(study["corridors"]), circuits_left(study, counts), strict=True))

    def running(plants):
        built = [row for row in plants if "build_cost" not in row or next(new)]
        return [row for row in built if row.get("first_year", year) <= year and last_year <= row.get("last_year", inf)]

    return study | {
        "corridors": running([line | {"row": row} for row, (line, left) in standing for _ in range(left + next(new))]),
        **{table: running(study[table]) for table in PLANTS},
        "buses": [row | {"load_mw": row["load_mw"] * scale} for row in study["buses"]],
    }
