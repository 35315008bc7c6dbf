"""A grid as it stands, with its scenarios, as a CSV folder on which PyPSA's optimal cost is the operating cost."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tepga.io.formats.pypsa.frames import FORMAT
from tepga.io.formats.pypsa.plants import SHEDDING
from tepga.io.formats.pypsa.snapshots import stamp
from tepga.io.tables.names import written_name
from tepga.model.arrays import Floats
from tepga.model.case import Case
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.wording import listing

_PYPSA_VERSION = "1.4.0"  # whose attributes are written


def pypsa_files(case: Case) -> tuple[dict[str, bytes], list[str]]:
    """The content of each file by its name for a case with no candidates, and notes on what PyPSA cannot hold."""
    folder = _Folder(case)
    _add_buses(folder)
    _add_branches(folder)
    _add_links(folder)
    fixed_cost = _add_generators(folder) + _add_renewables(folder)
    _add_loads(folder)
    _add_storage(folder)
    if fixed_cost and case.system.priced:
        folder.notes.append(
            f"PyPSA's objective lacks {fixed_cost * folder.hours:,.8g} of costs that no dispatch changes"
        )
    if case.system.has_hourly_costs:
        folder.notes.append("the scenario table's cost columns are left out, so each generator has its usual cost")
    lacking = {
        "interfaces": len(case.grid.interfaces),
        "outages": case.study.security.mode != "none" or case.study.reliability,
        "the uncertainty set": case.study.uncertainty,
        "losses": case.study.network.model != "dc",
        "switched shunt banks": case.grid.shunts.existing.any(),
    }
    if names := [name for name, applies in lacking.items() if applies]:
        folder.notes.append(f"the network is without {listing(names)}, so PyPSA may find a cheaper dispatch")
    return folder.files(), folder.notes


class _Folder:
    """The rows of each kind of component. A value that is an array is a series."""

    def __init__(self, case: Case) -> None:
        self.case, self.grid = case, case.grid
        self.table = case.scenarios or ScenarioTable(("load",), np.ones((1, 1)), np.ones(1), ("now",))
        self.hours = case.study.economics.hours if case.study.economics else float(len(self.table))
        self.kv = np.where(self.grid.buses.kv > 0, self.grid.buses.kv, 1.0)
        self.notes: list[str] = []
        self._rows: dict[str, dict[str, dict[str, Any]]] = {}

    def add(self, kind: str, name: str, **attributes: Any) -> None:
        """A name that is taken gets a number."""
        rows = self._rows.setdefault(kind, {})
        while name in rows:
            name = f"{name} #{len(rows) + 1}"
        rows[name] = attributes

    def files(self) -> dict[str, bytes]:
        table, economics = self.table, self.case.study.economics
        weights = (self.hours * table.weight).tolist()
        durations = [1.0] * len(table) if table.duration_h is None else table.duration_h.tolist()
        snapshots = zip(range(len(table)), _snapshot_names(table), weights, durations, weights, strict=True)
        meta: dict[str, float] = {"format": FORMAT, "geographic": not np.isnan(self.grid.buses.lon).all()}
        if economics and economics.voll_per_mwh is not None:
            meta["voll_per_mwh"] = float(economics.voll_per_mwh)
        files = {
            "network.csv": _csv(["name", "pypsa_version"], [[self.case.name, _PYPSA_VERSION]]),
            "meta.json": json.dumps({"tepga": meta}).encode(),
            "snapshots.csv": _csv(["", "snapshot", "objective", "stores", "generators"], snapshots),
        }
        for kind, rows in self._rows.items():
            keys = list(dict.fromkeys(key for row in rows.values() for key in row))
            cells = ([name, *(_static(key, row.get(key, "")) for key in keys)] for name, row in rows.items())
            files[f"{kind}.csv"] = _csv(["name", *keys], cells)
            for key in keys:
                if series := {name: row[key] for name, row in rows.items() if isinstance(row.get(key), np.ndarray)}:
                    values = np.column_stack(list(series.values())).tolist()
                    files[f"{kind}-{key}.csv"] = _csv(["", *series], ([at, *own] for at, own in enumerate(values)))
        return files


def _static(key: str, value: Any) -> Any:
    """PyPSA's default where a series stands in for the value."""
    if isinstance(value, np.ndarray):
        return 1.0 if key.endswith("_max_pu") else 0.0
    return value.item() if isinstance(value, np.generic) else value


def _csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        [written_name(cell) if isinstance(cell, str) else cell for cell in row] for row in (header, *rows)
    )
    return buffer.getvalue().encode()


def _snapshot_names(table: ScenarioTable) -> Sequence[str | int]:
    """The scenarios' time stamps if each has its own, and else their places."""
    pairs = zip(table.names, table.period or [""] * len(table), strict=True)
    names = [stamp(name.removeprefix(f"{period} ").removesuffix(f" {period}")) for name, period in pairs]
    are_stamps = all(name[4:5] == "-" and name[16:17] == ":" for name in names)
    return names if are_stamps and len(set(names)) == len(names) else range(len(names))


