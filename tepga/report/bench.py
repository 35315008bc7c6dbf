"""A comparison, a tuning or a sweep as a researcher reads it in a terminal or on a page."""

import json
from collections.abc import Callable, Sequence

from tepga.analysis.outcomes import (
    Bench,
    Comparison,
    Connection,
    MethodSummary,
    ParetoFront,
    PointSummary,
    RankTest,
    Score,
    Sweep,
    SweepPoint,
    Tuning,
)
from tepga.analysis.ranks import SIGNIFICANCE
from tepga.report.connection import connection_sections
from tepga.report.layout import Section, heading, labelled, plain, table
from tepga.report.pareto import front_sections
from tepga.report.parts import spelt
from tepga.report.wording import amount, counted, percent

_BEST_TRIALS = 5
_SPREAD = ("Found a plan", "Best", "Median", "Worst", "Std")
_MEASURES = {
    "objective": "objective",
    "seconds_to_reach": "time",
    "evaluations_to_reach": "evaluations",
    "evaluations": "evaluations",
    "evaluations_to_best": "evaluations to the best plan",
}


def bench_sections(bench: Bench) -> Section:
    if isinstance(bench, Connection):
        yield from connection_sections(bench)
    elif isinstance(bench, ParetoFront):
        yield from front_sections(bench)
    elif bench.stopped == "interrupted":
        yield plain("Interrupted. These are the runs that had ended.")
    if isinstance(bench, Comparison):
        yield from _comparison(bench)
    elif isinstance(bench, Tuning):
        yield from _tuning(bench)
    elif isinstance(bench, Sweep):
        yield from _sweep(bench)


def _comparison(comparison: Comparison) -> Section:
    yield plain(f"{comparison.case}: {_reference(comparison)}", "bold")
    if not comparison.summary:
        return
    if entrants := comparison.settings.get("entrants"):
        yield heading("Entrants")
        yield labelled((name, spelt(entrant)) for name, entrant in entrants.items())
    yield heading("Objective")
    yield from _whole(("Method", *_SPREAD), [[row.method, *_spread(row)] for row in comparison.summary])
    if comparison.reference is not None:
        unproven = comparison.basis == "best_found"
        yield heading("Against the best found" if unproven else "Against the optimum")
        bounded = unproven and comparison.lower_bound is not None
        to_bound = ["Gap to bound"] if bounded else []
        columns = ["Method", "Success", "Best gap", "Median gap", *to_bound, "Seconds", "Evaluations"]
        yield from _whole(columns, [_against(row, bounded=bounded) for row in comparison.summary])
        yield plain(" Seconds and evaluations to reach it are medians over the runs that did.", "dim")
    yield heading("A whole run, at the median")
    rows = [
        [row.method, _cell(row.seconds, _seconds), _cell(row.cpu_seconds, _seconds), _cell(row.evaluations, _count)]
        for row in comparison.summary
    ]
    yield from _whole(("Method", "Seconds", "CPU seconds", "Evaluations"), rows)
    if cut := sum(run.stopped == "time_limit" for run in comparison.runs):
        yield plain(f" The time limit stopped {counted(cut, 'run')}.", "dim")
    yield from _rank_tests(comparison.rank_tests)


def _spread(row: MethodSummary | PointSummary) -> list[str]:
    return [f"{row.found}/{row.runs}", *map(_cell, (row.best, row.median, row.worst, row.std))]


def _reference(comparison: Comparison) -> str:
    if comparison.reference is None:
        return "no run found a plan that meets the study"
    value = amount(comparison.reference)
    if comparison.basis == "proven":
        return f"the optimum is {value}, proven by a run"
    if comparison.basis == "given":
        return f"the optimum is taken to be {value}, as given"
    bound = comparison.lower_bound
    floor = "no run gave a lower bound" if bound is None else f"the best lower bound is {amount(bound)}"
    return f"{value} is only the best found, not a proven optimum; {floor}"


def _against(row: MethodSummary, *, bounded: bool) -> list[str]:
    gaps = [row.best_gap, row.median_gap]
    if bounded:
        gaps.append(row.gap_to_bound)
    effort = [_cell(row.seconds_to_reach, _seconds), _cell(row.evaluations_to_reach, _count)]
    return [row.method, f"{row.reached}/{row.runs}", *(_cell(gap, percent) for gap in gaps), *effort]


def _rank_tests(tests: Sequence[RankTest]) -> Section:
    if not tests:
        return
    yield heading(f"Rank tests (Mann-Whitney, Holm's correction, at {SIGNIFICANCE:.0%})")
    rows = [
        [
            _MEASURES[test.measure],
            f"{test.first} and {test.second}",
            _finding(test),
            _cell(test.p_adjusted, "{:.2g}".format),
        ]
        for test in tests
    ]
    yield from _whole(("On", "Between", "Finding", "p"), rows, text_columns=3)


def _finding(test: RankTest) -> str:
    if test.remark or test.p_adjusted is None or test.p_adjusted > SIGNIFICANCE:
        return test.remark or "no difference shown"
    return f"{test.first if test.first_wins > 0.5 else test.second} is better"


