"""A study that is written another way has the same answer, and a result's tables add up."""

import csv
import json
from copy import deepcopy
from functools import cache, partial

import numpy as np
import pytest

import tepga
from tests.agreement.studies import case_of, random_study

LOOSE = 2000.0  # ten times the load
STUDIES = {
    "robust": ("budgets", "preventive", "two_way_dc_line", "shifters_and_angle_limits"),
    "secure": ("corrective", "generator_outages", "candidate_plants", "one_way_dc_line"),
    "priced": ("priced_scenarios", "quadratic_costs", "two_way_dc_line", "candidate_plants"),
    "reliable": ("reliability", "cost_curves", "two_way_dc_line"),
    "lossy": ("no_load_costs", "losses", "two_way_dc_line", "shifters_and_angle_limits"),
    "linear-ac": ("cost_curves", "losses", "two_way_dc_line"),
}


def loose_study(name, seed):
    """A random study in which one limit of each kind is far from binding."""
    study = random_study(STUDIES[name], seed)
    study["corridors"][0]["rating_mw"] = study["corridors"][-1]["rating_mw"] = LOOSE
    study["generators"][0]["p_min_mw"] = -LOOSE
    study["generators"][2]["p_max_mw"] = study["generators"][-1]["p_max_mw"] = LOOSE
    study["dc_lines"][0] |= {"p_max_mw": LOOSE, "p_min_mw": -LOOSE if study["dc_lines"][0]["p_min_mw"] < 0 else 0}
    for unit in study["generators"]:
        unit |= {"q_min_mvar": -LOOSE, "q_max_mvar": LOOSE}
    for bus in study["buses"]:
        bus["load_mvar"] = 0.2 * bus["load_mw"]
    if name == "robust":  # a lost DC line is made up in proportion to the units' ranges, so there they do count
        study["study"]["security"]["exclude"] = ["dc#1"]
    if name in ("lossy", "linear-ac"):
        study["study"] |= {"network": {"model": name}, "voltage": {"l_index_limit": 0.9}}
    if name == "linear-ac":
        study["corridors"][1]["b_pu"] = 0.04
    return study


def answers(study, cost_scale=1):
    """The optimum, and the figures of the plan that builds all that is not prohibitive."""
    case = case_of(study)
    best = tepga.plan(case, "milp")
    full = tepga.evaluate(case, case.candidates.most * (case.candidates.price < 1e8 * cost_scale))
    found = {"best status": best.status, "status": full.status, "losses_mw": full.losses_mw, "l_index": full.l_index}
    objectives = {"best objective": best.objective, "objective": full.objective}
    return found | {key: value and value / cost_scale for key, value in objectives.items()}


@cache
def original(name, seed):
    study = loose_study(name, seed)
    return study, answers(study)


def assert_same(found, expected):
    for key, value in expected.items():  # near an optimum the cost is flat, so the dispatch is less sharp than it
        tolerance = 3e-6 if "objective" in key else 5e-3
        assert found[key] == (pytest.approx(value, rel=tolerance) if isinstance(value, float) else value), key


def raise_limits(columns, size, study):
    for row in study["corridors"] + study["generators"] + study["dc_lines"]:
        row |= {key: np.sign(row[key]) * size for key in columns if abs(row.get(key, 0)) == LOOSE}


def turn_round(study):
    for row in [*(row for row in study["corridors"] if "tap" not in row), *study["dc_lines"]]:
        row["from_bus"], row["to_bus"] = row["to_bus"], row["from_bus"]
        for low, high in (("angle_min_deg", "angle_max_deg"), ("p_min_mw", "p_max_mw")):
            if low in row:
                row[low], row[high] = -row[high], -row[low]


def shuffle_rows(study):
    rng = np.random.default_rng(0)
    for table in ("buses", "corridors", "generators", "renewables", "scenarios"):
        rng.shuffle(study[table])


