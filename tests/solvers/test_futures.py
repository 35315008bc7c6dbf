"""Expected values are those of brute force on radial feeders, where each feeder's flow is its load."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import tepga
from tepga.io.plans import read_genes
from tepga.model.errors import InputError
from tests.grids import make_case, with_study

YEARS = [2030, 2035]
RATING_MW = 40
MOST = 3
NAMES = ["slow", "north first", "south"]
LOAD_MW = 30.0
RATE = 0.1


def feeders(seed, criterion, lead, secure, priced, ruled):
    """Two feeders, whose zones grow differently in three futures. Returns the case and what brute force needs."""
    rng = np.random.default_rng(seed)
    price = rng.integers(8, 30, 2).astype(float)
    growth = np.ones((3, 2, 2))  # by future, stage and feeder
    growth[:, 1] = rng.uniform(1, 3.9, (3, 2)).round(2)
    probability = rng.dirichlet([4] * 3)
    lead_years = [lead, 0]
    futures = [
        {
            "name": name,
            "probability": float(chance),
            "set": {"stages.zone_scale": {"a": [*own[:, 0]], "b": [*own[:, 1]]}},
        }
        for name, chance, own in zip(NAMES, probability, growth, strict=True)
    ]
    study = {
        "stages": {"years": YEARS},
        "futures": futures,
        "decision": {"criterion": criterion},
        "ga": {"restarts": 2},
    }
    if secure:
        study["security"] = {"mode": "preventive"}
    if priced:  # a MW that is lost all year costs 0.05
        study |= {"economics": {"voll_per_mwh": 1000}, "cost_unit": 8760 * 1000 * 20}
    if ruled:
        study["rules"] = [{"items": ["1-2"], "at_least": 2}]
    lines = {"from_bus": [1, 1], "to_bus": [2, 3], "rating_mw": [RATING_MW] * 2, "cost": price, "max_new": [MOST] * 2}
    buses = {"load_mw": [0, LOAD_MW, LOAD_MW], "zone": ["", "a", "b"]}
    case = make_case(buses, {"bus": [1], "p_max_mw": [500]}, lines | {"lead_years": lead_years}, **study)

    weight = np.array([1 - 1.1**-5, 1.1**-5])
    plans = np.array(list(itertools.product(np.ndindex(MOST + 1, MOST + 1), repeat=2)))
    plans = plans[(plans[:, 1] >= plans[:, 0]).all(axis=1) & (plans[:, 1, 0] >= 2 * ruled)]
    lost_mw = (LOAD_MW * growth[:, None] - RATING_MW * (1 + plans - secure)).clip(0).sum(axis=-1)
    own = (plans @ price * (RATE if priced else 1) + 0.05 * lost_mw) @ weight
    own[lost_mw.any(axis=-1) & (not priced)] = np.inf
    common = np.column_stack([plans[:, 0], plans[:, 1, 0] * bool(lead)])
    by_choice = np.array([own[:, (common == each).all(axis=1)].min(axis=1) for each in np.unique(common, axis=0)])
    best = own.min(axis=1)
    value = {
        "expected": by_choice @ probability,
        "worst": by_choice.max(axis=1),
        "regret": (by_choice - best).max(axis=1),
    }
    return case, value[criterion].min(), best


MIXES = [(0, 0, 0, 0), (3, 1, 0, 0), (3, 0, 1, 1), (0, 1, 1, 0), (3, 1, 1, 1)]


@pytest.mark.parametrize("criterion", ["expected", "worst", "regret"])
@pytest.mark.parametrize("seed", range(len(MIXES)))
def test_both_methods_find_what_brute_force_does(seed, criterion):
    case, objective, best = feeders(seed, criterion, *MIXES[seed])
    for method in ("ga", "milp"):
        result = tepga.plan(case, method)
        assert result.objective == pytest.approx(objective, abs=1e-6)
        assert [row.best_objective for row in result.futures] == pytest.approx(best)
        assert result.status == ("optimal" if method == "milp" else "feasible")
        assert any("not proven optimal" in note for note in result.notes) == (method == "ga")
    again = tepga.evaluate(case, str(result.plan))
    assert (again.plan, again.objective) == (result.plan, pytest.approx(objective, abs=1e-6))


def test_one_future_gives_the_staged_result():
    staged = tepga.load("garver6", settings={"stages.years": YEARS, "stages.load_scale": [0.6, 1.0]})
    alone = tepga.plan(with_study(staged, futures=[{"name": "only"}]), "milp")
    plain = tepga.plan(staged, "milp")
    assert (alone.plan, alone.objective, alone.futures[0].regret) == (plain.plan, plain.objective, 0)


def test_what_is_ordered_early_cannot_have_a_future():
    case = feeders(1, "expected", 3, 0, 0, 0)[0]
    genes = read_genes(case, '1-2:1@2035,1-3:2@2035/"north first"')
    assert case.candidates.layers(genes).tolist() == [[0, 0], [1, 0], [0, 0], [1, 2], [0, 0], [1, 0]]
    with pytest.raises(InputError, match="ordered in 2032"):
        read_genes(case, "1-2:1@2035/slow")
    with pytest.raises(InputError, match="future 'fast'"):
        read_genes(case, "1-3:1@2035/fast")


def test_a_row_stands_only_in_its_futures():
    units = {"bus": [1, 2], "p_max_mw": [500, 30], "future": ["", "Green"]}
    line = {"from_bus": [1], "to_bus": [2], "rating_mw": [40]}
    case = make_case({"load_mw": [0, 60]}, units, line, futures=[{"name": "green"}, {"name": "grey"}])
    result = tepga.evaluate(case, "")
    assert [row.holds for row in result.futures] == [True, False]
    assert (result.future, str(tepga.plan(case).plan)) == ("grey", "1-2:1")
    with pytest.raises(InputError, match="no future 'Green'"):
        tepga.plan(replace(case, study=case.study.model_copy(update={"futures": []})))


def test_workers_give_the_same_result():
    case = feeders(4, "regret", *MIXES[4])[0]
    alone, shared = (tepga.plan(case, jobs=jobs) for jobs in (1, 2))
    assert (alone.plan, alone.futures) == (shared.plan, shared.futures)