def _varying(values: Floats) -> Floats | float:
    return values if np.ptp(values) > 0 else float(values[0])


def _add_buses(folder: _Folder) -> None:
    buses, units = folder.grid.buses, folder.grid.generators
    x, y = np.nan_to_num([buses.x, buses.y] if np.isnan(buses.lon).all() else [buses.lon, buses.lat])
    v_set = np.ones(len(buses))
    v_set[units.bus] = units.v_set
    folder.add("carriers", "AC", co2_emissions=0.0)
    for row, name in enumerate(buses.bus):
        limits = {"v_mag_pu_set": v_set[row], "v_mag_pu_min": buses.v_min[row], "v_mag_pu_max": buses.v_max[row]}
        folder.add("buses", name, v_nom=folder.kv[row], x=x[row], y=y[row], country=buses.zone[row], **limits)
        if buses.shunt_mvar[row]:
            folder.add("shunt_impedances", name, bus=name, b=buses.shunt_mvar[row] / folder.kv[row] ** 2)


def _add_branches(folder: _Folder) -> None:
    """One branch for all the circuits of a corridor. It is a transformer if it has a ratio or a phase shift."""
    grid, lines, base_mva = folder.grid, folder.grid.corridors, folder.case.study.base_mva
    factors = folder.table.rating_factors(grid)
    standing = np.flatnonzero(lines.existing).tolist()
    for row in standing:
        count, kv = lines.existing[row], folder.kv[lines.from_bus[row]]
        mva = min(count * lines.rating_mw[row], 10 * grid.largest_mw)
        is_line = lines.tap[row] == 1 and not (lines.shift_deg[row] or lines.is_shifter[row])
        is_line = is_line and (kv == folder.kv[lines.to_bus[row]] or lines.length_km[row] > 0)
        scale = (kv**2 if is_line else mva) / base_mva / count
        start, end = grid.corridor_ends(row)
        limit = max(-lines.angle_min_deg[row], lines.angle_max_deg[row])
        attributes = {
            "bus0": start,
            "bus1": end,
            "s_nom": mva,
            "num_parallel": count,
            "r": lines.r_pu[row] * scale,
            "x": lines.x_pu[row] * scale,
            "b": lines.b_pu[row] / scale,
            "s_max_pu": 1.0 if factors is None else _varying(factors[:, row]),
            "v_ang_max": limit if limit < 360 else np.inf,
        }
        name = lines.name[row] or grid.corridor_names[row]
        if is_line:
            folder.add("lines", name, **attributes, length=np.nan_to_num(lines.length_km[row]))
        else:
            low, high = (lines.shift_min_deg[row], lines.shift_max_deg[row]) if lines.is_shifter[row] else (0.0, 0.0)
            shifts = {"phase_shift": lines.shift_deg[row], "phase_shift_min": low, "phase_shift_max": high}
            folder.add("transformers", name, **attributes, model="pi", tap_ratio=lines.tap[row], **shifts)
    if (lines.angle_min_deg != -lines.angle_max_deg)[standing].any():
        folder.notes.append("an angle limit that differs by direction is written as the wider of the two")
    if lines.b_from_pu[standing].any() or lines.b_to_pu[standing].any():
        folder.notes.append("b_from_pu and b_to_pu are left out")


def _add_links(folder: _Folder) -> None:
    """A line that loses power is one link for each direction, as a reversed link would gain it."""
    links, names = folder.grid.dc_lines, folder.grid.buses.bus
    for row in np.flatnonzero(links.in_service).tolist():
        start, end = names[links.from_bus[row]], names[links.to_bus[row]]
        name, low, high = links.name[row] or f"dc#{row + 1}", links.p_min_mw[row], links.p_max_mw[row]
        ways = [(name, start, end, low, high)]
        if links.loss_share[row]:
            ways = [(name, start, end, max(low, 0), high), (f"{name} back", end, start, max(-high, 0), -low)]
            ways = [way for way in ways if way[-1] > 0]
        for label, bus0, bus1, least, most in ways:
            folder.add(
                "links", label, bus0=bus0, bus1=bus1, efficiency=1 - links.loss_share[row], **_range(least, most)
            )
    if links.loss_mw.any():
        folder.notes.append("the fixed loss of DC lines, loss_mw, is left out")


def _range(low_mw: float, high_mw: float) -> dict[str, Any]:
    size_mw = max(abs(low_mw), abs(high_mw))
    return {"p_nom": size_mw, "p_min_pu": low_mw / (size_mw or 1), "p_max_pu": high_mw / (size_mw or 1)}


