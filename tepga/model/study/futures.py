"""The `[[futures]]` that a plan must hold in, and the `[decision]` that weighs them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

from pydantic import Field, field_validator

from tepga.model.study.section import Section

SUM_TOLERANCE = 1e-6  # of the probabilities

Criterion = Literal["expected", "worst", "regret"]

MAY_DIFFER = {
    "grid": ("load_scale", "generation_scale", "rating_scale", "v_min", "v_max"),
    "stages": ("load_scale", "zone_scale", "generation_scale", "renewable_scale", "budget", "max_co2_t"),
    "economics": ("hours", "voll_per_mwh", "spill_per_mwh", "co2_per_t", "max_co2_t"),
    "scenarios": ("file",),
    "uncertainty": ("load_deviation", "gamma_load", "gamma_renewable"),
    "security": ("emergency_rating", "emergency_voltage_drop", "outages", "exclude", "min_kv", "radial"),
    "reliability": ("max_eens_mwh",),
    "voltage": ("l_index_limit",),
}
"""The keys that a future may set. Any other would change the years, the candidates or the kind of study."""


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
        for key in dotted:
            section, name, *_ = f"{key}.".split(".")
            if name not in MAY_DIFFER.get(section, ()):
                allowed = [f"{own}.{each}" for own, names in MAY_DIFFER.items() for each in names]
                near = [each for each in allowed if each.startswith(f"{section}.")] or allowed
                raise ValueError(
                    f"a future cannot set {key}, since all futures share the years, the candidates with their costs, "
                    f"and the kind of study; it can set {', '.join(near)}"
                )
        return dotted

    @property
    def changes_the_tables(self) -> bool:
        """Whether its grid or scenarios must be derived anew from the files."""
        return any(key.startswith(("grid.", "scenarios.")) for key in self.set)


class Decision(Section):
    criterion: Criterion = "expected"
    known_in: int | None = None  # absent, it is the second stage's year; with one stage, the future is never known


def probabilities(futures: Sequence[FutureOptions]) -> list[float]:
    """Equal if none is given. Raises `ValueError` unless all or none are, and they sum to 1."""
    given = [future.probability for future in futures if future.probability is not None]
    if not given:
        return [1 / len(futures) for _ in futures]
    if missing := [future.name for future in futures if future.probability is None]:
        raise ValueError(f"future {missing[0]!r} has no probability; give one for every future, or for none")
    if abs(sum(given) - 1) > SUM_TOLERANCE:
        raise ValueError(f"the probability of all futures must sum to 1, and it sums to {sum(given):.7g}")
    return [each / sum(given) for each in given]


def _dotted(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML nests a dotted key that has no quotes."""
    for key, value in keys.items():
        if isinstance(value, Mapping):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", list(value) if isinstance(value, tuple) else value