def change_base(base_mva, study):
    study["study"]["base_mva"] = base_mva
    for row in study["corridors"]:
        row |= {key: row[key] * base_mva / 100 for key in ("r_pu", "x_pu") if key in row}
        row["b_pu"] = row.get("b_pu", 0) * 100 / base_mva


def offer_prohibitive_circuits(study):
    study["corridors"] += [study["corridors"][1] | {"existing": 0, "max_new": 1, "cost": 1e9} for _ in range(7)]


def add_jumpers(study):
    """Most corridors become jumpers, which lead to empty buses."""
    for bus in range(100, 108):
        study["buses"].append({"bus": bus, "load_mw": 0})
        ends = {"from_bus": bus % 2, "to_bus": bus}
        study["corridors"].append(ends | {"existing": 1, "max_new": 0, "x_pu": 1e-8, "rating_mw": 500})


def scale_costs(factor, study):
    """Another currency."""
    for row in study["corridors"] + study["generators"] + study["renewables"] + [study["study"].get("economics", {})]:
        row |= {key: row[key] * factor for key in row if key != "cost_curve" and ("cost" in key or "per_mwh" in key)}
        if "cost_curve" in row:
            points = (point.split(":") for point in row["cost_curve"].split())
            row["cost_curve"] = " ".join(f"{mw}:{float(cost) * factor}" for mw, cost in points)


def change_cost_unit(factor, study):
    for row in study["corridors"] + study["generators"] + study["renewables"]:
        row |= {key: row[key] * factor for key in ("cost", "build_cost") if key in row}
    study["study"]["cost_unit"] = study["study"].get("cost_unit", 1) / factor


LIMITS = ("rating_mw", "p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar")
REWRITES = {
    "limits of 9e5": partial(raise_limits, LIMITS, 9e5),
    "limits of 1e12": partial(raise_limits, LIMITS, 1e12),
    "lines turned round": turn_round,
    "rows shuffled": shuffle_rows,
    "base of 1 MVA": partial(change_base, 1),
    "base of 10,000 MVA": partial(change_base, 1e4),
    "prohibitive circuits": offer_prohibitive_circuits,
    "jumpers": add_jumpers,
}
IN_CI = ("robust", "lossy")
SPEEDS = [pytest.param(name, marks=pytest.mark.slow if name in IN_CI else pytest.mark.exhaustive) for name in STUDIES]


@pytest.mark.parametrize("rewrite", REWRITES)
@pytest.mark.parametrize("name", SPEEDS)
def test_the_same_grid_written_another_way_has_the_same_answer(name, rewrite, seed=0):
    study, expected = deepcopy(original(name, seed))
    REWRITES[rewrite](study)
    assert_same(answers(study), expected)


def test_placeholder_reactive_limits_do_not_stop_a_proof():
    study = loose_study("linear-ac", 3)
    raise_limits(("q_min_mvar", "q_max_mvar"), 1e12, study)
    assert tepga.plan(case_of(study), "milp").status == "optimal"


@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pytest.mark.parametrize("rewrite", [scale_costs, change_cost_unit])
@pytest.mark.parametrize("name", SPEEDS)
@pytest.mark.slow
def test_the_objective_scales_with_the_costs(name, rewrite, factor, seed=0):
    study, expected = deepcopy(original(name, seed))
    rewrite(factor, study)
    assert_same(answers(study, factor), expected)


SAVED = [
    ("uncertainty", "no_load_costs", "one_way_dc_line"),
    ("priced_scenarios", "corrective", "cost_curves", "candidate_plants"),
    ("quadratic_costs", "two_way_dc_line", "shifters_and_angle_limits"),
    ("cost_curves", "losses", "budgets"),
    ("reliability", "quadratic_costs", "candidate_plants"),
]


