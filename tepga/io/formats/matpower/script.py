"""The fields that a `.m` case defines. Each statement is applied or refused; none is passed over."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from tepga.io.formats.matpower.arithmetic import MATRIX_FUNCTIONS, UnreadableError, Workspace
from tepga.io.formats.matpower.columns import COLUMNS, CONSTANTS, COST_TABLES, arrange, column_named
from tepga.io.formats.matpower.other_fields import unused_columns
from tepga.io.formats.matpower.statements import CONTINUED, Statement, split_statements
from tepga.io.text import Text
from tepga.model.arrays import Floats
from tepga.model.errors import InputError
from tepga.model.grid.table import Origin
from tepga.model.unmodelled import Unmodelled

NUMERIC_FIELDS = (*(name for name in COLUMNS if name != "gen_candidate"), "baseMVA")

_BUS_TYPES = {"PQ": 1, "PV": 2, "REF": 3, "NONE": 4}
# What each of MATPOWER's index functions returns, in its order, which is not always that of the columns.
_INDEX_FUNCTIONS = {
    "idx_bus": [*_BUS_TYPES.values(), *range(1, 18)],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_cost": [1, 2, 1, 2, 3, 4, 5],
}
_WAY_OUT = "run the file in MATLAB or Octave and save the result with savecase, or write the final values in the tables"
_BLOCKS = ("if", "for", "parfor", "while", "switch", "try")
_TOGGLED_ON = re.compile(r"toggle_(dcline|iflims|reserves|softlims)\(\s*\w+\s*,\s*['\"](?i:on)['\"]\s*\)")


@dataclass
class Fields:
    """`others` has the fields that hold something and are not read, each with its %column_names%.

    `cost_fault` is why `gencost` is not read.
    """

    numbers: dict[str, Floats] = field(default_factory=dict)
    origins: dict[str, Origin] = field(default_factory=dict)
    others: dict[str, tuple[str, ...]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    unmodelled: list[Unmodelled] = field(default_factory=list)
    version: str = "2"
    cost_fault: InputError | None = None


def read_script(text: Text) -> Fields:
    return _Script(text).read()


class _Script:
    def __init__(self, text: Text) -> None:
        self._file, self._statements = text.file, split_statements(text)
        self._fields, self._space = Fields(notes=list(text.notes)), Workspace()
        self._prefix = "mpc."
        self._changes: list[int] = []
        self._named: dict[str, Statement] = {}  # the tables whose columns have names, with the statement that has them

    def read(self) -> Fields:
        for count, statement in enumerate(self._statements):
            word = _first_word(statement)
            if word == "return" or (word == "function" and self._fields.origins):
                break
            try:
                self._space.charge(0)
                self._apply(word, statement)
            except UnreadableError as error:
                code = " ".join(statement.code[:60].split())
                way_out = _WAY_OUT if count else "give a MATPOWER case, which starts with 'function mpc = NAME'"
                raise InputError(f"cannot apply {code!r}: {error}; {way_out}", self._file, statement.line) from None
        values, fields = self._space.values, self._fields
        fields.numbers = {name: values[self._prefix + name] for name in NUMERIC_FIELDS if self._prefix + name in values}
        for name, statement in self._named.items():
            fields.numbers[name] = self._by_name(name, fields.numbers[name], statement)
        if self._changes:
            fields.notes.append(
                f"{self._file}: the code from row {self._changes[0]} on changes the tables; it was applied"
            )
        return fields

    def _apply(self, word: str, statement: Statement) -> None:
        target, equals, code = (part.strip() for part in statement.code.partition("="))
        if word == "function":
            self._declare(target.removeprefix(word).strip() if equals else "mpc")
        elif word == "if":
            if not self._space.holds(statement.code.removeprefix(word)):
                _skip_block(self._statements)
        elif statement.code == "define_constants":
            numbered = (zip(names, range(1, 99), strict=False) for names in CONSTANTS.values())
            self._define(_BUS_TYPES | {name: number for pairs in numbered for name, number in pairs})
        elif code.removesuffix("()") in _INDEX_FUNCTIONS:
            self._define(
                dict(zip(re.findall(r"\w+|~", target), _INDEX_FUNCTIONS[code.removesuffix("()")], strict=False))
            )
        elif equals and word and word not in _BLOCKS:
            self._assign(target, code, statement)
        elif statement.code not in ("end", "endif", "endfunction"):
            raise UnreadableError("only tables and plain arithmetic are read")

    def _declare(self, outputs: str) -> None:
        """A version 1 case returns its tables one by one."""
        names = re.findall(r"\w+", outputs)
        self._prefix, self._fields.version = (f"{names[0]}.", "2") if len(names) == 1 else ("", "1")

    def _define(self, constants: dict[str, int]) -> None:
        self._space.values |= {name: np.array([[float(number)]]) for name, number in constants.items()}

    def _assign(self, target: str, code: str, statement: Statement) -> None:
        variable = target.partition("(")[0].strip()
        if variable + "." == self._prefix:
            if toggled := _TOGGLED_ON.fullmatch(code):  # the fields that it switches on count in any case
                if toggled[1] == "softlims":  # which has defaults for every limit
                    self._fields.others["softlims"] = ()
            elif code not in ("struct", "struct()", "[]") or self._fields.origins:
                raise UnreadableError("the case is replaced as a whole")
            return
        name = variable.removeprefix(self._prefix) if variable.startswith(self._prefix) else ""
        if name == "version":
            self._fields.version = code.strip("'\"")
        elif name and name not in NUMERIC_FIELDS and (self._prefix or name == "areas"):
            if code.strip("[]{} \t\n") and not _is_out_of_service(statement):
                other = name if name.startswith("if.") else re.split(r"[.{]", name)[0]
                self._fields.others.setdefault(other, statement.column_names)
        elif variable == target and self._is_plain_table(code):
            self._define_table(variable, name, statement)
        elif name != "gencost" or not self._fields.cost_fault:
            self._space.assign(target, self._space.evaluate(code))
            if name in COLUMNS:
                self._changes.append(statement.line)
                self._follow_rows(name, len(self._space.values[variable]), statement.line, in_part=variable != target)
                if statement.column_names and variable == target:
                    self._named[name] = statement

    def _is_plain_table(self, code: str) -> bool:
        """Whether the code is a table of single numbers, and not one that is joined from other tables."""
        if code[:1] + code[-1:] not in ("[]", "{}") or "[" in code[1:]:  # PowerModels takes braces too
            return False
        words, values = set(re.findall(r"[A-Za-z]\w*(?:\.\w+)*", code)), self._space.values
        return not any(values[word].size != 1 if word in values else word in MATRIX_FUNCTIONS for word in words)

    def _define_table(self, variable: str, name: str, statement: Statement) -> None:
        self._named.pop(name, None)
        try:
            self._space.values[variable] = self._table(name, statement)
        except InputError as error:
            if name != "gencost":
                raise
            self._fields.cost_fault = error
            self._space.values[variable] = np.zeros((0, 0))
        if name in COLUMNS and name not in COST_TABLES and statement.column_names:
            self._named[name] = statement

    def _follow_rows(self, name: str, count: int, line: int, *, in_part: bool) -> None:
        """Give an added row the line that adds it. Once rows may have moved, messages count within the table."""
        origin = self._fields.origins.pop(name, None)
        if in_part and origin and count >= len(origin.rows):
            added = count - len(origin.rows)
            self._fields.origins[name] = Origin(self._file, (*origin.rows, *[line] * added)) if added else origin

    def _table(self, name: str, statement: Statement) -> Floats:
        headings = statement.column_names or COLUMNS.get(name, ())
        rows: list[list[float]] = []
        lines: list[int] = []
        for line, cells in _rows(statement):
            if rows and len(cells) != len(rows[0]):
                cause = f"this row has {len(cells)} values and row {lines[0]} has {len(rows[0])}; fill in or remove one"
                raise InputError(cause, self._file, line, _heading(headings, min(len(cells), len(rows[0]))))
            try:
                rows.append(list(map(float, cells)))
            except ValueError:
                rows.append([self._cell(cell, line, _heading(headings, place)) for place, cell in enumerate(cells)])
            lines.append(line)
        table = np.array(rows, dtype=np.float64) if rows else np.zeros((0, len(headings)))
        self._fields.origins[name] = Origin(self._file, tuple(lines))
        return table

    def _cell(self, cell: str, line: int, heading: str | None) -> float:
        try:
            return float(cell)
        except ValueError:
            pass
        try:
            return float(self._space.evaluate(cell).item())
        except (UnreadableError, ValueError):
            raise InputError(f"{cell[:40]!r} is not a number; write its value", self._file, line, heading) from None

    def _by_name(self, name: str, table: Floats, statement: Statement) -> Floats:
        headings = statement.column_names
        if name in COST_TABLES or not table.size:
            return table
        if len(headings) != table.shape[1]:
            cause = (
                f"%column_names% has {len(headings)} names for {table.shape[1]} columns; give each a name and a value"
            )
            raise InputError(cause, self._file, statement.line)
        meanings = [column_named(name, heading) for heading in headings]
        unused = [heading for heading, meaning in zip(headings, meanings, strict=True) if not meaning]
        self._fields.unmodelled += unused_columns(unused, f"{self._file}, {name}", self._fields.notes)
        return arrange(name, meanings, table, self._file, statement.line)


def _first_word(statement: Statement) -> str:
    match = re.match(r"[A-Za-z]\w*", statement.code)
    return match[0] if match else ""


def _is_out_of_service(statement: Statement) -> bool:
    """Whether the statement is a table with a column of statuses that are all 0."""
    headings = statement.column_names
    places = [place for place, heading in enumerate(headings) if heading.endswith("status")]
    if len(places) != 1 or statement.code[-1] not in "]}":
        return False
    rows = [cells for _, cells in _rows(statement)]
    return bool(rows) and all(len(cells) == len(headings) and cells[places[0]] in ("0", "0.0") for cells in rows)


def _skip_block(statements: Iterator[Statement]) -> None:
    depth = 1
    for statement in statements:
        word = _first_word(statement)
        if depth == 1 and word in ("else", "elseif"):
            raise UnreadableError("its else branch is not read")
        depth += (word in _BLOCKS) - (word == "end" or word.removeprefix("end") in set(_BLOCKS) - {word})
        if not depth:
            return
    raise UnreadableError("it has no end")


def _rows(statement: Statement) -> Iterator[tuple[int, list[str]]]:
    head, _, body = statement.code[:-1].partition("[" if statement.code[-1] == "]" else "{")
    line = statement.line + head.count(CONTINUED)
    for text in body.replace(",", " ").split("\n"):
        for row in text.split(";"):
            if cells := row.split():
                yield line + row[: len(row) - len(row.lstrip())].count(CONTINUED), cells
            line += row.count(CONTINUED)
        line += 1


def _heading(headings: tuple[str, ...], place: int) -> str | None:
    return headings[place] if place < len(headings) else None
