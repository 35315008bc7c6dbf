"""The per-unit equivalents of a net's transformers, from pandapower's own tap-changer models.

pandapower is handed a fresh net with checked copies of the transformers, never the user's.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tepga.io.formats.matpower.columns import COLUMNS
from tepga.io.formats.pandapower.elements import Elements
from tepga.io.formats.pandapower.nodes import Nodes
from tepga.model.arrays import Floats
from tepga.model.errors import InputError
from tepga.model.unmodelled import Affects, Unmodelled

_SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
_TAP_NUMBERS = ("pos", "neutral", "min", "max", "step_percent", "step_degree")
_TAP_TYPES = ("", "Ratio", "Symmetrical", "Ideal", "Tabular")
_NO_TYPE = ("nan", "none", "<na>", "null")
_OLD_FLAGS = ("false", "true", "0", "1", "0.0", "1.0")  # what is left of pandapower 2's tap_phase_shifter
_OPTIONS = {"calculate_voltage_angles": True, "trafo_model": "t"}  # those of runpp that change a transformer

_MAGNETISING_PLACE = Unmodelled(
    "shunt_losses",
    "its no-load current is at the star point (loss_side), or off the middle of its leakage (leakage_*_ratio_hv)",
    "it is in the middle of the high side's impedance",
    Affects.LOSSES,
)


@dataclass(frozen=True, eq=False)
class Windings:
    """MATPOWER's branch model of one unit of each transformer."""

    r_pu: Floats
    x_pu: Floats
    b_pu: Floats
    tap: Floats
    shift_deg: Floats


def transformer_windings(nodes: Nodes) -> tuple[Windings, list[Windings]]:
    """The two-winding transformers, and the high, middle and low legs of the three-winding ones."""
    two, three = nodes.table("trafo"), nodes.table("trafo3w")
    table = _equivalents(nodes, two, three) if len(two) + len(three) else np.zeros((5, 0))
    return Windings(*table[:, : len(two)]), [Windings(*leg) for leg in np.split(table[:, len(two) :], 3, axis=1)]


def _equivalents(nodes: Nodes, two: Elements, three: Elements) -> Floats:
    import pandapower as pp
    from pandapower.converter.pypower import to_ppc

    net = pp.create_empty_network(sn_mva=nodes.base_mva, add_stdtypes=False)
    pp.create_buses(net, len(nodes.kv), nodes.kv)
    for elements in (two, three):
        if len(elements):
            net[elements.kind] = _checked_copy(nodes, elements)
    pp.create_ext_grid(net, int((net.trafo if len(two) else net.trafo3w).hv_bus.iloc[0]))
    if len(steps := nodes.table("trafo_characteristic_table")):
        numbers = {name: steps.numbers(name, np.nan) for name in steps.frame.columns}
        net["trafo_characteristic_table"] = pd.DataFrame(numbers)
    options = {name: nodes.flow_option(name, default) for name, default in _OPTIONS.items()}
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            case = to_ppc(net, init="flat", mode="pf", check_connectivity=False, **options)
    except Exception as error:  # pandapower raises many kinds, UserWarning among them
        cause = f"pandapower cannot model the transformers ({error}); mend them until runpp works"
        raise InputError(cause, nodes.file) from error
    places = [COLUMNS["branch"].index(name) for name in ("r", "x", "b", "ratio", "angle")]
    r, x, b, tap, shift = case["branch"][:, places].real.T
    shift = np.where(np.abs(shift) > 180, (shift + 180) % 360 - 180, shift)
    return np.array([r, x, b, tap, shift], dtype=np.float64)


