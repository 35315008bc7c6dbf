"""The report as a workbook: an overview, a sheet for each table, and the settings."""

import json

from tepga.analysis.outcomes import Bench
from tepga.io.tables.workbook import workbook_bytes
from tepga.report.answers import answers
from tepga.report.coverage import coverage_lines
from tepga.report.parts import FORMAT, flattened
from tepga.report.wording import printable
from tepga.results.result import BUILD_COLUMNS, Result

_MOST_ROWS = 50_000
_MOST_VOLTAGES = 10_000  # after outages, the worst first; a bus that is low in the intact grid has a row for each
_NOT_IN_XML = {0xFFFE: "\\ufffe", 0xFFFF: "\\uffff"}


def spreadsheet(outcome: Result | Bench) -> bytes:
    tables = outcome.records()
    fields = outcome.model_dump(exclude={"format"})
    settings: dict[str, object] = {key: fields.pop(key) for key in ("study", "settings", "versions") if key in fields}
    overview: list[tuple[object, ...]] = [("item", "value"), ("report_format", FORMAT)]
    if isinstance(outcome, Result):
        overview += [(each.question, each.answer, each.detail) for each in answers(outcome)]
        overview += [("reason", reason) for reason in outcome.reasons]
        overview += coverage_lines(outcome)
        tables["buses"] = [site.model_dump() for site in outcome.buses]
    overview += [(key, value) for key, value in flattened(fields) if not isinstance(value, tuple | list | None)]
    overview += [("note", note) for note in outcome.notes]
    sheets = {"overview": overview}
    for name, rows in tables.items():
        most = _MOST_VOLTAGES if name == "outage_voltages" else _MOST_ROWS
        if rows or name == "plan":
            columns = tuple(dict.fromkeys(key for row in rows for key in row)) or tuple(BUILD_COLUMNS)
            sheets[name] = [columns, *(tuple(map(row.get, columns)) for row in rows[:most])]
        if len(rows) > most:
            file = "result.json" if name == "buses" else f"{name}.csv"
            overview.append(("note", f"sheet {name} has the first {most:,} of the {len(rows):,} rows in {file}"))
    sheets["settings"] = [("key", "value"), *flattened(settings)]
    return workbook_bytes({name: [list(map(_cell, row)) for row in rows] for name, rows in sheets.items()})


def _cell(value: object) -> str | float:
    if value is None:
        return ""
    # A whole number too long for a spreadsheet, such as a seed, keeps its digits as text.
    if isinstance(value, float) or (type(value) is int and abs(value) < 10**15):
        return float(value)
    return printable(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)).translate(_NOT_IN_XML)
