"""What the grid must withstand, and how to search: the keys of study.toml."""

from __future__ import annotations

from itertools import pairwise
from math import expm1, log1p
from statistics import NormalDist
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, NonNegativeFloat, field_validator, model_validator

from tepga.model.study.futures import Decision, FutureOptions, probabilities
from tepga.model.study.grid_options import GridOptions
from tepga.model.study.section import Section, split_at_commas
from tepga.model.wording import listing

USUAL_DISCOUNT_RATE = 0.1  # a year
MOST_FUTURES = 50
_MEASURES = {"count": "number built", "cost": "investment", "length_km": "length in km", "mw_km": "gain in MW km"}


class Uncertainty(Section):
    load_deviation: float = Field(default=0.0, ge=0, le=1)
    gamma_load: float | None = Field(default=None, ge=0)
    gamma_renewable: float | None = Field(default=None, ge=0)
    load_response: Literal["auto", "each", "shared"] = "auto"
    quantile: float | None = Field(default=None, ge=0, lt=0.5)


class Voltage(Section):
    l_index_limit: float = Field(default=0.8, gt=0)


class Economics(Section):
    annuity: float | None = Field(default=None, gt=0)  # of rows with no lifetime; absent, the discount rate
    discount_rate: float | None = Field(default=None, ge=0, le=1)  # absent, that of [stages]
    hours: float = Field(default=8760.0, gt=0)
    voll_per_mwh: float | None = Field(default=None, gt=0)  # absent, load is firm
    spill_per_mwh: float = Field(default=0.0, ge=0)
    cost_blocks: int = Field(default=20, ge=1, le=1000)
    co2_per_t: float = Field(default=0.0, ge=0)
    max_co2_t: float | None = None  # over the `hours`, in each stage


class Scenarios(Section):
    file: str | None = Field(default=None, min_length=1)
    keep: int | None = Field(default=None, ge=1)
    method: Literal["fsa", "ifsa", "kmeans"] = "fsa"
    keep_shedding: int = Field(default=0, ge=0)
    days: int | None = Field(default=None, ge=1)

    @model_validator(mode="after")
    def _hours_or_days(self) -> Self:
        if self.keep is not None and self.days is not None:
            raise ValueError("give keep, which picks single hours, or days, and not both")
        return self


class Rule(Section):
    """A limit on what is built. `items` are names, projects or pairs of buses; absent, they are all the candidates."""

    items: list[str] | None = Field(default=None, min_length=1)
    at_most: float | None = Field(default=None, ge=0)
    at_least: float | None = Field(default=None, ge=0)
    measure: Literal["count", "cost", "length_km", "mw_km"] = "count"
    weights: list[NonNegativeFloat] | None = None  # what a step of each item counts for, in place of the measure
    needs: list[str] = Field(default_factory=list)
    by_year: int | None = None

    @field_validator("items", "needs", mode="before")
    @classmethod
    def _as_list(cls, value: object) -> object:
        return split_at_commas(value)

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.at_most is None and self.at_least is None and not self.needs:
            raise ValueError("a rule needs at_most, at_least or needs")
        if self.weights is not None and len(self.weights) != len(self.items or ()):
            raise ValueError("weights needs one number for each of the items")
        if self.at_most is not None and self.at_least is not None and self.at_least > self.at_most:
            raise ValueError(f"the rule contradicts itself: at_least is above at_most ({self.at_most:g})")
        return self

    @property
    def in_words(self) -> str:
        """Such as "for north and link, the number built is at most 1"."""
        items = listing([name.strip() for name in self.items]) if self.items else "all candidates"
        limits = [f"at least {self.at_least:,.10g}"] if self.at_least is not None else []
        limits += [f"at most {self.at_most:,.10g}"] if self.at_most is not None else []
        measure = "weighted sum" if self.weights else _MEASURES[self.measure]
        clauses = [f"for {items}, the {measure} is {listing(limits)}"] if limits else []
        if self.needs:
            clauses.append(f"{items} can be built only with {listing([name.strip() for name in self.needs])}")
        return ("" if self.by_year is None else f"by {self.by_year}, ") + ", and ".join(clauses)


class Reliability(Section):
    network: bool = True
    max_eens_mwh: float | None = Field(default=None, ge=0)
    samples: int = Field(default=100_000, ge=0, le=1_000_000_000)


class Band(Section):
    model_config = ConfigDict(serialize_by_alias=True)

    epsilon: float = Field(default=0.05, ge=0)
    delta: float = Field(default=0.0, ge=0)
    lambda_: float | None = Field(default=None, alias="lambda")
    level: float | None = Field(default=None, gt=0, lt=1)

    @model_validator(mode="after")
    def _one_usable_margin(self) -> Self:
        if self.lambda_ is not None and self.level is not None:
            raise ValueError("give lambda or level, not both")
        if abs(self.margin) >= 1:
            raise ValueError(f"epsilon * lambda - delta is {self.margin:g}, and it must lie between -1 and 1")
        return self

    @property
    def margin(self) -> float:
        """The share of its size that is added to a net demand."""
        quantile = NormalDist().inv_cdf(self.level or 0.95) if self.lambda_ is None else self.lambda_
        return self.epsilon * quantile - self.delta


