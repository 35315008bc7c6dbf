"""The chapters of a result's page: the terminal's sections, with the drawing and charts among them."""

from collections import Counter
from dataclasses import replace

from tepga.report import decision, economics, operation
from tepga.report.ac import ac
from tepga.report.adequacy import adequacy
from tepga.report.answers import answers
from tepga.report.appraisal import appraisal
from tepga.report.charts import Series, bars, chart
from tepga.report.checks import curtailment_lines, monte_carlo_lines, security, voltage_lines
from tepga.report.drawing import Drawing, draw
from tepga.report.layout import Section, heading, labelled, plain, table
from tepga.report.parts import Page, Part, Parts, provenance
from tepga.report.purchases import noun
from tepga.report.wording import amount, megawatts, percent, route
from tepga.results.result import Result


def result_page(result: Result) -> Page:
    drawing = draw(result)
    chapters = {
        "Grid": _grid(result, drawing),
        f"Why each {noun(result.plan)}": _worth(result),
        "The case for each project": appraisal(result),
        "Alternatives": (*decision.alternatives(result), *decision.common_ground(result)),
        "Schedule": _schedule(result),
        "Costs and scenarios": (*economics.costs(result), *economics.emissions(result), *economics.scenarios(result)),
        "Dispatch": _dispatch(result),
        "Convergence": _convergence(result),
        "Robustness": _robustness(result),
        "Voltages": _voltages(result),
        "Outages": security(result),
        "Prices": _prices(result),
        "Reliability": _reliability(result),
        "Notes": map(plain, result.notes),
        "Reproducing it": _reproduction(result),
    }
    opening: list[Part] = [*decision.verdict(result), *decision.circuits(result), *_repair(result)]
    if drawing and len(result.plan):
        opening.append(replace(drawing, panels=drawing.panels[-1:], brief=True))
    filled = {title: list(parts) for title, parts in chapters.items()}
    return Page(result.case, "Expansion plan", answers(result), opening, filled)


def _repair(result: Result) -> Section:
    if repair := result.repair:
        added = str(repair.added).replace(",", ", ") or "nothing"
        yield plain(f"The repair added {added} to the given plan, for {amount(repair.added_investment)}.")


def _grid(result: Result, drawing: Drawing | None) -> Parts:
    if drawing:
        yield drawing
    yield from operation.tightest_lines(result)
    after = {item.replaces: "replaced" for item in result.plan if item.replaces}
    after |= {line.corridor: f"{line.worst_loading:.1%}" for line in result.lines if line.worst_loading is not None}
    rows = [
        (route(line.from_bus, line.to_bus, line.name), str(line.corridor), f"{line.worst_loading:.1%}", now)
        for line in result.lines_before
        if line.worst_loading is not None and (now := after.get(line.corridor)) is not None
    ]
    if rows:
        yield heading("The lines that were tightest before the plan")
        yield from table(("Corridor", "#", "Before", "After"), rows, most=8)
    if result.curtailment_mw:
        yield labelled(curtailment_lines(result))


def _worth(result: Result) -> Parts:
    yield from decision.worth(result)
    if losses := Counter({row.element: row.extra_cost for row in result.worth if row.extra_cost is not None}):
        yield from bars(f"What one {noun(result.plan)} saves, net of its cost", losses.most_common())
    missed = Counter(
        {row.element: row.violation or 0 for row in result.worth if (row.fails or "").startswith("supply")}
    )
    yield from bars(f"How far supply fails with one {noun(result.plan)} fewer", missed.most_common(), megawatts)


def _schedule(result: Result) -> Parts:
    if result.stages:
        yield from decision.stages(result)
        built = {
            stage.year: ", ".join(f"{item.label}:{item.new}" for item in result.plan if item.year == stage.year)
            for stage in result.stages
        }
        yield heading("What is built when")
        yield labelled((str(year), items or "nothing") for year, items in built.items())
        yield from bars("Investment by year", [(str(stage.year), stage.investment) for stage in result.stages])


def _dispatch(result: Result) -> Section:
    for section in (operation.dispatch, operation.participation, operation.transfers, operation.controls):
        yield from section(result)


def _convergence(result: Result) -> Parts:
    history = result.history
    if len(history) > 1:
        best = [(point.seconds, point.objective) for point in history if point.objective is not None]
        bound = [(point.seconds, point.lower_bound) for point in history if point.lower_bound is not None]
        series = [Series("best plan that holds", best), Series("lower bound", bound, 1, "dashed")]
        yield from chart("Objective during the search", "seconds", series)
    if history or result.lower_bound is not None:
        figures = ("Objective", result.objective), ("Lower bound", result.lower_bound)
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
        if rows := [(row.element, row.kind, f"{row.value:z,.3f}", f"{row.limit:g}") for row in check.violations]:
            yield heading("Violations in the AC power flow (p.u., Mvar or MVA)")
            yield from table(("Element", "Kind", "Value", "Limit"), rows, text_columns=2, most=6)
    yield from ac(result)
    if result.ac and (short := result.ac.shortfalls):
        yield heading("What buses need and cannot get")
        yield from table(("Bus", "MW", "Mvar"), [(r.bus, megawatts(r.p_mw), megawatts(r.q_mvar)) for r in short])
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


def _reproduction(result: Result) -> Section:
    yield from decision.effort(result)
    if len(result.plan):
        yield labelled([("Case", result.case), ("--plan", ",".join(item.by_row for item in result.plan))])
    yield from provenance(result.study, result.versions)
