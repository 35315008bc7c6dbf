"""The components of a PyPSA network while it is written, and their CSV files."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tepga.io.formats.pypsa.frames import FORMAT, HAS_DISPATCH
from tepga.io.formats.pypsa.names import name_for_pypsa
from tepga.io.formats.pypsa.snapshots import stamp
from tepga.model.arrays import Floats
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.system.snapshot import Snapshot
from tepga.model.system.system import System

PYPSA_VERSION = "1.4.0"  # whose attributes are written
_DEFAULTS = {
    "control": "PQ",
    "p_max_pu": 1.0,
    "p_set": "",
    "q_set": 0.0,
    "s_max_pu": 1.0,
    "sign": 1.0,
    "state_of_charge_set": "",
    "v_mag_pu_set": 1.0,
}


class WrittenFolder:
    """The rows of each kind of component. A value that is an array is a series."""

    def __init__(self, name: str, system: System, snapshots: Sequence[Snapshot]) -> None:
        self.name = name
        self.system = system
        self.grid = system.grid
        self.snapshots = snapshots
        self.is_ac = bool(snapshots and snapshots[0].ac)
        self.table = system.scenarios or ScenarioTable(("load",), np.ones((1, 1)), np.ones(1), ("now",))
        self.hours = system.study.economics.hours if system.study.economics else float(len(self.table))
        self.kv = np.where(self.grid.buses.kv > 0, self.grid.buses.kv, 1.0)
        self.notes: list[str] = []
        self._rows: dict[str, dict[str, dict[str, Any]]] = {}

    def add(self, kind: str, name: str, **attributes: Any) -> None:
        """A name that is taken gets a number."""
        rows = self._rows.setdefault(kind, {})
        while name in rows:
            name = f"{name} #{len(rows) + 1}"
        rows[name] = attributes

    def operated(self, values_of: Callable[[Snapshot], Floats], otherwise: Floats | float = np.nan) -> Floats:
        """These values (columns) in each snapshot. It is `otherwise` in one of weight 0, which has no dispatch."""
        values = np.full((len(self.table), len(values_of(self.snapshots[0]))), otherwise)
        for snapshot in self.snapshots:
            values[snapshot.row or 0] = values_of(snapshot)
        return values

    def set_points_mw(self, values_of: Callable[[Snapshot], Floats], count: int) -> Floats:
        """The same for the `p_set` of so many elements, which is NaN throughout if there is no dispatch."""
        return self.operated(values_of) if self.snapshots else np.full((1, count), np.nan)

    @cached_property
    def voltage_pu(self) -> Floats:
        """That of each bus (columns) in each snapshot of a dispatch in AC, and else 1."""
        if not self.is_ac:
            return np.ones((1, len(self.grid.buses)))
        solved_pu = self.operated(lambda snapshot: snapshot.ac.voltage_pu if snapshot.ac else np.ones(0), 1.0)
        return np.where(solved_pu > 0, solved_pu, 1.0)

    def files(self) -> dict[str, bytes]:
        table, economics = self.table, self.system.study.economics
        weights = (self.hours * table.weight).tolist()
        durations = [1.0] * len(table) if table.duration_h is None else table.duration_h.tolist()
        snapshots = zip(range(len(table)), _snapshot_names(table), weights, durations, weights, strict=True)
        meta: dict[str, float] = {"format": FORMAT, "geographic": not np.isnan(self.grid.buses.lon).all()}
        if economics and economics.voll_per_mwh is not None:
            meta["voll_per_mwh"] = float(economics.voll_per_mwh)
        if self.snapshots:
            meta[HAS_DISPATCH] = True
        files = {
            "network.csv": _csv(["name", "pypsa_version"], [[self.name, PYPSA_VERSION]]),
            "meta.json": json.dumps({"tepga": meta}).encode(),
            "snapshots.csv": _csv(["", "snapshot", "objective", "stores", "generators"], snapshots),
        }
        for kind, rows in self._rows.items():
            keys = list(dict.fromkeys(key for row in rows.values() for key in row))
            cells = ([name, *(_static(row, key) for key in keys)] for name, row in rows.items())
            files[f"{kind}.csv"] = _csv(["name", *keys], cells)
            for key in keys:
                if series := {name: row[key] for name, row in rows.items() if isinstance(row.get(key), np.ndarray)}:
                    values = np.column_stack(list(series.values())).tolist()
                    files[f"{kind}-{key}.csv"] = _csv(["", *series], ([at, *own] for at, own in enumerate(values)))
        return files


def _static(row: dict[str, Any], key: str) -> Any:
    """The value, or PyPSA's default where the row has none or a series."""
    value = row.get(key, _DEFAULTS.get(key, ""))
    if isinstance(value, np.ndarray):
        return _DEFAULTS.get(key, 0.0)
    return value.item() if isinstance(value, np.generic) else value


def _csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        [name_for_pypsa(cell) if isinstance(cell, str) else cell for cell in row] for row in (header, *rows)
    )
    return buffer.getvalue().encode()


def _snapshot_names(table: ScenarioTable) -> Sequence[str | int]:
    """The scenarios' time stamps if each has its own, and else their places."""
    pairs = zip(table.names, table.period or [""] * len(table), strict=True)
    names = [stamp(name.removeprefix(f"{period} ").removesuffix(f" {period}")) for name, period in pairs]
    are_stamps = all(name[4:5] == "-" and name[16:17] == ":" for name in names)
    return names if are_stamps and len(set(names)) == len(names) else range(len(names))


def set_point(p_set_mw: Floats) -> dict[str, Floats]:
    """The attribute, if there is a dispatch. It is always a series, so that dropping those frees the optimisation."""
    return {} if np.isnan(p_set_mw).all() else {"p_set": p_set_mw}


def varying(values: Floats | float) -> Floats | float:
    """A series, or one number if it is the same in every snapshot."""
    return values if np.ptp(values) > 0 else float(np.ravel(values)[0])
