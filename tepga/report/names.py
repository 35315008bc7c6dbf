"""What the tables call a line, a bus, an outage and a planned item, and where each is on the map."""

from collections import Counter

from tepga.model.planning.plan import Addition
from tepga.report.layout import Name
from tepga.report.purchases import item_name
from tepga.report.wording import route
from tepga.results.result import LineLoading, Result


def bus_key(bus: str) -> str:
    """What the map calls this bus."""
    return f"bus {bus}"


def line_key(corridor: int) -> str:
    """What the map calls this corridor."""
    return f"#{corridor}"


def bus_name(bus: str) -> Name:
    return Name(bus, bus_key(bus))


def zone_name(zone: str, zones: int = 2) -> str:
    """Buses with no zone are the whole grid, if they are the only one of its `zones`."""
    return zone or ("no zone" if zones > 1 else "whole grid")


def line_name(line: LineLoading) -> Name:
    """For a table that has the corridor's row in a column of its own."""
    return Name(route(line.from_bus, line.to_bus, line.name), line_key(line.corridor))


def planned_name(item: Addition) -> Name:
    return Name(item_name(item), line_key(item.corridor) if item.corridor else bus_key(item.from_bus))


class Names:
    """Finds the elements that a result's findings give only by their row, or by a text."""

    def __init__(self, result: Result) -> None:
        self._lines = {line.corridor: line for line in (*result.lines_before, *result.lines)}
        self._between = Counter(frozenset((line.from_bus, line.to_bus)) for line in self._lines.values())
        self._bus_of_unit = {unit.generator: unit.bus for unit in result.dispatch}
        self._row_of = {f"{line.from_bus}-{line.to_bus}": row for row, line in self._lines.items()}
        self._row_of |= {f"{line.from_bus}-{line.to_bus} (#{row})": row for row, line in self._lines.items()}
        self._planned = {item.project: item for item in result.plan if item.project}
        self._planned |= {f"{item.from_bus}-{item.to_bus} (#{item.corridor})": item for item in result.plan}
        self._planned |= {item.label: item for item in result.plan}

    def line(self, corridor: int) -> Name:
        """With its row, if another corridor joins the same buses."""
        if (line := self._lines.get(corridor)) is None:
            return Name(f"#{corridor}")
        text = route(line.from_bus, line.to_bus, line.name)
        if self._between[frozenset((line.from_bus, line.to_bus))] > 1:
            text += f" (#{corridor})"
        return Name(text, line_key(corridor))

    def element(self, text: str) -> Name:
        """A corridor, as a violation names it. Anything else keeps its text."""
        return self.line(self._row_of[text]) if text in self._row_of else Name(text)

    def lost(self, outage: str | None) -> Name:
        """What an outage takes out. A corridor loses one of its circuits."""
        if outage is None:
            return Name("")
        if outage in self._bus_of_unit:
            return Name(outage, bus_key(self._bus_of_unit[outage]))
        name = self.element(outage)
        if outage in self._row_of and self._lines[self._row_of[outage]].circuits > 1:
            return Name(f"one circuit of {name.text}", name.key)
        return name

    def planned(self, text: str) -> Name:
        """An item or a project of the plan, as `worth` and `appraisal` name it. A project lies at one of its parts."""
        if (item := self._planned.get(text)) is None:
            return Name(text)
        name = planned_name(item)
        return Name(text, name.key) if text == item.project else name
