"""Lines and transformers as corridors of whole circuits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tepga.io.formats.pypsa.buses import nominal_kv
from tepga.io.formats.pypsa.extension import Capacity
from tepga.io.formats.pypsa.network import BASE_MVA, Components, Network, Rows
from tepga.io.formats.pypsa.standard_types import line_types, transformer_types
from tepga.model.arrays import Floats
from tepga.model.grid.assets import MOST_CIRCUITS, Corridors

NEW_CIRCUITS = 3  # where s_nom_max sets no limit
_JUMPER_PU = 1e-5
_LEAST_RATING_FACTOR = 1e-6


class Branches(NamedTuple):
    """The per-unit values of all of each branch's `parallel` circuits together, and its `other` columns.

    `circuit_mva` is what one circuit carries if `capacity` does not say, or NaN.
    """

    components: Components
    capacity: Capacity
    parallel: Floats
    r_pu: Floats
    x_pu: Floats
    b_pu: Floats
    circuit_mva: Floats
    other: dict[str, Floats]


def read_corridors(network: Network, bus_names: Sequence[str]) -> tuple[Corridors, dict[int, Floats]]:
    """The corridors, and the factors on the rating of each row that has a series of `s_max_pu`."""
    lines, transformers = _lines(network), _transformers(network)
    taken = {name.casefold() for name in lines.components.names}
    names = [f"transformer {name}" if name.casefold() in taken else name for name in transformers.components.names]
    rows = Rows(network)
    factors = _add(rows, lines, lines.components.names) | _add(rows, transformers, names)
    return rows.build(Corridors, bus_names), factors


def _components(network: Network, kind: str) -> Components:
    branches = Components(network, kind)
    branches.leave_out(branches.bus_rows("bus0") == branches.bus_rows("bus1"), "as both ends are at one bus")
    branches.note_unmodelled({"g": 0})
    return branches


def _parallel(branches: Components) -> Floats:
    """`num_parallel`, of which 0 takes a branch out of service only if it has a type."""
    parallel = branches.size("num_parallel", 1)
    return np.where((parallel == 0) & ~branches.has_text("type"), 1, parallel)


def _lines(network: Network) -> Branches:
    """In a DC grid the resistances share out the flow, so they stand for the reactances."""
    lines = _components(network, "lines")
    start, typed, types = lines.bus_rows("bus0"), lines.has_text("type"), line_types(lines)
    kv, length, parallel = nominal_kv(network)[start], lines.size("length", 0), _parallel(lines)
    count, base_ohm = np.where(parallel > 0, parallel, 1), kv**2 / BASE_MVA
    r = np.where(typed, types["r_per_length"] * length / count, lines.static("r", 0)) / base_ohm
    x = np.where(typed, types["x_per_length"] * length / count, lines.static("x", 0)) / base_ohm
    charging = 2e-9 * np.pi * types["f_nom"] * types["c_per_length"] * length * count
    b = np.where(typed, charging, lines.static("b", 0)) * base_ohm
    carrier = np.array([name or "AC" for name in network.buses.frame.texts("carrier")])[start]
    is_dc = (carrier == "DC") | ((carrier != "AC") & (x == 0))
    lines.note(is_dc, "in a DC grid, so r stands for x; that is right for the dc and lossy models only")
    lines.note(~is_dc & (carrier != "AC"), "read as AC, though PyPSA takes r for x where a bus's carrier is not AC")
    limit = np.where(is_dc, np.inf, lines.size("v_ang_max", np.inf))
    other = {"length_km": np.where(length > 0, length, np.nan), "angle_min_deg": -limit, "angle_max_deg": limit}
    thermal_mva = np.sqrt(3) * kv * types["i_nom"]
    return Branches(lines, Capacity(lines, "s_nom"), parallel, r, np.where(is_dc, r, x), b, thermal_mva, other)


def _transformers(network: Network) -> Branches:
    """A ratio t at the second bus is a ratio 1 / t at the first, with the impedance times t squared."""
    units = _components(network, "transformers")
    typed, types, parallel = units.has_text("type"), transformer_types(units), _parallel(units)
    count = np.where(parallel > 0, parallel, 1)
    units.note(typed & (parallel > 1), "the type's s_nom limits all parallel units together, as in PyPSA")

    def value(attribute: str, of_type: Floats, default: float = 0) -> Floats:
        return np.where(typed, of_type, units.numbers(attribute, default))

    mva = np.where(typed, types["s_nom"], units.size("s_nom", 0))
    units.refuse((mva == 0) | np.isinf(mva), "s_nom", "x is per unit of s_nom, so this must be finite and above 0")
    magnetising = np.sqrt(((types["i0"] / 100) ** 2 - (types["pfe"] / 1000 / mva) ** 2).clip(0))
    steps = units.static("tap_position", 0) - types["tap_neutral"]
    tap = value("tap_ratio", 1 + steps * types["tap_step"] / 100, 1)
    units.refuse(~(tap > 0), "tap_ratio", "the ratio must be above 0")
    at_second = value("tap_side", types["tap_side"]) == 1
    scale = BASE_MVA / mva * np.where(at_second, tap**2, 1)
    r = value("r", types["vscr"] / 100 / count) * scale
    x = value("x", np.sqrt(types["vsc"] ** 2 - types["vscr"] ** 2) / 100 / count) * scale
    low, high = units.static("phase_shift_min", 0), units.static("phase_shift_max", 0)
    limit = units.size("v_ang_max", np.inf)
    units.note((low < high) & np.isfinite(limit), "v_ang_max is left out, as the phase shift is variable")
    limit = np.where(low < high, np.inf, limit)
    other = {
        "tap": np.where(at_second, 1 / tap, tap),
        "shift_deg": value("phase_shift", types["phase_shift"]),
        "shift_min_deg": np.where(low < high, low.clip(-360), np.nan),
        "shift_max_deg": np.where(low < high, high.clip(None, 360), np.nan),
        "angle_min_deg": -limit,
        "angle_max_deg": limit,
    }
    b = value("b", -magnetising * count) / scale
    return Branches(units, Capacity(units, "s_nom", mva), parallel, r, x, b, mva, other)


def _add(rows: Rows, branches: Branches, names: Sequence[str]) -> dict[int, Floats]:
    """Add each branch's rows, and return the factors on the ratings of those that have a series."""
    components, capacity = branches.components, branches.capacity
    active, usable = components.flags("active", True), components.size("s_max_pu", 1)
    series = components.series("s_max_pu")
    usable[list(series)] = 1
    unrated = np.full(len(components), not (capacity.standing.any() or capacity.extendable.any()))
    components.note(unrated, "none has an s_nom, so they are taken as unlimited")
    closed = ~active | (branches.parallel == 0) | ((capacity.standing * usable == 0) & ~unrated)
    offered = capacity.extendable & active & (usable > 0)
    components.note(closed & ~offered, "out of service, as not active or with no capacity")
    jumper = np.abs(branches.x_pu) < 1e-9
    components.note(jumper, f"with no reactance, so {_JUMPER_PU:g} p.u. is assumed")
    x_pu = np.where(jumper, _JUMPER_PU, branches.x_pu)
    components.note(
        offered,
        f"extendable, so s_nom stands and whole circuits are offered beside it at capital_cost, up to s_nom_max or "
        f"else {NEW_CIRCUITS}. Each is like one that stands, or of s_nom_mod, or what s_nom_max leaves if that is "
        "less, and lowers the reactance, which PyPSA holds fixed",
    )
    guessed = offered & (capacity.standing == 0) & (capacity.module == 0) & ~(branches.circuit_mva > 0)
    components.note(guessed, f"with no s_nom, so a circuit carries 1/{NEW_CIRCUITS} of s_nom_max or of the peak load")
    start, end, factors = components.frame.texts("bus0"), components.frame.texts("bus1"), {}
    for row in np.flatnonzero(components.used).tolist():
        for number, own in enumerate(_circuits(branches, row, stands=not closed[row], offered=offered[row])):
            if row in series:
                factors[len(rows)] = series[row].clip(_LEAST_RATING_FACTOR)
            rows.add(
                components,
                row,
                name=f"{names[row]} new" if number else names[row],
                from_bus=start[row],
                to_bus=end[row],
                existing=own.existing,
                max_new=own.max_new,
                r_pu=branches.r_pu[row] / own.share,
                x_pu=x_pu[row] / own.share,
                b_pu=branches.b_pu[row] * own.share,
                rating_mw=own.mva * usable[row],
                cost=own.mva * capacity.cost[row] if own.max_new else np.nan,
                **{key: values[row] for key, values in branches.other.items()},
            )
    return factors


