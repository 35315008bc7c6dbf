"""The boundary to HiGHS."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike

from tepga.formulation.program import Program
from tepga.model.arrays import Floats, Ints

_Status = highspy.HighsModelStatus
# Every program here has a bounded objective, so "unbounded or infeasible" is infeasible.
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
_SOLVED = (_Status.kOptimal, _Status.kModelEmpty)


class SolverError(RuntimeError):
    """HiGHS refused a program or failed on it."""


class Solver:
    """A program held by HiGHS. Each solve takes up the blocks added since the last, and starts warm."""

    def __init__(self, program: Program, **options: Any) -> None:
        self._program = program
        self._highs = highspy.Highs()
        self._column_blocks = self._row_blocks = 0
        # One thread keeps results repeatable, and worker processes from hanging.
        self._set(output_flag=False, threads=1, **options)

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        self._load()
        count = len(columns)
        _check(self._highs.changeColsBounds(count, columns, np.full(count, lower), np.full(count, upper)))

    def solve(self) -> bool:
        """Solve the linear program; False if it is infeasible."""
        self._load()
        self._highs.run()
        if self._highs.getModelStatus() not in _SOLVED + _INFEASIBLE:
            # A warm basis can be too ill-conditioned to finish from.
            self._highs.clearSolver()
            self._set(presolve="on")
            self._highs.run()
        status = self._highs.getModelStatus()
        if status not in _SOLVED + _INFEASIBLE:
            raise SolverError(f"HiGHS stopped with status: {self._highs.modelStatusToString(status)}")
        return status in _SOLVED

    def values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def duals(self) -> Floats:
        """The objective's rise for a unit rise of each row's binding bound."""
        return np.array(self._highs.getSolution().row_dual)

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value))

    def _load(self) -> None:
        for columns in self._program.columns[self._column_blocks :]:
            count, none = len(columns.cost), np.zeros(0, np.int32)
            _check(self._highs.addCols(count, columns.cost, columns.lower, columns.upper, 0, none, none, none))
        for rows in self._program.rows[self._row_blocks :]:
            matrix = len(rows.value), rows.start[:-1], rows.column, rows.value
            _check(self._highs.addRows(len(rows.lower), rows.lower, rows.upper, *matrix))
        self._column_blocks, self._row_blocks = len(self._program.columns), len(self._program.rows)


def _check(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused part of the program")
