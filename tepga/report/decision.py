"""The decision itself: whether the plan holds, what it builds, when and why, and what else would do."""

from collections import Counter

from tepga.model.findings.economics import Worth
from tepga.model.plan import Plan
from tepga.model.result import Result
from tepga.report.layout import Section, heading, plain, table
from tepga.report.wording import amount, counted, money, percent

_MOST_BUILDS = 60
_STOPS = {"time_limit": "The time limit stopped the search.", "interrupted": "The search was interrupted."}


def verdict(result: Result) -> Section:
    if result.holds:
        words = "the plan meets the study" + (" and is proven optimal" if result.status == "optimal" else "")
    elif result.status == "unknown":
        words = "no plan that meets the study was found"
    else:
        # Only an evaluation has a plan of its own to blame.
        words = "no plan can meet the study" if result.investment is None else "the plan fails the study"
    yield plain(f"{result.case}: {words}", "bold green" if result.holds else "bold red")
    if result.stopped in _STOPS:
        yield plain(_STOPS[result.stopped] + (" This is the best plan so far." if result.holds else ""))
    for reason in result.reasons:
        yield plain(reason)


def circuits(result: Result) -> Section:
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
    unit = "" if result.cost_unit == 1 else f", in units of {amount(result.cost_unit)}"
    yield plain(f" Investment {amount(result.investment)} for {purchases(result.plan)}{unit}", "bold")
    if result.objective is not None and result.objective != result.investment:
        yield plain(f" Objective {amount(result.objective)}")
    if result.lower_bound is not None:
        gap = "" if result.gap is None else f", gap {percent(result.gap)}"
        yield plain(f" Lower bound {amount(result.lower_bound)}{gap}")


def purchases(plan: Plan) -> str:
    words = counted(sum(item.new for item in plan if not item.kind), "new circuit")
    for kind, count in Counter(item.kind for item in plan if item.kind for _ in range(item.new)).items():
        words += f" and {counted(count, kind)}"
    return words


def stages(result: Result) -> Section:
    rows = [
        (
            str(row.year),
            "yes" if row.holds else "no",
            *map(money, (row.investment, row.budget, row.discounted_investment)),
        )
        for row in result.stages
    ]
    if rows:
        yield heading("Stages")
        yield from table(("Year", "Holds", "Investment", "Budget", "Discounted"), rows, text_columns=2)


def worth(result: Result) -> Section:
    if rows := [(row.element, _consequence(row)) for row in result.worth]:
        yield heading("With one circuit fewer")
        yield from table(("Corridor", "What happens"), rows, text_columns=2)


def _consequence(row: Worth) -> str:
    if row.extra_cost is not None:
        return f"the objective moves by {'+' * (row.extra_cost >= 0)}{amount(row.extra_cost)}"
    # An endless violation is null once it has been saved.
    return f"{row.fails} fails" + (f" by {amount(float(f'{row.violation:.4g}'))}" if row.violation else "")


def alternatives(result: Result) -> Section:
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


def common_ground(result: Result) -> Section:
    """Which choices are safe whichever of the near-best plans is taken."""
    if not result.alternatives:
        return
    names = _corridor_names(result)
    plans = [_counts(plan) for plan in (result.plan, *(other.plan for other in result.alternatives))]
    built = {key: [plan[key] for plan in plans] for each in plans for key in each}
    shared = ", ".join(f"{names.get(key, key)}:{min(counts)}" for key, counts in built.items() if min(counts))
    yield heading("What they share")
    yield plain(f"All {len(plans)} plans build {shared}." if shared else f"The {len(plans)} plans share nothing.")
    rows = [
        (str(names.get(key, key)), f"{sum(map(bool, counts))} of {len(plans)}", str(min(counts)), str(max(counts)))
        for key, counts in sorted(built.items(), key=lambda item: -sum(map(bool, item[1])))
    ]
    yield from table(("Corridor", "In plans", "Fewest", "Most"), rows)


def _counts(plan: Plan) -> Counter[int | str]:
    return Counter(item.corridor or item.label for item in plan for _ in range(item.new))


def _corridor_names(result: Result) -> dict[int | str, str]:
    """Each corridor by its buses, and by its row too where another joins the same two."""
    additions = [item for plan in (result.plan, *(other.plan for other in result.alternatives)) for item in plan]
    ends = {item.corridor: (item.from_bus, item.to_bus) for item in additions if item.corridor}
    ends |= {line.corridor: (line.from_bus, line.to_bus) for line in result.lines}
    rows = Counter(map(frozenset, ends.values()))
    return {row: "-".join(pair) + (f" (#{row})" if rows[frozenset(pair)] > 1 else "") for row, pair in ends.items()}


def effort(result: Result) -> Section:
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
        yield plain("")
        yield plain(", ".join(parts), "dim")
