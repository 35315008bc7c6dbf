"""The case for each project of a plan."""

from __future__ import annotations

from typing import Literal

from tepga.model.plan import Record


class Appraisal(Record):
    """What one project brings: taken out of the plan (TOOT), or put alone into today's grid (PINT)."""

    project: str
    method: Literal["toot", "pint"]
