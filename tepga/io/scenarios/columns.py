"""The names of a scenario table's columns, and the headings of those that name its rows."""

import re
from collections.abc import Sequence

from tepga.io.tables.headings import plain
from tepga.io.tables.names import read_name
from tepga.io.tables.rows import Row
from tepga.model.grid.grid import Grid

NAME, WEIGHT, FORMAT, PERIOD, DURATION, STAGE = "scenario", "weight", "format", "period", "duration_h", "stage"
LOAD, OUTPUT, RATING, COST, MAX, MIN, INFLOW = "load", "output", "rating", "cost", "max", "min", "inflow"
VERSION = 1  # of the format

_TIME_WORD = "date|dt|time|stamp|step|slice|year|month|week|day|hour|hr|he|minute|period|snapshot|interval|mtu"
_BESIDE_TIME = (
    "utc|gmt|local|cet|cest|[ecmp][sdp]t|start|starting|end|begin|beginning|ending|settlement|trading|delivery|market|"
    "opr|oper|operating|half|repeated|of|the|index|id|no|number|point|zone|flag|h|hours|s"
)
_TIME = re.compile(rf"(?:{_BESIDE_TIME}){{0,2}}(?:{_TIME_WORD})(?:{_TIME_WORD}|{_BESIDE_TIME}){{0,3}}|utc")
_LABEL = re.compile(r"scenario(?:id|name|no|number)?|name|label|unnamed0|index|id|t|h|doy|second|(?:is)?dst(?:flag)?")
# These count a length of time, which is a weight.
_LENGTH = re.compile(
    r"(?:(?:no|number)(?:of)?)?(?:hours|days|weeks|months)|(?:no|number)of.*|(?:period|interval|timestep)(?:h|hours)"
)


def is_load(column: str) -> bool:
    return column == LOAD or column.startswith(f"{LOAD}:")


def kind_of(column: str, grid: Grid | None) -> str:
    """What a column of factors acts on. A renewable or a profile of that name comes first."""
    if grid and (column in grid.renewables.name or column in grid.renewables.profile):
        return OUTPUT
    kind, _, name = column.partition(":")
    return kind if kind in (LOAD, RATING, COST) or (name and kind in (MAX, MIN, INFLOW)) else OUTPUT


def is_time(heading: str) -> bool:
    return bool(_TIME.fullmatch(_stem(heading))) and not _LENGTH.fullmatch(plain(heading))


def is_stamp(heading: str, place: int) -> bool:
    """Whether the column names the rows. pandas writes its index first, with no heading."""
    return is_time(heading) or bool(_LABEL.fullmatch(plain(heading))) or (not heading and place == 0)


def stamp_cells(header: Row, rows: Sequence[Row], places: Sequence[int]) -> dict[str, list[str]]:
    """The cells of these columns, by the word of their headings. A heading that is repeated also gets its place."""
    columns: dict[str, list[str]] = {}
    for place in places:
        name = _stem(header.cells[place])
        columns[f"{name}{place}" if name in columns else name] = [read_name(row.cells[place]) for row in rows]
    return columns


def _stem(heading: str) -> str:
    """The heading's word, less what stands in brackets unless that is UTC."""
    return plain(re.sub(r"[(\[](?!utc.$|gmt.$).*", "", heading.casefold()))