def saved(features, folder, seed=0):
    """The study, its best result as JSON, and a reader of one column of a saved table."""
    study = random_study(features, seed)
    tepga.save(tepga.plan(case_of(study), "milp"), folder)

    def read(table, name):
        file = folder / f"{table}.csv"
        rows = csv.DictReader(file.read_text(encoding="utf-8-sig").splitlines()) if file.exists() else ()
        return np.array([float(row[name]) for row in rows])

    return study, json.loads((folder / "result.json").read_text()), read


@pytest.mark.parametrize("features", SAVED, ids="+".join)
def test_the_objective_follows_from_the_saved_tables(features, tmp_path):
    study, result, read = saved(features, tmp_path)
    economics, costs, unit = study["study"]["economics"], result["costs"], study["study"]["cost_unit"]
    running = economics["hours"] * read("dispatch", "cost_per_hour").sum()
    running += economics["voll_per_mwh"] * costs["shed_mwh"] + economics["spill_per_mwh"] * costs["spill_mwh"]
    total = economics["annuity"] * read("plan", "cost").sum() + running / unit + costs["outage_cost"]
    assert result["status"] == "optimal"
    assert total == pytest.approx(result["objective"], rel=1e-6)


@pytest.mark.parametrize("features", [SAVED[0], SAVED[2], SAVED[3]], ids="+".join)
def test_each_unit_costs_what_its_saved_output_costs(features, tmp_path):
    study, _, read = saved(features, tmp_path)
    rows = zip(study["generators"], read("dispatch", "dispatch_mw"), read("dispatch", "cost_per_hour"), strict=True)
    for unit, mw, cost in rows:
        expected = unit.get("cost_per_hour", 0) + unit["cost_per_mwh"] * mw + unit.get("cost_per_mw2h", 0) * mw**2
        if "cost_curve" in unit:
            points, paid = np.array([point.split(":") for point in unit["cost_curve"].split()], float).T
            expected = max(paid[1:] + np.diff(paid) / np.diff(points) * (mw - points[1:]))
        assert cost == pytest.approx(expected, rel=1e-5, abs=1e-3)


@pytest.mark.parametrize(
    "features",
    [
        ("budgets", "preventive", "one_way_dc_line"),
        ("losses", "two_way_dc_line", "shifters_and_angle_limits"),
        ("losses", "uncertainty", "quadratic_costs"),
        ("uncertainty", "cost_curves", "two_way_dc_line"),
    ],
    ids="+".join,
)
def test_power_balances_at_every_bus_of_the_saved_tables(features, tmp_path):
    study, result, read = saved(features, tmp_path)
    surplus_mw = -np.array([bus["load_mw"] for bus in study["buses"]])
    surplus_mw[study["renewables"][0]["bus"]] += study["renewables"][0]["mean_mw"]
    np.add.at(surplus_mw, read("dispatch", "bus").astype(int), read("dispatch", "dispatch_mw"))
    lost_mw = 0
    for row, count, flow_mw in zip(*(read("lines", name) for name in ("corridor", "circuits", "flow_mw")), strict=True):
        line = study["corridors"][int(row) - 1]
        r, x = line.get("r_pu", 0), line["x_pu"]
        loss_mw = count * 100 * r / (r**2 + x**2) * (flow_mw / count * x * line.get("tap", 1) / 100) ** 2
        surplus_mw[[line["from_bus"], line["to_bus"]]] += -flow_mw - loss_mw / 2, flow_mw - loss_mw / 2
        lost_mw += loss_mw
    for link, taken_mw in zip(study["dc_lines"], read("transfers", "transfer_mw"), strict=True):
        fixed_mw, kept = link.get("loss_mw", 0), 1 - link["loss_share"]
        far_mw = max(fixed_mw - kept * taken_mw, (fixed_mw - taken_mw) / kept)  # whichever end sends
        surplus_mw[[link["from_bus"], link["to_bus"]]] -= taken_mw, far_mw
    assert result["status"] == "optimal"
    assert surplus_mw == pytest.approx(0, abs=1e-3)
    assert (result["losses_mw"] or 0) == pytest.approx(lost_mw, abs=1e-3)
