"""MATPOWER's tables: their columns in order, and a matrix whose columns are reached by name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from tepga.io.tables.headings import plain
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.errors import InputError
from tepga.model.grid.table import LARGEST_NUMBER, AnyTable, Origin

_BRANCH = "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax"
# PowerModelsACDC's tables. A name that ends in _ne holds candidates.
_DC_BUS = "busdc_i grid Pdc Vdc basekVdc Vdcmax Vdcmin Cdc"
_DC_BRANCH = "fbusdc tbusdc r l c rateA rateB rateC status"
_CONVERTER = (
    "busdc_i busac_i type_dc type_ac P_g Q_g islcc Vtar rtf xtf transformer tm bf filter rc xc reactor basekVac Vmmax "
    "Vmmin Imax status LossA LossB LossCrec LossCinv droop Pdcset Vdcset dVdcset Pacmax Pacmin Qacmax Qacmin"
)
_STORAGE = (
    "storage_bus ps qs energy energy_rating charge_rating discharge_rating charge_efficiency discharge_efficiency "
    "thermal_rating qmin qmax r x p_loss q_loss status"
)
COST_TABLES = ("gencost", "dclinecost")  # in which each row's terms follow n
OTHER_NAMES = {"dcbus": "busdc", "dcbranch": "branchdc", "dcconv": "convdc"}  # as in PGLib's HVDC cases
COLUMNS = {
    table: tuple(names.split())
    for table, names in {
        "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
        "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max "
        "ramp_agc ramp_10 ramp_30 ramp_q apf",
        "branch": _BRANCH,
        **dict.fromkeys(COST_TABLES, "model startup shutdown n"),
        "ne_branch": _BRANCH + " construction_cost",
        "dcline": "fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1",
        "if.map": "interface branch",
        "if.lims": "interface lower upper",
        "gen_candidate": "bus Pmax Pmin Qmax Qmin status construction_cost cost_per_mwh Pg",  # only in a folder
        "storage": _STORAGE,
        "switch": "fbus tbus psw qsw state thermal_rating status",
        "pst": "fbus tbus r x b rateA rateB rateC angle status angmin angmax",
        **dict.fromkeys(("busdc", "dcbus", "busdc_ne"), _DC_BUS),
        **dict.fromkeys(("branchdc", "dcbranch"), _DC_BRANCH),
        **dict.fromkeys(("convdc", "dcconv"), _CONVERTER),
        "branchdc_ne": _DC_BRANCH + " cost",
        "convdc_ne": _CONVERTER + " cost",
    }.items()
}
REQUIRED_TABLES = ("bus", "gen", "branch")
_LEAST_COLUMNS = {table: len(names) for table, names in COLUMNS.items()} | {"gen": 10, "branch": 11}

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
_ALIASES |= {"pst_r": "r", "pst_x": "x", "pst_b": "b", "pst_status": "status"}
# A table with headings may leave out every column but these.
_NEEDED = {
    "bus": "bus_i Pd",
    "gen": "bus Pmax",
    "branch": "fbus tbus x rateA",
    **dict.fromkeys(COST_TABLES, "model n"),
    "if.map": "interface branch",
    "if.lims": "interface lower upper",
    "gen_candidate": "bus Pmax construction_cost",
    "storage": "storage_bus energy_rating charge_rating discharge_rating",
    "switch": "fbus tbus state thermal_rating",
    "pst": "fbus tbus x rateA angmin angmax",
    "ne_branch": "fbus tbus x rateA construction_cost",
    "dcline": "fbus tbus Pmin Pmax",
    **dict.fromkeys(("busdc", "busdc_ne"), "busdc_i"),
    **dict.fromkeys(("branchdc", "branchdc_ne"), "fbusdc tbusdc rateA cost"),
    **dict.fromkeys(("convdc", "convdc_ne"), "busdc_i busac_i Pacmax Pacmin cost"),
}
_ABSENT = {"type": 2, "status": 1, "Pmin": 0, "Pdc": 0, "LossA": 0, "LossB": 0, "p_loss": 0}


def is_dispatchable_load(p_min_mw: Floats, p_max_mw: Floats) -> Bools:
    """Which units MATPOWER takes for loads at a fixed power factor."""
    return np.asarray((p_min_mw < 0) & (p_max_mw == 0))


def column_named(table: str, heading: str) -> str | None:
    names = COLUMNS[table]
    constants = CONSTANTS.get(table.removeprefix("ne_"), ())
    spellings = [*_ALIASES.items(), *zip(constants, names, strict=False), *zip(names, names, strict=True)]
    return next((name for spelling, name in spellings if name in names and plain(spelling) == plain(heading)), None)


def arrange(table: str, meanings: Sequence[str | None], cells: Floats, file: str, header_line: int) -> Floats:
    """Put columns in MATPOWER's order. `meanings` names each column of `cells`, or is None for one not used."""
    arranged = np.empty((len(cells), len(COLUMNS[table])))
    for place, name in enumerate(COLUMNS[table]):
        if meanings.count(name) > 1:
            raise InputError("two columns have this meaning; drop one", file, header_line, name)
        if name not in meanings and name in _NEEDED[OTHER_NAMES.get(table, table)].split():
            raise InputError("this required column is missing; add it under this name", file, header_line, name)
        arranged[:, place] = cells[:, meanings.index(name)] if name in meanings else _ABSENT.get(name, nan)
    return arranged


