"""The outcome of planning or evaluating. Its JSON form is result.json."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from tepga.model.planning.plan import Addition, Plan
from tepga.model.record import Record
from tepga.model.verdict import TOLERANCE_MW
from tepga.results.findings.ac import AcCheck, VoltageCheck
from tepga.results.findings.adequacy import Adequacy, EnumeratedOutages
from tepga.results.findings.appraisal import Appraisal
from tepga.results.findings.economics import LoadShed, NodalPrice, OperatingCosts, ScenarioCheck, Stage, Worth
from tepga.results.findings.futures import FutureOutcome
from tepga.results.findings.robustness import MonteCarloCheck
from tepga.results.findings.security import SecurityCheck
from tepga.results.findings.stage_tables import StageCurtailment, StageLine, StagePrice
from tepga.results.findings.zones import ZoneAccount, ZoneBenefit
from tepga.results.notebook import ShownInNotebooks

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
Stop = Literal["finished", "time_limit", "max_evaluations", "interrupted", "workers_lost", "solver_failed"]

REPORT_FILES = ("report.html", "report.xlsx")


class Build(Addition):
    """With stages, `order_year` is the last in which it can be ordered, by its lead time or that of its project."""

    existing: int
    cost: float
    order_year: int | None = None


BUILD_COLUMNS = list(Build.model_fields)


class LineLoading(Record):
    """One corridor's flow from `from_bus`, all circuits together. No rating means unlimited.

    Where an angle limit binds before the rating does, `rating_mw` is the flow at that limit, `angle_limit_deg`.
    `worst_loading` is in `worst_scenario`, whose own rating is `worst_rating_mw` where ratings vary by hour.
    With reactive power the rating is in MVA, and the loading is that of `worst_flow_mva`, at the end where it is more.
    Of all outages, `worst_outage` loads it most: to `outage_loading` of the limit that applies then.
    """

    corridor: int
    from_bus: str
    to_bus: str
    circuits: int
    flow_mw: float
    worst_flow_mw: float
    rating_mw: float | None
    worst_loading: float | None
    name: str | None = None
    angle_limit_deg: float | None = None
    worst_scenario: str | None = None
    worst_rating_mw: float | None = None
    worst_outage: str | None = None
    outage_loading: float | None = None
    outage_flow_mw: float | None = None
    outage_scenario: str | None = None
    worst_flow_mva: float | None = None


class Site(Record):
    """A bus as the report draws it. `capacity_mw` is that of its generators and renewables."""

    bus: str
    x: float | None
    y: float | None
    load_mw: float
    capacity_mw: float
    kv: float | None = None
    lon: float | None = None
    lat: float | None = None
    zone: str = ""


class Dispatch(Record):
    """A generator's output at the forecast, and the range that its shares of the deviations take it over."""

    generator: str
    bus: str
    dispatch_mw: float
    lowest_mw: float
    highest_mw: float
    p_min_mw: float
    p_max_mw: float
    cost_per_hour: float | None = None  # the weighted mean, where operation is priced


class Participation(Record):
    """A generator's share of one deviation. `source` is a renewable's name, the bus of a load, or "all" loads."""

    generator: str
    kind: Literal["load", "renewable"]
    source: str
    share: float


class Transfer(Record):
    """What a DC line takes at `from_bus`."""

    from_bus: str
    to_bus: str
    transfer_mw: float
    name: str | None = None


class StorageUse(Record):
    """A storage unit's mean charge and discharge at its bus, and the most of either and of its energy.

    `charge_limit_mw` is the most that it can take, where that is not its `power_mw`.
    """

    name: str
    bus: str
    power_mw: float
    energy_mwh: float
    charge_mw: float
    discharge_mw: float
    highest_mw: float
    highest_mwh: float
    charge_limit_mw: float | None = None


class InterfaceFlow(Record):
    """An interface's mean flow, and its range over the states and any uncertainty set. No limit means unlimited."""

    name: str
    flow_mw: float
    lowest_mw: float
    highest_mw: float
    min_mw: float | None
    max_mw: float | None


class ShifterSetting(Record):
    """The mean, lowest and highest phase shift that the dispatch sets in a corridor."""

    corridor: int
    element: str
    shift_deg: float
    lowest_deg: float
    highest_deg: float


class Curtailment(Record):
    bus: str
    curtailment_mw: float


class Alternative(Record):
    """Another plan that meets the study."""

    plan: Plan
    investment: float
    objective: float


class Repair(Record):
    """What a repair added to the plan that it was given. With stages, a negative count was built sooner instead."""

    given: Plan
    given_investment: float
    added: Plan
    added_investment: float


class Milestone(Record):
    """A point on the convergence curve. `objective` is that of the best plan so far that meets the study.

    The GA adds the `fitness` of its best plan so far, and the `mean_fitness` of its population.
    """

    step: int
    evaluations: int
    seconds: float
    objective: float | None
    fitness: float | None = None
    mean_fitness: float | None = None
    lower_bound: float | None = None


class RestrictedProof(Record):
    """A bound on a study narrower than the one written. `covers` names each restriction."""

    covers: tuple[Literal["kept scenarios", "shared response"], ...]
    lower_bound: float
    gap: float | None


