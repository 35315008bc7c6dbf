"""What a comparison, a tuning, a sweep, a connection and a front return. Their JSON form is what --json prints."""

from __future__ import annotations

from math import inf, isclose
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from tepga.model.planning.plan import Addition, Plan
from tepga.model.record import Record
from tepga.results.notebook import ShownInNotebooks
from tepga.results.result import REPORT_FILES, Result, Status, Stop

if TYPE_CHECKING:
    import pandas as pd

Basis = Literal["proven", "given", "best_found"]
Measure = Literal["objective", "seconds_to_reach", "evaluations_to_reach", "evaluations", "evaluations_to_best"]


def same(first: float, second: float) -> bool:
    """Whether two objectives differ by no more than a solver's tolerance."""
    return isclose(first, second, rel_tol=1e-6, abs_tol=1e-9)


def evaluations_to(objective: float | None, result: Result) -> int | None:
    """Those that the run had made by the end of the generation that found this objective, or else all of them."""
    if objective is None or result.evaluations is None:
        return None
    for point in result.history:
        # The GA shows its first plan before any evaluation is counted; it is paid for with its generation.
        if point.evaluations and point.objective is not None and same(point.objective, objective):
            return point.evaluations
    return result.evaluations


class RunRow(Record):
    """One run. If it found no plan that meets the study, it has no objective and no plan."""

    run: str
    method: str
    seed: int
    status: Status
    stopped: Stop
    objective: float | None
    investment: float | None
    lower_bound: float | None
    gap: float | None
    robustness: float | None
    robustness_untruncated: float | None
    evaluations: int | None
    seconds: float | None
    plan: str | None
    cpu_seconds: float | None = None
    evaluations_to_best: int | None = None  # until it had the objective that it ended with

    @staticmethod
    def cells(run: str, method: str, seed: int, result: Result) -> dict[str, Any]:
        # A failed search shows its nearest plan, whose low cost must not enter a table as an achievement.
        of_plan = {
            "objective": result.objective,
            "investment": result.investment,
            "gap": result.gap,
            "robustness": result.robustness,
            "robustness_untruncated": result.monte_carlo.untruncated.share if result.monte_carlo else None,
            "plan": str(result.plan),
            "evaluations_to_best": evaluations_to(result.objective, result),
        }
        of_run = result.model_dump(
            include={"status", "stopped", "lower_bound", "evaluations", "seconds", "cpu_seconds"}
        )
        return (
            {"run": run, "method": method, "seed": seed}
            | of_run
            | (of_plan if result.holds else dict.fromkeys(of_plan))
        )


class ComparedRun(RunRow):
    """`reached` says whether the run ended at the reference."""

    reached: bool
    seconds_to_reach: float | None
    evaluations_to_reach: int | None


class MethodSummary(Record):
    """One method over its seeds. A run with no plan ranks last, so `median` and `worst` may have no value."""

    method: str
    runs: int
    found: int
    reached: int
    success_rate: float
    best: float | None
    median: float | None
    worst: float | None
    std: float | None
    best_gap: float | None
    median_gap: float | None
    gap_to_bound: float | None
    seconds_to_reach: float | None
    evaluations_to_reach: float | None
    seconds: float | None
    cpu_seconds: float | None = None
    evaluations: float | None = None


class RankTest(Record):
    """`first_wins` is the chance that a run of `first` beats one of `second`, a tie counting half."""

    measure: Measure
    first: str
    second: str
    first_wins: float
    p_value: float | None
    p_adjusted: float | None
    remark: str | None


class Improvement(Record):
    """A point at which a run's best plan got better."""

    method: str
    seed: int
    seconds: float
    evaluations: int | None
    objective: float


class Score(Record):
    """One set of GA parameters over some seeds. The mean objective is that of the runs that found a plan.

    Where runs have a limit, the evaluations are those until each found its best plan.
    """

    trial: int
    parameters: dict[str, Any]
    failures: int
    mean_objective: float | None
    mean_evaluations: float

    def merit(self) -> tuple[int, float, float]:
        """Less is better: fewer failures, then cheaper plans, then fewer evaluations. Time would not repeat."""
        objective = inf if self.mean_objective is None else float(f"{self.mean_objective:.9g}")
        return self.failures, objective, self.mean_evaluations


class SweepPoint(RunRow):
    """One run of a sweep. `objective_on_all` is the cost on the whole table of scenarios, if there is one."""

    values: dict[str, Any]
    objective_on_all: float | None = None
    shed_mwh: float | None = None
    eens_mwh: float | None = None
    lole_hours: float | None = None


class PointSummary(Record):
    """The objectives of one combination of values over its seeds, as in `MethodSummary`."""

    values: dict[str, Any]
    runs: int
    found: int
    best: float | None
    median: float | None
    worst: float | None
    std: float | None


