"""Writes seeded small PyPSA networks, beside a list of what each has: pypsa_random.py LIST.json COUNT

Each is an ordinary network with up to three attributes set, dealt out from all that PyPSA has as inputs. It runs in
PyPSA's own environment, so it imports nothing of tepga.
"""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parent))
from pypsa_optimum import quiet_pypsa  # type: ignore[import-not-found]

pypsa = quiet_pypsa()
Parts = dict[tuple[str, str], dict[str, Any]]  # the attributes of each component, by its kind and name

HOURS = 4
YEARS = (2030, 2040)
STRUCTURE = {"name", "bus", "bus0", "bus1"}

# For each attribute, its range or its value. PyPSA's defaults leave all of these out of the answer.
OF_ANY_KIND: dict[str, Any] = {
    "active": False,
    "build_year": 2035,
    "lifetime": (12, 18),
    "capital_cost": (5, 40),
    "overnight_cost": (1e5, 5e5),
    "discount_rate": (0.02, 0.1),
    "fom_cost": (1, 10),
    "carrier": "other",
    "type": "",
    "control": "PV",
    "length": (50, 200),
    "terrain_factor": (1.1, 1.5),
    "q_set": (5, 20),
    "marginal_cost": (-5, 25),
    "marginal_cost_quadratic": (0.01, 0.2),
    "marginal_cost_storage": (0.5, 3),
    "standing_loss": (0.02, 0.3),
    "p_set": (0, 12),
    "p_init": (0, 10),
    "p_min_pu": (0.05, 0.4),
    "p_max_pu": (0.45, 1.1),
    "efficiency": (0.5, 0.95),
    "committable": True,
    "start_up_cost": (50, 300),
    "shut_down_cost": (50, 300),
    "stand_by_cost": (20, 200),
    "min_up_time": 2,
    "min_down_time": 2,
    "up_time_before": 0,
    "down_time_before": 1,
    "maintainable": True,
    "maintenance_duration": 1.0,
    "maintenance_pu": (0.3, 0.8),
    "maintenance_events": 2,
    "ramp_limit_up": (0.02, 0.2),
    "ramp_limit_down": (0.02, 0.2),
    "ramp_limit_start_up": (0.1, 0.4),
    "ramp_limit_shut_down": (0.1, 0.4),
    "s_nom": (20, 90),
    "s_max_pu": (0.4, 1.1),
    "num_parallel": 2,
    "v_ang_min": -0.2,
    "v_ang_max": (0.2, 2),
    "p_nom": (20, 120),
}
OF_ONE_KIND: dict[str, dict[str, Any]] = {
    "Line": {"type": "Al/St 240/40 2-bundle 220.0", "x": (5, 40), "r": (1, 5), "g": (1e-6, 1e-5), "b": (1e-5, 1e-4)},
    "Transformer": {
        "type": "100 MVA 220/110 kV",
        "x": (0.03, 0.2),
        "r": (0.001, 0.01),
        "g": (1e-4, 1e-3),
        "b": (1e-4, 1e-3),
        "model": "pi",
        "tap_ratio": (0.9, 1.1),
        "tap_side": 1,
        "tap_position": 3,
        "phase_shift": (-2, 2),
        "phase_shift_min": (-3, -1),
        "phase_shift_max": (1, 3),
    },
    "Link": {"p_min_pu": (-1, 0.3), "delay": 1, "cyclic_delay": False},
    "Generator": {"e_sum_min": (300, 400), "e_sum_max": (50, 200), "sign": (0.5, 0.9), "weight": 2.0},
    "Load": {"p_set": (-10, 70), "sign": 1},
    "StorageUnit": {
        "p_nom": (10, 40),
        "p_min_pu": (-0.8, 0),
        "p_set": (-2, 2),
        "p_dispatch_set": (0, 3),
        "p_store_set": (0, 3),
        "sign": (0.5, 0.9),
        "spill_cost": (1, 10),
        "state_of_charge_initial": (5, 30),
        "state_of_charge_initial_per_period": True,
        "state_of_charge_set": (5, 15),
        "cyclic_state_of_charge": True,
        "cyclic_state_of_charge_per_period": True,
        "max_hours": (0.3, 4),
        "efficiency_store": (0.6, 0.95),
        "efficiency_dispatch": (0.6, 0.95),
        "inflow": (0, 40),
    },
    "Store": {
        "e_nom": (10, 80),
        "e_min_pu": (0, 0.3),
        "e_max_pu": (0.5, 1),
        "e_initial": (5, 20),
        "e_initial_per_period": True,
        "e_cyclic": True,
        "e_cyclic_per_period": True,
        "p_set": (-2, 0),
        "e_set": (5, 15),
        "sign": (0.5, 0.9),
    },
}
# What an attribute needs beside it to have any effect.
COMMITTED = {"committable": True, "p_min_pu": 0.4}
MAINTAINED = {"maintainable": True, "maintenance_duration": 1.0}
NEEDS: dict[str, dict[str, Any]] = {
    **dict.fromkeys(("committable", "start_up_cost", "shut_down_cost", "stand_by_cost"), COMMITTED),
    **dict.fromkeys(("min_up_time", "min_down_time", "up_time_before", "down_time_before"), COMMITTED),
    **dict.fromkeys(("ramp_limit_start_up", "ramp_limit_shut_down"), COMMITTED | {"up_time_before": 0}),
    **dict.fromkeys(("maintainable", "maintenance_duration", "maintenance_pu", "maintenance_events"), MAINTAINED),
    "p_init": {"ramp_limit_up": 0.2},
    "cyclic_delay": {"delay": 1},
    "spill_cost": {"inflow": 40.0},
    "lifetime": {"build_year": 2020},
    "overnight_cost": {"discount_rate": 0.05, "build_year": 2020, "lifetime": 30.0},
    "discount_rate": {"overnight_cost": 2e5, "build_year": 2020, "lifetime": 30.0},
    "model": {"b": 1e-3},
    "tap_position": {"type": "100 MVA 220/110 kV"},
    "tap_side": {"tap_ratio": 1.05},
}
PRICES = ("capital_cost", "overnight_cost", "discount_rate", "fom_cost")
PER_PERIOD = {
    "StorageUnit": ("state_of_charge_initial_per_period", "cyclic_state_of_charge_per_period"),
    "Store": ("e_initial_per_period", "e_cyclic_per_period"),
}
DATED = {"build_year", "lifetime", "investment_period", *PER_PERIOD["StorageUnit"], *PER_PERIOD["Store"]}
# What tepga may refuse in any form, and what it refuses as a series.
RARE = re.compile(r"committable|maint.*|ramp_.*|p_init|.*_(up|down|by)_cost|.*_time.*|.*delay|e_sum_.*|.*e_set")
RARE_COSTS = ("marginal_cost_quadratic", "marginal_cost_storage")
RARE_SERIES = re.compile(r"efficiency.*|standing_loss|e_m.._pu|phase_shift")
SIZE = {"Line": "s_nom", "Transformer": "s_nom", "Store": "e_nom"}  # and p_nom for any other
LIMITS = {  # the attributes of each type of global constraint that binds in these networks
    "primary_energy": {"carrier_attribute": "co2_emissions", "constant": (150, 350)},
    "operational_limit": {"carrier_attribute": "coal", "constant": (150, 300)},
    "tech_capacity_expansion_limit": {"carrier_attribute": "coal", "constant": 180.0},
    "transmission_volume_expansion_limit": {"carrier_attribute": "AC", "constant": 4000.0},
    "transmission_expansion_cost_limit": {"carrier_attribute": "AC", "constant": 200.0},
}