class Benders(Section):
    cuts: Literal["single", "multiple", "grouped"] = "grouped"
    groups: int = Field(default=25, ge=1)
    prescreen: bool = False
    accelerate: bool = True


class Hedging(Section):
    bundle_size: int = Field(default=4, ge=1)
    bundling: Literal["grouped", "random"] = "grouped"
    rho: float = Field(default=1.0, gt=0)
    freeze_after: int = Field(default=2, ge=1)
    iterations: int = Field(default=20, ge=0)
    unfreeze: bool = True
    contingency_list: bool = False


class Nlp(Section):
    relaxation: Literal["penalty", "product", "branching", "disjunctive"] = "penalty"
    starts: int = Field(default=50, ge=1, le=1_000_000)
    penalty: float | None = Field(default=None, ge=0)
    epsilon: float = Field(default=1e-3, gt=0, le=0.1)


class Network(Section):
    model: Literal["dc", "lossy", "linear-ac", "ac"] = "dc"
    loss_blocks: int = Field(default=7, ge=1, le=200)
    exact_losses: bool = True
    reactive_losses: bool = True
    loss_model: Literal["quadratic", "blocks", "none"] = "quadratic"
    loss_angle_deg: float = Field(default=30.0, ge=1, le=90)
    relax_blocks: Literal["both", "order", "sign"] = "both"


class Security(Section):
    mode: Literal["none", "preventive", "corrective"] = "none"
    emergency_rating: float = Field(default=1.0, ge=1, le=100)
    emergency_voltage_drop: float = Field(default=0.0, ge=0, le=1)
    circuits: bool = True
    generators: bool = False
    outages: list[str] | None = None
    exclude: list[str] = Field(default_factory=list)
    radial: bool = True
    min_kv: float | None = Field(default=None, ge=0)
    shed_per_mwh: float | None = Field(default=None, ge=0)

    @field_validator("outages", "exclude", mode="before")
    @classmethod
    def _as_list(cls, value: object) -> object:
        return split_at_commas(value)


class Stages(Section):
    """A list that is absent means 1, or no budget, in every stage."""

    years: list[Annotated[int, Field(gt=-(10**9), lt=10**9)]] = Field(min_length=1, max_length=50)
    discount_rate: float = Field(default=USUAL_DISCOUNT_RATE, ge=0, le=1)
    load_scale: list[Annotated[float, Field(ge=1e-6, le=1e6)]] | None = None
    generation_scale: list[Annotated[float, Field(ge=0, le=1e6)]] | None = None
    renewable_scale: list[Annotated[float, Field(ge=0, le=1e6)]] | None = None
    budget: list[NonNegativeFloat] | None = None
    max_co2_t: list[float] | None = None  # in place of that of [economics]
    weight: list[Annotated[float, Field(gt=0, le=1e9)]] | None = None  # in place of discounts
    last_year: int | None = Field(default=None, lt=10**9)
    zone_scale: dict[str, list[Annotated[float, Field(ge=1e-6, le=1e6)]]] = Field(default_factory=dict)
    pay_in_full: bool = False

    @model_validator(mode="after")
    def _one_for_each_year(self) -> Self:
        if self.years != sorted(set(self.years)):
            raise ValueError("years must rise")
        if self.last_year is not None and self.last_year < self.years[-1]:
            raise ValueError(f"last_year comes before the last stage, which begins in {self.years[-1]}")
        for name in ("load_scale", "generation_scale", "renewable_scale", "budget", "max_co2_t", "weight"):
            if (values := getattr(self, name)) is not None and len(values) != len(self.years):
                raise ValueError(f"{name} needs one number for each of the {len(self.years)} years")
        for zone, scales in self.zone_scale.items():
            if len(scales) != len(self.years):
                raise ValueError(f"zone_scale needs one number for each of the {len(self.years)} years in {zone!r}")
        return self

    @property
    def last_years(self) -> list[int]:
        """The last year of each stage. Without `last_year`, the last stage is the grid of its first year."""
        end = self.years[-1] if self.last_year is None else self.last_year
        return [*(year - 1 for year in self.years[1:]), end]

    @property
    def discounts(self) -> list[float]:
        """What 1 paid at the start of each stage is worth at the start of the first."""
        if self.weight:
            return [sum(self.weight[stage:]) for stage in range(len(self.years))]
        return [(1 + self.discount_rate) ** (self.years[0] - year) for year in self.years]

    @property
    def weights(self) -> list[float]:
        """What stands from a stage on counts with the sum of these, which is that stage's discount."""
        return self.weight or [now - later for now, later in pairwise([*self.discounts, 0.0])]

    @property
    def discounted_years(self) -> list[float]:
        """For each stage, the sum of the discounts of its years (Zhang 2013, equation 3.29). It needs `last_year`."""
        assert self.last_year is not None
        rate = log1p(self.discount_rate)
        lengths = [last - first + 1 for first, last in zip(self.years, self.last_years, strict=True)]
        sums = [expm1(-rate * length) / expm1(-rate) if rate else length for length in lengths]
        return [discount * each for discount, each in zip(self.discounts, sums, strict=True)]