def _tuning(tuning: Tuning) -> Section:
    yield plain(f"{tuning.case}: {_tuning_verdict(tuning)}", "bold")
    if tuning.trials:
        shown = sorted(tuning.trials, key=Score.merit)[:_BEST_TRIALS]
        yield heading(f"Best trials, on {counted(len(tuning.settings['seeds']), 'seed')}")
        yield from _scores(shown + [score for score in tuning.trials[:1] if score not in shown])
    if tuning.confirmation:
        yield heading(f"Confirmation, on {counted(len(tuning.settings['confirm_seeds']), 'other seed')}")
        yield from _scores(tuning.confirmation)
    if tuning.trials and {"time_limit", "max_evaluations"} & tuning.settings.keys():
        yield plain(" Evaluations are those until each run found its best plan.", "dim")
    yield from _rank_tests(tuning.rank_tests)
    if tuning.ga is not None:
        yield heading("[ga]")
        for name, value in tuning.ga.items():
            yield plain(f"{name} = {json.dumps(value)}")


def _tuning_verdict(tuning: Tuning) -> str:
    if tuning.ga is None:
        return "the tuning did not finish, so nothing is recommended"
    if all(run.objective is None for run in tuning.runs):
        return "no run found a plan that meets the study; the defaults stay"
    if tuning.confirmed:
        return f"trial {tuning.best_trial} scores better than the defaults, on other seeds too"
    if tuning.best_trial == 0:
        return "no trial beat the defaults, which stay"
    return f"trial {tuning.best_trial} did not beat the defaults on other seeds; the defaults stay"


def _scores(scores: Sequence[Score]) -> Section:
    rows = [
        [
            str(score.trial or "defaults"),
            " ".join(map(str, score.parameters.values())),
            str(score.failures),
            _cell(score.mean_objective),
            f"{score.mean_evaluations:,.0f}",
        ]
        for score in scores
    ]
    yield from _whole(("Trial", "Parameters", "Failed", "Mean objective", "Mean evaluations"), rows, text_columns=2)
    yield plain(f" Parameters: {', '.join(scores[0].parameters)}", "dim")


def _sweep(sweep: Sweep) -> Section:
    yield plain(f"{sweep.case}: {counted(len(sweep.points), 'run')}, method {sweep.settings['method']}", "bold")
    if not sweep.points:
        return
    keys = list(sweep.points[0].values)
    short = [key.rpartition(".")[2] for key in keys]
    names = short if len(set(short)) == len(keys) else keys
    if sweep.summary:
        yield heading("Objective over the seeds")
        rows = [[*map(str, row.values.values()), *_spread(row)] for row in sweep.summary]
        yield from _whole([*names, *_SPREAD], rows, text_columns=len(keys))
        names = [*names, "Seed"]
    labels = [list(map(str, point.values.values())) for point in sweep.points]
    if sweep.summary:
        labels = [[*label, str(point.seed)] for label, point in zip(labels, sweep.points, strict=True)]

    figures = _figures(sweep.points)
    statuses = [f"{point.status}*" if point.stopped == "time_limit" else point.status for point in sweep.points]
    rows = [[*label, *cells] for label, *cells in zip(labels, statuses, *figures.values(), strict=True)]
    yield plain("")
    yield from _whole([*names, "Status", *figures], rows, text_columns=len(names) + 1)
    if any(point.stopped == "time_limit" for point in sweep.points):
        yield plain(" * stopped by the time limit", "dim")
    yield heading("Plans")
    plans = [
        [*label, "-" if point.plan is None else point.plan.replace(",", ", ") or "none needed"]
        for label, point in zip(labels, sweep.points, strict=True)
    ]
    yield from _whole([*names, "New circuits"], plans, text_columns=len(names) + 1)


def _figures(points: Sequence[SweepPoint]) -> dict[str, list[str]]:
    """The columns in which any run has a value, by their titles."""
    columns = {
        "Objective": [_cell(point.objective) for point in points],
        "Whole table": [_cell(point.objective_on_all) for point in points],
        "Bound": [_cell(point.lower_bound) for point in points],
        "Shed MWh": [_cell(point.shed_mwh) for point in points],
        "EENS MWh": [_cell(point.eens_mwh) for point in points],
        "Robust": [_cell(point.robustness, percent) for point in points],
        "Untruncated": [_cell(point.robustness_untruncated, percent) for point in points],
    }
    if not any(point.shed_mwh for point in points):
        del columns["Shed MWh"]
    return {title: cells for title, cells in columns.items() if set(cells) != {"-"}}


def _seconds(value: float) -> str:
    return f"{value:,.2f}"


def _count(value: float) -> str:
    return f"{value:,.0f}"


def _whole(columns: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> Section:
    return table(columns, rows, text_columns=text_columns, most=len(rows))


def _cell(value: float | None, write: Callable[[float], str] = amount) -> str:
    return "-" if value is None else write(value)
