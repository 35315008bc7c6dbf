"""Lines and transformers, in one form."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tepga.io.formats.pypsa.attributes import report_unmodelled
from tepga.io.formats.pypsa.buses import nominal_kv
from tepga.io.formats.pypsa.extension import Capacity, read_capacities
from tepga.io.formats.pypsa.network import BASE_MVA, Components, Network
from tepga.io.formats.pypsa.standard_types import line_types, transformer_types
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.grid.assets import MOST_CIRCUITS
from tepga.model.grid.bridges import bridges
from tepga.model.unmodelled import Affects

_JUMPER_PU = 1e-5
_NO_REACTANCE_PU = 1e-9
Columns = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Branch:
    """`cells` has the columns of a corridor, with the impedance of all its `circuits` together.

    That is the impedance at a size of `nominal_mva`, which is 0 if the file gives none. `usable` is s_max_pu.
    A branch that `is_closed` carries power, or can once it is built.
    """

    capacity: Capacity
    name: str
    start: int
    end: int
    circuits: int
    nominal_mva: float
    usable: Floats
    has_series: bool
    is_closed: bool
    is_in_loop: bool
    cells: dict[str, float]

    @property
    def x_pu(self) -> float:
        return self.cells["x_pu"] * self.cells.get("tap", 1.0)

    @property
    def widest_shift_deg(self) -> float:
        shifts = [self.cells.get(name, 0.0) for name in ("shift_deg", "shift_min_deg", "shift_max_deg")]
        return float(np.nanmax(np.abs(shifts)))


def read_branches(network: Network) -> list[Branch]:
    lines = _components(network, "lines")
    transformers = _components(network, "transformers")
    island, in_loop = _topology(lines, transformers)
    # PyPSA gives each island the carrier of its first bus, and shares out flow by resistance unless that is AC.
    is_dc = np.array(network.buses.carriers)[island] != "AC"
    line_columns, line_mva = _line_columns(lines, is_dc[lines.bus_rows("bus0")])
    unit_columns, unit_mva = _transformer_columns(transformers, is_dc[transformers.bus_rows("bus0")])
    line_capacities = read_capacities(lines, "s_nom", keeps=True)
    unit_capacities = read_capacities(transformers, "s_nom", unit_mva, keeps=True)
    taken = {name.casefold() for name in lines.names}
    unit_names = [f"transformer {name}" if name.casefold() in taken else name for name in transformers.names]
    found = _branches(lines, list(lines.names), line_capacities, line_mva, line_columns, in_loop[: len(lines)])
    return found + _branches(transformers, unit_names, unit_capacities, unit_mva, unit_columns, in_loop[len(lines) :])


def _components(network: Network, kind: str) -> Components:
    """Those that are not active stay, as corridors that are out of service."""
    branches = Components(network, kind)
    branches.leave_out(branches.bus_rows("bus0") == branches.bus_rows("bus1"), "as both ends are at one bus")
    report_unmodelled(branches)
    return branches


def _parallel(branches: Components) -> Floats:
    """`num_parallel`, of which 0 takes a branch out of service only if it has a type."""
    parallel = branches.size("num_parallel", 1)
    return np.where((parallel == 0) & ~branches.has_text("type"), 1, parallel)


def _is_active(branches: Components) -> Bools:
    return branches.used & branches.flags("active", True) & (_parallel(branches) > 0)


def _topology(*kinds: Components) -> tuple[Ints, Bools]:
    """The first bus of each bus's island, and whether each branch of these kinds in turn lies on a loop."""
    start = np.concatenate([each.bus_rows("bus0") for each in kinds]).tolist()
    end = np.concatenate([each.bus_rows("bus1") for each in kinds]).tolist()
    active = np.concatenate([_is_active(each) for each in kinds])
    neighbours: list[list[tuple[int, int]]] = [[] for _ in kinds[0].network.buses.names]
    for branch in np.flatnonzero(active).tolist():
        neighbours[start[branch]].append((branch, end[branch]))
        neighbours[end[branch]].append((branch, start[branch]))
    first: dict[int, int] = {}
    for root in range(len(neighbours)):
        waiting = [root]
        while waiting:
            if (bus := waiting.pop()) not in first:
                first[bus] = root
                waiting += (far for _, far in neighbours[bus])
    island = np.array([first[bus] for bus in range(len(neighbours))], np.int64)
    return island, active & ~bridges(neighbours, active.astype(np.int64))


def _line_columns(lines: Components, is_dc: Bools) -> tuple[Columns, Floats]:
    """The columns of the corridors, and each line's s_nom or else what its type carries."""
    typed = lines.has_text("type")
    types = line_types(lines)
    kv = nominal_kv(lines.network)[lines.bus_rows("bus0")]
    length = lines.size("length", 0)
    count = np.where(_parallel(lines) > 0, _parallel(lines), 1)
    base_ohm = kv**2 / BASE_MVA
    r = np.where(typed, types["r_per_length"] * length / count, lines.static("r", 0)) / base_ohm
    x = np.where(typed, types["x_per_length"] * length / count, lines.static("x", 0)) / base_ohm
    charging = 2e-9 * np.pi * types["f_nom"] * types["c_per_length"] * length * count
    lines.note(is_dc, "not in an AC grid, so r stands for x; that is right for the dc and lossy models only")
    limit = np.where(np.array(lines.carriers, str) == "AC", lines.size("v_ang_max", np.inf), np.inf)
    limit = np.where(is_dc & np.isfinite(limit), np.where(x != 0, limit * r / x, np.inf), limit)
    columns = {
        "r_pu": r,
        "x_pu": np.where(is_dc, r, x),
        "b_pu": np.where(typed, charging, lines.static("b", 0)) * base_ohm,
        "length_km": np.where(length > 0, length, np.nan),
        "angle_min_deg": -limit,
        "angle_max_deg": limit,
    }
    mva = lines.size("s_nom", 0)
    return columns, np.where(mva > 0, mva, np.nan_to_num(np.sqrt(3) * kv * types["i_nom"] * count))


