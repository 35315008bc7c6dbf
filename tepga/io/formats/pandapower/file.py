"""pandapower's JSON as plain tables.

pandapower's own `from_json` imports and calls whatever a file names, so it never sees the user's file.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import pandas as pd

from tepga.io.text import read_text
from tepga.model.errors import InputError

FORMAT = 1
"""The version of the nets that tepga writes, kept in their `tepga_format` entry."""

STORAGE_COLUMNS = (
    "charge_efficiency",
    "discharge_efficiency",
    "inflow_mw",
    "standing_loss",
    "initial_mwh",
    "cost_per_mwh",
)
"""Our columns that such a net has in its `storage` table, beside pandapower's own."""

RATED_VOLTAGE = "rated_vm_pu"
"""Our column for the voltage at which a branch's current limit, with its `df`, is its rating in MVA."""

SET_POINT = "v_set"
"""Our column for a unit's set point, where `vm_pu` is the voltage that it reaches at a reactive limit."""

AFTER_OUTAGE = "max_loading_percent_nminus1"
_SAVE_AGAIN = "save the net again with pandapower.to_json"


def read_entries(path: Path) -> tuple[dict[str, Any], tuple[str, ...]]:
    """A net's entries, with its tables as DataFrames, and the notes on decoding. Other objects stay plain data."""
    text = read_text(path)
    net = _parse(text.content, text.file)
    if not isinstance(net, dict) or net.get("_class") != "pandapowerNet":
        raise InputError(f"this JSON is not a pandapower net of version 2 or 3; {_SAVE_AGAIN}", text.file)
    entries = _parse(net.get("_object"), text.file)
    if not isinstance(entries, dict):
        raise InputError(f"the net has no tables; {_SAVE_AGAIN}", text.file)
    wanted = {name: entry for name, entry in entries.items() if not name.startswith(("res_", "_"))}
    return {name: _entry(entry, f"{text.file}, table {name}") for name, entry in wanted.items()}, text.notes


def _parse(content: Any, file: str) -> Any:
    if not isinstance(content, str):
        return content
    try:
        return json.loads(content)
    except json.JSONDecodeError as error:
        cause = f"this is not valid JSON ({error.msg}); {_SAVE_AGAIN}"
        raise InputError(cause, file, error.lineno, str(error.colno)) from None
    except (RecursionError, ValueError):
        raise InputError(f"the JSON is nested too deeply or has an endless number; {_SAVE_AGAIN}", file) from None


def _entry(entry: Any, file: str) -> Any:
    if not isinstance(entry, dict):
        return entry
    if entry.get("_class") not in ("DataFrame", "GeoDataFrame"):
        return entry.get("_object", entry)  # NumPy's scalars are wrapped too
    table = _parse(entry.get("_object"), file)
    if not isinstance(table, dict) or "data" not in table:
        return entry  # an error only if the table is one that is read
    columns, index, rows = (table.get(part) for part in ("columns", "index", "data"))
    if not (isinstance(columns, list) and isinstance(index, list) and isinstance(rows, list)):
        raise InputError(f"the table lacks its columns, index or data; {_SAVE_AGAIN}", file)
    if len(rows) != len(index) or any(not isinstance(row, list) or len(row) != len(columns) for row in rows):
        raise InputError(f"the rows do not fit the columns and the index; {_SAVE_AGAIN}", file)
    labels = [label if isinstance(label, int) else str(label) for label in index]
    return pd.DataFrame(rows, pd.Index(labels, dtype=object), list(map(str, columns)), dtype=object)