@dataclass(frozen=True, eq=False)
class Matrix:
    """`positions` counts each row within the whole table, from 1."""

    table: str
    cells: Floats
    origin: Origin
    positions: Ints

    @classmethod
    def checked(cls, table: str, cells: Floats, origin: Origin) -> Matrix:
        names, least = COLUMNS[table], _LEAST_COLUMNS[table]
        cells = np.atleast_2d(np.asarray(cells, dtype=np.float64)) if np.size(cells) else np.zeros((0, least))
        if cells.ndim > 2:
            raise InputError(f"{table} has more than two dimensions; save one case a file", origin.file)
        if (width := cells.shape[1]) < least:
            cause = f"{table} has {width} columns and needs {least}; write {', '.join(names[:least])}"
            raise origin.error(0, names[width], cause)
        positions = np.arange(len(cells)) + 1
        return cls(table, cells, Origin(origin.file, tuple(origin.rows) or tuple(positions.tolist())), positions)

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, name: str) -> Floats:
        """A copy of the column; NaN if the table ends before it."""
        place = COLUMNS[self.table].index(name)
        return self.cells[:, place].copy() if place < self.cells.shape[1] else np.full(len(self), nan)

    def filled(self, name: str) -> Floats:
        self.refuse(np.isnan(self[name]), name, "the value is blank or NaN, and a number is required")
        return self[name]

    def usable(self, name: str) -> Floats:
        """A column that few studies use, so that it is blank wherever it is too large to compute with."""
        return np.where(np.abs(self[name]) <= LARGEST_NUMBER, self[name], nan)

    def bus_names(self, name: str) -> list[str]:
        numbers = self.filled(name)
        self.refuse(np.isinf(numbers) | (numbers != np.round(numbers)), name, "a bus number must be a whole number")
        return [str(int(number)) for number in numbers.tolist()]

    def columns(self, names: Mapping[str, str]) -> dict[str, Any]:
        """Copies of the columns, under our names for them."""
        return {ours: self[theirs] for ours, theirs in names.items()}

    def buses(self, names: Mapping[str, str]) -> dict[str, Any]:
        """As `columns`, for those that hold bus numbers."""
        return {ours: self.bus_names(theirs) for ours, theirs in names.items()}

    def row_names(self) -> list[str]:
        """Names after the table and the row, such as `convdc_2`."""
        return [f"{OTHER_NAMES.get(self.table, self.table)}_{position}" for position in self.positions.tolist()]

    def build(
        self, kind: type[AnyTable], values: Mapping[str, Any], names: Mapping[str, str], buses: Sequence[str] = ()
    ) -> AnyTable:
        """A table with a row for each of this one's. An error has the file's column `names` in place of ours."""
        try:
            return kind.build(self.origin, values, buses)
        except InputError as error:
            cause = " ".join(names.get(word, word) if "_" in word else word for word in error.cause.split(" "))
            raise InputError(cause, error.file, error.row, names.get(error.column or "", error.column)) from None

    def only(self, keep: Bools) -> Matrix:
        rows = tuple(np.asarray(self.origin.rows)[keep].tolist())
        return Matrix(self.table, self.cells[keep], Origin(self.origin.file, rows), self.positions[keep])

    def refuse(self, wrong: Bools, name: str | None, cause: str) -> None:
        if wrong.any():
            raise self.origin.error(int(wrong.argmax()), name, cause)

    def place(self, where: Bools) -> str:
        """The file and these rows, for a message."""
        rows = [str(self.origin.rows[index]) for index in np.flatnonzero(where).tolist()]
        more = f" and {len(rows) - 3} more" if len(rows) > 3 else ""
        return f"{self.origin.file}, {'rows' if len(rows) > 1 else 'row'} {', '.join(rows[:3])}{more}"