def _add_generators(folder: _Folder) -> float:
    """Add a generator for each unit, or for each piece of its cost curve. Returns the fixed costs an hour."""
    units, fixed_cost = folder.case.system.priced_generators, 0.0
    carriers = {co2: f"{co2:.12g} t of CO2 a MWh" for co2 in units.co2_t_per_mwh.tolist() if co2}
    for co2, name in carriers.items():
        folder.add("carriers", name, co2_emissions=co2)
    for row in np.flatnonzero(units.in_service).tolist():
        low, high = units.p_min_mw[row], units.p_max_mw[row]
        alike = {"bus": folder.grid.buses.bus[units.bus[row]], "carrier": carriers.get(units.co2_t_per_mwh[row], "")}
        if not (units.cost_curve[row] and low < high):
            is_curve = bool(units.cost_curve[row])
            fixed_cost += units.hourly_cost(row, np.array([low]))[0] if is_curve else units.cost_per_hour[row]
            costs = (0.0, 0.0) if is_curve else (np.nan_to_num(units.cost_per_mwh[row]), units.cost_per_mw2h[row])
            _add_generator(folder, units.name[row], _range(low, high) | alike, *costs)
            continue
        mw = np.unique(np.clip([low, *units.curve(row)[1:-1, 0], high], low, high))
        cost = units.hourly_cost(row, mw)
        slopes = np.diff(cost) / np.diff(mw)
        fixed_cost += cost[0] - slopes[0] * low
        _add_generator(folder, units.name[row], _range(low, mw[1]) | alike, slopes[0])
        for piece in range(1, len(slopes)):
            name = f"{units.name[row]} piece {piece + 1}"
            _add_generator(folder, name, _range(0, mw[piece + 1] - mw[piece]) | alike, slopes[piece])
    if units.is_linear.all() and not (folder.case.system.priced or np.nan_to_num(units.cost_per_mwh).any()):
        folder.notes.append("no generator has a cost, and PyPSA's optimize needs one")
    if carriers and (economics := folder.case.study.economics) and economics.co2_per_t:
        folder.notes.append("the price of CO2 is part of each marginal_cost")
    return float(fixed_cost)


def _add_generator(folder: _Folder, name: str, attributes: dict[str, Any], cost: float, square: float = 0.0) -> None:
    folder.add("generators", name, **attributes, marginal_cost=cost, marginal_cost_quadratic=square)


def _add_renewables(folder: _Folder) -> float:
    """Returns the cost an hour of spilling everything, of which each MWh that is produced saves its part."""
    farms, economics = folder.grid.renewables, folder.case.study.economics
    available_mw, spill_cost = folder.table.renewable_mw(folder.grid), economics.spill_per_mwh if economics else 0.0
    for row in np.flatnonzero(farms.capacity_mw).tolist():
        limits = _range(0, farms.capacity_mw[row]) | {"p_max_pu": available_mw[:, row] / farms.capacity_mw[row]}
        place = {"bus": folder.grid.buses.bus[farms.bus[row]], "carrier": ""}
        _add_generator(folder, farms.name[row], limits | place, farms.cost_per_mwh[row] - spill_cost)
    return float(spill_cost * folder.table.weight @ available_mw.sum(axis=1))


def _add_loads(folder: _Folder) -> None:
    """What a shunt takes is a load too, as PyPSA's optimisation has no shunts."""
    buses, voll = folder.grid.buses, folder.case.system.voll_per_mwh
    factors = folder.table.load_factors(folder.grid)
    for row, name in enumerate(buses.bus):
        mw, mvar = buses.load_mw[row] * factors[:, row], buses.load_mvar[row] * factors[:, row]
        if mw.any() or mvar.any():
            folder.add("loads", name, bus=name, p_set=_varying(mw), q_set=_varying(mvar))
        if buses.shunt_mw[row]:
            folder.add("loads", f"{name} shunt", bus=name, p_set=buses.shunt_mw[row], q_set=0.0)
        if voll is not None and mw.max() > 0:
            limits = _range(0, mw.max()) | {"p_max_pu": _varying(mw / mw.max()), "bus": name, "carrier": SHEDDING}
            _add_generator(folder, f"{name} {SHEDDING}", limits, voll)
    if voll is not None:
        folder.add("carriers", SHEDDING, co2_emissions=0.0)
        folder.notes.append(f"generators with the carrier {SHEDDING!r} stand for lost load, at economics.voll_per_mwh")


def _add_storage(folder: _Folder) -> None:
    units, table = folder.grid.storage, folder.table
    for row in np.flatnonzero(units.power_mw).tolist():
        folder.add(
            "storage_units",
            units.name[row],
            bus=folder.grid.buses.bus[units.bus[row]],
            p_nom=units.power_mw[row],
            max_hours=units.energy_mwh[row] / units.power_mw[row],
            efficiency_store=units.charge_efficiency[row],
            efficiency_dispatch=units.discharge_efficiency[row],
            marginal_cost=units.cost_per_mwh[row],
            cyclic_state_of_charge=np.isnan(units.initial_mwh[row]),
            state_of_charge_initial=np.nan_to_num(units.initial_mwh[row]),
        )
    if units.power_mw.any() and [len(rows) for rows in table.periods.values()] != [len(table)]:
        folder.notes.append("PyPSA carries stored energy through all snapshots in turn, and tepga only within a period")
