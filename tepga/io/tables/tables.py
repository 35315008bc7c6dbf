"""Rows of cells to a table of the model."""

from collections.abc import Collection, Mapping, Sequence
from math import nan
from typing import Any

from tepga.io.tables.column_map import IGNORE, setting_for
from tepga.io.tables.columns import FileColumn, file_columns, match_columns, meanings_of
from tepga.io.tables.error_values import error_value_cause, is_error_value
from tepga.io.tables.header import FoundTable, find_table, refuse_totals
from tepga.io.tables.headings import without_own_unit
from tepga.io.tables.money import is_money, split_currency
from tepga.io.tables.names import BusNames, read_name
from tepga.io.tables.numbers import find_decimal_mark, parse_number
from tepga.io.tables.reading import Reading
from tepga.io.tables.rows import Sheet
from tepga.io.tables.statuses import as_digit, is_status, row_list, rows_off
from tepga.io.tables.unused_columns import judge_unused
from tepga.io.tables.workbook import NO_VALUE
from tepga.model import limits
from tepga.model.errors import InputError
from tepga.model.grid.assets import Buses, Corridors, DcLines, Generators, Shunts
from tepga.model.grid.table import LARGEST_NUMBER, AnyTable, Origin, Table
from tepga.model.spelling import nearest
from tepga.model.unmodelled import Affects, Unmodelled

_LARGE_UNITS = ("_mw", "_mvar", "_mwh", "_km")
_MOST_ROWS: Mapping[type[Table], int] = {Buses: limits.MOST_BUSES, Corridors: limits.MOST_CORRIDORS}
_NUMBERED: Mapping[type[Table], str] = {Generators: "G", Shunts: "S", DcLines: "dc#"}
# A bus or a corridor that is off keeps its row with these values, since other tables and plans may name it.
_WHEN_OFF: Mapping[type[Table], Mapping[str, object]] = {
    Buses: {"load_mw": 0, "load_mvar": 0, "shunt_mw": 0, "shunt_mvar": 0},
    Corridors: {"existing": 0, "max_new": 0, "replaces": "", "project": ""},
}


def build_table(
    kind: type[AnyTable],
    sheet: Sheet,
    reading: Reading,
    defaults: Mapping[str, float] = {},
    sharing: Sequence[type[Table]] = (),
) -> AnyTable:
    """The table in `sheet`. What is assumed or left out goes to `reading`.

    `defaults` stand in for required columns that the sheet lacks. A blank in a column that it has stays a fault.
    `sharing` has the other tables that this sheet holds.
    """
    required = [name for name, spec in kind.columns().items() if spec.default is None and name not in defaults]
    needs = f"the columns {', '.join(required)}"
    table = find_table(sheet, lambda cell: meanings_of(kind, cell, reading.columns), needs)
    limits.require_at_most(len(table.rows), _MOST_ROWS.get(kind, limits.MOST_UNITS), "rows", table.file)
    refuse_totals(table)

    found = file_columns(table)
    matched = match_columns(kind, table, found, reading.columns)
    taken = [*matched.values()]
    for other in sharing:
        theirs = match_columns(other, table, found, reading.columns)
        taken += theirs.values()
        if "p_mw" in matched and matched["p_mw"] is theirs.get("load_mw"):  # beside the buses, "P" is their load
            del matched["p_mw"]
    spare = [each for each in found if each not in taken and reading.columns.meaning(kind, each.heading) != IGNORE]
    statuses = list(filter(is_status, spare))
    unused = [each for each in spare if each.heading and each not in statuses]
    _require_columns(table, [name for name in required if name not in matched], unused)
    if kind is Buses and sharing:  # a status is then the generator's
        statuses = []
    judge_unused(kind, table.file, unused, matched, reading)
    _add_notes(table, found, matched, defaults, reading)
    for cost in (matched[name] for name in ("cost", "build_cost") if name in matched):
        for unit in cost.units:
            reading.add_cost_unit(unit, table.file, table.header.line, cost.heading)

    off = _switched_off(kind, table, statuses, matched, reading)
    kept = [at for at in range(len(table.rows)) if kind in _WHEN_OFF or at not in off]
    origin = Origin(table.file, tuple(table.rows[at].line for at in kept))
    cells = {name: [column.cells[at] for at in kept] for name, column in matched.items()}
    values: dict[str, list[Any]] = {name: [value] * len(kept) for name, value in defaults.items()}
    if "p_mw" in cells:
        values |= _given_dispatch(kind, origin, cells, table.decimal_mark, reading)
        del cells["p_mw"]
    _check_formulas(kind, origin, cells, reading)
    values |= _numbers(kind, origin, cells, table.decimal_mark)
    values |= _texts(kind, cells, reading.bus_names)
    _blank_unusable_set_points(kind, table, kept, values, reading)
    _apply_statuses(kind, kept, off, values)
    if kind is Buses:
        reading.buses_off = {values["bus"][at] for at in off}
    return kind.build(origin, values, reading.bus_names)


