"""The `[[futures]]` that a plan must hold in, and the `[decision]` that weighs them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from math import fsum
from typing import Any, Literal

from pydantic import Field, field_validator
from pydantic_core import to_jsonable_python

from tepga.model.study.section import OFF, Section

SUM_TOLERANCE = 1e-6  # of the probabilities

Criterion = Literal["expected", "worst", "regret"]

FREE_SECTIONS = ("uncertainty", "security", "voltage", "band", "monte_carlo")
"""A future may set any key of these, and switch them on or off."""

FREE_KEYS = {
    "grid": (
        *("load_scale", "generation_scale", "rating_scale", "v_min", "v_max", "emergency"),
        *("renewable_min_share", "renewable_mean_share", "renewable_max_share"),
    ),
    "stages": ("load_scale", "zone_scale", "generation_scale", "renewable_scale", "budget", "max_co2_t"),
    "economics": ("hours", "voll_per_mwh", "spill_per_mwh", "cost_blocks", "co2_per_t", "max_co2_t"),
    "scenarios": ("file",),
    "network": ("loss_model", "loss_blocks", "loss_angle_deg", "exact_losses", "reactive_losses", "relax_blocks"),
    "reliability": ("network", "max_eens_mwh", "samples"),
}
"""The other keys that it may set. The rest would change the years, the candidates, the kind of study or the search."""


class FutureOptions(Section):
    """`set` has the keys in which the future differs from the study, as in `{"economics.co2_per_t" = 80}`."""

    name: str = Field(min_length=1, max_length=100)
    probability: float | None = Field(default=None, gt=0, le=1)
    set: dict[str, Any] = Field(default_factory=dict)

    @field_validator("name")
    @classmethod
    def _fits_a_list(cls, name: str) -> str:
        if name != name.strip() or any(mark in name for mark in ",;") or not name.isprintable():
            raise ValueError(f"the name {name!r} cannot have a comma, a semicolon, or a space at an end")
        return name

    @field_validator("set")
    @classmethod
    def _only_what_may_differ(cls, keys: dict[str, Any]) -> dict[str, Any]:
        dotted = dict(_dotted(keys))
        for key, value in dotted.items():
            _check_may_differ(key)
            if value is None:
                raise ValueError(f"{key} needs a value; leave it out of the study, and set it in the other futures")
        return dotted

    def applied_to(self, study_keys: dict[str, Any]) -> dict[str, Any]:
        """The keys of a study, by section, with this future's in their place."""
        keys = dict(study_keys)
        for key, value in self.set.items():
            section, *names = key.split(".", 2)
            own = keys[section] = dict(keys.get(section) or {})
            if len(names) == 2:  # one zone of `stages.zone_scale`
                own[names[0]] = own.get(names[0], {}) | {names[1]: value}
            elif names:
                own[names[0]] = value
            elif str(value).casefold() in OFF:
                del keys[section]
        return keys


class Decision(Section):
    criterion: Criterion = "expected"
    known_in: int | None = Field(default=None, gt=-(10**9), lt=10**9)  # absent, the second stage's year, or else never


def probabilities(futures: Sequence[FutureOptions]) -> list[float]:
    """Equal if none is given. Raises `ValueError` unless all or none are, and they sum to 1."""
    given = [future.probability for future in futures if future.probability is not None]
    if not given:
        return [1 / len(futures) for _ in futures]
    if missing := [future.name for future in futures if future.probability is None]:
        raise ValueError(f"future {missing[0]!r} has no probability; give one for every future, or for none")
    total = fsum(given)
    if abs(total - 1) > SUM_TOLERANCE:
        raise ValueError(f"the probability of all futures must sum to 1, and it sums to {total:.7g}")
    return [each / total for each in given]


def _check_may_differ(key: str) -> None:
    section, name, *_ = f"{key}.".split(".")
    if section in FREE_SECTIONS or name in FREE_KEYS.get(section, ()):
        return
    allowed = [f"{section}.{each}" for each in FREE_KEYS.get(section, ())]
    allowed = allowed or [f"keys of [{each}]" for each in (*FREE_KEYS, *FREE_SECTIONS)]
    raise ValueError(
        f"a future cannot set {key}, since all futures share the years, the candidates with their costs, the kind of "
        f"study and the search; it can set {', '.join(allowed)}"
    )


def _dotted(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML nests a dotted key that has no quotes, and a script may give paths or NumPy's numbers and arrays."""
    for key, value in keys.items():
        if isinstance(value, Mapping) and value:
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", to_jsonable_python(value, fallback=_as_plain)


def _as_plain(value: object) -> object:
    return getattr(value, "tolist", value.__repr__)()