class MonteCarlo(Section):
    """Weibull figures are from Han et al. (2017), who give no turbine speeds; these are usual ones."""

    samples: int = Field(default=16_600, ge=0, le=10_000_000)
    load_sigma: float | None = Field(default=None, ge=0, le=1)
    weibull_scale_ms: float = Field(default=8.4, gt=0)
    weibull_shape: float = Field(default=1.9622, gt=0)
    cut_in_ms: float = Field(default=3.0, ge=0)
    rated_ms: float = Field(default=12.0, gt=0)
    cut_out_ms: float = Field(default=25.0, gt=0)

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        if not self.cut_in_ms < self.rated_ms <= self.cut_out_ms:
            raise ValueError("the turbine speeds must rise from cut_in_ms through rated_ms to cut_out_ms")
        return self


class AppraisalOptions(Section):
    """`auto` appraises the most expensive projects first, within a budget of work."""

    projects: Literal["auto", "all", "none"] = "auto"


class Ga(Section):
    """A key that is absent takes the preset's value."""

    preset: Literal["tuned", "paper"] = "tuned"
    population: int | None = Field(default=None, ge=2, le=100_000)
    generations: int | None = Field(default=None, ge=1)
    crossover: float | None = Field(default=None, ge=0, le=1)
    mutation: float | None = Field(default=None, ge=0, le=1)
    patience: int | None = Field(default=None, ge=1)
    restarts: int | None = Field(default=None, ge=0)
    effort: float | None = Field(default=None, gt=0)
    alternatives: int = Field(default=4, ge=0, le=100)


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is no known code page; give one such as cp1250, iso-8859-2 or big5") from None
    return name


class Study(Section):
    format: Literal[1] = 1
    cost_unit: float = Field(default=1.0, gt=0)
    base_mva: float = Field(default=100.0, gt=0)
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    dispatch: Literal["free", "given"] = "free"
    grid: GridOptions = GridOptions()
    uncertainty: Uncertainty | None = None
    voltage: Voltage | None = None
    network: Network = Network()
    security: Security = Security()
    stages: Stages | None = None
    economics: Economics | None = None
    scenarios: Scenarios | None = None
    reliability: Reliability | None = None
    band: Band | None = None
    monte_carlo: MonteCarlo = MonteCarlo()
    appraisal: AppraisalOptions = AppraisalOptions()
    ga: Ga = Ga()
    benders: Benders = Benders()
    hedging: Hedging = Hedging()
    nlp: Nlp = Nlp()
    decision: Decision = Decision()
    rules: list[Rule] = Field(default_factory=list)
    futures: list[FutureOptions] = Field(default_factory=list, max_length=MOST_FUTURES)

    @field_validator("futures")
    @classmethod
    def _distinct_and_complete(cls, futures: list[FutureOptions]) -> list[FutureOptions]:
        names = [future.name.casefold() for future in futures]
        if repeated := [future.name for future in futures if names.count(future.name.casefold()) > 1]:
            raise ValueError(f"two futures are named {repeated[0]!r}")
        probabilities(futures)
        return futures

    def in_future(self, future: FutureOptions) -> Study:
        """What must be withstood in that future. The rules and the decision are of the whole plan, so it has none."""
        keys = self.model_dump(exclude_unset=True, exclude={"futures", "decision", "rules"})
        return Study.model_validate(future.applied_to(keys))

    @property
    def discount_rate(self) -> float:
        """That of the yearly payments."""
        if self.economics and self.economics.discount_rate is not None:
            return self.economics.discount_rate
        return self.stages.discount_rate if self.stages else USUAL_DISCOUNT_RATE

    @property
    def discounted_stages(self) -> Stages | None:
        """The stages, at the rate of `[economics]` if they have none of their own."""
        if self.stages is None or "discount_rate" in self.stages.model_fields_set:
            return self.stages
        return self.stages.model_copy(update={"discount_rate": self.discount_rate})

    @property
    def as_discounted(self) -> Study:
        """The study whose stages state the rate that applies to them."""
        return self.model_copy(update={"stages": self.discounted_stages})

    @property
    def is_plain_power_flow(self) -> bool:
        """Whether the intact grid is in true AC at the given dispatch, where units hold their `v_set`."""
        return self.dispatch == "given" and self.network.model == "ac"

    @property
    def co2_cap_key(self) -> str | None:
        """The key that caps CO2, if one does."""
        if self.stages and self.stages.max_co2_t:
            return "stages.max_co2_t"
        return "economics.max_co2_t" if self.economics and self.economics.max_co2_t is not None else None
