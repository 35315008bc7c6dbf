"""The grid as shapes: by voltage, and by loading without the plan, with it, and after the worst outage."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from math import floor, log10
from typing import Any, ClassVar

from tepga.model.grid.assets import EARTH_RADIUS_KM
from tepga.report.elements import Corridor, Course, Element, buses_of, corridors_of, dc_lines_of, plants_of
from tepga.report.frame import MOST_NAMED, WIDTH, Frame, frame_of
from tepga.report.names import bus_key, zone_name
from tepga.report.voltage_levels import voltage_keys
from tepga.report.when import in_year, year_shown
from tepga.report.wording import counted, printable, signed
from tepga.report.zones import gain_of, zones_shown
from tepga.results.result import Result, Site

Key = tuple[str, str]
"""A CSS class, and what the legend calls it."""
Label = tuple[float, float, str]

_MOST_DESCRIBED = 300
_LONGEST_NAME = 14
_TINTS = 8  # that style.css has for zones
# Half the width of a letter, and the height of a line, in the picture's units:
_BUS_LETTER = 3.6
_BUS_LINE = 12
_ZONE_LETTER = 4.2
_ZONE_LINE = 15
_LONGEST_SCALE_BAR = 100
_SHORTEST_DASHED = 8
_BOW = 0.3
_DENSE_BOW = 0.1
_BAND_TOPS = (0.7, 0.95, 1.0001)
_BANDS = [("wire low", "up to 70%"), ("wire high", "to 95%"), ("wire full", "to 100%"), ("wire over", "overloaded")]
_BEYOND = ("bus beyond", "voltage beyond its limits")
_MARKS = {
    "new": "new",
    "upgrade": "upgrade",
    "dc": "DC line",
    "plant": "new plant",
    "shunt": "new bank",
    "storage": "new storage",
    "storage standing": "storage",
}


@dataclass(frozen=True)
class Shape:
    """An SVG path or a symbol's place, its CSS class, and what pointing at it says where no script runs."""

    path: str
    style: str
    title: str = ""


@dataclass(frozen=True)
class Panel:
    title: str
    remark: str
    shapes: list[Shape]
    symbols: list[Shape]
    keys: list[Key]
    planned: bool
    zone_labels: Sequence[Label] = ()


@dataclass(frozen=True)
class Drawing:
    """The last panel is the one for the first screen. `elements` answer to pointing, the first before the rest."""

    macro: ClassVar[str] = "drawing"
    width: ClassVar[int] = WIDTH
    bus_keys: ClassVar[list[Key]] = [("bus source", "bus with generation"), ("bus", "other bus")]
    frame: Frame
    dense: bool
    is_map: bool
    panels: list[Panel]
    labels: list[Label]
    elements: list[Element]
    brief: bool = False

    @property
    def first_shown(self) -> Panel:
        """The first panel that has the plan, other than that of the zones."""
        return next(panel for panel in self.panels if panel.planned and not panel.zone_labels)

    @property
    def remark(self) -> str:
        """How the buses were placed."""
        if not self.frame.placed:
            return "Not every bus has coordinates, so places are schematic."
        where = "their longitude and latitude" if self.frame.globe else "the case's coordinates"
        words = f"Buses stand at {where}."
        if count := len(self.frame.estimated):
            words += f" Those with none ({count:,}) stand beside their neighbours, or else under the grid."
        if self.frame.substation:
            words += " Those of one substation stand on a small ring" + (
                ", which zooming in opens." if self.dense else "."
            )
        return words

    @property
    def scale_bar(self) -> tuple[float, str] | None:
        """The length and the words of a round distance, true at the middle of the picture."""
        if not self.frame.globe:
            return None
        km_per_unit = self.frame.globe.km_per_unit(self.frame.height / 2)
        most = _LONGEST_SCALE_BAR * km_per_unit
        power = 10.0 ** floor(log10(most))
        km = next((step * power for step in (5, 2) if step * power <= most), power)
        return round(km / km_per_unit, 2), f"{km:,g} km"

    @property
    def script_data(self) -> dict[str, Any]:
        """What map.js reads: each element as its key, name, figures and the x and y of its course, and the globe."""
        rows = [
            (*map(printable, (each.key, each.name, each.figures)), *_numbers(each.course)) for each in self.elements
        ]
        buses = [(printable(_shortened(bus)), *_numbers((at,))) for bus, at in self.frame.at.items()]
        globe = self.frame.globe and asdict(self.frame.globe) | {"km": EARTH_RADIUS_KM}
        return {"elements": rows, "buses": buses, "globe": globe}


