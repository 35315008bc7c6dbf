"""A table of scenarios, from and to a DataFrame."""

from __future__ import annotations

import pandas as pd

from tepga.io.scenarios.columns import NAME, WEIGHT
from tepga.io.scenarios.table import scenarios_of_sheet, time_columns
from tepga.io.tables.rows import split_rows
from tepga.io.text import Text
from tepga.model import limits
from tepga.model.system.scenario_table import ScenarioTable

_SOURCE = "the DataFrame"


def scenarios_of_frame(frame: pd.DataFrame, *, in_days: bool = False) -> tuple[ScenarioTable, tuple[str, ...]]:
    """Checked as a file is, with the heading as row 1. An index other than bare row numbers names the rows."""
    limits.require_at_most(len(frame), limits.MOST_SCENARIOS, "scenarios", _SOURCE)
    named = frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index)
    labels = [NAME] * frame.index.nlevels if named else None
    content = frame.to_csv(index=named, index_label=labels, na_rep="nan", lineterminator="\n")
    return scenarios_of_sheet(split_rows(Text(_SOURCE, content)), None, in_days=in_days)


def scenario_frame(table: ScenarioTable) -> pd.DataFrame:
    frame = pd.DataFrame(table.values, pd.Index(table.names, name=NAME), list(table.columns))
    frame.insert(0, WEIGHT, table.weight)
    for place, (name, cells) in enumerate(time_columns(table).items(), 1):
        frame.insert(place, name, cells)
    return frame
