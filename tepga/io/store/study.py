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
from tepga.model.study.section import Section
from tepga.model.study.study import Rule, Study

Key = tuple[str, ...]

_SETTINGS = "--set"
_ENDLESS = "is nested too deeply or has an endless number"
# tomllib takes quadratic time over the parts of a key, and reads hexadecimal numbers that Python will not print.
_ENDLESS_TOKEN = re.compile(r"(?:\.[^.,=\n]++){200}|\b0[xob]\w{200}")
_MAPS = (("grid", "columns"), ("stages", "zone_scale"))  # whose keys are the user's own names
_OFF = ("off", "false", "none")
_RULE_FORM = "write each rule under [[rules]] in a file, and as rules.1.at_most=2 or rules=[{at_most=2}] in a setting"
RULES = "rules"
SECTIONS: dict[str, type[Section]] = {
    name: kind
    for name, field in Study.model_fields.items()
    for kind in get_args(field.annotation) or [field.annotation]
    if isinstance(kind, type) and issubclass(kind, Section) and name not in (RULES, "futures")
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


def place_of_section(name: str, text: Text | None, settings: Mapping[str, object]) -> tuple[str, int | None]:
    """The file and the line that give this section; or `--set` and no line."""
    return _place((name,), text, [key for key, _ in _flatten(settings)])


def place_of_rule(number: int, text: Text | None, settings: Mapping[str, object]) -> tuple[str, int | None]:
    """The file and the line that give this rule, counted from 1; or `--set` and no line."""
    return _place((RULES, str(number)), text, [key for key, _ in _flatten(settings)])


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
    changes = list(_flatten(settings))
    if isinstance(rules := data.get(RULES), dict) and all(map(str.isdecimal, rules)):  # as a workbook has them
        numbers = [str(number) for number in range(1, len(rules) + 1)]
        if rules.keys() != set(numbers):
            raise InputError("number the rules from 1, without gaps", *_place((RULES,), text, []))
        data[RULES] = [rules[number] for number in numbers]
    for key, value in changes:
        (_apply_to_rules if key[0] == RULES else _apply)(data, key, value)
    try:
        return Study.model_validate(data)
    except ValidationError as error:
        # A newer format explains every other fault, and pydantic reports it first: it is the first field.
        fault = error.errors()[0]
        key = tuple(str(part) for part in fault["loc"])
        if key[0] == RULES and len(key) > 1:
            key = (RULES, str(int(key[1]) + 1), *key[2:3])
        elif fault["loc"] and isinstance(fault["loc"][-1], int):
            key = key[:-1]
        cause = _rule_cause(key, fault) if key[0] == RULES else _cause(key, fault)
        raise InputError(cause, *_place(key, text, [changed for changed, _ in changes])) from None


def _place(key: Key, text: Text | None, changed: list[Key]) -> tuple[str, int | None]:
    """The file and the line that give a key its value; or `--set` and no line."""
    line = _line_of(text.content, key) if text else None
    is_set = any(other[: len(key)] == key or other == key[:1] == (RULES,) for other in changed)
    return (_SETTINGS, None) if text is None or line is None or is_set else (text.file, line)


def _flatten(settings: Mapping[str, object], prefix: Key = ()) -> Iterator[tuple[Key, object]]:
    for name, value in settings.items():
        key = (*prefix, *(part.strip() for part in str(name).split(".")))
        if key[:2] in _MAPS and len(key) > 2:
            yield (*key[:2], ".".join(key[2:])), value  # a name may hold dots
        elif isinstance(value, os.PathLike):
            yield key, os.fspath(value)
        elif isinstance(value, Mapping):
            if key[0] != RULES:
                yield key, "on"
            yield from _flatten(value, key)
        elif isinstance(value, np.generic | np.ndarray | tuple | range):
            yield key, list(value) if isinstance(value, tuple | range) else value.tolist()
        else:
            yield key, value


def _apply(data: dict[str, Any], key: Key, value: object) -> None:
    name = ".".join(key)
    is_section = name in SECTIONS or name == "futures"
    switch = str(value).casefold()
    if is_section and switch in _OFF:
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


def _apply_to_rules(data: dict[str, Any], key: Key, value: object) -> None:
    """`rules` replaces them all, and `rules.2.at_most` sets a key of the second, which may be one past the last."""
    if len(key) == 1:
        data[RULES] = [] if str(value).casefold() in _OFF else deepcopy(value)
    elif len(key) != 3 or not re.fullmatch(r"[1-9][0-9]{0,8}", key[1]):
        raise InputError(f"unknown key {'.'.join(key)!r}; {_RULE_FORM}", _SETTINGS)
    elif isinstance(rules := data.setdefault(RULES, []), list):
        if (number := int(key[1])) > len(rules) + 1:
            raise InputError(f"there is no rule {number}; a new one is rules.{len(rules) + 1}", _SETTINGS)
        if number > len(rules):
            rules.append({})
        if isinstance(rule := rules[number - 1], Rule):
            rule = rules[number - 1] = rule.model_dump(exclude_unset=True)
        if isinstance(rule, dict):
            rule[key[2]] = value


def _rule_cause(key: Key, fault: Mapping[str, Any]) -> str:
    if len(key) == 1 or fault["type"] == "model_type":
        return f"rules is a list of tables: {_RULE_FORM}"
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    elif fault["type"] == "extra_forbidden":
        cause = f"unknown key {key[-1]!r}; the nearest valid key is {nearest(key[-1], Rule.model_fields, cutoff=0)!r}"
    elif fault["type"] == "too_short":
        cause = "items is empty; leave it out for a rule on all candidates"
    elif key[-1] in ("items", "needs"):
        cause = f'{key[-1]} has {shown(fault["input"])}, and it should be names in quotes, as in ["north", "6-10"]'
    else:
        cause = _cause(key[2:], fault)
    return f"rule {key[1]}: {cause}"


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
    by_last_part = {name: f"{RULES}.1.{name}" for name in Rule.model_fields}
    by_last_part |= {name.rpartition(".")[2]: name for name in _KEYS}
    close = nearest(key[-1], by_last_part, cutoff=0.8)
    match = by_last_part[close] if close else nearest(".".join(key), _KEYS, cutoff=0)
    return f"unknown key {'.'.join(key)!r}; the nearest valid key is {match!r}"


def _line_of(content: str, key: Key) -> int | None:
    """The line that sets `key`, or failing that the inline table around it. tomllib keeps no positions."""
    section: Key = ()
    around = None
    rules = 0
    for number, line in enumerate(content.split("\n"), 1):
        if not (found := re.match(r"\s*(\[*)([^=\]#]+)[=\]]", line)):
            continue
        parts = tuple(part.strip(" \t\"'") for part in found[2].split("."))
        if found[1] == "[[" and parts == (RULES,):
            rules += 1
            parts = (RULES, str(rules))
        if found[1]:
            here = section = parts
        else:
            here = section + parts
        if here[: len(key)] == key:
            return number
        if key[: len(here)] == here:
            around = number
    return around