def _checked_copy(nodes: Nodes, trafo: Elements) -> Any:
    sides = _SIDES[trafo.kind]
    data: dict[str, Any] = {f"{side}_bus": nodes.at(trafo, f"{side}_bus") for side in sides}
    data |= {f"vn_{side}_kv": trafo.positive(f"vn_{side}_kv") for side in sides}
    for part in [""] if trafo.kind == "trafo" else [f"_{side}" for side in sides]:
        total, resistive = trafo.numbers(f"vk{part}_percent"), trafo.numbers(f"vkr{part}_percent")
        trafo.refuse(np.abs(resistive) > np.abs(total), f"vkr{part}_percent", f"it is above vk{part}_percent")
        data |= {f"vk{part}_percent": total, f"vkr{part}_percent": resistive}
        data[f"sn{part}_mva"] = trafo.positive(f"sn{part}_mva")
        data[f"shift{part}_degree"] = trafo.numbers(f"shift{part}_degree", 0)
    data |= {name: trafo.numbers(name, 0) for name in ("pfe_kw", "i0_percent")}
    data |= {name: trafo.flags(name, False) for name in ("tap_at_star_point", "tap_dependency_table")}
    data["id_characteristic_table"] = trafo.numbers("id_characteristic_table", np.nan)
    is_moved = np.zeros(len(trafo), dtype=np.bool_)
    for name in ("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"):
        is_moved |= trafo.numbers(name, 0.5) != 0.5
    if trafo.kind == "trafo3w":
        # The star point is cut off when the transformer fails, so its losses go to a winding.
        usual = str(nodes.flow_option("trafo3w_losses", "hv")).lower()
        places = np.array([side or usual for side in trafo.texts("loss_side")])
        is_moved |= places == "star"
        data["loss_side"] = np.where(np.isin(places, sides), places, "hv")
    nodes.leave_out(_MAGNETISING_PLACE, trafo, is_moved & trafo.flags("in_service", True) & (data["i0_percent"] != 0))
    cause = "spline characteristics are not read; move them to pandapower 3's trafo_characteristic_table"
    trafo.refuse(trafo.flags("tap_dependent_impedance", False), "tap_dependent_impedance", cause)
    for changer in ("tap", "tap2") if "tap2_pos" in trafo else ("tap",):
        data |= _tap_changer(nodes, trafo, changer)
    return pd.DataFrame(data | {"in_service": True, "parallel": 1, "df": 1.0})


def _tap_changer(nodes: Nodes, trafo: Elements, changer: str) -> dict[str, Any]:
    data: dict[str, Any] = {f"{changer}_{name}": trafo.numbers(f"{changer}_{name}", np.nan) for name in _TAP_NUMBERS}
    if f"{changer}_changer_type" in trafo:
        kinds = _tap_types(nodes, trafo, changer, data)
    else:  # pandapower 2
        kinds = ["Ideal" if shifts else "Ratio" for shifts in trafo.flags(f"{changer}_phase_shifter", False)]
    cause = f"the type must be blank or one of {', '.join(_TAP_TYPES[1:])}"
    trafo.refuse(~np.isin(kinds, _TAP_TYPES), f"{changer}_changer_type", cause)
    return data | {f"{changer}_changer_type": kinds, f"{changer}_side": trafo.texts(f"{changer}_side")}


def _tap_types(nodes: Nodes, trafo: Elements, changer: str, numbers: dict[str, Floats]) -> list[str]:
    """Each tap changer's type. One that pandapower 3 does not know is blank, since it then applies no tap."""
    column = f"{changer}_changer_type"
    kinds = ["" if kind.casefold() in _NO_TYPE else kind for kind in trafo.texts(column)]
    moved = np.abs(numbers[f"{changer}_pos"] - numbers[f"{changer}_neutral"]) > 0
    is_flag = np.isin([kind.casefold() for kind in kinds], _OLD_FLAGS)
    remark = f"{column} is True or False, so {changer}_pos has no effect, as in pandapower; write Ideal or Ratio"
    nodes.note(remark, trafo, is_flag & moved)
    unknown = ~np.isin(kinds, _TAP_TYPES)
    return ["" if blank else kind for kind, blank in zip(kinds, is_flag | (unknown & ~moved), strict=True)]
