"""What the tables of one grid share while they are read."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from tepga.io.tables.column_map import ColumnMap
from tepga.model.unmodelled import Unmodelled


@dataclass
class Reading:
    """`buses_off` are those that a status switches off.

    `cost_units` has each multiple of the currency that a heading of investment costs states, and where.
    """

    columns: ColumnMap
    bus_names: Sequence[str] = ()
    buses_off: set[str] = field(default_factory=set)
    cost_units: dict[float, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    unmodelled: list[Unmodelled] = field(default_factory=list)
