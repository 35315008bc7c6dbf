"""Bus names as spreadsheets and people alter them."""

import re
from collections.abc import Sequence

from tepga.io.tables.error_values import is_error_value

# Not 7.000, which may be bus 7000 with a thousands mark.
_WHOLE_NUMBER = re.compile(r"(\d+)[.,](?:00?|0{4,})")
_SCIENTIFIC = re.compile(r"\d(?:[.,]\d+)?[eE]\+0\d")
_MISSING = frozenset({"nan", "NaN", "NAN"})
TOTALS = frozenset({"total", "totals", "sum", "grand total"})
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def clean_name(cell: str) -> str:
    """7.0 and 7E+00 are bus 7, and what a program writes for a missing value is a blank."""
    if cell in _MISSING or is_error_value(cell):
        return ""
    if _SCIENTIFIC.fullmatch(cell) and (number := float(cell.replace(",", "."))).is_integer():
        return f"{number:.0f}"
    whole = _WHOLE_NUMBER.fullmatch(cell)
    return whole[1] if whole else " ".join(cell.split())


def read_name(cell: str) -> str:
    """The name in a cell. An apostrophe that `written_name` would have added is taken off."""
    return cell[1:] if cell.startswith("'") and _needs_apostrophe(cell[1:]) else clean_name(cell)


def written_name(name: str, *, typed: bool = False) -> str:
    """A name as a cell that no spreadsheet takes for a formula, and that `read_name` gives back.

    A `typed` cell, as in a workbook, is marked as text already.
    """
    safe_as_it_is = typed and name.startswith(FORMULA_STARTS) and clean_name(name) == name
    return f"'{name}" if _needs_apostrophe(name) and not safe_as_it_is else name


def _needs_apostrophe(name: str) -> bool:
    bare = name.lstrip("'")
    return bare.startswith(FORMULA_STARTS) or clean_name(bare) != bare or bare.casefold().rstrip(":") in TOTALS


class BusNames:
    """Finds the bus table's spelling of a name. Letter case counts only where it tells two buses apart."""

    def __init__(self, names: Sequence[str]) -> None:
        self._spellings: dict[str, list[str]] = {}
        for name in names:
            self._spellings.setdefault(clean_name(name).casefold(), []).append(name)

    def spelling(self, cell: str) -> str:
        name = read_name(cell)
        spellings = self._spellings.get(name.casefold(), [])
        return spellings[0] if len(spellings) == 1 else name
