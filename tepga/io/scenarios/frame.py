"""A table of scenarios, from and to a DataFrame."""

import pandas as pd

from tepga.io.scenarios.columns import NAME, WEIGHT
from tepga.io.scenarios.writer import time_columns
from tepga.io.tables.rows import Sheet, split_rows
from tepga.io.text import Text
from tepga.model import limits
from tepga.model.system.scenario_table import ScenarioTable

_SOURCE = "the DataFrame"


def sheet_of_frame(frame: pd.DataFrame) -> Sheet:
    """The frame as a file would have it, with the heading as row 1. An index other than row numbers names the rows."""
    limits.require_at_most(len(frame), limits.MOST_SCENARIOS, "scenarios", _SOURCE)
    named = frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index)
    labels = [NAME] * frame.index.nlevels if named else None
    return split_rows(Text(_SOURCE, frame.to_csv(index=named, index_label=labels, na_rep="nan", lineterminator="\n")))


def scenario_frame(table: ScenarioTable) -> pd.DataFrame:
    frame = pd.DataFrame(table.values, pd.Index(table.names, name=NAME), list(table.columns))
    for place, (name, cells) in enumerate(({WEIGHT: table.weight} | time_columns(table)).items()):
        frame.insert(place, name, list(cells))
    return frame