class Change(NamedTuple):
    """One attribute of one kind of component, as a number or as a series."""

    kind: str
    attribute: str
    is_series: bool = False
    limit: str = ""  # the type of a global constraint

    @property
    def is_rare(self) -> bool:
        if self.limit:
            return self.limit == "operational_limit" or (self.limit, self.attribute) == ("primary_energy", "sense")
        if self.attribute in RARE_COSTS:
            return self != QUADRATIC
        return bool(RARE.fullmatch(self.attribute) or (self.is_series and RARE_SERIES.fullmatch(self.attribute)))


QUADRATIC = Change("Generator", "marginal_cost_quadratic")  # which HiGHS cannot solve beside modules


def every_change() -> Iterator[Change]:
    components = pypsa.Network().components
    for kind in OF_ONE_KIND:
        for attribute, about in components[kind].defaults.iterrows():
            if about["status"].strip().lower().startswith("input") and attribute not in STRUCTURE:
                yield Change(kind, attribute)
                if about["varying"]:
                    yield Change(kind, attribute, is_series=True)
    for limit in LIMITS:
        for attribute in ("constant", "sense", "bus"):
            yield Change("GlobalConstraint", attribute, limit=limit)
    yield Change("GlobalConstraint", "investment_period", limit="primary_energy")