def draw(result: Result) -> Drawing | None:
    """None if the result has no lines, as when no plan exists."""
    if not result.lines:
        return None
    result = _as_in_the_stage_shown(result)
    links = [(row.from_bus, row.to_bus) for row in (*result.lines, *result.lines_before)]
    links += [(row.from_bus, row.to_bus) for row in result.transfers]
    planned = [bus for item in result.plan for bus in (item.from_bus, item.to_bus)]
    sites = {site.bus: site for site in result.buses}
    for bus in (*(bus for link in links for bus in link), *planned, *(unit.bus for unit in result.storage)):
        if bus not in sites:
            sites[bus] = Site(bus=bus, x=None, y=None, load_mw=0, capacity_mw=0)
    frame = frame_of(list(sites.values()), list(dict.fromkeys(links)))
    dense = len(sites) > MOST_NAMED
    is_map = dense or frame.globe is not None
    corridors = corridors_of(result, sites, frame, _DENSE_BOW if dense else _BOW)
    buses = list(buses_of(result, sites, frame))
    grid = _Grid(corridors, buses, list(dc_lines_of(result, frame)), list(plants_of(result, frame)), dense)
    panels = [*_zone_panel(result, grid, frame), *_panels(result, grid, is_map=is_map)]
    named = [*planned, *(bus for link in links[:3] for bus in link)] if dense else list(sites)
    return Drawing(frame, dense, is_map, panels, _labels(named, frame.at, crowded=dense), grid.elements)


def _as_in_the_stage_shown(result: Result) -> Result:
    """The result without what the plan builds later or in other futures, or what fails in other stages."""
    year = year_shown(result)
    if year is None and result.future is None:
        return result
    plan = [item for item in result.plan if (item.year or 0) <= (year or 0) and item.future in (None, result.future)]
    if security := result.security:
        stages = (None, None), (year, result.future)
        failures = [row for row in security.failures if (row.year, row.future) in stages]
        voltages = [row for row in security.voltages if (row.year, row.future) in stages]
        security = security.model_copy(update={"failures": failures, "voltages": voltages})
    return result.model_copy(update={"plan": plan, "security": security})


def _zone_panel(result: Result, grid: _Grid, frame: Frame) -> Iterator[Panel]:
    """Each zone is a tint under its buses and the corridors between them, with its name and what it gains."""
    zone_of = {site.bus: site.zone for site in result.buses}
    paths: dict[str, dict[str, None]] = {zone: {} for zone in zone_of.values()}
    places = defaultdict(list)
    if len(paths) < 2:
        return
    for bus, zone in zone_of.items():
        paths[zone][_path((frame.at[bus],))] = None
        places[zone].append(frame.at[bus])
    for line in result.lines:
        if (zone := zone_of[line.from_bus]) == zone_of[line.to_bus]:
            paths[zone][_path((frame.at[line.from_bus], frame.at[line.to_bus]))] = None
    gains = {row.zone: gain for row in zones_shown(result) if len(result.plan) and (gain := gain_of(row)) is not None}
    names = {zone: _shortened(f"zone {zone}" if zone.isdecimal() else zone_name(zone)) for zone in paths}
    names |= {zone: f"{names[zone]}: {signed(gain)}" for zone, gain in gains.items()}
    tints = [Shape("".join(paths[zone]), f"zone z{place % _TINTS}", names[zone]) for place, zone in enumerate(paths)]
    largest_first = sorted(places, key=lambda zone: -len(places[zone]))
    labels = _apart([_zone_label(names[zone], places[zone]) for zone in largest_first], _ZONE_LETTER, _ZONE_LINE)
    remark = "with the yearly gain of their consumers and producers" if gains else "with the plan on top"
    wires = [(corridor, "wire low") for corridor in grid.corridors if corridor.after]
    panel = grid.panel("Zones", remark + in_year(result), wires, [("wire low", "line")], planned=True)
    yield replace(panel, shapes=[*tints, *panel.shapes], zone_labels=labels)


