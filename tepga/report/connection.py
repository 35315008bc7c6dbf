"""The sites of a new load or plant, as a planner reads them in a terminal or on a page."""

from tepga.analysis.outcomes import Connection, ConnectionSite
from tepga.model.planning.plan import Plan
from tepga.report.layout import Column, Name, Section, heading, labelled, plain, table_of
from tepga.report.wording import amount, counted
from tepga.results.result import Status

_MOST_ITEMS = 12  # of a plan
STOPS = {
    "time_limit": "The time limit stopped the work. This is what is known so far.",
    "interrupted": "Interrupted. This is what is known so far.",
    "solver_failed": "A search ended at a dispatch that could not be solved. This is what is known so far.",
    "workers_lost": "The workers were lost, most likely for lack of memory. This is what is known so far.",
}
_STATUSES: dict[Status, str] = {
    "optimal": "proven least",
    "feasible": "least found",
    "infeasible": "no plan exists",
    "unknown": "no plan found",
}


def connection_sections(connection: Connection) -> Section:
    kind = "load" if connection.mw > 0 else "plant"
    grid = "the given plan" if len(connection.given) else "today's grid"
    yield plain(f"{connection.case}: a {kind} of {amount(abs(connection.mw))} MW, on {grid}", "bold")
    if connection.stopped in STOPS:
        yield plain(STOPS[connection.stopped])
    if not connection.holds:
        yield from _mending(connection, grid, kind)
    yield heading("Each site on its own")
    yield from _sites(connection)
    for site in connection.sites:
        if rows := _details(connection, site):
            yield heading(f"Bus {site.bus}")
            yield labelled(rows)


def _mending(connection: Connection, grid: str, kind: str) -> Section:
    if connection.holds is None:
        yield heading(f"It is not known whether {grid} serves all load without the {kind}")
    else:
        yield heading(f"Even without the {kind}, {grid} fails, so no site has headroom")
    rows = [("Cause", " ".join(connection.reasons))]
    if connection.mending is None or connection.mending_investment is None:
        rows.append(("To mend it", connection.mending_cause or ""))
    else:
        cost = f"{amount(connection.mending_investment)} ({_STATUSES[connection.mending_status]})"
        rows.append(("To mend it", f"{cost}, for {plan_items(connection.mending)}"))
    yield labelled(rows)


def _sites(connection: Connection) -> Section:
    sites = connection.sites
    is_mended = not connection.holds and connection.mending is not None
    columns: dict[str, Column] = {
        "Bus": [Name(site.bus) for site in sites],
        "Headroom, MW": [_figure(site.headroom_mw) for site in sites],
        "Once mended, MW": [_figure(site.mended_headroom_mw) if is_mended else "" for site in sites],
        "Added investment": [_figure(site.added_investment) for site in sites],
        "Above the mending": [_figure(site.connection_investment) if is_mended else "" for site in sites],
        "Status": [Name(_STATUSES[site.status]) for site in sites],
    }
    yield from table_of(columns, most=len(sites))


def _details(connection: Connection, site: ConnectionSite) -> list[tuple[str, str]]:
    rows = []
    if site.limit:
        rows.append(("1 MW more" if connection.holds else "1 MW more, mended", site.limit))
    if site.added is not None:
        rows.append(("Add", plan_items(site.added)))
    if site.cause:
        rows.append(("No plan", site.cause))
    return rows


def plan_items(plan: Plan) -> str:
    shown = ", ".join(map(str, plan.root[:_MOST_ITEMS])) or "nothing"
    rest = len(plan) - _MOST_ITEMS
    return f"{shown} and {counted(rest, 'more item')}, which --out saves" if rest > 0 else shown


def _figure(value: float | None) -> str:
    return "-" if value is None else amount(value)
