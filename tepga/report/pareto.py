"""A front, as a planner reads it in a terminal or on a page."""

from collections.abc import Iterator

from tepga.analysis.outcomes import FrontPoint, ParetoFront
from tepga.report.charts import Chart, Series, chart
from tepga.report.connection import STOPS, plan_items
from tepga.report.layout import Column, Name, Section, plain, table_of
from tepga.report.wording import amount, counted, percent

_TITLES = {"robustness": "Robustness", "eens": "EENS, MWh", "co2": "CO2, t", "operating-cost": "Operating cost"}
_NAMES = {"robustness": "robustness", "eens": "EENS", "co2": "CO2", "operating-cost": "operating cost"}


def front_sections(front: ParetoFront) -> Section:
    points = front.points
    yield plain(f"{front.case}: investment against {_NAMES[front.against]}, {counted(len(points), 'point')}", "bold")
    if front.stopped in STOPS:
        yield plain(STOPS[front.stopped])
    if not points:
        yield plain("No plan was found that is known to meet the study. tepga plan says what fails.")
        return
    yield plain(_claim(front))
    is_robustness = front.against == "robustness"
    if is_robustness:
        yield plain("Each plan meets the study at the forecast. One that holds also meets the uncertainty set.")
    columns: dict[str, Column] = {
        "Investment": [amount(point.investment) for point in points],
        _TITLES[front.against]: [(percent if is_robustness else amount)(point.figure) for point in points],
        "Holds": [Name(("yes" if point.holds else "no") if is_robustness else "") for point in points],
        "Plan": [Name(plan_items(point.plan)) for point in points],
    }
    yield from table_of(columns, most=len(points))


def front_chart(front: ParetoFront) -> Iterator[Chart]:
    """The steps give the best figure that each investment buys."""
    is_robustness = front.against == "robustness"

    def spot(point: FrontPoint) -> tuple[float, float]:
        return point.investment, 100 * point.figure if is_robustness else point.figure

    series = [
        Series("", [spot(point) for point in front.points]),
        Series("holds", [spot(point) for point in front.points if point.holds], 0, "dots"),
        Series("fails the uncertainty set", [spot(point) for point in front.points if not point.holds], 1, "dots"),
    ]
    title = "Robustness, %" if is_robustness else _TITLES[front.against]
    yield from chart(f"{title}, against investment", "investment", series)


def _claim(front: ParetoFront) -> str:
    if front.exact:
        return "The front is exact: every plan that could be on it was tried."
    if proven := [point.investment for point in front.points if point.proven]:
        return f"The front is exact up to an investment of {amount(proven[-1])}. The rest is the best that was found."
    return f"These are the best of {counted(front.checked, 'checked plan')}. Better ones may exist."
