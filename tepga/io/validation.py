"""What a value must be, in tepga's own words, from a fault that pydantic reports."""

from collections.abc import Mapping
from datetime import date, time
from typing import Any

_LONGEST_SHOWN = 80
_REQUIREMENTS = {
    "greater_than": "should be above {gt}",
    "greater_than_equal": "should be {ge} or more",
    "less_than": "should be below {lt}",
    "less_than_equal": "should be {le} or less",
    "finite_number": "should be a finite number",
    "float": "should be a number, without quotes or a unit",
    "int": "should be a whole number, without quotes or a decimal point",
    "bool": "should be true or false, without quotes",
    "string": "should be text in quotes",
    "list": "should be a list in square brackets",
    "tuple": "should be a list in square brackets",
    "dict": "should be a table of keys and values",
    "model": "should be a table of keys and values",
    "string_too_short": "should not be empty",
    "string_unicode": "should hold only valid characters",
    "too_short": "should have {min_length} or more items",
    "too_long": "should have {max_length} items at most",
    "literal_error": "should be {expected}",
}


def value_cause(name: str, fault: Mapping[str, Any], *, is_item: bool = False) -> str:
    """A sentence on the key `name`. With `is_item`, the fault is in one item of its list."""
    kind = fault["type"]
    if kind == "missing":
        return f"{name} is missing"
    if kind == "extra_forbidden":
        return f"{name} is not a known key"
    if kind == "value_error":
        return f"{name}: {fault['ctx']['error']}"
    requirement = _REQUIREMENTS.get(kind) or _REQUIREMENTS.get(kind.partition("_")[0], "cannot be used")
    bounds = {
        key: f"{bound:.12g}" if isinstance(bound, float) else bound for key, bound in fault.get("ctx", {}).items()
    }
    subject = (
        f"{name} holds {shown(fault['input'])}, and each item"
        if is_item
        else f"{name} is {shown(fault['input'])}, and it"
    )
    return f"{subject} {requirement.format_map(bounds)}"


def shown(value: object) -> str:
    """The value as a study file would have it."""
    if isinstance(value, bool | date | time):
        return str(value).lower()
    text = "empty" if value is None else repr(value)
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}..."