def _zone_label(text: str, places: Sequence[complex]) -> Label:
    """At the bus that is nearest to the middle of the zone's, since the middle itself may lie in another zone."""
    middle = sum(places) / len(places)
    at = min(places, key=lambda place: abs(place - middle))
    return _label(text, at, _ZONE_LETTER)


def _panels(result: Result, grid: _Grid, *, is_map: bool) -> Iterator[Panel]:
    year = in_year(result)
    standing = [(corridor, corridor.after) for corridor in grid.corridors if corridor.after]
    if is_map and any(corridor.kv for corridor in grid.corridors):
        keys = voltage_keys(corridor.kv for corridor, _ in standing)
        wires = [(corridor, keys[corridor.kv][0]) for corridor, _ in standing]
        remark = "with the plan on top" if len(result.plan) else "the grid as it stands"
        yield grid.panel("Voltage", remark + year, wires, list(dict.fromkeys(keys.values())), planned=True)

    if result.lines_before:
        before = [(corridor, corridor.before.worst_loading) for corridor in grid.corridors if corridor.before]
        title = "Loading before the plan" if is_map else "Before the plan"
        yield grid.loading_panel(title + year, before, planned=False)

    if len(result.plan):
        title = "Loading with the plan" if is_map else "With the plan"
    else:
        title = "Loading" if is_map else "The grid as it stands"
    beyond = {row.element for row in result.ac.violations if row.kind == "voltage"} if result.ac else set()
    yield grid.loading_panel(title + year, [(corridor, line.worst_loading) for corridor, line in standing], beyond)

    if result.security and any(line.outage_loading is not None for line in result.lines):
        after = [(corridor, line.outage_loading) for corridor, line in standing]
        panel = grid.loading_panel(
            f"After the worst outage{year}", after, {row.bus for row in result.security.voltages}
        )
        if failures := len(result.security.failures):
            panel = replace(panel, remark=f"{panel.remark}; {counted(failures, 'outage')} not survived")
        yield panel