def _require_columns(table: FoundTable, missing: Sequence[str], unused: Sequence[FileColumn]) -> None:
    for name in missing:
        hint = ""
        if match := nearest(name, [each.heading for each in unused]):
            hint = f"; if {match!r} holds it, rename that column or add {setting_for(match, name)}"
        elif unused:
            hint = f"; if another column holds it, add {setting_for('HEADING', name)}"
        if name == "max_new":
            hint += "; to allow N new circuits in every row, add --set grid.default_max_new=N"
        raise InputError(f"this required column is missing{hint}", table.file, table.header.line, name)


def _add_notes(
    table: FoundTable,
    found: Sequence[FileColumn],
    matched: Mapping[str, FileColumn],
    defaults: Mapping[str, float],
    reading: Reading,
) -> None:
    notes = [
        f"column {number} has no heading and is not used"
        for number, column in enumerate(found, 1)
        if not column.heading and any(column.cells)
    ]
    for name, value in defaults.items():
        if value > 0 and name not in matched:
            notes.append(f"there is no column {name}, so it is {value:g} in every row")
    if "b_pu" in matched and matched["b_pu"].heading.casefold() == "b":
        notes.append("column 'b' is read as line charging")
    if "outage_group" in matched:
        first: dict[str, str] = {}
        for group in dict.fromkeys(matched["outage_group"].cells):
            if (earlier := first.setdefault(group.casefold(), group)) != group:
                notes.append(
                    f"the outage groups {earlier!r} and {group!r} fail apart; spell them alike if they are one"
                )
    if not table.rows:
        notes.append("the table has a header and no rows")
    reading.notes += [f"{table.file}: {note}" for note in notes]


def _switched_off(
    kind: type[Table],
    table: FoundTable,
    statuses: Sequence[FileColumn],
    matched: Mapping[str, FileColumn],
    reading: Reading,
) -> set[int]:
    """The places of the rows that are off by a status of their own, or with their bus."""
    off = {at for status in statuses for at in rows_off(table, status, matched, reading)}
    if not reading.buses_off:
        return off
    buses = BusNames(reading.bus_names)
    ends = [column for name, column in matched.items() if kind.columns()[name].kind == "bus"]
    cut = {at for end in ends for at, cell in enumerate(end.cells) if buses.spelling(cell) in reading.buses_off} - off
    if cut:
        reading.notes.append(
            f"{table.file}: out of service with a bus that is switched off: {row_list(table, sorted(cut))}"
        )
    return off | cut


def _apply_statuses(kind: type[Table], kept: Sequence[int], off: Collection[int], values: dict[str, list[Any]]) -> None:
    for name, value in _WHEN_OFF.get(kind, {}).items():
        if name in values:
            values[name] = [value if at in off else own for at, own in enumerate(values[name])]
    if off and kind in _NUMBERED:  # a row with no name goes on being called after its place in the file
        names = values.get("name", [""] * len(kept))
        values["name"] = [name or f"{_NUMBERED[kind]}{at + 1}" for name, at in zip(names, kept, strict=True)]


