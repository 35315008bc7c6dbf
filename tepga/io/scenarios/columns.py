"""What each heading of a scenario table means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from tepga.io.scenarios.stamps import holds_time
from tepga.io.scenarios.units import unit_column
from tepga.io.tables.headings import split_heading
from tepga.io.tables.names import BusNames, read_name
from tepga.io.tables.numbers import is_data, is_number
from tepga.io.tables.rows import Row
from tepga.model.errors import InputError
from tepga.model.grid.assets import Buses
from tepga.model.grid.grid import Grid
from tepga.model.spelling import did_you_mean
from tepga.model.wording import listing

WEIGHT, LOAD, FORMAT, NAME = "weight", "load", "format", "scenario"
PERIOD, DURATION, RATING, COST = "period", "duration_h", "rating", "cost"

STAGE = "stage"
_OF_UNIT = re.compile(r"(max|min|inflow)\s*:\s*(.+)", re.IGNORECASE)
_ALIASES = {STAGE: STAGE, WEIGHT: WEIGHT, "weights": WEIGHT, "probability": WEIGHT, LOAD: LOAD, FORMAT: FORMAT}
_ZONE = re.compile(r"^zone\s*:\s*", re.IGNORECASE)
_RATING = re.compile(r"rating(?:\s*:\s*(.+))?", re.IGNORECASE)
_COST = re.compile(r"cost(?:\s*:\s*(.+))?", re.IGNORECASE)
_TIME_WORD = "date|time|timestamp|timestep|timepoint|timeslice|year|month|week|day|hour|minute|period|snapshot|interval"
_BESIDE_TIME = (
    "utc|gmt|local|cet|cest|[ecmp][sdp]t|of|the|start|end|begin|beginning|ending|index|id|no|number|h|hours|s"
)
_STAMP = re.compile(
    rf"(?:{_BESIDE_TIME}|settlement|trading|delivery){{0,2}}(?:{_TIME_WORD})(?:{_TIME_WORD}|{_BESIDE_TIME}){{0,3}}"
    r"|scenario(?:id|name|no|number)?|name|label|unnamed0|index|id|step|t|h|hr|he|doy|second|utc"
)
# These count a length of time, which is a weight.
_DURATIONS = re.compile(
    r"(?:(?:no|number)(?:of)?)?(?:hours|days|weeks|months)|(?:no|number)of.*|(?:period|interval|timestep)(?:h|hours)"
)
_HOUR_OF_DAY = re.compile(r"hr|he|hour(?:of(?:the)?day|end|ending|begin|beginning|start)")
_REMARKS = re.compile(r"(?:remark|comment|note|description|source)s?")
SHARE_UNITS = ("", "pu", "perunit", "share", "factor", "fraction")


@dataclass(frozen=True)
class ScenarioColumns:
    """The place of each column of numbers by its proper name, and of those that together name a row.

    `text` has the headings of the columns that hold text, and are left out.
    """

    numbers: dict[str, int] = field(default_factory=dict)
    stamps: list[int] = field(default_factory=list)
    text: list[str] = field(default_factory=list)


def is_load(column: str) -> bool:
    return column == LOAD or column.startswith(f"{LOAD}:")


def is_rating(column: str, grid: Grid | None) -> bool:
    """Whether the column multiplies ratings. A renewable or a profile of that name comes first."""
    return bool(_RATING.fullmatch(column)) and not is_renewable(column, grid)


def is_cost(column: str, grid: Grid | None) -> bool:
    """Whether the column multiplies generators' costs. A renewable or a profile of that name comes first."""
    return bool(_COST.fullmatch(column)) and not is_renewable(column, grid)


def is_of_unit(column: str) -> bool:
    return bool(_OF_UNIT.fullmatch(column))


def is_renewable(column: str, grid: Grid | None) -> bool:
    """Whether the grid has a renewable or a profile of this name."""
    return grid is not None and (column in grid.renewables.name or column in grid.renewables.profile)


def is_stamp(heading: str, place: int) -> bool:
    """Whether the column names the rows. pandas writes its index first, with no heading."""
    word = _word(heading)
    return bool(_STAMP.fullmatch(word) and not _DURATIONS.fullmatch(word)) or (not heading and place == 0)


def stamp_cells(header: Row, rows: Sequence[Row], places: Sequence[int]) -> dict[str, list[str]]:
    """The cells of these columns by their headings in lower case. A heading that is repeated also gets its place."""
    columns: dict[str, list[str]] = {}
    for place in places:
        name = _word(header.cells[place]).removesuffix("utc")
        name = "hour" if _HOUR_OF_DAY.fullmatch(name) else "minute" if name == "minutes" else name
        cells = ["".join(row.cells[place : place + 1]) for row in rows]
        columns[f"{name}{place}" if name in columns else name] = cells
    return columns