class ConnectionSite(Record):
    """One bus with the new load or plant. `added` is on top of the given plan, and `plan` is the two together.

    `limit` says what fails beyond the mended headroom, and `cause` why nothing is `added`.
    """

    bus: str
    headroom_mw: float | None
    mended_headroom_mw: float | None
    status: Status
    added_investment: float | None
    connection_investment: float | None
    added: Plan | None
    plan: Plan | None
    limit: str | None
    cause: str | None


class FrontPoint(Record):
    """A checked plan. It `holds` if it meets the whole study, and is `proven` if no plan at all dominates it."""

    investment: float
    figure: float
    holds: bool
    proven: bool
    plan: Plan


class Bench(Record, ShownInNotebooks):
    """What they all have. An interrupted one holds the runs that had ended."""

    _TABLES: ClassVar[dict[str, type[Record]]]

    format: Literal[1] = 1
    case: str
    stopped: Stop
    notes: tuple[str, ...]
    settings: dict[str, Any]
    versions: dict[str, str]

    def records(self) -> dict[str, list[dict[str, Any]]]:
        """The rows of every table, by the table's name."""
        return {name: [_flat(row) for row in getattr(self, name)] for name in self._TABLES}

    def tables(self) -> dict[str, pd.DataFrame]:
        """`records` as DataFrames."""
        import pandas as pd

        return {
            name: pd.DataFrame(rows, columns=None if rows else list(self._TABLES[name].model_fields))
            for name, rows in self.records().items()
        }

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.case!r}, {self.stopped}, tables: {', '.join(self._TABLES)})"

    __str__ = __repr__


class Comparison(Bench):
    """Methods over seeds. Success and gaps are measured against `reference`, and `basis` says what that is."""

    _TABLES: ClassVar = {
        "summary": MethodSummary,
        "rank_tests": RankTest,
        "runs": ComparedRun,
        "convergence": Improvement,
    }

    reference: float | None
    basis: Basis | None
    lower_bound: float | None
    summary: tuple[MethodSummary, ...]
    rank_tests: tuple[RankTest, ...]
    runs: tuple[ComparedRun, ...]
    convergence: tuple[Improvement, ...]


class Tuning(Bench):
    """`ga` is the section to reuse: the best trial's if it was `confirmed`, and else the defaults."""

    _TABLES: ClassVar = {"trials": Score, "confirmation": Score, "rank_tests": RankTest, "runs": RunRow}

    best_trial: int | None
    confirmed: bool
    ga: dict[str, Any] | None
    trials: tuple[Score, ...]
    confirmation: tuple[Score, ...]
    rank_tests: tuple[RankTest, ...]
    runs: tuple[RunRow, ...]


class Sweep(Bench):
    """One run for each combination of the varied values and each seed. Only several seeds have a `summary`."""

    _TABLES: ClassVar = {"points": SweepPoint, "summary": PointSummary}

    points: tuple[SweepPoint, ...]
    summary: tuple[PointSummary, ...] = ()


class Connection(Bench):
    """A new load or plant at each of some sites. If the `given` plan fails without it, `mending` makes that hold."""

    _TABLES: ClassVar = {"sites": ConnectionSite, "mending": Addition}

    mw: float
    cost_unit: float
    given: Plan
    holds: bool | None
    reasons: tuple[str, ...]
    mending_status: Status
    mending_investment: float | None
    mending: Plan | None
    mending_cause: str | None
    sites: tuple[ConnectionSite, ...]
    seconds: float

    def records(self) -> dict[str, list[dict[str, Any]]]:
        """A site's plans are text, as `evaluate` takes it."""
        sites = [{name: str(cell) if isinstance(cell, Plan) else cell for name, cell in site} for site in self.sites]
        return {"sites": sites, "mending": [dict(item) for item in self.mending or ()]}


class ParetoFront(Bench):
    """Investment `against` another figure, the cheapest point first. If it is `exact`, no point is missing."""

    _TABLES: ClassVar = {"points": FrontPoint}

    against: Literal["robustness", "eens", "co2", "operating-cost"]
    cost_unit: float
    exact: bool
    checked: int
    points: tuple[FrontPoint, ...]
    seconds: float

    def records(self) -> dict[str, list[dict[str, Any]]]:
        """A point's plan is text, as `evaluate` takes it."""
        return {"points": [dict(point) | {"plan": str(point.plan)} for point in self.points]}


BENCH_FILES: dict[type[Bench], str] = {
    Comparison: "comparison.json",
    Tuning: "tuning.json",
    Sweep: "sweep.json",
    Connection: "connection.json",
    ParetoFront: "pareto.json",
}


def output_files(kind: type[Bench]) -> list[str]:
    return [BENCH_FILES[kind], *REPORT_FILES, *(f"{name}.csv" for name in kind._TABLES)]


def _flat(row: Record) -> dict[str, Any]:
    """The row with its settings spread over the leading columns."""
    cells = row.model_dump()
    settings = {key: value for cell in cells.values() if isinstance(cell, dict) for key, value in cell.items()}
    return settings | {name: cell for name, cell in cells.items() if not isinstance(cell, dict)}
