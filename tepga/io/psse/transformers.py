"""PSS/E transformer records in per unit on the system base and the buses' voltages."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from tepga.io.psse.records import Record

_LEAST_RATIO = 0.5
_MOST_RATIO = 1.5


def ratio(record: Record, winding: int, bus_kv: float) -> float:
    """A winding's ratio. By CW it is given in per unit of the bus (1), in kV (2) or in per unit of NOMV (3)."""
    field, code = f"WINDV{winding}", record.code("CW", 1, 1, 3)
    if code == 2:
        return record.positive(field, bus_kv) / _known(record, field, bus_kv)
    return record.positive(field, 1) * (_nominal_share(record, winding, bus_kv) if code == 3 else 1)


def impedance_pu(record: Record, pair: str, base_mva: float) -> complex:
    """By CZ it is given on the system base (1), on its own base (2), or as load loss in W and a magnitude (3)."""
    code = record.code("CZ", 1, 1, 3)
    r, x = record.number(f"R{pair}", 0), record.number(f"X{pair}")
    if code == 1:
        return complex(r, x)
    own_mva = record.positive(f"SBASE{pair}", base_mva)
    if code == 3:
        r /= 1e6 * own_mva
        if abs(r) > abs(x):
            raise record.error(f"R{pair}", "the load loss is more than the impedance allows; with CZ 3 it is in watts")
        x = math.copysign(math.sqrt(x**2 - r**2), x)
    return complex(r, x) * base_mva / own_mva


def magnetising_mva(record: Record, bus_kv: float, base_mva: float) -> complex:
    """G + jB at the first bus. By CM it is in per unit (1), or no-load loss in W and exciting current (2)."""
    first, second = record.number("MAG1", 0), record.number("MAG2", 0)
    if record.code("CM", 1, 1, 2) == 1:
        return complex(first, second) * base_mva
    mw, mva = first / 1e6, second * record.positive("SBASE1-2", base_mva)
    return complex(mw, -math.sqrt(max(mva**2 - mw**2, 0))) / _nominal_share(record, 1, bus_kv) ** 2


def correction(record: Record, winding: int, bus_kv: float, tables: Mapping[int, Record]) -> float:
    """The factor on a winding's impedance at its present ratio or phase shift.

    A table goes by the phase shift if it reaches beyond any ratio, and else by the ratio in per unit of the bus.
    """
    if not (number := record.code(f"TAB{winding}", 0)):
        return 1.0
    if number not in tables:
        raise record.error(f"TAB{winding}", f"the file has no impedance correction table {number}; add it or write 0")
    table = tables[number]
    points: Sequence[tuple[float, float]] = [(table.number(f"T{k}", 0), table.number(f"F{k}", 0)) for k in range(1, 12)]
    if not (points := sorted(point for point in points if point[1])):
        raise table.error("F1", "the table has no factors")
    if points[0][0] < _LEAST_RATIO or points[-1][0] > _MOST_RATIO:
        setting = record.number(f"ANG{winding}", 0)
    else:
        setting = ratio(record, winding, bus_kv)
    return float(np.interp(setting, *np.transpose(points)))


def _nominal_share(record: Record, winding: int, bus_kv: float) -> float:
    field = f"NOMV{winding}"
    return record.positive(field) / _known(record, field, bus_kv) if record.number(field, 0) else 1.0


def _known(record: Record, field: str, bus_kv: float) -> float:
    if bus_kv <= 0:
        raise record.error(field, "this is in kV, and the winding's bus has no BASKV; give the bus its voltage")
    return bus_kv
