"""A frozen table whose columns declare their own kind, default and range."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Self, TypeVar

import numpy as np

from tepga.model.arrays import Bools
from tepga.model.errors import InputError

Kind = Literal["text", "bus", "count", "number"]
LARGEST_NUMBER = 1e15


@dataclass(frozen=True)
class Column:
    """What one column may hold. `default` fills blanks; None makes the column required."""

    kind: Kind
    default: float | str | None
    low: float
    high: float
    infinite: bool
    may_be_blank: bool


def column(
    kind: Kind = "number",
    default: float | str | None = None,
    *,
    low: float = -math.inf,
    high: float = math.inf,
    infinite: bool = False,
    may_be_blank: bool = False,
) -> Any:
    """Declare a field of a `Table`. A default of NaN means that the value may stay unknown."""
    return field(metadata={"column": Column(kind, default, low, high, infinite, may_be_blank)})


@dataclass(frozen=True)
class Origin:
    """Where a table came from, for messages: its file, and each row's line in that file."""

    file: str
    rows: Sequence[int] = ()

    def error(self, index: int, column: str | None, cause: str) -> InputError:
        row = int(self.rows[index]) if len(self.rows) else index + 1
        return InputError(cause, self.file, row, column)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length. Text is a tuple; the rest are read-only arrays; buses are positions."""

    origin: Origin

    @classmethod
    def columns(cls) -> dict[str, Column]:
        return {item.name: item.metadata["column"] for item in fields(cls) if "column" in item.metadata}

    @classmethod
    def build(cls, origin: Origin, values: Mapping[str, Any], bus_names: Sequence[str] = ()) -> Self:
        """Validate raw columns. Blanks are NaN or ""; bus columns hold names from `bus_names`."""
        size = max((len(cells) for cells in values.values()), default=0)
        positions = {name: position for position, name in enumerate(bus_names)}
        data: dict[str, Any] = {}
        for name, spec in cls.columns().items():
            if name not in values and spec.default is None and size:
                raise InputError("this required column is missing", origin.file, column=name)
            if spec.kind in ("text", "bus"):
                texts = _texts(origin, name, spec, values.get(name, [""] * size))
                data[name] = texts if spec.kind == "text" else _buses(origin, name, texts, positions)
            else:
                data[name] = _numbers(origin, name, spec, values.get(name, np.full(size, np.nan)))
        cls._complete(data)
        table = cls(origin=origin, **data)
        table._validate()
        return table

    @classmethod
    def _complete(cls, data: dict[str, Any]) -> None:
        """Fill the defaults that depend on other columns."""

    def _validate(self) -> None:
        """Check what involves more than one cell."""

    def __post_init__(self) -> None:
        for name in self.columns():
            if isinstance(cells := getattr(self, name), np.ndarray):
                cells.flags.writeable = False

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[1].name))

    def _refuse(self, wrong: Bools, name: str, cause: str) -> None:
        if wrong.any():
            raise self.origin.error(int(wrong.argmax()), name, cause)

    def _require_order(self, lower: str, upper: str) -> None:
        low, high = getattr(self, lower), getattr(self, upper)
        for index in np.flatnonzero(low > high).tolist():
            raise self.origin.error(index, lower, f"{low[index]:g} is above {upper} ({high[index]:g})")

    def _require_distinct(self, name: str, noun: str) -> None:
        seen: set[str] = set()
        for index, text in enumerate(getattr(self, name)):
            if text in seen:
                raise self.origin.error(index, name, f"duplicate {noun} {text!r}; each needs its own name")
            seen.add(text)


def _texts(origin: Origin, name: str, spec: Column, cells: Sequence[Any]) -> tuple[str, ...]:
    texts = tuple(str(cell) for cell in cells)
    if spec.default is None and "" in texts:
        raise origin.error(texts.index(""), name, "the value is blank, and it is required")
    return texts


def _buses(origin: Origin, name: str, texts: Sequence[str], positions: Mapping[str, int]) -> Any:
    for index, text in enumerate(texts):
        if text not in positions:
            cause = f"unknown bus {text!r}; it is not in the bus table"
            if not (text + "".join(positions)).isascii():
                cause += ". If letters look wrong, name the files' code page with the study key encoding"
            raise origin.error(index, name, cause)
    return np.array([positions[text] for text in texts], dtype=np.int64)


def _numbers(origin: Origin, name: str, spec: Column, cells: Any) -> Any:
    numbers = np.array(cells, dtype=np.float64)
    blank = np.isnan(numbers)
    numbers[blank] = np.nan  # a binary file can hold signalling NaNs, at which arithmetic warns
    faults = [
        (
            blank & (spec.default is None and not spec.may_be_blank),
            "the value is blank or NaN, and a number is required",
        ),
        (np.isinf(numbers) & (not spec.infinite), "{:g} is not a finite number"),
        (numbers < spec.low, "{:g} is negative" if spec.low == 0 else f"{{:g}} is below {spec.low:g}"),
        (numbers > spec.high, f"{{:g}} is above {spec.high:g}"),
        (np.isfinite(numbers) & (np.abs(numbers) > LARGEST_NUMBER), "{:g} is too large to compute with"),
        (~blank & (numbers != np.round(numbers)) & (spec.kind == "count"), "{:g} is not a whole number"),
    ]
    for wrong, cause in faults:
        for index in np.flatnonzero(wrong).tolist():
            raise origin.error(index, name, cause.format(numbers[index]))
    if spec.default is not None:
        numbers[blank] = spec.default
    return numbers.astype(np.int64) if spec.kind == "count" else numbers


AnyTable = TypeVar("AnyTable", bound=Table)


def scaled(table: AnyTable, factor: Any, *names: str) -> AnyTable:
    """Those of these columns that the table has, times a factor. Times 0, even an unlimited value is 0."""
    columns: dict[str, Any] = {
        name: np.where(factor, getattr(table, name), 0.0) * factor for name in names if hasattr(table, name)
    }
    return replace(table, **columns)
