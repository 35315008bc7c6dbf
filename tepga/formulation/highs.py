"""The boundary to HiGHS. Every solve ends by the deadline."""

from __future__ import annotations

import tempfile
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np

from tepga.formulation.program import ROUNDING, Numbers, Program
from tepga.model.arrays import Floats, Ints
from tepga.model.deadline import Stopped, check_time, seconds_left, share_of_the_time
from tepga.model.errors import SolverError

DEVEX = 1  # in a short warm solve, the usual pricing spends more on its weights than it saves
ROW_ERROR = 1e-5  # the most by which a solution that HiGHS calls feasible may break a row
ORDINARY_COST = 64  # what HiGHS is given in place of a typical cost
STEPS_A_ROW = 15  # of the simplex, before it is taken to be cycling; a sound solve needs under 5
MORE_STEPS_AN_ATTEMPT = 5  # as a factor, since each attempt after the first starts cold
START_NODES = 500  # to complete a start that leaves some integer columns open
LEAST_SECONDS = 1e-3  # that a search is given, so that it still takes up its start
MANY_ENTRIES = 10_000  # of the matrix; an LP with fewer ends too soon to be worth watching
WATCH_SECONDS = 0.05  # between looks at the deadline
_Status = highspy.HighsModelStatus
# Every program here has a bounded objective, so "unbounded or infeasible" is infeasible.
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
_SOLVED = (_Status.kOptimal, _Status.kModelEmpty)
_OUT_OF_TIME = (_Status.kTimeLimit, _Status.kInterrupt)


