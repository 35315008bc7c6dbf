"""The boundary to HiGHS."""

from __future__ import annotations

import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np

from tepga.formulation.program import Numbers, Program
from tepga.model.arrays import Floats, Ints

DEVEX = 1  # in a short warm solve, the usual pricing spends more on its weights than it saves
STEPS_A_ROW = 15  # of the simplex, before it is taken to be cycling; a sound solve needs under 5
_Status = highspy.HighsModelStatus
# Every program here has a bounded objective, so "unbounded or infeasible" is infeasible.
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
_SOLVED = (_Status.kOptimal, _Status.kModelEmpty)


class SolverError(RuntimeError):
    """HiGHS refused a program or failed on it."""


class Solver:
    """A program held by HiGHS, as a linear one. Each solve takes up any new blocks, and starts warm."""

    _integers = False

    def __init__(self, program: Program, typical_cost: float | None = None, **options: Any) -> None:
        """`typical_cost` scales the objective, since HiGHS's tolerances are absolute."""
        self._program = program
        self._highs = highspy.Highs()
        self._column_blocks = self._row_blocks = 0
        self._scale = 2.0 ** round(np.log2(64 / typical_cost)) if typical_cost else 1.0
        # One thread keeps results repeatable, and worker processes from hanging.
        self._set(output_flag=False, threads=1, **options)

    def solve(self) -> bool:
        """Solve the linear program; False if it is infeasible."""
        self._load()
        steps = STEPS_A_ROW * (100 + self._highs.getNumRow())
        # A warm basis can be too ill-conditioned to finish from, and the simplex can cycle on a degenerate program.
        for attempt, options in enumerate(({}, {"presolve": "on"}, {"solver": "ipm"})):
            if attempt:
                self._highs.clearSolver()
            self._set(simplex_iteration_limit=min(steps * 5**attempt, highspy.kHighsIInf), **options)
            self._highs.run()
            self._set(simplex_iteration_limit=highspy.kHighsIInf, solver="choose")
            if (status := self._highs.getModelStatus()) in _SOLVED + _INFEASIBLE:
                return status in _SOLVED
        raise SolverError(f"HiGHS stopped with status: {self._highs.modelStatusToString(status)}")

    def objective(self) -> float:
        return float(self._highs.getObjectiveValue() / self._scale)

    def values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def duals(self) -> Floats:
        """The objective's rise for a unit rise of each row's binding bound."""
        return np.asarray(np.array(self._highs.getSolution().row_dual) / self._scale)

    def reduced_costs(self) -> Floats:
        return np.asarray(np.array(self._highs.getSolution().col_dual) / self._scale)

    def bound(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._load()
        _check(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper))

    def price(self, columns: Ints, cost: Floats) -> None:
        self._load()
        _check(self._highs.changeColsCost(len(columns), columns.astype(np.int32), self._scale * cost))

    def take_up(self, numbers: Numbers) -> None:
        """Become a program that has this one's matrix, and keep the basis."""
        self.bound(np.arange(len(numbers.cost)), numbers.lower, numbers.upper)
        self.price(np.arange(len(numbers.cost)), numbers.cost)
        rows = np.arange(len(numbers.row_lower), dtype=np.int32)
        _check(self._highs.changeRowsBounds(len(rows), rows, numbers.row_lower, numbers.row_upper))

    def mps(self) -> str:
        """The program in free MPS format, with its blocks' names."""
        self._load()
        columns = ((block.name, block.labels or range(1, len(block.cost) + 1)) for block in self._program.columns)
        for index, name in enumerate(_names(columns)):
            self._highs.passColName(index, name)
        for index, name in enumerate(_names((rows.name, range(1, len(rows.lower) + 1)) for rows in self._program.rows)):
            self._highs.passRowName(index, name)
        with tempfile.TemporaryDirectory() as folder:
            _check(self._highs.writeModel(str(path := Path(folder, "program.mps"))))
            return path.read_text()

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value))

    def _load(self) -> None:
        for columns in self._program.columns[self._column_blocks :]:
            count, none = len(columns.cost), np.zeros(0, np.int32)
            _check(
                self._highs.addCols(
                    count, self._scale * columns.cost, columns.lower, columns.upper, 0, none, none, none
                )
            )
            if columns.integer and self._integers:
                added = np.arange(self._highs.getNumCol() - count, self._highs.getNumCol())
                _check(self._highs.changeColsIntegrality(count, added, np.ones(count, np.uint8)))
        for rows in self._program.rows[self._row_blocks :]:
            matrix = len(rows.value), rows.start[:-1], rows.column, rows.value
            _check(self._highs.addRows(len(rows.lower), rows.lower, rows.upper, *matrix))
        self._column_blocks, self._row_blocks = len(self._program.columns), len(self._program.rows)


