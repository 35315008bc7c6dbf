"""A short name for a case's content, to tell whether saved work belongs to it."""

from __future__ import annotations

import hashlib
import json
from dataclasses import fields

import numpy as np

from tepga.model.case import Case


def fingerprint(case: Case) -> str:
    """A hash of the grid and the study. What stands at its default is left out, so new keys do not change it."""
    content = {"study": case.study.model_dump(exclude_defaults=True)}
    for part in fields(case.grid):
        table = getattr(case.grid, part.name)
        for name, spec in table.columns().items():
            cells = np.asarray(getattr(table, name)).tolist()
            default = float(spec.default) if isinstance(spec.default, int) else spec.default
            if any(str(cell) != str(default) for cell in cells):
                content.setdefault(part.name, {})[name] = cells
    if table := case.scenarios:
        numbers = hashlib.sha256(table.values.tobytes() + table.weight.tobytes()).hexdigest()
        content["scenarios"] = {"columns": table.columns, "numbers": numbers}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
