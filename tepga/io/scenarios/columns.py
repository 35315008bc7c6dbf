"""What each heading of a scenario table means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from tepga.io.spelling import did_you_mean
from tepga.io.tabular.names import BusNames, read_name
from tepga.io.tabular.numbers import is_number
from tepga.io.tabular.rows import Row
from tepga.model.errors import InputError
from tepga.model.grid import Grid
from tepga.model.wording import listing

WEIGHT, LOAD, FORMAT, NAME = "weight", "load", "format", "scenario"

_ALIASES = {WEIGHT: WEIGHT, "weights": WEIGHT, "probability": WEIGHT, LOAD: LOAD, FORMAT: FORMAT}
_STAMP = re.compile(
    r"(scenario|name|(date)?time(stamp|step|index)?|date|year|month|day|hour|minute|period|snapshot|unnamed0)(utc)?"
)


@dataclass(frozen=True)
class ScenarioColumns:
    """The place of each column of numbers by its proper name, and of those that together name a row."""

    numbers: dict[str, int] = field(default_factory=dict)
    stamps: list[int] = field(default_factory=list)


def is_load(column: str) -> bool:
    return column == LOAD or column.startswith(f"{LOAD}:")


def is_stamp(heading: str, place: int) -> bool:
    """Whether the column names the rows. pandas writes its index first, with no heading."""
    return bool(_STAMP.fullmatch(_word(heading))) or (not heading and place == 0)


def stamp_cells(header: Row, rows: Sequence[Row], places: Sequence[int]) -> dict[str, list[str]]:
    """The cells of these columns by their headings in lower case. A heading that is repeated also gets its place."""
    columns: dict[str, list[str]] = {}
    for place in places:
        name = _word(header.cells[place]).removesuffix("utc")
        cells = ["".join(row.cells[place : place + 1]) for row in rows]
        columns[f"{name}{place}" if name in columns else name] = cells
    return columns


def _word(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def match_columns(file: str, header: Row, grid: Grid | None) -> ScenarioColumns:
    """Without a grid, any other heading is taken for a renewable's name."""
    found = ScenarioColumns()
    farms = grid.renewables.name if grid else ()
    buses = BusNames(grid.buses.bus if grid else ())
    bus_names = set(grid.buses.bus if grid else ())
    for place, heading in enumerate(header.cells):
        name = read_name(heading)
        alike = [farm for farm in farms if farm.casefold() == name.casefold()]
        cause = None
        if alike and _word(name) in _ALIASES:
            cause = f"a renewable is named {alike[0]!r}, which has a meaning of its own here; rename the renewable"
        elif name in farms or len(alike) == 1:
            name = name if name in farms else alike[0]
        elif at_bus := re.fullmatch(r"load\s*:\s*(.+)", name, re.IGNORECASE):
            bus = buses.spelling(at_bus[1])
            name = f"{LOAD}:{bus}"
            if grid and bus not in bus_names:
                cause = f"unknown bus {bus!r}{did_you_mean(bus, bus_names)}"
        elif name.casefold() in _ALIASES:
            name = _ALIASES[name.casefold()]
        elif is_stamp(name, place):
            found.stamps.append(place)
            continue
        elif not name:
            continue
        elif all(map(is_number, filter(None, header.cells))):
            raise InputError("this looks like data; the first row should name the columns", file, header.line)
        elif grid:
            known = listing([WEIGHT, "time", LOAD, f"{LOAD}:BUS", *farms])
            cause = f"unknown column; this case's scenarios take {known}{did_you_mean(name, [WEIGHT, LOAD, *farms])}"
        if not cause and name in found.numbers:
            cause = f"column {found.numbers[name] + 1} is {name} too; keep one"
        if cause:
            raise InputError(cause, file, header.line, heading)
        found.numbers[name] = place
    if not found.numbers.keys() - {WEIGHT, FORMAT}:
        raise InputError("there is no column load, load:BUS or named after a renewable", file, header.line)
    return found
