"""The AC operating point of a result."""

from collections.abc import Iterator

from tepga.report.layout import Section, first_few, heading, labelled, plain, table
from tepga.report.wording import counted, percent
from tepga.results.findings.ac import AcCheck
from tepga.results.result import Result


def ac(result: Result) -> Section:
    if (check := result.ac) is None:
        return
    yield heading(f"AC power flow at {check.state}")
    yield labelled(_lines(check))
    rows = [
        (row.name, row.bus, f"{row.p_mw:z,.1f}", f"{row.q_mvar:z,.1f}", f"{row.v_pu:.3f}") for row in check.set_points
    ]
    if rows:
        yield plain("")
        yield from table(("Set point", "Bus", "MW", "Mvar", "p.u."), rows, text_columns=2)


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
    if rated := sorted((row for row in check.loadings if row.loading), key=lambda row: -(row.loading or 0)):
        yield "MVA loading", first_few([f"{row.from_bus}-{row.to_bus} ({row.loading:.1%})" for row in rated])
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
