"""What the tables of one grid share while they are read."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from tepga.io.tables.column_map import ColumnMap
from tepga.io.tables.money import multiple_in
from tepga.model.errors import InputError
from tepga.model.unmodelled import Unmodelled


@dataclass
class Reading:
    """`buses_off` are those that a status switches off.

    `cost_units` has each multiple of the currency that a heading of investment costs states, and where.
    """

    columns: ColumnMap = field(default_factory=ColumnMap)
    bus_names: Sequence[str] = ()
    buses_off: set[str] = field(default_factory=set)
    cost_units: dict[float, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    unmodelled: list[Unmodelled] = field(default_factory=list)

    def add_cost_unit(self, unit: str, file: str, line: int, heading: str) -> None:
        """All investment costs are added up, so they must be in one multiple of the currency."""
        self.cost_units.setdefault(multiple_in(unit), f"{unit!r} in {file}")
        if len(self.cost_units) > 1:
            cause = f"costs are in {' and in '.join(self.cost_units.values())}; convert them to one unit"
            raise InputError(cause, file, line, heading)

    def implied_cost_unit(self) -> dict[str, float]:
        """The study's key `cost_unit`, if the headings state a multiple. It gets a note."""
        for multiple, place in self.cost_units.items():
            if multiple != 1:
                self.notes.append(
                    f"costs are in {place}, so cost_unit is {multiple:,.0f} unless the study gives another"
                )
                return {"cost_unit": multiple}
        return {}
