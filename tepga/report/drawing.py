"""The grid as shapes, without and with the plan."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tepga.model.plan import Addition
from tepga.model.result import LineLoading, Result, Site
from tepga.report.placement import Places, place
from tepga.report.wording import counted, megawatts

_WIDTH, _TALLEST, _MARGIN = 520, 480, 26
_MOST_NAMED = 60
_MOST_DESCRIBED = 300
_LONGEST_NAME = 14
_BANDS = ("low", "high", "full", "over")
_BAND_TOPS = (0.7, 0.95, 1.0001)


@dataclass(frozen=True)
class Shape:
    """An SVG path, its CSS class, and what pointing at it says."""

    path: str
    style: str
    title: str = ""


@dataclass(frozen=True)
class Panel:
    title: str
    remark: str
    shapes: list[Shape]


@dataclass(frozen=True)
class Drawing:
    macro: ClassVar[str] = "drawing"
    width: int
    height: int
    dense: bool
    placed: bool
    panels: list[Panel]
    labels: list[tuple[float, float, str]]
    brief: bool = False


def draw(result: Result) -> Drawing | None:
    """None if the result has no lines, as when no plan exists."""
    if not result.lines:
        return None
    sites = {site.bus: site for site in result.buses}
    for bus in (bus for row in (*result.lines, *result.lines_before, *result.plan) for bus in _ends(row)):
        if bus not in sites:
            sites[bus] = Site(bus=bus, x=None, y=None, load_mw=0, capacity_mw=0)
    given = np.array([(site.x, site.y) for site in sites.values()], float) @ [1, -1j]
    placed = bool(np.isfinite(given).all() and (given != given[0]).any())
    number = {bus: index for index, bus in enumerate(sites)}
    starts, ends = np.array([[number[bus] for bus in _ends(line)] for line in result.lines]).T
    places, height = _fitted(given if placed else _widened(place(len(sites), starts, ends)))
    at: dict[str, complex] = dict(zip(sites, places.tolist(), strict=True))

    new = Counter(item.corridor for item in result.plan if item.corridor for _ in range(item.new))
    paths, dense = _paths([*result.lines, *result.lines_before], at), len(sites) > _MOST_NAMED
    dots = _dots(list(sites.values()), at)
    marks = [Shape(paths[row], "new") for row in new if row in paths]
    marks += [Shape(_dot(at[item.from_bus]), "new plant", f"new: {item}") for item in result.plan if item.kind]
    title = "With the plan" if len(result.plan) else "The grid as it stands"
    panels = [Panel(title, _remark(result.lines), [*marks, *_strokes(result.lines, paths, new), *dots])]
    if before := result.lines_before:
        panels.insert(0, Panel("Before the plan", _remark(before), [*_strokes(before, paths, Counter()), *dots]))
    named = [bus for row in (*result.plan, *result.lines[:3]) for bus in _ends(row)] if dense else list(sites)
    return Drawing(_WIDTH, height, dense, placed, panels, _labels(named, at, crowded=dense))


def _ends(row: LineLoading | Addition) -> tuple[str, str]:
    return row.from_bus, row.to_bus


def _widened(at: Places) -> Places:
    """A schematic has no true shape, so a flat one is stretched a little to give its names room."""
    stretch = np.clip(0.68 * np.ptp(at.real) / max(np.ptp(at.imag), 1e-9), 1, 1.6)
    return np.asarray(at.real + 1j * stretch * at.imag, np.complex128)


def _fitted(at: Places) -> tuple[Places, int]:
    """Scaled alike in both directions, and centred."""
    wide, tall = np.ptp(at.real), np.ptp(at.imag)
    scale = 1 / max(wide / (_WIDTH - 2 * _MARGIN), tall / (_TALLEST - 2 * _MARGIN), 1e-300)
    height = round(tall * scale) + 2 * _MARGIN
    middle = complex(at.real.min() + wide / 2, at.imag.min() + tall / 2)
    return (at - middle) * scale + complex(_WIDTH, height) / 2, height


def _paths(lines: Sequence[LineLoading], at: dict[str, complex]) -> dict[int, str]:
    """By corridor. Corridors between the same two buses bow apart."""
    parallel = defaultdict(list)
    for row, pair in sorted({line.corridor: tuple(sorted(_ends(line))) for line in lines}.items()):
        parallel[pair].append(row)
    paths = {}
    for (first, second), rows in parallel.items():
        start, end = at[first], at[second]
        for index, row in enumerate(rows):
            bow = (start + end) / 2 + (end - start) * 0.3j * (index / max(len(rows) - 1, 1) - 0.5)
            paths[row] = f"M{_xy(start)}" + (f"Q{_xy(bow)} " if len(rows) > 1 else "L") + _xy(end)
    return paths


def _strokes(lines: Sequence[LineLoading], paths: dict[int, str], new: Counter[int]) -> list[Shape]:
    """The new and the tightest lines say what they are. The rest share a path for each colour, which is smaller."""
    own, rest = [], defaultdict(list)
    for rank, line in enumerate(sorted(lines, key=lambda line: -(line.worst_loading or 0))):
        style = "wire " + _BANDS[bisect_left(_BAND_TOPS, line.worst_loading or 0)]
        if rank >= _MOST_DESCRIBED and line.corridor not in new:
            rest[style].append(paths[line.corridor])
            continue
        added = f" ({new[line.corridor]} new)" * (line.corridor in new)
        share = "no rating" if line.worst_loading is None else f"{line.worst_loading:.1%} of its rating"
        flow = f"at worst {megawatts(abs(line.worst_flow_mw))} MW, {share}"
        title = f"{line.from_bus}-{line.to_bus}: {counted(line.circuits, 'circuit')}{added}, {flow}"
        own.append(Shape(paths[line.corridor], style, title))
    return [*own, *(Shape("".join(parts), style) for style, parts in rest.items())][::-1]


def _dots(sites: Sequence[Site], at: dict[str, complex]) -> list[Shape]:
    styles = {site.bus: "bus source" if site.capacity_mw else "bus" for site in sites}
    if len(sites) > _MOST_DESCRIBED:
        return [
            Shape("".join(_dot(at[bus]) for bus, own in styles.items() if own == style), style)
            for style in sorted(set(styles.values()))
        ]
    return [
        Shape(
            _dot(at[site.bus]),
            styles[site.bus],
            f"bus {site.bus}: load {megawatts(site.load_mw)} MW, capacity {megawatts(site.capacity_mw)} MW",
        )
        for site in sites
    ]


def _labels(buses: Sequence[str], at: dict[str, complex], *, crowded: bool) -> list[tuple[float, float, str]]:
    """In a crowd, a name that would cover an earlier one is left out."""
    labels: list[tuple[float, float, str]] = []
    for bus in dict.fromkeys(buses):
        text = bus if len(bus) <= _LONGEST_NAME else bus[: _LONGEST_NAME - 1] + "…"
        half = 3.6 * len(text)
        x, y = min(max(at[bus].real, half), _WIDTH - half), at[bus].imag
        if not (crowded and any(abs(y - v) < 12 and abs(x - u) < half + 3.6 * len(old) for u, v, old in labels)):
            labels.append((round(x, 1), round(y, 1), text))
    return labels[:_MOST_NAMED]


def _remark(lines: Sequence[LineLoading]) -> str:
    loadings = [line.worst_loading for line in lines if line.worst_loading is not None]
    if not loadings:
        return "no corridor has a rating"
    over = sum(loading > _BAND_TOPS[-1] for loading in loadings)
    return f"highest loading {max(loadings):.0%}; {counted(over, 'corridor') if over else 'none'} overloaded"


def _dot(point: complex) -> str:
    return f"M{_xy(point)}h0"


def _xy(point: complex) -> str:
    return f"{point.real:.1f} {point.imag:.1f}"
