"""The arithmetic that case files use to change their tables. It has no loops and calls nothing in the file."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from math import inf, nan, pi

import numpy as np

from tepga.model.arrays import Floats, Ints

_TOKEN = re.compile(r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][+-]?\d+)?|[A-Za-z]\w*(?:\.\w+)*|\.[*/^]|[=~<>]=|\S|\n")
_CONSTANTS = {"pi": pi, "Inf": inf, "inf": inf, "NaN": nan, "nan": nan, "true": 1.0, "false": 0.0}
_CONSTANTS |= {"nargin": 0.0, "nargout": 1.0}  # as when loadcase calls the file
_FUNCTIONS: dict[str, np.ufunc] = {"sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan}
_FUNCTIONS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
_OPERATORS: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_COMPARISONS: dict[str, np.ufunc] = {"==": np.equal, "~=": np.not_equal, "<": np.less, "<=": np.less_equal}
_COMPARISONS |= {">": np.greater, ">=": np.greater_equal}
MATRIX_FUNCTIONS = ("zeros", "ones", "size", "vertcat", "horzcat")
_LONGEST_CODE = 1_000_000
_DEEPEST = 30
_OUTSIDE = "an index is not a row or column of the table"
# Work is counted in cells, and each step also pays for its overhead: about a second and 400 MB at the most.
_MOST_WORK, _STEP_WORK = 50_000_000, 200


class UnreadableError(Exception):
    """Code beyond this arithmetic. The message gives the cause."""


class Workspace:
    """Variables by name, such as `Vbase` and `mpc.bus`. Every value is a matrix, as in MATLAB."""

    def __init__(self) -> None:
        self.values: dict[str, Floats] = {}
        self._tokens: list[str] = []
        self._ends: list[int] = []  # what `end` stands for in each index that is being read
        self._depth = self._work = 0

    def evaluate(self, code: str) -> Floats:
        self._start(code)
        with np.errstate(all="ignore"):
            value = self._range()
        self._expect("")
        return value

    def holds(self, condition: str) -> bool:
        """Whether an `if` runs: on a value, `~` and a value, or a comparison of two numbers."""
        self._start(condition)
        with np.errstate(all="ignore"):
            value = (self._atom() == 0) * 1.0 if self._take("~") else self._range()
            if self._tokens[-1] in _COMPARISONS:
                compare = _COMPARISONS[self._tokens.pop()]
                other = self._range()
                if value.size != 1 or other.size != 1:
                    raise UnreadableError("only single numbers are compared")
                value = compare(value, other)
        self._expect("")
        return bool(value.size and value.all())

    def assign(self, target: str, value: Floats) -> None:
        """Store in a variable, or in part of one such as `mpc.bus(:, [PD, QD])`. A table grows to hold the part."""
        self._start(target)
        name = self._tokens.pop()
        if self._take(""):
            self.values[name] = self._charged(value).copy()
            return
        matrix = self.values.get(name, np.zeros((0, 0)))
        with np.errstate(all="ignore"):
            rows, columns = self._part(matrix.shape, matrix.shape if matrix.size else value.shape)
        self._expect("")
        if value.shape == (0, 0):
            self.values[name] = self._charged(_without(matrix, rows, columns))
            return
        if value.shape == (columns.size, rows.size) and 1 in value.shape:
            value = value.T
        if value.size != 1 and value.shape != (rows.size, columns.size):
            sizes = f"{rows.size} by {columns.size}, and the right side is {value.shape[0]} by {value.shape[1]}"
            raise UnreadableError(f"the left side is {sizes}")
        self.values[name] = matrix = self._grown(matrix, rows, columns)
        matrix[np.ix_(rows, columns)] = value

    def _grown(self, matrix: Floats, rows: Ints, columns: Ints) -> Floats:
        """The matrix with room for these rows and columns. New cells are 0, as in MATLAB."""
        height = max(len(matrix), int(rows.max(initial=-1)) + 1)
        width = max(matrix.shape[1] if len(matrix) else 0, int(columns.max(initial=-1)) + 1)
        if (height, width) == matrix.shape:
            return matrix
        if height - len(matrix) > len(np.unique(rows[rows >= len(matrix)])):
            raise UnreadableError(f"the table has {len(matrix)} rows, so this would leave rows of zeros in it")
        self.charge(height * width)
        grown = np.zeros((height, width))
        if matrix.size:
            grown[: len(matrix), : matrix.shape[1]] = matrix
        return grown

    def charge(self, cells: int) -> None:
        self._work += cells + _STEP_WORK
        if self._work > _MOST_WORK:
            raise UnreadableError("the file has more code than a case needs")

    def _start(self, code: str) -> None:
        if len(code) > _LONGEST_CODE:
            raise UnreadableError("it is too long")
        self._tokens = ["", "", *reversed(list(_tokens(code)))]
        self._ends, self._depth = [], 0

    def _range(self) -> Floats:
        """A sum, or the row of whole numbers `first:last`."""
        self._depth += 1
        if self._depth > _DEEPEST:
            raise UnreadableError("it is nested too deeply")
        value = self._sum()
        if self._take(":"):
            first, last = _whole(value), _whole(self._sum())
            self.charge(max(last - first, 0))
            value = np.arange(first, last + 1, dtype=np.float64)[None]
        self._depth -= 1
        return value

    def _sum(self) -> Floats:
        return self._chain(("+", "-"), self._product, self._product)

    def _product(self) -> Floats:
        def factor() -> Floats:
            return self._sign() * self._chain(("^", ".^"), self._atom, lambda: self._sign() * self._atom())

        return self._chain(("*", "/", ".*", "./"), factor, factor)

    def _sign(self) -> float:
        sign = 1.0
        while self._tokens[-1] in ("+", "-"):
            sign = -sign if self._tokens.pop() == "-" else sign
        return sign

    def _chain(self, operators: tuple[str, ...], first: Callable[[], Floats], other: Callable[[], Floats]) -> Floats:
        left = first()
        while self._tokens[-1] in operators:
            operator, right = self._tokens.pop(), other()
            single = left.size == 1, right.size == 1
            by_cell = {"*": any(single), "/": single[1], "^": all(single)}
            if not by_cell.get(operator, any(single) or left.shape == right.shape):
                raise UnreadableError(f"{operator} is read only cell by cell")
            left = self._result(_OPERATORS[operator[-1]], left, right)
        return left

    def _result(self, operation: np.ufunc, *operands: Floats) -> Floats:
        value = self._charged(operation(*operands))
        if np.isnan(value).any() and not any(np.isnan(operand).any() for operand in operands):
            raise UnreadableError("its result is not a real number")
        return value

    def _atom(self) -> Floats:
        value = self._operand()
        return value.T if self._take("'") else value

    def _operand(self) -> Floats:
        token = self._tokens.pop()
        self.charge(0)
        if token in _FUNCTIONS and token not in self.values:
            self._expect("(")
            return self._result(_FUNCTIONS[token], self._bracketed())
        if token in MATRIX_FUNCTIONS and token not in self.values:
            return self._call(token)
        if token == "(":
            return self._bracketed()
        if token == "[":
            return self._matrix()
        if token == "end" and self._ends:
            return np.array([[float(self._ends[-1])]])
        if re.match(r"\.?\d", token):
            return np.array([[float(token)]])
        value = self._variable(token)
        if self._tokens[-1] != "(":
            return self._charged(value)
        rows, columns = self._part(value.shape, value.shape)
        _require_within(value, rows, columns)
        return value[np.ix_(rows, columns)]

    def _bracketed(self) -> Floats:
        value = self._range()
        self._expect(")")
        return value

    def _matrix(self) -> Floats:
        rows: list[list[Floats]] = [[]]
        while not self._take("]"):
            if self._take(";"):
                rows.append([])
            elif not self._take(","):
                rows[-1].append(self._range())
        return self._joined([self._joined(row, axis=1) for row in rows], axis=0)

    def _joined(self, parts: list[Floats], axis: int) -> Floats:
        parts = [part for part in parts if part.size]
        if len(sizes := sorted({part.shape[1 - axis] for part in parts})) > 1:
            kind = "rows" if axis else "columns"
            raise UnreadableError(f"it joins a part of {sizes[0]} {kind} to one of {sizes[-1]}")
        return self._charged(np.concatenate(parts, axis=axis)) if parts else np.zeros((0, 0))

    def _call(self, function: str) -> Floats:
        self._expect("(")
        arguments = [self._range()]
        while self._take(","):
            arguments.append(self._range())
        self._expect(")")
        if function in ("vertcat", "horzcat"):
            return self._joined(arguments, axis=int(function == "horzcat"))
        if len(arguments) != 2 or (function == "size" and _whole(arguments[1]) not in (1, 2)):
            raise UnreadableError(f"{function} is read only as in size(table, 1) or zeros(rows, columns)")
        if function == "size":
            return np.array([[float(arguments[0].shape[_whole(arguments[1]) - 1])]])
        height, width = (max(_whole(size), 0) for size in arguments)
        self.charge(height * width)
        return np.full((height, width), float(function == "ones"))

    def _variable(self, name: str) -> Floats:
        if name in self.values:
            return self.values[name]
        if name in _CONSTANTS:
            return np.array([[_CONSTANTS[name]]])
        raise UnreadableError(f"{name!r} is not known" if name else "it ends too soon")

    def _part(self, ends: tuple[int, ...], whole: tuple[int, ...]) -> tuple[Ints, Ints]:
        """The rows and columns, from 0, in an index. `ends` has the values of `end`, and `whole` the sizes of `:`."""
        self._expect("(")
        rows = self._places(ends[0], whole[0])
        self._expect(",")
        columns = self._places(ends[1], whole[1])
        self._expect(")")
        self.charge(rows.size * columns.size)
        return rows, columns

    def _places(self, end: int, whole: int) -> Ints:
        if self._take(":"):
            return np.arange(whole)
        self._ends.append(end)
        places = self._range().ravel(order="F")
        self._ends.pop()
        if not ((places >= 1) & (places <= _MOST_WORK) & (places == np.round(places))).all():
            raise UnreadableError(_OUTSIDE)
        return places.astype(np.int64) - 1

    def _take(self, token: str) -> bool:
        found = self._tokens[-1] == token
        if found and token:
            self._tokens.pop()
        return found

    def _expect(self, token: str) -> None:
        if not self._take(token):
            raise UnreadableError(f"{self._tokens[-1]!r} is not understood" if self._tokens[-1] else "it ends too soon")

    def _charged(self, value: Floats) -> Floats:
        self.charge(value.size)
        return value


def _tokens(code: str) -> Iterator[str]:
    """The tokens, with a comma or semicolon wherever a space or a line end parts the cells of a matrix.

    As in MATLAB, `[1 -2]` has two cells and `[1 - 2]` has one.
    """
    brackets, after_value, position = [""], False, 0
    for match in _TOKEN.finditer(code):
        token, in_matrix = match[0], brackets[-1] == "["
        is_word = bool(re.match(r"\w|\.\d", token))
        is_sign = token in ("+", "-") and not code[match.end() : match.end() + 1].isspace()
        if in_matrix and after_value and match.start() > position and (is_word or is_sign or token in ("(", "[")):
            yield ","
        if token in ("(", "["):
            brackets.append(token)
        elif token in (")", "]") and brackets[-1]:
            brackets.pop()
        if token != "\n" or in_matrix:
            yield token.replace("\n", ";")
        after_value, position = is_word or token in (")", "]", "'"), match.end()


def _whole(value: Floats) -> int:
    if value.size != 1 or not abs(value.item()) <= _MOST_WORK or value.item() % 1:
        raise UnreadableError("a size or an end of a range is not one whole number")
    return int(value.item())


def _require_within(matrix: Floats, rows: Ints, columns: Ints) -> None:
    if (rows >= matrix.shape[0]).any() or (columns >= matrix.shape[1]).any():
        raise UnreadableError(_OUTSIDE)


def _without(matrix: Floats, rows: Ints, columns: Ints) -> Floats:
    _require_within(matrix, rows, columns)
    if len(np.unique(columns)) == matrix.shape[1]:
        return np.delete(matrix, rows, axis=0)
    if len(np.unique(rows)) == matrix.shape[0]:
        return np.delete(matrix, columns, axis=1)
    raise UnreadableError("only whole rows or columns can be deleted")
