"""PSS/E transformer records in per unit on the system base and the buses' voltages."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tepga.io.formats.psse.records import Record
from tepga.model.arrays import Floats

LEAST_RATIO = 0.5
MOST_RATIO = 1.5


def ratio(record: Record, winding: int, bus_kv: float) -> float:
    """A winding's ratio. By CW it is given in per unit of the bus (1), in kV (2) or in per unit of NOMV (3)."""
    field, code = f"WINDV{winding}", record.code("CW", 1, 1, 3)
    if record.number(field, 1) == 0:  # MATPOWER writes this for a phase shifter with no tap
        return 1.0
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


class Corrections:
    """The impedance correction tables, from a record for each point. Only those that a winding names are read."""

    def __init__(self, points: Sequence[Record]) -> None:
        self._points: dict[int, list[Record]] = defaultdict(list)
        self._tables: dict[int, Floats] = {}
        for point in points:
            self._points[point.code("I", None)].append(point)

    def factor(self, record: Record, winding: int, bus_kv: float) -> complex:
        """The factor on a winding's impedance at its present ratio or phase shift.

        A table goes by the phase shift if it reaches beyond any ratio, and else by the ratio in per unit of the bus.
        """
        if not (number := record.code(f"TAB{winding}", 0)):
            return 1.0
        if number not in self._points:
            cause = f"the file has no impedance correction table {number}; add it or write 0"
            raise record.error(f"TAB{winding}", cause)
        settings, real, imaginary = self._table(number)
        if settings[0] < LEAST_RATIO or settings[-1] > MOST_RATIO:
            setting = record.number(f"ANG{winding}", 0)
        else:
            setting = ratio(record, winding, bus_kv)
        return complex(np.interp(setting, settings, real), np.interp(setting, settings, imaginary))

    def _table(self, number: int) -> Floats:
        """Rows of rising settings, and of the factors' real and imaginary parts. A factor of 0 is no point."""
        if number not in self._tables:
            points = [[point.number(field, 0) for field in ("T", "F", "IMF")] for point in self._points[number]]
            if not (points := sorted(point for point in points if any(point[1:]))):
                raise self._points[number][0].error("F", "the table has no factors")
            self._tables[number] = np.array(points).T.copy()
        return self._tables[number]


def _nominal_share(record: Record, winding: int, bus_kv: float) -> float:
    field = f"NOMV{winding}"
    return record.positive(field) / _known(record, field, bus_kv) if record.number(field, 0) else 1.0


def _known(record: Record, field: str, bus_kv: float) -> float:
    if bus_kv <= 0:
        raise record.error(field, "this is in kV, and the winding's bus has no BASKV; give the bus its voltage")
    return bus_kv