def ordinary(rng: np.random.Generator) -> Parts:
    """A ring with two transformers, a link, a spur and storage. Changes go to the components that are named `tried`."""
    draw = rng.uniform
    parts: Parts = {
        ("Carrier", "AC"): {},
        ("Carrier", "other"): {},
        ("Carrier", "coal"): {"co2_emissions": 0.9},
        ("Carrier", "gas"): {"co2_emissions": 0.3},
        **{("Bus", bus): {"v_nom": 110.0 if bus in "DE" else 220.0} for bus in "ABCDEF"},
        ("Line", "tried"): {"bus0": "A", "bus1": "B", "x": 20.0, "s_nom": 40.0, "length": 100.0},
        ("Line", "BC"): {"bus0": "B", "bus1": "C", "x": draw(10, 40), "s_nom": draw(40, 80)},
        ("Line", "CA"): {"bus0": "C", "bus1": "A", "x": draw(10, 40), "s_nom": draw(40, 80)},
        ("Line", "spur"): {"bus0": "A", "bus1": "F", "x": 20.0, "s_nom": 20.0, "length": 100.0},
        ("Transformer", "tried"): {"bus0": "A", "bus1": "D", "x": 0.05, "s_nom": 30.0},
        ("Transformer", "CD"): {"bus0": "C", "bus1": "D", "x": draw(0.05, 0.1), "s_nom": 40.0},
        ("Transformer", "spur"): {"bus0": "A", "bus1": "E", "x": 0.05, "s_nom": 20.0},
        ("Link", "tried"): {"bus0": "A", "bus1": "B", "p_nom": 20.0},
        ("Generator", "tried"): {"bus": "A", "p_nom": 160.0, "marginal_cost": draw(8, 15), "carrier": "coal"},
        ("Generator", "gas"): {"bus": "C", "p_nom": 60.0, "marginal_cost": draw(30, 50), "carrier": "gas"},
        ("Generator", "wind"): {"bus": "A", "p_nom": 100.0, "p_max_pu": draw(0, 1, HOURS)},
        ("Load", "tried"): {"bus": "D", "p_set": draw(20, 60)},
        ("StorageUnit", "tried"): {"bus": "B", "p_nom": 20.0, "max_hours": 2.0},
        ("Store", "tried"): {"bus": "D", "e_nom": 20.0},
    }
    for bus in "BCDEF":
        parts["Load", f"town {bus}"] = {"bus": bus, "p_set": draw(5, 110 if bus == "B" else 50, HOURS)}
        parts["Generator", f"peaker {bus}"] = {"bus": bus, "p_nom": 200.0, "marginal_cost": draw(150, 250)}
    if rng.random() < 0.5:
        parts["StorageUnit", "tried"] |= {"bus": "ABCD"[rng.integers(4)], "efficiency_store": draw(0.7, 0.95)}
    if rng.random() < 0.5:  # the store behind a charger and a discharger
        parts["Carrier", "battery"] = {}
        parts["Bus", "cells"] = {"carrier": "battery"}
        parts["Store", "tried"]["bus"] = "cells"
        parts["Link", "charger"] = {"bus0": "D", "bus1": "cells", "p_nom": draw(5, 20), "efficiency": 0.9}
        parts["Link", "discharger"] = {"bus0": "cells", "bus1": "D", "p_nom": draw(5, 20), "efficiency": 0.85}
    return parts


def drawn(value: Any, rng: np.random.Generator, size: int | None = None) -> Any:
    return rng.uniform(*value, size) if isinstance(value, tuple) else value


def extendable(parts: Parts, kind: str, name: str, rng: np.random.Generator) -> dict[str, Any]:
    """A component that may grow by whole modules, as tepga builds in steps. One in four may shrink too."""
    part = parts[kind, name]
    size = SIZE.get(kind, "p_nom")
    if f"{size}_extendable" not in part:
        standing = part[size] = 20.0 * max(round(part[size] / 20), 1)
        least = 0.0 if rng.random() < 0.25 else standing
        part |= {f"{size}_extendable": True, f"{size}_mod": 20.0, f"{size}_min": least, f"{size}_max": standing + 60}
        part.setdefault("capital_cost", 6.0)
    return part


def add_limit(change: Change, parts: Parts, rng: np.random.Generator) -> None:
    limit = {name: drawn(value, rng) for name, value in LIMITS[change.limit].items()}
    other = {"sense": ">=", "bus": "A", "investment_period": 2030.0, "constant": limit["constant"]}
    limit |= {"type": change.limit, "sense": "<=", change.attribute: other[change.attribute]}
    parts[change.kind, change.limit] = limit
    if "tech" in change.limit:
        extendable(parts, "Generator", "tried", rng)
    elif "expansion" in change.limit:
        extendable(parts, "Line", "spur", rng)


