"""Limits by hour, prices on DC lines, and storage with inflow, a loss and two powers, by brute force on each engine."""

from dataclasses import replace

import numpy as np
import pytest

from tepga.model.system.engine import Engine
from tests.agreement import comparisons
from tests.agreement.brute_force import objectives
from tests.agreement.options import study_with_options
from tests.agreement.studies import case_of


def hourly_limits(study, rng):
    """The cheapest unit is derated, the dearest must run, and the one between follows a schedule and may be paid."""
    for unit, name in zip(study["generators"], ("cheap", "scheduled", "dear"), strict=False):
        unit |= {"name": name, "p_min_mw": 0}
    for hour in study["scenarios"]:
        hour["max:cheap"] = rng.uniform(0.3, 0.9)
        hour["min:dear"] = rng.uniform(0, 0.1)
        hour["min:scheduled"] = rng.uniform(0, 0.1)
        hour["max:scheduled"] = hour["min:scheduled"] + rng.choice([0, 0.9])
        if "cost_curve" not in study["generators"][1]:
            hour["cost:scheduled"] = rng.choice([-0.5, 0, 1.5])


def priced_link(study, rng, *, prices=None, factors=(0.5, 2), loss_share=0):
    """A link that can reverse, with limits that force it one way in some hours."""
    if not study["dc_lines"]:
        study["dc_lines"].append({"name": "link", "from_bus": 0, "to_bus": 2})
    link = study["dc_lines"][0]
    link |= {"p_min_mw": -20, "p_max_mw": 30, "loss_mw": 0, "loss_share": loss_share}
    link |= prices or {"cost_per_mwh": rng.uniform(1, 9), "reverse_cost_per_mwh": rng.uniform(1, 9)}
    ranges = rng.permutation([(-0.4, 0.5), (0.1, 1), (-1, -0.1), (-1, 1)])
    for hour, (least, most), factor in zip(study["scenarios"], ranges, np.resize(factors, 4), strict=False):
        hour |= {"min:link": least, "max:link": most, "cost:link": factor}


def signed_price(study, rng):
    priced_link(study, rng, prices={"cost_per_mwh": 7, "reverse_cost_per_mwh": -7}, factors=(-1, 2))


def paid_either_way(study, rng):
    priced_link(study, rng, prices={"cost_per_mwh": 40}, factors=(-1, -2))


def lossy_link(study, rng):
    priced_link(study, rng, loss_share=0.05)


def reservoir(study, rng):
    store = study["storage"][0]
    store |= {"charge_mw": rng.choice([0, 6]), "inflow_mw": rng.uniform(5, 25), "standing_loss": rng.uniform(0, 0.2)}
    for hour in study["scenarios"]:
        hour[f"inflow:{store['name']}"] = rng.uniform(0, 2)


def leaking_first_charge(study, rng):
    store = study["storage"][0]
    store |= {"initial_mwh": store["energy_mwh"] / 2, "standing_loss": rng.uniform(0.05, 0.2), "charge_mw": 20}


def check_study(names, changes, seed, methods=("milp",)):
    study = study_with_options(names, seed)
    rng = np.random.default_rng(seed)
    for change in changes:
        change(study, rng)
    case = case_of(study)
    truth = objectives(study)
    for engine in Engine:
        comparisons.check_search_evaluator(replace(case, engine=engine), comparisons.sample_of(truth, 2))
    for method in methods:
        comparisons.check_method(replace(case, engine=Engine.WARM), truth, method)
    return min(truth.values())


@pytest.mark.parametrize(
    ("names", "changes"),
    [
        (("priced_scenarios", "candidate_dc_line"), (hourly_limits, priced_link)),
        (("priced_scenarios", "upgrade"), (paid_either_way,)),
        (("priced_scenarios", "rerouting"), (hourly_limits, signed_price)),
        (("priced_scenarios", "candidate_storage"), (reservoir, hourly_limits)),
        (("priced_scenarios", "storage", "rival_upgrades"), (leaking_first_charge, lossy_link)),
    ],
)
def test_each_engine_and_the_exact_method_agree_with_brute_force(names, changes):
    assert check_study(names, changes, 0) < np.inf
