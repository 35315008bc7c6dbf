"""A branch as corridors of whole circuits.

PyPSA extends a branch without changing its reactance. On a spur that is the same as adding circuits beside it. Where
the reactance matters, each larger size is an upgrade that replaces what stands.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import floor, inf, isclose, nan

from tepga.io.formats.pypsa.branches import Branch
from tepga.io.formats.pypsa.extension import ROUNDING
from tepga.model.arrays import Floats

_LEAST_RATING_FACTOR = 1e-6
_UNBUILT_MVA = 1e-5  # PyPSA keeps a line of no capacity in its loops, and a rating of 0 would be no limit here
_MOST_MODULES = 100  # in a loop, where each number of them is a corridor of its own
_FIRST_SIZES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)  # in steps; each further size is twice the one before
_STEPS_A_LINE = 4  # in a loop, a step is this part of what stands
_STEPS_A_LOAD = 16  # or, where nothing stands, of the largest load of a bus


def add_corridors(branches: list[Branch]) -> dict[int, Floats]:
    """Returns the factors on the rating of each corridor that has a series of `s_max_pu`, by its row."""
    factors: dict[int, Floats] = {}
    for branch in branches:
        corridors = branch.capacity.components.network.corridors
        first = len(corridors)
        if not (branch.capacity.is_extendable and branch.is_closed):
            _add_standing(branch)
        elif branch.is_in_loop or branch.cells["angle_max_deg"] < inf:
            _add_upgrades(branch)
        else:
            _add_parallel_circuits(branch)
        if branch.has_series:
            factors |= dict.fromkeys(range(first, len(corridors)), branch.usable.clip(_LEAST_RATING_FACTOR))
    return factors


def _add(
    branch: Branch, name: str, mva: float, share: float, *, existing: int = 0, max_new: int = 0, replaces: str = ""
) -> str:
    """Add a row of circuits that each have this `share` of the branch's admittance. Returns how a rule names it."""
    capacity = branch.capacity
    network = capacity.components.network
    added_mva = mva - capacity.standing / branch.circuits if replaces else mva
    cells = branch.cells | {
        "r_pu": branch.cells["r_pu"] / share,
        "x_pu": branch.cells["x_pu"] / share,
        "b_pu": branch.cells["b_pu"] * share,
    }
    name = network.corridors.add(
        capacity.components,
        capacity.row,
        name,
        from_bus=network.buses.names[branch.start],
        to_bus=network.buses.names[branch.end],
        existing=existing,
        max_new=max_new,
        rating_mw=mva if branch.has_series else mva * branch.usable[0],
        cost=added_mva * capacity.cost if max_new else nan,
        replaces=replaces,
        **cells,
    )
    if "-" in name or "#" in name:  # which could stand for a pair of buses, or for another row
        name = f"#{len(network.corridors)}"
    if max_new:
        capacity.offers[name] = added_mva
    return name


def _add_standing(branch: Branch) -> None:
    count = branch.circuits
    _add(branch, branch.name, branch.capacity.standing / count, 1 / count, existing=count if branch.is_closed else 0)


def _add_upgrades(branch: Branch) -> None:
    capacity = branch.capacity
    count = branch.circuits
    if not capacity.least:
        own = capacity.components.marked([capacity.row])
        capacity.components.note(own, "in a loop, so both ends are held at one angle until it is built, as in PyPSA")
    standing = _add(branch, branch.name, (capacity.standing or _UNBUILT_MVA) / count, 1 / count, existing=count)
    sizes = [capacity.least + added for added in _additions(branch)]
    if capacity.least > capacity.standing:
        sizes.insert(0, capacity.least)
    upgrades = [
        _add(branch, f"{branch.name} at {mva:.6g} MVA", mva / count, 1 / count, max_new=count, replaces=standing)
        for mva in sizes
    ]
    if capacity.least > capacity.standing:
        capacity.require(upgrades, count)


def _additions(branch: Branch) -> Iterator[float]:
    """Each amount that is offered above the least capacity, rising."""
    capacity = branch.capacity
    if capacity.module:
        modules = round(capacity.offered(capacity.module, _MOST_MODULES) / capacity.module)
        yield from (capacity.module * count for count in range(1, modules + 1))
        return
    if not capacity.wanted:
        return
    step = capacity.least / _STEPS_A_LINE or capacity.largest_load_mw / _STEPS_A_LOAD
    step = min(step, capacity.wanted / _STEPS_A_LINE)
    most = capacity.offered(step)
    counts = list(_FIRST_SIZES)
    while counts[-1] * step < most:
        counts.append(2 * counts[-1])
    yield from (count * step for count in counts if (count + ROUNDING) * step < most)
    yield most


def _add_parallel_circuits(branch: Branch) -> None:
    """New circuits are modules, or like those that stand or of the type. What a limit leaves over is one more."""
    capacity = branch.capacity
    count = branch.circuits
    circuit_mva = capacity.module or branch.nominal_mva / count or capacity.step
    nominal_mva = branch.nominal_mva or circuit_mva
    offered_mva = capacity.offered(circuit_mva)
    whole = floor(offered_mva / circuit_mva + ROUNDING)
    ones, *bundles = _in_tens(whole)
    standing_mva = capacity.standing / count
    is_alike = isclose(standing_mva, circuit_mva)
    if standing_mva:
        _add(branch, branch.name, standing_mva, standing_mva / nominal_mva, existing=count, max_new=ones * is_alike)
    if not standing_mva or (ones and not is_alike):
        name = f"{branch.name} new" if standing_mva else branch.name
        _add(branch, name, circuit_mva, circuit_mva / nominal_mva, max_new=ones)
    for power, most in enumerate(bundles, 1):
        mva = circuit_mva * 10**power
        _add(branch, f"{branch.name} new x{10**power}", mva, mva / nominal_mva, max_new=most)
    if (rest_mva := offered_mva - whole * circuit_mva) > ROUNDING * offered_mva:
        _add(branch, f"{branch.name} rest", rest_mva, rest_mva / nominal_mva, max_new=1)
    if required_mva := capacity.least - capacity.standing:
        capacity.require([_add(branch, f"{branch.name} required", required_mva, required_mva / nominal_mva, max_new=1)])


def _in_tens(count: int) -> list[int]:
    """How many ones, tens, hundreds and so on make up every number to `count`, with fewer than 20 of each."""
    if count < 20:
        return [count]
    ones = 10 + count % 10
    return [ones, *_in_tens((count - ones) // 10)]