def apply(change: Change, parts: Parts, rng: np.random.Generator) -> None:
    kind, attribute = change.kind, change.attribute
    size = SIZE.get(kind, "p_nom")
    extended = "spur" if (kind, "spur") in parts and rng.random() < 0.5 else "tried"
    if change.limit:
        add_limit(change, parts, rng)
    elif attribute.startswith(f"{size}_"):
        part = extendable(parts, kind, extended, rng)
        more = {"min": part[size] + 20, "set": part[size] + 40, "max": np.inf, "mod": 10.0, "extendable": True}
        part[attribute] = more[attribute.removeprefix(f"{size}_")]
    else:
        part = extendable(parts, kind, extended, rng) if attribute in PRICES else parts[kind, "tried"]
        part |= NEEDS.get(attribute, {})
        part[attribute] = drawn((OF_ANY_KIND | OF_ONE_KIND[kind])[attribute], rng, HOURS if change.is_series else None)


def add_all(network: Any, parts: Parts) -> None:
    """Components that have the same attributes are added in one call, as each call is slow."""
    groups: dict[object, dict[str, dict[str, Any]]] = {}
    for (kind, name), part in parts.items():
        groups.setdefault((kind, *((key, np.ndim(value)) for key, value in part.items())), {})[name] = part
    for (kind, *keys), group in groups.items():  # type: ignore[misc]
        columns = {}
        for key, is_series in keys:
            values = {name: part[key] for name, part in group.items()}
            columns[key] = pd.DataFrame(values, index=network.snapshots) if is_series else pd.Series(values)
        network.add(kind, list(group), **columns)


def network_with(changes: list[Change], rng: np.random.Generator, *, has_scenarios: bool) -> Any:
    """It has two investment periods if a change needs them. A written network can hold neither those nor scenarios, so
    storage does not go on from one period into the next, and a network with scenarios has none.
    """
    parts = ordinary(rng)
    for change in changes:
        apply(change, parts, rng)
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2030-01-01", periods=HOURS, freq="h"))
    if any(change.attribute in DATED for change in changes):
        network.set_snapshots(pd.MultiIndex.from_product([YEARS, range(HOURS // len(YEARS))]))
        network.investment_period_weightings["objective"] = rng.uniform(1, 9, len(YEARS))
        for kind, (restarts, is_cyclic) in PER_PERIOD.items():
            parts[kind, "tried"][restarts] = not parts[kind, "tried"].get(is_cyclic)
    if rng.random() < 0.5:
        network.snapshot_weightings.loc[:, :] = rng.integers(1, 4, HOURS)[:, None].astype(float)
    if rng.random() < 0.25:  # the snapshots stand for more time than they last
        network.snapshot_weightings[["objective", "generators"]] *= 1.5
    if has_scenarios:
        parts = {(kind, name): part for (kind, name), part in parts.items() if kind not in PER_PERIOD}
    add_all(network, parts)
    if has_scenarios:
        network.set_scenarios({"usual": 0.7, "cold": 0.3})
        network.loads_t.p_set["cold", "town B"] *= rng.uniform(1.1, 1.5)
        network.generators.loc[("cold", "gas"), "marginal_cost"] *= rng.uniform(1.1, 2)
    return network


def written(folder: Path, number: int, changes: list[Change]) -> dict[str, Any]:
    """Every fourth is a netCDF file, which also has scenarios if its changes allow."""
    is_netcdf = number % 4 == 0
    has_scenarios = is_netcdf and not any(
        change.limit or change.kind in PER_PERIOD or change.attribute in DATED for change in changes
    )
    network = network_with(changes, np.random.default_rng(number), has_scenarios=has_scenarios)
    path = folder / (f"{number}.nc" if is_netcdf else str(number))
    if is_netcdf:
        network.export_to_netcdf(path)
    else:
        network.export_to_csv_folder(path)
    return {"path": path.name, "is_rare": changes[0].is_rare, "changes": [change._asdict() for change in changes]}


def dealt(count: int) -> list[list[Change]]:
    """The changes of each network. A quarter of them share the rare ones, whose refusal would hide the others."""
    rng = np.random.default_rng(0)

    def shuffled(changes: list[Change]) -> list[Change]:
        return [changes[place] for place in rng.permutation(len(changes))]

    changes = list(every_change())
    rare = shuffled([change for change in changes if change.is_rare])
    rare.sort(key=lambda change: change.attribute)  # so that no network gets one attribute twice
    usual = [change for change in changes if not change.is_rare and change != QUADRATIC]
    usual = shuffled(usual) + shuffled(usual)
    with_rare = count // 4
    with_usual = count - with_rare - 1
    hands = [usual[number::with_usual] for number in range(with_usual)]
    return [*hands, [QUADRATIC], *(rare[number::with_rare] for number in range(with_rare))]


def main() -> None:
    index, count = Path(sys.argv[1]), int(sys.argv[2])
    networks = [written(index.parent, number, changes) for number, changes in enumerate(dealt(count))]
    index.write_text(json.dumps(networks))


if __name__ == "__main__":
    main()
