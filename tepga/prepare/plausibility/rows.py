"""What the checks share: how a note points at its rows, and which numbers are not meant literally."""

from __future__ import annotations

import numpy as np

from tepga.model.arrays import Bools, Floats
from tepga.model.grid.table import Table


def note_on(table: Table, rows: Bools, column: str, remark: str) -> str:
    """The file, row and column of the first of these rows, the remark on it, and how many more are like it."""
    more = int(rows.sum()) - 1
    others = f" ({more:,} more {'row is' if more == 1 else 'rows are'} like it)" if more else ""
    return f"{table.origin.error(int(rows.argmax()), column, remark)}{others}"


def is_placeholder(values: Floats) -> Bools:
    """Whether each is infinite, or a number such as 9900, 99999 or 1e6 that files write for "no limit"."""
    leading = values / 10 ** np.ceil(np.log10(values) - 1e-9)
    return np.asarray(np.isinf(values) | ((values >= 999) & (leading > 0.9899)))


def are_most(rows: Bools, among: Bools) -> bool:
    """Whether more than half of `among` are such rows. A wrong unit spoils a whole column; an outlier does not."""
    return bool(2 * (rows & among).sum() > among.sum())
