"""The `[grid]` section: how tables are read, and what a study changes in the grid that they hold."""

from __future__ import annotations

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from tepga.model.grid.assets import MOST_CIRCUITS
from tepga.model.limits import MOST_CORRIDORS
from tepga.model.study.section import Section, split_at_commas

# An overhead line of any voltage has about a third of a p.u. MW to the km, so the two rules agree roughly.
USUAL_COST_PER_KM = 1.0
USUAL_COST_PER_PU_MW = 3.0

_Pair = Annotated[list[Annotated[float, Field(ge=1e-9, le=1e12)]], Field(min_length=2, max_length=2)]


class GridOptions(Section):
    candidates: str = ""
    reinforce: int = Field(default=0, ge=0, le=MOST_CIRCUITS)
    offer_out_of_service: int = Field(default=0, ge=0, le=MOST_CIRCUITS)
    new_routes_km: float = Field(default=0.0, ge=0, le=1e6)
    new_route_circuits: int = Field(default=2, ge=1, le=MOST_CIRCUITS)
    most_new_routes: int = Field(default=10_000, ge=1, le=MOST_CORRIDORS)
    cost_per_km: float | None = Field(default=None, ge=1e-9, le=1e12)
    cost_per_pu_mw: float = Field(default=USUAL_COST_PER_PU_MW, ge=1e-9, le=1e12)
    cost_per_km_by_kv: list[_Pair] = Field(default_factory=list)
    short_line_factors: list[_Pair] = Field(default_factory=list)

    capacitors: int = Field(default=0, ge=0, le=MOST_CIRCUITS)
    reactors: int = Field(default=0, ge=0, le=MOST_CIRCUITS)
    bank_mvar: float = Field(default=25.0, ge=1e-6, le=1e6)
    cost_per_mvar: float = Field(default=0.02, ge=1e-9, le=1e12)
    bank_buses: Literal["load", "all"] = "load"
    v_min: float | None = Field(default=None, ge=0, le=2)
    v_max: float | None = Field(default=None, gt=0, le=2)

    renewables: list[int | str] = Field(default_factory=list)
    renewable_min_share: float = Field(default=0.0, ge=0, le=1)
    renewable_mean_share: float | None = Field(default=None, ge=0, le=1)
    renewable_max_share: float = Field(default=1.0, ge=0, le=1)

    load_scale: float = Field(default=1.0, gt=0, le=1e6)
    generation_scale: float = Field(default=1.0, gt=0, le=1e6)
    rating_scale: float = Field(default=1.0, gt=0, le=1e6)
    default_rating_mw: float | None = Field(default=None, gt=0, le=1e9)
    emergency: Literal["rate_b", "rate_c"] | None = None

    columns: dict[str, str] = Field(default_factory=dict)
    default_max_new: int | None = Field(default=None, ge=0, le=MOST_CIRCUITS)
    ignore: list[str] = Field(default_factory=list)

    @field_validator("ignore", mode="before")
    @classmethod
    def _as_words(cls, value: object) -> object:
        return split_at_commas(value)

    @field_validator("ignore")
    @classmethod
    def _in_lower_case(cls, words: list[str]) -> list[str]:
        return [word.strip().casefold() for word in words]

    @field_validator("renewables", mode="before")
    @classmethod
    def _as_list(cls, value: object) -> list[object]:
        """A shell strips the quotes from a TOML list, so G1,G2 is taken as well."""
        if isinstance(value, str):
            return [part.strip() for part in value.split(",") if part.strip()]
        units = list(value) if isinstance(value, list | tuple) else [value]
        if not all(type(unit) is int or isinstance(unit, str) for unit in units):
            raise ValueError('list generators by name or by row, as in ["North wind", 3]')
        return units

    @field_validator("cost_per_km_by_kv", "short_line_factors")
    @classmethod
    def _pairs_rise(cls, pairs: list[list[float]]) -> list[list[float]]:
        if any(before[0] >= after[0] for before, after in pairwise(pairs)):
            raise ValueError("the first numbers of the pairs must rise")
        return pairs

    @model_validator(mode="after")
    def _shares_rise(self) -> Self:
        mean = self.renewable_min_share if self.renewable_mean_share is None else self.renewable_mean_share
        if not self.renewable_min_share <= mean <= self.renewable_max_share:
            raise ValueError("renewable_min_share, renewable_mean_share and renewable_max_share must not fall")
        return self

    @model_validator(mode="after")
    def _voltage_limits_rise(self) -> Self:
        if self.v_min is not None and self.v_max is not None and self.v_min > self.v_max:
            raise ValueError("v_min must not be above v_max")
        return self
