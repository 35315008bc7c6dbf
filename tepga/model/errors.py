"""The error that bad input raises, and that of a solver."""

from __future__ import annotations


class InputError(ValueError):
    """Input that cannot be used. The message names the file, row and column, where known, and the cause."""

    def __init__(self, cause: str, file: str | None = None, row: int | None = None, column: str | None = None) -> None:
        super().__init__(cause, file, row, column)
        self.cause = cause
        self.file = file
        self.row = row
        self.column = column

    def __str__(self) -> str:
        row = None if self.row is None else f"row {self.row}"
        column = None if self.column is None else f"column {self.column}"
        place = ", ".join(part for part in (self.file, row, column) if part)
        return f"{place}: {self.cause}" if place else self.cause


class SolverError(RuntimeError):
    """HiGHS refused a program or failed on it."""
