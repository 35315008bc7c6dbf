"""The decision itself: whether the plan holds, what it builds and when, and what else would do."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tepga.model.planning.plan import Addition, Plan
from tepga.model.wording import listing
from tepga.report.cost_words import assumed_costs, is_investment_alone, minimised, objective_in_words
from tepga.report.layout import Column, Name, Section, heading, plain, table, table_of
from tepga.report.load_shed import sheds_after_outages, sheds_load
from tepga.report.names import planned_name
from tepga.report.purchases import has_options, kind_name, noun, noun_column, ordered_now, purchases
from tepga.report.when import when
from tepga.report.wording import amount, counted, money, percent
from tepga.results.result import Build, Result

_MOST_BUILDS = 60
_STOPS = {
    "time_limit": "The time limit stopped the search.",
    "max_evaluations": "The search has spent its evaluations.",
    "interrupted": "The search was interrupted.",
    "workers_lost": "The search lost its workers.",
    "solver_failed": "The search ended at a dispatch that could not be solved.",
}


def verdict(result: Result) -> Section:
    if result.holds:
        words = "the plan meets the study" + (" and is proven optimal" if result.status == "optimal" else "")
    elif result.status == "unknown" and result.method is None:
        words = "the plan is not known to meet the study"
    elif result.status == "unknown":
        words = "no plan that meets the study was found"
    else:
        # Only an evaluation has a plan of its own to blame.
        words = "no plan can meet the study" if result.investment is None else "the plan fails the study"
    style = "bold green" if result.holds else "bold red"
    if result.holds and (sheds_load(result) or sheds_after_outages(result)):
        words += ", but it sheds load" if sheds_load(result) else ", but it sheds load after outages"
        style = "bold yellow"
    yield plain(f"{result.case}: {words}", style)
    if result.method and result.stopped in _STOPS:
        yield plain(_STOPS[result.stopped] + (" This is the best plan so far." if result.holds else ""))
    for reason in result.reasons:
        yield plain(reason)


def circuits(result: Result) -> Section:
    if result.investment is None:
        return
    unit = "" if result.cost_unit == 1 else f", in units of {amount(result.cost_unit)}"
    if result.futures:
        yield from _now_and_later(result)
        yield plain(f" Expected investment {amount(result.investment)} in all{unit}", "bold")
    else:
        items = f"{noun(result.plan).capitalize()}s"
        yield heading(f"{items} of the closest plan" if result.status == "unknown" else f"{items} to build")
        yield from _builds(result, result.builds)
        yield plain(f" Investment {amount(result.investment)} for {purchases(result.plan)}{unit}", "bold")
    if assumed := assumed_costs(result):
        yield plain(f" This is an estimate: {assumed}", "bold yellow")
    if result.objective is not None and not is_investment_alone(result):
        yield plain(f" Objective {amount(result.objective)}: {objective_in_words(result)}")
    if result.lower_bound is not None:
        gap = "" if result.gap is None else f", gap {percent(result.gap)}"
        yield plain(f" Lower bound {amount(result.lower_bound)}{gap}")


def _now_and_later(result: Result) -> Section:
    now = [row for row in result.builds if row.future is None]
    title = "What the closest plan orders now" if result.status == "unknown" else "What to order now"
    known = "" if result.known_in is None else f", before the future is known in {result.known_in}"
    yield heading(title + known)
    yield from _builds(result, now)
    if now:
        cost = amount(sum(row.cost for row in now))
        yield plain(f" Investment {cost} for {purchases(ordered_now(result.plan))}, in every future", "bold")
    else:
        yield plain(" Nothing")
    waiting = {row.future for row in result.builds} - {None}
    for future in (each.name for each in result.futures if each.name in waiting):
        yield heading(f"What waits for the future {future}")
        yield from _builds(result, [row for row in result.builds if row.future == future])
    if waiting and (idle := [each.name for each in result.futures if each.name not in waiting]):
        yield plain(f" Nothing more is ordered in {listing(idle)}.")


def _builds(result: Result, builds: Sequence[Build]) -> Section:
    """A table of the plan. It has a column for the kind, the project and the years only where the plan needs them."""
    if not builds:
        return
    has_kinds = has_options(result.plan) or any(row.kind for row in builds)
    has_lead_times = any(row.order_year not in (None, row.year) for row in result.builds)
    has_existing = not has_lead_times or any(row.existing for row in builds)  # or else the room is better used
    columns: dict[str, Column] = {
        noun_column(result.plan): [planned_name(row) for row in builds],
        "Kind": [Name(kind_name(row) if has_kinds else "") for row in builds],
        "Project": [Name(row.project or "") for row in builds],
        "Order by": [when(None, row.order_year) if has_lead_times else "" for row in builds],
        "In service" if has_lead_times else "Year": [when(None, row.year) for row in builds],
        "#": [str(row.corridor or "") for row in builds],
        "Existing": [str(row.existing) if has_existing else "" for row in builds],
        "New": [str(row.new) for row in builds],
        "Investment": [amount(row.cost) for row in builds],
    }
    yield from table_of(columns, most=_MOST_BUILDS)


def stages(result: Result) -> Section:
    if not (rows := result.stages):
        return
    columns: dict[str, Column] = {
        "Future": [Name(row.future or "") for row in rows],
        "Year": [Name(str(row.year)) for row in rows],
        "Holds": [Name("yes" if row.holds else "no") for row in rows],
        "Investment": [money(row.investment) for row in rows],
        "Budget": [money(row.budget) for row in rows],
        "Discounted": [money(row.discounted_investment) for row in rows],
    }
    yield heading("Stages")
    yield from table_of(columns, most=len(rows))


def alternatives(result: Result) -> Section:
    if not result.alternatives:
        return
    names = _corridor_names(result)
    best = _counts(result.plan)
    rows = []
    for other in result.alternatives:
        change = _counts(other.plan)
        change.subtract(best)
        ordered = sorted(change.items(), key=lambda item: (isinstance(item[0].row, str), item[0]))
        changes = ", ".join(f"{key.named(names)}:{count:+d}" for key, count in ordered if count)
        extra = other.objective - (result.objective or 0)
        rows.append(
            (
                changes or "the same, at other times",
                amount(other.objective),
                f"{'+' if extra >= 0 else ''}{amount(round(extra, 9))}",
            )
        )
    yield heading("Alternatives that also meet the study")
    items = f"{noun(_all_additions(result)).capitalize()}s"
    yield from table((f"{items} more or fewer than the plan above", minimised(result).capitalize(), "Extra"), rows)


def common_ground(result: Result) -> Section:
    """Which choices are safe whichever of the near-best plans is taken."""
    if not result.alternatives:
        return
    names = _corridor_names(result)
    plans = [_counts(plan) for plan in (result.plan, *(other.plan for other in result.alternatives))]
    built = {key: [plan[key] for plan in plans] for each in plans for key in each}
    shared = ", ".join(f"{key.named(names)}:{min(counts)}" for key, counts in built.items() if min(counts))
    yield heading("What they share")
    yield plain(f"All {len(plans)} plans build {shared}." if shared else f"The {len(plans)} plans share nothing.")
    rows = [
        (key.named(names), f"{sum(map(bool, counts))} of {len(plans)}", str(min(counts)), str(max(counts)))
        for key, counts in sorted(built.items(), key=lambda item: -sum(map(bool, item[1])))
    ]
    yield from table((noun_column(_all_additions(result)), "In plans", "Fewest", "Most"), rows)


class _Choice(NamedTuple):
    """A corridor by its row, or another candidate by its name, in one future or with a blank in all."""

    row: int | str
    future: str

    def named(self, names: Mapping[int | str, str]) -> str:
        name = names.get(self.row, str(self.row))
        return f"{name} in {self.future}" if self.future else name


def _counts(plan: Plan) -> Counter[_Choice]:
    return Counter(_Choice(item.corridor or item.label, item.future or "") for item in plan for _ in range(item.new))


def _all_additions(result: Result) -> list[Addition]:
    return [item for plan in (result.plan, *(other.plan for other in result.alternatives)) for item in plan]


def _corridor_names(result: Result) -> dict[int | str, str]:
    """Each corridor by its name, or else by its buses, and by its row too where another joins the same two."""
    additions = _all_additions(result)
    ends = {item.corridor: (item.from_bus, item.to_bus) for item in additions if item.corridor}
    ends |= {line.corridor: (line.from_bus, line.to_bus) for line in result.lines}
    rows = Counter(map(frozenset, ends.values()))
    named = {item.corridor: item.name for item in additions if item.corridor}
    return {
        row: named.get(row) or "-".join(pair) + (f" (#{row})" if rows[frozenset(pair)] > 1 else "")
        for row, pair in ends.items()
    }


def effort(result: Result) -> Section:
    parts = [] if result.method is None else [f"method {result.method}"]
    parts += [f"own {role} {name}" for role, name in result.operators.items()]
    if result.evaluator:
        parts.append(f"own evaluator {result.evaluator}")
    if result.seed is not None:
        parts.append(f"seed {result.seed}")
    if result.evaluations is not None:
        parts.append(counted(result.evaluations, "evaluation"))
    if result.cache_hits is not None:
        parts.append(counted(result.cache_hits, "cache hit"))
    if result.seconds is not None:
        parts.append(f"{result.seconds:.1f} s")
    if parts:
        yield plain("")
        yield plain(", ".join(parts), "dim")
