"""Options that hold several values."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from tepga.model.errors import InputError

if TYPE_CHECKING:
    from tepga.analysis.entrants import Entrant

_MOST_SEEDS = 100_000
_BEFORE_A_SETTING = re.compile(r"\s+(?=[\w.]+=)(?![^{]*\})")  # but not within a table in braces


def parse_seeds(text: str, option: str) -> list[int]:
    """Seeds such as 1-30 or 1,4,10-12."""
    seeds: list[int] = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,18})\s*(?:-\s*(\d{1,18})\s*)?", part)
        if not found or (last := int(found[2] or found[1])) < (first := int(found[1])):
            raise InputError(f"{part!r} is not a seed or a rising range; write seeds as 1-30 or 1,4,10-12", option)
        if len(seeds) + last - first >= _MOST_SEEDS:
            raise InputError(f"that is more than {_MOST_SEEDS:,} seeds", option)
        seeds += range(first, last + 1)
    return seeds


def parse_settings(texts: Sequence[str] | None) -> dict[str, object]:
    from tepga.io.store.study import parse_setting

    settings: dict[str, object] = {}
    for key, value in map(parse_setting, texts or ()):
        # Settings apply in order, so a repeated key moves to its last place.
        settings.pop(key, None)
        settings[key] = value
    return settings


def parse_entrants(methods: str | None, texts: Sequence[str]) -> "dict[str, Entrant]":
    """The methods of a list, then each `NAME=METHOD section.key=value ...`. With neither, the GA."""
    from tepga.analysis.arguments import check_distinct
    from tepga.analysis.entrants import Entrant

    names = [] if texts else ["ga"]
    if methods is not None:
        names = [name.strip() for name in methods.split(",")]
    named = [(name, Entrant(name)) for name in names]
    for text in texts:
        name, _, rest = text.partition("=")
        method, *settings = _BEFORE_A_SETTING.split(rest.strip())
        if not re.fullmatch(r"[\w:]+", method):
            raise InputError(f"{text!r} is not of the form NAME=METHOD section.key=value ...", "--entrant")
        named.append((name.strip(), Entrant(method, settings=parse_settings(settings))))
    check_distinct((name for name, _ in named), "method")
    return dict(named)


def parse_axes(texts: Sequence[str]) -> dict[str, list[object]]:
    """Each `section.key=a,b,c`. A value is TOML, or else plain text, as in --set."""
    from tepga.io.store.study import parse_setting

    axes: dict[str, list[object]] = {}
    for text in texts:
        key, _, values = (part.strip() for part in text.partition("="))
        if not key or not all(value.strip() for value in values.split(",")):
            raise InputError(f"{text!r} is not of the form section.key=value,value,...", "--vary")
        if key in axes:
            raise InputError(f"{key} is given twice; list all its values at once", "--vary")
        # Read whole first, so that a comma inside quotes or braces does not split a value.
        whole = parse_setting(f"{key}=[{values}]")[1]
        each = (parse_setting(f"{key}={value}")[1] for value in values.split(","))
        axes[key] = whole if isinstance(whole, list) else list(each)
    return axes