def _word(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def match_columns(file: str, header: Row, rows: Sequence[Row], grid: Grid | None) -> ScenarioColumns:
    """Without a grid, any other column of numbers is taken for a profile or a renewable's name."""
    found = ScenarioColumns()
    farms = _renewable_headings(grid) if grid else []
    loads = _LoadHeadings(grid.buses) if grid else None
    for place, heading in enumerate(header.cells):
        name = read_name(heading)
        if grid and name not in farms and split_heading(name)[1] in SHARE_UNITS[1:]:
            name = re.sub(r"\s*[(\[][^(\[]*$", "", name)
        alike = [farm for farm in farms if farm.casefold() == name.casefold()]
        cause = None
        if grid and alike and (_word(name) in _ALIASES or (is_load(name) and alike[0] not in grid.renewables.name)):
            noun = "renewable" if alike[0] in grid.renewables.name else "profile"
            cause = f"a {noun} is named {alike[0]!r}, which has a meaning of its own here; rename the {noun}"
        elif name in farms or len(alike) == 1:
            name = name if name in farms else alike[0]
        elif where := re.fullmatch(r"load\s*:\s*(.+)", name, re.IGNORECASE):
            name = f"{LOAD}:{read_name(where[1])}"
            if loads and not (name := loads.column(where[1])):
                cause = loads.unknown(where[1])
        elif rated := _RATING.fullmatch(name):
            if grid:
                name = f"{RATING}:{read_name(rated[1])}" if rated[1] else RATING
                cause = _rating_fault(name, grid, found) if rated[1] else None
        elif (costed := _COST.fullmatch(name)) and not _holds_text(name, _filled(rows, place)):
            if grid:
                name, cause = unit_column(COST, read_name(costed[1]), grid) if costed[1] else (COST, None)
        elif own := _OF_UNIT.fullmatch(name):
            kind, unit = own[1].casefold(), read_name(own[2])
            name, cause = unit_column(kind, unit, grid) if grid else (f"{kind}:{unit}", None)
        elif name.casefold() == DURATION:
            name = DURATION
        elif name.casefold() in _ALIASES:
            name = _ALIASES[name.casefold()]
        elif is_stamp(name, place):
            found.stamps.append(place)
            continue
        elif not name:
            continue
        elif all(map(is_number, filter(None, header.cells))):
            raise InputError("this looks like data; the first row should name the columns", file, header.line)
        elif _holds_text(name, cells := _filled(rows, place)):
            if cells and all(map(holds_time, cells)) and len(cells) == len(rows) and not found.stamps:
                found.stamps.append(place)
            else:
                found.text.append(heading)
            continue
        elif grid:
            zones = [f"{LOAD}:ZONE"] if grid.buses.zone_columns else []
            factors = [RATING, f"{RATING}:NAME", COST, f"{COST}:NAME"]
            known = listing([WEIGHT, "time", LOAD, *zones, f"{LOAD}:BUS", *farms, PERIOD, *factors])
            hint = did_you_mean(name, [WEIGHT, LOAD, *farms, PERIOD, DURATION, RATING, COST])
            cause = f"unknown column; this case's scenarios take {known}{hint}"
        if not cause and name in found.numbers:
            cause = f"column {found.numbers[name] + 1} is {name} too; keep one"
        if cause:
            raise InputError(cause, file, header.line, heading)
        found.numbers[name] = place
    if not found.numbers.keys() - ({WEIGHT, FORMAT, DURATION, STAGE} - set(farms)):
        raise InputError("there is no column load, load:BUS or named after a renewable", file, header.line)
    return found


def _filled(rows: Sequence[Row], place: int) -> list[str]:
    return [cell for row in rows for cell in row.cells[place : place + 1] if cell]


def _holds_text(heading: str, cells: Sequence[str]) -> bool:
    """Whether most filled cells are not numbers. Under a heading such as `remarks`, one is enough."""
    words = sum(not is_data(cell) for cell in cells)
    return not cells or 2 * words > len(cells) or (words > 0 and bool(_REMARKS.fullmatch(_word(heading))))


def _rating_fault(column: str, grid: Grid, found: ScenarioColumns) -> str | None:
    """What is wrong with a column `rating:NAME`, if anything is."""
    name = column.partition(":")[2]
    if not (rows := grid.corridors_named(name).keys()):
        hint = did_you_mean(name, list(filter(None, grid.corridors.name)))
        return f"unknown corridor {name!r}; give a corridor's name, or a pair of buses as in {RATING}:6-10{hint}"
    for other, place in found.numbers.items():
        if other.startswith(f"{RATING}:") and grid.corridors_named(other.partition(":")[2]).keys() == rows:
            return f"column {place + 1}, {other}, rates the same corridor; keep one"
    return None


def _renewable_headings(grid: Grid) -> list[str]:
    """The profiles, and then the renewables' names."""
    farms = grid.renewables
    return list(filter(None, dict.fromkeys([*farms.profile, *farms.name])))


class _LoadHeadings:
    """Reads what follows `load:` in a heading. A bus comes before a zone of the same name."""

    def __init__(self, buses: Buses) -> None:
        self._buses, self._bus_names = set(buses.bus), BusNames(buses.bus)
        self._zones, self._zone_names = buses.zone_columns, BusNames(list(buses.zone_columns))

    def column(self, text: str) -> str:
        """The column's proper name, or "" if the text names no bus and no zone."""
        if (bus := self._bus_names.spelling(text)) in self._buses:
            return f"{LOAD}:{bus}"
        zones = (self._zone_names.spelling(each) for each in (text, _ZONE.sub("", text)))
        return next((self._zones[zone] for zone in zones if zone in self._zones), "")

    def unknown(self, text: str) -> str:
        """The cause of the error for such a text."""
        name = read_name(_ZONE.sub("", text))
        if not self._zones:
            hint = did_you_mean(name, self._buses) or "; if it is a zone, give the buses a column zone"
            return f"unknown bus {name!r}{hint}"
        if _ZONE.match(text):
            return f"unknown zone {name!r}; the zones are {listing(list(self._zones))}"
        hint = did_you_mean(name, [*self._zones, *self._buses])
        return f"unknown bus or zone {name!r}; the zones are {listing(list(self._zones))}{hint}"
