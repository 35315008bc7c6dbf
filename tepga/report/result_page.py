"""The chapters of a result's page: the terminal's sections, with the drawing and charts among them."""

from collections import Counter
from dataclasses import replace

from tepga.report import decision, economics, network, operation
from tepga.report.ac import ac, ac_tables
from tepga.report.adequacy import adequacy
from tepga.report.answers import answers
from tepga.report.appraisal import appraisal
from tepga.report.by_stage import loadings_by_stage, prices_by_stage
from tepga.report.charts import Series, bars, chart
from tepga.report.checks import monte_carlo_lines, voltage_lines
from tepga.report.cost_words import objective_name
from tepga.report.coverage import coverage
from tepga.report.drawing import Drawing, draw
from tepga.report.futures import regrets
from tepga.report.layout import Section, heading, labelled, plain
from tepga.report.load_shed import load_shed
from tepga.report.outages import outages, outages_in_brief
from tepga.report.parts import Page, Part, Parts
from tepga.report.purchases import noun
from tepga.report.reproduction import reproduction
from tepga.report.rules import rules
from tepga.report.when import in_year, stage_shown, when
from tepga.report.wording import amount, megawatts, percent
from tepga.report.worth import worth
from tepga.report.zones import who_gains
from tepga.results.result import Result


def result_page(result: Result) -> Page:
    drawing = draw(result)
    year = in_year(result)
    chapters = {
        "Outages": outages(result),
        f"Why each {noun(result.plan)}": (*_worth(result), *rules(result)),
        f"Grid{year}": _grid(result, drawing),
        "Who gains": who_gains(result),
        "The case for each project": appraisal(result),
        "Alternatives": (*decision.alternatives(result), *decision.common_ground(result)),
        "Schedule": _schedule(result),
        "Every future" if result.futures else "Every stage": (*loadings_by_stage(result), *prices_by_stage(result)),
        "Costs and scenarios": (*economics.costs(result), *economics.emissions(result), *economics.scenarios(result)),
        f"Dispatch{year}": _dispatch(result),
        "Convergence": _convergence(result),
        f"Robustness{year}": _robustness(result),
        f"Voltages{year}": _voltages(result),
        f"Prices{year}": _prices(result),
        f"Reliability{year}": _reliability(result),
        "Notes": map(plain, result.notes),
        "Reproducing it": reproduction(result),
    }
    filled = {title: list(parts) for title, parts in chapters.items()}
    kind = f"Expansion plan, with the grid of {stage_shown(result)}" if year else "Expansion plan"
    return Page(result.case, kind, answers(result), _opening(result, drawing), filled)


def _opening(result: Result, drawing: Drawing | None) -> list[Part]:
    """What follows the answers: the verdict with its evidence, and then the plan."""
    parts: list[Part] = []
    for section in (decision.verdict, coverage, load_shed, outages_in_brief, decision.circuits, regrets, _repair):
        parts += section(result)
    if drawing and len(result.plan):
        parts.append(replace(drawing, panels=drawing.panels[-1:], brief=True))
    return parts


def _repair(result: Result) -> Section:
    if repair := result.repair:
        added = str(repair.added).replace(",", ", ") or "nothing"
        yield plain(f"The repair added {added} to the given plan, for {amount(repair.added_investment)}.")


def _grid(result: Result, drawing: Drawing | None) -> Parts:
    if drawing:
        yield drawing
    for section in (network.line_table, network.bus_table, network.tightest_before):
        yield from section(result)


def _worth(result: Result) -> Parts:
    yield from worth(result)
    item = noun(result.plan)
    savings = Counter({row.element: row.extra_cost for row in result.worth if row.extra_cost is not None})
    yield from bars(f"By how much the {objective_name(result)} rises with one {item} fewer", savings.most_common())
    shed_mw = Counter({row.element: row.curtailment_mw for row in result.worth if row.curtailment_mw})
    yield from bars(f"Load to shed with one {item} fewer (MW)", shed_mw.most_common(), megawatts)


def _schedule(result: Result) -> Parts:
    if result.stages:
        yield from decision.stages(result)
        built = []
        spent = []
        for stage in result.stages:
            items = [item for item in result.plan if item.year == stage.year and item.future in (None, stage.future)]
            time = when(None, stage.year, stage.future)
            built.append((time, ", ".join(f"{item.label}:{item.new}" for item in items) or "nothing"))
            spent.append((time, stage.investment))
        yield heading("What is built when")
        yield labelled(built)
        yield from bars("Investment by year", spent)


def _dispatch(result: Result) -> Section:
    for section in (operation.dispatch, operation.participation, operation.transfers, operation.controls):
        yield from section(result)


def _convergence(result: Result) -> Parts:
    history = result.history
    name = objective_name(result).capitalize()
    if len(history) > 1:
        best = [(point.seconds, point.objective) for point in history if point.objective is not None]
        bound = [(point.seconds, point.lower_bound) for point in history if point.lower_bound is not None]
        series = [Series("best plan that holds", best), Series("lower bound", bound, 1, "dashed")]
        yield from chart(f"{name} during the search", "seconds", series)
    if history or result.lower_bound is not None:
        figures = (name, result.objective), ("Lower bound", result.lower_bound)
        rows = [(name, "none found" if value is None else amount(value)) for name, value in figures]
        yield labelled(rows + ([] if result.gap is None else [("Gap", percent(result.gap))]))


def _robustness(result: Result) -> Parts:
    if check := result.monte_carlo:
        yield labelled(monte_carlo_lines(check))
        for where, found in (("inside the ranges", check.inside), ("without the ranges", check.untruncated)):
            shares = Counter({f"{row.kind} {row.element}": row.share for row in found.failures})
            yield from bars(f"Share of samples that break each limit, {where}", shares.most_common(), percent)


def _voltages(result: Result) -> Parts:
    if check := result.voltage:
        yield labelled(voltage_lines(check))
    yield from ac(result)
    yield from ac_tables(result)
    if buses := next((found.buses for found in (result.ac, result.voltage) if found and found.buses), ()):
        profile = list(enumerate(sorted(row.v_pu for row in buses), 1))
        yield from chart("Voltage (p.u.)", "buses, lowest first", [Series("voltage", profile, style="dots")])
        indices = Counter({f"bus {row.bus}": row.l_index for row in buses if row.l_index})
        yield from bars("Highest L-indices", indices.most_common(8), "{:.3f}".format)


def _prices(result: Result) -> Parts:
    before = sorted(row.before_per_mwh for row in result.prices if row.before_per_mwh is not None)
    after = sorted(row.after_per_mwh for row in result.prices if row.after_per_mwh is not None)
    series = [
        Series("before", list(enumerate(before, 1)), 1, "dots"),
        Series("with the plan", list(enumerate(after, 1)), 0, "dots"),
    ]
    yield from chart("Mean price of a MWh", "buses, cheapest first", series)
    yield from economics.prices(result)


def _reliability(result: Result) -> Parts:
    yield from adequacy(result)
    if result.adequacy and (sampled := result.adequacy.sampled):
        by_bus = Counter({f"bus {row.bus}": row.eens_mwh for row in sampled.buses if row.eens_mwh})
        yield from bars("EENS by bus (MWh)", by_bus.most_common(), megawatts)
