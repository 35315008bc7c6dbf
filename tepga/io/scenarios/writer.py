"""A table of scenarios to CSV."""

import csv
import io
from collections.abc import Sequence

from tepga.io.scenarios.columns import DURATION, FORMAT, NAME, PERIOD, STAGE, VERSION, WEIGHT
from tepga.io.tables.names import written_name
from tepga.model.system.scenario_table import ScenarioTable


def time_columns(table: ScenarioTable) -> dict[str, Sequence[object]]:
    """The columns `stage`, `period` and `duration_h` that the table has, unless a renewable has taken such a name."""
    columns: dict[str, Sequence[object]] = {STAGE: table.stage} if table.stage else {}
    if {PERIOD, DURATION} & {name.casefold() for name in table.columns}:
        return columns
    if table.period:
        columns |= {PERIOD: table.period, DURATION: [1.0] * len(table)}
    if table.duration_h is not None:
        columns[DURATION] = table.duration_h.tolist()
    return columns


def scenario_text(table: ScenarioTable, line_end: str = "\n") -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator=line_end)
    times = time_columns(table)
    if PERIOD in times:
        times[PERIOD] = list(map(written_name, table.period))
    writer.writerow([NAME, WEIGHT, *times, *map(written_name, table.columns), FORMAT])
    first = zip(map(written_name, table.names), table.weight.tolist(), *times.values(), strict=True)
    writer.writerows([*cells, *values, VERSION] for cells, values in zip(first, table.values.tolist(), strict=True))
    text = buffer.getvalue()
    return text if text.isascii() else f"\ufeff{text}"  # Excel needs the mark to read accents