@dataclass(frozen=True)
class _Grid:
    corridors: list[Corridor]
    buses: list[Element]
    dc_lines: list[Element]
    plants: list[Element]
    dense: bool

    @property
    def elements(self) -> list[Element]:
        built = [corridor.element for corridor in self.corridors if corridor.built]
        others = [corridor.element for corridor in self.corridors if not corridor.built]
        return [*self.plants, *self.dc_lines, *built, *self.buses, *others]

    def loading_panel(
        self,
        title: str,
        loadings: Sequence[tuple[Corridor, float | None]],
        beyond: Collection[str] = (),
        *,
        planned: bool = True,
    ) -> Panel:
        """A square marks each bus that is `beyond` its voltage limits."""
        wires = [(corridor, _BANDS[bisect_left(_BAND_TOPS, loading or 0)][0]) for corridor, loading in loadings]
        remark = _remark([loading for _, loading in loadings if loading is not None])
        panel = self.panel(title, remark, wires, _BANDS, planned=planned)
        if not beyond:
            return panel
        keys = set(map(bus_key, beyond))
        marks = _shapes([(bus, _BEYOND[0]) for bus in self.buses if bus.key in keys])
        return replace(panel, shapes=[*marks, *panel.shapes], keys=[*panel.keys, _BEYOND])

    def panel(
        self, title: str, remark: str, wires: Sequence[tuple[Corridor, str]], keys: list[Key], *, planned: bool
    ) -> Panel:
        """The `wires` in their styles, the last of `keys` uppermost. The plan lies on top if `planned`."""
        order = [style for style, _ in keys]
        wires = sorted(wires, key=lambda wire: order.index(wire[1]))
        wires = [(each, f"{style} point" if self._is_point(each) else style) for each, style in wires]
        built = [(corridor, style) for corridor, style in wires if planned and corridor.built]
        dc_lines = [line for line in self.dc_lines if planned or not line.new]
        plants = [plant for plant in self.plants if planned or not plant.new]
        others = _shapes([(each.element, style) for each, style in wires if not (planned and each.built)])
        bands = [_shape(corridor.element, self._mark(corridor)) for corridor, _ in built]
        bands += [_shape(line, "new") for line in dc_lines if line.new]
        over = [_shape(corridor.element, style) for corridor, style in built]
        over += [_shape(line, line.style) for line in dc_lines]
        buses = _shapes([(bus, bus.style) for bus in sorted(self.buses, key=lambda bus: bus.style)])
        symbols = [Shape(_xy(plant.course[0]), plant.style, _title(plant)) for plant in reversed(plants)]
        used = {shape.style.split()[0] for shape in (*bands, *over)} | {shape.style for shape in symbols}
        marks = [(style, words) for style, words in _MARKS.items() if style in used]
        return Panel(title, remark, [*others, *bands, *over, *buses], symbols, marks + keys, planned)

    def _is_point(self, corridor: Corridor) -> bool:
        return len(corridor.element.course) == 1 or (self.dense and corridor.is_inside)

    def _mark(self, corridor: Corridor) -> str:
        """The style of the band under what the plan builds. A short one has no room for dashes."""
        if self._is_point(corridor):
            return f"{corridor.built} short point"
        course = corridor.element.course
        return f"{corridor.built} short" if abs(course[-1] - course[0]) < _SHORTEST_DASHED else corridor.built


def _shapes(styled: Sequence[tuple[Element, str]]) -> list[Shape]:
    """A shape for each element if they are few, and else one for each style, which is smaller and faster."""
    if len(styled) <= _MOST_DESCRIBED:
        return [_shape(element, style) for element, style in styled]
    paths: dict[str, dict[str, None]] = defaultdict(dict)
    for element, style in styled:
        paths[style][_path(element.course)] = None
    return [Shape("".join(parts), style) for style, parts in paths.items()]


def _shape(element: Element, style: str) -> Shape:
    return Shape(_path(element.course), style, _title(element))


def _title(element: Element) -> str:
    return f"{element.name}: {element.figures}"


def _labels(buses: Iterable[str], at: dict[str, complex], *, crowded: bool) -> list[Label]:
    labels = [_label(_shortened(bus), at[bus], _BUS_LETTER) for bus in dict.fromkeys(buses)]
    return (_apart(labels, _BUS_LETTER, _BUS_LINE) if crowded else labels)[:MOST_NAMED]


def _label(text: str, at: complex, half_letter: float) -> Label:
    """Moved in from the picture's edge, if it would pass that."""
    half = half_letter * len(text)
    return round(min(max(at.real, half), WIDTH - half), 2), round(at.imag, 2), text


def _apart(labels: Iterable[Label], half_letter: float, line: float) -> list[Label]:
    """Without those that would cover an earlier one."""
    kept: list[Label] = []
    for x, y, text in labels:
        if not any(abs(y - v) < line and abs(x - u) < half_letter * (len(text) + len(old)) for u, v, old in kept):
            kept.append((x, y, text))
    return kept


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def _remark(loadings: Sequence[float]) -> str:
    if not loadings:
        return "no corridor has a rating and a flow"
    over = sum(loading > _BAND_TOPS[-1] for loading in loadings)
    return f"highest loading {max(loadings):.0%}; {counted(over, 'corridor') if over else 'none'} overloaded"


def _path(course: Course) -> str:
    start, *rest = map(_xy, course)
    return f"M{start}{('h0', 'L', 'Q')[len(rest)]}{' '.join(rest)}"


def _numbers(course: Course) -> list[float]:
    return [round(value, 2) for point in course for value in (point.real, point.imag)]


def _xy(point: complex) -> str:
    return f"{point.real:.2f} {point.imag:.2f}"
