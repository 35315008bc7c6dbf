"""The arithmetic that case files use to rescale their tables. It has no loops and calls nothing in the file."""

from __future__ import annotations

import re
from collections.abc import Callable
from math import inf, nan, pi

import numpy as np

from tepga.model.arrays import Floats, Ints

_TOKEN = re.compile(r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][+-]?\d+)?|[A-Za-z]\w*(?:\.\w+)?|\.[*/^]|\S")
_CONSTANTS = {"pi": pi, "Inf": inf, "inf": inf, "NaN": nan, "nan": nan, "true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, np.ufunc] = {"sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan}
_FUNCTIONS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
_OPERATORS: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_LONGEST_CODE = 1000
_DEEPEST = 30
# Work is counted in cells, and each step also pays for its overhead: about a second and 400 MB at the most.
_MOST_WORK, _STEP_WORK = 50_000_000, 200


class UnreadableError(Exception):
    """Code beyond this arithmetic. The message gives the cause."""


class Workspace:
    """Variables by name, such as `Vbase` and `mpc.bus`. Every value is a matrix, as in MATLAB."""

    def __init__(self) -> None:
        self.values: dict[str, Floats] = {}
        self._tokens: list[str] = []
        self._depth = self._work = 0

    def evaluate(self, code: str) -> Floats:
        self._start(code)
        with np.errstate(all="ignore"):
            value = self._sum()
        self._expect("")
        return value

    def assign(self, target: str, value: Floats) -> None:
        """Store in a variable, or in part of one such as `mpc.bus(:, [PD, QD])`."""
        self._start(target)
        name = self._tokens.pop()
        if self._take(""):
            self.values[name] = self._charged(value).copy()
            return
        matrix = self._variable(name)
        part = self._part(matrix)
        self._expect("")
        if value.size != 1 and value.shape != (part[0].size, part[1].size):
            raise UnreadableError("the two sides differ in size")
        matrix[part] = value

    def charge(self, cells: int) -> None:
        self._work += cells + _STEP_WORK
        if self._work > _MOST_WORK:
            raise UnreadableError("the file has more code than a case needs")

    def _start(self, code: str) -> None:
        if len(code) > _LONGEST_CODE:
            raise UnreadableError("it is too long")
        self._tokens, self._depth = ["", "", *reversed(_TOKEN.findall(code))], 0

    def _sum(self) -> Floats:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise UnreadableError("it is nested too deeply")
        value = self._chain(("+", "-"), self._product, self._product)
        self._depth -= 1
        return value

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
        token = self._tokens.pop()
        self.charge(0)
        if token in _FUNCTIONS and token not in self.values:
            self._expect("(")
            return self._result(_FUNCTIONS[token], self._bracketed())
        if token == "(":
            return self._bracketed()
        if re.match(r"\.?\d", token):
            return np.array([[float(token)]])
        value = self._variable(token)
        return value[self._part(value)] if self._tokens[-1] == "(" else self._charged(value)

    def _bracketed(self) -> Floats:
        value = self._sum()
        self._expect(")")
        return value

    def _variable(self, name: str) -> Floats:
        if name in self.values:
            return self.values[name]
        if name in _CONSTANTS:
            return np.array([[_CONSTANTS[name]]])
        raise UnreadableError(f"{name!r} is not known" if name else "it ends too soon")

    def _part(self, matrix: Floats) -> tuple[Ints, ...]:
        self._expect("(")
        rows = self._places(matrix.shape[0])
        self._expect(",")
        columns = self._places(matrix.shape[1])
        self._expect(")")
        self.charge(rows.size * columns.size)
        return np.ix_(rows, columns)

    def _places(self, size: int) -> Ints:
        if self._take(":"):
            return np.arange(size)
        if self._take("["):
            places = []
            while not self._take("]"):
                # Only names and numbers: in a list, a space before a sign or bracket changes the meaning.
                if not self._tokens[-1][:1].isalnum() or self._tokens[-2] == "(":
                    raise UnreadableError("a list of indices may hold only names and numbers")
                places.append(_place(self._atom(), size))
                self._take(",")
            return np.array(places, dtype=np.int64)
        first = self._index(size)
        return np.arange(first, (self._index(size) if self._take(":") else first) + 1)

    def _index(self, size: int) -> int:
        return size - 1 if self._take("end") else _place(self._sum(), size)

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


def _place(value: Floats, size: int) -> int:
    if value.size != 1 or not 1 <= value.item() <= size or value.item() % 1:
        raise UnreadableError("an index is not one row or column of the table")
    return int(value.item()) - 1
