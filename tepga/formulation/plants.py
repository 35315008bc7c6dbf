"""Outputs that exist only if their plant is built (Baharvandi et al. 2018, equation 6)."""

from __future__ import annotations

import numpy as np

from tepga.formulation.choices import Choices
from tepga.formulation.program import Program
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case

LARGEST_OUTPUT = 1e5  # stands in for a candidate's unlimited reactive range


def binaries_of(case: Case, plants: Choices, kind: str) -> Ints:
    """For each generator or each renewable, its binary, or -1 if it stands already."""
    columns = np.full(len(case.grid.generators if kind == "generator" else case.grid.renewables), -1)
    for gene, column in zip(plants.gene, plants.column, strict=True):
        if case.plants[gene].kind == kind:
            columns[case.plants[gene].row] = column
    return columns


def add_within(program: Program, name: str, low: Floats, high: Floats, built: Ints, cost: float = 0.0) -> Ints:
    """Columns from `low` to `high`, times the binary in `built` where there is one."""
    new = np.flatnonzero(built >= 0)
    column = program.add_columns(
        name, len(low), np.where(built < 0, low, low.clip(None, 0)), np.where(built < 0, high, high.clip(0)), cost
    )
    for sign, limit in ((1, high), (-1, low)) if len(new) else ():
        each, size = np.arange(len(new)), limit[new].clip(-LARGEST_OUTPUT, LARGEST_OUTPUT)
        program.add_rows(
            f"{name}_if_built", len(new), (each, column[new], sign), (each, built[new], -sign * size), upper=0
        )
    return column
