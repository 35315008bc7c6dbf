import numpy as np
import pytest

from tepga.io.plans import read_plan
from tepga.io.store.results import save_result
from tepga.model.errors import InputError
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
