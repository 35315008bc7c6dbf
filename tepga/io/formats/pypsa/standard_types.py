"""The parameters of lines and transformers that name a type: the network's own, or a standard one.

Most of PyPSA's standard types are pandapower's. The tables here have those that PyPSA 1.4 adds or gives other values,
from its manual, which cites Oeding and Oswald, Elektrische Kraftwerke und Netze, for most.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tepga.io.formats.pypsa.network import Components
from tepga.model.arrays import Floats

_LINE_KEYS = ("f_nom", "r_per_length", "x_per_length", "c_per_length", "i_nom")
_LINES = {
    "Al/St 240/40 2-bundle 220.0": (50, 0.06, 0.301, 12.5, 1.29),
    "Al/St 240/40 3-bundle 300.0": (50, 0.04, 0.265, 13.2, 1.935),
    "Al/St 240/40 4-bundle 380.0": (50, 0.03, 0.246, 13.8, 2.58),
    "Al/St 490/64 4-bundle 380.0": (50, 0.015, 0.16, 16.5, 3.84),
    "Al/St 560/50 4-bundle 750.0": (50, 0.013, 0.276, 13.13, 4.16),
    "HTLS 4-bundle 380.0": (50, 0.02, 0.26, 13.9, 4.0),
    "HVDC XLPE 1000": (0, 0.0022, 1e-6, 10000, 1.638),
    "HVDC Oil filled 1400": (0, 0.00264, 1e-6, 10000, 2.8),
}
_TRANSFORMER_KEYS = ("s_nom", "vsc", "vscr", "pfe", "i0", "phase_shift", "tap_neutral", "tap_step", "tap_side")
_TRANSFORMERS = {
    "25 MVA 110/10 kV": (25, 10.04, 0.276, 28.51, 0.073, 150, 0, 1.5, 0),
    "25 MVA 110/20 kV": (25, 11.2, 0.282, 29, 0.071, 150, 0, 1.5, 0),
    "40 MVA 110/10 kV": (40, 10.04, 0.295, 30.45, 0.076, 150, 0, 1.5, 0),
    "40 MVA 110/20 kV": (40, 11.2, 0.302, 31, 0.08, 150, 0, 1.5, 0),
    "63 MVA 110/10 kV": (63, 10.04, 0.31, 31.51, 0.078, 150, 0, 1.5, 0),
    "63 MVA 110/20 kV": (63, 11.2, 0.322, 33, 0.086, 150, 0, 1.5, 0),
}
Types = dict[str, tuple[float, ...]]


def line_types(lines: Components) -> dict[str, Floats]:
    """Each parameter of each line's type, which is NaN for a line with none."""
    return _parameters(lines, "line_types", _LINE_KEYS, dict(_LINES), _pandapower_lines)


def transformer_types(transformers: Components) -> dict[str, Floats]:
    """Each parameter of each transformer's type, which is NaN for one with none."""
    known: Types = dict(_TRANSFORMERS)
    return _parameters(transformers, "transformer_types", _TRANSFORMER_KEYS, known, _pandapower_transformers)


def _parameters(
    branches: Components, kind: str, keys: tuple[str, ...], known: Types, others: Callable[[], Types]
) -> dict[str, Floats]:
    own, names = Components(branches.network, kind), branches.frame.texts("type")
    values = np.column_stack([own.static(key, 50 if key == "f_nom" else 0) for key in keys])
    known = known | dict(zip(own.names, map(tuple, values.tolist()), strict=True)) | {"": (np.nan,) * len(keys)}
    if set(names) - known.keys():  # pandapower takes seconds to load
        known = others() | known
    for row, name in enumerate(names):
        if name not in known:
            raise branches.frame.error(row, "type", f"{name!r} is no standard type; add it to the network's {kind}")
    return dict(zip(keys, np.array([known[name] for name in names]).reshape(-1, len(keys)).T, strict=True))


def _pandapower_lines() -> Types:
    from pandapower.std_types import basic_line_std_types

    keys = ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "max_i_ka")
    return {name: (50, *(own[key] for key in keys)) for name, own in basic_line_std_types().items()}


def _pandapower_transformers() -> Types:
    from pandapower.std_types import basic_trafo_std_types

    keys = ("sn_mva", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent", "shift_degree", "tap_neutral")
    types = basic_trafo_std_types().items()
    return {name: (*(own[key] for key in keys), own["tap_step_percent"], 0) for name, own in types}
