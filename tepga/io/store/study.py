"""study.toml, and the settings that win over it."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any, get_args

import numpy as np
from pydantic import ValidationError

from tepga.io.text import Text
from tepga.io.validation import shown, value_cause
from tepga.model.errors import InputError
from tepga.model.spelling import nearest
from tepga.model.study.futures import FutureOptions
from tepga.model.study.section import OFF, Section
from tepga.model.study.study import Rule, Study

Key = tuple[str, ...]
Place = tuple[str, int | None]  # a file and a line in it

_SETTINGS = "--set"
_ENDLESS = "is nested too deeply or has an endless number"
# tomllib takes quadratic time over the parts of a key, and reads hexadecimal numbers that Python will not print.
_ENDLESS_TOKEN = re.compile(r"(?:\.[^.,=\n]++){200}|\b0[xob]\w{200}")
_MAPS = (("grid", "columns"), ("stages", "zone_scale"))  # whose keys are the user's own names
RULES = "rules"
LISTS: dict[str, type[Section]] = {RULES: Rule, "futures": FutureOptions}  # of tables, which are counted from 1
_LIST_FORMS = {
    RULES: "write each rule under [[rules]] in a file, and as rules.1.at_most=2 or rules=[{at_most=2}] in a setting",
    "futures": (
        "write each future under [[futures]] in a file, and as futures.1.name=green, futures.1.probability=0.5 or "
        "futures.1.set.economics.co2_per_t=80 in a setting"
    ),
}
SECTIONS: dict[str, type[Section]] = {
    name: kind
    for name, field in Study.model_fields.items()
    for kind in get_args(field.annotation) or [field.annotation]
    if isinstance(kind, type) and issubclass(kind, Section) and name not in LISTS
}
_KEYS = [
    *Study.model_fields,
    *(f"{name}.{field.alias or key}" for name, kind in SECTIONS.items() for key, field in kind.model_fields.items()),
]


def parse_setting(text: str) -> tuple[str, object]:
    """Split `section.key=value`. The value is TOML, or else plain text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise InputError(f"{text!r} is not of the form section.key=value", _SETTINGS)
    try:
        return key, load_toml(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value
    except (RecursionError, ValueError):
        raise InputError(f"{key} {_ENDLESS}", _SETTINGS) from None


def with_settings(study: Study, settings: Mapping[str, object]) -> Study:
    """A copy of `study` with these dotted keys changed. "off" drops a section and "on" adds it."""
    return _build(study.model_dump(exclude_unset=True, exclude_none=True), settings, None)


def read_study(text: Text | None, settings: Mapping[str, object], implied: Mapping[str, Any] = {}) -> Study:
    """The study in `text` on top of what the network's files have `implied`, with `settings` applied to both.

    Implied rules come after the study's own.
    """
    data = {} if text is None else _parse(text)
    sections = {name: own for name, own in implied.items() if name != RULES}
    for name, own in deepcopy(sections).items():
        given = data.setdefault(name, own)
        if isinstance(own, dict) and isinstance(given, dict):
            data[name] = own | given
    study = _build(data, settings, text)
    added = [rule for keys in implied.get(RULES, ()) if (rule := Rule(**keys)) not in study.rules]
    return study.model_copy(update={RULES: [*study.rules, *added]}) if added else study


def place_of(key: Key, text: Text | None, settings: Mapping[str, object]) -> Place:
    """The file and the line that give a key or a section, such as `("rules", "2")`; or `--set` and no line."""
    line = _line_of(text.content, key) if text else None
    changed = [other for other, _ in _flatten(settings)]
    replaces_its_list = key[0] in LISTS and key[:1] in changed
    is_set = replaces_its_list or any(other[: len(key)] == key for other in changed)
    return (_SETTINGS, None) if text is None or line is None or is_set else (text.file, line)


def load_toml(content: str) -> dict[str, Any]:
    if _ENDLESS_TOKEN.search(content):
        raise ValueError(_ENDLESS)
    return tomllib.loads(content)


def _parse(text: Text) -> dict[str, Any]:
    try:
        # Text pasted from a web page or a word processor brings no-break spaces, which TOML forbids.
        return load_toml(text.content.replace("\u00a0", " "))
    except tomllib.TOMLDecodeError as error:
        # Before Python 3.14 the position is only in the message.
        cause, _, place = str(error).partition(" (at ")
        lines = text.content.rstrip("\n").split("\n")
        line = min(int(found[1]), len(lines)) if (found := re.match(r"line (\d+)", place)) else len(lines)
        cause = f"{lines[line - 1].strip()!r} is not valid TOML: {cause[:1].lower()}{cause[1:]}"
        raise InputError(cause, text.file, line) from None
    except (RecursionError, ValueError):
        raise InputError(f"the study {_ENDLESS}", text.file) from None


def _build(data: dict[str, Any], settings: Mapping[str, object], text: Text | None) -> Study:
    if not isinstance(settings, Mapping):
        raise InputError(f'settings must be a dict, such as {{"voltage": "off"}}, not a {type(settings).__name__}')
    for name in LISTS:
        if isinstance(tables := data.get(name), dict) and all(map(str.isdecimal, tables)):  # as a workbook has them
            numbers = [str(number) for number in range(1, len(tables) + 1)]
            if tables.keys() != set(numbers):
                raise InputError(f"number the {name} from 1, without gaps", *place_of((name,), text, {}))
            data[name] = [tables[number] for number in numbers]
    for key, value in _flatten(settings):
        (_apply_to_list if key[0] in LISTS else _apply)(data, key, value)
    try:
        return Study.model_validate(data)
    except ValidationError as error:
        # A newer format explains every other fault, and pydantic reports it first: it is the first field.
        fault = error.errors()[0]
        key = tuple(str(part) for part in fault["loc"])
        if key[0] in LISTS and len(key) > 1:
            key = (key[0], str(int(key[1]) + 1), *key[2:3])
        elif fault["loc"] and isinstance(fault["loc"][-1], int):
            key = key[:-1]
        cause = _list_cause(key, fault) if key[0] in LISTS else _cause(key, fault)
        raise InputError(cause, *place_of(key, text, settings)) from None


def _flatten(settings: Mapping[str, object], prefix: Key = ()) -> Iterator[tuple[Key, object]]:
    for name, value in settings.items():
        key = _key_of([*prefix, *str(name).split(".")])
        if key[:2] in _MAPS and len(key) > 2:
            yield key, value
        elif isinstance(value, os.PathLike):
            yield key, os.fspath(value)
        elif isinstance(value, Mapping):
            if key[0] not in LISTS:
                yield key, "on"
            elif len(key) == 4 and not value:  # a future switches a section on
                yield key, {}
            yield from _flatten(value, key)
        elif isinstance(value, np.generic | np.ndarray | tuple | range):
            yield key, list(value) if isinstance(value, tuple | range) else value.tolist()
        else:
            yield key, value


def _key_of(parts: list[str]) -> Key:
    """A name of the user's, or a key that a future sets, is one part whatever dots it holds."""
    key = tuple(part.strip() for part in parts)
    depth = len(key)
    if key[:2] in _MAPS:
        depth = 2
    elif key[:1] + key[2:3] == ("futures", "set"):
        depth = 3
    return (*key[:depth], ".".join(parts[depth:]).strip()) if len(key) > depth else key


def _apply(data: dict[str, Any], key: Key, value: object) -> None:
    name = ".".join(key)
    is_section = name in SECTIONS
    switch = str(value).casefold()
    if is_section and switch in OFF:
        data.pop(name, None)
    elif is_section and switch in ("on", "true"):
        data.setdefault(name, {})
    elif key[:2] in _MAPS and (len(key) > 2 or switch == "on"):
        if isinstance(section := data.setdefault(key[0], {}), dict) and isinstance(
            section.setdefault(key[1], {}), dict
        ):
            section[key[1]] |= dict.fromkeys(key[2:], value)
    elif name not in _KEYS:
        raise InputError(_unknown(key), _SETTINGS)
    elif len(key) == 1:
        data[name] = value
    elif isinstance(section := data.setdefault(key[0], {}), dict):
        section[key[1]] = value


def _apply_to_list(data: dict[str, Any], key: Key, value: object) -> None:
    """`rules` replaces them all, and `rules.2.at_most` sets a key of the second, which may be one past the last."""
    name = key[0]
    is_off = str(value).casefold() in OFF
    is_in_set = len(key) == 4 and (name, key[2]) == ("futures", "set")
    if len(key) == 1:
        data[name] = [] if is_off else deepcopy(value)
    elif not ((len(key) == 3 or is_in_set) and re.fullmatch(r"[1-9][0-9]{0,8}", key[1])):
        raise InputError(f"unknown key {'.'.join(key)!r}; {_LIST_FORMS[name]}", _SETTINGS)
    elif isinstance(tables := data.setdefault(name, []), list):
        if (number := int(key[1])) > len(tables) + 1:
            raise InputError(f"there is no {name[:-1]} {number}; a new one is {name}.{len(tables) + 1}", _SETTINGS)
        if number > len(tables):
            tables.append({})
        if isinstance(table := tables[number - 1], Section):
            table = tables[number - 1] = table.model_dump(exclude_unset=True)
        if not isinstance(table, dict):
            return
        if not is_in_set:
            table[key[2]] = {} if key[2] == "set" and is_off else value
        elif isinstance(own := table.setdefault("set", {}), dict):
            dotted = key[3].strip('"')
            own.pop(dotted, None)  # the last wins, also over the same key in a nested table
            own[dotted] = value


def _list_cause(key: Key, fault: Mapping[str, Any]) -> str:
    name = key[0]
    if fault["type"] == "model_type" or (len(key) == 1 and fault["type"] == "list_type"):
        return f"{name} is a list of tables: {_LIST_FORMS[name]}"
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    elif fault["type"] == "too_long" and len(key) == 1:
        cause = f"the study has {len(fault['input'])} {name}, and the most is {fault['ctx']['max_length']}"
    elif fault["type"] == "extra_forbidden":
        match = nearest(key[-1], LISTS[name].model_fields, cutoff=0)
        cause = f"unknown key {key[-1]!r}; the nearest valid key is {match!r}"
    elif fault["type"] == "too_short":
        cause = "items is empty; leave it out for a rule on all candidates"
    elif key[-1] in ("items", "needs"):
        cause = f'{key[-1]} has {shown(fault["input"])}, and it should be names in quotes, as in ["north", "6-10"]'
    else:
        cause = _cause(key[2:], fault)
    return cause if len(key) == 1 else f"{name[:-1]} {key[1]}: {cause}"


def _cause(key: Key, fault: Mapping[str, Any]) -> str:
    name = ".".join(key)
    value = fault["input"]
    if fault["type"] == "extra_forbidden":
        return _unknown(key)
    if fault["type"] == "model_type":
        return f"{name} is a section: write [{name}] in a file, and {name}=on or {name}=off in a setting"
    if fault["type"] == "value_error":
        place = name if name == "encoding" else f"[{name}]"
        return f"{place}: {fault['ctx']['error']}"
    if name == "format" and isinstance(value, int) and value > 1:
        return f"the study is in format {value!r}, and this version of tepga reads format 1; upgrade tepga"
    if fault["type"] == "literal_error":
        return f"{name} is {shown(value)}, and this version of tepga has only {fault['ctx']['expected']}"
    return value_cause(name, fault, is_item=isinstance(fault["loc"][-1], int))


def _unknown(key: Key) -> str:
    # A key in the wrong section is as likely as a misspelt one.
    by_last_part = {field: f"{name}.1.{field}" for name, kind in LISTS.items() for field in kind.model_fields}
    by_last_part |= {name.rpartition(".")[2]: name for name in _KEYS}
    close = nearest(key[-1], by_last_part, cutoff=0.8)
    match = by_last_part[close] if close else nearest(".".join(key), _KEYS, cutoff=0)
    return f"unknown key {'.'.join(key)!r}; the nearest valid key is {match!r}"


def _line_of(content: str, key: Key) -> int | None:
    """The line that sets `key`, or failing that the inline table around it. tomllib keeps no positions."""
    section: Key = ()
    around = None
    tables = dict.fromkeys(LISTS, 0)  # so far
    for number, line in enumerate(content.split("\n"), 1):
        if not (found := re.match(r"\s*(\[*)([^=\]#]+)[=\]]", line)):
            continue
        parts = tuple(part.strip(" \t\"'") for part in found[2].split("."))
        if found[1] == "[[" and len(parts) == 1 and parts[0] in LISTS:
            tables[parts[0]] += 1
        if found[1] and tables.get(parts[0]):
            parts = (parts[0], str(tables[parts[0]]), *parts[1:])
        if found[1]:
            here = section = parts
        else:
            here = section + parts
        if here[: len(key)] == key:
            return number
        if key[: len(here)] == here:
            around = number
    return around
