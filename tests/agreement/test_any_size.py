"""Size chooses an engine, never the answer: every engine, and 500 empty buses, agree with brute force."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

import tepga
from tepga.evaluators.dispatch.choice import choose_engine
from tepga.model.system.engine import Engine
from tests.agreement.brute_force import circuits_left, counts_of, genes_of, objectives
from tests.agreement.comparisons import check_method, close, objective_by, plans_on_the_edge, sample_of
from tests.agreement.options import OPTIONS, study_with_options
from tests.agreement.studies import FEATURES, case_of

EMPTY_BUSES = 500
QUICK = (15,)
SLOW = [pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 3, 4, 7, 10)]
EXHAUSTIVE = [pytest.param(seed, marks=pytest.mark.exhaustive) for seed in (6, 9, 13, 14, 16, 17, 21)]
OUTAGES = (None, "preventive", "corrective")
STORAGE = (None, "storage", "candidate_storage", "storage")
DRAWN_APART = ("preventive", "corrective", "scenarios", "priced_scenarios", "storage", "candidate_storage")
OTHERS = [
    name for name in (*FEATURES, *OPTIONS) if name not in (*DRAWN_APART, "reliability", "losses", "rival_upgrades")
]


def crossed_study(seed):
    """Outages, storage and prices by the seed's digits, and two more features at random."""
    rng = np.random.default_rng(seed)
    names = [OUTAGES[seed % 3], STORAGE[seed % 4], *rng.choice(OTHERS, 2, replace=False).tolist()]
    if seed % 5 != 4:
        names.append("priced_scenarios")
    study = study_with_options(tuple(filter(None, names)), seed)
    if economics := study["study"].get("economics"):
        if seed % 2:  # wind that cannot all be taken, at a price that makes storage gain by burning it
            economics["spill_per_mwh"] = 50.0
            study["renewables"][0]["capacity_mw"] *= 1 if "uncertainty" in study["study"] else 6
        if rng.random() < 0.5:
            del economics["voll_per_mwh"]
    return study


def padded(study, joined):
    """With empty buses, which stand apart or hang from the grid as a feeder."""
    first = len(study["buses"])
    buses = range(first, first + EMPTY_BUSES)
    line = {"existing": 1, "max_new": 0, "x_pu": 0.1, "rating_mw": 100, "cost": 1, "length_km": 1}
    feeder = [line | {"from_bus": bus - 1, "to_bus": bus} for bus in buses if joined]
    more = {"buses": [{"bus": bus, "load_mw": 0} for bus in buses], "corridors": feeder}
    return study | {table: study[table] + rows for table, rows in more.items()}


def is_a_grid(study, plan):
    """False for a plan that replaces more circuits than stand."""
    return min(circuits_left(study, counts_of(study, plan[-len(genes_of(study)) :]))) >= 0


def check_results(case, plain, truth):
    """The plans are those of the `plain` case, whose corridors come first in this one."""
    for genes in [*plans_on_the_edge(truth), min(truth, key=truth.get)]:
        result = tepga.evaluate(case, plain.problem.plan_of(np.array(genes)))
        assert result.status == ("feasible" if truth[genes] < inf else "infeasible"), (genes, result.reasons)
        assert not result.holds or result.objective == close(truth[genes]), genes
    check_method(case, truth, "milp")


@pytest.mark.parametrize("seed", [*QUICK, *SLOW, *EXHAUSTIVE])
def test_every_engine_and_500_empty_buses_give_what_brute_force_gives(seed):
    study = crossed_study(seed)
    study["study"]["appraisal"] = {"projects": "none"}
    case = case_of(study)
    truth = {plan: objective for plan, objective in objectives(study).items() if is_a_grid(study, plan)}
    for engine in Engine:
        on_engine = replace(case, engine=engine)
        judge = tepga.study_evaluator(on_engine)
        for plan, objective in sample_of(truth, 6).items():
            assert objective_by(judge, case, plan) == close(objective), (engine, plan)
        check_results(on_engine, case, truth)
    check_results(case_of(padded(study, joined=seed % 2)), case, truth)


def test_the_empty_buses_do_choose_another_engine():
    study = crossed_study(1)
    assert choose_engine(case_of(study).system) is Engine.COLD
    assert choose_engine(case_of(padded(study, joined=True)).system) is Engine.WARM