class _Circuits(NamedTuple):
    """A row of circuits, each with this `share` of the branch's admittance."""

    existing: int
    max_new: int
    mva: float
    share: float


def _circuits(branches: Branches, row: int, *, stands: bool, offered: bool) -> Iterator[_Circuits]:
    """One row, or two if new circuits have another size than those that stand. A fraction of a circuit is one."""
    capacity, parallel = branches.capacity, branches.parallel[row]
    count = int(parallel) if 1 <= parallel <= MOST_CIRCUITS and parallel % 1 == 0 else 1
    total_mva, room_mva = capacity.standing[row], capacity.room[row]
    standing = _Circuits(count * stands, 0, total_mva / count, 1 / count)
    if not offered:
        yield standing
        return
    guess_mva = min(room_mva, max(branches.components.network.peak_mw, 1.0)) / NEW_CIRCUITS
    mva = next(
        (size for size in (capacity.module[row], standing.mva, branches.circuit_mva[row]) if size > 0), guess_mva
    )
    most = NEW_CIRCUITS if np.isinf(room_mva) else int(min(MOST_CIRCUITS, room_mva / mva + 1e-9)) if mva else 0
    if room_mva > 0 and not (most or capacity.module[row]):
        mva, most = room_mva, 1
    if not stands:
        yield _Circuits(0, most, mva, mva / total_mva if total_mva else standing.share)
    elif np.isclose(mva, standing.mva) or not most:
        yield standing._replace(max_new=most)
    else:
        yield standing
        yield _Circuits(0, most, mva, mva / total_mva)
