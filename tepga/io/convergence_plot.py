"""Convergence curves as one HTML file that needs no network."""

from collections.abc import Mapping, Sequence
from html import escape
from itertools import cycle

import numpy as np

from tepga.io.bench_folder import FORMAT
from tepga.model.arrays import Floats
from tepga.model.result import Result

Curve = tuple[Floats, Floats]


def convergence_page(title: str, results: Mapping[str, Sequence[Result]], reference: tuple[str, float] | None) -> str:
    """Each method's runs, thin, and their median, thick: against time and against evaluations."""
    from plotly.colors import qualitative
    from plotly.subplots import make_subplots

    figure = make_subplots(cols=2, shared_yaxes=True, horizontal_spacing=0.03)
    for column, axis in enumerate(("seconds", "evaluations"), 1):
        for (method, runs), colour in zip(results.items(), cycle(qualitative.D3)):
            curves = [_curve(run, axis) for run in runs if getattr(run, axis) is not None]
            if not curves:
                continue
            # A gap between runs lets one trace draw them all.
            every = [np.concatenate([np.append(curve[part], np.nan) for curve in curves]) for part in (0, 1)]
            for (x, y), is_median in ((every, False), (median_curve(curves), True)):
                figure.add_scatter(
                    x=x.tolist(),
                    y=y.tolist(),
                    name=f"{method}, median" if is_median else method,
                    mode="lines+markers" if is_median else "lines",
                    line={"color": colour, "shape": "hv", "width": 3 if is_median else 1},
                    opacity=1 if is_median else 0.3,
                    legendgroup=method,
                    showlegend=is_median and column == 1,
                    row=1,
                    col=column,
                )
        figure.update_xaxes(title=axis, type="log", row=1, col=column)
    if reference:
        figure.add_hline(y=reference[1], line_dash="dot", annotation_text=reference[0])
    figure.update_layout(title=escape(title), yaxis_title="best objective so far", template="plotly_white")
    plot = figure.to_html(full_html=False, include_plotlyjs=True, div_id="convergence", default_height="95vh")
    head = f'<meta charset="utf-8"><meta name="tepga-format" content="{FORMAT}"><title>{escape(title)}</title>'
    return f"<!doctype html>\n<html><head>{head}</head><body>{plot}</body></html>\n"


def median_curve(curves: Sequence[Curve]) -> Curve:
    """The median of step curves. It starts once most runs have a plan: one without counts as the worst."""
    x = np.unique(np.concatenate([steps for steps, _ in curves]))
    levels = [np.append(np.inf, y)[np.searchsorted(steps, x, side="right")] for steps, y in curves]
    return _corners(x, np.median(levels, axis=0))


def _curve(result: Result, axis: str) -> Curve:
    points = [(getattr(point, axis), point.objective) for point in result.history if point.objective is not None]
    if result.holds and result.objective is not None and not (points and points[-1][1] == result.objective):
        points.append((getattr(result, axis), result.objective))
    x, y = np.array(points, float).reshape(-1, 2).T
    return _corners(x[x > 0], y[x > 0])  # the axes are logarithmic


def _corners(x: Floats, y: Floats) -> Curve:
    """Only the points where a step curve changes, and its end."""
    keep = y != np.append(np.inf, y[:-1])
    keep[-1:] = True
    keep &= np.isfinite(y)
    return x[keep], y[keep]
