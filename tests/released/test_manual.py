"""The names, arguments and attributes that the manual's page on Python shows."""

import inspect
import re
from pathlib import Path

import pytest

import tepga

PAGE = (Path(__file__).parents[2] / "docs/reference/python.md").read_text(encoding="utf-8")
ROWS = [row.split(" | ") for row in PAGE.splitlines() if row.startswith("| `")]
SHOWN = [each for names, _ in ROWS for each in re.findall(r"`(\w+)(?:\((.*?)\))?`", names)]


@pytest.mark.parametrize(("name", "arguments"), SHOWN, ids=[name for name, _ in SHOWN])
def test_a_name_is_public_and_takes_the_arguments_that_are_shown(name, arguments):
    assert name in tepga.__all__
    if not arguments:
        return
    parameters = inspect.signature(getattr(tepga, name)).parameters
    by_position, _, by_keyword = (re.findall(r"(?:^|, )(\w+)", part) for part in arguments.partition("*"))
    assert list(parameters)[: len(by_position)] == by_position
    assert set(by_keyword) <= parameters.keys()
    for argument, default in re.findall(r"(\w+)=([^,]+)", arguments):
        assert repr(parameters[argument].default) == default.replace('"', "'")


def test_the_classes_have_the_attributes_that_are_shown():
    case = tepga.load("garver6")
    progress = []
    result = tepga.plan(case, "milp", progress=progress.append)
    examples = {"Case": case, "Result": result, "Progress": progress[0], "InputError": tepga.InputError("a cause")}
    meanings = {names.strip("|` "): meaning for names, meaning in ROWS}
    for name, example in examples.items():
        assert isinstance(example, getattr(tepga, name))
        for attribute in set(re.findall(r"`(\w+)(?:\(\))?`", meanings[name])) - {"progress"}:
            assert hasattr(example, attribute), (name, attribute)
    assert len(case.candidates.most) == len(case.candidates.cost) == 15
    assert tepga.Verdict._fields[:3] == ("violation", "benefit", "operating_cost")
    assert {"start", "crossover", "mutate", "improve"} <= inspect.signature(tepga.Operators).parameters.keys()
