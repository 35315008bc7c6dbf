"""What a plan buys, in words."""

from collections import Counter
from collections.abc import Iterable

from tepga.model.planning.plan import Addition, Plan
from tepga.report.wording import counted, route

_KINDS: dict[str | None, str] = {None: "new circuit", "dc_line": "DC line", "storage": "storage unit"}


def has_options(items: Iterable[Addition]) -> bool:
    """Whether any item is an upgrade, a DC line, storage or part of a project."""
    return any(item.replaces or item.project or item.kind in ("dc_line", "storage") for item in items)


def noun(items: Iterable[Addition]) -> str:
    """What a heading calls one of these items."""
    return "circuit" if _are_plain_circuits(items) else "investment"


def noun_column(items: Iterable[Addition]) -> str:
    """The title of a column that names these items."""
    return "Corridor" if _are_plain_circuits(items) else "Item"


def _are_plain_circuits(items: Iterable[Addition]) -> bool:
    return not any(item.replaces or item.project or item.kind for item in items)


def item_name(item: Addition) -> str:
    """The item's name with its place."""
    if item.kind in (None, "dc_line"):
        return route(item.from_bus, item.to_bus, item.name)
    return f"{item.name} at {item.from_bus}"


def kind_name(item: Addition) -> str:
    """The item's kind, with the row that an upgrade replaces."""
    return f"upgrade of #{item.replaces}" if item.replaces else _kind(item)


def ordered_now(plan: Plan) -> Plan:
    """The items that are the same in every future."""
    return Plan(tuple(item for item in plan if item.future is None))


def purchases(plan: Plan) -> str:
    """How many of each kind the plan builds, new circuits first."""
    counts = Counter({_KINDS[None]: 0})
    for item in plan:
        counts[_kind(item)] += item.new
    if not has_options(plan):
        return " and ".join(counted(count, kind) for kind, count in counts.items())
    *most, last = (counted(count, kind) for kind, count in counts.items() if count)
    return f"{', '.join(most)} and {last}" if most else last


def _kind(item: Addition) -> str:
    return "upgraded circuit" if item.replaces else _KINDS.get(item.kind, str(item.kind))
