"""Names in PyPSA's CSV files, which it reads with pandas' defaults: `01` becomes 1, and `NA` a blank."""

from contextlib import suppress

from tepga.io.tables.names import read_name, written_name

NOT_TEXT_TO_PANDAS = frozenset({"na", "n/a", "<na>", "null", "none", "true", "false"})


def name_for_pypsa(name: str) -> str:
    """The name as a cell, with a leading apostrophe if pandas or a spreadsheet would alter it."""
    return f"'{name}" if _is_altered_by_pandas(name.lstrip("'")) else written_name(name)


def name_from_pypsa(cell: str) -> str:
    """The name in a cell, without an apostrophe that `name_for_pypsa` would have added."""
    return cell[1:] if cell.startswith("'") and _is_altered_by_pandas(cell.lstrip("'")) else read_name(cell)


def _is_altered_by_pandas(name: str) -> bool:
    if name.isascii() and name.isdecimal():
        return name != "0" and name.startswith("0")
    with suppress(ValueError):
        float(name)
        return True
    return name.casefold() in NOT_TEXT_TO_PANDAS or name.startswith(("#N", "1.#"))
