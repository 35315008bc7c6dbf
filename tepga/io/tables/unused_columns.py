"""Columns that the model has no place for. One that could change the answer is refused, and another gets a note."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from tepga.io.tables.column_map import setting_for
from tepga.io.tables.columns import FileColumn
from tepga.io.tables.headings import plain, split_heading
from tepga.io.tables.reading import Reading
from tepga.io.tables.vocabulary import VOCABULARIES
from tepga.model.grid.table import Table
from tepga.model.spelling import did_you_mean, nearest
from tepga.model.unmodelled import Affects, Unmodelled

_NEAR_MISS = 0.8  # of difflib's ratio: one wrong letter in five
_SHORTEST_PART = 6  # letters; a shorter heading is part of a column's name by chance
_BLANK = r"-*|nan|n/?a|null|none"
_ZERO = r"[0.,]+|no|n|false|inf"
_ONE = r"1([.,]0*)?|100([.,]0*)? ?%?"
_PAST = r"0|.*\b(19\d\d|20[01]\d|202[0-5])\b.*"  # a date before any that is planned for
_PLANTS = "generators renewables storage dc_lines"
_DEMAND = "buses loads"


@dataclass(frozen=True)
class _Foreign:
    """Something that `tables` may have under these `headings`, a pattern of letters and digits in lower case.

    It says nothing if each cell is `idle`, or if the table also has one of the columns `unless`.
    """

    word: str
    tables: str
    headings: str
    affects: Affects = Affects.EVERY_STUDY
    idle: str = _ZERO
    unless: tuple[str, ...] = ()


_FOREIGN = (
    _Foreign("futures", f"{_PLANTS} {_DEMAND} corridors shunts interfaces", "futures?|scenario"),
    _Foreign("load_years", _DEMAND, "(first|last|earliest|latest|start|end|from|to)year"),
    _Foreign("flat_loads", _DEMAND, "flat"),
    _Foreign("load_series", "loads", "time(stamp)?|date(time)?|hour|year|season|stage|period|snapshot|profile"),
    _Foreign("load_ranges", "loads", "(load)?deviation"),
    _Foreign("load_scaling", _DEMAND, "(load)?(scaling|scale|growth)(factor|rate)?", idle=f"0|{_ONE}"),
    _Foreign("power_factors", _DEMAND, "pf|powerfactor|cos(phi|φ)", Affects.VOLTAGES, _ONE, ("load_mvar",)),
    _Foreign("shedding_prices", _DEMAND, "voll.*|valueoflostload|shed(ding)?(cost|price|per).*", Affects.COSTS),
    _Foreign("isolated_buses", "buses", "(bus)?type", idle=r"(?!4([.,]0*)?$|isolated).*"),
    _Foreign(
        "years", f"{_PLANTS} corridors loads", "(commission|build|inservice|online)(ing|ed)?(year|date)?", idle=_PAST
    ),
    _Foreign("years", f"{_PLANTS} corridors loads", "(decommission|retire|closure).*|earliestyear"),
    _Foreign("years", "shunts interfaces", "(first|last|earliest|latest|start|end|from|to)year"),
    _Foreign("lifetimes", f"{_PLANTS} corridors shunts", "life(time)?(years|months)?", Affects.COSTS),
    _Foreign("lead_times", f"{_PLANTS} corridors shunts", "lead(time)?(years|months)?"),
    _Foreign("ramps", _PLANTS, "(max)?ramp.*"),
    _Foreign("commitment", "generators", "min(imum)?(up|down).*|(start(up)?|shutdown)cost|startup|committable"),
    _Foreign("energy_limits", _PLANTS, "(max|min|annual)energy.*|energy(limit|budget).*|esum(max|min)|(max)?cycles.*"),
    _Foreign("derating", f"{_PLANTS} corridors", "[ps]maxpu|derat.*|maxloading.*", idle=_ONE),
    _Foreign("derating", "generators", "availability|scaling", idle=_ONE, unless=("outage_probability",)),
    _Foreign(
        "fuel_costs",
        "generators renewables",
        "heatrate.*|fuel(cost|price).*|vom.*|(variable|operating)(om)?cost.*|cost|price|c[012]",
        Affects.COSTS,
        unless=("cost_per_mwh", "cost_curve"),
    ),
    _Foreign("emissions", "generators", "co2.*|emission.*", Affects.COSTS, unless=("co2_t_per_mwh",)),
    _Foreign("build_costs", _PLANTS, "capex.*|(capital|construction)cost.*|investment.*", unless=("build_cost",)),
    _Foreign("build_costs", "storage dc_lines", "cost", unless=("build_cost",)),
    _Foreign(
        "unit_counts", f"{_PLANTS} corridors", "(num|n|numberof)?(parallel|circuits|units)", idle=rf"0|{_ONE}|\D*"
    ),
    _Foreign("own_bases", "corridors", "basemva|mvabase|sbase", idle=_ONE),
    _Foreign("three_windings", "corridors", "mvbus|tertiary.*|bus3"),
    _Foreign("tap_control", "corridors", "tap(min|max|step).*|(min|max)tap", Affects.VOLTAGES),
    _Foreign("reverse_ratings", "corridors", "reverse(rating|limit|capacity)|(rating|limit|capacity)reverse"),
    _Foreign("dc_losses", "dc_lines", "efficiency|losses", idle=f"0|{_ONE}", unless=("loss_share",)),
    _Foreign("storage_levels", "storage", "(min|max|initial|final)soc.*|soc.*|stateofcharge.*|emin|finalmwh"),
)
# The studies on which a column bears, by the start of its name. The first match counts; the rest bear on all.
_BEARING = {
    r"name$|lon$|lat$|x$|y$": None,
    r"(reverse_)?cost_|co2_|lifetime_": Affects.COSTS,
    r"p_mw$": Affects.GIVEN_DISPATCH,
    r"r_pu": Affects.LOSSES,
    r"[qvb]_|.*mvar": Affects.VOLTAGES,
    r"outage_|emergency_": Affects.OUTAGES,
}


def judge_unused(
    kind: type[Table], file: str, unused: Sequence[FileColumn], matched: Collection[str], reading: Reading
) -> None:
    """Add each column to what is unmodelled, or else to the notes."""
    absent = [name for name in kind.columns() if name not in matched]
    for column in unused:
        what = f"{file} has values in a column {column.heading!r}"
        if foreign := _foreign(kind, column, matched):
            instead = "it is left out, unless grid.columns maps it to a column of the table"
            reading.unmodelled.append(Unmodelled(foreign.word, what, instead, foreign.affects))
        elif (name := _nearly_named(kind, column, absent)) and (affects := _bearing(name)):
            instead = f"it is left out; if it holds {name}, rename it or add {setting_for(column.heading, name)}"
            reading.unmodelled.append(Unmodelled("unknown_columns", what, instead, affects))
        else:
            reading.notes.append(f"{file}: column {column.heading!r} is not used{did_you_mean(column.heading, absent)}")


def _foreign(kind: type[Table], column: FileColumn, matched: Collection[str]) -> _Foreign | None:
    for each in _FOREIGN:
        if VOCABULARIES[kind].name not in each.tables.split() or any(name in matched for name in each.unless):
            continue
        if not any(re.fullmatch(each.headings, text) for text in (column.stem, plain(column.heading))):
            continue
        if each.word == "load_series" and column.stem != "profile" and len(set(column.cells)) == 1:
            continue  # all loads are those of one time
        if _says_something(column, each.idle):
            return each
    return None


def _nearly_named(kind: type[Table], column: FileColumn, absent: Sequence[str]) -> str | None:
    """The absent column of which the heading is a misspelling, an abbreviation, a longer form or another unit."""
    if not _says_something(column, _BLANK):
        return None
    possible = [name for name in absent if column.has_numbers or kind.columns()[name].kind == "text"]
    for name in possible:
        stem = split_heading(name)[0]
        is_short_for = len(column.stem) >= _SHORTEST_PART and stem.startswith(column.stem)
        is_long_for = len(stem) >= _SHORTEST_PART and stem in column.stem and kind.columns()[name].kind != "text"
        if is_short_for or is_long_for or name in VOCABULARIES[kind].stems.get(column.stem, []):
            return name
    names = {plain(name): name for name in possible}
    return names.get(nearest(plain(column.heading), names, _NEAR_MISS) or "")


def _says_something(column: FileColumn, idle: str) -> bool:
    return not all(re.fullmatch(f"{_BLANK}|{idle}", cell, re.IGNORECASE) for cell in set(column.cells))


def _bearing(name: str) -> Affects | None:
    return next((affects for start, affects in _BEARING.items() if re.match(start, name)), Affects.EVERY_STUDY)
