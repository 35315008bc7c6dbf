"""Charts as coordinates, for the page's template to write as SVG."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from tepga.report.wording import amount

_LEFT = 72
_RIGHT = 462
_TOP = 12
_BOTTOM = 212
_MOST_BARS = 15


@dataclass(frozen=True)
class Series:
    """One without a name is drawn faint, and is not in the legend."""

    name: str
    points: Sequence[tuple[float, float]]
    colour: int = 0
    style: Literal["steps", "dots", "dashed"] = "steps"


@dataclass(frozen=True)
class Chart:
    macro: ClassVar[str] = "chart"
    frame: ClassVar[tuple[int, int, int, int]] = (_LEFT, _RIGHT, _TOP, _BOTTOM)
    title: str
    x_title: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    paths: list[tuple[Series, str]]


@dataclass(frozen=True)
class Bars:
    """Each row is a name, a length in percent of the longest, and the figure in words."""

    macro: ClassVar[str] = "bars"
    title: str
    rows: list[tuple[str, float, str]]


def chart(title: str, x_title: str, series: Sequence[Series], *, log_x: bool = False) -> Iterator[Chart]:
    """Nothing, if there is no point to draw. On a logarithmic axis, a curve from zero starts at the least other x."""
    floor = min((x for each in series for x, _ in each.points if x > 0), default=1) if log_x else -math.inf
    usable = [
        (each, points)
        for each in series
        if (points := [(max(x, floor), y) for x, y in each.points if math.isfinite(x + y)])
    ]
    if not usable:
        return
    xs, ys = zip(*(point for _, points in usable for point in points), strict=True)
    (across, x_ticks) = _axis(xs, _LEFT, _RIGHT, log=log_x)
    (up, y_ticks) = _axis(ys, _BOTTOM, _TOP, log=False)
    paths = []
    for each, points in usable:
        spots = list(dict.fromkeys((across(x), up(y)) for x, y in points))
        moves = (f"M{x} {y}h0" if each.style == "dots" else f"H{x}V{y}" for x, y in spots)
        paths.append((each, "M{} {}".format(*spots[0]) + "".join(moves)))
    yield Chart(title, x_title, x_ticks, y_ticks, paths)


def bars(title: str, values: Sequence[tuple[str, float]], write: Callable[[float], str] = amount) -> Iterator[Bars]:
    """The first few values. Nothing, if none is above zero."""
    shown = values[:_MOST_BARS]
    if 0 < (top := max((value for _, value in shown), default=0)) < math.inf:
        part = f" ({len(shown)} of {len(values):,})" if len(values) > len(shown) else ""
        yield Bars(title + part, [(name, round(100 * max(value, 0) / top, 1), write(value)) for name, value in shown])


def _axis(
    values: Sequence[float], start: float, end: float, *, log: bool
) -> tuple[Callable[[float], float], list[tuple[float, str]]]:
    """The place of a value, and round ticks that span them all."""
    scaled: Callable[[float], float] = math.log10 if log else float
    low = scaled(min(values))
    high = scaled(max(values))
    if math.isclose(low, high, abs_tol=1e-12):
        low = low - 0.05 * abs(low)
        high = high + (0.05 * abs(high) or 1)
    power = 10.0 ** math.floor(math.log10((high - low) / 4))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= 5)
    step = math.ceil(step) if log else step
    ticks = [step * count for count in range(math.floor(low / step), math.ceil(high / step) + 1)]

    def spot(level: float) -> float:
        return round(start + (end - start) * (level - ticks[0]) / (ticks[-1] - ticks[0]), 1)

    return lambda value: spot(scaled(value)), [(spot(tick), _tick(10.0**tick if log else tick)) for tick in ticks]


def _tick(value: float) -> str:
    return f"{value / 1e6:,.6g}M" if abs(value) >= 1e6 else f"{value:z,.6g}"
