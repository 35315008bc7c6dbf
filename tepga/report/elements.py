"""Each line, bus and plant of a drawing: where it lies, and what pointing at it says."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from tepga.model.planning.plan import Addition
from tepga.report.frame import Frame
from tepga.report.names import Names, bus_key, line_key
from tepga.report.network import intact_lines, worst_flow
from tepga.report.purchases import item_name, kind_name
from tepga.report.wording import counted, megawatts, route
from tepga.report.worth import reasons_by_key
from tepga.results.result import LineLoading, Result, Site

Course = tuple[complex, ...]
"""One point, the two ends of a line, or those with the control point of a curve between them."""

_DC_BOW = 0.12
_SUBSTATION_BOW = 1.2
_SYMBOLS = {"generator": "plant", "renewable": "plant", "shunt": "shunt", "storage": "storage"}


@dataclass(frozen=True)
class Element:
    """`style` is the CSS class of a bus, a DC line or a symbol. `new` says that the plan builds it.

    A table's cell leads to the bus or the corridor that has its `key`.
    """

    course: Course
    name: str
    figures: str
    style: str = ""
    new: bool = False
    key: str = ""


@dataclass(frozen=True)
class Corridor:
    """`built` is the style of what the plan builds here, if anything. `kv` is that of the higher end.

    One that `is_inside` a substation, such as a transformer, is too short to see until the map is zoomed in.
    """

    element: Element
    before: LineLoading | None
    after: LineLoading | None
    kv: float | None
    built: str
    is_inside: bool


def corridors_of(result: Result, sites: dict[str, Site], frame: Frame, bow: float) -> list[Corridor]:
    """Every corridor that is in service before or with the plan, the tightest with the plan first."""
    before = {line.corridor: line for line in result.lines_before}
    after = {line.corridor: line for line in intact_lines(result)}
    lines = after | before
    successors = {
        item.replaces: item.corridor
        for item in result.plan
        if item.replaces and item.corridor and item.replaces not in after
    }
    courses = _courses(lines, successors, frame, bow)
    names = Names(result)
    reasons = reasons_by_key(result)
    additions = defaultdict(list)
    for item in result.plan:
        additions[item.corridor].append(item)
    corridors = []
    for row, line in lines.items():
        items = additions[row]
        levels = sorted({kv for bus in (line.from_bus, line.to_bus) if (kv := sites[bus].kv)}, reverse=True)
        voltage = ["/".join(f"{kv:g}" for kv in levels) + " kV"] if levels else []
        key = line_key(row)
        figures = [*voltage, *_loadings(before.get(row), after.get(row), names), *map(_addition, items)]
        if key in reasons:
            figures.append(reasons[key])
        name = f"{route(line.from_bus, line.to_bus, line.name)} {key}"
        element = Element(courses[row], name, "; ".join(figures), key=key)
        built = "" if not items else "upgrade" if items[0].replaces else "new"
        kv = max(levels, default=None)
        is_inside = _is_inside(line.from_bus, line.to_bus, frame)
        corridors.append(Corridor(element, before.get(row), after.get(row), kv, built, is_inside))
    return corridors


def buses_of(result: Result, sites: dict[str, Site], frame: Frame) -> Iterator[Element]:
    violations = _voltage_violations(result)
    for bus, site in sites.items():
        figures = [f"{site.kv:g} kV"] if site.kv else []
        if site.zone:
            figures.append(f"zone {site.zone}")
        figures.append(f"load {megawatts(site.load_mw)} MW")
        if site.capacity_mw:
            figures.append(f"capacity {megawatts(site.capacity_mw)} MW")
        if bus in frame.estimated:
            figures.append("no coordinates")
        if bus in violations:
            figures.append(violations[bus])
        style = "bus source" if site.capacity_mw else "bus"
        yield Element((frame.at[bus],), f"bus {bus}", ", ".join(figures), style, key=bus_key(bus))


def _voltage_violations(result: Result) -> dict[str, str]:
    """The worst voltage of each bus that is beyond its limits: after an outage, or else in the intact grid."""
    intact = [row for row in result.ac.violations if row.kind == "voltage"] if result.ac else []
    words = {row.element: f"at {row.value:.3f} p.u. with no outage" for row in intact}
    worst = {row.bus: row for row in reversed(result.security.voltages)} if result.security else {}
    return words | {bus: f"at {row.v_pu:.3f} p.u. after losing {row.lost}" for bus, row in worst.items()}


def dc_lines_of(result: Result, frame: Frame) -> Iterator[Element]:
    """The DC lines that the plan builds, and then those that stand."""
    standing = list(result.transfers)
    for item in result.plan:
        if item.kind == "dc_line":
            figures = _addition(item)
            same_ends = [row for row in standing if (row.from_bus, row.to_bus) == (item.from_bus, item.to_bus)]
            own = [row for row in same_ends if row.name == item.name] or [row for row in same_ends if not row.name]
            if own:
                standing.remove(own[-1])
                figures += f"; takes {megawatts(own[-1].transfer_mw)} MW"
            course = _bowed(frame.at[item.from_bus], frame.at[item.to_bus], 2 * _DC_BOW)
            yield Element(course, item_name(item), figures, "dc", new=True)
    for row in standing:
        course = _bowed(frame.at[row.from_bus], frame.at[row.to_bus], _DC_BOW)
        figures = f"DC line; takes {megawatts(row.transfer_mw)} MW"
        yield Element(course, route(row.from_bus, row.to_bus, row.name), figures, "dc")


def plants_of(result: Result, frame: Frame) -> Iterator[Element]:
    """The plants, banks and storage that the plan builds, and then the storage that stands."""
    standing = {unit.name: unit for unit in result.storage}
    sizes = {name: f"; {megawatts(u.power_mw)} MW, {megawatts(u.energy_mwh)} MWh" for name, u in standing.items()}
    for item in result.plan:
        if item.kind in _SYMBOLS:
            figures = _addition(item)
            if item.kind == "storage" and item.label in sizes:
                standing.pop(item.label, None)
                figures += sizes[item.label]
            yield Element((frame.at[item.from_bus],), item_name(item), figures, _SYMBOLS[item.kind], new=True)
    for name, unit in standing.items():
        yield Element((frame.at[unit.bus],), f"{name} at {unit.bus}", "storage" + sizes[name], "storage standing")


def _courses(
    lines: Mapping[int, LineLoading], successors: Mapping[int, int], frame: Frame, bow: float
) -> dict[int, Course]:
    """By corridor. Corridors between the same two buses bow apart, but an upgrade lies where its old line lay."""
    parallel = defaultdict(list)
    pairs = {row: tuple(sorted((line.from_bus, line.to_bus))) for row, line in sorted(lines.items())}
    gone = {old: new for old, new in successors.items() if new in pairs and pairs[new] == pairs.get(old)}
    for row, pair in pairs.items():
        if row not in gone:
            parallel[pair].append(row)
    courses = {}
    for (first, second), rows in parallel.items():
        spread = _SUBSTATION_BOW if _is_inside(first, second, frame) else bow
        for index, row in enumerate(rows):
            side = index / (len(rows) - 1) - 0.5 if len(rows) > 1 else 0
            courses[row] = _bowed(frame.at[first], frame.at[second], spread * side)
    return courses | {old: courses[new] for old, new in gone.items()}


def _is_inside(start: str, end: str, frame: Frame) -> bool:
    return start in frame.substation and frame.substation[start] == frame.substation.get(end)


def _bowed(start: complex, end: complex, bow: float) -> Course:
    if start == end:
        return (start,)
    return (start, (start + end) / 2 + (end - start) * 1j * bow, end) if bow else (start, end)


def _loadings(before: LineLoading | None, after: LineLoading | None, names: Names) -> Iterator[str]:
    if before and before.worst_loading is not None:
        yield f"before the plan {before.worst_loading:.1%}"
    if after:
        share = "no rating" if after.worst_loading is None else f"{after.worst_loading:.1%} of its rating"
        when = "with the plan " if before else ""
        flow = f"{megawatts(abs(worst_flow(after)))} {'MW' if after.worst_flow_mva is None else 'MVA'}"
        yield f"{when}{counted(after.circuits, 'circuit')}, at worst {flow}, {share}"
        if after.worst_outage and after.outage_loading is not None:
            yield f"losing {names.lost(after.worst_outage).text} loads it to {after.outage_loading:.1%}"
    else:
        yield "replaced by the plan"


def _addition(item: Addition) -> str:
    count = f", {item.new} of them" if item.new > 1 else ""
    year = f" in {item.year}" if item.year else ""
    future = f" of the future {item.future}" if item.future else ""
    project = f", project {item.project}" if item.project else ""
    return f"to build: {kind_name(item)}{count}{year}{future}{project}"