class Searched(NamedTuple):
    """`bound` is infinite for a program with no solution. `finished` is False if the search was cut short."""

    bound: float
    finished: bool


class MipSolver(Solver):
    """Branch and bound."""

    _integers = True

    def __init__(self, program: Program, typical_cost: float | None, *, heuristics: bool, **options: Any) -> None:
        super().__init__(program, typical_cost, **{"mip_rel_gap": 0.0} | options)
        if not heuristics:
            searches = ("rins", "rens", "root_reduced_cost", "feasibility_jump")
            self._set(mip_heuristic_effort=0.0, **{f"mip_heuristic_run_{name}": False for name in searches})

    def search(
        self,
        start: tuple[Ints, Floats] | None,
        seconds: float,
        found: Callable[[Floats], object],
        go_on: Callable[[float], bool],
    ) -> Searched:
        """`start` gives the integer columns of a solution. `found` gets each better solution, and `go_on`
        the bound so far."""
        self._load()
        highs = self._highs
        self._set(time_limit=max(seconds, 1e-3))
        if start is not None:
            _check(highs.setSolution(len(start[0]), start[0].astype(np.int32), start[1]))
        raised: list[BaseException] = []

        def call(back: Callable[[Any], Any], argument: object) -> Any:
            try:
                return None if raised else back(argument)
            except BaseException as error:  # HiGHS would swallow it, Ctrl-C included
                raised.append(error)

        highs.cbMipImprovingSolution.subscribe(lambda event: call(found, np.array(event.data_out.mip_solution)))
        highs.cbMipInterrupt.subscribe(
            lambda event: event.interrupt(not call(go_on, event.data_out.mip_dual_bound / self._scale))
        )
        try:
            highs.run()
        finally:
            highs.clearCallbacks()
        if raised:
            raise raised[0]
        status = highs.getModelStatus()
        if status in _INFEASIBLE:
            return Searched(np.inf, True)
        if status not in (*_SOLVED, _Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit):
            raise SolverError(f"HiGHS stopped with status: {highs.modelStatusToString(status)}")
        if status in _SOLVED:
            found(self.values())
        if any(block.integer and len(block.cost) for block in self._program.columns):
            return Searched(highs.getInfo().mip_dual_bound / self._scale, status in _SOLVED)
        return Searched(self.objective() if status in _SOLVED else -np.inf, status in _SOLVED)


def _names(blocks: Iterable[tuple[str, Sequence[object]]]) -> Iterator[str]:
    """`flow_7` for an item of the first block named flow, then `flow2_7` for one of the second."""
    count: Counter[str] = Counter()
    for name, labels in blocks:
        count[name] += 1
        yield from (f"{name}{count[name] if count[name] > 1 else ''}_{label}" for label in labels)


def _check(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused part of the program")


def solved_exactly(program: Program) -> Solver | None:
    """A solved LP: the program itself, or with any integers fixed at their best values. None if it has no solution."""
    solver, first = Solver(program), np.cumsum([0] + [len(block.cost) for block in program.columns])
    integers = [np.arange(first[k], first[k + 1]) for k, block in enumerate(program.columns) if block.integer]
    if len(columns := np.concatenate([first[:0], *integers])):
        search = MipSolver(program, None, heuristics=True)
        if search.search(None, np.inf, lambda _: None, lambda _: True).bound == np.inf:
            return None
        solver.bound(columns, *[search.values()[columns].round()] * 2)
    return solver if solver.solve() else None
