from dataclasses import replace

import numpy as np
import pytest

from tepga.io.plans import read_genes, read_plan
from tepga.io.store.results import save_result
from tepga.model.errors import InputError
from tepga.model.grid.assets import Storage
from tepga.model.grid.table import Origin
from tepga.model.planning.plan import Addition, Plan
from tepga.results.result import Result
from tests.grids import make_case

GRID = make_case(
    {"bus": ["1", "2", "Saint-Lo", "Oslo, N"], "load_mw": [0] * 4},
    {"bus": ["1"], "p_max_mw": [1]},
    {
        "from_bus": ["1", "1", "2", "2", "Saint-Lo", "Oslo, N"],
        "to_bus": ["2", "2", "Saint-Lo", "Oslo, N", "1", "2"],
        "max_new": [0, 2, 2, 2, 2, 2],
        "rating_mw": [1] * 6,
    },
).grid


@pytest.mark.parametrize(
    ("text", "new"),
    [
        ("", [0, 0, 0, 0, 0, 0]),
        ("1-2:2", [0, 2, 0, 0, 0, 0]),
        (" 2 - 1 : 1 , #6:2,", [0, 1, 0, 0, 0, 2]),
        ("Saint-Lo-2:1,1-saint-lo:2", [0, 0, 1, 0, 2, 0]),
    ],
)
def test_text_names_corridors_by_their_buses_or_their_row(text, new):
    assert read_plan(GRID, text).tolist() == new


def test_every_form_of_a_plan_gives_the_same_counts(tmp_path):
    new = [0, 1, 0, 2, 0, 1]
    result = Result(status="feasible", plan=Plan.of(GRID, np.array(new)))
    save_result(result, tmp_path)
    for form in (new, np.array(new, float), result, result.plan, tmp_path, str(tmp_path / "result.json")):
        assert read_plan(GRID, form).tolist() == new


def test_a_plan_over_max_new_names_the_cell():
    with pytest.raises(InputError, match="adds 3 to 2-Saint-Lo") as caught:
        read_plan(GRID, "2-Saint-Lo:3")
    assert (caught.value.file, caught.value.row, caught.value.column) == ("corridors", 3, "max_new")


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        ("2-Oslo, N:1", "write #4 or #6"),
        ("1-2:-1", "0 or more"),
        ("1-2:1.5", "whole number"),
        ("1-2:1,2-1:1", "twice"),
        ("1-9:1", "no such corridor"),
        ("#0:1", "the table has 6"),
        ("1-2", "FROM-TO:COUNT"),
        ("1-2:1," * 100, "twice"),
        ("absent.json", "cannot read the file"),
        ([1, 2], "each of the 6 corridor rows"),
        ([0, np.nan, 0, 0, 0, 0], "whole number"),
        (Plan((Addition(corridor=3, from_bus="1", to_bus="2", new=1),)), "another grid"),
        (Plan((Addition(corridor=9, from_bus="1", to_bus="2", new=1),)), "another grid"),
    ],
)
def test_a_bad_plan_is_refused(plan, cause):
    with pytest.raises(InputError, match=cause):
        read_plan(GRID, plan)


BUSES = ["A", "B", "A-B", "B-A", "b", "Oslo, N", "Bay:1, N", "T:2", '"Q"', "; x"]
NAMES = ["north", "North", "A-B", "B-A", "A-B (#1)", "#2", "unit:1 east", "x:2@2035,y", "dc#1", 'the "big" one']


def awkwardly_named_case(rng):
    """Parallel rows, an upgrade and projects, with names that clash or look like the syntax of a plan."""
    buses = ["A", "B", *rng.choice(BUSES[2:], 2, replace=False).tolist()]
    ends = np.array([rng.choice(buses, 2, replace=False) for _ in range(9)]).T.tolist()

    def names(count, blank=0.0, replace=True):
        return [str(name) if rng.random() >= blank else "" for name in rng.choice(NAMES, count, replace=replace)]

    def plants(**columns):
        return {
            "name": names(2, replace=False),
            "bus": buses[:2],
            "build_cost": [1, 1],
            "project": names(2, 0.7),
        } | columns

    case = make_case(
        {"bus": buses, "load_mw": [0] * 4},
        plants(p_max_mw=[1, 1]),
        {
            "from_bus": ends[0][:7],
            "to_bus": ends[1][:7],
            "existing": [2, 1, 1, 1, 0, 0, 0],
            "max_new": rng.integers(0, 3, 7),
            "rating_mw": [1] * 7,
            "name": names(7, 0.6),
            "project": names(7, 0.8),
            "replaces": [""] * 6 + ["#1"],
        },
        dc_lines={
            "from_bus": ends[0][7:],
            "to_bus": ends[1][7:],
            "p_min_mw": [0, 0],
            "p_max_mw": [1, 1],
            "build_cost": [1, 1],
            "name": names(2, 0.5),
        },
        **({"stages": {"years": [2030, 2035]}} if rng.random() < 0.5 else {}),
    )
    storage = Storage.build(Origin("storage"), plants(power_mw=[1, 1], energy_mwh=[1, 1]), tuple(buses))
    return replace(case, grid=replace(case.grid, storage=storage))


def test_the_text_of_any_plan_reads_back_as_that_plan():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        case = awkwardly_named_case(rng)
        most = case.candidates.layers(case.candidates.most)
        genes = np.sort(rng.integers(0, most + 1), axis=0).ravel()
        plan = case.problem.plan_of(genes)
        for form in (str(plan), Plan.model_validate_json(plan.model_dump_json())):
            assert read_genes(case, form).tolist() == genes.tolist(), (seed, str(plan))


def test_parallel_rows_of_an_earlier_result_are_told_apart():
    rows = [
        Addition(corridor=4, from_bus="2", to_bus="Oslo, N", new=1),
        Addition(corridor=6, from_bus="Oslo, N", to_bus="2", new=2),
    ]
    assert read_plan(GRID, str(Plan(tuple(rows)))).tolist() == [0, 0, 0, 1, 0, 2]
