"""The page of a comparison, a tuning or a sweep: the terminal's tables, with charts."""

from collections import defaultdict
from collections.abc import Sequence
from math import inf

import numpy as np

from tepga.analysis.outcomes import Bench, Comparison, ParetoFront, Sweep, Tuning
from tepga.report.bench import bench_sections
from tepga.report.charts import Series, bars, chart
from tepga.report.layout import plain
from tepga.report.pareto import front_chart
from tepga.report.parts import Page, Part, Parts, provenance


def bench_page(bench: Bench) -> Page:
    chapters: dict[str, list[Part]] = {
        "Charts": list(_charts(bench)),
        "Notes": list(map(plain, bench.notes)),
        "Reproducing it": list(provenance(bench.settings, bench.versions)),
    }
    if isinstance(bench, ParetoFront):  # whose plot belongs on the first screen
        return Page(bench.case, "Pareto front", [], [*front_chart(bench), *bench_sections(bench)], chapters)
    return Page(bench.case, type(bench).__name__, [], list(bench_sections(bench)), chapters)


def _charts(bench: Bench) -> Parts:
    if isinstance(bench, Comparison):
        for axis in ("seconds", "evaluations"):
            title = "Best objective so far: each run, and each method's median"
            yield from chart(title, axis, _curves(bench, axis), log_x=True)
    elif isinstance(bench, Tuning):
        for title, field in (("Mean objective", "mean_objective"), ("Mean evaluations", "mean_evaluations")):
            points = [(row.trial, value) for row in bench.trials if (value := getattr(row, field)) is not None]
            defaults = Series("defaults", [point for point in points if not point[0]], 1, "dots")
            yield from chart(title, "trial", [Series("trials", points, 0, "dots"), defaults])
    elif isinstance(bench, Sweep) and bench.points:
        title = "Objective"
        objectives = [(point.values, point.objective) for point in bench.points]
        if bench.summary:
            title = "Best objective"
            objectives = [(row.values, row.best) for row in bench.summary]
        values = [(", ".join(map(str, at.values())), value) for at, value in objectives if value is not None]
        yield from bars(f"{title} by {', '.join(bench.points[0].values)}", values)


def _curves(comparison: Comparison, axis: str) -> list[Series]:
    steps = defaultdict(list)
    for point in comparison.convergence:
        steps[point.method, point.seed].append((getattr(point, axis), point.objective))
    series = []
    for colour, method in enumerate(row.method for row in comparison.summary):
        runs = [
            steps[method, run.seed] + ([] if run.objective is None else [(getattr(run, axis), run.objective)])
            for run in comparison.runs
            if run.method == method and getattr(run, axis) is not None
        ]
        if any(runs):
            series += [*(Series("", run, colour) for run in runs), Series(method, median_curve(runs), colour)]
    spots = [x for each in series for x, _ in each.points if x > 0]
    if spots and (level := comparison.reference) is not None:
        name = "best found" if comparison.basis == "best_found" else f"{comparison.basis} optimum"
        series.insert(0, Series(name, [(min(spots), level), (max(spots), level)], len(comparison.summary), "dashed"))
    return series


def median_curve(curves: Sequence[Sequence[tuple[float, float]]]) -> list[tuple[float, float]]:
    """The corners and the end of the median of step curves. Before its first point, a curve counts as the worst."""
    steps = [np.array(curve, float).reshape(-1, 2).T for curve in curves]
    x = np.unique(np.concatenate([at for at, _ in steps]))
    y = np.median([np.append(inf, level)[np.searchsorted(at, x, side="right")] for at, level in steps], axis=0)
    keep = np.isfinite(y) & ((y != np.append(inf, y[:-1])) | (x == x[-1]))
    return list(zip(x[keep].tolist(), y[keep].tolist(), strict=True))
