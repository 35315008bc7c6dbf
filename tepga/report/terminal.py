"""A result as a planner reads it in a terminal of 80 columns."""

import io
from collections import Counter
from typing import TextIO

from rich.console import Console

from tepga.model.plan import Plan
from tepga.model.result import Result
from tepga.report.ac import ac
from tepga.report.adequacy import adequacy
from tepga.report.adoption import prices, security, stages, worth
from tepga.report.checks import checks
from tepga.report.economics import costs, scenarios
from tepga.report.layout import Section, heading, plain, table
from tepga.report.operation import dispatch, participation, tightest_lines
from tepga.report.wording import amount, counted, percent

_MOST_BUILDS = 60
_STOPS = {"time_limit": "The time limit stopped the search.", "interrupted": "The search was interrupted."}


def show_result(result: Result, stream: TextIO) -> None:
    if isinstance(stream, io.TextIOWrapper):
        # A name that the stream's encoding lacks must not cost the planner the rest of the report.
        stream.reconfigure(errors="replace")
    console = Console(file=stream, highlight=False)
    for section in (
        _verdict,
        _circuits,
        stages,
        costs,
        scenarios,
        adequacy,
        checks,
        ac,
        security,
        worth,
        prices,
        tightest_lines,
        dispatch,
        participation,
        _alternatives,
        _run,
    ):
        for part in section(result):
            console.print(part)


def _verdict(result: Result) -> Section:
    if result.holds:
        verdict = "the plan meets the study" + (" and is proven optimal" if result.status == "optimal" else "")
    elif result.status == "unknown":
        verdict = "no plan that meets the study was found"
    else:
        # Only an evaluation has a plan of its own to blame.
        verdict = "no plan can meet the study" if result.investment is None else "the plan fails the study"
    yield plain(f"{result.case}: {verdict}", "bold green" if result.holds else "bold red")
    if result.stopped in _STOPS:
        yield plain(_STOPS[result.stopped] + (" This is the best plan so far." if result.holds else ""))
    for reason in result.reasons:
        yield plain(reason)


def _circuits(result: Result) -> Section:
    if result.investment is None:
        return
    yield heading("Circuits of the closest plan" if result.status == "unknown" else "Circuits to build")
    rows = [
        (
            (f"{row.name} at {row.from_bus}" if row.name else row.label) + (f" in {row.year}" if row.year else ""),
            str(row.corridor or row.kind),
            str(row.existing),
            str(row.new),
            amount(row.cost),
        )
        for row in result.builds
    ]
    if rows:
        yield from table(("Corridor", "#", "Existing", "New", "Cost"), rows, most=_MOST_BUILDS)
    circuits = counted(sum(item.new for item in result.plan if not item.kind), "new circuit")
    for kind, count in Counter(item.kind for item in result.plan if item.kind for _ in range(item.new)).items():
        circuits += f" and {counted(count, kind)}"
    unit = "" if result.cost_unit == 1 else f", in units of {amount(result.cost_unit)}"
    yield plain(f" Investment {amount(result.investment)} for {circuits}{unit}", "bold")
    if result.objective is not None and result.objective != result.investment:
        yield plain(f" Objective {amount(result.objective)}")
    if result.lower_bound is not None:
        gap = "" if result.gap is None else f", gap {percent(result.gap)}"
        yield plain(f" Lower bound {amount(result.lower_bound)}{gap}")


def _alternatives(result: Result) -> Section:
    if not result.alternatives:
        return
    names, best = _corridor_names(result), _counts(result.plan)
    rows = []
    for other in result.alternatives:
        change = _counts(other.plan)
        change.subtract(best)
        ordered = sorted(change.items(), key=lambda item: (isinstance(item[0], str), item[0]))
        changes = ", ".join(f"{names.get(row, row)}:{count:+d}" for row, count in ordered if count)
        extra = other.objective - (result.objective or 0)
        rows.append(
            (
                changes or "the same, at other times",
                amount(other.objective),
                f"{'+' if extra >= 0 else ''}{amount(round(extra, 9))}",
            )
        )
    yield heading("Alternatives that also meet the study")
    yield from table(("Circuits more or fewer than the plan above", "Cost", "Extra"), rows)


def _counts(plan: Plan) -> Counter[int | str]:
    return Counter(item.corridor or item.label for item in plan for _ in range(item.new))


def _corridor_names(result: Result) -> dict[int | str, str]:
    """Each corridor by its buses, and by its row too where another joins the same two."""
    additions = [item for plan in (result.plan, *(other.plan for other in result.alternatives)) for item in plan]
    ends = {item.corridor: (item.from_bus, item.to_bus) for item in additions if item.corridor}
    ends |= {line.corridor: (line.from_bus, line.to_bus) for line in result.lines}
    rows = Counter(map(frozenset, ends.values()))
    return {row: "-".join(pair) + (f" (#{row})" if rows[frozenset(pair)] > 1 else "") for row, pair in ends.items()}


def _run(result: Result) -> Section:
    parts = [] if result.method is None else [f"method {result.method}"]
    if result.seed is not None:
        parts.append(f"seed {result.seed}")
    if result.evaluations is not None:
        parts.append(counted(result.evaluations, "evaluation"))
    if result.cache_hits is not None:
        parts.append(counted(result.cache_hits, "cache hit"))
    if result.seconds is not None:
        parts.append(f"{result.seconds:.1f} s")
    if parts:
        yield ""
        yield plain(", ".join(parts), "dim")
