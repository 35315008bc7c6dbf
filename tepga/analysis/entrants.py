"""Those that take part in a comparison, and whether they solve the same problem."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from tepga.analysis import arguments
from tepga.methods import check_method, search_by
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.verdict import Evaluator
from tepga.operators.toolbox import Operators, names_of_own
from tepga.solvers.futures import check_own_evaluator

# The keys that decide how a plan is sought or described, but not which plans hold or what they cost.
_OF_THE_SEARCH: dict[str, Any] = {
    "ga": True,
    "benders": True,
    "hedging": True,
    "nlp": True,
    "monte_carlo": True,
    "appraisal": True,
    "scenarios": {"keep", "days", "method", "keep_shedding"},
}
_LONGEST_FILE_STEM = 40  # characters


@dataclass(frozen=True)
class Entrant:
    """A method, such as "ga", "ga:paper" or "milp", with study keys and functions of its own.

    `settings` are as for `load`, and `operators` and `evaluator` as for `plan`.
    """

    method: str = "ga"
    _: KW_ONLY
    settings: Mapping[str, object] | None = None
    operators: Operators | None = None
    evaluator: Evaluator | None = None


Entrants = Sequence[str] | Mapping[str, Entrant | str]


def named_entrants(methods: Entrants) -> dict[str, Entrant]:
    """A method in a list is named after itself."""
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        raise InputError(f"methods must be a list such as ['ga', 'milp'], or a dict of entrants, not {methods!r}")
    names = list(methods)
    for name in names:
        if isinstance(name, Entrant):
            raise InputError("an entrant needs a name; give a dict such as {'mine': tepga.Entrant(...), 'ga': 'ga'}")
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"a method or an entrant must have a name, not {name!r}")
    arguments.check_distinct(names, "method")
    entrants = {}
    for name in names:
        given = methods[name] if isinstance(methods, Mapping) else name
        if not isinstance(given, Entrant | str):
            raise InputError(f"{name} must be a tepga.Entrant(...) or the name of a method, not {type(given).__name__}")
        entrants[name] = Entrant(given) if isinstance(given, str) else given
    return entrants


def method_of(entrant: Entrant) -> str:
    """Without any preset."""
    return str(entrant.method).partition(":")[0]


def case_of(case: Case, entrant: Entrant, option: str) -> Case:
    """The case as the entrant has it. What its runs would refuse is refused now; a bad key is laid at `option`."""
    method, has_preset, preset = str(entrant.method).partition(":")
    own = arguments.varied(case, entrant.settings or {}, option)
    check_method(own.problem, method, certify=False)
    if has_preset and method != "ga":
        raise InputError(f"only ga has presets, so write {method} for {entrant.method}", option)
    if has_preset and (entrant.settings or {}).get("ga.preset", preset) != preset:
        raise InputError(f"{entrant.method} and its ga.preset name two presets; give one", option)
    if has_preset:
        own = arguments.varied(own, {"ga.preset": preset}, option)
    search_by(own, method, False, entrant.operators, entrant.evaluator)
    check_own_evaluator(own.problem, entrant.evaluator)
    return own


def description_of(entrant: Entrant) -> dict[str, Any]:
    """What is saved of an entrant."""
    settings = {"settings": arguments.as_json(dict(entrant.settings))} if entrant.settings else {}
    return {"method": entrant.method, **settings, **names_of_own(entrant.operators, entrant.evaluator)}


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """For each name, how the files of its runs begin, in letters that any system takes. Numbered, if two are alike."""
    stems = {name: re.sub(r"\W", "-", name)[:_LONGEST_FILE_STEM] for name in names}
    if len({stem.casefold() for stem in stems.values()}) == len(stems):
        return stems
    return {name: f"{number}-{stem}" for number, (name, stem) in enumerate(stems.items(), 1)}


def with_other_studies(case: Case, cases: Mapping[str, Case]) -> list[str]:
    """The entrants that solve another problem than the case's. If all do, those that differ from the first."""
    studies = {name: _problem_keys(own) for name, own in cases.items()}
    common = _problem_keys(case)
    if common not in studies.values():
        common = next(iter(studies.values()))
    return [name for name, study in studies.items() if study != common]


def _problem_keys(case: Case) -> dict[str, Any]:
    return case.study.model_dump(exclude=_OF_THE_SEARCH)