class Solver:
    """A program held by HiGHS, as a linear one. Each solve takes up any new blocks, and starts warm."""

    _integers = False

    def __init__(self, program: Program, typical_cost: float | None = None, **options: Any) -> None:
        """`typical_cost` scales the objective, since HiGHS's tolerances are absolute."""
        self._program = program
        self._highs = highspy.Highs()
        self._has_foreign_basis = False
        self._loaded = 0, 0, 0  # blocks of columns, rows and costs
        self._scale = 2.0 ** round(np.log2(ORDINARY_COST / typical_cost)) if typical_cost else 1.0
        # One thread keeps results repeatable, and worker processes from hanging.
        self._set(output_flag=False, threads=1, small_matrix_value=ROUNDING, **options)

    def solve(self) -> bool:
        """Solve the linear program; False if it is infeasible. Raises `Stopped` at the deadline."""
        self._load()
        steps = STEPS_A_ROW * (100 + self._program.row_count)
        # A warm basis can be too ill-conditioned to finish from, and the simplex can cycle on a degenerate program.
        for attempt, options in enumerate(({}, {"presolve": "on"}, {"solver": "ipm"})):
            check_time()
            if attempt:
                self._highs.clearSolver()
            self._set(
                simplex_iteration_limit=min(steps * MORE_STEPS_AN_ATTEMPT**attempt, highspy.kHighsIInf), **options
            )
            try:
                status = self._run() if self._highs.getNumNz() < MANY_ENTRIES else self._run_watched()
            finally:
                if attempt:
                    self._set(solver="choose")
            if status in _SOLVED and self._has_foreign_basis and self._program.row_error(self.values()) > ROW_ERROR:
                return self._solve_from_fresh_factors()
            if status in _SOLVED + _INFEASIBLE:
                return status in _SOLVED
        raise self._failure(status)

    def _solve_from_fresh_factors(self) -> bool:
        """Another program's basis can be nearly singular here, and the steps from it leave errors of 0.001 MW."""
        self._has_foreign_basis = False
        self._highs.setBasis(self._highs.getBasis())
        return Solver.solve(self)

    def objective(self) -> float:
        return float(self._highs.getObjectiveValue() / self._scale)

    def values(self) -> Floats:
        """The columns' values, followed by a 1 for the index `ONE`."""
        return np.array([*self._highs.getSolution().col_value, 1.0])

    def duals(self) -> Floats:
        """The objective's rise for a unit rise of each row's binding bound."""
        return np.asarray(np.array(self._highs.getSolution().row_dual) / self._scale)

    def reduced_costs(self) -> Floats:
        return np.asarray(np.array(self._highs.getSolution().col_dual) / self._scale)

    def bound(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._load()
        status = self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)
        _check(status, crossed=(lower > upper).any())

    def price(self, columns: Ints, cost: Floats) -> None:
        self._load()
        _check(self._highs.changeColsCost(len(columns), columns.astype(np.int32), self._scale * cost))

    def take_up(self, numbers: Numbers) -> None:
        """Become a program that has this one's matrix, and keep the basis."""
        self.bound(np.arange(len(numbers.cost)), numbers.lower, numbers.upper)
        self.price(np.arange(len(numbers.cost)), numbers.cost)
        rows = np.arange(len(numbers.row_lower), dtype=np.int32)
        _check(self._highs.changeRowsBounds(len(rows), rows, numbers.row_lower, numbers.row_upper))

    def start_like(self, other: Solver) -> None:
        """Start from the basis of a program with the same columns, and nearly the same equations."""
        self._load()
        basis = other._highs.getBasis()
        rows = self._program.row_count
        if basis.valid and other._highs.getNumCol() == self._program.column_count:
            basis.row_status = [*basis.row_status, *[highspy.HighsBasisStatus.kLower] * rows][:rows]
            basis.alien = True  # so that HiGHS mends it
            self._highs.setBasis(basis)
            self._has_foreign_basis = True

    def mps(self) -> str:
        """The program in free MPS format, with its blocks' names."""
        self._load()
        columns = ((block.name, block.labels or range(1, len(block.lower) + 1)) for block in self._program.columns)
        for index, name in enumerate(_names(columns)):
            self._highs.passColName(index, name)
        for index, name in enumerate(_names((rows.name, range(1, len(rows.lower) + 1)) for rows in self._program.rows)):
            self._highs.passRowName(index, name)
        with tempfile.TemporaryDirectory() as folder:
            _check(self._highs.writeModel(str(path := Path(folder, "program.mps"))))
            text = path.read_text()
        if not text.rstrip().endswith("ENDATA"):  # HiGHS does not report a write that fails
            raise OSError(f"there is no room in {tempfile.gettempdir()}, where it is drafted")
        return text

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value))

    def _failure(self, status: Any) -> SolverError:
        return SolverError(f"HiGHS stopped with status: {self._highs.modelStatusToString(status)}")

    def _run(self) -> Any:
        """The model's status after a run. The first run in a process fixes HiGHS's count of threads, so where the
        caller's own program came first, that count is taken."""
        if self._highs.run() == highspy.HighsStatus.kError and self._highs.getModelStatus() == _Status.kNotset:
            self._set(threads=0)
            self._highs.run()
        return self._highs.getModelStatus()

    def _run_watched(self) -> Any:
        """The same, but it raises `Stopped` at the deadline.

        HiGHS runs in another thread while this one waits, since a Ctrl-C raised within its callbacks crashes it.
        """
        highs = self._highs
        ended = threading.Event()
        self._set(time_limit=highs.getRunTime() + max(seconds_left(), LEAST_SECONDS))  # its presolve heeds only this
        for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
            callback.subscribe(lambda event: event.interrupt(ended.is_set()))
        with ThreadPoolExecutor(1) as thread:
            try:
                running = thread.submit(self._run)
                running.add_done_callback(lambda _: highs.clearCallbacks())
                while not wait([running], WATCH_SECONDS).done:
                    check_time()
            finally:
                ended.set()
        if running.result() in _OUT_OF_TIME:
            raise Stopped
        return running.result()

    def _load(self) -> None:
        """Hand HiGHS the blocks that it has not seen."""
        program = self._program
        highs = self._highs
        columns, rows, costs = self._loaded
        self._loaded = len(program.columns), len(program.rows), len(program.costs)
        if new_columns := program.columns[columns:]:
            first = highs.getNumCol()
            none = np.zeros(0, np.int32)
            lower, upper = np.hstack([[block.lower, block.upper] for block in new_columns])
            status = highs.addCols(len(lower), np.zeros(len(lower)), lower, upper, 0, none, none, none)
            _check(status, crossed=(lower > upper).any())
            if self._integers and len(added := program.integers[program.integers >= first]):
                _check(highs.changeColsIntegrality(len(added), added, np.ones(len(added), np.uint8)))
        for block in program.rows[rows:]:
            if len(block.lower):
                matrix = len(block.value), block.start[:-1], block.column, block.value
                status = highs.addRows(len(block.lower), block.lower, block.upper, *matrix)
                _check(status, f"the {block.name} rows", crossed=(block.lower > block.upper).any())
        if new_costs := program.costs[costs:]:
            priced = np.unique(np.concatenate([column for column, _ in new_costs]))
            self.price(priced, program.cost()[priced])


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

    def solve(self) -> bool:
        """Search to the end or to an option's limit; False if infeasible. Raises `Stopped` at the deadline."""
        check_time()
        self._load()
        status = self._run_watched()
        if status not in (*_SOLVED, *_INFEASIBLE, _Status.kSolutionLimit):
            raise self._failure(status)
        return status not in _INFEASIBLE

    def solve_roughly(self, most_nodes: int, share: float) -> bool:
        """The same, but after so many nodes or that share of the time left, any solution will do. See `gap`."""
        self._set(mip_max_nodes=most_nodes)
        with suppress(Stopped), share_of_the_time(share):
            if not self.solve():
                return False
        if self._highs.getSolution().value_valid:
            return True
        self._set(mip_max_nodes=highspy.kHighsIInf, mip_max_improving_sols=1)
        return self.solve()

    def gap(self, objective: float) -> float:
        """By how much this objective, that of the solution or less, may lie above the least. 0 if the search ended."""
        if self._highs.getModelStatus() in _SOLVED:
            return 0.0
        return max(objective - float(self._highs.getInfo().mip_dual_bound / self._scale), 0.0)

    def search(
        self,
        start: tuple[Ints, Floats] | None,
        found: Callable[[Floats], object],
        go_on: Callable[[float], bool],
    ) -> Searched:
        """`start` gives integer columns of a solution. `found` gets each better solution, and `go_on`
        the bound so far. At the deadline the search is cut short."""
        self._load()
        highs = self._highs
        if start is not None and not np.isin(self._program.integers, start[0]).all():
            start = self._completed(*start, go_on)
        self._set(time_limit=max(seconds_left(), LEAST_SECONDS))
        if start is not None:
            highs.setSolution(len(start[0]), start[0].astype(np.int32), start[1])  # a start that it refuses is no fault
        raised: list[BaseException] = []

        def call(back: Callable[[Any], Any], argument: object) -> Any:
            try:
                return None if raised else back(argument)
            except BaseException as error:  # HiGHS would swallow it, Ctrl-C included
                raised.append(error)

        def goes_on_in_time(event: Any) -> bool:
            return go_on(event.data_out.mip_dual_bound / self._scale) and seconds_left() > 0

        highs.cbMipImprovingSolution.subscribe(lambda event: call(found, np.array(event.data_out.mip_solution)))
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(not call(goes_on_in_time, event)))
        try:
            status = self._run()
        finally:
            highs.clearCallbacks()
        if raised:
            raise raised[0]
        if status in _INFEASIBLE:
            return Searched(np.inf, True)
        if status not in (*_SOLVED, *_OUT_OF_TIME, _Status.kSolutionLimit):
            raise self._failure(status)
        if status in _SOLVED:
            found(self.values())
        if len(self._program.integers):
            return Searched(highs.getInfo().mip_dual_bound / self._scale, status in _SOLVED)
        return Searched(self.objective() if status in _SOLVED else -np.inf, status in _SOLVED)

    def _completed(self, columns: Ints, values: Floats, go_on: Callable[[float], bool]) -> tuple[Ints, Floats] | None:
        """All the integer columns of a solution with these values, if a short search finds one.

        HiGHS would do this itself, but it would report the bounds of that search as those of the whole program.
        """
        solver = MipSolver(self._program, ORDINARY_COST / self._scale, heuristics=True, mip_max_nodes=START_NODES)
        solver.bound(columns, values, values)
        solutions: list[Floats] = []
        solver.search(None, solutions.append, lambda _: go_on(-np.inf))
        integers = self._program.integers
        return (integers, solutions[-1][integers].round()) if solutions else None


def _names(blocks: Iterable[tuple[str, Sequence[object]]]) -> Iterator[str]:
    """`flow_7` for an item of the first block named flow, then `flow2_7` for one of the second."""
    count: Counter[str] = Counter()
    for name, labels in blocks:
        count[name] += 1
        yield from (f"{name}{count[name] if count[name] > 1 else ''}_{label}" for label in labels)


def _check(status: Any, what: str = "part of the program", *, crossed: Any = False) -> None:
    """A warning means that HiGHS changed what it was given, unless it is of `crossed` bounds: an infeasibility."""
    if status == highspy.HighsStatus.kError or (status == highspy.HighsStatus.kWarning and not crossed):
        raise SolverError(f"HiGHS cannot take {what} as written; some number of the case is far out of scale")