def _transformer_columns(units: Components, is_dc: Bools) -> tuple[Columns, Floats]:
    """The columns of the corridors, and each unit's s_nom.

    A ratio t at the second bus is a ratio 1 / t at the first, with the impedance times t squared.
    """
    typed = units.has_text("type")
    types = transformer_types(units)
    count = np.where(_parallel(units) > 0, _parallel(units), 1)
    units.note(typed & (count > 1), "the type's s_nom limits all parallel units together, as in PyPSA")
    units.unmodelled(types["pfe"] > 0, "conductances", "a type with iron losses", "they have none", Affects.VOLTAGES)

    def value(attribute: str, of_type: Floats, default: float = 0) -> Floats:
        return np.where(typed, of_type, units.static(attribute, default))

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
    low = units.static("phase_shift_min", 0)
    high = units.static("phase_shift_max", 0)
    is_shifter = low < high
    units.unmodelled(
        units.varies("phase_shift") & ~is_shifter, "phase_shifts", "a series of phase_shift", "its mean is used"
    )
    has_series = units.marked(units.series("phase_shift"))
    limit = units.size("v_ang_max", np.inf)
    what = "a v_ang_max beside a range from phase_shift_min to phase_shift_max"
    units.unmodelled(is_shifter & np.isfinite(limit), "angle_limits", what, "the angle is free")
    limit = np.where(is_shifter, np.inf, limit)
    columns = {
        "r_pu": r,
        "x_pu": np.where(is_dc, r, x),
        "b_pu": value("b", -magnetising * count) / scale,
        "tap": np.where(at_second, 1 / tap, tap),
        "shift_deg": np.where(typed & ~has_series, types["phase_shift"], units.numbers("phase_shift", 0)),
        "shift_min_deg": np.where(is_shifter, low.clip(-360), np.nan),
        "shift_max_deg": np.where(is_shifter, high.clip(None, 360), np.nan),
        "angle_min_deg": -limit,
        "angle_max_deg": limit,
    }
    return columns, mva


def _branches(
    components: Components, names: list[str], capacities: list[Capacity], mva: Floats, columns: Columns, in_loop: Bools
) -> list[Branch]:
    usable = components.hourly("s_max_pu", 1)
    components.refuse(np.array([own.min() < 0 for own in usable], np.bool_), "s_max_pu", "the value is negative")
    is_rated = np.array([each.most > 0 and own.any() for each, own in zip(capacities, usable, strict=True)], np.bool_)
    is_closed = _is_active(components) & _carry_power(components, capacities, is_rated, in_loop)
    components.note(~is_closed, "out of service, as not active or with no capacity")
    is_jumper = np.abs(columns["x_pu"]) < _NO_REACTANCE_PU
    what = "an x of 0 in a loop, or an r of 0 where the carrier of the buses is not AC"
    components.unmodelled(is_jumper & in_loop, "jumpers", what, f"they have {_JUMPER_PU:g} p.u.")
    components.note(is_jumper & ~in_loop, f"with no reactance, so {_JUMPER_PU:g} p.u. is assumed")
    columns["x_pu"] = np.where(is_jumper, _JUMPER_PU, columns["x_pu"])
    parallel = _parallel(components)
    is_whole = (parallel >= 1) & (parallel <= MOST_CIRCUITS) & (parallel % 1 == 0)
    start = components.bus_rows("bus0")
    end = components.bus_rows("bus1")
    series = components.series("s_max_pu")
    return [
        Branch(
            capacity=capacities[row],
            name=names[row],
            start=int(start[row]),
            end=int(end[row]),
            circuits=int(parallel[row]) if is_whole[row] else 1,
            nominal_mva=mva[row],
            usable=usable[row],
            has_series=row in series,
            is_closed=is_closed[row],
            is_in_loop=in_loop[row],
            cells={name: values[row] for name, values in columns.items()},
        )
        for row in components.rows
    ]


def _carry_power(components: Components, capacities: list[Capacity], is_rated: Bools, in_loop: Bools) -> Bools:
    """Those with a rating, or all if none has an s_nom, as in a network that was made for power flows."""
    if not any(each.most for each in capacities):
        components.unmodelled(_is_active(components), "zero_ratings", "no s_nom", "they are unlimited")
        return components.used
    what = "an s_nom or s_max_pu of 0 in a loop, so that PyPSA holds both ends at one angle"
    components.unmodelled(in_loop & ~is_rated, "zero_ratings", what, "they are out of service")
    return is_rated
