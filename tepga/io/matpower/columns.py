"""MATPOWER's tables: their columns in order, and a matrix whose columns are reached by name."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from math import nan

import numpy as np

from tepga.model.arrays import Bools, Floats
from tepga.model.errors import InputError
from tepga.model.table import Origin

_BRANCH = "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax"
COLUMNS = {
    table: tuple(names.split())
    for table, names in {
        "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
        "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max "
        "ramp_agc ramp_10 ramp_30 ramp_q apf",
        "branch": _BRANCH,
        "gencost": "model startup shutdown n",
        "ne_branch": _BRANCH + " construction_cost",
        "dcline": "fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1",
    }.items()
}
REQUIRED_TABLES = ("bus", "gen", "branch")
_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "gencost": 4, "ne_branch": 14, "dcline": 17}

# The names that MATPOWER's code and PowerModels give the same columns.
CONSTANTS = {
    table: tuple(names.split())
    for table, names in {
        "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
        "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
        "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
        "gencost": "MODEL STARTUP SHUTDOWN NCOST COST",
    }.items()
}
_ALIASES = {"from": "fbus", "frombus": "fbus", "to": "tbus", "tobus": "tbus", "brstatus": "status"}
_ALIASES |= {"ratedpower": "rateA", "rating": "rateA", "cost": "construction_cost", "datatype": "model"}
# A table with headings may leave out every column but these.
_NEEDED = {
    "bus": "bus_i Pd",
    "gen": "bus Pmax",
    "branch": "fbus tbus x rateA",
    "gencost": "model n",
    "ne_branch": "fbus tbus x rateA construction_cost",
    "dcline": "fbus tbus Pmin Pmax",
}
_ABSENT = {"type": 2, "status": 1, "Pmin": 0}

REVERSE_LOSS = "a DC line that runs in reverse loses its share loss1 in tepga, and gains it in MATPOWER"


def is_dispatchable_load(p_min_mw: Floats, p_max_mw: Floats) -> Bools:
    """Which units MATPOWER takes for loads at a fixed power factor."""
    return np.asarray((p_min_mw < 0) & (p_max_mw == 0))


def column_named(table: str, heading: str) -> str | None:
    names = COLUMNS[table]
    constants = CONSTANTS.get(table.removeprefix("ne_"), ())
    spellings = [*_ALIASES.items(), *zip(constants, names, strict=False), *zip(names, names, strict=True)]
    return next((name for spelling, name in spellings if name in names and _stem(spelling) == _stem(heading)), None)


def arrange(table: str, meanings: Sequence[str | None], cells: Floats, file: str, header_line: int) -> Floats:
    """Put columns in MATPOWER's order. `meanings` names each column of `cells`, or is None for one not used."""
    arranged = np.empty((len(cells), len(COLUMNS[table])))
    for place, name in enumerate(COLUMNS[table]):
        if meanings.count(name) > 1:
            raise InputError("two columns have this meaning; drop one", file, header_line, name)
        if name not in meanings and name in _NEEDED[table].split():
            raise InputError("this required column is missing; add it under this name", file, header_line, name)
        arranged[:, place] = cells[:, meanings.index(name)] if name in meanings else _ABSENT.get(name, nan)
    return arranged


def _stem(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


@dataclass(frozen=True, eq=False)
class Matrix:
    table: str
    cells: Floats
    origin: Origin

    @classmethod
    def checked(cls, table: str, cells: Floats, origin: Origin) -> Matrix:
        names, least = COLUMNS[table], _LEAST_COLUMNS[table]
        cells = np.atleast_2d(np.asarray(cells, dtype=np.float64)) if np.size(cells) else np.zeros((0, least))
        if cells.ndim > 2:
            raise InputError(f"{table} has more than two dimensions; save one case a file", origin.file)
        if (width := cells.shape[1]) < least:
            cause = f"{table} has {width} columns and needs {least}; write {', '.join(names[:least])}"
            raise origin.error(0, names[width], cause)
        return cls(table, cells, Origin(origin.file, tuple(origin.rows) or tuple(range(1, len(cells) + 1))))

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, name: str) -> Floats:
        """A copy of the column; NaN if the table ends before it."""
        place = COLUMNS[self.table].index(name)
        return self.cells[:, place].copy() if place < self.cells.shape[1] else np.full(len(self), nan)

    def filled(self, name: str) -> Floats:
        self.refuse(np.isnan(self[name]), name, "the value is blank or NaN, and a number is required")
        return self[name]

    def bus_names(self, name: str) -> list[str]:
        numbers = self.filled(name)
        self.refuse(np.isinf(numbers) | (numbers != np.round(numbers)), name, "a bus number must be a whole number")
        return [str(int(number)) for number in numbers.tolist()]

    def only(self, keep: Bools) -> Matrix:
        rows = tuple(np.asarray(self.origin.rows)[keep].tolist())
        return Matrix(self.table, self.cells[keep], Origin(self.origin.file, rows))

    def refuse(self, wrong: Bools, name: str | None, cause: str) -> None:
        if wrong.any():
            raise self.origin.error(int(wrong.argmax()), name, cause)

    def note(self, where: Bools, remark: str) -> list[str]:
        """One note that names the rows concerned, or none if there are none."""
        rows = [str(self.origin.rows[index]) for index in np.flatnonzero(where).tolist()]
        more = f" and {len(rows) - 3} more" if len(rows) > 3 else ""
        return [f"{self.origin.file}, row{'s' * (len(rows) > 1)} {', '.join(rows[:3])}{more}: {remark}"] if rows else []
