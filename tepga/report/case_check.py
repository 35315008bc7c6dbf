"""A first look at a case in words: the verdict, what was read, what fails today, and what to do next."""

from tepga.report.layout import Section, first_few, heading, labelled, plain, table
from tepga.report.network import rating_of
from tepga.report.wording import amount, counted, megawatts, route
from tepga.results.case_check import CaseCheck, Contents, TodaysGrid

_MOST_ROWS = 8
_LABELS = {
    "buses": "Buses and load",
    "loads": "Further loads",
    "corridors": "Circuits",
    "dc_lines": "DC lines",
    "shunts": "Shunt banks",
}


def check_sections(check: CaseCheck) -> Section:
    yield from _verdict(check)
    yield from _contents(check.contents)
    if check.notes:
        yield heading("Assumed, left out or in doubt")
        yield from (plain(f" - {note}") for note in check.notes)
    yield from _today(check.today)
    yield heading("What to do next")
    yield from (plain(f" - {step}") for step in check.next_steps)


def _verdict(check: CaseCheck) -> Section:
    if check.holds is False:
        words = "today's grid does not meet the study"
        style = "bold red"
    elif any(state.shed_mw for state in check.today.failing_states):
        words = "today's grid sheds load, which the study allows at a price"
        style = "bold yellow"
    elif check.holds:
        words = "today's grid meets the study"
        style = "bold green"
    else:
        words = "a quick check cannot tell whether today's grid meets the study"
        style = "bold yellow"
    yield plain(f"{check.case}: {words}", style)


def _contents(contents: Contents) -> Section:
    yield heading("What was read")
    rows = [
        (
            _LABELS.get(name, name.capitalize()),
            f"{each.rows:,}",
            f"{each.existing:,}",
            f"{megawatts(each.total)} {each.unit}",
            f"{each.candidates:,}" if each.candidates else "-",
        )
        for name, each in contents.tables.items()
        if each.rows
    ]
    yield from table(("Table", "Rows", "Existing", "Total", "Candidates"), rows)
    yield plain("")
    levels = [f"{f'{each.kv:g} kV' if each.kv else 'not given'} ({_buses(each.buses)})" for each in contents.voltages]
    islands = [
        f"{_buses(each.buses)} from bus {each.bus} (load {megawatts(each.load_mw)} MW, "
        f"generation {megawatts(each.capacity_mw)} MW)"
        for each in contents.islands
    ]
    lines = [
        ("Voltages", first_few(levels)),
        ("Islands", f"{len(islands):,}: {first_few(islands)}" if len(islands) > 1 else "the grid is in one piece"),
        ("Base", f"{contents.base_mva:g} MVA"),
    ]
    if contents.unrated_circuits:
        lines.append(("No rating", counted(contents.unrated_circuits, "existing circuit")))
    if contents.candidate_cost:
        unit = f", in units of {amount(contents.cost_unit)}" if contents.cost_unit != 1 else ""
        lines.append(("Candidates", f"cost {amount(contents.candidate_cost)} in all{unit}"))
    if hours := contents.hours:
        periods = f" in {counted(hours.periods, 'period')}" if hours.periods else ""
        load = f"load from {megawatts(hours.lowest_load_mw)} to {megawatts(hours.highest_load_mw)} MW"
        lines.append(("Scenarios", f"{hours.count:,}{periods}, from {hours.first} to {hours.last}; {load}"))
    if contents.outages:
        lines.append(("Outages", f"{contents.outages:,} in the study"))
    yield labelled(lines)


def _buses(count: int) -> str:
    return f"{count:,} {'bus' if count == 1 else 'buses'}"


def _today(today: TodaysGrid) -> Section:
    year = f", in {today.year}" if today.year else ""
    yield heading(f"With nothing built{year} (DC model)")
    yield from (plain(f" {reason}") for reason in today.reasons)
    lines = []
    if today.states > 1:
        failing = first_few([state.name for state in today.failing_states])
        share = f"{len(today.failing_states):,} of {today.states_checked:,} checked fall short"
        lines.append(("States", f"{share}: {failing}" if failing else share))
        lines.append(("Worst state", f"{today.worst_state}, to which the rest refers"))
    if today.unserved_mw is None:
        lines.append(("Unserved", "no shedding of load is enough, as when output that must be taken cannot get out"))
    else:
        where = first_few([f"bus {row.bus} ({megawatts(row.curtailment_mw)} MW)" for row in today.unserved])
        lines.append(
            ("Unserved", f"{megawatts(today.unserved_mw)} MW: {where}" if where else "none in the intact grid")
        )
    overloads = f"{counted(len(today.overloads), 'corridor')}, if all load that can be reached is served"
    lines.append(("Overloads", overloads if today.overloads else "none in the intact grid"))
    if today.outages_checked:
        lines.append(("Outages", f"{len(today.failing_outages):,} of {today.outages_checked:,} checked fail"))
    if today.not_checked:
        lines.append(("Not checked", "; ".join(today.not_checked)))
    yield labelled(lines)
    yield from _worst(
        ("Overloaded", "#", "Flow MW", "Rating", "Loading"),
        [
            (
                route(line.from_bus, line.to_bus, line.name),
                str(line.corridor),
                megawatts(line.worst_flow_mw),
                rating_of(line),
                f"{line.worst_loading:.1%}",
            )
            for line in today.overloads
        ],
    )
    yield from _worst(
        ("Lost", "Splits the grid", "MW short"),
        [
            (row.element, "yes" if row.splits_the_grid else "no", megawatts(row.violation_mw))
            for row in today.failing_outages
        ],
    )


def _worst(columns: tuple[str, ...], rows: list[tuple[str, ...]]) -> Section:
    if rows:
        yield plain("")
        yield from table(columns, rows[:_MOST_ROWS])
    if (rest := len(rows) - _MOST_ROWS) > 0:
        yield plain(f" and {counted(rest, 'more row')}; --json gives them all", "dim")
