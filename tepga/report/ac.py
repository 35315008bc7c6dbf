"""The AC operating point of a result."""

from collections.abc import Iterator

from tepga.report.layout import Section, first_few, heading, labelled, table
from tepga.report.names import Names, bus_name
from tepga.report.when import in_year
from tepga.report.wording import counted, megawatts, percent
from tepga.results.findings.ac import AcCheck, AcViolation
from tepga.results.result import Result


def ac(result: Result) -> Section:
    if check := result.ac:
        yield heading(f"AC power flow at {check.state}{in_year(result)}")
        yield labelled(_lines(check))


def ac_tables(result: Result) -> Section:
    """The limits that the intact grid violates, what its buses lack, and its set points."""
    flow = result.ac if result.ac and result.ac.violations else result.voltage
    if flow and flow.violations:
        names = Names(result)
        violations = [
            (names.element(row.element) if row.kind == "thermal" else bus_name(row.element), row.kind, *_figures(row))
            for row in flow.violations
        ]
        yield heading("Violations in the intact grid (p.u., Mvar or MVA a circuit)")
        yield from table(
            ("Element", "Kind", "Value", "Limit"), violations, text_columns=2, saved_in="ac_violations.csv"
        )
    if result.ac and result.ac.shortfalls:
        short = [(bus_name(row.bus), megawatts(row.p_mw), megawatts(row.q_mvar)) for row in result.ac.shortfalls]
        yield heading("What buses need and cannot get")
        yield from table(("Bus", "MW", "Mvar"), short, saved_in="ac_shortfalls.csv")
    if result.ac and result.ac.set_points:
        set_points = [
            (row.name, bus_name(row.bus), megawatts(row.p_mw), megawatts(row.q_mvar), f"{row.v_pu:.3f}")
            for row in result.ac.set_points
        ]
        yield heading("Set points")
        yield from table(("Plant", "Bus", "MW", "Mvar", "p.u."), set_points, saved_in="ac_set_points.csv")


def _figures(violation: AcViolation) -> tuple[str, str]:
    return f"{violation.value:z,.3f}", f"{violation.limit:g}"


def _lines(check: AcCheck) -> Iterator[tuple[str, str]]:
    flows = f"yes, by pandapower: {counted(check.flows, 'power flow')} in {counted(check.states, 'state')}"
    if check.confirmed:
        yield "Confirmed", flows
    elif check.shortfalls:
        yield "Confirmed", "no; the figures are of the nearest point, with what is missing made up"
    else:
        yield "Confirmed", "no"
    if check.buses:
        low, high = (pick(check.buses, key=lambda row: row.v_pu) for pick in (min, max))
        yield "Voltages", f"{low.v_pu:.3f} p.u. at bus {low.bus} to {high.v_pu:.3f} at bus {high.bus}"
    if check.set_points:
        reached = [f"{row.name} ({row.reactive_limit})" for row in check.set_points if row.reactive_limit]
        yield "Mvar limits", first_few(reached) or "none reached"
    if check.banks:
        yield "Banks in use", first_few([f"{row.shunt} ({row.in_use:.2f} of {row.banks})" for row in check.banks])
    if check.losses_mw is not None:
        yield "Losses", f"{check.losses_mw:z,.1f} MW"
    if check.l_index is not None:
        yield "L-index", f"{check.l_index:.3f} at bus {check.weakest_bus}"
    if check.collapse_margin is not None:
        yield "Collapse", f"at {percent(round(check.collapse_margin, 3))} more load"