class Result(Record, ShownInNotebooks):
    """A plan with its cost and checks. A figure that was not computed is None."""

    format: Literal[1] = 1
    status: Status
    plan: Plan
    investment: float | None = None
    objective: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    curtailment_mw: float | None = None
    l_index: float | None = None
    robustness: float | None = None
    eens_mwh: float | None = None
    lole_hours: float | None = None
    co2_t: float | None = None
    co2_cap_price_per_t: float | None = None
    method: str | None = None
    seed: int | None = None
    evaluations: int | None = None
    cache_hits: int | None = None
    seconds: float | None = None
    cpu_seconds: float | None = None
    max_evaluations: int | None = None
    operators: dict[str, str] = Field(default_factory=dict)  # the caller's own, as qualified names by their role
    evaluator: str | None = None

    case: str = ""
    cost_unit: float = 1.0
    year: int | None = None  # of the stage that the tables show
    future: str | None = None
    known_in: int | None = None  # the year in which the future becomes known, if it ever does
    stopped: Stop = "finished"
    restricted_proof: RestrictedProof | None = None
    violation_mw: float | None = None
    reasons: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    builds: tuple[Build, ...] = ()
    alternatives: tuple[Alternative, ...] = ()
    curtailment: tuple[Curtailment, ...] = ()
    load_shed: tuple[LoadShed, ...] = ()
    lines: tuple[LineLoading, ...] = ()
    lines_before: tuple[LineLoading, ...] = ()
    buses: tuple[Site, ...] = ()
    dispatch: tuple[Dispatch, ...] = ()
    participation: tuple[Participation, ...] = ()
    transfers: tuple[Transfer, ...] = ()
    storage: tuple[StorageUse, ...] = ()
    interfaces: tuple[InterfaceFlow, ...] = ()
    phase_shifters: tuple[ShifterSetting, ...] = ()
    costs: OperatingCosts | None = None
    scenarios: ScenarioCheck | None = None
    security: SecurityCheck | None = None
    enumerated_outages: EnumeratedOutages | None = None
    adequacy: Adequacy | None = None
    stages: tuple[Stage, ...] = ()
    futures: tuple[FutureOutcome, ...] = ()
    prices: tuple[NodalPrice, ...] = ()
    congestion_rent: float | None = None
    congestion_rent_before: float | None = None
    zones: tuple[ZoneAccount, ...] = ()
    stage_lines: tuple[StageLine, ...] = ()
    stage_prices: tuple[StagePrice, ...] = ()
    stage_curtailment: tuple[StageCurtailment, ...] = ()
    losses_mw: float | None = None
    worth: tuple[Worth, ...] = ()
    appraisal: tuple[Appraisal, ...] = ()
    future_appraisal: tuple[Appraisal, ...] = ()
    zone_benefits: tuple[ZoneBenefit, ...] = ()
    voltage: VoltageCheck | None = None
    ac: AcCheck | None = None
    monte_carlo: MonteCarloCheck | None = None
    repair: Repair | None = None
    history: tuple[Milestone, ...] = ()
    study: dict[str, Any] = Field(default_factory=dict)
    versions: dict[str, str] = Field(default_factory=dict)

    @property
    def holds(self) -> bool:
        """Whether the plan meets the study."""
        return self.status in ("optimal", "feasible")

    @property
    def sheds_to_be_secure(self) -> bool:
        """Whether the dispatch that survives the outages sheds load before any of them."""
        return bool(self.security and self.security.passed and self.costs and self.costs.shed_mwh > TOLERANCE_MW)

    def records(self) -> dict[str, list[dict[str, Any]]]:
        """The rows of every table that this result has, by the table's name. `plan` is always there."""
        tables: dict[str, tuple[Record, ...]] = {
            "curtailment": self.curtailment,
            "lines": self.lines,
            "lines_before": self.lines_before,
            "dispatch": self.dispatch,
            "participation": self.participation,
            "transfers": self.transfers,
            "storage": self.storage,
            "interfaces": self.interfaces,
            "phase_shifters": self.phase_shifters,
            "outages": self.security.failures if self.security else (),
            "overloads": self.security.overloads if self.security else (),
            "outage_voltages": self.security.voltages if self.security else (),
            "eens_by_bus": self.adequacy.sampled.buses if self.adequacy and self.adequacy.sampled else (),
            "stages": self.stages,
            "futures": self.futures,
            "prices": self.prices,
            "zones": self.zones,
            "stage_lines": self.stage_lines,
            "stage_prices": self.stage_prices,
            "stage_curtailment": self.stage_curtailment,
            "worth": self.worth,
            "appraisal": self.appraisal,
            "future_appraisal": self.future_appraisal,
            "zone_benefits": self.zone_benefits,
            "voltages": self.voltage.buses if self.voltage else (),
            "ac_violations": (self.ac.violations if self.ac else ())
            or (self.voltage.violations if self.voltage else ()),
            "ac_set_points": self.ac.set_points if self.ac else (),
            "ac_banks": self.ac.banks if self.ac else (),
            "ac_voltages": self.ac.buses if self.ac else (),
            "ac_loadings": self.ac.loadings if self.ac else (),
            "ac_shortfalls": self.ac.shortfalls if self.ac else (),
            "failures": self.monte_carlo.inside.failures if self.monte_carlo else (),
            "history": self.history,
        }
        rows = {name: [row.model_dump() for row in table] for name, table in tables.items()}
        rows["load_shed"] = [row.model_dump() | {"buses": ", ".join(row.buses)} for row in self.load_shed]
        rows["alternatives"] = [
            row.model_dump() | {"plan": str(row.plan), "by_row": ",".join(item.by_row for item in row.plan)}
            for row in self.alternatives
        ]
        return {"plan": [row.model_dump() for row in self.builds]} | {k: v for k, v in rows.items() if v}

    def tables(self) -> dict[str, pd.DataFrame]:
        """`records` as DataFrames."""
        import pandas as pd

        return {
            name: pd.DataFrame(rows, columns=None if rows else BUILD_COLUMNS) for name, rows in self.records().items()
        }

    def __repr__(self) -> str:
        return f"Result({self.status}, objective={self.objective}, plan={str(self.plan)!r})"

    __str__ = __repr__