def _check_formulas(kind: type[Table], origin: Origin, cells: Mapping[str, Sequence[str]], reading: Reading) -> None:
    """Refuse a formula that gave no value. A name that may be blank changes no answer, so it only gets a note."""
    for name, column in cells.items():
        if failed := next((cell for cell in column if cell == NO_VALUE or is_error_value(cell)), None):
            cause = f"this is {NO_VALUE.strip('()')}" if failed == NO_VALUE else error_value_cause(failed)
            fault = origin.error(column.index(failed), name, cause)
            if name != "name" or kind.columns()[name].default is None:
                raise fault
            reading.notes.append(f"{fault}. Such a name is taken as blank")


def _texts(kind: type[Table], cells: Mapping[str, Sequence[str]], bus_names: Sequence[str]) -> dict[str, list[str]]:
    specs = kind.columns()
    tidy = {"bus": BusNames(bus_names).spelling, "text": read_name}
    return {
        name: ["" if cell == NO_VALUE else tidy[specs[name].kind](cell) for cell in column]
        for name, column in cells.items()
        if specs[name].kind in tidy
    }


def _numbers(
    kind: type[Table], origin: Origin, cells: Mapping[str, Sequence[str]], implied_mark: str | None
) -> dict[str, list[float]]:
    """The values of the columns of numbers.

    1,200 has a thousands mark if its column may hold that much, and another cell shows that the decimal mark is a
    point or it has a currency sign.
    """
    specs = kind.columns()
    flags = [name for name in cells if specs[name].kind == "count" and specs[name].high == 1]
    cells = {**cells, **{name: [as_digit(cell) for cell in cells[name]] for name in flags}}
    amounts = {
        name: [split_currency(cell) if is_money(name) else (without_own_unit(name, cell), "") for cell in column]
        for name, column in cells.items()
        if specs[name].kind in ("number", "count")
    }
    in_order = ((amounts[name][index][0], specs[name].high) for index in range(len(origin.rows)) for name in amounts)
    shown_mark = find_decimal_mark(in_order, None)
    mark = shown_mark or implied_mark
    values: dict[str, list[float]] = {name: [] for name in amounts}
    first_currency = ""
    for name, column in amounts.items():
        is_large = is_money(name) or name.endswith(_LARGE_UNITS)
        for index, (cell, currency) in enumerate(column):
            first_currency = first_currency or currency
            if currency and currency != first_currency:
                cause = f"this is in {currency}, and another cost is in {first_currency}; give all in one currency"
                raise origin.error(index, name, cause)
            thousands = is_large and bool(shown_mark or currency)
            try:
                values[name].append(parse_number(cell, mark, share=specs[name].high == 1, thousands=thousands))
            except ValueError as error:
                raise origin.error(index, name, str(error)) from None
    return values


def _given_dispatch(
    kind: type[Table], origin: Origin, cells: Mapping[str, Sequence[str]], implied_mark: str | None, reading: Reading
) -> dict[str, list[float]]:
    """The column p_mw, or nothing if it cannot be read. That stops only a study with a given dispatch."""
    try:
        _check_formulas(kind, origin, {"p_mw": cells["p_mw"]}, reading)
        given_mw = _numbers(kind, origin, cells, implied_mark)["p_mw"]
        for index in (index for index, mw in enumerate(given_mw) if abs(mw) > LARGEST_NUMBER):
            raise origin.error(index, "p_mw", "the value is too large to compute with")
    except InputError as error:
        what = f"p_mw cannot be read ({error})"
        reading.unmodelled.append(Unmodelled("p_mw", what, "it is taken as blank", Affects.GIVEN_DISPATCH))
        return {}
    return {"p_mw": given_mw}


def _blank_unusable_set_points(
    kind: type[Table], table: FoundTable, kept: Sequence[int], values: dict[str, list[Any]], reading: Reading
) -> None:
    """Data for DC studies often has 0 for a voltage. That stops only a study of voltages."""
    if "v_set" not in values:
        return
    spec = kind.columns()["v_set"]
    if unusable := [index for index, v_set in enumerate(values["v_set"]) if v_set < spec.low or v_set > spec.high]:
        rows = row_list(table, [kept[index] for index in unusable])
        what = f"{table.file} has a v_set outside {spec.low:g} to {spec.high:g} p.u. in {rows}"
        reading.unmodelled.append(Unmodelled("set_points", what, "it is taken as blank", Affects.VOLTAGES))
    for index in unusable:
        values["v_set"][index] = nan
